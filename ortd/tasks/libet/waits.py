"""Waits, and how they are found from markers.

A wait is one trial of Libet's task. It runs from a start until the person moves, a click interrupts them, or
it is given up. All times are in seconds, on the signal's clock.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from pydantic import BaseModel, Field

from ortd.core.blocks import MarkedBlock
from ortd.core.datatypes import Marker
from ortd.core.markers import JOIN, matches
from ortd.core.settings import LIBET_ROLES, LibetRole, LibetSettings
from ortd.signal.frames import Frames
from ortd.tasks.libet.onsets import onset_label
from ortd.tasks.libet.presses import IDLE_PRESS, OTHER_PRESSES

Ending = Literal["movement", "click", "timeout", "void", "unfinished"]
#: Of two endings at the very same time, the one that is first here counts.
_ENDINGS_BY_PRECEDENCE: tuple[Ending, ...] = ("void", "movement", "click", "timeout", "unfinished")
#: Two starts or two movements this close are one.
_BOUNCE_SECONDS = 0.1
#: A movement that comes later than this after a click is no response to it.
_RESPONSE_SECONDS = 3.0
#: W, the reported time of the urge to move, lies no further than this from its movement.
_W_SECONDS = 3.0
#: A marker that announces a trial holds for this long.
_ANNOUNCED_SECONDS = 10.0
#: A burst of EMG begins no later than this after its button's marker.
_BURST_LATER = 0.5
#: A burst of EMG begins no earlier than this before its button's marker.
_BURST_EARLIER = 2.0
#: A movement this near the last one needs no wait of its own.
_STRAY_SECONDS = 1.0
#: A marker that is told late can still reach this many of the latest waits.
_RECENT_WAITS = 4


class Alarm(BaseModel):
    """The same in every output."""

    alarm: int = Field(description="Counts from 1")
    trial: int = Field(description="The wait that it fell in")
    time: float = Field(description="No later sample was read")
    score: float = Field(description="In standard deviations above mere waiting")
    threshold: float
    latency_ms: float | None = Field(default=None, description="From `time` to emission; null in replay")


@dataclass(eq=False)
class Wait:
    """One wait. The time of each of its events is infinite until that event is known.

    The earliest of `movement`, `click`, `timeout`, `void` and `unfinished` ends the wait, however late its
    marker is told.
    """

    #: Counts from 1.
    number: int
    start: float
    #: Its start, or the beginning of the clock's first turn. No earlier signal is ever compared.
    opens: float
    previous_movement: float
    #: It has no start marker, and runs from the last movement.
    self_paced: bool
    #: Waits whose times are on one clock, as those of one recording are, have the same number here.
    timeline: int = 0
    #: Its signal may have set off its click, so its length says something of that signal.
    closed_loop: bool = False
    #: It was mixed with such waits, and its click came at a time matched to theirs.
    control: bool = False
    movement: float = math.inf
    click: float = math.inf
    timeout: float = math.inf
    void: float = math.inf
    #: When the next wait began, or the recording stopped.
    unfinished: float = math.inf
    #: When the person responded to the click.
    response: float = math.inf
    #: When the person, by their own report, first felt the urge to move.
    w: float = math.inf
    #: Whether they reported that they had felt none.
    no_urge: bool = False
    #: The presses that came too early, in the attempts at this trial.
    n_early_presses: int = 0
    #: Whether a marker had said that its block is practice.
    is_practice: bool = False
    #: Whether a detector scored it from its beginning.
    watched: bool = False
    alarms: list[Alarm] = field(default_factory=list)
    #: Its signal and some on either side, once it is over.
    frames: Frames | None = None
    #: The amplifier's sample period. The signal of a moment is read that much early.
    sample: float = 0.0

    @property
    def end(self) -> float:
        return min(self.movement, self.click, self.timeout, self.void, self.unfinished)

    @property
    def ending(self) -> Ending | None:
        """What ended the wait, or None while it is under way."""
        end = self.end
        if math.isinf(end):
            return None
        return next(ending for ending in _ENDINGS_BY_PRECEDENCE if getattr(self, ending) == end)

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def reaction_time(self) -> float | None:
        """From the click that ended the wait to the response, if there were both."""
        seconds = min(self.movement, self.response) - self.click
        return seconds if self.ending == "click" and 0 <= seconds <= _RESPONSE_SECONDS else None

    @property
    def is_trial(self) -> bool:
        """No trial follows the last self-paced movement, and fidgeting before the first start is none."""
        return self.ending is not None and not (self.self_paced and self.ending in ("unfinished", "void"))

    @property
    def is_free(self) -> bool:
        """Whether it ran to a known end that ortd's alarms had no part in."""
        return self.ending in ("movement", "click", "timeout") and not self.closed_loop

    def ready_at(self, window: float) -> float:
        """The first moment whose whole window belongs to this wait."""
        return max(self.start, self.opens + window)


@lru_cache(4096)
def roles_of(label: str, libet: LibetSettings) -> tuple[LibetRole, ...]:
    """What a marker with this label means. With an EMG or a sensor, its onsets are the only movements."""
    if libet.onset_channel and label == onset_label(libet):
        return ("movement",)
    if label == JOIN:
        return ("void",)
    roles = [role for role in LIBET_ROLES if matches(label, getattr(libet, role))]
    if libet.onset_channel:
        roles = [role for role in roles if role != "movement"]
    return tuple(roles)


def _is_press_beside_emg(label: str, libet: LibetSettings) -> bool:
    """Whether this marker would be a movement, if the movements were not taken from an EMG or a sensor."""
    return bool(libet.onset_channel and matches(label, libet.movement))


class WaitBook:
    """Turns the markers of one clock into waits.

    Until a start marker comes, each wait runs from the last movement.

    Parameters
    ----------
    waits : list of Wait
        New waits are added to this list. Those that it holds already are from other clocks, and stay as is.
    strays : list of float
        The times of the movements that end no wait are added to this list.
    has_starts : bool
        Whether start markers are known to come.
    """

    def __init__(self, waits: list[Wait], strays: list[float], has_starts: bool = False) -> None:
        self.has_starts = has_starts
        self._waits = waits
        self._n_earlier = len(waits)
        self._strays = strays
        self._last_movement = -math.inf
        self._first_turn = -math.inf
        #: A W that lies in the clock's first turn, and so precedes its wait's start in a file.
        self._w_before_start = math.inf
        #: The times of the presses that came too early, since the last wait opened.
        self._early_presses: list[float] = []
        self._is_practice = False
        #: When a marker last said that the coming wait is of this kind.
        self._announced = {"closed_loop": -math.inf, "control": -math.inf}

    @property
    def latest(self) -> Wait | None:
        return self._waits[-1] if len(self._waits) > self._n_earlier else None

    def mark(self, marker: Marker, libet: LibetSettings) -> None:
        """Take in one marker, in each of its roles."""
        time = marker.time
        roles = roles_of(marker.label, libet)
        block = MarkedBlock.in_marker(marker.label)
        if block:
            self._count_early_presses_with(self.latest)
            self._is_practice = block.practice
        if matches(marker.label, libet.too_early):
            self._early_presses.append(time)
        if not roles and _is_press_beside_emg(marker.label, libet):
            self._on_press_beside_emg(time)
        elif not roles and matches(marker.label, OTHER_PRESSES):
            self._on_other_press(marker)
        # A marker that is both an end and a start ends one wait first, and then begins the next.
        for role in sorted(roles, key=lambda role: role == "start"):
            if role == "start":
                self.expect_starts()
                self._open(time, self_paced=False)
            elif role == "first_turn":
                self._first_turn = time
                self._strays.clear()
            elif role in self._announced:
                self._on_kind_of_trial(role, time)
            elif role == "w":
                self._on_w(time)
            elif role == "no_urge":
                self._on_no_urge(time)
            else:
                self._on_event(role, time)

    def expect_starts(self) -> bool:
        """From now on, waits begin at start markers.

        Any self-paced waits so far were then no trials, and become void. Returns whether there were any.
        """
        voided = [] if self.has_starts else self._waits[self._n_earlier :]
        for wait in voided:
            wait.void = wait.start
        self.has_starts = True
        return bool(voided)

    def finish(self, time: float) -> None:
        """End any wait that is under way as unfinished, since no more of this clock's markers will come."""
        latest = self.latest
        self._count_early_presses_with(latest)
        if latest and latest.ending is None:
            latest.unfinished = max(time, latest.start)

    def _count_early_presses_with(self, wait: Wait | None) -> None:
        """They count with the trial that follows them, or at the end of a block with its last."""
        if wait:
            wait.n_early_presses += len(self._early_presses)
        self._early_presses.clear()

    def _recent(self) -> list[Wait]:
        """The last few waits of this clock, the newest first."""
        first = max(self._n_earlier, len(self._waits) - _RECENT_WAITS)
        return self._waits[first:][::-1]

    def _last_begun_before(self, time: float) -> Wait | None:
        return next((wait for wait in self._recent() if wait.start < time), None)

    def _open(self, start: float, self_paced: bool) -> None:
        latest = self.latest
        if latest:
            # The first start may follow at once on the press that sets it off, and is no bounce of that.
            bounce = _BOUNCE_SECONDS if self_paced == latest.self_paced else 0.0
            if start < latest.start + bounce:
                return
            latest.unfinished = start
        # A first turn or an announcement belongs to this wait only if it came after all of these.
        previous_start = latest.start if latest else -math.inf
        since = max(start - _ANNOUNCED_SECONDS, self._last_movement, previous_start)
        wait = Wait(
            number=len(self._waits) + 1,
            start=start,
            opens=self._first_turn if since < self._first_turn <= start else start,
            previous_movement=self._last_movement,
            self_paced=self_paced,
            timeline=self._n_earlier,
            closed_loop=since < self._announced["closed_loop"],
            control=since < self._announced["control"],
            is_practice=self._is_practice,
        )
        moved_in_first_turn = previous_start < self._first_turn < self._last_movement < start
        if moved_in_first_turn and self._last_movement not in self._early_presses:
            self._early_presses.append(self._last_movement)
        self._count_early_presses_with(wait)
        if wait.opens <= self._w_before_start <= start:
            wait.w = self._w_before_start
        self._waits.append(wait)

    def _on_kind_of_trial(self, role: LibetRole, time: float) -> None:
        """The marker applies to the wait that is under way, or else to the next one."""
        latest = self.latest
        if latest and latest.start <= time < latest.end:
            setattr(latest, role, True)
        else:
            self._announced[role] = time

    def _on_event(self, role: LibetRole, time: float) -> None:
        """Note a movement, click, response, time-out or void, in the field of `Wait` that has its name."""
        wait = self._last_begun_before(time)
        if wait and wait.self_paced and time < wait.start + _BOUNCE_SECONDS:
            return
        if wait:
            setattr(wait, role, min(time, getattr(wait, role)))
        responds_to_click = role == "response" and wait is not None and wait.ending == "click"
        if role == "movement" or responds_to_click:
            if self._is_stray(wait, time):
                self._strays.append(time)
            self._last_movement = time
            if not self.has_starts:
                self._open(time, self_paced=True)

    def _on_other_press(self, marker: Marker) -> None:
        """An export says that this movement ended no wait."""
        time = marker.time
        is_idle = matches(marker.label, [IDLE_PRESS])
        if not is_idle and self._is_stray(self._last_begun_before(time), time):
            self._strays.append(time)
        self._last_movement = time
        n_waits = len(self._waits)
        if is_idle:
            self._open(time, self_paced=True)
        for wait in self._waits[n_waits:]:
            wait.void = time

    def _is_stray(self, wait: Wait | None, time: float) -> bool:
        """Whether a movement should have had a wait of its own, and has none."""
        # Where the subject sets off a clock, they move between trials too.
        subject_sets_off_clock = not math.isinf(self._first_turn)
        if not self.has_starts or subject_sets_off_clock:
            return False
        if wait and (wait.end == time or wait.reaction_time is not None):
            return False
        return time > self._last_movement + _STRAY_SECONDS

    def _on_press_beside_emg(self, time: float) -> None:
        """The person has moved. If the muscle does not show when, a later burst must not end the wait."""
        wait = self._last_begun_before(time)
        if wait is None:
            return
        began_with_this_press = wait.self_paced and time < wait.start + _BURST_EARLIER
        if not began_with_this_press:
            wait.void = min(wait.void, time + _BURST_LATER)

    def _on_w(self, time: float) -> None:
        """W is stamped at the moment that was reported, so in a file it mostly precedes its movement."""
        latest_start = self.latest.start if self.latest else -math.inf
        if latest_start < self._first_turn <= time:
            self._w_before_start = time
            return
        near = [wait for wait in self._recent() if wait.opens <= time < wait.end + _W_SECONDS]
        if not near:
            return
        wait = near[0]
        # Just after a self-paced movement the next wait has begun already, but W belongs to the one before.
        if len(near) > 1 and wait.self_paced and time - wait.start < _W_SECONDS / 2:
            wait = near[1]
        wait.w = time

    def _on_no_urge(self, time: float) -> None:
        """The report is about the last wait that had ended by then."""
        wait = next((wait for wait in self._recent() if wait.end <= time), None)
        if wait and wait.ending == "movement":
            wait.no_urge = True


def w_time(wait: Wait) -> float | None:
    """From the movement to the reported urge, which is negative if the urge came first."""
    seconds = wait.w - wait.movement
    return seconds if wait.ending == "movement" and abs(seconds) <= _W_SECONDS else None


def without_practice(waits: Sequence[Wait]) -> list[Wait]:
    """Practice stays until the first real trial, so that the operator can see that all is working."""
    has_real_trials = any(wait.is_trial and not wait.is_practice for wait in waits)
    return [wait for wait in waits if not (has_real_trials and wait.is_practice)]
