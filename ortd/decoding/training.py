"""From finished trials to a model."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ortd.core.channels import excluded_mask
from ortd.core.datatypes import Mask
from ortd.core.errors import NothingLearned, OrtdError, TooFewTrials
from ortd.core.scalp import is_scalp
from ortd.core.settings import Settings
from ortd.decoding.fingerprints import Fingerprints, around_go
from ortd.decoding.kind import kind_of
from ortd.decoding.model import TrainedModel, TrainingReport, unknown_levels
from ortd.decoding.training_set import CleanTrials, Example, TrainingSet
from ortd.signal import quality
from ortd.signal.electrodes import LOST_WITH_THE_REFERENCE
from ortd.signal.reference import Montage
from ortd.signal.window import Bands, fingerprint_channels, n_times


def _included_names(settings: Settings, ch_names: Sequence[str]) -> tuple[str, ...]:
    excluded = excluded_mask(settings, ch_names)
    return tuple(name for name, is_excluded in zip(ch_names, excluded, strict=True) if not is_excluded)


def check_balance(examples: Sequence[Example], settings: Settings, kind: str = "usable") -> None:
    """Raise TooFewTrials unless each hand has enough trials. `kind` is the message's word for them."""
    n_left = sum(example.hand == "left" for example in examples)
    n_right = len(examples) - n_left
    needed = settings.training.min_per_hand
    if min(n_left, n_right) < needed:
        raise TooFewTrials(
            f"Training needs at least {needed} {kind} trials of each hand, and has "
            f"{n_left} left and {n_right} right."
        )


def _stacked_bands(examples: Sequence[Example], channels: Mask, names: Sequence[str]) -> Bands:
    """The bands that all the examples have, as (trials, channels, times). `names` are those `channels`'."""
    windows = [example.window for example in examples]
    bands = {}
    for band in windows[0].bands:
        if not all(band in window.bands for window in windows):
            continue
        if band == "gamma" and is_scalp(names):  # On the scalp, high gamma is mostly muscle.
            continue
        # A run that an older release recorded may have kept less of a band.
        length = min(window.bands[band].shape[1] for window in windows)
        bands[band] = np.array([window.bands[band][channels, -length:] for window in windows])
    return bands


def screened(training_set: TrainingSet) -> CleanTrials:
    """Leave out bad channels and artefact trials."""
    settings = training_set.settings
    ch_names = training_set.ch_names
    examples = training_set.examples
    # An adaptive decoder makes do with any trial at all, since it has its priors.
    needs_balance = not kind_of(settings).is_adaptive
    if needs_balance or not examples:
        check_balance(examples, settings)
    excluded = excluded_mask(settings, ch_names)
    screening = quality.screen(np.array([example.window.levels for example in examples]), excluded)
    channels = screening.good_channels
    clean = [example for example, good in zip(examples, screening.good_trials, strict=True) if good]
    if not channels.any():
        why = quality.why_none_is_usable(screening.verdicts, excluded)
        has_references = bool(settings.signal.reference_electrodes)
        raise TooFewTrials(f"{why} {LOST_WITH_THE_REFERENCE}" if has_references else why)
    if needs_balance or not clean:
        check_balance(clean, settings, "clean")

    names = tuple(name for name, good in zip(ch_names, channels, strict=True) if good)
    is_left = np.array([example.hand == "left" for example in clean])
    report = TrainingReport(
        n_left=int(is_left.sum()),
        n_right=int((~is_left).sum()),
        bad_channels={
            ch_names[index]: quality.commonest_fault(screening.verdicts[:, index])
            for index in np.flatnonzero(~channels & ~excluded)
        },
        artefact_trials=[examples[index].trial for index in np.flatnonzero(~screening.good_trials)],
    )
    fingerprint_rows = np.flatnonzero(channels)[fingerprint_channels(len(names))]
    return CleanTrials(
        names=names,
        bands=_stacked_bands(clean, channels, names),
        is_left=is_left,
        trials=np.array([example.trial for example in clean]),
        usual=screening.usual[:, channels],
        fingerprints=np.array([example.window.fingerprint(fingerprint_rows) for example in clean]),
        report=report,
        fingerprints_around=around_go([example.around for example in clean], fingerprint_rows, len(ch_names)),
    )


def _inherited(training_set: TrainingSet) -> tuple[Fingerprints, ...]:
    """A model that starts from a prior has learned from the prior's trials too."""
    return training_set.prior.all_fingerprints if training_set.prior else ()


def _model_from_priors(training_set: TrainingSet) -> TrainedModel:
    """An adaptive decoder's model for the very first trial."""
    settings = training_set.settings
    span = training_set.epoch_span
    names = _included_names(settings, training_set.ch_names)
    montage = Montage(settings.signal.reference, names)
    seconds = span[1] - span[0] if span else settings.task.window
    fitted = kind_of(settings).fit_without_trials(names, training_set, montage, n_times(seconds))
    report = TrainingReport(
        n_left=0, n_right=0, bad_channels={}, artefact_trials=[], prior=fitted.prior_matching
    )
    return TrainedModel(
        settings=settings,
        ch_names=names,
        usual=unknown_levels(len(names)),
        decoder=fitted.decoder,
        training=report,
        fingerprints=np.zeros((0, 1, 1)),
        epoch_span=span,
        other_fingerprints=_inherited(training_set),
    )


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def fit(training_set: TrainingSet, clean: CleanTrials) -> TrainedModel:
    """Train the decoder that the settings name, on trials that have been screened."""
    settings = training_set.settings
    montage = Montage(settings.signal.reference, clean.names)
    all_are_good = np.ones(len(clean.names), bool)
    bands = {band: montage.derive(X, all_are_good) for band, X in clean.bands.items()}
    # One thread gives the same bits on any machine load, and leaves the other cores to the live signal.
    with _thread_pools().limit(limits=1):
        fitted = kind_of(settings).fit_in_context(bands, clean, training_set, montage)
    report = clean.report.model_copy(
        update={"sources": dict(fitted.source_weights), "prior": fitted.prior_matching}
    )
    return TrainedModel(
        settings=settings,
        ch_names=clean.names,
        usual=clean.usual,
        decoder=fitted.decoder,
        training=report,
        fingerprints=clean.fingerprints,
        epoch_span=training_set.epoch_span,
        fingerprints_around=clean.fingerprints_around,
        fingerprints_are_left=clean.is_left,
        other_fingerprints=_inherited(training_set),
    )


def _check_reference(training_set: TrainingSet, good_names: Sequence[str]) -> None:
    """Raise TooFewTrials if the reference fails only for want of the channels that are bad so far.

    Such a reference may yet work. One that fails with every channel never will, and its error is passed on.
    """
    settings = training_set.settings
    Montage(settings.signal.reference, _included_names(settings, training_set.ch_names))
    try:
        Montage(settings.signal.reference, good_names)
    except OrtdError as error:
        raise TooFewTrials(str(error)) from error


def train(training_set: TrainingSet) -> TrainedModel:
    """Fit a model, leaving out bad channels and artefact trials."""
    if not kind_of(training_set.settings).is_adaptive:
        return fit(training_set, screened(training_set))
    try:
        if not training_set.examples:
            return _model_from_priors(training_set)
        clean = screened(training_set)
        _check_reference(training_set, clean.names)
        return fit(training_set, clean)
    except NothingLearned as error:  # An adaptive decoder always learns, once it has a few trials.
        raise TooFewTrials(str(error)) from error
