"""The signal around each go, in which the mirror image of a zero-phase filter is looked for."""

import numpy as np

from ortd.checks.context import Responses
from ortd.checks.mirror_image import AROUND_TIMES
from ortd.stats.robust import winsorised
from ortd.tasks.hands.checks.sample import Sample, stacked

#: A mirror image is looked for only with so many trials.
_LEAST_FOR_A_MIRROR = 20
#: Their signal must run on for so many seconds after go.
_LEAST_SECONDS_AFTER_GO = 0.4


def responses_to_go(sample: Sample) -> Responses | None:
    """None if there are too few trials, or they end too soon after go."""
    signals = [trial.peri_event_signal for trial in sample.trials]
    values, present = stacked([signal.around if signal else None for signal in signals])
    rows = np.flatnonzero(present & sample.usable & ~sample.strata.unknown)
    if len(rows) < _LEAST_FOR_A_MIRROR:
        return None
    # A bin is known if most trials have signal in it.
    has_values = np.isfinite(values[rows]).any(axis=2)
    known = has_values.mean(axis=0) > 0.5
    if not known[AROUND_TIMES > _LEAST_SECONDS_AFTER_GO].any():
        return None
    return Responses(
        values=winsorised(values[rows]),
        sides=sample.sides[rows],
        strata=sample.strata.labels[rows],
        known=known,
        name="left-minus-right response",
        event="go",
        trials=[sample.records[row].trial for row in rows],
    )
