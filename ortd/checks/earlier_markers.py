"""Which of the markers before a cut-off could have caused the signal that a decoder reads."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from ortd.core.blocks import BLOCK_WORD
from ortd.io.spans import is_bad

#: A response to a stimulus takes longer than this to reach the scalp. A marker that is nearer the cut-off
#: cannot have changed the signal, and is usually another record of the event that is being predicted.
LEAST_SECONDS_BEFORE = 0.05
#: A kind of marker is tried if it comes so often.
_LEAST_COUNT = 4
#: Only so many kinds are tried, the commonest first.
_MOST_KINDS = 60
#: Of a label's numbers, only the first so many are tried as its code.
_MOST_NUMBERS = 8
#: The kind of every label that is too rare to be a kind of its own.
_ANY = "*"
_NUMBER = re.compile(r"\d+")
_WORD = re.compile(r"[^\W\d_]+")


def _patterns_of(label: str) -> Iterator[str]:
    """What a rare label may share with others, from the plainest on. `#` is a number, and `*` any text."""
    yield _NUMBER.sub("#", label)
    for number in islice(_NUMBER.finditer(label), _MOST_NUMBERS):
        before, after = (_NUMBER.sub("#", text) for text in (label[: number.start()], label[number.end() :]))
        yield f"{before}{number[0]}{after}"
        yield f"{before}{number[0][0]}{'#' * (len(number[0]) - 1)}{after}"
    words = list(_WORD.finditer(label))
    if len(words) > 1:
        yield f"{label[: words[0].end()]}{_ANY}"
        yield f"{_ANY}{label[words[-1].start() :]}"
    yield _ANY


def marker_kinds(labels: Iterable[str]) -> dict[str, frozenset[str]]:
    """Each kind of marker that is worth trying, with its labels.

    A label that comes often enough is a kind of its own. Rarer ones count together by what they share. So
    `S104` is of the kinds `S#` and `S1##`, and `tool/saw` is of the kinds `tool*` and `*saw`. The annotation
    of a bad span is no event, and neither is a block's marker.
    """
    counts = Counter(label for label in labels if not is_bad(label) and BLOCK_WORD not in label)
    kinds: defaultdict[str, set[str]] = defaultdict(set)
    for label, count in counts.items():
        for kind in [label] if count >= _LEAST_COUNT else _patterns_of(label):
            kinds[kind].add(label)
    # Of kinds with the same labels, the first is kept.
    names = {frozenset(members): kind for kind, members in reversed(kinds.items())}
    sizes = Counter({members: sum(counts[label] for label in members) for members in reversed(names)})
    tried = [members for members, size in sizes.most_common(_MOST_KINDS) if size >= _LEAST_COUNT]
    return {names[members]: members for members in sorted(tried, key=names.__getitem__)}
