"""How often the signal alone tells people apart, and how often it doubts one person's recordings.

The data are runs 3, 7 and 11 of the EEG Motor Movement/Imagery set (Schalk et al. 2004; Goldberger et al.
2000). Each person's runs are of one day, so another day is simulated. The recordings lose their names.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.signal import resample
from scipy.spatial.transform import Rotation

from ortd.checks.likeness import unlike_groups
from ortd.core.datatypes import Chunk
from ortd.core.scalp import positions
from ortd.core.settings import Settings
from ortd.io.opening import open_recording
from ortd.io.recording import Epochs, Recording
from tools.tables import print_table

#: The thresholds were chosen on these people.
DEVELOPMENT = ("S002", "S003", "S004", "S005", "S006", "S007")
#: On another day the cap is turned by so many radians, which is up to 1 cm.
_CAP_TURN = 0.1
#: Alpha's amplitude changes by up to this factor, and every frequency by up to this share.
_ALPHA_FACTOR = 1.4
_FREQUENCY_SHARE = 0.04
#: Each electrode gets white noise of up to so many microvolts, and a gain with this SD of its logarithm.
_NOISE_MICROVOLTS = 4
_GAIN_SD = 0.1
_BAD_MICROVOLTS = 100
#: The electrodes of a sparse cap.
_FEW = tuple(f"{row}{column}".ljust(4, ".") for row in ("Fc", "C", "Cp") for column in (5, 1, 2, 6))

Cases = Iterator[Sequence[Recording | Epochs]]


def _microvolts(recording: Recording) -> np.ndarray:
    return np.concatenate([chunk.data for chunk in recording.chunks()]) * recording.stream.scales


def _holding(recording: Recording, data: np.ndarray) -> Recording:
    """The recording with these microvolts (samples, channels) in memory."""
    stream = replace(recording.stream, scales=(1.0,) * data.shape[1])
    chunk = Chunk(data, np.arange(len(data)) / stream.sfreq)
    return replace(recording, stream=stream, path=None, chunks=lambda: iter([chunk]))


def another_day(recording: Recording, rng: np.random.Generator) -> Recording:
    """With the cap moved, other alpha, impedances and gains, one flat and one noisy electrode."""
    data = _microvolts(recording)
    n_channels = data.shape[1]
    places = positions(recording.stream.ch_names)
    axis = rng.normal(size=3)
    moved = Rotation.from_rotvec(_CAP_TURN * axis / np.linalg.norm(axis)).apply(places)
    data = data @ RBFInterpolator(places, np.eye(n_channels))(moved).T

    hertz = np.fft.rfftfreq(len(data), 1 / recording.stream.sfreq)
    alpha = 1 + (_ALPHA_FACTOR ** rng.uniform(-1, 1) - 1) * np.exp(-0.5 * ((hertz - 10.5) / 2) ** 2)
    data = np.fft.irfft(np.fft.rfft(data, axis=0) * alpha[:, None], axis=0)
    data = resample(data, round(len(data) * (1 + _FREQUENCY_SHARE * rng.uniform(-1, 1))))

    data += rng.normal(size=data.shape) * rng.uniform(0, _NOISE_MICROVOLTS, n_channels)
    data *= rng.lognormal(0, _GAIN_SD, n_channels) * 2 ** rng.uniform(-1, 1)
    flat, noisy = rng.choice(n_channels, 2, replace=False)
    data[:, flat] = 0
    data[:, noisy] += rng.normal(0, _BAD_MICROVOLTS, len(data))
    return _holding(recording, data)


def _rereferenced(recording: Recording, rng: np.random.Generator) -> Recording:
    data = _microvolts(recording)
    return _holding(recording, data - data[:, [rng.integers(data.shape[1])]])


def _with_gains(recording: Recording, rng: np.random.Generator) -> Recording:
    data = _microvolts(recording)
    return _holding(recording, data * 2 ** rng.uniform(-1, 1, data.shape[1]))


def _sparse(recording: Recording) -> Recording:
    bads = tuple(name for name in recording.stream.ch_names if name not in _FEW)
    return replace(recording, stream=replace(recording.stream, bads=bads))


def _halves(source: Recording | Epochs) -> list[Recording | Epochs]:
    if isinstance(source, Recording):
        return [_holding(source, half) for half in np.array_split(_microvolts(source), 2)]
    middle = len(source.markers) // 2
    later = replace(source, markers=source.markers[middle:], read=lambda index: source.read(middle + index))
    return [replace(source, markers=source.markers[:middle]), later]


def _runs_in(folder: Path) -> list[Recording]:
    recordings = [open_recording(file, Settings()) for file in sorted(folder.glob("*.edf"))]
    return [_holding(recording, _microvolts(recording)) for recording in recordings]


def _cases(people: list[list[Recording]], rng: np.random.Generator) -> dict[str, Cases]:
    def changed(change: Callable[[Recording, np.random.Generator], Recording]) -> Cases:
        return ([first, change(second, rng)] for runs in people for first, second in permutations(runs, 2))

    same = [pair for runs in people for pair in combinations(runs, 2)]
    different = [pair for one, other in combinations(people, 2) for pair in zip(one, other, strict=True)]
    return {
        "One person: two runs": iter(same),
        "One person: three runs": iter(people),
        "One person: halves of a run": (_halves(run) for runs in people for run in runs),
        "One person: 12 electrodes": (list(map(_sparse, pair)) for pair in same),
        "One person: another reference": changed(_rereferenced),
        "One person: each electrode's gain from 0.5 to 2": changed(_with_gains),
        "One person: a simulated second day": changed(another_day),
        "One person: a simulated second day, 12 electrodes": (
            list(map(_sparse, pair)) for pair in changed(another_day)
        ),
        "One person: six simulated days": ([another_day(run, rng) for run in runs * 2] for runs in people),
        "Two people: a run each": iter(different),
        "Two people: 12 electrodes": (list(map(_sparse, pair)) for pair in different),
        "Two people: three runs each": (one + other for one, other in combinations(people, 2)),
        "Three people: a run each": ([runs[0] for runs in three] for three in combinations(people, 3)),
        "All the people: a run each": zip(*people, strict=True),
    }


def _row(name: str, cases: Cases) -> list[str]:
    doubted = [unlike_groups(sources) is not None for sources in cases]
    return [name, f"{sum(doubted)} of {len(doubted)}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder of ORTD_TEST_DATA")
    parser.add_argument("--development", action="store_true", help="The people who set the thresholds")
    options = parser.parse_args()
    folders = [*sorted((options.data / "people").glob("S*")), options.data / "physionet"]
    people = [_runs_in(folder) for folder in folders if (folder.name in DEVELOPMENT) == options.development]
    cases = _cases(people, np.random.default_rng(0))
    if not options.development:
        others = (open_recording(file, Settings()) for file in sorted(options.data.glob("*/*.fif")))
        cases["One person: halves of each other data set"] = map(_halves, others)
    print_table(["Recordings", "Doubted"], (_row(name, each) for name, each in cases.items()))
