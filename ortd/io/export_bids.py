"""Writing a recording as a run of BIDS. MNE-BIDS writes the sidecars, and ortd the signal and the events."""

import json
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import mne

from ortd.core.blocks import MarkedBlock, blocks_among
from ortd.core.channels import NEURAL_TYPES
from ortd.core.datatypes import Marker, Stream
from ortd.core.errors import import_extra
from ortd.core.outputs import scratch_folder
from ortd.core.tsv import cell, tsv
from ortd.io.bids_filters import software_filters, stated_edges
from ortd.io.bids_tree import write_json
from ortd.io.export_brainvision import write_brainvision
from ortd.io.formats.brainvision import one_line
from ortd.io.formats.mne_files import quietly
from ortd.io.recording import BadSpan, Recording

#: The columns of events.tsv, as events.json describes them.
_COLUMNS: dict[str, dict[str, Any]] = {
    "onset": {"Description": "From the first sample to the event.", "Units": "s"},
    "duration": {
        "Description": "How long a span of bad signal lasts. It is 0 for other events.",
        "Units": "s",
    },
    "trial_type": {"Description": "What happened."},
    "value": {"Description": "A number for each trial_type of this file."},
    "sample": {"Description": "The sample that is nearest to the onset. The first is 0."},
    "block": {"Description": "The block that was the last to begin, counted from 1 as it was when recorded."},
    "label": {"Description": "The lab's name for that block."},
    "mode": {"Description": "How that block was run, in the task's own terms."},
    "practice": {
        "Description": "Whether that block was for practice.",
        "Levels": {"true": "Its trials are left out of the results.", "false": "Its trials count."},
    },
}


def datatype_of(stream: Stream) -> str:
    is_intracranial = bool(set(stream.ch_types) & (NEURAL_TYPES - {"eeg"}))
    return "ieeg" if is_intracranial else "eeg"


def _trial_type(label: str) -> str:
    """A table's reader evens out spaces and rare letters, so a block's label has those percent-encoded."""
    is_plain = label.isprintable() and unicodedata.is_normalized("NFKC", label) and "  " not in label
    if is_plain or not MarkedBlock.in_marker(label):
        return one_line(label).strip() or "n/a"
    return re.sub(r"[^ -~]|(?<= ) ", lambda letter: quote(letter[0]), label)


def _block_cells(block: MarkedBlock | None) -> list[object]:
    values = (block.number, one_line(block.label), block.mode, block.practice) if block else (None,) * 4
    return [cell(value) for value in values]


def _write_events(
    table: Path, recording: Recording, markers: Sequence[Marker], meaning: Callable[[str], str]
) -> None:
    """Write events.tsv and events.json. Unlike the marker file, the table has onsets between samples."""
    points = [BadSpan(time, time, (), label) for time, label in markers]
    events = sorted([*points, *recording.bad_spans], key=lambda event: event.start)
    if not events:
        return
    begun = blocks_among(markers)
    beginnings = [time for time, _ in begun]
    blocks = [None, *(block for _, block in begun)]
    trial_types = {event.label: _trial_type(event.label) for event in events}
    codes = {name: code for code, name in enumerate(sorted(set(trial_types.values())), start=1)}

    rows: list[Sequence[object]] = [list(_COLUMNS)]
    for start, end, _, label in events:
        name = trial_types[label]
        block = MarkedBlock.in_marker(label) or blocks[bisect_right(beginnings, start)]
        sample = round(start * recording.stream.sfreq)
        rows.append([float(start), cell(float(end - start)), name, codes[name], sample, *_block_cells(block)])
    table.write_text(tsv(rows), encoding="utf-8", newline="")
    levels = {name: meaning(label) for label, name in sorted(trial_types.items()) if name != "n/a"}
    write_json(
        table.with_suffix(".json"), _COLUMNS | {"trial_type": _COLUMNS["trial_type"] | {"Levels": levels}}
    )


def _correct_sidecar(sidecar: Path, recording: Recording) -> None:
    """MNE-BIDS takes the amplifier's maker from the file's suffix, which here says nothing of it."""
    fields = json.loads(sidecar.read_text(encoding="utf-8-sig"))
    fields |= {"Manufacturer": "n/a", "SoftwareFilters": software_filters(recording.prefiltering)}
    if recording.description:
        fields["TaskDescription"] = recording.description
    write_json(sidecar, fields)


def _retract_filters(table: Path, recording: Recording) -> None:
    """MNE-BIDS takes an unknown filter for one from 0 Hz to half the rate. Only stated edges are kept."""
    header, *rows = (line.split("\t") for line in table.read_text(encoding="utf-8-sig").splitlines())
    stated = stated_edges(recording.prefiltering)
    for row, kind in zip(rows, recording.stream.ch_types, strict=True):
        for column, edge in (("low_cutoff", "highpass"), ("high_cutoff", "lowpass")):
            row[header.index(column)] = str(stated.get(edge, "n/a")) if kind in NEURAL_TYPES else "n/a"
    table.write_text("".join("\t".join(row) + "\n" for row in (header, *rows)), encoding="utf-8")


def write_bids(
    recording: Recording,
    markers: Sequence[Marker],
    root: Path,
    subject: str,
    run: int,
    task: str,
    session: str = "",
    meaning: Callable[[str], str] = str,
) -> Path:
    """Write one run in BrainVision's format, and return its header's path.

    `root` is that of a new dataset, such as `BidsTree.adding` gives. `meaning` explains each event's label.
    """
    mne_bids = import_extra("mne_bids", "formats", "Writing BIDS")
    stream = recording.stream
    target = mne_bids.BIDSPath(
        subject=subject,
        session=session or None,
        task=task,
        run=f"{run:02d}",
        datatype=datatype_of(stream),
        root=root,
    )
    with scratch_folder(root) as scratch, quietly():
        write_brainvision(recording, markers, scratch / "run.vhdr")
        raw = mne.io.read_raw_brainvision(scratch / "run.vhdr", overrides={"marker_fname": False})
        raw.set_channel_types(dict(zip(raw.ch_names, stream.ch_types, strict=True)))
        raw.info["bads"] = list(stream.bads)
        header = Path(mne_bids.write_raw_bids(raw, target, overwrite=True).fpath)
    entities = header.stem.rpartition("_")[0]
    _correct_sidecar(header.with_suffix(".json"), recording)
    _retract_filters(header.with_name(f"{entities}_channels.tsv"), recording)
    _write_events(header.with_name(f"{entities}_events.tsv"), recording, markers, meaning)
    return header
