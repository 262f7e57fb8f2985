"""The causal front end: chunks in, windows out."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ortd.datatypes import TIME_EPSILON, Array, Chunk, Stream
from ortd.settings import Settings
from ortd.signal import quality
from ortd.signal.clock import BREAK_SECONDS, HISTORY_SECONDS, SampleClock, split_at_breaks
from ortd.signal.filters import (
    RHYTHMS_HZ,
    SLOWER_EDGE_HZ,
    BlockAverage,
    CausalFilter,
    Conditioner,
    rhythm_filters,
    slow_filter,
)
from ortd.signal.ring import Ring
from ortd.signal.window import Window, band_grid, grid

#: Faster signals are first averaged down to this rate or a little above, which costs 2 ms of delay.
WORKING_SFREQ = 250.0


def band_filters(settings: Settings, sfreq: float) -> dict[str, Array]:
    """The filters that the chosen decoder reads, by band name."""
    low, high = settings.signal.band
    filters = {"slow": slow_filter((low, high), sfreq)}
    if settings.decoder.kind != "etc":
        if low > SLOWER_EDGE_HZ:
            filters["slower"] = slow_filter((SLOWER_EDGE_HZ, high), sfreq)
        filters |= rhythm_filters(sfreq)
    return filters


class FrontEnd:
    """Filters the `picks` of one stream and remembers enough to cut a window ending in the recent past.

    A pick of None is a channel that the stream lacks. It reads as flat.
    """

    def __init__(self, stream: Stream, picks: Sequence[int | None], settings: Settings) -> None:
        self._sfreq = stream.sfreq
        self._signal = settings.signal
        self._picks = np.array([pick or 0 for pick in picks])
        self._scales = np.array([0.0 if pick is None else stream.scales[pick] for pick in picks])
        self._block_size = max(1, int(stream.sfreq / WORKING_SFREQ))
        working_sfreq = stream.sfreq / self._block_size
        self._designs = band_filters(settings, working_sfreq)
        self.band_names = tuple(self._designs)
        # Room for the clock's history, a piece of overshoot, and an amplifier well above its nominal rate.
        seconds = 1.5 * (max(settings.task.window + 1, HISTORY_SECONDS) + 2)
        self._capacity = math.ceil(seconds * working_sfreq)
        self._last_stamp = math.nan
        self._forget()
        self._restart_filters()

    def _forget(self) -> None:
        shape = (len(self._picks),)
        self.clock = SampleClock(self._sfreq, self._block_size, self._capacity, self._signal.max_gap)
        self._bands = {name: Ring(self._capacity, shape, np.float32) for name in self._designs}
        self._steps = Ring(self._capacity, shape, np.float32)
        self._missing = Ring(self._capacity, shape, np.bool_)

    def _restart_filters(self) -> None:
        self._average = BlockAverage(self._block_size)
        self._condition = Conditioner(len(self._picks))
        self._filters = {name: CausalFilter(sos, len(self._picks)) for name, sos in self._designs.items()}

    def feed(self, chunk: Chunk) -> Iterator[None]:
        """Take in a chunk a piece at a time, yielding after each so that due windows can be cut."""
        if not np.isfinite(chunk.stamps).all():
            stamped = np.isfinite(chunk.stamps)
            chunk = Chunk(chunk.data[stamped], chunk.stamps[stamped], chunk.restart)
        if len(chunk.stamps):
            for piece in split_at_breaks(chunk, self._sfreq):
                self._take(piece)
                yield

    def _take(self, piece: Chunk) -> None:
        jump = piece.stamps[0] - self._last_stamp
        self._last_stamp = piece.stamps[-1]
        if piece.restart or jump < -BREAK_SECONDS:
            self._forget()
        if piece.restart or abs(jump) > BREAK_SECONDS:
            self._restart_filters()
        blocks, block_ends = self._average(piece.data)
        self.clock.advance(piece.stamps - self._signal.delay, block_ends)
        if len(blocks):
            with np.errstate(invalid="ignore", over="ignore"):
                values, steps, missing = self._condition(blocks.take(self._picks, axis=1) * self._scales)
            self._steps.append(steps)
            self._missing.append(missing)
            for name, band_pass in self._filters.items():
                self._bands[name].append(band_pass(values))

    def window(self, cutoff: float, length: float) -> Window | None:
        """The `length` seconds up to `cutoff`, from samples stamped no later. None across a gap."""
        placed = self.clock.place(cutoff, length)
        if placed is None:
            return None
        first, times = placed

        def blocks_at(offsets: Array) -> Array:
            latest = times.searchsorted(cutoff + offsets + TIME_EPSILON, "right") - 1
            return np.asarray(first + np.maximum(latest, 0))

        slow = blocks_at(grid(length))
        fast = blocks_at(band_grid("mu", length))
        bands = {
            name: ring.take(fast if name in RHYTHMS_HZ else slow).T for name, ring in self._bands.items()
        }
        missing = self._missing.span(first, first + len(times)).max(axis=0)
        slow_bands = (band.T for name, band in bands.items() if name not in RHYTHMS_HZ)
        return Window(bands, quality.measure(slow_bands, self._steps.take(slow), missing))
