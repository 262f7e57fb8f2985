"""Judging each electrode against its own calibration.

A window gives four *levels* for each channel, in an array (4, channels):

- AMPLITUDE is the root mean square of the slow band, in µV.
- ROUGHNESS is the root mean square of the unfiltered signal's steps from sample to sample, in µV.
- STUCK is the share of those steps that are exactly zero.
- MISSING is 1 if any value was missing, and otherwise 0.

They are compared with the channel's *usual* levels, which are their medians over the calibration trials. The
limits are choices of ours.
"""

from collections import Counter
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array, Mask

#: The rows of an array of levels.
AMPLITUDE, ROUGHNESS, STUCK, MISSING = range(4)
VERDICTS = ("good", "missing", "flat", "saturated", "noisy")

#: A channel is noisy above this many times its usual amplitude or roughness.
_NOISY_RATIO = 8.0
#: A bad channel comes back once its amplitude is no more than this many times the usual one.
_SETTLED_RATIO = 2.0
#: A channel is flat at or below this share of its usual roughness.
_FLAT_RATIO = 0.05
#: A channel is saturated if its share of zero steps exceeds the usual one by more than this.
_STUCK_SHARE = 0.15
#: A channel is flat, whatever is usual for it, if more than this share of its steps are zero.
_FLAT_SHARE = 0.9
#: A single value counts as an amplitude of its size divided by this.
_PEAK_OVER_RMS = 4.0
#: An electrode this many times rougher than the median one was noisy all through calibration.
_OUTLIER_RATIO = 20.0
#: A channel that is bad in this share of the trials, or more, is not trained on.
_BAD_CHANNEL_SHARE = 0.5
#: A trial in which more than this share of the channels are bad is an artefact, and is blamed on none of
#: them.
_ARTEFACT_SHARE = 0.25
#: Besides the artefacts, up to this share of the trials may be left out in order to keep channels.
_SPARE_TRIALS_SHARE = 0.15


def _rms(data: Array) -> Array:
    """The root mean square (channels,) of (times, channels)."""
    return np.asarray(np.sqrt(np.einsum("tc,tc->c", data, data) / len(data)))


def measure(slow: Iterable[Array], steps: Array, missing: Array) -> Array:
    """Levels (4, channels), from slow bands and raw steps (times, channels) and a mask (channels,).

    The amplitude is about zero, not about the mean: a filter that still rings from a jolt is far from zero.
    """
    stuck = (steps == 0).sum(axis=0, dtype=np.uint16) / len(steps)
    amplitude = reduce(np.maximum, map(_rms, slow))  # The largest, if there are several slow bands.
    return np.array([amplitude, _rms(steps), stuck, missing], dtype=np.float64)


def add_ending(levels: Array, last: Array, missing: Array | None) -> None:
    """Extend the levels, in place, to the last few samples of a window.

    `last` is the slow band's last value, and `missing` says whether any of those samples was missing. Both
    are (channels,).
    """
    np.maximum(levels[AMPLITUDE], np.abs(last) / _PEAK_OVER_RMS, out=levels[AMPLITUDE])
    if missing is not None:
        np.maximum(levels[MISSING], missing, out=levels[MISSING])


def limits(usual: Array) -> tuple[Array, Array]:
    """The low and the high limits (4, channels). Good levels lie above the low, and not above the high.

    Where the usual level is unknown, and given as zero, only a missing or stuck channel is bad.
    """
    is_known = usual[ROUGHNESS] > 0
    low = np.full_like(usual, -1)  # No level is negative, so this is no limit.
    low[ROUGHNESS] = _FLAT_RATIO * usual[ROUGHNESS]
    high = np.zeros_like(usual)
    high[[AMPLITUDE, ROUGHNESS]] = np.where(is_known, _NOISY_RATIO * usual[[AMPLITUDE, ROUGHNESS]], np.inf)
    high[STUCK] = np.where(is_known, np.minimum(usual[STUCK] + _STUCK_SHARE, _FLAT_SHARE), _FLAT_SHARE)
    return low, high


def judge(levels: Array, usual: Array) -> Array:
    """An index into VERDICTS (..., channels), for levels (..., 4, channels) against usual (4, channels).

    Of several faults, a channel gets the one that comes first in VERDICTS.
    """
    low, high = limits(usual)
    is_too_high = levels > high
    is_missing = is_too_high[..., MISSING, :]
    is_flat = (levels <= low).any(axis=-2) | (levels[..., STUCK, :] > _FLAT_SHARE)
    is_saturated = is_too_high[..., STUCK, :]
    is_noisy = is_too_high.any(axis=-2)
    return np.select([is_missing, is_flat, is_saturated, is_noisy], [1, 2, 3, 4])


def unsettled(levels: Array, usual: Array) -> Mask:
    """Which channels (channels,) are still too large to come back after being bad.

    This is stricter than `judge`, because after a jolt the filter rings for several trials.
    """
    return np.asarray((levels[AMPLITUDE] > _SETTLED_RATIO * usual[AMPLITUDE]) & (usual[ROUGHNESS] > 0))


def usual_levels(levels: Array) -> Array:
    """What is normal (4, channels) for each channel, from levels (trials, 4, channels).

    That is the median over the trials. It is capped by what the other channels show, so that a fault which
    lasted all through calibration does not become the norm.
    """
    usual: Array = np.median(levels, axis=0)
    has_signal = usual[ROUGHNESS] > 0
    if has_signal.any():
        most_roughness = np.median(usual[ROUGHNESS, has_signal]) * _OUTLIER_RATIO / _NOISY_RATIO
        usual[ROUGHNESS] = np.minimum(usual[ROUGHNESS], most_roughness)
        # Coarse digitisation makes every channel repeat values; one that alone does so is on its rails.
        most_stuck = np.median(usual[STUCK, has_signal]) + _STUCK_SHARE
        usual[STUCK] = np.minimum(usual[STUCK], most_stuck)
    return usual


class Screening(NamedTuple):
    """What to train on, with the `usual` levels (4, channels) and the `verdicts` (trials, channels)."""

    usual: Array
    good_channels: Mask
    good_trials: Mask
    verdicts: Array


def screen(levels: Array, excluded: Mask) -> Screening:
    """Choose the channels and trials to train on, so that none of what is left is bad.

    `levels` are (trials, 4, channels), and the channels that are `excluded` (channels,) are never chosen.
    """
    usual = usual_levels(levels)
    verdicts = judge(levels, usual)
    bad = verdicts > 0
    good_channels = ~excluded & (bad.mean(axis=0) < _BAD_CHANNEL_SHARE)
    is_artefact = bad[:, good_channels].sum(axis=1) > max(1, _ARTEFACT_SHARE * good_channels.sum())
    bad_without_artefacts = bad[~is_artefact]

    # Trials are scarcer than electrodes: give up the worst electrode until few trials need to go.
    while good_channels.any():
        n_spoilt_trials = bad_without_artefacts[:, good_channels].any(axis=1).sum()
        if n_spoilt_trials <= _SPARE_TRIALS_SHARE * len(bad):
            break
        worst_channel = np.argmax(bad_without_artefacts.sum(axis=0) * good_channels)
        good_channels[worst_channel] = False
    good_trials = bad[:, good_channels].sum(axis=1) == 0
    return Screening(usual, good_channels, good_trials, verdicts)


def commonest_fault(verdicts: Array) -> str:
    """The name of what most often went wrong, in one channel's verdicts (trials,)."""
    fault_counts = np.bincount(verdicts, minlength=len(VERDICTS))[1:]
    return VERDICTS[1 + int(fault_counts.argmax())]


def why_none_is_usable(verdicts: Array, excluded: Mask) -> str:
    """A sentence that counts the channels by what is wrong with each, from `verdicts` (windows, channels)."""
    faults = Counter(commonest_fault(of_channel) for of_channel in verdicts.T[~excluded])
    faults += Counter(excluded=int(excluded.sum()))
    counts = [f"{count} {'is' if count == 1 else 'are'} {fault}" for fault, count in faults.most_common()]
    text = f"Every channel is unusable: {', '.join(counts)}."
    return text + (" A missing channel holds values that are not numbers." if faults["missing"] else "")
