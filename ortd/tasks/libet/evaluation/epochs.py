"""Epochs around the ends of waits, from unfiltered signal, since a high-pass would bend a potential."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from ortd.core.datatypes import TIME_EPSILON, Array, Mask
from ortd.core.settings import Settings
from ortd.signal.reference import Montage
from ortd.signal.window import SLOW_SFREQ
from ortd.tasks.libet.detection.training import excluded_from
from ortd.tasks.libet.evaluation.drift import drift_slopes
from ortd.tasks.libet.waits import Wait

#: An epoch's times (times,), in seconds from the movement or the click.
TIMES: Array = np.arange(-3 * SLOW_SFREQ, SLOW_SFREQ + 1) / SLOW_SFREQ
#: The span whose mean is subtracted from each epoch.
BASELINE = (-3.0, -2.5)
#: The span of the potential's amplitude, and of the contrast between fast and slow responses.
LATE = (-0.5, 0.0)
#: The span of the contrast between short and long waits.
EARLY = (-1.5, -0.5)
#: An epoch holds an artefact if its range, before or after zero, is this many times the channel's median.
ARTEFACT_RATIO = 2.5
#: A channel is broken if its median range is this many times that of the median channel.
_BROKEN_RATIO = 10.0
#: An epoch has no value where the last frame is older than this, in seconds.
_LONGEST_STEP = 0.1
#: The averages are given with this many decimals of a microvolt.
_DECIMALS = 3


class Average(BaseModel):
    n_trials: int
    microvolts: list[float] = Field(description="At the potential's times")
    standard_errors: list[float]


def during(span: tuple[float, float]) -> Mask:
    """Which of `TIMES` lie in a span, with both of its ends."""
    start, stop = span
    return (start - TIME_EPSILON <= TIMES) & (stop + TIME_EPSILON >= TIMES)


def cut(wait: Wait, times: Array = TIMES) -> Array:
    """The unfiltered signal (times, channels), in microvolts, at these seconds from a wait's end.

    Each value is the last frame that was complete a sample before its time, so none looks ahead. It is NaN
    where there is no signal.
    """
    frames = wait.frames
    assert frames is not None
    last_readable = wait.end + times - wait.sample + TIME_EPSILON
    rows = frames.times.searchsorted(last_readable, "right") - 1
    present = rows >= 0
    ages = last_readable[present] - frames.times[rows[present]]
    present[present] = ages <= _LONGEST_STEP
    epoch = np.full((len(times), frames.raw.shape[1]), np.nan, np.float32)
    epoch[present] = frames.raw[rows[present]]
    return epoch


def _median_ranges(ranges: Array) -> Array:
    """Each channel's median (channels,) of ranges (trials, channels) that are finite and not zero.

    It is zero for a channel that has none.
    """
    medians = []
    for of_channel in ranges.T:
        with_signal = of_channel[np.isfinite(of_channel) & (of_channel > 0)]
        medians.append(np.median(with_signal) if len(with_signal) else 0.0)
    return np.array(medians)


def _good_channels(values: Array, excluded: Mask) -> Mask:
    """The channels of epochs (trials, channels, times) that are not excluded, flat or broken."""
    ranges = _median_ranges(np.ptp(values, axis=2))
    has_signal = ~excluded & (ranges > 0)
    if not has_signal.any():
        return has_signal
    return np.asarray(has_signal & (ranges < _BROKEN_RATIO * np.median(ranges[has_signal])))


def _channels_for_reference(values: Array, good: Mask) -> Mask:
    """The good channels, less those that are missing in epochs that others have, while half remain.

    Otherwise a bad span on one channel would cost every channel under an average reference.
    """
    is_missing = np.asarray(np.isnan(values).any(axis=2))
    is_partly_there = ~is_missing[:, good].all(axis=1)
    complete = good & ~is_missing[is_partly_there].any(axis=0)
    return np.asarray(complete if 2 * complete.sum() >= good.sum() else good)


def _is_clean(values: Array, limit: float | None) -> Mask:
    """Which epochs (trials, channels) have no gap, are not flat, and keep their range within the limit.

    `limit` is in microvolts. Without one, each channel has `ARTEFACT_RATIO` times its median range.
    """
    ranges = np.nan_to_num(np.ptp(values, axis=2), nan=np.inf)
    largest = limit or ARTEFACT_RATIO * _median_ranges(ranges)
    return np.asarray(np.isfinite(ranges) & (ranges > 0) & (ranges <= largest))


def _drift_of(waits: Sequence[Wait], values: Array) -> Array:
    """The slopes (trials, channels) of the drift in epochs (trials, channels, times)."""
    before, after = values[..., TIMES <= 0], values[..., TIMES > 0]
    # A flat epoch tells nothing of the drift, and must stay flat in order to be left out.
    is_flat = (np.ptp(before, axis=2) == 0) | (np.ptp(after, axis=2) == 0)
    levels = np.where(is_flat, np.nan, before.mean(axis=2, dtype=float))
    ends = np.array([wait.end for wait in waits])
    return drift_slopes(ends, levels, np.array([wait.timeline for wait in waits]))


class MovementEpochs(NamedTuple):
    """Epochs around the ends of waits, less their drift and their baseline, and re-referenced."""

    waits: Sequence[Wait]
    #: The channels, as `signal.reference` derives them.
    names: tuple[str, ...]
    #: Microvolts (trials, channels, times), at `TIMES`.
    values: Array
    #: Which epochs (trials, channels) have neither an artefact nor a gap.
    clean: Mask
    #: The drift (trials, channels) that was taken out, in microvolts a second.
    slopes: Array
    #: The weight (channels, electrodes) of each electrode in each channel.
    derivation: Array

    @classmethod
    def of(cls, waits: Sequence[Wait], ch_names: Sequence[str], settings: Settings) -> "MovementEpochs":
        """From waits that have their signal, in time order."""
        values = np.array([cut(wait).T for wait in waits])
        slopes = _drift_of(waits, values)[..., None]
        values -= values[..., during(BASELINE)].mean(axis=2, keepdims=True)
        values -= slopes * (TIMES - np.mean(BASELINE))
        good = _good_channels(values, excluded_from(settings, ch_names))
        in_reference = _channels_for_reference(values, good)
        montage = Montage(settings.signal.reference, ch_names)

        def derived(data: Array) -> Array:
            return montage.derive(data, in_reference) if good.any() else data[..., : len(montage.names), :]

        values = derived(values)
        clean_before = _is_clean(values[..., TIMES <= 0], settings.libet.reject)
        clean_after = _is_clean(values[..., TIMES > 0], limit=None)
        clean = montage.usable(good) & clean_before & clean_after
        return cls(waits, montage.names, values, clean, derived(slopes)[..., 0], derived(np.eye(len(good))))

    def amplitudes(self, span: tuple[float, float]) -> Array:
        """Each epoch's mean (trials, channels) over the span, masked where it is not clean."""
        return np.ma.array(self.values[..., during(span)].mean(axis=2), mask=~self.clean, dtype=float)

    def whole_wait(self, trial: int, channel: int) -> tuple[Array, Array]:
        """The seconds from a wait's end and the microvolts, less the drift, of all its frames up to then."""
        wait = self.waits[trial]
        assert wait.frames is not None
        before = wait.frames.times <= wait.end - wait.sample + TIME_EPSILON
        times = wait.frames.times[before] - wait.end + wait.sample
        electrodes = np.flatnonzero(self.derivation[channel])
        microvolts = wait.frames.raw[np.ix_(before, electrodes)] @ self.derivation[channel, electrodes]
        return times, microvolts - self.slopes[trial, channel] * times


def average_of(epochs: Array) -> Average:
    """The mean and the standard error of one channel's epochs (trials, times)."""
    n_trials = len(epochs)
    standard_errors = epochs.std(axis=0, ddof=min(1, n_trials - 1), dtype=float) / np.sqrt(n_trials)
    return Average(
        n_trials=n_trials,
        microvolts=epochs.mean(axis=0, dtype=float).round(_DECIMALS).tolist(),
        standard_errors=standard_errors.round(_DECIMALS).tolist(),
    )
