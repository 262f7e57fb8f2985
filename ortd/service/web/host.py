"""Running a task for its participants' pages. All of this happens on the web server's thread."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, Protocol, TypeVar

from pydantic import BaseModel, ValidationError

from ortd.core.blocks import MarkedBlock, is_block_entry
from ortd.core.datatypes import Marker
from ortd.core.errors import OrtdError, brief
from ortd.io.run.layout import Entry, Run
from ortd.lsl.library import local_clock
from ortd.service.runtime.session import Session
from ortd.service.web.block_list import BLOCK_STOPPED, BlockList, SomeOptions
from ortd.service.web.hub import Hub, Message
from ortd.service.web.pages_line import OpenPage

#: The session allows a stream a silence as long as a whole countdown, and a participant cannot.
_SILENT_SECONDS = 1.0
#: Signal that has come back must last this long, so that a loose cable does not spoil trial after trial.
_STEADY_SECONDS = 1.0
NO_LIST = "The settings list no blocks. Start ortd with a --config file that has [[block]] tables."


class Activity(Protocol):
    """A game or a block, as plain logic that is told the time. The host takes the `markers` that it makes."""

    markers: list[Marker]
    #: Whether it was taken up from a run folder, and no trial has begun since.
    resumed: bool

    @property
    def is_complete(self) -> bool:
        """Whether all of its trials have been played."""

    @property
    def phase(self) -> str:
        """It is "over" in the end."""

    def view(self) -> BaseModel:
        """What the pages are to show."""


SomeActivity = TypeVar("SomeActivity", bound=Activity)
SomePage = TypeVar("SomePage", bound=OpenPage)


class Host(ABC, Generic[SomeOptions, SomeActivity, SomePage]):
    """Starts and resumes a run's blocks, and keeps each in step with the clock, the signal and the pages."""

    options_class: type[SomeOptions]
    #: What the operator calls a block, and the type of the journal's entry with which one begins.
    noun: str
    entry_type: str
    #: The kind of news that carries the activity's view, and the key under which it does.
    news_kind: str
    tick_seconds: float

    def __init__(self, session: Session, hub: Hub, is_running: bool) -> None:
        """Every task has a host, but only that of the task which `is_running` can start anything."""
        self.session = session
        self.hub = hub
        tables = session.listed_blocks if is_running else []
        self.blocks = BlockList(self.options_class.of_tables(tables, session.task.title))
        self.activity: SomeActivity | None = None
        self.pages: set[SomePage] = set()
        self._n_journalled = 0
        self._signal_missed_at = -math.inf
        self._shown: BaseModel | None = None
        self._timer: asyncio.TimerHandle | None = None
        hub.listeners.append(self._on_news)

    @abstractmethod
    def exhibit(self) -> None:
        """Start the block that a simulated person plays in the demo."""

    @abstractmethod
    def _new_activity(self, options: SomeOptions) -> SomeActivity:
        """Raises an `OrtdError` if the options or the settings do not allow one."""

    @abstractmethod
    def _restored(self, entries: Sequence[Entry]) -> tuple[SomeOptions, SomeActivity, int] | None:
        """The block that begins with the first of the journal's `entries`, or None if it is over.

        That is its options, its activity as it stood, and how many of its trials are in the journal.
        """

    @abstractmethod
    def _on_news(self, message: Message) -> None:
        """Act on markers from elsewhere, or on the service's own answers."""

    @abstractmethod
    def _advance(self, activity: SomeActivity, now: float) -> None:
        """Tell the activity how things stand, and the time."""

    @abstractmethod
    def _marker_name(self, label: str) -> str | None:
        """What the settings call a marker that the activity names by its role. None if it is not sent."""

    @abstractmethod
    def _finished_trials(self, activity: SomeActivity) -> Sequence[BaseModel]: ...

    @abstractmethod
    def _journal_trial(self, trial: BaseModel) -> None: ...

    @abstractmethod
    def _journal_changes(self, activity: SomeActivity) -> None:
        """Journal whatever else must outlive a crash, if it has changed."""

    def _journal_start(self, **fields: Any) -> None:
        self.session.log(self.entry_type, **fields)

    def to_confirm(self) -> str:
        """What the operator has to confirm before a listed block can start, if anything."""
        return ""

    def _confirmed(self, options: SomeOptions) -> SomeOptions:
        """A listed block's options, once there is nothing left to confirm."""
        return options

    # Starting and resuming.

    @property
    def is_under_way(self) -> bool:
        return self.activity is not None and self.activity.phase != "over"

    def _refusal_while_under_way(self) -> OrtdError:
        return OrtdError(f"A {self.noun} is under way. Stop it first.")

    def start(self, options: SomeOptions, place: int | None = None) -> None:
        """Start a block, which has a `place` if it is a listed one."""
        # Whoever starts a new block after a restart need not stop the old one first.
        if self.activity and self.is_under_way and not self.activity.resumed:
            raise self._refusal_while_under_way()
        activity = self._new_activity(options)
        if self.is_under_way:
            self._note_stop()
        block = options.marked(self.blocks.begin(place))
        self._journal_start(
            options=options.model_dump(mode="json"),
            number=block.number,
            listed=place,
            marker=block.marker_label,
        )
        self._begin(activity, block)

    def start_listed(self, place: int | None, is_confirmed: bool) -> None:
        """Start the listed block at this `place`, or else the next."""
        listed = self.blocks.listed
        if not listed:
            raise OrtdError(NO_LIST)
        if self.is_under_way:
            raise self._refusal_while_under_way()
        place = place or self.blocks.next_place
        if place is None:
            raise OrtdError("The session has come to the end of its list. To repeat a block, give its place.")
        if place > len(listed):
            raise OrtdError(f"There is no block {place}: the list ends with block {len(listed)}.")
        if self.to_confirm() and not is_confirmed:
            raise OrtdError(f"First confirm (confirmed) this: {self.to_confirm()}")
        self.start(self._confirmed(listed[place - 1]), place)

    def resume_from_journal(self) -> None:
        """Find where the run stands in its list, and take up the block that it left unfinished, if any."""
        if self.session.recorder is None:
            return
        try:
            self._resume(Run.open(self.session.recorder.path).entries)
        except (OrtdError, ValidationError) as error:
            self.blocks.stop()
            self.session.report(
                self.noun, f"The last {self.noun} cannot be resumed, so start a new one. {brief(error)}"
            )

    def _resume(self, entries: Sequence[Entry]) -> None:
        self.blocks.follow(entries)
        starts = [index for index, entry in enumerate(entries) if is_block_entry(entry)]
        if not starts or entries[starts[-1]]["type"] != self.entry_type or self.blocks.latest_was_stopped:
            return
        restored = self._restored(entries[starts[-1] :])
        if restored:
            options, activity, n_journalled = restored
            self._begin(activity, options.marked(self.blocks.n_begun)._replace(continued=True), n_journalled)

    def _begin(self, activity: SomeActivity, block: MarkedBlock, n_journalled: int = 0) -> None:
        self.activity = activity
        self._n_journalled = n_journalled
        self.session.report(self.noun, "")
        # An activity that was restored has markers already, and none may come before the block's own.
        time = min((marker.time for marker in activity.markers), default=local_clock())
        self.session.mark(Marker(time, block.marker_label), "game", rebroadcast=True)
        self.update()

    def _note_stop(self) -> None:
        """The latest block has been ended before its last trial."""
        if not self.blocks.latest_was_stopped:
            self.blocks.stop()
            self.session.log(BLOCK_STOPPED, number=self.blocks.n_begun)

    # Running.

    def _signal_is_steady(self, now: float, needed_seconds: float = 0.0) -> bool:
        """Whether there has been signal for long enough to begin a trial."""
        session = self.session
        age = session.data_age
        if not session.connected or age is None or age > _SILENT_SECONDS or session.problems.get("clock"):
            self._signal_missed_at = now
        return now - self._signal_missed_at > max(_STEADY_SECONDS, needed_seconds)

    def first_news(self) -> Message:
        """What a page is told when it opens."""
        view = self.activity.view().model_dump(mode="json") if self.activity else None
        return {"type": self.news_kind, self.news_kind: view}

    def update(self) -> None:
        """Move the activity on, and send out its markers, its finished trials and its new look."""
        activity = self.activity
        if self._timer:
            self._timer.cancel()
        if activity is None:
            return
        self._advance(activity, local_clock())

        markers, activity.markers = activity.markers, []
        for time, label in markers:
            name = self._marker_name(label)
            if name is not None:
                self.session.mark(Marker(time, name), "game", rebroadcast=True)

        finished = self._finished_trials(activity)
        for trial in finished[self._n_journalled :]:
            self._journal_trial(trial)
        self._n_journalled = len(finished)
        self._journal_changes(activity)
        if activity.phase == "over" and not activity.is_complete:
            self._note_stop()

        view = activity.view()
        if view != self._shown:
            self._shown = view
            self.hub.publish(self.news_kind, **{self.news_kind: view.model_dump(mode="json")})
        if activity.phase != "over":
            self._timer = asyncio.get_running_loop().call_later(self.tick_seconds, self.update)
