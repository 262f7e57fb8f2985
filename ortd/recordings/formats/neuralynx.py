"""A folder of Neuralynx .ncs files, with the events of its .nev files.

neo reads the headers. The records are read here, because each has its own timestamp: with those, gaps
and a drifting rate cannot shift the signal against the events.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ortd.channels import channel_type, locate, unique_names
from ortd.datatypes import Array, Chunk, Marker, Stream
from ortd.errors import OrtdError, import_extra, listing
from ortd.files import decode
from ortd.recordings.recording import Recording, block_size
from ortd.settings import Settings

_HEADER_BYTES = 16384
_RECORD = np.dtype(
    [("micros", "<u8"), ("channel", "<u4"), ("sfreq", "<u4"), ("valid", "<u4"), ("data", "<i2", 512)]
)
_EVENT = np.dtype(
    {
        "names": ["micros", "ttl", "text"],
        "formats": ["<u8", "<u2", "S128"],
        "offsets": [6, 16, 56],
        "itemsize": 184,
    }
)


class _File(NamedTuple):
    path: Path
    name: str
    sfreq: float
    microvolts: float
    n_records: int
    first_micros: int


def _records(path: Path, dtype: np.dtype[np.void], start: int = 0, count: int = -1) -> Array:
    return np.fromfile(path, dtype, count, offset=_HEADER_BYTES + start * dtype.itemsize)


def _describe(path: Path) -> _File:
    header = import_extra("neo.rawio.neuralynxrawio.nlxheader", "formats", "A Neuralynx file").NlxHeader(path)
    gain = header["bit_to_microVolt"][0] * (-1 if header.get("input_inverted") else 1)
    n_records = (path.stat().st_size - _HEADER_BYTES) // _RECORD.itemsize
    first = int(_records(path, _RECORD, 0, 1)["micros"][0])
    return _File(path, header["channel_names"][0], float(header["sampling_rate"]), gain, n_records, first)


def _choose_rate(files: list[_File], path: Path, settings: Settings) -> float:
    """The rate of the file or the channel that was named, or else the one with the most neural channels."""
    named = [
        index for index in locate(settings.signal.channels, [f.name for f in files]) if index is not None
    ]
    if pointed := [files[index] for index in named] or [file for file in files if file.path == path]:
        return pointed[0].sfreq
    neural = [file.sfreq for file in files if channel_type(file.name, "lfp") == "seeg"]
    return max({file.sfreq for file in files}, key=lambda sfreq: (neural.count(sfreq), -sfreq))


def _parts(files: list[_File]) -> list[list[_File]]:
    """Files grouped into consecutive stretches, such as LA1.ncs and LA1_0001.ncs, each with every channel."""
    by_channel = defaultdict(list)
    for file in sorted(files, key=lambda file: file.first_micros):
        by_channel[file.name].append(file)
    if len({len(own) for own in by_channel.values()}) > 1:
        raise OrtdError(f"The channels in {files[0].path.parent} are split into different numbers of files.")
    return [list(part) for part in zip(*by_channel.values(), strict=True)]


def _chunks(parts: list[list[_File]], origin: int) -> Iterator[Chunk]:
    for part in parts:
        total, size = min(file.n_records for file in part), block_size(len(part)) // 512
        for start in range(0, total, size):
            blocks = [_records(file.path, _RECORD, start, min(size, total - start)) for file in part]
            micros = blocks[0]["micros"].astype(np.int64)
            for file, block in zip(part, blocks, strict=True):
                if np.abs(block["micros"].astype(np.int64) - micros).max() > 1e6 / file.sfreq:
                    raise OrtdError(
                        f"{file.path} was not sampled at the same times as {part[0].path.name}. "
                        "Keep only the files of one recording in the folder."
                    )
            valid = np.arange(512) < np.min([block["valid"] for block in blocks], axis=0)[:, None]
            stamps = (micros - origin)[:, None] / 1e6 + np.arange(512) / part[0].sfreq
            yield Chunk(np.array([block["data"][valid] for block in blocks]).T, stamps[valid])


def _events(path: Path, origin: int, mask: int) -> list[Marker]:
    """A TTL's marker is its value. Any other event's is its text."""
    markers = []
    for micros, ttl, raw in _records(path, _EVENT).tolist():
        text = decode(raw.partition(b"\0")[0])
        label = str(ttl & mask or "") if ttl or "TTL" in text else text
        if label:
            markers.append(Marker((micros - origin) / 1e6, label))
    return markers


def read_neuralynx(path: Path, settings: Settings) -> Recording:
    folder = path if path.is_dir() else path.parent
    paths = sorted(folder.iterdir())
    smallest = _HEADER_BYTES + _RECORD.itemsize
    files = [_describe(p) for p in paths if p.suffix.casefold() == ".ncs" and p.stat().st_size >= smallest]
    if not files or (path.suffix.casefold() == ".ncs" and path.stat().st_size < smallest):
        raise OrtdError(
            f"{path} holds no Neuralynx samples: that needs an .ncs file with at least one record."
        )
    sfreq = _choose_rate(files, path, settings)
    parts = _parts([file for file in files if file.sfreq == sfreq])
    names = unique_names([file.name for file in parts[0]], len(parts[0]))
    types = tuple(channel_type(name, "lfp") for name in names)
    origin = parts[0][0].first_micros
    last = _records(parts[-1][0].path, _RECORD, min(file.n_records for file in parts[-1]) - 1, 1)[0]
    events = [p for p in paths if p.suffix.casefold() == ".nev" and p.stat().st_size > _HEADER_BYTES]
    notes = [] if events else ["There is no .nev file with events in the folder."]
    if others := [f"{file.name} ({file.sfreq:g} Hz)" for file in files if file.sfreq != sfreq]:
        notes.append(
            f"Left out, being at another rate: {listing(others)}. Name one in signal.channels to read those."
        )
    return Recording(
        name=folder.resolve().name,
        stream=Stream(folder.resolve().name, sfreq, names, types, tuple(f.microvolts for f in parts[0])),
        duration=(int(last["micros"]) - origin) / 1e6 + int(last["valid"]) / sfreq,
        markers=[marker for p in events for marker in _events(p, origin, settings.signal.trigger_mask)],
        notes=notes,
        chunks=lambda: _chunks(parts, origin),
    )
