"""A whole study: from run folders to a BIDS tree to a group's report, and the tests over people."""

import shutil

import numpy as np
import pandas
import pytest
from scipy.stats import combine_pvalues, ttest_1samp

import ortd
from ortd.stats.over_people import combined_p_value, mean_over_people
from ortd.tasks.libet.group.evaluation import evaluate_group
from ortd.tasks.libet.group.figures import group_of
from tools.study import N_PEOPLE, evaluated, p_values, participant, write_run
from tools.waiting import waiting

QUICK = {"libet.leads": [0], "libet.calibration": 100}
SMALL = {"sfreq": 50, "n_channels": 4}


def separately(recordings, settings=None, **options):
    settings = QUICK | (settings or {})
    return ortd.evaluate_libet(
        recordings, settings=settings, separate=True, jobs=1, progress=False, **options
    )


def own_checks(result):
    return {check.code: check for check in result.checks if not check.subject}


@pytest.mark.slow
def test_twelve_people_go_from_their_run_folders_to_bids_to_a_report(ortd, tmp_path):
    names = [f"P{number:02}" for number in range(1, N_PEOPLE + 1)]
    for seed, name in enumerate(names):
        write_run(participant(seed, 20, w=-0.2, potential=15, **SMALL), tmp_path / "runs" / name)
    assert ortd("export", tmp_path / "runs", tmp_path / "bids", "--separate").code == 0
    outputs = ["--report", tmp_path / "r.html", "--figures", tmp_path / "f", "--tsv", tmp_path / "t.tsv"]
    quick = ["--set", "libet.leads=0,1.5", "--set", "libet.calibration=100", "--jobs", 2]
    found = ortd.json("libet", "evaluate", tmp_path / "bids", "--separate", *quick, *outputs)

    group, people = found["group"], found["subjects"]
    assert [person["name"] for person in people] == [f"sub-{name}" for name in names]
    assert found["valid"] and not [
        check for check in found["checks"] if check["level"] != "note" and "subject" not in check
    ]
    potential = group["potential"]
    test = ttest_1samp([person["potential"]["amplitude"] for person in people], 0)
    assert (potential["p_value"], *potential["interval"]) == pytest.approx(
        (test.pvalue, *test.confidence_interval()), rel=1e-2
    )
    # A ramp to 15 µV over the last second, which is read about 20 ms late.
    assert potential["interval"][0] < -11 < potential["interval"][1] < 0
    assert potential["onset_interval"][0] < -0.98 < potential["onset_interval"][1]
    assert [lead["p_corrected"] < 0.05 for lead in group["onset"]] == [True, False]
    assert group["w"]["interval"][0] < -0.2 < group["w"]["interval"][1] < 0
    assert [(kind["name"], kind["n_subjects"], kind["p_corrected"] < 0.05) for kind in group["by_kind"]] == [
        ("Free (classic)", 12, True),
        ("Clicks (interruptus)", 12, True),
    ]
    table = pandas.read_csv(tmp_path / "t.tsv", sep="\t")
    assert set(table.groupby(["subject", "label"]).size()) == {20} and len(table) == 12 * 40
    assert set(pandas.read_csv(tmp_path / "f" / "people.tsv", sep="\t")["subject"]) > set(table["subject"])
    assert "Student" in (tmp_path / "r.html").read_text("utf-8")


@pytest.fixture(scope="module")
def people_with_no_effect():
    """Each has enough trials for an AUC. They have too few clicks for fast against slow responses."""
    return [evaluated(seed, QUICK, n_each=12, **SMALL) for seed in range(48)]


def mirrored(person):
    """The same person with every effect reversed, which under the null hypothesis was as likely."""
    result = person.evaluation.model_copy(deep=True)
    result.by_wait.difference *= -1
    result.summary.mean_w_time *= -1
    for lead in result.onset:
        lead.auc = lead.auc and 1 - lead.auc
    return person._replace(evaluation=result, curve=-person.curve)


@pytest.mark.slow
def test_few_null_studies_are_significant_and_one_persons_effect_is_not(people_with_no_effect):
    """The studies draw on one pool of people. `tools/study.py` gives each study its own, which takes long.

    A pool's mean is off zero by chance, and every study would share that. So each person is drawn mirrored
    half of the time, and the pool as a whole is tested for a bias apart.
    """
    assert min(p_values(group_of(people_with_no_effect)).values()) > 0.001
    pairs = [(person, mirrored(person)) for person in people_with_no_effect]
    rng = np.random.default_rng(0)
    studies = [
        [pairs[index][rng.integers(2)] for index in rng.choice(len(pairs), N_PEOPLE, replace=False)]
        for _ in range(200)
    ]
    n_significant = (pandas.DataFrame([p_values(group_of(study)) for study in studies]) < 0.05).sum()
    assert n_significant.max() <= 14, n_significant

    one = evaluated(1000, QUICK, n_each=40, potential=100, **SMALL)
    assert one.evaluation.potential.p_value < 1e-20 and one.evaluation.onset[0].auc > 0.95
    with_one = p_values(group_of([one, *people_with_no_effect[: N_PEOPLE - 1]]))
    assert min(with_one["Potential"], with_one["AUC"]) > 0.05


def test_people_count_equally_and_one_who_cannot_be_read_loses_nobody(tmp_path):
    for name, n_waits, potential in (("ann", 12, 40), ("bob", 36, 10), ("cy", 4, 10)):
        raw = waiting(n_waits, n_waits, potential=potential, clock=0, response=0, noise=2, **SMALL)
        raw.save(tmp_path / f"{name}_raw.fif", verbose="error")
    (tmp_path / "dee_raw.fif").write_bytes(b"not a recording")
    result = separately(tmp_path, drop_trials={"bob_raw.fif": "1-6"})
    ann, bob = result.subjects
    assert (ann.summary.n_trials, bob.summary.n_trials) == (12, 30)
    assert [person.name for person in result.unreadable] == ["cy_raw.fif", "dee_raw.fif"]
    assert sum("dee_raw.fif could not be evaluated" in warning for warning in result.warnings) == 1
    mean = (np.array(ann.potential.microvolts) + bob.potential.microvolts) / 2
    assert result.group.potential.microvolts == pytest.approx(mean)
    assert 1e6 * result.evoked().get_data("Cz")[0] == pytest.approx(mean, abs=1e-3)
    assert result.epochs().metadata["subject"].value_counts().to_dict() == {
        "ann_raw.fif": 12,
        "bob_raw.fif": 30,
    }


def test_one_person_given_twice_is_invalid(tmp_path):
    for seed in (1, 2):
        waiting(seed, 14, potential=20, **SMALL).save(tmp_path / f"p{seed}_raw.fif", verbose="error")
    assert separately(tmp_path).valid
    shutil.copy(tmp_path / "p1_raw.fif", tmp_path / "p3_raw.fif")
    result = separately(tmp_path)
    assert (result.valid, result.checks[0].code, result.checks[0].subject) == (False, "repeated_trials", 3)


def test_the_groups_channel_is_chosen_by_its_name_and_never_by_its_signal():
    raws = [waiting(seed, 14, potential=40, noise=2, **SMALL) for seed in (0, 1)]
    raws[0].rename_channels({"Cz": "C3", "C3": "Cz"})
    raws[1].drop_channels("Cz").rename_channels({"FCz": "C4", "C4": "FCz"})
    result = separately(raws)
    assert [person.potential.channel for person in result.subjects] == ["Cz", "FCz"]
    assert "Cz for RawArray (1); FCz for RawArray (2)" in own_checks(result)["channels_differ"].message


@pytest.mark.slow
def test_the_most_negative_of_many_unnamed_channels_does_not_add_up_over_people():
    raws = [waiting(seed, 14, clock=0, response=0, sfreq=50, n_channels=32) for seed in range(N_PEOPLE)]
    result = separately(
        [raw.rename_channels({name: f"X{n}" for n, name in enumerate(raw.ch_names)}) for raw in raws]
    )
    assert ttest_1samp([person.potential.amplitude for person in result.subjects], 0).pvalue < 0.01
    assert result.group.potential.p_value > 0.05


@pytest.mark.slow
def test_a_confound_that_is_too_weak_to_show_in_anyone_is_found_over_people():
    raws = [
        waiting(seed, 40, potential=10, clock=0, response=0, sfreq=50, n_channels=1)
        for seed in range(N_PEOPLE)
    ]
    for seed, raw in enumerate(raws):
        cues = raw.annotations.onset[raw.annotations.description == "movement"][::3] - 0.6
        others = np.random.default_rng(seed).uniform(0, raw.times[-1], 40)
        raw.annotations.append([*cues, *others], 0, "flash")
    result = separately(raws)
    assert sum(check.code == "markers" and bool(check.subject) for check in result.checks) <= 3
    assert own_checks(result)["markers"].level == "doubt"


@pytest.mark.slow
def test_a_wave_that_only_tells_the_time_is_doubted_over_people():
    result = evaluate_group([evaluated(seed, QUICK, clock=10, **SMALL) for seed in range(N_PEOPLE)])
    assert result.group.potential.p_value < 0.05
    assert "doubt" in [check.level for check in own_checks(result).values()]


def test_the_same_electrode_is_one_channel_however_it_is_spelled_or_whoever_lacks_it():
    raws = [waiting(seed, 12, potential=20, **SMALL) for seed in range(3)]
    raws[1].rename_channels(lambda name: f"EEG {name.upper()}-Ref")
    raws[2].info["bads"] = ["Cz"]
    result = separately(raws)
    first, second, _ = (np.array(person.potential.microvolts) for person in result.subjects)
    assert 1e6 * result.evoked().get_data("Cz")[0] == pytest.approx((first + second) / 2, abs=1e-3)
    assert result.epochs().ch_names == ["FCz", "C3", "C4"]
    assert "at Cz (in 1 person, at another electrode)" in repr(result)


def test_a_person_in_another_unit_and_a_w_that_rests_on_implausible_reports_are_doubted():
    raws = [waiting(seed, 12, **SMALL) for seed in range(4)]
    for seed, raw in enumerate(raws):
        movements = raw.annotations.onset[raw.annotations.description == "movement"]
        raw.annotations.append(movements + np.r_[-1.4, -1.4, np.full(10, 0.01 * (-1) ** seed)], 0, "w")
    raws[2].apply_function(lambda volts: volts / 1000)
    checks = own_checks(separately(raws))
    assert (checks["units"].level, checks["implausible_w"].level) == ("doubt", "doubt")
    assert "not those of RawArray (3) (" in checks["units"].message


def test_one_persons_files_are_no_group_and_their_days_may_be_folders(tmp_path):
    for seed, (day, date) in enumerate({"post": 10**9 + 10**6, "pre": 10**9}.items()):
        (tmp_path / "P07" / day).mkdir(parents=True)
        raw = waiting(seed, 12, clock=0, response=0, **SMALL).set_meas_date(date)
        raw.save(tmp_path / "P07" / day / "eeg_raw.fif", verbose="error")
    assert own_checks(separately(tmp_path / "P07"))["same_person"].level == "doubt"
    result = separately(tmp_path)
    assert [len(person.by_session) for person in result.subjects] == [2]
    assert [check.code for check in result.checks if check.subject] == ["dates_backwards"]


def test_a_slip_in_one_persons_numbers_is_an_error_and_one_in_everyones_is_said(tmp_path):
    for seed in (1, 2):
        waiting(seed, 12, **SMALL).save(tmp_path / f"P{seed}_raw.fif", verbose="error")
    with pytest.raises(ortd.OrtdError, match="no trial 13 in P2_raw"):
        separately(tmp_path, drop_trials={"P2": 13})
    assert own_checks(separately(tmp_path, drop_trials=99))["not_found"].message.endswith("trial 99.")


def test_the_tests_over_people_are_scipys():
    aucs = [0.62, 0.48, None, 0.71, 0.55, 0.66]
    known = [auc for auc in aucs if auc]
    found = mean_over_people(aucs, null=0.5, is_one_sided=True)
    assert found.p_value == pytest.approx(ttest_1samp(known, 0.5, alternative="greater").pvalue)
    assert found.interval == pytest.approx(tuple(ttest_1samp(known, 0.5).confidence_interval()))
    assert mean_over_people([1.0] * 6, null=0.5, is_one_sided=True).p_value == 1 / 2**6
    assert mean_over_people([0.0] * 6).p_value == 1
    assert combined_p_value([0.2, 0.04, 0.6]) == pytest.approx(
        combine_pvalues([0.2, 0.04, 0.6], "stouffer").pvalue
    )
