"""The sidecar files of a BIDS recording. They are found by name, so a flat folder of them works too.

A BIDS name is *entities* such as `sub-01` and `task-game`, joined by underscores, and then an ending such as
`events.tsv`. By the rule of inheritance, a sidecar applies to a recording if it lies in the recording's
folder or above it, and has no entity that the recording lacks. The nearest one wins.
"""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ortd.core.channels import NEURAL_TYPES, channel_type, contact_name, locate
from ortd.core.datatypes import Stream
from ortd.core.errors import OrtdError, listing
from ortd.core.files import read_text
from ortd.io.bids_filters import declared_filters
from ortd.io.prefiltering import Filter, in_words, pass_band, with_pass_band
from ortd.io.recording import Recording, Source
from ortd.io.spans import with_joins
from ortd.io.tables import Table, read_table

#: The dataset's root is at most the fourth folder up from a recording, in root/sub-01/ses-01/eeg/.
_MOST_FOLDERS = 4
_METRES_PER = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
#: Head frames whose x points to the nose and y to the left. MNE's has x to the right and y to the nose.
_NOSE_FIRST = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")


def is_bids(path: Path) -> bool:
    return path.name.startswith("sub-") and path.stem.endswith(("_eeg", "_ieeg"))


def _entities(path: Path) -> set[str]:
    return set(path.name.split("_")[:-1])


def _levels_below_root(folders: Sequence[Path], subject: str) -> int:
    """Which of a recording's `folders`, counted upwards from its own, is the dataset's root."""
    for level, folder in enumerate(folders):
        if os.path.lexists(folder / "dataset_description.json"):
            return level
    for level, folder in enumerate(folders):
        if folder.name == subject:
            return level + 1
    return 0


def _folders(path: Path) -> list[Path]:
    """The folders from the dataset's root down to the file's own.

    The file may link into an annex, so it is not resolved.
    """
    upwards = (path.parent.resolve() / path.name).parents[:_MOST_FOLDERS]
    root_level = _levels_below_root(upwards, subject=path.name.partition("_")[0])
    return list(reversed(upwards[: root_level + 1]))


def _applicable(path: Path, ending: str, free: tuple[str, ...] = ()) -> list[Path]:
    """The sidecars that apply, the nearest last. They may have `free` entities that the recording lacks."""

    def applies(file: Path) -> bool:
        further_entities = _entities(file) - _entities(path)
        has_ending = file.name.rpartition("_")[2] == ending
        return has_ending and all(entity.startswith(free) for entity in further_entities)

    sidecars = []
    for folder in _folders(path):
        fitting = filter(applies, folder.glob(f"*{ending}"))
        sidecars += sorted(fitting, key=lambda file: (len(_entities(file)), file.name))
    if not sidecars and path.is_symlink() and is_bids(path.resolve()):
        return _applicable(path.resolve(), ending, free)
    return sidecars


def _present(sidecar: Path) -> Path:
    if not sidecar.exists():
        raise OrtdError(
            f"{sidecar} links to a file that is not there. In a DataLad dataset, run datalad get."
        )
    return sidecar


def find_sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file such as `*_events.tsv` that applies to this recording, by BIDS inheritance."""
    sidecars = _applicable(path, ending)
    return _present(sidecars[-1]) if sidecars else None


def _merged(sidecars: Sequence[Path]) -> dict[str, Any]:
    """The keys of all these JSON files. A later file overrides an earlier one."""
    merged = {}
    for sidecar in sidecars:
        try:
            content = json.loads(read_text(_present(sidecar)))
        except (json.JSONDecodeError, RecursionError) as error:
            raise OrtdError(f"{sidecar} is not a valid JSON object ({error}).") from error
        if not isinstance(content, dict):
            raise OrtdError(f"{sidecar} is not a valid JSON object (it has no keys).")
        merged.update(content)
    return merged


def _match(row_names: Sequence[str], ch_names: Sequence[str]) -> list[int | None]:
    """The index of each row's channel: by its name, or else by its contact, where that leaves no doubt."""
    picks = locate(row_names, ch_names)
    spare_channels = [index for index in range(len(ch_names)) if index not in picks]
    spare_rows = [row for row, index in enumerate(picks) if index is None]
    channel_of_contact = {contact_name(ch_names[index]): index for index in spare_channels}
    n_channels = Counter(contact_name(ch_names[index]) for index in spare_channels)
    n_rows = Counter(contact_name(row_names[row]) for row in spare_rows)

    matched = list(picks)
    for row in spare_rows:
        contact = contact_name(row_names[row])
        if n_channels[contact] == n_rows[contact] == 1:
            matched[row] = channel_of_contact[contact]
    return matched


def _required_column(table: Table, name: str) -> int:
    return table.require([name], "BIDS requires it.")


def _optional_texts(table: Table, name: str) -> list[str]:
    column = table.find(name)
    return [""] * len(table.rows) if column is None else table.texts(column)


def _cutoffs(table: Table, name: str) -> list[float]:
    """A column of frequencies, with NaN for a cell that holds none, such as `DC`."""
    cells = (
        re.fullmatch(r"(\d*\.?\d+(?:e-?\d+)?) ?(hz)?", text.casefold())
        for text in _optional_texts(table, name)
    )
    return [float(cell[1]) if cell else math.nan for cell in cells]


def _filters_of_channels(table: Table, picks: Sequence[int | None], stream: Stream) -> list[Filter]:
    """The filters of the brain's channels. Those of a muscle's are no concern of a prediction."""
    filters = []
    for index, low, high in zip(
        picks, _cutoffs(table, "low_cutoff"), _cutoffs(table, "high_cutoff"), strict=True
    ):
        if index is not None and stream.ch_types[index] in NEURAL_TYPES:
            # Some data sets take `low_cutoff` for the edge of the low-pass.
            edges = (high, low) if low > high > 0 else (low, high)
            filters += pass_band(*edges, stream.sfreq)
    return filters


def _apply_channels(source: Source, sidecar: Path) -> None:
    """Take the channels' types, their filters, and which of them are bad, from channels.tsv."""
    stream = source.stream
    table = read_table(sidecar, ["name", "type"])
    names = table.texts(_required_column(table, "name"))
    kinds = table.texts(_required_column(table, "type"))
    units = _optional_texts(table, "units")
    statuses = _optional_texts(table, "status")
    picks = _match(names, stream.ch_names)

    ch_types = list(stream.ch_types)
    bads = list(stream.bads)
    for index, kind, unit, status in zip(picks, kinds, units, statuses, strict=True):
        if index is not None:
            ch_types[index] = channel_type(stream.ch_names[index], kind or ch_types[index], unit)
            if status.casefold() == "bad":
                bads.append(stream.ch_names[index])
    source.stream = replace(stream, ch_types=tuple(ch_types), bads=tuple(dict.fromkeys(bads)))
    source.prefiltering = with_pass_band(
        source.prefiltering, _filters_of_channels(table, picks, source.stream)
    )

    unmatched = [name for name, index in zip(names, picks, strict=True) if index is None]
    if unmatched:
        source.notes.append(
            f"These rows of {sidecar.name} match no channel, so their type and status are not used: "
            f"{listing(unmatched, 40)}."
        )
    unlisted = [name for index, name in enumerate(stream.ch_names) if index not in picks]
    if unlisted:
        source.notes.append(f"{sidecar.name} has no row for {listing(unlisted)}.")


def _coordinate_system(sidecar: Path, path: Path) -> dict[str, Any]:
    """The keys of the coordsystem.json that goes with a table of electrodes, by its `space` entity."""
    spaces = {entity for entity in _entities(sidecar) if entity.startswith("space-")}
    candidates = _applicable(path, "coordsystem.json", free=("space-",))
    return _merged([file for file in candidates if _entities(file) <= _entities(path) | spaces])


def _positions(sidecar: Path, path: Path, ch_names: Sequence[str]) -> dict[str, tuple[float, float, float]]:
    """The channels' (x, y, z) in metres, from an electrodes.tsv."""
    system = _coordinate_system(sidecar, path)
    kind = "iEEG" if path.stem.endswith("_ieeg") else "EEG"
    table = read_table(_present(sidecar), ["name", "x", "y", "z"])
    names = table.texts(_required_column(table, "name"))
    axes = [_required_column(table, axis) for axis in ("x", "y", "z")]
    coordinates = np.column_stack([table.numbers(axis) for axis in axes])
    known = np.isfinite(coordinates).all(axis=1) & coordinates.any(axis=1)
    if not known.any():
        return {}
    metres = _METRES_PER.get(str(system.get(f"{kind}CoordinateUnits")))
    if metres is None:
        raise OrtdError(f"No coordsystem.json gives {kind}CoordinateUnits of m, cm or mm for {sidecar.name}.")
    if system.get(f"{kind}CoordinateSystem") in _NOSE_FIRST:
        to_nose, to_left, upwards = coordinates.T
        coordinates = np.column_stack([-to_left, to_nose, upwards])
    rows = zip(_match(names, ch_names), (coordinates * metres).tolist(), known, strict=True)
    return {
        ch_names[index]: (x, y, z) for index, (x, y, z), is_known in rows if is_known and index is not None
    }


def _apply_electrodes(source: Source, path: Path) -> None:
    """Take positions from the nearest usable table. No prediction needs them, so a fault is only noted."""
    problems = []
    for sidecar in reversed(_applicable(path, "electrodes.tsv", free=("space-",))):
        try:
            source.positions = _positions(sidecar, path, source.stream.ch_names) or source.positions
            return
        except OrtdError as error:
            problems.append(f"The electrodes' positions are not used. {error}")
    source.notes += problems[:1]


def _description(path: Path) -> dict[str, Any]:
    """The keys of the recording's JSON sidecars."""
    datatype = path.stem.rpartition("_")[2]
    return _merged(_applicable(path, f"{datatype}.json"))


def with_joins_between_epochs(recording: Recording, path: Path) -> Recording:
    """A file whose RecordingType is `epoched` holds stretches of EpochLength seconds, laid end to end."""
    description = _description(path)
    kind = description.get("RecordingType")
    length = description.get("EpochLength")
    sfreq = recording.stream.sfreq
    if kind == "epoched" and not recording.joins and isinstance(length, int | float) and length * sfreq >= 1:
        n_samples = round(recording.duration * sfreq)
        # The length may have been taken from the first sample to the last, which is one period short.
        per_epoch = round(length * sfreq)
        if n_samples % per_epoch and not n_samples % (per_epoch + 1):
            per_epoch += 1
        return with_joins(recording, (np.arange(per_epoch, n_samples, per_epoch) / sfreq).tolist())
    return recording


def apply_sidecars(recording: Source, path: Path) -> None:
    """Take the channel types, the bad channels, the positions and any earlier filtering from the sidecars."""
    recording.prefiltering = in_words([recording.prefiltering, *declared_filters(_description(path))])
    channels_table = find_sidecar(path, "channels.tsv")
    if channels_table:
        _apply_channels(recording, channels_table)
    _apply_electrodes(recording, path)
