"""The hands' own statistics, for the checks."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress

from ortd.checks.check import trials_in_words
from ortd.checks.context import (
    CheckContext,
    ControlInput,
    ControlResult,
    Provenance,
    Recorded,
    RepeatedTrials,
    ReplayMismatch,
    Responses,
    TrialTime,
)
from ortd.core.channels import excluded_mask
from ortd.core.datatypes import Array, TrialRecord
from ortd.io.recording import Epochs, Source
from ortd.io.run.layout import Run
from ortd.tasks.hands.checks.confounds import (
    ControlFeatures,
    body_features,
    control_accuracy,
    left_less_right,
    marker_features,
)
from ortd.tasks.hands.checks.repeats import repeated_windows
from ortd.tasks.hands.checks.responses import responses_to_go
from ortd.tasks.hands.checks.sample import Sample
from ortd.tasks.hands.evaluation.statistics import Summary, summarise
from ortd.tasks.hands.predictor import Predictor

#: A live score and a replayed one are the same if they differ by no more than this.
_SAME_SCORE = 1e-6
_REMEDIES = {
    "eyes": "Have the subject fixate, or reject the trials in which they moved.",
    "muscles": "Raise task.lead, or have the subject relax, or reject the trials in which they moved.",
    "sensors": "The body shows the hand before the cut-off. Raise task.lead, or have the subject keep still.",
    "markers": (
        "The hand is known before the cut-off, so this is no free choice, and the decoder may be reading the "
        "response to a cue. Put the cut-off before that marker, or report the result as cued."
    ),
}


def _is_same_score(live: float | None, replayed: float | None) -> bool:
    if live is None or replayed is None:
        return live is replayed
    return abs(live - replayed) <= _SAME_SCORE


class HandsContext(CheckContext):
    """Answers the general checks' questions from one person's predictor, as it stands now."""

    question = "the hand"
    remedies = _REMEDIES

    def __init__(self, provenance: Provenance, predictor: Predictor) -> None:
        super().__init__(provenance)
        self.predictor = predictor
        self.answers = list(predictor.answers)
        self._features_by_input: dict[ControlInput, ControlFeatures | None] = {}

    @cached_property
    def records(self) -> list[TrialRecord]:
        return [answer.record for answer in self.answers]

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.records)

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.answers)

    def trial_times(self) -> list[TrialTime]:
        """A trial that is left out keeps its place in the list, at a time that no finding can concern."""
        counted = {
            record.trial: TrialTime(record.trial, record.cutoff_time, record.reason == "gap")
            for record in self.records
        }
        numbers = range(1, max(counted, default=0) + 1)
        return [counted.get(number) or TrialTime(number, -math.inf, False) for number in numbers]

    def channels_read(self) -> list[str]:
        names = self.predictor.model.ch_names if self.predictor.model else ()
        return list(compress(names, ~excluded_mask(self.settings, names)))

    def evidence_by_channel(self) -> dict[str, float]:
        model = self.predictor.model
        if model is None:
            return {}
        return dict(zip(model.montage.names, model.evidence_by_channel.tolist(), strict=True))

    def repeated_trials(self) -> RepeatedTrials | None:
        return repeated_windows(self.predictor)

    def replay_mismatch(self, run: Run) -> ReplayMismatch | None:
        live_scores = {record.trial: record.score for record in run.records}
        differing = [
            again.trial
            for again in self.records
            if not _is_same_score(live_scores.get(again.trial, again.score), again.score)
        ]
        if not differing:
            return None
        return ReplayMismatch(
            f"The scores of {trials_in_words(differing)} are not what they were live.", differing
        )

    @cached_property
    def _responses(self) -> Responses | None:
        return responses_to_go(self.sample)

    def responses(self) -> Responses | None:
        return self._responses

    def could_hide_a_high_pass(self, source: Source) -> bool:
        return isinstance(source, Epochs) and self._responses is None

    def _features(self, control_input: ControlInput) -> ControlFeatures | None:
        known = self._features_by_input
        if control_input not in known:
            if control_input == "markers":
                known[control_input] = marker_features(self.sample, self.settings.task)
            else:
                known[control_input] = body_features(self.sample, control_input)
        return known[control_input]

    def recorded(self, control_input: ControlInput) -> Recorded | None:
        features = self._features(control_input)
        return None if features is None else Recorded(features.names, features.names_with_signal)

    def control_result(
        self, control_input: ControlInput, names: Sequence[str], level: float
    ) -> ControlResult | None:
        features = self._features(control_input)
        assert features is not None
        result = control_accuracy(self.sample, features.of(names), features.present)
        if result is None:
            return None
        return ControlResult(
            f"tell the hand on {result}", result._replace(level=level).standing, result.predicted
        )

    def effect_by_electrode(self) -> Mapping[str, Array]:
        return left_less_right(self.sample, self.predictor.ch_names, self.settings.task)
