"""The filters that each format declares reach `Source.prefiltering`."""

import json

import mne
import numpy as np
import pybv
import pytest
from scipy.io import savemat

from ortd.core.settings import Settings
from ortd.io.bids_filters import declared_filters
from ortd.io.formats.matlab_histories import filters_in_eeglab_history
from ortd.io.formats.mne_files import quietly
from ortd.io.opening import open_recording
from ortd.io.prefiltering import Filter, filters_described_in, filters_of, in_words

NOISE = np.random.default_rng(0).normal(0, 1e-5, (2, 1000))


def prefiltering(path):
    return open_recording(path, Settings()).prefiltering


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("High-pass 4-pole Bessel filter at 500 Hz", "high-pass 500 Hz"),
        ("0.5 Hz highpass, 40 Hz lowpass", "high-pass 0.5 Hz, low-pass 40 Hz"),
        (
            "Butterworth band-pass (filtfilt) 1 to 30 Hz",
            "zero-phase high-pass 1 Hz, zero-phase low-pass 30 Hz",
        ),
        ("0.3 Hz - 7.5 kHz", "high-pass 0.3 Hz, low-pass 7500 Hz"),
        ("online high-pass 0.016 Hz; then high-pass 1 Hz", "causal high-pass at 0.016 Hz, high-pass 1 Hz"),
        ("highpass filtered", "high-pass of unstated cutoff"),
        ("notch 48-52 Hz", ""),
        ("no high-pass; low-pass: off", ""),
        ("none", ""),
    ],
)
def test_free_text(text, expected):
    assert in_words(filters_described_in(text)) == expected


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"HighPass": {"cutoff (Hz)": 0.5, "phase": "zero"}}, "zero-phase high-pass 0.5 Hz"),
        (
            {"HighPass": {"Order": 4, "HalfAmplitudeCutOffHz": 0.1, "RollOff": "6dB/octave"}},
            "high-pass 0.1 Hz",
        ),
        ({"HighpassFilter": {"CutoffFrequency": "1 Hz", "causal": True}}, "causal high-pass at 1 Hz"),
        ({"HighpassFilter": {"CutoffFrequency": 1, "causal": False}}, "zero-phase high-pass 1 Hz"),
        ({"Bandpass": {"low": 0.5, "high": 40}}, "high-pass 0.5 Hz, low-pass 40 Hz"),
        ({"band-pass": {"cutoffs (Hz)": [1, 30], "order": 2}}, "high-pass 1 Hz, low-pass 30 Hz"),
        ({"FIR": {"l_freq": 0.3, "h_freq": None}}, "high-pass 0.3 Hz"),
        ({"Butterworth": {"type": "highpass", "frequency": 2}}, "high-pass 2 Hz"),
        ({"Butterworth": {"frequency": 2, "type": "highpass"}}, "high-pass 2 Hz"),
        ({"highpass": 0.25}, "high-pass 0.25 Hz"),
        ({"Anti-aliasing filter": {"half-amplitude cutoff (Hz)": 500}}, "low-pass 500 Hz"),
        ({"Notch": {"low cutoff (Hz)": 48, "high cutoff (Hz)": 52}}, "software filters Notch"),
        ({"Highpass": "n/a", "Lowpass": "n/a"}, ""),
        ("n/a", ""),
    ],
)
def test_software_filters_in_bids(filters, expected):
    assert in_words(declared_filters({"SoftwareFilters": filters})) == expected


def test_an_amplifiers_filter_does_not_vouch_for_an_offline_one_at_its_cutoff():
    entry = {"Highpass": {"cutoff (Hz)": 0.1}}
    text = in_words(declared_filters({"HardwareFilters": entry, "SoftwareFilters": entry}))
    assert filters_of(text) == [Filter("high", 0.1, "causal"), Filter("high", 0.1, "")]


@pytest.mark.parametrize(
    ("sidecar", "expected"),
    [
        ({}, "high-pass 0.5 Hz"),
        ({"HardwareFilters": {"Highpass": {"Hz": 0.5}}}, "causal high-pass at 0.5 Hz"),
    ],
)
def test_the_cutoffs_of_the_brains_channels_in_bids(tmp_path, sidecar, expected):
    pybv.write_brainvision(
        data=NOISE, sfreq=100, ch_names=["Cz", "arm"], fname_base="sub-1_eeg", folder_out=tmp_path
    )
    rows = ["name\ttype\tlow_cutoff\thigh_cutoff", "Cz\tEEG\t0.5\t50", "arm\tEMG\t10\tn/a"]
    (tmp_path / "sub-1_channels.tsv").write_text("\n".join(rows))
    (tmp_path / "sub-1_eeg.json").write_text(json.dumps(sidecar))
    assert prefiltering(tmp_path / "sub-1_eeg.vhdr") == expected


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ("HP:0,5Hz LP:30Hz N:50Hz", "high-pass 0.5 Hz, low-pass 30 Hz"),
        ("TC:0.3s", "high-pass 0.530516 Hz"),
        ("HP: DC; LP: 417 Hz", ""),
    ],
)
def test_an_edf_header_is_read_for_the_brains_channels_only(tmp_path, stated, expected):
    edfio = pytest.importorskip("edfio")
    signals = [
        edfio.EdfSignal(row * 1e6, 100, label=label, physical_dimension="uV", prefiltering=text)
        for row, label, text in zip(NOISE, ("EEG Cz", "EMG chin"), (stated, "HP:10Hz"), strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert prefiltering(tmp_path / "a.edf") == expected


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("pop_eegfiltnew(EEG, 'locutoff',0.5,'plotfreqz',1)", "zero-phase high-pass 0.5 Hz"),
        ("pop_eegfiltnew(EEG, [], 40)", "zero-phase low-pass 40 Hz"),
        ("pop_eegfiltnew(EEG, [],1,826,true,[],1)", "zero-phase high-pass 1 Hz"),
        ("pop_eegfiltnew(EEG, 'locutoff',1,'minphase',1)", "causal high-pass at 1 Hz"),
        ("pop_eegfiltnew(EEG, 'locutoff',48,'hicutoff',52,'revfilt',1)", ""),
        (
            "pop_basicfilter( EEG,  1:32 , 'Cutoff', 0.1, 'Filter', 'highpass' )",
            "zero-phase high-pass 0.1 Hz",
        ),
        ("pop_basicfilter( EEG,  1:32 , 'Cutoff',  50, 'Filter', 'PMnotch' )", ""),
        (
            "pop_clean_rawdata(EEG, 'Highpass',[0.25 0.75] ,'BurstCriterion',20)",
            "zero-phase high-pass 0.75 Hz",
        ),
        ("pop_clean_rawdata(EEG, 'Highpass','off')", ""),
    ],
)
def test_commands_in_an_eeglab_history(command, expected):
    history = f"EEG = eeg_checkset( EEG );\nEEG = {command}; % GUI\n% EEG = pop_eegfiltnew(EEG, 9, []);"
    assert in_words(filters_in_eeglab_history(history)) == expected


def test_an_eeglab_file_gives_its_history(tmp_path):
    fields = {"data": NOISE * 1e6, "nbchan": 2, "pnts": 1000, "trials": 1, "srate": 100.0, "xmin": 0.0}
    fields |= {"chanlocs": np.array([("C3",), ("C4",)], [("labels", object)]), "event": np.array([])}
    savemat(tmp_path / "a.set", {**fields, "history": "\nEEG = pop_eegfiltnew(EEG, 1, []);"})
    assert prefiltering(tmp_path / "a.set") == "zero-phase high-pass 1 Hz"


def test_fieldtrip_gives_an_earlier_steps_filter_and_the_trials_times(tmp_path):
    pytest.importorskip("pymatreader")
    trials, times = np.empty(2, object), np.empty(2, object)
    for index in range(2):
        trials[index], times[index] = NOISE[:, :100], np.arange(-50, 50) / 100
    filtering = {"hpfilter": "yes", "hpfreq": 0.5, "hpfiltdir": "twopass", "lpfilter": "no", "lpfreq": 30}
    data = {"label": np.array(["C3", "C4"], object), "trial": trials, "time": times, "fsample": 100.0}
    data |= {"sampleinfo": [[151, 250], [951, 1050]], "cfg": {"previous": filtering}}
    savemat(tmp_path / "a.mat", {"data": data})
    epochs = open_recording(tmp_path / "a.mat", Settings())
    assert epochs.prefiltering == "zero-phase high-pass 0.5 Hz"
    assert [marker.time for marker in epochs.markers] == [2, 10]


def test_an_unfiltered_recording_declares_nothing():
    with quietly():
        assert prefiltering(mne.io.RawArray(NOISE, mne.create_info(["C3", "C4"], 100, "eeg"))) == ""
