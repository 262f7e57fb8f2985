"""The free part of an LSL stream's header, `desc`, in which a sender describes its channels and its filters.

| Sender                     | Writes                                                                    |
|----------------------------|---------------------------------------------------------------------------|
| BrainAmp, with raw numbers | `scaling_factor` for each channel, which gives its `unit`                 |
| EGI, with raw numbers      | `conversion` for each channel, which gives microvolts                     |
| g.tec                      | `filtering/bandpass` for each channel, with `lower` and `upper`           |
| EGI                        | `filtering/highpass` and `filtering/lowpass`, with `cutoff`               |
| mne-lsl's player           | `filters/highpass` and `filters/lowpass`, from the file that it plays     |
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from ortd.core.channels import NEURAL_TYPES, channel_type, microvolts_per

#: A unit with a factor before it, such as "100 nV".
_MULTIPLE = re.compile(r"(?P<factor>\d[\d.,]*(e[+-]?\d+)?)\s*\*?\s*(?P<unit>[^\d\s].*)", re.IGNORECASE)
#: A low-pass above this share of half the sampling rate only guards against aliasing.
_ANTI_ALIASING_SHARE = 0.9


class ChannelInfo(NamedTuple):
    """One channel, as its sender describes it. Its numbers times the `factor` are in the `unit`."""

    label: str = ""
    type: str = ""
    unit: str = ""
    factor: float = 1.0
    is_bad: bool = False


def text_in(element: Element, *tags: str) -> str:
    """The text of the first of these tags that has any."""
    texts = (element.findtext(tag, "").strip() for tag in tags)
    return next(filter(None, texts), "")


def number_in(text: str) -> float:
    """A header's number, or zero if it is none. Old versions of LSL wrote the locale's decimal comma."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return number if math.isfinite(number) else 0.0


def _channel_elements(root: Element) -> list[Element]:
    return root.findall("desc/channels/channel") or root.findall("desc/channel")


def _channel(element: Element) -> ChannelInfo:
    unit = text_in(element, "unit", "units")
    factor = number_in(text_in(element, "scaling_factor"))
    conversion = number_in(text_in(element, "conversion"))
    multiple = _MULTIPLE.fullmatch(unit)
    if conversion and microvolts_per(unit) is None:
        unit, factor = "microvolts", conversion
    elif multiple and microvolts_per(multiple["unit"]):
        microvolts = number_in(multiple["factor"]) * (microvolts_per(multiple["unit"]) or 1.0)
        unit, factor = "microvolts", microvolts * (factor or 1.0)
    return ChannelInfo(
        label=text_in(element, "label", "name"),
        type=text_in(element, "type"),
        unit=unit,
        factor=factor or 1.0,
        is_bad=text_in(element, "status").casefold() == "bad",
    )


def channels_in(root: Element) -> tuple[ChannelInfo, ...]:
    """Those that the header describes, which may be fewer or more than the stream has."""
    return tuple(map(_channel, _channel_elements(root)))


def _pass_band(groups: Sequence[Element], sfreq: float) -> dict[str, float]:
    """The edges in hertz of the band that all these filters pass, by the kind of filter that has each."""
    lows, highs = [], []
    for element in (element for group in groups for element in group):
        cutoff = number_in(text_in(element, "cutoff") or element.text or "")
        lower, upper = number_in(text_in(element, "lower")), number_in(text_in(element, "upper"))
        if element.tag == "bandpass":
            lows.append(lower)
            highs.append(upper)
        elif element.tag == "highpass":
            lows.append(cutoff or upper or lower)
        elif element.tag == "lowpass":
            highs.append(cutoff or lower or upper)
    highs = [hertz for hertz in highs if 0 < hertz < _ANTI_ALIASING_SHARE * sfreq / 2]
    edges = {"high-pass": max(lows, default=0.0), "low-pass": min(highs, default=0.0)}
    return {kind: hertz for kind, hertz in edges.items() if hertz > 0}


def filters_in(root: Element, sfreq: float) -> str:
    """The filters that the electrodes' signal has been through, in the words of `Source.prefiltering`.

    An amplifier filters as the signal comes, and so causally. A player's file may have been filtered in any
    way. The two are worded apart, since only the second can have leaked the future.
    """
    in_words = text_in(root, "desc/filters/description")
    if in_words:
        return in_words
    of_amplifier = root.findall("desc/filtering")
    for element in _channel_elements(root):
        if element.find("filtering") is not None and channel_type(*_channel(element)[:3]) in NEURAL_TYPES:
            of_amplifier += element.findall("filtering")
    amplifier = _pass_band(of_amplifier, sfreq).items()
    played_file = _pass_band(root.findall("desc/filters"), sfreq).items()
    return ", ".join(
        [f"causal {kind} at {hertz:g} Hz" for kind, hertz in amplifier]
        + [f"{kind} {hertz:g} Hz" for kind, hertz in played_file]
    )


def as_description(channels: Sequence[ChannelInfo], filters: str) -> Element:
    """The `desc` from which `channels_in` and `filters_in` give these back."""
    desc = Element("desc")
    listed = SubElement(desc, "channels")
    for channel in channels:
        fields = {"label": channel.label, "type": channel.type, "unit": channel.unit}
        if channel.factor != 1:
            fields["scaling_factor"] = repr(channel.factor)
        if channel.is_bad:
            fields["status"] = "bad"
        element = SubElement(listed, "channel")
        for tag, text in fields.items():
            SubElement(element, tag).text = text
    if filters:
        SubElement(SubElement(desc, "filters"), "description").text = filters
    return desc
