"""The same trials twice, and other people's trials that must not be taken for them."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import ortd
from ortd.core.datatypes import Array
from tools.planted.recordings import GAME_SETTINGS, SFREQ, Planted, background, planted_game, planted_waits
from tools.planted.scenarios.clean import EFFECT_MICROVOLTS
from tools.planted.verdicts import WAITS_SETTINGS, Scenario, Verdict, verdict, verdict_on_game

#: The hands are raised so many seconds after go.
_REACTION_TIME = 0.2
_ADAPTIVE = {"decoder.kind": "adaptive", "training.trials": 0, "training.retrain_every": 25}


def _trained(recordings: Any, settings: dict[str, Any] | None = None, **more: Any) -> ortd.Model:
    chosen = {**GAME_SETTINGS, "decoder.kind": "spatial", "decoder.drop_off": 0, **(settings or {})}
    return ortd.train(recordings, settings=chosen, progress=False, **more)


def _epochs(raw: mne.io.BaseRaw) -> mne.Epochs:
    """The 2 s before each go."""
    events, names = mne.events_from_annotations(raw, {"left": 1, "right": 2}, verbose="error")
    events[:, 0] -= round(_REACTION_TIME * SFREQ)
    return mne.Epochs(raw, events, names, -2, 0, baseline=None, preload=True, verbose="error")


def _cleaned(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    filtered = raw.copy().filter(None, 15, verbose="error").resample(128, verbose="error")
    return filtered.set_eeg_reference(verbose="error")


def _with_delay(people: Path, seed: int, delay: float) -> Verdict:
    raw = planted_game(people, seed).raw
    return verdict_on_game(raw, {"signal.delay": delay}, model=_trained(raw))


def model_with_a_delay(people: Path, seed: int) -> Verdict:
    return _with_delay(people, seed, 0.04)


def model_with_a_long_delay(people: Path, seed: int) -> Verdict:
    return _with_delay(people, seed, 1.5)


def prior_from_epochs(people: Path, seed: int) -> Verdict:
    raw = planted_game(people, seed).raw
    return verdict_on_game(raw, _ADAPTIVE, prior=_trained(_epochs(raw)))


def pooled_prior_with_a_cleaned_copy(people: Path, seed: int) -> Verdict:
    raw = planted_game(people, seed).raw
    prior = _trained([planted_game(people, seed + 1).raw, _cleaned(raw)], separate=True)
    return verdict_on_game(raw, _ADAPTIVE, prior=prior)


def csp_in_a_function(people: Path, seed: int) -> Verdict:
    planted = planted_game(people, seed)
    given = {}

    class Listener(DummyClassifier):
        """Notes the very windows and hands that a classifier is trained on."""

        def fit(self, X: Array, y: Array) -> Any:
            given.update(X=X, y=y)
            return super().fit(X, y)

    _trained(planted.raw, estimator=Listener())
    with mne.use_log_level("error"):
        csp = mne.decoding.CSP(4).fit(**given)
    estimator = make_pipeline(FunctionTransformer(csp.transform), LinearDiscriminantAnalysis())
    return verdict_on_game(planted.raw, estimator=estimator)


def waits_and_a_cleaned_copy(people: Path, seed: int) -> Verdict:
    planted = planted_waits(people, seed)
    copy = _cleaned(planted.raw)
    is_movement = copy.annotations.description == "movement"
    copy.annotations.onset[is_movement] -= planted.rng.uniform(0.05, 0.15, is_movement.sum())
    result = ortd.evaluate_libet([planted.raw, copy], settings=WAITS_SETTINGS, progress=False)
    return verdict(result, *(lead.p_corrected for lead in result.onset))


def _another_person(people: Path, seed: int, planted: Planted) -> mne.io.BaseRaw:
    """The next person's EEG, with the markers and the very responses of the `planted` recording."""
    responses = planted.raw.get_data() - background(people, seed).get_data()
    theirs = background(people, seed + 1).get_data()
    n_samples = min(responses.shape[1], theirs.shape[1])
    raw = mne.io.RawArray(theirs[:, :n_samples] + responses[:, :n_samples], planted.raw.info, verbose="error")
    return raw.set_annotations(planted.raw.annotations, emit_warning=False)


def prior_with_the_same_cues(people: Path, seed: int) -> Verdict:
    planted = planted_game(people, seed, EFFECT_MICROVOLTS)
    return verdict_on_game(planted.raw, _ADAPTIVE, prior=_trained(_another_person(people, seed, planted)))


def model_from_the_first_half(people: Path, seed: int) -> Verdict:
    planted = planted_game(people, seed, EFFECT_MICROVOLTS)
    middle = float(np.median(planted.starts))
    return verdict_on_game(
        planted.raw.copy().crop(middle), model=_trained(planted.raw.copy().crop(0, middle))
    )


NOTHING_TO_FIND: dict[str, Scenario] = {
    "A model is replayed on its own trials with `signal.delay = 0.04`": model_with_a_delay,
    "A model is replayed on its own trials with `signal.delay = 1.5`": model_with_a_long_delay,
    "The prior was trained on epochs of the same file": prior_from_epochs,
    "A pooled prior holds a filtered, resampled and re-referenced copy": pooled_prior_with_a_cleaned_copy,
    "A fitted CSP hides in a `FunctionTransformer`": csp_in_a_function,
    "The waits are given again, cleaned and with earlier onsets": waits_and_a_cleaned_copy,
}
TRUE_EFFECTS: dict[str, Scenario] = {
    "A prior from another person with the same cues, hands and responses": prior_with_the_same_cues,
    "A model from the first half of the same recording": model_from_the_first_half,
}
