"""The same trials are known at another shift, rate, filter or reference, and other trials are not."""

from functools import cache

import mne
import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt

import ortd
from ortd.checks.same_signal import Stretches, shifted_copies
from ortd.decoding import model_file
from tests.hands.handmade import model_of
from tests.hands.sessions import coin_tosses, findings, noise, played, raised, trials_from, trials_of

SITES = ["Fz", "FC1", "FC2", "C3", "Cz", "C4", "Pz", "Oz"]
SETTINGS = {"task.go_after": 2.0, "task.window": 1.0, "decoder.drop_off": 0}
N_TRIALS = 24
STARTS = 6 + np.cumsum(np.random.default_rng(0).uniform(4, 5.5, N_TRIALS)).round(2)
HANDS = np.where(coin_tosses(N_TRIALS) > 0, "left", "right")
TRAINED_ON = "tested_on_training_trials"


def background(seed, n_samples=14000, n_channels=8):
    """Microvolts (channels, samples), with most power at low frequencies, partly common to all."""
    sources = lfilter([1], [1, -0.95], noise(n_channels, n_samples, seed=seed))
    return 2 * sources + 3 * sources.mean(axis=0)


def cut(signal, spacing=200, shifts=0, length=70, n_trials=30, **known):
    starts = 100 + spacing * np.arange(n_trials) + shifts
    return Stretches(np.array([signal[:, start : start + length] for start in starts]), 50.0, **known)


def zero_phase(signal, band):
    return sosfiltfilt(butter(2, band, "bandpass", fs=50, output="sos"), signal)


DISGUISES = {
    "shifted": lambda signal: cut(signal, shifts=31),
    "shifted by each reaction time": lambda signal: cut(signal, shifts=np.arange(30) - 20),
    "shifted by half a sample": lambda signal: cut(signal + np.roll(signal, 1, axis=1)),
    "cropped": lambda signal: cut(signal, shifts=20, length=30),
    "filtered with zero phase": lambda signal: cut(zero_phase(signal, (1, 8)), shifts=3),
    "filtered causally": lambda signal: cut(lfilter(*butter(2, 3, fs=50), signal), shifts=3),
    "referred to a channel": lambda signal: cut(signal - signal[0] + 1e-9 * signal, shifts=3),
    "referred to the neighbours": lambda signal: cut(signal - np.roll(signal, 1, axis=0) / 2, shifts=3),
    "inverted, in volts": lambda signal: cut(-1e-6 * signal, shifts=3),
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_just_the_copies_are_found_when_they_are(disguise):
    signal = background(1)
    known = Stretches(cut(signal).signal[19:9:-1], 50.0)
    assert np.flatnonzero(shifted_copies(DISGUISES[disguise](signal), known)).tolist() == list(range(10, 20))


@pytest.mark.parametrize("n_channels", [1, 2, 8])
@pytest.mark.parametrize("shared", ["nothing", "a response", "heartbeats", "blinks"])
def test_two_people_with_the_same_timing_are_no_copies_though_they_share(shared, n_channels):
    rng = np.random.default_rng(5)
    events = np.zeros(14000)
    times = {"nothing": [], "a response": 120 + 200 * np.arange(30), "heartbeats": np.arange(0, 14000, 43)}
    events[times.get(shared, 120 + 1200 * np.arange(5))] = 1
    course = np.convolve(events, 100 * np.hanning(12), "same")
    common = np.outer(rng.normal(size=n_channels), course)
    first, second = (cut(background(seed, n_channels=n_channels) + common) for seed in (1, 2))
    assert not shifted_copies(first, second).any()
    assert not shifted_copies(first).any()


def test_trials_that_overlap_their_neighbours_are_no_copies():
    signal = background(1)
    assert shifted_copies(cut(signal, spacing=40)).any()
    assert not shifted_copies(cut(signal, spacing=40, times=0.8 * np.arange(30))).any()
    assert not shifted_copies(cut(signal, spacing=40, outcomes=coin_tosses(30))).any()


@pytest.mark.parametrize("shift", [5, 35, -35])
def test_copies_are_found_though_they_overlap_their_originals_neighbours_too(shift):
    signal, sides = background(1), coin_tosses(30)
    assert shifted_copies(cut(signal, 55, shift, outcomes=sides), cut(signal, 55, outcomes=sides)).all()


@pytest.mark.slow
def test_a_few_copies_are_found_in_a_long_session():
    signal = background(1, 41000, 3)
    trials = np.r_[cut(signal, 100, n_trials=300).signal, cut(signal, 100, 9, n_trials=5).signal]
    assert np.flatnonzero(shifted_copies(Stretches(trials, 50.0))).tolist() == list(range(300, 305))


def test_missing_and_flat_signal_is_no_copy_and_hides_none():
    new, known = cut(background(1), shifts=5), cut(background(1))
    new.signal[:, :, 50:] = np.nan
    new.signal[:, 2] = np.nan
    new.signal[:3] = known.signal[:3] = 0
    new.signal[3] = np.inf
    assert np.flatnonzero(~shifted_copies(new, known)).tolist() == [0, 1, 2, 3]


def test_a_model_of_format_1_knows_its_trials_at_a_shift():
    signal = background(1, n_channels=4)
    samples = np.linspace(0, 49, 16).astype(int)
    old = model_of(fingerprints=cut(signal, length=50).signal[:, 0, samples])
    for seed, expected in ((1, [("invalid", trials_from(1, 30))]), (2, [])):
        slow = cut(background(seed, n_channels=4), shifts=7, length=50).signal
        assert raised(TRAINED_ON, findings(played(trials_of(coin_tosses(30), slow=slow), old))) == expected


def person(seed):
    """Everybody has the same cues, hands and timing."""
    raw = mne.io.RawArray(1e-6 * background(seed), mne.create_info(SITES, 100.0, "eeg"), verbose="error")
    labels = ["countdown"] * N_TRIALS + list(HANDS)
    return raw.set_annotations(mne.Annotations(np.r_[STARTS, STARTS + 2.2], 0, labels))


def as_epochs(raw):
    events, names = mne.events_from_annotations(raw, {"left": 1, "right": 2}, verbose="error")
    return mne.Epochs(raw, events, names, -2, 0, baseline=None, preload=True, verbose="error")


def trained(recordings, **more):
    settings = SETTINGS | {"decoder.kind": "adaptive"} | more.pop("settings", {})
    return ortd.train(recordings, settings=settings, progress=False, **more)


@cache
def model_of_person_1():
    return trained(person(1))


def invalid(result):
    return {check.code for check in result.checks if check.level == "invalid"}


def replayed(recordings, settings=None, **more):
    return ortd.replay(recordings, settings=SETTINGS | (settings or {}), progress=False, **more)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.03, 2.0])
@pytest.mark.parametrize(("seed", "expected"), [(1, {TRAINED_ON}), (2, set())])
def test_a_saved_model_knows_its_own_trials_at_any_delay(tmp_path, delay, seed, expected):
    model_of_person_1().save(tmp_path / "model.ortd")
    assert invalid(replayed(person(seed), {"signal.delay": delay}, model=tmp_path / "model.ortd")) == expected


PRIORS = {
    "epochs": lambda: trained(as_epochs(person(1))[np.random.default_rng(0).permutation(N_TRIALS)[:18]]),
    "another lead": lambda: trained(person(1), settings={"task.lead": 1.6, "task.window": 0.4}),
    "a cleaned copy": lambda: trained(person(1).filter(1, 10).resample(160).set_eeg_reference()),
    "a pool": lambda: trained([person(3), person(1)], separate=True, settings={"signal.delay": 1.5}),
    "a prior's prior": lambda: trained(person(3), prior=model_of_person_1()),
}


@pytest.mark.slow
@pytest.mark.parametrize("source", PRIORS)
def test_a_prior_knows_its_own_trials_from(source, tmp_path):
    PRIORS[source]().save(tmp_path / "prior.ortd")
    assert invalid(replayed(person(1), prior=tmp_path / "prior.ortd")) == {TRAINED_ON}
    assert invalid(replayed(person(2), prior=tmp_path / "prior.ortd")) == set()


@pytest.mark.slow
@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize(("seed", "is_copy"), [(1, True), (2, False)])
def test_a_filtered_and_cropped_copy_is_found_among_the_recordings(separate, seed, is_copy):
    second = person(seed).filter(1, 10).crop(30)
    second.annotations.onset += 0.3
    codes = {check.code for check in trained([person(1), second], separate=separate).checks}
    assert ("repeated_trials" in codes) == is_copy


@pytest.mark.slow
def test_an_update_leaves_out_all_fingerprints_and_a_model_opens_without_the_optional_ones(tmp_path):
    model_of_person_1().save(tmp_path / "model.ortd")
    members = model_file.read_members(tmp_path / "model.ortd")
    update = model_file.unzipped(model_file.as_update(model_file.zipped(members), model_file.zipped({})))
    assert [name for name in update if "fingerprints" in name] == []
    plain = {name: member for name, member in members.items() if not name.startswith("fingerprints/")}
    assert len(plain) < len(members)
    (tmp_path / "plain.ortd").write_bytes(model_file.zipped(plain))
    assert invalid(replayed(person(1), {"signal.delay": 0.3}, model=tmp_path / "plain.ortd")) == {TRAINED_ON}
