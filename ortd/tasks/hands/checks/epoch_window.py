"""Whether the window meets the epochs."""

from collections.abc import Iterator

from ortd.checks.check import Check
from ortd.checks.registry import Topic, rule
from ortd.io.recording import Epochs
from ortd.tasks.hands.checks.context import HandsContext
from ortd.tasks.hands.proposal import fitting_window

#: The window hardly meets the epochs if it reads less than this share, both of its own length and of what
#: they hold before go.
_LEAST_SHARE_READ = 0.5


@rule(HandsContext, Topic.DECODER)
def window_hardly_meets_the_epochs(context: HandsContext) -> Iterator[Check]:
    epochs = next((source for source in context.provenance.sources if isinstance(source, Epochs)), None)
    if epochs is None or context.predictor.epoch_span is None:
        return
    task = context.settings.task
    opens, closes = context.predictor.epoch_span
    first, last = epochs.times[[0, -1]].tolist()
    before_go = min(last, 0) - first
    if closes - opens >= _LEAST_SHARE_READ * min(task.window, before_go):
        return
    message = (
        f"Only {closes - opens:.2g} s of each epoch is read, which may cost accuracy. The epochs run from "
        f"{first:g} to {last:g} s, with go at zero, and task.lead = {task.lead:g} and task.window = "
        f"{task.window:g} ask for {-task.lead - task.window:g} to {0 - task.lead:g} s."
    )
    fitting = fitting_window(epochs)
    if fitting:
        message += f" task.lead = {fitting['lead']:g} and task.window = {fitting['window']:g} would fit them."
    if last > 0:
        message += " If go is not at their time zero, set task.epoch_go."
    yield Check(code="epoch_window", level="note", message=message)
