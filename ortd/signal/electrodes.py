"""Reading a stream's electrodes in microvolts, against any electrodes that `signal.reference` lists.

With r the reference electrodes, each electrode e becomes

    e − mean(r),

as in MNE's `set_eeg_reference`. This is done sample by sample, before any filter, so all that follows sees
the same signal as if it had been recorded that way.

The subtraction must not hide a dead lead. An electrode that is *stuck* on one value is left as it is, and so
is still seen to be flat. While a reference electrode is stuck or missing, every electrode is missing: the
others would make another reference than the one that was asked for, and that any model was trained with.

The amplifier's own reference is often stored as a channel of zeros. Such a channel is not stuck, as long as
it has never been anything else, and it is a reference electrode or lies on the midline.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ortd.core.channels import reference_picks, site_name
from ortd.core.datatypes import Array, Mask, Stream
from ortd.core.settings import SignalSettings

#: An electrode is stuck once it has kept its value for this long, and for this many samples.
_STUCK_SECONDS = 0.2
_STUCK_SAMPLES = 10
#: A reference electrode is noisy if its steps are mostly this many times the median electrode's. That is
#: looked at about once a second, and judged from so many looks on.
_NOISY_RATIO = 8.0
_LEAST_LOOKS = 3
#: The sites at which caps have the amplifier's reference. EGI calls it VREF.
_MIDLINE = ("afz", "fz", "fcz", "cz", "cpz", "pz", "vref")
#: Follows the news that no channel is usable, if `signal.reference` lists electrodes.
LOST_WITH_THE_REFERENCE = (
    "Every channel counts as missing while an electrode of signal.reference is flat or missing."
)


@dataclass
class ReferenceRecord:
    """How one reference electrode has fared so far."""

    name: str
    #: The seconds of signal that have been read.
    seconds: float = 0.0
    #: The seconds in which it was stuck or missing, while other electrodes had signal.
    seconds_lost: float = 0.0
    #: Whether it has been nothing but zero.
    is_zero: bool = True
    #: Whether it was stuck or missing in the newest sample.
    is_lost: bool = False
    #: How often its noise has been compared with the other electrodes', and how often it was far larger.
    n_looks: int = 0
    n_noisy: int = 0

    @property
    def is_noisy(self) -> bool:
        return self.n_looks >= _LEAST_LOOKS and 2 * self.n_noisy > self.n_looks


class _StuckLeads:
    """Follows each channel from chunk to chunk. `may_be_zero` (channels,) marks those that zeros excuse."""

    def __init__(self, may_be_zero: Mask, sfreq: float) -> None:
        self._least_repeats = max(_STUCK_SAMPLES, round(_STUCK_SECONDS * sfreq))
        self._last = np.full((1, len(may_be_zero)), np.nan)
        #: How often the last value has been repeated.
        self._n_repeats = np.zeros(len(may_be_zero), int)
        #: Those of `may_be_zero` that have been nothing else.
        self.is_zero = may_be_zero

    def __call__(self, values: Array) -> Mask:
        """Which of the values (samples, channels) are stuck."""
        has_changed = values != np.concatenate([self._last, values[:-1]])
        self._last = values[-1:]
        numbers = np.arange(len(values))[:, None]
        last_changes = np.maximum.accumulate(np.where(has_changed, numbers, -1 - self._n_repeats))
        n_repeats = numbers - last_changes
        self._n_repeats = n_repeats[-1]
        is_zero = self.is_zero & ~np.logical_or.accumulate(np.abs(values) > 0)
        self.is_zero = is_zero[-1]
        return np.asarray((n_repeats >= self._least_repeats) & ~is_zero)


class ElectrodeReader:
    """Is called with a stream's consecutive samples, and gives the same values however those are chunked.

    A pick of None is a channel that the stream lacks. It reads as flat. `sfreq` is the rate of the samples
    that it will be given, if they have been averaged down from the stream's.
    """

    def __init__(
        self, stream: Stream, picks: Sequence[int | None], signal: SignalSettings, sfreq: float | None = None
    ) -> None:
        references = reference_picks(stream, signal)
        columns = [*picks, *references]
        self.n_electrodes = len(picks)
        self.references = [ReferenceRecord(stream.ch_names[index]) for index in references]
        self._sfreq = sfreq or stream.sfreq
        self._next_look = 0.0
        # A channel that the stream lacks is read as its first one, times zero.
        self._columns = np.array([column or 0 for column in columns])
        self._scales = np.array([0.0 if column is None else stream.scales[column] for column in columns])
        self._is_absent = np.array([pick is None for pick in picks])
        on_midline = [pick is not None and site_name(stream.ch_names[pick]) in _MIDLINE for pick in picks]
        self._stuck_leads = _StuckLeads(np.array(on_midline + [True] * len(references)), self._sfreq)

    def __call__(self, data: Array) -> Array:
        """Microvolts (samples, picks), from one or more of the stream's samples (samples, channels)."""
        values: Array = data.take(self._columns, axis=1) * self._scales
        return self._referenced(values) if self.references else values

    def of_epoch(self, epoch: Array) -> Array:
        """Microvolts (picks, times), from an epoch (channels, times)."""
        return np.ascontiguousarray(self(epoch.T).T)

    @np.errstate(invalid="ignore", over="ignore")
    def _referenced(self, values: Array) -> Array:
        electrodes, references = slice(self.n_electrodes), slice(self.n_electrodes, None)
        is_dead = self._stuck_leads(values) | ~np.isfinite(values)
        is_left_alone = is_dead[:, electrodes] | self._is_absent
        is_lost = is_dead[:, references]
        self._keep_record(is_lost & ~is_left_alone.all(axis=1, keepdims=True))
        self._look_at_noise(values)
        reference = np.where(is_lost, np.nan, values[:, references]).mean(axis=1, keepdims=True)
        return np.asarray(values[:, electrodes] - np.where(is_left_alone, 0.0, reference))

    def _keep_record(self, is_lost: Mask) -> None:
        """Count the samples (samples, references) that each reference electrode has cost."""
        are_zero = self._stuck_leads.is_zero[self.n_electrodes :].tolist()
        for record, n_lost, is_zero in zip(self.references, is_lost.sum(axis=0), are_zero, strict=True):
            record.seconds += len(is_lost) / self._sfreq
            record.seconds_lost += int(n_lost) / self._sfreq
            record.is_zero = is_zero
        for record, is_lost_now in zip(self.references, is_lost[-1].tolist(), strict=True):
            record.is_lost = is_lost_now

    def _look_at_noise(self, values: Array) -> None:
        """Once it is subtracted, a reference's noise is in every channel alike, and none stands out."""
        seconds = self.references[0].seconds
        if seconds < self._next_look or len(values) < 2:
            return
        self._next_look = seconds + 1
        steps = np.abs(np.diff(values, axis=0)).mean(axis=0)
        of_electrodes = steps[: self.n_electrodes]
        with_signal = of_electrodes[of_electrodes > 0]
        if len(with_signal):
            are_noisy = steps[self.n_electrodes :] > _NOISY_RATIO * np.median(with_signal)
            for record, is_noisy in zip(self.references, are_noisy.tolist(), strict=True):
                record.n_looks += 1
                record.n_noisy += is_noisy
