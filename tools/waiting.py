"""Simulated recordings of waits, made without ortd's own simulator. For the benchmarks and the tests."""

import mne
import numpy as np
from scipy.signal import lfilter

SITES = {"Cz": 1.0, "FCz": 0.8, "C3": 0.6, "C4": 0.6, "Fz": 0.4, "Pz": 0.4, "P3": 0.2, "P4": 0.2}
PAUSE = 3.0


def wait_lengths(rng: np.random.Generator, n: int, memory: float = 0.0) -> np.ndarray:
    """About 6 s each. `memory` is the correlation of one with the next."""
    return 2 + 4 * np.exp(0.5 * lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(n)))


def waiting(
    seed: int,
    n: int = 60,
    *,
    potential: float = 0.0,
    clock: float = 30.0,
    response: float = 100.0,
    noise: float = 10.0,
    starts: bool = True,
    clicks: bool = False,
    memory: float = 0.0,
    wait: float | None = None,
    n_channels: int = 8,
    sfreq: float = 100.0,
) -> mne.io.RawArray:
    """All sizes are microvolts at Cz.

    The `clock` drifts negative through each wait, and so tells the time. The `response` follows each movement
    at once. The `potential` builds up over the second before a self-initiated one. Given a usual `wait`, all
    are within about half a second of it.
    """
    rng = np.random.default_rng(seed)
    lengths = wait_lengths(rng, n, memory) if wait is None else rng.normal(wait, 0.5, n)
    click_at = rng.uniform(2, 14, n) if clicks else np.full(n, np.inf)
    reactions = rng.uniform(0.2, 0.4, n)
    presses = np.where(click_at < lengths, click_at + reactions, lengths)
    begins = 5 + np.r_[0, np.cumsum(presses + PAUSE * starts)[:-1]]
    times = np.arange(round((begins[-1] + presses[-1] + 5) * sfreq)) / sfreq
    course, markers = np.zeros(len(times)), [] if starts else [(begins[0], "movement")]
    for begin, press, click in zip(begins, presses, click_at, strict=True):
        near = slice(*times.searchsorted([begin, begin + press + 4]))
        elapsed, since = times[near] - begin, times[near] - begin - press
        course[near] -= clock * np.where(since < 0, np.sqrt(elapsed / 6), 0)
        course[near] += response * np.where(since >= 0, np.exp(-since.clip(0) / 0.4), 0)
        markers += [(begin, "start")] * starts
        if click < press:
            markers += [(begin + click, "click"), (begin + press, "response")]
        else:
            course[near] -= potential * np.where(since < 0, (1 + since).clip(0), 0)
            markers.append((begin + press, "movement"))
    names = [*SITES, *(f"E{number}" for number in range(len(SITES), n_channels))][:n_channels]
    pole = np.exp(-2 * np.pi * 0.5 / sfreq)
    white = rng.standard_normal((n_channels + 1, len(times)), np.float32)
    slow = lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)
    data = noise * (0.7 * slow[1:] + 0.7 * slow[:1] + 0.2 * white[1:])
    data += np.outer([SITES.get(name, 0.0) for name in names], course)
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(names, sfreq, "eeg"), verbose="error")
    onsets, labels = zip(*markers, strict=True)
    return raw.set_annotations(mne.Annotations(onsets, 0, labels))
