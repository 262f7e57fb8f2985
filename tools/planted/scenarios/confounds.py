"""Something other than the brain tells the answer. Sizes are our choices, in microvolts and seconds."""

from functools import partial
from pathlib import Path

import numpy as np

from ortd.core.datatypes import Array
from tools.planted.recordings import SPREAD, Planted, background, planted_game, planted_waits
from tools.planted.scenarios.clean import EFFECT_MICROVOLTS, POTENTIAL_MICROVOLTS
from tools.planted.verdicts import Scenario, Verdict, verdict_on_game, verdict_on_waits

#: The share of the forehead's blink that reaches each row of sites.
_EYES_REACH = [{"FC": 0.2, "CP": 0.08}.get(site[:2], 0.12) for site in SPREAD]
#: A potential that is larger over one hemisphere, as a lean or a lateral cue would give.
_LOPSIDED = [{"3": 1.0, "4": -1.0}.get(site[-1], 0.0) for site in SPREAD]


def _other_eeg(people: Path, seed: int, planted: Planted) -> Array:
    """The next person's EEG (channels, samples), as noise for the channels that a scenario adds."""
    microvolts = background(people, seed + 1).get_data() * 1e6
    return np.array([np.resize(row, planted.raw.n_times) for row in microvolts])


def _leaning(planted: Planted) -> Array:
    """It is 1 in the countdown before a left hand, and -1 before a right one."""
    left, right = (
        planted.shape_around(planted.starts[planted.sides == side], [0.4, 0.6, 2.4, 2.6], [0, 1, 1, 0])
        for side in ("left", "right")
    )
    return left - right


def _add_idle_suspects(people: Path, seed: int, planted: Planted) -> None:
    """Eyes, a muscle, three sensors and three kinds of marker, which have nothing to do with the task."""
    kinds = {"VEOG": "eog", "HEOG": "eog", "EMG": "emg", "RESP": "resp", "ECG": "ecg", "glove": "misc"}
    for (name, kind), noise in zip(kinds.items(), _other_eeg(people, seed, planted), strict=False):
        planted.add_channel(name, kind, noise)
    duration = planted.raw.times[-1]
    planted.add_markers(np.arange(1, duration, 2.0), "scanner")
    for label in ("tone", "comment"):
        planted.add_markers(planted.rng.uniform(0, duration, 60), label)


def breathing(people: Path, seed: int, microvolts: float) -> Verdict:
    planted = planted_waits(people, seed)
    breath = planted.shape_around(planted.movements, [-2.8, -1.9, -0.1, 1, 1.9], [0, 1, -1, 0.5, 0])
    planted.add_to_scalp(microvolts * breath)
    planted.add_channel("RESP", "resp", 200 * breath + _other_eeg(people, seed, planted)[0])
    return verdict_on_waits(planted.raw)


def looks_up(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed)
    gaze = planted.shape_around(planted.movements, [-1, 0, 0.4], [0, 150, 0])
    planted.add_to_scalp(gaze, _EYES_REACH)
    for name, noise in zip(("Fp1", "Fp2"), _other_eeg(people, seed, planted), strict=False):
        planted.add_channel(name, "eeg", gaze + noise)
    return verdict_on_waits(planted.raw)


def cued_movements(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed)
    cues = planted.movements - planted.rng.uniform(0.4, 0.7, len(planted.movements))
    planted.add_markers(cues, "square")
    planted.add_to_scalp(planted.shape_around(cues, [0.1, 0.35, 0.9], [0, -50, 0]))
    return verdict_on_waits(planted.raw)


def fidgets(people: Path, seed: int) -> Verdict:
    """An accelerometer shakes, with no steady shift, while the head's movement shifts the electrodes."""
    planted = planted_waits(people, seed)
    stirring = planted.shape_around(planted.movements, [-0.6, -0.4, 0.3, 0.5], [0, 1, 1, 0])
    planted.add_to_scalp(40 * stirring)
    planted.add_channel("AccX", "misc", (1 + 2 * stirring) * planted.rng.normal(size=len(stirring)))
    return verdict_on_waits(planted.raw)


def leans(people: Path, seed: int) -> Verdict:
    planted = planted_game(people, seed)
    planted.add_to_scalp(20 * _leaning(planted), _LOPSIDED)
    planted.add_channel("glove", "misc", 200 * _leaning(planted) + _other_eeg(people, seed, planted)[0])
    return verdict_on_game(planted.raw)


def cued_hands(people: Path, seed: int) -> Verdict:
    """The cue is obeyed in nine trials of ten."""
    planted = planted_game(people, seed)
    is_obeyed = planted.rng.random(len(planted.sides)) < 0.9
    cues_left = (planted.sides == "left") == is_obeyed
    for label, sign, cues in (
        ("S 11", 1, planted.starts[cues_left]),
        ("S 12", -1, planted.starts[~cues_left]),
    ):
        planted.add_markers(cues + 0.5, label)
        planted.add_to_scalp(sign * planted.shape_around(cues, [0.6, 1.0, 2.0], [0, 30, 0]), _LOPSIDED)
    return verdict_on_game(planted.raw)


def waits_beside_idle_suspects(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed, POTENTIAL_MICROVOLTS)
    _add_idle_suspects(people, seed, planted)
    return verdict_on_waits(planted.raw)


def game_beside_idle_suspects(people: Path, seed: int) -> Verdict:
    planted = planted_game(people, seed, EFFECT_MICROVOLTS)
    _add_idle_suspects(people, seed, planted)
    return verdict_on_game(planted.raw)


def potential_reaches_the_forehead(people: Path, seed: int) -> Verdict:
    """The reference is Cz, so the potential is largest far from it, and so on the forehead."""
    planted = planted_waits(people, seed, POTENTIAL_MICROVOLTS)
    for name, noise in zip(("Fp1", "Fp2", "Oz"), _other_eeg(people, seed, planted), strict=False):
        planted.add_channel(name, "eeg", noise / 2)
    return verdict_on_waits(planted.raw.set_eeg_reference(["Cz"], verbose="error").drop_channels("Cz"))


NOTHING_TO_FIND: dict[str, Scenario] = {
    "Presses follow the breath, which puts 8 µV on the scalp": partial(breathing, microvolts=8),
    "The same with 30 µV": partial(breathing, microvolts=30),
    "The eyes move up before each press, and there is no EOG": looks_up,
    "A stimulus precedes each press": cued_movements,
    "An accelerometer shakes before each press": fidgets,
    "A glove shows the hand in the countdown": leans,
    "A cue gives the hand away": cued_hands,
}
TRUE_EFFECTS: dict[str, Scenario] = {
    "Idle sensors and markers, in Libet's task": waits_beside_idle_suspects,
    "Idle sensors and markers, in the game": game_beside_idle_suspects,
    "A reference at Cz, with electrodes on the forehead": potential_reaches_the_forehead,
}
