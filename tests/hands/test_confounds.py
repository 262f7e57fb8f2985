"""Is it the brain? The eyes, the muscles, the previous trial's feedback and the model's own channels."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold

from ortd.core.scalp import is_near_the_eyes
from ortd.stats.robust import winsorised
from ortd.tasks.hands.checks import confounds
from ortd.tasks.hands.checks.sample import Sample
from tests.hands.handmade import LEFT, RIGHT, LastSample, model_of
from tests.hands.sessions import (
    AROUND_TIMES,
    BODY_BINS,
    coin_tosses,
    findings,
    level_of,
    mostly_alternating,
    noise,
    played,
    raised,
    right_on,
    surround,
    trials_from,
    trials_of,
)

N_TRIALS = 100
SIDES = coin_tosses(N_TRIALS)
UNRELATED = coin_tosses(N_TRIALS, seed=1)
BODY_PARTS = ["eyes", "muscles"]
#: In µV, beside noise of 1 µV.
GLANCE, RESTING_EMG, FEEDBACK = 20.0, 5.0, 5.0


def glancing(sides):
    """An EOG that steps toward each side in the last three bins before the cut-off."""
    eyes = noise(len(sides), BODY_BINS, 1, seed=2)
    eyes[:, -3:, 0] += GLANCE * np.asarray(sides)[:, None]
    return eyes


def tensing(sides):
    """The left arm's EMG, which triples in the last bin before each left."""
    muscles = RESTING_EMG * np.exp(0.05 * noise(len(sides), BODY_BINS, 1, seed=2))
    muscles[np.asarray(sides) == LEFT, -1] *= 3
    return muscles


def watched(part, tells, sides=SIDES, guesses=None):
    """Trials in which the body part `tells` these sides."""
    signal = {"eyes": glancing, "muscles": tensing}[part](tells)
    return surround(trials_of(sides, guesses), **{part: signal})


@pytest.mark.parametrize("part", BODY_PARTS)
@pytest.mark.parametrize(
    ("tells", "level"), [(SIDES, "doubt"), (UNRELATED, "note")], ids=["the hand", "nothing"]
)
def test_a_control_is_always_reported_and_is_a_doubt_if_it_tells_the_hand(part, tells, level):
    reported = findings(played(watched(part, tells)))
    assert raised(part, reported) == [(level, trials_from(1, N_TRIALS))]
    assert [check.code for check in reported if check.code in BODY_PARTS] == [part]


@pytest.mark.parametrize(("accuracy", "level"), [(0.82, "doubt"), (0.78, "note")])
def test_eyes_within_ten_points_of_the_decoder_are_a_doubt_though_it_knows_more(accuracy, level):
    trials = watched("eyes", right_on(accuracy, SIDES, 3), guesses=right_on(0.9, SIDES, 4))
    assert level_of("eyes", findings(played(trials))) == level


def test_eyes_well_behind_the_decoder_are_a_doubt_if_it_is_not_significant_beyond_them():
    """The decoder is right on its only five trials, and the eyes on four of those."""
    gaze, guesses = SIDES.copy(), np.zeros(N_TRIALS)
    gaze[10] *= -1
    guesses[10:15] = SIDES[10:15]
    reported = findings(played(watched("eyes", gaze, guesses=guesses)))
    assert raised("eyes", reported) == [("doubt", trials_from(11, 15))]


@pytest.mark.parametrize(("accuracy", "level"), [(0.6, "note"), (0.68, "doubt")])
def test_eyes_are_heeded_only_if_they_beat_chance_at_one_percent(accuracy, level):
    """By the binomial, 60 of 100 has p = 0.03, and 68 has p = 0.0002. The decoder says what the eyes say."""
    gaze = right_on(accuracy, SIDES, 3)
    assert level_of("eyes", findings(played(watched("eyes", gaze, guesses=gaze)))) == level


def test_the_eyes_are_compared_with_the_decoder_on_the_trials_that_it_predicted():
    """They are right on the 80 calibration trials, and at chance on the 40 that are tested."""
    sides = coin_tosses(120)
    gaze = np.r_[sides[:80], right_on(0.5, sides[80:], 3)]
    reported = findings(played(watched("eyes", gaze, sides), calibration=80))
    assert raised("eyes", reported) == [("note", trials_from(81, 120))]


@pytest.mark.parametrize(
    ("tells", "level"), [(SIDES, "doubt"), (UNRELATED, "note")], ids=["the hand", "nothing"]
)
def test_the_eyes_are_heard_before_there_is_any_prediction(tells, level):
    assert raised("eyes", findings(played(watched("eyes", tells), calibration=N_TRIALS))) == [(level, [])]


def test_eyes_that_only_remember_the_last_hand_of_an_alternating_subject_are_no_doubt():
    sides = mostly_alternating(N_TRIALS)
    assert level_of("eyes", findings(played(watched("eyes", np.roll(sides, 1), sides)))) == "note"


def test_many_channels_of_noise_are_no_doubt():
    """They would fit the hands perfectly, if any trial were scored by a regression that had seen it."""
    trials = surround(trials_of(SIDES), eyes=noise(N_TRIALS, BODY_BINS, 30, seed=2))
    assert level_of("eyes", findings(played(trials))) == "note"


def test_the_accuracies_that_are_reported_for_a_control_are_those_of_its_guesses():
    gaze, guesses = right_on(0.8, SIDES, 3), right_on(0.9, SIDES, 4)
    sample = Sample.of(played(trials_of(SIDES, guesses), calibration=40).answers)
    control = confounds.control_accuracy(sample, gaze.reshape(-1, 1, 1), np.ones(N_TRIALS, bool))
    assert control.accuracy == pytest.approx(0.8)
    assert control.accuracy_on_predicted == pytest.approx(np.mean((gaze == SIDES)[40:]))
    assert control.decoder_accuracy == pytest.approx(np.mean((guesses == SIDES)[40:]))


def test_gaze_is_seen_beside_a_larger_trace_of_the_last_hand():
    """The subject mostly alternates, so a regression that ignored history would lean on that trace."""
    sides = mostly_alternating(200)
    trace = np.repeat(glancing(np.roll(sides, 1)), 8, axis=2)
    gaze = glancing(sides) + GLANCE / 2 * noise(200, BODY_BINS, 1, seed=5)
    trials = surround(trials_of(sides), eyes=np.dstack([trace, gaze]))
    assert level_of("eyes", findings(played(trials))) == "doubt"


def test_of_a_longer_session_the_last_thousand_trials_are_read():
    sides = coin_tosses(1010)
    predictor = played(trials_of(sides), calibration=2000)
    sample = Sample.of(predictor.answers)
    assert [record.trial for record in sample.records] == trials_from(11, 1010)
    assert sample.trials == [answer.trial for answer in predictor.answers[10:]]
    assert sample.sides.tolist() == sides[10:].tolist()


def test_signal_is_read_about_its_mean_in_each_channels_own_spread():
    swing = np.resize([1.0, -1.0], (20, 1, 1)) * np.array([1, 3, 2])[:, None]
    values = swing * [0.001, 50] + [7, -300]
    values[:2, 1, 0] = np.nan
    values[:, 2, 1] = np.nan
    # The mean distance from the mean is 2 over the three bins, and over the first two.
    assert winsorised(values) == pytest.approx(np.where(np.isnan(values), 0, swing / 2))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_artefact_is_clipped_at_four_standard_deviations(sign):
    """In normal noise, a standard deviation is 1.25 times the mean distance from the mean."""
    values = noise(200, 1, 1)
    values[0] = 50 * sign
    assert winsorised(values)[0, 0, 0] == pytest.approx(4 * 1.25 * sign)


def drifting(eyes):
    return eyes + 1000 * noise(len(eyes), 1, 1, seed=5)


def with_a_pop(eyes):
    eyes[7, 2] += 50 * GLANCE
    return eyes


def with_gaps(eyes):
    eyes = drifting(eyes)
    eyes[::3, :2] = np.nan
    return eyes


def beside_dead_leads(eyes):
    return np.dstack([eyes, np.full_like(eyes, 7.0), np.full_like(eyes, np.nan)])


def beside_a_noisy_lead(eyes):
    return np.dstack([eyes, 1000 * noise(*eyes.shape, seed=5)])


@pytest.mark.parametrize("fault", [drifting, with_a_pop, with_gaps, beside_dead_leads, beside_a_noisy_lead])
def test_a_fault_in_the_eog_does_not_hide_gaze(fault):
    trials = surround(trials_of(SIDES), eyes=fault(glancing(SIDES)))
    assert level_of("eyes", findings(played(trials))) == "doubt"


def test_a_muscle_that_is_tense_all_through_the_countdown_is_a_doubt():
    muscles = tensing(UNRELATED) * np.where(SIDES == LEFT, 5, 1)[:, None, None]
    assert level_of("muscles", findings(played(surround(trials_of(SIDES), muscles=muscles)))) == "doubt"


def test_a_muscle_whose_resting_level_wanders_is_still_seen_to_tense():
    muscles = tensing(SIDES) * np.exp(2 * noise(N_TRIALS, 1, 1, seed=5))
    assert level_of("muscles", findings(played(surround(trials_of(SIDES), muscles=muscles)))) == "doubt"


def test_trials_with_no_hand_no_eog_or_another_montage_are_not_asked_about():
    trials = watched("eyes", SIDES)
    trials[0].outcome = "error"
    trials[1].peri_event_signal.body["eyes"][:] = np.nan
    surround(trials[2:3], eyes=noise(1, BODY_BINS, 2))
    trials[-1].peri_event_signal = None
    assert raised("eyes", findings(played(trials))) == [("doubt", trials_from(4, N_TRIALS - 1))]


@pytest.mark.parametrize("part", BODY_PARTS)
@pytest.mark.parametrize(("n_trials", "expected"), [(19, []), (20, [("note", [])])])
def test_a_dead_lead_is_noted_and_vouches_for_no_trial(part, n_trials, expected):
    trials = surround(trials_of(SIDES[:n_trials]), **{part: np.full((n_trials, BODY_BINS, 1), 0.7)})
    assert raised(part, findings(played(trials))) == expected


@pytest.mark.parametrize(
    ("n_left", "n_right", "is_reported"),
    [(10, 10, True), (10, 9, False), (4, 20, True), (3, 20, False), (20, 3, False)],
)
def test_a_control_needs_twenty_trials_and_four_of_each_hand(n_left, n_right, is_reported):
    sides = np.random.default_rng(0).permutation([LEFT] * n_left + [RIGHT] * n_right)
    assert bool(raised("eyes", findings(played(watched("eyes", sides, sides))))) == is_reported


def with_feedback(tells, guesses, at=0.5):
    """So many seconds after each go comes a response that `tells` the next trial's side."""
    around = noise(N_TRIALS, len(AROUND_TIMES), 1, seed=2) / 10
    around[:-1, np.argmin(abs(AROUND_TIMES - at)), 0] += FEEDBACK * tells[1:]
    return surround(trials_of(SIDES, guesses), around)


STEERED = right_on(0.85, SIDES, 3)


def test_a_decoder_that_knows_no_more_than_the_previous_trials_feedback_is_a_doubt():
    reported = findings(played(with_feedback(STEERED, guesses=STEERED)))
    assert raised("carry_over", reported) == [("doubt", trials_from(2, N_TRIALS))]


@pytest.mark.parametrize(
    ("tells", "guesses"),
    [(UNRELATED, STEERED), (STEERED, SIDES), (STEERED, right_on(0.45, SIDES, 4))],
    ids=["it steers nothing", "the decoder knows more", "there is no result to explain"],
)
def test_feedback_is_otherwise_no_doubt(tells, guesses):
    assert level_of("carry_over", findings(played(with_feedback(tells, guesses)))) is None


@pytest.mark.parametrize("is_epochs", [False, True], ids=["continuous", "epochs"])
@pytest.mark.parametrize(("at", "level"), [(-0.1, None), (0.1, "doubt"), (0.9, "doubt"), (1.1, None)])
def test_feedback_is_sought_only_between_the_previous_go_and_the_trials_beginning(is_epochs, at, level):
    """Later signal is the trial's own preparation. Each begins 1.05 s after the previous go.

    An epoch has no start marker, and begins with its window.
    """
    trials = with_feedback(STEERED, STEERED, at)
    window = trials[1].cutoff - trials[0].go - 1.05
    for trial in trials:
        trial.start = trial.go if is_epochs else trial.cutoff - window
    assert level_of("carry_over", findings(played(trials, task_window=window if is_epochs else 1))) == level


FRONTAL, CENTRAL = ("Fp1", "Fp2", "F7", "F8"), ("C3", "C4", "Cz", "Pz", "P3", "P4", "O1", "O2", "Oz")


@pytest.mark.parametrize(
    ("n_frontal", "n_central", "share", "level"),
    [
        (1, 9, 0.29, None),
        (1, 9, 0.31, "note"),
        (1, 9, 0.59, "note"),
        (1, 9, 0.61, "doubt"),
        # Where 40% of the electrodes are frontal, it takes one and a half times that, and twice that.
        (4, 6, 0.59, None),
        (4, 6, 0.61, "note"),
        (4, 6, 0.79, "note"),
        (4, 6, 0.81, "doubt"),
        # However many are, nine tenths of the evidence is too much.
        (4, 1, 0.89, None),
        (4, 1, 0.91, "doubt"),
    ],
)
def test_a_model_that_leans_on_electrodes_near_the_eyes_is_reported(n_frontal, n_central, share, level):
    names = FRONTAL[:n_frontal] + CENTRAL[:n_central]
    evidence = (share / n_frontal,) * n_frontal + ((1 - share) / n_central,) * n_central
    predictor = played([], model_of(LastSample(evidence=evidence), names), ch_names=names)
    assert level_of("frontal_evidence", findings(predictor)) == level


def test_electrodes_near_the_eyes_are_known_however_a_file_spells_them():
    near = ["Fp1", "FPZ", "AF7", "AFz", "F7..", "F10", "FT9", "Nz", "HEOG", "EEG Fp2-Ref", "F8-T4"]
    far = ["F3", "Fz", "FC5", "C3", "T7", "LAF1", "EEG C4-Ref"]
    assert [name for name in near + far if is_near_the_eyes(name)] == near


@pytest.mark.parametrize(
    ("not_brain", "excluded", "level"),
    [("LA1", "", "doubt"), ("RA2", "LA1", "doubt"), ("RA2", "RA2", None), ("TRIG", "", None)],
)
def test_a_channel_that_is_no_brain_signal_is_a_doubt_if_the_model_reads_it(not_brain, excluded, level):
    predictor = played([], signal_exclude=excluded)
    assert level_of("not_brain", findings(predictor, not_brain={not_brain: "a trigger channel"})) == level


def test_the_control_decoder_is_ridge_regression_that_fits_the_history_without_using_it():
    rng = np.random.default_rng(0)
    strata, features = rng.integers(3, size=80), rng.normal(size=(80, 30))
    sides = np.sign(features[:, 0] + strata - 0.5 + rng.normal(size=80))
    scaled = features / np.sqrt((features**2).sum(axis=1).mean())
    design = np.column_stack([scaled, np.ones(80), np.eye(3)[strata]])
    expected = np.zeros(80, bool)
    for train, test in KFold(10).split(design):
        weights = Ridge(alpha=0.5, fit_intercept=False).fit(design[train], sides[train]).coef_
        expected[test] = scaled[test] @ weights[:30] > 0
    assert (confounds._cross_validated(features, sides, strata) == expected).all()
