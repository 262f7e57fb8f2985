"""Whether a wait's place in the session tells its movement.

If a person's pace changes through the session, any signal that changes with it, or that remembers the last
trial, tells a short wait from a long one. Three things are known of a wait from its place alone: the length
of the previous wait, the mean length of its neighbours, and its number. Each is tried with either sign, and
the best of the six AUCs is taken.

That AUC is well above one half even if the waits are independent. It is the best of six, and a short wait's
neighbours include the longer waits that it is compared with. So it is tested against the same AUC with the
waits in random orders, which has both biases too.
"""

from collections.abc import Iterator

import numpy as np

from ortd.checks.check import Check
from ortd.checks.context import ControlResult, Standing
from ortd.checks.families.controls import CONTROL_P_VALUE, NEARLY_AS_GOOD, verdict_on
from ortd.checks.registry import Topic, rule
from ortd.core.datatypes import Array, Mask
from ortd.core.errors import listing
from ortd.tasks.libet.checks.context import EvaluationContext

#: The neighbours of a wait are this many waits on either side of it.
_NEIGHBOURS = 2
#: As for the decoder, a movement's controls are the nearest longer waits in its fold, up to so many.
_MOST_CONTROLS = 10
#: They are sought among the waits at these distances, the nearest first.
_OFFSETS = np.array([sign * distance for distance in range(1, 21) for sign in (-1, 1)])
#: With so many random orders, the least p-value is 0.002.
_N_ORDERS = 499
_REMEDY = (
    "Their pace changes through the session, and the signal may only be changing with it, or remembering the "
    "last trial. Evaluate a steady stretch, or lengthen the pause between trials."
)


def _predictors(lengths: Array) -> Array:
    """The previous wait's length, the neighbours' mean length and the place itself, as (3, waits)."""
    n_waits = len(lengths)
    previous_length = np.r_[np.median(lengths), lengths[:-1]]
    span = np.ones(2 * _NEIGHBOURS + 1)
    span[_NEIGHBOURS] = 0
    neighbours_length = np.convolve(lengths, span, "same") / np.convolve(np.ones(n_waits), span, "same")
    return np.array([previous_length, neighbours_length, np.arange(n_waits)])


def best_auc(lengths: Array, moved: Mask, folds: Array, margin: float) -> float:
    """The best of the six AUCs, from each wait's length, whether it ended in a movement, and its fold."""
    n_waits = len(lengths)
    wanted = np.arange(n_waits)[:, None] + _OFFSETS
    others = wanted.clip(0, n_waits - 1)  # (waits, offsets)
    is_control = (others == wanted) & (folds[others] == folds[:, None]) & moved[:, None]
    is_control &= lengths[others] >= lengths[:, None] + margin
    is_control &= is_control.cumsum(axis=1) <= _MOST_CONTROLS
    n_controls = is_control.sum(axis=1)
    if not n_controls.any():
        return 0.5
    predictors = _predictors(lengths)
    # A win counts 1 and a loss -1, so their mean is 2 · AUC - 1.
    wins = np.sign(predictors[:, :, None] - predictors[:, others]) * is_control
    mean_wins = (wins.sum(axis=2)[:, n_controls > 0] / n_controls[n_controls > 0]).mean(axis=1)
    return float(0.5 + np.abs(mean_wins).max() / 2)


@rule(EvaluationContext, Topic.CONFOUNDS, reads_signal=True)
def history(context: EvaluationContext) -> Iterator[Check]:
    if not context.significant_leads:
        return
    trainer = context.trainer
    lengths = np.array([wait.length for wait in trainer.waits])
    moved = np.array([wait.ending == "movement" for wait in trainer.waits])
    folds = np.array([number for number, fold in enumerate(trainer.folds()) for _ in fold.test])
    margin = context.settings.libet.margin

    auc = best_auc(lengths, moved, folds, margin)
    rng = np.random.default_rng(0)
    orders = (rng.permutation(len(lengths)) for _ in range(_N_ORDERS))
    shuffled = np.array([best_auc(lengths[order], moved[order], folds, margin) for order in orders])
    p_value = (1 + (shuffled >= auc).sum()) / (1 + _N_ORDERS)

    leads = context.significant_leads
    rivalled = [lead for lead in leads if auc >= (lead.auc or 0) - NEARLY_AS_GOOD]
    if p_value < CONTROL_P_VALUE:
        standing = Standing.COULD_EXPLAIN if rivalled else Standing.TELLS
    else:
        standing = Standing.OPEN if rivalled else Standing.RULED_OUT
    of_decoder = listing((f"{lead.auc:.2f} at {lead.lead:g} s" for lead in rivalled or leads), len(leads))
    figures = (
        f"give an AUC of {auc:.2f}, where the same waits in random orders give {shuffled.mean():.2f} "
        f"(p = {p_value:.2g}). The decoder's is {of_decoder}"
    )
    subject = "The neighbouring waits and the trial's number alone"
    yield verdict_on("history", subject, ControlResult(figures, standing, trials=[]), _REMEDY)
