"""NWB files, against pynwb and against what was written."""

from collections import Counter
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
from pynwb.ecephys import LFP, ElectricalSeries, SpikeEventSeries

from ortd.core.errors import OrtdError
from ortd.core.markers import matches
from ortd.io.opening import open_recording
from tests.games import settings, whole

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::DeprecationWarning", "ignore::FutureWarning"
)


@contextmanager
def writing(path, data=None, **series):
    """A file with two of three electrodes in its series, which is saved when the block ends."""
    file = pynwb.NWBFile("a game", "game", datetime(2026, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("shaft", "depth", "brain", file.create_device("amplifier"))
    file.add_electrode_column("label", "name")
    file.add_electrode_column("bad", "whether it is")
    for n in (1, 2, 3):
        file.add_electrode(group=group, location="brain", label=f"A{n}", bad=n == 1, x=10.0 * n, y=0.0, z=5.0)
    data = np.zeros((500, 2)) if data is None else data
    file.add_acquisition(ElectricalSeries("signal", data, rows(file), **(series or {"rate": 10.0})))
    yield file
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)


def rows(file):
    return file.create_electrode_table_region([2, 0], "two")


def read(path, **overrides):
    return open_recording(path, settings(**overrides))


def times(path, pattern, **overrides):
    return [time for time, label in read(path, **overrides).markers if matches(label, [pattern])]


@pytest.mark.parametrize("seed", range(4))
def test_generated_files_equal_pynwb(tmp_path, seed):
    rng = np.random.default_rng(seed)
    path = tmp_path / "a.nwb"
    holed = 7 + np.arange(300) / 250 + np.cumsum(rng.random(300) < 0.02)
    clock = {"timestamps": holed} if seed % 2 else {"rate": 250.0, "starting_time": 7.0}
    scaling = {
        "conversion": rng.random() / 1e6,
        "offset": rng.normal() / 1e3,
        "channel_conversion": rng.random(2),
    }
    with writing(path, rng.integers(0, 65536, (300, 2), np.uint16), **clock, **scaling):
        pass
    ours = read(path)
    data, stamps, _ = whole(ours)
    with pynwb.NWBHDF5IO(path) as io:
        theirs = io.read().acquisition["signal"]
        np.testing.assert_allclose(data * ours.stream.scales, theirs.get_data_in_units() * 1e6, atol=1e-2)
        np.testing.assert_allclose(stamps + 7, theirs.get_timestamps()[:])
    assert (ours.stream.sfreq, ours.stream.ch_names, ours.stream.bads) == (250, ("A3", "A1"), ("A1",))
    assert ours.positions["A3"] == pytest.approx((0.03, 0, 0.005))


def test_tables_keep_their_names_and_only_trials_open_trials(tmp_path):
    path = tmp_path / "a.nwb"
    with writing(path) as file:
        for name in ("hand", "is_right", "choice", "error", "speed"):
            file.add_trial_column(name, name)
        file.add_trial_column("keys", "ragged", index=True)
        file.add_trial_column("site", "region", table=file.electrodes)
        stimuli = file.create_time_intervals("stimuli", "shown")
        stimuli.add_column("side", "where")
        for n in range(6):
            cells = {"is_right": n > 0, "choice": 2.0 if n else np.nan, "error": n == 5, "speed": n + 0.5}
            file.add_trial(5.0 * n, 5.0 * n + 3, hand="right", keys=["a", "b"][:n], site=2, **cells)
        stimuli.add_row(start_time=1.0, stop_time=2.0, side="left")
        file.add_invalid_time_interval(42.0, 43.0)
    recording = read(path, task_start="start_time")
    counts = Counter(label for _, label in recording.markers)
    expected = {"start_time": 6, "is_right/True": 5, "choice/2": 5, "keys/b": 4, "site/2": 6}
    assert {name: counts[f"trials/{name}"] for name in expected} == expected
    n_matching = [
        sum(count for label, count in counts.items() if matches(label, [pattern]))
        for pattern in ("start_time", "left", "error")
    ]
    assert n_matching == [6, 0, 1]
    assert not any("speed" in label for label in counts)
    assert "42 to 43 s" in recording.notes[-1]
    assert [(span.start, span.end) for span in recording.bad_spans] == [(42, 43)]
    assert times(path, "stimuli/start_time", task_start="stimuli/start_time") == [1]
    assert times(path, "is_right/False", task_left="is_right/False") == [2.999]


def test_series_are_chosen_by_name_container_or_path(tmp_path):
    path = tmp_path / "a.nwb"
    with writing(path) as file:
        lfp = LFP()
        file.create_processing_module("ecephys", "derived").add(lfp)
        lfp.add_electrical_series(ElectricalSeries("signal", np.zeros((9, 2)), rows(file), rate=5.0))
        file.add_acquisition(SpikeEventSeries("spikes", np.zeros((2, 2, 4)), [1.0, 2.0], rows(file)))
    for name, sfreq in {"": 10, "lfp": 5, "/acquisition/signal": 10}.items():
        assert read(path, signal_stream=name).stream.sfreq == sfreq
    with pytest.raises(OrtdError, match="acquisition/signal, processing/ecephys/LFP/signal"):
        read(path, signal_stream="signal")


def test_a_sample_with_no_time_is_a_hole(tmp_path):
    path = tmp_path / "a.nwb"
    with writing(path, np.zeros((6, 2)), timestamps=[np.nan, 1, 2, 3, np.nan, 5]):
        pass
    assert whole(read(path)).stamps.tolist() == [0, 1, 2, 4]


def test_version_1_is_named(tmp_path):
    path = tmp_path / "a.nwb"
    with h5py.File(path, "w") as file:
        file["nwb_version"] = "NWB-1.0.5"
    with pytest.raises(OrtdError, match="Convert it to NWB 2"):
        read(path)


def test_a_cut_or_changed_file_gives_a_result_or_an_error(tmp_path):
    path = tmp_path / "a.nwb"
    with writing(path) as file:
        file.add_trial(1.0, 2.0)
    sound = path.read_bytes()
    rng = np.random.default_rng(0)
    for at in rng.integers(len(sound), size=8):
        for content in (sound[:at], sound[:at] + rng.bytes(1) + sound[at + 1 :]):
            changed = tmp_path / f"{at}-{len(content)}.nwb"
            changed.write_bytes(content)
            with suppress(OrtdError):
                whole(read(changed))
