"""Windows from epochs that were cut elsewhere."""

import numpy as np
from scipy.signal import sosfilt

from ortd.core.datatypes import TIME_EPSILON, Array
from ortd.signal import quality
from ortd.signal.filters import LARGEST_VALUE, rhythm_filters
from ortd.signal.window import RHYTHM_SECONDS, RHYTHM_SFREQ, SLOW_SFREQ, Bands, Window, grid, n_times

#: An epoch's roughness is measured on at most this many of its steps from sample to sample.
_MOST_STEPS = 1000


def _average_down(data: Array, sfreq: float) -> Array:
    """(..., times) at the window rate: each value is the mean of the samples since the one before."""
    n_samples = data.shape[-1]
    samples_from_cutoff = np.floor(grid(n_samples / sfreq) * sfreq + TIME_EPSILON).astype(int)
    ends = np.clip(n_samples + samples_from_cutoff, 1, n_samples)
    if sfreq <= SLOW_SFREQ:
        return np.asarray(data[..., ends - 1])
    starts = np.r_[max(0, ends[0] - round(sfreq / SLOW_SFREQ)), ends[:-1]]
    return np.asarray(np.add.reduceat(data, starts, axis=-1) / (ends - starts))


def epoch_bands(data: Array, sfreq: float, length: float, rhythms: bool) -> Bands:
    """The last `length` seconds of (..., channels, times), which ends at the cut-off.

    An epoch is too short for the slow filter to settle, so it is skipped. Mu and beta are filtered
    causally from the epoch's first sample.
    """
    n_samples = data.shape[-1]
    bands = {"slow": _average_down(data, sfreq)[..., -n_times(length) :]}
    if rhythms:
        offsets = grid(min(length, n_samples / sfreq, RHYTHM_SECONDS), RHYTHM_SFREQ)
        picks = np.maximum(n_samples - 1 + np.floor(offsets * sfreq + TIME_EPSILON).astype(int), 0)
        for name, sos in rhythm_filters(sfreq).items():
            bands[name] = sosfilt(sos, data - data[..., :1], axis=-1)[..., picks]
    return bands


def epoch_window(data: Array, sfreq: float, length: float, rhythms: bool) -> Window:
    """The window of the last `length` seconds of one epoch, with each channel's levels of quality.

    `data` (channels, times) is in microvolts, and ends at the cut-off.
    """
    missing = np.asarray(~(np.abs(data) < LARGEST_VALUE).all(axis=1))  # NaN fails this test too.
    data = np.where(missing[:, None], 0.0, data)
    bands = epoch_bands(data, sfreq, length, rhythms)
    steps = np.diff(data[:, -n_times(length, sfreq) :], axis=1)
    stride = 1 + steps.shape[1] // _MOST_STEPS
    # No filter has removed an epoch's offset, so its amplitude is measured about its mean.
    centred = bands["slow"].T - bands["slow"].mean(axis=1)
    return Window(bands, quality.measure([centred], steps[:, ::stride].T, missing))
