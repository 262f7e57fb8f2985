"""Starting a session: afresh, from a model, or from where a run folder left off."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ortd.core.blocks import is_block_entry
from ortd.core.channels import locate
from ortd.core.config import WINDOW_KEYS, Overrides, apply, flatten, inherit
from ortd.core.errors import OrtdError, listing
from ortd.core.requests import BlockTable, blocks_in
from ortd.core.settings import SLIDING_WINDOW_KEYS, Settings
from ortd.decoding.external import overrides_for_estimator, require_estimator
from ortd.decoding.model import TrainedModel
from ortd.decoding.prior import overrides_for_prior
from ortd.engine.engine import Engine
from ortd.engine.task import Supplied, task_of
from ortd.io.run import layout
from ortd.io.run.layout import Run
from ortd.io.run.recorder import Recorder
from ortd.lsl.library import local_clock
from ortd.service.runtime.estimator_process import RemoteEstimator
from ortd.service.runtime.session import Session
from ortd.service.runtime.ttl import TtlOutput

#: Beside those that a window is made of, these are fixed once a run has kept any signal.
_RUN_KEYS = ("signal.channels", "task.paradigm", *SLIDING_WINDOW_KEYS)


def _fresh_settings(overrides: Overrides, model: TrainedModel | None) -> Settings:
    return model.settings_with(overrides) if model else apply(Settings(), overrides)


def _check_live(
    settings: Settings, model: TrainedModel | None, estimator: object, blocks: list[BlockTable] | None
) -> None:
    task = task_of(settings)
    task.check_live(settings, model)
    require_estimator(settings, estimator)
    if blocks:
        web = task.web_class()
        if web is None or web.block_options is None:
            raise OrtdError(f"There are no blocks in {task.title}. Take [[block]] out of the settings.")
        web.block_options.of_tables(blocks, task.title)


def _blocks_of(earlier: Run) -> list[BlockTable]:
    """The list with which the run was last started."""
    sessions = earlier.of_type("session")
    return list(sessions[-1].get("blocks", [])) if sessions else []


def _check_model_suits_run(
    model: TrainedModel, settings: Settings, engine: Engine[Any], run_name: str
) -> None:
    of_model = flatten(model.settings.model_dump())
    inherit(settings, {key: of_model[key] for key in WINDOW_KEYS}, WINDOW_KEYS, run_name)
    indices = locate(model.ch_names, engine.ch_names)
    missing = [name for name, index in zip(model.ch_names, indices, strict=True) if index is None]
    if missing and engine.has_kept_signal:
        raise OrtdError(
            f"{run_name} does not have the model's channels {listing(missing)}. Use a new folder."
        )


def _settings_for(
    earlier: Run, engine: Engine[Any], overrides: Overrides, model: TrainedModel | None, has_new_list: bool
) -> Settings:
    """A run that has kept signal or a model goes on with its own settings.

    So does one that has blocks, if nothing else is asked for. Any other starts afresh.
    """
    has_blocks = bool(_blocks_of(earlier)) or any(map(is_block_entry, earlier.entries))
    asks_nothing = model is None and not has_new_list and set(overrides) <= {"ttl.port"}
    if not engine.has_kept_signal and engine.model is None and not (has_blocks and asks_nothing):
        return _fresh_settings(overrides, model)
    # The same command line again must not undo what was changed during the run.
    last_overrides = earlier.of_type("session")[-1]["overrides"]
    changes = {key: value for key, value in overrides.items() if last_overrides.get(key) != value}
    run_name = f"The run in {earlier.path}"
    settings = inherit(earlier.settings, changes, (*WINDOW_KEYS, *_RUN_KEYS), run_name)
    if model is not None:
        _check_model_suits_run(model, settings, engine, run_name)
    return settings


def _journal_new_session(
    session: Session, settings: Settings, overrides: Overrides, estimator: str | None
) -> None:
    assert session.recorder is not None
    session.live_task.end_last_session()
    session.recorder.begin_session(
        settings=settings.model_dump(mode="json"),
        overrides=overrides,
        blocks=session.listed_blocks,
        estimator=estimator,
        calibration_trials=session.live_task.calibration_trials(settings),
        from_trial=session.next_trial,
    )
    session.recorder.earlier.entries.clear()  # They are no longer needed, and may be many.


def start_session(
    overrides: Overrides,
    model: TrainedModel | None,
    record: Path | None,
    prior: TrainedModel | None = None,
    estimator: str | None = None,
) -> Session:
    """A session that is ready for its streams. With `record`, it is kept in that folder, or resumes there."""
    blocks = blocks_in(overrides)
    overrides = overrides_for_prior(overrides_for_estimator(overrides, estimator, prior), model, prior)
    overrides = json.loads(json.dumps(overrides, default=str))  # As the journal will hold them.
    if record is None or not layout.is_run(record):  # A mistake should not leave a folder behind.
        _check_live(_fresh_settings(overrides, model), model, estimator, blocks)

    with ExitStack() as undo:
        remote_estimator = None
        if estimator:
            remote_estimator = RemoteEstimator(estimator, lambda: engine.answer_by - local_clock())
            undo.callback(remote_estimator.close)
        recorder = Recorder(record) if record else None
        if recorder:
            undo.callback(recorder.close)
        earlier = recorder.earlier if recorder else Run(Path(), [])

        engine = task_of(earlier.settings).resume(earlier)
        if model is not None and engine.has_been_given(model):
            model = None
        settings = _settings_for(earlier, engine, overrides, model, has_new_list=blocks is not None)
        # Only the command line opens a port, never a model or a run folder.
        settings = apply(settings, {"ttl.port": overrides.get("ttl.port", "")})
        task = task_of(settings)
        is_same_task = task is task_of(earlier.settings)
        if blocks is None:
            blocks = _blocks_of(earlier) if is_same_task else []
        _check_live(settings, model, remote_estimator, blocks)
        if not is_same_task:
            engine = task.resume(earlier)

        session = Session(task, engine, recorder, earlier.of_type("session", "problem"), remote_estimator)
        session.listed_blocks = blocks
        supplied = session.live_task.take_over(settings, Supplied(model, prior, remote_estimator))
        undo.pop_all()

    if recorder:
        _journal_new_session(session, settings, overrides, estimator)
    session.live_task.begin_session(settings, supplied)
    session.problem_entries.append({"type": "session", "from_trial": session.next_trial})
    if settings.ttl.port:
        # It is the first listener, so that a pulse waits for no other, and so that the last pulse is
        # journalled before the run closes.
        session.listeners.insert(0, TtlOutput(settings, session.report, session.log))
    session.training_wanted.set()
    return session
