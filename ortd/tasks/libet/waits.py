"""Waits, and what each marker means for them.

A wait is one trial of Libet's task. It runs from a start until the person moves, a click interrupts them, or
it is given up. All times are in seconds, on the signal's clock.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from pydantic import BaseModel, Field

from ortd.core.markers import JOIN, matches
from ortd.core.settings import LIBET_ROLES, LibetRole, LibetSettings
from ortd.signal.frames import Frames
from ortd.tasks.libet.onsets import onset_label

Ending = Literal["movement", "click", "timeout", "void", "unfinished"]
#: Of two endings at the very same time, the one that is first here counts.
_ENDINGS_BY_PRECEDENCE: tuple[Ending, ...] = ("void", "movement", "click", "timeout", "unfinished")
#: A movement that comes later than this after a click is no response to it.
_RESPONSE_SECONDS = 3.0
#: W, the reported time of the urge to move, lies no further than this from its movement.
W_SECONDS = 3.0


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


def w_time(wait: Wait) -> float | None:
    """From the movement to the reported urge, which is negative if the urge came first."""
    seconds = wait.w - wait.movement
    return seconds if wait.ending == "movement" and abs(seconds) <= W_SECONDS else None


def without_practice(waits: Sequence[Wait]) -> list[Wait]:
    """Practice stays until the first real trial, so that the operator can see that all is working."""
    has_real_trials = any(wait.is_trial and not wait.is_practice for wait in waits)
    return [wait for wait in waits if not (has_real_trials and wait.is_practice)]
