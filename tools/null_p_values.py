"""How often is p below 0.05 when there is nothing to predict? On simulated signal.

The pause is short, so that each movement's response rings on into the next window.
"""

import argparse
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import binom

from ortd.config import apply
from ortd.evaluate.replay import replay
from ortd.evaluate.statistics import summarise
from ortd.recordings.simulated import as_recording
from ortd.settings import Settings
from ortd.simulate.subject import SimulatedSubject, Simulation
from tools.tables import print_table

HABITS = {"balanced": {}, "80% left": {"left_rate": 0.8}, "75% alternating": {"switch_rate": 0.75}}


class Result(NamedTuple):
    conditional: float
    binomial: float


def p_value(seed: int, habit: str, effect: float, kind: str = "etc") -> Result:
    simulation = Simulation(
        trials=120,
        accumulator="pink" if effect else "white",  # With no effect it is never seen, and white is quicker.
        channels=16,
        sfreq=100,
        pause=1.5,
        effect=effect,
        seed=seed,
        subject=seed,
        **HABITS[habit],
    )
    settings = apply(Settings(), {"training.trials": 50, "decoder.kind": kind})
    summary = summarise(replay([as_recording(SimulatedSubject(simulation))], settings).records)
    return Result(summary.p_value, binom.sf(summary.n_correct - 1, summary.n_predicted, 0.5))


def _row(kind: str, habit: str, n: int) -> list[str]:
    null, real = (
        np.array(Parallel(-1)(delayed(p_value)(seed, habit, effect, kind) for seed in range(count))) < 0.05
        for effect, count in ((0, n), (1, n // 5))
    )
    return [kind, habit, *(f"{share:.1%}" for share in (*null.mean(axis=0), real[:, 0].mean()))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--recordings", type=int, default=200, help="with no effect; a fifth as many have one"
    )
    parser.add_argument("--decoders", nargs="+", default=["etc", "spatial"])
    options = parser.parse_args()
    header = [
        "Decoder",
        "Choices",
        "No effect: ortd's p < 0.05",
        "No effect: binomial p < 0.05",
        "Effect 1: ortd's p < 0.05",
    ]
    print_table(
        header, (_row(kind, habit, options.recordings) for kind in options.decoders for habit in HABITS)
    )
