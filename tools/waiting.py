"""Simulated recordings of waits, made without ortd's own simulator. For the benchmarks and the tests."""

from typing import NamedTuple

import mne
import numpy as np
from scipy.signal import lfilter

#: How strongly each site shows the slow potentials, relative to Cz.
SITES = {"Cz": 1.0, "FCz": 0.8, "C3": 0.6, "C4": 0.6, "Fz": 0.4, "Pz": 0.4, "P3": 0.2, "P4": 0.2}
#: Seconds from a press to the next wait's start marker.
PAUSE = 3.0
#: The recording runs for this long before the first wait and after the last.
_MARGIN_SECONDS = 5
#: Clicks and the reactions to them are drawn uniformly from these ranges, in seconds.
_CLICK_RANGE = (2, 14)
_REACTION_RANGE = (0.2, 0.4)
#: The drift that tells the time reaches its stated size this far into a wait.
_TYPICAL_WAIT_SECONDS = 6
#: The response to a press decays with this time constant, and is cut off after ten of them.
_RESPONSE_DECAY_SECONDS = 0.4
_RESPONSE_SECONDS = 4
#: The background's slow part is white noise through a first-order low-pass with this corner.
_BACKGROUND_CORNER_HZ = 0.5


class _SimulatedWait(NamedTuple):
    """`press` and `click` are in seconds from the `start`. The click counts only if it comes first."""

    start: float
    press: float
    click: float

    @property
    def is_interrupted(self) -> bool:
        return self.click < self.press


def autoregressive(white: np.ndarray, correlation: float) -> np.ndarray:
    """Filter the last axis so that neighbours correlate by r: y[t] = r y[t-1] + sqrt(1 - r^2) x[t].

    The variance stays that of the `white` noise, once the start has been forgotten.
    """
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)


def wait_lengths(rng: np.random.Generator, n: int, memory: float = 0.0) -> np.ndarray:
    """Shifted log-normal waits with a median of 6 s. `memory` is the correlation of one with the next."""
    return 2 + 4 * np.exp(0.5 * autoregressive(rng.standard_normal(n), memory))


def _schedule(
    rng: np.random.Generator, lengths: np.ndarray, clicks: bool | np.ndarray, pause: float
) -> list[_SimulatedWait]:
    """Put the waits one after another. A click that comes before the movement gets a press in reply."""
    n_waits = len(lengths)
    drawn = rng.uniform(*_CLICK_RANGE, n_waits) if np.any(clicks) else np.zeros(n_waits)
    click_times = np.where(clicks, drawn, np.inf)
    reactions = rng.uniform(*_REACTION_RANGE, n_waits)
    presses = np.where(click_times < lengths, click_times + reactions, lengths)
    starts = _MARGIN_SECONDS + np.r_[0, np.cumsum(presses + pause)[:-1]]
    return [_SimulatedWait(*times) for times in zip(starts, presses, click_times, strict=True)]


def _annotations(waits: list[_SimulatedWait], with_starts: bool) -> mne.Annotations:
    # Without start markers each wait runs from the movement before it, so the first needs one too.
    markers = [] if with_starts else [(waits[0].start, "movement")]
    for wait in waits:
        if with_starts:
            markers.append((wait.start, "start"))
        if wait.is_interrupted:
            markers.append((wait.start + wait.click, "click"))
            markers.append((wait.start + wait.press, "response"))
        else:
            markers.append((wait.start + wait.press, "movement"))
    onsets, labels = zip(*markers, strict=True)
    return mne.Annotations(onsets, 0, labels)


def _course_at_cz(
    waits: list[_SimulatedWait], times: np.ndarray, potential: float, clock: float, response: float
) -> np.ndarray:
    """The signal without its background, in microvolts, at each of the `times`."""
    course = np.zeros(len(times))
    for wait in waits:
        span = slice(*times.searchsorted([wait.start, wait.start + wait.press + _RESPONSE_SECONDS]))
        since_start = times[span] - wait.start
        since_press = since_start - wait.press
        is_waiting = since_press < 0
        course[span] -= clock * np.where(is_waiting, np.sqrt(since_start / _TYPICAL_WAIT_SECONDS), 0)
        decay = np.exp(-since_press.clip(0) / _RESPONSE_DECAY_SECONDS)
        course[span] += response * np.where(is_waiting, 0, decay)
        if not wait.is_interrupted:
            ramp = (1 + since_press).clip(0)
            course[span] -= potential * np.where(is_waiting, ramp, 0)
    return course


def _background(rng: np.random.Generator, n_channels: int, n_samples: int, sfreq: float) -> np.ndarray:
    """Noise of about unit variance, (n_channels, n_samples). Half of its slow part is common to all."""
    white = rng.standard_normal((n_channels + 1, n_samples), np.float32)
    slow = autoregressive(white, np.exp(-2 * np.pi * _BACKGROUND_CORNER_HZ / sfreq))
    common = slow[:1]
    return 0.7 * slow[1:] + 0.7 * common + 0.2 * white[1:]


def waiting(
    seed: int,
    n: int = 60,
    *,
    potential: float = 0.0,
    clock: float = 30.0,
    response: float = 100.0,
    noise: float = 10.0,
    starts: bool = True,
    clicks: bool | np.ndarray = False,
    memory: float = 0.0,
    wait: float | None = None,
    n_channels: int = 8,
    sfreq: float = 100.0,
) -> mne.io.RawArray:
    """A recording of `n` waits. The sizes of its parts are in microvolts at Cz.

    The `clock` drifts negative through each wait, and so tells the time. The `response` follows each movement
    at once. The `potential` builds up over the second before a self-initiated one. Given a usual `wait`, all
    are within about half a second of it. With no `starts` the movements are self-paced, and with `clicks`
    some waits are interrupted. That may be given for each wait apart.
    """
    rng = np.random.default_rng(seed)
    lengths = wait_lengths(rng, n, memory) if wait is None else rng.normal(wait, 0.5, n)
    waits = _schedule(rng, lengths, clicks, pause=PAUSE if starts else 0.0)
    duration = waits[-1].start + waits[-1].press + _MARGIN_SECONDS
    times = np.arange(round(duration * sfreq)) / sfreq
    further_names = [f"E{number}" for number in range(len(SITES), n_channels)]
    ch_names = [*SITES, *further_names][:n_channels]
    topography = [SITES.get(name, 0.0) for name in ch_names]
    microvolts = noise * _background(rng, n_channels, len(times), sfreq)
    microvolts += np.outer(topography, _course_at_cz(waits, times, potential, clock, response))
    raw = mne.io.RawArray(1e-6 * microvolts, mne.create_info(ch_names, sfreq, "eeg"), verbose="error")
    return raw.set_annotations(_annotations(waits, starts))
