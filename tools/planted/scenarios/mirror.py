"""High-passes: zero-phase ones, which leak the movement's response, and amplifiers', which cannot."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, detrend, sosfilt

from ortd.core.datatypes import Array
from tools.planted.recordings import SFREQ, SPREAD, Planted, planted_game, planted_waits
from tools.planted.scenarios.clean import EFFECT_MICROVOLTS, POTENTIAL_MICROVOLTS
from tools.planted.verdicts import Scenario, Verdict, verdict_on_game, verdict_on_waits

#: Takes the signal (channels, samples) and a source of chance.
Filter = Callable[[Array, np.random.Generator], Array]

#: A response has one of these courses, as seconds from the movement and shares of its peak.
RESPONSE_SHAPES = (
    ([0.2, 0.5, 0.9], [0, 1, 0]),
    ([0, 0.2, 0.5], [0, 1, 0]),
    ([0.1, 0.4, 0.8, 1.6], [0, 1, 0.6, 0]),
    ([0.05, 0.2, 0.5, 0.9], [0, -0.4, 1, 0]),
)
#: After a true potential, its peak lies between these microvolts. It is of the opposite sign.
RESPONSE_MICROVOLTS = (0.0, 90.0)
#: With nothing to find it is larger, so that its leak is often significant.
LEAKING_MICROVOLTS = (80.0, 200.0)
ZERO_PHASE_HERTZ = (0.1, 0.3, 0.5, 1.0)
AMPLIFIER_HERTZ = (0.01, 0.05, 0.1, 0.16, 0.3, 0.5)


def zero_phase(method: str, signal: Array, rng: np.random.Generator) -> Array:
    edge = rng.choice(ZERO_PHASE_HERTZ)
    return np.asarray(mne.filter.filter_data(signal, SFREQ, edge, None, method=method, verbose="error"))


def less_a_moving_average(signal: Array, rng: np.random.Generator) -> Array:
    return np.asarray(signal - uniform_filter1d(signal, round(rng.uniform(1, 6) * SFREQ)))


def detrended_in_pieces(signal: Array, rng: np.random.Generator) -> Array:
    return np.asarray(detrend(signal, bp=np.arange(0, signal.shape[1], round(rng.uniform(2, 6) * SFREQ))))


def causal(order: int, edges: tuple[float, ...], signal: Array, rng: np.random.Generator) -> Array:
    return np.asarray(sosfilt(butter(order, rng.choice(edges), "high", fs=SFREQ, output="sos"), signal))


def _respond(planted: Planted, microvolts: tuple[float, float]) -> None:
    """Over the vertex in Libet's task, and over the opposite cortex in the game."""
    offsets, shares = RESPONSE_SHAPES[planted.rng.integers(len(RESPONSE_SHAPES))]
    values = (planted.rng.uniform(*microvolts) * np.array(shares)).tolist()
    if not len(planted.sides):
        planted.add_to_scalp(planted.shape_around(planted.movements, offsets, values))
        return
    for side, site in (("left", "C4"), ("right", "C3")):
        response = planted.shape_around(planted.movements[planted.sides == side], offsets, values)
        planted.add_to_scalp(response, [float(name == site) for name in SPREAD])


def _filtered(planted: Planted, is_true: bool, high_pass: Filter) -> mne.io.BaseRaw:
    """The header says nothing of the filter."""
    _respond(planted, RESPONSE_MICROVOLTS if is_true else LEAKING_MICROVOLTS)
    planted.raw[:] = high_pass(planted.raw.get_data(), planted.rng)
    return planted.raw


def waits(high_pass: Filter, is_true: bool, people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed, POTENTIAL_MICROVOLTS * is_true)
    return verdict_on_waits(_filtered(planted, is_true, high_pass))


def game(high_pass: Filter, is_true: bool, people: Path, seed: int) -> Verdict:
    planted = planted_game(people, seed, EFFECT_MICROVOLTS * is_true)
    return verdict_on_game(_filtered(planted, is_true, high_pass))


def _in_both_tasks(filters: dict[str, Filter], is_true: bool) -> dict[str, Scenario]:
    return {
        f"{title}, in {task}": partial(scenario, high_pass, is_true)
        for title, high_pass in filters.items()
        for task, scenario in (("Libet's task", waits), ("the game", game))
    }


NOTHING_TO_FIND = _in_both_tasks(
    {
        "A zero-phase FIR high-pass at 0.1 to 1 Hz": partial(zero_phase, "fir"),
        "A zero-phase IIR high-pass at 0.1 to 1 Hz": partial(zero_phase, "iir"),
        "A moving average of 1 to 6 s was subtracted": less_a_moving_average,
        "Detrended in pieces of 2 to 6 s": detrended_in_pieces,
    },
    is_true=False,
)
TRUE_EFFECTS = _in_both_tasks(
    {
        "A causal first-order high-pass at 0.5 Hz": partial(causal, 1, (0.5,)),
        "A causal first-order high-pass at 0.01 to 0.3 Hz": partial(causal, 1, AMPLIFIER_HERTZ[:-1]),
        "A causal second-order high-pass at 0.01 to 0.5 Hz": partial(causal, 2, AMPLIFIER_HERTZ),
    },
    is_true=True,
)
