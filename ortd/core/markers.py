"""Matching marker labels as vendors write them against labels as people type them."""

import html
import re
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np

from ortd.core.blocks import BLOCK_WORD
from ortd.core.files import decode

#: A longer label is cut to this many characters.
MAX_LABEL_LENGTH = 1000
#: Where two stretches of signal were joined, so that the time between them is not known.
JOIN = "BAD boundary"
#: A whole number however it is written, such as `+007.0`.
_NUMBER = re.compile(r"(?P<sign>[+-]?)0*(?P<digits>[0-9]+)(\.0*)?")
#: A BrainVision stimulus or response, such as `s 1` or `r128`.
_BRAINVISION_CODE = re.compile(r"(?P<letter>[sr]) ?0*(?P<digits>[0-9]+)")
_CHARACTER_NUMBER = re.compile(r"&#\d{3,7};")


def with_letters_restored(label: str) -> str:
    """The label with each character that was written as its number, such as `&#1083;`, turned back.

    MNE writes letters beyond Latin-1 so, because a FIF file cannot hold them.
    """
    return _CHARACTER_NUMBER.sub(lambda number: html.unescape(number[0]), label)


def label_of(value: object) -> str:
    """A marker's label, whether it came as text, bytes or a number."""
    if isinstance(value, bytes):
        return decode(value)
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def _canonical_part(text: str) -> str:
    text = unicodedata.normalize("NFKC", with_letters_restored(text))
    text = " ".join(text.replace("\0", " ").casefold().split())
    number = _NUMBER.fullmatch(text)
    if number:
        return number["sign"].strip("+") + number["digits"]
    code = _BRAINVISION_CODE.fullmatch(text)
    if code:
        return code["letter"] + code["digits"]
    return text


def canonical(label: str) -> str:
    """One spelling for all that differ only in case, spacing or how a number is written."""
    return "/".join(_canonical_part(part) for part in label[:MAX_LABEL_LENGTH].split("/"))


def _spellings(label: str) -> set[str]:
    """Every name by which a pattern may call this marker: the label, each of its parts, and each ending.

    So `trials/choice/1` also goes by `choice` and by `choice/1`.
    """
    parts = canonical(label).split("/")
    endings = ("/".join(parts[first:]) for first in range(len(parts)))
    as_written = " ".join(label[:MAX_LABEL_LENGTH].casefold().split())
    names = {as_written, *parts, *endings}
    # A bare number also names a BrainVision stimulus, but not the response with the same code.
    codes = [_BRAINVISION_CODE.fullmatch(name) for name in names]
    return names | {code["digits"] for code in codes if code and code["letter"] == "s"}


def matches(label: str, patterns: Iterable[str]) -> bool:
    """Whether any pattern names this marker. `*` and `?` are wildcards, and brackets are not."""
    if BLOCK_WORD in label:  # A block may be labelled "left", and is still no hand.
        return False
    spellings = _spellings(label)
    return any(
        fnmatchcase(spelling, canonical(pattern).replace("[", "[[]"))
        for pattern in patterns
        for spelling in spellings
    )
