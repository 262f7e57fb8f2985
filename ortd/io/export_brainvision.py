"""Writing a recording in BrainVision's format, a block at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ortd.core.datatypes import Marker, Stream
from ortd.core.outputs import saving_into
from ortd.io.formats.brainvision import BAD_INTERVAL, Remarks, as_field
from ortd.io.recording import Recording

_SAMPLE_TYPE = np.dtype("<f4")


def _brainvision_channels(stream: Stream) -> list[str]:
    """A line for each channel: Ch<number>=<name>,<reference>,<resolution>,<unit>."""
    lines = []
    channels = zip(stream.ch_names, stream.ch_types, stream.scales, strict=True)
    for number, (name, kind, scale) in enumerate(channels, 1):
        resolution_and_unit = "1,n/a" if kind == "stim" else f"{scale!r},µV"
        lines.append(f"Ch{number}={as_field(name)},,{resolution_and_unit}")
    return lines


def _brainvision_header(recording: Recording, stem: str) -> list[str]:
    stream = recording.stream
    lines = [
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(stream.ch_names)}",
        f"SamplingInterval={1e6 / stream.sfreq!r}",  # In microseconds.
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *_brainvision_channels(stream),
    ]
    remarks = Remarks(stream.bads, stream.ch_types, recording.prefiltering, recording.description)
    return [*lines, "", "[Comment]", *remarks.lines()]


def _brainvision_markers(recording: Recording, markers: Sequence[Marker]) -> list[str]:
    """A line for each marker: Mk<number>=<type>,<label>,<sample, from 1>,<length>,<channel, or 0 for all>.

    A bad span that names channels gets a line for each of them.
    """
    stream = recording.stream
    entries = [("Comment", label, round(time * stream.sfreq), 1, 0) for time, label in markers]
    for span in recording.bad_spans:
        first, stop = round(span.start * stream.sfreq), round(span.end * stream.sfreq)
        label = span.label.removeprefix(f"{BAD_INTERVAL}/")
        for channel in [stream.ch_names.index(name) + 1 for name in span.channels] or [0]:
            entries.append((BAD_INTERVAL, label, first, max(1, stop - first), channel))
    entries.sort(key=lambda entry: entry[2])
    lines = ["", "[Marker Infos]"]
    for number, (kind, label, sample, length, channel) in enumerate(entries, 1):
        lines.append(f"Mk{number}={kind},{as_field(label)},{sample + 1},{length},{channel}")
    return lines


def _write_brainvision_text(path: Path, kind: str, stem: str, lines: list[str]) -> None:
    """Write the header or the marker file, which begin alike."""
    top = [
        f"Brain Vision Data Exchange {kind} File Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={stem}.eeg",
    ]
    path.write_text("\n".join([*top, *lines, ""]), encoding="utf-8", newline="\r\n")


def _stored_samples(recording: Recording) -> Iterator[bytes]:
    return (chunk.data.astype(_SAMPLE_TYPE).tobytes() for chunk in recording.chunks())


def holds_signal(data_file: Path, recording: Recording, n_samples: int) -> bool:
    """Whether this is the very .eeg file that would be written of the recording."""
    n_bytes = n_samples * len(recording.stream.ch_names) * _SAMPLE_TYPE.itemsize
    if not data_file.is_file() or data_file.stat().st_size != n_bytes:
        return False
    with data_file.open("rb") as file:
        return all(file.read(len(block)) == block for block in _stored_samples(recording))


def write_brainvision(recording: Recording, markers: Sequence[Marker], path: Path) -> None:
    """Write the format's three plain files. The libraries that write it need all the signal in memory."""
    stem = path.stem
    with saving_into(path.parent) as scratch:
        with (scratch / f"{stem}.eeg").open("wb") as file:
            file.writelines(_stored_samples(recording))
        _write_brainvision_text(
            scratch / f"{stem}.vhdr", "Header", stem, _brainvision_header(recording, stem)
        )
        marker_lines = _brainvision_markers(recording, markers)
        _write_brainvision_text(scratch / f"{stem}.vmrk", "Marker", stem, marker_lines)
