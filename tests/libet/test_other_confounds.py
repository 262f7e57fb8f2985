"""In Libet's task: sensors, the forehead, earlier markers and the pace, and what is said of each."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from ortd.core.datatypes import Marker
from ortd.tasks.libet.checks.history import best_auc
from tests.hands.sessions import level_of
from tests.libet.sessions import Session, confound_checks, replayed, wait_lengths

N_WAITS = 50
#: In µV, beside noise of 1 µV.
LARGE = 20.0
#: Each site's share of a blink, and of a readiness potential that is measured against Cz.
BLINK = {"Fp1": 1, "Fp2": 1, "Fz": 0.35, "Cz": 0.15, "C3": 0.15, "C4": 0.15, "Pz": 0.08, "Oz": 0.03}
AGAINST_CZ = {"Fp1": 0.9, "Fp2": 0.9, "Fz": 0.5, "Cz": 0, "C3": 0.4, "C4": 0.4, "Pz": 0.6, "Oz": 1}


def session():
    return Session(wait_lengths(N_WAITS))


def finding(code, recording, **options):
    (check,) = [check for check in confound_checks(replayed(recording), **options) if check.code == code]
    return check


def with_markers(waits, times, labels):
    recording = waits.recording()
    added = [Marker(float(time), label) for time, label in zip(times, labels, strict=False)]
    return replace(recording, markers=sorted([*recording.markers, *added]))


@pytest.mark.parametrize("kind", ["misc", "ecg"])
@pytest.mark.parametrize("shows_as", ["a shift", "shaking"])
def test_the_one_sensor_that_tells_the_movement_is_named_among_idle_ones(kind, shows_as):
    waits = session()
    for name in ("belt", "pulse", "temperature"):
        waits.add(name, "misc")
    active = LARGE * waits.during(-0.3, 0.3)
    waits.add("wrist", kind, active if shows_as == "a shift" else active * waits.noise())
    check = finding("sensors", waits.recording())
    assert check.level == "doubt"
    assert "wrist" in check.message and "belt" not in check.message


def test_a_doubt_names_every_lead_that_is_affected_and_no_other():
    waits = session()
    waits.add("force", "misc", LARGE * waits.during(-0.4, 0.3))
    message = finding("sensors", waits.recording(), p_values={0: 1e-6, 0.25: 1e-6, 0.75: 1e-6}).message
    assert ["at 0 s" in message, "at 0.25 s" in message, "at 0.75 s" in message] == [True, True, False]


@pytest.mark.parametrize(("auc", "is_cleared"), [(0.95, True), (0.58, False)])
def test_an_idle_sensor_is_cleared_only_if_the_decoder_is_clearly_ahead(auc, is_cleared):
    check = finding("sensors", session().add("belt", "misc").recording(), auc=auc)
    assert (check.level, "does not explain" in check.message) == ("note", is_cleared)


def test_a_muscle_that_beats_chance_is_never_said_not_to_explain_the_result():
    waits = Session(wait_lengths(80))
    waits.add("EMG", "emg", LARGE * waits.during(-0.2, 0.3, slice(None, None, 2)) * waits.noise())
    check = finding("muscles", waits.recording())
    assert check.level == "note"
    assert "part of the result" in check.message and "does not explain" not in check.message


def test_constant_housekeeping_channels_get_no_note():
    waits = session()
    waits.channels["battery"] = ("misc", np.full(len(waits.times), 80.0))
    assert level_of("sensors", confound_checks(replayed(waits.recording()))) is None


@pytest.mark.parametrize(("spread", "level"), [(BLINK, "doubt"), (AGAINST_CZ, "note")], ids=["eyes", "brain"])
def test_with_no_eog_the_forehead_is_a_doubt_if_the_effect_falls_off_from_the_eyes(spread, level):
    waits = session()
    for name, share in spread.items():
        waits.add(name, "eeg", share * LARGE * waits.during(-0.3, 0.3))
    check = finding("eyes", waits.recording())
    assert (check.level, "Fp1, Fp2" in check.message) == (level, True)


@pytest.mark.parametrize(
    ("labels", "named"),
    [
        (["square"] * N_WAITS, "'square'"),
        ([f"square {trial}" for trial in range(N_WAITS)], "'square #'"),
        (list("abcdefghij") * 5, "'a', 'b'"),
    ],
    ids=["one label", "numbered labels", "many labels"],
)
@pytest.mark.parametrize("seconds_before", [0.4, 1.5])
def test_a_marker_before_each_movement_is_a_doubt_that_names_it(labels, named, seconds_before):
    waits = session()
    times = waits.movements - seconds_before - waits.rng.uniform(0, 0.1, N_WAITS)
    check = finding("markers", with_markers(waits, times, labels), auc=0.85)
    assert (check.level, named in check.message) == ("doubt", True)


@pytest.mark.parametrize(
    ("label", "seconds_before"), [("feedback", -0.2), ("key", 0.04), ("alarm", 0.4), ("w", 0.2)]
)
def test_markers_that_cannot_have_caused_the_signal_are_no_doubt(label, seconds_before):
    waits = session()
    recording = with_markers(waits, waits.movements - seconds_before, [label] * N_WAITS)
    assert level_of("markers", confound_checks(replayed(recording))) is None


def test_many_kinds_of_random_marker_are_no_doubt_however_weak_the_decoder():
    waits = session()
    times = waits.rng.uniform(0, waits.times[-1], 600)
    recording = with_markers(waits, times, [f"code {number % 12}" for number in range(600)])
    assert level_of("markers", confound_checks(replayed(recording), auc=0.6)) is None


def test_the_auc_of_history_is_scikit_learns_for_one_movement():
    """Only the fourth wait ends in a movement, and the three longer ones are its controls."""
    lengths = np.array([5.0, 6.0, 1.0, 2.0, 7.0])
    moved = np.arange(5) == 3
    previous, neighbours, place = [1, 5, 5, 2], [14 / 3, 3.5, 8 / 3, 1.5], [3, 0, 1, 4]
    aucs = [roc_auc_score([1, 0, 0, 0], scores) for scores in (previous, neighbours, place)]
    assert best_auc(lengths, moved, np.zeros(5), margin=1) == max(max(auc, 1 - auc) for auc in aucs)


@pytest.mark.slow
def test_independent_waits_are_seldom_doubted_however_weak_the_decoder():
    """At a level of 1%, three doubts in 30 would have a chance of 0.003."""
    sessions = (Session(wait_lengths(40, seed), seed) for seed in range(30))
    levels = [
        level_of("history", confound_checks(replayed(waits.recording()), auc=0.6)) for waits in sessions
    ]
    assert levels.count("doubt") < 3


@pytest.mark.filterwarnings("error")
def test_a_devices_counters_and_clocks_are_borne_with():
    waits = session()
    counter = np.arange(len(waits.times), dtype=float)
    once = np.where(counter > 10, 1.0, 0.0)
    for name, values in {
        "counter": counter,
        "wraps": counter % 128,
        "clock": 1.7e9 + waits.times,
        "once": once,
    }.items():
        waits.channels[name] = ("misc", values)
    assert finding("sensors", waits.recording()).level == "note"
