"""One person's recordings, opened with the settings that apply to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ortd.core.config import Overrides, apply, flatten
from ortd.core.errors import OrtdError
from ortd.core.files import natural_order
from ortd.core.registry import TASKS
from ortd.core.settings import Settings
from ortd.decoding import model_file
from ortd.decoding.external import Estimator, overrides_for_estimator
from ortd.decoding.model import TrainedModel
from ortd.decoding.prior import overrides_for_prior
from ortd.engine.idle_settings import Circumstances, idle_settings
from ortd.io.opening import NoRecording, files_in, is_plain_folder, name_of, open_recording, recordings_in
from ortd.io.recording import Epochs, Recording
from ortd.io.run.layout import Run, is_run
from ortd.io.run.signal import recordings_by_file, with_signal


@dataclass
class Subject:
    """One person's recordings in time order, and what the user has given to decode them with."""

    name: str
    sources: list[Recording | Epochs]
    settings: Settings
    model: TrainedModel | None = None
    prior: TrainedModel | None = None
    estimator: Estimator | None = None
    #: The run whose journal replay follows, and the changes to its settings that leave that possible.
    run: Run | None = None
    run_changes: Overrides | None = None
    #: Every run folder that was given, and which of the `sources` are the signal files of each.
    runs: list[Run] = field(default_factory=list)
    sources_of_runs: list[range] = field(default_factory=list)
    #: The numbers of trials from which the engine is to learn nothing.
    not_learned_from: frozenset[int] = frozenset()


def check_tables(paths: Sequence[Path], events: Sequence[Path]) -> None:
    if events and len(events) != len(paths):
        raise OrtdError(
            f"{len(events)} event tables were given for {len(paths)} recordings. Give one for each."
        )


def _is_run(given: Any) -> bool:
    return isinstance(given, Path) and is_run(given)


def _recordings_in(given: Any) -> list[Any]:
    """A folder stands for its recordings, or else its run folders, or else its subfolders' recordings."""
    if not isinstance(given, Path) or is_run(given):
        return [given]
    if not is_plain_folder(given) or files_in(given):
        return recordings_in(given)
    subfolders = sorted((inner for inner in given.iterdir() if inner.is_dir()), key=natural_order)
    runs = [inner for inner in subfolders if is_run(inner)]
    try:
        return runs or recordings_in(given)
    except NoRecording:
        of_days = [file for day in subfolders if files_in(day) for file in recordings_in(day)]
        if not of_days:
            raise
        return of_days


def name_of_inputs(inputs: Sequence[Any]) -> str:
    """A BIDS root that holds one person is called after them."""
    first = inputs[0]
    is_root = isinstance(first, Path) and (first / "dataset_description.json").exists()
    people = [folder for folder in first.glob("sub-*") if folder.is_dir()] if is_root else []
    return name_of(people[0] if len(people) == 1 else first) + (
        f" and {len(inputs) - 1} more" if len(inputs) > 1 else ""
    )


def _changes_to(run: Run, overrides: Overrides) -> dict[str, object]:
    """The overrides, less those that the run was started with anyway."""
    started_with = flatten(run.of_type("session")[-1]["settings"])
    wanted = flatten(apply(run.settings, overrides).model_dump(mode="json"))
    return {key: value for key, value in overrides.items() if started_with.get(key) != wanted[key]}


def _last_prior_of(run: Run) -> TrainedModel | None:
    entries = run.of_type("prior")
    return model_file.load(run.path / entries[-1]["file"]) if entries else None


def _add_run(subject: Subject, run: Run) -> None:
    n_before = len(subject.sources)
    subject.sources += with_signal(run.path, recordings_by_file(run))
    subject.runs.append(run)
    subject.sources_of_runs.append(range(n_before, len(subject.sources)))


def open_subject(
    paths: Sequence[Path | Any],
    overrides: Overrides,
    model: TrainedModel | None = None,
    events: Sequence[Path] = (),
    prior: TrainedModel | None = None,
    estimator: Estimator | None = None,
) -> Subject:
    """Open files, folders of them, run folders, or MNE's Raw or Epochs, with an event table for each if any.

    The overrides apply to the model's settings, or else to the first run folder's, or else to the defaults.
    Any of them that has no effect is mentioned in the first source's notes.
    """
    as_given = overrides
    overrides = overrides_for_prior(overrides_for_estimator(overrides, estimator, prior), model, prior)
    inputs = [each for path in paths for each in _recordings_in(path)]
    check_tables(inputs, events)
    runs = {path: Run.open(path) for path in inputs if _is_run(path)}
    if runs and events:
        raise OrtdError("A run folder has its own markers. To use a table, export the run first.")

    first_run = next(iter(runs.values()), None)
    if model is not None:
        settings = model.settings_with(overrides)
    else:
        settings = apply(first_run.settings if first_run else Settings(), overrides)
    subject = Subject(name_of_inputs(paths), [], settings, prior=prior, estimator=estimator)
    for index, given in enumerate(inputs):
        if _is_run(given):
            _add_run(subject, runs[given])
        else:
            subject.sources.append(open_recording(given, settings, events[index] if events else None))

    if model is not None:
        subject.model = model.fitted(estimator)
    elif first_run is not None and prior is None:
        if estimator is None:
            subject.prior = _last_prior_of(first_run)
        if len(inputs) == 1:
            TASKS[settings.task.paradigm].take_up_run(subject, first_run, _changes_to(first_run, overrides))
    if subject.sources:
        given = Circumstances(
            subject.settings,
            model,
            prior is not None,
            estimator is not None,
            subject.sources,
            inputs,
            subject.run,
        )
        subject.sources[0].notes += idle_settings(as_given, given)
    return subject
