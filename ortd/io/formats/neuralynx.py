"""A folder of Neuralynx .ncs files, with the events of its .nev files.

The records are read here and not by neo, because each has its own timestamp: with those, gaps and a drifting
rate cannot shift the signal against the events, nor one channel against another.

A channel may be split over consecutive files, such as LA1.ncs and LA1_0001.ncs. A *part* of the recording is
the files that cover one such stretch of time, one for each channel.
"""

import filecmp
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ortd.core.channels import NEURAL_TYPES, channel_type, channel_types, locate, unique_names
from ortd.core.datatypes import Array, Chunk, Stream
from ortd.core.errors import OrtdError, listing
from ortd.core.settings import Settings
from ortd.io.formats.neuralynx_events import read_markers
from ortd.io.formats.neuralynx_files import HEADER_BYTES, RECORD_SAMPLES, Ncs, describe, is_recorded
from ortd.io.prefiltering import in_words
from ortd.io.recording import Recording, block_size

_REMEDY = "Keep only the files of one recording in the folder."
#: Consecutive files of one channel may seem to overlap by so many samples, which is half a record.
_OVERLAP_SAMPLES = RECORD_SAMPLES / 2
#: The user is told if more than so many seconds are left out because one channel lacks them.
_NOTABLE_LOSS_SECONDS = 1
#: Stamps are rounded to whole microseconds.
_ROUNDING_MICROS = 1


class _SharedSpan(NamedTuple):
    """When every channel of a part has begun, and when the first of them ends."""

    start_micros: int
    end_micros: float


def _is_copy(file: Ncs, of: Ncs) -> bool:
    is_related = file.name == of.name if file.name else of.path.stem in file.path.stem
    return is_related and filecmp.cmp(file.path, of.path, shallow=False)


def _without_copies(files: list[Ncs], notes: list[str]) -> list[Ncs]:
    """Of identical files, the one with the shortest name is taken for the original."""
    originals: list[Ncs] = []
    for file in sorted(files, key=lambda file: len(file.path.name)):
        original = next((other for other in originals if _is_copy(file, other)), None)
        if original:
            notes.append(f"{file.path.name} is a copy of {original.path.name}, and is left out.")
        else:
            originals.append(file)
    return sorted(originals, key=lambda file: file.path)


def _stem_without_part_number(path: Path) -> str:
    return re.sub(r"_\d{4}$", "", path.stem)


def _with_name(file: Ncs, stems: set[str]) -> Ncs:
    """A channel that its header does not name is called after its first file."""
    if file.name:
        return file
    first_stem = _stem_without_part_number(file.path)
    return file._replace(name=first_stem if first_stem in stems else file.path.stem)


def _channel_files(paths: list[Path], notes: list[str]) -> list[Ncs]:
    """The files that hold samples and are no copy, each with a channel's name."""
    described = {path: describe(path) for path in paths}
    with_samples = [file for file in described.values() if file]
    stems = {path.stem for path in paths}
    files = [_with_name(file, stems) for file in _without_copies(with_samples, notes)]

    # An empty file is no loss if its channel has samples in another.
    present = {file.name for file in files} | {file.path.stem for file in files}
    empty = [
        path.name for path in paths if not described[path] and _stem_without_part_number(path) not in present
    ]
    if empty:
        notes.append(f"Left out, holding no samples: {listing(empty)}.")
    return files


def _choose_rate(files: list[Ncs], path: Path, settings: Settings) -> float:
    """The rate of the channel or the file that was named, or else the one with the most neural channels.

    Of two rates with equally many, the lower is chosen.
    """
    for index in locate(settings.signal.channels, [file.name for file in files]):
        if index is not None:
            return files[index].sfreq
    for file in files:
        if file.path == path:
            return file.sfreq
    neural_rates = [file.sfreq for file in files if channel_type(file.name, "lfp") == "seeg"]
    return max({file.sfreq for file in files}, key=lambda sfreq: (neural_rates.count(sfreq), -sfreq))


def _parts(files: list[Ncs]) -> list[list[Ncs]]:
    """The files grouped into consecutive parts, each with every channel."""
    by_channel = defaultdict(list)
    for file in files:
        by_channel[file.name].append(file)
    for channel_files in by_channel.values():
        channel_files.sort(key=lambda file: file.first_micros)
        for earlier, later in pairwise(channel_files):
            if later.first_micros < earlier.end_micros - _OVERLAP_SAMPLES * 1e6 / earlier.sfreq:
                raise OrtdError(
                    f"{earlier.path} and {later.path.name} both hold {later.name} at the same time, and "
                    "differ. If one is a copy, move it out of the folder."
                )
    fewest = min(by_channel.values(), key=len)
    most = max(by_channel.values(), key=len)
    if len(fewest) != len(most):
        raise OrtdError(
            f"The channels in {files[0].path.parent} are split into different numbers of files: "
            f"{most[0].name} is in {listing(file.path.name for file in most)}, but {fewest[0].name} in "
            f"{listing(file.path.name for file in fewest)}. {_REMEDY}"
        )
    return [list(part) for part in zip(*by_channel.values(), strict=True)]


def _shared_span(part: list[Ncs], notes: list[str]) -> _SharedSpan:
    last_to_begin = max(part, key=lambda file: file.first_micros)
    first_to_end = min(part, key=lambda file: file.end_micros)
    span = _SharedSpan(last_to_begin.first_micros, first_to_end.end_micros)
    if span.start_micros >= span.end_micros:
        raise OrtdError(
            f"{last_to_begin.path} was not sampled at the same times as {first_to_end.path.name}. {_REMEDY}"
        )

    def note_loss(file: Ncs, how: str, micros: float) -> None:
        seconds = micros / 1e6
        if seconds > _NOTABLE_LOSS_SECONDS:
            notes.append(f"{file.path.name} {how}, so {seconds:.1f} s of the other channels are left out.")

    note_loss(last_to_begin, "begins late", span.start_micros - min(file.first_micros for file in part))
    note_loss(first_to_end, "ends early", max(file.end_micros for file in part) - span.end_micros)
    return span


def _values_at(file: Ncs, micros: Array) -> tuple[Array, Array]:
    """A channel's sample at each of these times, and whether it has one within half a period of there."""
    reach = 0.5e6 / file.sfreq + _ROUNDING_MICROS
    values, sample_micros = file.samples(float(micros[0]) - reach, float(micros[-1]) + reach)
    if not len(sample_micros):
        return np.zeros(len(micros), np.int16), np.zeros(len(micros), bool)
    nearest = np.minimum(sample_micros.searchsorted(micros - reach), len(sample_micros) - 1)
    return values[nearest], np.abs(sample_micros[nearest] - micros) <= reach


def _are_simultaneous(records: Array, others: Array, period_micros: float) -> bool:
    """Whether two channels' records begin at the same times, to within half a period."""
    if len(records) != len(others):
        return False
    return bool(np.abs(records["micros"] - others["micros"]).max() < period_micros / 2)


def _block(part: list[Ncs], start: int, stop: int, origin_micros: int) -> Chunk:
    """The first channel's records from `start` to `stop`, with the other channels' samples at their times.

    A time at which any channel lacks a sample is left out. The stamps are seconds from `origin_micros`.
    """
    sfreq = part[0].sfreq
    period_micros = 1e6 / sfreq
    leading = part[0].records(start, stop)
    valid = is_recorded(leading)
    within_record = np.arange(RECORD_SAMPLES)
    micros = (leading["micros"][:, None] + within_record * period_micros)[valid]
    stamps = ((leading["micros"] - origin_micros)[:, None] / 1e6 + within_record / sfreq)[valid]

    data = np.empty((len(part), len(stamps)), np.int16)
    if not len(stamps):
        return Chunk(data.T, stamps)
    in_every_channel = np.ones(len(stamps), bool)
    for row, file in enumerate(part):
        records = file.records(start, start + len(leading))
        if _are_simultaneous(records, leading, period_micros):
            data[row] = records["data"][valid]
            is_present = is_recorded(records)[valid]
        else:
            data[row], is_present = _values_at(file, micros)
        in_every_channel &= is_present
    return Chunk(data.T[in_every_channel], stamps[in_every_channel])


def _scales(part: list[Ncs]) -> tuple[float, ...]:
    """Each channel's microvolts in one step of the converter."""
    return tuple(file.microvolts or 1.0 for file in part)


def _chunks(parts: list[list[Ncs]], origin_micros: int) -> Iterator[Chunk]:
    """The whole signal, in the steps of the first part's converters."""
    for part in parts:
        # The input range may have been changed between the parts.
        gains = np.divide(_scales(part), _scales(parts[0]))
        records_at_once = block_size(len(part)) // RECORD_SAMPLES
        for start in range(0, part[0].n_records, records_at_once):
            data, stamps, _ = _block(part, start, start + records_at_once, origin_micros)
            if len(stamps):
                yield Chunk(data if (gains == 1).all() else data * gains, stamps)


def _header_notes(files: list[Ncs]) -> Iterator[str]:
    delays = sorted({file.delay_micros / 1000 for file in files if file.delay_micros})
    if delays:
        yield (
            f"The header declares a filter delay of {listing(f'{delay:g}' for delay in delays)} ms that was "
            "not compensated (DspFilterDelay). It has been taken off the signal's times: leave it out of "
            "signal.delay."
        )
    unscaled = [file.path.name for file in files if file.microvolts is None]
    if unscaled:
        yield f"There is no ADBitVolts in {listing(unscaled)}, so one step is taken for one microvolt."


def _files_in(folder: Path, suffix: str) -> list[Path]:
    # macOS leaves a hidden companion beside each file on a shared drive.
    visible = (path for path in folder.iterdir() if not path.name.startswith("._"))
    return sorted(path for path in visible if path.suffix.casefold() == suffix)


def _first_shared_micros(parts: list[list[Ncs]], start_micros: int, folder: Path) -> int:
    """The time of the first sample that every channel has, which is the recording's time zero."""
    first_chunk = next(_chunks(parts, start_micros), None)
    if first_chunk is None:
        raise OrtdError(f"The channels in {folder} were not sampled at the same times. {_REMEDY}")
    micros_later: int = round(first_chunk.stamps[0] * 1e6)
    return start_micros + micros_later


def read_neuralynx(path: Path, settings: Settings) -> Recording:
    """Read a folder's channels at one rate. `path` is the folder, or any file in it."""
    folder = path if path.is_dir() else path.parent
    notes: list[str] = []
    files = _channel_files(_files_in(folder, ".ncs"), notes)
    names_one_channel = path.is_file() and path.suffix.casefold() == ".ncs"
    if not files or (names_one_channel and not describe(path)):
        raise OrtdError(
            f"{path} holds no Neuralynx samples: that needs an .ncs file with at least one record."
        )

    sfreq = _choose_rate(files, path, settings)
    chosen = [file for file in files if file.sfreq == sfreq]
    parts = _parts(chosen)
    spans = [_shared_span(part, notes) for part in parts]
    origin_micros = _first_shared_micros(parts, spans[0].start_micros, folder)
    n_channels = len(parts[0])
    ch_names = unique_names([file.name for file in parts[0]], n_channels)
    ch_types = channel_types(ch_names, ["lfp"] * n_channels, [""] * n_channels)

    event_files = [file for file in _files_in(folder, ".nev") if file.stat().st_size > HEADER_BYTES]
    if not event_files:
        notes.append("There is no .nev file with events in the folder.")
    others = [f"{file.name} ({file.sfreq:g} Hz)" for file in files if file.sfreq != sfreq]
    if others:
        notes.append(
            f"Left out, being at another rate: {listing(others)}. Name one in signal.channels to read those."
        )
    neural = [file for file, kind in zip(parts[0], ch_types, strict=True) if kind in NEURAL_TYPES]
    name = folder.resolve().name
    return Recording(
        name=name,
        stream=Stream(name, sfreq, ch_names, ch_types, _scales(parts[0])),
        duration=(spans[-1].end_micros - origin_micros) / 1e6,
        markers=read_markers(event_files, origin_micros, settings.signal),
        notes=[*notes, *_header_notes(chosen)],
        prefiltering=in_words(found for file in neural for found in file.filters),
        chunks=lambda: _chunks(parts, origin_micros),
    )
