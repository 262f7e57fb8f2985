"""Correcting p-values for the number of tests that were made."""

from collections.abc import Sequence

import numpy as np


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values corrected for their number, whatever their dependence (Holm 1979).

    Of m p-values, the smallest is multiplied by m, the next by m - 1, and so on. None may then lie below one
    that was smaller, or above 1. They are returned in the order in which they were given.
    """
    order = np.argsort(p_values, kind="stable")
    multipliers = np.arange(len(order), 0, -1)
    multiplied = np.array(p_values)[order] * multipliers
    corrected = np.minimum(np.maximum.accumulate(multiplied), 1)
    ranks = np.argsort(order)
    return list(corrected[ranks].tolist())


def holm_where_known(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's correction over the tests that could be made."""
    corrected = iter(holm([p_value for p_value in p_values if p_value is not None]))
    return [None if p_value is None else next(corrected) for p_value in p_values]
