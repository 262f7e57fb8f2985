"""Running a task's engine over one person's recordings, as it would have run live."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, Field

from ortd.checks.check import Check
from ortd.checks.context import Provenance
from ortd.checks.registry import run_checks
from ortd.core.progress import Progress, ignore_progress, part_of_progress
from ortd.engine.engine import Engine, SomeEngine
from ortd.engine.subject import Subject
from ortd.engine.task import is_simulated, is_simulated_stream, task_of
from ortd.io.run.problems import Incident, incidents

Item = TypeVar("Item")


class OperatorNote(BaseModel):
    text: str
    written: str = Field(description="The date and time, in ISO 8601")
    after_trial: int = Field(description="The last one answered; 0 if none")


def provenance_of(
    engine: Engine[Any], incidents: Sequence[Incident], subject: Subject | None = None
) -> Provenance:
    """Where an engine's signal came from. There is no `subject` in a live session."""
    acquisition = engine.acquisition
    sources = subject.sources if subject else []
    streams_are_simulated = any(is_simulated_stream(timeline.name) for timeline in acquisition.timelines)
    return Provenance(
        settings=engine.settings,
        sources=sources,
        timelines=list(acquisition.timelines),
        not_brain=dict(acquisition.not_brain),
        is_simulated=streams_are_simulated or any(map(is_simulated, sources)),
        incidents=incidents,
        followed_run=subject.run if subject else None,
    )


@dataclass
class Replay(Generic[SomeEngine]):
    """An engine that has been given all of a subject's recordings."""

    subject: Subject
    engine: SomeEngine
    #: For each of the subject's sources, the number of trials in those before it.
    n_trials_before: list[int]

    @property
    def incidents(self) -> list[Incident]:
        """What went wrong while any run among the sources was live, with the trials numbered as here."""
        edges = [*self.n_trials_before, self.engine.n_trials]
        of_all_runs = []
        for run, sources in zip(self.subject.runs, self.subject.sources_of_runs, strict=True):
            before, after = edges[sources.start], edges[sources.stop]
            of_all_runs += incidents(run.entries, n_trials=after - before, offset=before)
        return of_all_runs

    @property
    def notes(self) -> list[OperatorNote]:
        """What the operator wrote while any run among the sources was live."""
        return [
            OperatorNote(
                text=entry["text"],
                written=entry["written"],
                after_trial=self.n_trials_before[sources.start] + entry["after_trial"],
            )
            for run, sources in zip(self.subject.runs, self.subject.sources_of_runs, strict=True)
            for entry in run.of_type("note")
        ]

    def by_source(self, of_trials: Sequence[Item]) -> list[Sequence[Item]]:
        """Split a list that has an item for each trial into one list for each of the subject's sources."""
        return [of_trials[first:stop] for first, stop in pairwise([*self.n_trials_before, len(of_trials)])]

    @property
    def provenance(self) -> Provenance:
        return provenance_of(self.engine, self.incidents, self.subject)

    def checks(self) -> list[Check]:
        """Every check that applies to the task, with the worst first."""
        return run_checks(task_of(self.subject.settings).check_context(self.engine, self.provenance))


def replay_of(subject: Subject, engine: SomeEngine) -> Replay[SomeEngine]:
    """For an engine that has been given all of the subject's recordings, which are continuous.

    In a run, trials that came before any signal count with the first file. Another task's file has none.
    """
    if subject.run is None:
        return Replay(
            subject, engine, [timeline.n_trials_before for timeline in engine.acquisition.timelines]
        )
    counts = [0]
    for source in subject.sources[1:]:
        file = source.name.rpartition("/")[2]
        counts.append(engine.n_trials_before_file.get(file, counts[-1]))
    return Replay(subject, engine, counts)


def replay(subject: Subject, progress: Progress = ignore_progress, trains: bool = True) -> Replay[Any]:
    """Take the subject's recordings as one sequence, in time order.

    A run folder on its own is followed through its journal, which gives the live answers again. Unless it
    `trains`, the engine only cuts the trials out of any other recordings.
    """
    task = task_of(subject.settings)
    if subject.run is not None:
        return replay_of(subject, task.follow_run(subject, subject.run))
    engine = task.new_engine(subject, trains)
    n_trials_before = []
    for number, source in enumerate(subject.sources):
        n_trials_before.append(engine.n_trials)
        task.play(engine, source, part_of_progress(progress, number, len(subject.sources)))
        engine.finish()
    return Replay(subject, engine, n_trials_before)
