"""The adaptive decoder on awkward channels, priors and runs."""

import numpy as np
import pytest

from ortd.core.config import apply
from ortd.core.datatypes import Chunk
from ortd.core.errors import OrtdError
from ortd.core.registry import TASKS
from ortd.decoding import model_file
from ortd.decoding.pooling import train_pooled
from ortd.decoding.prior import matched_rows
from ortd.decoding.training import train
from ortd.decoding.training_set import TrainingSet
from ortd.io.run.layout import Run
from ortd.io.run.recorder import Recorder
from ortd.reports.scalp_map import scalp_info
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.journal import journal_event, schedule_of
from ortd.tasks.hands.predictor import Predictor
from ortd.tasks.hands.replay import collect
from tests.games import game, scores, whole, with_signal
from tests.hands.test_adaptive import ADAPTIVE, SCALP, motor_game
from tests.hands.test_evaluate import renamed
from tools.replaying import replay_sources

SHAFT = ("T3", "T7", "T5", "P7", "X1", "X2", "X3", "X4")


def depth_game(**values):
    return game(**{"trials": 6, "go_after": 2.0, "pause": 1.0, "error_rate": 0, "effect": 3, **values})


def with_reference(reference):
    return apply(ADAPTIVE, {"signal.reference": reference})


def prior_with(reference, *names):
    past = renamed(depth_game(seed=9, trials=16), *names)
    return train(collect([past], with_reference(reference)).training_set)


@pytest.mark.parametrize("reference", ["average", "bipolar"])
def test_a_reference_that_lacks_a_channel_for_the_first_trials_waits_for_it(reference):
    data, stamps, _ = whole(motor_game(trials=10))
    data[stamps < 6, 0] = np.nan
    recording, chosen = with_signal(motor_game(trials=10), data), with_reference(reference)
    records = replay_sources([recording], apply(chosen, {"signal.exclude": SCALP[2:]})).records
    assert records[0].reason == "bad_signal"
    assert records[-1].prediction == records[-1].actual
    with pytest.raises(OrtdError, match="reference needs"):
        replay_sources([recording], apply(chosen, {"signal.exclude": SCALP[1:]}))


def test_contacts_of_a_depth_electrode_are_not_taken_for_old_scalp_names():
    assert matched_rows(SHAFT, SHAFT) == list(range(8))
    assert matched_rows(SCALP, ("T8", "T7"))[5:7] == [1, 0]
    people = [collect([renamed(depth_game(seed=seed), *SHAFT)], ADAPTIVE).training_set for seed in (1, 2)]
    assert train_pooled(people).ch_names == SHAFT


def test_a_bipolar_prior_matches_pairs_however_they_are_spelled_and_only_pairs():
    prior, today = prior_with("bipolar", "A1", "A2"), renamed(depth_game(), "A1", "A2")
    clinical = renamed(today, *(f"EEG {name}-Ref" for name in today.stream.ch_names))
    plain, spelled = (
        replay_sources([each], with_reference("bipolar"), prior=prior) for each in (today, clinical)
    )
    assert scores(spelled.records) == scores(plain.records)
    assert "match on 6 of 6" in spelled.model.training.prior
    unpaired = replay_sources([today], ADAPTIVE, prior=prior)
    assert scores(unpaired.records) == scores(replay_sources([today], ADAPTIVE).records)
    assert "is not used" in unpaired.model.training.prior


def test_a_prior_with_an_average_reference_ignores_what_the_channels_share():
    prior = prior_with("average")
    first = train(TrainingSet(ADAPTIVE, prior.ch_names, [], prior=prior))
    slow, good = collect([depth_game()], ADAPTIVE).examples[0].window.bands["slow"], np.ones(8, bool)
    shared = np.linspace(0, 100, slow.shape[1], dtype=np.float32)
    quiet, swaying = (first.decoder.decide({"slow": X}, good).evidence for X in (slow, slow + shared))
    assert swaying == pytest.approx(quiet, abs=1e-3)


def test_a_resumed_run_knows_which_channels_were_bad_under_the_models_that_it_skips(tmp_path):
    recording = motor_game(trials=8)
    data, stamps, _ = whole(recording)
    start = recording.markers[-3].time
    data[stamps > start, 4] += 5000 * (stamps[stamps > start] - start)
    live, recorder = Predictor(ADAPTIVE, 0, None, trains_itself=False), Recorder(tmp_path)
    engine = HandsEngine(live)
    recorder.begin_session(settings=ADAPTIVE.model_dump(mode="json"), calibration_trials=0)
    engine.connect(recording.stream)
    recorder.connect(recording.stream, "float32")

    def learn():
        live.use(model := train(live.begin_training()))
        recorder.model(model_file.to_bytes(model), is_update=True, brought=None, **schedule_of(live))

    learn()
    done = -np.inf
    for marker in recording.markers:
        piece, done = (stamps > done) & (stamps <= marker.time), marker.time
        for event in engine.push(Chunk(data[piece], stamps[piece])):
            journal_event(recorder, event)
        recorder.marker(marker, "test", marker.time)
        engine.mark(marker)
        if marker.label in ("left", "right"):
            learn()
    recorder.close()
    resumed = TASKS["hands"].resume(Run.open(tmp_path)).predictor
    assert live.records[-1].bad_channels == ("Cz",)
    trial = live.answers[-2].trial
    trial.window.levels[0, 4] = 4 * live.model.usual[0, 4]  # Its filter still rings.
    ours, theirs = resumed.answer(trial).record, live.answer(trial).record
    assert (ours.bad_channels, ours.score) == (("Cz",), theirs.score)


def test_the_report_draws_a_scalp_however_its_names_are_spelled():
    assert scalp_info(SCALP, motor_game(trials=8)).ch_names == list(SCALP)
