"""LSL's description of a stream, which is the same on the network and in an XDF file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from numpy.typing import DTypeLike

from ortd.channels import MAX_CHANNELS, channel_type, microvolts_per, unique_names
from ortd.datatypes import Array, Marker, Stream
from ortd.errors import OrtdError, listing
from ortd.markers import MAX_LABEL_LENGTH, label_of
from ortd.settings import SignalSettings

PREDICTIONS_OUTLET = "ortd-predictions"
MARKERS_OUTLET = "ortd-markers"
MAX_SFREQ = 1e6
DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
_UNITS = {0: "volts", -3: "millivolts", -6: "microvolts", -9: "nanovolts"}
_NEURAL = re.compile(r".*(eeg|lfp|ecog|dbs|exg|neural|ephys).*")
_UNSPECIFIC = ("", "data", "signal", "raw", "unknown", "undefined")
_ILLEGAL_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True)
class StreamInfo:
    """`channels` holds the (label, type, unit) of each channel that the sender describes."""

    name: str
    type: str
    sfreq: float
    n_channels: int
    format: str
    uid: str = ""
    hostname: str = ""
    channels: tuple[tuple[str, str, str], ...] = ()

    @classmethod
    def from_xml(cls, xml: str) -> "StreamInfo":
        root = ElementTree.fromstring(_ILLEGAL_IN_XML.sub("", xml).strip())

        def text(*tags: str, of: ElementTree.Element = root) -> str:
            return next((value for tag in tags if (value := of.findtext(tag, "").strip())), "")

        channels = tuple(
            (text("label", "name", of=channel), text("type", of=channel), text("unit", "units", of=channel))
            for channel in root.findall("desc/channels/channel") or root.findall("desc/channel")
        )
        sfreq = float(text("nominal_srate").replace(",", ".") or 0)
        return cls(
            text("name"), text("type"), sfreq, int(text("channel_count")), text("channel_format"),
            text("uid"), text("hostname"), channels,
        )  # fmt: skip

    def __str__(self) -> str:
        rate = f"{self.sfreq:g} Hz" if self.sfreq else "irregular"
        host = f", on {self.hostname}" if self.hostname else ""
        return f"'{self.name}' ({self.type or 'no type'}, {self.n_channels} ch, {rate}{host})"

    @property
    def is_markers(self) -> bool:
        named = re.search("marker|event|trigger", self.type.casefold())
        sporadic = self.sfreq == 0 and self.n_channels == 1
        return (
            self.format == "string" or bool(named) or (sporadic and not _NEURAL.match(self.type.casefold()))
        )

    def is_named(self, name: str) -> bool:
        return self.name.casefold() == name.strip().casefold()


def signal_candidates(infos: Sequence[StreamInfo], name: str) -> list[StreamInfo]:
    """The streams with this name, or else the neural ones, or else those that might be."""
    if name:
        named = [info for info in infos if info.is_named(name)]
        return [info for info in named if not info.is_markers] or [i for i in named if i.format != "string"]
    regular = [info for info in infos if not info.is_markers]
    neural = [info for info in regular if _NEURAL.match(info.type.casefold())]
    exact = [info for info in neural if info.type.isalpha() and info.sfreq > 0]
    return exact or neural or [info for info in regular if info.type.casefold() in _UNSPECIFIC and info.sfreq]


def choose_signal(infos: Sequence[StreamInfo], name: str) -> StreamInfo:
    candidates = signal_candidates(infos, name)
    if len(candidates) > 1:
        same = len({info.name for info in candidates}) == 1
        remedy = "Stop or rename one of them." if same else "Name one in signal.stream."
        raise OrtdError(f"{len(candidates)} signal streams match: {listing(candidates)}. {remedy}")
    if not candidates:
        wanted = f"signal stream called '{name}'" if name else "EEG or intracranial stream"
        remedy = "Name the one to use in signal.stream." if infos else "Start the amplifier's LSL program."
        raise OrtdError(f"There is no {wanted}. Streams found: {listing(infos)}. {remedy}")
    return candidates[0]


def choose_markers(infos: Sequence[StreamInfo], name: str) -> list[StreamInfo]:
    markers = [info for info in infos if info.is_markers and info.name != PREDICTIONS_OUTLET]
    return [info for info in markers if not name or info.is_named(name)]


def describe(info: StreamInfo, signal: SignalSettings) -> tuple[Stream, list[str]]:
    """A signal stream in ortd's terms, with notes on what had to be assumed."""
    if not (math.isfinite(info.sfreq) and 0 < info.sfreq <= MAX_SFREQ):
        raise OrtdError(f"Stream {info} declares no usable sampling rate. Set one in the sending program.")
    if not 0 < info.n_channels <= MAX_CHANNELS:
        raise OrtdError(f"Stream {info} must have from 1 to {MAX_CHANNELS:,} channels.")
    described = (*info.channels, *[("", "", "")] * info.n_channels)[: info.n_channels]
    labels, kinds, units = zip(*described, strict=True)
    names = unique_names(labels, info.n_channels)
    types = tuple(channel_type(name, kind) for name, kind in zip(names, kinds, strict=True))
    if (
        len(set(kinds)) == 1
        and set(types) <= {"misc", "stim", "eog", "emg", "ecg"}
        and _NEURAL.match(info.type.casefold())
    ):
        types = tuple(channel_type(name, "") for name in names)  # Every channel is called, say, "voltage".
    scales = [microvolts_per(signal.unit or unit) for unit in units]
    notes = []
    if unlabelled := labels.count(""):
        notes.append(
            f"{unlabelled} of {len(names)} channels have no label, and are called ch1, ch2... by position."
        )
    unknown = {
        unit for unit, scale, kind in zip(units, scales, types, strict=True) if not scale and kind == "eeg"
    }
    if unknown:
        stated = f"'{max(unknown)}' is no known unit" if any(unknown) else "No unit is stated"
        notes.append(f"{stated}, so microvolts are assumed. signal.unit changes that.")
    return Stream(info.name, info.sfreq, names, types, tuple(scale or 1.0 for scale in scales)), notes


def info_for(stream: Stream, dtype: DTypeLike) -> StreamInfo:
    """The reverse of `describe`, for a stream whose scales are powers of ten."""
    powers = [round(math.log10(scale)) - 6 for scale in stream.scales]
    units = [_UNITS.get(power, str(power)) for power in powers]
    channel_format = next(name for name, own in DTYPES.items() if np.dtype(own) == np.dtype(dtype))
    channels = tuple(zip(stream.ch_names, map(str.upper, stream.ch_types), units, strict=True))
    return StreamInfo(stream.name, "EEG", stream.sfreq, len(channels), channel_format, channels=channels)


class MarkerDecoder:
    """Turns the first channel of a marker stream into markers."""

    def __init__(self, info: StreamInfo) -> None:
        # Numbers at a regular rate are a level that is held, so only a change is an event.
        self._is_level = info.sfreq > 0 and info.format != "string"
        self._last = ""

    def __call__(self, values: Sequence[object] | Array, stamps: Array) -> list[Marker]:
        markers = []
        for value, stamp in zip(values, stamps.tolist(), strict=True):
            label = label_of(value)[:MAX_LABEL_LENGTH]
            if label.strip() and not (self._is_level and label in (self._last, "0", "-1")):
                markers.append(Marker(stamp, label))
            self._last = label
        return markers
