"""Which person a file's name, its folders or a code in its header stands for."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

#: The words and numbers that stand for a person. A label that holds all of another may be the same person's.
Label = frozenset[str]

_STARTS_A_WORD = r"(?<![^\W\d_])"
_PERSON = "subject|subj|sub|sbj|participant|patient|person|volunteer|proband|sujet|vpn|vp"
#: Each of these could also mean a part, as in `anna_p1`. So it must begin the name, or have two digits.
_SHORT_PERSON = "pp|pt|p"
_NUMBERED = re.compile(
    rf"(?:{_STARTS_A_WORD}(?:{_PERSON})[-_ ]?p?"
    rf"|^(?:{_SHORT_PERSON})[-_ ]?"
    rf"|(?<![^\W_])(?:{_SHORT_PERSON})(?=\d\d))"
    r"(?<!ses-p)(?<!run-p)(?!(?<=p)300(?!\d))(\d+)"  # The P300 is a potential.
)
#: An S may also mean a session. So it must begin the name, have two digits, and be the only such number.
_NUMBERED_WITH_S = re.compile(r"s(\d{2,})")
#: BCI2000 names a file by its session and its run.
_OF_BCI2000 = re.compile(r"s\d{3}r\d+\.dat")
_BIDS_SUBJECT = re.compile(r"sub-([^_.]+)")
#: So many of the folders above a file, or above all the files, may still say whose they are.
_NEAR_FOLDERS = 2

#: What a code or a name may hold besides the person: a run, a day or a date.
_OCCASION = re.compile(
    rf"{_STARTS_A_WORD}(?:(?:run|block|session|sess|ses|day|visit|part|game|round|rec|recording|test)"
    r"[-_ ]?\d+|(?:pre|post|practice|training)(?![^\W\d_]))"
    r"|\bn/a\b|(?<=\d)[-_ ]?[rsbd]\d+"
    r"|\d{4}[-_.]\d\d[-_.]\d\d|(?<=[-_ ])20\d{6}"
)
#: Words that name nobody: placeholders, and those that only introduce a number.
_NOBODY = re.compile(
    rf"{_PERSON}|{_SHORT_PERSON}|s|id|x+|0|na|nan|no|not|none|null|name|noname|unknown|unnamed|unspecified"
    r"|anon|anonym\w*|deidentified|redacted|removed|default|test|simulated"
)
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+")


def _plain_number(word: str) -> str:
    return (word.lstrip("0") or "0") if word.isdigit() else word


def label_in_text(text: str) -> Label:
    """The label in a code or a name. It is empty for a placeholder, and the same for `P01` and `p1_day2`."""
    text = _OCCASION.sub(" ", unicodedata.normalize("NFKC", text).casefold())
    words = map(_plain_number, _WORD_OR_NUMBER.findall(text))
    return frozenset(word for word in words if not _NOBODY.fullmatch(word))


def _parts(path: Path) -> tuple[str, ...]:
    """Its folders from the root, and its name. The file may link into an annex, and is not resolved."""
    return (*path.parent.resolve().parts, path.name)


def bids_subject(path: Path) -> str:
    """The label of the `sub-` entity with which a file's name begins, or else a folder's near it."""
    near = _parts(path)[-1 - _NEAR_FOLDERS :]
    entities = map(_BIDS_SUBJECT.match, reversed(near))
    return next((_plain_number(entity[1].casefold()) for entity in entities if entity), "")


def distinct_parts(paths: Sequence[Path]) -> list[tuple[str, ...]]:
    """Each path's folders and name, below the folder that holds them all."""
    parts = [_parts(path) for path in paths]
    levels = zip(*(each[:-1] for each in parts), strict=False)
    n_shared = len(list(takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return [each[n_shared:] for each in parts]


def _person_number(path: Path, own_parts: Sequence[str]) -> str:
    """The outermost number in the path's own parts, or else the nearest in the folders that it shares."""
    own = [part.casefold() for part in own_parts]
    shared = [part.casefold() for part in _parts(path)[: -len(own)]]
    numbers = [*map(_NUMBERED.search, own), *map(_NUMBERED.match, reversed(shared[-_NEAR_FOLDERS:]))]
    if not _OF_BCI2000.search(own[-1]):
        # In S002/S01.edf, the folder is the person.
        numbers += [_NUMBERED_WITH_S.match(part) for part in (*shared[-1:], *own)]
    return next((_plain_number(number[1]) for number in numbers if number), "")


def person_numbers(paths: Sequence[Path]) -> list[str]:
    """The number that each file's name or folders clearly give to a person, or nothing."""
    return [_person_number(path, own) for path, own in zip(paths, distinct_parts(paths), strict=True)]
