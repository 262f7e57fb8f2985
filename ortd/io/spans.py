"""What a recording declares of stretches of its time: bad spans, and joins."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ortd.core.channels import locate
from ortd.core.datatypes import Array, Chunk, Stream
from ortd.io.recording import BadSpan, Recording, split_at

#: The labels of places where the signal does not go on from the sample before. BrainVision's `DC Correction`
#: is one, since the amplifier's offsets are reset there.
_JOINS = re.compile(r"(comment/)?((bad|edge)[ _])?boundary|(new segment|dc correction)(/.*)?")
#: MNE's rule for a label of bad signal, with or without BrainVision's type of marker before it.
_BAD = re.compile("(comment/)?bad")
#: EEGLAB and EGI put a break halfway between two samples. So a break precedes a sample even if its time is up
#: to this share of a period after that sample's, which is a little less than a half.
BREAK_SLACK_SAMPLES = 0.45
#: Two joins within so many samples of each other are one, declared twice.
_SAME_JOIN_SAMPLES = 1.5
#: After a bad span of more seconds than these, the filters start afresh: the offsets may have moved far.
_LONG_SPAN_SECONDS = 1.0


def is_join(label: str) -> bool:
    return bool(_JOINS.fullmatch(label.casefold()))


def is_bad(label: str) -> bool:
    """Whether an annotation with this label, if it has a duration, spans bad signal."""
    return bool(_BAD.match(label.casefold())) and not is_join(label)


def is_during(span: BadSpan, stamps: Array, sfreq: float) -> Array:
    """Which samples (samples,) lie in a span. Its edges are rounded to samples, and it holds at least one."""
    period = 1 / sfreq
    end = max(span.end, span.start + period)
    return np.asarray((stamps >= span.start - period / 2) & (stamps < end - period / 2))


def columns_of(span: BadSpan, stream: Stream, ch_names: Sequence[str]) -> list[int]:
    """Where in the stream those of `ch_names` are that the span spoils."""
    read = {index for index in locate(ch_names, stream.ch_names) if index is not None}
    return sorted(read.intersection(locate(span.channels, stream.ch_names)) if span.channels else read)


def spans_of_all(recording: Recording, ch_names: Sequence[str]) -> Array:
    """The start and end (spans, 2) of each stretch in which all of these channels are bad, in time order."""
    stream = recording.stream
    usable = [name for name in ch_names if name not in stream.bads] or ch_names
    n_usable = len(columns_of(BadSpan(0, 0), stream, usable))
    # Some formats hold a span once for each of its channels.
    spoilt: dict[tuple[float, float], set[int]] = {}
    for span in recording.bad_spans:
        spoilt.setdefault((span.start, span.end), set()).update(columns_of(span, stream, usable))
    stretches: list[list[float]] = []
    for start, end in sorted(edges for edges, columns in spoilt.items() if len(columns) == n_usable):
        if stretches and start <= stretches[-1][1] + 0.5 / stream.sfreq:
            stretches[-1][1] = max(stretches[-1][1], end)
        else:
            stretches.append([start, end])
    return np.reshape(stretches, (-1, 2))


def _restarted_at(chunks: Iterable[Chunk], times: Iterable[float], sfreq: float) -> Iterator[Chunk]:
    """The same signal, marked as beginning anew at each of these times."""
    pending = np.sort(list(times)) - BREAK_SLACK_SAMPLES / sfreq
    for chunk in chunks:
        samples = chunk.stamps.searchsorted(pending)
        is_inside = samples < len(chunk.stamps)
        pending = pending[~is_inside]
        yield from split_at([chunk], samples[is_inside].tolist(), restart=True)


def good_signal(recording: Recording, ch_names: Sequence[str]) -> Iterator[Chunk]:
    """The recording's chunks, with these channels missing wherever they are annotated as bad.

    So no artefact enters a filter, to ring on after its span. The other channels stay for the checks to read.
    """
    if not recording.bad_spans:
        yield from recording.chunks()
        return
    stream = recording.stream
    period = 1 / stream.sfreq
    starts, ends = np.array([span[:2] for span in recording.bad_spans]).T
    long_ends = [end for start, end in spans_of_all(recording, ch_names) if end - start > _LONG_SPAN_SECONDS]
    for chunk in _restarted_at(recording.chunks(), long_ends, stream.sfreq):
        is_near = (starts <= chunk.stamps.max() + period) & (ends >= chunk.stamps.min() - period)
        data = chunk.data.astype(float) if is_near.any() else chunk.data
        for span in (recording.bad_spans[index] for index in np.flatnonzero(is_near)):
            rows = np.flatnonzero(is_during(span, chunk.stamps, stream.sfreq))
            data[rows[:, None], np.array(columns_of(span, stream, ch_names), int)] = np.nan
        yield chunk._replace(data=data)


def with_joins(recording: Recording, times: Iterable[float]) -> Recording:
    """The recording with further joins. Those that it has already, or at its ends, are passed over."""
    sfreq = recording.stream.sfreq
    reach = _SAME_JOIN_SAMPLES / sfreq
    ends = (recording.origin, recording.origin + recording.duration)
    known = np.array([*recording.joins, *ends])
    new = [time for time in set(times) if ends[0] < time < ends[1] and np.abs(known - time).min() > reach]
    if not new:
        return recording
    return replace(
        recording,
        joins=tuple(sorted([*recording.joins, *new])),
        chunks=lambda: _restarted_at(recording.chunks(), new, sfreq),
    )
