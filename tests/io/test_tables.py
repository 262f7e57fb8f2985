"""Tables of events and of waiting times, in the many ways that people save them."""

import pytest

from ortd import OrtdError
from ortd.io.events import read_events
from ortd.tasks.libet.data_to_fit import read_potential, read_waits
from tests.games import game, settings

CLEAN = "onset\ttrial_type\n2.5\tcountdown\n7.75\tlänk\n"
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": CLEAN.encode("cp1252"),
    "commas": CLEAN.replace("\t", ",").encode(),
    "semicolons and decimal commas": CLEAN.replace("\t", ";").replace(".", ",").encode(),
    "quoted decimal commas": 'onset,trial_type\n"2,5",countdown\n"7,75",länk'.encode(),
    "Excel's hint": ("sep=;\n" + CLEAN.replace("\t", ";")).encode(),
    "case, spaces and units": " Onset (s) , Trial Type \n 2.5 , countdown\n7.75,  länk ".encode(),
    "empty rows and n/a": "onset;trial_type;\n;;\n2.5;countdown;\n\n5;n/a\nN/A;x\n7.75;länk;\n;;\n".encode(),
    "a title": ("Onset times, subject 5\n\n" + CLEAN).encode(),
    "a row of units": CLEAN.replace("type\n", "type\n(s)\t-\n").encode(),
    "a stray byte": CLEAN.encode() + b"# \xff\n",
    "typed with spaces": CLEAN.replace("\t", "    ").encode(),
    "value, when trial_type is empty": "onset,trial_type,value\n2.5,n/a,countdown\n7.75,n/a,länk".encode(),
}


def read(tmp_path, content, **overrides):
    path = tmp_path / "events.csv"
    path.write_bytes(content)
    return read_events(path, settings(**overrides), game())


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_like_a_clean_one(tmp_path, how):
    assert read(tmp_path, SAVED[how]) == [(2.5, "countdown"), (7.75, "länk")]


def test_a_row_a_trial(tmp_path):
    markers = read(
        tmp_path,
        b"onset,began,hand\n7.2,2,left\nn/a,10,n/a\n19,,right\n,30,right",
        events_start_column="began",
        events_label_column="HAND",
    )
    assert sorted(markers) == [
        (2, "countdown"),
        (7.2, "left"),
        (10, "countdown"),
        (30, "countdown"),
        (35, "right"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"time,trial_type\n1,a", "no column onset; it has time, trial_type"),
        (b"onset,hand\n1,a", "events.label_column"),
        (b"onset,trial_type\n1,a\nsoon,b", "line 3: 'soon' in onset is not a number"),
        (b"onset,trial_type\n#DIV/0!,a", "line 2: '#DIV/0!'"),
        (b"onset,trial_type\n2,5,a", "decimal commas"),
        (b"onset;trial_type\n2,5;a\n1.234;b", "decimal or thousands"),
        (b"onset,trial_type\n2000,a\n390000,b", "look like milliseconds"),
        (b"onset,trial_type\n400,a\n78000,b", r"samples at 200 Hz \(events.time_unit = 0.005\)"),
        (b"PK\x03\x04\x00\x00\x08\x00binary", "save it as CSV"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, content, message):
    with pytest.raises(OrtdError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "text",
    [
        "4.5\n6\n",
        "4,5\n6\n",
        "Seconds\n4,5\n6",
        "trial;Waiting time (s)\n1;4,5\n2;n/a\n3;6",
        "Lab 3\n\nwait\n4.5\n6",
    ],
)
def test_waiting_times(tmp_path, text):
    (tmp_path / "waits.csv").write_text(text)
    assert read_waits(tmp_path / "waits.csv", None)[0].tolist() == [4.5, 6]


def test_trial_numbers_are_not_taken_for_waiting_times(tmp_path):
    (tmp_path / "waits.csv").write_text("trial\n1\n2")
    with pytest.raises(OrtdError, match="--column"):
        read_waits(tmp_path / "waits.csv", None)


def test_a_potential_with_a_column_of_remarks(tmp_path):
    (tmp_path / "rp.csv").write_text("Time;C3;Remarks\n-1;0,5;fine\n0;-4;")
    potential, name = read_potential(tmp_path / "rp.csv", None, None, None)
    assert (name, potential.amplitude.tolist()) == ("C3", [0.5, -4])
