"""Blocks of trials, and the marker with which each begins.

A block travels as a marker, so a run folder, another recorder's file and an export all hold it. The marker
has no role in a task, whatever the settings name: `ortd-block 2 mode=classic practice label=Warm-up`.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from ortd.core.datatypes import Marker

#: Every block's marker holds this word, and no other marker should.
BLOCK_WORD = "ortd-block"
#: A block's label has at most so many characters.
LONGEST_LABEL = 100
#: A file format may put the marker's type and a slash first.
_MARKER = re.compile(
    rf"(?:[^/]*/)?{BLOCK_WORD} (?P<number>[0-9]{{1,6}})(?: mode=(?P<mode>\S+))?(?P<practice> practice)?"
    r"(?P<continued> continued)?(?: label=(?P<label>.*))?"
)
#: File formats give these characters a meaning, so a label has them as a web address would.
_ESCAPED = re.compile(r"""[%/,&"\\]|[^\S ]|[\0-\x1f]""")


class MarkedBlock(NamedTuple):
    #: Counts from 1, in the order in which the session's blocks were begun.
    number: int
    #: The task's own name for how the block was run, such as `interruptus`.
    mode: str = ""
    #: The lab's name for it.
    label: str = ""
    practice: bool = False
    #: It began in an earlier file, or before the service was restarted.
    continued: bool = False

    @property
    def marker_label(self) -> str:
        words = [BLOCK_WORD, str(self.number)]
        if self.mode:
            words.append(f"mode={self.mode}")
        if self.practice:
            words.append("practice")
        if self.continued:
            words.append("continued")
        if self.label:
            words.append("label=" + _ESCAPED.sub(lambda letter: quote(letter[0], safe=""), self.label))
        return " ".join(words)

    @classmethod
    def in_marker(cls, label: str) -> "MarkedBlock | None":
        """The block that begins with this marker, or None if it is any other marker."""
        parts = _MARKER.fullmatch(label.strip())
        if parts is None:
            return None
        return cls(
            number=int(parts["number"]),
            mode=parts["mode"] or "",
            label=unquote(parts["label"] or "").strip()[:LONGEST_LABEL],
            practice=bool(parts["practice"]),
            continued=bool(parts["continued"]),
        )


def is_block_entry(entry: Mapping[str, Any]) -> bool:
    """Whether a block begins with this entry of a run's journal, in whichever task."""
    return bool(entry["type"] == "game" or entry["type"].endswith("_block"))


def blocks_among(markers: Iterable[Marker]) -> list[tuple[float, MarkedBlock]]:
    """When each block begins, in order of time."""
    blocks = ((time, MarkedBlock.in_marker(label)) for time, label in markers if BLOCK_WORD in label)
    return sorted(((time, block) for time, block in blocks if block), key=lambda begun: begun[0])
