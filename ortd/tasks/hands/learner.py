"""Training the hands' model in the trainer's process."""

from dataclasses import replace
from typing import Any

import numpy as np

from ortd.core.settings import Settings
from ortd.decoding import model_file
from ortd.decoding.kind import kind_of
from ortd.decoding.model import TrainedModel
from ortd.decoding.training import train
from ortd.decoding.training_set import Example, TrainingSet
from ortd.engine.learner import Arrays, Learner, TrainingJob
from ortd.signal.window import Window

_PRIOR = "prior"


def _window_name(trial: int) -> str:
    return f"window {trial}"


def prior_as_arrays(prior: TrainedModel) -> Arrays:
    return {"content": np.frombuffer(model_file.to_bytes(prior), np.uint8)}


def job_for(trials: TrainingSet, prior: Arrays | None) -> TrainingJob:
    """The training set as it is sent. Its `prior` is given as `prior_as_arrays` made it."""
    signals: dict[str, Arrays] = {
        _window_name(example.trial): {"levels": example.window.levels, **example.window.bands}
        for example in trials.examples
    }
    if prior is not None:
        signals[_PRIOR] = prior
    details = {
        "settings": trials.settings.model_dump(mode="json"),
        "ch_names": trials.ch_names,
        "hands": [(example.trial, example.hand) for example in trials.examples],
    }
    return TrainingJob(details, signals)


def _window(arrays: Arrays) -> Window:
    return Window({name: band for name, band in arrays.items() if name != "levels"}, arrays["levels"])


class ModelLearner(Learner):
    def __init__(self, settings: Settings) -> None:
        kind_of(settings).prepare()
        self._prior: TrainedModel | None = None
        self._carried_over: dict[str, Any] = {}

    def learn(self, job: TrainingJob) -> bytes:
        if self._prior is None and _PRIOR in job.signals:
            self._prior = model_file.from_bytes(job.signals[_PRIOR]["content"].tobytes())
        examples = [
            Example(trial, _window(job.signals[_window_name(trial)]), hand)
            for trial, hand in job.details["hands"]
        ]
        trials = TrainingSet(
            Settings.model_validate(job.details["settings"]),
            tuple(job.details["ch_names"]),
            examples,
            prior=self._prior,
            carried_over=self._carried_over,
        )
        # The run folder keeps the prior itself. Its fingerprints would only slow down every update.
        return model_file.to_bytes(replace(train(trials), other_fingerprints=()))
