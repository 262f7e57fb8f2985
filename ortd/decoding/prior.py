"""Another day's or other people's model, as filters on the channels at hand."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from ortd.core.config import Overrides
from ortd.core.datatypes import Array, Mask
from ortd.core.errors import OrtdError, listing
from ortd.core.registry import DECODERS
from ortd.core.scalp import common_spelling
from ortd.core.settings import Reference
from ortd.decoding.etc.decoder import EtcDecoder
from ortd.decoding.linear.matched_filter import MatchedFilter
from ortd.decoding.linear.power import PowerFilter
from ortd.decoding.linear.spatial import Spatial, band_of
from ortd.decoding.model import TrainedModel
from ortd.signal.reference import bipolar_pairs, differ_in_electrodes
from ortd.signal.window import n_times


class TransferredFilters(NamedTuple):
    """A prior model's weights by band, on this session's channels."""

    #: (channels, times), as in a `MatchedFilter`.
    slow: dict[str, Array]
    #: (channels, views), as in a `PowerFilter`.
    power: dict[str, Array]


def overrides_for_prior(
    overrides: Overrides, model: TrainedModel | None, prior: TrainedModel | None
) -> Overrides:
    """The overrides, with the decoder that a prior needs."""
    if model and prior:
        raise OrtdError(
            "Give either --model, to use a model as it is, or --prior, to go on learning from it."
        )
    if prior and DECODERS[prior.settings.decoder.kind].needs_estimator:
        raise OrtdError("A model made with --estimator cannot be a prior. Train one with --config adaptive.")
    return {**overrides, "decoder.kind": "adaptive"} if prior else overrides


@cache
def _electrodes(name: str) -> tuple[str, ...]:
    """The two neighbours in a bipolar channel's name, each of which may have hyphens. Or else the name."""
    for position, letter in enumerate(name):
        if letter == "-":
            pair = (name[:position], name[position + 1 :])
            with suppress(OrtdError):
                bipolar_pairs(pair)  # This raises unless the two are neighbours.
                return pair
    return (name,)


def matched_rows(theirs: Sequence[str], ours: Sequence[str]) -> list[int | None]:
    """The row of each of their channels among ours, however the two spell them, or None if we lack it."""
    spelling = common_spelling(theirs, ours)

    def identity(name: str) -> tuple[str, ...]:
        return tuple(spelling(electrode) for electrode in _electrodes(name))

    our_rows = {identity(name): row for row, name in enumerate(ours)}
    return [our_rows.get(identity(name)) for name in theirs]


def what_matched(prior: TrainedModel, names: Sequence[str]) -> str:
    """Sentences that tell the user which of the prior's channels are among these."""
    theirs = prior.montage.names
    rows = matched_rows(theirs, names)
    if all(row is None for row in rows):
        return f"The prior is not used: none of its channels ({listing(theirs)}) is among {listing(names)}."
    lacking = [name for name, row in zip(theirs, rows, strict=True) if row is None]
    extra = [name for row, name in enumerate(names) if row not in rows]
    text = f"The prior's channels match on {len(theirs) - len(lacking)} of {len(theirs)}."
    if lacking:
        text += f" Absent or bad here: {listing(lacking)}."
    if extra:
        text += f" Unknown to it, and learned afresh: {listing(extra)}."
    return text


def _weights_without(absent: Mask, matched_filter: MatchedFilter) -> Array:
    """The weights that read the other channels as if the absent ones had been filled in from them.

    With P the filter's precision, they are W − P[:, absent] P[absent, absent]⁻¹ W[absent].
    """
    weights = matched_filter.weights
    if not absent.any():
        return weights
    absent_rows = matched_filter.precision[absent].astype(np.float64)
    return np.asarray(weights - absent_rows.T @ np.linalg.solve(absent_rows[:, absent], weights[absent]))


def _etcs_as_filter(decoder: EtcDecoder, shape: tuple[int, int]) -> Array:
    """The linear filter (channels, times) that is most like the ensemble's vote."""
    ensemble = decoder.ensemble
    is_left = ensemble.example_is_left
    neighbour_examples = iter(ensemble.examples)
    weights = np.zeros(shape)
    for index, (channel, start, stop) in enumerate(ensemble.windows):
        rule = ensemble.weights[index, : stop - start]
        if ensemble.kinds[index] == "G":  # The difference of the means stands in for the nearest neighbours.
            examples = next(neighbour_examples)[:, : stop - start]
            rule = examples[is_left].mean(axis=0) - examples[~is_left].mean(axis=0)
        elif ensemble.kinds[index] == "C":  # The mean stands in for the median.
            rule = np.full(stop - start, rule[0])
        weights[channel, start:stop] += decoder.weights[index] * rule / (np.abs(rule).sum() or 1)
    return weights


def _with_length(weights: Array, length: int) -> Array:
    """Weights (channels, times) on a window of another length, cut or padded with zeros at its start."""
    n_missing = max(0, length - weights.shape[1])
    return np.pad(weights, ((0, 0), (n_missing, 0)))[:, -length:]


def _without_empty(weights_by_band: dict[str, Array]) -> dict[str, Array]:
    return {band: weights for band, weights in weights_by_band.items() if weights.any()}


def transfer_filters(
    prior: TrainedModel, names: Sequence[str], reference: Reference, length: int
) -> TransferredFilters:
    """The prior's filters on the channels with these `names`, which have this `reference`.

    The slow filters are for windows of `length` samples, which end at the cut-off as the prior's did. A
    channel that the prior does not know gets no weight.
    """
    rows = matched_rows(prior.montage.names, names)
    absent = np.array([row is None for row in rows])
    slow: dict[str, Array] = {}
    power: dict[str, Array] = {}
    if absent.all():
        return TransferredFilters(slow, power)

    theirs = prior.settings.signal.reference
    has_other_reference = (theirs == "average" != reference) or differ_in_electrodes(theirs, reference)

    def on_our_channels(weights: Array) -> Array:
        placed = np.zeros((len(names), weights.shape[1]))
        placed[[row for row in rows if row is not None]] = weights[~absent]
        return placed

    def add_slow(band: str, weights: Array) -> None:
        if has_other_reference:
            # The prior has never seen what the channels have in common here, and must not begin to read that.
            weights = weights - weights[~absent].mean(axis=0)
        slow[band] = slow.get(band, 0) + on_our_channels(_with_length(weights, length))

    spatial = prior.decoder.part(Spatial)
    filters = spatial.filters if spatial else {}
    for key, linear_filter in filters.items():
        band = band_of(key)
        if isinstance(linear_filter, MatchedFilter):
            add_slow(band, _weights_without(absent, linear_filter))
        elif isinstance(linear_filter, PowerFilter):
            power[band] = on_our_channels(linear_filter.weights)
        else:
            # A tangent-space filter has no weight for each channel, so its pattern stands in.
            pattern = linear_filter.pattern
            power.setdefault(band, on_our_channels(pattern[:, None] - pattern.mean()))

    etc = prior.decoder.part(EtcDecoder)
    if etc and not slow:
        add_slow("slow", _etcs_as_filter(etc, (len(rows), n_times(prior.window_length))))
    return TransferredFilters(_without_empty(slow), _without_empty(power))
