"""Whether two trials hold the same stretch of signal, at any shift and behind any filter or reference.

Each trial is first reduced to its *noise*: what its own past does not predict, with every direction across
the channels at the same size. A filter, a gain or a reference changes that very little. And a blink, a rhythm
or an evoked response, which different trials may share, is then only a small part of it.

Two trials' noise is correlated at every lag. With r the correlation over n independent values, Fisher's
z = atanh(r) √(n − 3) is a standard normal variable if they are different trials. A copy must pass
Bonferroni's bound over all pairs and lags.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import ndtri

from ortd.core.datatypes import Array, Mask

#: The chance that any one trial passes for a copy where there is none.
_CHANCE_OF_A_MATCH = 0.01
#: Fewer matches than this are ignored. Two stretches of a recording may well share a trial's worth of signal.
LEAST_MATCHES = 3
#: Copies have the same outcome. Trials that merely overlap differ in half; at most this share of matches may.
_MOST_OTHER_OUTCOMES = 0.2
#: Below this correlation, two trials only share some interference, as people in one room do.
_LEAST_CORRELATION = 0.4
#: A sample is predicted from so many before it. That undoes the slow band's filter, and the spectrum's slope.
_ORDER = 4
#: A short trial has one such predictor for so many samples.
_SAMPLES_PER_ORDER = 12
#: The noise is smoothed by this, so that a shift by a part of a sample, or aliasing, matters little.
_SMOOTHING = np.array([1.0, 2.0, 1.0])
#: No direction across the channels is raised as if it had less than this share of the median one's variance.
_LEAST_VARIANCE = 0.2
#: Anything below this share of the largest variance is rounding.
_ROUNDING = 1e-6
#: The noise is clipped at so many times its median size, which is two standard deviations.
_CLIPPED_AT = 3.0
#: Two trials must overlap by so many samples, and by so many values over all the channels.
_LEAST_OVERLAP_SAMPLES = 4
_LEAST_OVERLAP_VALUES = 32
#: This share of the other trials match a trial better than its rival, which shows what all have in common.
_RIVAL_SHARE = 0.1
#: At least so many do, since a trial may have been given three times.
_LEAST_AHEAD_OF_RIVAL = 2
#: Trials of one recording that are this many seconds apart are two trials, even if their signal overlaps.
_LEAST_SECONDS_APART = 0.5
#: So many pairs are compared at once, which bounds the memory.
_PAIRS_AT_ONCE = 4000
#: If there are more pairs than this, trials spread over the session are tried first. That bounds the time.
_PAIRS_TRIED_FIRST = 40_000
_TINY = 1e-30


class Stretches(NamedTuple):
    """Trials' signal (trials, channels, times) at `sfreq` Hz. It is NaN where there was none.

    `outcomes` (trials,) and `times` (trials,), in seconds, are given if they are known.
    """

    signal: Array
    sfreq: float
    outcomes: Array | None = None
    times: Array | None = None


@np.errstate(invalid="ignore")
def varying_channels(signal: Array) -> Mask:
    """Which channels (channels,) of (trials, channels, times) vary in most trials that have signal."""
    varies = np.asarray((np.abs(np.diff(signal, axis=2)) > 0).any(axis=2))
    return np.asarray(varies.sum(axis=0) > varies.any(axis=1).sum() / 2)


def _unpredicted(steps: Array, present: Mask) -> Array:
    """What is left of (trials, channels, times) by each trial's own autoregression, smoothed."""
    order = min(_ORDER, steps.shape[2] // _SAMPLES_PER_ORDER)
    is_whole = sliding_window_view(present, order + 1, axis=2).all(axis=3, keepdims=True)
    lagged = sliding_window_view(steps, order + 1, axis=2) * is_whole  # (trials, channels, times, order + 1)
    rows = lagged.reshape(len(steps), -1, order + 1)
    products = rows.transpose(0, 2, 1) @ rows
    ridge = (_ROUNDING * products[:, -1:, -1:] + _TINY) * np.eye(order)
    weights = np.linalg.solve(products[:, :-1, :-1] + ridge, products[:, :-1, -1:])
    left = (rows[..., -1:] - rows[..., :-1] @ weights).reshape(lagged.shape[:3])
    return np.asarray(sliding_window_view(left, len(_SMOOTHING), axis=2) @ _SMOOTHING)


def _sphered(values: Array) -> Array:
    """Each trial of (trials, channels, times) times C^(−1/2), where C is its channels' covariance."""
    variances, directions = np.linalg.eigh(values @ values.transpose(0, 2, 1))
    floor = _LEAST_VARIANCE * np.median(variances, axis=1, keepdims=True) + _ROUNDING * variances[:, -1:]
    scaled = directions / np.sqrt(variances.clip(0) + floor + _TINY)[:, None]
    return np.asarray(scaled @ directions.transpose(0, 2, 1) @ values)


@np.errstate(invalid="ignore")
def _noise(signal: Array) -> Array:
    """Each trial's noise (trials, channels, times), which is zero where there was no signal."""
    steps = np.diff(signal.astype(float), axis=2)
    present = np.isfinite(steps)
    steps = np.where(present, steps, 0)
    if steps.shape[1] > 1:  # What the channels have in common depends on the reference.
        steps -= steps.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True).clip(1)
    steps -= steps.sum(axis=2, keepdims=True) / present.sum(axis=2, keepdims=True).clip(1)
    noise = _sphered(_unpredicted(steps, present))
    sizes = np.sort(np.abs(noise).reshape(len(noise), -1), axis=1)
    middles = -1 - np.count_nonzero(sizes, axis=1) // 2  # The zeros are missing signal, and come first.
    limits = _CLIPPED_AT * sizes[np.arange(len(noise)), middles, None, None]
    return np.asarray(noise.clip(-limits, limits), np.float32)


class _Likeness(NamedTuple):
    """Of each pair (new trials, old trials), at the lag where the two agree best.

    Sample t of the new trial is then sample t + lag of the old one.
    """

    z: Array
    correlations: Array
    lags: Array


class _Comparison:
    """Correlates the noise of `new` trials with that of `old` ones, at every lag up to `most_lag` samples."""

    def __init__(self, new: Array, old: Array, most_lag: float) -> None:
        self._new = new
        self._old = old
        lags = np.arange(1 - new.shape[2], old.shape[2])
        overlaps = np.minimum(new.shape[2], old.shape[2] - lags) - np.maximum(0, -lags)
        # Removing the common reference took one channel's worth of values.
        self._n_directions = max(1, new.shape[1] - 1)
        self._least_overlap = max(_LEAST_OVERLAP_SAMPLES, _LEAST_OVERLAP_VALUES / self._n_directions)
        is_tried = (overlaps >= self._least_overlap) & (np.abs(lags) <= most_lag)
        self.lags = lags[is_tried]
        self._new_starts = np.maximum(0, -self.lags)
        self._overlaps = overlaps[is_tried]
        self._n_fft = fft.next_fast_len(new.shape[2] + old.shape[2], real=True)
        self._old_spectra = np.ascontiguousarray(fft.rfft(old, self._n_fft).transpose(2, 1, 0))
        self._old_weights = self._weights(old, self._new_starts + self.lags)

    def _weights(self, noise: Array, starts: Array) -> tuple[Array, Array]:
        """One over the length of each trial's overlap at each lag (trials, lags), and its samples' count."""
        power = np.pad((noise.astype(float) ** 2).sum(axis=1), ((0, 0), (1, 0)))
        energy, count = (
            total[:, starts + self._overlaps] - total[:, starts]
            for total in (power.cumsum(axis=1), (power > 0).cumsum(axis=1))
        )
        weights = (count >= self._least_overlap) / np.sqrt(energy + _TINY)
        return weights.astype(np.float32), count.astype(np.float32)

    def likeness(self, rows: Array) -> _Likeness:
        new = self._new[rows]
        spectra = np.ascontiguousarray(fft.rfft(new, self._n_fft).conj().transpose(2, 0, 1))
        products = fft.irfft((spectra @ self._old_spectra).transpose(1, 2, 0), self._n_fft)[..., self.lags]
        new_weights, new_counts = self._weights(new, self._new_starts)
        old_weights, old_counts = self._old_weights
        correlations = np.abs(products) * new_weights[:, None] * old_weights  # (new, old, lags)
        n_values = np.minimum(new_counts[:, None], old_counts) * self._n_directions
        evidence = correlations**2 * n_values
        # Neighbouring values are not independent. Nearly all pairs and lags are no copies, and r² averages
        # one over the number that are.
        values_per_independent = max(1.0, evidence.sum() / max(1, np.count_nonzero(evidence)))

        best = evidence.argmax(axis=2)[..., None]
        correlation = np.take_along_axis(correlations, best, axis=2)[..., 0].clip(max=1 - _ROUNDING)
        n_independent = np.take_along_axis(n_values, best, axis=2)[..., 0] / values_per_independent
        z = np.arctanh(correlation) * np.sqrt((n_independent - 3).clip(0))
        return _Likeness(z, correlation, self.lags[best[..., 0]])


def _bound(chance: float) -> float:
    """The size that a standard normal variable exceeds with this chance."""
    return float(-ndtri(chance / 2))


def _matches(likeness: _Likeness, n_new: int, n_lags: int) -> Mask:
    """The pairs (new trials, old trials) that agree far better than chance, and than the new one's rival."""
    n_old = likeness.z.shape[1]
    n_ahead = max(_LEAST_AHEAD_OF_RIVAL, int(_RIVAL_SHARE * n_old))
    rivals = np.sort(likeness.z, axis=1)[:, -1 - n_ahead, None]
    by_chance = _bound((n_ahead + 1) / n_old / n_lags)
    in_common = (rivals - by_chance).clip(0)
    stands_out = likeness.z - in_common > _bound(_CHANCE_OF_A_MATCH / n_new / n_old / n_lags)
    return np.asarray(stands_out & (likeness.correlations > _LEAST_CORRELATION))


def _are_neighbours(stretches: Stretches, rows: Array, lags: Array) -> Mask:
    """The pairs (rows, trials) that are of one recording, and overlap just as their times say."""
    times = stretches.times
    if times is None:
        return np.zeros(lags.shape, bool)
    recordings = np.cumsum(np.diff(times, prepend=times[0]) < 0)
    apart = times[rows, None] - times
    as_expected = np.abs(apart * stretches.sfreq - lags) <= len(_SMOOTHING)
    return np.asarray((recordings[rows, None] == recordings) & (apart >= _LEAST_SECONDS_APART) & as_expected)


def _copies_among(z: Array, new: Stretches, old: Stretches) -> Mask:
    """The new trials that have a match in z (new, old), if enough best matches have the same outcome."""
    has_match = are_copies = np.asarray(z.any(axis=1))
    if new.outcomes is not None and old.outcomes is not None:
        are_copies = has_match & (new.outcomes == old.outcomes[z.argmax(axis=1)])
    is_enough = are_copies.sum() >= max(LEAST_MATCHES, (1 - _MOST_OTHER_OUTCOMES) * has_match.sum())
    return are_copies if is_enough else np.zeros(len(z), bool)


def shifted_copies(new: Stretches, known: Stretches | None = None, most_shift: float = np.inf) -> Mask:
    """Which `new` trials (trials,) hold the signal of a `known` one, or else of an earlier one.

    Both have the same channels and rate, but may differ in length. `most_shift` is in seconds.
    """
    old = new if known is None else known
    n_new, n_old = len(new.signal), len(old.signal)
    none = np.zeros(n_new, bool)
    shortest = min(new.signal.shape[2], old.signal.shape[2])
    if min(n_new, n_old) < LEAST_MATCHES or shortest < _LEAST_OVERLAP_SAMPLES + len(_SMOOTHING):
        return none
    varying = varying_channels(new.signal) & varying_channels(old.signal)
    if not varying.any():
        return none
    new_noise = _noise(new.signal[:, varying])
    old_noise = new_noise if known is None else _noise(old.signal[:, varying])
    comparison = _Comparison(new_noise, old_noise, most_shift * new.sfreq)
    if not len(comparison.lags):
        return none

    def matched(rows: Array) -> tuple[Array, Array]:
        """For each pair (rows, old trials), its z if it is the same signal and else 0, and its lag."""
        z, lags = [], []
        for part in np.array_split(rows, min(len(rows), 1 + len(rows) * n_old // _PAIRS_AT_ONCE)):
            likeness = comparison.likeness(part)
            if known is None:
                likeness.z[np.arange(len(part)), part] = 0
            pairs = _matches(likeness, n_new, len(comparison.lags))
            if known is None:
                pairs &= (part[:, None] > np.arange(n_old)) & ~_are_neighbours(new, part, likeness.lags)
            z.append(likeness.z * pairs)
            lags.append(likeness.lags)
        return np.concatenate(z), np.concatenate(lags)

    step = 1 + n_new * n_old // _PAIRS_TRIED_FIRST
    if step > 1 and not matched(np.arange(n_new)[::-step])[0].any():
        return none
    z, lags = matched(np.arange(n_new))
    # A shifted copy may overlap its original's neighbour even more. That lies at a lag of the other sign.
    candidates = (_copies_among(of_lags, new, old) for of_lags in (z, z * (lags > 0), z * (lags < 0)))
    return max(candidates, key=np.count_nonzero)
