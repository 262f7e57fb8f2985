"""The hands' engine: it cuts one window at each trial's cut-off, and has the predictor answer it."""

import math
from bisect import bisect, insort
from collections.abc import Callable, Collection, Sequence
from typing import Literal, NamedTuple

from ortd.core.datatypes import Marker, Reason, Stream, TrialRecord
from ortd.core.settings import Settings
from ortd.decoding import model_file
from ortd.decoding.kind import kind_of
from ortd.decoding.model import TrainedModel
from ortd.engine.engine import Engine
from ortd.signal.acquisition import ModelChannels
from ortd.signal.frontend import FrontEnd
from ortd.signal.peri_event import AROUND_EDGES
from ortd.signal.window import Window
from ortd.tasks.hands.predictor import Answer, Predictor
from ortd.tasks.hands.trials import Trial, TrialBook

#: The checks are shown the markers of so many seconds before a cut-off.
_MARKERS_KEPT_SECONDS = 15.0


class TrialEvent(NamedTuple):
    """A trial got its `prediction`, got its `outcome`, or is `closed`: over, with nothing more expected."""

    kind: Literal["prediction", "outcome", "closed"]
    record: TrialRecord
    trial: Trial


class HandsEngine(Engine[TrialEvent]):
    """Answers each trial as soon as its cut-off sample is in, and tells the predictor its outcome later."""

    def __init__(self, predictor: Predictor) -> None:
        super().__init__(predictor.settings)
        self.acquisition.ch_names = predictor.ch_names
        self.predictor = predictor
        self.book = TrialBook(predictor.settings.task, strays=predictor.stray_outcomes)
        #: Is given each answer at once, before any work that the score did not need.
        self.send: Callable[[Answer], None] | None = None
        #: Answered trials whose peri-event signal, which the checks read, has not all come yet.
        self.watched: list[Trial] = []
        #: The numbers of the trials that a replay of recordings is to pass over, and how many it has so far.
        self.to_skip: frozenset[int] = frozenset()
        self.n_skipped = 0
        self._answers: dict[Trial, Answer] = {}
        self._awaiting_outcome: list[Answer] = []
        #: For the checks: this timeline's markers in time order, from just before the watched trials on.
        self._markers: list[Marker] = []

    @property
    def n_trials(self) -> int:
        return len(self.predictor.answers) + len(self.predictor.uncounted) + self.n_skipped

    @property
    def model(self) -> TrainedModel | None:
        return self.predictor.model

    @property
    def has_model(self) -> bool:
        return self.predictor.model is not None

    @property
    def has_kept_signal(self) -> bool:
        return any(answer.trial.window for answer in self.predictor.answers)

    def has_been_given(self, model: TrainedModel) -> bool:
        # They are compared as this ortd would write them, since the run may be from an earlier one.
        content = model_file.to_bytes(model)
        return any(model_file.to_bytes(earlier) == content for earlier in self.predictor.pretrained)

    @property
    def training_due(self) -> bool:
        return self.predictor.training_due

    @property
    def next_cutoff(self) -> float:
        return min((trial.cutoff for trial in self.book.waiting[:1]), default=math.inf)

    @property
    def next_deadline(self) -> float:
        for_outcomes = (self.book.outcome_deadline(answer.trial) for answer in self._awaiting_outcome)
        return min([self.next_cutoff + self.settings.task.grace, *for_outcomes])

    def configure(self, settings: Settings) -> None:
        """New roles and a new countdown hold for the markers that are yet to come."""
        super().configure(settings)
        self.predictor.configure(settings)
        self.book.task = settings.task

    def begin_session(self, settings: Settings, calibration_trials: int, format_version: int) -> None:
        """The same steps live and in replay. The clock may have been reset since the session before."""
        if self.predictor.schedule.calibrating:
            self.predictor.schedule.calibrate_on(calibration_trials)
        self.configure(settings)
        self.finish()
        self.predictor.follows_format_1 = self.acquisition.follows_format_1 = format_version == 1

    def choose_channels(self, stream: Stream) -> list[int | None]:
        """Where the predictor's channels are in a stream; None for those that are bad or excused."""
        model = self.predictor.model
        of_model = ModelChannels(model.ch_names, model.settings.signal.exclude) if model else None
        picks = self.acquisition.choose_channels(stream, self.has_kept_signal, of_model)
        self.predictor.configure(self.settings, self.ch_names)
        return picks

    def admit(self, trials: Sequence[Trial]) -> list[Trial]:
        """Number the trials of the next recording, and return those that are not to be skipped."""
        for number, trial in enumerate(trials, start=self.next_trial):
            trial.number = number
            trial.follows_rejected |= number - 1 in self.to_skip
        admitted = [trial for trial in trials if trial.number not in self.to_skip]
        self.n_skipped += len(trials) - len(admitted)
        return admitted

    def _front_end_for(self, stream: Stream) -> FrontEnd:
        picks = self.choose_channels(stream)
        front_end = FrontEnd(stream, picks, self.settings, kind_of(self.settings).reads_rhythms)
        if self.predictor.model is not None:
            self.predictor.model.check_source(stream, front_end.band_names, None)
        return front_end

    def _cut_peri_event_signal(self, until: float) -> None:
        while self.front_end and self.watched and self.watched[0].go + AROUND_EDGES[-1] < until:
            trial = self.watched.pop(0)
            signal = self.front_end.peri_event.cut(trial.go)
            trial.peri_event_signal = signal._replace(markers=self._markers_before(trial.cutoff))

    def _markers_before(self, cutoff: float) -> list[Marker]:
        """In seconds from the cut-off. Those that are too old for it are too old for any later one."""
        del self._markers[: bisect(self._markers, Marker(cutoff - _MARKERS_KEPT_SECONDS, ""))]
        earlier = self._markers[: bisect(self._markers, Marker(cutoff, ""))]
        return [Marker(time - cutoff, label) for time, label in earlier]

    def cut_all_peri_event_signal(self) -> None:
        """No more signal will come, so the checks get as much of it as there is."""
        self._cut_peri_event_signal(math.inf)

    def keep_for_checks(self, marker: Marker) -> None:
        insort(self._markers, marker)

    def note(self, marker: Marker, now: float | None = None) -> list[TrialEvent]:
        self.keep_for_checks(marker)
        trial = self.book.mark(marker, math.inf if now is None else now)
        answer = None if trial is None else self._answers.get(trial)
        events = []
        if answer is not None:
            events = self._reveal(answer)
            if answer not in self._awaiting_outcome:  # It was closed already, and its record has changed.
                events.append(TrialEvent("closed", answer.record, answer.trial))
        return events + self._close_settled()

    @property
    def has_next_window(self) -> bool:
        """Whether the signal has come as far as the next cut-off."""
        waiting = self.book.waiting
        return bool(waiting and self.front_end and self.front_end.clock.reached(waiting[0].cutoff))

    def next_window(self, urgent: Collection[str] | None = None) -> Window | None:
        """The next trial's window, or None if it spans a gap. The `urgent` bands are filtered first."""
        assert self.front_end is not None
        return self.front_end.window(self.next_cutoff, self.settings.task.window, urgent)

    def answer_due(self, now: float | None = None) -> list[TrialEvent]:
        events = []
        while self.book.waiting:
            cutoff = self.next_cutoff
            if now is not None and now >= cutoff + self.settings.task.grace:
                events += self.answer_next(None, "late_data")
            elif self.has_next_window:
                # The first answer may begin by training a model, which reads other bands.
                model = self.predictor.model if self.predictor.answers else None
                window = self.next_window(model.band_names if model else None)
                if window is None and now is not None and now < cutoff:
                    break  # The stamps are from another clock, and the stream may yet come right.
                events += self.answer_next(window)
            else:
                if self.front_end is not None:
                    self.front_end.prepare(cutoff)
                break
        return events + self._close_settled(now)

    def answer_next(self, window: Window | None, fault: Reason = "gap") -> list[TrialEvent]:
        """Answer the next trial from its window, or else with the fault."""
        trial = self.book.waiting.pop(0)
        trial.window = window
        trial.fault = None if window else fault
        self.answer_by = trial.cutoff + self.settings.task.grace
        answer = self._answers[trial] = self.predictor.answer(trial)
        if self.send:
            self.send(answer)

        if self.front_end:
            self.front_end.catch_up()
        self._awaiting_outcome.append(answer)
        if window is not None:
            self.watched.append(trial)
        events = [TrialEvent("prediction", answer.record, trial)]
        # Only now is the predictor told what the markers may have said already.
        if trial.outcome or trial.result or trial.go_shown is not None:
            events += self._reveal(answer)
        return events + self._close_settled()

    def _reveal(self, answer: Answer) -> list[TrialEvent]:
        before = answer.record.actual
        self.predictor.reveal(answer)
        return [TrialEvent("outcome", answer.record, answer.trial)] if answer.record.actual != before else []

    def _close_settled(self, now: float | None = None) -> list[TrialEvent]:
        events = []
        for answer in self._awaiting_outcome.copy():
            is_overdue = now is not None and now >= self.book.outcome_deadline(answer.trial)
            if is_overdue or self.book.is_settled(answer.trial):
                self._awaiting_outcome.remove(answer)
                self.predictor.close()
                events.append(TrialEvent("closed", answer.record, answer.trial))
        return events

    def finish(self) -> list[TrialEvent]:
        events = super().finish()
        self.book = TrialBook(self.settings.task, strays=self.predictor.stray_outcomes)
        self._answers = {}
        self._markers = []
        return events
