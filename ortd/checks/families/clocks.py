"""Steps in the stamps, and whatever went wrong while a run was live."""

import math
from collections.abc import Iterator, Sequence

from ortd.checks.check import Check, trials_in_words
from ortd.checks.context import CheckContext, TrialTime
from ortd.checks.registry import Topic, rule
from ortd.core.errors import listing
from ortd.signal.acquisition import Timeline
from ortd.signal.steps import Step

#: With these problems, the markers and the signal may have been on different clocks, or the decoder may have
#: read a channel that is not brain.
_DOUBTFUL_PROBLEMS = ("clock", "marker_clock", "unlike_electrodes")
#: A step's time is not known exactly, so a trial up to so many seconds before it counts as after it.
_STEP_KNOWN_TO_SECONDS = 0.5
#: A message lists no more than so many steps.
_MOST_STEPS_LISTED = 4
#: A check on a live problem quotes no more than so many of the messages that were shown.
_MOST_MESSAGES_QUOTED = 2


def _places(steps: Sequence[Step]) -> str:
    return listing(
        (f"by {abs(step.size):.2f} s near {step.time:.1f} s" for step in steps), _MOST_STEPS_LISTED
    )


def backward_steps(name: str, steps: Sequence[Step]) -> str:
    """A sentence on those of the steps that go backwards, or nothing."""
    backward = [step for step in steps if step.size < 0]
    return f"The stamps of {name} step backwards {_places(backward)}." if backward else ""


def _trials_by_timeline(context: CheckContext) -> Iterator[tuple[Timeline, list[TrialTime]]]:
    trials = context.trial_times()
    timelines = context.provenance.timelines
    ends = [*(timeline.n_trials_before for timeline in timelines[1:]), len(trials)]
    for timeline, end in zip(timelines, ends, strict=False):
        yield timeline, trials[timeline.n_trials_before : end]


def _check_steps_backwards(name: str, steps: Sequence[Step], trials: Sequence[TrialTime]) -> Iterator[Check]:
    """After a step backwards, samples are stamped too early, so later signal passes for earlier."""
    first_step_back = min((step.time for step in steps if step.size < 0), default=math.inf)
    later = [trial.number for trial in trials if trial.time > first_step_back - _STEP_KNOWN_TO_SECONDS]
    if later:
        message = (
            f"{backward_steps(name, steps)} Unless the markers' clock stepped with them, the "
            f"windows of {trials_in_words(later)} hold later signal than their stamps say. Mend the "
            "stamps, or leave that part out."
        )
        yield Check(code="clock_step", level="doubt", message=message, trials=later)


def _check_steps_forwards(name: str, steps: Sequence[Step], trials: Sequence[TrialTime]) -> Iterator[Check]:
    """A step forwards is usually lost signal, so it is only a note."""
    forward = [step for step in steps if step.size > 0]
    if forward:
        message = (
            f"The stamps of {name} step forwards {_places(forward)}. If samples were lost, only "
            "the trials that overlap the gap are affected. If the clock was put right, the trials before "
            "were cut that much too late, and should be left out."
        )
        with_gaps = [trial.number for trial in trials if trial.has_gap]
        yield Check(code="stamp_gap", level="note", message=message, trials=with_gaps)


@rule(CheckContext, Topic.CLOCKS, reads_signal=True)
def steps_in_the_stamps(context: CheckContext) -> Iterator[Check]:
    for timeline, trials in _trials_by_timeline(context):
        steps = timeline.stamps.steps(context.settings.signal.max_gap)
        yield from _check_steps_backwards(timeline.name, steps, trials)
        yield from _check_steps_forwards(timeline.name, steps, trials)


@rule(CheckContext, Topic.LIVE_PROBLEMS)
def live_problems(context: CheckContext) -> Iterator[Check]:
    """One check for each kind of problem."""
    incidents = context.provenance.incidents
    for code in dict.fromkeys(incident.code for incident in incidents):
        occurrences = [incident for incident in incidents if incident.code == code]
        trials = sorted({trial for incident in occurrences for trial in incident.trials})
        when = f"around {trials_in_words(trials)}" if trials else "after the last trial"
        often = f", {len(occurrences)} times" if len(occurrences) > 1 else ""
        messages = list(dict.fromkeys(incident.message for incident in occurrences))
        yield Check(
            code=f"live_{code}",
            level="doubt" if code in _DOUBTFUL_PROBLEMS and trials else "note",
            message=f"Raised live{often}, {when}: {' '.join(messages[:_MOST_MESSAGES_QUOTED])}",
            trials=trials,
        )
