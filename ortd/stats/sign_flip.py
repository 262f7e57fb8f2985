"""Tests that flip the signs of people, or of trials."""

import numpy as np

from ortd.core.datatypes import Array

#: With up to so many people, every pattern of signs is tried. There are 2 ** 16 = 65,536 at most.
_MOST_PEOPLE_FOR_ALL_PATTERNS = 16
#: With more people, so many patterns are drawn at random.
_RANDOM_PATTERNS = 50_000
#: A test over many channels draws fewer, which still resolve a p of 0.01.
_PATTERNS_OVER_CHANNELS = 2000
#: A sum that falls short of the observed one by no more than this rounding error counts as a tie.
_ROUNDING = 1e-9


def _sign_patterns(n_people: int) -> Array:
    """Signs (patterns, people) of +1 and -1. The first pattern flips nobody."""
    if n_people <= _MOST_PEOPLE_FOR_ALL_PATTERNS:
        # Pattern k flips the people whose binary digit of k is 1.
        pattern_numbers = np.arange(2**n_people)[:, None]
        is_flipped = (pattern_numbers >> np.arange(n_people)) & 1
    else:
        # The seed is fixed, so that the same results always give the same p-value.
        drawn = np.random.default_rng(0).integers(2, size=(_RANDOM_PATTERNS, n_people))
        is_flipped = np.vstack([np.zeros(n_people, int), drawn])
    return np.asarray(1 - 2 * is_flipped)


def sign_flip_p_value(effects: Array) -> float:
    """The one-sided p-value of the mean of `effects` (people,) being above zero.

    Under the null hypothesis, each person's effect x was as likely to have the opposite sign. So

        p = the share of the patterns of signs s for which Σ s·x ≥ Σ x.

    The observed signs are one of the patterns, so p is never 0.
    """
    flipped_sums = _sign_patterns(len(effects)) @ effects
    return float(np.mean(flipped_sums >= effects.sum() - _ROUNDING))


def largest_t_p_values(values: Array) -> Array:
    """Two-sided p-values (channels,) of the means of values (trials, channels), corrected for their number.

    Each trial's sign is flipped on all channels at once, so channels that go together count as fewer:

        p = the share of the patterns of signs in which any channel's |t| reaches this channel's.

    In place of t stands Σ s·x / √(Σ x²), which rises with it. A value that is NaN is left out.
    """
    known = np.nan_to_num(values)
    sizes = np.sqrt((known**2).sum(axis=0))
    scaled = known / np.where(sizes > 0, sizes, 1)
    # The seed is fixed, so that the same results always give the same p-values.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PATTERNS_OVER_CHANNELS, len(values)))
    signs[0] = 1
    sums = np.abs(signs @ scaled)
    return np.asarray((sums.max(axis=1)[:, None] >= sums[0] - _ROUNDING).mean(axis=0))
