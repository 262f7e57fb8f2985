"""Movements from a bipolar EMG pair or from a sensor, on recordings and live."""

import numpy as np
import pytest

from ortd import OrtdError
from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.service.runtime.startup import start_session
from ortd.tasks.libet.detection.detector import train
from ortd.tasks.libet.emg import MuscleReader
from ortd.tasks.libet.engine import AlarmEngine
from tests.games import settings
from tests.libet.sessions import Session, replayed, wait_lengths

SFREQ = 250.0


def stream_of(*names, scales=None):
    return Stream("amp", SFREQ, names, ("eeg",) * len(names), scales or (1.0,) * len(names))


def muscle(times, onsets, rng):
    """Two leads (samples, 2), whose common noise is as large as a burst."""
    is_bursting = ((times[:, None] >= onsets) & (times[:, None] < onsets + 0.3)).any(axis=1)
    burst = (3 + 60 * is_bursting) * rng.standard_normal(len(times))
    return np.column_stack([burst, -burst]) / 2 + rng.normal(2000, 100, (len(times), 1))


@pytest.mark.parametrize(
    ("names", "typed"),
    [
        (("EXG1", "EXG2"), "exg1-EXG2"),
        (("EMG-L", "EMG-R"), "EMG-L-EMG-R"),
        (("EEG X1-Ref", "EEG X2-Ref"), "EEG X1-Ref-EEG X2-Ref"),
        (("EEG X1-Ref", "EEG X2-Ref"), "X1 - X2"),
    ],
)
def test_a_pair_gives_the_onsets_of_its_difference(names, typed):
    times, onsets = np.arange(0, 15, 1 / SFREQ), np.array([3.0, 7.5, 12.0])
    leads = muscle(times, onsets, np.random.default_rng(0))
    found = MuscleReader(stream_of(*names, scales=(1.0, 4.0)), typed, 0)(Chunk(leads / [1, 4], times))
    assert found == MuscleReader(stream_of("EMG"), "EMG", 0)(Chunk(leads[:, :1] - leads[:, 1:], times))
    assert [marker.time for marker in found] == pytest.approx(onsets, abs=0.1)
    # A channel that has the whole name is read in place of the pair.
    with_namesake = np.column_stack([leads, leads[:, 0]])
    assert MuscleReader(stream_of(*names, typed), typed, 0)(Chunk(with_namesake, times)) == []


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("A-D", "libet.emg names A-D, but the channels are A, "),
        ("A-A", "two different ones"),
        ("A-B-C", "more than one pair: A less B-C, A-B less C"),
    ],
)
def test_a_pair_that_is_not_there_or_not_clear_is_refused(typed, message):
    stream = stream_of("A", "A-B", "B-C", "C")
    with pytest.raises(OrtdError, match=message):
        MuscleReader(stream, typed, 0)
    MuscleReader(stream, "A-B - C", 0)


def with_force(kind="eeg"):
    session = Session(wait_lengths(12))
    return session.add("X7", kind, 200 * session.during(-0.2, 0.2))


@pytest.mark.parametrize("kind", ["eeg", "misc"])
def test_a_sensors_onsets_end_the_waits_and_it_is_never_read_as_brain(kind):
    session = with_force(kind)
    engine = replayed(session.recording(), libet_sensor="X7", signal_channels=["Cz", "X7"]).engine
    early = session.movements - 0.2 - [wait.end for wait in engine.waits]
    assert {wait.ending for wait in engine.waits} == {"movement"}
    assert early.min() >= 0 and early.max() < 0.1
    assert (engine.ch_names, engine.bodies[0].names["sensors"]) == (("Cz",), ("X7",))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"libet_sensor": "X8"}, "libet.sensor names X8, but the channels are"),
        ({"libet_sensor": "C3"}, "libet.sensor = C3 shows no swing"),
        ({"libet_sensor": "X7", "libet_emg": "C3"}, "movements are taken from one channel"),
        ({"libet_sensor": "X7", "signal_reference": "X7"}, "in both signal.reference and libet.sensor"),
        ({"libet_sensor": "X7", "libet_channel": "X7"}, "no potential of its own"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(OrtdError, match=message):
        replayed(with_force().recording(), **changes)


def test_the_checks_see_the_pair_as_one_muscle_and_no_decoder_reads_either():
    engine = AlarmEngine(settings(task_paradigm="libet", libet_emg="X2-X1"), trains_itself=False)
    engine.connect(stream_of("Cz", "X1", "X2", "C3"))
    channels = engine.front_end.peri_event.channels
    data = np.array([[0.0, 100, 101, 0], [0, 500, 504, 0]])
    body = channels.body(channels.rows(data, data[:1]))
    assert (engine.ch_names, channels.names["muscles"], channels.names["sensors"]) == (
        ("Cz", "C3"),
        ("X2-X1",),
        (),
    )
    assert (body["muscle_voltage"].tolist(), body["muscles"].tolist()) == ([[1], [4]], [[0], [3]])


@pytest.mark.slow
@pytest.mark.parametrize("onsets", [{"libet.sensor": "Force"}, {"libet.emg": "X1-X2"}])
def test_replay_is_the_live_run(ortd, tmp_path, monkeypatch, onsets):
    rng = np.random.default_rng(0)
    lengths = rng.uniform(2, 5, 30)
    movements = 2 + np.cumsum(lengths + 1.5)
    times = np.arange(0, movements[-1] + 4, 1 / SFREQ)
    since = times[:, None] - movements
    potential = np.where(since < 0, -40 * (since + 1).clip(0), 0).sum(axis=1)
    electrodes = rng.normal(0, 5, (len(times), 4)) + rng.normal(0, 50, (len(times), 1))
    electrodes[:, 0] += potential
    force = 100 * ((since >= 0) & (since < 0.4)).sum(axis=1) + rng.standard_normal(len(times))
    data = np.column_stack([electrodes, force, muscle(times, movements, rng)])

    now = 0.0
    for module in ("ortd.service.runtime.session", "ortd.tasks.libet.live"):
        monkeypatch.setattr(f"{module}.local_clock", lambda: now)
    libet = {"libet.window": 0.5, "libet.margin": 0.3, "libet.calibration": 100, "libet.max_age": 2}
    chosen = {"task.paradigm": "libet", "signal.reference": ["M1", "M2"], "signal.exclude": ["X1", "X2"]}
    session = start_session(chosen | libet | onsets, None, tmp_path / "run")
    session.connect(stream_of("Cz", "Pz", "M1", "M2", "Force", "X1", "X2"), "<f8")
    starts = list(movements - lengths)
    for rows in np.array_split(np.arange(len(times)), 900):
        now = float(times[rows[-1]])
        if starts and starts[0] <= now:
            session.mark(Marker(starts.pop(0), "start"), "task")
        session.push(Chunk(data[rows], times[rows]))
        if session.engine.n_movements == 20 and not session.engine.detector:
            session.live_task.install(train(session.engine.begin_training()).to_bytes())
    session.close()

    assert [wait.end for wait in session.engine.waits] == pytest.approx(movements, abs=0.1)
    live = [(alarm.time, alarm.score) for alarm in session.engine.alarms]
    again = [(alarm["time"], alarm["score"]) for alarm in ortd.json("replay", tmp_path / "run")["alarms"]]
    assert len(live) >= 5 and again == live
