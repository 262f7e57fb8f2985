"""Covariance helpers that the spatial decoder's parts share."""

import numpy as np

from ortd.datatypes import Array, Mask


def channel_covariance(X: Array) -> Array:
    """The second moment (channels, channels) of X (trials, channels, times)."""
    flat = X.transpose(1, 0, 2).reshape(X.shape[1], -1)
    return np.asarray(flat @ flat.T / flat.shape[1], dtype=np.float64)


def variances(covariance: Array) -> Array:
    """The diagonal, kept above zero."""
    diagonal = np.diag(covariance)
    return np.asarray(np.maximum(diagonal, 1e-12 * diagonal.max() or 1.0))


def shrink(covariance: Array, amount: float) -> Array:
    """Shrink toward the diagonal, which leaves each channel's gain irrelevant and cures a deficient rank."""
    return np.asarray((1 - amount) * covariance + amount * np.diag(variances(covariance)))


def shrinkage_for(n_channels: int, n_samples: float) -> float:
    """About the share of a sample covariance that is estimation error."""
    return max(1e-3, 0.5 * n_channels / (n_channels + n_samples))


def precision_for_filling(covariance: Array, amount: float) -> Array:
    """The inverse covariance that `fill_in` uses."""
    # A channel that drops out of an average reference shifts all the others, so a common shift is free.
    common = 100 * variances(covariance).mean()
    return np.linalg.inv(shrink(covariance, amount) + common).astype(np.float32)


def fill_in(x: Array, good: Mask, precision: Array) -> Array:
    """x (channels, times), centred, with each bad channel replaced by what the good ones predict for it."""
    if good.all():
        return x
    filled = np.where(good[:, None], x, 0.0)
    rows = precision[~good].astype(np.float64)
    filled[~good] = -np.linalg.solve(rows[:, ~good], rows @ filled)
    return filled
