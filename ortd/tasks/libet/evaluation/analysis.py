"""The whole evaluation of one person's waits."""

import numpy as np
from pydantic import BaseModel, Field, computed_field

from ortd.checks.check import Check, all_valid, worst_first
from ortd.checks.registry import run_checks
from ortd.core.errors import OrtdError
from ortd.core.progress import Progress, ignore_progress
from ortd.core.settings import LEAST_MOVEMENTS
from ortd.engine.replay import OperatorNote, Replay
from ortd.engine.selection import LeftOut
from ortd.tasks.libet.checks.context import EvaluationContext
from ortd.tasks.libet.chosen import ChosenWaits, choose_waits
from ortd.tasks.libet.detection.training import FilterTrainer
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.alarm_performance import AlarmSummary, summarise_alarms
from ortd.tasks.libet.evaluation.averages import ChannelRule, averages, movements_of
from ortd.tasks.libet.evaluation.behaviour import Behaviour, LibetTrial, behaviour_of, placed, trials_of
from ortd.tasks.libet.evaluation.closed_loop import ClosedLoopComparison, compare_closed_loop
from ortd.tasks.libet.evaluation.contrast import Contrast
from ortd.tasks.libet.evaluation.onset import Lead, onset
from ortd.tasks.libet.evaluation.parts import LibetPart, checks_on_parts, evaluate_parts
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
    closed_loop: ClosedLoopComparison | None
    by_kind: list[LibetPart] = Field(description="Each kind of block; empty if there is only one")
    by_session: list[LibetPart] = Field(description="Likewise")
    left_out: LeftOut
    notes: list[OperatorNote]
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


def _page_timing(chosen: ChosenWaits) -> PageTiming | None:
    return page_timing(
        [entry["trial"] for run in chosen.subject.runs for entry in run.of_type("libet_trial")]
    )


def evaluate_chosen(
    chosen: ChosenWaits, progress: Progress = ignore_progress, channel_rule: ChannelRule | None = None
) -> tuple[LibetEvaluation, EvaluationContext]:
    """Work out the potential, the AUC at each lead, the alarms' performance and the checks.

    The context that the checks read is returned too, since it holds the epochs and the control decoders.
    """
    engine = chosen.engine
    libet = engine.settings.libet
    _require_room_for_windows(engine)
    averaged = averages(engine, channel_rule)
    trainer = FilterTrainer(engine.training_set())
    leads = onset(trainer, libet.leads, progress)
    context = EvaluationContext(chosen.provenance, engine, averaged, trainer, leads)
    checks = run_checks(context)
    by_kind = evaluate_parts(chosen, lambda place: place.kind, averaged.potential)
    by_session = evaluate_parts(chosen, lambda place: place.session, averaged.potential)
    checks = worst_first([*checks, *checks_on_parts(by_kind, by_session, checks), *chosen.left_out.checks()])
    artefacts = [wait.number for wait in averaged.artefacts]
    trials = placed(trials_of(engine.waits, libet.horizon, artefacts), chosen.subject.name, chosen.places)
    left_out = chosen.left_out.trials
    evaluation = LibetEvaluation(
        name=chosen.subject.name,
        valid=all_valid(checks),
        summary=behaviour_of(trials),
        trials=trials,
        potential=averaged.potential,
        by_wait=averaged.by_wait,
        by_reaction=averaged.by_reaction,
        onset=leads,
        alarm_summary=summarise_alarms(engine.waits, libet),
        alarms=[alarm for alarm in engine.alarms if alarm.trial not in left_out],
        timing=_page_timing(chosen),
        closed_loop=compare_closed_loop(trials),
        by_kind=by_kind,
        by_session=by_session,
        left_out=chosen.left_out,
        notes=list(chosen.notes),
        checks=checks,
    )
    return evaluation, context


def evaluate(replayed: Replay[AlarmEngine], progress: Progress = ignore_progress) -> LibetEvaluation:
    """The evaluation of every trial but practice."""
    evaluation, _ = evaluate_chosen(choose_waits(replayed), progress)
    return evaluation
