"""The causal front end: chunks in, windows out.

1. A chunk is split into *pieces* of at most a second, with no break in their stamps.
2. A fast signal is averaged down to the working rate. Each sample at that rate is a *block*.
3. The chosen channels are turned into microvolts, against any reference electrodes. They lose their offset
   and any missing values.
4. Each band is filtered causally into a ring buffer.
5. The sample clock says when each block was taken, and a window is read from the buffers, back from its
cut-off.

An answer is due as soon as the cut-off's sample has come. So most of a window is cut beforehand, as a
*draft*, and work that the answer does not need is deferred until after it.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import TIME_EPSILON, Array, Chunk, Mask, Stream
from ortd.core.scalp import is_scalp
from ortd.core.settings import Settings
from ortd.signal import quality
from ortd.signal.clock import BREAK_SECONDS, HISTORY_SECONDS, Placement, SampleClock, split_at_breaks
from ortd.signal.electrodes import ElectrodeReader
from ortd.signal.filters import (
    RHYTHMS_HZ,
    SLOWER_EDGE_HZ,
    BlockAverage,
    CausalFilter,
    Conditioner,
    HighGamma,
    rhythm_filters,
    slow_filter,
)
from ortd.signal.frames import Framer, Frames
from ortd.signal.peri_event import BodyAndBrainChannels, PeriEventBuffer
from ortd.signal.ring import Ring
from ortd.signal.window import Bands, Window, band_grid

#: Faster signals are first averaged down to this rate or a little above, which costs 2 ms of delay.
WORKING_SFREQ = 250.0
#: A window is cut in two steps, whether or not there was time between them: up to here, and then the rest.
_TAIL_SECONDS = 0.04
#: For each band, the rows of a window that lie in that tail, each with its time from the cut-off. Rows count
#: back from the window's end, which is -1.
_TAILS = {
    name: [
        (-1 - n_back, offset + TIME_EPSILON)
        for n_back, offset in enumerate(band_grid(name, _TAIL_SECONDS)[::-1].tolist())
    ]
    for name in ("slow", "slower", *RHYTHMS_HZ)
}
#: The buffers are this much larger than the nominal rate needs, for an amplifier that runs well above it.
_RATE_HEADROOM = 1.5


class _Draft(NamedTuple):
    """A window but for its tail. `bands` are (times, channels), with the tail's rows yet to be filled in."""

    placed: Placement
    bands: Bands
    levels: Array


def band_filters(settings: Settings, sfreq: float, with_rhythms: bool) -> dict[str, Array]:
    """The filters by band name: the slow one and, `with_rhythms`, the slower one, mu and beta."""
    low, high = settings.signal.band
    filters = {"slow": slow_filter((low, high), sfreq)}
    if with_rhythms:
        if low > SLOWER_EDGE_HZ:
            filters["slower"] = slow_filter((SLOWER_EDGE_HZ, high), sfreq)
        filters |= {band: sos for band, sos in rhythm_filters(sfreq).items() if band != "gamma"}
    return filters


class FrontEnd:
    """Filters the `picks` of one stream and remembers enough to cut a window ending in the recent past.

    A pick of None is a channel that the stream lacks. It reads as flat. A piece's bands are filtered only
    when they are read or `feed` goes on, so that an answer waits for no band that its model ignores.

    Given the length of a `sliding_window` in seconds, it also makes `frames`.
    """

    def __init__(
        self,
        stream: Stream,
        picks: Sequence[int | None],
        settings: Settings,
        with_rhythms: bool = False,
        sliding_window: float | None = None,
    ) -> None:
        self._sfreq = stream.sfreq
        self._signal = settings.signal
        self._length = settings.task.window
        self._sliding_window = sliding_window
        self._block_size = max(1, int(stream.sfreq / WORKING_SFREQ))
        self._working_sfreq = stream.sfreq / self._block_size
        self._reader_at = partial(ElectrodeReader, stream, picks, settings.signal)
        self.electrodes = self._reader_at(self._working_sfreq)

        self._designs = band_filters(settings, self._working_sfreq, with_rhythms)
        # On the scalp, high gamma is mostly muscle.
        on_scalp = is_scalp([stream.ch_names[pick] for pick in picks if pick is not None])
        has_gamma = with_rhythms and not on_scalp and "gamma" in rhythm_filters(stream.sfreq)
        self.band_names = (*self._designs, "gamma") if has_gamma else tuple(self._designs)

        # The buffers hold what the clock looks back over, and room for a piece that overshoots the cut-off.
        history_seconds = max(settings.task.window + 1, HISTORY_SECONDS)
        buffer_seconds = _RATE_HEADROOM * (history_seconds + 2)
        self._capacity = math.ceil(buffer_seconds * self._working_sfreq)
        self._last_stamp = math.nan
        #: The stamps, values and missing ones of the newest piece's blocks, until they are made into frames.
        self._unframed: tuple[Array, Array, Mask | None] | None = None
        #: The work that is left of the newest piece, by band, and of the newest window, in its order.
        self._deferred: dict[str, Callable[[], None]] = {}
        #: The unfiltered signal, which only the checks read.
        self.peri_event = PeriEventBuffer(
            BodyAndBrainChannels(stream, picks, settings), self._working_sfreq, settings.task.lead
        )
        self._clear_buffers()
        self._restart_filters()

    def _clear_buffers(self) -> None:
        shape = (self.electrodes.n_electrodes,)
        self.clock = SampleClock(self._sfreq, self._block_size, self._capacity, self._signal.max_gap)
        self._bands = {name: Ring(self._capacity, shape, np.float32) for name in self.band_names}
        self._steps = Ring(self._capacity, shape, np.float32)
        self._missing = Ring(self._capacity, shape, np.bool_)
        #: No value is missing from the block with this number on.
        self._intact_from = 0
        #: A coming cut-off, and its draft, or None if a gap spoils that.
        self._prepared: tuple[float, _Draft | None] | None = None

    def _restart_filters(self) -> None:
        self._average = BlockAverage(self._block_size)
        n_electrodes = self.electrodes.n_electrodes
        self._condition = Conditioner(n_electrodes)
        self._filters = {name: CausalFilter(sos, n_electrodes) for name, sos in self._designs.items()}
        self._framer = None
        if self._sliding_window is not None:
            self._framer = Framer(self._working_sfreq, self._sliding_window, self._signal.max_gap)
        self._gamma = None
        if "gamma" in self.band_names:
            self._gamma = HighGamma(self._sfreq, self._block_size, self._reader_at)

    def feed(self, chunk: Chunk) -> Iterator[None]:
        """Take in a chunk a piece at a time, yielding after each so that due windows can be cut."""
        for piece in split_at_breaks(chunk, self._sfreq):
            self.catch_up()
            self._take(piece)
            yield
        self.catch_up()

    def catch_up(self) -> None:
        """Do all the work that was deferred, oldest first."""
        while self._deferred:
            self._deferred.pop(next(iter(self._deferred)))()

    @np.errstate(invalid="ignore", over="ignore")
    def _take(self, piece: Chunk) -> None:
        """Advance the clock by one piece, and queue the piece's filtering."""
        jump = float(piece.stamps[0]) - self._last_stamp
        self._last_stamp = float(piece.stamps[-1])
        # After a jump forwards the old signal still lies in the past, and may be needed. After one backwards
        # it does not.
        if piece.restart or jump < -BREAK_SECONDS:
            self._clear_buffers()
        if piece.restart or abs(jump) > BREAK_SECONDS:
            self._restart_filters()
        blocks, block_ends = self._average(piece.data)
        stamps = piece.stamps - self._signal.delay
        block_stamps = self.clock.advance(stamps, block_ends)
        if self._gamma:
            self._deferred["gamma"] = partial(self._filter, "gamma", self._gamma, piece.data)
        if len(blocks):
            self.peri_event.add(blocks, stamps[block_ends])
            values, steps, missing = self._condition(self.electrodes(blocks))
            self._unframed = block_stamps, values, missing
            self._deferred["quality"] = partial(self._keep_quality, steps, missing)
            if missing is not None:
                self._intact_from = self._missing.stop + len(missing)
            for name, band_pass in self._filters.items():
                self._deferred[name] = partial(self._filter, name, band_pass, values)

    @np.errstate(invalid="ignore", over="ignore")
    def _filter(self, name: str, band_pass: Callable[[Array], Array], data: Array) -> None:
        self._bands[name].append(band_pass(data))

    @np.errstate(invalid="ignore", over="ignore")
    def _keep_quality(self, steps: Array, missing: Mask | None) -> None:
        self._steps.append(steps)
        self._missing.append(np.zeros(steps.shape, bool) if missing is None else missing)

    def frames(self) -> Frames | None:
        """The frames that the newest piece finished, given a sliding window. Ask once after each piece."""
        if self._framer is None or self._unframed is None:
            return None
        stamps, values, missing = self._unframed
        self._unframed = None
        filter_band = self._deferred.pop("slow", None)
        if filter_band:
            filter_band()
        ring = self._bands["slow"]
        slow = ring.span(ring.stop - len(stamps), ring.stop)
        raw = values if missing is None else np.where(missing, np.nan, values)
        return self._framer(stamps, slow, raw, self.clock)

    def _draft(self, cutoff: float, length: float) -> _Draft | None:
        """Cut a window up to its tail, and measure its quality that far. None if it has a gap."""
        self.catch_up()
        placed = self.clock.place(cutoff - _TAIL_SECONDS, length - _TAIL_SECONDS)
        if placed is None:
            return None
        first, times = placed.first, placed.times

        # Each of a window's samples is the last block that was taken no later than it.
        block_numbers = {}
        bands = {}
        for name, ring in self._bands.items():
            sample_times = cutoff + band_grid(name, length) + TIME_EPSILON
            block_numbers[name] = first + np.maximum(times.searchsorted(sample_times, "right") - 1, 0)
            bands[name] = ring.take(block_numbers[name])

        before_tail = slice(-len(_TAILS["slow"]))
        slow_bands = (band[before_tail] for name, band in bands.items() if name not in RHYTHMS_HZ)
        steps = self._steps.take(block_numbers["slow"][before_tail])
        missing = self._missing.span(first, first + len(times)).max(axis=0)
        return _Draft(placed, bands, quality.measure(slow_bands, steps, missing))

    def prepare(self, cutoff: float) -> None:
        """Cut all but the window's tail, if that much is in, so that little is left for the cut-off."""
        is_prepared = self._prepared is not None and self._prepared[0] == cutoff
        if not is_prepared and self.clock.reached(cutoff - _TAIL_SECONDS):
            self._prepared = cutoff, self._draft(cutoff, self._length)

    def window(self, cutoff: float, length: float, urgent: Collection[str] | None = None) -> Window | None:
        """The `length` seconds up to `cutoff`, from samples stamped no later. None across a gap.

        If some bands are `urgent`, only they and the slow one are complete before the next `catch_up`.
        """
        if self._prepared and self._prepared[0] == cutoff and length == self._length:
            _, draft = self._prepared
            self._prepared = None
        else:
            draft = self._draft(cutoff, length)
        if draft is None:
            return None
        # The tail's blocks begin with the last one of the draft, whose number is `first`.
        tail_times = self.clock.extend(draft.placed, cutoff)
        if tail_times is None:
            return None
        first = draft.placed.first + len(draft.placed.times) - 1

        def fill_tail(name: str) -> None:
            filter_band = self._deferred.pop(name, None)
            if filter_band:
                filter_band()
            band = draft.bands[name]
            ring = self._bands[name]
            for row, offset in _TAILS[name]:
                band[row] = ring.row(first + max(0, bisect_right(tail_times, cutoff + offset) - 1))

        for name in draft.bands:
            if urgent is None or name in urgent or name == "slow":
                fill_tail(name)
            else:
                self._deferred[f"{name} to {cutoff}"] = partial(fill_tail, name)
        missing = None
        if self._intact_from > first:
            self.catch_up()
            missing = self._missing.span(first, first + len(tail_times)).max(axis=0)
        quality.add_ending(draft.levels, draft.bands["slow"][-1], missing)
        return Window({name: band.T for name, band in draft.bands.items()}, draft.levels)
