import base64
import csv
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from ortd.engine.replay import replay
from ortd.engine.subject import Subject
from ortd.io.export import write_fif
from ortd.tasks.hands.evaluation.curves import with_drop_rate
from tests.games import answers, game, settings, whole

QUICK = ["--times", 2, "--no-leak-check"]


def saved(recording, path):
    write_fif(recording, len(whole(recording).stamps), recording.markers, path)
    return path


def renamed(recording, *names):
    return replace(
        recording, stream=replace(recording.stream, ch_names=names + recording.stream.ch_names[len(names) :])
    )


def test_evaluate_agrees_with_replay_and_writes_a_self_contained_report(ortd, tmp_path):
    path = saved(renamed(game(trials=80, effect=2), "<b>$x_$"), tmp_path / "a&b_raw.fif")
    report, table = tmp_path / "r.html", tmp_path / "t.tsv"
    result = ortd.json(
        "evaluate", path, "--times", 3, "--compare", "--permutations", 9, "--report", report, "--tsv", table
    )
    replayed = ortd.json("replay", path)
    place = {"subject": path.name, "session": "1", "block": 1, "label": "", "mode": ""}
    assert result["places"] == [{"trial": trial["trial"], **place} for trial in replayed["trials"]]
    assert (result["trials"], result["summary"]) == (replayed["trials"], replayed["summary"])
    assert result["comparison"]["etc"] == result["summary"]
    assert list(result["comparison"]) == ["etc", "spatial", "auto", "adaptive"]
    assert len({summary["n_tested"] for summary in result["comparison"].values()}) == 1
    assert result["oracle"]["0.0"] == 1
    assert {point["wanted_drop_rate"] for point in result["time_course"]} == {0, 0.19, 0.3}
    assert all(point["p_corrected"] >= point["p_value"] for point in result["time_course"])
    for curve in (result["time_course"], result["time_course_by_recording"][0][1]):
        undropped = [point for point in curve if point["wanted_drop_rate"] == 0]
        least = min(undropped, key=lambda point: point["p_value"])
        assert least["p_corrected"] == pytest.approx(len(undropped) * least["p_value"])
    assert (len(result["permutations"]["shuffled"]), result["permutations"]["p_value"]) == (9, 0.1)
    with table.open() as file:
        assert [row["prediction"] for row in csv.DictReader(file, delimiter="\t")] == [
            t["prediction"] or "n/a" for t in result["trials"]
        ]
    page = report.read_text("utf-8")
    assert all(
        text in page for text in ("a&amp;b_raw.fif", "simulated", "unattainable live", "task.lead", "numpy")
    )
    assert "<b>" not in page
    sources, downloads = (re.findall(f'{attribute}="([^"]*)"', page) for attribute in ("src", "href"))
    assert (len(sources), len(downloads)) == (9, 3 * 9)
    assert all(address.startswith("data:") for address in downloads)
    assert all(
        b"<svg" in base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in sources
    )


def test_the_leak_check_shows_what_zero_phase_filtering_would_claim(ortd, tmp_path):
    result = ortd.json(
        "evaluate",
        saved(game(effect=0, trials=150), tmp_path / "a_raw.fif"),
        "--times",
        0,
        "--set",
        "decoder.kind=spatial",
        "--set",
        "decoder.drop_off=0",
    )
    assert result["summary"]["p_value"] > 0.05
    assert result["leak_check"]["p_value"] < 0.001
    assert (result["summary"]["valid"], result["leak_check"]["valid"]) == (True, False)


def test_curves_drop_the_trials_that_the_engine_would():
    assert with_drop_rate(answers(game()), 0.3) == answers(game(), decoder_drop_rate=0.3)


@pytest.mark.slow
def test_separate_subjects_are_calibrated_apart_and_pooled(ortd, tmp_path):
    paths = [saved(game(subject=number), tmp_path / f"{number}_raw.fif") for number in (0, 1)]
    result = ortd.json("evaluate", *paths, "--separate", "--jobs", 1, *QUICK, "--report", tmp_path / "r.html")
    alone = [ortd.json("replay", path)["summary"] for path in paths]
    assert [summary for _, summary in result["subjects"]] == alone
    assert result["summary"]["n_correct"] == sum(summary["n_correct"] for summary in alone)
    assert [name for name, _ in result["time_course_by_recording"]] == ["0_raw.fif", "1_raw.fif"]


@pytest.mark.parametrize(
    ("words", "recording", "overrides"),
    [
        ("previous choice", lambda: game(effect=0, switch_rate=0.9, pause=1.0, trials=150), {}),
        ("frontal or eye", lambda: renamed(game(channels=2), "Fp1", "Fp2"), {}),
        ("after the outcome marker", game, {"task_go_after": 6.5}),
        ("zero-phase", lambda: replace(game(), prefiltering="high-pass 1 Hz"), {}),
    ],
)
def test_warnings_come_when_they_should_and_not_otherwise(words, recording, overrides):
    def warnings(source, **changes):
        subject = Subject("s", [source], settings(**changes))
        return " ".join(check.message for check in replay(subject).checks())

    assert words in warnings(recording(), **overrides)
    assert words not in warnings(game())


@pytest.mark.slow
def test_joblib_and_a_dask_cluster_give_the_same_results(ortd, tmp_path):
    command = ["evaluate", saved(game(), tmp_path / "a_raw.fif"), *QUICK, "--permutations", 6]
    alone = ortd.json(*command)
    people = [saved(game(trials=24, subject=number), tmp_path / f"{number}_raw.fif") for number in (1, 2)]
    for_group = ["evaluate", *people, "--separate", "--times", 0]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["dask_worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *local]
    with ExitStack() as stack:
        for module, *arguments in (["dask_scheduler", "--host", address, *local], worker, worker):
            launch = [sys.executable, "-m", f"distributed.cli.{module}", *arguments]
            process = stack.enter_context(subprocess.Popen(launch, stderr=subprocess.DEVNULL, cwd=tmp_path))
            stack.callback(process.kill)
        assert ortd.json(*command, "--jobs", 2) == alone
        assert ortd.json(*command, "--scheduler", address) == alone
        assert ortd.json(*for_group, "--scheduler", address) == ortd.json(*for_group, "--jobs", 1)


def test_physionet_after_the_cue_decodes_and_before_it_does_not(ortd, real_data):
    command = ["replay", *sorted((real_data / "physionet").glob("*.edf")), "--config", "physionet"]
    after, before = (
        ortd.json(*command)["summary"],
        ortd.json(*command, "--set", "task.go_after=0.5")["summary"],
    )
    assert after["n_tested"] == before["n_tested"] == 14
    assert after["n_correct"] / 14 >= 0.75
    assert before["p_value"] > 0.05


def test_auto_on_real_self_paced_movements_in_offline_cross_validation(real_data):
    from tools.self_paced import accuracies, ortd_scores, read

    cut = read(real_data / "self-paced" / "train-epo.fif", "auto")
    every, confident = accuracies(
        ortd_scores(cut), np.array([trial.outcome == "left" for trial in cut.trials])
    )
    assert every >= 0.85
    assert confident >= 0.92
