"""Which of the markers before a cut-off could have caused the signal that a decoder reads."""

import re
from collections import Counter
from collections.abc import Iterable

from ortd.io.spans import is_bad

#: A response to a stimulus takes longer than this to reach the scalp. A marker that is nearer the cut-off
#: cannot have changed the signal, and is usually another record of the event that is being predicted.
LEAST_SECONDS_BEFORE = 0.05
#: A kind of marker is tried if it comes so often.
_LEAST_COUNT = 4
#: Only so many kinds are tried, the commonest first.
_MOST_KINDS = 60


def marker_kinds(labels: Iterable[str]) -> dict[str, str]:
    """The kind of each label that is worth trying.

    A label that comes often enough is a kind of its own. Rarer ones count together if they differ only in
    their numbers, so that `cue left, trial 7` is of the kind `cue left, trial #`. The annotation of a bad
    span is no event.
    """
    counts = Counter(label for label in labels if not is_bad(label))
    kinds = {
        label: label if count >= _LEAST_COUNT else re.sub(r"\d+", "#", label)
        for label, count in counts.items()
    }
    kind_counts: Counter[str] = Counter()
    for label, kind in kinds.items():
        kind_counts[kind] += counts[label]
    tried = {kind for kind, count in kind_counts.most_common(_MOST_KINDS) if count >= _LEAST_COUNT}
    return {label: kind for label, kind in kinds.items() if kind in tried}
