"""Accuracy against drop rate and against time before go (figures 5 and 6 of Maoz et al. 2012)."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from ortd.core.config import apply
from ortd.core.datatypes import HANDS, TrialRecord
from ortd.core.settings import Settings
from ortd.decoding.etc.vote import choose, drop_off_for
from ortd.engine.subject import Subject
from ortd.io.recording import Epochs
from ortd.stats.multiple_tests import holm
from ortd.tasks.hands.evaluation.statistics import summarise
from ortd.tasks.hands.replay import SHORTEST_WINDOW
from ortd.tasks.hands.selection import left_out_of
from ortd.tasks.hands.simulation.recording import simulation_of
from ortd.tasks.hands.simulation.subject import PlannedTrial, SimulatedSubject

#: The time course is given with no trial dropped, and at the two rates that Maoz et al.'s thresholds gave.
DROP_RATES = (0.0, 0.19, 0.3)
#: The spacings of a time course's cut-offs that count as round, in seconds.
_ROUND_STEPS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 60.0)
#: The settings allow no lead and no window of more than so many seconds.
_LONGEST_SECONDS = 60
#: Times are rounded to so many decimals, so that the same cut-off is always the same number.
_TIME_DECIMALS = 6
#: A quotient this near a whole number of steps counts as that number.
_ROUNDING = 1e-6
#: A recorded go this near a simulated one, in seconds, is the same trial's.
_SAME_GO_SECONDS = 0.05

Records = Sequence[TrialRecord]


class Point(BaseModel):
    """`time` is the cut-off, in seconds from go. `p_corrected` allows for the other points on its curve."""

    time: float
    wanted_drop_rate: float
    drop_rate: float | None
    n_predicted: int
    accuracy: float | None
    interval: tuple[float, float] | None
    chance: float | None
    valid: bool
    p_value: float
    p_corrected: float | None = None


def with_drop_rate(records: Records, rate: float) -> list[TrialRecord]:
    """The records that `decoder.drop_rate` would have given.

    Dropping changes no score, so nothing is rerun.
    """
    past_scores: list[float] = []
    changed = []
    for record in records:
        if record.score is not None:
            prediction = choose(record.score, drop_off_for(rate, past_scores))
            past_scores.append(record.score)
            record = record.model_copy(
                update={"prediction": prediction, "reason": None if prediction else "low_confidence"}
            )
        changed.append(record)
    return changed


def time_from_go(lead: float) -> float:
    """The time of a cut-off that comes `lead` seconds before go."""
    return 0 - lead  # With a lead of 0.0, `-lead` would be shown as -0.


def point(time: float, rate: float, sequences: Sequence[Records]) -> Point:
    """A point of a curve, from each person's records at that cut-off and that wanted drop rate."""
    summary = summarise(*sequences)
    return Point(
        time=time,
        wanted_drop_rate=rate,
        drop_rate=summary.drop_rate,
        n_predicted=summary.n_predicted,
        accuracy=summary.accuracy,
        interval=summary.interval,
        chance=summary.chance,
        valid=summary.valid,
        p_value=summary.p_value,
    )


def corrected(curve: list[Point]) -> list[Point]:
    """The curve with its p-values corrected for the number of its points, by Holm's method."""
    p_values = holm([curve_point.p_value for curve_point in curve])
    return [
        curve_point.model_copy(update={"p_corrected": p_value})
        for curve_point, p_value in zip(curve, p_values, strict=True)
    ]


def _signal_span(subjects: Sequence[Subject]) -> tuple[float, float]:
    """How many seconds before go the signal that can be read opens, and how many before go it closes.

    It runs from the window's opening to go, unless some epochs hold less than that.
    """
    task = subjects[0].settings.task
    opens = task.lead + task.window
    closes = 0.0
    for subject in subjects:
        for source in subject.sources:
            if isinstance(source, Epochs):
                opens = min(opens, -float(source.times[0]))
                closes = max(closes, -float(source.times[-1]))
    return opens, closes


def _round_step(seconds: float, most_steps: int) -> float:
    """The finest round step of which no more than so many cover these seconds, or else the coarsest."""
    for step in _ROUND_STEPS:
        if seconds / step <= most_steps + _ROUNDING:
            return step
    return _ROUND_STEPS[-1]


def leads_for(subjects: Sequence[Subject], most: int) -> list[float]:
    """At most about `most` cut-offs at round times, in seconds before go, from the earliest to the latest.

    The cut-off of the settings is always among them, unless none is wanted.
    """
    if not most:
        return []
    opens, closes = _signal_span(subjects)
    step = _round_step(opens - closes, most)
    longest_lead = opens - max(step, SHORTEST_WINDOW)  # The earliest cut-off needs a window too.
    fewest_steps = math.ceil(closes / step - _ROUNDING)
    most_steps = math.floor(longest_lead / step + _ROUNDING)
    grid = np.arange(fewest_steps, most_steps + 1) * step
    leads = {lead for lead in grid.round(_TIME_DECIMALS).tolist() if lead <= _LONGEST_SECONDS}
    leads.add(subjects[0].settings.task.lead)
    return sorted(leads, reverse=True)


def at_lead(settings: Settings, lead: float) -> Settings:
    """Settings whose window opens when it always did, and closes `lead` seconds before go."""
    window = round(settings.task.window + settings.task.lead - lead, _TIME_DECIMALS)
    window = max(min(_LONGEST_SECONDS, window), SHORTEST_WINDOW)
    return apply(settings, {"task.lead": lead, "task.window": window})


def _simulated_trials(subject: Subject, records: Records) -> list[PlannedTrial] | None:
    """The simulator's own trial for each record, or None if the records are not all a simulator's."""
    planned: list[PlannedTrial] = []
    for source in subject.sources:
        simulation = simulation_of(source)
        if not simulation:
            return None
        planned += SimulatedSubject(simulation).trials
    if len(planned) != len(records) + len(left_out_of(subject).trials):
        return None
    planned = [planned[record.trial - 1] for record in records]
    for trial, record in zip(planned, records, strict=True):
        if abs(trial.go - record.go_time) > _SAME_GO_SECONDS or record.actual not in (trial.outcome, None):
            return None  # The file is no longer the game that its header describes.
    return planned


def oracle(
    subjects: Sequence[Subject], sequences: Sequence[Records], leads: Sequence[float]
) -> dict[float, float]:
    """The accuracy, by time, of reading the simulated accumulators themselves on the tested trials.

    It is empty unless every recording is a simulated one.
    """
    hits: list[list[bool]] = []  # (trials, leads)
    for subject, records in zip(subjects, sequences, strict=True):
        planned = _simulated_trials(subject, records)
        if planned is None:
            return {}
        for trial, record in zip(planned, records, strict=True):
            if record.actual in HANDS and not record.calibration:
                left_is_ahead = [trial.lead_at(trial.go - lead) > 0 for lead in leads]
                hits.append([says_left == (record.actual == "left") for says_left in left_is_ahead])
    if not hits:
        return {}
    accuracies = np.mean(hits, axis=0).tolist()
    return {time_from_go(lead): accuracy for lead, accuracy in zip(leads, accuracies, strict=True)}
