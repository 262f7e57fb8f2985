"""One person's blocks and sessions, what is left out, their reports and reactions, and leaving for MNE."""

import html
from functools import partial

import mne
import numpy as np
import pandas
import pytest
from scipy.stats import mannwhitneyu, ttest_1samp

import ortd
from ortd.core.datatypes import Marker
from ortd.core.settings import LibetSettings
from ortd.stats.rank_sum import shift_between
from ortd.tasks.libet.evaluation.behaviour import behaviour_of, trials_of
from ortd.tasks.libet.evaluation.closed_loop import compare_closed_loop
from ortd.tasks.libet.evaluation.epochs import TIMES
from ortd.tasks.libet.evaluation.rise import rise_of
from ortd.tasks.libet.wait_book import WaitBook
from tools.study import participant, write_run
from tools.waiting import autoregressive, waiting

QUICK = {"libet.leads": [0], "libet.calibration": 100}
SMALL = {"sfreq": 50, "n_channels": 4}


def evaluate(recordings, settings=None, **options):
    return ortd.evaluate_libet(recordings, settings=QUICK | (settings or {}), progress=False, **options)


def two_kinds():
    """Three trials of practice, and 18 of each kind. The second kind's signal is three times as large."""
    raw = participant(0, 18, w=-0.2, potential=20, noise=2, **SMALL)
    second_kind = raw.annotations.onset[np.char.endswith(raw.annotations.description.tolist(), "Clicks")][0]
    return raw.apply_function(lambda volts: volts * np.where(raw.times > second_kind, 3, 1))


@pytest.fixture(scope="module")
def result():
    return evaluate(two_kinds(), {"libet.reject": 500})


def test_each_trial_says_where_it_belongs_and_practice_is_left_out(result):
    table = result.to_data_frame()
    assert table["trial"].tolist() == list(range(4, 40))
    places = table.groupby(["subject", "session", "block", "label", "mode"]).size().to_dict()
    assert places == {
        ("RawArray", "1", 2, "Free", "classic"): 18,
        ("RawArray", "1", 3, "Clicks", "interruptus"): 18,
    }
    assert (result.left_out.practice, result.summary.n_trials) == ([1, 2, 3], 36)


def test_each_kind_of_block_has_its_own_potential(result):
    """A ramp to 20 µV over the last second averages 15 µV over the last half. It is read 20 ms late."""
    free, clicks = result.by_kind
    assert (free.name, clicks.blocks, free.summary.n_clicks) == ("Free (classic)", [3], 0)
    assert free.potential.amplitude == pytest.approx(-14.5, abs=1.5)
    assert clicks.potential.amplitude == pytest.approx(-43.5, abs=4.5)
    assert "kinds_pooled" in [check.code for check in result.checks]


def test_a_block_that_is_chosen_gives_the_figures_of_its_kind(result):
    chosen = evaluate(two_kinds(), {"libet.reject": 500}, blocks=[2])
    assert (chosen.potential, chosen.onset) == (result.by_kind[0].potential, result.by_kind[0].onset)
    assert (chosen.by_kind, chosen.left_out.blocks) == ([], [1, 3])


@pytest.mark.slow
def test_what_is_left_out_reaches_no_figure_and_no_alarm():
    """The second recording is replaced by noise, and is left out both times."""
    first, last = (waiting(seed, 22, potential=30, clock=0, **SMALL) for seed in (0, 2))
    results = [
        evaluate([first, waiting(1, 15, noise=noise, **SMALL), last], {"libet.calibration": 15}, blocks="1,3")
        for noise in (10, 300)
    ]
    figures = [result.to_dict() for result in results]
    assert figures[0]["alarms"] and {trial.session for trial in results[0].trials} == {"1", "3"}
    assert figures[0] == figures[1]


def test_the_offset_between_two_recordings_is_no_drift_though_the_first_trial_is_dropped():
    """The second recording's kept trials come later on its clock than any of the first's."""
    first, second = waiting(0, 10, **SMALL), waiting(1, 24, **SMALL)
    amplitudes = [
        evaluate(
            [first, second.copy().apply_function(partial(np.add, volts))], drop_trials="11-24"
        ).potential.amplitude
        for volts in (0, 40e-6)
    ]
    assert amplitudes[0] == pytest.approx(amplitudes[1], abs=1e-3)


def test_a_recording_with_no_markers_of_blocks_gets_its_mode_from_its_trials():
    result = evaluate([waiting(0, 12, **SMALL), waiting(1, 20, clicks=True, **SMALL)])
    assert [(part.name, part.blocks) for part in result.by_kind] == [("classic", [1]), ("interruptus", [2])]
    assert [part.name for part in result.by_session] == ["1", "2"]


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE uses it in reading the metadata.
def test_the_epochs_are_those_of_the_potential(result, tmp_path):
    epochs, evoked, potential = result.epochs(), result.evoked(), result.potential
    assert epochs.times.tolist() == pytest.approx(potential.times)
    assert 1e6 * evoked.get_data("Cz")[0] == pytest.approx(potential.microvolts, abs=1e-3)
    assert len(epochs["classic"]) == (epochs.metadata["block"] == 2).sum() == 18
    amplitudes = 1e6 * epochs.get_data("Cz", tmin=-0.5, tmax=0.02).mean(axis=2)[:, 0]
    test = ttest_1samp(amplitudes, 0)
    assert (potential.p_value, *potential.interval) == pytest.approx(
        (test.pvalue, *test.confidence_interval()), rel=1e-3
    )
    epochs.save(tmp_path / "rp-epo.fif", verbose="error")
    saved = mne.read_epochs(tmp_path / "rp-epo.fif", verbose="error")
    assert saved.metadata["trial"].tolist() == epochs.metadata["trial"].tolist()
    assert saved.get_montage().ch_names == ["Cz", "FCz", "C3", "C4"]


@pytest.mark.slow
def test_the_report_has_the_result_then_the_methods_and_last_the_notes(ortd, tmp_path):
    days = [
        write_run(participant(day, 14, potential=20, **SMALL), tmp_path / "ann" / f"day{day}", "<b>Sneezed")
        for day in (1, 2)
    ]
    outputs = ["--report", tmp_path / "r.html", "--figures", tmp_path / "f", "--tsv", tmp_path / "t.tsv"]
    found = ortd.json(
        "libet", "evaluate", days[0].parent, "--drop-trials", "4,9-12", "--set", "libet.leads=0", *outputs
    )
    assert [note["after_trial"] for note in found["notes"]] == [5, 31 + 5]
    table = pandas.read_csv(tmp_path / "t.tsv", sep="\t")
    assert table.groupby(["subject", "session", "block"]).size().to_dict() == {
        ("ann", 1, 2): 9, ("ann", 1, 3): 14, ("ann", 2, 5): 14, ("ann", 2, 6): 14,
    }  # fmt: skip
    page = (tmp_path / "r.html").read_text("utf-8")
    in_order = [
        "Readiness potential",
        "Its onset",
        "trials 4, 9-12 by number",
        "Each session",
        "Brain 106",
        "Notes",
    ]
    places = [html.unescape(page).index(text) for text in (*in_order, "<b>Sneezed")]
    assert places == sorted(places) and "<b>Sneezed" not in page
    assert {"scalp", "potential-by-kinds", "potential-by-sessions"} <= {
        file.stem for file in tmp_path.glob("f/*")
    }


def test_the_onset_of_a_ramp_lies_in_its_interval():
    rng = np.random.default_rng(0)
    ramp = -10 * np.clip(TIMES + 1.2, 0, None) * (TIMES <= 0)
    assert rise_of(np.array([ramp, ramp])) == (-1.2, (-1.2, -1.2))
    rises = [
        rise_of(ramp + 10 * autoregressive(rng.standard_normal((40, len(TIMES))), 0.9)) for _ in range(100)
    ]
    assert sum(earliest <= -1.2 <= latest for _, (earliest, latest) in rises) >= 90
    assert np.median([time for time, _ in rises]) == pytest.approx(-1.2, abs=0.06)


def trials_from(*trials):
    """Each trial lasts 20 s, and is given as its markers' labels by their seconds."""
    waits = []
    book = WaitBook(waits, [], has_starts=True)
    for index, labels in enumerate(trials):
        for time, label in sorted({5: "start", **labels}.items()):
            book.mark(Marker(20 * index + time, label), LibetSettings())
    book.finish(20 * len(trials))
    return trials_of(waits, 1)


def test_no_urge_is_no_missing_report_and_an_implausible_w_is_flagged():
    trials = trials_from(
        {9.8: "w", 10: "movement"},
        {10: "movement", 12: "no_urge"},
        {10: "movement"},
        {8.7: "w", 10: "movement"},
        {10: "movement", 10.4: "w"},
    )
    assert [(trial.no_urge, trial.implausible_w) for trial in trials] == [
        (False, False), (True, False), (False, False), (False, True), (False, True),
    ]  # fmt: skip
    summary = behaviour_of(trials)
    assert (summary.n_w, summary.n_no_urge, summary.n_w_missing, summary.n_implausible_w) == (3, 1, 1, 2)


def test_early_presses_are_counted_once_however_they_are_marked():
    trials = trials_from(
        {0.1: "first_turn", 1: "too_early", 1.5: "movement", 2: "first_turn", 10: "movement"},
        {1.5: "movement", 2: "first_turn", 10: "movement"},
        {2: "first_turn", 3: "movement", 10: "movement", 12: "first_turn", 13: "too_early"},
    )
    assert [trial.n_early_presses for trial in trials] == [1, 0, 2]


def test_the_closed_loop_is_compared_with_its_controls():
    after_alarm, controls = [0.05, 0.21, 0.22, 0.25, 0.26], [0.24, 0.27, 0.3, 0.33, 0.41, 0.45]
    trials = trials_from(
        *({6: "closed_loop", 8: "click", 8 + time: "response"} for time in after_alarm),
        *({6: "control", 9: "click", 9 + time: "response"} for time in controls),
        {6: "closed_loop", 7: "movement"},
        {6: "closed_loop", 7: "void"},
        {6: "control", 7: "click"},
    )
    found = compare_closed_loop(trials)
    assert list(dict(found.after_alarm).values()) == pytest.approx([6, 1, 5, 5, 1, 3, 0.22])
    assert list(dict(found.control).values()) == pytest.approx([7, 0, 7, 6, 0, 4, 0.315])
    assert found.p_value == pytest.approx(mannwhitneyu(after_alarm, controls).pvalue)
    assert found.interval[0] < found.difference < found.interval[1] < 0


def test_the_interval_of_a_shift_holds_the_shifts_that_the_test_does_not_reject():
    rng = np.random.default_rng(0)
    first, second = rng.lognormal(0, 1, 20) + 1, rng.lognormal(0, 1, 25)
    low, high = shift_between(first, second).interval
    p_values = [
        mannwhitneyu(first - shift, second).pvalue
        for shift in (low - 1e-9, low + 1e-9, high - 1e-9, high + 1e-9)
    ]
    assert [p_value < 0.05 for p_value in p_values] == [True, False, False, True]


def test_a_contrast_that_rests_on_anticipations_is_doubted():
    """A click that comes just before a movement finds its potential there, and a quick press follows."""
    raw = waiting(0, 70, potential=15, clock=0, response=0, clicks=True, noise=5, **SMALL)
    movements = raw.annotations.onset[raw.annotations.description == "movement"]
    raw.annotations.append(movements[::6] - 0.04, 0, "click")
    result = evaluate(raw)
    check = next(check for check in result.checks if check.code == "anticipatory")
    assert result.by_reaction.p_value < 0.05 and check.level == "doubt"
    assert check.trials == [trial.trial for trial in result.trials if trial.anticipatory]
    assert len(check.trials) == len(movements[::6])
