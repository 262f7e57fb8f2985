"""The ensemble of electrode/time-window/classifier combinations (ETCs) of Maoz et al. (2012)."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ortd.core.datatypes import Array, Mask
from ortd.core.errors import NothingLearned
from ortd.core.settings import DecoderSettings
from ortd.decoding.etc import classifiers
from ortd.decoding.etc.separability import TimeWindow, find_windows
from ortd.signal.window import SLOW_SFREQ

#: A candidate is trained on this share of the training trials, and validated on the rest (Maoz et al. 2012).
_TRAINING_SHARE = 0.7
#: The settings by which the ETCs are chosen.
ETC_KEYS = (
    "decoder.max_windows",
    "decoder.max_etcs",
    "decoder.etcs_per_electrode",
    "decoder.min_area",
    "decoder.merge_within",
    "decoder.splits",
    "decoder.min_accuracy",
)


class Candidate(NamedTuple):
    """One classifier on one window of one electrode."""

    window: TimeWindow
    #: Its letter, from A to G.
    classifier: str
    #: This is measured on trials that helped to choose the window, so it overstates what to expect.
    accuracy: float
    #: The rule fitted to all the trials, or None for G, which keeps the trials themselves.
    rule: classifiers.LinearRule | None


class _VotingLayout(NamedTuple):
    """An ensemble's arrays laid out along the whole trial, so that voting needs no cutting of windows."""

    #: The channels that any ETC reads, and each ETC's place (etcs,) among them.
    channels: Array
    channel_of_etc: Array
    #: The linear rules (etcs, times), with zeros outside their windows.
    weights: Array
    #: Which ETCs use classifier C.
    median_etcs: Array
    #: (C's, times), which is 0 inside the window and infinite outside, so that sorting puts the window first.
    median_padding: Array
    #: The flat indices (2, C's) of each sorted window's two middle samples, which may be the same one.
    median_indices: Array
    #: Which ETCs use classifier G.
    neighbour_etcs: Array
    #: G's training trials (G's, trials, times), with zeros outside their windows.
    examples: Array
    #: Half of each of those trials' squared norm (G's, trials).
    half_norms: Array


@dataclass(frozen=True)
class Ensemble:
    """The chosen ETCs, as arrays that vote together. Windows are padded to the longest one."""

    #: Each ETC's channel, first sample and the sample after its last (etcs, 3).
    windows: Array
    #: Each ETC's classifier (etcs,), as a letter.
    kinds: Array
    #: The linear rules' weights (etcs, longest). C's only weight is on the median, and G has none.
    weights: Array
    #: The linear rules' biases (etcs,).
    biases: Array
    #: G's training trials (G's, trials, longest), and their hands (trials,).
    examples: Array
    example_is_left: Mask
    #: How many candidates the ETCs were chosen from.
    n_candidates: Array

    @property
    def channels(self) -> Array:
        """Each ETC's channel (etcs,)."""
        return self.windows[:, 0]

    @cached_property
    def _layout(self) -> _VotingLayout:
        _, start, stop = self.windows.T
        lengths = stop - start
        # These say, for each ETC and each sample of the trial, where that sample is in the ETC's window.
        place_in_window = np.arange(stop.max()) - start[:, None]
        is_inside = (place_in_window >= 0) & (place_in_window < lengths[:, None])
        place_in_window = np.where(is_inside, place_in_window, 0)

        neighbour_etcs = np.flatnonzero(self.kinds == "G")
        examples = np.take_along_axis(self.examples, place_in_window[neighbour_etcs, None], 2)
        examples = examples * is_inside[neighbour_etcs, None]

        median_etcs = np.flatnonzero(self.kinds == "C")
        row_starts = np.arange(len(median_etcs)) * place_in_window.shape[1]
        lower_middles = row_starts + (lengths[median_etcs] - 1) // 2
        upper_middles = row_starts + lengths[median_etcs] // 2

        channels, channel_of_etc = np.unique(self.channels, return_inverse=True)
        return _VotingLayout(
            channels=channels,
            channel_of_etc=channel_of_etc,
            weights=np.take_along_axis(self.weights, place_in_window, 1) * is_inside,
            median_etcs=median_etcs,
            median_padding=np.where(is_inside[median_etcs], 0, np.inf).astype(examples.dtype),
            median_indices=np.array([lower_middles, upper_middles]),
            neighbour_etcs=neighbour_etcs,
            examples=examples,
            half_norms=(examples.astype(np.float64) ** 2).sum(axis=2) / 2,
        )

    def vote(self, trial: Array) -> Array:
        """Each ETC's vote (etcs,) on a trial (channels, times): +1 for left, or -1 for right."""
        layout = self._layout
        n_times = layout.weights.shape[1]
        x = trial[layout.channels, :n_times].take(layout.channel_of_etc, axis=0)  # (etcs, times)
        margins = np.vecdot(x, layout.weights)
        if len(layout.median_etcs):
            ordered = x[layout.median_etcs] + layout.median_padding
            ordered.sort()
            lower, upper = ordered.take(layout.median_indices).astype(np.float64)
            medians = (lower + upper) / 2
            margins[layout.median_etcs] = medians * self.weights[layout.median_etcs, 0]
        if len(layout.neighbour_etcs):
            # ‖example‖² / 2 − example · x ranks the examples as their distance from x does.
            distances = layout.half_norms - (layout.examples @ x[layout.neighbour_etcs, :, None])[:, :, 0]
            is_left = self.example_is_left
            k = classifiers.n_neighbours(len(is_left))
            margins[layout.neighbour_etcs] = classifiers.nearest_neighbours(distances, is_left, k)
        return np.where(margins > -self.biases, 1, -1)


def training_sets(is_left: Mask, n_splits: int) -> Mask:
    """Masks (splits, trials), each with a random 70% of either hand's trials."""
    rng = np.random.default_rng(0)
    train = np.zeros((n_splits, len(is_left)), bool)
    for row in train:
        for trials in (np.flatnonzero(is_left), np.flatnonzero(~is_left)):
            # At least one trial of each hand is left to validate on.
            n_training = min(round(_TRAINING_SHARE * len(trials)), len(trials) - 1)
            row[rng.permutation(trials)[:n_training]] = True
    return train


def choose_windows(X: Array, is_left: Mask, settings: DecoderSettings) -> list[TimeWindow]:
    """The largest windows that pass `min_area`. A `max_windows` of 0 sets no limit."""
    windows = find_windows(X, is_left, SLOW_SFREQ, settings.merge_within)
    large_enough = [window for window in windows if window.gap_area >= settings.min_area]
    return large_enough[: settings.max_windows or None]


def try_candidates(X: Array, is_left: Mask, windows: list[TimeWindow], n_splits: int) -> list[Candidate]:
    """Every classifier on every window: validated on 70/30 splits, and fitted to all trials."""
    splits = training_sets(is_left, n_splits)
    # The last training set is all the trials.
    train = np.vstack([splits, np.ones(len(is_left), bool)])
    candidates = []
    for window in windows:
        x = X[:, window.channel, window.start : window.stop].astype(np.float64)
        rules = classifiers.fit_rules(x, is_left, train)
        for name, margins in classifiers.margins(x, is_left, train, rules, wanted=~train).items():
            rule = None
            if name in rules:
                rule = classifiers.LinearRule(rules[name].weights[-1], rules[name].bias[-1])
                if not rule.weights.any():  # For example E, where both hands bend the same way.
                    continue
            split_margins = margins[:-1]
            is_correct = ((split_margins > 0) == is_left) & (split_margins != 0)
            accuracy = float(is_correct[~splits].mean())
            candidates.append(Candidate(window, name, accuracy, rule))
    return candidates


def _select(candidates: list[Candidate], settings: DecoderSettings) -> list[Candidate]:
    """The candidates that reach `min_accuracy`, the best first, within the limits. A limit of 0 is none."""
    per_electrode: Counter[int] = Counter()
    chosen = []
    for candidate in sorted(candidates, key=lambda candidate: -candidate.accuracy):
        per_electrode[candidate.window.channel] += 1
        is_over_limit = 0 < settings.etcs_per_electrode < per_electrode[candidate.window.channel]
        if candidate.accuracy >= settings.min_accuracy and not is_over_limit:
            chosen.append(candidate)
    return chosen[: settings.max_etcs or None]


def fit_ensemble(X: Array, is_left: Mask, settings: DecoderSettings) -> Ensemble:
    """Train on X (trials, channels, times), sampled at 50 Hz."""
    candidates = try_candidates(X, is_left, choose_windows(X, is_left, settings), settings.splits)
    chosen = _select(candidates, settings)
    if not chosen:
        raise NothingLearned(
            f"None of {len(candidates)} electrode/window/classifier candidates told left from right with "
            f"an accuracy of {settings.min_accuracy:g} in {len(X)} trials."
        )
    longest = max(candidate.window.stop - candidate.window.start for candidate in chosen)
    weights = np.zeros((len(chosen), longest))
    biases = np.zeros(len(chosen))
    windows = []
    examples = []
    for index, candidate in enumerate(chosen):
        window, rule = candidate.window, candidate.rule
        windows.append((window.channel, window.start, window.stop))
        if rule is None:
            trials = X[:, window.channel, window.start : window.stop]
            examples.append(np.pad(trials, ((0, 0), (0, longest - trials.shape[1]))))
        else:
            weights[index, : len(rule.weights)] = rule.weights
            biases[index] = rule.bias
    return Ensemble(
        windows=np.array(windows),
        kinds=np.array([candidate.classifier for candidate in chosen]),
        weights=weights,
        biases=biases,
        examples=np.array(examples, dtype=X.dtype).reshape(len(examples), len(X), longest),
        example_is_left=is_left,
        n_candidates=np.array(len(candidates)),
    )
