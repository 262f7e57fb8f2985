"""LSL's description of a stream, which is the same on the network and in an XDF file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from xml.etree import ElementTree

import numpy as np
from numpy.typing import DTypeLike

from ortd.core.channels import MAX_CHANNELS, NEURAL_TYPES, channel_types, microvolts_per, unique_names
from ortd.core.datatypes import Array, Stream
from ortd.core.errors import OrtdError, listing
from ortd.core.settings import SignalSettings
from ortd.core.stream_description import ChannelInfo, channels_in, filters_in, number_in, text_in

#: The names of the streams that ortd itself sends.
PREDICTIONS_OUTLET = "ortd-predictions"
ALARMS_OUTLET = "ortd-alarms"
MARKERS_OUTLET = "ortd-markers"
#: A higher sampling rate than this is refused.
MAX_SFREQ = 1e6
#: NumPy's type for each of LSL's numeric channel formats.
DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
#: Other names that senders give to those formats.
_FORMAT_ALIASES = {"float": "float32", "double": "double64", "float64": "double64"}
#: The names of the units, by the microvolts in each.
_UNITS = {1e6: "volts", 1e3: "millivolts", 1.0: "microvolts", 1e-3: "nanovolts"}
#: The types of stream, in lower case, that hold brain signal.
_NEURAL = re.compile(r".*(eeg|lfp|ecog|dbs|exg|neural|ephys).*")
#: The types of stream that do not say what they hold.
_UNSPECIFIC = ("", "data", "signal", "raw", "unknown", "undefined")
_ILLEGAL_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")
_STRAY_AMPERSAND = re.compile(r"&(?!(amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")
#: Seconds. A longer declared delay is a mistake, such as milliseconds.
_LONGEST_DELAY = 2.0
#: No rate is measured from fewer steps between stamps than this.
_FEWEST_STEPS = 10
#: A step between stamps is a pause if it is longer than this, and than so many usual steps.
_PAUSE_SECONDS = 0.2
_PAUSE_STEPS = 3
#: Stamps come in bursts if the median step is below this share of the mean one, and so many steps are long.
_BURST_SHARE = 0.1
_FEWEST_BURSTS = 3
#: A measured rate within this share of a whole number is taken to be that number.
_WHOLE_RATE_TOLERANCE = 0.005


def _parse(xml: str) -> ElementTree.Element:
    """Parse a header, even from a program that pastes text into it without escaping that."""
    xml = _ILLEGAL_IN_XML.sub("", xml).strip()
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return ElementTree.fromstring(_STRAY_AMPERSAND.sub("&amp;", xml))


@dataclass(frozen=True)
class StreamInfo:
    """A stream's header. `sfreq` is its declared rate in hertz, and zero for an irregular stream.

    `channels` are those that the sender describes, and `filters` those that it declares, in words.
    `offset_mean` is how many seconds after the event the sender says that it stamps a sample.
    """

    name: str
    type: str
    sfreq: float
    n_channels: int
    format: str
    uid: str = ""
    hostname: str = ""
    channels: tuple[ChannelInfo, ...] = ()
    offset_mean: float = 0.0
    filters: str = ""

    @classmethod
    def from_xml(cls, xml: str) -> "StreamInfo":
        root = _parse(xml)
        channel_format = text_in(root, "channel_format").casefold().removeprefix("cf_")
        sfreq = max(0.0, number_in(text_in(root, "nominal_srate")))
        return cls(
            name=text_in(root, "name"),
            type=text_in(root, "type"),
            sfreq=sfreq,
            n_channels=int(text_in(root, "channel_count")),
            format=_FORMAT_ALIASES.get(channel_format, channel_format),
            uid=text_in(root, "uid"),
            hostname=text_in(root, "hostname"),
            channels=channels_in(root),
            offset_mean=number_in(text_in(root, "desc/synchronization/offset_mean")),
            filters=filters_in(root, sfreq),
        )

    def __str__(self) -> str:
        rate = f"{self.sfreq:g} Hz" if self.sfreq else "irregular"
        host = f", on {self.hostname}" if self.hostname else ""
        return f"'{self.name}' ({self.type or 'no type'}, {self.n_channels} ch, {rate}{host})"

    @property
    def is_markers(self) -> bool:
        """Whether it holds text, says that it holds markers, or is one irregular channel of no neural
        type."""
        stream_type = self.type.casefold()
        if self.format == "string" or re.search("marker|event|trigger|annotation", stream_type):
            return True
        return self.sfreq == 0 and self.n_channels == 1 and not _NEURAL.match(stream_type)

    @property
    def is_one_hot(self) -> bool:
        """Whether it has a column for each kind of event, as mne-lsl's player sends a file's annotations."""
        return self.type.casefold() == "annotations" and self.format != "string" and not self.sfreq

    @property
    def ch_names(self) -> tuple[str, ...]:
        return unique_names([label for label, *_ in self.channels], self.n_channels)

    @property
    def delay(self) -> float:
        """The declared delay in seconds, if it can be believed."""
        return self.offset_mean if abs(self.offset_mean) <= _LONGEST_DELAY else 0.0

    def is_named(self, name: str) -> bool:
        """`amp@pc2` is the stream `amp` from the computer `pc2`, or the one with that uid."""
        wanted = name.strip().casefold()
        stream_name = self.name.casefold()
        host = self.hostname.casefold()
        places = (host, host.partition(".")[0], self.uid.casefold())
        return wanted == stream_name or wanted in [f"{stream_name}@{place}" for place in places if place]


def signal_candidates(infos: Sequence[StreamInfo], name: str) -> list[StreamInfo]:
    """The streams with this name, or else the neural ones, or else those that might be."""
    if name:
        named = [info for info in infos if info.is_named(name)]
        named_signals = [info for info in named if not info.is_markers]
        return named_signals or [info for info in named if info.format != "string"]
    signals = [info for info in infos if not info.is_markers]
    neural = [info for info in signals if _NEURAL.match(info.type.casefold())]
    # A regular stream whose type is one word, such as EEG, is preferred to one such as EEG-Quality.
    plainly_neural = [info for info in neural if info.type.isalpha() and info.sfreq > 0]
    unspecific = [info for info in signals if info.type.casefold() in _UNSPECIFIC and info.sfreq]
    return plainly_neural or neural or unspecific


def telling_apart(infos: Sequence[StreamInfo], setting: str) -> str:
    """A sentence that says how to choose one of these streams: by name, by computer, or else by uid."""
    for names in ([info.name for info in infos], [f"{info.name}@{info.hostname}" for info in infos]):
        if len({name.casefold() for name in names}) == len(infos):
            return f"Name one in {setting}: {listing(names)}."
    by_uid = listing(f"{info.name}@{info.uid}" for info in infos)
    naming = f", or name one in {setting}: {by_uid}" if all(info.uid for info in infos) else ""
    return f"Stop or rename one of them{naming}."


def choose_signal(infos: Sequence[StreamInfo], name: str) -> StreamInfo:
    """The one signal stream to read. It is an error if there is none, or more than one."""
    candidates = signal_candidates(infos, name)
    if len(candidates) > 1:
        remedy = telling_apart(candidates, "signal.stream")
        raise OrtdError(f"{len(candidates)} signal streams match: {listing(candidates)}. {remedy}")
    if not candidates:
        wanted = f"signal stream called '{name}'" if name else "EEG or intracranial stream"
        remedy = "Name the one to use in signal.stream." if infos else "Start the amplifier's LSL program."
        raise OrtdError(f"There is no {wanted}. Streams found: {listing(infos)}. {remedy}")
    return candidates[0]


def choose_markers(infos: Sequence[StreamInfo], name: str) -> list[StreamInfo]:
    """Every marker stream, or those with this name. An irregular stream that is named may be of any type."""
    others = [info for info in infos if info.name not in (PREDICTIONS_OUTLET, ALARMS_OUTLET)]
    if not name:
        return [info for info in others if info.is_markers]
    named = [info for info in others if info.is_named(name)]
    return [info for info in named if info.is_markers] or [info for info in named if not info.sfreq]


def _split_at_pauses(stamps: Array) -> list[Array]:
    """The stretches of stamps between the sender's pauses."""
    steps = np.diff(stamps)
    usual_step = float(np.median(steps))
    # A sender that stamps a whole chunk at once leaves a long step after each, and those are no pauses.
    long_steps = steps[steps > steps.mean()]
    mean_step = np.minimum(steps, _PAUSE_SECONDS).mean()
    if len(long_steps) >= _FEWEST_BURSTS and usual_step < _BURST_SHARE * mean_step:
        usual_step = float(np.median(long_steps))
    longest_step = max(_PAUSE_SECONDS, _PAUSE_STEPS * usual_step)
    return np.split(stamps, np.flatnonzero(np.abs(steps) > longest_step) + 1)


def measure_rate(stamps: Array) -> float:
    """The sampling rate that stamps (samples,) show through bursts and pauses, or zero if they show none.

    The period is the least-squares slope of stamp t on sample number n, which is Σ n t / Σ n², with both
    measured from the middle of their own stretch between pauses.
    """
    stamps = stamps[np.isfinite(stamps)]
    if len(stamps) - 1 < _FEWEST_STEPS:
        return 0.0
    stretches = _split_at_pauses(stamps)
    if len(stamps) - len(stretches) < _FEWEST_STEPS:
        return 0.0
    numbers = np.concatenate([np.arange(len(stretch)) - (len(stretch) - 1) / 2 for stretch in stretches])
    times = np.concatenate([stretch - stretch.mean() for stretch in stretches])
    period = float(numbers @ times / (numbers @ numbers))
    if period < 1 / MAX_SFREQ:
        return 0.0
    whole_rate = round(1 / period)
    if abs(whole_rate * period - 1) < _WHOLE_RATE_TOLERANCE:
        return float(whole_rate)
    return float(f"{1 / period:.4g}")


def declared_delay(info: StreamInfo, signal: SignalSettings) -> float:
    """The seconds to take off a signal's stamps. `signal.delay` is the whole delay, so it replaces these."""
    return 0.0 if signal.delay else info.delay


def _timing_notes(info: StreamInfo, signal: SignalSettings, sfreq: float) -> list[str]:
    notes = []
    if not info.sfreq:
        notes.append(f"'{info.name}' declares no sampling rate. Its stamps show {sfreq:g} Hz, which is used.")
    if info.offset_mean:
        fate = "which is taken off its stamps. signal.delay would take its place"
        if signal.delay:
            fate = "but signal.delay takes its place"
        elif not info.delay:
            fate = "which is too long to be believed. Give the true one in signal.delay"
        notes.append(f"'{info.name}' declares a delay of {1000 * info.offset_mean:g} ms, {fate}.")
    return notes


def _types_of_channels(info: StreamInfo, declared: Sequence[str], units: Sequence[str]) -> tuple[str, ...]:
    """Each channel's MNE type.

    A neural stream may declare one meaningless type for all its channels, such as "voltage". That is ignored.
    """
    types = channel_types(info.ch_names, declared, units)
    has_no_brain = NEURAL_TYPES.isdisjoint(types)
    if len(set(declared)) == 1 and has_no_brain and _NEURAL.match(info.type.casefold()):
        return channel_types(info.ch_names, [""] * info.n_channels, units)
    return types


def _channel_notes(labels: Sequence[str], unknown_units: set[str]) -> list[str]:
    notes = []
    n_unlabelled = labels.count("")
    if n_unlabelled:
        notes.append(
            f"{n_unlabelled} of {len(labels)} channels have no label, and are called ch1, ch2... by position."
        )
    if unknown_units:
        stated = f"'{max(unknown_units)}' is no known unit" if any(unknown_units) else "No unit is stated"
        notes.append(f"{stated}, so microvolts are assumed. signal.unit changes that.")
    return notes


def _scaling_notes(factors: set[float], signal: SignalSettings) -> list[str]:
    """A declared factor that is applied needs no remark."""
    if factors <= {1.0} or not (signal.unit or signal.scaling == "ignored"):
        return []
    numbers = listing(f"{factor:g}" for factor in sorted(factors))
    declared = f"The scaling factor that it declares, {numbers},"
    if signal.unit:
        return [f"{declared} is not applied, since signal.unit takes its place."]
    return [
        f'{declared} is not applied, since signal.scaling is "ignored", as it is for a model or a run that '
        "was made from unscaled numbers. Figures in µV are wrong by that factor."
    ]


def _scale(channel: ChannelInfo, signal: SignalSettings) -> float | None:
    """Microvolts in one of a channel's numbers, or None if its unit is unknown."""
    if signal.unit:
        return microvolts_per(signal.unit)
    microvolts = microvolts_per(channel.unit)
    if channel.factor == 1 or signal.scaling == "ignored":
        return microvolts
    return channel.factor * (microvolts or 1.0)


def describe(info: StreamInfo, signal: SignalSettings, measured: float = 0.0) -> tuple[Stream, list[str]]:
    """A signal stream in ortd's terms, with notes on what had to be assumed.

    The `measured` rate serves if it declares none.
    """
    sfreq = info.sfreq or measured
    if not 0 < sfreq <= MAX_SFREQ:
        stamps = "" if info.sfreq else ", and its stamps show none"
        raise OrtdError(
            f"Stream {info} declares no usable sampling rate{stamps}. Set one in the sending program."
        )
    if not 0 < info.n_channels <= MAX_CHANNELS:
        raise OrtdError(f"Stream {info} must have from 1 to {MAX_CHANNELS:,} channels.")

    # A sender may describe fewer channels than it has, or more.
    blanks = [ChannelInfo()] * info.n_channels
    described = (*info.channels, *blanks)[: info.n_channels]
    labels, declared, units, _, are_bad = zip(*described, strict=True)
    types = _types_of_channels(info, declared, units)
    scales = []
    unknown_units = set()
    for kind, channel in zip(types, described, strict=True):
        # A trigger channel holds codes, whatever unit it claims.
        scale = 1.0 if kind == "stim" else _scale(channel, signal)
        if not scale and kind == "eeg":
            unknown_units.add(channel.unit)
        scales.append(scale or 1.0)
    factors = {channel.factor for kind, channel in zip(types, described, strict=True) if kind in NEURAL_TYPES}
    notes = _timing_notes(info, signal, sfreq) + _channel_notes(labels, unknown_units)
    notes += _scaling_notes(factors, signal)
    bads = tuple(compress(info.ch_names, are_bad))
    return Stream(info.name, sfreq, info.ch_names, types, tuple(scales), bads, info.filters), notes


def info_for(stream: Stream, dtype: DTypeLike) -> StreamInfo:
    """The reverse of `describe`."""
    channel_format = next(
        name for name, format_dtype in DTYPES.items() if np.dtype(format_dtype) == np.dtype(dtype)
    )
    channels = []
    for name, kind, scale in zip(stream.ch_names, stream.ch_types, stream.scales, strict=True):
        unit, factor = (_UNITS[scale], 1.0) if scale in _UNITS else ("microvolts", float(scale))
        channels.append(ChannelInfo(name, kind.upper(), unit, factor, name in stream.bads))
    return StreamInfo(
        name=stream.name,
        type="EEG",
        sfreq=stream.sfreq,
        n_channels=len(channels),
        format=channel_format,
        channels=tuple(channels),
        filters=stream.filters,
    )
