"""Whether something other than the brain's preparation tells the hand as well.

The body's signals, the earlier markers and the response to the previous trial each get a simple decoder,
which is called a control. The decoder is the one whose result is being checked.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from ortd.checks.check import SIGNIFICANT
from ortd.checks.context import Standing
from ortd.checks.earlier_markers import LEAST_SECONDS_BEFORE, marker_kinds
from ortd.checks.families.controls import CONTROL_P_VALUE, NEARLY_AS_GOOD
from ortd.core.datatypes import TIME_EPSILON, Array, Marker, Mask
from ortd.core.roles import roles
from ortd.core.settings import TaskSettings
from ortd.signal.body import ACTIVITIES, BodyPart
from ortd.signal.peri_event import AROUND_EDGES
from ortd.stats.robust import winsorised
from ortd.stats.stratified import conditional_test, crossed
from ortd.tasks.hands.checks.sample import Sample, stacked
from ortd.tasks.hands.evaluation.habits import stratify
from ortd.tasks.hands.evaluation.statistics import after_calibration

#: A control needs so many trials in all.
_LEAST_TRIALS = 20
#: It needs so many trials of each hand.
_LEAST_TRIALS_PER_HAND = 4
#: It is cross-validated in so many folds of consecutive trials.
_FOLDS = 10
#: This is its ridge penalty, where a trial's features have a mean squared length of 1.
_RIDGE = 0.5
#: Muscles begin abruptly, so only so many bins of an activity are read, the last before the cut-off.
_LAST_BINS = 2
#: Markers' times are read to the millisecond, so that rounding does not pass for variation.
_TIME_DECIMALS = 3
#: This is added to a muscle's amplitude, so that a flat channel has a logarithm.
_AMPLITUDE_FLOOR = 1e-3


class ControlAccuracy(NamedTuple):
    """How a control did, on all trials and on those that the decoder predicted, if there are any."""

    #: The control's accuracy and p-value on all trials.
    accuracy: float
    p_value: float
    #: The numbers of the trials that the decoder predicted, and both accuracies on those.
    predicted: list[int]
    accuracy_on_predicted: float = 0.0
    decoder_accuracy: float = 0.0
    #: The decoder's p-value among trials on which the control said the same.
    p_beyond: float = 1.0
    #: The control beats chance if its p-value is below this.
    level: float = CONTROL_P_VALUE

    @property
    def explains(self) -> bool:
        """Whether the control beats chance, and the decoder adds nothing significant to it."""
        return self.p_value < self.level and self.p_beyond >= SIGNIFICANT

    @property
    def standing(self) -> Standing:
        if self.p_value >= self.level:
            return Standing.RULED_OUT if self.p_beyond < SIGNIFICANT else Standing.OPEN
        is_nearly_as_good = self.accuracy_on_predicted >= self.decoder_accuracy - NEARLY_AS_GOOD
        return Standing.COULD_EXPLAIN if self.explains or is_nearly_as_good else Standing.TELLS

    def __str__(self) -> str:
        text = f"{self.accuracy:.0%} of all trials (p = {self.p_value:.2g}, in offline cross-validation)"
        if self.predicted:
            text += (
                f", and {self.accuracy_on_predicted:.0%} of the {len(self.predicted)} on which the decoder "
                f"got {self.decoder_accuracy:.0%}. Allowing for that, the decoder's p = {self.p_beyond:.2g}"
            )
        return text


def _ridge_weights(design: Array, sides: Array) -> Array:
    """w = (DᵀD + λI)⁻¹ Dᵀ y, which equals Dᵀ (D Dᵀ + λI)⁻¹ y. The smaller of the two is solved."""
    n_trials, n_columns = design.shape
    if n_columns < n_trials:
        return np.linalg.solve(design.T @ design + _RIDGE * np.eye(n_columns), design.T @ sides)
    return np.asarray(design.T @ np.linalg.solve(design @ design.T + _RIDGE * np.eye(n_trials), sides))


def _cross_validated(features: Array, sides: Array, strata: Array) -> Mask:
    """For each trial, whether a ridge regression that was fitted on the other folds says left.

    The sides y (trials,) are ±1. The design D holds the features (trials, features), scaled to a mean squared
    length of 1, and beside them an intercept and a column for each stratum. Those fit each history's mean,
    and do not enter the prediction, so the control gets no credit for the subject's habits.
    """
    n_trials, n_features = features.shape
    features = features / (np.sqrt((features**2).sum() / n_trials) or 1.0)
    in_stratum = strata[:, None] == np.unique(strata)
    design = np.column_stack([features, np.ones(n_trials), in_stratum])
    said_left = np.zeros(n_trials, bool)
    for test in np.array_split(np.arange(n_trials), _FOLDS):
        train = np.delete(np.arange(n_trials), test)
        weights = _ridge_weights(design[train], sides[train])
        said_left[test] = features[test] @ weights[:n_features] > 0
    return said_left


def _beside_the_decoder(
    control: ControlAccuracy, sample: Sample, rows: Array, control_said_left: Mask
) -> ControlAccuracy:
    """Add how the control and the decoder compare, on those of the sample's `rows` that were predicted."""
    tested = after_calibration(sample.records)
    is_predicted = tested[rows] & np.array([sample.records[row].prediction is not None for row in rows])
    if not is_predicted.any():
        return control
    rows = rows[is_predicted]
    control_said_left = control_said_left[is_predicted]
    decoder_said_left = np.array([sample.records[row].prediction == "left" for row in rows])
    is_left = sample.sides[rows] > 0

    # Among trials on which the control said the same, the decoder gains nothing by agreeing with it.
    history = stratify(sample.records, tested).labels[rows]
    history_and_control = crossed(history, control_said_left.astype(int))
    return control._replace(
        predicted=[sample.records[row].trial for row in rows],
        accuracy_on_predicted=float(np.mean(control_said_left == is_left)),
        decoder_accuracy=float(np.mean(decoder_said_left == is_left)),
        p_beyond=conditional_test(decoder_said_left, is_left, history_and_control).p_value,
    )


def control_accuracy(sample: Sample, values: Array, present: Mask) -> ControlAccuracy | None:
    """How well values (trials, bins, channels) tell the hand. It is None with too few `present` trials."""
    rows = np.flatnonzero(present & sample.usable)
    is_left = sample.sides[rows] > 0
    n_rarer_hand = min(is_left.sum(), (~is_left).sum())
    if len(rows) < _LEAST_TRIALS or n_rarer_hand < _LEAST_TRIALS_PER_HAND:
        return None
    strata = sample.strata.labels[rows]
    features = winsorised(values[rows]).reshape(len(rows), -1)
    said_left = _cross_validated(features, sample.sides[rows], strata)
    control = ControlAccuracy(
        accuracy=float(np.mean(said_left == is_left)),
        p_value=conditional_test(said_left, is_left, strata).p_value,
        predicted=[],
    )
    return _beside_the_decoder(control, sample, rows, said_left)


def _about_its_mean(values: Array) -> Array:
    """The values (trials, bins, channels) less their mean over each trial's bins, since electrodes drift."""
    is_known = np.isfinite(values)
    sums = np.where(is_known, values, 0).sum(axis=1, keepdims=True)
    means = sums / np.maximum(is_known.sum(axis=1, keepdims=True), 1)
    return np.asarray(np.where(is_known, values, np.nan) - means)


class ControlFeatures(NamedTuple):
    """What some channels or markers did before each cut-off.

    The `values` (trials, features, names) are NaN in the trials that are not `present` (trials,).
    """

    names: tuple[str, ...]
    values: Array
    present: Mask

    def of(self, names: Sequence[str]) -> Array:
        return self.values[:, :, [self.names.index(name) for name in names]]

    @property
    def names_with_signal(self) -> tuple[str, ...]:
        """Those that vary from trial to trial. A few flat trials are not yet taken for a dead lead."""
        if len(self.values) < _LEAST_TRIALS:
            return self.names
        return tuple(compress(self.names, np.count_nonzero(winsorised(self.values), axis=(0, 1))))


def body_features(sample: Sample, part: BodyPart) -> ControlFeatures | None:
    """None until any trial's signal has been cut. Only trials with the usual channels are present."""
    signals = [trial.peri_event_signal for trial in sample.trials]
    counts = Counter(signal.names[part] for signal in signals if signal)
    if not counts:
        return None
    # A recording that has the channels counts before one that lacks them.
    names = max(counts, key=lambda names: (bool(names), counts[names]))
    arrays = [signal.body[part] if signal and signal.names[part] == names else None for signal in signals]
    values, present = stacked(arrays)
    if not present.any():
        return ControlFeatures(names, np.full((len(signals), 1, len(names)), np.nan), present)
    if part in ACTIVITIES:
        values = np.log(values + _AMPLITUDE_FLOOR)
        # The last bins are read both as they are and against the trial's mean.
        rise = _about_its_mean(values)[:, -_LAST_BINS:]
        return ControlFeatures(names, np.hstack([values[:, -_LAST_BINS:], rise]), present)
    course = _about_its_mean(values)
    if part == "sensors":
        # A posture or a grip may be held all through a trial, and sensors hardly drift. They may drop out to
        # any number, so only the order of their readings over the trials is used.
        readings = np.hstack([course, values[:, -_LAST_BINS:]])
        return ControlFeatures(names, rankdata(readings, axis=0, nan_policy="omit"), present)
    return ControlFeatures(names, course, present)


def _could_be_a_cue(marker: Marker, task: TaskSettings) -> bool:
    """A hand's marker or go before the cut-off has a check of its own, and ortd's answers are no cue."""
    role = roles(marker.label, task)
    is_ours = marker.label.startswith(("predicted_", "abstained_"))
    return marker.time <= -LEAST_SECONDS_BEFORE and not (role.outcome or role.shows_go or is_ours)


def marker_features(sample: Sample, task: TaskSettings) -> ControlFeatures:
    """Whether each kind of marker came between the previous go and the cut-off, and when it last did."""
    by_trial: list[list[Marker]] = []
    previous_go = -np.inf
    for trial in sample.trials:
        markers = trial.peri_event_signal.markers if trial.peri_event_signal else ()
        # The next recording's clock may have begun again.
        since = previous_go - trial.cutoff if previous_go < trial.cutoff else -np.inf
        if trial.follows_rejected:  # Any earlier marker may be the missing trial's.
            since = trial.start - trial.cutoff - TIME_EPSILON
        by_trial.append(
            [marker for marker in markers if marker.time > since and _could_be_a_cue(marker, task)]
        )
        previous_go = trial.go

    kinds = marker_kinds(marker.label for markers in by_trial for marker in markers)
    names = tuple(kinds)
    latest_times = np.full((len(by_trial), len(names)), np.nan)
    for row, markers in enumerate(by_trial):
        for time, label in markers:
            latest_times[row, [label in labels for labels in kinds.values()]] = round(time, _TIME_DECIMALS)
    present = np.array([trial.peri_event_signal is not None for trial in sample.trials], bool)
    has_come = np.where(present[:, None], np.isfinite(latest_times), np.nan)
    # Each of the two is put in units of its own spread, since one is a count and the other is in seconds.
    values = np.hstack([winsorised(has_come[:, None]), winsorised(latest_times[:, None])])
    return ControlFeatures(names, values, present)


def left_less_right(sample: Sample, ch_names: Sequence[str], task: TaskSettings) -> dict[str, Array]:
    """Each electrode's mean difference (bins,) between the hands, in the bins before the cut-off."""
    signals = [trial.peri_event_signal for trial in sample.trials]
    values, present = stacked([signal.around if signal else None for signal in signals])
    is_before = AROUND_EDGES[1:] <= TIME_EPSILON - task.lead
    left, right = (present & sample.usable & (sample.sides == side) for side in (1, -1))
    if not (is_before.any() and left.any() and right.any()) or values.shape[2] != len(ch_names):
        return {}
    courses = np.nan_to_num(_about_its_mean(values[:, is_before]))
    difference = courses[left].mean(axis=0) - courses[right].mean(axis=0)
    return {name: course for name, course in zip(ch_names, difference.T, strict=True) if course.any()}


def responses_to_the_last_trial(sample: Sample, window: float) -> ControlAccuracy | None:
    """How well the signal between the previous go and each trial's beginning tells that trial's hand.

    A trial with no start before its cut-off begins with its window, which lasts `window` seconds.
    """
    is_after_go = AROUND_EDGES[:-1] > -TIME_EPSILON
    responses: list[Array | None] = [None]  # Nothing precedes the first trial.
    for previous, trial in pairwise(sample.trials):
        if previous.peri_event_signal is None or trial.follows_rejected:
            responses.append(None)
            continue
        begins = trial.start if trial.start < trial.cutoff else trial.cutoff - window
        is_between = is_after_go & (AROUND_EDGES[1:] <= begins - previous.go)
        responses.append(np.where(is_between[:, None], previous.peri_event_signal.around, np.nan))
    values, present = stacked(responses)
    return control_accuracy(sample, _about_its_mean(values), present)
