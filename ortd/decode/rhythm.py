"""Mu or beta power, as the covariance of a few spatial components in its tangent space."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ortd.datatypes import Array, Mask
from ortd.decode.covariance import channel_covariance, fill_in, precision_for_filling, shrink, shrinkage_for

N_COMPONENTS = 6
_COMPONENT_SHRINKAGE = 0.05


@dataclass(frozen=True)
class RhythmReader:
    """evidence = `weights` · log(`whitener` C `whitener`) + `bias`, with C the covariance after `filters`.

    That is pyRiemann's tangent space and a logistic regression, unrolled so that a prediction takes
    microseconds. `pattern` (channels,) is the log of each channel's power before left over that before right.
    """

    filters: Array
    whitener: Array
    weights: Array
    bias: Array
    precision: Array
    pattern: Array

    def evidence(self, trial: Array, good: Mask) -> float:
        covariance = component_covariances(fill_in(trial, good, self.precision), self.filters)
        values, vectors = np.linalg.eigh(self.whitener @ covariance @ self.whitener)
        return float((self.weights * ((vectors * np.log(values)) @ vectors.T)).sum() + self.bias)


def component_covariances(X: Array, filters: Array) -> Array:
    """(..., components, components) for X (..., channels, times). Always positive definite."""
    components = filters @ X
    covariance = components @ components.swapaxes(-1, -2) / X.shape[-1]
    level = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] / len(filters) + 1e-12
    return np.asarray(covariance + _COMPONENT_SHRINKAGE * level * np.eye(len(filters)))


def fit_rhythm(X: Array, is_left: Mask) -> RhythmReader:
    """Train on one band's X (trials, channels, times)."""
    # pyRiemann loads matplotlib, which a process that only predicts should not wait for.
    from pyriemann.geometry.base import invsqrtm
    from pyriemann.geometry.mean import mean_logeuclid
    from pyriemann.geometry.tangentspace import tangent_space, unupper
    from sklearn.linear_model import LogisticRegression

    # Each trial counts the same, so that one burst of muscle cannot choose the components.
    power = (X**2).mean(axis=2, dtype=np.float64)
    size = np.sqrt((power / (power.mean(axis=0) + 1e-300)).mean(axis=1)) + 1e-12
    even = X / size[:, None, None]
    left, right = channel_covariance(even[is_left]), channel_covariance(even[~is_left])
    amount = shrinkage_for(X.shape[1], len(X) * X.shape[2] / 4)
    filters = eigh(left - right, shrink(left + right, amount))[1].T  # Common spatial patterns.
    if len(filters) > N_COMPONENTS:
        filters = filters[np.r_[: N_COMPONENTS // 2, -N_COMPONENTS // 2 : 0]]
    covariances = component_covariances(X, filters)
    reference = mean_logeuclid(covariances)
    regression = LogisticRegression(C=0.1, class_weight="balanced")
    regression.fit(tangent_space(covariances, reference), is_left)
    return RhythmReader(
        filters=filters,
        whitener=invsqrtm(reference),
        weights=unupper(regression.coef_[0]),
        bias=np.array(regression.intercept_[0]),
        precision=precision_for_filling((left + right) / 2, amount),
        pattern=np.log((np.diag(left) + 1e-300) / (np.diag(right) + 1e-300)),
    )
