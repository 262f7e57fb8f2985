"""Windows as whole-recording zero-phase filtering would give them. They have seen the future."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import sosfiltfilt

from ortd.core.channels import locate
from ortd.core.datatypes import TIME_EPSILON, Array
from ortd.decoding.kind import kind_of
from ortd.io.recording import Recording
from ortd.signal.electrodes import ElectrodeReader
from ortd.signal.filters import BlockAverage, Conditioner
from ortd.signal.frontend import WORKING_SFREQ, band_filters
from ortd.signal.window import Bands, Window, band_grid
from ortd.tasks.hands.replay import CutTrials, numbers_by_source
from ortd.tasks.hands.trials import Trial

#: So many channels are filtered at a time, which bounds the memory that is needed.
_CHANNELS_AT_ONCE = 8


def _whole_signal(recording: Recording, cut: CutTrials, block_size: int) -> tuple[Array, Array]:
    """The signal (samples, channels) in µV as it enters the band filters, and its stamps (samples,)."""
    stream = recording.stream
    picks = locate(cut.ch_names, stream.ch_names)
    electrodes = ElectrodeReader(stream, picks, cut.settings.signal, stream.sfreq / block_size)
    average = BlockAverage(block_size)
    condition = Conditioner(len(picks))
    parts = []
    stamps = []
    for chunk in recording.chunks():
        with np.errstate(invalid="ignore", over="ignore"):
            blocks, ends = average(chunk.data)
            if len(blocks):
                conditioned = condition(electrodes(blocks))[0]
                parts.append(conditioned.astype(np.float32))
                stamps.append(chunk.stamps[ends] - cut.settings.signal.delay)
    # The stamps will be searched, so they must never fall.
    return np.concatenate(parts), np.fmax.accumulate(np.concatenate(stamps))


def _zero_phase_windows(signal: Array, sos: Array, rows: Array) -> Array:
    """Filter forwards and backwards, and cut the `rows` (trials, times) into (trials, channels, times)."""
    parts = []
    for first in range(0, signal.shape[1], _CHANNELS_AT_ONCE):
        filtered = sosfiltfilt(sos, signal[:, first : first + _CHANNELS_AT_ONCE], axis=0)
        parts.append(filtered[rows].astype(np.float32))
    return np.concatenate(parts, axis=2).transpose(0, 2, 1)


def _with_zero_phase(recording: Recording, cut: CutTrials, trials: list[Trial]) -> Iterator[Trial]:
    """One recording's trials, with each window replaced. A trial that has no window gets none."""
    settings = cut.settings
    block_size = max(1, int(recording.stream.sfreq / WORKING_SFREQ))
    signal, stamps = _whole_signal(recording, cut, block_size)
    filters = band_filters(settings, recording.stream.sfreq / block_size, kind_of(settings).reads_rhythms)
    cutoffs = np.array([trial.cutoff for trial in trials])

    bands: Bands = {}
    for name, sos in filters.items():
        times = cutoffs[:, None] + band_grid(name, settings.task.window)
        # The last sample at or before each time stands for it.
        rows = np.maximum(stamps.searchsorted(times + TIME_EPSILON, "right") - 1, 0)
        bands[name] = _zero_phase_windows(signal, sos, rows)

    for index, trial in enumerate(trials):
        trial_bands = {name: band[index] for name, band in bands.items()}
        window = Window(trial_bands, trial.window.levels) if trial.window else None
        yield replace(trial, window=window)


def leaky(recordings: list[Recording], cut: CutTrials) -> CutTrials:
    """The trials and channels of `cut`, which came from these recordings, filtered with zero phase."""
    leaky_trials: list[Trial] = []
    for recording, numbers in zip(recordings, numbers_by_source(recordings, cut.settings.task), strict=True):
        trials = [trial for trial in cut.trials if trial.number in numbers]
        if any(trial.window for trial in trials):
            leaky_trials += _with_zero_phase(recording, cut, trials)
        else:
            leaky_trials += trials
    return cut._replace(trials=leaky_trials)
