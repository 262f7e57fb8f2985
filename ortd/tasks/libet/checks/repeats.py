"""Whether the same waits were given twice."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ortd.checks.same_signal import Stretches, shifted_copies, varying_channels
from ortd.signal.window import SLOW_SFREQ, fingerprint_channels
from ortd.tasks.libet.evaluation.epochs import cut
from ortd.tasks.libet.waits import Wait

#: A wait is known by its signal at these times, which run from 3 s before its end to 1 s after.
_TIMES = np.arange(-3 * SLOW_SFREQ, SLOW_SFREQ) / SLOW_SFREQ
#: The channels are chosen on at most so many waits.
_WAITS_TO_CHOOSE_ON = 20


def repeated_waits(waits: Sequence[Wait]) -> list[int]:
    """The numbers of the waits that hold the signal of an earlier one, whatever their lengths and order."""
    waits = [wait for wait in waits if wait.frames]
    if not waits:
        return []
    some_waits = waits[:: 1 + len(waits) // _WAITS_TO_CHOOSE_ON]
    varying = np.flatnonzero(varying_channels(np.array([cut(wait, _TIMES).T for wait in some_waits])))
    rows = varying[fingerprint_channels(len(varying))]
    signal = np.array([cut(wait, _TIMES).T[rows] for wait in waits])
    ends = np.array([wait.end for wait in waits])
    return [
        wait.number for wait in compress(waits, shifted_copies(Stretches(signal, SLOW_SFREQ, times=ends)))
    ]
