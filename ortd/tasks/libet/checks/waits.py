"""How the waits were found, and which of them were left out."""

from collections.abc import Iterator, Sequence

from ortd.checks.check import Check, trials_in_words
from ortd.checks.registry import Topic, rule
from ortd.tasks.libet.checks.context import AlarmsContext, WaitsContext
from ortd.tasks.libet.engine import Withheld
from ortd.tasks.libet.evaluation.averages import stray_text
from ortd.tasks.libet.waits import Wait

#: What affects more than this share of the waits, and more than one, is a doubt and not only a note.
_MANY_SHARE = 0.2
_WHY_WITHHELD: dict[Withheld, str] = {
    "bad_signal": "the signal was bad",
    "late_data": "the signal came too late",
}


def check_on_waits(
    code: str, waits: Sequence[Wait], what: str, consequence: str, is_doubt: bool = False
) -> Iterator[Check]:
    """A check on these waits, if there are any. It says `what` they are, which, and the `consequence`."""
    trials = [wait.number for wait in waits]
    if trials:
        message = f"{what}: {len(trials)} ({trials_in_words(trials)}). {consequence}"
        yield Check(code=code, level="doubt" if is_doubt else "note", message=message, trials=trials)


def are_many(count: int, waits: Sequence[Wait]) -> bool:
    return count > max(1, _MANY_SHARE * len(waits))


def _self_paced(context: WaitsContext, ended: Sequence[Wait]) -> Iterator[Check]:
    self_paced = [wait for wait in ended if wait.self_paced and wait.ending != "unfinished"]
    what = f"Waits with no marker of libet.start = {list(context.settings.libet.start)}"
    consequence = "Each runs from the last movement."
    others_have_starts = any(not wait.self_paced for wait in ended)
    if others_have_starts:
        consequence += " The others have starts, so two kinds of wait are pooled."
    yield from check_on_waits("self_paced", self_paced, what, consequence, is_doubt=others_have_starts)


def _stray_movements(context: WaitsContext, ended: Sequence[Wait]) -> Iterator[Check]:
    if context.n_strays:
        yield Check(
            code="stray_movements",
            level="doubt" if are_many(context.n_strays, ended) else "note",
            message=stray_text(context.n_strays),
        )


def _unfinished(ended: Sequence[Wait]) -> Iterator[Check]:
    unfinished = [wait for wait in ended if wait.ending == "unfinished" and not wait.self_paced]
    yield from check_on_waits(
        "unfinished",
        unfinished,
        "Waits with no end",
        "They are left out. The recording stopped, or their markers are missing or named otherwise.",
        is_doubt=are_many(len(unfinished), ended),
    )


def _void(context: WaitsContext) -> Iterator[Check]:
    void = [wait for wait in context.waits if wait.ending == "void" and wait.length > 0]
    causes = "a marker, a join in the recording, or a bad span that covers the whole wait"
    if context.settings.libet.emg:
        causes += ", or a press with no burst of EMG"
    if context.settings.libet.sensor:
        causes += ", or a press that the sensor did not show"
    yield from check_on_waits("void", void, "Void waits", f"They are left out, for {causes}.")


def _closed_loop(ended: Sequence[Wait]) -> Iterator[Check]:
    yield from check_on_waits(
        "closed_loop",
        [wait for wait in ended if wait.closed_loop],
        "Trials in which an alarm would have set off a click",
        "Their signal had a part in how they ended, so they are in no potential, AUC, fit or figure on "
        "alarms.",
    )


@rule(WaitsContext, Topic.LEFT_OUT)
def endings(context: WaitsContext) -> Iterator[Check]:
    """The waits that did not simply run from a start marker to a movement, a click or a time-out."""
    ended = [wait for wait in context.waits if wait.ending not in (None, "void")]
    yield from _self_paced(context, ended)
    yield from _stray_movements(context, ended)
    yield from _unfinished(ended)
    yield from _void(context)
    yield from _closed_loop(ended)


@rule(AlarmsContext, Topic.LEFT_OUT)
def missing_alarms(context: AlarmsContext) -> Iterator[Check]:
    """Why some movements, or all of them, could get no alarm."""
    libet = context.settings.libet
    moved = [wait for wait in context.waits if wait.ending == "movement"]
    yield from check_on_waits(
        "short_waits",
        [wait for wait in moved if wait.end < wait.ready_at(libet.window)],
        f"Waits shorter than the window of {libet.window:g} s",
        "They have no AUC, and count as not warned of. A shorter libet.window takes in more.",
    )
    if not context.has_detector and context.n_movements:
        why = (
            context.training_note
            or f"Calibration takes {libet.calibration} movements, and {context.n_movements} were usable."
        )
        yield Check(code="no_alarms", level="note", message=f"There are no alarms. {why}")
    for reason, in_words in _WHY_WITHHELD.items():
        count = context.withheld[reason]
        if count:
            message = f"Alarms withheld because {in_words}: {count}."
            yield Check(code=f"withheld_{reason}", level="note", message=message)
