"""The mirror image that a zero-phase high-pass leaves on both sides of a response.

Such a filter subtracts a smoothed copy of the movement's response, which reaches out on both sides of it. So
the response's own pattern over the channels appears before it and after it, with the sign reversed. A decoder
can read the movement from the flank before it, and that would pass for prediction. A steep filter rings, so
that farther out the pattern returns with its own sign.

A true potential can have the response's pattern too. `filter_phase` tells the two apart by their time course.
"""

from typing import NamedTuple

import numpy as np

from ortd.checks.context import Responses
from ortd.checks.filter_phase import log_odds_of_a_leak
from ortd.core.datatypes import Array, Mask
from ortd.signal.peri_event import AROUND_EDGES

#: The middle of each bin (bins,), in seconds from the event.
AROUND_TIMES = (AROUND_EDGES[1:] + AROUND_EDGES[:-1]) / 2
#: Only so many channels are read, which are those that respond most.
_MOST_CHANNELS = 32
#: The noise covariance is shrunk by this share toward equal, independent noise on every channel.
_SHRINKAGE = 0.3
#: The nearest and farthest bin of each flank that is tried, counted back from the event. A filter with a
#: higher edge leaves a narrower flank.
_FLANKS = ((1, 1), (2, 3), (1, 3), (1, 7), (2, 12))
#: At the ends, of so many bins, a true potential has not begun and a response is over.
_END_BINS = 4
#: The response must reach so many standard errors.
_LEAST_PEAK = 4.0
#: A wave that has reached this share of its peak before the event is a potential, and no response to it. A
#: high-pass would leave the opposite sign there.
_MOST_SHARE_BEFORE = 0.5
#: The flank before the event must reach so many standard errors.
_LEAST_FLANK = 2.5
#: Two patterns are the same, but for their sign, if the size of their cosine is above this.
_LEAST_COSINE = 0.7
#: A leak must foretell the signal before the event so many times better than the lack of one. On real EEG
#: with planted markers, about as many leaks are then missed as true potentials are doubted.
_LEAST_ODDS = 2.0
#: These odds are needed where no flank follows the response. Only a response that outlasts the bins could
#: hide that flank, and a potential on top of a slow drift looks much the same.
_LEAST_ODDS_WITH_ONE_FLANK = 10_000.0
#: A leak is ruled out by such odds against it. If its account is right, chance gives those less than once in
#: so many times, by Markov's inequality.
_LEAST_ODDS_AGAINST = 20.0


class Mirror(NamedTuple):
    """The flank before the response: its `cosine` with it, and its `size` in standard errors.

    The cosine is mostly near -1, and near 1 where a filter rings. `peak_time` is the response's, in seconds
    from the event.
    """

    peak_time: float
    cosine: float
    size: float


class _SplitHalfResponse:
    """The mean response's pattern in each bin, taken from one half of the trials and measured on the other.

    Noise is independent between the halves, so it matches nothing. `signed` (trials, bins, channels) is the
    signal times each trial's side, and `known` (bins,) says which bins hold signal.
    """

    def __init__(self, signed: Array, known: Mask) -> None:
        halves = np.arange(len(signed)) // 2 % 2  # The trials are dealt out two at a time.
        patterns = np.array([signed[halves == half].mean(axis=0) for half in (0, 1)])
        #: The dot product (bins, bins) of every two bins' patterns, with one from each half.
        self.products = (patterns[0] @ patterns[1].T + patterns[1] @ patterns[0].T) / 2
        squared_lengths = np.diag(self.products)
        #: The bin after the event in which the response is largest.
        self.peak = int(np.argmax(np.where(known & (AROUND_TIMES > 0), squared_lengths, -np.inf)))
        #: Each trial's signal (trials, bins) along the pattern that the other half has at the peak.
        self.projections = np.einsum("nbc,nc->nb", signed, patterns[1 - halves, self.peak])

    @property
    def has_clear_peak(self) -> bool:
        is_faint = self.size(np.array([self.peak])) < _LEAST_PEAK or self.products[self.peak, self.peak] <= 0
        return not is_faint

    def is_under_way_before_the_event(self, known: Mask) -> bool:
        last_before = np.flatnonzero(known & (AROUND_TIMES < 0))[-1:]
        along_peak = self.products[last_before, self.peak]
        return bool((along_peak > _MOST_SHARE_BEFORE * self.products[self.peak, self.peak]).any())

    def size(self, bins: Array) -> float:
        """How far these bins lie along the peak's pattern, in standard errors of the mean over trials."""
        by_trial = self.projections[:, bins].mean(axis=1)
        spread = by_trial.std() or np.inf
        return float(by_trial.mean() / spread * np.sqrt(len(by_trial)))

    def cosine(self, bins: Array) -> float:
        """The cosine between these bins' mean pattern and the peak's."""
        along_peak = self.products[bins, self.peak].mean() / np.sqrt(self.products[self.peak, self.peak])
        squared_length = self.products[np.ix_(bins, bins)].mean()
        # Noise can make the length's estimate too small, which would take the cosine past -1.
        return float(along_peak / np.sqrt(max(squared_length, along_peak**2)))


def _whitened(values: Array, sides: Array, strata: Array) -> Array:
    """The values less what history explains, on the channels that respond most, with their noise made even.

    The noise is the signal before the event.
    """
    values = values.copy()
    for label in np.unique(strata):
        values[strata == label] -= values[strata == label].mean(axis=0)

    response = np.tensordot(sides, values, 1)
    peak_power = (response[AROUND_TIMES > 0] ** 2).max(axis=0)
    strongest_channels = np.argsort(-peak_power)[:_MOST_CHANNELS]
    values = values[..., strongest_channels]

    noise = values[:, AROUND_TIMES < 0].reshape(-1, values.shape[2])
    variances, directions = np.linalg.eigh(noise.T @ noise / len(noise))
    floor = _SHRINKAGE * variances.mean() or 1.0
    shrunk_variances = (1 - _SHRINKAGE) * variances + floor
    return np.asarray(values @ directions / np.sqrt(shrunk_variances))


def _flanks(known: Mask) -> list[Array]:
    """The bins of each flank that holds signal. All precede the event, where no causal filter can reach."""
    backward = np.flatnonzero(AROUND_TIMES < 0)[::-1]
    flanks = [backward[nearest - 1 : farthest] for nearest, farthest in _FLANKS]
    return [bins[known[bins]] for bins in flanks if known[bins].any()]


def _is_reversed_at_both_ends(response: _SplitHalfResponse, known: Mask) -> bool:
    bins = np.flatnonzero(known)
    return all(response.size(end) < -_LEAST_FLANK for end in (bins[:_END_BINS], bins[-_END_BINS:]))


def _is_reversed_after_the_peak(response: _SplitHalfResponse, known: Mask) -> bool:
    later_bins = np.flatnonzero(known)[np.flatnonzero(known) > response.peak]
    return any(response.size(np.array([later])) < 0 for later in later_bins)


def _odds_needed(response: _SplitHalfResponse, known: Mask) -> float:
    """How strongly the time course must speak for a leak, given the flanks that are in view."""
    if _is_reversed_at_both_ends(response, known):
        # A low edge leaves a flank so flat that its course says nothing. It need only not deny a leak.
        return 1 / _LEAST_ODDS
    if known[-1] and not _is_reversed_after_the_peak(response, known):
        return _LEAST_ODDS_WITH_ONE_FLANK
    return _LEAST_ODDS


def _mean_response(responses: Responses) -> _SplitHalfResponse:
    whitened = _whitened(responses.values, responses.sides, responses.strata)
    return _SplitHalfResponse(whitened * responses.sides[:, None, None], responses.known)


def find_mirror(responses: Responses) -> Mirror | None:
    """The clearest mirror image of the response, if there is one."""
    response, known = _mean_response(responses), responses.known
    if not response.has_clear_peak or response.is_under_way_before_the_event(known):
        return None
    peak_time = float(AROUND_TIMES[response.peak])
    clear = [bins for bins in _flanks(known) if abs(response.size(bins)) > _LEAST_FLANK]
    flanks = [Mirror(peak_time, response.cosine(bins), abs(response.size(bins))) for bins in clear]
    # Ringing changes sign, so it is clearer in a narrow flank than in the widest.
    widest = response.size(max(_flanks(known), key=len)) if clear else 0.0
    alike = [
        flank
        for flank in flanks
        if flank.cosine < -_LEAST_COSINE or (flank.cosine > _LEAST_COSINE and flank.size > widest)
    ]
    if not alike:
        return None
    if log_odds_of_a_leak(response.projections, known) < np.log(_odds_needed(response, known)):
        return None
    return max(alike, key=lambda flank: flank.size)


def rules_out_a_leak(responses: Responses) -> bool:
    """Whether the signal before the event is clearly not what a zero-phase high-pass would leave there."""
    response = _mean_response(responses)
    if not response.has_clear_peak:
        return False
    return log_odds_of_a_leak(response.projections, responses.known) < -float(np.log(_LEAST_ODDS_AGAINST))
