"""Blocks, trials that are left out, groups, and MNE's objects, in the hands' task."""

import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import stats

import ortd as package
from ortd.core.blocks import MarkedBlock
from ortd.engine.selection import Selection
from ortd.engine.subject import Subject
from ortd.io.run.layout import Run
from ortd.tasks.hands.evaluation.analysis import evaluate
from ortd.tasks.hands.evaluation.reruns import Plan
from ortd.tasks.hands.selection import replay_chosen
from tests.games import game, settings

STORED_RUN = Path(__file__).parents[1] / "stored" / "v2" / "run"
SFREQ = 100
#: Each trial's marker is its start, its go and its hand, and trials are so many seconds apart.
APART = 2
SETTINGS = {
    "task.start": ["left", "right"],
    "task.go_after": 0,
    "task.lead": 0.2,
    "task.window": 0.6,
    "decoder.kind": "spatial",
    "decoder.drop_off": 0,
}
CHANNELS = ["C3", "Cz", "C4", "Pz"]
PLACE = ["subject", "session", "block", "label", "mode"]
#: By the number of its first trial.
BLOCKS = {
    1: MarkedBlock(1, label="Warm-up", practice=True),
    5: MarkedBlock(2, label="=free"),
    25: MarkedBlock(3, mode="game", label="stakes"),
    41: MarkedBlock(4, label="=free"),
}


def person(seed, n_trials=48, blocks=None, spoiled=(), effect=20):
    """The electrode opposite the hand is negative before go. `spoiled` trials get the other hand's marker."""
    random = np.random.default_rng(seed)
    is_left = random.random(n_trials) < 0.5
    data = random.normal(0, 5, (len(CHANNELS), SFREQ * APART * (n_trials + 3)))
    markers = []
    for trial, left in enumerate(is_left, start=1):
        go = APART * (trial + 1)
        data[2 if left else 0, SFREQ * go - 60 : SFREQ * go] -= effect
        markers.append((go, "left" if left != (trial in spoiled) else "right"))
        if trial in (blocks or {}):
            markers.append((go - 1, blocks[trial].marker_label))
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose=False)
    times, labels = zip(*markers, strict=True)
    return raw.set_annotations(mne.Annotations(times, 0, labels))


def replayed(recordings, **arguments):
    return package.replay(recordings, settings=SETTINGS | arguments.pop("settings", {}), **arguments)


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture(scope="module")
def in_blocks():
    return replayed(person(0, blocks=BLOCKS), drop_trials="30", settings={"training.trials": 16})


def test_trials_keep_their_numbers_and_say_where_they_belong(in_blocks, tmp_path):
    table = in_blocks.to_data_frame()
    assert list(table.columns[-5:]) == PLACE
    assert list(table.trial) == [trial for trial in range(5, 49) if trial != 30]
    assert list(table.trial[table.follows_rejected]) == [5, 31]
    assert list(table.trial[table.calibration]) == list(range(5, 21))
    assert table.groupby(["block", "label", "mode"]).trial.min().to_dict() == {
        (2, "=free", ""): 5,
        (3, "stakes", "game"): 25,
        (4, "=free", ""): 41,
    }
    assert (in_blocks.left_out.practice, in_blocks.left_out.dropped) == ([1, 2, 3, 4], [30])
    assert [check.trials for check in in_blocks.checks if check.code == "left_out"] == [[1, 2, 3, 4, 30]]
    assert repr(in_blocks).startswith("Left out")
    in_blocks.save_trials(tmp_path / "t.tsv")
    assert rows_of(tmp_path / "t.tsv")[0]["label"] == "'=free"


def test_each_kind_of_block_is_counted_apart_and_corrected(in_blocks):
    free, stakes = in_blocks.by_kind
    assert [(part.name, part.blocks) for part in in_blocks.by_kind] == [
        ("=free", [2, 4]),
        ("stakes (game)", [3]),
    ]
    assert (free.summary.n_trials, free.summary.n_calibration, stakes.summary.n_tested) == (28, 16, 15)
    assert free.summary.n_correct + stakes.summary.n_correct == in_blocks.summary.n_correct
    least = min(in_blocks.by_kind, key=lambda part: part.summary.p_value)
    assert least.p_corrected == pytest.approx(2 * least.summary.p_value)
    assert in_blocks.by_session == []


def test_days_are_sessions_and_a_file_that_is_left_out_is_not_read():
    days = [person(seed, 24).set_meas_date(86400 * seed) for seed in (1, 2, 3)]
    days[1].drop_channels(["C3"])
    days[1].filter(1, None, verbose=False)
    result = replayed(days, blocks=[1, 3], settings={"training.trials": 16})
    assert [(part.name, part.blocks) for part in result.by_session] == [("1", [1]), ("3", [3])]
    assert [trial.trial for trial in result.trials] == [*range(1, 25), *range(49, 73)]
    assert "prefiltered" not in {check.code for check in result.checks}


def test_the_calibration_is_a_share_of_what_is_kept_and_training_leaves_out_the_same():
    result = replayed(person(0), drop_trials=range(1, 9))
    assert result.summary.n_calibration == 28
    training = (
        package.train(person(0, blocks=BLOCKS), settings=SETTINGS, drop_trials=[7, 8]).describe().training
    )
    assert training.n_left + training.n_right + len(training.artefact_trials) == 42


@pytest.mark.slow
def test_the_hands_of_trials_that_are_left_out_change_no_figure_at_all():
    dropped = [3, 9, 10, 11, 40, 44]
    plain, spoiled = (
        replayed(person(0, spoiled=changed, effect=3), drop_trials=dropped).evaluate(
            times=2, permutations=3, compare=True
        )
        for changed in ((), dropped)
    )
    assert plain.model_dump() == spoiled.model_dump()
    assert {summary.n_trials for summary in (*plain.comparison.values(), plain.leak_check)} == {42}
    assert plain.comparison["spatial"] == plain.summary


def test_dropping_an_epoch_is_rejecting_it_in_mne():
    raw = person(0, effect=3)
    epochs = mne.Epochs(raw, tmin=-0.9, tmax=0.5, baseline=None, preload=True, verbose=False)
    ours = replayed(epochs, drop_trials=[6, 40])
    theirs = replayed(epochs.copy().drop([5, 39], verbose=False))
    assert [trial.score for trial in ours.trials] == [trial.score for trial in theirs.trials]
    assert ours.summary == theirs.summary


def test_the_oracle_and_each_recordings_curve_follow_the_numbers():
    sources = [game(trials=24, seed=seed, error_rate=0.0) for seed in (1, 2)]
    named = [replace(source, name=name) for source, name in zip(sources, "ab", strict=True)]
    subject = Subject("one", named, settings(decoder_kind="spatial", training_trials=16))
    chosen = replay_chosen(subject, Selection.of(None, "2-5,48", ["one"]))
    result = evaluate([chosen], Plan(times=1, leak_check=False))
    assert result.oracle[0.0] == 1
    tested = [
        answer.record.trial for answer in chosen.engine.predictor.answers if not answer.record.calibration
    ]
    counts = {name: points[0].n_predicted for name, points in result.time_course_by_recording}
    assert counts == {"a": sum(trial <= 24 for trial in tested), "b": 23}


def test_a_followed_run_keeps_its_live_predictions(ortd, tmp_path):
    folder = shutil.copytree(STORED_RUN, tmp_path / "run")
    live = Run.open(folder).records
    dropped = [2]
    result = ortd.json("evaluate", folder, "--drop-trials", ",".join(map(str, dropped)), "--times", 0)
    kept = [record for record in live if record.trial not in dropped]
    assert [trial["trial"] for trial in result["trials"]] == [record.trial for record in kept]
    assert [trial["score"] for trial in result["trials"]] == pytest.approx([record.score for record in kept])
    assert [trial["trial"] - 1 for trial in result["trials"] if trial.get("follows_rejected")] == dropped
    assert (result["left_out"]["dropped"], result["leak_check"]["n_trials"]) == (dropped, len(kept))
    assert "not_reproduced" not in {check["code"] for check in result["checks"]}
    assert "There is no trial 999" in ortd("evaluate", folder, "--drop-trials", 999).err


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE gives it to pandas, as it reads metadata.
def test_epochs_hold_the_decoders_windows_in_volts(tmp_path):
    raw = person(0)
    raw.info["bads"] = ["Pz"]
    given = mne.Epochs(raw, tmin=-0.9, tmax=0.5, baseline=None, preload=True, verbose=False)
    result = replayed(given, drop_trials=3, settings={"task.lead": 0.21})
    epochs = result.epochs()
    assert (epochs.times[-1], len(epochs)) == (pytest.approx(-0.21), 47)
    assert list(epochs.metadata.trial) == [trial.trial for trial in result.trials]
    assert set(epochs["left"].metadata.actual) == {"left"}
    assert epochs.get_montage().get_positions()["ch_pos"]["C3"][0] < -0.03
    assert "Pz" in epochs.info["bads"] or "Pz" not in epochs.ch_names
    # At 50 Hz, each value is the mean of two samples.
    expected = given.drop([2], verbose=False)["left"].crop(-0.22, -0.21).get_data(["C4"]).mean()
    assert result.evoked("left").get_data(["C4"])[0, -1] == pytest.approx(expected)
    assert result.evoked().data == pytest.approx(epochs.get_data().mean(axis=0))
    epochs.save(tmp_path / "a-epo.fif", verbose=False)
    assert len(mne.read_epochs(tmp_path / "a-epo.fif", verbose=False)["block == 1"]) == 47
    with pytest.raises(package.OrtdError, match="Give 'left' or 'right'"):
        result.evoked("both")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three people with a subfolder each, one whose file is no recording, and one whose second lacks C3."""
    root = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(["ann", "bad", "bo & b", "cy", "cut"]):
        (root / name).mkdir()
        raw = person(seed, 44 + 2 * seed, BLOCKS, effect=10 * (1 + seed))
        raw.save(root / name / "a_raw.fif", verbose=False)
    (root / "bad" / "a_raw.fif").write_text("Not a recording.")
    person(9).drop_channels(["C3"]).save(root / "cut" / "b_raw.fif", verbose=False)
    return root


@pytest.fixture(scope="module")
def group(study):
    return replayed(study, separate=True, drop_trials={"cy": 7}, settings={"training.trials": 16})


def test_one_folder_is_everyone_and_whoever_fails_is_named(group):
    names = ["ann", "bo & b", "cy"]
    assert [name for name, _ in group.subjects] == names
    assert [lost.name for lost in group.unreadable] == ["bad", "cut"]
    assert [check.level for check in group.checks if check.code == "unreadable_person"] == ["doubt"] * 2
    assert {name: theirs.dropped for name, theirs in group.left_out.items()} == {
        "ann": [],
        "bo & b": [],
        "cy": [7],
    }
    table = group.to_data_frame()
    assert (table.columns[0], table.columns[1]) == ("subject", "trial")
    assert sorted(set(zip(table.subject_number, table.subject, strict=True))) == list(enumerate(names, 1))
    assert [part.group.n_people for part in group.by_kind] == [3, 3]


def test_the_grand_average_counts_people_equally(group):
    alone = [group.epochs(name)["right"].average() for name, _ in group.subjects]
    assert group.evoked("right").data == pytest.approx(mne.grand_average(alone).data)
    assert (group.evoked().nave, len(group.epochs())) == (3, len(group.trials))
    with pytest.raises(package.OrtdError, match="The people are ann"):
        group.epochs("bad")


def test_a_person_who_cannot_be_run_again_costs_only_their_own_reruns(tmp_path):
    for seed, name in enumerate("ab"):
        person(seed, 30).save(tmp_path / f"{name}_raw.fif", verbose=False)
    result = replayed(tmp_path, separate=True)
    (tmp_path / "a_raw.fif").unlink()
    evaluation = result.evaluate(times=0)
    assert (evaluation.summary.n_trials, evaluation.leak_check.n_trials) == (60, 30)
    assert any(text.startswith("a_raw.fif could not be run again") for text in result.warnings)


@pytest.mark.slow
def test_a_groups_report_opens_with_the_result_and_folds_the_people_away(group, tmp_path):
    group.save_report(tmp_path / "r.html", figures=tmp_path / "f", times=0, leak_check=False)
    page = re.sub(r'"data:[^"]*"', "", (tmp_path / "r.html").read_text("utf-8"))
    order = ["Over 3 people", "bad could not", "Accuracy by person", "Methods", "<summary>ann<", "<h2>Notes"]
    assert sorted(order, key=page.index) == order
    methods = page[page.index("<h2>Methods") : page.index("Each person&#39;s figures")]
    assert "2 more subjects could not be evaluated" in methods
    assert not any(check.message in methods for check in group.checks)
    assert (tmp_path / "f" / "bo_b-session.svg").exists()

    *people, mean = rows_of(tmp_path / "f" / "accuracy-by-person.tsv")
    assert [row["subject"] for row in people] == ["ann", "bo & b", "cy"]
    assert float(mean["accuracy"]) == pytest.approx(np.mean([s.accuracy for _, s in group.subjects]), 1e-5)
    least = min(people, key=lambda row: float(row["p_value"]))
    assert float(least["p_corrected"]) == pytest.approx(3 * float(least["p_value"]), 1e-4)

    ends = [
        float(rows_of(tmp_path / "f" / f"{name}-lrp.tsv")[-1]["lrp_uv"]) for name in ("ann", "bo_b", "cy")
    ]
    last = rows_of(tmp_path / "f" / "grand-average-lrp.tsv")[-1]
    expected = (np.mean(ends), *stats.ttest_1samp(ends, 0).confidence_interval())
    assert [float(last[key]) for key in ("lrp_uv", "low_uv", "high_uv")] == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_any_number_of_jobs_gives_a_group_the_same_results(ortd, study):
    flags = [f"--set={key}={json.dumps(value)}" for key, value in SETTINGS.items()]
    command = ["evaluate", study, "--separate", "--times", 1, "--blocks", "ann:2,3", *flags]
    alone = ortd.json(*command, "--jobs", 1)
    assert ortd.json(*command, "--jobs", 2) == alone
    assert [lost["name"] for lost in alone["unreadable"]] == ["bad", "cut"]
    assert [alone["places"][0][key] for key in PLACE] == ["ann", "1", 2, "=free", ""]
    assert alone["trials"][0]["subject"] == 1
    assert alone["left_out"]["ann"]["blocks"] == [1, 4]


def test_epochs_and_the_leak_check_take_the_reference_electrodes_off():
    raw = person(0, 30, effect=3)
    referred = raw.copy().set_eeg_reference(["Pz"], verbose=False).drop_channels(["Pz"])
    ours = replayed(raw, settings={"signal.reference": ["Pz"]})
    theirs = replayed(referred)
    assert ours.epochs().get_data() == pytest.approx(theirs.epochs().get_data(), abs=1e-9)
    assert ours.evaluate(times=0).leak_check.confusion == theirs.evaluate(times=0).leak_check.confusion
    cut = [mne.Epochs(each, tmin=-0.9, tmax=0, baseline=None, verbose=False) for each in (raw, referred)]
    from_epochs = replayed(cut[0], settings={"signal.reference": ["Pz"]}).epochs()
    assert from_epochs.get_data() == pytest.approx(replayed(cut[1]).epochs().get_data(), abs=1e-9)
