"""Bad spans and joins are read from each format, and outlast an export."""

import json
from dataclasses import replace

import mne
import numpy as np
import pybv
import pytest

from ortd.core.datatypes import Chunk
from ortd.core.settings import Settings
from ortd.io import export
from ortd.io.formats.mne_files import quietly
from ortd.io.opening import open_recording
from ortd.io.recording import BadSpan
from ortd.io.spans import good_signal

NAMES = ["C3", "Cz", "C4", "X1"]
NOISE = np.random.default_rng(0).normal(0, 1e-5, (4, 1000))
SPANS = {(1.0, 1.5, "all"), (3.0, 5.0, "C3"), (3.0, 5.0, "C4")}


def annotated():
    with quietly():
        raw = mne.io.RawArray(NOISE, mne.create_info(NAMES, 100, ["eeg", "eeg", "eeg", "eog"]))
        raw.info["bads"] = ["Cz"]
        labels = ["BAD_blink", "bad pop", "BAD boundary", "left"]
        channels = [(), ("C3", "C4"), (), ()]
        return raw.set_annotations(mne.Annotations([1, 3, 6, 7], [0.5, 2, 0, 1], labels, ch_names=channels))


def opened(path, **settings):
    return open_recording(path, Settings.model_validate(settings))


def spans_of(recording):
    return {
        (round(span.start, 3), round(span.end, 3), name)
        for span in recording.bad_spans
        for name in span.channels or ["all"]
    }


def restarts(recording):
    return [chunk.stamps[0] for chunk in recording.chunks() if chunk.restart]


@pytest.mark.parametrize("name", ["out_raw.fif", "out.vhdr", "bids"])
def test_an_export_keeps_all_that_was_declared(ortd, tmp_path, name):
    with quietly():
        raw = annotated().filter(0.5, None, method="iir", skip_by_annotation=())
        raw.save(tmp_path / "in_raw.fif")
    (file,) = ortd.json("export", tmp_path / "in_raw.fif", tmp_path / name)["files"]
    back = opened(tmp_path / file)
    assert spans_of(back) == SPANS
    assert (back.prefiltering, back.joins, restarts(back)) == ("high-pass 0.5 Hz", (6,), [6])
    assert (back.stream.bads, back.stream.ch_types) == (("Cz",), ("eeg", "eeg", "eeg", "eog"))
    assert [marker.time for marker in back.markers] == [1, 3, 7]
    microvolts = np.vstack([chunk.data for chunk in back.chunks()]) * back.stream.scales
    np.testing.assert_allclose(microvolts.T, raw.get_data() * 1e6, atol=1e-4)


@pytest.mark.parametrize("name", ["out_raw.fif", "out.vhdr", "bids"])
def test_an_export_keeps_what_is_known_of_a_filters_phase(tmp_path, name):
    stated = "causal high-pass at 0.5 Hz, zero-phase low-pass 30 Hz"
    recording = replace(opened(annotated()), prefiltering=stated, description="Simulated")
    path = tmp_path / name
    if name == "bids":
        path = export.write_bids(recording, recording.markers, path, "01", 1, "game")
    elif path.suffix == ".fif":
        export.write_fif(recording, 1000, [], path)
        assert opened(path).description == "Simulated"
    else:
        export.write_brainvision(recording, [], path)
    assert opened(path).prefiltering == stated


def test_a_span_moves_with_its_signal_when_a_gap_is_closed():
    stamps = np.r_[np.arange(500), np.arange(800, 1300)] / 100
    recording = replace(
        opened(annotated()),
        chunks=lambda: iter([Chunk(NOISE.T, stamps)]),
        bad_spans=(BadSpan(4, 5), BadSpan(9, 10)),
    )
    assert spans_of(export.on_sample_count(recording, 0.1)[1]) == {(4, 5, "all"), (6, 7, "all")}


def test_edf_annotations(tmp_path):
    pytest.importorskip("edfio")
    with quietly():
        annotated().export(tmp_path / "a.edf")
    assert spans_of(opened(tmp_path / "a.edf")) == SPANS


def plain_brainvision(folder):
    pybv.write_brainvision(data=NOISE, sfreq=100, ch_names=NAMES, fname_base="sub-1_eeg", folder_out=folder)
    return folder / "sub-1_eeg.vhdr"


def test_brainvision_intervals(tmp_path):
    header = plain_brainvision(tmp_path)
    with header.with_suffix(".vmrk").open("a") as file:
        file.write(
            "Mk2=Comment,BAD_blink,101,50,0\nMk3=Bad Interval,Bad Min-Max,301,200,1\n"
            "Mk4=Bad Interval,,301,200,3\nMk5=Comment,bad mood,701,1,0\nMk6=DC Correction,,801,1,0\n"
        )
    recording = opened(header)
    assert (spans_of(recording), recording.joins) == (SPANS, (8,))


@pytest.mark.parametrize("offset", [0, 1])
def test_rows_of_an_event_table(tmp_path, offset):
    rows = [
        (3, 2, "BAD_pop", "C3,C4"),
        (1, 0.5, "BAD_pop", "n/a"),
        (6, 0, "boundary", ""),
        (7, 1, "left", ""),
    ]
    lines = [f"{onset - offset}\t{duration}\t{label}\t{names}" for onset, duration, label, names in rows]
    (tmp_path / "sub-1_events.tsv").write_text("\n".join(["onset\tduration\ttrial_type\tchannel", *lines]))
    recording = opened(plain_brainvision(tmp_path), events={"offset": offset})
    assert (spans_of(recording), recording.joins, restarts(recording)) == (SPANS, (6,), [6])


def test_a_bids_file_of_epochs_laid_end_to_end(tmp_path):
    (tmp_path / "sub-1_eeg.json").write_text(json.dumps({"RecordingType": "epoched", "EpochLength": 2.5}))
    assert restarts(opened(plain_brainvision(tmp_path))) == [2.5, 5, 7.5]


def test_biosemi_flags(tmp_path):
    edfio = pytest.importorskip("edfio")
    status = np.full(1000, 2**20)
    status[[0, 600]] += 2**16
    status[100:150] -= 2**20
    whole_range = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(NOISE[0] * 1e6, 100, label="Cz", physical_dimension="uV"),
        edfio.BdfSignal(status.astype(float), 100, label="Status", physical_range=whole_range),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    recording = opened(tmp_path / "a.bdf")
    assert (spans_of(recording), restarts(recording)) == ({(1, 1.5, "all")}, [6])


def test_the_missing_samples_are_those_that_mne_rejects():
    raw = annotated()
    raw.annotations.delete([1, 2])
    ours = np.vstack([chunk.data for chunk in good_signal(opened(raw), NAMES)])
    with quietly():
        np.testing.assert_array_equal(ours.T, raw.get_data(reject_by_annotation="NaN"))


def test_decimated_epochs_keep_their_times_through_a_file(tmp_path):
    with quietly():
        events = np.array([[200, 0, 1], [800, 0, 1]])
        mne.Epochs(annotated(), events, tmin=-0.2, tmax=0.2, decim=2).save(tmp_path / "a-epo.fif")
    assert [marker.time for marker in opened(tmp_path / "a-epo.fif").markers] == [2, 8]


@pytest.mark.parametrize("name", ["notes.txt", "notes.csv"])
def test_mnes_files_of_annotations(tmp_path, name):
    raw = annotated().set_meas_date(1_600_000_000)
    with quietly():
        raw.annotations.save(tmp_path / name)
    settings = Settings.model_validate({"events": {"label_column": "description"}})
    assert spans_of(open_recording(raw.set_annotations(None), settings, tmp_path / name)) == SPANS
