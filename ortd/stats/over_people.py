"""Tests in which each person gives one number, so that what is found holds for people in general."""

from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import BaseModel, Field
from scipy.special import ndtr, ndtri

from ortd.stats.estimate import Estimate
from ortd.stats.sign_flip import sign_flip_p_value

#: When p-values are combined, none counts as further out than this, so that no one person decides.
_MOST_EXTREME_P = 0.005


class MeanOverPeople(BaseModel):
    n_subjects: int = Field(description="Those who have this figure")
    mean: float
    interval: tuple[float, float] | None = Field(description="95%, from Student's t. Null for one person")
    p_value: float | None


def mean_over_people(
    values: Iterable[float | None], null: float = 0.0, is_one_sided: bool = False
) -> MeanOverPeople | None:
    """The mean of the values that are known, and Student's test of it against `null`:

        t = (mean − null) / (SD / √n), with n − 1 degrees of freedom.

    A one-sided test is of the mean being above `null`. If all the values are the same, as AUCs are at their
    ceiling, there is no t, and the people's signs are flipped instead. With no value, the result is None.
    """
    known = np.array([value for value in values if value is not None and np.isfinite(value)], float)
    if not len(known):
        return None
    result = MeanOverPeople(n_subjects=len(known), mean=known.mean(), interval=None, p_value=None)
    if len(known) == 1:
        return result
    estimate = Estimate.of_mean(known - null)
    two_sided = estimate.p_value if np.ptp(known) else min(1.0, 2 * sign_flip_p_value(np.abs(known - null)))
    low, high = estimate.interval
    result.interval = low + null, high + null
    result.p_value = two_sided
    if is_one_sided:
        result.p_value = two_sided / 2 if estimate.value > 0 else 1 - two_sided / 2
    return result


def combined_p_value(p_values: Sequence[float]) -> float:
    """Stouffer's combination of n people's one-sided p-values: z = Σ Φ⁻¹(1 − p) / √n."""
    z_values = -ndtri(np.clip(p_values, _MOST_EXTREME_P, 1 - _MOST_EXTREME_P))
    return float(ndtr(-z_values.sum() / np.sqrt(len(z_values))))
