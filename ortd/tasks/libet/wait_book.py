"""Finding the waits from markers. All times are in seconds, on the signal's clock."""

import math

from ortd.core.blocks import MarkedBlock
from ortd.core.datatypes import Marker
from ortd.core.markers import matches
from ortd.core.settings import LibetRole, LibetSettings
from ortd.tasks.libet.presses import IDLE_PRESS, OTHER_PRESSES
from ortd.tasks.libet.waits import W_SECONDS, Wait, roles_of

#: Two starts or two movements this close are one.
_BOUNCE_SECONDS = 0.1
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
        near = [wait for wait in self._recent() if wait.opens <= time < wait.end + W_SECONDS]
        if not near:
            return
        wait = near[0]
        # Just after a self-paced movement the next wait has begun already, but W belongs to the one before.
        if len(near) > 1 and wait.self_paced and time - wait.start < W_SECONDS / 2:
            wait = near[1]
        wait.w = time

    def _on_no_urge(self, time: float) -> None:
        """The report is about the last wait that had ended by then."""
        wait = next((wait for wait in self._recent() if wait.end <= time), None)
        if wait and wait.ending == "movement":
            wait.no_urge = True
