"""An export says what is known of its channels, and no more."""

import csv
import json
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pybv
import pytest

from ortd.core.markers import matches
from ortd.core.settings import Settings
from ortd.io.export import exclusions
from ortd.io.formats.mne_files import quietly
from ortd.io.opening import open_recording


@pytest.fixture
def source(tmp_path):
    with quietly():
        info = mne.create_info(["C3", "Cz", "C4"], 100, "eeg")
        info["bads"] = ["Cz"]
        raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (3, 1000)), info)
        raw.filter(1, None).save(tmp_path / "in_raw.fif")
    return tmp_path / "in_raw.fif"


def test_fif_keeps_excluded_channels_as_bad_and_the_stated_filter(ortd, source, tmp_path):
    ortd.json("export", source, tmp_path / "out_raw.fif", "--set", "signal.exclude=c4")
    with quietly():
        info = mne.io.read_info(tmp_path / "out_raw.fif")
    assert (info["ch_names"], info["bads"], info["highpass"]) == (["C3", "Cz", "C4"], ["Cz", "C4"], 1)


def test_bids_invents_no_manufacturer_or_filter(ortd, source, tmp_path):
    (file,) = ortd.json("export", source, tmp_path / "bids", "--set", "signal.exclude=C4")["files"]
    assert json.loads(Path(file).with_suffix(".json").read_text())["Manufacturer"] == "n/a"
    (table,) = tmp_path.rglob("*_channels.tsv")
    rows = list(csv.DictReader(table.read_text("utf-8").splitlines(), delimiter="\t"))
    assert [row["status"] for row in rows] == ["good", "bad", "bad"]
    assert {(row["low_cutoff"], row["high_cutoff"]) for row in rows} == {("1.0", "n/a")}


def test_exclusions_follow_the_changes_in_each_session():
    def entry(kind, *names):
        return {"type": kind, "settings": {"signal": {"exclude": list(names)}}}

    first, second = ({"type": "connect", "file": name} for name in "ab")
    entries = [entry("session"), first, entry("settings", "C3"), entry("session", "C4"), second]
    assert exclusions(SimpleNamespace(entries=entries)) == {"a": [[], ["C3"]], "b": [["C4"]]}


def in_russian(folder, channel):
    """A BrainVision recording with this channel, and one marker."""
    data = np.random.default_rng(0).normal(0, 1e-5, (1, 200))
    events = [{"onset": 50, "description": "лево", "type": "Comment"}]
    pybv.write_brainvision(
        data=data, sfreq=100, ch_names=[channel], fname_base="ru", folder_out=folder, events=events
    )
    return folder / "ru.vhdr"


def test_a_marker_keeps_its_letters_through_a_fif_file(ortd, tmp_path):
    ortd.json("export", in_russian(tmp_path, "Cz"), tmp_path / "ru_raw.fif")
    assert ortd.json("inspect", tmp_path / "ru_raw.fif")["markers"] == {"Comment/лево": 1}
    # Settings that were made from an earlier `ortd inspect` spell it as the file does.
    assert matches("Comment/лево", ["&#1083;&#1077;&#1074;&#1086;"])


def test_a_channel_name_that_a_fif_file_cannot_hold_is_named(ortd, tmp_path):
    assert "not Цз." in ortd.refuses("export", in_russian(tmp_path, "Цз"), tmp_path / "ru_raw.fif")


@pytest.mark.parametrize("name", ["out.vhdr", "bids"])
def test_a_bad_span_of_two_channels_stays_one_span(ortd, source, tmp_path, name):
    with quietly():
        spans = mne.Annotations([1, 3], [0.5, 2], ["BAD_blink", "BAD_pop"], ch_names=[(), ("C3", "C4")])
        mne.io.read_raw(source).set_annotations(spans).save(tmp_path / "spans_raw.fif")
    (file,) = ortd.json("export", tmp_path / "spans_raw.fif", tmp_path / name)["files"]
    assert [span.channels for span in open_recording(Path(file), Settings()).bad_spans] == [(), ("C3", "C4")]
