"""A block of Libet's task, as in Schurger et al. (2012), and in closed loop.

The subject presses to begin a trial, and a dot sets off round a dial. The wait starts after the dot's first
full turn, and a press before then is too early. The subject then presses whenever they like, or at once if
they hear a click. After a press of their own they may report W, the time of their urge, as a place on the
dial.

The kinds of trial differ only in the click:

    classic, calibration   There is none. Calibration trials come first in closed loop, to train the detector.
    interruptus            It comes at a random time.
    closed_loop            It comes at the detector's first alarm.
    control                It comes at a random time, which is distributed as those alarms are.

This is plain logic, which is told the time in seconds. A method's `time` is when something happened, and its
`now` is when the block hears of it.
"""

import math
import random
from collections import Counter

from ortd.core.datatypes import Marker
from ortd.tasks.libet.clock.clicks import click_range, matched_time
from ortd.tasks.libet.clock.options import ClockOptions, ClockTrial, ClockView, Kind, Obstacle, Phase
from ortd.tasks.libet.clock.saved import ClockState, SavedBlock
from ortd.tasks.libet.engine import AlarmEngine

#: The dot sets off this long after the press that asks for it, so that the page has been told by then.
_NOTICE_SECONDS = 0.3
#: The dot goes on for this long after the press.
_RUN_ON_SECONDS = 1.0
#: The subject is told for this long that a press was too early.
_MESSAGE_SECONDS = 1.5
#: A trial ends if no press answers its click within this time.
_RESPONSE_SECONDS = 3.0
#: A trial is void if the page has not confirmed within this time that the click sounded.
_CONFIRM_SECONDS = 0.5
#: A press begins no trial this soon after the last one is over.
_SETTLE_SECONDS = 0.2
#: In closed loop the trials are shuffled in sets like this, which keeps the two kinds balanced throughout.
_BALANCED_SET: tuple[Kind, ...] = ("closed_loop", "closed_loop", "control", "control")
#: A trial with one of these endings does not count, and is played again.
_REPEATED_ENDINGS = ("too_early", "void")


class ClockBlock:
    """One block. Its host takes the `markers`, which are named for their roles, and sounds a due click."""

    def __init__(
        self, options: ClockOptions, alarms: AlarmEngine, rng: random.Random, simulated: bool
    ) -> None:
        self.options = options
        self.simulated = simulated
        self._engine = alarms
        self._rng = rng
        self.phase: Phase = "ready"
        #: Whether it was taken up from a run folder, and no trial has begun since.
        self.resumed = False
        self.trials: list[ClockTrial] = []
        self.markers: list[Marker] = []
        self.click_is_due = False
        self.waiting_for: Obstacle | None = None
        self._trial: ClockTrial | None = None
        #: What is left of the current balanced set.
        self._kinds_to_come: list[Kind] = []
        #: Markers to send once their times have come.
        self._planned: list[Marker] = []
        #: When this trial's click is to sound, when the page was told to sound it, and when the dot stops.
        #: Each is infinite until it is known.
        self._click_at = math.inf
        self._ordered_at = math.inf
        self._stop_at = math.inf
        #: When the last trial or the last pause ended.
        self._idle_since = -math.inf

    def restore(self, saved: SavedBlock, now: float) -> None:
        """Go on after a crash. A wait that was still open is played again, and one that had ended counts."""
        self.resumed = True
        self.trials = [*saved.trials, saved.state.trial] if saved.state.trial else list(saved.trials)
        if self.options.mode == "closed_loop":
            n_in_set = self.n_done % len(_BALANCED_SET)
            played = self._counted_kinds()[self.n_done - n_in_set :]
            self._kinds_to_come = list((Counter(_BALANCED_SET) - Counter(played)).elements())
            self._rng.shuffle(self._kinds_to_come)
        self._finish("paused" if saved.state.paused else "ready", now)

    def state(self) -> ClockState:
        """What `restore` needs, beside the `trials`."""
        trial = self._trial
        has_ended = trial is not None and trial.ending not in _REPEATED_ENDINGS
        return ClockState(
            paused=self.phase == "paused", trial=trial.model_copy() if trial and has_ended else None
        )

    def _counted_kinds(self) -> list[Kind]:
        return [
            trial.kind
            for trial in self.trials
            if trial.kind != "calibration" and trial.ending not in _REPEATED_ENDINGS
        ]

    @property
    def n_done(self) -> int:
        """The number of trials that count towards the block's length."""
        return len(self._counted_kinds())

    @property
    def is_complete(self) -> bool:
        return self.n_done >= self.options.trials

    def view(self) -> ClockView:
        return ClockView(
            options=self.options,
            phase=self.phase,
            number=min(self.n_done + 1, self.options.trials),
            waiting_for=self.waiting_for,
            turn_time=self._trial.turn_time if self._trial else None,
            stop_time=self._stop_at if self._trial and math.isfinite(self._stop_at) else None,
            simulated=self.simulated,
            resumed=self.resumed and self.phase != "over",
        )

    def _next_kind(self) -> Kind:
        if self.options.mode != "closed_loop":
            return self.options.mode
        if self._engine.detector is None:
            return "calibration"
        if not self._kinds_to_come:
            self._kinds_to_come = self._rng.sample(_BALANCED_SET, len(_BALANCED_SET))
        return self._kinds_to_come.pop()

    def _wait_start(self, trial: ClockTrial) -> float:
        """The wait starts when the dot has made its first full turn."""
        return trial.turn_time + self.options.turn

    def _draw_click_delay(self, kind: Kind) -> float:
        """Seconds from the wait's start to the click. They are infinite if no click is planned."""
        if kind == "interruptus":
            earliest, latest = self.options.clicks or click_range(self._engine.waits)
            return self._rng.uniform(earliest, latest)
        if kind == "control":
            return matched_time(self._engine.waits, self._rng)
        return math.inf

    def _begin(self, now: float) -> None:
        trial = ClockTrial(kind=self._next_kind(), turn_time=now + _NOTICE_SECONDS)
        start = self._wait_start(trial)
        self._trial = trial
        self.phase = "turning"
        self.resumed = False
        self._planned = [Marker(trial.turn_time, "first_turn"), Marker(start, "start")]
        if trial.kind in _BALANCED_SET:
            self._planned.append(Marker(start, trial.kind))
        self._click_at = start + self._draw_click_delay(trial.kind)
        self._ordered_at = math.inf
        self._stop_at = math.inf

    def _finish(self, phase: Phase, now: float) -> None:
        """End the trial, if one is under way, and go on to `phase` unless the block is complete."""
        trial = self._trial
        if trial:
            self.trials.append(trial)
            if trial.kind in _BALANCED_SET and trial.ending in _REPEATED_ENDINGS:
                # Its kind goes back into the set at a random place, so that the set stays balanced.
                place = self._rng.randint(0, len(self._kinds_to_come))
                self._kinds_to_come.insert(place, trial.kind)
        self._trial = None
        self._planned = []
        self._idle_since = now
        self.phase = "over" if self.is_complete else phase

    def _spoil(self, phase: Phase, now: float) -> None:
        """A wait that is still open counts for nothing, and is played again."""
        if self._trial and self._trial.ending == "void":
            self.markers.append(Marker(now, "void"))
        self._finish(phase, now)

    def _send_planned(self, until: float) -> None:
        while self._planned and self._planned[0].time <= until:
            self.markers.append(self._planned.pop(0))

    def press(self, time: float, now: float, is_marked: bool = False) -> None:
        """The subject pressed, which begins a trial or ends its wait.

        The press `is_marked` already if it came as a marker, from a response box or a muscle.
        """
        trial = self._trial
        if self.phase == "ready" and not self.waiting_for and time > self._idle_since + _SETTLE_SECONDS:
            self._begin(now)
        elif self.phase == "turning" and trial and time > trial.turn_time and trial.press_time is None:
            self._send_planned(time)
            if time < self._wait_start(trial):
                self._end_too_early(trial, time, now)
            else:
                self._end_wait(trial, time, is_marked)

    def _end_too_early(self, trial: ClockTrial, time: float, now: float) -> None:
        trial.ending = "too_early"
        self.markers.append(Marker(time, "too_early"))
        if not self._planned:  # The press was told late, and the wait has been started meanwhile.
            self.markers.append(Marker(now, "void"))
        self._finish("too_early", now)

    def _end_wait(self, trial: ClockTrial, time: float, is_marked: bool) -> None:
        """A press after the click has sounded is a response to it. Any other is a self-initiated movement."""
        trial.press_time = time
        self._stop_at = time + _RUN_ON_SECONDS
        is_response = trial.click_time is not None and trial.click_time <= time
        trial.ending = "click" if is_response else "movement"
        if not is_marked:
            self.markers.append(Marker(time, "response" if is_response else "movement"))

    def alarm(self, time: float, now: float) -> None:
        """The detector raised an alarm, which makes the click due in a closed-loop trial alone."""
        trial = self._trial
        if trial and trial.kind == "closed_loop" and time >= self._wait_start(trial):
            self._click_at = min(self._click_at, time)
            self.tick(now)

    def clicked(self, time: float) -> None:
        """The click that was due has sounded."""
        trial = self._trial
        if trial and trial.click_due_time is not None and trial.click_time is None:
            trial.click_time = time
            self.markers.append(Marker(time, "click"))
            if trial.press_time is None or time <= trial.press_time:
                trial.ending = "click"

    def shown(self, name: str, time: float) -> None:
        """The page says when something really appeared on the screen."""
        self.markers.append(Marker(time, f"screen_{name}"))
        if name == "turn" and self._trial and self._trial.turn_shown_time is None:
            self._trial.turn_shown_time = time

    def dropped(self, n_frames: int) -> None:
        """The page says that it missed so many frames."""
        if self._trial:
            self._trial.dropped_frames += n_frames

    def report(self, position: float | None, now: float) -> None:
        """The subject reports W. `position` is a share of the dial from the top, or None for no urge."""
        trial = self._trial
        if self.phase != "report" or trial is None or trial.press_time is None:
            return
        if position is None:
            trial.no_urge = True
            self.markers.append(Marker(now, "no_urge"))
        else:
            # The dot was at that position once in every turn. The time nearest to the press is meant.
            turns_at_press = (trial.press_time - trial.turn_time) / self.options.turn
            turns_after_press = (position - turns_at_press + 0.5) % 1 - 0.5
            trial.w_time = trial.press_time + turns_after_press * self.options.turn
            self.markers.append(Marker(trial.w_time, "w"))
        self._finish("ready", now)

    def report_marked(self, w_time: float | None, now: float) -> None:
        """The report came as a marker from elsewhere: of the time of the urge, or None for no urge."""
        if self.phase == "report" and self._trial:
            self._trial.w_time = w_time
            self._trial.no_urge = w_time is None
            self._finish("ready", now)

    def check_needs(self, obstacle: Obstacle | None, now: float) -> None:
        """Say what the task lacks just now, if anything. A lack spoils a trial that has had no press."""
        self.waiting_for = obstacle
        if obstacle and self.phase == "turning" and self._trial and self._trial.press_time is None:
            self._spoil("ready", now)

    def tick(self, now: float) -> None:
        """Do whatever has become due by `now`."""
        trial = self._trial
        if self.phase == "too_early" and now > self._idle_since + _MESSAGE_SECONDS:
            self.phase = "ready"
        if self.phase != "turning" or trial is None:
            return
        self._send_planned(now)
        if trial.press_time is not None:
            if now >= self._stop_at:
                self._stop_dot(trial, now)
        elif trial.click_time is not None:
            if now > trial.click_time + _RESPONSE_SECONDS:
                self._finish("ready", now)
        elif trial.click_due_time is not None:
            if now > self._ordered_at + _CONFIRM_SECONDS:  # Nobody knows whether or when it sounded.
                self._spoil("ready", now)
        elif now >= self._click_at:
            self._order_click(trial, now)
        else:
            self._give_up_if_overdue(trial, now)

    def _stop_dot(self, trial: ClockTrial, now: float) -> None:
        if self.options.report_w and trial.ending == "movement":
            self.phase = "report"
        else:
            self._finish("ready", now)

    def _order_click(self, trial: ClockTrial, now: float) -> None:
        trial.click_due_time = self._click_at
        self._ordered_at = now
        self.click_is_due = True

    def _give_up_if_overdue(self, trial: ClockTrial, now: float) -> None:
        deadline = self._wait_start(trial) + self.options.timeout
        if now >= deadline:
            trial.ending = "timeout"
            self.markers.append(Marker(deadline, "timeout"))
            self._finish("ready", now)

    def pause(self, now: float) -> None:
        if self.phase != "over":
            self._spoil("paused", now)

    def resume(self, now: float) -> None:
        if self.phase == "paused":
            self.phase = "ready"
            self._idle_since = now

    def stop(self, now: float) -> None:
        self._spoil("over", now)
