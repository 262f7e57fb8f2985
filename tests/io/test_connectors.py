"""What the common LSL connectors declare, in headers laid out as their own source code lays them out."""

import json

import numpy as np
import pytest
import pyxdf

import ortd
from ortd.core.channels import pick
from ortd.core.datatypes import Chunk, Stream
from ortd.core.stream_info import StreamInfo, describe
from ortd.decoding import model_file
from ortd.io.opening import open_recording
from ortd.io.prefiltering import filters_of, in_words
from ortd.io.run.layout import JOURNAL, Run
from ortd.io.run.recorder import Recorder
from ortd.signal.marker_streams import MarkerDecoder
from tests.games import settings, short_game, whole
from tests.io.test_xdf import header, samples

STAMPS = 100 + np.arange(400) / 100


def channel(label, kind="EEG", unit="microvolts", **more):
    fields = {"label": label, "type": kind, "unit": unit, **more}
    return f"<channel>{''.join(f'<{tag}>{text}</{tag}>' for tag, text in fields.items())}</channel>"


def channels(*each):
    return f"<channels>{''.join(each)}</channels>"


def info(desc, count=1, kind="EEG", rate=500, form="float32"):
    return StreamInfo.from_xml(
        f"<info><name>amp</name><type>{kind}</type><channel_count>{count}</channel_count><nominal_srate>"
        f"{rate}</nominal_srate><channel_format>{form}</channel_format><desc>{desc}</desc></info>"
    )


def opened(folder, *parts):
    path = folder / "in.xdf"
    path.write_bytes(b"XDF:" + b"".join(parts))
    return open_recording(path, settings())


@pytest.mark.parametrize(
    ("fields", "microvolts"),
    [
        ({"scaling_factor": "0.100000"}, 0.1),
        ({"scaling_factor": "152,6"}, 152.6),
        ({"scaling_factor": "0.5", "unit": "mV"}, 500),
        ({"unit": "counts", "conversion": "-0.0244"}, -0.0244),
        ({"unit": "500 nV"}, 0.5),
        ({"unit": "-6"}, 1),
        *(({"scaling_factor": text}, 1) for text in ("1", "0", "nan", "none")),
    ],
)
def test_a_declared_scaling_is_applied(fields, microvolts):
    stream, notes = describe(info(channels(channel("Cz", **fields))), settings().signal)
    assert stream.scales == pytest.approx([microvolts])
    assert notes == []


@pytest.mark.parametrize("override", [{"signal_unit": "uV"}, {"signal_scaling": "ignored"}])
def test_a_setting_that_takes_the_place_of_the_scaling_is_mentioned(override):
    stream, (note,) = describe(info(channels(channel("Cz", scaling_factor=0.1))), settings(**override).signal)
    assert stream.scales == (1,)
    assert "0.1, is not applied" in note


@pytest.mark.slow
def test_a_model_from_before_scalings_were_applied_keeps_its_scores(tmp_path):
    game = short_game()
    signal, names = whole(game), game.stream.ch_names
    counts = np.rint(signal.data / 0.1).astype("<i2")
    times, labels = zip(*game.markers, strict=True)
    paths = {}
    for name, fields in {"unread": {}, "declared": {"scaling_factor": 0.1}}.items():
        desc = channels(*(channel(label, **fields) for label in names))
        paths[name] = tmp_path / f"{name}.xdf"
        paths[name].write_bytes(
            b"XDF:"
            + header(1, rate=game.stream.sfreq, count=len(names), desc=desc)
            + header(2, "task", "Markers", 0, "string", 1)
            + samples(1, counts, signal.stamps)
            + samples(2, labels, times)
        )
    ortd.train(paths["unread"], settings={"decoder.kind": "spatial"}, progress=False).save(
        tmp_path / "new.ortd"
    )
    members = model_file.read_members(tmp_path / "new.ortd")
    stored = json.loads(members[model_file.HEADER])
    del stored["settings"]["signal"]["scaling"]
    members[model_file.HEADER] = json.dumps(stored).encode()
    (tmp_path / "old.ortd").write_bytes(model_file.zipped(members))

    def scores(recording, model):
        result = ortd.replay(paths[recording], model=tmp_path / model, progress=False)
        return [trial.score for trial in result.trials]

    assert scores("declared", "old.ortd") == scores("unread", "new.ortd") != scores("declared", "new.ortd")


def test_a_run_from_before_scalings_were_applied_resumes_unscaled(tmp_path):
    Recorder(tmp_path).close()
    stored = settings().model_dump(mode="json")
    for scaling in ("declared", "ignored"):
        (tmp_path / JOURNAL).write_text(json.dumps({"type": "session", "settings": stored}) + "\n")
        assert Run.open(tmp_path).settings.signal.scaling == scaling
        stored["signal"].pop("scaling", None)


def test_a_runs_signal_file_keeps_any_scale_the_bad_channels_and_the_filters(tmp_path):
    scales = (0.1, -0.0244, 152.6, 1e6)
    stream = Stream("amp", 100.0, ("C3", "Cz", "C4", "Pz"), ("eeg",) * 4, scales, ("Cz",), "high-pass 0.5 Hz")
    recorder = Recorder(tmp_path)
    recorder.connect(stream, "<i2")
    recorder.signal(Chunk(np.ones((400, 4), "<i2"), STAMPS))
    recorder.close()
    recording = open_recording(tmp_path / "signal-0001.xdf", settings())
    assert recording.stream == stream
    assert recording.prefiltering == "high-pass 0.5 Hz"
    (signal, _), _ = pyxdf.load_xdf(tmp_path / "signal-0001.xdf")
    assert signal["info"]["desc"][0]["channels"][0]["channel"][2]["scaling_factor"] == ["152.6"]


G_TEC = "<bandpass><lower>0.5</lower><upper>30</upper></bandpass><notch><lower>48</lower></notch>"


@pytest.mark.parametrize(
    ("desc", "words"),
    [
        ("<filters><highpass>0.0</highpass><lowpass>250.0</lowpass></filters>", ""),
        (
            "<filters><highpass>1.0</highpass><lowpass>40</lowpass></filters>",
            "high-pass 1 Hz, low-pass 40 Hz",
        ),
        (
            "<filtering><highpass><cutoff>0.1</cutoff></highpass></filtering>",
            "causal high-pass at 0.1 Hz",
        ),
        (
            channels(channel("Cz", filtering=G_TEC)),
            "causal high-pass at 0.5 Hz, causal low-pass at 30 Hz",
        ),
        (channels(channel("EMG", filtering=G_TEC)), ""),
    ],
)
def test_the_electrodes_filters_are_read(desc, words):
    assert info(desc).filters == words
    assert in_words(filters_of(words)) == words


def test_brainamps_trigger_channel_shows_each_change_for_one_sample(tmp_path):
    rows = np.c_[np.arange(400) % 7, np.full(400, -1)].astype("<i2")
    rows[[100, 103, 200, 250, 251], 1] = 1, 0, 2, 3, 0
    desc = channels(channel("Cz"), channel("triggerStream", unit="code"))
    recording = opened(tmp_path, header(1, desc=desc), samples(1, rows, STAMPS))
    assert recording.markers == [
        (pytest.approx(time), code) for time, code in ((1, "1"), (2, "2"), (2.5, "3"))
    ]


def test_the_serial_numbers_of_brainvision_rda_are_no_codes(tmp_path):
    rows = np.c_[np.arange(400) % 7, np.zeros(400)].astype("<i2")
    rows[[100, 200], 1] = 1, 2
    recording = opened(
        tmp_path,
        header(1, desc=channels(channel("Cz"), channel("MkIdx", "Marker", "Counts (decimal)"))),
        header(2, "BrainVision RDA Markers", "Markers", 0, "string", 1),
        samples(1, rows, STAMPS),
        samples(2, ["mk1=S  7", "mk2=R  1"], [101, 102]),
    )
    assert recording.markers == [(1, "S  7"), (2, "R  1")]


@pytest.mark.parametrize(
    "others",
    [
        [("Trig1", "Trigger"), ("EX1", "EXG"), ("EX2", "EXG"), ("AUX1", "AUX"), ("AIB1", "Analog")],
        [(name, "EEG") for name in ("Timestamp", "Counter", "Interpolate", "HardwareMarker", "Markers")],
        [("ACC_X", "ACC"), ("SampleCounter", "SampleCounter"), ("DeviceTrigger", "Trigger")],
        [("Right AUX", "EEG")],
    ],
    ids=["BioSemi", "Emotiv", "LiveAmp", "Muse"],
)
def test_only_the_electrodes_are_read(others):
    desc = channels(channel("A1"), *(channel(*other) for other in others))
    stream, _ = describe(info(desc, 1 + len(others)), settings().signal)
    assert pick(stream, settings().signal) == ("A1",)


def labels_from(kind, columns, rows, **overrides):
    stream = info(channels(*map(channel, columns)), len(columns), kind, 0, "double64")
    assert stream.is_markers
    decoder = MarkerDecoder(stream, settings(**overrides).task)
    return [label for _, label in decoder(Chunk(np.array(rows, float), np.arange(len(rows)) + 0.5))]


def test_mne_lsls_player_has_a_column_for_each_annotation():
    rows = [[-1, 0, 0], [0, 0, 0.25], [0, 2, 0]]
    columns = ["Stimulus/S  1", "left", "rest"]
    assert labels_from("annotations", columns, rows) == ["Stimulus/S  1", "rest", "left"]
    assert labels_from("annotations", ["countdown"], [[-1]]) == ["countdown"]


def test_emotivs_marker_is_the_value_between_two_times():
    columns = ["MarkerTime", "MarkerValue", "CurrentTime"]
    assert labels_from("Markers", columns, [[1.7e9 + 0.5, 7, 1.7e9 + 0.6]], task_start="7") == [
        "MarkerValue/7"
    ]


def test_the_players_annotations_keep_their_bad_spans_and_joins(tmp_path):
    columns = channels(*map(channel, ["BAD boundary", "BAD_blink", "rest"]))
    recording = opened(
        tmp_path,
        header(1),
        header(2, "amp-annotations", "annotations", 0, "double64", 3, desc=columns),
        samples(1, np.ones((400, 2), "<i2"), STAMPS),
        samples(2, np.array([[0, 0.5, 0], [0, 0, 1], [-1, 0, 0], [0, -1, 0]]), [101, 102, 103, 103.5]),
    )
    assert recording.bad_spans == ((1, 1.5, (), "BAD_blink"),)
    assert recording.joins == (3,)
