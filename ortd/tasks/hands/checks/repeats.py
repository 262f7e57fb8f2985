"""The same trials twice, even after a change of reference, rate, gain, filter or timing.

A trial is known by its fingerprint, which is the end of its window on a few channels. Two trials may well be
alike, as two blinks are. So a trial counts as a copy only if one other explains it far better than the rest.
That finds even a single copy. `shifted_copies` finds those that were shifted or filtered, if there are a few.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from ortd.checks.check import Check, trials_in_words
from ortd.checks.context import RepeatedTrials
from ortd.checks.families.repeats import INFLATED
from ortd.checks.same_signal import LEAST_MATCHES, Stretches, shifted_copies, varying_channels
from ortd.core.datatypes import HANDS, Array, Mask
from ortd.decoding.fingerprints import AROUND_SFREQ, Fingerprints, around_go
from ortd.decoding.prior import matched_rows
from ortd.signal.window import SLOW_SFREQ, Window, fingerprint_channels
from ortd.tasks.hands.predictor import Answer, Predictor

#: Fingerprints are averaged over bins of so many samples.
_BIN_SAMPLES = 4
#: That is done only if they are longer than so many bins.
_LEAST_BINS = 4
#: No more than so many trials go into one matrix operation, which bounds its time and memory.
_ROWS_AT_ONCE = 500
#: A copy correlates with its original by more than this.
_LEAST_CORRELATION = 0.85
#: This quantile of a trial's correlations stands for another trial at its most alike, short of the few that
#: could be copies.
_ALIKE_QUANTILE = 0.7
#: That quantile is taken only among so many trials or more.
_LEAST_TRIALS_FOR_A_QUANTILE = 4
#: What a copy leaves unexplained, as a share of what other trials leave, is below a bar no higher than this.
_LOOSEST_BAR = 0.5
#: The bar falls as low as this where fingerprints have so few dimensions that chance could pass it.
_TIGHTEST_BAR = 0.01
#: Between those, the bar aims at this chance of finding any copy where there is none.
_CHANCE_OF_A_MISTAKE = 1e-4
#: Rounding may leave this share of an exact copy unexplained.
_ROUNDING = 1e-6
#: This is added to a length, so that a flat trial is not divided by zero.
_TINY = 1e-300
#: A model of format 1 keeps so many samples of each trial, spread over the window of its first channel.
_FORMAT_1_SAMPLES = 16
#: A shift is tried if it leaves so many of those within the window.
_FORMAT_1_LEAST_SAMPLES = 10
#: Each shift is first tried on the last so many trials, which bounds the time.
_FORMAT_1_TRIALS_TRIED = 100
#: Copies are sought up to so many seconds apart: the largest `signal.delay`, and one bin more.
_MOST_SHIFT = 2.2


def _shapes(fingerprints: Array) -> Array:
    """What is left (trials, channels, steps) without a common reference, offsets and slow settling."""
    n_trials, n_channels, n_times = fingerprints.shape
    is_whole = np.isfinite(fingerprints).all(axis=2, keepdims=True)
    values = np.where(is_whole, fingerprints, 0).astype(float)
    if n_channels > 1:
        values -= values.mean(axis=1, keepdims=True)
    if n_times > _LEAST_BINS * _BIN_SAMPLES:
        whole_bins = values[..., n_times % _BIN_SAMPLES :]
        values = whole_bins.reshape(n_trials, n_channels, -1, _BIN_SAMPLES).mean(axis=3)
    return np.diff(values, axis=2)


def _as_vectors(new: Array, old: Array) -> tuple[Array, Array]:
    """Both sets of fingerprints as vectors (trials, features), in which every channel counts about alike."""
    n_times = min(new.shape[2], old.shape[2])
    new_shapes = _shapes(new[..., -n_times:])
    old_shapes = _shapes(old[..., -n_times:])
    channel_sizes = np.median(np.abs(old_shapes), axis=(0, 2))[:, None]
    scales = np.where(channel_sizes > 0, channel_sizes, 1)
    return (new_shapes / scales).reshape(len(new), -1), (old_shapes / scales).reshape(len(old), -1)


def _correlations(vectors: Array, directions: Array, only_earlier: bool) -> tuple[Array, Array]:
    """For each of the vectors, its best correlation with any of the unit `directions`, and an ordinary one.

    With `only_earlier`, the two are the same trials, and the best is sought among those before each.
    """
    lengths = np.linalg.norm(vectors, axis=1)
    best = np.zeros(len(vectors))
    ordinary = np.zeros(len(vectors))
    for rows in np.array_split(np.arange(len(vectors)), 1 + len(vectors) // _ROWS_AT_ONCE):
        correlations = vectors[rows] @ directions.T / (lengths[rows, None] + _TINY)
        if len(directions) >= _LEAST_TRIALS_FOR_A_QUANTILE:
            ordinary[rows] = np.quantile(correlations, _ALIKE_QUANTILE, axis=1, method="lower").clip(0)
        if only_earlier:
            correlations[rows[:, None] <= np.arange(len(directions))] = 0
        best[rows] = correlations.max(axis=1).clip(0)
    return best, ordinary


def _unexplained(lengths: Array, correlations: Array) -> Array:
    """The length that is left of a vector, once another with which it correlates by r is regressed out."""
    return np.asarray(lengths * np.sqrt(1 - np.minimum(correlations, 1) ** 2))


def _dimensions(vectors: Array) -> float:
    """How many ways the trials differ in, apart from the two largest, which may be the task itself.

    With the variances v of the remaining principal components, it is (Σ v)² / Σ v².
    """
    variances = np.linalg.svd(vectors[-_ROWS_AT_ONCE:], compute_uv=False)[2:] ** 2
    return float(variances.sum() ** 2 / (variances @ variances)) if variances.any() else 1.0


def _bar(n_new: int, directions: Array) -> float:
    """The share of the ordinary distance within which a trial is a copy.

    In d dimensions, about one pair in 1 / share^d comes that near by chance.
    """
    chance_for_a_pair = _CHANCE_OF_A_MISTAKE / n_new / len(directions)
    share = chance_for_a_pair ** (1 / _dimensions(directions))
    return float(np.clip(share, _TIGHTEST_BAR, _LOOSEST_BAR))


def copies(new: Array, known: Array | None = None) -> Mask:
    """Which `new` fingerprints (trials, channels, times) repeat a `known` one, or else an earlier one."""
    old = new if known is None else known
    if not len(new) or not len(old):
        return np.zeros(len(new), bool)
    varying = varying_channels(new) & varying_channels(old)
    if not varying.any():
        return np.zeros(len(new), bool)

    vectors, directions = _as_vectors(new[:, varying], old[:, varying])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + _TINY
    best, ordinary = _correlations(vectors, directions, only_earlier=known is None)

    lengths = np.linalg.norm(vectors, axis=1)
    left_by_best = _unexplained(lengths, best)
    left_by_others = _unexplained(lengths, ordinary)
    # Two blinks look alike, but leave as much unexplained as any two trials do.
    expected = np.minimum(left_by_others, np.median(left_by_others))
    most_left_by_a_copy = _bar(len(new), directions) * expected + _ROUNDING * lengths
    return np.asarray((best > _LEAST_CORRELATION) & (left_by_best <= most_left_by_a_copy))


def _with_windows(predictor: Predictor) -> list[Answer]:
    """The answers that have both a window and a hand."""
    return [
        answer for answer in list(predictor.answers) if answer.trial.window and answer.record.actual in HANDS
    ]


def _windows(answers: Sequence[Answer]) -> list[Window]:
    return [answer.trial.window for answer in answers if answer.trial.window]


def _fingerprints(answers: Sequence[Answer], rows: Sequence[int | None] | Array) -> Fingerprints:
    """The trials' fingerprints on these rows of the windows. A row of None reads as flat."""
    is_there = np.array([row is not None for row in rows])[:, None]
    channels = np.array([row or 0 for row in rows])
    windows = _windows(answers)
    around = around_go([answer.trial.around for answer in answers], channels, len(windows[0].bands["slow"]))
    return Fingerprints(
        ch_names=(),
        windows=np.array([window.fingerprint(channels) for window in windows]) * is_there,
        around=None if around is None else around * is_there,
        is_left=np.array([answer.record.actual == "left" for answer in answers]),
    )


def _same_trials(new: Fingerprints, known: Fingerprints | None = None, times: Array | None = None) -> Mask:
    """Which `new` trials repeat a `known` one, or else an earlier one, given the new ones' `times`."""
    old = known or new
    assert new.windows is not None
    are_same = np.zeros(len(new.windows), bool)
    if old.windows is not None:
        are_same |= copies(new.windows, known and known.windows)
    views = (new.windows, old.windows, SLOW_SFREQ), (new.around, old.around, AROUND_SFREQ)
    for new_signal, old_signal, sfreq in views:
        if new_signal is not None and old_signal is not None:
            new_stretches = Stretches(new_signal, sfreq, new.is_left, times)
            known_stretches = Stretches(old_signal, sfreq, old.is_left) if known else None
            are_same |= shifted_copies(new_stretches, known_stretches, _MOST_SHIFT)
    return are_same


def _same_as_in_format_1(answers: Sequence[Answer], row: int, known: Array) -> Mask:
    """Which trials repeat a `known` one (trials, 16). So few samples tell only a near-exact copy."""
    slow = np.array([window.bands["slow"][row] for window in _windows(answers)])[:, None]
    samples = np.linspace(0, slow.shape[2] - 1, _FORMAT_1_SAMPLES).astype(int)
    are_same = copies(slow[..., samples], known[:, None])
    if are_same.any():
        return are_same
    some_trials = slow[-_FORMAT_1_TRIALS_TRIED:]
    for lag in range(-slow.shape[2], slow.shape[2]):
        inside = (samples + lag >= 0) & (samples + lag < slow.shape[2])
        if inside.sum() >= _FORMAT_1_LEAST_SAMPLES:
            shifted, overlap = samples[inside] + lag, known[:, None, inside]
            if copies(some_trials[..., shifted], overlap).sum() >= LEAST_MATCHES:
                are_same |= copies(slow[..., shifted], overlap)
    return are_same


def _trained_on(known: Fingerprints, answers: Sequence[Answer], ch_names: Sequence[str]) -> Mask:
    """Which of the answers' trials are among the `known` ones."""
    rows = matched_rows(known.ch_names, ch_names)
    if known.windows is not None and known.windows.ndim == 2:
        return _same_as_in_format_1(answers, rows[0] or 0, known.windows)
    return _same_trials(_fingerprints(answers, rows), known)


def _trial_numbers(answers: Sequence[Answer], chosen: Mask) -> list[int]:
    return [answer.record.trial for answer in compress(answers, chosen)]


def scored_training_trials(predictor: Predictor) -> list[int]:
    """The scored trials on whose signal a pretrained model or the prior was trained."""
    answers = _with_windows(predictor)
    if not answers:
        return []
    were_trained_on = np.zeros(len(answers), bool)
    for model in filter(None, (*predictor.pretrained, predictor.prior)):
        for known in model.all_fingerprints:
            were_trained_on |= _trained_on(known, answers, predictor.ch_names)
    are_scored = np.array([answer.record.score is not None for answer in answers])
    return _trial_numbers(answers, were_trained_on & are_scored)


def repeated_windows(predictor: Predictor) -> RepeatedTrials | None:
    """The trials whose windows repeat those of earlier ones."""
    answers = _with_windows(predictor)
    if not answers:
        return None
    fingerprints = _fingerprints(answers, fingerprint_channels(len(predictor.ch_names)))
    are_copies = _same_trials(fingerprints, times=np.array([answer.trial.go for answer in answers]))
    if not are_copies.any():
        return None
    are_scored = any(answer.record.score is not None for answer in compress(answers, are_copies))
    return RepeatedTrials(_trial_numbers(answers, are_copies), are_scored)


def _common_rows(ch_names: Sequence[str], other_names: Sequence[str]) -> tuple[Array, Array]:
    """Two people's rows for a fingerprint. Channels are matched by name, or else by position."""
    pairs = [
        (row, other) for row, other in enumerate(matched_rows(ch_names, other_names)) if other is not None
    ]
    if len(pairs) < 2:
        pairs = [(row, row) for row in range(min(len(ch_names), len(other_names)))]
    rows, other_rows = np.array(pairs)[fingerprint_channels(len(pairs))].T
    return rows, other_rows


def shared_trials(names: Sequence[str], predictors: Sequence[Predictor]) -> Iterator[Check]:
    """Trials that were given as two people's. The later person is reported, and only once."""
    answers = [_with_windows(predictor) for predictor in predictors]
    reported = set()
    for first, second in combinations(range(len(predictors)), 2):
        if second in reported or not answers[first] or not answers[second]:
            continue
        second_rows, first_rows = _common_rows(predictors[second].ch_names, predictors[first].ch_names)
        are_copies = _same_trials(
            _fingerprints(answers[second], second_rows), _fingerprints(answers[first], first_rows)
        )
        trials = _trial_numbers(answers[second], are_copies)
        if trials:
            reported.add(second)
            message = (
                f"{names[second]}: The signal of {trials_in_words(trials)} repeats that of subject "
                f"{first + 1}, {names[first]}, so these are not two people. {INFLATED} Give each person once."
            )
            yield Check(
                code="repeated_trials", level="invalid", message=message, trials=trials, subject=second + 1
            )
