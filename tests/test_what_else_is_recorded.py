"""A confound is found wherever the recording keeps it, in both tasks."""

from dataclasses import replace

import mne
import numpy as np
import pytest

import ortd
from ortd.checks.earlier_markers import marker_kinds
from ortd.core.config import apply
from ortd.core.datatypes import Stream
from ortd.core.settings import Settings
from ortd.io.opening import open_recording
from ortd.signal.body import BodySignals, with_sites_near_the_eyes
from tests.libet.sessions import Session, confound_checks, replayed, wait_lengths

SFREQ = 50
STARTS = 4 + 3.0 * np.arange(50)
HANDS = np.random.default_rng(0).permutation(np.resize(["left", "right"], len(STARTS)))
TIMES = np.arange(round((STARTS[-1] + 6) * SFREQ)) / SFREQ
#: 1 late in the countdown before a left hand, and -1 before a right one.
LEANING = sum(
    (1 if hand == "left" else -1) * ((start + 0.7 < TIMES) & (start + 2 > TIMES))
    for start, hand in zip(STARTS, HANDS, strict=True)
)
GAME = {"task.go_after": 1.5, "task.lead": 0.25, "task.window": 1.0, "training.trials": 20}


def game(**channels):
    """The lean reaches C3. Each further channel is given as its type and its microvolts."""
    channels = {"C3": ("eeg", 20 * LEANING), "Cz": ("eeg", 0), "C4": ("eeg", 0), **channels}
    noise = 5 * np.random.default_rng(1).standard_normal((len(channels), len(TIMES)))
    data = 1e-6 * (noise + [signal + 0 * TIMES for _, signal in channels.values()])
    info = mne.create_info(list(channels), SFREQ, [kind for kind, _ in channels.values()])
    annotations = mne.Annotations([*STARTS, *(STARTS + 1.7)], 0, ["countdown"] * len(STARTS) + list(HANDS))
    return mne.io.RawArray(data, info, verbose="error").set_annotations(annotations)


def doubts(raw, settings=None, **options):
    result = ortd.replay(raw, settings=GAME | (settings or {}), progress=False, **options)
    return {check.code: check.message for check in result.checks if check.level != "note"}


def test_the_lean_alone_is_no_doubt():
    assert doubts(game(X1=("eeg", 0)), {"signal.exclude": ["X1"]}) == {}


@pytest.mark.parametrize(
    ("name", "kind", "signal", "code"),
    [
        ("gaze", "eog", np.where(TIMES % 1.1 < 0.1, np.nan, 50 * LEANING), "eyes"),
        ("glove", "misc", np.where(TIMES % 10.3 < 0.1, -1e6, 50 * LEANING), "sensors"),
        ("arm", "emg", 50 * np.convolve(LEANING, np.ones(25) / 25, "same"), "muscles"),
    ],
    ids=["gaps at blinks", "dropouts", "a slow deflection"],
)
def test_a_channel_that_tells_the_hand_is_named_despite(name, kind, signal, code):
    assert name in doubts(game(**{name: (kind, signal)}))[code]


def test_excluding_an_unknown_channel_does_not_clear_the_result():
    assert "BIP1" in doubts(game(BIP1=("eeg", 200 * LEANING)), {"signal.exclude": ["BIP1"]})["sensors"]


def test_a_cue_counts_even_if_a_table_replaces_the_markers(tmp_path):
    raw = game()
    raw.annotations.append(STARTS + 0.3, 0, np.where(HANDS == "left", "S 11", "S 12"))
    rows = (f"{start},{hand}\n" for start, hand in zip(STARTS, HANDS, strict=True))
    (tmp_path / "trials.csv").write_text("onset,hand\n" + "".join(rows))
    columns = {"events.start_column": "onset", "events.label_column": "hand"}
    assert "'S 11'" in doubts(raw, columns, events=tmp_path / "trials.csv")["markers"]


def test_a_marker_that_the_table_only_renames_is_not_tried(tmp_path):
    raw = game()
    (tmp_path / "events.tsv").write_text("onset\ttrial_type\n" + "".join(f"{start}\tw\n" for start in STARTS))
    recording = open_recording(raw, apply(Settings(), GAME), tmp_path / "events.tsv")
    assert {label for _, label in recording.other_markers} == {"left", "right"}


@pytest.mark.parametrize(
    ("left", "right", "kind"),
    [
        ("S1{:02}", "S2{:02}", "S1##"),
        ('{{"trial": {}, "cue": 1}}', '{{"trial": {}, "cue": 2}}', '{"trial": #, "cue": 1}'),
        ("animal/{:c}", "tool/{:c}", "animal*"),
    ],
)
def test_rare_labels_are_sorted_by_what_they_share(left, right, kind):
    lefts = [left.format(number) for number in range(65, 85)]
    rights = [right.format(number) for number in range(75, 91)]
    kinds = marker_kinds(lefts + rights)
    assert kinds[kind] == set(lefts)
    assert set(lefts + rights) in kinds.values()


def test_words_that_share_nothing_are_one_kind():
    assert marker_kinds(["ash", "elm", "oak", "yew"]) == {"*": {"ash", "elm", "oak", "yew"}}


def test_what_passes_for_a_trigger_or_an_electrode_is_a_sensor_and_a_mastoid_is_not():
    kinds = dict.fromkeys(["C3", "Cz", "C4", "Pz", "X1", "X2", "LM"], "eeg") | {
        "Force": "stim",
        "STI": "stim",
    }
    stream = Stream("amp", SFREQ, tuple(kinds), tuple(kinds.values()), (1.0,) * len(kinds))
    assert BodySignals(stream, set_aside=["Pz", "X1", "LM"]).names["sensors"] == ("X1", "Force")


def test_a_reference_is_known_by_its_whole_name_and_not_by_a_part_of_it():
    references = ("Left Ear", "EarR", "mastoid_L", "RMast", "Nose", "REF2")
    sensors = ("Forearm", "Linear", "Reflex")
    names = ("Fz", "F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz", *references, *sensors)
    stream = Stream("amp", SFREQ, names, ("eeg",) * len(names), (1.0,) * len(names))
    assert BodySignals(stream, set_aside=references + sensors).names["sensors"] == sensors


def test_on_an_egi_net_the_electrodes_near_the_eyes_are_those_of_its_makers_chart():
    """EGI gives E22 and E9 for Fp1 and Fp2, and E33 and E122 for F7 and F8. Their six neighbours will do."""
    montage = mne.channels.make_standard_montage("GSN-HydroCel-128")
    info = mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)
    places = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
    stream = Stream("net", SFREQ, tuple(places), ("eeg",) * 128, (1.0,) * 128)
    sites = dict(with_sites_near_the_eyes(stream, places).sites)
    for site, name in {"fp1": "E22", "fp2": "E9", "f7": "E33", "f8": "E122"}.items():
        by_distance = sorted(places, key=lambda other: np.linalg.norm(places[other] - places[name]))
        assert sites[site] in by_distance[:7]
    assert sites["fp1"] in BodySignals(replace(stream, sites=tuple(sites.items()))).names["forehead"]


def test_a_numbered_cap_with_no_positions_is_said_to_have_no_check_of_the_eyes():
    raw = game().rename_channels({"C3": "E36", "Cz": "E55", "C4": "E104"})
    result = ortd.replay(raw, settings=GAME, progress=False)
    assert any(message.startswith("The eyes were not checked") for message in result.warnings)


def doubted_in_waits(session, **options):
    checks = confound_checks(replayed(session.recording()), **options)
    return [check.code for check in checks if check.level == "doubt"]


def test_a_glance_to_either_side_before_each_movement_is_a_doubt():
    waits = Session(wait_lengths(50))
    glances = waits.during(-0.3, 0.3, slice(0, None, 2)) - waits.during(-0.3, 0.3, slice(1, None, 2))
    assert doubted_in_waits(waits.add("HEOG", "eog", 20 * glances)) == ["eyes"]


@pytest.mark.parametrize(("p_of_the_potential", "doubted"), [(0.01, ["eyes"]), (0.5, [])])
def test_a_potential_needs_explaining_even_if_no_auc_is_significant(p_of_the_potential, doubted):
    waits = Session(wait_lengths(50))
    waits.add("VEOG", "eog", 20 * waits.during(-0.3, 0.3))
    options = {"auc": 0.55, "p_values": {0: 0.3}, "p_of_the_potential": p_of_the_potential}
    assert doubted_in_waits(waits, **options) == doubted


def test_replayed_alarms_get_the_doubt_too():
    waits = Session(wait_lengths(50))
    glance = waits.during(-0.45, 0.3)
    waits.add("VEOG", "eog", 20 * glance).add("Cz", "eeg", -5 * glance)
    played = replayed(waits.recording(), trains=True)
    assert "eyes" in [check.code for check in played.checks() if check.level == "doubt"]


def test_a_frontocentral_potential_is_not_taken_for_a_blink():
    waits = Session(wait_lengths(50))
    spread = {"Fz": 0.8, "FC1": 1, "FC2": 1, "Cz": 0.6, "C3": 0.5, "C4": 0.5, "Pz": 0.1, "Oz": 0}
    for name, share in spread.items():
        waits.add(name, "eeg", -20 * share * waits.during(-0.3, 0.3))
    assert doubted_in_waits(waits) == []
