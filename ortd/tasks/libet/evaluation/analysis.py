"""The whole evaluation of one person's waits."""

import numpy as np
from pydantic import BaseModel, Field, computed_field

from ortd.checks.check import Check, all_valid
from ortd.checks.registry import run_checks
from ortd.core.errors import OrtdError
from ortd.core.progress import Progress, ignore_progress
from ortd.core.settings import LEAST_MOVEMENTS
from ortd.engine.replay import Replay
from ortd.tasks.libet.checks.context import EvaluationContext
from ortd.tasks.libet.detection.training import FilterTrainer
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.alarm_performance import AlarmSummary, summarise_alarms
from ortd.tasks.libet.evaluation.averages import averages, movements_of
from ortd.tasks.libet.evaluation.behaviour import Behaviour, LibetTrial, behaviour_of, trials_of
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.onset import Lead, onset
from ortd.tasks.libet.evaluation.potential import Potential
from ortd.tasks.libet.evaluation.timing import PageTiming, page_timing
from ortd.tasks.libet.waits import Alarm


class LibetEvaluation(BaseModel):
    name: str
    valid: bool = Field(description="False if a check is invalid")
    summary: Behaviour
    trials: list[LibetTrial]
    potential: Potential
    by_wait: Contrast | None = Field(description="Short against long waits, locked to the movement")
    by_reaction: Contrast | None = Field(description="Fast against slow responses, locked to the click")
    onset: list[Lead] = Field(description="From offline folds")
    alarm_summary: AlarmSummary = Field(description="In time order")
    alarms: list[Alarm]
    timing: PageTiming | None = Field(description="Of a run in which ortd's own task was shown")
    checks: list[Check]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> list[str]:
        return [check.message for check in self.checks]


def _require_room_for_windows(engine: AlarmEngine) -> None:
    """Refuse a recording in which too few waits are long enough to hold a window."""
    window = engine.settings.libet.window
    moved = movements_of(engine)
    rooms = [wait.end - wait.opens for wait in moved]
    n_long = sum(room >= window for room in rooms)
    if n_long < LEAST_MOVEMENTS:
        raise OrtdError(
            f"The waits are shorter than the window: only {n_long} of {len(moved)} last libet.window = "
            f"{window:g} s, and {LEAST_MOVEMENTS} are needed. Their median is {np.median(rooms):.2f} s. "
            "Shorten libet.window, or check libet.start and libet.movement."
        )


def evaluate(replayed: Replay[AlarmEngine], progress: Progress = ignore_progress) -> LibetEvaluation:
    """Work out the potential, the AUC at each lead, the alarms' performance and the checks."""
    engine = replayed.engine
    libet = engine.settings.libet
    _require_room_for_windows(engine)
    averaged = averages(engine)
    trainer = FilterTrainer(engine.training_set())
    leads = onset(trainer, libet.leads, progress)
    checks = run_checks(EvaluationContext(replayed.provenance, engine, averaged, trainer, leads))
    trials = trials_of(engine.waits, libet.horizon, [wait.number for wait in averaged.artefacts])
    clock_trials = [entry["trial"] for run in replayed.subject.runs for entry in run.of_type("libet_trial")]
    return LibetEvaluation(
        name=replayed.subject.name,
        valid=all_valid(checks),
        summary=behaviour_of(trials),
        trials=trials,
        potential=averaged.potential,
        by_wait=averaged.by_wait,
        by_reaction=averaged.by_reaction,
        onset=leads,
        alarm_summary=summarise_alarms(engine.waits, libet),
        alarms=engine.alarms,
        timing=page_timing(clock_trials),
        checks=checks,
    )
