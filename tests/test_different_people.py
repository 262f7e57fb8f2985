"""Several people's recordings that are given as one person's."""

import json
import shutil
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from ortd.checks.context import CheckContext, Provenance
from ortd.checks.families.different_people import different_people_given_as_one
from ortd.core.datatypes import Stream
from ortd.core.errors import OrtdError
from ortd.core.settings import Settings
from ortd.engine.subject import open_subject
from ortd.io.formats.mne_files import quietly
from ortd.io.identity import Identity
from ortd.io.recording import Recording
from tools.waiting import waiting

SITES = ["F3", "Fz", "F4", "FC3", "FCz", "FC4", "C3", "Cz", "C4", "P3", "Pz", "P4"]


def doubt_on(sources, is_simulated=False):
    context = CheckContext(Provenance(Settings(), sources, is_simulated=is_simulated))
    checks = list(different_people_given_as_one(context))
    assert [(check.code, check.level) for check in checks] in ([], [("different_people", "doubt")])
    return checks[0].message if checks else ""


def doubt(*inputs):
    return doubt_on(open_subject(inputs, {}).sources)


def empty(name="a.edf", **identity):
    stream = Stream("amp", 100, ("Cz",), ("eeg",), (1.0,))
    path = Path("/lab/study", name)
    return Recording(
        name=path.name,
        path=path,
        identity=Identity(**identity),
        stream=stream,
        duration=1,
        markers=[],
        chunks=list,
    )


def eeg(head, rhythm, seed=0, sfreq=100, seconds=60):
    """Sources with a 1/f spectrum and a peak at `rhythm` Hz, mixed as in the head with this number."""
    white = np.random.default_rng(seed).normal(size=(len(SITES), sfreq * seconds))
    hertz = np.fft.rfftfreq(white.shape[1], 1 / sfreq)
    shape = (1 + 3 * np.exp(-0.5 * (hertz - rhythm) ** 2)) / np.sqrt(1 + hertz)
    mixing = np.random.default_rng(head).normal(size=(len(SITES),) * 2)
    data = mixing @ np.fft.irfft(np.fft.rfft(white) * shape)
    return mne.io.RawArray(1e-5 * data, mne.create_info(SITES, sfreq, "eeg"), verbose="error")


@pytest.mark.parametrize(
    "names",
    [
        "S002R03.edf S003R03.edf",
        "s01.bdf s02.bdf",
        "p01/run1.edf p02/run1.edf",
        "p1_day1.fif p2_day1.fif",
        "S002/S01.edf S003/S01.edf",
        "subject3.set subject4.set",
        "libet_participant_4.vhdr libet_participant_5.vhdr",
        "VP07.xdf VP08.xdf",
        "sub-anna_eeg.edf sub-ben_eeg.edf",
        "sub-anna/run/signal.xdf sub-ben/run/signal.xdf",
        "p01/sub-P001_eeg.xdf p02/sub-P001_eeg.xdf",
    ],
)
def test_names_that_number_people(names):
    message = doubt_on([empty(name) for name in names.split()])
    assert "; ".join(names.split()) in message
    assert "--separate" in message


@pytest.mark.parametrize(
    "names",
    [
        "S002R03.edf S002R07.edf",
        "run1.edf run2.edf day3.edf block4.edf session5.edf part6.edf seed7.fif",
        "s1.edf s2.edf",
        "anna_s01.edf anna_s02.edf anna_p1.edf anna_p2.edf",
        "p01/s01.edf p01/s02.edf",
        "P01_S01.edf P01_S02.edf p1.edf",
        "S002/S01.edf S002/S02.edf",
        "S001R01.dat S002R01.dat",
        "sub-01_ses-p01_eeg.edf sub-01_ses-p02_eeg.edf",
        "sub-P001/ses-S001/a.xdf sub-P001/ses-S002/a.xdf",
        "step01.edf step02.edf exp01.edf exp02.edf",
        "p300.edf p01.edf",
        "subject3.edf rest.edf",
    ],
)
def test_names_that_do_not(names):
    assert not doubt_on([empty(name) for name in names.split()])


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [
        ("MCH-0234567", "MCH-0234568", True),
        ("Subject A", "Subject B", True),
        ("P01", "sub-1", False),
        ("P01_run1", "p01_run2", False),
        ("S002R03", "S002R07", False),
        ("Anna", "anna berg, day 2", False),
        *(("P01", placeholder, False) for placeholder in ("X", "0", "n/a", "Anonymous", "Subject", "")),
    ],
)
def test_codes_and_names_in_games(one, other, differ):
    assert bool(doubt_on([empty(code=one), empty("b.edf", code=other)])) == differ
    assert bool(doubt_on([empty(names_in_games=(one, other))])) == differ


def test_one_birthday_outweighs_a_code_for_each_examination():
    born = date(1961, 8, 2)
    assert not doubt_on([empty(code="E17", birthday=born), empty("b.edf", code="E18", birthday=born)])


@pytest.mark.parametrize("suffix", ["_raw.fif", ".edf", ""])
def test_headers_are_compared_and_never_shown(tmp_path, suffix):
    def saved(name, **subject):
        raw = eeg(1, 10, seconds=2)
        raw.info["subject_info"] = {"last_name": "Haagse", **subject}
        path = tmp_path / f"{name}{suffix}"
        with quietly():
            if suffix:
                raw.export(path) if suffix == ".edf" else raw.save(path)
        return path if suffix else raw

    first = saved("a", his_id="MCH-77", sex=2, birthday=date(1951, 5, 2))
    message = doubt(first, saved("b", his_id="MCH-88", sex=1, birthday=date(1962, 3, 4)))
    assert all(word in message for word in ("codes", "birthdays", "sexes"))
    assert not any(secret in message for secret in ("Haagse", "MCH", "1951", "1962"))
    assert not doubt(first, saved("c", his_id="X", sex=0, birthday=date(1900, 1, 1)))


def test_anonymising_moves_one_birthday_to_two():
    days = [eeg(1, 10, seconds=2).set_meas_date(datetime(2020, 1, day, tzinfo=UTC)) for day in (1, 9)]
    for raw in days:
        raw.info["subject_info"] = {"his_id": "MCH-77", "birthday": date(1951, 5, 2)}
        raw.anonymize(verbose="error")
    assert days[0].info["subject_info"]["birthday"] != days[1].info["subject_info"]["birthday"]
    assert not doubt(*days)


def test_eeglabs_subject(real_data, tmp_path):
    original = real_data / "formats/eeglab/test_raw_2021.set"
    for companion in original.parent.glob("*.fdt"):
        shutil.copy(companion, tmp_path)
    fields = {key: value for key, value in loadmat(original).items() if not key.startswith("__")}
    for name in ("anna", "ben"):
        savemat(tmp_path / f"{name}.set", fields | {"subject": name.upper()})
    assert "codes for the subject: anna.set; ben.set" in doubt(tmp_path)


@pytest.mark.slow
def test_nwbs_subject(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    for name, sex, year in (("a", "F", 1951), ("b", "M", 1962)):
        born = datetime(year, 5, 2, tzinfo=UTC)
        subject = pynwb.file.Subject(subject_id=f"R{year}", sex=sex, date_of_birth=born)
        file = pynwb.NWBFile("", name, datetime(2020, 1, 1, tzinfo=UTC), subject=subject)
        group = file.create_electrode_group("grid", "", "M1", file.create_device("amp"))
        file.add_electrode(group=group, location="M1")
        electrodes = file.create_electrode_table_region([0], "")
        series = {"name": "ecog", "data": np.ones((99, 1)), "electrodes": electrodes, "rate": 100.0}
        file.add_acquisition(pynwb.ecephys.ElectricalSeries(**series))
        with pynwb.NWBHDF5IO(tmp_path / f"{name}.nwb", "w") as writer:
            writer.write(file)
    assert all(word in doubt(tmp_path) for word in ("codes", "birthdays", "sexes"))


def test_the_subjects_of_two_run_folders_games(tmp_path):
    stored = sorted(Path(__file__).parent.glob("stored/**/journal.ndjson"))[-1].parent
    for folder, name in (("monday", "Anna"), ("tuesday", "anna"), ("friday", "Ben")):
        shutil.copytree(stored, tmp_path / folder)
        with (tmp_path / folder / "journal.ndjson").open("a") as journal:
            journal.write(json.dumps({"type": "game", "options": {"subject_name": name}}) + "\n")
    assert not doubt(tmp_path / "monday", tmp_path / "tuesday")
    message = doubt(tmp_path)
    assert "different names in their games: friday/" in message
    assert "Anna" not in message


def test_the_signal_must_differ_in_both_rhythms_and_pattern():
    first = eeg(1, 9)
    other = eeg(2, 12, seed=1, sfreq=128).drop_channels("Pz")
    assert "RawArray (1), RawArray (3); RawArray (2)." in doubt(first, other, eeg(1, 9, seed=2))
    assert not doubt(first, eeg(2, 9, seed=1))
    assert not doubt(first, eeg(1, 12, seed=1))


def test_epochs_are_compared_too():
    epochs = [mne.make_fixed_length_epochs(raw, verbose="error") for raw in (eeg(1, 9), eeg(2, 12, seed=1))]
    assert "Their EEG differs" in doubt(*epochs)


def test_the_signal_is_not_asked_if_it_is_simulated_or_named_as_one_persons():
    sources = open_subject([eeg(1, 9), eeg(2, 12, seed=1)], {}).sources
    assert not doubt_on(sources, is_simulated=True)
    assert not doubt_on([replace(one, path=Path(f"sub-01/{n}.fif")) for n, one in enumerate(sources)])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data * 0,
        lambda data: data * np.nan,
        lambda data: data * 1e200,
        lambda data: data[[0] * 12],
    ],
)
def test_a_signal_that_cannot_be_judged(spoil):
    assert not doubt(eeg(1, 9), eeg(2, 12).apply_function(spoil, channel_wise=False))


def test_a_file_that_can_no_longer_be_read():
    def gone():
        raise OrtdError("It has gone.")

    first, second = open_subject([eeg(1, 9), eeg(2, 12)], {}).sources
    assert not doubt_on([first, replace(second, chunks=gone)])


@pytest.mark.slow
def test_real_people_without_names(real_data, tmp_path):
    for number, name in enumerate(["S002R03", "S002R07", "S002R11", "S004R03", "S007R03"]):
        shutil.copy(real_data / "people" / name[:4] / f"{name}.edf", tmp_path / f"{number}.edf")
    assert not doubt(*sorted(tmp_path.iterdir())[:3])
    message = doubt(tmp_path)
    assert "Their EEG differs" in message
    assert "0.edf, 1.edf, 2.edf" in message


@pytest.mark.slow
def test_both_tasks_give_the_doubt(ortd, real_data, tmp_path):
    files = [real_data / f"people/{name}/{name}R03.edf" for name in ("S002", "S003")]
    for seed in (1, 2):
        waiting(seed, n=20, n_channels=1).save(tmp_path / f"p0{seed}_raw.fif", verbose="error")
    for command in (["replay", *files, "--config", "physionet"], ["libet", "evaluate", tmp_path]):
        assert "different_people" in [check["code"] for check in ortd.json(*command)["checks"]]
