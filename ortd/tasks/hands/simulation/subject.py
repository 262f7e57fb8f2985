"""A simulated player of matching pennies."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
from pydantic import Field, ValidationError

from ortd.accumulators.models import free_run, named_model
from ortd.accumulators.noise import DT
from ortd.core.channels import MAX_CHANNELS
from ortd.core.datatypes import HANDS, Array, Chunk, Marker, Outcome, Stream
from ortd.core.errors import OrtdError
from ortd.core.settings import Section
from ortd.signal.simulated_background import record
from ortd.tasks.hands.simulation.cap import cap_sites, hand_patterns

# The four constants of the signal's size and shape were tuned so that ETC's accuracy climbs toward go roughly
# as in Maoz et al. (2012). This is tuning, not evidence.
#: The size of the choice's signal at go, with an effect of 1.
_CHOICE_MICROVOLTS = 80.0
#: The peak of the potential that follows the movement.
_MOVEMENT_MICROVOLTS = 120.0
#: The subject leans to a hand by tanh(lead / this), where the lead is in the accumulators' usual spread.
_CLEAR_LEAD = 0.2
#: The share of the choice's signal that builds up in the first tenth of the countdown.
_EARLY_SHARE = 0.3

#: A simulated recording's description begins with this.
_DESCRIPTION = "Simulated by ortd: "
#: The accumulators are kept at one step in so many, which is every 10 ms.
_TRACE_STRIDE = 10
#: The choice's signal fades over this long after the movement.
_RESET_SECONDS = 0.3
#: The movement's potential lasts this long.
_RESPONSE_SECONDS = 0.8
#: The first countdown starts this many seconds into the recording.
_FIRST_START = 2.0
#: No reaction to go takes as long as this, in seconds.
_REACTION_LIMIT = 0.5
#: The accumulators' usual spread is measured over this many runs.
_RUNS_FOR_SPREAD = 100
_CONTACTS_PER_SHAFT = 8


class Simulation(Section):
    """Everything that decides a simulated game. `seed` decides the game, and `subject` the anatomy."""

    trials: int = Field(default=100, ge=1, le=20_000)
    channels: int = Field(default=64, ge=1, le=MAX_CHANNELS)
    sfreq: float = Field(default=2000.0, ge=20, le=100_000)
    effect: float = Field(default=1.0, ge=0, le=1000)
    seed: int = Field(default=0, ge=0)
    subject: int = Field(default=0, ge=0)
    accumulator: str = "pink"
    go_after: float = Field(default=5.0, ge=0.05, le=50)
    pause: float = Field(default=3.0, ge=0.05, le=600)
    error_rate: float = Field(default=0.03, ge=0, le=1)
    left_rate: float = Field(default=0.5, ge=0, le=1)
    switch_rate: float | None = Field(default=None, ge=0, le=1)
    #: The electrodes are on the scalp, and not in the depth.
    scalp: bool = False

    @property
    def description(self) -> str:
        """Kept in a recording's header, so that the game can be simulated again."""
        return _DESCRIPTION + self.model_dump_json()

    @classmethod
    def from_description(cls, text: str) -> "Simulation | None":
        """The simulation that a recording's header describes, or None if it describes none."""
        if not text.startswith(_DESCRIPTION):
            return None
        try:
            return cls.model_validate_json(text.removeprefix(_DESCRIPTION))
        except ValidationError:
            return None

    @classmethod
    def checked(cls, **values: object) -> "Simulation":
        """Build a simulation from a user's values, with a plain message for the first that is wrong."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            first = error.errors()[0]
            raise OrtdError(
                f"The simulation's {first['loc'][0]} is {first['input']}. {first['msg']}."
            ) from error


@dataclass(frozen=True)
class PlannedTrial:
    """One simulated trial. Times are in seconds on the recording's clock, and `side` is 0 for left.

    `accumulators` (2, steps) are the left and the right one, every 10 ms from `start` to `go`.
    """

    start: float
    go: float
    moved: float
    side: int
    outcome: Outcome
    accumulators: Array

    def lead_at(self, time: float) -> float:
        """How far the left accumulator is ahead, as last seen at `time`."""
        step = int((time - self.start) / (_TRACE_STRIDE * DT) + 1e-6)
        if step < 0:
            return 0.0
        left, right = self.accumulators[:, min(step, self.accumulators.shape[1] - 1)]
        return float(left - right)


def chance_of_left(simulation: Simulation, last_side: int | None) -> float:
    """The chance that the subject chooses left, after choosing `last_side` (0 for left, 1 for right)."""
    if last_side is None or simulation.switch_rate is None:
        return simulation.left_rate
    return simulation.switch_rate if last_side == 1 else 1 - simulation.switch_rate


def _contact_names(count: int) -> tuple[str, ...]:
    """Depth electrodes of eight contacts, on alternate sides: LA1 to LA8, RA1 to RA8, LB1..."""
    letters = [*ascii_uppercase, *(a + b for a in ascii_uppercase for b in ascii_uppercase)]
    names = []
    for channel in range(count):
        shaft, contact = divmod(channel, _CONTACTS_PER_SHAFT)
        letter, hemisphere = divmod(shaft, 2)
        names.append(f"{'LR'[hemisphere]}{letters[letter]}{contact + 1}")
    return tuple(names)


class Brain:
    """How one subject's choices and movements show on the electrodes, as (times, channels) in microvolts."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        n = simulation.channels
        names = cap_sites(n) if simulation.scalp else _contact_names(n)
        self.stream = Stream("ortd-simulated", simulation.sfreq, names, ("eeg",) * n, (1.0,) * n)
        anatomy = np.random.default_rng([simulation.subject, 2])
        if simulation.scalp:
            self._movement_pattern = hand_patterns(names, anatomy)
            left, right = self._movement_pattern
            self._choice_pattern = left - right
            return
        # The choice shows on half of the channels, but on 2 to 12, each with a sign and a gain of its own.
        self._choice_pattern = np.zeros(n)
        n_informative = max(2, min(12, n // 2))
        for channel in anatomy.permutation(n)[:n_informative]:
            self._choice_pattern[channel] = anatomy.choice([-1, 1]) * anatomy.uniform(0.6, 1.4)
        # The movement shows on every channel, partly alike for the two hands. Its pattern is (2, channels).
        common = anatomy.standard_normal(n) * 0.5
        by_hand = anatomy.standard_normal((2, n)) * 0.7
        self._movement_pattern = common + by_hand

    def choice(self, times: Array, leaning: Array | float, start: float, moved: float) -> Array:
        """The signal of a choice in the making. `leaning` runs from 1 for left to -1 for right.

        With u the share of the countdown that has passed, its strength is 0.3 min(10 u, 1) + 0.7 u². It has
        to grow as go nears, since a steady level would not pass the filter's edge at 0.1 Hz.
        """
        elapsed = np.clip((times - start) / self._simulation.go_after, 0, 1)
        strength = _EARLY_SHARE * np.minimum(10 * elapsed, 1) + (1 - _EARLY_SHARE) * elapsed**2
        strength *= np.clip(1 - (times - moved) / _RESET_SECONDS, 0, 1)
        choice = leaning * strength * _CHOICE_MICROVOLTS * self._simulation.effect
        return np.outer(choice, self._choice_pattern)

    def movement(self, times: Array, side: int, moved: float) -> Array:
        """The potential that follows the movement of a hand: one smooth bump."""
        phase = np.clip((times - moved) / _RESPONSE_SECONDS, 0, 1)
        response = np.sin(np.pi * phase) ** 2 * _MOVEMENT_MICROVOLTS
        return np.outer(response, self._movement_pattern[side])


class SimulatedSubject:
    """Two accumulators race through each countdown, and the one that leads at go lifts its hand.

    `sides` (trials,), 0 for left and 1 for right, give the subject those choices instead of its own.
    """

    def __init__(self, simulation: Simulation, sides: Sequence[int] = ()) -> None:
        self.simulation = simulation
        self._sides = sides
        self._brain = Brain(simulation)
        self.stream = self._brain.stream
        self.trials = self._plan()
        self.starts = [trial.start for trial in self.trials]
        self.duration = self._on_sample(self.trials[-1].go + simulation.pause + 0.5)

    def _on_sample(self, time: float) -> float:
        return round(time * self.simulation.sfreq) / self.simulation.sfreq

    def _plan(self) -> list[PlannedTrial]:
        simulation = self.simulation
        model = named_model(simulation.accumulator)
        n_steps = round(simulation.go_after / DT)
        # One scale for every model and countdown: the usual spread of an accumulator at each moment.
        usual = free_run(model, _RUNS_FOR_SPREAD, n_steps + 1, np.random.default_rng(0))[:, ::_TRACE_STRIDE]
        spread = usual.std(axis=0) + 0.1 * usual[:, -1].std()
        rng = np.random.default_rng([simulation.seed, 0])
        trials: list[PlannedTrial] = []
        start = _FIRST_START
        for _ in range(simulation.trials):
            race = free_run(model, 2, n_steps + 1, rng)[:, ::_TRACE_STRIDE] / spread
            side = self._choose_side(trials, rng)
            # The two are alike, so handing the winner's path to a side gives the subject any habit of choice.
            if race[:, -1].argmax() != side:
                race = race[::-1]
            go = start + simulation.go_after
            moved = go + self._draw_reaction_time(rng)
            outcome: Outcome = "error" if rng.random() < simulation.error_rate else HANDS[side]
            trials.append(PlannedTrial(start, go, moved, side, outcome, race.astype(np.float32)))
            start = round(go + simulation.pause * rng.uniform(0.9, 1.1), 2)
        return trials

    def _choose_side(self, earlier: Sequence[PlannedTrial], rng: np.random.Generator) -> int:
        if self._sides:
            return self._sides[len(earlier)]
        last_side = earlier[-1].side if earlier else None
        return int(rng.random() >= chance_of_left(self.simulation, last_side))

    def _draw_reaction_time(self, rng: np.random.Generator) -> float:
        """Seconds from go to the movement, about 0.27 on average. They shrink to fit a pause of under 1 s."""
        reaction_time = min(0.15 + rng.gamma(4, 0.03), 0.49)
        return reaction_time * min(1, self.simulation.pause)

    @property
    def markers(self) -> list[Marker]:
        """Three for each trial: the countdown's start, go, and the outcome."""
        return [
            Marker(self._on_sample(time), label)
            for trial in self.trials
            for time, label in ((trial.start, "countdown"), (trial.go, "go"), (trial.moved, trial.outcome))
        ]

    def _activity(self, times: Array) -> Array:
        """The task's signal (times, channels), in µV, without the background."""
        activity = np.zeros((len(times), self.simulation.channels))
        # A trial that started before this has faded from the signal.
        earliest = times[0] - self.simulation.go_after - _REACTION_LIMIT - _RESPONSE_SECONDS
        first = bisect_left(self.starts, earliest)
        stop = bisect_right(self.starts, times[-1])
        for trial in self.trials[first:stop]:
            left, right = trial.accumulators
            step_times = trial.start + np.arange(len(left)) * _TRACE_STRIDE * DT
            lead = np.interp(times, step_times, left - right)
            # The leader suppresses its rival.
            activity += self._brain.choice(times, np.tanh(lead / _CLEAR_LEAD), trial.start, trial.moved)
            activity += self._brain.movement(times, trial.side, trial.moved)
        return activity

    def chunks(self) -> Iterator[Chunk]:
        simulation = self.simulation
        return record(self._activity, simulation.channels, simulation.sfreq, self.duration, simulation.seed)
