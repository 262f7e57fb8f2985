"""An estimate with its standard error, and Student's test of it against zero."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ortd.core.datatypes import Array

#: A 95% interval ends at this quantile.
_UPPER_QUANTILE = 0.975


class Estimate(NamedTuple):
    value: float
    standard_error: float
    degrees_of_freedom: int

    @classmethod
    def of_mean(cls, values: Array) -> "Estimate":
        """The mean of values (n,), whose standard error is SD / √n."""
        return cls(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))), len(values) - 1)

    @classmethod
    def of_influences(cls, value: float, influences: Array) -> "Estimate":
        """With the jackknife's error, from how much the value changes when each of n units is left out:

        standard error = √((n − 1) / n · Σ influence²)
        """
        n_units = len(influences)
        variance = (n_units - 1) / n_units * (influences**2).sum()
        return cls(float(value), float(np.sqrt(variance)), n_units - 1)

    @property
    def p_value(self) -> float:
        """Two-sided. It is 1 if there is no spread to judge by."""
        if not self.standard_error:
            return 1.0
        return float(2 * stdtr(self.degrees_of_freedom, -abs(self.value) / self.standard_error))

    @property
    def interval(self) -> tuple[float, float]:
        """95%."""
        return self.interval_among(1)

    def interval_among(self, n_estimates: int) -> tuple[float, float]:
        """A 95% interval that holds even if this is the most extreme of so many estimates (Bonferroni)."""
        quantile = 1 - (1 - _UPPER_QUANTILE) / n_estimates
        margin = float(stdtrit(self.degrees_of_freedom, quantile)) * self.standard_error
        return self.value - margin, self.value + margin
