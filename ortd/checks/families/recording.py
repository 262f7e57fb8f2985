"""What the signal is, and what its reader had to assume."""

from collections.abc import Iterator

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.checks.registry import Topic, rule
from ortd.core.registry import DECODERS
from ortd.io.recording import Epochs, Recording
from ortd.io.survey import behaviour_of
from ortd.signal.behaviour import doubt_about, unit_problem, unlike_electrodes


@rule(CheckContext, Topic.RECORDING)
def simulated_signal(context: CheckContext) -> Iterator[Check]:
    if context.provenance.is_simulated:
        message = "This signal is simulated. Its accuracy says nothing about real brains."
        yield Check(code="simulated", level="note", message=message)


@rule(CheckContext, Topic.RECORDING)
def remarks_of_the_readers(context: CheckContext) -> Iterator[Check]:
    for source in context.provenance.sources:
        for code, text in source.doubts.items():
            yield Check(code=code, level="doubt", message=text)
        for text in source.notes:
            yield Check(code="recording", level="note", message=f"{source.name}: {text}")


@rule(CheckContext, Topic.RECORDING, reads_signal=True)
def behaviour_of_the_channels(context: CheckContext) -> Iterator[Check]:
    """A live session has no sources. Its electrode watch raises the same two findings as problems."""
    for source in context.provenance.sources:
        measured = behaviour_of(source) if isinstance(source, Recording | Epochs) else None
        if measured is None:
            continue
        wrong_unit = unit_problem(measured, source.stream)
        if wrong_unit:
            yield Check(code="units", level="note", message=f"{source.name}: {wrong_unit}")
        doubt = doubt_about(unlike_electrodes(measured, source.stream), context.channels_read())
        if doubt:
            yield Check(code="unlike_electrodes", level="doubt", message=f"{source.name}: {doubt}")


@rule(CheckContext, Topic.REPRODUCTION)
def replay_differs_from_the_live_run(context: CheckContext) -> Iterator[Check]:
    run = context.provenance.followed_run
    mismatch = context.replay_mismatch(run) if run else None
    if mismatch is None:
        return
    message = f"{mismatch.sentence} The run's signal is incomplete, and its journal has the live ones."
    if DECODERS[context.settings.decoder.kind].needs_estimator:
        message += " Or the estimator is not the one that ran live, or is random."
    yield Check(code="not_reproduced", level="note", message=message, trials=mismatch.trials)
