"""Writing recordings as FIF, BrainVision, BIDS or XDF, a block at a time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import mne
import numpy as np

from ortd.core.channels import NEURAL_TYPES, OnsetPicks, locate
from ortd.core.datatypes import Array, Marker
from ortd.core.errors import OrtdError, listing
from ortd.core.markers import JOIN
from ortd.core.outputs import saving_into
from ortd.core.settings import Settings
from ortd.core.stream_info import info_for
from ortd.io.bids_filters import stated_edges
from ortd.io.export_bids import write_bids as write_bids
from ortd.io.export_brainvision import write_brainvision as write_brainvision
from ortd.io.formats import brainvision, mne_private
from ortd.io.formats import xdf_chunks as xdf
from ortd.io.formats.mne_files import quietly
from ortd.io.recording import BadSpan, Recording
from ortd.io.run.layout import Run
from ortd.io.run.signal import entries_by_file
from ortd.io.survey import survey

#: A marker within so many seconds before a sample is at that sample, and only rounding parts them.
_ROUNDING_SECONDS = 1e-9
#: A marker stays within this share of a period after its sample, so that one in a gap precedes the join.
_LATEST_IN_PERIOD = 0.99
#: An XDF file gets a landmark, from which it can be read after damage, once in so many chunks.
_CHUNKS_PER_LANDMARK = 20


def exclusions(run: Run) -> dict[str, list[list[str]]]:
    """Each value that signal.exclude had in turn, by signal file."""
    return {
        file: [
            entry["settings"]["signal"].get("exclude", [])
            for entry in entries
            if entry["type"] in ("session", "settings")
        ]
        for file, entries in entries_by_file(run).items()
    }


def with_channels_declared(recording: Recording, exclude: Sequence[str], settings: Settings) -> Recording:
    """The recording with its excluded channels as bad, and no trigger line or sensor typed as brain signal.

    An exported file carries no settings, so it has to say these things itself.
    """
    stream = recording.stream
    excluded = [stream.ch_names[index] for index in locate(exclude, stream.ch_names) if index is not None]
    onsets = OnsetPicks.of(stream, settings)
    true_types = dict.fromkeys([*locate(settings.signal.triggers, stream.ch_names), *onsets.sensor], "misc")
    true_types.update(dict.fromkeys(onsets.muscle, "emg"))
    ch_types = tuple(
        true_types.get(index, kind) if kind in NEURAL_TYPES else kind
        for index, kind in enumerate(stream.ch_types)
    )
    bads = tuple(dict.fromkeys([*stream.bads, *excluded]))
    return replace(recording, stream=replace(stream, ch_types=ch_types, bads=bads))


def _place_in_chunk(positions: Array, times: Array, stamps: Array, n_before: int, sfreq: float) -> None:
    """Set the `positions` (markers,), in samples, of the markers whose `times` fall in or after a chunk.

    The chunk has these `stamps`, and follows `n_before` samples. A marker after its end is put at its last
    sample for now, and a later chunk may move it on.
    """
    stamps = np.fmax.accumulate(stamps)
    sample_before = stamps.searchsorted(times + _ROUNDING_SECONDS, "right") - 1
    is_after_start = sample_before >= 0
    is_before_end = times <= stamps[-1] + 1 / sfreq
    is_placed_here = positions >= n_before
    to_place = is_after_start & (is_before_end | ~is_placed_here)
    share_of_period = np.clip((times - stamps[sample_before]) * sfreq, 0, _LATEST_IN_PERIOD)
    positions[to_place] = (n_before + sample_before + share_of_period)[to_place]


class _SampleCount(NamedTuple):
    """How many samples there are, where among them some times lie, and the samples that follow a join."""

    n_samples: int
    positions: Array
    joins: list[int]


def _count_samples(recording: Recording, times: Array, max_gap: float) -> _SampleCount:
    sfreq = recording.stream.sfreq
    stamps_before_gaps = [time for time, _ in survey(recording, max_gap).gaps]
    positions = np.full(len(times), np.nan)
    join_samples: set[int] = set()
    n_samples = 0
    for chunk in recording.chunks():
        _place_in_chunk(positions, times, chunk.stamps, n_samples, sfreq)
        if chunk.restart:
            join_samples.add(n_samples)
        before_gaps = np.flatnonzero(np.isin(chunk.stamps, stamps_before_gaps))
        join_samples.update((n_samples + before_gaps + 1).tolist())
        n_samples += len(chunk.stamps)

    # What came before the first sample or after the last keeps its order, at that edge.
    positions = np.clip(np.nan_to_num(positions), 0, n_samples - 1)
    return _SampleCount(n_samples, positions, [sample for sample in join_samples if 0 < sample < n_samples])


def on_sample_count(recording: Recording, max_gap: float) -> tuple[int, Recording]:
    """Time the markers and the bad spans by the count of samples, for the formats that cannot hold a gap.

    Each gap of more than `max_gap` seconds becomes a join, and they move with the signal. Returns the number
    of samples, and the recording with the joins among its markers. The marker with which a bad span begins is
    left out, since the span itself is written.
    """
    sfreq = recording.stream.sfreq
    period = 1 / sfreq
    span_starts = {(round(span.start * sfreq), span.label) for span in recording.bad_spans}
    markers = [
        each for each in recording.markers if (round(each.time * sfreq), each.label) not in span_starts
    ]
    # A span's end is the sample after its last, which a gap may have moved away.
    firsts_and_lasts = [(span.start, max(span.start, span.end - period)) for span in recording.bad_spans]
    times = np.r_[[marker.time for marker in markers], np.ravel(firsts_and_lasts)]
    count = _count_samples(recording, times, max_gap)
    of_markers, of_spans = np.split(count.positions, [len(markers)])

    moved = [
        Marker(position / sfreq, marker.label)
        for position, marker in zip(of_markers.tolist(), markers, strict=True)
    ]
    moved += [Marker(sample / sfreq, JOIN) for sample in count.joins]
    spans = tuple(
        span._replace(start=first * period, end=(last + 1) * period)
        for span, (first, last) in zip(recording.bad_spans, of_spans.reshape(-1, 2).tolist(), strict=True)
    )
    moved.sort(key=lambda marker: marker.time)
    return count.n_samples, replace(recording, markers=moved, bad_spans=spans)


class _Volts:
    """A recording's samples in volts, and its trigger codes as they are.

    Reading is quick only when the samples are asked for in order.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        stream = recording.stream
        is_stim = np.array(stream.ch_types) == "stim"
        self._gains = np.where(is_stim, 1.0, np.array(stream.scales) / 1e6)
        self._rewind()

    def _rewind(self) -> None:
        self._chunks = self._recording.chunks()
        #: The samples that have been read and may still be asked for, and the number of the first of them.
        self._held = np.zeros((0, len(self._gains)))
        self._first = 0

    def __deepcopy__(self, memo: object) -> Self:
        # A Raw that holds this reader may be copied, but the generator of chunks cannot be.
        return self

    def read(self, start: int, stop: int) -> Array:
        """The samples from `start` up to `stop`, as (channels, samples)."""
        if start < self._first:
            self._rewind()
        parts = [self._held]
        while self._first + sum(map(len, parts)) < stop:
            parts.append(next(self._chunks).data * self._gains)
        data = np.concatenate(parts) if len(parts) > 1 else parts[0]
        self._held = data[start - self._first :]
        self._first = start
        return self._held[: stop - start].T


def _annotate(raw: Any, recording: Recording, markers: Sequence[Marker]) -> None:
    raw.info["bads"] = list(recording.stream.bads)
    points = [BadSpan(time, time, (), label) for time, label in markers]
    annotations = [*points, *recording.bad_spans]
    raw.set_annotations(
        mne.Annotations(
            onset=[each.start for each in annotations],
            duration=[each.end - each.start for each in annotations],
            description=[brainvision.one_line(each.label) for each in annotations],
            ch_names=[each.channels for each in annotations],
        )
    )


def _fif_description(recording: Recording) -> str:
    """MNE's info holds a pass band, and no more. So the filters are also told in a line of their own."""
    filters = f"{brainvision.FILTERS_TITLE}: {brainvision.one_line(recording.prefiltering)}"
    lines = [recording.description, filters if recording.prefiltering else ""]
    return "\n".join(filter(None, lines))


def write_fif(recording: Recording, n_samples: int, markers: Sequence[Marker], path: Path) -> None:
    """Write 32-bit floats. `n_samples` and `markers` are those that `on_sample_count` gives."""
    stream = recording.stream
    unwritable = [name for name in stream.ch_names if not name.isascii()]
    if unwritable:
        raise OrtdError(
            f"A FIF file can hold only plain ASCII in a channel's name, and so not {listing(unwritable)}. "
            "Give a name that ends in .vhdr."
        )
    guard = mne_private.guarded("write a FIF file", "Give a name that ends in .vhdr")
    with quietly(), saving_into(path.parent) as scratch, guard:
        info = mne.create_info(list(stream.ch_names), stream.sfreq, list(stream.ch_types))
        info["description"] = _fif_description(recording) or None
        # This is MNE's public way to state a filter without applying it.
        info = mne.Info.from_json_dict(info.to_json_dict() | stated_edges(recording.prefiltering))
        raw = mne_private.streamed_raw(info, n_samples, _Volts(recording).read)
        _annotate(raw, recording, markers)
        raw.save(scratch / path.name, fmt="single")


def write_xdf(recording: Recording, path: Path) -> None:
    """Unlike the others, XDF keeps the numbers and the stamps as they are."""
    stream = replace(recording.stream, filters=recording.prefiltering)
    with saving_into(path.parent) as scratch, (scratch / path.name).open("wb") as file:
        for number, chunk in enumerate(recording.chunks()):
            if number == 0:
                file.write(xdf.headers(info_for(stream, chunk.data.dtype)))
                file.write(xdf.marker_chunk(recording.markers))
            file.write(xdf.signal_chunk(chunk.data, chunk.stamps))
            if number % _CHUNKS_PER_LANDMARK == 0:
                file.write(xdf.landmark(chunk.stamps[-1]))
