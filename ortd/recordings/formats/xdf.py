"""XDF files, as LabRecorder writes them, read in blocks and with their stamps left as they came."""

import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.stats import theilslopes

from ortd.datatypes import Array, Chunk, Marker
from ortd.errors import OrtdError, listing
from ortd.files import decode
from ortd.recordings.formats import xdf_chunks as xdf
from ortd.recordings.recording import Recording, block_size
from ortd.settings import Settings
from ortd.stream_info import MarkerDecoder, StreamInfo, choose_markers, choose_signal, describe

#: A clock offset that moves by more than this between two measurements means that the sender restarted.
_RESET_SECONDS = 1.0


class StoredStream:
    """One stream of a file: where its chunks lie, and its clock."""

    def __init__(self, path: Path, info: StreamInfo) -> None:
        self.path, self.info = path, info
        self.spans = array("q")
        #: For each stretch between resets: where in the file it begins, and its (time, offset) pairs.
        self._clock_starts: list[int] = []
        self._clocks: list[list[tuple[float, float]]] = []

    def add_offset(self, at: int, time: float, offset: float) -> None:
        last = self._clocks[-1][-1] if self._clocks else None
        if last is None or time < last[0] or abs(offset - last[1]) > _RESET_SECONDS:
            self._clock_starts.append(at)
            self._clocks.append([])
        self._clocks[-1].append((time, offset))

    @cached_property
    def _lines(self) -> Array:
        """For each stretch: its first and last time, and the offset at the first and its slope."""
        lines = []
        for pairs in self._clocks:
            times, offsets = np.array(pairs[:: 1 + len(pairs) // 500]).T
            slope = theilslopes(offsets, times - times[0])[0] if np.ptp(times) and np.ptp(offsets) else 0.0
            lines.append([times[0], pairs[-1][0], np.median(offsets - slope * (times - times[0])), slope])
        return np.array(lines)

    def _correct(self, stamps: Array, at: int) -> Array:
        if not self._clocks:
            return stamps
        # Samples near a reset are stored before the new clock's first offset, or just after it.
        index = bisect_right(self._clock_starts, at)
        lines = self._lines[max(0, index - 2) : index + 1][::-1]
        if len(lines) > 1:
            outside = np.maximum(lines[:, :1] - stamps, stamps - lines[:, 1:2]).clip(5)
            own = 1 if 0 < index < len(self._clocks) else 0
            outside[own] -= 1e-3
            lines = lines[outside.argmin(axis=0)]
        return np.asarray(stamps + (lines[:, 2] + lines[:, 3] * (stamps - lines[:, 0])))

    def chunks(self, first: int = 0) -> Iterator[Chunk]:
        """The file's own chunks, on the recorder's clock. A damaged one is a gap."""
        last_stamp = np.nan
        with self.path.open("rb") as file:
            for index in range(2 * first, len(self.spans), 2):
                place = xdf.Place(xdf.SAMPLES, 0, self.spans[index], self.spans[index + 1])
                try:
                    data, stamps = xdf.parse_samples(xdf.content(file, place), self.info, last_stamp)
                except (ValueError, IndexError, struct.error):
                    continue
                if len(stamps):
                    last_stamp = stamps[-1]
                    yield Chunk(data, self._correct(stamps, place.start))

    def blocks(self, origin: float = 0.0) -> Iterator[Chunk]:
        """Like `chunks`, with small ones joined and `origin` as time zero."""
        held: list[Chunk] = []
        count = 0
        for chunk in self.chunks():
            held.append(chunk)
            count += len(chunk.stamps)
            if count >= block_size(self.info.n_channels) // 4:
                yield _joined(held, origin)
                held, count = [], 0
        if held:
            yield _joined(held, origin)

    def span(self) -> tuple[float, float] | None:
        """The first stamp, and the time just after the last sample."""
        first = next(
            (float(stamp) for chunk in self.chunks() for stamp in chunk.stamps if np.isfinite(stamp)), None
        )
        if first is None:
            return None
        for start in (max(0, len(self.spans) // 2 - 2), 0):
            ends = [chunk.stamps[-1] for chunk in self.chunks(start) if np.isfinite(chunk.stamps[-1])]
            if ends:
                break
        return first, float(max(first, *ends)) + (1 / self.info.sfreq if self.info.sfreq else 0)


def _joined(chunks: list[Chunk], origin: float) -> Chunk:
    return Chunk(
        np.concatenate([c.data for c in chunks]), np.concatenate([c.stamps for c in chunks]) - origin
    )


def index_file(path: Path) -> tuple[list[StoredStream], bool]:
    """The streams in a file, and whether any part of it was damaged or cut off."""
    streams: dict[int, StoredStream] = {}
    damaged = False
    with path.open("rb") as file:
        if not xdf.MAGIC.startswith(file.read(4)):
            raise OrtdError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
        for place in xdf.places(file):
            if place is None:
                damaged = True
            elif place.tag == xdf.STREAM_HEADER:
                streams[place.stream] = StoredStream(
                    path, StreamInfo.from_xml(decode(xdf.content(file, place)))
                )
            elif place.tag == xdf.SAMPLES and place.stream in streams:
                streams[place.stream].spans.extend((place.start, place.stop))
            elif place.tag == xdf.CLOCK_OFFSET and place.stream in streams:
                streams[place.stream].add_offset(place.start, *struct.unpack("<dd", xdf.content(file, place)))
    return list(streams.values()), damaged


def read_xdf(path: Path, settings: Settings) -> Recording:
    streams, damaged = index_file(path)
    filled = [(stream, span) for stream in streams if (span := stream.span())]
    if not filled:
        raise OrtdError(f"{path} holds no samples{'; it is damaged or cut short' if damaged else ''}.")
    infos = [stream.info for stream, _ in filled]
    chosen = choose_signal(infos, settings.signal.stream)
    signal, (first, end) = next(entry for entry in filled if entry[0].info is chosen)
    stream, notes = describe(chosen, settings.signal)
    if damaged:
        notes.append("The file is damaged or was cut short. Every whole chunk in it was read.")
    if empty := [stored.info.name for stored in streams if not stored.spans]:
        notes.append(f"Streams with no samples: {listing(empty)}.")
    wanted = choose_markers(infos, settings.task.markers)
    if settings.task.markers and not wanted:
        raise OrtdError(
            f"{path} has no marker stream called '{settings.task.markers}', only "
            f"{listing(choose_markers(infos, ''))}. Correct task.markers."
        )
    markers: list[Marker] = []
    for stored, _ in filled:
        if stored.info in wanted and stored is not signal:
            decoder = MarkerDecoder(stored.info)
            markers += [m for chunk in stored.blocks(first) for m in decoder(chunk.data[:, 0], chunk.stamps)]
    return Recording(
        name=path.name,
        stream=stream,
        duration=end - first,
        markers=markers,
        notes=notes,
        chunks=lambda: signal.blocks(first),
    )
