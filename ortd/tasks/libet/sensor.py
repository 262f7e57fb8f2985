"""The onsets of movements, from a force, glove or accelerometer channel. One reader serves files and streams.

The channel is averaged in bins of 20 ms. Its *swing* is the range of the last 0.3 s, without the highest and
the lowest bin. So neither its offset, its polarity and its unit matter, nor does one stray sample. The
*resting swing* is a low quantile of the last 20 s, and no less than the sensor's resolution allows.

The sensor stirs at twice the resting swing, and is clearly active at six times. A movement is a clear swing
that is not small beside the recent movements, as a glove's is when another finger bends. Its onset is

    onset = (start of the first bin that stirred) − one bin − (time from stirring to clear) − (update period)

The update period is the time for which a slow sensor holds each value, and otherwise one bin. A late onset
would let the movement itself pass for its prediction, so this leans early.

A movement goes on until the sensor has been still for a second, which takes in ringing and a quick release.
If it leaves the sensor displaced, a return within five seconds is its release. The limits are our own.
"""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ortd.core.channels import require
from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.signal.filters import BlockAverage, Conditioner

SENSOR_ONSET = "sensor_onset"
_BIN_SECONDS = 0.02
#: A swing is the range of this many bins. After a hole as long as they are, it is measured afresh.
_SWING_BINS = 15
#: The resting swing is this quantile of the swings of so many bins, once there are the least number.
_RESTING_QUANTILE = 0.3
_RESTING_BINS = 1000
_LEAST_RESTING_BINS = 35
#: It is at least this share of the smallest step so far, so that a last digit that flickers does not stir.
_LEAST_RESTING_STEPS = 0.6
#: A swing is clear above this multiple of the resting swing.
_CLEAR = 6.0
#: A swing stirs above this multiple of the resting swing.
_STIRRING = 2.0
#: A movement has at least this share of the second largest swing among those of the last so many seconds.
#: The largest may have been a knock.
_LEAST_SHARE = 0.2
_REMEMBERED_SECONDS = 120.0
#: A movement has not begun while its swing is below this share of what it has to reach.
_NEGLIGIBLE_SHARE = 0.05
#: An onset is sought among this many bins.
_SOUGHT_BINS = 50
#: A swing that is a movement's beginning grows within this many bins, beside the update period.
_GROWING_BINS = 5
#: Neither the time from stirring to clear nor the update period counts for more seconds than these.
_LONGEST_ALLOWANCE = 0.2
#: The update period is the shortest of this many times between changes.
_PERIODS = 20
#: A movement is over once its swing has been unclear, or small beside its largest, for this long.
_REST_SECONDS = 1.0
#: A movement is held if it leaves the sensor displaced by this share of its largest swing.
_HELD_SHARE = 0.5
#: Its release begins within so many seconds of its last swing.
_LONGEST_HOLD = 5.0
#: What goes so many times the way back is a movement after all. Ringing overshoots by less.
_TOO_FAR_FOR_A_RELEASE = 2.0


class _Bin(NamedTuple):
    end: float
    level: float
    swing: float


@dataclass
class _Excursion:
    """A movement or a release, from the level at which it began, with its largest swing so far."""

    start_level: float
    swing: float
    last_active_at: float
    #: What a release returns to. It is None for a movement.
    returns_to: float | None
    onset: float


def _rise(swings: Sequence[float], stirring: float, n_to_grow: int) -> tuple[int, int]:
    """Where the last of the swings began to stir, and where it became clear.

    Noise stirs now and then too, so an unclear swing counts only if it has grown within `n_to_grow` bins.
    """
    earliest = max(0, len(swings) - _SOUGHT_BINS)
    clear = len(swings) - 1
    while clear > earliest and swings[clear - 1] > stirring * _CLEAR / _STIRRING:
        clear -= 1
    first = clear
    while first > earliest and swings[first - 1] > stirring:
        if swings[first - 1] <= min(swings[max(0, first - 1 - n_to_grow) : first]):
            break
        first -= 1
    return first, clear


class _RunningQuantile:
    def __init__(self) -> None:
        self._in_time: deque[float] = deque()
        self._in_order: list[float] = []

    def __call__(self, swing: float) -> float:
        """The quantile with this swing added, or NaN while there are too few."""
        self._in_time.append(swing)
        insort(self._in_order, swing)
        if len(self._in_time) > _RESTING_BINS:
            del self._in_order[bisect_left(self._in_order, self._in_time.popleft())]
        count = len(self._in_order)
        return self._in_order[int(_RESTING_QUANTILE * count)] if count >= _LEAST_RESTING_BINS else math.nan


class _MovementFinder:
    """Is given the bins one at a time."""

    def __init__(self, bin_seconds: float) -> None:
        self._bin_seconds = bin_seconds
        self._quantile = _RunningQuantile()
        self._levels: deque[float] = deque(maxlen=_SWING_BINS)
        self._bins: deque[_Bin] = deque(maxlen=_SOUGHT_BINS + _SWING_BINS)
        #: The numbers of bins between the latest changes, and since the last one.
        self._periods: deque[int] = deque(maxlen=_PERIODS)
        self._n_unchanged = 0
        self._under_way: _Excursion | None = None
        #: The last ones that are over, the newest last.
        self._past: deque[_Excursion] = deque()
        #: The level from before the last movement, if that left the sensor displaced.
        self._held_from: float | None = None

    def forget_level(self) -> None:
        """The signal does not go on from the last bin, so its level may have moved with no movement."""
        self._levels.clear()
        self._bins.clear()
        self._under_way = None
        self._held_from = None

    def take(self, end: float, level: float, has_changed: bool, smallest_step: float) -> float | None:
        """The time of an onset, if the bin that ends at this time makes a new movement certain."""
        self._n_unchanged += 1
        if has_changed:
            self._periods.append(self._n_unchanged)
            self._n_unchanged = 0
        self._levels.append(level)
        if len(self._levels) < _SWING_BINS:
            return None
        in_order = sorted(self._levels)
        newest = _Bin(end, level, swing=in_order[-2] - in_order[1])
        self._bins.append(newest)
        quantile = self._quantile(newest.swing)
        if math.isnan(quantile):
            return None
        resting = max(quantile, _LEAST_RESTING_STEPS * smallest_step)
        if self._under_way:
            return self._follow(self._under_way, newest, resting)
        if newest.swing <= _CLEAR * resting or newest.swing <= self._least_swing(end):
            return None
        self._under_way = self._begin(newest, resting)
        return self._under_way.onset if self._under_way.returns_to is None else None

    def _is_just_after_the_last(self, time: float) -> bool:
        return bool(self._past) and abs(time - self._past[-1].last_active_at) <= _LONGEST_HOLD

    def _least_swing(self, time: float) -> float:
        """What a swing must reach beside the recent ones. The last of all may still be ringing."""
        while self._past and abs(time - self._past[0].last_active_at) > _REMEMBERED_SECONDS:
            self._past.popleft()
        swings = sorted([0.0, 0.0, *(excursion.swing for excursion in self._past)])
        last = self._past[-1].swing if self._is_just_after_the_last(time) else 0.0
        return _LEAST_SHARE * max(swings[-2], last)

    def _begin(self, newest: _Bin, resting: float) -> _Excursion:
        """Look back for where this swing began, and see whether it leads back from a held movement."""
        stirring = max(_STIRRING * resting, _NEGLIGIBLE_SHARE * self._least_swing(newest.end))
        bins = list(self._bins)
        period = min(min(self._periods, default=1) * self._bin_seconds, _LONGEST_ALLOWANCE)
        swings = [each.swing for each in bins]
        first, clear = _rise(swings, stirring, n_to_grow=round(period / self._bin_seconds) + _GROWING_BINS)
        rise = min(bins[clear].end - bins[first].end, _LONGEST_ALLOWANCE)
        onset = bins[first].end - 2 * self._bin_seconds - rise - period

        start_level = bins[max(0, first - _SWING_BINS)].level
        held_from = self._held_from if self._is_just_after_the_last(onset) else None
        heading = np.mean([each.level for each in bins[first:]]) - start_level
        is_release = held_from is not None and heading * (held_from - start_level) > 0
        return _Excursion(start_level, newest.swing, newest.end, held_from if is_release else None, onset)

    def _follow(self, excursion: _Excursion, newest: _Bin, resting: float) -> float | None:
        """Returns the onset of what seemed a release, once it goes too far for one."""
        excursion.swing = max(excursion.swing, newest.swing)
        if newest.swing > max(_CLEAR * resting, _LEAST_SHARE * excursion.swing):
            excursion.last_active_at = newest.end
        displacement = newest.level - excursion.start_level
        if abs(newest.end - excursion.last_active_at) > _REST_SECONDS:
            is_held = excursion.returns_to is None and abs(displacement) > _HELD_SHARE * excursion.swing
            self._held_from = excursion.start_level if is_held else None
            self._past.append(excursion)
            self._under_way = None
        elif excursion.returns_to is not None:
            way_back = excursion.returns_to - excursion.start_level
            if displacement / way_back > _TOO_FAR_FOR_A_RELEASE:
                excursion.returns_to = None
                return excursion.onset
        return None


class SensorReader:
    """Is called with each chunk of a stream, and returns a marker for each movement that it makes certain.

    The marker is stamped back at the onset. `delay` is `signal.delay`, in seconds, and is taken off as well.
    """

    def __init__(self, stream: Stream, channel: str, delay: float) -> None:
        (self._index,) = require([channel], stream.ch_names, "libet.sensor")
        self._delay = delay
        self._samples_a_bin = max(1, round(_BIN_SECONDS * stream.sfreq))
        bin_seconds = self._samples_a_bin / stream.sfreq
        self._longest_hole = _SWING_BINS * bin_seconds
        self._finder = _MovementFinder(bin_seconds)
        self._condition = Conditioner(1)
        self._average = BlockAverage(self._samples_a_bin)
        self._smallest_step = math.inf
        #: The end of the last bin that had any signal.
        self._last_end = -math.inf

    def __call__(self, chunk: Chunk) -> list[Marker]:
        if chunk.restart:
            self._average = BlockAverage(self._samples_a_bin)
            self._last_end = -math.inf
        values, steps, missing = self._condition(chunk.data[:, [self._index]].astype(np.float64))
        sizes = np.where(steps[:, 0] != 0, np.abs(steps[:, 0]), math.inf)
        smallest_steps = np.minimum(np.minimum.accumulate(sizes), self._smallest_step)
        self._smallest_step = float(smallest_steps[-1])
        is_present = np.ones_like(values) if missing is None else ~missing
        means, last_samples = self._average(np.hstack([values, steps != 0, is_present]))

        onsets = []
        ends = chunk.stamps[last_samples].tolist()
        bins = zip(ends, means.tolist(), smallest_steps[last_samples].tolist(), strict=True)
        for end, (level, share_changed, share_present), smallest_step in bins:
            if not math.isfinite(end):
                continue
            if abs(end - self._last_end) > self._longest_hole:
                self._finder.forget_level()
            if share_present:
                self._last_end = end
            onset = self._finder.take(end, level, share_changed > 0, smallest_step)
            if onset is not None:
                onsets.append(Marker(onset - self._delay, SENSOR_ONSET))
        return onsets
