"""The JSON and WebSocket routes."""

import asyncio
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Response, WebSocket
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field, create_model

from ortd.core.datatypes import Marker
from ortd.core.markers import MAX_LABEL_LENGTH, label_of
from ortd.core.settings import Section, Settings
from ortd.lsl.library import local_clock
from ortd.service.runtime.service import Service, ServiceStatus
from ortd.service.runtime.session import MARKER_CLOCK_TOLERANCE
from ortd.service.web.console import MAX_TRACES, ConsoleView, console_view
from ortd.service.web.hub import Hub
from ortd.service.web.replies import LONGEST_WAIT_SECONDS, WaitSeconds, download, refusals
from ortd.service.web.setting_up import setting_up_routes
from ortd.service.web.settings_file import settings_toml
from ortd.service.web.sockets import TRY_AGAIN_LATER, pump
from ortd.service.web.task_web import TaskWeb

#: The kinds of news on `/v1/events` that every task has.
GENERAL_NEWS = ("state", "model", "settings", "problem")


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Clock(BaseModel):
    time: float = Field(description="The service's LSL clock")


class NewMarker(Section):
    label: Annotated[str, Field(min_length=1, max_length=MAX_LABEL_LENGTH, pattern=r"\S")] | int | float
    time: float | None = Field(default=None, description="On the service's clock; by default, now")


class TimedMarker(BaseModel):
    label: str
    time: float


class DecoderChange(Section):
    drop_off: float | None = Field(default=None, ge=0, le=1, strict=True)
    drop_rate: float | None = Field(default=None, ge=0, lt=1, strict=True)


class SignalChange(Section):
    exclude: list[str] | None = Field(default=None, description="The whole list of channels to leave out")


class SettingsChange(DecoderChange, SignalChange):
    """Each key may be given bare, or inside its section."""

    decoder: DecoderChange = DecoderChange()
    signal: SignalChange = SignalChange()

    def overrides(self) -> dict[str, Any]:
        """The changes by their dotted names. A bare key counts before the same key in its section."""
        overrides = {}
        for section, key in (("decoder", "drop_off"), ("decoder", "drop_rate"), ("signal", "exclude")):
            value = getattr(self, key)
            if value is None:
                value = getattr(getattr(self, section), key)
            if value is not None:
                overrides[f"{section}.{key}"] = value
        return overrides


class Training(BaseModel):
    finished: bool


def event_routes(service: Service, hub: Hub) -> APIRouter:
    router = APIRouter()
    session = service.session

    @router.websocket("/v1/events")
    async def events(socket: WebSocket) -> None:
        if hub.is_full:
            await socket.close(TRY_AGAIN_LATER)
            return
        with hub.subscribe(*GENERAL_NEWS, *session.task.news_kinds) as news:
            news.put({"type": "state", "state": session.state})
            await socket.accept()
            await pump(socket, news, lambda text: None)

    @router.post("/v1/markers", responses=refusals(400))
    async def add_marker(marker: NewMarker) -> TimedMarker:
        """For task programs without LSL. The marker is also sent on the `ortd-markers` outlet."""
        now = local_clock()
        time = now if marker.time is None else marker.time
        if abs(time - now) > MARKER_CLOCK_TOLERANCE:
            raise HTTPException(
                422, f"time is {time:g}, from a wrong clock: the service's reads {now:.3f}. See /v1/clock."
            )
        label = label_of(marker.label)[:MAX_LABEL_LENGTH]
        session.mark(Marker(time, label), "rest", rebroadcast=True)
        return TimedMarker(label=label, time=time)

    return router


def steering_routes(service: Service) -> APIRouter:
    router = APIRouter()
    session = service.session

    @router.post("/v1/train", responses={202: {"model": Training}, **refusals(409)})
    async def train(response: Response, wait: WaitSeconds = 10) -> Training:
        """Refit on the trials so far. If that takes longer than `wait`, it goes on, and the status is 202."""
        if service.trainer is None:
            raise HTTPException(409, f"There is nothing to train in {session.task.title}.")
        outcome = asyncio.wrap_future(service.trainer.request())
        await asyncio.wait([outcome], timeout=min(wait, LONGEST_WAIT_SECONDS))
        if not outcome.done():
            response.status_code = 202
            return Training(finished=False)
        why_it_failed = outcome.result()
        if why_it_failed:
            raise HTTPException(409, why_it_failed)
        return Training(finished=True)

    @router.get("/v1/settings/file", response_class=Response)
    async def download_settings() -> Response:
        """The settings in force and the listed blocks, as a TOML file for `--config`."""
        text = settings_toml(session.settings, session.listed_blocks)
        return download(text, "ortd-settings.toml", "application/toml")

    @router.get("/v1/settings")
    async def settings() -> Settings:
        return session.settings

    @router.patch("/v1/settings", responses=refusals(400))
    async def change_settings(change: SettingsChange) -> Settings:
        """The change applies from the next answer on, and is kept in the run folder."""
        return session.change(change.overrides())

    return router


def status_routes(service: Service, webs: Sequence[TaskWeb], running: TaskWeb) -> APIRouter:
    """`webs` are those of all the tasks, among which one is `running`."""
    router = APIRouter()
    session = service.session
    of_tasks = [web.status_model for web in webs if web.status_model]
    bases: tuple[type[BaseModel], ...] = (*of_tasks, ServiceStatus)
    status_model = create_model("Status", __base__=bases)
    router.include_router(setting_up_routes(service))

    @router.get("/health")
    async def health() -> Health:
        return Health()

    @router.get("/v1/status", response_model=status_model)
    async def status() -> BaseModel:
        context, checks = service.checks.result()
        fields = dict(service.status(checks))
        for web in webs:
            fields.update(web.status(context, checks) or {})
        return status_model(**fields)

    @router.get("/v1/clock")
    async def clock() -> Clock:
        return Clock(time=local_clock())

    @router.get("/v1/console", include_in_schema=False)
    async def console(channel: Annotated[list[str], Query(max_length=MAX_TRACES)] = []) -> ConsoleView:  # noqa: B006
        return console_view(session, running.console_lens, channel, service.signal.faults)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        age = session.data_age
        session.metrics.data_age.set(float("nan") if age is None else age)
        return Response(generate_latest(session.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return router
