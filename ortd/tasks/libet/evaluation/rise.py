"""When the readiness potential begins to rise."""

from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array
from ortd.tasks.libet.evaluation.epochs import BASELINE, TIMES, during

#: The onset is sought from the end of the baseline until so many seconds from the movement.
_LATEST_ONSET = -0.1
_N_RESAMPLES = 1000
#: The ends of a 95% interval.
_QUANTILES = (0.025, 0.975)


class Rise(NamedTuple):
    """In seconds from the movement. The interval is 95%."""

    time: float
    interval: tuple[float, float]


def rise_of(curves: Array) -> Rise:
    """The onset of the mean of `curves` (trials or people, times), which are at `TIMES` and negative-going.

    Up to the movement, the mean is fitted by least squares with a level that bends into a ramp:

        potential(t) = level + slope · max(0, t − onset), with slope < 0.

    Unlike a threshold or a run of significant samples, that does not move earlier as trials are added. The
    interval is from the percentile bootstrap over the curves.
    """
    before = TIMES <= 0
    onsets = TIMES[during((BASELINE[1], _LATEST_ONSET))]
    ramps = np.maximum(0, TIMES[before] - onsets[:, None])  # (onsets, times)
    ramps -= ramps.mean(axis=1, keepdims=True)
    ramps /= np.linalg.norm(ramps, axis=1, keepdims=True)
    # The best fit is the ramp on which the mean has the most negative projection.
    projections = curves[:, before].astype(float) @ ramps.T  # (curves, onsets)
    n_curves = len(curves)
    # The seed is fixed, so that the same results always give the same interval.
    counts = np.random.default_rng(0).multinomial(n_curves, np.full(n_curves, 1 / n_curves), _N_RESAMPLES)
    resampled = onsets[(counts @ projections).argmin(axis=1)]
    earliest, latest = np.quantile(resampled, _QUANTILES)
    return Rise(float(onsets[projections.sum(axis=0).argmin()]), (float(earliest), float(latest)))
