"""BCI2000 .dat files. MNE's reader loads them whole, and leaves out the gains and the channels' names.

A file begins with a text header. Its first line gives the sizes, and the later ones define the states and the
parameters. Each sample then holds a number for every channel, followed by a state vector. A state, such as
`StimulusCode`, is a run of bits in that vector.

    microvolts = (stored number − SourceChOffset) · SourceChGain
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np

from ortd.core.channels import channel_types, locate, microvolts_per, unique_names
from ortd.core.datatypes import Array, Chunk, Stream
from ortd.core.errors import OrtdError, listing
from ortd.core.files import decode
from ortd.core.settings import Settings
from ortd.io.identity import Identity
from ortd.io.prefiltering import in_words, pass_band
from ortd.io.recording import Recording, block_size

#: How a BCI2000 file begins, with and without a version number.
BEGINS = (b"BCI2000V", b"HeaderLen")
#: NumPy's type for each value of the first line's DataFormat.
_DTYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
#: No more than this is read as the first line.
_FIRST_LINE_BYTES = 1000
#: A state is defined by a line of its name, its length in bits, its first value, its byte and its bit.
_STATE_DEFINITION = re.compile(r"(?m)^(\w+) +(\d+) +\d+ +(\d+) +(\d+) *$")
#: The state that is read as a trigger line if signal.triggers names none.
_DEFAULT_TRIGGER = "StimulusCode"


class _Bci2000Header(NamedTuple):
    n_bytes: int
    n_channels: int
    #: The layout of one sample, with the fields `signal` and `states`.
    sample_dtype: np.dtype[np.void]
    #: The lines after the first.
    text: str


class _StateBits(NamedTuple):
    """Where a state lies in the state vector: `n_bits` from this `bit` of this `byte`, the lowest first."""

    n_bits: int
    byte: int
    bit: int

    def read(self, vectors: Array) -> Array:
        """The state's values (samples,), from state vectors (samples, bytes)."""
        n_bytes = (self.bit + self.n_bits + 7) // 8
        bits = np.unpackbits(vectors[:, self.byte : self.byte + n_bytes], axis=1, bitorder="little")
        place_values = 2.0 ** np.arange(self.n_bits)
        return np.asarray(bits[:, self.bit : self.bit + self.n_bits] @ place_values)


def _read_header(path: Path) -> _Bci2000Header:
    with path.open("rb") as file:
        first_line = decode(file.readline(_FIRST_LINE_BYTES))
        fields = {key.casefold(): value for key, value in re.findall(r"(\w+)=\s*(\S+)", first_line)}
        n_bytes = int(fields["headerlen"])
        n_channels = int(fields["sourcech"])
        text = decode(file.read(max(0, n_bytes - file.tell()))).replace("\r", "")
    n_state_bytes = int(fields.get("statevectorlen") or fields["statevectorlength"])
    value_dtype = _DTYPES[fields.get("dataformat", "int16")]
    sample_dtype = np.dtype([("signal", value_dtype, (n_channels,)), ("states", "u1", (n_state_bytes,))])
    return _Bci2000Header(n_bytes, n_channels, sample_dtype, text)


def _parameter(header: _Bci2000Header, name: str) -> list[str]:
    """The words between `name=` and the comment at the end of its line."""
    line = re.search(rf"(?m)\s{name}=(.*?)(//.*)?$", header.text)
    return line[1].split() if line else []


def _list_parameter(header: _Bci2000Header, name: str) -> list[str]:
    """A list's values, which follow its length, or its labels in braces."""
    words = _parameter(header, name)
    if "}" in words:
        closing_brace = words.index("}")
        n_labels = closing_brace - 1
        return words[closing_brace + 1 :][:n_labels]
    if words and words[0].isdigit():
        return words[1 : 1 + int(words[0])]
    return []


def _number_and_unit(text: str) -> tuple[float, str]:
    """The parts of a quantity such as `256Hz`. The number is NaN if there is none."""
    parts = re.fullmatch(r"(.*[\d.])(\D*)", text)
    return (float(parts[1]), parts[2]) if parts else (np.nan, "")


def _per_channel(header: _Bci2000Header, name: str, default: float) -> Array:
    """A parameter's values (channels,). Those that have a unit are turned into microvolts."""
    values = np.full(header.n_channels, default)
    for index, text in enumerate(_list_parameter(header, name)[: header.n_channels]):
        number, unit = _number_and_unit(text)
        if np.isfinite(number):
            values[index] = number * (microvolts_per(unit.replace("mu", "u")) or 1)
    return values


def _sfreq(header: _Bci2000Header) -> float:
    rate, unit = _number_and_unit(_parameter(header, "SamplingRate")[0])
    return rate * 1000 if unit == "kHz" else rate


def _prefiltering(header: _Bci2000Header, sfreq: float) -> str:
    """The amplifier's pass band, for the source modules that set one."""

    def number(name: str) -> float:
        words = _parameter(header, name)
        return _number_and_unit(words[0])[0] if words else np.nan

    if number("FilterEnabled") != 1:
        return ""
    return in_words(pass_band(number("FilterHighPass"), number("FilterLowPass"), sfreq, "causal"))


def _identity(header: _Bci2000Header) -> Identity:
    words = _parameter(header, "SubjectName")
    return Identity.declared(decode(unquote_to_bytes(words[0])) if words else "")


def _states(header: _Bci2000Header) -> dict[str, _StateBits]:
    return {
        name: _StateBits(int(n_bits), int(byte), int(bit))
        for name, n_bits, byte, bit in _STATE_DEFINITION.findall(header.text)
    }


def _trigger_states(state_names: list[str], settings: Settings) -> list[str]:
    picks = locate(settings.signal.triggers, state_names)
    named = [state_names[index] for index in picks if index is not None]
    return named or [name for name in state_names if name == _DEFAULT_TRIGGER]


def _ch_names(header: _Bci2000Header) -> tuple[str, ...]:
    labels = [decode(unquote_to_bytes(word)) for word in _list_parameter(header, "ChannelNames")]
    numbered = [f"EEG{index + 1}" for index in range(header.n_channels)]
    return unique_names(labels or numbered, header.n_channels)


def read_bci2000(path: Path, settings: Settings) -> Recording:
    """Read a file's channels, and after them the states that serve as trigger lines."""
    header = _read_header(path)
    sfreq = _sfreq(header)
    n_samples = (path.stat().st_size - header.n_bytes) // header.sample_dtype.itemsize
    if n_samples <= 0 or not sfreq > 0:
        raise OrtdError(f"{path} holds no samples, or states no sampling rate.")

    states = _states(header)
    triggers = _trigger_states(list(states), settings)
    unread = [name for name in states if name not in triggers]
    ch_names = _ch_names(header)
    offsets = _per_channel(header, "SourceChOffset", default=0.0)
    gains = _per_channel(header, "SourceChGain", default=1.0)

    def chunks() -> Iterator[Chunk]:
        size = block_size(header.n_channels)
        with path.open("rb") as file:
            file.seek(header.n_bytes)
            for start in range(0, n_samples, size):
                samples = np.fromfile(file, header.sample_dtype, min(size, n_samples - start))
                signal = (samples["signal"] - offsets) * gains
                codes = [states[name].read(samples["states"]) for name in triggers]
                data = np.column_stack([signal, *codes])
                yield Chunk(data, (start + np.arange(len(data))) / sfreq)

    unstated = [""] * len(ch_names)
    ch_types = channel_types(ch_names, unstated, unstated) + ("stim",) * len(triggers)
    microvolts = microvolts_per(settings.signal.unit) or 1.0
    scales = (microvolts,) * header.n_channels + (1.0,) * len(triggers)
    return Recording(
        name=path.name,
        stream=Stream(path.name, sfreq, (*ch_names, *triggers), ch_types, scales),
        duration=n_samples / sfreq,
        markers=[],
        notes=[f"States that signal.triggers could name: {listing(unread, 30)}."] if unread else [],
        prefiltering=_prefiltering(header, sfreq),
        identity=_identity(header),
        chunks=chunks,
    )
