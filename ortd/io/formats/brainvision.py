"""What MNE passes over in BrainVision's files: the channels of a bad interval, and ortd's own remarks.

The format has no field for a channel's type, for bad channels or for offline filters. So an export states
them in the header's [Comment], a line each, and they are read back from there.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

from ortd.core.files import read_text
from ortd.io.recording import BadSpan
from ortd.io.spans import is_bad

#: The type of the markers that span bad signal.
BAD_INTERVAL = "Bad Interval"
#: The title of the remark on filters, which a FIF file's description has too.
FILTERS_TITLE = "Earlier filtering"
_BADS_TITLE = "Bad channels"
_TYPES_TITLE = "Channel types"
_DESCRIPTION_TITLE = "Description of the signal"
#: Mk<number>=<type>,<label>,<sample, from 1>,<length>,<channel from 1, or 0 for all>
_MARKER = re.compile(r"(?m)^Mk\d+=([^,\n]*),([^,\n]*), *(\d+) *, *(\d+) *(?:, *(\d+))?")


def one_line(text: str) -> str:
    """The text with a space for each control character."""
    return re.sub(r"[\0-\x1f]", " ", text)


def as_field(text: str) -> str:
    r"""Commas separate BrainVision's fields, so the format writes one within a field as \1."""
    return one_line(text).replace(",", r"\1")


def _from_field(text: str) -> str:
    return text.replace(r"\1", ",")


class Remarks(NamedTuple):
    """What an export says in its header's comment. `ch_types` has one for each channel, or is empty."""

    bads: Sequence[str]
    ch_types: Sequence[str]
    prefiltering: str
    description: str = ""

    def lines(self) -> list[str]:
        texts = {
            _BADS_TITLE: ", ".join(map(as_field, self.bads)),
            _TYPES_TITLE: ", ".join(self.ch_types),
            FILTERS_TITLE: one_line(self.prefiltering),
            _DESCRIPTION_TITLE: one_line(self.description),
        }
        return [f"{title}: {text}" for title, text in texts.items() if text]

    @classmethod
    def in_header(cls, header: str) -> Self:
        comment = header.partition("[Comment]")[2]
        texts = dict(re.findall(r"(?m)^([\w ]+): (.*?)\s*$", comment))
        bads, ch_types = (texts.get(title, "").split(", ") for title in (_BADS_TITLE, _TYPES_TITLE))
        return cls(
            bads=[_from_field(name) for name in bads if name],
            ch_types=[kind for kind in ch_types if kind],
            prefiltering=texts.get(FILTERS_TITLE, ""),
            description=texts.get(_DESCRIPTION_TITLE, ""),
        )


def bad_intervals(marker_file: Path, ch_names: Sequence[str], sfreq: float) -> list[BadSpan]:
    """The bad intervals, and the comments in which MNE exports its bad annotations.

    A comment of one sample is a point in time, and no span. A span of several channels has a line for each.
    """
    channels_of: dict[BadSpan, list[str | None]] = {}
    for kind, text, position, length, channel in _MARKER.findall(read_text(marker_file)):
        label = _from_field(f"{kind}/{text}")
        least_samples = 1 if kind.casefold() == BAD_INTERVAL.casefold() else 2
        if is_bad(label) and int(length) >= least_samples:
            first = int(position) - 1
            number = int(channel or 0)
            span = BadSpan(first / sfreq, (first + int(length)) / sfreq, (), label)
            name = ch_names[number - 1] if 0 < number <= len(ch_names) else None
            channels_of.setdefault(span, []).append(name)
    return [
        span if None in names else span._replace(channels=tuple(filter(None, names)))
        for span, names in channels_of.items()
    ]
