"""Control decoders for Libet's task. Each is tested on the same matched moments as the brain's decoder."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ortd.checks.check import SIGNIFICANT
from ortd.checks.context import ControlInput, ControlResult, Recorded, Standing
from ortd.checks.earlier_markers import LEAST_SECONDS_BEFORE, marker_kinds
from ortd.checks.families.controls import NEARLY_AS_GOOD
from ortd.core.datatypes import Array, Mask
from ortd.core.errors import listing
from ortd.core.markers import matches
from ortd.decoding.linear.matched_filter import unvalidated_filter
from ortd.signal.body import ACTIVITIES, BodyPart
from ortd.stats.matched_auc import MatchedAuc
from ortd.tasks.libet.body import Body
from ortd.tasks.libet.detection.matching import MatchedMoments, Moment
from ortd.tasks.libet.detection.training import CONTROLS, FilterTrainer, training_moments
from ortd.tasks.libet.evaluation.onset import (
    Lead,
    MomentScorer,
    compare,
    cross_validate,
    matched_folds,
)
from ortd.tasks.libet.presses import OTHER_PRESSES, RECORDED
from ortd.tasks.libet.waits import Wait, roles_of

#: A control reads the course of a voltage or a sensor over this many rows of about 20 ms before a moment.
_COURSE_ROWS = 72
#: An activity is averaged over this many rows before a moment.
_ACTIVITY_ROWS = 3
#: This is added to an activity, so that a silent channel has a logarithm.
_ACTIVITY_FLOOR = 1e-3
#: A marker's age at a moment is coded by how near it is to each of these, in seconds.
_AGE_STEP = 0.25
_AGES = np.arange(0, 4, _AGE_STEP)
#: An export of a run has this marker at each of our own alarms, which are no stimulus. Nor are the
#: presses that it has renamed, or its copies of markers that had a role.
_OF_AN_EXPORT = ("alarm", RECORDED, *OTHER_PRESSES)

#: Gives what a control reads at a moment, as (names, features).
_Reader = Callable[[Moment], Array]
#: Gives the weights (names, features) that tell the moments that precede a movement from the others.
_Fit = Callable[[Array, Mask], Array]


def _matched_filter(X: Array, precedes_movement: Mask) -> Array:
    weights, _ = unvalidated_filter(X, precedes_movement)
    return weights


def _difference_of_means(X: Array, precedes_movement: Mask) -> Array:
    return np.asarray(X[precedes_movement].mean(axis=0) - X[~precedes_movement].mean(axis=0))


def _better_of(*results: MatchedAuc) -> MatchedAuc:
    """The highest AUC, with its p-value corrected for the choice (Bonferroni)."""
    best = max(results, key=lambda result: result.auc)
    return best._replace(p_value=min(1.0, len(results) * best.p_value))


class ControlDecoders:
    """Decoders that each read some of the body's channels, or some of the markers."""

    def __init__(self, bodies: Sequence[Body], trainer: FilterTrainer) -> None:
        self._bodies = bodies
        self._trainer = trainer
        # Every control is tried on the same moments, so they are matched only once.
        self._folds = cache(partial(matched_folds, trainer))
        self._training_matches = cache(partial(trainer.matcher.matches, most=CONTROLS))

    def _matches(self, lead: float) -> list[MatchedMoments]:
        return [match for fold in self._folds(lead) for match in fold.matches]

    def _recording_of(self, moment: Moment) -> int:
        """The index of the body that holds a moment's wait."""
        n_begun_earlier = sum(body.n_earlier_waits < moment.wait.number for body in self._bodies)
        return max(0, n_begun_earlier - 1)

    # What there is to read.

    @cached_property
    def _marker_times(self) -> dict[str, list[Array]]:
        """For each kind of marker that has no role in the task, its times in each recording."""
        libet = self._trainer.matcher.libet
        labels = (label for body in self._bodies for _, label in body.markers)
        others = (label for label in labels if not roles_of(label, libet))
        kinds = marker_kinds(label for label in others if not matches(label, _OF_AN_EXPORT))
        return {
            kind: [
                np.sort([time for time, label in body.markers if label in of_kind]) for body in self._bodies
            ]
            for kind, of_kind in kinds.items()
        }

    def recorded(self, control_input: ControlInput) -> Recorded:
        if control_input == "markers":
            return Recorded(tuple(self._marker_times), tuple(self._marker_times))
        names = dict.fromkeys(name for body in self._bodies for name in body.names[control_input])
        varied = {name for body in self._bodies for name in body.names_with_signal(control_input)}
        return Recorded(tuple(names), tuple(name for name in names if name in varied))

    def _rows(self, part: BodyPart, names: Sequence[str], moment: Moment, n_rows: int) -> Array:
        return self._bodies[self._recording_of(moment)].until(part, names, moment.time, n_rows)

    def _marker_ages(self, kinds: Sequence[str], moment: Moment) -> Array:
        """How many markers of each kind are of each age (kinds, ages). Each is shared by the two nearest."""
        counts = []
        for kind in kinds:
            times = self._marker_times[kind][self._recording_of(moment)]
            first, stop = times.searchsorted([moment.time - _AGES[-1], moment.time - LEAST_SECONDS_BEFORE])
            ages = moment.time - times[first:stop]
            counts.append(np.maximum(0, 1 - np.abs(ages[:, None] - _AGES) / _AGE_STEP).sum(axis=0))
        return np.array(counts)

    # How well it tells a movement.

    def _trained_auc(self, lead: float, read: _Reader, fit_weights: _Fit) -> MatchedAuc | None:
        """The AUC of a linear filter, cross-validated as the brain's filter is."""
        read = cache(read)

        def fit(waits: list[Wait]) -> MomentScorer:
            moments, precedes_movement = training_moments(self._training_matches(tuple(waits), lead))
            weights = fit_weights(np.array([read(moment) for moment in moments]), precedes_movement)
            return lambda moment: float((weights * read(moment)).sum())

        return cross_validate(self._folds(lead), fit).result

    def auc(self, control_input: ControlInput, names: Sequence[str], lead: float) -> MatchedAuc | None:
        """A control's AUC at a lead in seconds, or None if too few movements can be compared.

        An activity needs no training: its score is the sum over the channels of its latest logarithm. The
        course of a voltage or a sensor gets a matched filter. Since a glance may go either way, the course's
        standard deviation is tried too. For markers it is learned which ages are commoner before a movement.
        """
        if control_input == "markers":
            return self._trained_auc(
                lead, lambda moment: self._marker_ages(names, moment), _difference_of_means
            )
        part = control_input

        def activity(moment: Moment) -> float:
            rows = self._rows(part, names, moment, _ACTIVITY_ROWS)
            return float(np.log(rows.mean(axis=0) + _ACTIVITY_FLOOR).sum())

        def course(moment: Moment) -> Array:
            rows = self._rows(part, names, moment, _COURSE_ROWS)
            return np.asarray((rows - rows.mean(axis=0)).T)

        def excursion(moment: Moment) -> float:
            return float(np.log(course(moment).std(axis=1) + _ACTIVITY_FLOOR).sum())

        if part in ACTIVITIES:
            return compare(self._matches(lead), activity)
        filtered = self._trained_auc(lead, course, _matched_filter)
        if filtered is None or part == "forehead":  # A blink has only one direction.
            return filtered
        return _better_of(filtered, compare(self._matches(lead), excursion))

    def effect_by_electrode(self, lead: float, ch_names: Sequence[str]) -> Mapping[str, Array]:
        """Each electrode's slow band (times,) before a movement, less that in its controls."""
        window = self._trainer.matcher.window
        differences = [
            window(before_movement) - np.mean([window(control) for control in controls], axis=0)
            for before_movement, controls in self._matches(lead)
        ]
        effect = np.nan_to_num(np.median(differences, axis=0))
        return {name: course for name, course in zip(ch_names, effect, strict=True) if course.any()}


class _AucsAtLead(NamedTuple):
    """How the brain's decoder and a control decoder did at one lead."""

    decoder: Lead
    control: MatchedAuc

    def standing(self, level: float) -> Standing:
        decoder_auc = self.decoder.auc or 0
        if self.control.p_value >= level:
            _, highest_plausible = self.control.interval
            return Standing.RULED_OUT if highest_plausible < decoder_auc else Standing.OPEN
        return Standing.COULD_EXPLAIN if self.control.auc >= decoder_auc - NEARLY_AS_GOOD else Standing.TELLS

    def in_words(self) -> str:
        return (
            f"{self.control.auc:.2f} against the decoder's {self.decoder.auc:.2f} at {self.decoder.lead:g} s"
        )


def against_the_decoder(
    control: Callable[[float], MatchedAuc | None], leads: Sequence[Lead], level: float
) -> ControlResult | None:
    """How a control does at these leads, if beating chance at any of them takes p < `level`.

    Once it has, the figures are given for every lead at which it is significant by itself.
    """
    results = ((lead, control(lead.lead)) for lead in leads)
    tested = [_AucsAtLead(lead, result) for lead, result in results if result is not None]
    if not tested:
        return None
    standing = max(aucs.standing(level / len(tested)) for aucs in tested)
    if standing >= Standing.TELLS:
        tested = [aucs for aucs in tested if aucs.control.p_value < SIGNIFICANT]
    figures = listing((aucs.in_words() for aucs in tested), most=len(tested))
    return ControlResult(f"give an AUC of {figures}", standing, trials=[])
