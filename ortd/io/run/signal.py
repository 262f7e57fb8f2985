"""A run's signal files as plain recordings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

from ortd.core.blocks import MarkedBlock, blocks_among
from ortd.core.datatypes import Chunk, Marker
from ortd.core.errors import OrtdError, listing
from ortd.io.formats.xdf_index import StoredStream, index_file
from ortd.io.identity import Identity
from ortd.io.recording import Recording, split_at
from ortd.io.run.layout import Entry, Run, stream_of
from ortd.old_formats.unmarked_blocks import with_block_markers


def _chunks(stored: StoredStream | None, connections: list[Entry]) -> Iterator[Chunk]:
    """A file's samples, with a restart wherever the live service connected anew."""
    blocks = stored.blocks() if stored else ()
    return split_at(blocks, (entry["sample"] for entry in connections), restart=True)


def entries_by_file(run: Run) -> dict[str, list[Entry]]:
    """The journal's entries, by the signal file that was being written, or that their session opened next."""
    entries: defaultdict[str, list[Entry]] = defaultdict(list)
    unplaced: list[Entry] = []
    current = unplaced
    for entry in run.entries:
        if entry["type"] == "session":
            current = unplaced = []
        elif entry["type"] == "connect":
            current = entries[entry["file"]]
            current += unplaced
            unplaced = []
        current.append(entry)
    return entries


def _when_begun(entries: list[Entry]) -> datetime | None:
    """When the service was started, if these are the entries of the first signal file after that."""
    dates = [entry["started"] for entry in entries if entry["type"] == "session" and "started" in entry]
    return datetime.fromisoformat(dates[-1]) if dates else None


def _identity(entries: list[Entry]) -> Identity:
    names = (entry["options"].get("subject_name") for entry in entries if "options" in entry)
    return Identity(names_in_games=tuple(dict.fromkeys(str(name) for name in names if name)))


def _recording(run: Run, name: str, entries: list[Entry]) -> Recording:
    index = index_file(run.companion(name))
    if index.unreadable:
        raise OrtdError(f"{run.path / name} has a damaged header: {listing(index.unreadable)}.")
    signal = next((stream for stream in index.streams if stream.info.format != "string"), None)
    span = signal.span() if signal else None
    start, end = span or (0.0, 0.0)
    connections = [entry for entry in entries if entry["type"] == "connect"]
    stream = stream_of(connections[0])
    return Recording(
        name=f"{run.path.resolve().name}/{name}",
        path=run.path / name,
        identity=_identity(entries),
        stream=stream,
        prefiltering=stream.filters,
        duration=end - start,
        markers=[Marker(entry["time"], entry["label"]) for entry in entries if entry["type"] == "marker"],
        notes=["The file was cut short. Every whole chunk in it was read."] if index.is_damaged else [],
        chunks=partial(_chunks, signal, connections),
        origin=start,
        session_began=_when_begun(entries),
        missed=frozenset(entry["start"] for entry in entries if entry.get("fault") == "late_data"),
    )


def _carry_on_blocks(recordings: Iterable[Recording]) -> None:
    """Begin each later recording with the marker of the block that was the last to begin before it."""
    latest: MarkedBlock | None = None
    for recording in recordings:
        own_blocks = blocks_among(recording.markers)
        goes_on_by_itself = any(block.continued for _, block in own_blocks[:1])
        if latest and not goes_on_by_itself:
            first = min([recording.origin, *(time for time, _ in own_blocks)])
            recording.markers.insert(0, Marker(first, latest._replace(continued=True).marker_label))
        if own_blocks:
            _, latest = own_blocks[-1]


def recordings_by_file(run: Run) -> dict[str, Recording]:
    """One recording for each signal file, on the live clock, with the markers that the engine was given."""
    by_file = entries_by_file(Run(run.path, with_block_markers(run.entries)))
    recordings = {name: _recording(run, name, entries) for name, entries in by_file.items()}
    _carry_on_blocks(recordings.values())
    return recordings


def with_signal(folder: Path, files: dict[str, Recording]) -> list[Recording]:
    """Those of a run's recordings that hold any samples. There must be one."""
    recordings = [recording for recording in files.values() if recording.duration]
    if not recordings:
        raise OrtdError(f"{folder} holds no signal: no stream was connected while it was recorded.")
    return recordings
