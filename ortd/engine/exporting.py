"""Making one person's recordings ready for an export, and giving each its place in a BIDS dataset."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ortd.checks.families.clocks import backward_steps
from ortd.core.config import Overrides, apply, flatten
from ortd.core.datatypes import Marker
from ortd.core.errors import OrtdError, listing
from ortd.core.registry import TASKS
from ortd.core.settings import Settings
from ortd.engine.sessions import bids_entity, sessions_of
from ortd.engine.subject import Subject
from ortd.engine.task import Task, is_simulated
from ortd.io import export
from ortd.io.bids_tree import BidsTree, StoredRun, fit_label
from ortd.io.export_brainvision import holds_signal
from ortd.io.export_events import SIMULATED_SIGNAL
from ortd.io.recording import Recording
from ortd.io.run.layout import Run
from ortd.io.run.signal import entries_by_file
from ortd.io.survey import stamp_steps

#: Is given each sentence that the user should read.
Notify = Callable[[str], None]
#: The `task-` entity of a recording that shows no task.
_UNKNOWN_TASK = "unknown"


class Exportable(NamedTuple):
    """A recording whose markers are named and timed as an export has them."""

    recording: Recording
    n_samples: int
    #: Its label among the person's sessions, and its `task-` entity, which is empty if it shows no task.
    session: str
    task: str
    #: Explains each event's label.
    meaning: Callable[[str], str]


def _task_shown_by(recording: Recording, settings: Settings) -> Task[Any] | None:
    """The task that simulated it, or else the one in which most of its markers have a role, if any has."""

    def evidence(task: Task[Any]) -> tuple[bool, bool, int]:
        has_onset_channel = bool(getattr(getattr(settings, task.settings_section), "onset_channel", ""))
        n_with_role = sum(bool(task.roles_of(label, settings)) for _, label in recording.markers)
        return task.has_simulated(recording), has_onset_channel, n_with_role

    likeliest = max(TASKS.all(), key=evidence)
    return likeliest if any(evidence(likeliest)) else None


def task_meant_by(overrides: Overrides) -> str | None:
    """The one task whose own settings the user has given, if they name no task."""
    sections = {key.partition(".")[0] for key in overrides}
    meant = [task.name for task in TASKS.all() if sections.intersection(task.own_sections)]
    return meant[0] if len(meant) == 1 and "task.paradigm" not in overrides else None


def _signal_file(recording: Recording) -> str:
    """The name by which a run's journal knows this session's signal."""
    return recording.name.rpartition("/")[2]


def _task_of(
    recording: Recording, run: Run | None, settings: Settings, overrides: Overrides
) -> Task[Any] | None:
    """The task that the user names, or else the recording's. A run's sessions may be of different tasks."""
    if "task.paradigm" in overrides:
        return TASKS[settings.task.paradigm]
    if run is None:
        return _task_shown_by(recording, settings)
    of_its_file = Run(run.path, entries_by_file(run)[_signal_file(recording)])
    return TASKS[(of_its_file if of_its_file.of_type("session") else run).settings.task.paradigm]


def _excluded(recording: Recording, run: Run | None, settings: Settings, notify: Notify) -> Sequence[str]:
    """The channels that were excluded when the session ended, or those that the user names."""
    history = export.exclusions(run).get(_signal_file(recording), []) if run else []
    is_as_recorded = run and history and settings.signal.exclude == run.settings.signal.exclude
    exclude = history[-1] if is_as_recorded else settings.signal.exclude
    returned = sorted({name for names in history for name in names} - set(exclude))
    if returned:
        notify(f"excluded for a part of the run, and not marked bad: {listing(returned)}.")
    return exclude


def _on_settings_left_behind(settings: Settings, keys: Sequence[str]) -> str:
    values, defaults = (flatten(each.model_dump(mode="json")) for each in (settings, Settings()))
    changed = [
        f"{key} = {json.dumps(values[key], ensure_ascii=False)}"
        for key in keys
        if values[key] != defaults[key]
    ]
    if not changed:
        return ""
    return f"An export holds no settings. To evaluate it as the run was, give {' and '.join(changed)}."


def _description(recording: Recording, only_if_simulated: bool) -> str:
    """A stream's name may be all that shows simulated signal, and no export keeps that."""
    if not is_simulated(recording):
        return "" if only_if_simulated else recording.description
    says_so = any(task.has_simulated(recording) for task in TASKS.all())
    return recording.description if says_so else SIMULATED_SIGNAL


def exportables(
    subject: Subject, overrides: Overrides, notify: Notify, keeps_description: bool = False
) -> Iterator[Exportable]:
    """Each of a person's recordings, with the settings and the answers of any run that it is from.

    A description may name a patient. Unless it `keeps_description`, only a simulation's is passed on.
    """
    runs = {
        index: run
        for run, sources in zip(subject.runs, subject.sources_of_runs, strict=True)
        for index in sources
    }
    for index, (recording, session) in enumerate(zip(subject.sources, sessions_of(subject), strict=True)):
        if not isinstance(recording, Recording):
            raise OrtdError(f"{recording.name} holds epochs, and only continuous signal is exported.")
        run = runs.get(index)
        settings = apply(run.settings if run else Settings(), overrides)
        shown = _task_of(recording, run, settings, overrides)
        task = shown or TASKS[settings.task.paradigm]
        settings = apply(settings, {"task.paradigm": task.name})

        names = task.event_names
        markers = names.markers(recording, settings, run)
        if run:
            entries = entries_by_file(run)[_signal_file(recording)]
            markers += [marker for each in TASKS.all() for marker in each.answer_markers(entries)]
            left_behind = _on_settings_left_behind(settings, names.settings_to_repeat)
            if left_behind:
                notify(left_behind)
            if run.of_type("note"):
                notify(
                    "The operator's notes are not exported, as they may name a patient. Keep the run folder."
                )
        # MNE-Python refuses this word in an annotation. A block's label gets it back when it is read.
        markers = [Marker(time, label.replace("{COLON}", "%7BCOLON}")) for time, label in markers]
        warning = backward_steps(recording.name, stamp_steps(recording, settings.signal.max_gap))
        if warning:
            notify(f"{warning} Markers after that may have been matched with the wrong signal.")

        named = replace(
            recording, markers=markers, description=_description(recording, not keeps_description)
        )
        declared = export.with_channels_declared(named, _excluded(recording, run, settings, notify), settings)
        n_samples, counted = export.on_sample_count(declared, settings.signal.max_gap)
        bids_task = fit_label(bids_entity(recording.name, "task")) or (
            shown and (shown.bids_name or shown.name)
        )
        yield Exportable(
            counted, n_samples, session, bids_task or "", partial(names.meaning, settings=settings)
        )


class BidsLabels(NamedTuple):
    """The entities that the user has given. An empty one follows from the recordings."""

    subject: str
    session: str = ""
    task: str = ""
    #: What the person is called in their study, if that is being exported. Their sessions are then numbered.
    source_name: str = ""


class AddedRuns(NamedTuple):
    """The headers of the runs that were written, and of those that the dataset held already."""

    written: list[Path]
    there_already: list[Path]


def _copies_of(exportable: Exportable, stored: Sequence[StoredRun]) -> list[StoredRun]:
    data_files = (run for run in stored if run.file.suffix == ".eeg")
    return [run for run in data_files if holds_signal(run.file, exportable.recording, exportable.n_samples)]


def _sessions_in_tree(
    ready: Sequence[Exportable], copies: Sequence[list[StoredRun]], labels: BidsLabels, tree: BidsTree
) -> dict[str, str]:
    """The label in the dataset for each of the person's sessions.

    One that the user has not named goes on where a part of it is already, or else gets the next number.
    """
    sessions = dict.fromkeys((each.session for each in ready), labels.session)
    if labels.session:
        return sessions
    for each in ready:
        sessions[each.session] = sessions[each.session] or fit_label(bids_entity(each.recording.name, "ses"))
    found = {each.session: its[0].session for each, its in zip(ready, copies, strict=True) if its}
    stored = {run.session for run in tree.runs_of(labels.subject)}
    needs_numbers = len(sessions) > 1 or bool(labels.source_name)
    taken = {label.lstrip("0") for label in (*stored, *sessions.values())}
    free_numbers = (str(number) for number in count(len(stored) + 1) if str(number) not in taken)
    for session in [session for session, label in sessions.items() if not label]:
        if session in found:
            sessions[session] = found[session]
        elif needs_numbers:
            sessions[session] = next(free_numbers)
        elif any(stored):
            known = listing(sorted(filter(None, stored)))
            raise OrtdError(
                f"In {tree.root}, sub-{labels.subject} has the sessions {known}. "
                "Give this one's label with --session."
            )
    return sessions


def add_to_bids(tree: BidsTree, ready: Sequence[Exportable], labels: BidsLabels, notify: Notify) -> AddedRuns:
    """Add those of a person's recordings that their session lacks, each with the next number of a run."""
    stored = tree.runs_of(labels.subject)
    copies = [_copies_of(each, stored) for each in ready]
    sessions = _sessions_in_tree(ready, copies, labels, tree)
    added = AddedRuns([], [])
    with tree.adding(labels.source_name) as new:
        for each, its_copies in zip(ready, copies, strict=True):
            recording, session = each.recording, sessions[each.session]
            task = labels.task or each.task or _UNKNOWN_TASK
            same = [
                run.file.with_suffix(".vhdr")
                for run in its_copies
                if (run.session, run.task) == (session, task)
            ]
            if same:
                added.there_already.append(same[0])
                continue
            tree.check_spelling(labels.subject, session, task)
            if its_copies:
                notify(f"{recording.name} is in {tree.root} as {its_copies[0].file.stem} too.")
            if not (labels.task or each.task):
                notify(
                    f"The markers of {recording.name} show no task, so it is task-{task}. --task names one."
                )
            number = 1 + max(
                (run.number for run in stored if (run.session, run.task) == (session, task)), default=0
            )
            header = export.write_bids(
                recording, recording.markers, new, labels.subject, number, task, session, each.meaning
            )
            stored.append(StoredRun(header, session, task, number))
            added.written.append(tree.root / header.relative_to(new))
    return added
