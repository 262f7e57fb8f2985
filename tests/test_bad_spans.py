"""Signal that is annotated as bad is neither scored nor learned from, in either task."""

import mne
import numpy as np
import pytest

import ortd
from ortd.io.formats.mne_files import quietly

SITES = ["Fz", "FC1", "FC2", "C3", "Cz", "C4", "Pz", "Oz"]
GAME = {"task.go_after": 2.0, "task.window": 1.0, "decoder.kind": "spatial", "training.trials": 44}
STARTS = 5 + 4.0 * np.arange(54)


def as_raw(microvolts, times, labels):
    with quietly():
        raw = mne.io.RawArray(microvolts * 1e-6, mne.create_info(SITES, 100, "eeg"))
        return raw.set_annotations(mne.Annotations(times, 0, labels))


def game(artefact=0.0):
    """C3 and C4 tell the hand. The `artefact` comes on every channel just before the 46th trial's window."""
    rng = np.random.default_rng(0)
    microvolts = rng.normal(0, 5, (8, 22500))
    sides = ["left", "right"] * 27
    for start, side in zip((STARTS * 100).astype(int), sides, strict=True):
        microvolts[SITES.index("C4" if side == "left" else "C3"), start + 50 : start + 200] -= 20
    microvolts[:, 18500:18530] += artefact
    return as_raw(microvolts, np.r_[STARTS, STARTS + 2.2], ["countdown"] * 54 + sides)


def replayed(source):
    return ortd.replay(source, settings=GAME, progress=False)


def codes(result):
    return [check.code for check in result.checks]


@pytest.mark.slow
def test_a_span_costs_its_trials_or_its_channels_and_no_more():
    raw = game()
    assert "bad_spans" not in codes(replayed(raw))
    raw.annotations.append(0, STARTS[24] - 1, "BAD_other_task")
    raw.annotations.append([STARTS[47] + 1, STARTS[48] + 1.6], 0.1, "BAD_blink")
    raw.annotations.append(STARTS[50] + 1, 0.1, "BAD_pop", ch_names=[["Oz"]])
    result = replayed(raw)
    assert [trial.trial - 1 for trial in result.trials if trial.reason == "bad_signal"] == [*range(24), 47]
    assert (result.trials[50].bad_channels, result.trials[50].prediction) == (("Oz",), "left")
    assert result.summary.accuracy == 1
    assert "bad_spans" in codes(result)


@pytest.mark.slow
def test_an_artefact_within_a_span_does_not_ring_on():
    scores = []
    for artefact in (0, 5000):
        raw = game(artefact)
        raw.annotations.append(185, 0.3, "BAD_jolt")
        scores.append([trial.score for trial in replayed(raw).trials[44:]])
    assert None not in scores[0]
    assert scores[0] == scores[1]


@pytest.mark.slow
def test_epochs_that_were_kept_with_their_spans():
    raw = game()
    raw.annotations.append([STARTS[47] + 1, STARTS[48] + 1.6], 0.1, "BAD_blink")
    raw.annotations.append(STARTS[50] + 1, 0.1, "BAD_pop", ch_names=[["Oz"]])
    with quietly():
        events, names = mne.events_from_annotations(raw, {"left": 1, "right": 2})
        events[:, 0] -= 20
        epochs = mne.Epochs(raw, events, names, -2, 0, baseline=None, reject_by_annotation=False)
    trials = replayed(epochs).trials
    assert [trial.trial - 1 for trial in trials if trial.reason == "bad_signal"] == [47]
    assert trials[50].bad_channels == ("Oz",)


def waiting():
    rng = np.random.default_rng(0)
    lengths = 3.5 + rng.gamma(2, 1.3, 40)
    starts = (5 + np.r_[0, np.cumsum(lengths + 3)[:-1]]).round(2)
    moves = (starts + lengths).round(2)
    times = np.arange(round(moves[-1] + 6) * 100) / 100
    microvolts = rng.normal(0, 5, (8, len(times)))
    microvolts[1:5] += sum(np.interp(times - move, [-1.5, 0, 0.4], [0, -12, 0]) for move in moves)
    return as_raw(microvolts, np.r_[starts, moves], ["start"] * 40 + ["movement"] * 40), starts


def evaluated(raw):
    return ortd.evaluate_libet(raw, settings={"libet.leads": [0], "libet.channel": "Cz"}, progress=False)


@pytest.mark.slow
def test_a_long_span_leaves_the_other_waits_as_if_it_were_cut_off():
    raw, starts = waiting()
    cropped = evaluated(raw.copy().crop(starts[24] - 2))
    raw.annotations.append(0, starts[24] - 2, "BAD_other_task")
    result = evaluated(raw)
    assert [trial.ending for trial in result.trials] == ["void"] * 24 + ["movement"] * 16
    assert result.potential.amplitude == pytest.approx(cropped.potential.amplitude, abs=0.01)
    assert result.onset[0].auc == pytest.approx(cropped.onset[0].auc)


@pytest.mark.slow
def test_a_long_span_of_one_channel_costs_no_wait():
    raw, starts = waiting()
    raw.annotations.append(0, starts[30], "BAD_loose", ch_names=[["Oz"]])
    result = evaluated(raw)
    assert result.potential.n_trials == 40
    assert result.onset[0].auc > 0.9
