"""Undoing what was computed over each whole epoch, and so carried its future into every sample.

Subtracting an epoch's mean or trend, or dividing by its spread, makes each sample depend on those after the
cut-off. Files seldom record this. But it leaves an exact trace: a mean, slope or spread that is the same in
every epoch. Below, a *row* is one channel of one epoch. The constants are choices of ours.
"""

from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array

#: Left alone, a statistic varies about as much over whole epochs as over their first halves. One that varies
#: by less than this share of that was removed.
_TOO_STEADY = 0.05
#: A measure of size must also be steady to `_TOO_STEADY` of this part of itself, which is a thousandth.
_SIZE_PARTS = 50
#: Nothing is concluded from fewer rows than this.
_LEAST_ROWS = 8
#: Means and slopes are examined in at most this many channels.
_MOST_CHANNELS = 8
#: The search for a baseline tries every pair of times, so it is skipped for longer epochs than this.
_MOST_TIMES = 20_000
#: That search takes about this many pairs at a time, which bounds its memory.
_PAIRS_AT_ONCE = 4_000_000


class Rebaselining(NamedTuple):
    """Which of each epoch's statistics were computed past the cut-off."""

    mean: bool = False
    trend: bool = False
    spread: bool = False

    @property
    def names(self) -> list[str]:
        return [name for name, was_computed in zip(self._fields, self, strict=True) if was_computed]

    def apply(self, data: Array, stop: int) -> Array:
        """An epoch (channels, times) with those computed afresh, from the samples before `stop`."""
        if any(self):
            data = data - data[:, :stop].mean(axis=1, keepdims=True)
        if self.trend:
            ramp = np.arange(data.shape[1]) - (stop - 1) / 2
            slopes = data[:, :stop] @ ramp[:stop] / (ramp[:stop] @ ramp[:stop])
            data = data - np.outer(slopes, ramp)
        if self.spread:
            spread = data[:, :stop].std(axis=1, keepdims=True)
            data = data / np.where(spread > 0, spread, 1)
        return data


def _slopes(rows: Array) -> Array:
    """The least-squares slope (rows,) of each row, with time running from -1 to 1."""
    ramp = np.linspace(-1, 1, rows.shape[1])
    return np.asarray(rows @ ramp / (ramp @ ramp))


def _vanishes(values: Array, reference: Array) -> bool:
    """Whether the values are typically a mere sliver of the reference."""
    return bool(np.median(np.abs(values)) < _TOO_STEADY * np.median(np.abs(reference)))


def _sizes(epochs: Array, axes: int | tuple[int, int]) -> Array:
    """What an epoch may have been divided by: its standard deviation, its range and its peak."""
    return np.array([epochs.std(axis=axes), np.ptp(epochs, axis=axes), np.abs(epochs).max(axis=axes)])


def _was_scaled(epochs: Array) -> bool:
    """Whether some measure of size is the same in every epoch: of each channel, or of all together."""
    if len(epochs) < 3:
        return False
    first_halves = epochs[..., : epochs.shape[2] // 2]
    for axes in (2, (1, 2)):
        for size, size_of_half in zip(_sizes(epochs, axes), _sizes(first_halves, axes), strict=True):
            changes = np.diff(size, axis=0)
            # A size that is steady to a thousandth, where the same of a half is not, is no accident.
            if _vanishes(changes, np.diff(size_of_half, axis=0)) and _vanishes(changes, size / _SIZE_PARTS):
                return True
    return False


def _has_late_baseline(rows: Array, stop: int) -> bool:
    """Whether some stretch that ends after `stop` sums to zero in every row, as a baseline does.

    `rows` (rows, times) have unit variance. With S[t] the vector of each row's sum before time t, the stretch
    from a to b has the sums S[b] - S[a]. Their squared norm comes for all pairs from one matrix product:

        |S[b] - S[a]|² = |S[b]|² + |S[a]|² - 2 S[b]·S[a]
    """
    if rows.shape[1] > _MOST_TIMES:
        return False
    sums = np.cumsum(np.pad(rows, ((0, 0), (1, 0))), axis=1)
    squared_norms = (sums**2).sum(axis=0)
    edges = np.arange(len(squared_norms))
    n_batches = 1 + len(edges) ** 2 // _PAIRS_AT_ONCE
    for ends in np.array_split(edges[stop + 1 :], n_batches):
        squared_sums = squared_norms[ends, None] + squared_norms - 2 * sums[:, ends].T @ sums
        lengths = ends[:, None] - edges
        # In a filtered signal any long stretch nearly sums to zero, but not to a sliver of one sample.
        if (squared_sums[lengths > 0] < _TOO_STEADY**2 * len(rows)).any():
            return True
    return False


def find_rebaselining(sample: Array, stop: int) -> Rebaselining:
    """Find which statistics were computed past the cut-off.

    `sample` is a few epochs (epochs, channels, times), whose samples from index `stop` on follow the cut-off.
    """
    _, n_channels, n_times = sample.shape
    channel_step = 1 + n_channels // _MOST_CHANNELS
    rows = sample[:, ::channel_step].reshape(-1, n_times)
    usable = np.asarray(np.isfinite(rows).all(axis=1))
    usable[usable] = np.ptp(rows[usable], axis=1) > 0
    if usable.sum() < _LEAST_ROWS or stop == n_times:
        return Rebaselining()
    was_scaled = _was_scaled(np.nan_to_num(sample, posinf=0, neginf=0))
    rows = rows[usable] / rows[usable].std(axis=1, keepdims=True)
    first_halves = rows[:, : n_times // 2]
    return Rebaselining(
        mean=_vanishes(rows.mean(axis=1), first_halves.mean(axis=1)) or _has_late_baseline(rows, stop),
        trend=_vanishes(_slopes(rows), _slopes(first_halves)),
        spread=was_scaled,
    )
