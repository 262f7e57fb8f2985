"""A simulated participant in Libet's task, as scalp EEG."""

from collections.abc import Iterator

import numpy as np

from ortd.accumulators.tasks import EPOCH_TIMES, Trials
from ortd.datatypes import Array, Chunk, Marker, Stream
from ortd.simulate.background import record

#: How strongly the potential reaches each electrode.
_PATTERN = {"Fz": 0.5, "FCz": 0.9, "C3": 0.7, "C1": 0.95, "Cz": 1.0, "C2": 0.8, "C4": 0.5, "Pz": 0.4}
_SFREQ = 250.0
_MICROVOLTS_AT_THRESHOLD = -20.0
_PAUSE = 3.0


class LibetSubject:
    """Plays simulated trials, with epochs, one after another. The accumulator's output is the potential."""

    def __init__(self, trials: Trials, threshold: float, max_time: float, seed: int) -> None:
        n = len(_PATTERN)
        self.stream = Stream("ortd-libet", _SFREQ, tuple(_PATTERN), ("eeg",) * n, (1.0,) * n)
        self._seed = seed
        locks = np.nan_to_num(np.fmin(trials.waiting_time, trials.click_time), nan=max_time)
        starts = _PAUSE + np.r_[0, np.cumsum(locks + _PAUSE)[:-1]]
        self._locks = starts + locks
        self._epochs = np.nan_to_num(np.minimum(trials.outputs / threshold, 1.2)) * _MICROVOLTS_AT_THRESHOLD
        self.duration = float(self._locks[-1]) + _PAUSE
        self.markers = []
        for start, lock, reaction, never in zip(
            starts, self._locks, trials.reaction_time, trials.never_crossed, strict=True
        ):
            self.markers.append(Marker(float(start), "start"))
            if np.isfinite(reaction):
                self.markers += [Marker(float(lock), "click"), Marker(float(lock + reaction), "response")]
            else:
                self.markers.append(Marker(float(lock), "timeout" if never else "movement"))

    def _activity(self, times: Array) -> Array:
        potential = np.zeros(len(times))
        # An epoch holds 5 s; it is eased in before that, and out after the movement.
        at = np.r_[EPOCH_TIMES[0] - 1, EPOCH_TIMES, EPOCH_TIMES[-1] + 0.5]
        for trial in range(*self._locks.searchsorted([times[0] - at[-1], times[-1] - at[0]])):
            potential += np.interp(times - self._locks[trial], at, np.r_[0, self._epochs[trial], 0])
        return np.outer(potential, list(_PATTERN.values()))

    def chunks(self) -> Iterator[Chunk]:
        return record(self._activity, len(_PATTERN), _SFREQ, self.duration, self._seed)
