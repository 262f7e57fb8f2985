"""A heartbeat in the EMG lead is no movement."""

import numpy as np
import pytest

from ortd.core.datatypes import Chunk, Stream
from ortd.tasks.libet.emg import MuscleReader

MOVEMENTS = np.arange(5, 28, 3.13)
#: The Q, R, S and T waves: each one's size, time and width.
WAVES = ((-0.12, -0.025, 0.01), (1, 0, 0.012), (-0.25, 0.028, 0.01), (0.25, 0.27, 0.05))


def onsets(sfreq, heart, hum, burst=150, chunk=100_000):
    times = np.arange(30 * sfreq) / sfreq
    beat = sum(size * np.exp(-0.5 * ((times % 0.85 - 0.4 - at) / width) ** 2) for size, at, width in WAVES)
    envelope = 3 + sum(np.interp(times - at, [0, 0.03, 0.3, 0.4], [0, burst, burst, 0]) for at in MOVEMENTS)
    muscle = envelope * np.random.default_rng(0).normal(size=len(times))
    lead = (muscle + heart * beat + hum * np.sin(2 * np.pi * 50 * times))[:, None]
    reader = MuscleReader(Stream("amp", sfreq, ("EMG",), ("emg",), (1.0,)), "EMG", 0)
    chunks = (Chunk(lead[at : at + chunk], times[at : at + chunk]) for at in range(0, len(times), chunk))
    return np.array([marker.time for each in chunks for marker in reader(each)])


@pytest.mark.parametrize("sfreq", [256, 500, 2048])
@pytest.mark.parametrize(("heart", "hum"), [(2000, 0), (2000, 40), (5000, 0)])
def test_each_burst_is_found_and_none_late(sfreq, heart, hum):
    early = MOVEMENTS - onsets(sfreq, heart, hum)
    assert early.min() >= 0 and early.max() < 0.25
    assert not len(onsets(sfreq, heart, hum, burst=0))


def test_the_size_of_the_chunks_changes_nothing():
    assert onsets(500, 2000, 40, chunk=7).tolist() == onsets(500, 2000, 40).tolist()
