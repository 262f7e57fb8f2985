"""Whatever MNE-Python reads: FIF, BrainVision, EDF, BDF, GDF, EEGLAB and more, continuous or in epochs."""

import io
import math
import re
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ortd.core.channels import NEURAL_TYPES, channel_types, microvolts_per, unique_names
from ortd.core.datatypes import Array, Chunk, Marker, Stream
from ortd.core.errors import OrtdError
from ortd.core.markers import with_letters_restored
from ortd.core.settings import Settings
from ortd.io.formats.mne_declarations import (
    annotated_spans,
    filters_and_description,
    identity_in,
    spans_of_epochs,
)
from ortd.io.formats.mne_private import rate_of_events, stated_units
from ortd.io.formats.mne_readers import Opened, open_with_mne
from ortd.io.recording import Epochs, Recording, block_size, split_at
from ortd.io.spans import BREAK_SLACK_SAMPLES, is_join

#: Annotations that span samples which were never recorded, and which MNE fills in.
_HOLES = ("bad_acq_skip", "bad_disconnection")
#: MNE's warnings that are passed on to the user: of a damaged file, and of markers that it dropped.
_DAMAGE = re.compile("does not match the file size|Invalid tag|likely truncated")
_LOST_MARKERS = re.compile("outside (the )?data range")

#: A time that was stored as a short decimal may be wrong by so many seconds.
_DECIMAL_ROUNDING_SECONDS = 1e-6


class _SampleSpan(NamedTuple):
    """The samples from `start` up to, but not including, `stop`."""

    start: int
    stop: int


@contextmanager
def quietly() -> Iterator[list[warnings.WarningMessage]]:
    """Keep MNE's chatter off the terminal, and collect its warnings."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        was_disabled = mne.utils.logger.disabled
        mne.utils.logger.disabled = True
        try:
            yield caught
        finally:
            mne.utils.logger.disabled = was_disabled


def _stream(path: Path, opened: Opened, settings: Settings) -> Stream:
    info = opened.inst.info
    layout = opened.layout
    names = list(info["ch_names"])
    declared_types = info.get_channel_types()
    units = stated_units(opened.inst) or [""] * len(names)
    if layout:
        names += [line.name for line in layout.lines]
        declared_types += ["misc"] * len(layout.lines)
        units = [signal.unit for signal in (*layout.usual, *layout.lines)]
    ch_types = channel_types(names, declared_types, units)
    ch_names = unique_names(names, len(names)) if layout else tuple(names)
    # MNE gives volts, unless the user says otherwise.
    microvolts = microvolts_per(settings.signal.unit) or 1e6
    scales = tuple(1.0 if kind == "stim" else microvolts for kind in ch_types)
    return Stream(path.name, float(info["sfreq"]), ch_names, ch_types, scales, tuple(info["bads"]))


def _positions(info: Any) -> dict[str, tuple[float, float, float]]:
    """Each electrode's (x, y, z) in metres. MNE gives NaN or zeros for a position that it does not know."""
    positions = {}
    for channel in info["chs"]:
        position = channel["loc"][:3]
        if np.isfinite(position).all() and position.any():
            positions[channel["ch_name"]] = tuple(position)
    return positions


def _snap_to_samples(onsets: Array, sfreq: float, first_time: float) -> Array:
    """Move an onset onto its sample, if only the rounding of its storage parts the two.

    FIF keeps times as float32, counted from `first_time` before the first sample. Others keep short decimals.
    """
    on_sample = np.rint(onsets * sfreq) / sfreq
    as_stored = np.abs(onsets + first_time).astype(np.float32)
    rounding = np.spacing(as_stored) + _DECIMAL_ROUNDING_SECONDS
    return np.where(np.abs(onsets - on_sample) <= rounding, on_sample, onsets)


def _samples(raw: Any, start: int, stop: int) -> Array:
    """The signal (channels, times) in MNE's units."""
    with quietly(), redirect_stdout(io.StringIO()):
        return np.asarray(raw.get_data(start=start, stop=stop))


def _count_readable_samples(raw: Any) -> int:
    """A FIF file that was cut short ends in a buffer that cannot be read, and that is not counted."""
    n_samples = int(raw.n_times)
    try:
        _samples(raw, max(0, n_samples - 1), n_samples)
    except ValueError:
        buffer_samples: int = round(raw.buffer_size_sec * raw.info["sfreq"])
        return max(0, n_samples - buffer_samples)
    return n_samples


def _sample_after_break(time: float, sfreq: float) -> int:
    return math.floor(time * sfreq + (1 - BREAK_SLACK_SAMPLES))


def _annotated_holes(raw: Any, n_samples: int, sfreq: float) -> list[_SampleSpan]:
    """The samples that were never recorded, by the annotations."""
    holes = []
    for annotation in raw.annotations:
        if annotation["description"].casefold() in _HOLES:
            start = _sample_after_break(annotation["onset"] - raw.first_time, sfreq)
            length = max(0, round(annotation["duration"] * sfreq))
            holes.append(_SampleSpan(min(start, n_samples), start + length))
    return holes


def _recorded_stretches(raw: Any, n_samples: int, stream: Stream, is_padded: bool) -> list[range]:
    """The runs of samples that were really recorded. If `is_padded`, the file may end in zeros."""
    holes = _annotated_holes(raw, n_samples, stream.sfreq)
    if is_padded:
        holes.append(_SampleSpan(n_samples, n_samples))
    neural = [row for row, kind in enumerate(stream.ch_types) if kind in NEURAL_TYPES]
    one_second = math.ceil(stream.sfreq)
    stretches = []
    resumed_at = 0
    for start, stop in sorted(holes):
        # The zeros begin before the annotation: a sample in Blackrock, and a filter's delay in EGI.
        if neural and start > resumed_at:
            before_hole = _samples(raw, max(resumed_at, start - one_second), start)[neural]
            n_trailing_zeros = int(before_hole[:, ::-1].any(axis=0).argmax())
            start -= n_trailing_zeros
        stretches.append(range(resumed_at, start))
        resumed_at = max(resumed_at, stop)
    stretches.append(range(resumed_at, n_samples))
    return [stretch for stretch in stretches if stretch]


def _all_annotations(opened: Opened, sfreq: float, is_paused: bool) -> list[Marker]:
    """MNE's annotations and then the reader's further markers, in seconds from the first sample."""
    raw = opened.inst
    times = np.r_[raw.annotations.onset - raw.first_time, [marker.time for marker in opened.markers]]
    if not is_paused:
        times = _snap_to_samples(times, sfreq, raw.first_time)
    labels = [with_letters_restored(str(label)) for label in raw.annotations.description]
    labels += [marker.label for marker in opened.markers]
    return [Marker(time, label) for time, label in zip(times.tolist(), labels, strict=True)]


def _is_hole(label: str) -> bool:
    return label.casefold() in _HOLES


class _RawSignal:
    """The samples of MNE's Raw and their stamps, a block at a time."""

    def __init__(self, opened: Opened, n_samples: int, has_unit: bool) -> None:
        self._raw = opened.inst
        self._layout = opened.layout
        self._sfreq = float(opened.inst.info["sfreq"])
        self._n_samples = n_samples
        self._has_unit = has_unit
        #: In an EDF file that was paused, a sample's time does not follow from its number alone.
        self.is_paused = opened.layout is not None and opened.layout.record_starts is not None

    def _stamps(self, samples: Array) -> Array:
        if self._layout is None:
            return samples / self._sfreq
        return self._layout.stamps(samples, self._sfreq)

    def _stamp(self, sample: int) -> float:
        return float(self._stamps(np.array([sample]))[0])

    def end(self) -> float:
        """The time just after the last sample."""
        if self.is_paused:
            return self._stamp(self._n_samples - 1) + 1 / self._sfreq
        return self._n_samples / self._sfreq

    def sample_after_join(self, time: float) -> int:
        earliest = time - BREAK_SLACK_SAMPLES / self._sfreq
        return bisect_left(range(self._n_samples), earliest, key=self._stamp)

    def _blocks(self, stretch: range) -> Iterator[Chunk]:
        size = block_size(len(self._raw.ch_names))
        for start in stretch[::size]:
            data = _samples(self._raw, start, min(start + size, stretch.stop))
            if self._layout:
                data = self._layout.completed(data, start, self._has_unit)
            yield Chunk(data.T, self._stamps(np.arange(start, start + data.shape[1])))

    def chunks(self, stretches: list[range], restarts: list[int]) -> Iterator[Chunk]:
        """These stretches of samples, with a chunk that is marked as a restart at each of the `restarts`."""
        for stretch in stretches:
            within_stretch = [sample - stretch.start for sample in restarts if sample in stretch]
            yield from split_at(self._blocks(stretch), within_stretch, restart=True)


def _continuous(path: Path, opened: Opened, settings: Settings) -> Recording:
    raw = opened.inst
    stream = _stream(path, opened, settings)
    n_samples = _count_readable_samples(raw)
    stretches = _recorded_stretches(raw, n_samples, stream, is_padded=path.suffix.casefold() == ".mff")
    if not stretches:
        raise OrtdError(f"{path} holds no samples.")
    signal = _RawSignal(opened, n_samples, has_unit=microvolts_per(settings.signal.unit) is not None)

    annotations = _all_annotations(opened, stream.sfreq, signal.is_paused)
    markers = [marker for marker in annotations if not is_join(marker.label) and not _is_hole(marker.label)]
    joins = tuple(time for time, label in annotations if is_join(label))
    restarts = [signal.sample_after_join(time) for time in joins]

    spans = [
        span
        for span in annotated_spans(raw.annotations, [time for time, _ in annotations])
        if not _is_hole(span.label)
    ]
    prefiltering, description = filters_and_description(opened)

    origin = stretches[0].start / stream.sfreq
    return Recording(
        name=path.name,
        stream=stream,
        notes=opened.notes,
        prefiltering=prefiltering,
        positions=_positions(raw.info),
        identity=identity_in(opened),
        duration=signal.end() - origin,
        origin=origin,
        markers=markers,
        chunks=lambda: signal.chunks(stretches, restarts),
        description=description,
        joins=joins,
        meas_date=raw.info["meas_date"],
        first_time=float(raw.first_time),
        bad_spans=(*spans, *opened.bad_spans),
    )


def _follow_rejected(epochs: Any, order: Array) -> frozenset[int]:
    """The numbers of the epochs, taken in this `order`, that come straight after a rejected one."""
    # The log also lists, as ignored, the events that were never meant to become epochs.
    was_rejected = [bool(set(reasons) - {"IGNORED"}) for reasons in epochs.drop_log]
    n_rejected_before = np.cumsum(was_rejected)[epochs.selection[order]]
    return frozenset(np.flatnonzero(np.diff(n_rejected_before, prepend=0)).tolist())


def _epochs(path: Path, opened: Opened, settings: Settings) -> Epochs:
    epochs = opened.inst
    if not len(epochs):
        raise OrtdError(f"{path} holds no epochs.")
    sfreq = epochs.info["sfreq"]
    labels = {code: with_letters_restored(name) for name, code in epochs.event_id.items()}
    in_time_order = np.argsort(epochs.events[:, 0], kind="stable")
    events = epochs.events[in_time_order]
    markers = [Marker(float(sample / rate_of_events(epochs)), labels[code]) for sample, _, code in events]

    def read(index: int) -> Array:
        with quietly():
            return np.asarray(epochs.get_data(item=int(in_time_order[index]))[0])

    return Epochs(
        name=path.name,
        stream=_stream(path, opened, settings),
        notes=opened.notes,
        prefiltering=filters_and_description(opened)[0],
        positions=_positions(epochs.info),
        identity=identity_in(opened),
        duration=len(epochs) * len(epochs.times) / sfreq,
        markers=markers,
        times=epochs.times,
        read=read,
        baseline_end=float(epochs.baseline[1]) if epochs.baseline else None,
        follow_rejected=_follow_rejected(epochs, in_time_order),
        bad_spans=spans_of_epochs(opened, in_time_order.tolist(), [marker.time for marker in markers]),
    )


def read_with_mne(path: Path, settings: Settings) -> Recording | Epochs:
    """Read a file with MNE. Those of its warnings that matter to the user become notes."""
    with quietly() as caught:
        opened = open_with_mne(path, settings.signal)
    warning_texts = [" ".join(str(warning.message).split()) for warning in caught]
    for text in dict.fromkeys(warning_texts):
        # An EDF file's markers are not MNE's, so none of them was lost.
        if _DAMAGE.search(text) or (_LOST_MARKERS.search(text) and not opened.layout):
            opened.notes.append(text)
    if isinstance(opened.inst, mne.BaseEpochs):
        return _epochs(path, opened, settings)
    # ortd reads an EDF file's units itself, and a FIF file has types in their place.
    needs_units = not opened.layout and not isinstance(opened.inst, mne.io.Raw)
    if needs_units and stated_units(opened.inst) is None:
        opened.notes.append(
            f"MNE-Python {mne.__version__} does not give this file's units, so a sensor may be taken for an "
            "electrode. Check the channels that `ortd inspect` lists as used."
        )
    return _continuous(path, opened, settings)


def from_memory(inst: Any, name: str, settings: Settings) -> Recording | Epochs:
    """Read a copy of MNE's Raw or Epochs, so that nothing done to either later reaches the other."""
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise OrtdError(f"A {type(inst).__name__} is no recording. Give MNE's Raw or Epochs, or a path.")
    with quietly():
        copy = inst.copy()
        if isinstance(copy, mne.BaseEpochs):
            return _epochs(Path(name), Opened(copy.drop_bad()), settings)
    return _continuous(Path(name), Opened(copy), settings)
