"""Each way to a false result is caught, and the same recording without the fault is not."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import butter, detrend, resample_poly, sosfilt

from ortd.checks.context import Standing
from ortd.core.datatypes import Marker
from ortd.decoding import model_file
from ortd.engine.replay import replay
from ortd.engine.subject import Subject
from ortd.io.formats.mne_files import quietly
from ortd.tasks.hands.checks import confounds
from ortd.tasks.hands.checks.repeats import copies
from ortd.tasks.hands.evaluation.curves import DROP_RATES, point
from ortd.tasks.hands.evaluation.statistics import summarise
from ortd.tasks.hands.reports.curves import draw_course
from tests.games import answers, game, model, scores, settings, whole, with_signal
from tests.hands.test_evaluate import saved
from tests.hands.test_statistics import records
from tools import nulls
from tools.null_p_values import analyse
from tools.replaying import replay_sources


def checks_by_code(sources, trained=None, **overrides):
    subject = Subject("s", sources, trained.settings if trained else settings(**overrides), trained)
    return {check.code: check for check in replay(subject).checks()}


@pytest.mark.parametrize(
    ("scenario", "code", "level"),
    [
        (nulls.wrong_countdown, "cutoff_after_go", "invalid"),
        (nulls.high_passed, "mirror_image", "doubt"),
        (nulls.stamps_step_back, "clock_step", "doubt"),
        (nulls.given_twice, "repeated_trials", "invalid"),
        (nulls.looks_first, "eyes", "doubt"),
        (nulls.tenses_first, "muscles", "doubt"),
    ],
)
def test_a_false_result_is_not_believed(scenario, code, level):
    # Seeds at which the fault does give a false result, as the next line demands.
    (result,) = analyse(scenario(0 if code in ("mirror_image", "clock_step") else 3, 0))
    assert result.conditional < 0.05
    assert result.concerns[code] == level
    assert next(check for check in result.checks if check.code == code).trials


def test_unreported_feedback_is_found_in_the_signal_and_reported_feedback_is_allowed_for():
    (silent,), (told,) = (analyse(nulls.stays_after_a_win(0, 0, reported)) for reported in (False, True))
    assert silent.concerns == {"carry_over": "doubt"}
    assert told.concerns == {}
    assert "winning or losing the previous trial" in set(told.summary.allowed_for) - set(
        silent.summary.allowed_for
    )


def test_a_true_effect_with_quiet_eyes_and_muscles_gets_notes_only():
    clean = nulls.brisk(0, 1)
    for name, kind in (("HEOG", "eog"), ("EMG", "emg")):
        clean.add_channel(name, kind, clean.rng.normal(0, 10, len(clean.data)))
    (result,) = analyse(clean)
    assert result.believed
    assert {"eyes", "muscles"} <= {check.code for check in result.checks}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_true_ramp_on_the_movements_own_pattern_is_no_mirror_image(sign):
    true = nulls.brisk(1, 0)
    patterns = true.rng.standard_normal((2, 8))
    for go, side in zip(true.gos, true.sides, strict=True):
        true.add_wave(go - 1.4, 1.7, sign * 30 * patterns[side])
        true.add_wave(go + 0.3, 0.8, 400 * patterns[side])
    assert analyse(true)[0].believed


def test_an_amplifiers_causal_high_pass_and_a_habit_are_no_mirror_image():
    filtered = nulls.brisk(0, 0)
    filtered.data = sosfilt(
        butter(2, 0.5, "high", fs=100, output="sos"), filtered.data - filtered.data[0], axis=0
    )
    assert "mirror_image" not in analyse(filtered)[0].concerns
    assert (
        "mirror_image" not in analyse(nulls.play(0, 0, switch_rate=0.85, go_after=1.0, pause=1.0))[0].concerns
    )


def test_gaze_is_found_beside_a_vertical_eog_or_on_a_bad_one_and_a_dead_one_reassures_nobody():
    gazing = nulls.looks_first(0, 0)
    gazing.stream = replace(gazing.stream, bads=("HEOG",))
    assert analyse(gazing)[0].concerns == {"eyes": "doubt"}
    gazing.add_channel("EEG F7-Ref", "eeg", gazing.data[:, -1])
    gazing.add_channel("EEG F8-Ref", "eeg", -gazing.data[:, -1])
    gazing.data[:, 8] = gazing.rng.normal(0, 10, len(gazing.data))
    assert analyse(gazing)[0].concerns == {"eyes": "doubt", "frontal_evidence": "doubt"}
    dead = nulls.play(0, 1, trials=30)
    dead.add_channel("HEOG", "eog", np.full(len(dead.data), 7.0))
    assert "not checked" in checks_by_code([dead.recording()])["eyes"].message


def test_eyes_nearly_as_good_as_a_true_effect_are_a_doubt():
    near = confounds.ControlAccuracy(
        0.8, 1e-6, [1], accuracy_on_predicted=0.8, decoder_accuracy=0.85, p_beyond=0.001
    )
    assert near.standing is Standing.COULD_EXPLAIN
    behind = confounds.ControlAccuracy(
        0.7, 1e-6, [1], accuracy_on_predicted=0.7, decoder_accuracy=0.95, p_beyond=0.001
    )
    assert behind.standing is Standing.TELLS
    (result,) = analyse(nulls.looks_first(0, 1))
    assert result.concerns == {"eyes": "doubt"}


def test_lesser_troubles_are_noted_with_their_trials():
    assert checks_by_code([game("gap")])["stamp_gap"].trials == list(range(5, 51, 5))
    assert checks_by_code([game()], task_left="x")["no_outcome"].level == "note"
    assert (
        "follow an error"
        in checks_by_code([game(error_rate=0.3, switch_rate=0.9, trials=100)])["unknown_history"].message
    )
    assert checks_by_code([game(), game()], training_trials=100)["repeated_trials"].level == "doubt"


def test_figures_draw_the_real_chance_level_and_mark_what_is_invalid():
    curve = [point(time, 0, [records("l" * 10, "llllr" * 2)]) for time in (-1, 0)]
    curve[1].valid = False
    axes = Figure().subplots()
    draw_course(
        axes, [each.model_copy(update={"wanted_drop_rate": rate}) for rate in DROP_RATES for each in curve]
    )
    lines = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert lines["chance, given the subject's habits"] == [[-1, 80], [0, 80]]
    assert lines["INVALID as prediction"] == [[0, 80]]


def moved_early(recording, trials, label=None):
    starts = [marker.time for marker in recording.markers if marker.label == "countdown"]
    markers = list(recording.markers)
    for trial in trials:
        markers[3 * trial - 1] = Marker(starts[trial - 1] + 3, label or markers[3 * trial - 1].label)
    return replace(recording, markers=sorted(markers))


def test_a_few_early_movements_are_left_out_of_training_learning_and_the_summary():
    early, recording = [3, 20, 38, 41], game(error_rate=0)
    answered = answers(moved_early(recording, early))
    assert (
        scores(answered)
        == scores(answers(moved_early(recording, early, "error")))
        != scores(answers(recording))
    )
    summary = summarise(answered)
    assert (summary.valid, summary.n_too_late, summary.n_tested) == (True, 4, 13)
    check = checks_by_code([moved_early(recording, early)])["cutoff_after_movement"]
    assert (check.level, check.trials) == ("note", early)


def test_a_result_that_rests_on_movements_just_after_the_cut_off_is_in_doubt():
    starts, hands = game().markers[::3], game().markers[2::3]
    markers = sorted(
        starts + [Marker(start.time + 4.55, hand.label) for start, hand in zip(starts, hands, strict=True)]
    )
    recording = replace(game(effect=3), markers=markers)
    assert checks_by_code([recording], training_trials=20)["cutoff_near_movement"].level == "doubt"


def test_an_invalid_result_says_so_beside_every_accuracy(ortd, tmp_path):
    path, late = saved(game(), tmp_path / "a_raw.fif"), ["--set", "task.go_after=6.5"]
    result = ortd.json(
        "evaluate", path, "--times", 3, "--no-leak-check", *late, "--compare", "--report", tmp_path / "r.html"
    )
    replayed, trained = (
        ortd.json("replay", path, *late),
        ortd.json("train", path, "-o", tmp_path / "m", *late),
    )
    assert result["checks"] == replayed["checks"]
    assert result["warnings"] == [check["message"] for check in result["checks"]]
    assert result["checks"][0] == trained["checks"][0]
    assert (result["checks"][0]["code"], result["checks"][0]["level"]) == ("cutoff_after_go", "invalid")
    assert result["summary"]["n_predicted"] > 10
    figures = [result["summary"], *result["comparison"].values(), *result["drop_curve"]]
    assert not any(figure["valid"] for figure in figures)
    assert all(point["valid"] == (point["time"] <= -1.5) for point in result["time_course"])
    assert any(point["valid"] for point in result["time_course"])
    for text in (ortd("replay", path, *late).out, (tmp_path / "r.html").read_text("utf-8")):
        assert f"{result['summary']['accuracy']:.1%} INVALID as prediction" in text


def as_epochs(source, path, stop=1.5, **options):
    raw = mne.io.RawArray(source.data.T * 1e-6, mne.create_info(list(source.stream.ch_names), 100, "eeg"))
    events = np.c_[np.rint(source.gos * 100), 0 * source.gos, 1 + source.sides].astype(int)
    epochs = mne.Epochs(
        raw, events, {"left": 1, "right": 2}, -2, stop, preload=True, **{"baseline": None, **options}
    )
    epochs.save(path)
    return epochs


@pytest.mark.parametrize(
    ("process", "names"),
    [
        (lambda epoch: epoch, []),
        (lambda epoch: epoch - epoch[:, :50].mean(axis=1, keepdims=True), []),
        (lambda epoch: epoch - epoch[:, 100:301].mean(axis=1, keepdims=True), ["mean"]),
        (lambda epoch: detrend(epoch, type="constant"), ["mean"]),
        (lambda epoch: epoch / np.abs(epoch).max(axis=1, keepdims=True), ["spread"]),
        (lambda epoch: (epoch - epoch.mean()) / epoch.std(), ["spread"]),
        (lambda epoch: detrend(epoch), ["mean", "trend"]),
        (lambda epoch: detrend(epoch) - detrend(epoch)[:, :50].mean(axis=1, keepdims=True), ["trend"]),
        (
            lambda epoch: detrend(epoch, type="constant") / epoch.std(axis=1, keepdims=True),
            ["mean", "spread"],
        ),
    ],
)
def test_what_was_computed_past_the_cut_off_is_undone(process, names):
    source = nulls.play(0, 1, trials=40, go_after=2.0, pause=2.0)
    epochs = source.epochs(range(40), -2, 1.5, process)
    assert epochs.rebaselining(-0.5).names == names

    def windows():
        return [answer.trial.window.bands["slow"] for answer in replay_sources([epochs], settings()).answers]

    before = windows()
    for go in source.gos:
        source.add_wave(go - 0.4, 1.5, np.full(8, 500.0))
    np.testing.assert_allclose(windows(), before, rtol=1e-6, atol=1e-3)
    assert ("baseline_replaced" in checks_by_code([epochs])) == bool(names)


def test_epochs_that_end_at_go_say_what_cannot_be_known():
    epochs = nulls.play(0, 1, trials=40).epochs(range(40), -2, 0, lambda epoch: epoch)
    assert checks_by_code([epochs])["processing_unknown"].level == "note"
    assert checks_by_code([replace(epochs, prefiltering="high-pass 1 Hz")])["prefiltered"].level == "doubt"
    assert checks_by_code([replace(epochs, prefiltering="high-pass 0.016 Hz")])["prefiltered"].level == "note"


def test_the_drop_log_is_read(ortd, tmp_path):
    with quietly():
        epochs = as_epochs(nulls.play(0, 1, trials=30), tmp_path / "all-epo.fif")
        epochs.drop([4, 5, 11]).save(tmp_path / "a-epo.fif")
    trials = ortd.json("replay", tmp_path / "a-epo.fif")["trials"]
    assert [trial["trial"] for trial in trials if trial.get("follows_rejected")] == [5, 10]


def changed(recording, how):
    data, stamps, _ = whole(recording)
    if how == "re-referenced":
        return with_signal(
            recording, data - data[:, :2].mean(axis=1, keepdims=True) * 0.5 - data[:, 5:6] * 0.75
        )
    if how == "resampled":
        slower = resample_poly(data - data[0], 16, 25, axis=0)
        stream = replace(recording.stream, sfreq=128.0)
        return replace(with_signal(recording, 3 * slower, np.arange(len(slower)) / 128), stream=stream)
    first = recording.markers[30].time - 1
    kept = stamps >= first
    markers = [Marker(time - first, label) for time, label in recording.markers[30:]]
    return replace(with_signal(recording, data[kept], stamps[kept] - first), markers=markers)


@pytest.mark.parametrize("how", ["re-referenced", "resampled", "cropped"])
def test_training_trials_are_known_again(how):
    trained = model_file.from_bytes(model_file.to_bytes(model()))
    check = checks_by_code([changed(game(seed=99), how)], trained)["tested_on_training_trials"]
    assert (check.level, len(check.trials) >= 35) == ("invalid", True)
    assert "tested_on_training_trials" not in checks_by_code([changed(game(), how)], trained)


def test_blinks_and_a_stereotyped_response_are_no_copies():
    rng = np.random.default_rng(0)
    prints = rng.normal(size=(300, 8, 25)) + 30 * rng.choice([-1, 1], (300, 1, 1)) * rng.normal(size=(8, 25))
    prints[::20] += 500 * rng.normal(size=(8, 25))
    assert not copies(prints).any()
    assert np.flatnonzero(copies(np.r_[prints, prints[[7]]])).tolist() == [300]


def test_one_person_given_as_two_is_invalid_and_the_pool_is_labelled(ortd, tmp_path):
    people = [game(seed=1, subject=1), game(seed=2, subject=2), changed(game(seed=1, subject=1), "cropped")]
    paths = [saved(person, tmp_path / f"{number}_raw.fif") for number, person in enumerate(people)]
    two, three = (
        ortd.json("evaluate", *paths[:n], "--separate", "--jobs", 1, "--times", 0, "--no-leak-check")
        for n in (2, 3)
    )
    assert (two["summary"]["valid"], two["summary"]["pooling"], two["group"]["n_people"]) == (
        True,
        "fixed-effects",
        2,
    )
    first = three["checks"][0]
    assert (three["summary"]["valid"], first["code"], first["subject"]) == (False, "repeated_trials", 3)
    assert not any(figure["valid"] for figure in (three["group"], *three["drop_curve"]))


def test_a_tables_wins_and_losses_are_read(ortd, tmp_path):
    path = saved(game(), tmp_path / "a_raw.fif")
    (tmp_path / "t.csv").write_text("start,hand,ok\n2,left,1\n10,right,FALSE\n18,left,\n")
    flags = [
        "--events",
        tmp_path / "t.csv",
        "--set",
        "events.start_column=start",
        "--set",
        "events.label_column=hand",
    ]
    trials = ortd.json("replay", path, *flags, "--set", "events.result_column=ok")["trials"]
    assert [trial.get("result") for trial in trials] == ["won", "lost", None]
    assert "task.won" in ortd.refuses("replay", path, *flags, "--set", "events.result_column=hand")


def test_physionets_first_subject_may_be_gaze_and_its_design_is_not_prediction(ortd, real_data):
    result = ortd.json("replay", *sorted((real_data / "physionet").glob("*.edf")), "--config", "physionet")
    levels = {check["code"]: check["level"] for check in result["checks"]}
    assert (levels["eyes"], levels["cutoff_after_movement"], result["summary"]["valid"]) == (
        "doubt",
        "invalid",
        False,
    )


def test_real_self_paced_movements_get_notes_only(ortd, real_data):
    path = real_data / "self-paced" / "train-epo.fif"
    result = ortd.json("replay", path, "--set", "decoder.kind=spatial", "--set", "task.lead=0.13")
    assert {check["level"] for check in result["checks"]} == {"note"}
