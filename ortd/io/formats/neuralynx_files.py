"""One Neuralynx .ncs file: its text header and its records.

A file holds one channel. After the header come records of up to 512 samples, each with the timestamp of its
first sample in microseconds.

neo's header reader refuses some sound files, such as those with no date or with a space in a channel's name.
"""

import math
import re
from bisect import bisect_right
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array
from ortd.core.errors import OrtdError
from ortd.core.files import decode
from ortd.io.prefiltering import Filter, pass_band

#: The size of the text header, in .ncs and .nev files alike.
HEADER_BYTES = 16384
RECORD_SAMPLES = 512
RECORD = np.dtype(
    [
        ("micros", "<i8"),  # The time of the first sample.
        ("channel", "<u4"),
        ("sfreq", "<u4"),
        ("valid", "<u4"),  # How many of the samples were recorded.
        ("data", "<i2", RECORD_SAMPLES),
    ]
)

#: So many records are searched at once for the last that holds samples.
_BLOCK_RECORDS = 1024
#: An early system's rate is judged from so many of its first records.
_RECORDS_FOR_RATE = 16
#: A header with a number this large, or with a rate in Hz outside these limits, is damaged.
_LARGEST_NUMBER = 1e9
_LOWEST_SFREQ = 1
_HIGHEST_SFREQ = 1e6
#: A timestamp must be below this, up to which a float64 holds every whole number.
_LATEST_MICROS = 2**53
#: A header's line is `-Key value`. The micro sign that ends DspFilterDelay_µs comes in several encodings, so
#: a key is taken to end with its ASCII.
_HEADER_LINE = re.compile(r"^[ \t]*-([A-Za-z_]+)\S*[ \t]+(.*)", re.MULTILINE)


class Ncs(NamedTuple):
    """One .ncs file. Its times are in microseconds, with `delay_micros` already taken off."""

    path: Path
    #: The channel's name, which is empty if the header has none.
    name: str
    sfreq: float
    #: Microvolts in one step of the converter: negative if the input was inverted, and None if not stated.
    microvolts: float | None
    #: How late the stamps are, because of a filter whose delay was not compensated.
    delay_micros: int
    n_records: int
    first_micros: int
    end_micros: float
    filters: tuple[Filter, ...]

    def records(self, start: int, stop: int) -> Array:
        """The records with these numbers, with the delay taken off their stamps."""
        records = _records(self.path, start, min(stop, self.n_records))
        records["micros"] -= self.delay_micros
        return records

    def samples(self, first_micros: float, last_micros: float) -> tuple[Array, Array]:
        """The values and the times, in microseconds, of the records that reach over this span."""
        stamps = np.memmap(self.path, RECORD, "r", HEADER_BYTES, self.n_records)["micros"]
        start = max(0, bisect_right(stamps, first_micros + self.delay_micros) - 1)
        stop = bisect_right(stamps, last_micros + self.delay_micros, start) + 1
        records = self.records(start, stop)
        valid = is_recorded(records)
        micros = records["micros"][:, None] + np.arange(RECORD_SAMPLES) * 1e6 / self.sfreq
        return records["data"][valid], micros[valid]


def is_recorded(records: Array) -> Array:
    """Which samples (records, 512) are valid. A record may be only partly filled."""
    return np.asarray(np.arange(RECORD_SAMPLES) < records["valid"][:, None])


def _records(path: Path, start: int, stop: int) -> Array:
    return np.fromfile(path, RECORD, max(0, stop - start), offset=HEADER_BYTES + start * RECORD.itemsize)


def _header(path: Path) -> dict[str, str]:
    """The header's values, by their keys in lower case."""
    with path.open("rb") as file:
        text = decode(file.read(HEADER_BYTES).replace(b"\0", b""))
    lines = _HEADER_LINE.findall(text.replace("\r", "\n"))
    if not lines and "Neuralynx" not in text:
        raise OrtdError(f"{path} is not a Neuralynx file: it does not begin with their header.")
    return {key.rstrip("_").casefold(): value.strip('" \t') for key, value in lines}


def _number(header: dict[str, str], key: str, path: Path) -> float:
    """The first number that the header gives for a key, or zero if it lacks the key."""
    text = (header.get(key.casefold()) or "0").split()[0]
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not abs(number) < _LARGEST_NUMBER:
        raise OrtdError(f"The header of {path} is damaged: its {key} is '{text}'.")
    return number


def _sfreq(header: dict[str, str], records: Array, path: Path) -> float:
    """The rate in Hz at which the file was really sampled."""
    stated = _number(header, "SamplingFrequency", path) or float(records["sfreq"][0])
    if not _LOWEST_SFREQ <= stated <= _HIGHEST_SFREQ:
        raise OrtdError(f"The header of {path} is damaged: its SamplingFrequency is {stated:g}.")
    is_early_system = header.get("nlx_base_class_type") == "CscAcqEnt"
    if not is_early_system:
        return stated
    # Early systems sampled every whole number of microseconds, whatever rate they were asked for.
    at_whole_micros = 1e6 / math.floor(1e6 / stated)
    if len(records) < 2:
        return at_whole_micros
    measured_period = float(np.median(np.diff(records["micros"]))) / RECORD_SAMPLES
    return min(stated, at_whole_micros, key=lambda sfreq: abs(1e6 / sfreq - measured_period))


def _uncompensated_delay_micros(header: dict[str, str], path: Path) -> int:
    if header.get("dspdelaycompensation", "").casefold() in ("disabled", "false"):
        return round(_number(header, "DspFilterDelay", path))
    return 0


def _microvolts_per_step(header: dict[str, str], path: Path) -> float | None:
    sign = -1 if header.get("inputinverted", "").casefold() == "true" else 1
    microvolts = sign * 1e6 * _number(header, "ADBitVolts", path)
    return microvolts or None


def _filters(header: dict[str, str], sfreq: float, path: Path) -> tuple[Filter, ...]:
    """The filters that ran during the recording. A low cut is a high-pass."""

    def cutoff(name: str) -> float:
        is_enabled = header.get(f"dsp{name}filterenabled".casefold(), "").casefold() == "true"
        return _number(header, f"Dsp{name}Frequency", path) if is_enabled else 0.0

    return tuple(pass_band(cutoff("LowCut"), cutoff("HighCut"), sfreq, "causal"))


def _count_records(path: Path) -> int:
    """The number of records, without the empty ones that a crash leaves at the end."""
    stop = (path.stat().st_size - HEADER_BYTES) // RECORD.itemsize
    while stop > 0:
        start = max(0, stop - _BLOCK_RECORDS)
        filled = np.flatnonzero(_records(path, start, stop)["valid"])
        if len(filled):
            return start + int(filled[-1]) + 1
        stop = start
    return 0


def describe(path: Path) -> Ncs | None:
    """What a file's header and its first and last records say of it, or None if it holds no samples."""
    if path.is_symlink() and not path.exists():
        raise OrtdError(f"{path} links to a file that is not there. In a DataLad dataset, run datalad get.")
    n_records = _count_records(path)
    if not n_records:
        return None
    header = _header(path)
    first_records = _records(path, 0, min(n_records, _RECORDS_FOR_RATE))
    last_record = _records(path, n_records - 1, n_records)[0]
    sfreq = _sfreq(header, first_records, path)
    delay = _uncompensated_delay_micros(header, path)
    first_stamp = int(first_records["micros"][0])
    last_stamp = int(last_record["micros"])
    if not 0 <= first_stamp <= last_stamp < _LATEST_MICROS:
        raise OrtdError(f"{path} is damaged, or its clock was reset: its timestamps do not run forwards.")
    last_record_micros = min(int(last_record["valid"]), RECORD_SAMPLES) * 1e6 / sfreq
    return Ncs(
        path=path,
        name=header.get("acqentname") or header.get("nlx_base_class_name", ""),
        sfreq=sfreq,
        microvolts=_microvolts_per_step(header, path),
        delay_micros=delay,
        n_records=n_records,
        first_micros=first_stamp - delay,
        end_micros=last_stamp - delay + last_record_micros,
        filters=_filters(header, sfreq, path),
    )
