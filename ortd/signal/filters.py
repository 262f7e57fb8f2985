"""Causal filters whose output does not depend on how the input was chunked."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np
from scipy.signal import butter, ellip, sosfilt

from ortd.core.datatypes import Array, Mask
from ortd.core.errors import OrtdError
from ortd.signal.electrodes import ElectrodeReader

#: The pass band of each rhythm.
RHYTHMS_HZ = {"mu": (8.0, 13.0), "beta": (13.0, 33.0), "gamma": (70.0, 150.0)}
#: The other lower edge that the spatial decoder may choose. It bends slow ramps less than 0.1 Hz does.
SLOWER_EDGE_HZ = 0.03
#: The order of the elliptic filter, from Maoz et al. (2012).
_ELLIPTIC_ORDER = 2
#: Its attenuation in the stop band, from the same paper.
_STOP_BAND_DB = 40
#: Its ripple in the pass band. The paper gives none, so this is our choice.
_RIPPLE_DB = 0.5
#: The edge of the high-pass against drift. A higher one would bend slow ramps further.
_DRIFT_HZ = 0.001
#: High gamma is filtered at this rate or above, unless the stream itself is slower.
_GAMMA_SFREQ = 500.0
#: Larger values are damage rather than voltage, and would ring for minutes.
LARGEST_VALUE = 1e12


def slow_filter(band: tuple[float, float], sfreq: float) -> Array:
    """The band-pass of Maoz et al. (2012): second-order elliptic, 40 dB, here with 0.5 dB of ripple.

    It passes DC at -40 dB, so an electrode's drift over an hour would bias every vote. A last section far
    below the band removes that. The paper's filter has zero lag, which needs the future; ours is run forwards
    only. The result is second-order sections (sections, 6).
    """
    if band[1] >= sfreq / 2:
        raise OrtdError(f"A rate of {sfreq:g} Hz is too low for signal.band, which reaches {band[1]:g} Hz.")
    band_pass = ellip(
        _ELLIPTIC_ORDER, _RIPPLE_DB, _STOP_BAND_DB, band, btype="bandpass", fs=sfreq, output="sos"
    )
    return np.vstack([band_pass, butter(1, _DRIFT_HZ, btype="highpass", fs=sfreq, output="sos")])


def rhythm_filters(sfreq: float) -> dict[str, Array]:
    """Second-order Butterworth band-passes, as sections, for those rhythms that the rate can carry."""
    return {
        name: butter(2, band, btype="bandpass", fs=sfreq, output="sos")
        for name, band in RHYTHMS_HZ.items()
        if band[1] < sfreq / 2
    }


def _filter_in_place(sos: Array, data: Array, state: Array) -> None:
    """Filter `data` (channels, samples) and update `state` (channels, sections, 2)."""
    data[:], after = sosfilt(sos, data, zi=state.swapaxes(0, 1))
    state[:] = after.swapaxes(0, 1)


@cache
def _kernel() -> Callable[[Array, Array, Array], None]:
    """The quickest function that does what `_filter_in_place` does.

    On a live chunk, sosfilt spends nine tenths of its time checking arguments. Its inner loop is private to
    SciPy, so that is used only while it is there and gives the same bits on a small example.
    """
    sos = slow_filter((1, 5), 100)
    results = []
    try:
        inner = import_module("scipy.signal._sosfilt")._sosfilt
        for kernel in (inner, _filter_in_place):
            data = np.arange(8.0).reshape(2, 4)
            state = np.ones((2, len(sos), 2))
            kernel(sos, data, state)
            results.append(data.tobytes() + state.tobytes())
    except (ImportError, AttributeError, TypeError, ValueError):
        return _filter_in_place
    return inner if results[0] == results[1] else _filter_in_place


class CausalFilter:
    """Second-order sections that keep their state from one chunk to the next."""

    def __init__(self, sos: Array, n_channels: int) -> None:
        self._sos = sos
        self._run = _kernel()
        self._state = np.zeros((n_channels, len(sos), 2))

    def __call__(self, data: Array) -> Array:
        """Filter float64 (samples, channels)."""
        by_channel = data.T.copy()
        self._run(self._sos, by_channel, self._state)
        return by_channel.T


class BlockAverage:
    """Lowers the rate by averaging every `size` samples, counted across chunks."""

    def __init__(self, size: int) -> None:
        self._size = size
        #: The samples of a block that the last chunk began.
        self._unfinished: Array | None = None

    def __call__(self, data: Array) -> tuple[Array, slice]:
        """The finished blocks (blocks, channels), and where in `data` each one's last sample is."""
        n_carried = 0 if self._unfinished is None else len(self._unfinished)
        # One memory layout means one order of summation, and so the same bits for any chunking.
        data = np.ascontiguousarray(
            data if self._unfinished is None else np.concatenate([self._unfinished, data])
        )
        n_finished = len(data) - len(data) % self._size
        self._unfinished = data[n_finished:].copy() if n_finished < len(data) else None
        sums = np.add.reduce(data[:n_finished].reshape(-1, self._size, data.shape[1]), 1, np.float64)
        return sums / self._size, slice(self._size - 1 - n_carried, None, self._size)


class Conditioner:
    """Makes samples safe for a recursive filter: no offset, and nothing that is not a number.

    An even-order elliptic filter passes DC at -40 dB, so each channel's first value is subtracted.
    A missing value repeats the last good one.
    """

    def __init__(self, n_channels: int) -> None:
        self._offset = np.full(n_channels, np.nan)
        self._last = np.zeros(n_channels)

    def __call__(self, data: Array) -> tuple[Array, Array, Mask | None]:
        """The clean values, their steps, and which were missing, if any; all shaped like `data`."""
        values = data - self._offset
        missing = None
        # NaN fails this test too, and so does the first chunk, for which no offset is known yet.
        if not np.abs(values).max() < LARGEST_VALUE:
            values, missing = self._fill_in(data)
        steps = np.empty_like(values)
        steps[0] = values[0] - self._last
        np.subtract(values[1:], values[:-1], out=steps[1:])
        self._last = values[-1]
        return values, steps, missing

    def _fill_in(self, data: Array) -> tuple[Array, Mask]:
        """The slow path: learn any offset that is still unknown, and replace the missing values."""
        channels = np.arange(data.shape[1])
        usable = np.abs(data) < LARGEST_VALUE
        first_usable = data[usable.argmax(axis=0), channels]
        self._offset = np.where(np.isnan(self._offset) & usable.any(axis=0), first_usable, self._offset)
        # Row 0 is the last value of the previous chunk, for a channel that begins with missing ones.
        values = np.vstack([self._last, data - self._offset])
        missing = ~(np.abs(values[1:]) < LARGEST_VALUE)
        good_rows = np.where(missing, 0, np.arange(1, len(values))[:, None])
        last_good_rows = np.maximum.accumulate(good_rows, axis=0)
        return values[last_good_rows, channels], missing


class HighGamma:
    """70 to 150 Hz, which has to be filtered before the signal is averaged down to the working rate.

    It gives the last value in each of that rate's blocks. So few samples keep its power, and unlike an
    envelope they can still be re-referenced.
    """

    def __init__(self, sfreq: float, block_size: int, reader_at: Callable[[float], ElectrodeReader]) -> None:
        """`reader_at` gives a new reader of the electrodes, for samples at a given rate."""
        # The signal is first averaged in small blocks, a whole number of which make one of the working rate.
        divisors = [size for size in range(1, block_size + 1) if block_size % size == 0]
        small_size = max(size for size in divisors if size == 1 or sfreq / size >= _GAMMA_SFREQ)
        self._average = BlockAverage(small_size)
        self._read = reader_at(sfreq / small_size)
        self._condition = Conditioner(self._read.n_electrodes)
        self._filter = CausalFilter(rhythm_filters(sfreq / small_size)["gamma"], self._read.n_electrodes)
        self._decimation = block_size // small_size
        self._n_filtered = 0

    def __call__(self, data: Array) -> Array:
        """High gamma (blocks, picks) in microvolts, from the stream's (samples, channels)."""
        blocks, _ = self._average(data)
        if not len(blocks):
            return np.zeros((0, self._read.n_electrodes))
        first_kept = (-1 - self._n_filtered) % self._decimation
        self._n_filtered += len(blocks)
        values, _, _ = self._condition(self._read(blocks))
        return self._filter(values)[first_kept :: self._decimation]
