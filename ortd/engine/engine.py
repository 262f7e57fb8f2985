"""What every task's engine does.

An engine has no clock, thread, socket or file. It is handed chunks of signal, markers and the time, and
returns what happened. So replay is the live run, and most tests need not sleep.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.core.settings import Settings
from ortd.decoding.model import TrainedModel
from ortd.signal.acquisition import Acquisition
from ortd.signal.frontend import FrontEnd

#: What an engine returns when something has happened. Each task has its own.
Event = TypeVar("Event")
#: Work for the checks is put off while a cut-off is this near, in seconds.
_NEAR_A_CUTOFF = 0.1


class Engine(ABC, Generic[Event]):
    """Turns one person's markers into trials, and answers each from the signal.

    A new engine needs `n_trials`, `note` and `answer_due`. Live, `now` is the time on the markers' clock.
    In replay it is None, and then no deadline passes.
    """

    def __init__(self, settings: Settings) -> None:
        self.acquisition = Acquisition(settings)
        #: When the trial that is being answered has to have its answer.
        self.answer_by = math.inf
        #: If it has followed a run's journal: the number of trials before each signal file, by its name.
        self.n_trials_before_file: dict[str, int] = {}

    # What it has done, and what it waits for.

    @property
    def settings(self) -> Settings:
        return self.acquisition.settings

    @property
    def ch_names(self) -> tuple[str, ...]:
        return self.acquisition.ch_names

    @property
    def front_end(self) -> FrontEnd | None:
        return self.acquisition.front_end

    @property
    @abstractmethod
    def n_trials(self) -> int:
        """How many trials have been given a number so far."""

    @property
    def next_trial(self) -> int:
        """The number of the first trial that a change made now can affect."""
        return self.n_trials + 1

    @property
    def has_model(self) -> bool:
        """Whether it has learned, or been given, what it needs to predict."""
        return True

    @property
    def model(self) -> TrainedModel | None:
        """The model in use, in a task whose decoder has a model file."""
        return None

    @property
    def has_kept_signal(self) -> bool:
        """Whether it has kept any signal to learn from. The channels and the filters are then fixed."""
        return False

    def has_been_given(self, model: TrainedModel) -> bool:
        """Whether it has had this pretrained model before, and may have gone on learning since."""
        return False

    @property
    def training_due(self) -> bool:
        return False

    @property
    def next_cutoff(self) -> float:
        """The time of the last sample that the next answer will read, if that is known beforehand."""
        return math.inf

    @property
    def next_deadline(self) -> float:
        """When `answer_due` has something to do even if nothing arrives."""
        return math.inf

    # What it is told.

    def configure(self, settings: Settings) -> None:
        self.acquisition.settings = settings

    def connect(self, stream: Stream) -> None:
        """Read from this stream from now on. The filters start afresh."""
        front_end = self._front_end_for(stream)
        self._cut_peri_event_signal(math.inf)
        self.acquisition.start(stream, front_end, self.n_trials)

    @abstractmethod
    def note(self, marker: Marker, now: float | None = None) -> list[Event]:
        """Take in a marker, without answering any trial."""

    def feed(self, chunk: Chunk) -> Iterator[None]:
        """Take in a chunk, pausing often enough that no window leaves the front end before it is cut."""
        for front_end in self.acquisition.feed(chunk):
            self._read_newest(front_end)
            self._keep_signal_for_checks(front_end)
            yield

    @abstractmethod
    def answer_due(self, now: float | None = None) -> list[Event]:
        """Answer every trial whose signal is in, or whose deadline has passed."""

    def mark(self, marker: Marker, now: float | None = None) -> list[Event]:
        """Take in a marker, and answer whatever is then due."""
        return self.note(marker, now) + self.answer_due(now)

    def push(self, chunk: Chunk, now: float | None = None) -> list[Event]:
        """Take in a chunk, and answer whatever is then due."""
        return [event for _ in self.feed(chunk) for event in self.answer_due(now)]

    def finish(self) -> list[Event]:
        """End this timeline: no more of its samples or markers will come."""
        events = self.answer_due(math.inf)
        self._cut_peri_event_signal(math.inf)
        self.acquisition.finish()
        return events

    # What a task's engine may change.

    def _front_end_for(self, stream: Stream) -> FrontEnd:
        """Choose the channels and the filters. This may refuse the stream."""
        return FrontEnd(stream, self.acquisition.choose_channels(stream, self.has_kept_signal), self.settings)

    def _read_newest(self, front_end: FrontEnd) -> None:
        """Do what cannot wait with the piece of signal that has just been filtered."""

    def _cut_peri_event_signal(self, until: float) -> None:
        """Give the checks the signal around each trial for which all of it had come by then."""

    def _keep_signal_for_checks(self, front_end: FrontEnd) -> None:
        newest = front_end.clock.newest
        if front_end.peri_event.is_behind(can_wait=abs(self.next_cutoff - newest) < _NEAR_A_CUTOFF):
            front_end.peri_event.catch_up()
            self._cut_peri_event_signal(newest)


#: Any one task's engine.
SomeEngine = TypeVar("SomeEngine", bound=Engine[Any])
