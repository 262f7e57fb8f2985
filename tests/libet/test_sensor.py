"""Onsets from a force, glove or accelerometer channel."""

import numpy as np
import pytest

from ortd.core.datatypes import Chunk, Stream
from ortd.tasks.libet.sensor import SensorReader
from tools.onset_errors import GLOVE_REACH, glove_errors

SFREQ = 250.0
TIMES = np.arange(0, 70, 1 / SFREQ)
ONSETS = np.array([4.0, 11.31, 19.07, 26.55, 35.2, 42.93, 51.48, 60.11])
#: Seconds (samples, movements) since each movement began.
SINCE = (TIMES[:, None] - ONSETS).clip(0)
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))


def rising(since, seconds=0.2):
    return (1 - np.cos(np.pi * (since / seconds).clip(0, 1))) / 2


def presses(held=0.3, size=100, seconds=0.2):
    return (size * (rising(SINCE, seconds) - rising(SINCE - seconds - held, seconds))).sum(axis=1)


def ringing(since, hertz=12, decay=0.4):
    return (100 * np.sin(2 * np.pi * hertz * since) * np.exp(-since / decay)).sum(axis=1)


def updated_at(hertz, signal):
    return signal[np.arange(len(signal)) // round(SFREQ / hertz) * round(SFREQ / hertz)]


def onsets_in(signal, edges=(), sfreq=SFREQ, delay=0):
    reader = SensorReader(Stream("amp", sfreq, ("Force",), ("misc",), (1.0,)), "force", delay)
    stamps = np.arange(len(signal)) / sfreq
    chunks = map(Chunk, np.split(signal[:, None], edges), np.split(stamps, edges))
    return np.array([marker.time for chunk in chunks for marker in reader(chunk)])


SENSORS = {
    "a press": presses() + NOISE,
    "without noise": presses(),
    "inverted, tiny and offset": 3 - 1e-6 * (presses() + NOISE),
    "drifting": presses() + NOISE + 5 * TIMES + 30 * np.sin(TIMES / 5),
    "held for 3 s": presses(held=3) + NOISE,
    "of uneven force": presses(size=np.array([100, 300, 250, 80, 100, 300, 90, 200])) + NOISE,
    "slow": presses(seconds=0.8, size=500) + NOISE,
    "steps that stay": (100 * rising(SINCE)).sum(axis=1) + NOISE,
    "steps up and down": (100 * rising(SINCE) * (-1) ** np.arange(8)).sum(axis=1) + NOISE,
    "a flickering last digit": np.round((presses() + 0.5 * NOISE + TIMES) / 4),
    "updated at 25 Hz": updated_at(25, np.round(presses() + 0.3 * NOISE)),
    "updated at 10 Hz": updated_at(10, presses() + NOISE),
    "missing between its samples": np.where(np.arange(len(TIMES)) % 10, np.nan, presses() + NOISE),
    "ringing": ringing(SINCE) + NOISE,
    "ringing for long": ringing(SINCE, hertz=6, decay=1) + 0.1 * NOISE,
    "ringing on release": presses(held=2) + 0.4 * ringing((SINCE - 2.4).clip(0)) + NOISE,
    "in mains hum": presses() + NOISE + 10 * np.sin(2 * np.pi * 60 * TIMES),
    "with stray samples": presses() + NOISE + 1000 * (np.arange(len(TIMES)) % 777 == 400),
}


@pytest.mark.parametrize("name", SENSORS)
def test_each_movement_is_found_once_and_not_late(name):
    found = onsets_in(SENSORS[name])
    assert len(found) == len(ONSETS)
    early = ONSETS - found
    # After 30 ms, a press has a twentieth of its size.
    assert early.min() > -0.03 and early.mean() > 0 and early.max() < 0.25


def test_onsets_depend_neither_on_the_chunks_nor_on_what_follows():
    signal = SENSORS["updated at 25 Hz"].copy()
    signal[2000:2300] = np.nan
    whole = onsets_in(signal)
    edges = np.unique(np.random.default_rng(0).integers(1, len(signal), 1500))
    np.testing.assert_array_equal(onsets_in(signal, edges), whole)
    np.testing.assert_array_equal(onsets_in(signal[: round((ONSETS[3] + 0.3) * SFREQ)]), whole[:4])
    np.testing.assert_allclose(onsets_in(signal, delay=0.05), whole - 0.05)


@pytest.mark.parametrize("signal", [NOISE, 0 * NOISE, NOISE.cumsum(), np.round(TIMES / 7), NOISE * np.nan])
def test_a_sensor_at_rest_shows_no_movement(signal):
    assert not len(onsets_in(signal))


def test_a_level_that_moved_during_a_hole_is_no_movement():
    signal = NOISE + 500 * (TIMES > 30)
    signal[(TIMES > 29) & (TIMES < 31)] = np.nan
    assert not len(onsets_in(signal))

    reader = SensorReader(Stream("amp", SFREQ, ("Force",), ("misc",), (1.0,)), "Force", 0)
    assert reader(Chunk(NOISE[:, None], TIMES)) == []
    assert reader(Chunk(NOISE[:, None] + 500, TIMES + 70, restart=True)) == []


def test_another_fingers_pull_is_passed_over_and_one_knock_hides_nothing():
    sizes = np.array([1000, 1000, 80, 1000, 20_000, 1000, 80, 1000])
    found = onsets_in(presses(size=sizes) + NOISE)
    np.testing.assert_allclose(found, ONSETS[sizes > 100], atol=0.1)


def test_a_real_glove(real_data):
    errors, _ = glove_errors(real_data)
    near = errors[np.abs(errors) < GLOVE_REACH]
    assert len(near) >= 0.9 * len(errors)
    assert -0.1 < np.median(near) < 0 and near.max() < 0.1
