"""Whether there is signal to play a round on."""

import math

from ortd.service.runtime.session import Session

#: The session allows a stream a silence as long as a whole countdown, and a game cannot.
_SILENT_SECONDS = 1.0
#: Signal that has come back must last this long, so that a loose cable does not spoil round after round.
_STEADY_SECONDS = 1.0


class SignalGate:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._missed = -math.inf

    def is_steady(self, now: float) -> bool:
        session, task = self._session, self._session.settings.task
        age = session.data_age
        if not session.connected or age is None or age > _SILENT_SECONDS or session.problems.get("clock"):
            self._missed = now
        window_before_start = 0 if session.alarms else task.window + task.lead - task.go_after
        return now - self._missed > max(_STEADY_SECONDS, window_before_start)
