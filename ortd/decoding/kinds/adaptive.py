"""`decoder.kind = "adaptive"`: the decoder that starts from priors, and is made anew after every trial.

Its evidence for left is a weighted sum, Σ weight · score, over several *sources*. A source is one way to read
the hand from a trial. After every trial, `fit_adaptive` finds the weights afresh:

1. It gathers the sources. Some are fixed beforehand: what is known of the motor cortex, and the filters of a
   prior model. Others are learned from the trials so far: filters on the slow bands and on the rhythms'
   power, and a vote of ETCs.
2. Each source scores every trial so far without being told that trial's hand. These are its *out-of-fold
   scores*. A source that has only learned noise does no better than chance in them.
3. Each source has a *prior weight*, listed in `linear/prior_weights.py`. A fixed source has all of its prior
   weight from the start. That of a quickly learned filter is shrunk toward zero while trials are few.
4. A logistic regression of the hand on the out-of-fold scores gives the weights. Its normal prior is centred
   on the prior weights, and no weight may be negative (`fit_source_weights` in `linear/sources.py`). So the
   priors decide the first trials, and from then on a source gains or loses weight as it predicts the hand.
5. The weighted sum of the out-of-fold scores calibrates the evidence as a probability (`calibration.py`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array, Mask
from ortd.core.errors import NothingLearned
from ortd.core.registry import DECODERS
from ortd.core.scalp import standard_positions
from ortd.core.settings import DecoderSettings
from ortd.decoding.calibration import fit_calibration
from ortd.decoding.decoder import Blend, Decoder
from ortd.decoding.etc.decoder import EtcDecoder
from ortd.decoding.etc.history import EtcHistory
from ortd.decoding.hand_blocks import in_order, mixed_order
from ortd.decoding.kind import DecoderFit, DecoderKind
from ortd.decoding.linear import prior_weights
from ortd.decoding.linear.matched_filter import MatchedFilter
from ortd.decoding.linear.motor import MotorPrior, motor_prior
from ortd.decoding.linear.power_sources import learned_power_sources, power_bands
from ortd.decoding.linear.slow_sources import SlowBand
from ortd.decoding.linear.sources import EvidenceSource, combine_filters, fit_source_weights, select_sources
from ortd.decoding.linear.spatial import Spatial, cross_validated_sources, slow_bands
from ortd.decoding.prior import TransferredFilters, transfer_filters, what_matched
from ortd.decoding.training_set import CleanTrials, TrainingSet
from ortd.signal.reference import Montage
from ortd.signal.window import Bands

#: Learning begins with so many trials of each hand.
LEAST_PER_HAND = 2
#: With so many trials of each hand, a model that is trained once can tell which of its sources are noise.
_LEAST_PER_HAND_TO_SELECT = 20
#: The calibration's prior probability that there is nothing to read. A motor prior or a prior model makes
#: that less likely than usual.
_NO_EFFECT_WITH_A_PRIOR = 0.5
#: The size of the slow band, in µV, that is assumed before any of it has been seen.
_USUAL_MICROVOLTS = 5.0


class Priors(NamedTuple):
    """What is known before the session: of the motor cortex, and from another session's model."""

    motor: MotorPrior | None = None
    model: TransferredFilters | None = None

    @property
    def exist(self) -> bool:
        has_model_filters = self.model is not None and bool(self.model.slow or self.model.power)
        return self.motor is not None or has_model_filters


def decoder_from_priors(priors: Priors, shape: tuple[int, int]) -> Decoder:
    """The decoder for the very first trial, whose slow band will have this shape (channels, times).

    It is one filter: the prior model's if there is one, or else the motor prior's pattern on a rising ramp.
    """
    n_channels, n_times = shape
    if priors.model and priors.model.slow:
        weights = sum(priors.model.slow.values(), np.zeros(shape))
    elif priors.motor:
        weights = np.outer(priors.motor.potential, np.linspace(-1, 1, n_times))
    else:
        raise NothingLearned("There is no prior for these channels, so predictions begin after a few trials.")
    # No scores exist yet to standardise the filter by, so their size is guessed.
    guessed_rms = _USUAL_MICROVOLTS * np.linalg.norm(weights) * np.sqrt(n_times)
    matched_filter = MatchedFilter(
        weights=weights / (guessed_rms or 1.0),
        centre=np.zeros(shape),
        precision=np.eye(n_channels, dtype=np.float32),
        pattern=np.zeros(n_channels),
    )
    calibration = fit_calibration(np.zeros(0), np.zeros(0, bool), _NO_EFFECT_WITH_A_PRIOR, expected_rms=1.0)
    return Blend([Spatial({"slow": matched_filter})], [1.0], calibration)


def _slow_sources(bands: Bands, is_left: Mask, priors: Priors, learn: bool) -> list[EvidenceSource]:
    """The quick sources on the slow bands. Unless `learn` is set, only those that the priors fix."""
    slow = {band: SlowBand(band, X, is_left) for band, X in slow_bands(bands).items()}
    sources = []
    if learn:
        sources += [slow_band.learned_source(share=1 / len(slow)) for slow_band in slow.values()]

    model_filters = priors.model.slow if priors.model else {}
    for band, weights in model_filters.items():
        slow_band = slow.get(band, slow["slow"])
        prior_weight = prior_weights.PRIOR_MODEL_SLOW / len(model_filters)
        sources.append(slow_band.fixed_source(f"prior model, {band} band", weights, prior_weight))

    if priors.motor:
        slowest = slow.get("slower", slow["slow"])
        weight_factor = prior_weights.MOTOR_FACTOR_BESIDE_A_MODEL if model_filters else 1.0
        sources.append(slowest.motor_source(priors.motor, weight_factor))
        if learn:
            sources.append(slowest.near_motor_source(priors.motor, weight_factor))
    return sources


def _power_sources(bands: Bands, is_left: Mask, priors: Priors, learn: bool) -> list[EvidenceSource]:
    """The sources on the rhythms' power. Unless `learn` is set, only those that the priors fix."""
    rhythms = power_bands(bands, is_left)
    sources = []
    if learn:
        sources += learned_power_sources(rhythms, is_left)
    for rhythm in rhythms:
        if priors.motor:
            sources += rhythm.motor_sources(priors.motor)
        if priors.model and rhythm.band in priors.model.power:
            name = f"prior model, {rhythm.band}"
            weights = priors.model.power[rhythm.band]
            sources.append(rhythm.fixed_source(name, weights, prior_weights.PRIOR_MODEL_POWER))
    return sources


def _gather_sources(
    bands: Bands, is_left: Mask, priors: Priors, is_trained_once: bool
) -> list[EvidenceSource]:
    """Every source but the ETCs' vote.

    A model that is trained just once has the time for the spatial decoder's better sources, which are
    refitted in folds. Given enough trials, it uses those in place of the quickly learned slow filters, and
    leaves out the sources that look like noise.
    """
    n_rarer_hand = min(is_left.sum(), (~is_left).sum())
    can_learn = n_rarer_hand >= LEAST_PER_HAND
    is_thorough = is_trained_once and n_rarer_hand >= _LEAST_PER_HAND_TO_SELECT

    cross_validated = cross_validated_sources(bands, is_left) if is_thorough else []
    sources = [
        *cross_validated,
        *_slow_sources(bands, is_left, priors, learn=can_learn and not cross_validated),
        *_power_sources(bands, is_left, priors, learn=can_learn),
    ]
    if not sources:
        raise NothingLearned(f"Predictions begin once each hand has {LEAST_PER_HAND} clean trials.")
    if is_thorough:
        return select_sources(sources, is_left) or sources
    return sources


def fit_adaptive(
    bands: Bands,
    is_left: Mask,
    trials: Array,
    settings: DecoderSettings,
    priors: Priors,
    history: EtcHistory | None,
) -> tuple[Decoder, dict[str, float]]:
    """The decoder, and each source's weight by its name. The module's docstring gives the method.

    `bands` are (trials, channels, times) in µV, and `trials` (trials,) are those trials' numbers. `history`
    carries the ETCs over from the last training, and is None for a model that is trained just once.
    """
    order = mixed_order(is_left)
    mixed_bands = in_order(bands, order)
    sources = _gather_sources(mixed_bands, is_left[order], priors, is_trained_once=history is None)
    if history is None:
        history = EtcHistory()
        ensemble = history.update(trials, mixed_bands["slow"], is_left[order], settings)
        votes = history.out_of_fold_votes(trials)
    else:  # The votes that are carried over were cast in time order.
        ensemble = history.update(trials, bands["slow"], is_left, settings)
        votes = history.out_of_fold_votes(trials[order])
    is_left = is_left[order]

    # The ETCs' vote is weighed as one more source, after all the others.
    scores = [source.out_of_fold_scores for source in sources]
    scores.append(votes)
    prior_means = [source.prior_weight for source in sources]
    prior_means.append(prior_weights.ETC_VOTE if ensemble else 0.0)
    weights = fit_source_weights(scores, prior_means, is_left)
    filter_weights = weights[:-1]
    etc_weight = float(weights[-1])

    # The sources' weights are built into the filters, so the spatial member's own weight is 1.
    members: list[Decoder] = [Spatial(combine_filters(sources, filter_weights))]
    member_weights = [1.0]
    if ensemble and etc_weight > 0:
        members.append(EtcDecoder(ensemble))
        member_weights.append(etc_weight)

    calibration = fit_calibration(
        weights @ scores,
        is_left,
        prior_no_effect=_NO_EFFECT_WITH_A_PRIOR if priors.exist else None,
        # A weighted sum of independent scores of unit size would have this size.
        expected_rms=float(np.linalg.norm(weights)),
    )

    names = [source.name for source in sources]
    weights_by_name = dict(zip(names, filter_weights.tolist(), strict=True))
    if ensemble:
        weights_by_name["ETC"] = etc_weight
    return Blend(members, member_weights, calibration), weights_by_name


def _priors(training_set: TrainingSet, electrodes: Sequence[str], montage: Montage, n_times: int) -> Priors:
    settings = training_set.settings
    motor = None
    if settings.decoder.prior == "motor":
        motor = motor_prior(electrodes, montage)
    if training_set.prior is None:
        return Priors(motor)
    model = transfer_filters(training_set.prior, montage.names, settings.signal.reference, n_times)
    return Priors(motor, model)


def _prior_matching(training_set: TrainingSet, montage: Montage) -> str:
    return what_matched(training_set.prior, montage.names) if training_set.prior else ""


class AdaptiveKind(DecoderKind):
    name = "adaptive"
    position = 4
    methods = (
        "The decoder was adaptive: it weighed matched filters on the slow potentials, mu (8 to 13 Hz) and "
        "beta (13 to 33 Hz) power, and a vote of electrode/time-window/classifier combinations (ETCs) by "
        "their evidence on left-out earlier trials."
    )
    is_adaptive = True

    def fit(self, bands: Bands, is_left: Mask, settings: DecoderSettings) -> Decoder:
        trials = np.arange(len(is_left)) + 1
        decoder, _ = fit_adaptive(bands, is_left, trials, settings, Priors(), history=None)
        return decoder

    def fit_in_context(
        self, bands: Bands, clean: CleanTrials, training_set: TrainingSet, montage: Montage
    ) -> DecoderFit:
        history = None
        if training_set.carried_over is not None:
            history = training_set.carried_over.setdefault("etc_history", EtcHistory())
            history.set_channels(montage.names)
        priors = _priors(training_set, clean.names, montage, bands["slow"].shape[2])
        decoder, source_weights = fit_adaptive(
            bands, clean.is_left, clean.trials, training_set.settings.decoder, priors, history
        )
        return DecoderFit(decoder, source_weights, _prior_matching(training_set, montage))

    def fit_without_trials(
        self, electrodes: Sequence[str], training_set: TrainingSet, montage: Montage, n_times: int
    ) -> DecoderFit:
        priors = _priors(training_set, electrodes, montage, n_times)
        decoder = decoder_from_priors(priors, (len(montage.names), n_times))
        return DecoderFit(decoder, prior_matching=_prior_matching(training_set, montage))

    def prepare(self) -> None:
        standard_positions()


DECODERS.register(AdaptiveKind())
