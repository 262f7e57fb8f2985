"""The live summary of Libet's task."""

import threading
from copy import copy
from typing import NamedTuple

from pydantic import BaseModel, Field

from ortd.checks.check import Check, worst_first
from ortd.core.errors import OrtdError
from ortd.service.runtime.service import Service
from ortd.tasks.libet.checks.averages import findings_on
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.alarm_performance import AlarmSummary, summarise_alarms
from ortd.tasks.libet.evaluation.averages import potential_alone
from ortd.tasks.libet.evaluation.behaviour import Behaviour, LibetTrial, behaviour_of, trials_of
from ortd.tasks.libet.evaluation.potential import Potential
from ortd.tasks.libet.waits import Wait, without_practice


class LibetStatus(BaseModel):
    summary: Behaviour
    trials: list[LibetTrial]
    alarm_summary: AlarmSummary
    potential: Potential | None = Field(description="Of the last 100 waits outside the closed loop")
    potential_checks: list[Check] = Field(default=[], description="Those of the checks that are on it")
    checks: list[Check] = Field(description="`ortd libet evaluate` adds those on the AUC")


class _Averaged(NamedTuple):
    #: The settings and the waits that it was worked out from.
    source: object
    potential: Potential | None
    checks: list[Check]


class LibetReview:
    """The summary is worked out when it is asked for, if anything has changed."""

    def __init__(self, service: Service, engine: AlarmEngine) -> None:
        self._session = service.session
        self._checks = service.checks
        self._engine = engine
        self._status: LibetStatus | None = None
        #: The session's revision for which that status was worked out.
        self._revision = -1
        self._averaged = _Averaged(None, None, [])
        self._working = threading.Lock()

    def status(self) -> LibetStatus:
        with self._working:
            revision = self._session.revision
            if self._status is None or self._revision != revision:
                self._status = self._work_out()
                self._revision = revision
            _, checks = self._checks.result()
            return self._status.model_copy(update={"checks": worst_first([*checks, *self._averaged.checks])})

    def _average(self, waits: list[Wait]) -> _Averaged:
        """The readiness potential of the latest spontaneous movements, once there is a clean one."""
        settings = self._session.settings
        moved = [wait for wait in waits if wait.frames and wait.is_free and wait.ending == "movement"]
        source = (settings, [(wait.number, wait.end) for wait in moved])
        if source == self._averaged.source:
            return self._averaged
        if not moved:
            return _Averaged(source, None, [])
        try:
            averages = potential_alone(moved, self._engine.ch_names, settings)
        except OrtdError:
            return _Averaged(source, None, [])
        return _Averaged(source, averages.potential, worst_first(list(findings_on(averages))))

    def _work_out(self) -> LibetStatus:
        settings = self._session.settings
        with self._session.lock:
            waits = [copy(wait) for wait in self._engine.waits]
        trials = trials_of(waits, settings.libet.horizon)
        waits = without_practice(waits)
        self._averaged = self._average(waits)
        return LibetStatus(
            summary=behaviour_of(trials_of(waits, settings.libet.horizon)),
            trials=trials,
            alarm_summary=summarise_alarms(waits, settings.libet),
            potential=self._averaged.potential,
            potential_checks=self._averaged.checks,
            checks=[],
        )
