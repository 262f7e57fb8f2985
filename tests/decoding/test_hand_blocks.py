"""Trials that are sorted by hand, or come in long blocks, train as well as mixed ones."""

import mne
import numpy as np
import pytest

import ortd
from ortd.core.registry import DECODERS
from ortd.core.settings import DecoderSettings
from ortd.decoding.hand_blocks import mixed_order
from ortd.signal.epochs import epoch_bands

SFREQ = 100
SETTINGS = {"task.lead": 0, "task.window": 1.0, "decoder.splits": 1, "decoder.max_windows": 2}


def hands(*lengths):
    """Runs of these lengths, of left and right in turn."""
    return np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)


def longest_run(is_left):
    return np.diff(np.flatnonzero(np.r_[True, np.diff(is_left), True])).max()


def trials(is_left, seed=0):
    """Noise (trials, channels, times), with a little more of it on the first channel before left."""
    X = np.random.default_rng(seed).normal(size=(len(is_left), 3, SFREQ))
    X[is_left, 0] *= 1.3
    return X


def as_epochs(X, is_left):
    events = np.c_[np.arange(len(X)) * 400, np.zeros(len(X), int), 1 + is_left]
    info = mne.create_info(["C3", "Cz", "C4"], SFREQ, "eeg")
    return mne.EpochsArray(X * 1e-5, info, events, -0.99, {"right": 1, "left": 2}, verbose="error")


@pytest.mark.parametrize(("lengths", "longest"), [((50, 50), 1), ((60, 20), 3), ((20, 30, 25, 15), 2)])
def test_blocks_are_dealt_into_each_other_and_each_hand_keeps_its_order(lengths, longest):
    is_left = hands(*lengths)
    order = mixed_order(is_left)
    assert longest_run(is_left[order]) == longest
    for hand in (is_left, ~is_left):
        assert order[hand[order]].tolist() == np.flatnonzero(hand).tolist()


def test_a_few_slips_do_not_hide_blocks():
    is_left = hands(40, 40)
    is_left[[9, 20, 21, 50, 62, 70]] ^= True
    assert longest_run(is_left[mixed_order(is_left)]) <= 2


def test_trials_outside_the_blocks_keep_their_places():
    is_left = hands(*[2] * 10, 30, 30, *[2] * 10)
    order = mixed_order(is_left)
    assert order[:18].tolist() == list(range(18))
    assert order[-18:].tolist() == list(range(82, 100))
    assert longest_run(is_left[order]) <= 3


@pytest.mark.parametrize(("share_left", "repeats"), [(0.5, 0), (0.9, 0), (0.5, 0.3)])
def test_free_choices_stay_in_their_order(share_left, repeats):
    """Also with a strong favourite, or a habit of repeating the last hand."""
    rng = np.random.default_rng(0)
    for n_trials in [1, 2, 3, *[150] * 50]:
        last_fresh_choice = np.maximum.accumulate(np.arange(n_trials) * (rng.random(n_trials) >= repeats))
        is_left = (rng.random(n_trials) < share_left)[last_fresh_choice]
        assert mixed_order(is_left).tolist() == list(range(n_trials))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["spatial", "auto", "adaptive"])
def test_sorting_alternating_trials_by_hand_changes_no_score(kind):
    is_left = np.arange(60) % 2 == 0
    X = trials(is_left)
    settings = DecoderSettings(kind=kind, splits=1, max_windows=2)
    new_trial = epoch_bands(trials(is_left, seed=1)[0], SFREQ, 1.0, rhythms=True)
    scores = []
    for order in (np.arange(60), np.argsort(~is_left, kind="stable")):
        decoder = DECODERS[kind].fit(
            epoch_bands(X[order], SFREQ, 1.0, rhythms=True), is_left[order], settings
        )
        scores.append(decoder.decide(new_trial, np.ones(3, bool)).score)
    assert scores[1] == pytest.approx(scores[0], abs=1e-4)
    assert abs(scores[0]) > 0.01


@pytest.mark.slow
def test_a_prior_from_sorted_people_is_that_from_mixed_ones():
    is_left = np.arange(60) % 2 == 0
    patterns = []
    for order in (np.arange(60), np.argsort(~is_left, kind="stable")):
        people = [as_epochs(trials(is_left, seed)[order], is_left[order]) for seed in (0, 1)]
        prior = ortd.train(people, separate=True, config="adaptive", settings=SETTINGS, progress=False)
        patterns.append(prior.describe().training.sources)
    assert patterns[1] == pytest.approx(patterns[0], abs=1e-3)


@pytest.mark.slow
def test_no_score_in_blocks_depends_on_a_later_hand():
    is_left = hands(20, 20, 10)
    X = trials(is_left)
    settings = SETTINGS | {"training.retrain_every": 5}
    scores = []
    for outcomes in (is_left, is_left ^ (np.arange(50) >= 42)):
        result = ortd.replay(as_epochs(X, outcomes), config="adaptive", settings=settings, progress=False)
        scores.append([trial.score for trial in result.trials])
    assert scores[0][:43] == scores[1][:43]
    assert scores[0][43:] != scores[1][43:]
