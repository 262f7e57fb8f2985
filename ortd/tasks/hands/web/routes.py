"""The routes of the hands' task: its predictions, its model, and its part of the status."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.core.datatypes import TrialRecord
from ortd.decoding import model_file
from ortd.decoding.model import ModelDescription, TrainedModel
from ortd.service.runtime.service import Service
from ortd.service.web.console import ConsoleLens
from ortd.service.web.hub import Hub
from ortd.service.web.replies import WaitSeconds, download, refusals, wait_for
from ortd.service.web.task_web import TaskWeb
from ortd.tasks.hands.checks.context import HandsContext
from ortd.tasks.hands.evaluation.statistics import Summary, judged, summarise
from ortd.tasks.hands.evaluation.trial_table import trials_tsv
from ortd.tasks.hands.live import LiveHands
from ortd.tasks.hands.web.console import HandsLens, Patterns, patterns_of
from ortd.tasks.hands.web.game_api import game_routes
from ortd.tasks.hands.web.game_host import GameHost

#: As the `after` of `_records`, this selects the last record alone.
_LAST_ONLY = -1


class HandsStatus(BaseModel):
    summary: Summary
    drop_off: float = Field(description="The threshold in force")
    bad_channels: list[str] = Field(description="In the last trial")


class HandsWeb(TaskWeb):
    """The hands' part of the web server, with the subject's screen and the experimenter's cue."""

    pages = Path(__file__).parent / "pages"
    addresses = {"subject.html": "/subject", "cue.html": "/cue"}  # noqa: RUF012
    status_model = HandsStatus
    block_options = GameHost.options_class

    def __init__(self, service: Service, hub: Hub) -> None:
        super().__init__(service, hub)
        live_task = service.session.live_task
        #: None while another task runs.
        self._live = live_task if isinstance(live_task, LiveHands) else None
        self.host: GameHost = GameHost(service.session, hub, self._live)

    def routes(self) -> list[APIRouter]:
        return [self._prediction_routes(), self._model_routes(), game_routes(self.host, self.hub)]

    def status(self, context: CheckContext, checks: Sequence[Check]) -> HandsStatus:
        if self._live is None or not isinstance(context, HandsContext):
            return HandsStatus(
                summary=summarise([]), drop_off=context.settings.decoder.drop_off, bad_channels=[]
            )
        return HandsStatus(
            summary=judged(context.summary, checks),
            drop_off=self._live.predictor.drop_off,
            bad_channels=[name for record in self._records(_LAST_ONLY) for name in record.bad_channels],
        )

    def console_lens(self) -> ConsoleLens:
        assert self._live is not None
        return HandsLens(self._live.engine)

    def _records(self, after: int = 0) -> list[TrialRecord]:
        """The records after trial number `after`. There are none while another task runs."""
        return self._live.records(after) if self._live else []

    def _current_model(self) -> TrainedModel:
        """A copy of the model, which does not go on learning while it is read."""
        session = self.service.session
        if self._live is None:
            raise HTTPException(404, f"There is no model file in {session.task.title}.")
        with session.lock:
            model = self._live.predictor.model
            if model is None:
                raise HTTPException(404, "There is no model yet.")
            return model.copy(session.settings.decoder.learning_rate)

    def _prediction_routes(self) -> APIRouter:
        router = APIRouter()

        @router.get("/v1/predictions")
        async def predictions(
            after: Annotated[int, Query(ge=0)] = 0, wait: WaitSeconds = 0
        ) -> list[TrialRecord]:
            """The records after trial `after`. If there is none yet, waits for one."""
            return await wait_for(self.hub, "prediction", wait, lambda: self._records(after))

        @router.get(
            "/v1/predictions/latest", response_model=TrialRecord, responses={204: {"description": "None yet"}}
        )
        async def latest() -> TrialRecord | Response:
            records = self._records(_LAST_ONLY)
            return records[0] if records else Response(status_code=204)

        @router.get("/v1/trials.tsv", response_class=Response)
        def trials_table() -> Response:
            return download(trials_tsv(self._records()), "trials.tsv", "text/tab-separated-values")

        return router

    def _model_routes(self) -> APIRouter:
        router = APIRouter()

        @router.get("/v1/model", responses=refusals(404))
        def model() -> ModelDescription:
            return self._current_model().describe()

        @router.get("/v1/model/file", response_class=Response, responses=refusals(404))
        def download_model() -> Response:
            """The model file, with its weights as they are now."""
            return download(model_file.to_bytes(self._current_model()), "model.ortd", "application/zip")

        @router.get("/v1/console/patterns", include_in_schema=False)
        def patterns() -> Patterns:
            self.service.signal.give_way()
            return patterns_of(self._current_model())

        return router
