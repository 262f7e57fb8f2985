"""An export of Libet's task tells its presses apart, and gives the trials that its run folder gives."""

import csv
import json
from pathlib import Path

import mne
import numpy as np
import pytest

from ortd.core.blocks import MarkedBlock
from ortd.core.datatypes import Marker
from ortd.core.registry import TASKS
from ortd.core.settings import Settings
from ortd.engine.replay import replay
from ortd.engine.sessions import SubjectBlocks
from ortd.engine.subject import open_subject
from ortd.engine.task import Supplied
from ortd.io.export import write_xdf
from ortd.io.formats.mne_files import quietly
from ortd.tasks.libet.evaluation.behaviour import trials_of
from ortd.tasks.libet.exported import LibetEventNames
from tests.io.made_up_runs import BLOCKS, SFREQ, script, write_run
from tests.libet.sessions import Session, wait_lengths

FORMATS = ["out_raw.fif", "out.vhdr", "bids"]
EMG = {"libet.emg": "P3"}
#: The lab calls W "start", which by default is another role's name.
OWN_NAMES = {"libet.movement": ["S 1"], "libet.start": ["begin"], "libet.w": ["start"], "libet.click": ["7"]}


def trials_and_blocks(path, overrides=None):
    replayed = replay(TASKS["libet"].open([Path(path)], overrides or {}, [], Supplied()), trains=False)
    waits = replayed.engine.waits
    starts = replayed.by_source([wait.start for wait in waits])
    places = SubjectBlocks(replayed.subject).of_trials(starts)
    rows = []
    for trial in trials_of(waits, 1):
        wait = waits[trial.trial - 1]
        row = trial.model_dump(exclude={"start_time"}) | places[trial.trial - 1].model_dump()
        rows.append(row | {"no_urge": wait.no_urge, "since_movement": wait.start - wait.previous_movement})
    return rows


def test_each_press_is_named_for_what_it_was(ortd, tmp_path):
    ortd.json("export", write_run(tmp_path / "run"), tmp_path / "out_raw.fif")
    with quietly():
        events = mne.read_annotations(tmp_path / "out_raw.fif")
    presses = [(time, was[0]) for time, _, *was in script()[0] if was]
    is_press = np.isin(events.description, [was for _, was in presses])
    assert list(events.description[is_press]) == [was for _, was in presses]
    assert events.onset[is_press] == pytest.approx([time for time, _ in presses], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "overrides"), [*((name, {}) for name in FORMATS), ("bids", EMG), ("out.vhdr", OWN_NAMES)]
)
def test_an_export_has_the_trials_and_the_blocks_of_its_run(ortd, tmp_path, name, overrides):
    run = write_run(tmp_path / "run", overrides=overrides)
    (file,) = ortd.json("export", run, tmp_path / name)["files"]
    live, exported = trials_and_blocks(run), trials_and_blocks(file)
    assert (live[0]["trial"], live[-1]["ending"]) == (3, "void" if overrides is EMG else "movement")
    assert exported == [pytest.approx(trial, abs=1.01 / SFREQ) for trial in live]


@pytest.mark.slow
def test_an_export_with_emg_gives_the_potential_of_its_run(ortd, tmp_path):
    run = write_run(tmp_path / "run", overrides=EMG)
    ortd.json("export", run, tmp_path / "bids")
    live, exported = (ortd.json("libet", "evaluate", path) for path in (run, tmp_path / "bids"))
    for key in ("trial", "ending", "w_time", "artefact"):
        of_export, of_run = ([trial[key] for trial in result["trials"]] for result in (exported, live))
        assert of_export == pytest.approx(of_run, abs=1e-4)
    assert exported["potential"]["microvolts"] == pytest.approx(live["potential"]["microvolts"], abs=0.01)
    assert "P3\tEMG" in next(tmp_path.rglob("*_channels.tsv")).read_text("utf-8")


def test_a_labs_own_names_are_kept_beside_the_new_ones(ortd, tmp_path):
    names = {"libet.movement": ["S 1"], "libet.start": ["begin"]}
    run = write_run(tmp_path / "run", overrides=names | {"signal.reference": "average"})
    assert 'signal.reference = "average"' in ortd("export", run, tmp_path / "out_raw.fif").err
    assert trials_and_blocks(tmp_path / "out_raw.fif", names) == trials_and_blocks(tmp_path / "out_raw.fif")


def test_the_table_of_events_gives_each_events_block_and_explains_its_type(ortd, tmp_path):
    ortd.json("export", write_run(tmp_path / "run"), tmp_path / "bids")
    (table,) = tmp_path.rglob("*_task-libet_run-01_events.tsv")
    rows = list(csv.DictReader(table.read_text("utf-8").splitlines(), delimiter="\t"))
    places = dict.fromkeys((row["block"], row["mode"], row["label"], row["practice"]) for row in rows)
    assert list(places) == [
        ("n/a",) * 4,
        *((str(block.number), block.mode, block.label, str(block.practice).lower()) for block in BLOCKS),
    ]
    described = json.loads(table.with_suffix(".json").read_text("utf-8"))
    meanings = described["trial_type"]["Levels"]
    assert (set(described), set(meanings)) == (set(rows[0]), {row["trial_type"] for row in rows})
    assert not [label for label, meaning in meanings.items() if "no role" in meaning]


@pytest.mark.parametrize("name", FORMATS)
def test_a_block_keeps_any_label(ortd, tmp_path, name):
    labels = [
        'a,b;c:d\\1 "e" &#1083; %41', "{COLON} x²  e\u0301\u200b\u00a0é", "=1+1", "BAD boundary", "a\tb\nc",
        "n/a", "# 1", "運😀" * 50,
    ]  # fmt: skip
    blocks = [MarkedBlock(number, "classic", label) for number, label in enumerate(labels, start=1)]
    recording = Session(wait_lengths(3)).recording()
    recording.markers = [Marker(block.number, block.marker_label) for block in blocks]
    write_xdf(recording, tmp_path / "in.xdf")
    (file,) = ortd.json("export", tmp_path / "in.xdf", tmp_path / name)["files"]
    assert [place.label for place in SubjectBlocks(open_subject([Path(file)], {})).places] == labels


def test_self_paced_movements_stay_movements_and_a_corrected_w_is_set_aside():
    recording = Session(wait_lengths(1)).recording()
    told = [(1, "movement"), (1.02, "movement"), (3.7, "w"), (3.8, "w"), (4, "Comment/movement")]
    recording.markers = [Marker(*marker) for marker in told]
    labels = [label for _, label in LibetEventNames().markers(recording, Settings(), None)]
    assert labels == ["movement", "stray_press", "unused_w", "w", "Comment/movement"]
