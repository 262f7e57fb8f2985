"""What every reader returns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ortd.core.channels import NEURAL_TYPES
from ortd.core.datatypes import TIME_EPSILON, Array, Chunk, Marker, Stream
from ortd.io.identity import Identity
from ortd.signal.baselines import Rebaselining, find_rebaselining

#: A block of signal holds about so many values over all its channels, and at least so many samples.
_BLOCK_VALUES = 2**20
_LEAST_BLOCK_SAMPLES = 512
#: At most so many epochs, evenly spread, are searched for signs of re-baselining.
_EPOCHS_EXAMINED = 12


class BadSpan(NamedTuple):
    """Signal that is annotated as bad, in seconds. If it names no `channels`, all of them are bad."""

    start: float
    end: float
    channels: tuple[str, ...] = ()
    label: str = "BAD"


@dataclass(kw_only=True)
class Source:
    """What continuous signal and epochs have in common. All times are in seconds."""

    name: str
    stream: Stream
    duration: float
    markers: list[Marker]
    #: Sentences that tell the user what was assumed or corrected in reading it.
    notes: list[str] = field(default_factory=list)
    #: What suggests that it is being misread, by the code of the check that says so.
    doubts: dict[str, str] = field(default_factory=dict)
    #: The filtering that the file's header says was done before, in the words of `prefiltering.in_words`.
    prefiltering: str = ""
    #: The name of any event table that gave its markers: the user's, or the one beside it in BIDS.
    table: str = ""
    #: Why that table gave no marker, as a sentence.
    table_is_empty: str = ""
    #: The electrodes' (x, y, z) in metres, by the channel's name.
    positions: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    #: The file that it was read from, if any.
    path: Path | None = None
    #: What it says of who was recorded.
    identity: Identity = field(default_factory=Identity, repr=False)


@dataclass(kw_only=True)
class Recording(Source):
    """Continuous signal.

    `chunks()` reads it from the start, a block at a time; the first stamp is `origin`.
    """

    chunks: Callable[[], Iterator[Chunk]]
    origin: float = 0.0
    #: Markers that play no part in the task, as when a table takes their place. Only the checks read them.
    other_markers: list[Marker] = field(default_factory=list)
    #: Starts of the trials whose data missed the deadline when this was live.
    missed: frozenset[float] = frozenset()
    description: str = ""
    #: The times at which two stretches of signal were joined.
    joins: tuple[float, ...] = ()
    bad_spans: tuple[BadSpan, ...] = ()
    #: The date and time at which the measurement began, if the file says so.
    meas_date: datetime | None = None
    #: For the first signal file after a service was started, the date and time of that start.
    session_began: datetime | None = None
    #: How long after `meas_date` the recording's time zero comes, as it does once the start is cropped.
    first_time: float = 0.0

    def __post_init__(self) -> None:
        # A span may be given as a plain (start, end).
        self.bad_spans = tuple(BadSpan(*span) for span in self.bad_spans)


@dataclass(kw_only=True)
class Epochs(Source):
    """Trials that were cut elsewhere, one for each marker.

    `read(i)` is (channels, times), at `times` from go.
    """

    times: Array
    read: Callable[[int], Array]
    #: Where the baseline that was subtracted from each epoch ends.
    baseline_end: float | None = None
    #: The numbers of the epochs whose predecessor was rejected.
    follow_rejected: frozenset[int] = frozenset()
    #: The bad spans by the number of their epoch, in seconds from that epoch's first sample.
    bad_spans: dict[int, list[BadSpan]] = field(default_factory=dict)

    def n_before(self, cutoff: float) -> int:
        """How many samples of an epoch lie at or before this time."""
        return int(self.times.searchsorted(cutoff + TIME_EPSILON, "right"))

    def rebaselining(self, cutoff: float) -> Rebaselining:
        """What was computed past the cut-off, by the header or by the signal itself."""
        neural = [row for row, kind in enumerate(self.stream.ch_types) if kind in NEURAL_TYPES]
        step = 1 + len(self.markers) // _EPOCHS_EXAMINED
        examined = [self.read(index)[neural] for index in range(0, len(self.markers), step)]
        in_signal = find_rebaselining(np.array(examined, float), self.n_before(cutoff))
        in_header = self.baseline_end is not None and self.baseline_end > cutoff + TIME_EPSILON
        return in_signal._replace(mean=in_signal.mean or in_header)


def block_size(n_channels: int) -> int:
    """How many samples to read at once: enough to be fast, and few enough to stay small."""
    return max(_LEAST_BLOCK_SAMPLES, _BLOCK_VALUES // n_channels)


def split_at(chunks: Iterable[Chunk], samples: Iterable[int], restart: bool = False) -> Iterator[Chunk]:
    """The same signal, with a chunk beginning at each of these sample numbers.

    With `restart`, those chunks say that the signal does not continue from the one before.
    """
    pending = sorted(set(samples), reverse=True)
    n_yielded = 0
    for chunk in chunks:
        while pending and pending[-1] < n_yielded + len(chunk.stamps):
            n_before = max(0, pending.pop() - n_yielded)
            if n_before:
                yield chunk.part(0, n_before)
            n_yielded += n_before
            chunk = chunk.part(n_before)
            chunk = chunk._replace(restart=chunk.restart or restart)
        yield chunk
        n_yielded += len(chunk.stamps)


def date_of(source: Source) -> datetime | None:
    """When the recording, or the service that made it, was started, if that is known."""
    date = source.session_began or source.meas_date if isinstance(source, Recording) else None
    return date.replace(tzinfo=None) if date else None
