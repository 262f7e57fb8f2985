"""A simulated participant who follows the markers of Libet's task, and presses a button."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ortd.accumulators.models import Accumulator
from ortd.accumulators.tasks import simulate
from ortd.accumulators.tracking import TRACE_SECONDS
from ortd.core.blocks import BLOCK_WORD
from ortd.core.datatypes import Array, Chunk, Marker
from ortd.core.settings import LibetSettings
from ortd.tasks.libet.clock.prompts import PROMPT_PRESS, PROMPT_W
from ortd.tasks.libet.simulation.subject import LITTLE_NOISE, as_eeg, potential, trace_times
from ortd.tasks.libet.waits import roles_of

#: This many trials are simulated beforehand, and are then played in a cycle.
_N_DRAWN = 300
#: Those with no movement within this many seconds are left out.
_LONGEST_WAIT = 25.0
#: Over this long before a self-initiated movement, as much again builds up on top of the accumulator's
#: output. So its alarms come far more surely than a person's would.
_MOTOR_SECONDS = 0.6
#: The reaction times to a click, in seconds, with the accumulator at its threshold and at zero.
_REACTIONS = (0.2, 0.35)
#: The participant answers a prompt after this long.
_PROMPT_SECONDS = 0.6
#: After the service's marker of one of these roles, nothing is left for the participant to do in a trial.
_ENDING_ROLES = frozenset({"void", "timeout", "movement", "response", "w", "no_urge"})


class _PlannedWait(NamedTuple):
    """A simulated trial, as in `Trials`, but with its `trace` in shares of the threshold."""

    waiting_time: float
    w_time: float
    trace: Array


def _plan_waits(model: Accumulator, seed: int) -> list[_PlannedWait]:
    # Asking for epochs makes the traces run on past the movement.
    trials = simulate(model, _N_DRAWN, seed=seed, max_time=_LONGEST_WAIT, epochs=True, traces=True)
    traces = trials.traces / model.threshold
    return [
        _PlannedWait(float(trials.waiting_time[trial]), float(trials.w_time[trial]), traces[trial])
        for trial in np.flatnonzero(np.isfinite(trials.waiting_time))
    ]


class Participant:
    """Makes EEG and button presses in answer to the task's markers. All times are on the signal's clock.

    The signal is made a little ahead of time, and so are the `presses`. The caller sends each when it is due.

    With ortd's own clock, the participant presses only in a trial that they were prompted to begin, and
    reports W when prompted. In any other, a person is at the keyboard, and only the signal is made. A lab's
    own task has no first turn: each of its starts gets a press and a report.
    """

    def __init__(self, model: Accumulator, libet: LibetSettings, seed: int) -> None:
        self._libet = libet
        self._seed = seed
        self._plans = _plan_waits(model, seed)
        self.presses: list[Marker] = []
        self.n_trials = 0
        self._trace: Array = np.zeros(0)
        self._start = -math.inf
        #: When the accumulator reaches its threshold, if nothing interrupts it.
        self._crossing = -math.inf
        #: When the wait ends, which a click, a void trial or a time-out brings forward.
        self._ends = -math.inf
        #: The time of the last sample that has been made.
        self._made_until = -math.inf
        #: The markers that are added to `presses` once the signal has reached `_due`.
        self._upcoming: list[Marker] = []
        self._due = math.inf
        #: The report on the latest wait, if the participant ended it of their own accord.
        self._report: list[Marker] = []
        self._is_prompted = False
        self._clock_is_turning = False
        #: Whether the latest wait is the participant's to end.
        self._has_the_button = False

    @property
    def is_waiting(self) -> bool:
        return self._made_until < self._ends

    def _press(self, time: float) -> Marker:
        return Marker(time, self._libet.movement[0])

    def _plan(self, due: float, *markers: Marker) -> None:
        """These markers take the place of any that were planned."""
        self._due = due
        self._upcoming = list(markers)

    def on_marker(self, marker: Marker) -> None:
        """Take in one of the task's markers, and plan the next press."""
        roles = roles_of(marker.label, self._libet)
        answer_time = marker.time + _PROMPT_SECONDS
        if marker.label == PROMPT_PRESS:
            self._is_prompted = True
            self._plan(answer_time, self._press(answer_time))
        elif marker.label == PROMPT_W:
            self._plan(answer_time, *self._report)
        elif "first_turn" in roles:
            self._clock_is_turning = True
            self._plan(math.inf)
        elif "start" in roles:
            self._begin_wait(marker.time)
        elif "click" in roles and self.is_waiting and self._has_the_button:
            self._respond(marker.time)
        elif _ENDING_ROLES.intersection(roles) or BLOCK_WORD in marker.label:
            self._ends = min(self._ends, self._made_until)
            self._is_prompted = self._clock_is_turning = False
            self._plan(math.inf)

    def _begin_wait(self, start: float) -> None:
        plan = self._plans[self.n_trials % len(self._plans)]
        self.n_trials += 1
        self._trace = plan.trace
        self._start = start
        self._crossing = self._ends = start + plan.waiting_time
        self._report = [Marker(self._ends + plan.w_time, self._libet.w[0])]
        self._has_the_button = self._is_prompted or not self._clock_is_turning
        if self._has_the_button:
            unasked_report = [] if self._clock_is_turning else self._report
            self._plan(self._ends, self._press(self._ends), *unasked_report)
        self._is_prompted = self._clock_is_turning = False

    def _respond(self, click_time: float) -> None:
        """Answer a click, the sooner the nearer the accumulator is to its threshold."""
        sample = int((click_time - self._start) / TRACE_SECONDS)
        level = self._trace[np.clip(sample, 0, len(self._trace) - 1)]
        reaction_time = float(np.interp(-level, (-1, 0), _REACTIONS))
        # Signal that has been made cannot be changed, so the response comes no earlier than its end.
        response_time = max(self._made_until, click_time + reaction_time)
        self._ends = min(self._ends, response_time)
        self._report = []
        self._plan(self._ends, self._press(self._ends))

    def _shares(self, times: Array) -> Array:
        """The potential at `times`, in shares of the threshold. A press within them is added to `presses`."""
        self._made_until = float(times[-1])
        if self._due <= self._made_until:
            self.presses += self._upcoming
            self._plan(math.inf)
        if not self.n_trials:
            return np.zeros(len(times))
        # The motor ramp rises from 0 to 1 up to the crossing, and stops rising if the wait ends sooner.
        ramp_times = np.minimum(self._start + trace_times(self._trace), self._ends)
        motor = np.clip((ramp_times - self._crossing) / _MOTOR_SECONDS + 1, 0, 1)
        elapsed = times - self._start
        wait = self._ends - self._start
        return potential(elapsed, self._trace, wait) + potential(elapsed, motor, wait)

    def chunks(self, duration: float, chunk_seconds: float = 0.05) -> Iterator[Chunk]:
        return as_eeg(self._shares, duration, self._seed, LITTLE_NOISE, chunk_seconds)


def practise(participant: Participant, n_trials: int, turn: float = 3.0) -> tuple[list[Chunk], list[Marker]]:
    """The participant's signal and the markers of so many classic trials, as fast as they can be made.

    Each wait starts after a first `turn` of the clock, in seconds.
    """
    chunks: list[Chunk] = []
    markers: list[Marker] = []
    for chunk in participant.chunks(n_trials * (_LONGEST_WAIT + 10), chunk_seconds=0.5):
        chunks.append(chunk)
        now = float(chunk.stamps[-1])
        markers += participant.presses
        participant.presses = []
        # The next trial begins a second after the last marker.
        last_marker_time = markers[-1].time if markers else 0
        if participant.is_waiting or now <= last_marker_time + 1:
            continue
        if participant.n_trials == n_trials:
            break
        participant.on_marker(Marker(now, PROMPT_PRESS))
        for marker in (Marker(now, "first_turn"), Marker(now + turn, "start")):
            markers.append(marker)
            participant.on_marker(marker)
    return chunks, markers
