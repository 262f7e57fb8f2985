"""The engine of Libet's task, which raises the same alarms live and on recordings.

Markers open and end waits (wait_book.py). The signal comes as fifty frames a second, and each frame is scored
by the detector (detection/detector.py). Once a wait and the signal after it are over, the wait is cut: its
frames are copied out of the buffer, for training and for the evaluation.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from copy import copy
from typing import Literal

import numpy as np

from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.core.settings import Settings
from ortd.engine.engine import Engine
from ortd.signal.frames import Frames
from ortd.signal.frontend import FrontEnd
from ortd.signal.window import SLOW_SFREQ
from ortd.tasks.libet.body import Body
from ortd.tasks.libet.detection.detector import Detector, train
from ortd.tasks.libet.detection.frame_buffer import FrameBuffer
from ortd.tasks.libet.detection.matching import TooFewWaits
from ortd.tasks.libet.detection.scorer import WindowScorer
from ortd.tasks.libet.detection.training import DetectorTrainingSet, excluded_from
from ortd.tasks.libet.wait_book import WaitBook
from ortd.tasks.libet.waits import Alarm, Wait, roles_of

Withheld = Literal["late_data", "bad_signal"]
#: A wait's signal is kept from so long before its end, at least, to so long after.
AROUND_SECONDS = 3.1
#: It is also kept from so long before the wait opens.
_BEFORE_OPENING_SECONDS = 0.1
#: A detector learns from the last so many waits.
MOST_WAITS = 100
#: A detector is trained again once the number of movements has grown by this factor.
_RETRAINING_GROWTH = 1.25
#: Electrodes are screened before any alarm, and besides at every so many frames.
_SCREEN_EVERY = 25
#: A wait that ends more than this long after the last frame has outlasted the signal.
_LAST_FRAME_SECONDS = 0.1
#: The console shows the scores of the last 20 s.
_SHOWN_FRAMES = round(20 * SLOW_SFREQ)


class AlarmEngine(Engine[Wait]):
    """Scores each frame, and raises an alarm if that score is high enough during a wait.

    Alarms go to `send` at once. The events that the engine returns are the waits whose signal has been cut.

    Parameters
    ----------
    settings : Settings
        The settings of the session.
    trains_itself : bool
        Whether a detector is trained on the spot when one is due. Otherwise the engine's owner watches
        `training_due`, trains a detector on `begin_training()`, and hands it to `use`.
    is_live : bool
        A live engine keeps only the signal that it would train on, and scores between waits too.
    """

    def __init__(self, settings: Settings, trains_itself: bool, is_live: bool = False) -> None:
        super().__init__(settings)
        self._trains_itself = trains_itself
        self._is_live = is_live
        #: The numbers of the waits that the user has left out, which teach no detector and get no alarm.
        self.left_out: frozenset[int] = frozenset()
        self.waits: list[Wait] = []
        self.alarms: list[Alarm] = []
        #: How many alarms did not go out, for each reason.
        self.withheld: Counter[Withheld] = Counter()
        #: The times of movements that ended no wait.
        self.strays: list[float] = []
        #: For the checks, unless it is live: what the eyes and the muscles did in each recording.
        self.bodies: list[Body] = []
        #: Why the last training gave no detector.
        self.training_note = ""
        #: The latest (time, score), which is NaN without a detector or on bad signal.
        self.scores: deque[tuple[float, float]] = deque(maxlen=_SHOWN_FRAMES)
        #: The frames since the timeline began. This count places markers and detectors among the frames.
        self.n_frames = 0
        #: Is given each alarm at once, before any other work.
        self.send: Callable[[Alarm], None] = lambda alarm: None
        #: Is asked, with the frame's number and time, whether it is too late for an alarm to go out.
        self.is_late: Callable[[int, float], bool] = lambda frame, time: False
        self.book = WaitBook(self.waits, self.strays)
        self._frames = FrameBuffer(0)
        self._buffered_names: tuple[str, ...] = ()
        self._sample_period = 0.0
        #: The first so many waits have been cut.
        self._n_cut = 0
        self._newly_cut: list[Wait] = []
        self._has_kept_signal = False
        self._movements_at_training = 0
        #: The time of the newest frame.
        self._now = -math.inf
        #: After an alarm, sent or withheld, no other is raised before this time.
        self._rests_until = -math.inf
        self._excluded = np.zeros(0, bool)
        self._scorer: WindowScorer | None = None

    @property
    def detector(self) -> Detector | None:
        return self._scorer.detector if self._scorer else None

    @property
    def has_model(self) -> bool:
        return self._scorer is not None

    @property
    def has_kept_signal(self) -> bool:
        return self._has_kept_signal

    @property
    def n_trials(self) -> int:
        return len(self.waits)

    @property
    def next_trial(self) -> int:
        """The number of the wait that is under way, since it can still be affected, or else of the next."""
        wait = self._open_wait
        return wait.number if wait else len(self.waits) + 1

    def configure(self, settings: Settings) -> None:
        super().configure(settings)
        self._excluded = excluded_from(settings, self.ch_names)

    def _front_end_for(self, stream: Stream) -> FrontEnd:
        picks = self.acquisition.choose_channels(stream, self.has_kept_signal)
        return FrontEnd(stream, picks, self.settings, sliding_window=self.settings.libet.window)

    def connect(self, stream: Stream) -> None:
        super().connect(stream)
        assert self.front_end is not None
        if self.ch_names != self._buffered_names:
            self._buffered_names = self.ch_names
            self._frames = FrameBuffer(len(self.ch_names))
        self._sample_period = 1 / stream.sfreq
        self.configure(self.settings)
        if not self._is_live:
            peri_event = self.front_end.peri_event
            self.bodies.append(Body(peri_event.channels.names, len(self.waits)))
            peri_event.on_body = self.bodies[-1].add

    def _read_newest(self, front_end: FrontEnd) -> None:
        frames = front_end.frames()
        if frames:
            self.take(frames)

    def frames_of(self, chunks: Iterable[Chunk]) -> Iterator[Frames]:
        """Filter the chunks into frames, for a caller who has markers to tell between them before `take`."""
        for chunk in chunks:
            for front_end in self.acquisition.feed(chunk):
                frames = front_end.frames()
                self._keep_signal_for_checks(front_end)
                if frames:
                    yield frames

    def answer_due(self, now: float | None = None) -> list[Wait]:
        """No alarm has a deadline, so this only hands over the waits that have been cut."""
        newly_cut = self._newly_cut
        self._newly_cut = []
        return newly_cut

    def begin_timeline(self, has_starts: bool = False) -> None:
        """Close the waits so far, since no more frames or markers will come on their clock."""
        self.book.finish(self._now)
        self._cut_waits(math.inf)
        self.book = WaitBook(self.waits, self.strays, has_starts)
        self.n_frames = 0
        self._forget_frames()

    def finish(self) -> list[Wait]:
        self.begin_timeline(self.book.has_starts)
        return super().finish()

    def _forget_frames(self) -> None:
        self._frames = FrameBuffer(len(self.ch_names))
        self._now = -math.inf
        self._rests_until = -math.inf
        self.scores.clear()

    # Markers.

    def expect_starts(self) -> None:
        """From now on, waits begin at start markers.

        Any self-paced movements so far were then only fidgeting, and whatever was learned from them goes.
        """
        has_voided_waits = self.book.expect_starts()
        if has_voided_waits:
            self._scorer = None
            self._movements_at_training = 0
            self.training_note = ""

    def keep_for_checks(self, marker: Marker) -> None:
        if self.bodies and self.front_end:
            self.bodies[-1].markers.append(marker)

    def note(self, marker: Marker, now: float | None = None) -> list[Wait]:
        if "start" in roles_of(marker.label, self.settings.libet):
            self.expect_starts()
        self.keep_for_checks(marker)
        previous = self.book.latest
        self.book.mark(marker, self.settings.libet)
        latest = self.book.latest
        if latest is not None and latest is not previous:
            latest.watched = self.detector is not None
        return []

    @property
    def _open_wait(self) -> Wait | None:
        """The wait that is under way, if any is."""
        wait = self.book.latest
        return wait if wait and math.isinf(wait.end) else None

    # Scores and alarms.

    def take(self, frames: Frames) -> None:
        """Score these frames one by one, so that no result depends on how the signal was chunked."""
        times = frames.times.tolist()
        if times[0] < self._now:  # The stamps have stepped back.
            self._forget_frames()
        stop = self._frames.times.stop
        self._frames.add(frames)
        for time, is_whole in zip(times, frames.whole.tolist(), strict=True):
            stop += 1
            self.n_frames += 1
            self._now = time
            scorer = self._scorer
            score = self._score_and_alarm(scorer, stop) if scorer and is_whole else math.nan
            self.scores.append((time, score))
            if self._n_cut < len(self.waits):
                self._cut_waits(time)

    def _score_and_alarm(self, scorer: WindowScorer, stop: int) -> float:
        """Score the window that ends before frame `stop` of the buffer, and raise any alarm that is due.

        Returns the score, or NaN if none is wanted or the signal is bad.
        """
        if stop < scorer.n_times:
            return math.nan
        is_screened = self.n_frames % _SCREEN_EVERY == 0 or not scorer.has_screened
        if is_screened:
            scorer.screen(self._frames, stop, self._excluded)

        wait = self._open_wait
        is_armed = wait is not None and self._is_armed(wait)
        if not (is_armed or self._is_live):
            return math.nan
        elapsed = self._now - wait.start if wait else None
        score = scorer.score(self._frames, stop, elapsed)

        threshold = scorer.detector.threshold
        if wait and is_armed and score >= threshold:
            if not is_screened:  # An artefact since the last screening may be what lifted the score.
                scorer.screen(self._frames, stop, self._excluded)
                score = scorer.score(self._frames, stop, elapsed)
            if not scorer.is_sound:
                self._withhold("bad_signal")
            elif score >= threshold:
                self._raise_alarm(wait, score, threshold)
        return score if scorer.is_sound else math.nan

    def _is_armed(self, wait: Wait) -> bool:
        """Whether an alarm may come now: the wait holds a whole window, and the last alarm's rest is over."""
        ready_at = wait.ready_at(self.settings.libet.window)
        is_watched = wait.watched and wait.number not in self.left_out
        return is_watched and self._now >= max(self._rests_until, ready_at)

    def _withhold(self, reason: Withheld) -> None:
        self.withheld[reason] += 1
        self._rests_until = self._now + self.settings.libet.horizon

    def _raise_alarm(self, wait: Wait, score: float, threshold: float) -> None:
        time = self._now
        if self.is_late(self.n_frames, time):
            self._withhold("late_data")
            return
        alarm = Alarm(
            alarm=len(self.alarms) + 1, trial=wait.number, time=time, score=score, threshold=threshold
        )
        self._rests_until = time + self.settings.libet.horizon
        self.alarms.append(alarm)
        wait.alarms.append(alarm)
        self.send(alarm)

    # Cutting the waits.

    def _cut_waits(self, time: float) -> None:
        """Cut, in order, each wait that ended at least `AROUND_SECONDS` before this time."""
        while self._n_cut < len(self.waits) and self.waits[self._n_cut].end + AROUND_SECONDS <= time:
            wait = self.waits[self._n_cut]
            self._n_cut += 1
            self._keep_signal_of(wait)
            if self._is_live:
                self._drop_signal_of_old_waits()
            self._newly_cut.append(wait)
            if self._trains_itself and self.training_due:
                self._train_now()

    def _keep_signal_of(self, wait: Wait) -> None:
        if wait.end > self._now + _LAST_FRAME_SECONDS:  # The signal was over by then.
            wait.watched = False
        elif wait.ending not in ("void", "unfinished"):
            start = min(wait.opens - _BEFORE_OPENING_SECONDS, wait.end - AROUND_SECONDS)
            wait.frames = self._frames.between(start, wait.end + AROUND_SECONDS)
            wait.sample = self._sample_period
            self._has_kept_signal = True

    def _drop_signal_of_old_waits(self) -> None:
        kept = self.training_set(MOST_WAITS).waits
        for wait in set(self.waits).difference(kept):
            wait.frames = None

    def keeping(self, numbers: Collection[int]) -> "AlarmEngine":
        """A copy of a finished engine, for the evaluation, that holds only the waits with these numbers."""
        kept = copy(self)
        kept.waits = [wait for wait in self.waits if wait.number in numbers]
        kept._n_cut = len(kept.waits)
        return kept

    # Training.

    @property
    def _to_learn_from(self) -> list[Wait]:
        cut = self.waits[: self._n_cut]
        return [wait for wait in cut if wait.is_free and wait.number not in self.left_out]

    @property
    def n_movements(self) -> int:
        """How many movements can be learned from. Each needs room for a window, `libet.lead` before it."""
        least_room = self.settings.libet.window + self.settings.libet.lead
        return sum(
            wait.ending == "movement" and wait.end - wait.opens >= least_room for wait in self._to_learn_from
        )

    @property
    def training_due(self) -> bool:
        return self.n_movements >= max(self._movements_for_next_training, self.settings.libet.calibration)

    @property
    def _movements_for_next_training(self) -> int:
        """Until there is a detector, training is tried after every movement.

        After that it waits until the movements have grown by a quarter. Once that would be more than
        `MOST_WAITS`, it waits for that many new ones.
        """
        last = self._movements_at_training
        if self.detector is None:
            return last + 1
        grown = math.ceil(last * _RETRAINING_GROWTH)
        return grown if grown <= MOST_WAITS else last + MOST_WAITS

    def training_set(self, most: int | None = None) -> DetectorTrainingSet:
        """The waits that a detector can be trained on: all of them, or the last `most`."""
        waits = [wait for wait in self._to_learn_from if wait.frames]
        if most:
            waits = waits[-most:]
        return DetectorTrainingSet(self.settings, self.ch_names, self._excluded, waits)

    def begin_training(self) -> DetectorTrainingSet:
        """What to train on now. The next training is counted from here, whether or not this one succeeds."""
        self._movements_at_training = self.n_movements
        return self.training_set(MOST_WAITS)

    def _train_now(self) -> None:
        try:
            self.use(train(self.begin_training()))
        except TooFewWaits as error:
            self.training_note = str(error)

    def use(self, detector: Detector) -> None:
        """Let a detector take over.

        The first detector watches a wait that is under way only if no alarm could have come in it yet.
        """
        self._scorer = WindowScorer(detector)
        self.training_note = ""
        if not self._movements_at_training:
            self._movements_at_training = self.n_movements
        wait = self._open_wait
        if wait and self._now < wait.ready_at(self.settings.libet.window):
            wait.watched = True
