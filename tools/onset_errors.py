"""How far the onsets from a real glove and a real EMG lie from their recordings' markers.

Run it as `python -m tools.onset_errors FOLDER`, with the folder of public data that docs/method.md credits.
"""

import sys
from pathlib import Path

import mne
import numpy as np

from ortd.core.datatypes import Array, Chunk, Stream
from ortd.tasks.libet.emg import MuscleReader
from ortd.tasks.libet.sensor import SensorReader

FINGERS = ("thumb", "index", "middle", "ring", "little")
#: An onset goes with a marker within so many seconds.
GLOVE_REACH, EMG_REACH = 0.5, 1.0


def onsets_of(raw: mne.io.BaseRaw, channel: str, reader: type[SensorReader | MuscleReader]) -> Array:
    read = reader(Stream("file", raw.info["sfreq"], (channel,), ("misc",), (1.0,)), channel, 0)
    return np.array([marker.time for marker in read(Chunk(raw.get_data([channel]).T, raw.times))])


def marked(raw: mne.io.BaseRaw, *labels: str) -> Array:
    return np.asarray(raw.annotations.onset[np.isin(raw.annotations.description, labels)] - raw.first_time)


def nearest_less(times: Array, among: Array) -> Array:
    """For each time, the nearest of the others less that time."""
    return np.array([among[np.abs(among - time).argmin()] - time for time in times])


def glove_errors(folder: Path) -> tuple[Array, Array]:
    """The error at each marker; and for each other onset, its distance from any finger's marker."""
    raw = mne.io.read_raw(folder / "intracranial" / "fingers_raw.fif", preload=True, verbose="error")
    errors, others = [], []
    for finger in FINGERS:
        onsets, markers = onsets_of(raw, f"glove_{finger}", SensorReader), marked(raw, f"move_{finger}")
        errors.append(nearest_less(markers, onsets))
        others.append(onsets[np.abs(nearest_less(onsets, markers)) >= GLOVE_REACH])
    of_any_finger = marked(raw, *(f"move_{finger}" for finger in FINGERS))
    return np.concatenate(errors), np.abs(nearest_less(np.concatenate(others), of_any_finger))


def in_words(errors: Array, reach: float) -> str:
    near = errors[np.abs(errors) < reach]
    low, median, high, latest = 1000 * np.quantile(near, [0.1, 0.5, 0.9, 1])
    return (
        f"{len(near)} of {len(errors)} found; median {median:.0f} ms, 10th to 90th percentile {low:.0f} to "
        f"{high:.0f} ms, latest {latest:.0f} ms"
    )


def main(folder: Path) -> None:
    errors, distances = glove_errors(folder)
    print(f"Glove: {in_words(errors, GLOVE_REACH)}.")
    print(f"Other onsets: {len(distances)}, {(distances < GLOVE_REACH).sum()} at another finger's marker.")
    raw = mne.io.read_raw(folder / "self-paced-foot" / "foot_raw.fif", preload=True, verbose="error")
    onsets = onsets_of(raw, raw.copy().pick("emg").ch_names[0], MuscleReader)
    for label in ("emg_start", "move"):
        errors = nearest_less(marked(raw, label), onsets)
        print(f"EMG, {len(onsets)} onsets, against {label}: {in_words(errors, EMG_REACH)}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
