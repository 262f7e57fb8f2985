"""XDF files, against pyxdf and against what was written. The files are built without ortd's own writer."""

import gzip
import struct
from contextlib import suppress

import numpy as np
import pytest
import pyxdf
from pyxdf.cli import print_metadata

from ortd import OrtdError
from ortd.core.datatypes import Chunk, Stream
from ortd.core.stream_info import DTYPES, StreamInfo, measure_rate
from ortd.io.formats.xdf import read_xdf
from ortd.io.run.recorder import Recorder
from ortd.io.survey import survey
from ortd.signal.marker_streams import MarkerDecoder
from tests.games import settings, whole

#: The tags of XDF's chunks. Those from `FIRST_UNDEFINED_TAG` on are free for new kinds.
FILE_HEADER = 1
STREAM_HEADER = 2
SAMPLES = 3
CLOCK_OFFSET = 4
STREAM_FOOTER = 6
FIRST_UNDEFINED_TAG = 7


def chunk(tag, body, stream=None):
    """The length's width and the length, then the tag, any stream's id, and the body."""
    stream_id = b"" if stream is None else struct.pack("<I", stream)
    content = struct.pack("<H", tag) + stream_id + body
    if len(content) < 256:
        return struct.pack("<BB", 1, len(content)) + content
    return struct.pack("<BQ", 8, len(content)) + content


def header(stream, name="amp", kind="EEG", rate=100, form="int16", count=2, host="pc", desc=""):
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{count}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
        f"<hostname>{host}</hostname><uid>u{stream}</uid><desc>{desc}</desc></info>"
    )
    return chunk(STREAM_HEADER, xml.encode(), stream)


def described(*channels):
    rows = (f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in channels)
    return f"<channels>{''.join(rows)}</channels>"


def samples(stream, rows, stamps):
    """A stamp of None is left out."""
    body = struct.pack("<BI", 4, len(rows))
    for row, stamp in zip(rows, stamps, strict=True):
        body += b"\0" if stamp is None else struct.pack("<Bd", 8, stamp)
        body += bytes([1, len(row)]) + row.encode() if isinstance(row, str) else row.tobytes()
    return chunk(SAMPLES, body, stream)


def offset(stream, time, value):
    return chunk(CLOCK_OFFSET, struct.pack("<dd", time, value), stream)


def signal(stream=1, start=100.0, n=200, **fields):
    rows = np.full((n, fields.get("count", 2)), stream, "<i2")
    return header(stream, **fields) + samples(stream, rows, start + np.arange(n) / 100)


def task(stream=9, label="left", **fields):
    return header(stream, "task", "Markers", 0, "string", 1, **fields) + samples(stream, [label], [101.0])


@pytest.fixture
def read(tmp_path):
    def read(*chunks, **overrides):
        (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(chunks))
        return read_xdf(tmp_path / "a.xdf", settings(**overrides))

    return read


def generated(seed, n_blocks=24, size=50, outliers=True):
    """A file of 5 s blocks whose signal's clock drifts.

    By the seed it also has a reset of that clock, an outlying offset, omitted stamps and unknown chunks.
    """
    rng = np.random.default_rng(seed)
    form = str(rng.choice(list(DTYPES)))
    count = rng.integers(1, 5)
    drift = rng.uniform(-1e-4, 1e-4)
    is_reset = seed % 2
    share_stamped = seed % 3 / 2
    parts = [b"XDF:", chunk(FILE_HEADER, b"<info><version>1.0</version></info>")]
    parts += [header(1, rate=size / 5, form=form, count=count), header(2, "task", "Markers", 0, "string", 1)]
    outlier = rng.choice([0, 5, n_blocks - 1])
    for block in range(n_blocks):
        ahead = 5000.0 if is_reset and block < n_blocks // 2 else 300.0
        now = 1000 + 5 * block + ahead
        stamps = [now + 5 * i / size if i == 0 or rng.random() < share_stamped else None for i in range(size)]
        wrong = rng.choice([0.3, -3, 40]) * outliers if block == outlier else 0
        parts += [offset(1, now, drift * 5 * block - ahead + wrong), offset(2, 1000 + 5 * block, 0)]
        parts.append(samples(1, rng.integers(-99, 99, (size, count)).astype(DTYPES[form]), stamps))
        parts.append(samples(2, [f"m{block}"], [1001 + 5 * block]))
        if rng.random() < 0.3:
            unknown_tag = int(rng.integers(FIRST_UNDEFINED_TAG, 2**16))
            parts.append(chunk(unknown_tag, rng.bytes(int(rng.integers(9)))))
    return b"".join(parts)


@pytest.mark.parametrize("seed", range(12))
def test_generated_files_equal_pyxdf(tmp_path, seed):
    path = tmp_path / ("a.xdf", "a.xdf", "a.xdfz", "a.xdf.gz")[seed // 3]
    pack = bytes if path.suffix == ".xdf" else gzip.compress
    # A large outlier bends pyxdf's fit by up to seconds, so its answer is taken from the file without one.
    path.write_bytes(pack(generated(seed, outliers=False)))
    (eeg, markers), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    path.write_bytes(pack(generated(seed)))
    recording = read_xdf(path, settings())
    zero = eeg["time_stamps"][0]
    data, stamps, _ = whole(recording)
    np.testing.assert_array_equal(data, eeg["time_series"])
    np.testing.assert_allclose(stamps, eeg["time_stamps"] - zero, atol=1e-3)
    np.testing.assert_allclose([m.time for m in recording.markers], markers["time_stamps"] - zero, atol=1e-3)
    assert [[marker.label] for marker in recording.markers] == markers["time_series"]
    assert "damaged" not in " ".join(recording.notes)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_cut_or_changed_at_any_byte_gives_a_result_or_an_error(tmp_path, pack):
    original = pack(generated(seed=1, n_blocks=2, size=5))
    path = tmp_path / "a.xdf"
    rng = np.random.default_rng(0)
    chosen = settings()
    path.write_bytes(original)
    full = whole(read_xdf(path, chosen)).data
    for at, byte in enumerate(original):
        path.write_bytes(original[:at])
        with suppress(OrtdError):
            data = whole(read_xdf(path, chosen)).data
            np.testing.assert_array_equal(data, full[: len(data)])
        path.write_bytes(original[:at] + bytes([byte ^ int(rng.integers(1, 256))]) + original[at + 1 :])
        with suppress(OrtdError):
            recording = read_xdf(path, chosen)
            assert np.isfinite(recording.duration)
            whole(recording)


def test_a_closing_streams_false_last_sample_is_dropped(read):
    offsets = [offset(1, time, 0) for time in (95, 100, 105)] + [offset(1, 7e5, -7e5)]
    false = samples(1, np.zeros((1, 2), "<i2"), [7e5])
    footer = chunk(STREAM_FOOTER, b"<info><sample_count>200</sample_count></info>", 1)
    recording = read(signal(), *offsets, false, footer)
    assert (len(whole(recording).stamps), recording.duration) == (200, pytest.approx(2))


def test_an_old_header_and_leading_samples_with_no_stamp(read):
    old = header(1, "R&D", rate="100,0", form="float")
    recording = read(old, samples(1, np.ones((4, 2), "<f4"), [None, None, 100.02, None]), task())
    np.testing.assert_allclose(whole(recording).stamps, [0, 0.01, 0.02, 0.03], atol=1e-9)
    assert (recording.stream.name, recording.markers[0].time) == ("R&D", pytest.approx(1))


def test_declared_delays_are_taken_off_unless_the_setting_replaces_them(read):
    delay = "<synchronization><offset_mean>{}</offset_mean></synchronization>".format
    parts = signal(desc=delay(0.05)), task(desc=delay(0.02))
    assert read(*parts).markers[0].time == pytest.approx(1.03)
    assert read(*parts, signal_delay=0.05).markers[0].time == pytest.approx(0.98)
    assert "50 ms" in " ".join(read(*parts).notes)


def test_streams_are_told_apart_by_host(read):
    parts = signal(1, host="pc1"), signal(2, host="PC2.lab"), task(8, host="a"), task(9, "right", host="b")
    recording = read(*parts, signal_stream="amp@pc2", task_markers="task@b")
    assert (whole(recording).data[0, 0], [marker.label for marker in recording.markers]) == (2, ["right"])
    with pytest.raises(OrtdError, match="amp@pc1"):
        read(*parts)


def test_a_restarted_amplifier_is_one_recording_but_two_at_once_are_not(read):
    recording = read(signal(2, start=105), signal(1))
    assert (recording.duration, len(survey(recording, 0.05).gaps)) == (pytest.approx(7), 1)
    with pytest.raises(OrtdError, match="amp@u2"):
        read(signal(1), signal(2, start=101))


def test_what_is_assumed_or_ignored_is_noted(read):
    recording = read(signal(rate=0), signal_clock="arrival")
    assert (recording.stream.sfreq, recording.duration) == (100, pytest.approx(2))
    assert all(word in " ".join(recording.notes) for word in ("100 Hz", "signal.clock"))


@pytest.mark.parametrize("burst", [1, 8, 125])
def test_a_rate_is_measured_through_bursts_and_a_pause(burst):
    stamps = np.arange(5000) // burst * burst / 250
    assert measure_rate(stamps + 30 * (stamps > 9)) == pytest.approx(250, rel=0.01 if burst > 8 else 0)


def test_units_tell_types_and_a_trigger_is_not_scaled(read):
    stream = read(signal(count=3, desc=described(("C3", "mV"), ("X", "%"), ("TRIG", "V")))).stream
    assert (stream.ch_types, stream.scales) == (("eeg", "misc", "stim"), (1000, 1, 1))


def decoded(rows, stamps, rate=0, columns=("",), size=1000, **overrides):
    info = StreamInfo("m", "Markers", rate, len(columns), "double64", channels=[(c, "", "") for c in columns])
    decoder = MarkerDecoder(info, settings(**overrides).task)
    data = Chunk(np.array(rows, float).reshape(len(stamps), -1), np.array(stamps, float))
    markers = [marker for at in range(0, len(stamps), size) for marker in decoder(data.part(at, at + size))]
    return markers + decoder.finish()


@pytest.mark.parametrize("rate", [0, 0.5, 1, 10, 500, 10000])
def test_one_sample_an_event_loses_none(rate):
    codes = [0, 2, 2, 2, 3, 3, 0, 0, 2, 2] * 3
    stamps = np.cumsum([2.0, 0.7, 3.1] * 10)
    assert decoded(codes, stamps, rate) == list(zip(stamps, map(str, codes), strict=True))


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_a_held_level_gives_one_marker_a_settled_change(size):
    level = [0] * 20 + [1] + [3] * 30 + [0] * 9 + [2] * 30 + [-5] * 5 + [4]
    stamps = np.arange(len(level)) / 500
    stamps[70:] += 3
    expected = [(stamps[20], "3"), (stamps[60], "2"), (stamps[90], "-5"), (stamps[95], "4")]
    assert decoded(level, stamps, 500, size=size) == expected


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({}, ["Code/1", "Hand/3", "Code/2", "Hand/2"]),
        ({"task_left": "2", "task_right": "3"}, ["Code/1", "Code/2"]),
        ({"task_left": "Hand/2", "task_right": "Hand/3"}, ["Code/1", "Hand/3", "Code/2", "Hand/2"]),
        ({"task_marker_column": "hand"}, ["3", "2"]),
        ({"task_marker_column": "2"}, ["3", "2"]),
    ],
)
def test_columns_keep_their_names_and_none_poses_as_another(overrides, expected):
    markers = decoded([[1, 3, 7], [2, 2, 0]], [1, 2], columns=("Code", "Hand", "error"), **overrides)
    assert [marker.label for marker in markers] == expected


def test_other_columns_are_mentioned_and_a_missing_one_is_refused(read):
    columns = header(2, "task", "Markers", 0, desc=described(("Code", ""), ("Hand", "")))
    parts = signal(), columns, samples(2, np.ones((1, 2), "<i2"), [101])
    assert "Hand" in " ".join(read(*parts).notes)
    with pytest.raises(OrtdError, match=r"marker_column.*Code.*Hand"):
        read(*parts, task_marker_column="Foot")


def test_a_run_file_satisfies_pyxdfs_tools(tmp_path, capsys, monkeypatch):
    recorder = Recorder(tmp_path)
    recorder.connect(Stream("amp", 100, ("C3",), ("eeg",), (1.0,)), "<f4")
    recorder.signal(Chunk(np.ones((50, 1), "<f4"), 5 + np.arange(50) / 100))
    recorder.close()
    path = tmp_path / "signal-0001.xdf"
    infos = pyxdf.resolve_streams(path)
    assert len({info["uid"] for info in infos}) == 2
    assert all(value is not None for info in infos for value in info.values())
    assert pyxdf.match_streaminfos(infos, [{"type": "eeg"}], case_sensitive=False) == [1]
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)
    print_metadata.main(str(path))
    assert infos[0]["uid"] in capsys.readouterr().out


def test_another_streams_sensors_become_channels_that_never_look_ahead(read):
    gaze = header(2, "Tobii", "Gaze", 2, "int16", 1, desc=described(("x", "pixels")))
    gaze += samples(2, np.array([[5], [6], [7]], "<i2"), [100.0, 100.505, 101.005])
    recording = read(signal(), gaze, signal(3, name="bands", kind="Band-Power"))
    assert (recording.stream.ch_names[2:], recording.stream.ch_types[2:]) == (("Tobii/x",), ("eog",))
    data = np.concatenate([block.data for block in recording.chunks()])
    assert data.tolist() == [[1, 1, value] for value in [5] * 51 + [6] * 50 + [7] * 99]
    assert any("not read" in note and "'bands'" in note for note in recording.notes)


@pytest.mark.parametrize("kind", ["Wristband", "Biometrics", "Controller"])
def test_a_sensor_is_read_though_its_type_holds_a_word_such_as_band(read, kind):
    sensor = header(2, "E4", kind, 2, "int16", 1) + samples(2, np.array([[5], [6]], "<i2"), [100.0, 100.5])
    assert read(signal(), sensor).stream.ch_types[2:] == ("misc",)


def test_the_markers_of_a_stream_that_was_not_chosen_are_kept_for_the_checks(read):
    cues = header(8, "cues", "Markers", 0, "string", 1) + samples(8, ["arrow"], [100.5])
    recording = read(signal(), task(), cues, task_markers="task")
    assert (recording.markers, recording.other_markers) == ([(1.0, "left")], [(0.5, "arrow")])
