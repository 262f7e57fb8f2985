"""Short against long waits, and fast against slow responses."""

import numpy as np
from pydantic import BaseModel, Field

from ortd.accumulators.analysis import thirds
from ortd.checks.check import SIGNIFICANT
from ortd.core.datatypes import Array
from ortd.stats.estimate import Estimate
from ortd.tasks.libet.evaluation.epochs import Average, MovementEpochs, average_of, during
from ortd.tasks.libet.evaluation.overlap import fit_overlap
from ortd.tasks.libet.evaluation.potential import LEAST_TO_COMPARE

#: What earlier events add to a difference is taken out if it has this p. Taking out what is not there costs
#: only a little power, and leaving in what is there makes a false result, so the level is lenient.
_P_TO_TAKE_OUT = 0.2


class Contrast(BaseModel):
    """The lowest against the highest third of the trials, by their waits or their reaction times."""

    low: Average
    high: Average
    span: tuple[float, float]
    difference: float = Field(description="Low minus high over the span, in microvolts")
    interval: tuple[float, float] = Field(description="95%")
    p_value: float = Field(description="Two-sided")
    overlap: float = Field(
        default=0.0,
        description="The microvolts taken out of the difference, as following the last movement or the start",
    )


def _is_to_be_taken_out(overlap: Estimate, difference: Estimate) -> bool:
    """Whether the overlap adds to the difference. Taking it out must not create a finding."""
    adds_to_it = overlap.value * difference.value > 0
    shrinks_it = abs(difference.value - overlap.value) < abs(difference.value)
    is_claimed = difference.p_value < SIGNIFICANT
    return overlap.p_value < _P_TO_TAKE_OUT and adds_to_it and (shrinks_it or is_claimed)


def contrast(
    epochs: MovementEpochs, name: str, by: Array, span: tuple[float, float], allowing_for: Array | None = None
) -> Contrast | None:
    """Compare the lowest with the highest third of the trials, as they are ordered `by` a value (trials,).

    The amplitude over the `span`, on the channel `name`, is fitted by least squares over those two thirds:

        amplitude = difference · (1 if in the lowest third, else 0) + constant + slope · allowing_for

    The interval and the p-value of the difference are Student's. With nothing to allow for (trials,), this
    is the two-sample t-test. Returns None if the trials are too few, or so alike that the thirds overlap.

    The thirds may lie at different distances from the previous movement and the trial's start. If what
    follows those events adds to the difference (overlap.py), it is first taken out of each epoch. The
    standard error is then the jackknife's, which includes the error of that correction.
    """
    channel = epochs.names.index(name)
    clean = epochs.clean[:, channel]
    if clean.sum() < LEAST_TO_COMPARE:
        return None
    low, high = thirds(by[clean])
    if (low & high).any():
        return None
    columns = [low, np.ones(len(low))]
    if allowing_for is not None:
        columns.append(allowing_for[clean])
    compared = low | high
    design = np.column_stack(columns) * compared[:, None]
    # With X⁺ as the pseudo-inverse of the design, the difference is Σ X⁺[0, trial] · amplitude.
    pseudo_inverse = np.linalg.pinv(design)
    weights = pseudo_inverse[0]
    degrees_of_freedom = int(compared.sum()) - len(columns)

    def residuals_of(amplitudes: Array) -> Array:
        return np.asarray((amplitudes - design @ (pseudo_inverse @ amplitudes)) * compared)

    values = epochs.values[clean, channel].astype(float)
    amplitudes = values[:, during(span)].mean(axis=1)
    variance = (residuals_of(amplitudes) ** 2).sum() / degrees_of_freedom * (weights**2).sum()
    difference = Estimate(float(weights @ amplitudes), float(np.sqrt(variance)), degrees_of_freedom)

    overlap = fit_overlap(epochs, channel, groups=low + 2 * high)
    part, influences = overlap.in_figure(weights, span)
    is_taken_out = _is_to_be_taken_out(Estimate.of_influences(part, influences), difference)
    if is_taken_out:
        values -= overlap.in_epochs()
        amplitudes = values[:, during(span)].mean(axis=1)
        own_influences = weights * residuals_of(amplitudes) * compared.sum() / degrees_of_freedom
        difference = Estimate.of_influences(weights @ amplitudes, own_influences - influences)
    return Contrast(
        low=average_of(values[low]),
        high=average_of(values[high]),
        span=span,
        difference=difference.value,
        interval=difference.interval,
        p_value=difference.p_value,
        overlap=part if is_taken_out else 0.0,
    )
