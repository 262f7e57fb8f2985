"""Channels that are not brain, which their sender declares as EEG or does not describe at all."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ortd.core.datatypes import Array, Chunk, Marker, Stream
from ortd.io.export import write_xdf
from ortd.io.recording import Recording
from tools.planted.recordings import SFREQ, Planted, planted_game, planted_waits
from tools.planted.scenarios.clean import EFFECT_MICROVOLTS, POTENTIAL_MICROVOLTS
from tools.planted.verdicts import Scenario, Verdict, verdict_on_game, verdict_on_waits

_GAZE_MICROVOLTS = 100.0
#: The noise of three accelerometers in g, and of three gyroscopes in degrees a second.
_MOTION_NOISE = np.repeat([0.01, 0.5], 3)[:, None]
_LEAN_IN_G = 0.03


def _lean(planted: Planted) -> Array:
    """1 before a left hand or before any movement of Libet's task, and -1 before a right hand."""
    shape = partial(planted.shape_around, offsets=[-1.8, -1.2, 0.2, 0.4], values=[0, 1, 1, 0])
    if not len(planted.sides):
        return shape(planted.movements)
    is_left = planted.sides == "left"
    return shape(planted.movements[is_left]) - shape(planted.movements[~is_left])


def _with_eye_channel(planted: Planted, name: str, microvolts: float) -> Planted:
    """Its background is Cz's of another time, so that it looks like any electrode."""
    background = 1e6 * np.roll(planted.raw.get_data("Cz")[0], planted.raw.n_times // 2)
    planted.add_channel(name, "eeg", background + microvolts * _lean(planted))
    return planted


def _as_unlabelled_stream(planted: Planted, lean: float, judge: Callable[[Path], Verdict]) -> Verdict:
    """The electrodes, six motion sensors, a battery level and a counter, as the Unicorn sends them."""
    raw = planted.raw
    motion = _MOTION_NOISE * planted.rng.normal(size=(len(_MOTION_NOISE), raw.n_times))
    motion[0] += lean * _lean(planted)
    data = np.vstack([1e6 * raw.get_data(), motion, np.full(raw.n_times, 80), np.arange(raw.n_times)])
    names = tuple(f"ch{number + 1}" for number in range(len(data)))
    recording = Recording(
        name="amp",
        stream=Stream("amp", float(SFREQ), names, ("eeg",) * len(names), (1.0,) * len(names)),
        duration=raw.times[-1],
        markers=list(map(Marker, raw.annotations.onset, raw.annotations.description)),
        chunks=lambda: iter([Chunk(data.T.astype(np.float32), raw.times)]),
    )
    with TemporaryDirectory() as folder:
        write_xdf(recording, Path(folder) / "amp.xdf")
        return judge(Path(folder) / "amp.xdf")


def eye_channel_called(name: str, people: Path, seed: int) -> Verdict:
    return verdict_on_game(_with_eye_channel(planted_game(people, seed), name, _GAZE_MICROVOLTS).raw)


def eye_channel_of_unknown_name_in_waits(people: Path, seed: int) -> Verdict:
    return verdict_on_waits(_with_eye_channel(planted_waits(people, seed), "X1", _GAZE_MICROVOLTS).raw)


def unlabelled_accelerometer(people: Path, seed: int) -> Verdict:
    return _as_unlabelled_stream(planted_game(people, seed), _LEAN_IN_G, verdict_on_game)


def unlabelled_accelerometer_in_waits(people: Path, seed: int) -> Verdict:
    return _as_unlabelled_stream(planted_waits(people, seed), _LEAN_IN_G, verdict_on_waits)


def idle_motion_sensors(people: Path, seed: int) -> Verdict:
    return _as_unlabelled_stream(planted_game(people, seed, EFFECT_MICROVOLTS), 0, verdict_on_game)


def idle_motion_sensors_in_waits(people: Path, seed: int) -> Verdict:
    return _as_unlabelled_stream(planted_waits(people, seed, POTENTIAL_MICROVOLTS), 0, verdict_on_waits)


def idle_channel_of_unknown_name(people: Path, seed: int) -> Verdict:
    return verdict_on_game(_with_eye_channel(planted_game(people, seed, EFFECT_MICROVOLTS), "X1", 0).raw)


NOTHING_TO_FIND: dict[str, Scenario] = {
    "Gaze follows the hand, on a channel called HEO that is typed EEG": partial(eye_channel_called, "HEO"),
    "The same on a channel called X1": partial(eye_channel_called, "X1"),
    "The eyes move before each press, on a channel called X1": eye_channel_of_unknown_name_in_waits,
    "An unlabelled accelerometer leans to the hand": unlabelled_accelerometer,
    "An unlabelled accelerometer leans before each press": unlabelled_accelerometer_in_waits,
}
TRUE_EFFECTS: dict[str, Scenario] = {
    "Unlabelled motion sensors and a counter, in the game": idle_motion_sensors,
    "The same in Libet's task": idle_motion_sensors_in_waits,
    "An idle channel called X1": idle_channel_of_unknown_name,
}
