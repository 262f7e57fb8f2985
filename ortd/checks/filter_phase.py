"""Which explains a mean waveform better: a zero-phase high-pass, or a true potential?

A true potential behind an amplifier's causal high-pass also has a peak between two troughs, so the troughs
alone prove nothing. But a zero-phase filter has no freedom: its wave before the event follows from the
response, in size and in shape, and is symmetric about it. A true potential's has a size and shape of its own.

So two accounts of the mean m are compared by their Bayes factor:

    leak:     m = Z (r + p) + noise     Z is a zero-phase high-pass or detrending, and p is mostly absent
    no leak:  m = C (r + p) + noise     C is a causal high-pass or none, and p is as often absent as not

The response r follows the event, and the potential p builds up toward it. Each is a Gaussian process, so with
a filter F and a covariance K of the waves, m is normal with covariance F K Fᵀ + N, where N is the noise's.
An account's density is the average of those over its filters and its kinds of wave. Its evidence is how well
it foretells the bins before the event from those after it, so that the response's shape counts for neither:

    density(m before | m after) = density(m) / density(m after)
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert, toeplitz
from scipy.special import logsumexp

from ortd.core.datatypes import Array, Mask
from ortd.signal.peri_event import AROUND_EDGES

#: The waves are filtered at so many steps a bin.
_STEPS_A_BIN = 4
_N_BINS = len(AROUND_EDGES) - 1
_STEP_SECONDS = (AROUND_EDGES[1] - AROUND_EDGES[0]) / _STEPS_A_BIN
_TIMES = AROUND_EDGES[0] + _STEP_SECONDS * (np.arange(_N_BINS * _STEPS_A_BIN) + 0.5)
#: The filters' impulse responses have so many steps, about 100 s, in which the slowest dies away.
_N_FFT = 2048
_HERTZ = np.fft.rfftfreq(_N_FFT, _STEP_SECONDS)

#: The edges of amplifiers' high-passes in hertz, by their order. Lower ones look like no filter.
_CAUSAL_EDGES = {1: (0.1, 0.2, 0.33, 0.5), 2: (0.05, 0.1, 0.16, 0.23, 0.3, 0.4, 0.5)}
#: Where a zero-phase filter halves the amplitude, in hertz. MNE's FIR filter of 0.1 Hz does so at 0.05 Hz.
_ZERO_PHASE_EDGES = np.geomspace(0.05, 1.2, 15)
#: The orders of the Butterworth filters that are run both ways. MNE's is of order 4.
_GENTLE_ORDERS = (1, 2)
_STEEP_ORDER = 4
#: A Hamming-windowed FIR filter lasts so many seconds for a transition band of 1 Hz.
_HAMMING_SECONDS = 3.3
#: The lengths of moving averages, in seconds. Their flanks end abruptly, so the lengths lie close together.
_MOVING_AVERAGE_SECONDS = np.r_[np.arange(0.5, 3, 0.1), np.arange(3, 7, 0.2), 8, 10, 12]
#: A steep one may also follow an amplifier's first-order high-pass, with about one of these edges.
_EARLIER_EDGES = (0.1, 0.17, 0.3, 0.5)
#: Beside a true potential, only a steep filter with an edge of so many hertz or more leaves its own mark.
_LEAST_EDGE_WITH_A_POTENTIAL = 0.23
#: The prior probability that a leak comes with a true potential. It is low because that account can imitate a
#: causal filter, and because its result is distorted but not false.
_LEAK_WITH_A_POTENTIAL = 0.15
#: The prior probability that a leak is a moving average's. Few labs subtract one, and its flat flank is much
#: like that of a true potential behind an amplifier's high-pass.
_LEAK_OF_A_MOVING_AVERAGE = 0.02


class _Wave(NamedTuple):
    """A kind of wave, which has about these `sizes` at these `times`, and is zero outside them.

    The sizes are multiples of the mean waveform's range. It can change course within `smoothness` seconds.
    """

    times: tuple[float, ...]
    sizes: tuple[float, ...]
    smoothness: float

    def covariance(self) -> Array:
        """That of a Matérn 3/2 process (steps, steps)."""
        envelope = np.interp(_TIMES, self.times, self.sizes, left=0, right=0)
        distances = np.sqrt(3) * np.abs(_TIMES[:, None] - _TIMES) / self.smoothness
        return np.asarray(np.outer(envelope, envelope) * (1 + distances) * np.exp(-distances))


#: A response may be brief, or last to the end of the bins, or begin large and die away.
_RESPONSES = (
    *(_Wave((0, end / 2, end), (1, 1, 0), smoothness=0.4) for end in (0.9, 1.8, 3.3)),
    _Wave((0, 0.5, 2), (1.3, 0.5, 0), smoothness=0.6),
)
#: A potential builds up slowly to the event. It may exceed the range, as a high-pass leaves only part of it.
_POTENTIALS = tuple(
    _Wave((onset, 0, 0.5), (0, size, 0), smoothness=3.0)
    for onset in (-2.5, -1.7, -1.0)
    for size in (0.5, 2.0)
)
#: No account is exact. Each bin may be off by this share of the range, however many trials there are.
_MISFIT = 0.01


def _first_order(edge: float) -> Array:
    return np.asarray(1j * _HERTZ / (1j * _HERTZ + edge))


def _causal_gains() -> list[Array]:
    """The frequency responses of no filter, and of analog Butterworth high-passes."""
    s = 1j * _HERTZ
    first_order = [_first_order(edge) for edge in _CAUSAL_EDGES[1]]
    second_order = [s**2 / (s**2 + np.sqrt(2) * edge * s + edge**2) for edge in _CAUSAL_EDGES[2]]
    return [np.ones_like(s), *first_order, *second_order]


def _both_ways(edge: float, order: int) -> Array:
    """The gain of a Butterworth high-pass that is run forward and then backward."""
    return np.asarray(1 - 1 / (1 + (_HERTZ / edge) ** (2 * order)))


def _steep_gains(edge: float) -> list[Array]:
    """Those of MNE's two zero-phase high-passes: its Butterworth filter, and its windowed sinc."""
    lags = np.fft.fftfreq(_N_FFT) * _N_FFT * _STEP_SECONDS
    half_length = _HAMMING_SECONDS / (2 * edge) / 2  # The transition band runs from 0 to twice the edge.
    hamming = (0.54 + 0.46 * np.cos(np.pi * lags / half_length)) * (np.abs(lags) < half_length)
    kernel = np.sinc(2 * edge * lags) * hamming
    return [_both_ways(edge, _STEEP_ORDER), 1 - np.fft.rfft(kernel / kernel.sum()).real]


def _zero_phase_gains(edge: float) -> list[Array]:
    """The steep ones, gentler Butterworth filters, and one that subtracts a smoothed copy of the signal."""
    gentle = [_both_ways(edge, order) for order in _GENTLE_ORDERS]
    gaussian = 0.5 ** ((_HERTZ / edge) ** 2)
    steep = _steep_gains(edge)
    after_an_amplifier = [gain * _first_order(earlier) for gain in steep for earlier in _EARLIER_EDGES]
    return [*steep, *after_an_amplifier, *gentle, 1 - gaussian]


def _filter_matrices(gains: list[Array]) -> Array:
    """The matrices (filters, bins, steps) that filter a wave, and then average it in bins."""
    steps = np.arange(len(_TIMES))
    lags = steps[:, None] - steps
    matrices = [np.fft.irfft(gain)[lags].reshape(_N_BINS, _STEPS_A_BIN, -1).mean(axis=1) for gain in gains]
    return np.array(matrices)


def _filtered(filters: Array, waves: list[Array]) -> Array:
    """F K Fᵀ (filters · waves, bins, bins), for every filter and wave."""
    return np.concatenate([filters @ wave @ filters.swapaxes(1, 2) for wave in waves])


class _Accounts(NamedTuple):
    """Covariances (cases, bins, bins) of the mean waveform without its noise. Each holds a response."""

    unfiltered: Array
    causal: Array
    causal_with_a_potential: Array
    zero_phase: Array
    less_a_moving_average: Array
    zero_phase_with_a_potential: Array


@cache
def _accounts() -> _Accounts:
    responses = [wave.covariance() for wave in _RESPONSES]
    potentials = [wave.covariance() for wave in _POTENTIALS]
    causal = _filter_matrices(_causal_gains())
    zero_phase = _filter_matrices([gain for edge in _ZERO_PHASE_EDGES for gain in _zero_phase_gains(edge)])
    averaging = _filter_matrices([1 - np.sinc(seconds * _HERTZ) for seconds in _MOVING_AVERAGE_SECONDS])
    high_edges = _ZERO_PHASE_EDGES[_ZERO_PHASE_EDGES >= _LEAST_EDGE_WITH_A_POTENTIAL]
    steep = _filter_matrices([gain for edge in high_edges for gain in _steep_gains(edge)])
    both = [response + potential for response in responses for potential in potentials]
    return _Accounts(
        unfiltered=_filtered(causal[:1], responses),
        causal=_filtered(causal, responses),
        causal_with_a_potential=_filtered(causal, both),
        zero_phase=_filtered(zero_phase, responses),
        less_a_moving_average=_filtered(averaging, responses),
        zero_phase_with_a_potential=_filtered(steep, both),
    )


def _noise_of_the_mean(courses: Array, known: Mask) -> Array:
    """Its covariance (bins, bins), from the trials' autocovariance about the mean."""
    residuals = courses - courses.mean(axis=0)
    residuals = (residuals - residuals[:, known].mean(axis=1, keepdims=True)) * known
    products = residuals.T @ residuals / (len(courses) - 1)
    autocovariance = [np.trace(products, lag) / known.sum() for lag in range(_N_BINS)]
    return np.asarray(toeplitz(autocovariance) / len(courses))


def _log_densities(mean: Array, covariances: Array) -> Array:
    """The logarithms (cases, values) of the normal density of `mean`'s first value, first two, etc.

    A constant is left out. A Cholesky root's leading block is the root of the covariance's leading block.
    """
    roots = np.linalg.cholesky(covariances)
    whitened = np.linalg.solve(roots, mean[:, None])[..., 0]
    return np.asarray(np.cumsum(-(whitened**2) / 2 - np.log(roots.diagonal(0, 1, 2)), axis=1))


def _detrended(covariances: Array, known: Mask) -> Array:
    """As they are once a straight line has been fitted to the `known` bins, and subtracted."""
    line = np.column_stack([known, known * np.arange(_N_BINS)]).astype(float)
    detrending = np.eye(_N_BINS) - line @ np.linalg.pinv(line)
    return np.asarray(detrending @ covariances @ detrending.T)


def log_odds_of_a_leak(courses: Array, known: Mask) -> float:
    """The natural logarithm of the Bayes factor, for the mean of `courses` (trials, bins).

    Only the `known` (bins,) are read.
    """
    # A baseline may have been removed, so each bin is taken less the mean of all later ones, the last first.
    contrasts = helmert(int(known.sum())) @ np.eye(_N_BINS)[known][::-1]
    n_contrasts_after = int((known & (AROUND_EDGES[1:] > _STEP_SECONDS)).sum()) - 1
    scale = np.ptp(courses.mean(axis=0)[known])
    if n_contrasts_after < 1 or not scale > 0:
        return 0.0
    courses = courses / scale
    mean = contrasts @ courses.mean(axis=0)
    noise = _noise_of_the_mean(courses, known) + _MISFIT**2 * np.eye(_N_BINS)

    def log_evidence(*cases_and_priors: tuple[Array, float]) -> float:
        densities = [
            _log_densities(mean, contrasts @ (cases + noise) @ contrasts.T) + np.log(prior / len(cases))
            for cases, prior in cases_and_priors
        ]
        of_first_values = logsumexp(np.concatenate(densities), axis=0)
        return float(of_first_values[-1] - of_first_values[n_contrasts_after - 1])

    accounts = _accounts()
    leaks = np.concatenate([accounts.zero_phase, _detrended(accounts.unfiltered, known)])
    leak = log_evidence(
        (leaks, 1 - _LEAK_WITH_A_POTENTIAL - _LEAK_OF_A_MOVING_AVERAGE),
        (accounts.zero_phase_with_a_potential, _LEAK_WITH_A_POTENTIAL),
        (accounts.less_a_moving_average, _LEAK_OF_A_MOVING_AVERAGE),
    )
    return leak - log_evidence((accounts.causal, 1 / 2), (accounts.causal_with_a_potential, 1 / 2))
