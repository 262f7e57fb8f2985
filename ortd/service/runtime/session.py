"""A task's engine on the live clock. Signal, markers, deadlines and models reach it from several threads."""

import math
import threading
import time
from collections.abc import Sequence
from typing import Any

from ortd.core.channels import require
from ortd.core.config import Overrides, apply
from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.core.requests import BlockTable
from ortd.core.settings import Settings
from ortd.core.stream_info import MARKERS_OUTLET, PREDICTIONS_OUTLET
from ortd.decoding.external import Estimator
from ortd.engine.engine import Engine
from ortd.engine.task import Task
from ortd.io.run.layout import Entry
from ortd.io.run.recorder import Recorder
from ortd.lsl.diagnosis import clock_problem
from ortd.lsl.library import local_clock
from ortd.lsl.outlets import hand_over, text_outlet
from ortd.service.runtime.listener import Listener, SentAnswer, State
from ortd.service.runtime.metrics import Metrics
from ortd.service.runtime.run_keeping import RunRecorder
from ortd.signal.arrival import ArrivalClock
from ortd.signal.triggers import TriggerReader

#: A marker stamped further than this from its arrival, in seconds, is on another clock.
MARKER_CLOCK_TOLERANCE = 60.0
#: One that is stamped further ahead than this is reported, although its stamp is kept.
_MARKER_AHEAD_SECONDS = 0.25
#: So long before a cut-off, work that can wait does.
_QUIET_SECONDS = 0.1
#: Signal is taken in batches this long, since most of a chunk's cost does not depend on its size.
_BATCH_SECONDS = 0.1
#: So long before a cut-off the signal is taken for the window's draft.
_DRAFT_SECONDS = 0.035
#: From so long before a cut-off, it is taken as it comes.
_ALERT_SECONDS = 0.008
#: Work that waits for an answer looks so often whether it has been given.
_POLL_SECONDS = 0.01


class Session:
    """Drives the engine, and announces whatever happens to the `listeners`.

    The `lock` guards the engine, so work that can be done outside it is.
    """

    def __init__(
        self,
        task: Task[Any],
        engine: Engine[Any],
        recorder: Recorder | None,
        problem_entries: list[Entry],
        estimator: Estimator | None = None,
    ) -> None:
        self.task = task
        self.engine = engine
        self.recorder = recorder
        self.estimator = estimator
        self.lock = threading.RLock()
        self.metrics = Metrics()
        self.listeners: list[Listener] = [self.metrics]
        if recorder:
            self.listeners.insert(0, RunRecorder(recorder))

        # These wake the trainer, the watchdog and the signal's thread.
        self.training_wanted = threading.Event()
        self.deadline_moved = threading.Event()
        self.marked = threading.Event()

        #: Plain words on what is wrong and what to do, by the part of the service that found it.
        self.problems: dict[str, str] = {}
        #: The journal's entries on when each was raised and cleared, in this session and the run's earlier
        #: ones.
        self.problem_entries = problem_entries
        #: The blocks that the settings list, in order.
        self.listed_blocks: list[BlockTable] = []
        self.stream: Stream | None = None
        self.connected = False
        self.newest_stamp = math.nan
        #: Rises whenever a trial or a problem changes.
        self.revision = 0
        self._announced_state: State = "waiting"
        self._triggers: TriggerReader | None = None
        self._arrival_clock: ArrivalClock | None = None

        # The first two are there in every task, so that a program which waits for them always finds them.
        names = dict.fromkeys((PREDICTIONS_OUTLET, MARKERS_OUTLET, task.outlet))
        self._outlets = {name: text_outlet(name) for name in names}
        self.own_uids = {outlet.get_info().uid() for outlet in self._outlets.values()}
        self.live_task = task.go_live(self, engine)

    # How things stand.

    @property
    def settings(self) -> Settings:
        return self.engine.settings

    @property
    def state(self) -> State:
        if not self.connected:
            return "waiting" if self.stream is None else "reconnecting"
        return "predicting" if self.engine.has_model else "calibrating"

    @property
    def next_trial(self) -> int:
        return self.engine.next_trial

    @property
    def data_age(self) -> float | None:
        """Seconds since the newest sample was stamped."""
        return local_clock() - self.newest_stamp if math.isfinite(self.newest_stamp) else None

    # Keeping out of an answer's way.

    @property
    def cutoff_is_near(self) -> bool:
        """Whether work that can wait should."""
        return self.engine.next_cutoff - local_clock() < _QUIET_SECONDS

    def let_cutoff_pass(self, within: float) -> None:
        """If the next cut-off is `within` so many seconds, wait for its answer. Not under the lock."""
        cutoff = self.engine.next_cutoff
        if cutoff - local_clock() < within:
            while self.engine.next_cutoff == cutoff and local_clock() < cutoff + self.settings.task.grace:
                time.sleep(max(_POLL_SECONDS, cutoff - local_clock()))

    def signal_can_wait(self, pulled: float) -> float:
        """For how many more seconds the signal may queue, if it was last `pulled` at that time.

        It never does if an answer may come at any moment, if its arrival is its clock, or if it has trigger
        lines, whose markers would be held up.
        """
        signal = self.settings.signal
        has_triggers = self._triggers is not None and bool(self._triggers.picks)
        if not self.live_task.answers_only_at_cutoffs or signal.clock == "arrival" or has_triggers:
            return 0.0
        # Stamps that run ahead of this clock reach a cut-off early.
        until_cutoff = self.engine.next_cutoff - max(pulled, self.newest_stamp - signal.delay)
        margin = _DRAFT_SECONDS if until_cutoff > _DRAFT_SECONDS else _ALERT_SECONDS
        return pulled + min(until_cutoff - margin, _BATCH_SECONDS) - local_clock()

    # What comes in.

    def set_connected(self, connected: bool) -> None:
        with self.lock:
            self.connected = connected
            self.announce_state()

    def connect(self, stream: Stream, dtype: str) -> None:
        """Signal follows from this stream. If it is refused, the old stream stays as it was."""
        with self.lock:
            triggers = TriggerReader(stream, self.settings)
            self.live_task.check_stream(stream)
            self.engine.connect(stream)
            self.stream = stream
            self._triggers = triggers
            goes_by_arrival = self.settings.signal.clock == "arrival"
            self._arrival_clock = ArrivalClock(stream.sfreq) if goes_by_arrival else None
            for listener in self.listeners:
                listener.on_connect(stream, dtype)
            self.live_task.connected(stream)

    def push(self, chunk: Chunk) -> None:
        with self.lock:
            now = local_clock()
            if self._arrival_clock:
                chunk = chunk._replace(stamps=self._arrival_clock(len(chunk.stamps), now))
            for listener in self.listeners:
                listener.on_signal(chunk)
            self.newest_stamp = float(chunk.stamps[-1])
            for marker, source in self.live_task.markers_in(chunk):
                self.mark(marker, source)
            if self._triggers:
                for marker in self._triggers(chunk):
                    self.mark(marker, "trigger")
            self._announce(self.engine.push(chunk, now))

    def _on_this_clock(self, marker: Marker, source: str, now: float) -> Marker:
        """The marker, timed by its arrival if its stamp is from another clock."""
        if not abs(marker.time - now) <= MARKER_CLOCK_TOLERANCE:
            remedy = "Its markers are being timed by their arrival, which is less exact."
            self.report(f"marker_clock:{source}", f"{clock_problem(source, marker.time, now)} {remedy}")
            return Marker(now, marker.label)
        if marker.time - now > _MARKER_AHEAD_SECONDS:
            self.report(
                f"marker_clock:{source}",
                f"Markers from '{source}' are stamped ahead of their arrival. If its clock is wrong, "
                "cut-offs fall after the movement, and the accuracy is false. It should use LSL's "
                "local_clock().",
            )
        return marker

    def mark(self, marker: Marker, source: str, rebroadcast: bool = False) -> None:
        """Take in a marker. One that did not come over LSL is `rebroadcast` there, for other recorders."""
        with self.lock:
            now = local_clock()
            is_echo = not rebroadcast and any(listener.sent(marker, source) for listener in self.listeners)
            if is_echo:
                return
            marker = self._on_this_clock(marker, source, now)
            self.live_task.before_change()
            for listener in self.listeners:
                listener.on_marker(marker, source, now, is_own=rebroadcast)
            self._announce(self.engine.mark(marker, now))
            self.announce_state()
            if rebroadcast:
                self._outlets[MARKERS_OUTLET].push_sample([marker.label], marker.time)
        self.deadline_moved.set()
        self.marked.set()

    def expire(self) -> float:
        """Answer what is overdue, and return the time of the next deadline."""
        with self.lock:
            self._announce(self.engine.answer_due(local_clock()))
            return self.engine.next_deadline

    def _require_excluded_channels(self, settings: Settings) -> None:
        """A name in signal.exclude that no channel has is probably a slip of the keyboard."""
        of_stream = self.stream.ch_names if self.stream else ()
        of_model = self.engine.model.ch_names if self.engine.model else ()
        known = (*of_stream, *self.engine.ch_names, *self.settings.signal.exclude, *of_model)
        require(settings.signal.exclude, tuple(dict.fromkeys(known)), "signal.exclude")

    def change(self, overrides: Overrides) -> Settings:
        """Change the settings, from the next trial on."""
        with self.lock:
            before = self.settings
            settings = apply(before, overrides)
            self._require_excluded_channels(settings)
            same_markers = (settings.task, settings.event_markers) == (before.task, before.event_markers)
            if not same_markers and self.stream is not None:
                self._triggers = TriggerReader(self.stream, settings)
            self.live_task.before_change()
            self.engine.configure(settings)
            for listener in self.listeners:
                listener.on_settings(settings, self.next_trial)
        return settings

    # What goes out.

    def send(self, text: str, stamp: float = 0.0) -> None:
        """Put an answer on the task's LSL outlet. By default it is stamped now."""
        hand_over(self._outlets[self.task.outlet], text, stamp)

    def announce_answer(self, answer: SentAnswer) -> None:
        """Tell the trigger box and the metrics of an answer that has been sent."""
        for listener in self.listeners:
            listener.on_answer(answer)

    def publish(self, kind: str, **fields: Any) -> None:
        """Tell the pages, the terminal and `/v1/events`."""
        for listener in self.listeners:
            listener.on_news(kind, fields)

    def log(self, kind: str, **fields: Any) -> None:
        """Keep something in the run's journal."""
        for listener in self.listeners:
            listener.on_entry(kind, fields)

    def report(self, key: str, message: str) -> None:
        """Raise a problem, or with no message, clear it."""
        if message == self.problems.get(key, ""):
            return
        self.problems[key] = message
        trial = self.next_trial
        self.problem_entries.append({"type": "problem", "key": key, "message": message, "from_trial": trial})
        self.revision += 1
        for listener in self.listeners:
            listener.on_problem(key, message, trial)

    def announce_state(self) -> None:
        if self.state != self._announced_state:
            self._announced_state = self.state
            self.publish("state", state=self._announced_state)

    def announce_model(self) -> None:
        """A new model has taken over."""
        self.publish("model", from_trial=self.next_trial)
        self.announce_state()

    def _announce(self, events: Sequence[object]) -> None:
        for event in events:
            self.revision += 1
            self.live_task.announce(event)
        if events and self.engine.training_due:
            self.training_wanted.set()

    def close(self) -> None:
        with self.lock:
            for listener in self.listeners:
                listener.close()
            self._outlets.clear()
