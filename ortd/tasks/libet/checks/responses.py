"""The signal around each movement, in which the mirror image of a zero-phase filter is looked for."""

import numpy as np

from ortd.checks.context import Responses
from ortd.core.datatypes import Array
from ortd.signal.peri_event import AROUND_EDGES
from ortd.stats.robust import winsorised
from ortd.tasks.libet.detection.training import FilterTrainer
from ortd.tasks.libet.evaluation.epochs import cut
from ortd.tasks.libet.waits import Wait

#: A filter's mirror image is looked for only with this many movements.
_LEAST_FOR_A_MIRROR = 20
#: Each bin between `AROUND_EDGES` is the mean of this many frames.
_FRAMES_A_BIN = 10
_FRAME_SECONDS = 0.02
#: The first two and the last two of those bins are an epoch's baseline.
_BASELINE_BINS = [0, 1, -2, -1]


def responses_to_movements(trainer: FilterTrainer) -> Responses | None:
    """The unfiltered signal (movements, bins, channels) around each movement, for the mirror-image check."""
    waits = [wait for wait in trainer.waits if wait.ending == "movement"]
    if len(waits) < _LEAST_FOR_A_MIRROR:
        return None
    used = trainer.matcher.limits.used
    n_bins = len(AROUND_EDGES) - 1
    times = AROUND_EDGES[0] + _FRAME_SECONDS * np.arange(1, _FRAMES_A_BIN * n_bins + 1)

    def binned_epoch(wait: Wait) -> Array:
        epoch = cut(wait, times)[:, used]
        return np.asarray(epoch.reshape(n_bins, _FRAMES_A_BIN, used.sum()).mean(axis=1))

    values = np.array([binned_epoch(wait) for wait in waits], float)
    values -= values[:, _BASELINE_BINS].mean(axis=1, keepdims=True)
    # The check looks at the difference between two sides. With every other trial turned over and called the
    # other side, that difference is the average.
    sides = np.resize([1.0, -1.0], len(values))
    return Responses(
        values=winsorised(values * sides[:, None, None]),
        sides=sides,
        strata=np.zeros(len(sides)),
        known=np.ones(n_bins, bool),
        name="response",
        event="the movement",
        trials=[],
    )
