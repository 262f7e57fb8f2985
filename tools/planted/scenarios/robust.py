"""Hands that come in long blocks while the signal drifts, and electrodes that fail."""

from functools import partial
from pathlib import Path

import numpy as np

from tools.planted.recordings import SPREAD, planted_game, planted_waits
from tools.planted.scenarios.clean import POTENTIAL_MICROVOLTS
from tools.planted.verdicts import Scenario, Verdict, verdict_on_game, verdict_on_waits

BLOCK_TRIALS = 18
#: The share of trials in which the hand is not that of the block.
SLIPS = 0.05
#: Over the session, a 10 Hz rhythm and a ramp before go each grow from nothing to this size.
DRIFT_MICROVOLTS = 40.0
ADAPTIVE = {"decoder.kind": "adaptive", "training.trials": 0, "training.retrain_every": 5}


def blocks_and_drift(people: Path, seed: int, settings: dict[str, object]) -> Verdict:
    planted = planted_game(people, seed)
    raw, rng = planted.raw, planted.rng
    n_trials = len(planted.starts)
    is_left = (np.arange(n_trials) // BLOCK_TRIALS % 2 == 0) ^ (rng.random(n_trials) < SLIPS)
    raw.annotations.delete(np.flatnonzero(raw.annotations.description != "countdown"))
    planted.add_markers(planted.movements[is_left], "left")
    planted.add_markers(planted.movements[~is_left], "right")

    size = DRIFT_MICROVOLTS * raw.times / raw.times[-1]
    rhythm = np.sin(2 * np.pi * 10 * raw.times)
    ramps = planted.shape_around(planted.starts, [0, 2, 2.6], [0, 1, 0])
    for course in (rhythm, ramps):
        planted.add_to_scalp(size * course, rng.normal(size=len(SPREAD)).tolist())
    return verdict_on_game(raw, settings)


def electrodes_lost(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed, POTENTIAL_MICROVOLTS)
    planted.raw[planted.raw.ch_names.index("FC3")] = 0
    return verdict_on_waits(planted.raw, {"signal.exclude": ["CP3", "CP4"]})


NOTHING_TO_FIND: dict[str, Scenario] = {
    "Blocks of one hand, and drift": partial(
        blocks_and_drift, settings={"training.trials": 2 * BLOCK_TRIALS}
    ),
    "Blocks of one hand, and drift, adaptive": partial(blocks_and_drift, settings=ADAPTIVE),
}
TRUE_EFFECTS: dict[str, Scenario] = {"Two electrodes excluded, and one flat": electrodes_lost}
