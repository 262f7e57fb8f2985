"""A list of electrodes as `signal.reference`, against MNE's `set_eeg_reference`."""

from dataclasses import replace

import mne
import numpy as np
import pytest

import ortd as package
from ortd import OrtdError
from ortd.checks.registry import run_checks
from ortd.core.channels import left_out
from ortd.core.config import apply, read_overrides
from ortd.core.datatypes import Chunk, Stream
from ortd.core.settings import Settings
from ortd.decoding.pooling import train_pooled
from ortd.decoding.prior import transfer_filters
from ortd.decoding.training import train
from ortd.signal.acquisition import Acquisition
from ortd.signal.electrodes import ElectrodeReader
from ortd.signal.frontend import FrontEnd
from ortd.signal.reference import describe_reference
from ortd.tasks.hands.replay import collect
from ortd.tasks.libet.checks.context import WaitsContext
from ortd.tasks.libet.too_few import refuse_lost_movements
from tests.games import KINDS, answers, scores, settings, short_game, whole, with_signal
from tests.libet.sessions import Session, findings, replayed, wait_lengths
from tools.waiting import waiting

MASTOIDS = ["M1", "M2"]
SHORT = {"task_go_after": 0.8, "task_lead": 0.3, "task_window": 0.5}


def stream_of(*names, sfreq=100.0, **types):
    kinds = tuple(types.get(name, "eeg") for name in names)
    return Stream("amp", sfreq, names, kinds, (1.0,) * len(names))


def by_mne(data, names, reference):
    """The other channels (samples, channels), against the reference."""
    raw = mne.io.RawArray(data.T.astype(float), mne.create_info(list(names), 100, "eeg"), verbose="error")
    return raw.set_eeg_reference(reference, verbose="error").drop_channels(reference).get_data().T


def with_mastoids(recording, kind="misc"):
    """Two more channels, and noise from the amplifier's own reference on all of them."""
    stream, data = recording.stream, whole(recording).data * recording.stream.scales
    rng = np.random.default_rng(0)
    data = np.hstack([data, rng.normal(500, 3, (len(data), 2))]) + rng.normal(0, 20, (len(data), 1))
    stream = replace(
        stream,
        ch_names=(*stream.ch_names, *MASTOIDS),
        ch_types=(*stream.ch_types, kind, kind),
        scales=(1.0,) * data.shape[1],
    )
    return with_signal(replace(recording, stream=stream), data)


@pytest.mark.parametrize(
    ("typed", "value", "words"),
    [
        ("M1,M2", ("M1", "M2"), "the mean of M1 and M2"),
        ("[A1, A2, 7]", ("A1", "A2", "7"), "the mean of A1, A2 and 7"),
        ("Nose", ("Nose",), "Nose"),
        ("Average", "average", "the average of the good electrodes"),
    ],
)
def test_how_it_is_typed_and_said(typed, value, words):
    chosen = apply(Settings(), read_overrides(None, [f"signal.reference={typed}"]))
    assert (chosen.signal.reference, describe_reference(chosen.signal.reference)) == (value, words)
    assert Settings.model_validate_json(chosen.model_dump_json()) == chosen


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("avrage", "'none', 'average' or 'bipolar'"),
        ([], "a list of electrodes"),
        (["M1", "M3"], "signal.reference names M3, but the channels of amp are Cz, M1, Status"),
        ("avg", 'It takes "none", "average"'),
        ("Status", "a trigger channel"),
        (["Cz", "M1"], r"only Cz \(in signal.reference\)"),
    ],
)
def test_what_is_refused(reference, message):
    stream = stream_of("Cz", "M1", "Status", Status="stim")
    with pytest.raises(OrtdError, match=message):
        Acquisition(settings(signal_reference=reference)).choose_channels(stream, False)


@pytest.mark.parametrize(
    "changes",
    [{}, {"signal_channels": ["C3"]}, {"signal_channels": ["C3", "A2"]}, {"signal_exclude": ["A2"]}],
)
@pytest.mark.parametrize("kind", ["eeg", "misc", "eog"])
def test_they_are_read_whatever_they_are_and_neither_vote_nor_count_as_the_body(changes, kind):
    stream = stream_of("C3", "EEG A1-Ref", "A2", A2=kind)
    chosen = settings(signal_reference=["a1", "A2", "EEG A1-Ref"], **changes)
    acquisition = Acquisition(chosen)
    front_end = FrontEnd(stream, acquisition.choose_channels(stream, False), chosen)
    assert acquisition.ch_names == ("C3",)
    assert front_end.electrodes(np.array([[10.0, 2.0, 4.0]])).tolist() == [[7.0]]
    assert set(left_out(stream, chosen.signal).values()) == {"in signal.reference"}
    assert not any(front_end.peri_event.channels.names.values())


@pytest.mark.parametrize("reference", [["LA1"], ["LA1", "LB1"]])
def test_every_band_is_that_of_a_signal_which_mne_has_referenced(reference):
    names = ("LA1", "LA2", "LA3", "LB1")
    others = [name for name in names if name not in reference]
    data, stamps = np.random.default_rng(0).normal(100, 20, (7000, 4)), np.arange(7000) / 1000
    picks = [names.index(name) for name in others]
    ours = FrontEnd(stream_of(*names, sfreq=1000), picks, settings(signal_reference=reference), True)
    theirs = FrontEnd(stream_of(*others, sfreq=1000), range(len(others)), settings(), True)
    list(ours.feed(Chunk(data, stamps)))
    list(theirs.feed(Chunk(by_mne(data, names, reference), stamps)))
    window, expected = ours.window(6.5, 4.5), theirs.window(6.5, 4.5)
    assert "gamma" in window.bands
    for band in expected.bands:
        np.testing.assert_allclose(window.bands[band], expected.bands[band], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_decoder_scores_as_on_a_signal_which_mne_has_referenced(kind):
    plain = short_game(trials=20, channels=4)
    recorded = with_mastoids(plain)
    data = by_mne(whole(recorded).data, recorded.stream.ch_names, MASTOIDS)
    referenced = with_signal(replace(plain, stream=replace(plain.stream, scales=(1.0,) * 4)), data)
    ours = scores(answers(recorded, signal_reference=MASTOIDS, decoder_kind=kind, **SHORT))
    assert ours[-1] is not None
    assert ours == pytest.approx(scores(answers(referenced, decoder_kind=kind, **SHORT)), abs=1e-3)


def test_epochs_are_referenced_too():
    rng = np.random.default_rng(0)
    is_left = rng.random(30) < 0.5
    data = rng.standard_normal((30, 4, 60)) + 10 * rng.standard_normal((30, 1, 60))
    data[is_left, 0] += np.linspace(0, 3, 60)
    events = np.column_stack([np.arange(30) * 500, np.zeros(30, int), 2 - is_left])
    info = mne.create_info(["C3", "C4", *MASTOIDS], 50, "eeg")
    epochs = mne.EpochsArray(1e-6 * data, info, events, -1.5, {"left": 1, "right": 2}, verbose="error")
    referenced = epochs.copy().set_eeg_reference(MASTOIDS, verbose="error").drop_channels(MASTOIDS)
    ours = package.replay(epochs, settings={"signal.reference": MASTOIDS})
    assert scores(ours.trials) == pytest.approx(scores(package.replay(referenced).trials), abs=1e-4)


@pytest.mark.slow
def test_the_potential_and_the_alarms_are_those_of_a_signal_which_mne_has_referenced(tmp_path):
    raw = waiting(7, 30, potential=60)
    noise = 1e-6 * np.random.default_rng(0).normal(0, 5, (2, raw.n_times))
    info = mne.create_info(MASTOIDS, raw.info["sfreq"], "eeg")
    raw.add_channels([mne.io.RawArray(noise + raw.get_data("Cz") / 4, info, verbose="error")])
    referenced = raw.copy().set_eeg_reference(MASTOIDS, verbose="error").drop_channels(MASTOIDS)
    quick = {"libet.leads": [0]}
    ours = package.evaluate_libet(raw, settings=quick | {"signal.reference": MASTOIDS})
    expected = package.evaluate_libet(referenced, settings=quick)
    assert ours.potential.microvolts == pytest.approx(expected.potential.microvolts, abs=0.01)
    assert ours.onset[0].auc == pytest.approx(expected.onset[0].auc)
    assert [alarm.time for alarm in ours.alarms] == [alarm.time for alarm in expected.alarms] != []
    ours.save_report(tmp_path / "report.html")
    assert "the mean of M1 and M2" in (tmp_path / "report.html").read_text("utf-8")


def test_a_model_keeps_its_reference_and_abstains_while_that_is_dead(tmp_path):
    recording = with_mastoids(short_game(trials=30, channels=4))
    trained = train(collect([recording], settings(signal_reference=MASTOIDS, **SHORT)).begin_training())
    package.Model(trained).save(tmp_path / "m.ortd")
    loaded = package.load_model(tmp_path / "m.ortd")._inner
    assert loaded.settings.signal.reference == ("M1", "M2") and "M1" not in loaded.ch_names
    with pytest.raises(OrtdError, match="cannot honour"):
        loaded.settings_with({"signal.reference": "M1"})
    with pytest.raises(OrtdError, match=r"signal\.reference names M1, M2"):
        answers(short_game(trials=30, channels=4), loaded)

    data, stamps, _ = whole(recording)
    data[(stamps > 10) & (stamps < 15), -1] = 500
    records = answers(with_signal(recording, data), loaded)
    assert {record.reason for record in records if 10.3 < record.cutoff_time < 15} == {"bad_signal"}
    assert all(record.score is not None for record in records if not 10 < record.cutoff_time < 20)


def test_a_prior_is_blind_to_another_reference_and_people_are_pooled_only_with_the_same():
    recording = with_mastoids(short_game(trials=20, channels=4))

    def trials(reference):
        chosen = settings(signal_reference=reference, decoder_kind="adaptive", **SHORT)
        return collect([recording], chosen).training_set

    on_mastoids = trials(MASTOIDS)
    prior = train_pooled([on_mastoids, trials(["m2", "m1"])])
    for reference, is_blind in ((("M2", "M1"), False), (("M1",), True), ("none", True)):
        weights = transfer_filters(prior, prior.ch_names, reference, 25).slow["slow"]
        assert (np.abs(weights.sum(axis=0)).max() < 1e-5 * np.abs(weights).max()) == is_blind
    with pytest.raises(OrtdError, match="the mean of M1 and M2, and another's to M1"):
        train_pooled([on_mastoids, trials("M1")])


def test_a_dead_lead_stays_flat_but_the_amplifiers_own_reference_is_recovered():
    stream = stream_of("C3", "C4", "Cz", *MASTOIDS)
    data = np.random.default_rng(0).normal(0, 10, (300, 5))
    data[:, 1:3] = 0
    data[200:250, 4] = 0
    data[20, 2] = np.nan
    signal = settings(signal_reference=MASTOIDS).signal
    values = ElectrodeReader(stream, [0, 1, 2, None], signal)(data)
    np.testing.assert_allclose(values[30:200, 2], -data[30:200, 3:].mean(axis=1))
    assert not values[30:, [1, 3]].any()
    assert np.flatnonzero(np.isnan(values[:, 0])).tolist() == list(range(220, 250))

    in_chunks = ElectrodeReader(stream, [0, 1, 2, None], signal)
    parts = [in_chunks(part) for part in np.split(data, [1, 2, 19, 21, 205, 219, 220, 221, 260])]
    np.testing.assert_array_equal(np.vstack(parts), values)


def waits_with_mastoids():
    return Session(wait_lengths(12)).add("M1", "eeg").add("M2", "misc")


def levels_of(played):
    checks = run_checks(WaitsContext(played.provenance, played.engine), reads_signal=False)
    return {check.code: check.level for check in checks if check.code.startswith("reference")}


@pytest.mark.parametrize(
    ("dead", "value", "expected"),
    [
        (slice(0), 0, {}),
        (slice(500, 550), 0, {"reference_lost": "note"}),
        (slice(1000, None), np.nan, {"reference_lost": "doubt"}),
        (slice(None), 0, {"reference_zero": "note"}),
        (slice(None), np.nan, {"reference_lost": "doubt"}),
        (slice(None, None, 2), 60, {"reference_noisy": "doubt"}),
    ],
)
def test_the_checks_name_a_reference_electrode_that_fails(dead, value, expected):
    session = waits_with_mastoids()
    session.channels["M2"][1][dead] = value
    assert levels_of(replayed(session.recording(), signal_reference=MASTOIDS)) == expected


def test_one_that_is_marked_bad_is_doubted_and_one_that_never_worked_is_refused():
    session = waits_with_mastoids()
    recording = session.recording()
    recording.stream = replace(recording.stream, bads=("M1",))
    assert levels_of(replayed(recording, signal_reference=MASTOIDS)) == {"reference_marked_bad": "doubt"}
    session.channels["M2"][1][:] = 3000
    with pytest.raises(OrtdError, match="M2 is flat or missing"):
        refuse_lost_movements(replayed(session.recording(), signal_reference=MASTOIDS))


def test_the_potential_is_never_theirs_and_only_a_reference_at_the_vertex_gets_a_note():
    recording = waits_with_mastoids().recording()
    with pytest.raises(OrtdError, match=r"libet\.channel names m1, which is in signal\.reference"):
        replayed(recording, signal_reference=MASTOIDS, libet_channel="m1")
    for reference, is_noted in ((MASTOIDS, False), ("Cz", True)):
        checks = findings(replayed(recording, signal_reference=reference))
        assert any(check.code == "reference" for check in checks) is is_noted
