"""What the alarms were worth, beside an alarm that knows only the elapsed time."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from ortd.datatypes import Array, Mask
from ortd.evaluate.statistics import interval
from ortd.onset.alarms import MOST_WAITS
from ortd.onset.waits import Wait
from ortd.settings import LibetSettings

#: Where few waits have lasted so long, the timer's odds lean on so many imagined ones with the overall odds.
_PSEUDO_WAITS = 2
_LEAST_WAITS, _MOST_BEATS = 5, 1000


class Worth(BaseModel):
    warned: float | None = Field(
        description="The share of movements with an alarm within libet.horizon before"
    )
    seconds_early: float | None = Field(description="On average, of those")
    false_alarms: float | None = Field(description="A minute of waiting that no movement was near")


class AlarmSummary(BaseModel):
    """Of the waits after calibration, but for those whose alarms could set off a click."""

    n_movements: int
    n_warned: int
    n_false: int
    minutes: float = Field(description="In which an alarm would have been false")
    interval: tuple[float, float] | None = Field(description="95%, of the share that the signal warned of")
    signal: Worth
    timer: Worth


def warning_of(wait: Wait, horizon: float) -> float | None:
    """How long before its movement a wait's alarm came, if one came in time."""
    leads = [wait.end - alarm.time for alarm in wait.alarms if 0 < wait.end - alarm.time <= horizon]
    return max(leads) if leads and wait.ending == "movement" else None


def _timer_plan(spans: Array, moved: Mask, libet: LibetSettings) -> Array:
    """The chance of an alarm at each beat, one horizon apart, from earlier waits' armed `spans`.

    It spends the wanted false alarms at the beats that a movement has most often followed. No alarm that
    knows only the elapsed time could have done much better on those waits.
    """
    last_beats = np.minimum(np.ceil(spans[spans > 0] / libet.horizon).astype(int), _MOST_BEATS) - 1
    # Where there is nothing to go by, it goes off at random, at the wanted rate.
    plan = np.full(_MOST_BEATS, min(1.0, libet.false_alarms * libet.horizon / 60))
    if len(last_beats) < _LEAST_WAITS:
        return plan
    ends, hits = np.bincount(last_beats), np.bincount(last_beats, moved[spans > 0])
    falses = len(last_beats) - np.cumsum(ends)
    overall = hits.sum() / max(1, hits.sum() + falses.sum())
    odds = (hits + _PSEUDO_WAITS * overall) / (hits + falses + _PSEUDO_WAITS)
    # The longest wait so far is not the longest there will be, so no beat is free.
    costs = np.maximum(falses, 1)
    budget = libet.false_alarms * np.maximum(spans - libet.horizon, 0).sum() / 60
    order = np.argsort(-odds, kind="stable")
    plan[order] = np.clip((budget - (np.cumsum(costs[order]) - costs[order])) / costs[order], 0, 1)
    return plan


def _worth(warned: float, early: float, false: float, n_movements: int, minutes: float) -> Worth:
    return Worth(
        warned=warned / n_movements if n_movements else None,
        seconds_early=early / warned if warned else None,
        false_alarms=false / minutes if minutes else None,
    )


def summarise_alarms(waits: Sequence[Wait], libet: LibetSettings) -> AlarmSummary:
    """Every movement counts, however short its wait or bad its signal.

    The timer's figures are expectations.
    """
    free, horizon = [wait for wait in waits if wait.is_free], libet.horizon
    spans = np.array([max(0.0, wait.end - wait.ready_at(libet.window)) for wait in free])
    moved = np.array([wait.ending == "movement" for wait in free], bool)
    watched = np.array([wait.watched for wait in free], bool)
    n_movements = int((moved & watched).sum())
    minutes = float(np.maximum(spans[watched] - horizon, 0).sum() / 60)
    leads = [lead for wait in free if (lead := warning_of(wait, horizon)) is not None]
    n_false = sum(alarm.time < wait.end - horizon for wait in free for alarm in wait.alarms)
    warned = early = false = 0.0
    for index in np.flatnonzero(watched & (spans > 0)):
        earlier = slice(max(0, index - MOST_WAITS), index)
        plan, last = (
            _timer_plan(spans[earlier], moved[earlier], libet),
            int(np.ceil(spans[index] / horizon)) - 1,
        )
        false += plan[:last].sum()
        if moved[index] and last < len(plan):
            warned += plan[last]
            early += plan[last] * (spans[index] - last * horizon)
    return AlarmSummary(
        n_movements=n_movements,
        n_warned=len(leads),
        n_false=n_false,
        minutes=minutes,
        interval=interval(len(leads), n_movements) if n_movements else None,
        signal=_worth(len(leads), sum(leads), n_false, n_movements, minutes),
        timer=_worth(warned, early, false, n_movements, minutes),
    )
