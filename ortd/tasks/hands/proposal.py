"""Guessing the `[task]` settings from the markers' counts and timing.

Every label is tried as the start, with every pair of others as the hands. The best guess is only a proposal,
which the user sees and may change. The thresholds are choices of ours.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ortd.core.datatypes import Array, Marker
from ortd.core.markers import matches
from ortd.core.settings import TaskSettings
from ortd.io.alignment import nearest
from ortd.io.recording import Epochs
from ortd.tasks.hands.trials import DOUBLED_WITHIN

#: Only so many of the commonest labels are tried.
_MOST_LABELS = 24
#: A guess must give so many trials with one hand.
_MIN_TRIALS = 4
#: One hand, and not both, must follow this share of its start markers.
_LEAST_SHARE_WITH_A_HAND = 0.7
#: The rarer hand must have this share of those trials.
_LEAST_SHARE_OF_RARER_HAND = 0.1
#: An outcome must follow its start by so many seconds, to leave something to predict from.
_MIN_DELAY = 0.8

#: A go marker comes in more than this share of the trials.
_LEAST_SHARE_WITH_GO = 0.9
#: Its delay from the start has a standard deviation of less than so many seconds.
_MOST_GO_JITTER = 0.03
#: It comes less than so many seconds before the earliest hands.
_LONGEST_REACTION = 1.0

#: A proposed window ends at the default lead, in seconds before go.
_DEFAULT_LEAD = 0.5
#: It is no shorter than so many seconds.
_SHORTEST_WINDOW = 0.3
#: It is no longer than the default window, in seconds.
_LONGEST_WINDOW = 4.5
#: Where the hand's own marker must serve as go, the window has so many seconds.
_WINDOW_BEFORE_A_HAND = 2.0
#: Short epochs are cut so many seconds before go, which is before the muscles start if go is a key press.
_LEAST_LEAD = 0.1
#: They must then leave a window of so many seconds, which is three samples of the slow band.
_LEAST_EPOCH_WINDOW = 0.06
#: Two labels are no free choices if, among so many markers or more, this share follow the other label.
_LEAST_ALTERNATING = 20
_ALTERNATING_SHARE = 0.95

#: An echo is about as common as the label that it follows: the ratio of their counts is within these bounds.
_ECHO_COUNT_RATIOS = (0.75, 1.33)
#: It follows within so many seconds.
_ECHO_SECONDS = 0.15
#: If it quotes that label, it need only be within so many seconds on either side.
_QUOTED_SECONDS = 0.5

#: An error's marker comes in at least so many trials without a hand.
_LEAST_ERRORS = 2
#: At least this share of its occurrences are in such trials.
_LEAST_SHARE_WITHOUT_A_HAND = 0.8

#: The rising times of each label's markers, in seconds.
_TimesByLabel = dict[str, Array]


class _Merit(NamedTuple):
    """How good a guess is. Guesses are compared field by field, and the greater wins.

    A guess with no start marker of its own keeps the defaults, and so loses to an equal that has one.
    """

    #: 2 if the hands' labels say left and right, and less if either does not.
    names_the_hands: int
    differ_only_in_a_number: bool
    leaves_time_to_predict: bool = False
    start_hint: float = -math.inf
    #: This is the rounded log2 of the number of trials, so that a few more or fewer do not decide.
    plenty: float = -math.inf
    #: This is minus the interquartile range of the hands' delays, to a tenth of a second.
    regularity: float = -math.inf
    earliest_delay: float = -math.inf


class _Guess(NamedTuple):
    merit: _Merit
    task: dict[str, Any]


def _hand_hint(label: str) -> int:
    """-1 if the label speaks of left, +1 if of right, and 0 if of both or neither."""
    says_left = "left" in label.casefold()
    says_right = "right" in label.casefold()
    return int(says_right) - int(says_left)


def _start_hint(label: str) -> int:
    """+1 if the label speaks of a beginning, -1 if of an end, and 0 if of both or neither."""
    begins = re.search("start|begin|countdown", label, re.IGNORECASE) is not None
    ends = re.search(r"\bend|_end|stop", label, re.IGNORECASE) is not None
    return int(begins) - int(ends)


def _pairs(labels: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Every two labels, with the likelier left hand first."""
    return combinations(sorted(labels, key=lambda label: (_hand_hint(label), label)), 2)


def _merit_as_hands(left: str, right: str) -> _Merit:
    """How much two labels look like the two hands: they say so, or differ in a number alone."""
    return _Merit(
        names_the_hands=_hand_hint(right) - _hand_hint(left),
        differ_only_in_a_number=re.sub(r"\d+", "0", left) == re.sub(r"\d+", "0", right),
    )


def _delays(starts: Array, times: Array) -> Array:
    """For each trial, how long after its start the first of these times comes; NaN if none does."""
    first_times = np.r_[times, np.inf][times.searchsorted(starts)]
    next_starts = np.r_[starts[1:], np.inf]
    return np.where(first_times < next_starts, first_times - starts, np.nan)


def _go_after(earliest_hand: float, delays_of_labels: Iterable[Array]) -> float:
    """The seconds from the start to go. A marker at a fixed delay, just before the hands move, is go.

    With no such marker, it is the delay of the earliest hands, rounded down to a tenth of a second.
    """
    candidates = []
    for delays in delays_of_labels:
        if np.isfinite(delays).mean() > _LEAST_SHARE_WITH_GO and np.nanstd(delays) < _MOST_GO_JITTER:
            delay = float(np.nanmedian(delays))
            if earliest_hand - _LONGEST_REACTION < delay <= earliest_hand:
                candidates.append(round(delay, 2))
    return max(candidates, default=math.floor(earliest_hand * 10 + 1e-6) / 10)


def _locked_to_hand(left: str, right: str) -> dict[str, Any]:
    """Settings in which each hand's marker is also its trial's start and go."""
    return {
        "start": [left, right],
        "go_after": 0.0,
        "window": _WINDOW_BEFORE_A_HAND,
        "left": [left],
        "right": [right],
    }


def _delays_of_hands(left_delays: Array, right_delays: Array) -> Array | None:
    """The delays in the trials with just one of the two, or None if they do not behave as hands do."""
    only_left = np.isfinite(left_delays) & ~np.isfinite(right_delays)
    only_right = np.isfinite(right_delays) & ~np.isfinite(left_delays)
    delays = np.fmin(left_delays, right_delays)[only_left | only_right]
    if len(delays) < max(_MIN_TRIALS, _LEAST_SHARE_WITH_A_HAND * len(left_delays)):
        return None
    if min(only_left.sum(), only_right.sum()) < _LEAST_SHARE_OF_RARER_HAND * len(delays):
        return None
    return np.asarray(delays)


def _guess(start: str, left: str, right: str, delays_by_label: dict[str, Array]) -> _Guess | None:
    """The guess with these three labels, given every other label's delays from that start."""
    delays = _delays_of_hands(delays_by_label[left], delays_by_label[right])
    if delays is None:
        return None
    earliest, lower_quartile, upper_quartile = np.quantile(delays, [0.05, 0.25, 0.75]).tolist()
    has_countdown = earliest >= _MIN_DELAY
    task = _locked_to_hand(left, right)
    if has_countdown:
        go_after = _go_after(earliest, delays_by_label.values())
        window = min(max(go_after - _DEFAULT_LEAD, _SHORTEST_WINDOW), _LONGEST_WINDOW)
        task |= {"start": [start], "go_after": go_after, "window": round(window, 2)}
    elif _start_hint(start) > 0:  # The trial opens with its cue.
        task["start"] = [start]
    merit = _merit_as_hands(left, right)._replace(
        leaves_time_to_predict=has_countdown and _start_hint(start) >= 0,
        start_hint=_start_hint(start),
        plenty=round(math.log2(len(delays))),
        regularity=-round(upper_quartile - lower_quartile, 1),
        earliest_delay=earliest,
    )
    return _Guess(merit, task)


def _guesses_with_a_start(times: _TimesByLabel) -> Iterator[_Guess]:
    """Every start marker that is mostly followed by one of two others, and not by both."""
    for start, starts in times.items():
        delays_by_label = {label: _delays(starts, times[label]) for label in times if label != start}
        for left, right in _pairs(delays_by_label):
            guess = _guess(start, left, right, delays_by_label)
            if guess is not None:
                yield guess


def _alternate(first: Array, second: Array) -> bool:
    """Whether two labels take turns, as a trial's beginning and its end do."""
    is_second = np.argsort(np.r_[first, second]) >= len(first)
    return len(is_second) >= _LEAST_ALTERNATING and bool(np.diff(is_second).mean() >= _ALTERNATING_SHARE)


def _guesses_without_a_start(times: _TimesByLabel) -> Iterator[_Guess]:
    """Two labels may be the hands by themselves, if they say so or if there is no other."""
    for left, right in _pairs(times):
        says_so = _hand_hint(left) < 0 < _hand_hint(right)
        if says_so or (len(times) == 2 and not _alternate(times[left], times[right])):
            yield _Guess(_merit_as_hands(left, right), _locked_to_hand(left, right))


def _is_echo(label: str, original: str, times: _TimesByLabel) -> bool:
    """Whether a label only follows another, one for one, as a second program's acknowledgements do."""
    echo_times = times[label]
    original_times = times[original]
    least_ratio, greatest_ratio = _ECHO_COUNT_RATIOS
    if label in original or not least_ratio < len(echo_times) / len(original_times) < greatest_ratio:
        return False
    delays = echo_times - original_times[nearest(echo_times, original_times)]
    quotes_the_original = re.search(rf"\W{re.escape(original)}(?!\w)", label)
    if quotes_the_original:
        return bool(np.median(np.abs(delays)) < _QUOTED_SECONDS)
    follows_at_once = bool(delays.min() > 0 and delays.max() < _ECHO_SECONDS)
    return len(echo_times) == len(original_times) and follows_at_once


def _times_by_label(markers: Sequence[Marker]) -> _TimesByLabel:
    """The commonest labels that come more than once and echo no other, with the commonest first."""
    counts = Counter(marker.label for marker in markers)
    times = {}
    for label, count in counts.most_common(2 * _MOST_LABELS):  # Half of these may prove to be echoes.
        if count > 1:
            all_times = np.sort([marker.time for marker in markers if marker.label == label])
            # The same marker from two streams is one.
            times[label] = all_times[np.diff(all_times, prepend=-np.inf) > DOUBLED_WITHIN]
    originals = [label for label in times if not any(_is_echo(label, other, times) for other in times)]
    return {label: times[label] for label in originals[:_MOST_LABELS]}


def _error_labels(task: dict[str, Any], times: _TimesByLabel) -> list[str]:
    """The labels that come in the trials without a hand, and hardly in any other."""
    start, left, right = (task[role][0] for role in ("start", "left", "right"))
    starts = times[start]
    has_no_hand = np.isnan(_delays(starts, times[left])) & np.isnan(_delays(starts, times[right]))
    errors = []
    for label, label_times in times.items():
        n_without_a_hand = (np.isfinite(_delays(starts, label_times)) & has_no_hand).sum()
        n_needed = max(_LEAST_ERRORS, _LEAST_SHARE_WITHOUT_A_HAND * len(label_times))
        if label not in (start, left, right) and n_without_a_hand >= n_needed:
            errors.append(label)
    return errors


def propose_task(markers: Sequence[Marker]) -> dict[str, Any] | None:
    """The `[task]` settings that fit these markers best, or None if no two labels look like hands."""
    times = _times_by_label(markers)
    guesses = [*_guesses_with_a_start(times), *_guesses_without_a_start(times)]
    if not guesses:
        return None
    task = max(guesses, key=lambda guess: guess.merit).task
    has_a_start_marker = len(task["start"]) == 1
    errors = _error_labels(task, times) if has_a_start_marker else []
    if errors:
        task["error"] = errors
    return task


def hands_of_epochs(markers: Sequence[Marker], task: TaskSettings) -> dict[str, list[str]]:
    """The labels of each hand: those that the settings name, or that say so, or else the two commonest."""
    labels = [label for label, _ in Counter(marker.label for marker in markers).most_common()]
    commonest = sorted(labels[:2], key=lambda label: (_hand_hint(label), label))
    guesses = (
        [[label for label in labels if matches(label, names)] for names in (task.left, task.right)],
        [[label for label in labels if _hand_hint(label) == side] for side in (-1, 1)],
        [commonest[:1], commonest[1:]],
    )
    return next(({"left": left, "right": right} for left, right in guesses if left and right), {})


def fitting_window(epochs: Epochs) -> dict[str, float] | None:
    """The `lead` and the `window` that suit these epochs, or None if they hold too little before go.

    The lead is the default if that leaves most of what they hold, and otherwise as short as is safe.
    """
    first, last = epochs.times[[0, -1]].tolist()
    is_long = -first >= 2 * _DEFAULT_LEAD and last > -_DEFAULT_LEAD
    lead = math.ceil(1000 * max(-last, _DEFAULT_LEAD if is_long else _LEAST_LEAD) - 1e-6) / 1000
    held = -lead - first + 1 / epochs.stream.sfreq
    window = min(math.floor(100 * held + 1e-6) / 100, _LONGEST_WINDOW)
    return {"lead": lead, "window": window} if window >= _LEAST_EPOCH_WINDOW else None
