"""The routes of Libet's task: its alarms, its summary, and the clock."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, WebSocket
from pydantic import BaseModel, Field, TypeAdapter

from ortd.core.errors import OrtdError
from ortd.core.settings import Section
from ortd.lsl.library import local_clock
from ortd.service.runtime.service import Service
from ortd.service.web.hub import Hub, Subscription
from ortd.service.web.pages_line import OpenPage, Ready, ScreenShown, Sound, Sync, Timed, keep_line
from ortd.service.web.replies import WaitSeconds, refusals, wait_for
from ortd.service.web.task_web import TaskWeb
from ortd.tasks.libet.clock.options import ClockOptions, ClockTrial, ClockView
from ortd.tasks.libet.engine import AlarmEngine
from ortd.tasks.libet.evaluation.timing import PageTiming, page_timing, timing_text
from ortd.tasks.libet.live import LiveLibet
from ortd.tasks.libet.waits import Alarm
from ortd.tasks.libet.web.clock_host import NOT_RUNNING, ClockHost
from ortd.tasks.libet.web.review import LibetReview, LibetStatus

#: The console's chart of the score is sent so many of the latest waits.
_CHARTED_WAITS = 12
#: It is sent so many of the latest alarms, from which the console also takes the median latency.
_CHARTED_ALARMS = 50


class ClockStatus(BaseModel):
    task: ClockView | None
    trials: list[ClockTrial] = Field(description="Of this block")
    timing: PageTiming | None
    timing_text: str
    page: bool = Field(description="Whether the subject's page is open")
    sound: bool = Field(description="Whether it may play the click")


class ScoreView(BaseModel):
    time: float
    scores: list[tuple[float, float | None]] = Field(description="Time and score; null on bad signal")
    threshold: float | None
    alarms: list[Alarm]
    waits: list[tuple[float, float | None, str | None]] = Field(description="Start, end and ending")


class _Event(Timed):
    """The subject has pressed the button, or the page has played a click."""

    type: Literal["press", "clicked"]


class _Report(Section):
    """The subject's report of W, as a share of a turn of the dial, or None if they felt no urge."""

    type: Literal["report"]
    position: float | None = Field(ge=0, le=1)


class _Dropped(Section):
    """The page has missed so many frames while the dot was turning."""

    type: Literal["dropped"]
    frames: int = Field(ge=1, le=100_000)


_FromPage = Sync | Ready | Sound | ScreenShown | _Event | _Report | _Dropped
_FROM_PAGE: TypeAdapter[_FromPage] = TypeAdapter(Annotated[_FromPage, Field(discriminator="type")])


def _obey(host: ClockHost, page: OpenPage, replies: Subscription, text: str) -> None:
    """Act on one message from the subject's page."""
    message = _FROM_PAGE.validate_json(text)
    task = host.task
    now = local_clock()
    if isinstance(message, Sync):
        replies.put(message.reply())
    elif isinstance(message, Ready):
        page.ready = message.ready
    elif isinstance(message, Sound):
        page.sound = message.on
    elif task is None or task.phase == "over":
        return
    elif isinstance(message, ScreenShown):
        task.shown(message.name, message.trusted_time)
    elif isinstance(message, _Dropped):
        task.dropped(message.frames)
    elif task.simulated:
        return  # The page only watches.
    elif isinstance(message, _Report):
        task.report(message.position, now)
    elif message.type == "press":
        task.press(message.trusted_time, now)
    else:
        task.clicked(message.trusted_time)
    host.update()


def alarm_routes(service: Service, hub: Hub, engine: AlarmEngine | None) -> APIRouter:
    """The routes of the alarms and their summary. There is no `engine` while another task runs."""
    router = APIRouter()
    review = LibetReview(service, engine) if engine else None

    @router.get("/v1/alarms")
    async def alarms(after: Annotated[int, Query(ge=0)] = 0, wait: WaitSeconds = 0) -> list[Alarm]:
        """Those after alarm number `after`. If there is none yet, waits for one."""
        return await wait_for(hub, "alarm", wait, lambda: engine.alarms[after:] if engine else [])

    @router.get("/v1/libet", responses=refusals(409))
    def libet() -> LibetStatus:
        if review is None:
            raise HTTPException(409, NOT_RUNNING)
        return review.status()

    @router.get("/v1/console/score", include_in_schema=False)
    async def score() -> ScoreView:
        if engine is None:
            raise HTTPException(409, NOT_RUNNING)
        with service.session.lock:
            scores = list(engine.scores)
            waits = engine.waits[-_CHARTED_WAITS:]
        return ScoreView(
            time=local_clock(),
            scores=[(time, None if math.isnan(value) else round(value, 2)) for time, value in scores],
            threshold=engine.detector.threshold if engine.detector else None,
            alarms=engine.alarms[-_CHARTED_ALARMS:],
            waits=[(wait.start, wait.end if wait.ending else None, wait.ending) for wait in waits],
        )

    return router


def clock_routes(host: ClockHost, hub: Hub) -> APIRouter:
    """The routes that start and steer a block, and the line to the subject's page."""
    router = APIRouter()

    @router.get("/v1/libet/task")
    async def status() -> ClockStatus:
        trials = host.task.trials if host.task else []
        timing = page_timing([dict(trial) for trial in trials])
        return ClockStatus(
            task=host.task.view() if host.task else None,
            trials=trials,
            timing=timing,
            timing_text=timing_text(timing) if timing else "",
            page=bool(host.pages),
            sound=any(page.sound for page in host.pages),
        )

    @router.post("/v1/libet/task", responses=refusals(400, 409))
    async def start(options: ClockOptions) -> ClockStatus:
        try:
            host.start(options)
        except OrtdError as error:
            raise HTTPException(409, str(error)) from error
        return await status()

    @router.post("/v1/libet/task/{action}", responses=refusals(409))
    async def steer(action: Literal["pause", "resume", "stop"]) -> ClockStatus:
        """A wait that is under way is void, and is played again."""
        if host.task is None:
            raise HTTPException(409, "No block has been started.")
        getattr(host.task, action)(local_clock())
        host.update()
        return await status()

    @router.websocket("/v1/libet/page")
    async def page_line(socket: WebSocket) -> None:
        page = OpenPage()
        host.pages.add(page)
        try:
            # This is the only line to the subject's page, and no alarm goes down it.
            await keep_line(socket, hub, ["clock", "click"], host.first_news(), partial(_obey, host, page))
        finally:
            host.pages.discard(page)

    return router


class LibetWeb(TaskWeb):
    """The web server's part for Libet's task, in which the subject's screen is the clock."""

    pages = Path(__file__).parent / "pages"
    addresses = {"clock.html": "/subject"}  # noqa: RUF012
    block_options = ClockHost.options_class

    def __init__(self, service: Service, hub: Hub) -> None:
        super().__init__(service, hub)
        live_task = service.session.live_task
        #: None while another task runs.
        self._live = live_task if isinstance(live_task, LiveLibet) else None
        self.host: ClockHost = ClockHost(service.session, hub, self._live)

    def routes(self) -> list[APIRouter]:
        engine = self._live.engine if self._live else None
        return [alarm_routes(self.service, self.hub, engine), clock_routes(self.host, self.hub)]
