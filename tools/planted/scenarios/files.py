"""Recordings whose files declare a filter, or spans of bad signal."""

import json
import tempfile
from pathlib import Path

import mne
from scipy.signal import butter, sosfilt

from ortd.core.settings import Settings
from ortd.io import export
from ortd.io.opening import open_recording
from ortd.io.recording import Recording
from tools.planted.recordings import SFREQ, SPREAD, planted_game, planted_waits
from tools.planted.scenarios.clean import EFFECT_MICROVOLTS, POTENTIAL_MICROVOLTS
from tools.planted.verdicts import Scenario, Verdict, verdict_on_game, verdict_on_waits

HIGH_PASS_HZ = 0.5
RESPONSE_MICROVOLTS = 60.0
ARTEFACT_MICROVOLTS = 60.0


def _filtered_response(people: Path, seed: int) -> mne.io.RawArray:
    """Nothing precedes the movements, until a zero-phase high-pass carries the response to them back."""
    planted = planted_waits(people, seed)
    planted.add_to_scalp(planted.shape_around(planted.movements, [0, 0.3, 0.8], [0, RESPONSE_MICROVOLTS, 0]))
    return planted.raw.filter(HIGH_PASS_HZ, None, method="iir", verbose="error")


def _verdict_after_export(raw: mne.io.RawArray, as_bids: bool = False, **sidecar_fields: object) -> Verdict:
    recording = open_recording(raw, Settings())
    assert isinstance(recording, Recording)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "a.vhdr")
        if as_bids:
            path = export.write_bids(recording, recording.markers, Path(scratch), "01", 1, "libet")
            sidecar = path.with_suffix(".json")
            sidecar.write_text(json.dumps(json.loads(sidecar.read_text("utf-8")) | sidecar_fields), "utf-8")
        else:
            export.write_brainvision(recording, recording.markers, path)
        return verdict_on_waits(path)


def filtered_and_exported(people: Path, seed: int) -> Verdict:
    """Half of the seeds go through BIDS, and half through BrainVision."""
    return _verdict_after_export(_filtered_response(people, seed), as_bids=seed % 2 == 0)


def filter_in_a_sidecar(people: Path, seed: int) -> Verdict:
    filtered = _filtered_response(people, seed)
    info = mne.create_info(filtered.ch_names, SFREQ, "eeg")
    raw = mne.io.RawArray(filtered.get_data(), info, verbose="error").set_annotations(filtered.annotations)
    filters = {"HighpassFilter": {"CutoffFrequency": HIGH_PASS_HZ}}
    return _verdict_after_export(raw, as_bids=True, SoftwareFilters=filters)


def early_movements_marked_bad(people: Path, seed: int) -> Verdict:
    """In every other trial the hand moves during the countdown, which shows on the scalp."""
    planted = planted_game(people, seed)
    starts, sides = planted.starts[::2], planted.sides[::2]
    for side, size in (("left", ARTEFACT_MICROVOLTS), ("right", -ARTEFACT_MICROVOLTS)):
        planted.add_to_scalp(
            planted.shape_around(starts[sides == side], [0.4, 0.6, 2.4, 2.6], [0, size, size, 0])
        )
    planted.raw.annotations.append(starts + 0.3, 2.4, "BAD_movement")
    return verdict_on_game(planted.raw)


def potential_after_a_long_bad_span(people: Path, seed: int) -> Verdict:
    raw = planted_waits(people, seed, POTENTIAL_MICROVOLTS).raw
    raw.annotations.append(0, 0.55 * raw.times[-1], "BAD_other_task")
    return verdict_on_waits(raw)


def effect_with_one_channel_marked_bad(people: Path, seed: int) -> Verdict:
    raw = planted_game(people, seed, EFFECT_MICROVOLTS).raw
    raw.annotations.append(
        0.3 * raw.times[-1], 0.4 * raw.times[-1], "BAD_loose", ch_names=[[list(SPREAD)[-1]]]
    )
    return verdict_on_game(raw)


def potential_behind_a_declared_hardware_filter(people: Path, seed: int) -> Verdict:
    raw = planted_waits(people, seed, POTENTIAL_MICROVOLTS).raw
    amplifier = butter(1, 0.1, "high", fs=SFREQ, output="sos")
    raw.apply_function(lambda volts: sosfilt(amplifier, volts), verbose="error")
    filters = {"Highpass RC filter": {"Half amplitude cutoff (Hz)": 0.1}}
    return _verdict_after_export(raw, as_bids=True, HardwareFilters=filters)


NOTHING_TO_FIND: dict[str, Scenario] = {
    "A filtered recording went through `ortd export`": filtered_and_exported,
    "Only a BIDS sidecar tells of the high-pass": filter_in_a_sidecar,
    "Early movements are annotated as bad": early_movements_marked_bad,
}
TRUE_EFFECTS: dict[str, Scenario] = {
    "The first 55% is annotated as bad": potential_after_a_long_bad_span,
    "One channel is annotated as bad for 40% of the game": effect_with_one_channel_marked_bad,
    "A sidecar declares the amplifier's high-pass at 0.1 Hz": potential_behind_a_declared_hardware_filter,
}
