"""The alarm engine in a live session."""

import math

from ortd.core.channels import require
from ortd.core.datatypes import Chunk, Marker, Stream
from ortd.core.errors import OrtdError, TooFewTrials
from ortd.core.settings import LEAST_MOVEMENTS, Settings
from ortd.engine.learner import TrainingJob
from ortd.lsl.library import local_clock
from ortd.service.runtime.listener import SentAnswer
from ortd.service.runtime.live_task import CalibrationProgress, LiveTask
from ortd.service.runtime.session import Session
from ortd.tasks.libet.detection.detector import Detector
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.behaviour import trials_of
from ortd.tasks.libet.journal import DETECTOR_SUFFIX
from ortd.tasks.libet.learner import job_for
from ortd.tasks.libet.metrics import ALARMS_RAISED
from ortd.tasks.libet.onsets import OnsetReader, check_one_job_each, onset_reader
from ortd.tasks.libet.waits import Alarm, Wait


class LiveLibet(LiveTask[AlarmEngine]):
    """Sends out the alarms, and journals what replay needs to raise them again.

    Whatever could change an alarm is first placed among the frames, in the journal, so that replay can tell
    the engine of it at the same point.
    """

    def __init__(self, session: Session, engine: AlarmEngine) -> None:
        super().__init__(session, engine)
        self._read_onsets: OnsetReader | None = None
        #: The last of the waits that a detector is being trained on.
        self._last_trained_on: Wait | None = None
        engine.send = self._send
        engine.is_late = self._is_late

    def calibration_trials(self, settings: Settings) -> int:
        return settings.libet.calibration

    # Running.

    def check_stream(self, stream: Stream) -> None:
        settings = self.engine.settings
        onset_reader(stream, settings)  # This refuses a stream that could give no onsets.
        check_one_job_each(stream, settings)
        if settings.libet.channel and settings.signal.reference != "bipolar":
            require([settings.libet.channel], stream.ch_names, "libet.channel")

    def connected(self, stream: Stream) -> None:
        self._read_onsets = onset_reader(stream, self.engine.settings)

    def markers_in(self, chunk: Chunk) -> list[tuple[Marker, str]]:
        if self._read_onsets is None:
            return []
        source = "sensor" if self.engine.settings.libet.sensor else "emg"
        return [(onset, source) for onset in self._read_onsets(chunk)]

    def before_change(self) -> None:
        self.session.log("frames", count=self.engine.n_frames)
        self.session.revision += 1

    def _is_late(self, frame: int, time: float) -> bool:
        """Stamps that run ahead are as little to be trusted: how old that signal is cannot be known."""
        age = local_clock() - time
        if abs(age) <= self.engine.settings.libet.max_age:
            return False
        self.session.log("alarm_withheld", frame=frame, time=time, age=age)
        self.session.report(
            "late_alarm",
            "An alarm was withheld, since its signal came late or is stamped on another clock. Check the "
            "amplifier's link. If it sends long chunks, raise libet.max_age.",
        )
        return True

    def _send(self, alarm: Alarm) -> None:
        session = self.session
        alarm.latency_ms = round((local_clock() - alarm.time) * 1000, 3)
        session.send(alarm.model_dump_json(), alarm.time)
        max_age = session.settings.libet.max_age
        session.announce_answer(
            SentAnswer(Marker(alarm.time, "alarm"), alarm.trial, alarm.latency_ms, max_age)
        )
        session.log("alarm", alarm=alarm.model_dump())
        session.metrics.count(ALARMS_RAISED)
        session.publish("alarm", **alarm.model_dump())
        session.report("late_alarm", "")

    def announce(self, event: Wait) -> None:
        """A wait is over, and so is the signal that follows it."""
        for trial in trials_of([event], math.inf):
            self.session.publish("wait", **trial.model_dump(exclude={"warning_time", "artefact"}))

    def problems(self) -> dict[str, str]:
        note = self.engine.training_note
        sequel = "The old detector stays in use." if self.engine.detector else "Calibration goes on."
        return {"training": f"{note} {sequel}" if note else ""}

    def calibration(self) -> CalibrationProgress | None:
        if self.engine.detector:
            return None
        return CalibrationProgress(
            needed=self.engine.settings.libet.calibration, collected=self.engine.n_movements
        )

    # Training.

    def begin_training(self) -> TrainingJob:
        self._last_trained_on = None
        n_movements = self.engine.n_movements
        if n_movements < LEAST_MOVEMENTS:
            raise TooFewTrials(
                f"A detector needs {LEAST_MOVEMENTS} movements, and there have been {n_movements}."
            )
        training_set = self.engine.begin_training()
        self._last_trained_on = training_set.waits[-1] if training_set.waits else None
        return job_for(training_set)

    def install(self, content: bytes) -> None:
        session, detector = self.session, Detector.from_bytes(content, "The new detector")
        with session.lock:
            if self._last_trained_on is not None and not self._last_trained_on.is_free:
                return  # A first start has shown meanwhile that its waits were only fidgeting.
            self.before_change()
            if session.recorder:
                session.recorder.keep("detector", DETECTOR_SUFFIX, content, from_trial=session.next_trial)
            self.engine.use(detector)
            session.announce_model()

    def training_failed(self, error: OrtdError, was_requested: bool) -> None:
        if self.engine.n_movements >= LEAST_MOVEMENTS:  # Asking too early is answered, and is no problem.
            self.engine.training_note = str(error)
            self.session.log("training_failed", message=str(error))
