"""Electrode drift, which an average of unfiltered epochs would show as a ramp before the movement.

A high-pass or a line through each epoch would take the readiness potential away with it. But the potential
comes and goes with each trial, and drift accumulates. So drift is measured from one trial to another, at the
same moment of each, where whatever is locked to the movement cancels.
"""

import numpy as np
from scipy.ndimage import median_filter

from ortd.core.datatypes import Array, Mask

#: The usual slope about an interval is the median over so many intervals.
_NEIGHBOURS = 5
#: A change of level is a jump if it departs from the usual slope by this many times the median departure.
#: For normal noise, that is about five standard deviations.
_JUMP_RATIO = 8.0


def _slopes_of_channel(times: Array, levels: Array, follows: Mask) -> Array:
    """One channel's slope (trials,) at each trial, from its finite `levels`."""
    intervals = np.diff(times)
    is_known = follows[1:] & (intervals > 0)
    if not is_known.any():
        return np.zeros(len(times))
    seconds = intervals[is_known]
    changes = np.diff(levels)[is_known]
    usual_changes = seconds * median_filter(changes / seconds, _NEIGHBOURS, mode="mirror")
    departures = np.abs(changes - usual_changes)
    changes = np.where(departures > _JUMP_RATIO * np.median(departures), usual_changes, changes)

    def on_both_sides(of_intervals: Array) -> Array:
        padded = np.zeros(len(times) + 1)
        padded[1:-1][is_known] = of_intervals
        return np.asarray(padded[:-1] + padded[1:])

    spans = on_both_sides(seconds)
    return np.asarray(on_both_sides(changes) / np.where(spans > 0, spans, np.inf))


def drift_slopes(times: Array, levels: Array, recordings: Array) -> Array:
    """The drift (trials, channels) at each trial, in microvolts a second.

    `levels` (trials, channels) are the signal's means over the same span of each trial, at `times` (trials,),
    and NaN where there is a gap. `recordings` (trials,) numbers the recording of each. Within a recording,

        slope of trial i = (level[i + 1] − level[i − 1]) / (time[i + 1] − time[i − 1])

    which follows curved drift too. The first and the last trial have only one neighbour. A jump, as when an
    electrode pops or an amplifier resets its offset, is no drift: the slope around it takes its place.
    """
    slopes = np.zeros(levels.shape)
    for channel, of_channel in enumerate(levels.T):
        known = np.isfinite(of_channel)
        follows = np.diff(recordings[known], prepend=-1) == 0
        slopes[known, channel] = _slopes_of_channel(times[known], of_channel[known], follows)
    return slopes
