"""The shift between two samples, by their ranks."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import mannwhitneyu

from ortd.core.datatypes import Array

#: A 95% interval ends at this quantile.
_UPPER_QUANTILE = 0.975


class Shift(NamedTuple):
    value: float
    #: 95%. None if the samples are too small to bound it.
    interval: tuple[float, float] | None
    #: Two-sided.
    p_value: float


def shift_between(first: Array, second: Array) -> Shift:
    """How much larger the values of `first` (m,) are than those of `second` (n,).

    The shift is that of Hodges and Lehmann: the median of all m·n differences. Its interval runs from the
    k-th smallest of those to the k-th largest, with k from the normal approximation to Mann and Whitney's U:

        k = ⌊m·n / 2 − 1.96 · √(m·n·(m + n + 1) / 12) + 1/2⌋

    The p-value is that of Mann and Whitney's test.
    """
    differences = np.sort(np.subtract.outer(first, second), axis=None)
    n_pairs = len(differences)
    spread = np.sqrt(n_pairs * (len(first) + len(second) + 1) / 12)
    k = int(np.floor(n_pairs / 2 - ndtri(_UPPER_QUANTILE) * spread + 0.5))
    return Shift(
        value=float(np.median(differences)),
        interval=(float(differences[k - 1]), float(differences[-k])) if k >= 1 else None,
        p_value=float(mannwhitneyu(first, second).pvalue),
    )
