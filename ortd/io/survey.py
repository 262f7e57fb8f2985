"""Looking through a recording, to find its gaps and its implausible channels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ortd.core.channels import NEURAL_TYPES
from ortd.core.datatypes import Array
from ortd.core.errors import listing
from ortd.io.recording import Epochs, Recording
from ortd.signal import behaviour
from ortd.signal.clock import BREAK_SECONDS, straighten
from ortd.signal.steps import Step, StepFinder

#: A brain signal's SD in microvolts lies between these. Outside them, the file's unit is probably wrong.
_LEAST_MICROVOLTS = 0.05
_MOST_MICROVOLTS = 20_000.0
#: The user is told if the measured rate departs from the declared one by more than this share.
_RATE_TOLERANCE = 0.02
#: SDs are measured in windows of so many seconds, and in about so many windows of a block at the most.
_WINDOW_SECONDS = 2
_WINDOWS_PER_BLOCK = 16
#: So many seconds of a block's stamps are examined again with the next block, to find a gap between the two.
_OVERLAP_SECONDS = 2
#: How the channels behave is judged from the first so many windows, or from fewer that hold so many values.
_JUDGED_WINDOWS = 30
_JUDGED_VALUES = 4_000_000


@dataclass(frozen=True)
class Survey:
    """What one pass over a signal showed. Each array is (channels,)."""

    #: For each gap, the time of the sample before it and its length, in seconds.
    gaps: list[tuple[float, float]]
    #: The rate in Hz that the stamps show, or None for epochs.
    measured_sfreq: float | None
    #: The median SD in microvolts, over the windows in which the channel is not flat.
    amplitudes: Array
    #: Whether any value is NaN or infinite.
    has_missing: Array
    #: Whether the channel never changes.
    is_flat: Array
    #: Whether it changes, but is flat in more than half of the windows.
    is_mostly_flat: Array


class _AmplitudeSurvey:
    """Gathers each channel's SD in short windows, and whether it ever changes or lacks a value."""

    def __init__(self, n_channels: int, sfreq: float) -> None:
        self._window = max(2, round(_WINDOW_SECONDS * sfreq))
        self._sds: list[Array] = []
        self.has_missing = np.zeros(n_channels, bool)
        self.changes = np.zeros(n_channels, bool)

    def add(self, data: Array) -> None:
        """Take in a block or an epoch, as (samples, channels)."""
        self.has_missing |= ~np.isfinite(data).all(axis=0)
        step = max(self._window, len(data) // _WINDOWS_PER_BLOCK)
        with np.errstate(invalid="ignore", over="ignore"):
            self.changes |= np.fmax.reduce(data, axis=0) > np.fmin.reduce(data, axis=0)
            for start in range(0, len(data), step):
                window = data[start : start + self._window].astype(np.float64)
                if len(window) > 1:
                    # Taking off the first sample gives a flat window an SD of exactly zero.
                    sds = (window - window[0]).std(axis=0)
                    self._sds.append(np.nan_to_num(sds, nan=0, posinf=0))

    def _sds_by_channel(self) -> Array:
        return np.reshape(self._sds, (-1, len(self.changes))).T

    def typical_sds(self) -> Array:
        """Each channel's median SD where it is not flat, in the source's own numbers."""
        return np.array([np.median(sds[sds > 0]) if sds.any() else 0.0 for sds in self._sds_by_channel()])

    def is_mostly_flat(self) -> Array:
        n_flat_windows = (self._sds_by_channel() == 0).sum(axis=1)
        return np.asarray(self.changes & (2 * n_flat_windows > len(self._sds)))


class _GapSurvey:
    """Gathers the gaps in a recording's stamps, and the period that they show."""

    def __init__(self, sfreq: float, max_gap: float) -> None:
        self._sfreq = sfreq
        self._max_gap = max_gap
        self._earlier_stamps = np.zeros(0)
        self._periods: list[float] = []
        #: Each gap's length by the time of the sample before it, so that a gap seen twice counts once.
        self.gaps: dict[float, float] = {}

    def add(self, new_stamps: Array) -> None:
        stamps = np.r_[self._earlier_stamps, new_stamps[np.isfinite(new_stamps)]]
        if len(stamps) > 1:
            self._examine(stamps)
        n_kept = round(_OVERLAP_SECONDS * self._sfreq) + 1
        self._earlier_stamps = stamps[-n_kept:]

    def _examine(self, stamps: Array) -> None:
        period = 1 / self._sfreq
        intervals = np.diff(stamps)
        steps_back = np.flatnonzero(intervals < -BREAK_SECONDS)
        if len(steps_back):
            # Stamps that step back cannot be straightened. Each step counts as a gap of negative length.
            before_gaps = steps_back
            lengths = intervals[steps_back]
        else:
            timing = straighten(np.maximum.accumulate(stamps), period)
            period = timing.period
            before_gaps = timing.holes(self._max_gap)
            lengths = np.diff(timing.times)[before_gaps] - period
        self.gaps |= dict(zip(stamps[before_gaps].tolist(), lengths.tolist(), strict=True))
        self._periods.append(period)

    def measured_sfreq(self) -> float | None:
        return 1 / float(np.median(self._periods)) if self._periods else None


def survey(source: Recording | Epochs, max_gap: float = 0.005) -> Survey:
    """Read the whole signal once. A hole in its stamps of more than `max_gap` seconds is a gap."""
    stream = source.stream
    amplitudes = _AmplitudeSurvey(len(stream.ch_names), stream.sfreq)
    timing = _GapSurvey(stream.sfreq, max_gap)
    if isinstance(source, Epochs):
        for index in range(len(source.markers)):
            amplitudes.add(source.read(index).T)
    else:
        for chunk in source.chunks():
            amplitudes.add(chunk.data)
            timing.add(chunk.stamps)
    return Survey(
        gaps=list(timing.gaps.items()),
        measured_sfreq=timing.measured_sfreq(),
        amplitudes=amplitudes.typical_sds() * np.abs(stream.scales),
        has_missing=amplitudes.has_missing,
        is_flat=~amplitudes.changes,
        is_mostly_flat=amplitudes.is_mostly_flat(),
    )


def windows_of(source: Recording | Epochs, length: int) -> Iterator[Array]:
    """The signal from its start, in windows (samples, channels) of up to `length` samples."""
    if isinstance(source, Epochs):
        yield from (source.read(index).T[:length] for index in range(len(source.markers)))
        return
    held = np.zeros((0, len(source.stream.ch_names)), np.float32)
    for chunk in source.chunks():
        held = np.concatenate([held, chunk.data])
        while len(held) >= length:
            yield held[:length]
            held = held[length:]
    yield held


def behaviour_of(source: Recording | Epochs) -> behaviour.ChannelBehaviour | None:
    """How the channels behave in the first minute or so."""
    stream = source.stream
    length = max(1, round(behaviour.WINDOW_SECONDS * stream.sfreq))
    n_windows = min(_JUDGED_WINDOWS, 1 + _JUDGED_VALUES // (length * len(stream.ch_names)))
    windows = islice(windows_of(source, length), n_windows)
    return behaviour.over_windows(behaviour.measure_window(window, stream) for window in windows)


def unit_problem(source: Recording | Epochs) -> str:
    """What to say if the signal's size suggests that its unit is wrong, or nothing."""
    measured = behaviour_of(source)
    return behaviour.unit_problem(measured, source.stream) if measured else ""


def set_aside_other_inputs(recording: Recording) -> None:
    """Give the type misc to the unnamed channels that behave as no electrode does, and say so in a note."""
    stream = recording.stream
    measured = behaviour_of(recording) if behaviour.has_unnamed_channels(stream) else None
    unlike = behaviour.unlike_electrodes(measured, stream) if measured else {}
    # Channels that are merely flat are dead electrodes, unless the stream holds other inputs too.
    if set(unlike.values()) <= {behaviour.CONSTANT}:
        return
    channels = zip(stream.ch_names, stream.ch_types, strict=True)
    types = tuple("misc" if name in unlike else kind for name, kind in channels)
    recording.stream = replace(stream, ch_types=types)
    recording.notes.append(
        "These channels behave unlike the electrodes, and are not read as such: "
        f"{behaviour.in_words(unlike)}. To read one, name it with the electrodes in signal.channels."
    )


def stamp_steps(recording: Recording, max_gap: float) -> list[Step]:
    """The steps in a recording's stamps, timed from its first sample."""
    finder = StepFinder(recording.stream.sfreq)
    for chunk in recording.chunks():
        finder.add(chunk.stamps - recording.origin)
    return finder.steps(max_gap)


def _timing_findings(source: Recording | Epochs, surveyed: Survey) -> Iterator[str]:
    if surveyed.gaps:
        origin = source.origin if isinstance(source, Recording) else 0.0
        places = listing((f"{length:.3g} s at {time - origin:.2f} s" for time, length in surveyed.gaps), 6)
        yield f"Gaps in the signal: {places}. One longer than signal.max_gap drops its trial."
    measured = surveyed.measured_sfreq
    declared = source.stream.sfreq
    if measured and abs(measured / declared - 1) > _RATE_TOLERANCE:
        yield f"The stamps show {measured:.5g} Hz, not the declared {declared:g} Hz."


def _channel_findings(source: Recording | Epochs, surveyed: Survey) -> Iterator[str]:
    stream = source.stream
    names = np.array(stream.ch_names)
    neural = np.array([kind in NEURAL_TYPES for kind in stream.ch_types])
    complete = neural & ~surveyed.has_missing
    faults = {
        "Channels with NaN or infinite values": neural & surveyed.has_missing,
        "Flat channels": complete & surveyed.is_flat,
        "Flat for more than half of the time": complete & surveyed.is_mostly_flat,
    }
    for fault, has_fault in faults.items():
        if has_fault.any():
            yield f"{fault}: {listing(names[has_fault])}."

    amplitudes = surveyed.amplitudes
    too_small = (amplitudes > 0) & (amplitudes < _LEAST_MICROVOLTS)
    implausible = neural & (too_small | (amplitudes > _MOST_MICROVOLTS))
    measured = behaviour_of(source)
    wrong_unit = behaviour.unit_problem(measured, stream) if measured else ""
    unlike = behaviour.unlike_electrodes(measured, stream) if measured else {}
    implausible &= ~np.isin(names, list(unlike))
    yield from filter(None, [behaviour.doubt_about(unlike, stream.ch_names), wrong_unit])
    if implausible.any() and not wrong_unit:
        yield (
            f"Implausible amplitude, about {np.median(amplitudes[implausible]):.3g} microvolts, on "
            f"{listing(names[implausible])}. The file's scale or unit is probably wrong; see signal.unit."
        )
    if stream.bads:
        yield f"Marked bad in the file, and left out: {listing(stream.bads)}."


def findings(source: Recording | Epochs, surveyed: Survey) -> list[str]:
    """What a user should know about the signal, in sentences."""
    return [*_timing_findings(source, surveyed), *_channel_findings(source, surveyed)]
