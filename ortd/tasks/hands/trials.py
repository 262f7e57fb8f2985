"""From markers to trials."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from ortd.core.datatypes import HANDS, TIME_EPSILON, Array, Marker, Outcome, Reason, Result
from ortd.core.errors import listing
from ortd.core.roles import result_of, roles
from ortd.core.settings import TaskSettings
from ortd.signal.peri_event import PeriEventSignal
from ortd.signal.window import Window

#: A start marker within so many seconds of another is the same one, sent twice.
DOUBLED_WITHIN = 0.1
#: A screen shows go up to a frame early, and no brain answers it so soon.
_FRAME_SECONDS = 0.02
#: A hand this soon after a trial's outcome is an echo of it, or the other hand following.
_ECHO_SECONDS = 1.0
#: A message lists the times of no more than so many hands that belong to no trial.
_MOST_STRAYS_LISTED = 6
_START = attrgetter("start")


@dataclass(eq=False)
class Trial:
    """What the markers say of a trial and, after its cut-off, its `window` or else the `fault`.

    Times are in seconds, on the markers' clock.
    """

    start: float
    #: When go was planned. `go_shown` is when it really appeared, if a marker says so.
    go: float
    #: The prediction may read no sample after this time.
    cutoff: float
    outcome: Outcome | None = None
    outcome_time: float | None = None
    go_shown: float | None = None
    window: Window | None = None
    fault: Reason | None = None
    #: Whether the subject won or lost, if a marker says so.
    result: Result | None = None
    #: Whether the trial before this one was a rejected epoch, or is left out.
    follows_rejected: bool = False
    #: For the checks alone, since it reaches past the cut-off.
    peri_event_signal: PeriEventSignal | None = None
    #: In a replay, its number among all of the person's trials, of which some may be left out.
    number: int | None = None

    @property
    def around(self) -> Array | None:
        """The electrodes on both sides of go (bins, channels), once they have been cut."""
        return None if self.peri_event_signal is None else self.peri_event_signal.around

    @property
    def cut_after_go(self) -> bool:
        return self.go_shown is not None and self.go_shown < self.cutoff - _FRAME_SECONDS

    @property
    def cut_after_outcome(self) -> bool:
        if self.outcome not in HANDS or self.outcome_time is None:
            return False
        return self.outcome_time < self.cutoff - TIME_EPSILON

    @property
    def too_late(self) -> bool:
        """Whether the window holds what followed go or the movement, so that its answer is no prediction."""
        return self.cut_after_go or self.cut_after_outcome


def late_by_design(too_late: Sequence[bool]) -> bool:
    """Whether most of these trials are cut too late. Then they are kept; otherwise they are left out."""
    return sum(too_late) > len(too_late) / 2


def stray_outcomes(strays: Sequence[Marker]) -> str:
    """A sentence on the hands that belong to no trial, or nothing."""
    if not strays:
        return ""
    times = listing((f"{marker.time:.1f}" for marker in strays), _MOST_STRAYS_LISTED)
    return (
        f"{len(strays)} left or right markers belong to no trial, and were not used (at {times} s). "
        "Their start markers may be missing: check task.start and task.outcome_within."
    )


class TrialBook:
    """The trials on one timeline, in the order of their starts. `waiting` holds those not yet answered.

    `strays` collects the hands that belong to no trial.
    """

    def __init__(
        self, task: TaskSettings, markers: Iterable[Marker] = (), strays: list[Marker] | None = None
    ) -> None:
        self.strays = [] if strays is None else strays
        self.task = task
        #: The last outcome that no trial took. Its start marker may yet arrive.
        self._unclaimed_outcome: Marker | None = None
        self.trials: list[Trial] = []
        self.waiting: list[Trial] = []
        for marker in markers:
            self.mark(marker)

    def mark(self, marker: Marker, arrived: float = math.inf) -> Trial | None:
        """Take in a marker, and return the trial whose outcome, result or time of go it changed.

        Whatever its stamp says, a movement was over by the time that its marker `arrived`.
        """
        starts, shows_go, outcome = roles(marker.label, self.task)
        if starts:
            self._open(marker.time)
        trial = self._last_started_by(marker.time)
        if trial is not None and marker.time <= self.outcome_deadline(trial):
            before = (trial.go_shown, trial.outcome, trial.result)
            self._fill_in(trial, marker, shows_go, outcome, arrived)
            if (trial.go_shown, trial.outcome, trial.result) != before:
                return trial
        if outcome and not starts:
            self._unclaimed_outcome = marker
            if outcome in HANDS and not self._is_echo(marker, trial):
                self.strays.append(marker)
        return None

    def _last_started_by(self, time: float) -> Trial | None:
        n_started = bisect_right(self.trials, time + TIME_EPSILON, key=_START)
        return self.trials[n_started - 1] if n_started else None

    def _fill_in(
        self, trial: Trial, marker: Marker, shows_go: bool, outcome: Outcome | None, arrived: float
    ) -> None:
        """Give the trial whatever the marker says that was not yet known."""
        if shows_go and trial.go_shown is None:
            trial.go_shown = marker.time
        # The first outcome stands, except that an error may follow a hand: both may have been lifted.
        is_first_outcome = outcome is not None and trial.outcome is None
        is_error_after_a_hand = outcome == "error" and trial.outcome in HANDS
        if is_first_outcome or is_error_after_a_hand:
            trial.outcome = outcome
            trial.outcome_time = min(marker.time, arrived)
        if trial.result is None:
            trial.result = result_of(marker.label, self.task)

    def _is_echo(self, hand: Marker, trial: Trial | None) -> bool:
        """Whether a hand is close to the trial's outcome or the last stray hand, whichever came later."""
        last_outcome_time = -math.inf
        if trial is not None and trial.outcome_time is not None:
            last_outcome_time = trial.outcome_time
        if self.strays:
            last_outcome_time = max(last_outcome_time, self.strays[-1].time)
        return abs(hand.time - last_outcome_time) <= _ECHO_SECONDS

    def _open(self, start: float) -> None:
        """Add a trial, unless its start marker doubles another's."""
        index = bisect_right(self.trials, start, key=_START)
        neighbours = self.trials[max(0, index - 1) : index + 1]
        if any(abs(neighbour.start - start) < DOUBLED_WITHIN for neighbour in neighbours):
            return
        go = start + self.task.go_after
        trial = Trial(start, go, cutoff=go - self.task.lead)
        self.trials.insert(index, trial)
        insort(self.waiting, trial, key=_START)

        # An outcome on another stream can overtake its own start marker.
        unclaimed = self._unclaimed_outcome
        self._unclaimed_outcome = None
        if unclaimed is not None and unclaimed.time + TIME_EPSILON >= start:
            if self.strays and self.strays[-1] == unclaimed:
                self.strays.pop()
            self.mark(unclaimed)

    def outcome_deadline(self, trial: Trial) -> float:
        """The time after which no marker belongs to the trial."""
        return max(trial.start, trial.go) + self.task.outcome_within

    def is_settled(self, trial: Trial) -> bool:
        """Whether the trial has its outcome, or has been overtaken by the next start."""
        return trial.outcome is not None or trial is not self.trials[-1]
