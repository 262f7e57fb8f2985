"""What a task is. General code knows the tasks only through this interface and the registry `TASKS`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple

from ortd.checks.check import Check
from ortd.checks.context import CheckContext, Provenance
from ortd.core.config import Overrides, apply
from ortd.core.datatypes import Marker
from ortd.core.errors import OrtdError
from ortd.core.markers import matches
from ortd.core.progress import Progress
from ortd.core.registry import TASKS
from ortd.core.settings import Settings
from ortd.core.stream_info import PREDICTIONS_OUTLET
from ortd.core.wording import Rows, TextTable
from ortd.decoding.external import Estimator
from ortd.decoding.model import TrainedModel
from ortd.engine.engine import SomeEngine
from ortd.engine.idle_settings import Circumstances, Idle
from ortd.engine.journal import JournalFollower
from ortd.engine.learner import Learner
from ortd.engine.subject import Subject, open_subject
from ortd.io.export_events import SIMULATED_SIGNAL, EventNames
from ortd.io.recording import Epochs, Recording, Source
from ortd.io.run.layout import Entry, Run, is_run

if TYPE_CHECKING:
    from ortd.cli.demo import DemoSubject
    from ortd.service.runtime.live_task import LiveTask
    from ortd.service.runtime.session import Session
    from ortd.service.web.task_web import TaskWeb


class Supplied(NamedTuple):
    """What the user has given to start from: `--model`, `--prior` and `--estimator`."""

    model: TrainedModel | None = None
    prior: TrainedModel | None = None
    estimator: Estimator | None = None


class SessionSummary(NamedTuple):
    """How a session went, as `ortd replay` and `ortd serve` print it. The checks are added to it.

    `document` is for `--json`, `tables` and then `advice` are for the terminal, and `trials_tsv` for `--tsv`.
    """

    document: dict[str, Any]
    tables: Sequence[TextTable] = ()
    trials_tsv: str = ""
    advice: str = ""


class Inspection(NamedTuple):
    """What a task finds in a recording, for `ortd inspect`: keys of its JSON, rows of its table, and notes.

    `proposed` holds settings that would suit the recording, by section. `has_trials` says whether the present
    settings find any.
    """

    facts: dict[str, Any]
    rows: Rows
    notes: list[str]
    proposed: dict[str, dict[str, Any]]
    has_trials: bool = False


class Metric(NamedTuple):
    """A counter that Prometheus is told of. If it has a `label`, there is one for each of its `values`."""

    name: str
    description: str
    label: str = ""
    values: tuple[str, ...] = ()


class Task(ABC, Generic[SomeEngine]):
    """One kind of experiment. An instance is given to `TASKS.register`, and `task.paradigm` chooses it.

    A new task needs a `name`, a `title`, and the three abstract methods. The rest have defaults that work.
    The methods for the live service import what they need when they are called, so that offline work loads
    neither LSL nor the web server.
    """

    name: str
    #: What a sentence calls it.
    title: str
    position = 100

    # Settings.

    #: The sections of the settings that are for this task alone.
    own_sections: tuple[str, ...] = ("task",)

    def idle_settings(self, given: Circumstances) -> Iterable[Idle]:
        """Those of its own settings that have no effect in these circumstances."""
        return ()

    # Markers.

    #: The section of the settings that names its markers, and that section's keys which do so.
    settings_section = "task"
    roles: tuple[str, ...] = ("start",)
    #: The roles that begin a trial.
    opening_roles: tuple[str, ...] = ("start",)
    #: For messages: the settings to look at if no trial opens, and which roles a marker can have together.
    marker_settings = "task.start"
    role_limits = "The only role is start"

    def roles_of(self, label: str, settings: Settings) -> list[str]:
        """What the engine takes a marker for."""
        section = getattr(settings, self.settings_section)
        return [role for role in self.roles if matches(label, getattr(section, role))]

    def ttl_name(self, label: str, settings: Settings) -> str | None:
        """The name in `ttl.codes` under which a marker is pulsed if its own name is not there."""
        return next(iter(self.roles_of(label, settings)), None)

    def longest_trial(self, settings: Settings) -> float:
        """For how many seconds after a trial opens other markers may still belong to it."""
        return settings.task.go_after + settings.task.outcome_within

    # Replay.

    @abstractmethod
    def new_engine(self, subject: Subject, trains: bool) -> SomeEngine:
        """An engine for this person's recordings. If it `trains`, it does so on the spot when that is due."""

    def open(
        self, inputs: Sequence[Any], overrides: Overrides, events: Sequence[Path], supplied: Supplied
    ) -> Subject:
        """Open one person's recordings, to be replayed as this task."""
        return open_subject(inputs, overrides, supplied.model, events, supplied.prior, supplied.estimator)

    def play(self, engine: SomeEngine, source: Recording | Epochs, progress: Progress) -> None:
        """Give the engine all of one recording."""
        if not isinstance(source, Recording):
            raise OrtdError(f"{source.name} holds epochs. Give the continuous recording.")
        engine.connect(source.stream)
        for marker in source.markers:
            engine.note(marker)
        for chunk in source.chunks():
            engine.push(chunk)
            progress((chunk.stamps[-1] - source.origin) / source.duration)

    def take_up_run(self, subject: Subject, run: Run, changes: Overrides) -> None:
        """The subject is this one run. Set `subject.run` if, despite the `changes`, it can be followed."""
        if not changes:
            subject.run = run

    def follow_run(self, subject: Subject, run: Run) -> SomeEngine:
        """Answer a run's trials again from its raw signal, with everything arriving when it did live."""
        return JournalFollower(run, self.new_engine(subject, trains=False)).follow(self.name)

    def resume(self, run: Run) -> SomeEngine:
        """The engine as it stood when the run stopped. A new run has no entries yet."""
        return self.follow_run(Subject(run.path.name, [], run.settings), run)

    # Results.

    #: How a file with its `trials_tsv` begins. No other file is replaced by one.
    table_begins: tuple[bytes, ...] = (b"trial\t",)
    #: Its `task-` entity in a BIDS export, if that is not its name.
    bids_name = ""
    #: What an export calls its events, and what they mean.
    event_names = EventNames()
    #: A sentence for someone who has given its recordings to another task's command.
    how_to_evaluate = "Use `ortd replay`."

    def check_context(self, engine: SomeEngine, provenance: Provenance) -> CheckContext:
        """What the checks read. Live, this is called under the session's lock, and is read after that."""
        return CheckContext(provenance)

    @abstractmethod
    def summarise(
        self, engine: SomeEngine, checks: Sequence[Check], subject: Subject | None
    ) -> SessionSummary:
        """How the session went. There is no `subject` at the end of a live one."""

    def inspect(self, subject: Subject) -> Inspection | None:
        """Every task is asked, since the recording's task may not be known yet."""
        return None

    #: The command that evaluates its recordings, and what to check in the settings that it proposes.
    evaluate_command = "ortd replay"
    check_in_proposal = "Check what each marker means."

    def check_evaluable(self, subject: Subject) -> None:
        """Raise the OrtdError with which that command would refuse the subject, if it would."""
        self.new_engine(subject, trains=False)

    def answer_markers(self, entries: Sequence[Entry]) -> list[Marker]:
        """An event for each of its answers among a journal's entries, to be exported with the signal."""
        return []

    # Simulation.

    #: The name of the LSL stream on which its simulated person is sent.
    simulated_stream: str | None = None

    def has_simulated(self, recording: Recording) -> bool:
        """Whether a recording's header shows that this task's simulator wrote it."""
        return False

    def demo_subject(self, settings: Settings, n_trials: int | None) -> "DemoSubject":
        raise OrtdError(f"There is no demo of {self.title}.")

    # The live service.

    #: The LSL outlet on which its answers go out.
    outlet = PREDICTIONS_OUTLET
    #: What trains it in the trainer's process, if it learns anything.
    learner: type[Learner] | None = None
    metrics: tuple[Metric, ...] = ()
    #: The kinds of news of its own that go out on `/v1/events`, and the kind that tells of a trial's end.
    news_kinds: tuple[str, ...] = ("prediction",)
    closing_news = "prediction"

    def check_live(self, settings: Settings, model: TrainedModel | None) -> None:
        """Refuse, with an OrtdError, settings or a model that cannot work live."""

    @abstractmethod
    def go_live(self, session: "Session", engine: SomeEngine) -> "LiveTask[Any]":
        """What joins its engine to the live session."""

    def web_class(self) -> "type[TaskWeb] | None":
        """What adds its routes and pages to the web server."""
        return None

    def news_in_words(self, message: Mapping[str, Any]) -> str:
        """A line for the terminal on news of its own, or nothing."""
        return ""


def task_of(settings: Settings) -> Task[Any]:
    return TASKS[settings.task.paradigm]


def task_for_inputs(paths: Sequence[Path], overrides: Overrides) -> Task[Any]:
    """The task that the overrides name, or else that of the first run folder, or else the default."""
    first_run = next((Run.open(path) for path in paths if is_run(path)), None)
    choice = {key: value for key, value in overrides.items() if key == "task.paradigm"}
    return task_of(apply(first_run.settings if first_run else Settings(), choice))


def is_simulated_stream(name: str) -> bool:
    return any(name == task.simulated_stream for task in TASKS.all())


def is_simulated(source: Source) -> bool:
    """By its header, or by the name of the stream that it was recorded from."""
    if isinstance(source, Recording) and source.description == SIMULATED_SIGNAL:
        return True
    if isinstance(source, Recording) and any(task.has_simulated(source) for task in TASKS.all()):
        return True
    return is_simulated_stream(source.stream.name)
