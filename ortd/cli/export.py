"""`ortd export`.

A run folder has one signal file for each of its sessions, and each is exported as a recording of its own.
"""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ortd.cli.options import Config, Events, Json, Set
from ortd.cli.paths import input_file
from ortd.core.errors import OrtdError, listing
from ortd.core.registry import TASKS

if TYPE_CHECKING:
    from ortd.core.datatypes import Marker, Stream
    from ortd.core.settings import Settings
    from ortd.io.recording import Recording
    from ortd.io.run.layout import Run


class Format(StrEnum):
    FIF = "fif"
    BRAINVISION = "brainvision"
    BIDS = "bids"


_SUFFIXES = {Format.FIF: ".fif", Format.BRAINVISION: ".vhdr"}
_FORMAT_BY_SUFFIX = {"": Format.BIDS, ".fif": Format.FIF, ".vhdr": Format.BRAINVISION}
#: A FIF file holds float32 samples, and MNE splits one that grows past about 2 GB.
_FIF_BYTES_PER_SAMPLE = 4
_FIF_SPLIT_BYTES = 2e9


def _session_paths(out: Path, kind: Format, recordings: Sequence["Recording"]) -> list[Path]:
    """A file for each session: out.fif, out-2.fif, and so on."""
    suffix = _SUFFIXES.get(kind, "")
    stem = out.name.removesuffix(suffix)
    first = recordings[0]
    n_bytes = _FIF_BYTES_PER_SAMPLE * first.duration * first.stream.sfreq * len(first.stream.ch_names)
    # MNE numbers the parts of a split file as the sessions would be, so then the sessions need other names.
    separator = "-session" if kind == Format.FIF and n_bytes > _FIF_SPLIT_BYTES else "-"
    later_stems = [f"{stem}{separator}{number}" for number in range(2, len(recordings) + 1)]
    return [out.with_name(name + suffix) for name in (stem, *later_stems)]


def _check_destination(path: Path, source: Path, overwrite: bool) -> None:
    from ortd.core.outputs import check_writable, files_of

    check_writable(path, [source])
    if not overwrite and any(file.exists() for file in files_of(path)):
        raise OrtdError(f"{path} exists. Give another name, or --overwrite.")


def _signal_file(recording: "Recording") -> str:
    """The name by which a run's journal knows this session's signal."""
    return recording.name.rpartition("/")[2]


def _answer_markers(run: "Run") -> dict[str, list["Marker"]]:
    """An event at each answer, by signal file. The run's sessions may be of different tasks."""
    from ortd.io.run.signal import entries_by_file

    return {
        file: [marker for task in TASKS.all() for marker in task.answer_markers(entries)]
        for file, entries in entries_by_file(run).items()
    }


def _mark_bad_channels(
    recordings: Sequence["Recording"], folder: "Run | None", settings: "Settings"
) -> list["Recording"]:
    """Mark as bad the channels that were excluded when each session ended, or those that the user names."""
    from ortd.cli.output import note
    from ortd.io import export

    signal = settings.signal
    exclusions = export.exclusions(folder) if folder else {}
    marked = []
    for recording in recordings:
        history = exclusions.get(_signal_file(recording), [])
        is_as_recorded = folder and history and signal.exclude == folder.settings.signal.exclude
        exclude = history[-1] if is_as_recorded else signal.exclude
        marked.append(export.with_bad_channels_marked(recording, exclude, signal.triggers))
        ever_excluded = {name for names in history for name in names}
        returned = sorted(ever_excluded - set(exclude))
        if returned:
            note(f"Note: excluded for a part of the run, and not marked bad: {listing(returned)}.")
    return marked


def _note_backward_steps(recording: "Recording", max_gap: float) -> None:
    from ortd.checks.families.clocks import backward_steps
    from ortd.cli.output import note
    from ortd.io.survey import stamp_steps

    warning = backward_steps(recording.name, stamp_steps(recording, max_gap))
    if warning:
        note(f"Note: {warning} Markers after that may have been matched with the wrong signal.")


def _note_what_brainvision_loses(stream: "Stream") -> None:
    """Read by another program, an EOG channel or a bad one would be decoded like any other."""
    from ortd.cli.output import note
    from ortd.core.channels import NEURAL_TYPES

    unfit = [
        name
        for name, ch_type in zip(stream.ch_names, stream.ch_types, strict=True)
        if ch_type not in {*NEURAL_TYPES, "stim"} or name in stream.bads
    ]
    if unfit:
        note(
            "Note: BrainVision has no channel types or bad marks. ortd reads them from the header's comment, "
            f"but in another program you must leave out {listing(unfit)} yourself."
        )


def run(
    source: Annotated[
        Path, Argument(metavar="RUN", callback=input_file, help="A run folder, or any continuous recording.")
    ],
    out: Annotated[Path, Argument(help="A .fif or .vhdr file, or a folder for BIDS.")],
    kind: Annotated[
        Format | None, Option("--format", case_sensitive=False, help="By default, as OUT's name says.")
    ] = None,
    subject: Annotated[str, Option(help="The subject's label in BIDS.")] = "01",
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing .fif or .vhdr.")] = False,
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Write a run folder as FIF, BrainVision or BIDS, with markers and predictions as events."""
    from ortd.cli import output
    from ortd.cli.inputs import open_inputs
    from ortd.engine.task import task_of
    from ortd.io import export
    from ortd.io.recording import Recording
    from ortd.io.run.layout import Run, is_run

    kind = kind or _FORMAT_BY_SUFFIX.get(out.suffix)
    if kind is None:
        raise OrtdError(f"{out} must end in .fif or .vhdr, or be a folder for BIDS.")
    opened = open_inputs([source], config, assignments, events)
    settings = opened.settings
    recordings = [recording for recording in opened.sources if isinstance(recording, Recording)]
    if not recordings:
        raise OrtdError(f"{source} holds epochs, and only continuous signal is exported.")
    paths = _session_paths(out, kind, recordings)
    if kind != Format.BIDS:
        for path in paths:
            _check_destination(path, source, overwrite)

    folder = Run.open(source) if is_run(source) else None
    answers = _answer_markers(folder) if folder else {}
    recordings = _mark_bad_channels(recordings, folder, settings)
    for index, recording in enumerate(recordings):
        with output.progress(f"Exporting {recording.name}"):
            stamped = recording.markers + answers.get(_signal_file(recording), [])
            n_samples, markers = export.markers_on_sample_count(recording, stamped, settings.signal.max_gap)
            moved = export.with_spans_on_sample_count(recording, settings.signal.max_gap)
            if kind == Format.BIDS:
                task = task_of(settings).bids_name or settings.task.paradigm
                paths[index] = export.write_bids(moved, markers, out, subject, index + 1, task)
            elif kind == Format.BRAINVISION:
                export.write_brainvision(moved, markers, paths[index])
            else:
                export.write_fif(moved, n_samples, markers, paths[index])
        _note_backward_steps(recording, settings.signal.max_gap)

    if kind == Format.BRAINVISION:
        _note_what_brainvision_loses(recordings[0].stream)
    if json:
        output.show_json({"files": [str(path) for path in paths]})
    else:
        output.say(f"Wrote {', '.join(map(str, paths))}.")
