"""`ortd export`.

A run folder has one signal file for each of its sessions, and each is exported as a recording of its own.
"""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from ortd.cli.options import Config, Events, Json, Set
from ortd.cli.paths import input_file
from ortd.core.errors import OrtdError, brief, listing

if TYPE_CHECKING:
    from ortd.core.datatypes import Stream
    from ortd.engine.exporting import AddedRuns, BidsLabels, Exportable
    from ortd.io.bids_tree import BidsTree
    from ortd.io.recording import Recording


class Format(StrEnum):
    FIF = "fif"
    BRAINVISION = "brainvision"
    BIDS = "bids"


_SUFFIXES = {Format.FIF: ".fif", Format.BRAINVISION: ".vhdr"}
_FORMAT_BY_SUFFIX = {"": Format.BIDS, ".fif": Format.FIF, ".vhdr": Format.BRAINVISION}
#: A FIF file holds float32 samples, and MNE splits one that grows past about 2 GB.
_FIF_BYTES_PER_SAMPLE = 4
_FIF_SPLIT_BYTES = 2e9
_DEFAULT_SUBJECT = "01"
_SEPARATE_HELP = (
    "Export a whole study into BIDS. RUN is then a folder with a run folder, a recording or a subfolder of "
    "them for each person."
)


class _Opening(NamedTuple):
    """The settings with which each person's recordings are opened."""

    config: list[str] | None
    assignments: list[str] | None

    def exportables(
        self, inputs: Sequence[Path], tables: Sequence[Path], keeps_description: bool = False
    ) -> list["Exportable"]:
        from ortd.cli.inputs import open_inputs
        from ortd.core.config import read_overrides
        from ortd.engine.exporting import exportables, task_meant_by

        overrides = read_overrides(self.config, self.assignments or [])
        # Otherwise that task's settings would be said to have no effect.
        meant = task_meant_by(overrides)
        assignments = [*(self.assignments or []), *([f"task.paradigm={meant}"] if meant else [])]
        subject = open_inputs(inputs, self.config, assignments, tables)
        notes: list[str] = []
        ready = list(exportables(subject, overrides, notes.append, keeps_description))
        for text in dict.fromkeys(notes):
            _note(text)
        return ready


def _note(text: str) -> None:
    from ortd.cli.output import note

    note(f"Note: {text}")


def _first_path(out: Path, kind: Format) -> Path:
    return out.with_name(out.name.removesuffix(_SUFFIXES[kind]) + _SUFFIXES[kind])


def _session_paths(out: Path, kind: Format, recordings: Sequence["Recording"]) -> list[Path]:
    """A file for each session: out.fif, out-2.fif, and so on."""
    suffix = _SUFFIXES[kind]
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


def _note_what_brainvision_loses(stream: "Stream") -> None:
    """Read by another program, an EOG channel or a bad one would be decoded like any other."""
    from ortd.core.channels import NEURAL_TYPES

    unfit = [
        name
        for name, ch_type in zip(stream.ch_names, stream.ch_types, strict=True)
        if ch_type not in {*NEURAL_TYPES, "stim"} or name in stream.bads
    ]
    if unfit:
        _note(
            "BrainVision has no channel types or bad marks. ortd reads them from the header's comment, "
            f"but in another program you must leave out {listing(unfit)} yourself."
        )


def _to_files(
    ready: Sequence["Exportable"], source: Path, out: Path, kind: Format, overwrite: bool
) -> list[Path]:
    from ortd.io import export

    paths = _session_paths(out, kind, [each.recording for each in ready])
    for path in paths[1:]:
        _check_destination(path, source, overwrite)
    for each, path in zip(ready, paths, strict=True):
        if kind == Format.BRAINVISION:
            export.write_brainvision(each.recording, each.recording.markers, path)
        else:
            export.write_fif(each.recording, each.n_samples, each.recording.markers, path)
    if kind == Format.BRAINVISION:
        _note_what_brainvision_loses(ready[0].recording.stream)
    return paths


def _refuse_if_nothing_new(added: "AddedRuns", tree: "BidsTree", source: Path) -> None:
    names = listing(path.stem for path in added.there_already)
    if not added.written:
        raise OrtdError(f"{tree.root} already holds {source}, as {names}. Nothing was exported.")
    if added.there_already:
        _note(f"These had been exported before, and are left as they are: {names}.")


def _study_to_bids(
    source: Path, tables: Sequence[Path], opening: _Opening, tree: "BidsTree", given: "BidsLabels"
) -> dict[str, Any]:
    """Export each person, whatever becomes of the others. Returns the document for `--json`."""
    from ortd.cli.output import progress
    from ortd.engine.exporting import AddedRuns, add_to_bids
    from ortd.engine.people import people_in

    root = tree.root.resolve()
    if root == source.resolve():
        raise OrtdError(f"{source} is the study's own folder. Name another for BIDS.")
    everyone = people_in([source], tables, separate=True)
    people = [person for person in everyone if person.inputs[0].resolve() != root]
    if not people:
        raise OrtdError(f"{source} holds nobody's recordings, apart from the folder for BIDS.")
    of_all = AddedRuns([], [])
    subjects, unreadable = [], []
    for person, label in zip(people, tree.labels_for([person.name for person in people]), strict=True):
        try:
            with progress(f"Exporting {person.name} as sub-{label}"):
                labels = given._replace(subject=label, source_name=person.name)
                added = add_to_bids(tree, opening.exportables(person.inputs, person.tables), labels, _note)
        except Exception as error:
            why = str(error) if isinstance(error, OrtdError) else f"{type(error).__name__}: {brief(error)}."
            unreadable.append({"name": person.name, "error": why})
            continue
        of_all.written.extend(added.written)
        of_all.there_already.extend(added.there_already)
        subjects.append({"name": person.name, "label": label, "files": list(map(str, added.written))})

    failures = [f"{each['name']} could not be exported. {each['error']}" for each in unreadable]
    for failure in failures:
        _note(failure)
    if failures and not of_all.written:
        raise OrtdError(f"Nothing was exported. {failures[0]}")
    _refuse_if_nothing_new(of_all, tree, source)
    return {"files": list(map(str, of_all.written)), "subjects": subjects, "unreadable": unreadable}


def _study_in_words(document: dict[str, Any], out: Path) -> str:
    n_people = sum(bool(person["files"]) for person in document["subjects"])
    text = f"Wrote into {out}. People: {n_people}. Runs: {len(document['files'])}."
    if document["unreadable"]:
        left_out = listing(person["name"] for person in document["unreadable"])
        text += f" Left out, since they could not be exported: {left_out}."
    return text


def _check_options(kind: Format, labels: dict[str, str | None], separate: bool) -> None:
    from ortd.io.bids_tree import check_label

    for option, label in labels.items():
        if label is not None and kind == Format.BIDS:
            check_label(label, option)
    for_bids = [option for option in ("--session", "--task") if labels[option] is not None]
    if kind != Format.BIDS and (for_bids or separate):
        raise OrtdError(f"{[*for_bids, '--separate'][0]} is for BIDS. Give a folder as OUT.")
    if separate and labels["--subject"] is not None:
        raise OrtdError(
            "With --separate, each person is called after their folder or file. Leave out --subject."
        )


def run(
    source: Annotated[
        Path, Argument(metavar="RUN", callback=input_file, help="A run folder, or any continuous recording.")
    ],
    out: Annotated[Path, Argument(help="A .fif or .vhdr file, or a folder for BIDS, which may hold others.")],
    kind: Annotated[
        Format | None, Option("--format", case_sensitive=False, help="By default, as OUT's name says.")
    ] = None,
    subject: Annotated[
        str | None, Option(help=f"The subject's label in BIDS; {_DEFAULT_SUBJECT} by default.")
    ] = None,
    session: Annotated[str | None, Option(help="The session's label in BIDS, such as 2 or day2.")] = None,
    task: Annotated[str | None, Option(help="The task's label in BIDS; by default the recording's.")] = None,
    separate: Annotated[bool, Option("--separate", help=_SEPARATE_HELP)] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing .fif or .vhdr.")] = False,
    events: Events = None,
    config: Config = None,
    assignments: Set = None,
    json: Json = False,
) -> None:
    """Write a run folder as FIF, BrainVision or BIDS, with markers, blocks and predictions as events."""
    from ortd.cli import output
    from ortd.engine.exporting import BidsLabels, add_to_bids
    from ortd.io.bids_tree import BidsTree

    kind = kind or _FORMAT_BY_SUFFIX.get(out.suffix)
    if kind is None:
        raise OrtdError(f"{out} must end in .fif or .vhdr, or be a folder for BIDS.")
    _check_options(kind, {"--subject": subject, "--session": session, "--task": task}, separate)
    if kind != Format.BIDS:
        _check_destination(_first_path(out, kind), source, overwrite)
    opening = _Opening(config, assignments)
    labels = BidsLabels(subject or _DEFAULT_SUBJECT, session or "", task or "")
    if separate:
        document = _study_to_bids(source, events or [], opening, BidsTree(out), labels)
        summary = _study_in_words(document, out)
    else:
        with output.progress(f"Exporting {source.resolve().name}"):
            ready = opening.exportables([source], events or [], keeps_description=kind == Format.FIF)
            if kind == Format.BIDS:
                tree = BidsTree(out)
                is_known = labels.subject in tree.subjects
                added = add_to_bids(tree, ready, labels, _note)
                _refuse_if_nothing_new(added, tree, source)
                if is_known and subject is None:
                    _note(f"It has joined sub-{labels.subject}. Another person needs a --subject.")
                paths = added.written
            else:
                paths = _to_files(ready, source, out, kind, overwrite)
        document = {"files": [str(path) for path in paths]}
        summary = f"Wrote {', '.join(map(str, paths))}."
    if json:
        output.show_json(document)
    else:
        output.say(summary)
