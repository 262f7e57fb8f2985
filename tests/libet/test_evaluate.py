"""The whole evaluation of Libet's task, from a recording to its result."""

import mne
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import ortd as package
from ortd import OrtdError
from ortd.core.datatypes import Chunk, Stream
from ortd.core.settings import LibetSettings
from ortd.tasks.libet.detection.matching import MatchedMoments, Moment
from ortd.tasks.libet.emg import MuscleReader
from ortd.tasks.libet.evaluation.alarm_performance import summarise_alarms
from ortd.tasks.libet.evaluation.onset import compare
from ortd.tasks.libet.waits import Alarm, Wait
from tools.waiting import waiting

QUICK = {"libet.leads": [0], "libet.calibration": 100}


def evaluate(raw, **libet):
    changes = {f"libet.{key}": value for key, value in libet.items()}
    return package.evaluate_libet(raw, settings=QUICK | changes)


def levels(result):
    return {check.code: check.level for check in result.checks}


def times_of(raw, label):
    return raw.annotations.onset[raw.annotations.description == label]


def with_channel(raw, name, kind, microvolts):
    info = mne.create_info([name], raw.info["sfreq"], kind)
    return raw.add_channels([mne.io.RawArray(1e-6 * microvolts[None], info, verbose="error")])


def bursts(raw, onsets, seed=0):
    """EMG of 5 µV at rest, with a heartbeat."""
    rng, times = np.random.default_rng(seed), raw.times
    size = 5 + 100 * sum((times >= onset) & (times < onset + 0.3) for onset in onsets)
    return size * rng.standard_normal(len(times)) + 150 * np.exp(-(((times % 0.8 - 0.4) / 0.012) ** 2))


def test_the_waits_and_the_potential_are_those_of_mne():
    raw = waiting(0, potential=20, clock=0)
    result = evaluate(raw)
    moved = times_of(raw, "movement")
    assert [trial.waiting_time for trial in result.trials] == pytest.approx(moved - times_of(raw, "start"))
    events = np.column_stack([(moved * 100).astype(int), 0 * moved, 1 + 0 * moved]).astype(int)
    theirs = mne.Epochs(raw, events, None, -3, 1, (-3, -2.5), "Cz", verbose="error").average()
    ours = result.potential
    expected = np.interp(np.array(ours.times) - 0.02, theirs.times, 1e6 * theirs.data[0])
    assert (ours.channel, ours.chosen_as, ours.n_trials) == ("Cz", "vertex", 60)
    assert ours.microvolts[:151] == pytest.approx(expected[:151], abs=1.5)
    assert result.onset[0].auc > 0.8 and result.onset[0].p_value < 1e-4
    assert set(levels(result).values()) == {"note"}


def test_a_result_has_a_name_and_its_checks_as_warnings(tmp_path):
    path = tmp_path / "someone_raw.fif"
    waiting(0, 12).save(path, verbose="error")
    result = evaluate(path)
    assert "someone" in result.name
    assert result.warnings and result.warnings == [check.message for check in result.checks]
    document = result.to_dict()
    assert (document["name"], document["warnings"]) == (result.name, result.warnings)


@pytest.mark.parametrize("options", [{}, {"starts": False}, {"clicks": True}])
def test_a_signal_that_only_tells_the_time_predicts_nothing(options):
    leads = [evaluate(waiting(seed, 40, clock=100, **options)).onset[0] for seed in range(6)]
    assert np.mean([lead.auc for lead in leads]) == pytest.approx(0.5, abs=0.1)
    assert sum(lead.p_value < 0.05 for lead in leads) <= 1


def test_nothing_at_or_after_a_movement_reaches_its_auc():
    raw = waiting(1, 30, response=0)
    before = evaluate(raw, channel="Cz").onset
    last = raw.time_as_index(times_of(raw, "movement")[-1])[0]
    raw._data[:, last:] *= -1
    assert evaluate(raw, channel="Cz").onset == before


def test_the_auc_is_scikit_learns_and_its_interval_holds_it():
    rng = np.random.default_rng(0)
    moments = [Moment(Wait(number, 0, 0, 0, False), 0) for number in range(50)]
    scores = dict(zip(moments, rng.normal(np.arange(50) < 20).round(1), strict=True))
    result = compare([MatchedMoments(moment, moments[20:]) for moment in moments[:20]], scores.get)
    assert result.auc == pytest.approx(roc_auc_score(np.arange(50) < 20, list(scores.values())))
    assert 0.5 < result.interval[0] < result.auc < result.interval[1] < 1


def test_alarm_figures_by_hand():
    def wait(number, length, alarms, watched=True, ending="movement"):
        made = Wait(number, 0, 0, -np.inf, False, watched=watched, **{ending: length})
        made.alarms = [Alarm(alarm=1, trial=number, time=time, score=3, threshold=2) for time in alarms]
        return made

    # Every earlier movement came 0.5 s after the tick at 4.5 s, so that is where the timer goes off.
    waits = [wait(n, 5, [], False) for n in range(20)]
    waits += [wait(20, 5, [2, 4.7]), wait(21, 1, []), wait(22, 7.5, [7.2], ending="click")]
    summary = summarise_alarms(waits, LibetSettings(false_alarms=1.2))
    assert (summary.n_movements, summary.n_warned, summary.n_false) == (2, 1, 1)
    assert summary.minutes == pytest.approx((2.5 + 5) / 60)
    assert dict(summary.signal) == pytest.approx({"warned": 0.5, "seconds_early": 0.3, "false_alarms": 8})
    assert (summary.timer.warned, summary.timer.seconds_early) == pytest.approx((0.5, 0.5))


def test_artefacts_are_left_out_and_a_clearly_larger_potential_moves_the_channel():
    raw = waiting(2, 30, potential=60, clock=0).rename_channels({"Cz": "C1", "P4": "Cz"})
    for at in raw.time_as_index(times_of(raw, "movement")[[3, 7]] - 1):
        raw._data[0, at : at + 30] += 500e-6
    result = evaluate(raw)
    assert (result.potential.channel, result.potential.n_trials) == ("C1", 28)
    assert [trial.trial for trial in result.trials if trial.artefact] == [4, 8]
    assert "channel_chosen" in levels(result)
    assert evaluate(raw, channel="pz").potential.channel == "Pz"


def test_emg_onsets_ignore_the_heartbeat_and_a_late_marker_is_doubted():
    raw = waiting(3, 30, potential=30, sfreq=250)
    moved = times_of(raw, "movement")
    with_channel(raw, "EMG", "emg", bursts(raw, moved - 0.2))
    assert levels(evaluate(raw))["muscles"] == "doubt"
    result = evaluate(raw, emg="EMG")
    early = moved - 0.2 - [trial.start_time + trial.waiting_time for trial in result.trials]
    assert early.min() >= 0 and np.median(early) < 0.05
    assert levels(result)["muscles"] == "note"


def test_eyes_that_announce_the_movement_are_doubted():
    raw = waiting(4, 40, potential=30)
    with_channel(raw, "VEOG", "eog", 5e6 * raw.get_data("Cz")[0])
    assert levels(evaluate(raw))["eyes"] == "doubt"


def test_a_zero_phase_high_pass_is_found_without_its_header():
    raw = waiting(5, 60, clock=0)
    raw._data = mne.filter.filter_data(raw.get_data(), 100, 0.5, None, verbose="error")
    result = evaluate(raw)
    assert result.onset[0].p_value < 0.05
    assert levels(result)["mirror_image"] == "doubt"


def test_the_same_recording_twice_is_invalid():
    raw = waiting(6, 20)
    result = evaluate([raw, raw])
    assert (result.valid, levels(result)["repeated_trials"]) == (False, "invalid")
    assert "INVALID" in repr(result)


@pytest.mark.parametrize(
    ("n", "libet", "message"),
    [
        (6, {}, "Too few movements: 6"),
        (12, {"movement": "press"}, r"libet.movement = \['press'\].*'movement' \(12\)"),
        (12, {"start": "S 1"}, "No marker matches libet.start"),
        (12, {"window": 5, "start": "movement", "movement": "start"}, "shorter than the window"),
        (12, {"channel": "Oz"}, "libet.channel names Oz"),
        (12, {"emg": "Cz"}, "125 Hz or more"),
    ],
)
def test_refusals(n, libet, message):
    with pytest.raises(OrtdError, match=message):
        evaluate(waiting(0, n), **libet)


@pytest.mark.slow
def test_from_a_simulated_interruptus_to_a_report_and_a_fit(ortd, tmp_path):
    path, table = tmp_path / "<task>_raw.fif", tmp_path / "trials.tsv"
    truth = ortd.json("libet", "simulate", "--task", "interruptus", "--trials", 70, "--recording", path)
    result = ortd.json(
        "libet",
        "evaluate",
        path,
        "--report",
        tmp_path / "r.html",
        "--tsv",
        table,
        "--set",
        "libet.leads=0,0.5",
    )
    for key in ("waiting_time", "click_time", "reaction_time", "w_time"):
        measured = np.array([trial[key] for trial in result["trials"]], float)
        true = np.array([trial[key] for trial in truth["trials"]], float)
        np.testing.assert_allclose(measured, true, atol=0.002)
    assert [lead["lead"] for lead in result["onset"]] == [0, 0.5]
    assert result["by_reaction"]["low"]["n_trials"] >= 5
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count("<img") == 7 and "&lt;task&gt;_raw.fif" in page and "offline" in page
    quick = ["--model", "lba", "--trials", 100]
    counts = truth["summary"]["n_spontaneous"], truth["summary"]["n_interrupted"]
    for source, channel in ((path, "Cz"), (table, None)):
        fitted = ortd.json("libet", "fit", source, *quick)
        assert (fitted["n_waits"], fitted["n_interrupted"], fitted["channel"]) == (*counts, channel)


def test_real_foot_movements(real_data):
    path = real_data / "self-paced-foot" / "foot_raw.fif"
    result = evaluate(path, movement="emg_start")
    assert result.onset[0].auc >= 0.75 and result.onset[0].p_value < 0.01
    assert (result.potential.channel, set(levels(result).values())) == ("Cz", {"note"})
    assert levels(evaluate(path, movement="move"))["muscles"] == "doubt"


@pytest.mark.parametrize("usual", [4.0, 4.25, 4.5])
def test_the_timer_finds_a_rhythmic_mover_wherever_their_waits_fall(usual):
    lengths = np.random.default_rng(0).normal(usual, 0.3, 100)
    waits = [
        Wait(n, 0, 0, -np.inf, False, watched=n >= 20, movement=length) for n, length in enumerate(lengths)
    ]
    assert summarise_alarms(waits, LibetSettings()).timer.warned > 0.85  # One fixed time would get 0.9.


def test_a_gradual_burst_in_mains_hum_is_not_marked_late():
    rng, times, onsets = np.random.default_rng(0), np.arange(100_000) / 1000, np.arange(5, 95, 3)
    since = (times[:, None] - onsets).clip(0)
    size = 5 + 100 * (np.minimum(since / 0.4, 1) * (since < 0.8)).sum(axis=1)
    emg = size * rng.standard_normal(len(times)) + 30 * np.sin(2 * np.pi * 50 * times)
    reader = MuscleReader(Stream("amp", 1000, ("EMG",), ("emg",), (1.0,)), "EMG", 0)
    early = onsets - [marker.time for marker in reader(Chunk(emg[:, None], times))]
    assert early.min() >= 0 and early.max() < 0.15


def test_bad_spans_joins_and_markers_past_the_end_count_for_nothing():
    raw = waiting(7, 40, potential=60)
    moved, starts = times_of(raw, "movement"), times_of(raw, "start")
    raw.annotations.append(moved[:22] - 0.4, 0.3, "BAD_artefact")
    raw.annotations.append(starts[25] + 1, 0, "BAD boundary")
    raw.annotations.append([raw.times[-1] + 5, raw.times[-1] + 9], 0, ["start", "movement"])
    result = evaluate(raw, calibration=30)
    assert [trial.trial for trial in result.trials if trial.artefact] == [*range(1, 23)]
    assert (result.trials[25].ending, result.potential.n_trials) == ("void", 17)
    assert [trial.n_alarms is None for trial in result.trials[39:]] == [False, True]
    assert {"bad_spans", "void"} <= set(levels(result))


@pytest.mark.slow
def test_movements_whose_starts_are_missing_are_counted(ortd, tmp_path):
    raw = waiting(8, 30)
    raw.annotations.delete(np.flatnonzero(raw.annotations.description == "start")[::2])
    raw.save(tmp_path / "half_raw.fif", verbose="error")
    assert levels(evaluate(raw))["stray_movements"] == "doubt"
    fitted = ortd("libet", "fit", tmp_path / "half_raw.fif", "--model", "lba", "--trials", 100)
    assert "no wait under way: 15" in fitted.err


def test_a_pace_that_changes_with_the_signal_is_doubted():
    parts = [
        waiting(step, 8, clock=(10, 100)[step % 2], response=0, wait=(7, 3)[step % 2]) for step in range(10)
    ]
    result = evaluate(parts)
    assert result.onset[0].p_value < 0.05
    assert levels(result)["history"] == "doubt"
