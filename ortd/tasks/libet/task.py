"""Libet's task, as general code knows it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ortd.checks.check import Check
from ortd.checks.context import Provenance
from ortd.checks.registry import load_rules
from ortd.core.config import Overrides, apply
from ortd.core.datatypes import Marker
from ortd.core.errors import OrtdError, listing
from ortd.core.progress import Progress
from ortd.core.registry import TASKS
from ortd.core.requests import amended
from ortd.core.settings import LIBET_ROLES, Settings
from ortd.core.stream_info import ALARMS_OUTLET
from ortd.decoding.kind import kind_of
from ortd.decoding.model import TrainedModel
from ortd.engine.idle_settings import Circumstances, Idle
from ortd.engine.people import PersonInputs
from ortd.engine.replay import replay
from ortd.engine.selection import Selection
from ortd.engine.subject import Subject
from ortd.engine.task import Inspection, SessionSummary, Supplied, Task
from ortd.io.marking import blaming_empty_tables
from ortd.io.recording import Epochs, Recording
from ortd.io.run.layout import Entry, Run
from ortd.tasks.libet.checks.context import AlarmsContext, ConfoundsContext
from ortd.tasks.libet.chosen import ChosenWaits, choose_waits
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.wording import WAITS_BEGINS
from ortd.tasks.libet.exported import LibetEventNames
from ortd.tasks.libet.journal import AlarmFollower, live_alarms
from ortd.tasks.libet.learner import DetectorLearner
from ortd.tasks.libet.metrics import ALARMS_RAISED
from ortd.tasks.libet.proposal import inspect_waits
from ortd.tasks.libet.replay import continuous, play_recording, prepare_recordings, would_change_alarms
from ortd.tasks.libet.simulation.recording import SIMULATED_DESCRIPTION
from ortd.tasks.libet.summary import summarise_session, wait_news_in_words
from ortd.tasks.libet.too_few import refuse_lost_movements
from ortd.tasks.libet.waits import roles_of

if TYPE_CHECKING:
    from ortd.cli.demo import DemoSubject
    from ortd.service.runtime.live_task import LiveTask
    from ortd.service.runtime.session import Session
    from ortd.service.web.task_web import TaskWeb

_LONG_WAIT_SECONDS = 60.0


class LibetTask(Task[AlarmEngine]):
    name = "libet"
    title = "Libet's task"
    position = 2

    # Settings.

    own_sections = ("libet",)

    def idle_settings(self, given: Circumstances) -> Iterable[Idle]:
        if given.sources:
            yield Idle(["libet.max_age"], "on a recording, but only live", only_if_typed=True)

    # Markers.

    settings_section = "libet"
    roles = LIBET_ROLES
    opening_roles = ("start", "movement")
    marker_settings = "libet.start and libet.movement"
    role_limits = (
        f"The roles are {listing(LIBET_ROLES)}, and with libet.emg or libet.sensor no marker is a movement"
    )

    def roles_of(self, label: str, settings: Settings) -> list[str]:
        return list(roles_of(label, settings.libet))

    def longest_trial(self, settings: Settings) -> float:
        return _LONG_WAIT_SECONDS

    # Replay.

    def open(
        self, inputs: Sequence[Any], overrides: Overrides, events: Sequence[Path], supplied: Supplied
    ) -> Subject:
        if any(supplied):
            raise OrtdError("--model, --prior and --estimator are for the hands, and this is Libet's task.")
        overrides = amended(overrides, {"task.paradigm": self.name})
        if events:  # A table is aligned on, or gives the times of, what task.start names.
            libet = apply(Settings(), overrides).libet
            names_starts = "libet.start" in overrides or "events.start_column" in overrides
            markers = libet.start if names_starts and libet.start else (*libet.start, *libet.movement)
            overrides = amended(overrides, {"task.start": overrides.get("task.start", list(markers))})
        return super().open(inputs, overrides, events, supplied)

    def new_engine(self, subject: Subject, trains: bool) -> AlarmEngine:
        with blaming_empty_tables(subject.sources):
            prepare_recordings(continuous(subject.sources), subject.settings)
        engine = AlarmEngine(subject.settings, trains_itself=trains)
        engine.left_out = subject.not_learned_from
        return engine

    def play(self, engine: AlarmEngine, source: Recording | Epochs, progress: Progress) -> None:
        assert isinstance(source, Recording)
        play_recording(engine, source, progress)

    def take_up_run(self, subject: Subject, run: Run, changes: Overrides) -> None:
        if not would_change_alarms(run.settings, subject.settings):
            subject.run = run

    def follow_run(self, subject: Subject, run: Run) -> AlarmEngine:
        engine = AlarmFollower(run, AlarmEngine(subject.settings, trains_itself=False)).follow(self.name)
        engine.configure(subject.settings)  # They may differ from the run's in what only the analysis reads.
        return engine

    def resume(self, run: Run) -> AlarmEngine:
        """A wait's signal is not stored apart, so all of the run's signal is read again."""
        return AlarmFollower(run, AlarmEngine(run.settings, trains_itself=False, is_live=True)).follow(
            self.name
        )

    # Results.

    table_begins = WAITS_BEGINS
    event_names = LibetEventNames()
    how_to_evaluate = "Use `ortd libet evaluate`, or ortd.evaluate_libet."

    def check_context(self, engine: AlarmEngine, provenance: Provenance) -> AlarmsContext:
        """Control decoders read the whole recording, which is too much work while a session is live."""
        return (ConfoundsContext if provenance.sources else AlarmsContext)(provenance, engine)

    def summarise(
        self, engine: AlarmEngine, checks: Sequence[Check], subject: Subject | None
    ) -> SessionSummary:
        return summarise_session(engine, checks, subject)

    def inspect(self, subject: Subject) -> Inspection:
        return inspect_waits(subject, is_chosen=subject.settings.task.paradigm == self.name)

    evaluate_command = "ortd libet evaluate"
    check_in_proposal = "Check which marker is the movement, and where a wait begins."

    def check_evaluable(self, subject: Subject) -> None:
        """The evaluation is run, but with no alarms and at one lead only."""
        from ortd.tasks.libet.evaluation.analysis import evaluate

        settings = apply(subject.settings, {"libet.leads": subject.settings.libet.leads[:1]})
        replayed = replay(replace(subject, settings=settings), trains=False)
        refuse_lost_movements(replayed)
        evaluate(replayed)

    def answer_markers(self, entries: Sequence[Entry]) -> list[Marker]:
        return [Marker(alarm.time, "alarm") for alarm in live_alarms(entries)]

    # Simulation.

    simulated_stream = "ortd-libet"

    def has_simulated(self, recording: Recording) -> bool:
        return recording.description == SIMULATED_DESCRIPTION

    def demo_subject(self, settings: Settings, n_trials: int | None) -> "DemoSubject":
        from ortd.tasks.libet.demo import demo_subject

        return demo_subject(settings, n_trials)

    # The live service.

    outlet = ALARMS_OUTLET
    learner = DetectorLearner
    metrics = (ALARMS_RAISED,)
    news_kinds = ("alarm", "wait")
    closing_news = "wait"

    def check_live(self, settings: Settings, model: TrainedModel | None) -> None:
        decoder = kind_of(settings)
        if model is not None or decoder.is_adaptive or decoder.needs_estimator:
            raise OrtdError(
                "Libet's task calibrates on the person's own movements. Leave out --model, --prior, "
                "--estimator and --config adaptive, which are for the hands."
            )
        if settings.signal.delay >= settings.libet.max_age:
            raise OrtdError(
                f"With signal.delay = {settings.signal.delay:g}, all signal is older than libet.max_age = "
                f"{settings.libet.max_age:g}, and no alarm could go out. Raise libet.max_age."
            )

    def go_live(self, session: "Session", engine: AlarmEngine) -> "LiveTask[Any]":
        from ortd.tasks.libet.live import LiveLibet

        return LiveLibet(session, engine)

    def web_class(self) -> "type[TaskWeb]":
        from ortd.tasks.libet.web.routes import LibetWeb

        return LibetWeb

    def news_in_words(self, message: Mapping[str, Any]) -> str:
        return wait_news_in_words(message)


def replay_waits(
    person: PersonInputs,
    overrides: Overrides,
    progress: Progress,
    trains: bool = True,
    selection: Selection | None = None,
) -> ChosenWaits:
    """Open one person's recordings as Libet's task, cut their waits, and keep those that are chosen.

    If the engine `trains`, alarms are raised too, and there must be enough movements to evaluate. Practice
    teaches the detector, as it does live. Whatever else is left out does not, unless a run's own alarms are
    being given again.
    """
    subject = TASKS["libet"].open(person.inputs, overrides, person.tables, Supplied())
    subject.name = person.name
    if trains and subject.run is None and selection and (selection.blocks or selection.dropped):
        left_out = choose_waits(replay(subject, trains=False), selection).left_out
        subject.not_learned_from = frozenset([*left_out.other_blocks, *left_out.dropped])
    replayed = replay(subject, progress, trains)
    if trains:
        refuse_lost_movements(replayed)
    return choose_waits(replayed, selection)


TASKS.register(LibetTask())
load_rules("ortd.tasks.libet.checks")
