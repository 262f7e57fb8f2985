"""Which session and block a trial is in, who is who in a folder, and what is left out."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from ortd import OrtdError
from ortd.core.blocks import MarkedBlock
from ortd.core.datatypes import Marker, Stream
from ortd.core.markers import matches
from ortd.core.settings import Settings
from ortd.engine.people import PersonInputs, people_in
from ortd.engine.selection import Selection
from ortd.engine.sessions import SubjectBlocks, TrialPlace, sessions_of
from ortd.engine.subject import Subject
from ortd.engine.workers import for_each_person
from ortd.io.recording import Recording
from ortd.old_formats.unmarked_blocks import with_block_markers
from ortd.reports.figure_files import file_labels

STREAM = Stream("amp", 100, ("Cz",), ("eeg",), (1.0,))


def recording(name="a.fif", blocks=(), day=None):
    markers = [Marker(time, block.marker_label) for time, block in blocks]
    date = datetime(2020, 1, day, tzinfo=UTC) if day else None
    return Recording(name=name, stream=STREAM, duration=100, markers=markers, chunks=list, meas_date=date)


def subject(*recordings):
    return Subject("p", list(recordings), Settings())


@pytest.mark.parametrize("label", ["", "left", "W/M, 50% & <b>", "Übung\t試行", "a label=b practice"])
def test_a_block_comes_back_from_its_marker_and_has_no_role(label):
    block = MarkedBlock(12, "closed_loop", label, practice=True)
    assert MarkedBlock.in_marker(block.marker_label) == block
    assert MarkedBlock.in_marker(f"Comment/{block.marker_label}") == block
    assert not matches(block.marker_label, ["*", "12", "closed_loop"])


def test_blocks_are_numbered_through_the_sessions_and_go_on_across_a_restart():
    warm_up, main = MarkedBlock(1, "classic", practice=True), MarkedBlock(2, "interruptus", "main")
    blocks = SubjectBlocks(
        subject(
            recording(blocks=[(10, warm_up), (50, main)]),
            recording(blocks=[(0, main._replace(continued=True)), (60, MarkedBlock(3, "classic"))]),
            recording(blocks=[(5, warm_up)]),
            recording(),
        )
    )
    places = blocks.of_trials([[5, 20, 50], [-1, 30, 70], [9], [1]])
    assert [place.block for place in places] == [0, 1, 2, 2, 2, 3, 4, 5]
    assert [place.session for place in places] == list("11111123")
    assert [place.kind for place in places[1:3]] == ["classic", "main (interruptus)"]


def test_sessions_are_known_by_their_names_in_bids_or_by_their_dates():
    names = ["ses-pre_task-a", "ses-pre_task-b", "ses-post_task-a"]
    in_bids = subject(*(recording(f"sub-1_{name}_eeg.vhdr") for name in names))
    assert sessions_of(in_bids) == ["pre", "pre", "post"]
    assert [place.label for place in SubjectBlocks(in_bids).places] == ["a", "b", "a"]
    assert sessions_of(subject(recording(day=1), recording(day=1), recording(day=2))) == ["1", "1", "2"]


def test_an_old_journal_gets_a_marker_for_each_block():
    entries = [
        {"type": "libet_block", "options": {"mode": "classic"}},
        {"type": "libet_block", "options": {"mode": "interruptus"}},
        {"type": "marker", "time": 8.0, "label": "first_turn"},
        {"type": "libet_block", "options": {"mode": "classic"}, "number": 3},
        {"type": "marker", "time": 9.0, "label": "first_turn"},
    ]
    labels = [entry["label"] for entry in with_block_markers(entries) if "label" in entry]
    assert labels == ["ortd-block 2 mode=interruptus", "first_turn", "first_turn"]


#: Three blocks of four trials, of which the first is practice.
PLACES = {
    trial: TrialPlace(session="1", block=(trial + 3) // 4, practice=trial <= 4) for trial in range(1, 13)
}


@pytest.mark.parametrize(
    ("blocks", "dropped", "kept"),
    [
        (None, None, [5, 6, 7, 8, 9, 10, 11, 12]),
        ("1,3", None, [9, 10, 11, 12]),
        (1, None, [1, 2, 3, 4]),
        (None, "5, 9 \u2013 12", [6, 7, 8]),
        ([2, 3], [6, range(9, 12)], [5, 7, 8, 12]),
        (None, ["5", "ann:6-11", "bob:12"], [12]),
        ({"ann": 2, "bob": 3}, None, [5, 6, 7, 8]),
    ],
)
def test_what_is_kept(blocks, dropped, kept):
    left_out = Selection.of(blocks, dropped, ["ann", "bob"]).left_out("ann", PLACES)
    assert sorted(PLACES.keys() - left_out.trials) == kept


def test_what_is_left_out_is_said():
    (check,) = Selection.of("1,3", "9,10", ["ann"]).left_out("ann", PLACES).checks()
    assert check.message.endswith(
        "blocks 1, 2 (trials 1-4 as practice; trials 5-8 as not chosen), and trials 9-10 by number."
    )


@pytest.mark.parametrize(
    ("blocks", "dropped", "words"),
    [
        ("4", None, "no block 4 in ann"),
        (None, "13", "no trial 13"),
        (None, "9-5", "runs backwards"),
        (None, "0", "run from 1"),
        (None, "1-999999999", "run from 1"),
        (None, [1.5], "whole numbers"),
        ("classic", None, "numbers and ranges"),
        ([], None, "names no block"),
        (None, "anne:3", "Did you mean ann"),
        ("2", "5-8", "No trial of ann is left"),
    ],
)
def test_a_slip_in_the_numbers_is_refused(blocks, dropped, words):
    with pytest.raises(OrtdError, match=words):
        Selection.of(blocks, dropped, ["ann"]).left_out("ann", PLACES)


def people(root, files, *inputs):
    for file in files:
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        (root / file).touch()
    found = people_in([root / name for name in inputs or [""]], [], separate=True)
    return {person.name: len(person.inputs) for person in found}


def test_a_folder_has_a_file_or_a_subfolder_for_each_person(tmp_path):
    files = [
        "p10.vhdr",
        "p10.eeg",
        "p10.vmrk",
        "p2.vhdr",
        "._p2.vhdr",
        "p3/a.edf",
        "p4/run.json",
        "code/x.py",
    ]
    assert list(people(tmp_path, files)) == ["p2.vhdr", "p3", "p4", "p10.vhdr"]


def test_a_bids_root_stands_for_its_people_and_one_persons_files_stay_together(tmp_path):
    files = [f"sub-{n}/ses-{day}/eeg/sub-{n}_ses-{day}_eeg.edf" for n in (1, 2) for day in "ab"]
    assert people(tmp_path, [*files, "dataset_description.json", "phenotype/x.tsv"]) == {
        "sub-1": 1,
        "sub-2": 1,
    }
    assert people(tmp_path, [], *files) == {"sub-1": 2, "sub-2": 2}
    assert people(tmp_path, [], "sub-2") == {"sub-2": 1}


def test_namesakes_are_called_after_their_folders(tmp_path):
    assert list(people(tmp_path, ["a/run/run.json", "b/run/run.json"], "a/run", "b/run")) == [
        "a/run",
        "b/run",
    ]


def test_one_failure_loses_nobody_else():
    everyone = [PersonInputs(name, [Path(name)], []) for name in ("1", "x", "0", "4")]
    done = for_each_person(lambda person: 4 // int(person.name), everyone, 1, None, lambda share: None)
    assert (done.outcomes, [person.name for person in done.unreadable]) == ([4, 1], ["x", "0"])
    with pytest.raises(OrtdError, match="None of the 2 people"):
        for_each_person(lambda person: 4 // int(person.name), everyone[1:3], 1, None, lambda share: None)


def test_a_name_is_safe_in_a_files_name():
    assert file_labels(["sub-01", "../Zoë: 2"]) == ["sub-01", "Zoë_2"]
    assert file_labels(["Ann", "ann", "?"]) == ["1-Ann", "2-ann", "3-unnamed"]
