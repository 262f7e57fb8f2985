"""Small recordings of noise with given markers, for the tests of refusals, proposals and notes."""

import mne
import numpy as np

from ortd.io.formats.mne_files import quietly

SITES = ["C3", "Cz", "C4", "Pz"]
#: The settings of `choices`.
TIMING = {"task.go_after": 2.0, "task.window": 1.0}


def marked(times, labels, seconds=None):
    n_samples = round(100 * (seconds or max(times) + 6))
    noise = np.random.default_rng(0).normal(0, 1e-5, (len(SITES), n_samples))
    with quietly():
        raw = mne.io.RawArray(noise, mne.create_info(SITES, 100, "eeg"))
        return raw.set_annotations(mne.Annotations(times, 0, labels))


def starts_and_hands(n_trials=12):
    rng = np.random.default_rng(1)
    starts = np.round(6 + np.cumsum(rng.uniform(4, 6, n_trials)), 1)
    return starts, rng.permutation(["left", "right"] * (n_trials // 2)).tolist()


def choices(n_trials=12, delay=2.2):
    starts, hands = starts_and_hands(n_trials)
    return marked(np.r_[starts, starts + delay], ["countdown"] * n_trials + hands)


def waits(start="start", movement="movement", n_waits=14, shortest=3.0):
    lengths = shortest * np.random.default_rng(2).uniform(1, 2, n_waits)
    movements = 3 + np.cumsum(lengths + 2)
    if start is None:
        return marked(np.cumsum(lengths) + 3, [movement] * n_waits)
    return marked(np.r_[movements - lengths, movements], [start] * n_waits + [movement] * n_waits)


def epochs(first, last, labels=("left", "right"), n_trials=24):
    rng = np.random.default_rng(3)
    codes = rng.permutation(np.arange(n_trials) % len(labels))
    events = np.c_[1000 * np.arange(1, n_trials + 1), np.zeros(n_trials, int), codes + 1]
    noise = rng.normal(0, 1e-5, (n_trials, len(SITES), round(100 * (last - first)) + 1))
    names = {label: code + 1 for code, label in enumerate(labels)}
    with quietly():
        return mne.EpochsArray(noise, mne.create_info(SITES, 100, "eeg"), events, first, names)


def saved(recording, folder):
    path = folder / ("a-epo.fif" if isinstance(recording, mne.BaseEpochs) else "a_raw.fif")
    with quietly():
        recording.save(path)
    return path
