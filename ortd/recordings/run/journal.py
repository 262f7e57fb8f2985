"""Taking an engine through a run's journal, to replay the run or to resume it."""

import math
from collections.abc import Callable, Iterator

from ortd.config import Overrides, apply
from ortd.datatypes import Marker, TrialRecord
from ortd.decode import model_file
from ortd.engine.engine import Engine
from ortd.engine.predictor import Predictor
from ortd.errors import OrtdError, brief
from ortd.recordings.recording import Recording
from ortd.recordings.run.layout import Entry, Run, stream_of
from ortd.settings import Settings
from ortd.signal.window import Window

_WRONG_CLOCK_SECONDS = 3600.0


def schedule_of(predictor: Predictor) -> Entry:
    """What a training's journal entry needs, for the predictor to carry on in the same way."""
    due = predictor.next_training
    return {"calibrating": predictor.calibrating, "next_training": None if math.isinf(due) else due}


def begin_session(engine: Engine, settings: Settings, calibration_trials: int) -> None:
    """The same steps live and in replay. The clock may have been reset since the session before."""
    predictor = engine.predictor
    if predictor.calibrating:
        predictor.calibration_trials = predictor.next_training = calibration_trials
    predictor.configure(settings)
    engine.finish()


def _follow(
    run: Run,
    overrides: Overrides,
    on_connect: Callable[[Engine, Entry], None],
    window_for: Callable[[Engine, Entry], Window | None],
) -> Engine:
    engine = Engine(Predictor(Settings(), math.inf, None, trains_itself=False))
    predictor = engine.predictor
    for number, entry in enumerate(run.entries, start=1):
        try:
            match entry["type"]:
                case "session":
                    settings = apply(Settings.model_validate(entry["settings"]), overrides)
                    begin_session(engine, settings, entry["calibration_trials"])
                case "settings":
                    predictor.configure(apply(Settings.model_validate(entry["settings"]), overrides))
                case "connect":
                    on_connect(engine, entry)
                case "marker":
                    engine.note(Marker(entry["time"], entry["label"]))
                case "answer":
                    late = entry["fault"] == "late_data"
                    engine.answer_next(
                        None if late else window_for(engine, entry), "late_data" if late else "gap"
                    )
                case "model":
                    predictor.use(model_file.load(run.path / entry["file"]))
                case "training_failed":
                    predictor.note = entry["message"]
            if "next_training" in entry:
                predictor.calibrating = entry["calibrating"]
                predictor.next_training = (
                    math.inf if entry["next_training"] is None else entry["next_training"]
                )
        except OrtdError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise OrtdError(
                f"The journal of {run.path} is damaged at line {number} ({brief(error)})."
            ) from error
    return engine


def replay_run(run: Run, recordings: dict[str, Recording], overrides: Overrides) -> Predictor:
    """Score the run again from its raw signal, with each model, setting and marker arriving when it did."""
    pieces: Iterator[None] = iter(())

    def on_connect(engine: Engine, entry: Entry) -> None:
        nonlocal pieces
        if entry["sample"] == 0:  # Later connections to the same file are restarts within it.
            engine.connect(stream_of(entry))
            pieces = (piece for chunk in recordings[entry["file"]].chunks() for piece in engine.feed(chunk))

    def window_for(engine: Engine, entry: Entry) -> Window | None:
        if entry["fault"] or engine.front_end is None:
            return None
        cutoff = entry["record"]["cutoff_time"]
        # Stamps far beyond the cut-off are from a wrong clock, and the live engine waited those out.
        while not engine.has_next_window or engine.front_end.clock.newest > cutoff + _WRONG_CLOCK_SECONDS:
            if next(pieces, "the end"):
                return None
        return engine.next_window()

    return _follow(run, overrides, on_connect, window_for).predictor


def resume(run: Run) -> Engine:
    """The engine as it stood when the run stopped, rebuilt from the stored windows."""
    engine = _follow(
        run,
        {},
        lambda engine, entry: engine.connect(stream_of(entry)),
        lambda _, entry: None if entry["fault"] else run.window(entry["record"]["trial"]),
    )
    for answer, entry in zip(engine.predictor.answers, run.of_type("answer"), strict=True):
        known = {"actual": answer.record.actual, "go_shown_time": answer.record.go_shown_time}
        answer.record = TrialRecord.model_validate(entry["record"] | known)
    return engine
