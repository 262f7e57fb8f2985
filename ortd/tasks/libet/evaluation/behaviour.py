"""What the person did in each trial, and overall."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from pydantic import BaseModel, Field

from ortd.accumulators.analysis import correlation
from ortd.core.datatypes import TIME_EPSILON
from ortd.engine.sessions import TrialPlace
from ortd.stats.estimate import Estimate
from ortd.tasks.libet.evaluation.alarm_performance import warning_of
from ortd.tasks.libet.waits import Ending, Wait, w_time

#: A report of W is flagged outside these seconds from the movement. They are a choice of ours, wide of the
#: mean of about −0.2 s that Libet et al. (1983) found.
PLAUSIBLE_W = (-1.0, 0.2)
#: A press within so many seconds of a click is flagged: it is too quick to be a reaction to a sound.
QUICKEST_REACTION = 0.1


class LibetTrial(BaseModel):
    """Times are seconds, and null where a trial has no such thing."""

    trial: int = Field(description="Counts from 1")
    start_time: float
    ending: Ending
    waiting_time: float | None = Field(description="From the start to a self-initiated movement")
    click_time: float | None = Field(description="From the start to a click that interrupted the wait")
    interrupted_time: float | None = Field(
        description="When a click or a time-out censored it; not in closed loop"
    )
    reaction_time: float | None
    w_time: float | None = Field(description="From the movement to the reported urge")
    closed_loop: bool = Field(description="An alarm would have set off a click")
    control: bool = Field(description="Mixed with those, with its click at a matched time")
    n_alarms: int | None = Field(description="Null before calibration")
    warning_time: float | None = Field(description="From an alarm that came in time to the movement")
    artefact: bool = Field(description="Left out of its average")
    no_urge: bool = Field(default=False, description="In place of W, the person said that they had felt none")
    implausible_w: bool = Field(
        default=False, description="W is over 1 s before the movement, or 0.2 s after"
    )
    anticipatory: bool = Field(default=False, description="The press came within 0.1 s of the click")
    n_early_presses: int = Field(default=0, description="In the clock's first turn, before this trial")
    subject: str | None = Field(default=None, description="This and the next four are null while it is live")
    session: str | None = None
    block: int | None = None
    label: str | None = None
    mode: str | None = None


class Behaviour(BaseModel):
    n_trials: int
    n_movements: int
    n_clicks: int
    n_timeouts: int
    mean_waiting_time: float | None = Field(description="Of the waits that ended in a movement")
    median_waiting_time: float | None
    sd_waiting_time: float | None
    n_w: int
    mean_w_time: float | None
    w_waiting_correlation: float | None
    median_reaction_time: float | None = Field(description="To clicks at random times")
    median_reaction_time_in_controls: float | None
    median_reaction_time_after_alarm: float | None
    w_interval: tuple[float, float] | None = Field(description="95%, of the mean")
    n_no_urge: int
    n_w_missing: int = Field(description="Movements with no report, in blocks in which others have one")
    n_implausible_w: int
    n_anticipatory: int
    n_early_presses: int


def has_implausible_w(wait: Wait) -> bool:
    earliest, latest = PLAUSIBLE_W
    is_reported = wait.ending == "movement" and math.isfinite(wait.w)
    return is_reported and not earliest <= wait.w - wait.movement <= latest


def is_anticipatory(wait: Wait) -> bool:
    return wait.reaction_time is not None and wait.reaction_time < QUICKEST_REACTION - TIME_EPSILON


def trials_of(waits: Sequence[Wait], horizon: float, artefacts: Collection[int] = ()) -> list[LibetTrial]:
    """A row for each wait that is a trial. `artefacts` are the numbers of those left out of their average."""
    trials = []
    for wait in waits:
        ending = wait.ending
        if ending is None or not wait.is_trial:
            continue
        trial = LibetTrial(
            trial=wait.number,
            start_time=wait.start,
            ending=ending,
            waiting_time=wait.length if ending == "movement" else None,
            click_time=wait.length if ending == "click" else None,
            interrupted_time=wait.length if wait.is_free and ending != "movement" else None,
            reaction_time=wait.reaction_time,
            w_time=w_time(wait),
            closed_loop=wait.closed_loop,
            control=wait.control,
            n_alarms=len(wait.alarms) if wait.watched else None,
            warning_time=warning_of(wait, horizon),
            artefact=wait.number in artefacts,
            no_urge=wait.no_urge,
            implausible_w=has_implausible_w(wait),
            anticipatory=is_anticipatory(wait),
            n_early_presses=wait.n_early_presses,
        )
        trials.append(trial)
    return trials


def placed(trials: Sequence[LibetTrial], subject: str, places: Mapping[int, TrialPlace]) -> list[LibetTrial]:
    """The trials with their person, session and block."""
    return [trial.model_copy(update=places[trial.trial].columns(subject)) for trial in trials]


def _has_report(trial: LibetTrial) -> bool:
    return trial.w_time is not None or trial.no_urge or trial.implausible_w


def _n_missing_reports(trials: Sequence[LibetTrial]) -> int:
    """A block with no report at all is taken not to have asked for any."""
    asked_in = {trial.block for trial in trials if _has_report(trial)}
    return sum(
        trial.ending == "movement" and trial.block in asked_in and not _has_report(trial) for trial in trials
    )


def _median_reaction_time(
    trials: Sequence[LibetTrial], *, closed_loop: bool = False, control: bool = False
) -> float | None:
    of_kind = [trial for trial in trials if trial.closed_loop == closed_loop and trial.control == control]
    times = [trial.reaction_time for trial in of_kind if trial.reaction_time is not None]
    return float(np.median(times)) if times else None


def behaviour_of(trials: Sequence[LibetTrial]) -> Behaviour:
    """The counts of the trials, and the statistics of their waiting times, W and reaction times."""
    # As floats, a time that a trial does not have becomes NaN.
    all_waiting_times = np.array([trial.waiting_time for trial in trials], float)
    all_w_times = np.array([trial.w_time for trial in trials], float)
    waiting_times = all_waiting_times[np.isfinite(all_waiting_times)]
    w_times = all_w_times[np.isfinite(all_w_times)]
    return Behaviour(
        n_trials=len(trials),
        n_movements=len(waiting_times),
        n_clicks=sum(trial.ending == "click" for trial in trials),
        n_timeouts=sum(trial.ending == "timeout" for trial in trials),
        mean_waiting_time=waiting_times.mean() if len(waiting_times) else None,
        median_waiting_time=float(np.median(waiting_times)) if len(waiting_times) else None,
        sd_waiting_time=waiting_times.std(ddof=1) if len(waiting_times) > 1 else None,
        n_w=len(w_times),
        mean_w_time=w_times.mean() if len(w_times) else None,
        w_waiting_correlation=correlation(all_w_times, all_waiting_times),
        median_reaction_time=_median_reaction_time(trials),
        median_reaction_time_in_controls=_median_reaction_time(trials, control=True),
        median_reaction_time_after_alarm=_median_reaction_time(trials, closed_loop=True),
        w_interval=Estimate.of_mean(w_times).interval if len(w_times) > 1 else None,
        n_no_urge=sum(trial.no_urge for trial in trials),
        n_w_missing=_n_missing_reports(trials),
        n_implausible_w=sum(trial.implausible_w for trial in trials),
        n_anticipatory=sum(trial.anticipatory for trial in trials),
        n_early_presses=sum(trial.n_early_presses for trial in trials),
    )
