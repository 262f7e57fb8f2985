"""Guessing the `[task]` settings from the markers' counts and timing."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ortd.datatypes import Array, Marker

_MOST_LABELS = 24
_MIN_TRIALS = 4
#: An outcome must follow its start by this long, to leave something to predict from.
_MIN_DELAY = 0.8


def _hint(label: str) -> int:
    """-1 if the label speaks of left, +1 if of right."""
    words = set(re.findall(r"[a-z]+", label.casefold()))
    return bool(words & {"right", "rh", "rechts"} or "right" in label.casefold()) - bool(
        words & {"left", "lh", "links"} or "left" in label.casefold()
    )


def _after(starts: Array, times: Array) -> tuple[Array, Array]:
    """For each trial: how many of these times fall in it, and how long after its start the last one does."""
    trial = starts.searchsorted(times, "right") - 1
    delays = np.full(len(starts), np.nan)
    delays[trial[trial >= 0]] = (times - starts[trial])[trial >= 0]
    return np.bincount(trial[trial >= 0], minlength=len(starts)), delays


def propose_task(markers: Sequence[Marker]) -> dict[str, Any] | None:
    """Find a start marker that is followed by exactly one of two others, as often as possible."""
    counts = Counter(marker.label for marker in markers).most_common(_MOST_LABELS)
    times = {label: np.sort([m.time for m in markers if m.label == label]) for label, n in counts if n > 1}
    best: tuple[tuple[float, ...], dict[str, Any]] | None = None
    for start, starts in times.items():
        following = {label: _after(starts, own) for label, own in times.items() if label != start}
        for pair in combinations(sorted(following, key=lambda label: (_hint(label), label)), 2):
            (n_left, left_delay), (n_right, right_delay) = (following[label] for label in pair)
            one_hand = n_left + n_right == 1
            delays = np.fmin(left_delay, right_delay)[one_hand]
            rarer = min(n_left[one_hand].sum(), n_right[one_hand].sum())
            if len(delays) < max(_MIN_TRIALS, 0.7 * len(starts)) or rarer < 0.1 * len(delays):
                continue
            earliest = float(np.quantile(delays, 0.05))
            go_after = math.floor(earliest * 10 + 1e-6) / 10
            for n, delay in following.values():
                # A marker at a fixed delay, just before the hands move, is the go signal.
                fixed = (n == 1).mean() > 0.9 and np.nanstd(delay) < 0.03
                if fixed and earliest - 1 < np.nanmedian(delay) <= earliest:
                    go_after = round(float(np.nanmedian(delay)), 2)
            usable = earliest >= _MIN_DELAY
            spread = float(np.subtract(*np.quantile(delays, [0.75, 0.25])))
            merit = (
                _hint(pair[1]) - _hint(pair[0]),
                usable,
                round(len(delays) / max(counts[0][1], 1), 1),
                -round(spread, 1),
                earliest,
            )
            if best is None or merit > best[0]:
                task = {
                    "start": [start],
                    "go_after": go_after,
                    "window": round(min(max(go_after - 0.5, 0.3), 4.5), 2),
                }
                locked_to_hand = {"start": list(pair), "go_after": 0.0, "window": 2.0}
                best = merit, {**(task if usable else locked_to_hand), "left": [pair[0]], "right": [pair[1]]}
    if best is not None:
        return best[1]
    hands = sorted(times, key=lambda label: (_hint(label), label))
    if len(hands) == 2 or (hands and _hint(hands[0]) < 0 < _hint(hands[-1])):
        left, right = hands[0], hands[-1]
        return {"start": [left, right], "go_after": 0.0, "window": 2.0, "left": [left], "right": [right]}
    return None
