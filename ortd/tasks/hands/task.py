"""The hands' task, as general code knows it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ortd.checks.check import Check
from ortd.checks.context import Provenance
from ortd.checks.registry import load_rules
from ortd.core.config import Overrides, apply
from ortd.core.datatypes import Marker, TrialRecord
from ortd.core.errors import OrtdError
from ortd.core.progress import Progress, ignore_progress
from ortd.core.registry import TASKS
from ortd.core.roles import result_of, roles
from ortd.core.settings import Settings
from ortd.decoding import model_file
from ortd.decoding.external import require_estimator
from ortd.decoding.model import TrainedModel
from ortd.engine.idle_settings import Circumstances, Idle
from ortd.engine.subject import Subject
from ortd.engine.task import Inspection, SessionSummary, Task
from ortd.io.marking import blaming_empty_tables
from ortd.io.recording import Epochs, Recording
from ortd.io.run.layout import Entry, Run
from ortd.tasks.hands.checks.context import HandsContext
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation.trial_table import TABLE_BEGINS
from ortd.tasks.hands.exported import HandsEventNames
from ortd.tasks.hands.idle_settings import idle_in_this_task
from ortd.tasks.hands.inspection import inspect_trials, refuse_misplaced_markers
from ortd.tasks.hands.journal import ReplayFollower, ResumeFollower, answer_label
from ortd.tasks.hands.learner import ModelLearner
from ortd.tasks.hands.metrics import ABSTENTIONS, TRIALS_ANSWERED
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.replay import calibration_trials, count_trials, play_epochs, play_source
from ortd.tasks.hands.simulation.subject import Simulation
from ortd.tasks.hands.summary import summarise_session, trial_news_in_words

if TYPE_CHECKING:
    from ortd.cli.demo import DemoSubject
    from ortd.service.runtime.live_task import LiveTask
    from ortd.service.runtime.session import Session
    from ortd.service.web.task_web import TaskWeb

#: These change no score, so a run can be followed through its journal with other values of them.
_THRESHOLDS = frozenset({"decoder.drop_off", "decoder.drop_rate"})


class HandsTask(Task[HandsEngine]):
    name = "hands"
    title = "the hands' task"
    position = 1

    # Settings.

    own_sections = ("task", "decoder", "training")

    def idle_settings(self, given: Circumstances) -> Iterable[Idle]:
        return idle_in_this_task(given)

    # Markers.

    roles = ("start", "go", "left", "right", "error", "won", "lost")
    marker_settings = "task.start, task.left and task.right"
    role_limits = "A marker has at most one of left, right and error, and one of won and lost"

    def roles_of(self, label: str, settings: Settings) -> list[str]:
        starts, shows_go, outcome = roles(label, settings.task)
        held = {
            "start" if starts else None,
            "go" if shows_go else None,
            outcome,
            result_of(label, settings.task),
        }
        return [role for role in self.roles if role in held]

    def ttl_name(self, label: str, settings: Settings) -> str | None:
        starts, shows_go, outcome = roles(label, settings.task)
        if outcome:
            return outcome
        if starts:
            return "countdown"
        return "go" if shows_go else None

    # Replay.

    def new_engine(self, subject: Subject, trains: bool) -> HandsEngine:
        settings, sources = subject.settings, subject.sources
        if trains:
            require_estimator(settings, subject.estimator)
        needs_outcomes = not trains or (subject.model is None and subject.prior is None)
        refuse_misplaced_markers(subject, needs_outcomes)
        with blaming_empty_tables(sources):
            n_trials = count_trials(sources, settings.task, needs_outcomes)
        if len({type(source) for source in sources}) > 1:
            raise OrtdError(
                "Epochs files and continuous recordings cannot be mixed: only the latter are filtered."
            )
        if trains:
            predictor = Predictor(
                settings,
                calibration_trials(settings, n_trials - len(subject.not_learned_from)),
                subject.model,
                trains_itself=True,
                prior=subject.prior,
                estimator=subject.estimator,
            )
        else:
            predictor = Predictor(settings, math.inf, None, trains_itself=False)
        engine = HandsEngine(predictor)
        engine.to_skip = subject.not_learned_from
        return engine

    def play(self, engine: HandsEngine, source: Recording | Epochs, progress: Progress) -> None:
        play_source(engine, source, progress)

    def take_up_run(self, subject: Subject, run: Run, changes: Overrides) -> None:
        """A run that cannot be followed still keeps its calibration, so that the same trials are tested."""
        if run.settings.task.paradigm != self.name:
            return
        if subject.settings.training.trials is None:
            n_calibration = run.of_type("session")[-1]["calibration_trials"]
            subject.settings = apply(subject.settings, {"training.trials": n_calibration})
        if set(changes) <= _THRESHOLDS:
            subject.run, subject.run_changes = run, changes
            first_model = next(iter(run.of_type("model")), None)
            if first_model and first_model["brought"]:
                subject.model = model_file.load(run.path / first_model["file"]).fitted(subject.estimator)

    def follow_run(self, subject: Subject, run: Run) -> HandsEngine:
        require_estimator(subject.settings, subject.estimator)
        return ReplayFollower(run, subject.run_changes, subject.estimator).follow(self.name)

    def resume(self, run: Run) -> HandsEngine:
        return ResumeFollower(run).follow(self.name)

    # Results.

    table_begins = TABLE_BEGINS
    bids_name = "matchingpennies"
    event_names = HandsEventNames()

    def check_context(self, engine: HandsEngine, provenance: Provenance) -> HandsContext:
        return HandsContext(provenance, engine.predictor)

    def summarise(
        self, engine: HandsEngine, checks: Sequence[Check], subject: Subject | None
    ) -> SessionSummary:
        return summarise_session(engine, checks, subject)

    def inspect(self, subject: Subject) -> Inspection:
        return inspect_trials(subject, is_chosen=subject.settings.task.paradigm == self.name)

    evaluate_command = "ortd evaluate"
    check_in_proposal = "Check which hand is which, and when go came."

    def check_evaluable(self, subject: Subject) -> None:
        """The signal of a continuous recording is not read, since a trial without any is only dropped."""
        engine = self.new_engine(subject, trains=False)
        for source in subject.sources:
            if isinstance(source, Epochs):
                play_epochs(engine, source, ignore_progress)
            else:
                engine.connect(source.stream)

    def answer_markers(self, entries: Sequence[Entry]) -> list[Marker]:
        records = (
            TrialRecord.model_validate(entry["record"]) for entry in entries if entry["type"] == "answer"
        )
        return [Marker(record.cutoff_time, answer_label(record)) for record in records]

    # Simulation.

    simulated_stream = "ortd-simulated"

    def has_simulated(self, recording: Recording) -> bool:
        return Simulation.from_description(recording.description) is not None

    def demo_subject(self, settings: Settings, n_trials: int | None) -> "DemoSubject":
        from ortd.tasks.hands.demo import demo_subject

        return demo_subject(settings, n_trials)

    # The live service.

    learner = ModelLearner
    metrics = (TRIALS_ANSWERED, ABSTENTIONS)
    news_kinds = ("prediction", "outcome")
    closing_news = "closed"

    def check_live(self, settings: Settings, model: TrainedModel | None) -> None:
        task = settings.task
        if model is not None and model.epoch_span:
            raise OrtdError(
                "The model was trained on epochs, which skip the slow filter, so it cannot run live."
            )
        if task.go_after < task.lead:
            raise OrtdError(
                f"With task.go_after = {task.go_after:g} and task.lead = {task.lead:g}, the cut-off comes "
                "before the start marker. That works on recordings; live, the moment would have passed. "
                "Use an earlier marker."
            )
        if settings.signal.delay >= task.grace:
            raise OrtdError(
                f"With signal.delay = {settings.signal.delay:g}, every cut-off sample would arrive after "
                f"task.grace = {task.grace:g}. Raise task.grace, keeping it below task.lead."
            )

    def go_live(self, session: "Session", engine: HandsEngine) -> "LiveTask[Any]":
        from ortd.tasks.hands.live import LiveHands

        return LiveHands(session, engine)

    def web_class(self) -> "type[TaskWeb]":
        from ortd.tasks.hands.web.routes import HandsWeb

        return HandsWeb

    def news_in_words(self, message: Mapping[str, Any]) -> str:
        return trial_news_in_words(message)


TASKS.register(HandsTask())
load_rules("ortd.tasks.hands.checks")
