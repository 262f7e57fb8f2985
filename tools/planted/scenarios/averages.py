"""Faults that could pass for a readiness potential, or for a difference between short and long waits."""

from pathlib import Path

import numpy as np

from tools.planted.recordings import SPREAD, Planted, planted_waits
from tools.planted.verdicts import Scenario, Verdict, evaluate_waits, verdict

POTENTIAL_MICROVOLTS = 40.0
RESPONSE_MICROVOLTS = 60.0
#: Microvolts a second. The steepest electrode of the real foot recording drifts by 2.
DRIFT = -8.0
#: Fresh electrodes settle by so many microvolts, with this time constant in seconds.
SETTLING = (4000.0, 120.0)


def _with_response(planted: Planted, times: np.ndarray, seconds: float = 1.5) -> Planted:
    planted.add_to_scalp(planted.shape_around(times, [0, seconds / 2, seconds], [0, RESPONSE_MICROVOLTS, 0]))
    return planted


def _with_settling(planted: Planted) -> Planted:
    size, seconds = SETTLING
    planted.add_to_scalp(size * np.exp(-planted.raw.times / seconds), planted.rng.uniform(0, 1, len(SPREAD)))
    return planted


def _on_the_potential(planted: Planted) -> Verdict:
    result = evaluate_waits(planted.raw)
    return verdict(result, result.potential.p_value)


def _on_short_minus_long(planted: Planted) -> Verdict:
    result = evaluate_waits(planted.raw)
    return verdict(result, result.by_wait.p_value if result.by_wait else None)


def steady_drift(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed)
    planted.add_to_scalp(DRIFT * planted.raw.times, np.ones(len(SPREAD)))
    return _on_the_potential(planted)


def settling_electrodes(people: Path, seed: int) -> Verdict:
    return _on_the_potential(_with_settling(planted_waits(people, seed)))


def last_response_in_the_potential(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed, pause=0.0)
    return _on_the_potential(_with_response(planted, planted.movements))


def last_response_in_the_contrast(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed, pause=0.0)
    return _on_short_minus_long(_with_response(planted, planted.movements))


def start_in_the_contrast(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed)
    return _on_short_minus_long(_with_response(planted, planted.starts, seconds=1.0))


def slow_recovery_from_the_start(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed)
    planted.add_to_scalp(planted.shape_around(planted.starts, [0, 0.5, 6], [0, RESPONSE_MICROVOLTS / 2, 0]))
    return _on_the_potential(planted)


def chosen_channel(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed)
    planted.raw.drop_channels(["Cz"])
    return _on_the_potential(planted)


def potential_on_settling_electrodes(people: Path, seed: int) -> Verdict:
    return _on_the_potential(_with_settling(planted_waits(people, seed, POTENTIAL_MICROVOLTS)))


def potential_and_its_response(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed, POTENTIAL_MICROVOLTS)
    return _on_the_potential(_with_response(planted, planted.movements))


NOTHING_TO_FIND: dict[str, Scenario] = {
    "Every electrode drifts: the potential": steady_drift,
    "The electrodes are still settling: the potential": settling_electrodes,
    "The last response lies in the baseline: the potential": last_response_in_the_potential,
    "The last response lies in the baseline: short minus long waits": last_response_in_the_contrast,
    "The start's response lies in the baseline: short minus long waits": start_in_the_contrast,
    "The start's response takes 6 s to fade: the potential": slow_recovery_from_the_start,
    "There is no Cz, so the most negative channel is chosen: the potential": chosen_channel,
}
TRUE_EFFECTS: dict[str, Scenario] = {
    "A potential on electrodes that are still settling": potential_on_settling_electrodes,
    "A potential, and a large response after it": potential_and_its_response,
}
