from dataclasses import replace

import numpy as np
import pytest

from ortd.core.datatypes import Chunk, Marker
from ortd.core.registry import TASKS
from ortd.core.settings import LibetSettings
from ortd.engine.replay import replay
from ortd.engine.task import Supplied
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.alarm_performance import summarise_alarms
from ortd.tasks.libet.evaluation.behaviour import trials_of
from ortd.tasks.libet.wait_book import WaitBook
from tools.waiting import waiting

SETTINGS = {"libet.calibration": 12, "libet.false_alarms": 6}


def alarms_of(raw, change=lambda data, stamps: [Chunk(data, stamps)], **settings):
    subject = TASKS["libet"].open([raw], SETTINGS | settings, [], Supplied())
    chunks = list(subject.sources[0].chunks())
    data = np.concatenate([chunk.data for chunk in chunks])
    stamps = np.concatenate([chunk.stamps for chunk in chunks])
    subject.sources[0] = replace(subject.sources[0], chunks=lambda: iter(change(data, stamps)))
    return replay(subject, lambda share: None).engine


@pytest.fixture(scope="module")
def session():
    raw = waiting(0, 26, potential=80, sfreq=256)
    return raw, alarms_of(raw)


def test_any_chunking_gives_the_same_alarms(session):
    raw, whole = session

    def in_pieces(data, stamps):
        cuts = np.unique(np.random.default_rng(0).integers(1, len(stamps), 4000))
        return map(Chunk, np.split(data, cuts), np.split(stamps, cuts))

    assert len(whole.alarms) >= 8
    assert alarms_of(raw, in_pieces).alarms == whole.alarms


def test_no_later_sample_reaches_an_alarm(session):
    raw, whole = session
    alarm = whole.alarms[3]

    def spoiled(data, stamps):
        return [Chunk(np.where(stamps[:, None] > alarm.time, -3 * data[::-1], data), stamps)]

    assert alarms_of(raw, spoiled).alarms[:4] == whole.alarms[:4]


@pytest.mark.parametrize("fault", ["pop", "missing", "flat", "gap"])
def test_no_alarm_comes_from_bad_signal(session, fault):
    raw, whole = session
    onsets = np.array([alarm.time - 0.4 for alarm in whole.alarms[:6]])

    def spoiled(data, stamps):
        hit = ((stamps[:, None] > onsets) & (stamps[:, None] < onsets + 0.3)).any(axis=1)
        if fault == "gap":
            return [Chunk(data[~hit], stamps[~hit])]
        data = data.copy()
        data[hit] = {"pop": data[hit] - 400e-6, "missing": np.nan, "flat": 0}[fault]
        return [Chunk(data, stamps)]

    since = np.array([alarm.time for alarm in alarms_of(raw, spoiled).alarms])[:, None] - onsets
    first = 0.3 if fault == "flat" else 0
    assert not ((since > first) & (since < 1.4)).any()


def test_one_dead_electrode_is_stood_in_for(session):
    raw, whole = session

    def dying(data, stamps):
        data = data.copy()
        data[stamps > whole.alarms[0].time + 2, 6] = np.nan
        return [Chunk(data, stamps)]

    libet = whole.settings.libet
    with_dead_channel = summarise_alarms(alarms_of(raw, dying).waits, libet)
    usual = summarise_alarms(whole.waits, libet)
    assert with_dead_channel.n_warned >= usual.n_warned - 1 >= 6


def test_the_false_alarms_come_at_the_wanted_rate_and_a_clock_earns_nothing():
    alarms = alarms_of(waiting(1, 150, clock=100), **{"libet.calibration": 30})
    summary = summarise_alarms(alarms.waits, alarms.settings.libet)
    assert summary.signal.false_alarms == pytest.approx(6, rel=0.35)
    assert summary.signal.warned < 0.2  # By chance it is 1 - exp(-6 / 60), a tenth.


def test_artefacts_in_calibration_do_not_lift_the_threshold(session):
    raw, whole = session

    def jolted(data, stamps):
        hit = np.any(
            [(stamps > wait.start + 1) & (stamps < wait.start + 3) for wait in whole.waits[1:10:4]], axis=0
        )
        return [Chunk(data + 500e-6 * hit[:, None], stamps)]

    assert alarms_of(raw, jolted).detector.threshold < 2 * whole.detector.threshold


def test_a_detector_that_learned_from_fidgeting_goes_with_the_first_start():
    subject = TASKS["libet"].open([waiting(0, 16, starts=False)], SETTINGS, [], Supplied())
    alarms = AlarmEngine(subject.settings, trains_itself=False)
    alarms.use(replay(subject, lambda share: None).engine.detector)
    for marker in (Marker(1, "movement"), Marker(5, "movement"), Marker(9, "start")):
        assert alarms.detector is not None
        alarms.mark(marker)
    assert (alarms.detector, alarms.waits[-1].watched) == (None, False)


def test_a_press_with_no_burst_voids_its_wait():
    with_emg = trials("start 0 movement 2 emg_onset 5 start 9 movement 12.125 emg_onset 12", emg="EMG")
    assert [(trial.ending, trial.waiting_time) for trial in with_emg] == [("void", None), ("movement", 3)]


def trials(text, **libet):
    waits, words = [], text.split()
    book = WaitBook(waits, [])
    for label, time in zip(words[::2], words[1::2], strict=True):
        book.mark(Marker(float(time), label), LibetSettings(**libet))
    book.finish(100)
    return trials_of(waits, 1)


@pytest.mark.parametrize(
    ("markers", "expected"),
    [
        (
            "start 0 movement 4 movement 4.5 start 8 timeout 38",
            [("movement", 4, None), ("timeout", None, None)],
        ),
        ("start 0 click 2 movement 2.25", [("click", None, 0.25)]),
        ("start 0 movement 2.25 click 2", [("click", None, 0.25)]),
        ("start 0 click 2.5 response 2.25 movement 2.25", [("movement", 2.25, None)]),
        ("start 0 start 9 movement 12", [("unfinished", None, None), ("movement", 3, None)]),
        ("movement 1 movement 5 movement 5.03 movement 11", [("movement", 4, None), ("movement", 6, None)]),
        ("movement 1 movement 5 start 8 movement 11", [("movement", 3, None)]),
    ],
)
def test_waits_from_markers(markers, expected):
    assert [(trial.ending, trial.waiting_time, trial.reaction_time) for trial in trials(markers)] == expected


def test_w_finds_its_movement_before_or_after_it_is_told():
    in_a_file = trials("movement 1 w 4.75 movement 5 movement 9 w 9.25 movement 14")
    assert [trial.w_time for trial in in_a_file] == [-0.25, 0.25, None]
    (live,) = trials("first_turn 0 closed_loop 0 start 3 movement 3.25 w 2.75")
    assert (live.w_time, live.closed_loop) == (-0.5, True)
