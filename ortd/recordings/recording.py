"""What every reader returns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ortd.datatypes import TIME_EPSILON, Array, Chunk, Marker, Stream
from ortd.signal.clock import BREAK_SECONDS

_BLOCK_VALUES = 2**20


@dataclass(kw_only=True)
class Source:
    """`notes` tell the user what was assumed or mended. `positions` are electrodes' (x, y, z) in metres."""

    name: str
    stream: Stream
    duration: float
    markers: list[Marker]
    notes: list[str] = field(default_factory=list)
    #: The filtering that the file's header says was done before.
    prefiltering: str = ""
    positions: dict[str, tuple[float, float, float]] = field(default_factory=dict)


@dataclass(kw_only=True)
class Recording(Source):
    """Continuous signal.

    `chunks()` reads it from the start, a block at a time; the first stamp is `origin`.
    """

    chunks: Callable[[], Iterator[Chunk]]
    origin: float = 0.0
    #: Starts of the trials whose data missed the deadline when this was live.
    missed: frozenset[float] = frozenset()
    description: str = ""
    #: Where its stamps were seen to go backwards, in seconds from the origin.
    stepped_back: float | None = None

    def watched_chunks(self) -> Iterator[Chunk]:
        """`chunks()`, setting `stepped_back` on the way."""
        last = np.nan
        for chunk in self.chunks():
            backward = np.flatnonzero(np.diff(chunk.stamps, prepend=last) < -BREAK_SECONDS)
            if len(backward) and self.stepped_back is None:
                self.stepped_back = float(chunk.stamps[backward[0]] - self.origin)
            last = chunk.stamps[-1]
            yield chunk


@dataclass(kw_only=True)
class Epochs(Source):
    """Trials that were cut elsewhere, one for each marker.

    `read(i)` is (channels, times), at `times` from go.
    """

    times: Array
    read: Callable[[int], Array]
    #: Where the baseline that was subtracted from each epoch ends.
    baseline_end: float | None = None

    def baseline_leaks(self, lead: float) -> bool:
        """Whether the baseline put signal from after the cut-off into every sample."""
        return self.baseline_end is not None and self.baseline_end > TIME_EPSILON - lead


def block_size(n_channels: int) -> int:
    """How many samples to read at once: enough to be fast, and few enough to stay small."""
    return max(512, _BLOCK_VALUES // n_channels)


def split_at(chunks: Iterable[Chunk], samples: Iterable[int], restart: bool = False) -> Iterator[Chunk]:
    """The same signal, with a chunk beginning at each of these sample numbers."""
    pending, done = sorted(set(samples), reverse=True), 0
    for chunk in chunks:
        while pending and pending[-1] < done + len(chunk.stamps):
            if at := max(0, pending.pop() - done):
                yield chunk.part(0, at)
            chunk, done = chunk.part(at), done + at
            chunk = chunk._replace(restart=chunk.restart or restart)
        yield chunk
        done += len(chunk.stamps)
