"""From windows to trial records: calibrating, deciding and learning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ortd.core.channels import excluded_mask, locate
from ortd.core.datatypes import HANDS, Array, Hand, Marker, Mask, Reason, TrialRecord
from ortd.core.errors import NothingLearned, OrtdError, TooFewTrials
from ortd.core.settings import Settings
from ortd.decoding.decoder import Decision
from ortd.decoding.etc.vote import choose, drop_off_for
from ortd.decoding.external import Estimator, EstimatorFailed
from ortd.decoding.kind import kind_of
from ortd.decoding.model import TrainedModel
from ortd.decoding.training import check_balance, train
from ortd.decoding.training_set import Example, TrainingSet
from ortd.signal.window import SLOW_SFREQ, Window
from ortd.tasks.hands.schedule import Schedule
from ortd.tasks.hands.trials import Trial, late_by_design

#: The adaptive decoder learns from no more than the last so many trials. That bounds an update's time.
_MOST_TRIALS = 400
#: It forgets its oldest trials so many at a time.
_FORGOTTEN_AT_ONCE = 100
_SIDES = {"left": 1, "right": -1}
#: The fields of a record that become known only after the trial was answered.
_REVEALED_FIELDS = ("actual", "go_shown_time", "too_late", "result")


@dataclass(eq=False)
class Answer:
    """A trial and its record."""

    trial: Trial
    record: TrialRecord
    #: The number of the model that was in use, and its decision if it made one.
    model_number: int = 0
    decision: Decision | None = None
    #: The hand that the model has been told was raised: +1 for left, -1 for right, or 0 for none.
    side: int = 0


class _Verdict(NamedTuple):
    """What can be said of a trial at its cut-off. There is a `reason` whenever there is no `prediction`."""

    reason: Reason | None
    decision: Decision | None = None
    prediction: Hand | None = None
    bad_channels: tuple[str, ...] = ()


def _n_forgotten(n_examples: int) -> int:
    """How many of its oldest trials the adaptive decoder leaves out: the excess, rounded up to a block."""
    excess = max(0, n_examples - _MOST_TRIALS)
    return math.ceil(excess / _FORGOTTEN_AT_ONCE) * _FORGOTTEN_AT_ONCE


class Predictor:
    """Answers one person's trials in order.

    Each trial takes three steps. `answer` predicts the hand at the cut-off, `reveal` learns from the outcome,
    and `close` counts the trial as over. The outcome is read only in `reveal`, after the answer is fixed.

    With `trains_itself`, training happens on the spot when it is due. Otherwise the owner watches
    `training_due`, and comes back with `use` or `training_failed`.
    """

    def __init__(
        self,
        settings: Settings,
        calibration_trials: float,
        model: TrainedModel | None,
        trains_itself: bool,
        prior: TrainedModel | None = None,
        estimator: Estimator | None = None,
    ) -> None:
        self.settings = settings
        self.prior = prior
        self.estimator = estimator
        self._trains_itself = trains_itself
        #: Runs of format 1 must go on giving their scores. They learned from any trial.
        self.follows_format_1 = False

        #: The channels that the windows hold.
        self.ch_names: tuple[str, ...] = ()
        #: If the windows come from epochs, their first and last time in seconds from go.
        self.epoch_span: tuple[float, float] | None = None
        self.answers: list[Answer] = []
        #: The live answers that a result leaves out. The model may have learned from them.
        self.uncounted: list[Answer] = []
        #: The hands that were raised outside any trial.
        self.stray_outcomes: list[Marker] = []
        #: How sure the decoder must be to name a hand. For a wanted drop rate, it follows the scores so far.
        self.drop_off = settings.decoder.drop_off
        self._scores: list[float] = []

        self.model: TrainedModel | None = None
        #: This counts the models that have taken over. A model learns only from its own decisions.
        self.model_number = 0
        #: The models that were trained elsewhere, as they came.
        self.pretrained: list[TrainedModel] = []
        #: The rows of a window that hold the model's channels.
        self.model_rows: Array | slice = slice(None)
        #: Which of the model's channels the settings exclude, and which were bad in the last trial.
        self._excluded: Mask = np.zeros(0, bool)
        self._was_bad: Mask = np.zeros(0, bool)

        #: How the user's estimator last failed.
        self.estimator_trouble = ""
        #: The trials that it failed when they were live, by number. In replay they fail again.
        self.failed_live: dict[int, Reason] = {}

        calibrating = model is None and calibration_trials > 0
        self.schedule = Schedule(
            calibration_trials, self._refits_every, calibrating, due_at=calibration_trials
        )
        #: What one training of the adaptive decoder leaves for the next.
        self._carried_over: dict[str, Any] = {}
        #: Why the last training gave no model.
        self.training_problem = ""
        if model is not None:
            self.use(model, pretrained=True)

    @property
    def records(self) -> list[TrialRecord]:
        return [answer.record for answer in self.answers]

    @property
    def all_answers(self) -> list[Answer]:
        """The answers in their order, with those that are `uncounted`."""
        return sorted([*self.answers, *self.uncounted], key=lambda answer: answer.record.trial)

    def configure(self, settings: Settings, ch_names: tuple[str, ...] | None = None) -> None:
        """Change the settings, or say which channels the windows hold."""
        old_learning_rate = self.settings.decoder.learning_rate
        self.settings = settings
        if ch_names is not None:
            self.ch_names = ch_names
        if self.model is not None and settings.decoder.learning_rate != old_learning_rate:
            self.model = self.model.copy(settings.decoder.learning_rate)
        self._update_schedule()
        self._update_drop_off()
        self._locate_model_channels()

    def _update_schedule(self) -> None:
        if self.schedule.every == self._refits_every:
            return
        self.schedule.every = self._refits_every
        if self.model is not None:
            self.schedule.training_begins()  # The new interval counts from now.
        if self.pretrained:
            self.schedule.wait_for_calibration_trials()

    def _locate_model_channels(self) -> None:
        if self.model is None or not self.ch_names:
            return
        rows = locate(self.model.ch_names, self.ch_names)
        are_in_order = rows == list(range(len(rows)))
        # A slice saves copying each window on the way to an answer.
        self.model_rows = slice(len(rows)) if are_in_order else np.array(rows)
        self._excluded = excluded_mask(self.settings, self.model.ch_names)

    @property
    def is_adaptive(self) -> bool:
        return kind_of(self.settings).is_adaptive

    @property
    def _refits_every(self) -> int:
        """After how many trials the model is trained again, or 0 for never."""
        every = self.settings.training.retrain_every
        if not self.is_adaptive:
            return every
        if self.pretrained:
            # A pretrained adaptive model is kept. To go on learning from one, the user makes it the prior.
            return 0
        return every or 1

    def _update_drop_off(self) -> None:
        decoder = self.settings.decoder
        if decoder.drop_rate is None:
            self.drop_off = decoder.drop_off
        else:
            self.drop_off = drop_off_for(decoder.drop_rate, self._scores)

    def decide(self, window: Window, seen: int | None = None) -> tuple[Decision | None, Mask]:
        """The model's view of a window, and which of the model's channels are bad in it."""
        assert self.model is not None
        model_window = Window(
            {name: band[self.model_rows] for name, band in window.bands.items()},
            window.levels[:, self.model_rows],
        )
        return self.model.decide(model_window, self._excluded, self._was_bad, seen)

    def _judge(self, trial: Trial) -> _Verdict:
        """Predict the hand from the trial's window, or say why not. The bad channels are remembered."""
        if trial.window is None:
            return _Verdict(trial.fault)
        if self.model is None:
            return _Verdict("calibrating" if self.schedule.calibrating else "no_model")

        decision = None
        failure = self.failed_live.get(len(self.answers) + 1)
        if failure is None:
            try:
                decision, self._was_bad = self.decide(trial.window)
            except EstimatorFailed as error:
                self.estimator_trouble = str(error)
                failure = error.reason
        bad_channels = tuple(self.model.ch_names[index] for index in self._was_bad.nonzero()[0])

        if decision is None or not math.isfinite(decision.score):
            return _Verdict(failure or "bad_signal", bad_channels=bad_channels)
        prediction = choose(decision.score, self.drop_off)
        return _Verdict(None if prediction else "low_confidence", decision, prediction, bad_channels)

    def answer(self, trial: Trial) -> Answer:
        """Answer the next trial, with a hand or with the reason for abstaining."""
        if not self.answers:
            self._train_if_due()  # With no calibration, the first model is due before any trial.
        verdict = self._judge(trial)
        record = TrialRecord(
            trial=trial.number or len(self.answers) + 1,
            go_time=trial.go,
            cutoff_time=trial.cutoff,
            prediction=verdict.prediction,
            reason=verdict.reason,
            score=verdict.decision.score if verdict.decision else None,
            calibration=self.schedule.calibrating,
            bad_channels=verdict.bad_channels,
            follows_rejected=trial.follows_rejected,
        )
        answer = Answer(trial, record, self.model_number, verdict.decision)
        self.answers.append(answer)
        if verdict.decision:
            self._scores.append(verdict.decision.score)
            self._update_drop_off()
        return answer

    def reveal(self, answer: Answer) -> None:
        """Bring the record and the weights in line with what is now known of the trial.

        This may be called again for the same trial, as when an error follows a hand.
        """
        trial = answer.trial
        answer.record = answer.record.model_copy(
            update={
                "actual": trial.outcome,
                "go_shown_time": trial.go_shown,
                "too_late": trial.too_late,
                "result": trial.result,
            }
        )
        left_out = trial.too_late and not self.follows_format_1 and not self._late_by_design
        side = 0 if left_out else _SIDES.get(trial.outcome or "", 0)
        if self.model and answer.model_number == self.model_number and answer.decision is not None:
            self.model.decoder.update(answer.decision, side, answer.side)
        answer.side = side

    @property
    def _late_by_design(self) -> bool:
        return late_by_design([record.too_late for record in self.records if record.actual in HANDS])

    def restore(self, records: Sequence[TrialRecord]) -> None:
        """Put a resumed run's own records in place of the answers. What was revealed since is kept."""
        for answer, record in zip(self.answers, records, strict=True):
            revealed = {name: getattr(answer.record, name) for name in _REVEALED_FIELDS}
            answer.record = record.model_copy(update=revealed)
        self._scores = [record.score for record in records if record.score is not None]
        self._update_drop_off()

    def close(self) -> None:
        """Count one more trial as over."""
        self.schedule.n_closed += 1
        self._train_if_due()

    def _train_if_due(self) -> None:
        if self._trains_itself and self.training_due:
            try:
                self.use(train(self.begin_training()).fitted(self.estimator))
            except (TooFewTrials, NothingLearned) as error:
                self.training_failed(error)

    def take(self, trial: Trial) -> None:
        """Take all three steps, for a trial that is already over."""
        self.reveal(self.answer(trial))
        self.close()

    @property
    def training_due(self) -> bool:
        return self.schedule.is_due and bool(self.ch_names)

    @property
    def examples(self) -> list[Example]:
        """The trials to learn from: those with a window and a hand, unless cut too late by accident."""
        keeps_late = self._late_by_design
        examples = []
        for answer in self.answers:
            record = answer.record
            window = answer.trial.window
            if record.actual in HANDS and window is not None and (keeps_late or not record.too_late):
                examples.append(Example(record.trial, window, record.actual, answer.trial.around))
        return examples

    @property
    def window_times(self) -> Array:
        """The times (times,) of the slow band in the `examples`, in seconds from go. There must be one."""
        end = self.epoch_span[1] if self.epoch_span else -self.settings.task.lead
        n_times = self.examples[0].window.bands["slow"].shape[1]
        return np.asarray(np.round(end + np.arange(1 - n_times, 1) / SLOW_SFREQ, 6))

    @property
    def training_set(self) -> TrainingSet:
        """All the trials so far."""
        return TrainingSet(self.settings, self.ch_names, self.examples, self.epoch_span, self.prior)

    def begin_training(self) -> TrainingSet:
        """The trials to train on now. Raises TooFewTrials."""
        trials = self.training_set
        if not self.is_adaptive:
            check_balance(trials.examples, self.settings)
        elif math.isfinite(self.schedule.calibration_trials):  # Or else it is trained once, on them all.
            remembered = trials.examples[_n_forgotten(len(trials.examples)) :]
            trials = trials._replace(examples=remembered, carried_over=self._carried_over)
        self.schedule.training_begins()
        return trials

    def use(self, model: TrainedModel, pretrained: bool = False) -> None:
        """Let a model take over, from the next trial."""
        if pretrained:
            self.pretrained.append(model)
        lately_bad = self.answers[-1].record.bad_channels if self.answers else ()
        self._was_bad = np.isin(model.ch_names, lately_bad)
        self.model = model.copy(self.settings.decoder.learning_rate)
        self.model_number += 1
        self.training_problem = ""
        self.configure(self.settings)
        self.schedule.model_takes_over()

    def training_failed(self, error: OrtdError) -> None:
        """Note why a training gave no model, and plan the next. Whatever model there is stays in place."""
        self.training_problem = str(error)
        if isinstance(error, TooFewTrials):
            self.schedule.too_few_trials(has_model=self.model is not None)
        else:
            self.schedule.nothing_learned(has_model=self.model is not None)
