"""Markers from a trigger channel inside the signal."""

import numpy as np

from ortd.channels import require
from ortd.datatypes import Array, Marker, Stream
from ortd.settings import SignalSettings


def trigger_picks(stream: Stream, signal: SignalSettings) -> list[int]:
    if signal.triggers:
        return require(signal.triggers, stream.ch_names, "signal.triggers")
    picks = [index for index, kind in enumerate(stream.ch_types) if kind == "stim"]
    # Neuromag files hold each trigger line, and one channel that sums them.
    return [index for index in picks if stream.ch_names[index] in ("STI101", "STI 014")][:1] or picks


class EdgeFinder:
    """Reports each change to a non-zero code, across chunks. The level it starts at is no event."""

    def __init__(self, signal: SignalSettings) -> None:
        # Triggers are digitised with the signal, and so share its delay.
        self._mask, self._delay = signal.trigger_mask, signal.delay
        self._last: Array | None = None

    def __call__(self, values: Array, stamps: Array) -> list[Marker]:
        """Markers in `values` (samples, trigger channels)."""
        if not values.size:
            return []
        whole = np.rint(np.where(np.abs(values.astype(np.float64)) < 2**53, values, 0)).astype(np.int64)
        # BrainAmp idles at -1, which would otherwise read as every bit set.
        codes = np.where(whole == -1, 0, whole & self._mask)
        before = np.vstack([codes[:1] if self._last is None else self._last, codes[:-1]])
        self._last = codes[-1:]
        stamps = stamps - self._delay
        samples, channels = np.nonzero((codes != before) & (codes != 0))
        return [Marker(float(stamps[s]), str(codes[s, c])) for s, c in zip(samples, channels, strict=True)]
