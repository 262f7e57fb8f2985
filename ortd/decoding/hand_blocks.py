"""Trials that come in long blocks of one hand, as when all the lefts are stacked on all the rights.

The decoders take a trial's neighbours for a fair sample of both hands. They measure it against its
neighbours' mean, which follows drift, and hold it out together with them. Within a block that mean is the
hand's own, so subtracting it removes the very difference that is to be learned.

So the blocks are dealt into each other before training. Each hand's trials keep their order. If they were
sorted from a session in which the hands were mixed, that about restores the session's order, and its drift.

Only the training trials are reordered, by their own hands. A trial that is to be predicted plays no part.
The constants are choices of ours.
"""

from itertools import groupby

import numpy as np
from scipy.ndimage import median_filter

from ortd.core.datatypes import Array, Mask
from ortd.signal.window import Bands

#: A block has at least so many trials. Shorter runs hardly move a mean over 100 trials, and habits make them.
_LEAST_TRIALS = 15
#: At least this share of a block's trials are of its hand. The others are slips.
_LEAST_PURITY = 0.9
#: A trial belongs with the commoner hand of so many trials around it, so two slips in a row end no block.
_NEIGHBOURS = 5


def _is_block(is_left: Mask) -> bool:
    return len(is_left) >= _LEAST_TRIALS and max(is_left.mean(), (~is_left).mean()) >= _LEAST_PURITY


def _stretches_of_blocks(is_left: Mask) -> list[Array]:
    """The rows of each stretch of two or more blocks, of either hand in turn."""
    mostly_left = median_filter(is_left.astype(int), _NEIGHBOURS, mode="mirror")
    runs = np.split(np.arange(len(is_left)), np.flatnonzero(np.diff(mostly_left)) + 1)
    groups = groupby(runs, key=lambda rows: _is_block(is_left[rows]))
    stretches = [list(group) for are_blocks, group in groups if are_blocks]
    return [np.concatenate(blocks) for blocks in stretches if len(blocks) > 1]


def mixed_order(is_left: Mask) -> Array:
    """The rows (trials,) in an order without blocks. Trials outside a stretch of blocks keep their places.

    Within a stretch, the k-th of a hand's n trials goes to the share (k − ½) / n of its length.
    """
    order = np.arange(len(is_left))
    for rows in _stretches_of_blocks(is_left):
        places = np.zeros(len(rows))
        for hand in (is_left[rows], ~is_left[rows]):
            places[hand] = (np.arange(hand.sum()) + 0.5) / hand.sum()
        order[rows] = rows[np.argsort(places, kind="stable")]
    return order


def in_order(bands: Bands, order: Array) -> Bands:
    """Bands of (trials, channels, times) in this order. They are copied only if it is a new one."""
    is_unchanged = (np.diff(order) == 1).all()
    return bands if is_unchanged else {band: X[order] for band, X in bands.items()}
