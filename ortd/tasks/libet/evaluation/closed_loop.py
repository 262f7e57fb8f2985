"""Whether a click that an alarm set off is answered sooner than one at a matched time."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from ortd.stats.rank_sum import shift_between
from ortd.tasks.libet.evaluation.behaviour import LibetTrial

#: The two kinds are compared only if each has so many reaction times. With fewer, no p can be below 0.05.
_LEAST_REACTIONS = 4


class ClickedTrials(BaseModel):
    """The trials of one of the two kinds in closed loop."""

    n_trials: int
    n_movements: int = Field(description="The person moved before any click")
    n_clicks: int
    n_reactions: int = Field(description="Clicks that were answered")
    n_anticipatory: int = Field(description="Of those")
    median_click_time: float | None = Field(description="From the start; it should be alike in both kinds")
    median_reaction_time: float | None


class ClosedLoopComparison(BaseModel):
    after_alarm: ClickedTrials
    control: ClickedTrials
    difference: float | None = Field(
        default=None, description="Seconds of reaction time, after an alarm minus control (Hodges-Lehmann)"
    )
    interval: tuple[float, float] | None = Field(default=None, description="95%")
    p_value: float | None = Field(default=None, description="Two-sided, by Mann and Whitney's test")


def _reaction_times(trials: Sequence[LibetTrial]) -> list[float]:
    return [trial.reaction_time for trial in trials if trial.reaction_time is not None]


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None


def _counted(trials: Sequence[LibetTrial]) -> ClickedTrials:
    click_times = [trial.click_time for trial in trials if trial.click_time is not None]
    return ClickedTrials(
        n_trials=len(trials),
        n_movements=sum(trial.ending == "movement" for trial in trials),
        n_clicks=len(click_times),
        n_reactions=len(_reaction_times(trials)),
        n_anticipatory=sum(trial.anticipatory for trial in trials),
        median_click_time=_median(click_times),
        median_reaction_time=_median(_reaction_times(trials)),
    )


def compare_closed_loop(trials: Sequence[LibetTrial]) -> ClosedLoopComparison | None:
    """None if no trial was in closed loop. A void trial was played again, and is not counted."""
    played = [trial for trial in trials if trial.ending not in ("void", "unfinished")]
    after_alarm = [trial for trial in played if trial.closed_loop]
    control = [trial for trial in played if trial.control and not trial.closed_loop]
    if not (after_alarm or control):
        return None
    comparison = ClosedLoopComparison(after_alarm=_counted(after_alarm), control=_counted(control))
    samples = [np.array(_reaction_times(of_kind)) for of_kind in (after_alarm, control)]
    if min(map(len, samples)) >= _LEAST_REACTIONS:
        comparison.difference, comparison.interval, comparison.p_value = shift_between(*samples)
    return comparison
