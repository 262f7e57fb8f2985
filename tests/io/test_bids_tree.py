"""Many people and days go into one BIDS dataset."""

import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from ortd.engine.subject import open_subject
from ortd.engine.task import is_simulated
from ortd.io import bids_tree
from ortd.io.export import write_fif
from tests.io.made_up_runs import write_run
from tests.libet.sessions import Session, wait_lengths


@pytest.fixture
def run(tmp_path):
    """Makes a short run folder, with other signal each time."""
    seeds = iter(range(100))
    return lambda name, **options: write_run(tmp_path / name, next(seeds), **{"seconds": 2} | options)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "bids"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def names(document):
    return [Path(file).name.removesuffix("_eeg.vhdr") for file in document["files"]]


@pytest.mark.slow
def test_further_runs_days_and_people_leave_what_is_there_alone(ortd, run, root):
    first = run("a")
    assert names(ortd.json("export", first, root, "--session", "1")) == ["sub-01_ses-1_task-libet_run-01"]
    (root / "participants.tsv").write_text("participant_id\tage\tgroup\r\nsub-01\t31\tpilot")
    (root / "README").rename(root / "README.md")
    before = contents(root)
    assert "already holds" in ortd.refuses("export", first, root, "--session", "1")
    assert "--session" in ortd.refuses("export", run("b"), root)
    assert "only in case" in ortd.refuses("export", run("c"), root, "--session", "1", "--task", "Libet")
    assert contents(root) == before

    assert names(ortd.json("export", run("d"), root, "--session", "1")) == ["sub-01_ses-1_task-libet_run-02"]
    added = ortd.json("export", run("e"), root, "--subject", "p2", "--session", "pre", "--task", "clock")
    assert names(added) == ["sub-p2_ses-pre_task-clock_run-01"]
    changed = {path.name for path, content in before.items() if contents(root)[path] != content}
    assert changed == {"participants.tsv", "sub-01_ses-1_scans.tsv"}
    assert (root / "participants.tsv").read_text().splitlines()[1:] == [
        "sub-01\t31\tpilot",
        "sub-p2\tn/a\tn/a",
    ]
    assert len(next(root.rglob("sub-01*scans.tsv")).read_text().splitlines()) == 3
    assert not (root / "README").exists()


def test_a_failure_at_the_last_step_leaves_the_dataset_as_it_was(ortd, run, root, monkeypatch):
    def fill_the_disk(path, content, replace=bids_tree._replace):
        if path.name.endswith("_scans.tsv"):
            raise OSError(28, "No space left on device")
        replace(path, content)

    ortd.json("export", run("a"), root)
    before = contents(root)
    monkeypatch.setattr(bids_tree, "_replace", fill_the_disk)
    assert "No space" in ortd.refuses("export", run("b"), root, "--subject", "02")
    assert "No space" in ortd.refuses("export", run("c"), root.parent / "new" / "bids")
    assert contents(root) == before
    assert not (root.parent / "new").exists()


def test_a_study_is_exported_in_one_command_and_again_once_it_has_grown(ortd, run, tmp_path):
    study, root = tmp_path / "study", tmp_path / "study" / "bids"
    for name in ("Zoë-1/day1", "Zoë-1/day2", "p_2", "broken"):
        run(f"study/{name}")
    (study / "broken" / "signal-0001.xdf").unlink()
    first = ortd.json("export", study, root, "--separate")
    assert sorted(names(first)) == [
        f"sub-{entities}_task-libet_run-01" for entities in ("Zoe1_ses-1", "Zoe1_ses-2", "p2_ses-1")
    ]
    assert [(each["name"], "missing" in each["error"]) for each in first["unreadable"]] == [("broken", True)]

    shutil.rmtree(study / "broken")
    assert "already holds" in ortd.refuses("export", study, root, "--separate")
    run("study/Zoë-1/day3")
    run("study/P2")
    second = {each["name"]: each for each in ortd.json("export", study, root, "--separate")["subjects"]}
    assert names(second["Zoë-1"]) == ["sub-Zoe1_ses-3_task-libet_run-01"]
    assert (second["p_2"]["label"], second["p_2"]["files"], second["P2"]["label"][:3]) == ("p2", [], "P2x")


def test_every_name_gets_a_label_of_its_own(root):
    labels = bids_tree.BidsTree(root).labels_for(
        ["p-1", "p1", "李", "王", "sub-07", "anna_raw.fif", "x" * 99]
    )
    assert [labels[index] for index in (1, 4, 5)] == ["p1", "07", "anna"]
    assert len(set(labels)) == 7
    for label in labels:
        bids_tree.check_label(label, "--subject")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bids", "--session", "day_1"], "--session is 'day_1'"),
        (["bids", "--task", "../up"], "--task is '../up'"),
        (["bids", "--separate", "--subject", "02"], "Leave out --subject"),
        (["out.fif", "--session", "1"], "--session is for BIDS"),
        (["out.vhdr", "--separate"], "--separate is for BIDS"),
        (["a"], "is a run folder"),
    ],
)
def test_what_cannot_be_done_is_refused(ortd, run, tmp_path, arguments, cause):
    assert cause in ortd.refuses("export", run("a"), tmp_path / arguments[0], *arguments[1:])


def test_a_recording_that_is_no_run_is_named_for_the_task_that_its_markers_show(ortd, tmp_path, root):
    recording = Session(wait_lengths(3)).recording()
    tasks = []
    for label in ("movement", "left", "S 1"):
        write_fif(
            recording, 500, [marker._replace(label=label) for marker in recording.markers], tmp_path / "a.fif"
        )
        tasks += names(ortd.json("export", tmp_path / "a.fif", root))
    assert tasks == [f"sub-01_task-{task}_run-01" for task in ("libet", "matchingpennies", "unknown")]


@pytest.mark.parametrize("name", ["out_raw.fif", "out.vhdr", "bids"])
@pytest.mark.parametrize("stream_name", ["ortd-libet", "amplifier"])
def test_simulated_signal_is_still_known_as_that(ortd, run, tmp_path, name, stream_name):
    (file,) = ortd.json("export", run("a", stream_name=stream_name), tmp_path / name)["files"]
    assert is_simulated(open_subject([Path(file)], {}).sources[0]) == (stream_name != "amplifier")


@pytest.mark.slow
def test_the_dataset_passes_the_official_validator(ortd, run, tmp_path, root):
    validator = shutil.which("bids-validator-deno", path=f"{sysconfig.get_path('scripts')}") or shutil.which(
        "bids-validator-deno"
    )
    if validator is None:
        pytest.skip("needs bids-validator-deno, which comes with the dev extra")
    run("study/scalp/day1", seconds=None, overrides={"libet.emg": "P3"})
    run("study/scalp/day2")
    run("study/depth", seconds=None, kind="seeg")
    ortd.json("export", tmp_path / "study", root, "--separate")
    ortd.json("export", run("more", kind="ecog"), root, "--subject", "depth", "--session", "1")
    game = ["--trials", 2, "--channels", 4, "--sfreq", 100, "--fault", "triggers"]
    ortd.json("simulate", tmp_path / "game_raw.fif", *game)
    ortd.json("export", tmp_path / "game_raw.fif", root)
    ortd.json("export", run("later"), root, "--session", "2")

    offline = os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")}
    done = subprocess.run(
        [validator, root, "--format", "json"], capture_output=True, env=offline, check=False
    )
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert sorted(report["summary"]["dataTypes"]) == ["eeg", "ieeg"]
