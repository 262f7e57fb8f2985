"""A trial's window: all that a decoder is ever shown."""

from dataclasses import dataclass

import numpy as np

from ortd.datatypes import Array
from ortd.signal.filters import RHYTHMS_HZ

#: Windows are sampled at fixed rates back from the cut-off, so a model does not depend on the amplifier's.
SLOW_SFREQ = 50.0
RHYTHM_SFREQ = 100.0
#: Mu and beta are read over this much of the window's end, where they change before a movement.
RHYTHM_SECONDS = 1.5

#: Filtered signal by band name, each (channels, times) for one trial or (trials, channels, times) for many.
Bands = dict[str, Array]


@dataclass(frozen=True)
class Window:
    """`bands` in microvolts, and each channel's `levels` (4, channels) from `quality.measure`."""

    bands: Bands
    levels: Array

    def fingerprint(self, channel: int) -> Array:
        """A few of one channel's values (16,), by which this trial can be known again."""
        slow = self.bands["slow"][channel]
        return np.asarray(slow[np.linspace(0, len(slow) - 1, 16).astype(int)])


def n_times(length: float, sfreq: float = SLOW_SFREQ) -> int:
    return max(1, int(length * sfreq + 1e-6))


def grid(length: float, sfreq: float = SLOW_SFREQ) -> Array:
    """The times (times,) of a window's samples, relative to its cut-off."""
    return np.arange(1 - n_times(length, sfreq), 1) / sfreq


def band_grid(band: str, length: float) -> Array:
    return grid(min(length, RHYTHM_SECONDS), RHYTHM_SFREQ) if band in RHYTHMS_HZ else grid(length)
