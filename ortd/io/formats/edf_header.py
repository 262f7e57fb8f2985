"""The header of an EDF or BDF file.

All its fields are text, padded with spaces. The first 256 bytes describe the file. Then come 256 bytes for
each signal, arranged by field: every signal's label, then every signal's transducer, and so on. The rest of
the file is data records of equal duration, each with a fixed number of samples of each signal in turn.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ortd.core.channels import channel_type, microvolts_per
from ortd.core.files import decode
from ortd.io.prefiltering import Filter, cutoff_of_time_constant, filters_described_in, pass_band

#: A sample is a little-endian signed integer of so many bytes.
EDF_SAMPLE_BYTES = 2
BDF_SAMPLE_BYTES = 3

_FIXED_BYTES = 256
_BYTES_PER_SIGNAL = 256
#: A BDF file begins with this byte, where an EDF file has the character 0.
_BDF_FIRST_BYTE = 255
#: The reserved field, at byte 192, begins with EDF+D or BDF+D if there may be pauses between the records.
_VARIANT = slice(193, 197)
_DISCONTINUOUS = b"DF+D"
_RECORD_SECONDS = slice(244, 252)
_N_SIGNALS = slice(252, 256)


class _SignalField(NamedTuple):
    """A field of the signals' header. The fields before it take up `offset` bytes for each signal."""

    offset: int
    width: int


_LABEL = _SignalField(offset=0, width=16)
_UNIT = _SignalField(offset=96, width=8)
_PHYSICAL_MINIMUM = _SignalField(offset=104, width=8)
_PHYSICAL_MAXIMUM = _SignalField(offset=112, width=8)
_DIGITAL_MINIMUM = _SignalField(offset=120, width=8)
_DIGITAL_MAXIMUM = _SignalField(offset=128, width=8)
_PREFILTERING = _SignalField(offset=136, width=80)
_SAMPLES_PER_RECORD = _SignalField(offset=216, width=8)

#: A filter as EDF+ words it, such as `HP:0.1Hz`. Clinical systems give a time constant, such as `TC:0.3s`.
_FILTER = re.compile(r"(?i)\b(hp|lp|tc)f?\s*[:=]?\s*(\d*[.,]?\d+(?:e-?\d+)?)\s*(khz|s)?")

_MICROVOLTS_IN_SHIFT_JIS = b"\x83\xcaV"
#: The only spellings that MNE turns into volts.
_MNE_VOLTS_PER = {b"uV": 1e-6, b"\xb5V": 1e-6, _MICROVOLTS_IN_SHIFT_JIS: 1e-6, b"mV": 1e-3}


@dataclass(frozen=True)
class Signal:
    """One signal's header. A value in its `unit` is the stored integer · `gain` + `offset`."""

    name: str
    #: The label as MNE reads it: in Latin-1, and with any NUL padding.
    mne_name: str
    unit: str
    #: The factor by which MNE multiplies the values, meaning to give volts.
    mne_volts: float
    samples_per_record: int
    #: How many samples of other signals precede this one's in a record.
    start_in_record: int
    gain: float
    offset: float
    prefiltering: str

    def filters(self, sfreq: float) -> list[Filter]:
        """The filters that the header states, which may be the amplifier's or a later program's."""
        stated = _FILTER.findall(self.prefiltering.casefold())
        filters = [] if stated else filters_described_in(self.prefiltering)
        for name, number, unit in stated:
            hertz = float(number.replace(",", ".")) * (1000 if unit == "khz" else 1)
            if name == "tc" or unit == "s":
                hertz = cutoff_of_time_constant(hertz)
            filters += pass_band(0, hertz, sfreq) if name == "lp" else pass_band(hertz, 0)
        return filters

    @property
    def kind(self) -> str:
        return channel_type(self.name, "", self.unit)

    @property
    def volts(self) -> float:
        """Volts in one of its units, or what MNE assumes of a unit that is no voltage."""
        microvolts = microvolts_per(self.unit) if "v" in self.unit.casefold() else None
        return microvolts / 1e6 if microvolts else self.mne_volts

    @property
    def is_port(self) -> bool:
        """Whether it holds the codes of a digital trigger port."""
        return self.name.casefold() in ("status", "trigger")

    @property
    def holds_text(self) -> bool:
        """Whether it is `EDF Annotations` or `BDF Annotations`, whose bytes are text and not samples."""
        return self.name.endswith("DF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    """The header's first 256 bytes, and its signals in the order of the file."""

    fixed_part: bytes
    signals: list[Signal]

    @property
    def n_bytes(self) -> int:
        return _FIXED_BYTES + _BYTES_PER_SIGNAL * len(self.signals)

    @property
    def sample_bytes(self) -> int:
        return BDF_SAMPLE_BYTES if self.fixed_part[0] == _BDF_FIRST_BYTE else EDF_SAMPLE_BYTES

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)

    @property
    def record_seconds(self) -> float:
        return _number(self.fixed_part[_RECORD_SECONDS])

    @property
    def allows_pauses(self) -> bool:
        return self.fixed_part[_VARIANT] == _DISCONTINUOUS


def _text(content: bytes) -> str:
    """A field's text. Some programs pad it with NUL in place of spaces."""
    unpadded = content.split(b"\0")[0]
    return decode(unpadded.replace(_MICROVOLTS_IN_SHIFT_JIS, b"uV")).strip()


def _number(content: bytes) -> float:
    return float(_text(content).replace(",", "."))


def _signals(fields: bytes, n_signals: int) -> Iterator[Signal]:
    def read(field: _SignalField, index: int) -> bytes:
        start = field.offset * n_signals + field.width * index
        return fields[start : start + field.width]

    start_in_record = 0
    for index in range(n_signals):
        label = read(_LABEL, index)
        unit = read(_UNIT, index)
        physical_minimum = _number(read(_PHYSICAL_MINIMUM, index))
        physical_range = _number(read(_PHYSICAL_MAXIMUM, index)) - physical_minimum
        digital_minimum = _number(read(_DIGITAL_MINIMUM, index))
        digital_range = _number(read(_DIGITAL_MAXIMUM, index)) - digital_minimum
        samples_per_record = int(_number(read(_SAMPLES_PER_RECORD, index)))
        gain = (physical_range or 1) / (digital_range or 1)
        yield Signal(
            name=_text(label),
            mne_name=label.strip().decode("latin1"),
            unit=_text(unit),
            mne_volts=_MNE_VOLTS_PER.get(unit.strip(), 1.0),
            samples_per_record=samples_per_record,
            start_in_record=start_in_record,
            gain=gain,
            offset=physical_minimum - digital_minimum * gain,
            prefiltering=_text(read(_PREFILTERING, index)),
        )
        start_in_record += samples_per_record


def read_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        fixed_part = file.read(_FIXED_BYTES)
        n_signals = int(_number(fixed_part[_N_SIGNALS]))
        fields = file.read(_BYTES_PER_SIGNAL * n_signals)
    return EdfHeader(fixed_part, list(_signals(fields, n_signals)))
