"""Reports of W and reactions that may not be what they seem. They are flagged, and stay in the figures."""

from collections.abc import Iterator

import numpy as np

from ortd.checks.check import SIGNIFICANT, Check
from ortd.checks.registry import Topic, rule
from ortd.core.wording import p_text
from ortd.tasks.libet.checks.context import AveragesContext, WaitsContext
from ortd.tasks.libet.checks.waits import are_many, check_on_waits
from ortd.tasks.libet.evaluation.behaviour import (
    PLAUSIBLE_W,
    QUICKEST_REACTION,
    has_implausible_w,
    is_anticipatory,
    trials_of,
)
from ortd.tasks.libet.evaluation.closed_loop import ClosedLoopComparison, compare_closed_loop
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.waits import w_time, without_practice

_DROP_THEM = "To leave them out, name them in --drop-trials."


@rule(WaitsContext, Topic.OUTCOMES)
def implausible_w(context: WaitsContext) -> Iterator[Check]:
    waits = without_practice(context.waits)
    flagged = [wait for wait in waits if has_implausible_w(wait)]
    others = [wait for wait in waits if w_time(wait) is not None and not has_implausible_w(wait)]
    earliest, latest = PLAUSIBLE_W
    what = f"Reports of W more than {-earliest:g} s before the movement, or more than {latest:g} s after it"
    without = ""
    if others:
        without = f" Without them, W is {1000 * np.mean([w_time(wait) or 0 for wait in others]):.0f} ms."
    is_doubt = are_many(len(flagged), [*flagged, *others])
    advice = "The person may have misunderstood the question, or guessed." if is_doubt else _DROP_THEM
    yield from check_on_waits(
        "implausible_w", flagged, what, f"They are in the mean.{without} {advice}", is_doubt
    )


def _rests_on_them(
    name: str, whole: Contrast | ClosedLoopComparison | None, rest: Contrast | ClosedLoopComparison | None
) -> str:
    """A sentence if a comparison is significant only with the anticipatory presses, and otherwise nothing."""
    if whole is None or whole.p_value is None or whole.p_value >= SIGNIFICANT:
        return ""
    if rest is None or rest.p_value is None:
        return f" Without them, too few are left to compare {name}."
    if rest.p_value >= SIGNIFICANT:
        return f" Without them, {name} do not differ significantly (p = {p_text(rest.p_value)})."
    return ""


@rule(AveragesContext, Topic.OUTCOMES)
def anticipations(context: AveragesContext) -> Iterator[Check]:
    """Such a press was under way before its click, so a readiness potential precedes it in any case."""
    flagged = [wait for wait in context.waits if is_anticipatory(wait)]
    # The accumulator models have no motor delay, so their reactions are that quick.
    if not flagged or context.provenance.is_simulated:
        return
    trials = trials_of(context.waits, horizon=0)
    resting = _rests_on_them(
        "reactions to alarms and to controls",
        compare_closed_loop(trials),
        compare_closed_loop([trial for trial in trials if not trial.anticipatory]),
    )
    if any(wait.is_free for wait in flagged):
        averages = context.averages
        resting += _rests_on_them("fast and slow responses", averages.by_reaction, averages.by_true_reaction)
    what = f"Anticipatory presses, within {1000 * QUICKEST_REACTION:.0f} ms of the click"
    consequence = f"They were probably under way already, and are among the reactions.{resting} {_DROP_THEM}"
    yield from check_on_waits("anticipatory", flagged, what, consequence, is_doubt=bool(resting))
