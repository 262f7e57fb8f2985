"""Whichever channels are faulty, there is a result made of numbers, or a refusal that names the cause.

Any warning fails a test, as everywhere in this suite.
"""

import re

import numpy as np
import pytest

import ortd
from ortd.signal import quality
from tests import faulty_channels as faulty
from tests.faulty_channels import Trouble, draw, not_numbers

#: A refusal speaks of the channels, or of what is wrong with them.
NAMES_THE_CAUSE = re.compile(r"channel|electrode|flat|lacks|NaN|clean trials|EMG")
WHOLE_TIME = (0, 1)
QUICK_SEEDS = {faulty.replay: 8, faulty.libet_evaluate: 6, faulty.train: 3}
SLOW_SEEDS = {
    faulty.replay: 40,
    faulty.replay_epochs: 12,
    faulty.two_files: 12,
    faulty.train: 12,
    faulty.use_model: 12,
    faulty.use_prior: 12,
    faulty.pool: 12,
    faulty.own_estimator: 6,
    faulty.classify: 12,
    faulty.evaluate: 4,
    faulty.libet_evaluate: 40,
    faulty.libet_on_a_faulty_channel: 8,
    faulty.libet_report: 2,
}


def cases():
    for number, (use, n_seeds) in enumerate(SLOW_SEEDS.items()):
        for index in range(n_seeds):
            seed = 100 * number + index
            marks = () if index < QUICK_SEEDS.get(use, 0) else pytest.mark.slow
            yield pytest.param(use, seed, marks=marks, id=f"{use.__name__}-{seed}")


def all_of(names, fault, faulty_names, reference="none", decoder="spatial"):
    faults = dict.fromkeys(faulty_names, (fault, WHOLE_TIME))
    return Trouble(0, dict.fromkeys(names, "eeg"), faults, reference, decoder)


@pytest.mark.parametrize(("use", "seed"), list(cases()))
def test_there_is_a_result_or_a_refusal_that_names_the_cause(use, seed, tmp_path):
    trouble = draw(seed)
    try:
        outcome = use(trouble, tmp_path)
    except ortd.OrtdError as refusal:
        assert NAMES_THE_CAUSE.search(str(refusal)), trouble
    else:
        assert not not_numbers(outcome), trouble


@pytest.mark.parametrize("fault", ["excluded", "zero", "nan"])
def test_the_movement_is_still_told_with_all_but_one_channel_lost(fault, tmp_path):
    names = ["Cz", "C3", "C4", "Pz"]
    _, onset, *_ = faulty.libet_evaluate(all_of(names, fault, names[1:]), tmp_path)
    assert onset[0].auc > 0.8


def test_a_refusal_counts_the_channels_by_their_faults():
    faults = ["missing", "flat", "missing", "good"]
    verdicts = np.tile([quality.VERDICTS.index(fault) for fault in faults], (5, 1))
    text = quality.why_none_is_usable(verdicts, excluded=np.arange(4) == 3)
    assert "2 are missing, 1 is flat, 1 is excluded" in text


def test_a_channel_that_is_flat_before_one_hand_alone_gives_probabilities():
    y = np.arange(16) % 2
    X = 1e6 * np.random.default_rng(0).normal(size=(16, 3, 100))
    X[y == 0, 0] = 0
    assert np.isfinite(ortd.SpatialClassifier(100).fit(X, y).predict_proba(X)).all()


def test_a_figure_that_is_no_number_is_noticed():
    assert len(not_numbers({"a": [np.array([1.0, np.nan])], "b": "AUC nan, of infinite information"})) == 2
