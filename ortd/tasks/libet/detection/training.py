"""Training the matched filter to tell a coming movement from mere waiting."""

from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from ortd.core.channels import excluded_mask
from ortd.core.datatypes import Array, Mask
from ortd.core.errors import listing
from ortd.core.settings import Settings
from ortd.decoding.linear.covariance import fill_in, grouped_precision
from ortd.decoding.linear.matched_filter import MatchedFilter, binning_matrix, unvalidated_filter
from ortd.decoding.stacking import N_FOLDS
from ortd.signal.reference import Montage
from ortd.tasks.libet.detection.matching import MatchedMoments, Matcher, Moment, TooFewWaits
from ortd.tasks.libet.waits import Wait

#: A filter is trained on no fewer movements than this, each with a control.
LEAST_MATCHES = 4
#: The controls of each movement in training. Every movement gets the same number, so that both classes have
#: just the same elapsed times.
CONTROLS = 4
#: A window is averaged into this many time bins before a filter is fitted to it.
_N_BINS = 25
#: In the covariance between electrodes, this many bins count as one independent sample.
_BINS_A_SAMPLE = 4
#: From this many windows on, only some of them are used for that covariance.
_MOST_FOR_COVARIANCE = 1000


def excluded_from(settings: Settings, ch_names: Sequence[str]) -> Mask:
    """The channels (channels,) that the detector never reads.

    The muscle that marks the movements is one of them, whatever its type.
    """
    signal = settings.signal.model_copy(update={"exclude": (*settings.signal.exclude, settings.libet.emg)})
    return excluded_mask(settings.model_copy(update={"signal": signal}), ch_names)


class DetectorTrainingSet(NamedTuple):
    """All that a detector is trained from."""

    settings: Settings
    ch_names: tuple[str, ...]
    excluded: Mask
    waits: list[Wait]


class WaitFold(NamedTuple):
    """One fold of a cross-validation: the waits to train on, and those to test on."""

    training: list[Wait]
    test: list[Wait]


def training_moments(matches: Sequence[MatchedMoments]) -> tuple[list[Moment], Mask]:
    """The moments to train on, and which of them (moments,) precede a movement.

    Each movement is followed by exactly `CONTROLS` controls. If it has fewer, they are repeated in turn.
    """
    if len(matches) < LEAST_MATCHES:
        raise TooFewWaits(
            f"Only {len(matches)} movements can be compared with a wait that went on longer; "
            f"{LEAST_MATCHES} are needed."
        )
    moments = []
    for before_movement, controls in matches:
        moments.append(before_movement)
        moments.extend(controls[turn % len(controls)] for turn in range(CONTROLS))
    precedes_movement = np.arange(len(moments)) % (1 + CONTROLS) == 0
    return moments, precedes_movement


def _precision_between_electrodes(X: Array) -> Array:
    """The inverse covariance (channels, channels) that fills in bad electrodes, from binned windows."""
    step = 1 + len(X) // _MOST_FOR_COVARIANCE * (1 + CONTROLS)
    some = X[::step]
    return grouped_precision(some - some.mean(axis=0), len(some) * _N_BINS / _BINS_A_SAMPLE)


class FilterTrainer:
    """Fits filters to the moments that its `matcher` finds in some of its `waits`."""

    def __init__(self, training_set: DetectorTrainingSet) -> None:
        settings = training_set.settings
        self.waits = training_set.waits
        self.matcher = Matcher(self.waits, settings.libet, training_set.excluded)
        used = self.matcher.limits.used
        montage = Montage(settings.signal.reference, training_set.ch_names)
        #: The matrix (re-referenced channels, electrodes) that applies `signal.reference`.
        self._rereference = montage.derive(np.eye(len(used), dtype=np.float32), used)[montage.usable(used)]
        if not len(self._rereference):
            raise TooFewWaits(
                f"Too few channels are usable for the {settings.signal.reference} reference: only "
                f"{listing(compress(training_set.ch_names, used))}. The others are excluded or faulty. "
                'Set signal.reference to "none".'
            )
        #: The matrix (times, bins) that averages a window into bins.
        self._binning = binning_matrix(self.matcher.n_times, _N_BINS).astype(np.float32)

    def fit(self, waits: Sequence[Wait], lead: float) -> MatchedFilter:
        """A filter that tells the moment `lead` seconds before a movement from its controls.

        The filter is fitted to binned and re-referenced windows. Both steps are linear, and are folded into
        its weights, so it reads the electrodes' frames as they come. Its evidence has a mean of 0 and a
        standard deviation of 1 over the controls.
        """
        moments, precedes_movement = training_moments(self.matcher.matches(waits, lead, CONTROLS))
        X, precision = self._binned_windows(moments)
        controls = X[~precedes_movement]

        rereferenced_weights, _ = unvalidated_filter(self._rereference @ X, precedes_movement)
        weights = self._rereference.T @ rereferenced_weights
        weights /= np.einsum("nct,ct->n", controls, weights).std() or 1.0
        centre = controls.mean(axis=0)
        mean_difference = X[precedes_movement].mean(axis=0) - centre

        # A bin's weight is shared among its frames, whereas its centre is repeated for each of them.
        is_in_bin = self._binning.T > 0
        return MatchedFilter(
            weights=weights @ self._binning.T,
            centre=centre @ is_in_bin,
            precision=precision,
            pattern=mean_difference[:, -1],
        )

    def _binned_windows(self, moments: Sequence[Moment]) -> tuple[Array, Array]:
        """The windows (moments, channels, bins) with bad electrodes filled in, and the precision for that."""
        matcher = self.matcher
        X = np.array([matcher.window(moment) @ self._binning for moment in moments])
        X = X * matcher.limits.used[:, None]
        bad = np.array([matcher.bad(moment) for moment in moments])
        X[bad] = 0
        precision = _precision_between_electrodes(X)
        for row in np.flatnonzero(bad.any(axis=1)):
            X[row] = fill_in(X[row], ~bad[row], precision)
        return X, precision

    def evidence(self, matched_filter: MatchedFilter, moment: Moment) -> float:
        """A filter's output for one window, whose bad electrodes are filled in from the others."""
        return matched_filter.evidence(self.matcher.window(moment), ~self.matcher.bad(moment))

    def folds(self) -> list[WaitFold]:
        """Contiguous folds. Neighbouring waits are alike, so they are kept on the same side of a split."""
        edges = [len(self.waits) * fold // N_FOLDS for fold in range(N_FOLDS + 1)]
        return [
            WaitFold(training=self.waits[:start] + self.waits[stop:], test=self.waits[start:stop])
            for start, stop in pairwise(edges)
        ]
