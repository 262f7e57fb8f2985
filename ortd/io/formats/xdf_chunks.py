"""XDF's chunks, read and written one at a time.

An XDF file is the four bytes `XDF:` and then a row of chunks. All numbers are little-endian. A chunk is:

    length      a variable-length integer, which counts the bytes that follow it
    tag         uint16, the kind of chunk
    stream id   uint32, only in a chunk that belongs to a stream
    content

A variable-length integer is one byte that gives its width (1, 4 or 8), and then that many bytes.

The content of a chunk of samples is their number, as a variable-length integer, and then for each sample:

    stamp's width   uint8, which is 8, or 0 if the sample has no stamp
    stamp           float64, in seconds on the sender's clock
    values          a number for each channel, or a text after its length as a variable-length integer

ortd does not use pyxdf, which loads a whole file into memory, can misread one that was cut short, and does
not write.
"""

import os
import struct
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple
from uuid import uuid4
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ortd.core.datatypes import Array, Marker
from ortd.core.stream_description import as_description
from ortd.core.stream_info import DTYPES, MARKERS_OUTLET, StreamInfo

MAGIC = b"XDF:"

#: The tags of the six kinds of chunk that XDF defines.
FILE_HEADER = 1
STREAM_HEADER = 2
SAMPLES = 3
CLOCK_OFFSET = 4
BOUNDARY = 5
STREAM_FOOTER = 6
#: The kinds of chunk in which a stream's id follows the tag.
OF_A_STREAM = (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, STREAM_FOOTER)

#: The content of a clock offset: when it was measured and the offset, both in seconds.
CLOCK_OFFSET_FIELDS = struct.Struct("<dd")
#: The content of every boundary chunk. A reader searches for it to find its place again after damage.
_BOUNDARY_BYTES = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")

_TAG_BYTES = 2
_STREAM_ID_BYTES = 4
_STAMP_BYTES = 8
#: The widths in bytes that a variable-length integer may have.
_INTEGER_WIDTHS = (1, 4, 8)
_LONGEST_INTEGER_BYTES = 1 + max(_INTEGER_WIDTHS)
_LONGEST_CHUNK_HEAD_BYTES = _LONGEST_INTEGER_BYTES + _TAG_BYTES + _STREAM_ID_BYTES
#: An empty text still takes up its length, which is a width and one byte.
_SHORTEST_TEXT_BYTES = 2
#: How much of a file is searched for a boundary at once.
_SEARCH_BYTES = 2**20

#: The ids of the two streams in a file that ortd writes.
_SIGNAL_ID = 1
_MARKERS_ID = 2


class Place(NamedTuple):
    """A chunk's `tag` and `stream` id, and the bytes of the file at which its content starts and stops."""

    tag: int
    stream: int
    start: int
    stop: int


def _read_integer(buffer: bytes, at: int) -> tuple[int, int]:
    """The variable-length integer that begins at byte `at`, and the byte after its end."""
    width = buffer[at]
    end = at + 1 + width
    if width not in _INTEGER_WIDTHS or end > len(buffer):
        raise ValueError("a length is damaged")
    return int.from_bytes(buffer[at + 1 : end], "little"), end


def _after_next_boundary(file: BinaryIO, at: int) -> int | None:
    """The byte after the first boundary chunk from byte `at` on, or None if there is no such chunk."""
    while True:
        file.seek(at)
        block = file.read(_SEARCH_BYTES)
        if len(block) < len(_BOUNDARY_BYTES):
            return None
        position = block.find(_BOUNDARY_BYTES)
        if position >= 0:
            return at + position + len(_BOUNDARY_BYTES)
        # The blocks overlap, since a boundary may straddle two of them.
        at += len(block) - len(_BOUNDARY_BYTES) + 1


def _could_begin_a_chunk(file: BinaryIO, at: int) -> bool:
    """Whether byte `at` is the width of a chunk's length, or else the end of the file."""
    file.seek(at)
    byte = file.read(1)
    return not byte or byte[0] in _INTEGER_WIDTHS


def _place_at(file: BinaryIO, at: int, file_size: int) -> Place | None:
    """The chunk that begins at byte `at`, or None if it is damaged or cut short."""
    file.seek(at)
    head = file.read(_LONGEST_CHUNK_HEAD_BYTES)
    stream = 0
    try:
        length, tag_start = _read_integer(head, 0)
        (tag,) = struct.unpack_from("<H", head, tag_start)
        content_start = tag_start + _TAG_BYTES
        if tag in OF_A_STREAM:
            (stream,) = struct.unpack_from("<I", head, content_start)
            content_start += _STREAM_ID_BYTES
    except (ValueError, struct.error):
        return None

    start = at + content_start
    stop = at + tag_start + length
    if not start <= stop <= file_size:
        return None
    # XDF allows new kinds of chunk. Unlike damage, one is followed by another, or by the end.
    if not FILE_HEADER <= tag <= STREAM_FOOTER and not _could_begin_a_chunk(file, stop):
        return None
    return Place(tag, stream, start, stop)


def places(file: BinaryIO) -> Iterator[Place | None]:
    """Every whole chunk, of whatever kind, and None wherever damage or an early end was skipped."""
    file_size = file.seek(0, os.SEEK_END)
    at: int | None = len(MAGIC)
    while at is not None and at < file_size:
        place = _place_at(file, at, file_size)
        yield place
        at = _after_next_boundary(file, at + 1) if place is None else place.stop


def content(file: BinaryIO, place: Place) -> bytes:
    file.seek(place.start)
    return file.read(place.stop - place.start)


def sample_count(file: BinaryIO, place: Place, info: StreamInfo) -> int:
    """How many samples a chunk holds. Raises ValueError if that many would not fill it."""
    size = place.stop - place.start
    file.seek(place.start)
    n_samples, samples_start = _read_integer(file.read(min(_LONGEST_INTEGER_BYTES, size)), 0)
    is_text = info.format == "string"
    value_bytes = _SHORTEST_TEXT_BYTES if is_text else np.dtype(DTYPES[info.format]).itemsize
    unstamped_sample_bytes = 1 + info.n_channels * value_bytes
    spare = size - samples_start - n_samples * unstamped_sample_bytes
    # Numbers have a fixed width, so the spare bytes must be whole stamps, and at most one for each sample.
    spare_is_stamps = spare % _STAMP_BYTES == 0 and spare <= _STAMP_BYTES * n_samples
    if spare < 0 or not (is_text or spare_is_stamps):
        raise ValueError("a chunk's samples do not fill it")
    return n_samples


def _sample_dtype(dtype: np.dtype[np.generic] | str, n_channels: int) -> np.dtype[np.void]:
    """The layout of a sample of numbers that has a stamp."""
    return np.dtype([("stamp_width", "u1"), ("stamp", "<f8"), ("values", dtype, (n_channels,))])


def parse_samples(body: bytes, info: StreamInfo, last_stamp: float) -> tuple[Array, Array]:
    """The values (samples, channels) and the stamps (samples,) in the content of a chunk of samples.

    A sample with no stamp follows the one before by a period. `last_stamp` is that of the sample before
    this chunk.
    """
    n_samples, at = _read_integer(body, 0)
    is_text = info.format == "string"
    layout = _sample_dtype("u1" if is_text else DTYPES[info.format], info.n_channels)
    if not is_text and len(body) - at == n_samples * layout.itemsize:
        # Every sample has a stamp, so all have the same size, and NumPy can read them at once.
        samples = np.frombuffer(body, layout, n_samples, at)
        return samples["values"], samples["stamp"]

    period = 1 / info.sfreq if info.sfreq else 0.0
    values_bytes = layout["values"].itemsize
    stamps = []
    values = []
    for _ in range(n_samples):
        has_stamp = body[at]
        at += 1
        if has_stamp:
            (last_stamp,) = struct.unpack_from("<d", body, at)
            at += _STAMP_BYTES
        else:
            last_stamp += period
        stamps.append(last_stamp)

        if is_text:
            for _ in range(info.n_channels):
                length, at = _read_integer(body, at)
                values.append(body[at : at + length])
                at += length
        else:
            values.append(body[at : at + values_bytes])
            at += values_bytes
    if at != len(body):
        raise ValueError("a chunk's samples do not fill it")
    flat = np.array(values, object) if is_text else np.frombuffer(b"".join(values), DTYPES[info.format])
    return flat.reshape(n_samples, info.n_channels), np.array(stamps)


def _integer(value: int) -> bytes:
    """A variable-length integer, which ortd always writes four bytes wide."""
    return struct.pack("<BI", 4, value)


def _chunk(tag: int, stream: int | None, body: bytes) -> bytes:
    head = struct.pack("<H", tag)
    if stream is not None:
        head += struct.pack("<I", stream)
    return _integer(len(head) + len(body)) + head + body


def _add_fields(parent: Element, **values: object) -> None:
    for tag, value in values.items():
        SubElement(parent, tag).text = str(value)


def _xml(root: Element, **values: object) -> bytes:
    """The XML document of `root`, with these fields added to it."""
    _add_fields(root, **values)
    return b'<?xml version="1.0"?>' + tostring(root, encoding="unicode").encode()


def _stream_header(stream: int, info: StreamInfo) -> bytes:
    root = Element("info")
    root.append(as_description(info.channels, info.filters))
    xml = _xml(
        root,
        name=info.name,
        type=info.type,
        channel_count=info.n_channels,
        nominal_srate=repr(info.sfreq),
        channel_format=info.format,
        # pyxdf's tools expect every field that LSL itself writes.
        source_id=f"ortd-{info.name}",
        version="1.1",
        created_at=0,
        uid=uuid4(),
        session_id="default",
        hostname=info.hostname or "unknown",
    )
    return _chunk(STREAM_HEADER, stream, xml)


def headers(signal: StreamInfo) -> bytes:
    """The start of a file with one signal stream and one marker stream."""
    markers = StreamInfo(MARKERS_OUTLET, "Markers", 0.0, 1, "string")
    version = _chunk(FILE_HEADER, None, _xml(Element("info"), version="1.0"))
    return MAGIC + version + _stream_header(_SIGNAL_ID, signal) + _stream_header(_MARKERS_ID, markers)


def signal_chunk(data: Array, stamps: Array) -> bytes:
    """A chunk of the signal stream, from `data` (samples, channels) and `stamps` (samples,) in seconds."""
    samples = np.empty(len(stamps), _sample_dtype(data.dtype.newbyteorder("<"), data.shape[1]))
    samples["stamp_width"] = _STAMP_BYTES
    samples["stamp"] = stamps
    samples["values"] = data
    return _chunk(SAMPLES, _SIGNAL_ID, _integer(len(stamps)) + samples.tobytes())


def marker_chunk(markers: Sequence[Marker]) -> bytes:
    """A chunk of the marker stream, whose one channel holds the labels."""
    samples = []
    for time, label in markers:
        text = label.encode(errors="replace")
        samples.append(struct.pack("<Bd", _STAMP_BYTES, time) + _integer(len(text)) + text)
    return _chunk(SAMPLES, _MARKERS_ID, _integer(len(markers)) + b"".join(samples))


def landmark(time: float) -> bytes:
    """A boundary, from which a reader can go on after damage, and clock offsets of zero."""
    no_offset = CLOCK_OFFSET_FIELDS.pack(time, 0)
    return (
        _chunk(BOUNDARY, None, _BOUNDARY_BYTES)
        + _chunk(CLOCK_OFFSET, _SIGNAL_ID, no_offset)
        + _chunk(CLOCK_OFFSET, _MARKERS_ID, no_offset)
    )
