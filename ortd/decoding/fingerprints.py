"""What a model keeps of its training trials, so that a test on the same trials is found out.

Some of it follows the cut-off. It is for the checks alone, and no decoder reads any of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array, Mask
from ortd.signal.peri_event import AROUND_EDGES
from ortd.signal.window import fingerprint_channels

#: The number of bins of the signal around go, and how many of them make a second.
AROUND_BINS = len(AROUND_EDGES) - 1
AROUND_SFREQ = AROUND_BINS / float(AROUND_EDGES[-1] - AROUND_EDGES[0])


def fingerprint_names(ch_names: Sequence[str]) -> tuple[str, ...]:
    """Those of a model's channels that its fingerprints hold."""
    return tuple(ch_names[row] for row in fingerprint_channels(len(ch_names)))


class Fingerprints(NamedTuple):
    """Some trials, on a few channels. Each array is None if it was not kept."""

    ch_names: tuple[str, ...]
    #: The end of each window (trials, channels, times). Format 1 kept (trials, 16) of the first channel.
    windows: Array | None = None
    #: The unfiltered signal on both sides of go (trials, channels, bins), and NaN where there was none. It
    #: tells a trial even if another lead or delay leaves the windows with nothing in common.
    around: Array | None = None
    #: (trials,)
    is_left: Mask | None = None


def around_go(by_trial: Sequence[Array | None], rows: Array, n_channels: int) -> Array | None:
    """These `rows` of each trial's signal around go (bins, n_channels), as `Fingerprints.around`."""
    around = np.full((len(by_trial), len(rows), AROUND_BINS), np.nan, np.float32)
    for index, signal in enumerate(by_trial):
        if signal is not None and signal.shape == (AROUND_BINS, n_channels):
            around[index] = signal[:, rows].T
    return None if np.isnan(around).all() else around
