"""Mu or beta power, as the covariance of a few spatial components in its tangent space.

The components are common spatial patterns (Ramoser et al. 2000). Their covariance is mapped to the tangent
space at the trials' mean (Barachant et al. 2012), where a logistic regression reads it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dsyev

from ortd.core.datatypes import Array, Mask
from ortd.decoding.linear import prior_weights
from ortd.decoding.linear.covariance import (
    channel_covariance,
    fill_in,
    precision_for_filling,
    shrink,
    shrinkage_for,
    variances,
)
from ortd.decoding.linear.sources import EvidenceSource, standardised_source
from ortd.decoding.stacking import folds

#: So many common spatial patterns are kept: half of them stronger before left, and half before right.
N_COMPONENTS = 6
#: This share of the components' mean variance is added to each, so that their covariance has a logarithm.
_DIAGONAL_LOADING = 0.05
#: The samples that are read: the window's last 1.5 s, where these rhythms change before a movement.
_N_TIMES = 150
#: So many samples of a rhythm count as one independent sample, when the shrinkage is chosen.
_SAMPLES_PER_INDEPENDENT_SAMPLE = 4
#: scikit-learn's C, the inverse of the logistic regression's penalty.
_REGRESSION_C = 0.1


@dataclass(frozen=True)
class TangentSpaceFilter:
    """evidence = Σ `weights` · logm(`whitener` C `whitener`) + `bias`.

    C is the covariance of a trial's components, which `spatial_filters` (components, channels) give.
    `whitener` is the inverse root of the training trials' mean C. It and `weights` are (components,
    components). That is pyRiemann's tangent space and a logistic regression, unrolled so that a prediction
    takes microseconds.

    `precision` (channels, channels) fills in bad channels. `pattern` (channels,) is the log of each channel's
    power before left over that before right.
    """

    spatial_filters: Array
    whitener: Array
    weights: Array
    bias: Array
    precision: Array
    pattern: Array

    @cached_property
    def _float32_filters(self) -> Array:
        return self.spatial_filters.astype(np.float32)

    def evidence(self, trial: Array, good: Mask) -> float:
        spatial_filters = self._float32_filters if trial.dtype == np.float32 else self.spatial_filters
        filled = fill_in(trial[:, -_N_TIMES:], good, self.precision)
        covariance = component_covariances(filled, spatial_filters)
        # The matrix logarithm is V log(Λ) Vᵀ, so its product with the weights W is Σ (W V) · (V log Λ).
        eigenvalues, eigenvectors, _ = dsyev(self.whitener @ covariance @ self.whitener)
        return float(np.vdot(self.weights @ eigenvectors, eigenvectors * np.log(eigenvalues)) + self.bias)

    def scaled(self, factor: float) -> Self:
        return replace(self, weights=self.weights * factor, bias=self.bias * factor)


def component_covariances(X: Array, spatial_filters: Array) -> Array:
    """The positive definite covariances (..., components, components) for X (..., channels, times)."""
    n_components = len(spatial_filters)
    components = (spatial_filters @ X).astype(np.float64)
    covariance = components @ components.mT / X.shape[-1]
    # This is a view, so adding to it changes the covariance in place.
    diagonal = covariance.reshape(*covariance.shape[:-2], -1)[..., :: n_components + 1]
    mean_variance = np.add.reduce(diagonal, -1, keepdims=True) / n_components
    diagonal += _DIAGONAL_LOADING * (mean_variance + 1e-12)
    return np.asarray(covariance)


def _with_equal_power(X: Array) -> Array:
    """The trials at one size, so that one burst of muscle cannot choose the components."""
    power = (X**2).mean(axis=2, dtype=np.float64)
    relative_power = power / (power.mean(axis=0) + 1e-300)
    trial_rms = np.sqrt(relative_power.mean(axis=1)) + 1e-12
    return np.asarray(X / trial_rms[:, None, None])


def _common_spatial_patterns(left: Array, right: Array, shrinkage: float) -> Array:
    """The spatial filters (components, channels) whose power differs most between the hands.

    With L and R the hands' covariances, they solve (L − R) w = λ (L + R) w for the lowest and highest λ.
    """
    _, eigenvectors = eigh(left - right, shrink(left + right, shrinkage))
    spatial_filters = eigenvectors.T
    if len(spatial_filters) > N_COMPONENTS:
        from_both_ends = np.r_[: N_COMPONENTS // 2, -N_COMPONENTS // 2 : 0]
        spatial_filters = spatial_filters[from_both_ends]
    return np.asarray(spatial_filters)


def fit_rhythm(X: Array, is_left: Mask) -> TangentSpaceFilter:
    """Train on one band's X (trials, channels, times)."""
    # pyRiemann loads matplotlib, which a process that only predicts should not wait for.
    from pyriemann.geometry.base import invsqrtm
    from pyriemann.geometry.mean import mean_logeuclid
    from pyriemann.geometry.tangentspace import tangent_space, unupper
    from sklearn.linear_model import LogisticRegression

    n_trials, n_channels, n_times = X.shape
    equalised = _with_equal_power(X)
    left = channel_covariance(equalised[is_left])
    right = channel_covariance(equalised[~is_left])
    shrinkage = shrinkage_for(n_channels, n_trials * n_times / _SAMPLES_PER_INDEPENDENT_SAMPLE)
    spatial_filters = _common_spatial_patterns(left, right, shrinkage)

    covariances = component_covariances(X, spatial_filters)
    mean_covariance = mean_logeuclid(covariances)
    regression = LogisticRegression(C=_REGRESSION_C, class_weight="balanced")
    regression.fit(tangent_space(covariances, mean_covariance), is_left)
    return TangentSpaceFilter(
        spatial_filters=spatial_filters,
        whitener=invsqrtm(mean_covariance),
        weights=unupper(regression.coef_[0]),
        bias=np.array(regression.intercept_[0]),
        precision=precision_for_filling((left + right) / 2, shrinkage),
        pattern=np.log(variances(left) / variances(right)),
    )


def rhythm_source(band: str, X: Array, is_left: Mask) -> EvidenceSource:
    """The source for one band's X (trials, channels, times), validated in folds."""
    X = X[..., -_N_TIMES:]
    all_channels = np.ones(X.shape[1], bool)
    out_of_fold_scores = np.zeros(len(X))
    for test in folds(is_left):
        fold_filter = fit_rhythm(X[~test], is_left[~test])
        out_of_fold_scores[test] = [fold_filter.evidence(trial, all_channels) for trial in X[test]]
    filters = {band: fit_rhythm(X, is_left)}
    name = f"{band} covariance"
    return standardised_source(name, filters, out_of_fold_scores, prior_weights.RHYTHM_COVARIANCE)
