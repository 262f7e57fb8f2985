"""How much of the potential comes with the time that has passed in a wait, whether or not a movement follows.

A slow recovery from the start, or a wave of expectancy, falls through every wait, and so falls before every
movement too. It is told from a readiness potential as the AUC tells it, by comparing like with like: each
epoch is cut again from the longer waits, at the same time from their beginning, where no movement is near.

With a_j(L) as the amplitude of wait j at L seconds from its beginning, and C_i as the waits that last well
beyond wait i's length L_i,

    part = mean over i of (mean over j in C_i of a_j(L_i))
"""

from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array
from ortd.stats.estimate import Estimate
from ortd.tasks.libet.evaluation.epochs import BASELINE, LATE, MovementEpochs

#: A longer wait must go on for so many seconds more, since its own potential begins about that early.
_MARGIN_SECONDS = 2.0
#: A movement is compared if it has so many longer waits, and so many movements must be.
_LEAST_CONTROLS = 3
_LEAST_COMPARED = 9


class ElapsedTimeParts(NamedTuple):
    """Amplitudes in microvolts: of the same moments in longer waits, and of the movements less that."""

    part: Estimate
    rest: Estimate


def _amplitudes_at(times: Array, microvolts: Array, moments: Array) -> Array:
    """One wait's amplitude (moments,) as if it had ended at each of these times. NaN without signal."""

    def means(span: tuple[float, float]) -> Array:
        inside = (moments[:, None] + span[0] <= times) & (times <= moments[:, None] + span[1])
        inside &= np.isfinite(microvolts)
        with np.errstate(invalid="ignore"):
            return np.asarray(inside @ np.nan_to_num(microvolts) / inside.sum(axis=1))

    return np.asarray(means(LATE) - means(BASELINE))


def elapsed_time_parts(epochs: MovementEpochs, channel: int) -> ElapsedTimeParts | None:
    """Split the amplitude of those clean epochs that have longer waits. None if they are too few.

    A wait counts both as a movement and as a control, so the standard errors come from each wait's whole
    influence on the figure.
    """
    trials = np.flatnonzero(epochs.clean[:, channel]).tolist()
    lengths = np.array([epochs.waits[trial].length for trial in trials])
    # Row j, column i: wait j at the moment at which wait i ended.
    controls = np.array(
        [
            _amplitudes_at(*epochs.whole_wait(trial, channel), moments=lengths - length)
            for trial, length in zip(trials, lengths, strict=True)
        ]
    )
    is_control = (lengths[:, None] >= lengths + _MARGIN_SECONDS) & np.isfinite(controls)
    is_compared = is_control.sum(axis=0) >= _LEAST_CONTROLS
    n_compared = int(is_compared.sum())
    if n_compared < _LEAST_COMPARED:
        return None

    is_control = is_control[:, is_compared]
    controls = np.where(is_control, controls[:, is_compared], 0)
    n_controls = is_control.sum(axis=0)
    expected = controls.sum(axis=0) / n_controls
    as_a_control = (is_control * (controls - expected) / (n_controls - 1)).sum(axis=1) / n_compared
    rests = np.ma.compressed(epochs.amplitudes(LATE)[:, channel])[is_compared] - expected
    as_a_movement = np.zeros(len(trials))
    as_a_movement[is_compared] = (rests - rests.mean()) / (n_compared - 1)
    return ElapsedTimeParts(
        part=Estimate.of_influences(expected.mean(), as_a_control),
        rest=Estimate.of_influences(rests.mean(), as_a_movement - as_a_control),
    )
