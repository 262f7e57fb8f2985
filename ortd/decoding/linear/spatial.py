"""The spatial decoder: slow potentials and rhythms over all channels."""

from dataclasses import dataclass

import numpy as np

from ortd.core.datatypes import Array, Mask
from ortd.decoding.decoder import Decision, Decoder
from ortd.decoding.hand_blocks import in_order, mixed_order
from ortd.decoding.linear.covariance import GROUP_SIZE
from ortd.decoding.linear.matched_filter import matched_source
from ortd.decoding.linear.power_sources import learned_power_sources, power_bands
from ortd.decoding.linear.rhythm import rhythm_source
from ortd.decoding.linear.slow_sources import SlowBand
from ortd.decoding.linear.sources import (
    EvidenceSource,
    LinearFilter,
    combine_filters,
    fit_source_weights,
    select_sources,
)
from ortd.signal.filters import RHYTHMS_HZ
from ortd.signal.window import Bands

#: With less than this share of the channels good, a trial is dropped.
MIN_CHANNEL_SHARE = 0.5


def band_of(key: str) -> str:
    """The band that a filter reads, from its key: "mu" for both "mu" and "mu/power"."""
    return key.partition("/")[0]


@dataclass
class Spatial(Decoder):
    """The sources' weighted filters, by their keys. The sum of their evidence is this decoder's score.

    That sum is unbounded, so the decoder is always part of a `Blend`. Only models of format 1 have a `bias`.
    """

    filters: dict[str, LinearFilter]
    bias: float = 0.0

    @property
    def kind(self) -> str:
        return "spatial"

    @property
    def bands(self) -> list[str]:
        return list(dict.fromkeys(band_of(key) for key in self.filters))

    def decide(self, trial: Bands, good: Mask, seen: int | None = None) -> Decision | None:
        if np.count_nonzero(good) < MIN_CHANNEL_SHARE * len(good):
            return None
        evidence = []
        for key, linear_filter in self.filters.items():
            band = band_of(key)
            if band in trial:  # A stream may be too slow to carry high gamma.
                evidence.append(linear_filter.evidence(trial[band], good))
        return Decision(self.bias + sum(evidence))

    def patterns(self, n_channels: int) -> dict[str, Array]:
        by_title: dict[str, Array] = {}
        for key, linear_filter in self.filters.items():
            band = band_of(key)
            if band in RHYTHMS_HZ:
                by_title.setdefault(f"{band}: log power, left over right", linear_filter.pattern)
            else:
                by_title.setdefault("Slow potential toward left (µV)", linear_filter.pattern)
        return by_title

    def evidence_by_channel(self, n_channels: int) -> Array:
        power = np.zeros(n_channels)
        for key, linear_filter in self.filters.items():
            if band_of(key) not in RHYTHMS_HZ:
                power = power + linear_filter.pattern**2
        return np.asarray(power / (power.sum() or 1))


def slow_bands(bands: Bands) -> Bands:
    return {band: X for band, X in bands.items() if band not in RHYTHMS_HZ}


def cross_validated_sources(bands: Bands, is_left: Mask) -> list[EvidenceSource]:
    """The sources that have to be refitted in folds.

    They are the better ones, but they take too long on more than `GROUP_SIZE` channels, where there are none.
    """
    if bands["slow"].shape[1] > GROUP_SIZE:
        return []
    rhythms = [rhythm_source(band, bands[band], is_left) for band in ("mu", "beta") if band in bands]
    return [matched_source(slow_bands(bands), is_left), *rhythms]


def fit_spatial(bands: Bands, is_left: Mask) -> tuple[Spatial, Array]:
    """The decoder and its out-of-fold scores (trials,), from bands of (trials, channels, times)."""
    order = mixed_order(is_left)
    bands, is_left = in_order(bands, order), is_left[order]
    candidates = cross_validated_sources(bands, is_left)
    if not candidates:
        slow = slow_bands(bands)
        candidates = [SlowBand(band, X, is_left).learned_source(1 / len(slow)) for band, X in slow.items()]
    candidates += learned_power_sources(power_bands(bands, is_left), is_left)

    # If no source tells the hand, the first slow filter is kept, so that trials still get a score.
    sources = select_sources(candidates, is_left) or candidates[:1]
    scores = [source.out_of_fold_scores for source in sources]
    weights = fit_source_weights(scores, [source.prior_weight for source in sources], is_left)
    return Spatial(combine_filters(sources, weights)), (weights @ scores)[np.argsort(order)]
