"""What MNE passes over in EDF and BDF: mixed rates, pauses, NUL padding and Nihon Kohden's annotations."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ortd.core.channels import NEURAL_TYPES, locate
from ortd.core.datatypes import Array, Marker
from ortd.core.errors import OrtdError, listing
from ortd.core.files import decode
from ortd.core.markers import JOIN
from ortd.io.formats.biosemi import status_flags
from ortd.io.formats.edf_header import BDF_SAMPLE_BYTES, EdfHeader, Signal, read_header
from ortd.io.prefiltering import Filter
from ortd.io.recording import BadSpan
from ortd.io.spans import is_bad

#: EDF+ keeps annotations in lists of the form: onset [0x15 duration] 0x14 text 0x14 text 0x14 ... 0x00.
_END_OF_TEXT = b"\x14"
_END_OF_LIST = b"\0"
_ONSET = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*|\.\d+)?[\d.]*)?")
_THREE_DECIMALS = re.compile(rb"\.\d{3}")
#: The low 17 bits of a BDF file's Status channel are read as the trigger code.
_STATUS_CODE_MASK = 0x1FFFF
#: A record that starts within so many seconds of the end of the one before follows it with no pause.
_PAUSE_TOLERANCE_SECONDS = 1e-3
#: So many records of the Status channel are searched for flags at once.
_RECORDS_AT_ONCE = 100


class _Annotation(NamedTuple):
    time: float
    label: str
    duration: float


@dataclass
class Layout:
    """Which of a file's signals are read, and by whom."""

    path: Path
    header_bytes: int
    sample_bytes: int
    record_bytes: int
    #: The signals at the brain signal's rate, which MNE reads.
    usual: list[Signal]
    #: Trigger lines at other rates, which `read_line` reads.
    lines: list[Signal]
    #: All the other signals.
    unread: list[Signal]
    #: Each record's start (records,) in seconds. It is None unless the recording was paused.
    record_starts: Array | None = None
    markers: list[Marker] = field(default_factory=list)
    bad_spans: list[BadSpan] = field(default_factory=list)

    @property
    def n_records(self) -> int:
        return (self.path.stat().st_size - self.header_bytes) // self.record_bytes

    @property
    def is_bdf(self) -> bool:
        return self.sample_bytes == BDF_SAMPLE_BYTES

    @property
    def notes(self) -> list[str]:
        # MNE would bring them to one rate with a filter that reads ahead in time.
        names = [signal.name for signal in self.unread if not signal.holds_text]
        return [f"Left out, being at another rate: {listing(names)}."] if names else []

    def filters(self, sfreq: float) -> list[Filter]:
        """The filters of the brain's channels. Those of a muscle's are no concern of a prediction."""
        neural = [signal for signal in self.usual if signal.kind in NEURAL_TYPES]
        return [found for signal in neural for found in signal.filters(sfreq)]

    def stamps(self, samples: Array, sfreq: float) -> Array:
        """The times in seconds of the samples with these numbers, allowing for any pauses."""
        if self.record_starts is None:
            return samples / sfreq
        records, within_record = np.divmod(samples, self.usual[0].samples_per_record)
        return np.asarray(self.record_starts[records] + within_record / sfreq)

    def parts(self, signal: Signal, records: range) -> Iterator[bytes]:
        """A signal's bytes in each of these records."""
        first_byte = self.header_bytes + signal.start_in_record * self.sample_bytes
        with self.path.open("rb") as file:
            for record in records:
                file.seek(first_byte + record * self.record_bytes)
                yield file.read(signal.samples_per_record * self.sample_bytes)

    def integers(self, signal: Signal, records: range) -> Array:
        """A signal's stored integers. They are put together by hand, since NumPy has none of 24 bits."""
        content = b"".join(self.parts(signal, records))
        stored = np.frombuffer(content, np.uint8).reshape(-1, self.sample_bytes)
        # The last byte is the most significant, and carries the sign.
        values = stored[:, -1].view(np.int8).astype(np.int64)
        for byte in reversed(range(self.sample_bytes - 1)):
            values = values * 256 + stored[:, byte]
        return values

    def read_line(self, line: Signal, start: int, stop: int) -> Array:
        """A line in its own unit at the usual rate, each value from samples no later than itself.

        `start` and `stop` count samples at the usual rate.
        """
        per_record = line.samples_per_record
        # The sample before `start` is included, as the level from which the first one may have moved.
        usual_samples = np.maximum(np.arange(start - 1, stop), 0)
        latest = usual_samples * per_record // self.usual[0].samples_per_record
        records = range(latest[0] // per_record, latest[-1] // per_record + 1)
        values = self.integers(line, records)
        latest_in_values = latest - records.start * per_record
        if line.is_port and self.is_bdf:
            return _keeping_pulses(values & _STATUS_CODE_MASK, latest_in_values).astype(float)
        return _keeping_pulses(values, latest_in_values) * line.gain + line.offset

    def completed(self, data: Array, start: int, has_unit: bool) -> Array:
        """MNE's samples (channels, times) from `start` on, with the `lines` added and the units put right.

        A port gives its codes. Any other signal is in volts however its unit is spelled, unless the user has
        stated the unit (`has_unit`).
        """
        stop = start + data.shape[1]
        lines = [self.read_line(line, start, stop) * line.mne_volts for line in self.lines]
        if lines:
            data = np.vstack([data, *lines])
        for row, signal in enumerate((*self.usual, *self.lines)):
            if signal.is_port:
                mne_gave_codes = self.is_bdf and row < len(self.usual)
                if mne_gave_codes:
                    continue
                data[row] /= signal.mne_volts
                if signal.unit != "V":
                    data[row] = np.rint(data[row])
            elif not has_unit and not math.isclose(signal.volts, signal.mne_volts):
                data[row] *= signal.volts / signal.mne_volts
        return data


def _keeping_pulses(values: Array, latest: Array) -> Array:
    """Resample a trigger line without losing a pulse that is shorter than the new period.

    `latest` (samples + 1,) are rising indices into `values`. Of the values after one index and up to the
    next, the result (samples,) holds the one that has moved farthest from the value at the first index.
    """
    before = latest[:-1, None]
    ends = latest[1:, None]
    longest = max(1, np.diff(latest).max())
    blocks = values[np.minimum(before + np.arange(1, longest + 1), ends)]
    farthest = np.abs(blocks - values[before]).argmax(axis=1)
    return np.asarray(blocks[np.arange(len(blocks)), farthest])


def _annotations(content: bytes) -> Iterator[_Annotation]:
    """A record's annotations. The first has no label, and tells when the record starts."""
    for annotation_list in content.split(_END_OF_LIST):
        head, *texts = annotation_list.removesuffix(_END_OF_TEXT).split(_END_OF_TEXT)
        onset = _ONSET.fullmatch(head)
        if not onset:
            continue
        for number, text in enumerate(texts, 1):
            # Nihon Kohden leaves out the NUL that ends a list, so the next onset looks like a text.
            next_onset = _ONSET.fullmatch(text)
            text_follows = number < len(texts)
            began_as_record_start = not texts[0]
            if next_onset and text_follows and (began_as_record_start or _THREE_DECIMALS.search(text)):
                onset = next_onset
            else:
                yield _Annotation(float(onset[1]), decode(text), float(onset[2] or 0))


def _add_annotations(layout: Layout, annotations: list[_Annotation], time_zero: float) -> None:
    """Give the layout its markers and its bad spans, counted from `time_zero`.

    MNE writes an annotation once for each channel of it, as `label@@channel`.
    """
    ch_names = {signal.name for signal in layout.usual}
    seen = set()
    for onset, text, duration in annotations:
        time = onset - time_zero
        label, separator, channel = text.rpartition("@@")
        channels = (channel,) if separator and channel in ch_names else ()
        if not channels:
            label = text
            layout.markers.append(Marker(time, label))
        elif (time, label) not in seen:
            seen.add((time, label))
            layout.markers.append(Marker(time, label))
        if is_bad(label) and duration > 0:
            layout.bad_spans.append(BadSpan(time, time + duration, channels, label))


def _add_status_flags(layout: Layout, status: Signal, record_seconds: float) -> None:
    """BioSemi's pauses become joins, and the times at which its CMS was out of range become bad spans."""
    records = range(layout.n_records)
    flags = status_flags(
        layout.integers(status, records[first : first + _RECORDS_AT_ONCE])
        for first in records[::_RECORDS_AT_ONCE]
    )
    sfreq = status.samples_per_record / record_seconds
    layout.markers += [Marker(time, JOIN) for time in layout.stamps(flags.resumes, sfreq).tolist()]
    for first, last in layout.stamps(flags.out_of_range - [0, 1], sfreq).tolist():
        layout.bad_spans.append(BadSpan(first, last + 1 / sfreq, label="BAD_CMS_out_of_range"))


def _read_annotations(layout: Layout, text_signals: list[Signal]) -> Array:
    """Add the annotations, and return each record's start (records,) in seconds: NaN where it states none."""
    record_starts = []
    labelled = []
    for signal in text_signals:
        for content in layout.parts(signal, range(layout.n_records)):
            annotations = list(_annotations(content))
            labelled += [annotation for annotation in annotations if annotation.label]
            if signal is text_signals[0]:
                states_start = annotations and not annotations[0].label
                record_starts.append(annotations[0].time if states_start else np.nan)
    time_zero = float(np.nan_to_num(record_starts[0])) if record_starts else 0.0
    _add_annotations(layout, labelled, time_zero)
    return np.array(record_starts)


def _sort_signals(path: Path, header: EdfHeader, triggers: Sequence[str]) -> Layout:
    """Sort the signals by whether they have the usual rate, which is the commonest of the brain's."""
    signals = [signal for signal in header.signals if not signal.holds_text]
    if not signals:
        raise OrtdError(f"{path} holds only annotations. Name the file that holds the signal.")
    named = set(locate(triggers, [signal.name for signal in signals]))
    trigger_lines = [signal for i, signal in enumerate(signals) if i in named or signal.kind == "stim"]
    neural = [signal for signal in signals if signal.kind in NEURAL_TYPES and signal not in trigger_lines]
    rates = Counter(signal.samples_per_record for signal in neural or signals)
    usual_rate = rates.most_common(1)[0][0]

    # MNE leaves signals out by name, and so their namesakes too.
    left_out = {signal.mne_name for signal in signals if signal.samples_per_record != usual_rate}
    usual = [signal for signal in signals if signal.mne_name not in left_out]
    lines = [signal for signal in trigger_lines if signal.mne_name in left_out and signal.samples_per_record]
    return Layout(
        path=path,
        header_bytes=header.n_bytes,
        sample_bytes=header.sample_bytes,
        record_bytes=header.record_bytes,
        usual=usual,
        lines=lines,
        unread=[signal for signal in header.signals if signal not in usual and signal not in lines],
    )


def read_layout(path: Path, triggers: Sequence[str] = ()) -> Layout:
    """Read a file's header and annotations. The channels named in `triggers` are kept at any rate."""
    header = read_header(path)
    layout = _sort_signals(path, header, triggers)
    text_signals = [signal for signal in header.signals if signal.holds_text]
    starts = _read_annotations(layout, text_signals)
    if header.allows_pauses and len(starts):
        if np.isnan(starts).any():
            raise OrtdError(f"{path} is damaged: record {np.isnan(starts).argmax() + 1} has no start time.")
        if not np.allclose(np.diff(starts), header.record_seconds, atol=_PAUSE_TOLERANCE_SECONDS):
            layout.record_starts = starts - starts[0]
    status = next((signal for signal in layout.usual if signal.name.casefold() == "status"), None)
    if layout.is_bdf and status and layout.n_records and header.record_seconds > 0:
        _add_status_flags(layout, status, header.record_seconds)
    return layout
