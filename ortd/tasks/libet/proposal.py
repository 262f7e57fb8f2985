"""Guessing the `[libet]` settings from the markers' names, counts and timing, for `ortd inspect`.

The guess is only a proposal, which the user sees and may change. The thresholds are choices of ours.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ortd.core.datatypes import Array, Marker
from ortd.core.markers import matches
from ortd.core.settings import LEAST_MOVEMENTS, LibetSettings
from ortd.engine.subject import Subject
from ortd.engine.task import Inspection
from ortd.io.recording import Recording
from ortd.tasks.libet.wait_book import WaitBook
from ortd.tasks.libet.waits import Wait, roles_of

#: Only so many of the commonest labels are tried.
_MOST_LABELS = 24
_SAYS_MOVEMENT = re.compile(r"mov|press|button|key|emg|respon|flex|tap\b|left|right", re.IGNORECASE)
_SAYS_START = re.compile(r"start|begin|trial|clock|fix", re.IGNORECASE)
_SAYS_A_HAND = re.compile(r"left|right", re.IGNORECASE)
#: A wait's median length is at least so many seconds. A marker nearer to the movement is a part of it.
_SHORTEST_WAIT = 1.0
#: A movement follows at least this share of the starts, and a start precedes this share of the movements.
_LEAST_SHARE_PAIRED = 0.6
#: Unrelated markers can pair up that often by chance. So one whose name does not say start needs this share.
_LEAST_SHARE_IF_UNNAMED = 0.8
#: The shortest window that the settings allow, in seconds.
_SHORTEST_WINDOW = 0.2

#: The rising times of the markers with any of some labels.
_TimesByLabels = dict[tuple[str, ...], Array]


def _candidates(markers: Sequence[Marker]) -> _TimesByLabels:
    """Each common label by itself, except that those which name either hand count as one."""
    counts = Counter(marker.label for marker in markers if not marker.label.casefold().startswith("bad"))
    labels = [label for label, _ in counts.most_common(_MOST_LABELS)]
    hands = tuple(filter(_SAYS_A_HAND.search, labels))
    groups = [hands, *((label,) for label in labels if label not in hands)]
    times = {group: np.unique([time for time, label in markers if label in group]) for group in groups}
    return {group: each for group, each in times.items() if len(each) >= LEAST_MOVEMENTS}


def _delays(earlier: Array, later: Array) -> Array | None:
    """From each earlier marker to the later one that follows it, or None if they do not come in pairs."""
    following = np.r_[later, np.inf][later.searchsorted(earlier)]
    delays = (following - earlier)[following < np.r_[earlier[1:], np.inf]]
    return delays if len(delays) >= _LEAST_SHARE_PAIRED * max(len(earlier), len(later)) else None


def _waits_between(starts: Array, movements: Array) -> Array | None:
    delays = _delays(starts, movements)
    return delays if delays is not None and np.median(delays) >= _SHORTEST_WAIT else None


def _irregularity(waits: Array | None) -> float:
    """The interquartile range. A person's waits vary more than a program's pauses do."""
    return 0.0 if waits is None else float(np.ptp(np.quantile(waits, [0.25, 0.75])))


def _is_named_a_movement(labels: tuple[str, ...]) -> bool:
    return bool(_SAYS_MOVEMENT.search(labels[0]))


def _come_together(earlier: Array, later: Array) -> bool:
    """Whether two markers are of one movement, as a muscle's onset and its key press are."""
    delays = _delays(earlier, later)
    return delays is not None and bool(np.median(delays) < _SHORTEST_WAIT)


def _is_the_only_movement(movement: tuple[str, ...], times: _TimesByLabels) -> bool:
    others = [labels for labels in times if labels != movement and _is_named_a_movement(labels)]
    are_the_same = all(_come_together(times[movement], times[other]) for other in others)
    return _is_named_a_movement(movement) and are_the_same


def _movement(times: _TimesByLabels) -> tuple[str, ...]:
    """The likeliest labels. Of two that both name one movement, the earlier keeps it out of the window."""
    named = [labels for labels in times if _is_named_a_movement(labels)]

    def follows_another_at_once(labels: tuple[str, ...]) -> bool:
        return any(_come_together(times[other], times[labels]) for other in named if other != labels)

    def merit(labels: tuple[str, ...]) -> tuple[bool, bool, bool, float]:
        waits = (_waits_between(times[other], times[labels]) for other in times if other != labels)
        # Only the wait since the latest marker counts, or a report after the movement would seem irregular.
        shortest = min((each for each in waits if each is not None), key=np.median, default=None)
        return (
            labels in named,
            not follows_another_at_once(labels),
            not _SAYS_START.search(labels[0]),
            _irregularity(shortest),
        )

    return max(times, key=merit)


def _start(times: _TimesByLabels, movements: Array) -> tuple[str, ...]:
    """The labels that best begin the waits: by their name, and then the latest. There may be none."""
    merits = {}
    for labels, starts in times.items():
        waits = _waits_between(starts, movements)
        says_start = bool(_SAYS_START.search(labels[0]))
        if waits is None or _is_named_a_movement(labels):
            continue
        if says_start or len(waits) >= _LEAST_SHARE_IF_UNNAMED * len(movements):
            merits[labels] = (says_start, -float(np.median(waits)))
    return max(merits, key=lambda labels: merits[labels], default=())


def _waits(recordings: Sequence[Recording], libet: LibetSettings) -> list[Wait]:
    """Those that end in a movement, by the markers alone."""
    waits: list[Wait] = []
    for recording in recordings:
        has_starts = any("start" in roles_of(marker.label, libet) for marker in recording.markers)
        book = WaitBook(waits, [], has_starts)
        for marker in recording.markers:
            book.mark(marker, libet)
    return [wait for wait in waits if wait.ending == "movement"]


def _shorter_window(waits: Sequence[Wait], libet: LibetSettings) -> dict[str, float]:
    """Half of the median wait, if the window does not fit into most of the waits."""
    median = float(np.median([wait.end - wait.opens for wait in waits])) if waits else math.inf
    if median >= libet.window + libet.lead:
        return {}
    return {"window": max(_SHORTEST_WINDOW, math.floor(10 * median / 2) / 10)}


def propose_libet(recordings: Sequence[Recording], libet: LibetSettings, is_chosen: bool) -> dict[str, Any]:
    """The `[libet]` settings that fit best, if any do.

    Unless the user has chosen this task, there must be one kind of movement, whose marker's name says so.
    """
    markers = [marker for recording in recordings for marker in recording.markers]
    labels = dict.fromkeys(marker.label for marker in markers)
    times = _candidates(markers)
    movement = tuple(label for label in labels if matches(label, libet.movement))
    if not movement and times and not libet.onset_channel:
        movement = _movement(times)
        if not (is_chosen or _is_the_only_movement(movement, times)):
            return {}

    stream = recordings[0].stream
    muscles = [name for name, kind in zip(stream.ch_names, stream.ch_types, strict=True) if kind == "emg"]
    start = tuple(label for label in labels if matches(label, libet.start))
    if movement and not start:
        movements = np.unique([time for time, label in markers if label in movement])
        start = _start({other: each for other, each in times.items() if other != movement}, movements)
    proposed: dict[str, Any] = {
        role: list(each) for role, each in (("start", start), ("movement", movement)) if each
    }
    if libet.sensor:
        return proposed | {"sensor": libet.sensor}
    if libet.emg or (is_chosen and muscles and not movement):
        return proposed | {"emg": libet.emg or muscles[0]}
    if not movement:
        return {}
    waits = _waits(recordings, libet.model_copy(update={"start": start, "movement": movement}))
    return proposed | _shorter_window(waits, libet)


def inspect_waits(subject: Subject, is_chosen: bool) -> Inspection:
    libet = subject.settings.libet
    recordings = [source for source in subject.sources if isinstance(source, Recording)]
    if len(recordings) < len(subject.sources):
        notes = ["Epochs hold no waits to compare a movement with. Give the continuous recording."]
        return Inspection({}, [], notes if is_chosen else [], {})
    waits = _waits(recordings, libet)
    found = str(len(waits))
    if waits:
        found += f", after a median wait of {np.median([wait.length for wait in waits]):.1f} s"
    proposed = propose_libet(recordings, libet, is_chosen)
    are_counted = (is_chosen or waits) and not libet.onset_channel
    return Inspection(
        facts={} if libet.onset_channel else {"n_movements": len(waits)},
        rows=[["Movements, with these settings", found]] if are_counted else [],
        notes=[],
        proposed={"libet": proposed} if proposed else {},
        has_trials=bool(waits),
    )
