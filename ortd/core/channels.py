"""What a channel is, what its numbers mean, and which ones to read."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ortd.core.channel_names import are_contacts, shaft_of, type_by_name
from ortd.core.datatypes import Mask, Stream
from ortd.core.errors import OrtdError, listing
from ortd.core.settings import Settings, SignalSettings

#: The types of channel, by MNE's names, that hold brain signal.
NEURAL_TYPES = frozenset({"eeg", "ecog", "seeg", "dbs"})
_INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs")
#: A source with more channels than this is refused.
MAX_CHANNELS = 8192
#: A message about a channel that was not found lists at most this many of those that there are.
_MOST_LISTED = 40

#: Units, in lower case, which show that a channel measures something other than a voltage.
_NO_VOLTAGE = re.compile(
    r"%|percent|bpm|beats.*|/min|[mc]m ?(hg|h2o)|k?pa|(°|deg(ree)?s?) ?[cfk]?|celsius|m?s|sec(onds?)?|hz|m?g"
    r"|m/s.*|m?l(/min|/s)?|[uμm]s(iemens)?|[km]?ohms?|lux|bool(ean)?"
    r"|milli-?gs?|(deg(ree)?s?|°|rad)/s(ec)?|rad(ians?)?|dps|n|newtons?|nm|kg|[cm]m|pixels?|px|samples"
)
#: Units that connectors give to a trigger channel.
_CODES = re.compile(r"codes?|\d+-bit mask")
#: What clinical systems put before a contact's name.
_PREFIX = r"^(eeg|pol|seeg|ecog|ieeg|lfp)[ _:-]+"
#: What they put after it, which is mostly the reference.
_SUFFIX = r"[ .]*([-:_](ref|avg?|le|org|car)\d?| ref|-g2)$"
#: MNE's type for each that a source may declare. Any other is misc.
_TYPE_BY_DECLARATION = {
    **dict.fromkeys(("", "eeg", "exg", "signal", "data", "unknown", "n/a"), "eeg"),
    **dict.fromkeys(("ieeg", "lfp", "seeg"), "seeg"),
    **dict.fromkeys(("stim", "trig", "trigger", "triggers", "trg", "marker", "markers", "status"), "stim"),
    **dict.fromkeys(("event", "events", "digital", "digitalios", "din", "ttl"), "stim"),
    **dict.fromkeys(("eog", "heog", "veog", "eogh", "eogv", "eyegaze", "gaze"), "eog"),
    **dict.fromkeys(("ecg", "ekg"), "ecg"),
    **{name: name for name in ("ecog", "dbs", "emg")},
}
#: How messages describe a channel that is not brain, by its type.
_WHAT_IT_IS = defaultdict(
    lambda: "no brain signal, by its name, type or unit",
    stim="a trigger channel",
    eog="EOG",
    emg="EMG",
    ecg="ECG",
)
_MICROVOLTS_PER = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def channel_type(name: str, declared: str, unit: str = "") -> str:
    """The MNE type of a channel, from its name and from the type and the unit that its source declares."""
    kind = _TYPE_BY_DECLARATION.get(declared.strip().casefold(), "misc")
    if kind not in NEURAL_TYPES and kind != "misc":
        return kind
    contact = contact_name(name)
    # A depth electrode may be called DC, but then its source says what it is.
    is_declared_intracranial = kind in _INTRACRANIAL_TYPES and declared.casefold() != "lfp"
    kind_by_name = None if is_declared_intracranial and shaft_of(contact) else type_by_name(contact)
    plain_unit = unit.strip().casefold()
    if _CODES.fullmatch(plain_unit):
        return "stim"
    return kind_by_name or ("misc" if _NO_VOLTAGE.fullmatch(plain_unit) else kind)


def channel_types(names: Sequence[str], declared: Sequence[str], units: Sequence[str]) -> tuple[str, ...]:
    """Like `channel_type`, knowing the neighbours: `LOC1` is an eye alone, and a contact beside `LOC4`."""
    contacts = are_contacts([contact_name(name) for name in names])
    # The name of a depth electrode's contact says nothing of its type, so it is withheld.
    return tuple(
        channel_type("" if is_contact else name, kind, unit)
        for name, kind, unit, is_contact in zip(names, declared, units, contacts, strict=True)
    )


def microvolts_per(unit: str) -> float | None:
    """Microvolts in one of `unit`, which is free text or a power of ten. None if it is no voltage."""
    text = unit.strip().casefold().replace("μ", "u")
    if re.fullmatch(r"0|-\d", text):
        return 10.0 ** (int(text) + 6)
    for word, letter in (("micro", "u"), ("milli", "m"), ("nano", "n"), ("volts", "v"), ("volt", "v")):
        text = text.replace(word, letter)
    return _MICROVOLTS_PER.get(re.sub(r"[ _-]", "", text))


def unique_names(labels: Sequence[str], count: int) -> tuple[str, ...]:
    """`count` distinct names, from labels that may be missing, blank or repeated."""
    seen: Counter[str] = Counter()
    names = []
    for index in range(count):
        label = labels[index].strip() if index < len(labels) else ""
        name = label or f"ch{index + 1}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(names)


def plain_name(name: str) -> str:
    """A name without the case and padding that differ between files, such as EDF's `C3..`."""
    return name.strip(" .").casefold()


def contact_name(name: str) -> str:
    """A name without what a clinical system adds: `EEG A2-Ref` and `POL A2` are both `a2`."""
    return re.sub(f"{_PREFIX}|{_SUFFIX}", "", plain_name(name)) or plain_name(name)


def site_name(name: str) -> str:
    """The place on the scalp that a name such as `EEG F7-A1` stands for: `f7`."""
    return re.sub(r"[ .]*[-:_](a[12]|m[12]|cz)$", "", contact_name(name))


def locate(wanted: Iterable[str], available: Sequence[str]) -> list[int | None]:
    """The index of each wanted channel among those available, or None. An exact spelling is preferred."""
    loose = {plain_name(name): index for index, name in enumerate(available)}
    exact = {name: index for index, name in enumerate(available)}
    return [exact.get(name, loose.get(plain_name(name))) for name in wanted]


def require(wanted: Sequence[str], available: Sequence[str], setting: str) -> list[int]:
    """Like `locate`, for names that a user typed into `setting`. One that is missing is an error."""
    picks = locate(wanted, available)
    missing = [name for name, index in zip(wanted, picks, strict=True) if index is None]
    if missing:
        channels = listing(dict.fromkeys(available), _MOST_LISTED)
        raise OrtdError(f"{setting} names {listing(missing)}, but the channels are {channels}.")
    return [index for index in picks if index is not None]


def _locate_electrode(name: str, available: Sequence[str]) -> int | None:
    """Like `locate`, and failing that the one channel that a clinical system has made of this name."""
    (index,) = locate([name], available)
    if index is not None:
        return index
    alike = [index for index, other in enumerate(available) if contact_name(other) == contact_name(name)]
    return alike[0] if len(alike) == 1 else None


def reference_picks(stream: Stream, signal: SignalSettings) -> list[int]:
    """The electrodes that `signal.reference` lists, of whatever type. `A1` also finds `EEG A1-Ref`."""
    picks = {name: _locate_electrode(name, stream.ch_names) for name in signal.reference_electrodes}
    missing = [name for name, index in picks.items() if index is None]
    if missing:
        raise OrtdError(
            f"signal.reference names {listing(missing)}, but the channels of {stream.name} are "
            f'{listing(stream.ch_names, _MOST_LISTED)}. It takes "none", "average", "bipolar", or a list of '
            "electrodes that were recorded."
        )
    found = sorted({index for index in picks.values() if index is not None})
    triggers = locate(signal.triggers, stream.ch_names)
    for index in found:
        if stream.ch_types[index] == "stim" or index in triggers:
            raise OrtdError(f"signal.reference names {stream.ch_names[index]}, which is a trigger channel.")
    return found


def readings_of(name: str, available: Sequence[str]) -> list[tuple[int, ...]]:
    """What a name may stand for: the channel that has it, or else two that it joins with a hyphen.

    Their own names may hold hyphens, so each hyphen is tried, and there may be several readings or none. If
    some hyphen has spaces around it, only such ones are.
    """
    (index,) = locate([name], available) if name else (None,)
    if index is not None:
        return [(index,)]
    readings = []
    for hyphen in re.finditer(" - " if " - " in name else "-", name):
        first = _locate_electrode(name[: hyphen.start()], available)
        second = _locate_electrode(name[hyphen.end() :], available)
        if first is not None and second is not None and first != second:
            readings.append((first, second))
    return list(dict.fromkeys(readings))


class OnsetPicks(NamedTuple):
    """Where the channels are from which a task takes its movements, if it does and the stream has them."""

    #: One EMG channel, or the two electrodes of a bipolar pair.
    muscle: tuple[int, ...] = ()
    sensor: tuple[int, ...] = ()

    @classmethod
    def of(cls, stream: Stream, settings: Settings) -> "OnsetPicks":
        section = getattr(settings, settings.task.paradigm, None)
        muscles = readings_of(getattr(section, "emg", ""), stream.ch_names)
        sensors = readings_of(getattr(section, "sensor", ""), stream.ch_names)
        return cls(muscles[0] if muscles else (), sensors[0] if sensors else ())

    def reasons(self, stream: Stream) -> dict[str, str]:
        """As `left_out` gives them."""
        return {
            stream.ch_names[index]: "gives the movements' onsets" for index in (*self.muscle, *self.sensor)
        }


def trigger_picks(stream: Stream, triggers: Sequence[str]) -> list[int]:
    """The lines that markers are read from: the named ones, or else those of type stim."""
    if triggers:
        return require(triggers, stream.ch_names, "signal.triggers")
    # BrainVision RDA's MkIdx holds the serial numbers of its markers, which would pass for codes.
    channels = enumerate(zip(stream.ch_names, stream.ch_types, strict=True))
    picks = [index for index, (name, kind) in channels if kind == "stim" and name != "MkIdx"]
    # Neuromag and EGI files hold each trigger line, and one channel that sums them.
    summed = [index for index in picks if stream.ch_names[index] in ("STI101", "STI 014")]
    return summed[:1] or picks


def not_brain(stream: Stream, triggers: Sequence[str]) -> dict[str, str]:
    """The channels that hold something else, with what that is."""
    named = set(locate(triggers, stream.ch_names))
    return {
        name: _WHAT_IT_IS["stim" if index in named else kind]
        for index, (name, kind) in enumerate(zip(stream.ch_names, stream.ch_types, strict=True))
        if index in named or kind not in NEURAL_TYPES
    }


def left_out(stream: Stream, signal: SignalSettings) -> dict[str, str]:
    """The channels that do not vote, each with the reason."""
    non_neural = not_brain(stream, signal.triggers)
    excluded = set(locate(signal.exclude, stream.ch_names))
    named = set(locate(signal.channels, stream.ch_names))
    references = {_locate_electrode(name, stream.ch_names) for name in signal.reference_electrodes}
    reasons = {}
    for index, name in enumerate(stream.ch_names):
        if non_neural.get(name) == _WHAT_IT_IS["stim"]:
            reasons[name] = non_neural[name]
        elif index in references:
            reasons[name] = "in signal.reference"
        elif index in excluded:
            reasons[name] = "in signal.exclude"
        elif signal.channels and index not in named:
            reasons[name] = "not in signal.channels"
        elif not signal.channels and (name in non_neural or name in stream.bads):
            reasons[name] = non_neural.get(name, "marked bad")
    return reasons


def pick(stream: Stream, signal: SignalSettings, lenient: bool = False) -> tuple[str, ...]:
    """The named channels, or else every neural one that is not marked bad; never a trigger or a reference.

    Excluded ones are among them, since they may come back. If `lenient`, any but a reference may be absent.
    """
    reference_picks(stream, signal)
    reasons = left_out(stream, signal.model_copy(update={"exclude": ()}))
    names = tuple(name for name in pick_any(stream, signal.channels, lenient) if name not in reasons)
    if names or lenient:
        return names
    raise OrtdError(
        f"{stream.name} has no EEG or intracranial channel, only "
        f"{listing(f'{name} ({why})' for name, why in reasons.items())}. Name the ones to use in "
        "signal.channels."
    )


def pick_any(stream: Stream, channels: Sequence[str], lenient: bool) -> tuple[str, ...]:
    """Like `pick`, even if they serve as triggers. That is how runs of format 1 chose theirs."""
    if not channels:
        kinds = zip(stream.ch_names, stream.ch_types, strict=True)
        return tuple(name for name, kind in kinds if kind in NEURAL_TYPES and name not in stream.bads)
    if not lenient:
        require(channels, stream.ch_names, "signal.channels")
    picks = locate(channels, stream.ch_names)
    return tuple(dict.fromkeys(stream.ch_names[index] for index in picks if index is not None))


def excluded_mask(settings: Settings, ch_names: Sequence[str]) -> Mask:
    """Which of the channels (channels,) `signal.exclude` names."""
    mask = np.zeros(len(ch_names), bool)
    mask[[index for index in locate(settings.signal.exclude, ch_names) if index is not None]] = True
    return mask
