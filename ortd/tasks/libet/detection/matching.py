"""Like with like: the moment before a movement, and the same elapsed time in waits that went on longer.

The longer the wait, the likelier the movement. So against any other moments, a signal that merely tells
the time would seem to predict.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import TIME_EPSILON, Array, Mask
from ortd.core.errors import TooFewTrials
from ortd.core.settings import LibetSettings
from ortd.signal import quality
from ortd.signal.window import n_times
from ortd.tasks.libet.detection.screening import ArtefactLimits, levels
from ortd.tasks.libet.waits import Wait

#: A moment is missing if its last frame is older than this, in seconds.
_FRESH_SECONDS = 0.1
#: The artefact limits are learned from at most this many waits, spread evenly over the session.
_MOST_WAITS_FOR_LIMITS = 200


class TooFewWaits(TooFewTrials):
    """Training has to wait for more movements."""


class Moment(NamedTuple):
    """A window of a wait's frames, which ends before frame `stop`."""

    wait: Wait
    stop: int

    @property
    def time(self) -> float:
        """The time of the window's last frame."""
        assert self.wait.frames is not None
        return float(self.wait.frames.times[self.stop - 1])


class MatchedMoments(NamedTuple):
    """The moment before one movement, and its controls: the same elapsed time in longer waits."""

    before_movement: Moment
    controls: list[Moment]


class Matcher:
    """Finds the moments of waits whose signal is whole and clean, and matches movements with controls.

    It learns its artefact `limits` from the waits that it is given. `excluded` (channels,) marks the
    channels that are never read.
    """

    def __init__(self, waits: Sequence[Wait], libet: LibetSettings, excluded: Mask) -> None:
        self.libet = libet
        #: The frames in a window.
        self.n_times = n_times(libet.window)
        self.limits = self._learn_limits(waits, excluded)
        self._bad_by_moment: dict[Moment, Mask] = {}

    def _learn_limits(self, waits: Sequence[Wait], excluded: Mask) -> ArtefactLimits:
        some_waits = waits[:: 1 + len(waits) // _MOST_WAITS_FOR_LIMITS]
        # The readiness potential may be far larger than anything in the middle of a wait, and is no
        # artefact. So the limits are learned from the ends of the waits as well.
        at_middles = self._levels_at(some_waits, share_of_length=0.5)
        at_ends = self._levels_at(some_waits, share_of_length=1.0)
        if not at_ends:
            raise TooFewWaits(f"No wait holds {self.libet.window:g} s of unbroken signal.")
        groups = [np.array(group) for group in (at_middles, at_ends) if group]
        limits = ArtefactLimits.learned(groups, excluded)
        if not limits.used.any():
            verdicts = quality.judge(np.concatenate(groups), limits.usual)
            raise TooFewWaits(quality.why_none_is_usable(verdicts, excluded))
        return limits

    def _levels_at(self, waits: Sequence[Wait], share_of_length: float) -> list[Array]:
        moments = (self._unscreened_moment(wait, share_of_length * wait.length) for wait in waits)
        return [self._levels(moment) for moment in moments if moment]

    def _unscreened_moment(self, wait: Wait, elapsed: float) -> Moment | None:
        """The window that ends `elapsed` seconds into a wait, if it lies in that wait and holds no gap."""
        time = wait.start + elapsed
        frames = wait.frames
        if frames is None or time < wait.opens + self.libet.window - TIME_EPSILON:
            return None
        # A marker may have been rounded to the sample in which the movement first shows.
        last_readable = time - wait.sample + TIME_EPSILON
        stop = int(frames.times.searchsorted(last_readable, "right"))
        if stop < self.n_times or not frames.whole[stop - 1]:
            return None
        if time - frames.times[stop - 1] > _FRESH_SECONDS:
            return None
        return Moment(wait, stop)

    def _levels(self, moment: Moment) -> Array:
        assert moment.wait.frames is not None
        window = moment.wait.frames.part(moment.stop - self.n_times, moment.stop)
        return levels(window.slow, window.raw)

    def bad(self, moment: Moment) -> Mask:
        """Which of the used electrodes (channels,) are bad in this window."""
        if moment not in self._bad_by_moment:
            self._bad_by_moment[moment] = self.limits.bad(self._levels(moment))
        return self._bad_by_moment[moment]

    def at(self, wait: Wait, elapsed: float) -> Moment | None:
        """The window that ends `elapsed` seconds into a wait, if it is whole and clean enough to score."""
        moment = self._unscreened_moment(wait, elapsed)
        if moment is None or not self.limits.allows(self.bad(moment)):
            return None
        return moment

    def window(self, moment: Moment) -> Array:
        """The slow band (channels, times), in microvolts."""
        assert moment.wait.frames is not None
        return np.asarray(moment.wait.frames.slow[moment.stop - self.n_times : moment.stop].T)

    def matches(self, waits: Sequence[Wait], lead: float, most: int) -> list[MatchedMoments]:
        """The moment `lead` seconds before each movement, with at most `most` controls from these waits.

        A control is the same elapsed time in a wait that went on at least `libet.margin` seconds longer. The
        waits that are nearest in the session are taken first. A movement with no control is left out.
        """
        lengths = np.array([wait.length for wait in waits])
        matches = []
        for index, wait in enumerate(waits):
            if wait.ending != "movement":
                continue
            elapsed = lengths[index] - lead
            before_movement = self.at(wait, elapsed)
            if before_movement is None:
                continue
            longer = np.flatnonzero(lengths >= lengths[index] + self.libet.margin)
            nearest_first = longer[np.argsort(np.abs(longer - index), kind="stable")]
            controls = []
            for other in nearest_first:
                control = self.at(waits[other], elapsed)
                if control is not None:
                    controls.append(control)
                if len(controls) == most:
                    break
            if controls:
                matches.append(MatchedMoments(before_movement, controls))
        return matches
