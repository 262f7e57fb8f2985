"""What the checks read of a trial: the unfiltered signal around go, and what the rest of the body did.

Some of it follows the cut-off, so no decoder is ever shown any of it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ortd.core.channels import OnsetPicks, left_out, reference_picks
from ortd.core.datatypes import TIME_EPSILON, Array, Marker, Stream
from ortd.core.settings import Settings
from ortd.signal.body import BodyPart, BodySignals
from ortd.signal.filters import BlockAverage
from ortd.signal.ring import Ring
from ortd.signal.window import SLOW_SFREQ

#: The edges of the bins of `PeriEventSignal.around`, in seconds from go.
AROUND_EDGES = np.linspace(-3, 3, 31)
#: The body's signals are averaged in this many bins, which end at the cut-off.
_BINS_BEFORE = 10
#: Those bins begin this many seconds before the decoder's window, to see where gaze began.
_BEFORE_WINDOW = 0.5
#: Together they span at most this many seconds.
_LONGEST_BEFORE = 5.0
#: The buffer holds this much more than one trial needs, since a trial may be cut some time after it is over.
_SPARE_SECONDS = 10.0
#: Signal is worked on in portions of this many values or seconds, which take about a millisecond.
_PORTION_VALUES = 50_000
_PORTION_SECONDS = 4.0


class PeriEventSignal(NamedTuple):
    """Each array is (bins, channels) in microvolts, and NaN where there was no signal.

    `around` holds the decoder's electrodes on both sides of go, with the recording's own reference. The
    signals of the `body` end at the cut-off, and `names` has their channels. The `markers` are those before
    the cut-off, in seconds from it.
    """

    around: Array
    body: Mapping[BodyPart, Array]
    names: Mapping[BodyPart, tuple[str, ...]]
    markers: Sequence[Marker] = ()


def _binned(rows: Array, times: Array, edges: Array) -> Array:
    """The mean (bins, columns) of the `rows` (samples, columns) in each bin, and NaN in an empty one.

    A bin includes its later edge. Missing values, as an eye tracker gives in a blink, are left out.
    """
    bins = edges.searchsorted(times - TIME_EPSILON) - 1
    inside = (bins >= 0) & (bins < len(edges) - 1)
    members = (bins[inside] == np.arange(len(edges) - 1)[:, None]).astype(np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        is_known = np.isfinite(rows[inside])
        sums = members @ np.where(is_known, rows[inside], 0)
        return np.asarray(sums / (members @ is_known.astype(np.float32)), np.float32)


class BodyAndBrainChannels:
    """Puts the decoder's electrodes and the body's signals side by side, as the columns of one array."""

    def __init__(self, stream: Stream, picks: Sequence[int | None], settings: Settings) -> None:
        self._body = BodySignals(
            stream,
            set_aside=left_out(stream, settings.signal),
            references=reference_picks(stream, settings.signal),
            onsets=OnsetPicks.of(stream, settings),
        )
        self.names = self._body.names
        self._task = settings.task
        self._picks = [pick or 0 for pick in picks]
        self._scales = np.array([0 if pick is None else stream.scales[pick] for pick in picks], np.float32)
        self._absent = [column for column, pick in enumerate(picks) if pick is None]
        self.n_columns = len(picks) + self._body.n_columns

    @np.errstate(invalid="ignore", over="ignore")
    def rows(self, data: Array, before: Array) -> Array:
        """The electrodes and then the body (samples, n_columns), in microvolts.

        `data` is the stream's (samples, channels), and `before` (1, channels) is the sample that precedes it.
        """
        electrodes = data[:, self._picks].astype(np.float32) * self._scales
        electrodes[:, self._absent] = 0
        return np.hstack([electrodes, self._body.columns(data, before)], dtype=np.float32)

    def body(self, rows: Array) -> dict[BodyPart, Array]:
        """Each of the body's signals among the `rows`."""
        return self._body.by_part(rows[:, len(self._picks) :])

    def cut(self, rows: Array, times: Array) -> PeriEventSignal:
        """One trial's bins, from `rows` at `times` (samples,), in seconds from go."""
        length = min(self._task.window + _BEFORE_WINDOW, _LONGEST_BEFORE)
        edges = np.linspace(-length, 0, _BINS_BEFORE + 1) - self._task.lead
        body = self._body.by_part(_binned(rows[:, len(self._picks) :], times, edges))
        around = _binned(rows[:, : len(self._picks)], times, AROUND_EDGES)
        return PeriEventSignal(around, body, self.names)


class PeriEventBuffer:
    """The last seconds of a continuous signal, from which each trial's is cut once the trial is over.

    `add` only keeps a reference, so that it costs a prediction nothing. `catch_up` does the work.
    """

    def __init__(self, channels: BodyAndBrainChannels, sfreq: float, lead: float) -> None:
        self.channels = channels
        self._sfreq = sfreq
        block_size = max(1, int(sfreq / SLOW_SFREQ))
        self._average = BlockAverage(block_size)
        seconds = AROUND_EDGES[-1] + lead + _LONGEST_BEFORE + _SPARE_SECONDS
        capacity = math.ceil(seconds * sfreq / block_size)
        self._rows = Ring(capacity, (channels.n_columns,), np.float32)
        self._stamps = Ring(capacity)
        #: The data and the stamps that were added since the last `catch_up`.
        self._waiting: list[tuple[Array, Array]] = []
        self._n_waiting = 0
        self._last_sample: Array | None = None
        #: Is given the stamps and the body's part of all the signal, as it is worked on.
        self.on_body: Callable[[Array, dict[BodyPart, Array]], None] | None = None

    def add(self, data: Array, stamps: Array) -> None:
        self._waiting.append((data, stamps))
        self._n_waiting += len(stamps)

    def is_behind(self, can_wait: bool) -> bool:
        """Whether it is time to `catch_up`. If the work `can_wait`, only a portion's seconds count."""
        is_large = self._n_waiting * self.channels.n_columns >= _PORTION_VALUES
        return (is_large and not can_wait) or self._n_waiting >= _PORTION_SECONDS * self._sfreq

    @np.errstate(invalid="ignore", over="ignore")
    def catch_up(self) -> None:
        """Average the waiting signal down, and put it into the buffer."""
        if not self._waiting:
            return
        data, stamps = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        before = data[:1] if self._last_sample is None else self._last_sample
        rows, block_ends = self._average(self.channels.rows(data, before))
        self._rows.append(rows)
        self._stamps.append(stamps[block_ends])
        if self.on_body:
            self.on_body(stamps[block_ends], self.channels.body(rows))
        self._waiting = []
        self._n_waiting = 0
        self._last_sample = data[-1:]

    def cut(self, go: float) -> PeriEventSignal:
        """The signal around the trial whose go was at this time."""
        self.catch_up()
        start, stop = self._rows.start, self._rows.stop
        return self.channels.cut(self._rows.span(start, stop), self._stamps.span(start, stop) - go)
