"""In the game: sensors and earlier markers that tell the hand, and what is said of each control."""

from dataclasses import replace

import numpy as np
import pytest

from ortd.core.datatypes import Marker
from ortd.engine.replay import replay
from ortd.engine.subject import Subject
from ortd.tasks.hands.checks.confounds import control_accuracy
from ortd.tasks.hands.checks.sample import Sample
from tests.games import game, settings
from tests.hands.sessions import (
    BODY_BINS,
    coin_tosses,
    findings,
    level_of,
    mostly_alternating,
    noise,
    played,
    right_on,
    surround,
    trials_of,
)

N_TRIALS = 100
SIDES = coin_tosses(N_TRIALS)


def finding(code, trials):
    (check,) = [check for check in findings(played(trials)) if check.code == code]
    return check


def with_markers(markers_by_trial, sides=SIDES):
    """Each trial's markers are timed from its cut-off."""
    trials = surround(trials_of(sides))
    for trial, markers in zip(trials, markers_by_trial, strict=True):
        trial.peri_event_signal = trial.peri_event_signal._replace(
            markers=[Marker(*each) for each in markers]
        )
    return trials


@pytest.mark.parametrize("bins", [slice(-3, None), slice(None)], ids=["it moves", "it is held"])
def test_the_one_sensor_that_tells_the_hand_is_named_among_thirty(bins):
    sensors = noise(N_TRIALS, BODY_BINS, 30, seed=2)
    sensors[:, bins, 17] += 3 * SIDES[:, None]
    check = finding("sensors", surround(trials_of(SIDES), sensors=sensors))
    assert check.level == "doubt"
    assert check.message.startswith("The readings of AUX17 alone") and check.message.count("AUX") == 1


@pytest.mark.parametrize(("n_sensors", "level"), [(1, "doubt"), (30, "note")])
def test_the_more_sensors_are_tried_the_more_is_asked_of_each(n_sensors, level):
    """The first sensor's p is below 0.01, and above 0.01 / 31."""
    guesses = right_on(0.62, SIDES, 3)
    sensors = noise(N_TRIALS, BODY_BINS, n_sensors, seed=2)
    sensors[:, :, 0] = guesses[:, None]
    trials = surround(trials_of(SIDES, guesses), sensors=sensors)
    first = control_accuracy(Sample.of(played(trials).answers), sensors[:, :, :1], np.ones(N_TRIALS, bool))
    assert 0.01 / 31 < first.p_value < 0.01
    assert finding("sensors", trials).level == level


@pytest.mark.parametrize(
    ("control", "decoder", "words"),
    [(0.5, 0.95, "does not explain"), (0.5, 0.52, "nor rules it out"), (0.75, 0.98, "part of the result")],
)
def test_a_control_is_cleared_only_if_it_is_at_chance_and_the_decoder_is_not(control, decoder, words):
    eyes = np.zeros((N_TRIALS, BODY_BINS, 1))
    eyes[:, -1, 0] = right_on(control, SIDES, 3)
    check = finding("eyes", surround(trials_of(SIDES, right_on(decoder, SIDES, 4)), eyes=eyes))
    assert (check.level, words in check.message) == ("note", True)


CUES = {
    "its label": lambda trial, side: [(-0.3, "S 11" if side > 0 else "S 12")],
    "its coming": lambda trial, side: [(-0.3, "S 11")] if side > 0 else [],
    "its timing": lambda trial, side: [(-0.3 if side > 0 else -0.2, "S 11")],
    "its text": lambda trial, side: [(-0.3, f"S {trial} {'L' if side > 0 else 'R'}")],
    "one of many codes": lambda trial, side: [(-0.3, f"S {trial % 8 + (10 if side > 0 else 20)}")],
}


@pytest.mark.parametrize("cue", CUES)
def test_a_marker_that_gives_the_hand_away_is_a_doubt_that_names_it(cue):
    markers = [[(-0.4, "tick"), *CUES[cue](trial, side)] for trial, side in enumerate(SIDES)]
    check = finding("markers", with_markers(markers))
    assert (check.level, "'S " in check.message) == ("doubt", True)


@pytest.mark.parametrize(("time", "prefix"), [(-0.01, "key_"), (-0.3, "predicted_")])
def test_a_marker_that_cannot_have_caused_the_signal_is_no_doubt(time, prefix):
    markers = [[(time, f"{prefix}{'left' if side > 0 else 'right'}")] for side in SIDES]
    assert level_of("markers", findings(played(with_markers(markers)))) is None


def test_a_marker_of_the_last_hand_of_an_alternating_subject_is_no_doubt():
    sides = mostly_alternating(N_TRIALS)
    markers = [[(-0.3, f"last was {side}")] for side in np.roll(sides, 1)]
    assert level_of("markers", findings(played(with_markers(markers, sides)))) is None


@pytest.mark.parametrize(("seconds_from_go", "level"), [(-1.0, "doubt"), (-0.4, None)])
def test_the_engine_shows_the_checks_the_markers_before_each_cutoff(seconds_from_go, level):
    """The cut-off is 0.5 s before go."""
    recording = game(error_rate=0.0)
    gos = [time for time, label in recording.markers if label == "go"]
    hands = [label for _, label in recording.markers if label in ("left", "right")]
    cues = [Marker(go + seconds_from_go, f"arrow_{hand}") for go, hand in zip(gos, hands, strict=True)]
    cued = replace(recording, markers=sorted([*recording.markers, *cues]))
    assert level_of("markers", replay(Subject("someone", [cued], settings()), trains=False).checks()) == level
