"""`ortd.replay` and `ortd.train`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from ortd.api.arguments import Files, inputs_of, overrides_of
from ortd.api.model import File, Model, load_model
from ortd.api.progress import reporting
from ortd.checks.check import Check
from ortd.core.errors import OrtdError
from ortd.core.progress import Progress, ignore_progress, part_of_progress
from ortd.decoding import training
from ortd.decoding.external import Estimator, LocalEstimator, require_estimator
from ortd.decoding.pooling import train_pooled
from ortd.engine.people import PersonInputs, people_in
from ortd.engine.replay import Replay
from ortd.engine.selection import Numbers, Selection
from ortd.engine.subject import Subject, open_subject
from ortd.engine.task import Supplied, task_of
from ortd.engine.workers import ByPerson, for_each_person
from ortd.tasks.hands.api.result import Result
from ortd.tasks.hands.checks.people import over_people
from ortd.tasks.hands.engine import HandsEngine
from ortd.tasks.hands.evaluation.main_result import main_result
from ortd.tasks.hands.selection import replay_chosen


def _as_model(given: Model | File | None) -> Model | None:
    if isinstance(given, str | PathLike):
        return load_model(given)
    if not isinstance(given, Model | None):
        raise OrtdError(f"A {type(given).__name__} is no ortd model. Give a classifier as estimator=.")
    return given


def _supplied(model: Model | None, prior: Model | None, estimator: Any) -> Supplied:
    classifier: Estimator | None = model._estimator if model else None
    if estimator is not None:
        classifier = LocalEstimator(estimator)
    return Supplied(model._inner if model else None, prior._inner if prior else None, classifier)


def _open(person: PersonInputs, overrides: Mapping[str, Any], supplied: Supplied) -> Subject:
    subject = open_subject(
        person.inputs, overrides, supplied.model, person.tables, supplied.prior, supplied.estimator
    )
    task = task_of(subject.settings)
    if task.name != "hands":
        raise OrtdError(f"This is {task.title}, which has no hands. {task.how_to_evaluate}".strip())
    return replace(subject, name=person.name)


def _replay_person(
    person: PersonInputs,
    progress: Progress = ignore_progress,
    *,
    overrides: Mapping[str, Any],
    supplied: Supplied,
    selection: Selection,
) -> tuple[Replay[HandsEngine], list[Check]]:
    """One person's replay and its checks, which is all the work that reads their recordings."""
    replayed = replay_chosen(_open(person, overrides, supplied), selection, progress)
    return replayed, replayed.checks()


def replay(
    recordings: Any,
    *,
    config: Files = None,
    settings: Mapping[str, Any] | None = None,
    events: Files = None,
    model: Model | File | None = None,
    prior: Model | File | None = None,
    estimator: Any = None,
    separate: bool = False,
    blocks: Numbers | Mapping[str, Numbers] | None = None,
    drop_trials: Numbers | Mapping[str, Numbers] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | Progress = True,
) -> Result:
    """Answer every trial in time order, as the service would have live.

    Unless a `model` is given, the first trials are for calibration. A model is trained on those, and predicts
    the rest. No prediction depends on any signal after its cut-off.

    Parameters
    ----------
    recordings : mne.io.Raw, mne.Epochs, str, path, or a list of them
        The signal with its markers. A path names a recording or a run folder. A list is in time order.
    config : str, path, or a list of them, optional
        The names of presets or TOML files of settings.
    settings : dict, optional
        Settings that are applied after those, such as `{"task.go_after": 3}`. Times are in seconds.
    events : str, path, or a list of them, optional
        Tables of events, one for each recording.
    model : Model, str or path, optional
        A model to use as it is, with no calibration.
    prior : Model, str or path, optional
        A model for the adaptive decoder to start from, and to go on learning from.
    estimator : scikit-learn classifier or callable, optional
        Your own classifier, or a function that returns one, to use as the decoder.
    separate : bool
        Whether each recording is of another person. Otherwise they are one person's. One folder may stand for
        everyone: a BIDS root, or a file or a subfolder for each person. Whoever cannot be read is named in
        the result's `unreadable`.
    blocks : int, str, list or dict, optional
        The blocks to keep, such as `[1, 3]`. They count from 1 through all of a person's recordings, and a
        recording with no blocks marked is one. A dictionary gives them by the person's name. Practice is left
        out, unless nothing else is chosen.
    drop_trials : int, str, list or dict, optional
        The trials to leave out, such as `"4,9-12"`, or a dictionary of them by name. The others keep their
        numbers.
    jobs : int
        With `separate`, the number of processes to spread the people over. -1 uses every core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do that work.
    progress : bool or callable
        Whether to show a bar during long work. A function is called with the share that is done, from 0 to 1.

    Returns
    -------
    Result
        The trials, their summary and the checks on it. Its methods give the further analyses.

    Examples
    --------
    `day1_raw.fif` and `day2_raw.fif` are simulated recordings.

    >>> import ortd
    >>> result = ortd.replay("day1_raw.fif")
    >>> result.summary.n_trials
    50

    A model from one day can be tested on another.

    >>> later = ortd.replay("day2_raw.fif", model=result.model)
    >>> later.summary.n_calibration
    0

    Trials can be left out by number.

    >>> ortd.replay("day1_raw.fif", drop_trials="4,9-12").left_out.dropped
    [4, 9, 10, 11, 12]
    """
    overrides = overrides_of(config, settings)
    supplied = _supplied(_as_model(model), _as_model(prior), estimator)
    people = people_in(*inputs_of(recordings, events), separate)
    selection = Selection.of(blocks, drop_trials, [person.name for person in people])
    work = partial(_replay_person, overrides=overrides, supplied=supplied, selection=selection)
    with reporting("Replaying", progress) as advance:
        if len(people) == 1:
            done = ByPerson([work(people[0], advance)], [])
        else:
            done = for_each_person(work, people, jobs or 1, scheduler, advance)
    replays = [replayed for replayed, _ in done.outcomes]
    checks_by_person = [checks for _, checks in done.outcomes]
    return Result(replays, progress, main_result(replays, checks_by_person, done.unreadable))


def train(
    recordings: Any,
    *,
    config: Files = None,
    settings: Mapping[str, Any] | None = None,
    events: Files = None,
    prior: Model | File | None = None,
    estimator: Any = None,
    separate: bool = False,
    blocks: Numbers | Mapping[str, Numbers] | None = None,
    drop_trials: Numbers | Mapping[str, Numbers] | None = None,
    progress: bool | Progress = True,
) -> Model:
    """Fit a model on all the trials.

    No trial is left to test it on. To learn its accuracy, replay another recording with it.

    Parameters
    ----------
    recordings : mne.io.Raw, mne.Epochs, str, path, or a list of them
        The signal with its markers. A path names a recording or a run folder. A list is in time order.
    config : str, path, or a list of them, optional
        The names of presets or TOML files of settings.
    settings : dict, optional
        Settings that are applied after those, such as `{"task.go_after": 3}`. Times are in seconds.
    events : str, path, or a list of them, optional
        Tables of events, one for each recording.
    prior : Model, str or path, optional
        A model for the adaptive decoder to start from, and to go on learning from.
    estimator : scikit-learn classifier or callable, optional
        Your own classifier, or a function that returns one, to use as the decoder.
    separate : bool
        Whether each recording is of another person. They are then pooled into a model that is meant as a
        `prior`, and neither `prior` nor `estimator` may be given.
    blocks : int, str, list or dict, optional
        The blocks to keep, such as `[1, 3]`. They count from 1 through all of a person's recordings, and a
        recording with no blocks marked is one. A dictionary gives them by the person's name. Practice is left
        out, unless nothing else is chosen.
    drop_trials : int, str, list or dict, optional
        The trials to leave out, such as `"4,9-12"`, or a dictionary of them by name. The others keep their
        numbers.
    progress : bool or callable
        Whether to show a bar during long work. A function is called with the share that is done, from 0 to 1.

    Returns
    -------
    Model
        The model, with the `checks` on the trials that it was trained on.

    Examples
    --------
    `day1_raw.fif` and `day2_raw.fif` are simulated recordings.

    >>> import ortd
    >>> model = ortd.train("day1_raw.fif")
    >>> result = ortd.replay("day2_raw.fif", model=model)
    >>> result.summary.n_trials
    20
    """
    if separate and (prior is not None or estimator is not None):
        raise OrtdError(
            "--separate makes a prior for the adaptive decoder, from no other prior or estimator."
        )
    overrides = overrides_of(config, settings)
    if separate:
        overrides["decoder.kind"] = "adaptive"
    supplied = _supplied(None, _as_model(prior), estimator)
    people = people_in(*inputs_of(recordings, events), separate)
    selection = Selection.of(blocks, drop_trials, [person.name for person in people])
    # A run's journal is not followed: all of its trials are cut afresh, to be trained on.
    subjects = [replace(_open(person, overrides, supplied), run=None) for person in people]
    first = subjects[0]
    require_estimator(first.settings, first.estimator)
    with reporting("Reading and training", progress) as advance:
        replays = [
            replay_chosen(subject, selection, part_of_progress(advance, number, len(subjects)), trains=False)
            for number, subject in enumerate(subjects)
        ]
        predictors = [replayed.engine.predictor for replayed in replays]
        if separate:
            model = train_pooled([predictor.training_set for predictor in predictors])
        else:
            predictor = predictors[0]
            predictor.prior = first.prior if prior is not None else None
            model = training.train(predictor.training_set).fitted(first.estimator)
            predictor.use(model)  # The checks read the model from the predictor.
    checks = over_people(replays, [replayed.checks() for replayed in replays])
    return Model(model, first.estimator, first.sources[0], checks)
