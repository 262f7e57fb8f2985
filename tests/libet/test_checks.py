"""The checks of Libet's task on how the waits were found, and on the recordings that they came from."""

from pathlib import Path

import numpy as np
import pytest

from ortd.core.datatypes import Marker
from ortd.io.run.layout import Run
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.waits import Alarm
from tests.hands.handmade import settings
from tests.hands.sessions import level_of, raised, trials_from
from tests.libet.sessions import Session, findings, live_findings, replayed, wait_lengths

#: The markers of one trial, in seconds from its beginning. The window is 1.5 s.
MOVED = [(0, "start"), (4, "movement")]
NEVER_ENDED = [(0, "start")]
WITH_A_STRAY = [*MOVED, (7, "movement")]
VOID = [(0, "start"), (0.5, "void")]
TRIAL_SECONDS = 20
#: An evaluation needs ten movements.
FEW = 10


def told(*trials):
    """An alarm engine that has been given these trials' markers, and no signal."""
    alarms = AlarmEngine(settings(task_paradigm="libet"), trains_itself=False)
    for index, markers in enumerate(trials):
        for time, label in markers:
            alarms.mark(Marker(index * TRIAL_SECONDS + time, label))
    return alarms


def outline(alarms):
    """Of every check but the note that there are no alarms, which need signal."""
    checks = live_findings(alarms)
    return [(check.code, check.level, check.trials) for check in checks if check.code != "no_alarms"]


def test_ordinary_waits_and_one_that_is_under_way_raise_nothing():
    assert outline(told(MOVED, MOVED, [(0, "start"), (1, "click")], NEVER_ENDED)) == []


@pytest.mark.parametrize(
    ("n_waits", "n_faulty", "level"), [(3, 1, "note"), (3, 2, "doubt"), (15, 3, "note"), (14, 3, "doubt")]
)
class TestAFaultIsADoubtIfOverOneAndOverAFifthOfTheWaits:
    def test_waits_with_no_end(self, n_waits, n_faulty, level):
        alarms = told(*[NEVER_ENDED] * n_faulty, *[MOVED] * (n_waits - n_faulty))
        assert outline(alarms) == [("unfinished", level, trials_from(1, n_faulty))]

    def test_movements_with_no_start(self, n_waits, n_faulty, level):
        alarms = told(*[WITH_A_STRAY] * n_faulty, *[MOVED] * (n_waits - n_faulty))
        assert outline(alarms) == [("stray_movements", level, [])]


def test_void_waits_and_the_one_under_way_do_not_dilute_that_fifth():
    alarms = told(*[NEVER_ENDED] * 3, *[MOVED] * 11, VOID, NEVER_ENDED)
    assert level_of("unfinished", live_findings(alarms)) == "doubt"


def test_waits_that_run_from_the_last_movement_are_noted_and_the_last_is_not_lost():
    alarms = told(*[[(0, "movement")]] * 4)
    alarms.begin_timeline()
    assert outline(alarms) == [("self_paced", "note", [1, 2, 3])]


def test_pooling_such_waits_with_ones_that_have_starts_is_a_doubt():
    alarms = told(*[[(0, "movement")]] * 3)
    alarms.begin_timeline()
    for time, label in MOVED:
        alarms.mark(Marker(time, label))
    assert outline(alarms) == [("self_paced", "doubt", [1, 2])]


def test_a_void_wait_is_noted_but_not_the_fidgeting_before_the_first_start():
    assert outline(told([(0, "movement")], MOVED, VOID)) == [("void", "note", [3])]


def test_a_trial_in_the_closed_loop_is_noted_but_not_its_control():
    trials = ([(-1, kind), *MOVED] for kind in ("control", "closed_loop"))
    assert outline(told(*trials)) == [("closed_loop", "note", [2])]


def test_a_wait_that_is_shorter_than_the_window_is_noted():
    trials = ([(0, "start"), (length, "movement")] for length in (1.5, 1.49, 1.51))
    assert outline(told(*trials)) == [("short_waits", "note", [2])]


@pytest.mark.parametrize("reason", ["bad_signal", "late_data"])
def test_withheld_alarms_are_noted_by_their_reason(reason):
    alarms = told(MOVED)
    alarms.withheld[reason] += 1
    assert outline(alarms) == [(f"withheld_{reason}", "note", [])]


def test_no_decoder_of_the_hands_is_suggested():
    """The default settings name ETC, and the electrodes are on the scalp."""
    assert level_of("decoder", findings(replayed(few_waits().recording()))) is None


def few_waits(seed=0):
    return Session(wait_lengths(FEW), seed)


def test_a_short_clean_recording_is_only_noted_as_too_short():
    checks = findings(replayed(few_waits().recording()))
    assert {check.code: check.level for check in checks} == {"no_alarms": "note", "too_few_compared": "note"}


def test_a_recording_that_is_long_enough_is_not():
    session = Session(wait_lengths(24))
    checks = findings(replayed(session.recording(), trains=True))
    assert (level_of("no_alarms", checks), level_of("too_few_compared", checks)) == (None, None)


@pytest.mark.parametrize(
    ("header", "code", "level"),
    [
        ({"stream_name": "ortd-libet"}, "simulated", "note"),
        ({"doubts": {"table_clock": "It does not fit."}}, "table_clock", "doubt"),
        ({"bad_spans": ((1.0, 1.5),)}, "bad_spans", "note"),
        ({"prefiltering": "high-pass 0.1 Hz"}, "prefiltered", "doubt"),
        ({"prefiltering": "high-pass 0.016 Hz"}, "prefiltered", "note"),
    ],
)
def test_what_a_header_says_is_passed_on(header, code, level):
    assert level_of(code, findings(replayed(few_waits().recording(**header)))) == level


@pytest.mark.parametrize(
    ("changes", "level"),
    [
        ({}, None),
        ({"signal_channels": ["Cz", "EMG"]}, "doubt"),
        ({"signal_channels": ["Cz", "EMG"], "signal_exclude": "EMG"}, None),
    ],
)
def test_a_muscle_among_the_decoders_channels_is_a_doubt(changes, level):
    recording = few_waits().add("EMG", "emg").recording()
    assert level_of("not_brain", findings(replayed(recording, **changes))) == level


@pytest.mark.parametrize(("step", "level"), [(-0.3, "doubt"), (-0.01, None), (0.3, None)])
def test_stamps_that_step_backwards_are_a_doubt(step, level):
    session = Session(wait_lengths(FEW + 2))
    stamps = session.times + step * (session.times > session.movements[-1] - 1)
    assert level_of("clock_step", findings(replayed(session.recording(stamps)))) == level


def test_a_live_problem_with_the_clock_is_a_doubt_until_the_last_wait():
    played = replayed(few_waits().recording())
    problem = {"type": "problem", "key": "clock", "message": "The clock is off.", "from_trial": 8}
    played.subject.runs.append(Run(Path("run"), [problem]))
    played.subject.sources_of_runs.append(range(1))
    assert raised("live_clock", findings(played)) == [("doubt", trials_from(8, FEW))]


def test_the_live_problems_of_several_runs_are_numbered_on_through_them():
    played = replayed(few_waits().recording(), few_waits(seed=1).recording())
    for number, key in enumerate(("clock", "gap")):
        problem = {"type": "problem", "key": key, "message": "Something is wrong.", "from_trial": 8}
        played.subject.runs.append(Run(Path("run"), [problem]))
        played.subject.sources_of_runs.append(range(number, number + 1))
    checks = findings(played)
    assert raised("live_clock", checks) == [("doubt", trials_from(8, FEW))]
    assert raised("live_gap", checks) == [("note", trials_from(FEW + 8, 2 * FEW))]


def test_lost_signal_is_noted_with_the_wait_that_it_fell_in():
    session = Session(wait_lengths(FEW + 2))
    stamps = session.times + 0.3 * (session.times > session.movements[-1] - 1)
    assert raised("stamp_gap", findings(replayed(session.recording(stamps)))) == [("note", [FEW + 2])]


def alarm_at(time, score):
    return Alarm(alarm=1, trial=1, time=time, score=score, threshold=2)


@pytest.mark.parametrize(
    ("again", "level"),
    [
        ([alarm_at(5 + 1e-9, 3 + 1e-6)], None),
        ([alarm_at(5.02, 3)], "note"),
        ([alarm_at(5, 3.01)], "note"),
        ([], "note"),
    ],
    ids=["the same but for rounding", "a frame later", "another score", "missing"],
)
def test_alarms_that_are_not_the_live_ones_are_noted(again, level):
    played = replayed(few_waits().recording())
    played.subject.run = Run(Path("run"), [{"type": "alarm", "alarm": alarm_at(5, 3).model_dump()}])
    played.engine.alarms += again
    assert level_of("not_reproduced", findings(played)) == level


def with_common_noise(session, seed):
    """Ten times the electrodes' own, as from another reference."""
    common = 10 * np.random.default_rng(seed).standard_normal(len(session.times))
    session.channels = {name: (kind, signal + common) for name, (kind, signal) in session.channels.items()}
    return session


def repeated(*sessions, **changes):
    return raised(
        "repeated_trials", findings(replayed(*(session.recording() for session in sessions), **changes))
    )


THE_SECOND_TIME = [("invalid", trials_from(FEW + 1, 2 * FEW))]


@pytest.mark.parametrize("channels", [["Cz"], ["Cz", "C3", "C4"]])
def test_the_same_recording_twice_is_invalid(channels):
    assert repeated(few_waits(), few_waits(), signal_channels=channels) == THE_SECOND_TIME


def test_the_same_recording_with_another_reference_is_invalid():
    assert repeated(few_waits(), with_common_noise(few_waits(), 5)) == THE_SECOND_TIME


def test_the_same_waits_with_other_signal_are_no_repeats_even_if_they_share_an_artefact():
    assert repeated(with_common_noise(few_waits(1), 5), with_common_noise(few_waits(2), 5)) == []


@pytest.mark.parametrize("lengths", [wait_lengths(FEW + 2), np.full(FEW + 2, 3.0)], ids=["free", "paced"])
def test_a_potential_that_is_the_same_before_every_movement_is_no_repeat(lengths):
    session = Session(lengths)
    since = session.times - session.movements[session.movements.searchsorted(session.times).clip(max=FEW + 1)]
    for name, size in (("Cz", 100), ("C3", -100)):
        session.add(name, "eeg", size * np.sin(2 * np.pi * 3 * since))
    assert repeated(session) == []
