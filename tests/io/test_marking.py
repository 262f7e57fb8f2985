"""From a clinical file with a photodiode, and a task program's table, to trials."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from ortd.checks.earlier_markers import marker_kinds
from ortd.core.blocks import MarkedBlock, blocks_among
from ortd.core.datatypes import Marker
from ortd.core.settings import Settings
from ortd.decoding import model_file
from ortd.io.alignment import alignments, is_clear
from ortd.io.formats.mne_files import quietly
from ortd.io.opening import open_recording
from ortd.io.survey import findings, survey
from ortd.tasks.hands.proposal import propose_task
from tests.games import answers, game, model, whole, with_signal
from tests.hands.test_evaluate import saved
from tests.io.writers import as_raw

TABLE = ["--set", "events.start_column=began", "--set", "events.label_column=key"]
DIODE = ["--set", "signal.triggers=POL DC01", "--set", "task.start=POL DC01"]


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    """An EDF file whose photodiode missed three trials, and a table on another clock that lacks one."""
    folder = tmp_path_factory.mktemp("clinic")
    data, stamps, _ = whole(game())
    starts = game().markers[::3]
    hands = game().markers[2::3]
    shown = np.delete([start.time for start in starts], [0, 17, 18])
    lit = ((stamps[:, None] >= shown) & (stamps[:, None] < shown + 0.1)).any(axis=1)
    diode = 2e5 - 4e5 * lit + np.random.default_rng(0).normal(0, 5e3, len(lit))
    names = [*(f"POL {name}" for name in game().stream.ch_names), "POL DC01"]
    with quietly():
        raw = mne.io.RawArray(np.c_[data, diode].T * 1e-6, mne.create_info(names, 200, "eeg"))
        raw.export(folder / "a.edf", physical_range="channelwise")
    rows = [
        f"{(start.time + 1234.5) * 1.0002:.3f},{hand.label}"
        for start, hand in zip(starts, hands, strict=True)
    ]
    (folder / "t.csv").write_text("\n".join(["began,key", *rows[:30], *rows[31:]]))
    return [folder / "a.edf", "--events", folder / "t.csv", *TABLE]


def test_a_table_is_aligned_on_a_photodiode_with_drift_and_missing_pulses(ortd, clinic):
    result = ortd.json("replay", *clinic, *DIODE, "--set", "events.offset=auto")
    expected = [record for record in answers(game()) if record.trial != 31]
    assert [trial["go_time"] for trial in result["trials"]] == pytest.approx(
        [r.go_time for r in expected], abs=0.006
    )
    assert [trial["actual"] for trial in result["trials"]] == [record.actual for record in expected]
    assert "46 of its 49 starts match" in " ".join(result["warnings"])
    assert "POL DC01" not in result["model"]["channels"]


def test_a_wrong_offset_is_a_doubt_and_auto_needs_something_to_align_on(ortd, clinic):
    first = ortd.json("replay", *clinic, *DIODE, "--set", "events.offset=-1234")["checks"][0]
    assert (first["code"], first["level"], "events.offset" in first["message"]) == (
        "table_clock",
        "doubt",
        True,
    )
    assert "signal.triggers" in ortd.refuses("replay", *clinic, "--set", "events.offset=auto")


@pytest.mark.parametrize("seed", range(12))
def test_alignment_recovers_any_offset_and_drift(seed):
    rng = np.random.default_rng(seed)
    true = np.cumsum(rng.uniform(7, 8 if seed % 2 else 12, 300))
    offset = rng.uniform(-5000, 5000)
    drift = rng.uniform(-3e-4, 3e-4)
    # The rows are jittered, both sides lose trials and may begin late, and five pulses are false.
    jittered = (true - offset) / (1 + drift) + rng.normal(0, 0.005, 300)
    rows = jittered[rng.random(300) > 0.05][seed:]
    true_pulses = true[rng.random(300) > 0.1][3 * (seed % 3) :]
    pulses = np.sort(np.r_[true_pulses, rng.uniform(0, true[-1], 5)])
    fits = alignments(rows, pulses)
    assert is_clear(fits, len(rows), len(pulses))
    assert fits[0](rows) == pytest.approx(rows * (1 + drift) + offset, abs=0.005)
    assert not alignments(np.cumsum(rng.uniform(7, 12, 300)), pulses)


def test_evenly_spaced_trials_are_aligned_only_if_none_is_missing():
    rows = np.arange(40) * 8.0
    whole_fit, short_fit = alignments(rows, rows + 3), alignments(rows, rows[1:] + 3)
    assert (is_clear(whole_fit, 40, 40), whole_fit[0].offset) == (True, pytest.approx(3))
    assert not is_clear(short_fit, 40, 39)


def test_outcomes_outside_any_trial_are_counted(ortd, tmp_path):
    markers = [
        marker for number, marker in enumerate(game("doubled-markers").markers) if number // 2 not in (0, 9)
    ]
    path = saved(replace(game(), markers=markers), tmp_path / "a_raw.fif")
    assert ortd.json("inspect", path)["n_stray_outcomes"] == 2
    assert "2 left or right markers belong to no trial" in " ".join(ortd.json("replay", path)["warnings"])


def test_epochs_may_begin_at_their_time_zero(ortd, tmp_path):
    for name, first, tmin in (("go", 1, -5), ("start", 0, 0)):
        pairs = zip(game().markers[first::3], game().markers[2::3], strict=True)
        events = np.array([(round(at.time * 200), 0, 1 + (hand.label == "right")) for at, hand in pairs])
        with quietly():
            epochs = mne.Epochs(
                as_raw(game()), events, {"left": 1, "right": 2}, tmin, tmin + 5, (tmin, tmin + 1)
            )
            epochs.save(tmp_path / f"{name}-epo.fif")
    expected = ortd.json("replay", tmp_path / "go-epo.fif")["trials"]
    shifted = ortd.json("replay", tmp_path / "start-epo.fif", "--set", "task.epoch_go=5")["trials"]
    assert [trial["score"] for trial in shifted] == [trial["score"] for trial in expected]
    assert "task.epoch_go" in ortd.refuses("replay", tmp_path / "start-epo.fif")


def test_a_model_that_read_a_trigger_line_still_runs_with_a_doubt(ortd, tmp_path):
    model_file.save(model(), tmp_path / "m.ortd")
    command = ["replay", saved(game(), tmp_path / "a_raw.fif"), "--model", tmp_path / "m.ortd"]
    plain, named = ortd.json(*command), ortd.json(*command, "--set", "signal.triggers=LA8")
    assert named["trials"] == plain["trials"]
    assert (named["checks"][0]["code"], named["checks"][0]["level"]) == ("not_brain", "doubt")


def test_the_proposal_ignores_echoes_and_finds_the_error_code():
    codes = {"countdown": "S 10", "go": "S 20", "left": "S  1", "right": "S  2", "error": "S 99"}
    markers = [marker._replace(label=codes[marker.label]) for marker in game(error_rate=0.15).markers]
    echoes = [Marker(time + 0.3, f"got {label}") for time, label in markers]
    expected = {"start": ["S 10"], "go_after": 5.0, "window": 4.5, "left": ["S  1"], "right": ["S  2"]}
    assert propose_task(sorted(echoes + markers + markers)) == expected | {"error": ["S 99"]}


def test_a_channel_is_called_flat_only_if_it_is():
    data = whole(game()).data
    data[:600] = 0  # Every channel is flat for a moment.
    data[:, 0] = 5
    data[10_000:, 1] = 5
    recording = with_signal(game(), data)
    assert findings(recording, survey(recording)) == [
        "Flat channels: LA1.",
        "Flat for more than half of the time: LA2.",
    ]


def test_the_proposal_on_a_real_recording_whose_markers_are_all_echoed(ortd, real_data):
    (path,) = (real_data / "formats" / "xdf").glob("sub-P001*")
    task = ortd.json("inspect", path)["proposed_task"]
    assert (task["start"], task["left"][0][:7], task["right"][0][:7]) == (
        ["Trial Started"],
        "switch,",
        "switch,",
    )


@pytest.fixture
def in_blocks(tmp_path):
    """A file in which a block's marker comes before every press, as a start marker would."""
    hands = np.cumsum(np.random.default_rng(0).uniform(6, 9, 24))
    block = MarkedBlock(1, continued=True).marker_label
    noise = np.random.default_rng(0).normal(0, 1e-5, (1, 22_000))
    raw = mne.io.RawArray(noise, mne.create_info(["Cz"], 100, "eeg"), verbose="error")
    raw.set_annotations(
        mne.Annotations([*np.r_[0, hands[:-1] + 2], *hands], 0, [block] * 24 + ["press"] * 24)
    )
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    return tmp_path / "a_raw.fif"


@pytest.mark.parametrize(("label", "n_blocks"), [("left", 24), (MarkedBlock(2).marker_label, 1)])
def test_a_table_keeps_the_blocks_unless_it_has_its_own(in_blocks, label, n_blocks):
    table = in_blocks.with_name("events.tsv")
    table.write_text(f"onset\ttrial_type\n5\t{label}\n")
    recording = open_recording(in_blocks, Settings(), table)
    assert len(blocks_among(recording.markers)) == n_blocks
    assert not blocks_among(recording.other_markers)


def test_a_blocks_marker_is_neither_proposed_nor_tried_as_a_confound(in_blocks, ortd):
    facts = ortd.json("inspect", in_blocks)
    assert facts["proposed_libet"] == {"movement": ["press"]}, facts["warnings"]
    blocks = [MarkedBlock(number).marker_label for number in range(1, 9)]
    assert list(marker_kinds([*blocks, *["cue"] * 4])) == ["cue"]
