"""What the checks are told of Libet's task.

Not every command works out everything, so there is a context for each stage: the waits, their alarms, their
averages, and the whole evaluation. A rule names the context that it needs.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from itertools import compress

from ortd.checks.check import SIGNIFICANT
from ortd.checks.context import (
    CheckContext,
    ControlInput,
    ControlResult,
    Provenance,
    Recorded,
    RepeatedTrials,
    ReplayMismatch,
    Responses,
    TrialTime,
)
from ortd.core.datatypes import Array
from ortd.io.run.layout import Run
from ortd.tasks.libet.checks.confounds import ControlDecoders, against_the_decoder
from ortd.tasks.libet.checks.repeats import repeated_waits
from ortd.tasks.libet.checks.responses import responses_to_movements
from ortd.tasks.libet.detection.training import FilterTrainer, excluded_from
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.averages import Averages
from ortd.tasks.libet.evaluation.onset import Lead, at_lead
from ortd.tasks.libet.journal import live_alarms
from ortd.tasks.libet.waits import Alarm, Wait

#: A replayed alarm is the live one if its time and its score agree this well.
_SAME_TIME = 1e-6
_SAME_SCORE = 1e-4
_REMEDIES = {
    "muscles": "The movement has begun before its marker: take the onsets from the muscle, with libet.emg.",
    "eyes": "Have the subject fixate.",
    "sensors": (
        "The body shows the movement beforehand, and can reach the electrodes. Have the subject keep still, "
        "and if the movement itself has begun by then, take its onsets from that, with libet.sensor."
    ),
    "markers": (
        "The movements follow that event, so they are not self-initiated, and the signal before them may be "
        "the response to it. If the marker is the movement's own beginning, name it in libet.movement. If it "
        "is the reported time of the urge, name it in libet.w."
    ),
}


def _has_gap(wait: Wait, window: float) -> bool:
    """Whether any window that belongs to the wait lost signal."""
    if wait.frames is None:
        return False
    times = wait.frames.times
    return not wait.frames.whole[(times >= wait.ready_at(window)) & (times <= wait.end)].all()


def _is_same_alarm(live: Alarm, replayed: Alarm) -> bool:
    return abs(live.time - replayed.time) <= _SAME_TIME and abs(live.score - replayed.score) <= _SAME_SCORE


def _significant(leads: Sequence[Lead]) -> list[Lead]:
    return [lead for lead in leads if lead.p_value is not None and lead.p_value < SIGNIFICANT]


class WaitsContext(CheckContext):
    """The waits as they were found. It holds copies, so that a live engine can go on meanwhile."""

    question = "the movement"

    def __init__(self, provenance: Provenance, engine: AlarmEngine) -> None:
        super().__init__(provenance)
        self.waits = [copy(wait) for wait in engine.waits]
        self.alarms = list(engine.alarms)
        self.n_strays = len(engine.strays)
        self.ch_names = engine.ch_names

    def trial_times(self) -> list[TrialTime]:
        window = self.settings.libet.window
        return [TrialTime(wait.number, wait.end, _has_gap(wait, window)) for wait in self.waits]

    def channels_read(self) -> list[str]:
        return list(compress(self.ch_names, ~excluded_from(self.settings, self.ch_names)))

    def repeated_trials(self) -> RepeatedTrials | None:
        trials = repeated_waits(self.waits)
        return RepeatedTrials(trials, are_scored=True) if trials else None

    def replay_mismatch(self, run: Run) -> ReplayMismatch | None:
        live = live_alarms(run.entries)
        if len(live) == len(self.alarms) and all(map(_is_same_alarm, live, self.alarms)):
            return None
        return ReplayMismatch(
            f"The {len(self.alarms)} alarms are not the {len(live)} that were raised live.", []
        )


class AlarmsContext(WaitsContext):
    """The waits, and the alarms that were raised in them."""

    def __init__(self, provenance: Provenance, engine: AlarmEngine) -> None:
        super().__init__(provenance, engine)
        self.has_detector = engine.detector is not None
        self.n_movements = engine.n_movements
        self.training_note = engine.training_note
        self.withheld = engine.withheld.copy()


class AveragesContext(WaitsContext):
    """The waits, and the potentials that were averaged from them."""

    def __init__(self, provenance: Provenance, engine: AlarmEngine, averages: Averages) -> None:
        super().__init__(provenance, engine)
        self.averages = averages


class ConfoundsContext(AlarmsContext):
    """The waits and their alarms, and what the body and the markers did meanwhile.

    Confounds are tried where there is a result to explain: here, at the alarms' own lead.
    """

    confound_codes = ("muscles", "eyes", "sensors", "markers")
    remedies = _REMEDIES

    def __init__(self, provenance: Provenance, engine: AlarmEngine) -> None:
        super().__init__(provenance, engine)
        self._engine = engine

    @cached_property
    def trainer(self) -> FilterTrainer:
        return FilterTrainer(self._engine.training_set())

    @cached_property
    def leads_to_explain(self) -> list[Lead]:
        return _significant([at_lead(self.trainer, self.settings.libet.lead)]) if self.alarms else []

    @cached_property
    def control_decoders(self) -> ControlDecoders:
        return ControlDecoders(self._engine.bodies, self.trainer)

    def responses(self) -> Responses | None:
        return responses_to_movements(self.trainer) if self.leads_to_explain else None

    def recorded(self, control_input: ControlInput) -> Recorded | None:
        return self.control_decoders.recorded(control_input) if self.leads_to_explain else None

    def without_channels(self, code: str) -> str:
        if code != "muscles" or self.settings.libet.emg:
            return ""
        if self.settings.libet.sensor:
            return (
                "There is no EMG channel. A muscle is active before a sensor shows its movement, so at the "
                "shortest leads that may be under way already."
            )
        return (
            "There is no EMG channel. A movement begins 50 ms or more before its button closes, so at the "
            "shortest leads it may be under way already."
        )

    def control_result(
        self, control_input: ControlInput, names: Sequence[str], level: float
    ) -> ControlResult | None:
        control = partial(self.control_decoders.auc, control_input, names)
        return against_the_decoder(control, self.leads_to_explain, level)

    def effect_by_electrode(self) -> Mapping[str, Array]:
        best = max(self.leads_to_explain, key=lambda lead: lead.auc or 0)
        return self.control_decoders.effect_by_electrode(best.lead, self.ch_names)


class EvaluationContext(AveragesContext, ConfoundsContext):
    """All of those, and the AUC at each lead."""

    def __init__(
        self,
        provenance: Provenance,
        engine: AlarmEngine,
        averages: Averages,
        trainer: FilterTrainer,
        leads: Sequence[Lead],
    ) -> None:
        super().__init__(provenance, engine, averages)
        self.trainer = trainer
        self.leads = leads
        self.significant_leads = _significant(leads)

    @cached_property
    def leads_to_explain(self) -> list[Lead]:
        """Those with a significant AUC. Without any, a significant potential needs explaining at lead 0."""
        potential = self.averages.potential
        if self.significant_leads or potential.p_value is None or potential.p_value >= SIGNIFICANT:
            return self.significant_leads
        at_zero = next((lead for lead in self.leads if lead.lead == 0), None) or at_lead(self.trainer, 0)
        return [] if at_zero.auc is None else [at_zero]
