"""Telling a wrong unit, and channels that are no electrodes, from the signal alone."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

import ortd
from ortd.checks.families.unknown_channels import evidence_off_the_cap
from ortd.core.datatypes import Chunk, Stream
from ortd.io.export import write_xdf
from ortd.io.opening import open_recording
from ortd.io.recording import Recording
from ortd.io.survey import behaviour_of, findings, survey, unit_problem
from ortd.service.runtime.signal_watch import SignalWatch
from ortd.signal.acquisition import Acquisition
from ortd.signal.behaviour import unlike_electrodes
from tests.games import settings

SFREQ = 250.0
TIME = np.arange(30 * 250) / SFREQ
CAP = ("Fz", "C3", "Cz", "C4", "Pz", "Oz")


def eeg(count=6, n_times=TIME.size, seed=0):
    """Red noise of about 5 to 15 µV (channels, times), on large offsets."""
    rng = np.random.default_rng(seed)
    red = lfilter([1], [1, -0.97], rng.normal(size=(count, n_times))) * rng.uniform(1.5, 4, (count, 1))
    return red + rng.uniform(-2e4, 2e4, (count, 1))


def white(size, n_times=TIME.size):
    return np.random.default_rng(1).normal(0, size, n_times)


def recorded(rows, names=None):
    names = names or tuple(f"ch{number + 1}" for number in range(len(rows)))
    stream = Stream("amp", SFREQ, names, ("eeg",) * len(rows), (1.0,) * len(rows))
    chunks = [
        Chunk(np.array(rows).T[start : start + 300], TIME[start : start + 300])
        for start in range(0, 7500, 300)
    ]
    return Recording(name="amp", stream=stream, duration=30, markers=[], chunks=lambda: iter(chunks))


def unlike(rows, names=None):
    recording = recorded(rows, names)
    return unlike_electrodes(behaviour_of(recording), recording.stream)


def test_the_size_is_the_root_mean_square_below_the_mains():
    sine = 10 * np.sin(2 * np.pi * 10 * TIME) + 500 * np.sin(2 * np.pi * 50 * TIME) + 40 * TIME
    assert behaviour_of(recorded([sine])).size == pytest.approx([10 / np.sqrt(2)], rel=0.01)


@pytest.mark.parametrize(
    ("row", "sign"),
    [
        (np.arange(len(TIME)) % 128, "a counter"),
        (1.7e9 + TIME + white(1e-4), "a counter"),
        (80 - TIME // 10, "constant"),
        (1 + white(0.01), "far smaller"),
        (white(5000), "far larger"),
        (100 * np.sin(2 * np.pi * 0.4 * TIME) + white(0.01), "far smoother"),
        (white(20), "without slow waves"),
    ],
)
def test_another_input_is_told_from_the_electrodes(row, sign):
    assert unlike([row, *eeg()]) == {"ch1": sign}
    assert unlike([*eeg(), row], (*CAP, "X1")) == {"X1": sign}
    assert unlike([*eeg(), row], (*CAP, "T7")) == {}


def test_the_electrodes_are_found_when_motion_sensors_outnumber_them():
    motion = np.random.default_rng(2).normal(0, 0.1, (6, len(TIME)))
    assert list(unlike([*eeg(4), *motion])) == [f"ch{number}" for number in range(5, 11)]


@pytest.mark.parametrize("seed", range(3))
def test_hum_drift_and_a_jolt_make_no_electrode_another_input(seed):
    rows = eeg(seed=seed)
    rows[0] += 2000 * np.sin(2 * np.pi * 50 * TIME)
    rows[1] += 100 * TIME
    rows[2, 1000:1500] += 1e5
    assert unlike(rows) == {}
    assert unit_problem(recorded(rows)) == ""


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3, 1e6])
def test_a_unit_that_is_wrong_by_a_thousand_or_more_is_noted_once(factor):
    recording = recorded(eeg() * factor)
    assert "signal.unit" in unit_problem(recording)
    assert findings(recording, survey(recording)) == [unit_problem(recording)]


def test_an_xdf_files_other_inputs_are_set_aside_but_not_a_dead_electrode_alone(tmp_path):
    write_xdf(recorded([*eeg(), white(0.01), 0 * TIME]), tmp_path / "motion.xdf")
    recording = open_recording(tmp_path / "motion.xdf", settings())
    assert recording.stream.ch_types == ("eeg",) * 6 + ("misc",) * 2
    assert "ch7 (far smaller)" in recording.notes[-1]
    write_xdf(recorded([*eeg(), 0 * TIME]), tmp_path / "dead.xdf")
    assert set(open_recording(tmp_path / "dead.xdf", settings()).stream.ch_types) == {"eeg"}


@pytest.mark.slow
@pytest.mark.parametrize("task", ["hands", "libet"])
def test_either_tasks_result_names_both_faults(task):
    rng = np.random.default_rng(0)
    starts = 5 + 10 * np.arange(24)
    ends = starts + (5.2 if task == "hands" else rng.uniform(3, 7, 24))
    labels = (
        ["countdown"] * 24 + ["left", "right"] * 12 if task == "hands" else ["start"] * 24 + ["movement"] * 24
    )
    rows = np.vstack([eeg(n_times=62_500), white(0.05, 62_500)])

    def levels(volts, **overrides):
        raw = mne.io.RawArray(rows * volts, mne.create_info([*CAP, "X1"], SFREQ, "eeg"), verbose="error")
        raw.set_annotations(mne.Annotations(np.r_[starts, ends], 0, labels))
        if task == "hands":
            result = ortd.replay(raw, config="adaptive", settings=overrides, progress=False)
        else:
            result = ortd.evaluate_libet(raw, settings={"libet.leads": [0], **overrides}, progress=False)
        return {check.code: check.level for check in result.checks}

    assert levels(1e-3).items() >= {"units": "note", "unlike_electrodes": "doubt"}.items()
    assert levels(1e-6, **{"signal.exclude": "X1"}).keys().isdisjoint({"units", "unlike_electrodes"})


@pytest.mark.parametrize(
    ("scale", "exclude", "raised"), [(1, "ch7", set()), (1e3, "", {"units", "unlike_electrodes"})]
)
def test_the_live_watch_raises_both_as_problems(scale, exclude, raised):
    recording = recorded([*eeg(), white(0.01)])
    stream = replace(recording.stream, scales=(scale,) * 7)
    problems = {}
    acquisition = Acquisition(settings())
    acquisition.choose_channels(stream, keeps_names=False)
    session = SimpleNamespace(
        lock=threading.RLock(),
        stream=stream,
        connected=True,
        settings=settings(signal_exclude=exclude),
        engine=SimpleNamespace(ch_names=stream.ch_names, acquisition=acquisition),
        problems=problems,
        report=problems.__setitem__,
    )
    watch = SignalWatch(session, SimpleNamespace(wait=lambda seconds: False, is_set=lambda: True))
    watch.on_connect(stream, "<f8")
    for chunk in recording.chunks():
        watch.on_signal(chunk)
        watch.step()
    assert {code for code in ("units", "unlike_electrodes") if problems[code]} == raised


@pytest.mark.parametrize(
    ("evidence", "is_doubted"),
    [
        (dict.fromkeys(CAP, 0.05) | {"Mirada": 0.7}, True),
        (dict.fromkeys(CAP, 0.14) | {"Mirada": 0.16}, False),
        (dict.fromkeys(CAP, 0.05) | {"C3'": 0.7}, False),
        ({"C3": 0.0, "C4": 0.0, "LA1": 0.5, "LA2": 0.5}, False),
    ],
)
def test_a_result_that_rests_on_a_channel_of_unknown_name_is_doubted(evidence, is_doubted):
    found = evidence_off_the_cap(SimpleNamespace(evidence_by_channel=lambda: evidence))
    assert ["Mirada" in check.message for check in found] == [True] * is_doubted


@pytest.mark.slow
@pytest.mark.parametrize(("row", "is_doubted"), [(6, True), (2, False)])
def test_so_is_an_auc_of_libets_task(row, is_doubted):
    starts = 5 + 10 * np.arange(24)
    movements = starts + np.random.default_rng(0).uniform(3, 7, 24)
    rows = eeg(7, 62_500)
    for time in movements:
        rows[row] += np.interp(np.arange(62_500) / SFREQ - time, [-1, 0, 0.4], [0, -100, 0])
    raw = mne.io.RawArray(rows * 1e-6, mne.create_info([*CAP, "Mirada"], SFREQ, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(np.r_[starts, movements], 0, ["start"] * 24 + ["movement"] * 24))
    result = ortd.evaluate_libet(raw, settings={"libet.leads": [0]}, progress=False)
    assert result.onset[0].p_value < 0.05
    assert ("unknown_channel" in [check.code for check in result.checks]) == is_doubted
