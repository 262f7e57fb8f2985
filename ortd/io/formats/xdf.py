"""XDF files, as LabRecorder writes them, read in blocks and with their stamps left as they came.

An amplifier that is started again during a recording appears in the file as a new stream. Such streams are
the parts of one signal, and are read one after the other.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Chunk, Marker
from ortd.core.errors import OrtdError, listing
from ortd.core.settings import Settings, TaskSettings
from ortd.core.stream_info import (
    choose_markers,
    choose_signal,
    declared_delay,
    describe,
    measure_rate,
    signal_candidates,
)
from ortd.io.formats.xdf_index import Index, StoredStream, index_file
from ortd.io.formats.xdf_sensors import add_other_signals
from ortd.io.recording import BadSpan, Recording
from ortd.io.spans import is_bad, is_join, with_joins
from ortd.io.survey import set_aside_other_inputs
from ortd.signal.marker_streams import MarkerDecoder, missing_column

#: The clocks of a signal's parts are fitted apart, so two parts may seem to overlap by this many seconds.
_OVERLAP_SECONDS = 0.05
#: If a signal declares no rate, the rate is measured on so many of its first stamps.
_RATE_SAMPLES = 100_000


class _Part(NamedTuple):
    """A stream that holds samples, with its first stamp and its end in seconds on the recorder's clock."""

    stored: StoredStream
    first: float
    end: float


class _OtherStreams(NamedTuple):
    """The streams beside the signal."""

    #: Those whose markers the task reads.
    of_task: list[StoredStream]
    #: The marker streams that `task.markers` does not name.
    of_other_markers: list[StoredStream]
    #: All that the task does not read, of which some may be sensors.
    rest: list[StoredStream]


def _streams_with_samples(index: Index, path: Path) -> list[_Part]:
    parts = []
    for stored in index.streams:
        span = stored.span()
        if span:
            parts.append(_Part(stored, span.first, span.end))
    if not parts:
        cause = "; it is damaged or cut short" if index.is_damaged else ""
        message = f"{path} holds no samples{cause}."
        if index.unreadable:
            message += f" It has a header that cannot be read: {listing(index.unreadable)}."
        raise OrtdError(message)
    return parts


def _resumes(part: _Part, earlier: _Part) -> bool:
    """Whether a stream comes from the same amplifier as an earlier one, started again."""
    is_alike = replace(part.stored.info, uid="") == replace(earlier.stored.info, uid="")
    return is_alike and part.first >= earlier.end - _OVERLAP_SECONDS


def _signal_parts(parts: list[_Part], name: str) -> list[_Part]:
    """The parts of the signal with this `name`, or of the one that is chosen without a name, in order."""
    infos = [part.stored.info for part in parts]
    candidates = signal_candidates(infos, name)
    signals: list[list[_Part]] = []
    for part in sorted(parts, key=lambda part: part.first):
        if part.stored.info not in candidates:
            continue
        for signal in signals:
            if _resumes(part, signal[-1]):
                signal.append(part)
                break
        else:
            signals.append([part])
    first_infos = [signal[0].stored.info for signal in signals]
    chosen = choose_signal(first_infos or infos, name)
    return next(signal for signal in signals if signal[0].stored.info is chosen)


def _measured_sfreq(parts: list[_Part]) -> float:
    stamps = (stamp for part in parts for chunk in part.stored.chunks() for stamp in chunk.stamps)
    return measure_rate(np.fromiter(islice(stamps, _RATE_SAMPLES), float))


def _blocks(parts: list[_Part], origin: float) -> Iterator[Chunk]:
    """The whole signal. The first block of each later part is marked as a restart."""
    for part_number, part in enumerate(parts):
        for block_number, block in enumerate(part.stored.blocks(origin)):
            yield block._replace(restart=part_number > 0 and block_number == 0)


def _marker_streams(streams: list[StoredStream], name: str) -> list[StoredStream]:
    """Every marker stream, or those with this name."""
    chosen = choose_markers([stored.info for stored in streams], name)
    return [stored for stored in streams if stored.info in chosen]


def _sort_streams(path: Path, streams: list[StoredStream], task: TaskSettings) -> _OtherStreams:
    """Sort the streams beside the signal by what the settings make of them."""
    chosen = _marker_streams(streams, task.markers)
    available = _marker_streams(streams, "")
    if task.markers and not chosen:
        raise OrtdError(
            f"{path} has no marker stream called '{task.markers}', only "
            f"{listing(stored.info for stored in available)}. Correct task.markers."
        )
    problem = missing_column([stored.info for stored in chosen], task.marker_column)
    if problem:
        raise OrtdError(f"{path}: {problem}")
    rest = [stored for stored in streams if stored not in chosen]
    return _OtherStreams(chosen, [stored for stored in rest if stored in available], rest)


def _markers(
    streams: list[StoredStream], origin: float, task: TaskSettings
) -> tuple[list[Marker], list[str]]:
    """These streams' markers in seconds from `origin`, and the notes on how they were read."""
    markers = []
    notes = []
    for stored in streams:
        decoder = MarkerDecoder(stored.info, task)
        markers += [marker for block in stored.blocks(origin) for marker in decoder(block)]
        markers += decoder.finish()
        notes += decoder.notes
    return markers, list(dict.fromkeys(notes))


def _bad_spans(streams: list[StoredStream], origin: float) -> Iterator[BadSpan]:
    """Those among the annotations of mne-lsl's player, whose columns hold each one's duration."""
    for stored in streams:
        if not stored.info.is_one_hot:
            continue
        for block in stored.blocks(origin):
            for row, column in np.argwhere(block.data > 0):
                label, start = stored.info.ch_names[column], float(block.stamps[row])
                if is_bad(label):
                    yield BadSpan(start, start + float(block.data[row, column]), label=label)


def _file_notes(index: Index) -> list[str]:
    notes = []
    if index.is_damaged:
        notes.append("The file is damaged or was cut short. Every whole chunk in it was read.")
    if index.unreadable:
        notes.append(f"Streams whose header cannot be read: {listing(index.unreadable)}.")
    empty = [stored.info.name for stored in index.streams if not stored.n_samples]
    if empty:
        notes.append(f"Streams with no samples: {listing(empty)}.")
    return notes


def read_xdf(path: Path, settings: Settings) -> Recording:
    """Read an XDF file, which may be compressed with gzip. Time zero is the signal's first sample."""
    index = index_file(path)
    all_parts = _streams_with_samples(index, path)
    try:
        parts = _signal_parts(all_parts, settings.signal.stream)
    except OrtdError as error:
        raise OrtdError(" ".join([str(error), *_file_notes(index)])) from error
    info = parts[0].stored.info
    first_stamp = parts[0].first
    measured_sfreq = 0.0 if info.sfreq else _measured_sfreq(parts)
    stream, notes = describe(info, settings.signal, measured_sfreq)

    notes += _file_notes(index)
    if len(parts) > 1:
        times = listing(f"{part.first - first_stamp:.1f}" for part in parts[1:])
        notes.append(f"'{info.name}' was started again at {times} s, and is read as one recording.")
    if settings.signal.clock == "arrival":
        notes.append(
            'signal.clock = "arrival" has no effect on a file, which does not hold when its samples arrived. '
            "Their own stamps are used."
        )

    others = _sort_streams(path, [part.stored for part in all_parts if part not in parts], settings.task)
    # Time zero is the first sample, so a delay of the signal moves the markers.
    marker_origin = first_stamp - declared_delay(info, settings.signal)
    markers, marker_notes = _markers(others.of_task, marker_origin, settings.task)
    notes += marker_notes
    # task.marker_column names a column of the task's own streams.
    any_column = settings.task.model_copy(update={"marker_column": TaskSettings().marker_column})
    other_markers, _ = _markers(others.of_other_markers, marker_origin, any_column)

    duration = parts[-1].end - first_stamp
    if not info.sfreq:
        # Without a declared rate, a part's end does not include its last sample's period.
        duration += 1 / stream.sfreq
    recording = Recording(
        name=path.name,
        stream=stream,
        duration=duration,
        markers=markers,
        other_markers=other_markers,
        notes=notes,
        prefiltering=stream.filters,
        bad_spans=tuple(_bad_spans(others.of_task, marker_origin)),
        chunks=lambda: _blocks(parts, first_stamp),
    )
    set_aside_other_inputs(recording)
    add_other_signals(recording, others.rest, marker_origin)
    return with_joins(recording, [time for time, label in markers if is_join(label)])
