"""The web application: the general routes, every task's routes, and the running task's pages."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response

from ortd._version import __version__
from ortd.core.errors import OrtdError
from ortd.core.registry import TASKS
from ortd.service.runtime.service import Service
from ortd.service.web.api import event_routes, status_routes, steering_routes
from ortd.service.web.block_routes import block_routes
from ortd.service.web.guard import Guard
from ortd.service.web.hub import Hub
from ortd.service.web.replies import Refusal
from ortd.service.web.task_web import TaskWeb

_GENERAL_PAGES = Path(__file__).parent / "pages"
_CONSOLE = "console.html"
#: The console holds this word where the running task's name belongs. It reloads if the task changes.
_TASK_PLACEHOLDER = b"PARADIGM"
#: Python's own table is not used, because on Windows it comes from the registry, where it is often wrong.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
#: A refusal names at most so many of a request's mistakes.
_MOST_MISTAKES = 5


def _mistakes_in_words(error: RequestValidationError) -> str:
    mistakes = []
    for mistake in error.errors()[:_MOST_MISTAKES]:
        place = ".".join(map(str, mistake["loc"]))
        is_own_sentence = mistake["type"] == "value_error"
        why = mistake["msg"].removeprefix("Value error, ")
        mistakes.append(why if is_own_sentence else f"{place}: {why}")
    return "; ".join(mistakes)


async def _explain(request: Request, error: Exception) -> Response:
    """Refuse in one sentence. FastAPI's own refusal echoes the input, which may not be valid JSON."""
    detail = _mistakes_in_words(error) if isinstance(error, RequestValidationError) else str(error)
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, 422)


def page_files(task_pages: Path | None) -> dict[str, Path]:
    """The files to serve, by name. A task's file takes the place of a general one of the same name."""
    folders = [_GENERAL_PAGES, task_pages] if task_pages else [_GENERAL_PAGES]
    return {file.name: file for folder in folders for file in folder.iterdir() if file.suffix in _MEDIA_TYPES}


async def _serve_page(content: bytes, media_type: str, request: Request) -> Response:
    return Response(content, media_type=media_type)


def _add_pages(app: FastAPI, running: TaskWeb, task_name: str) -> None:
    """Serve the console and the running task's own pages, from memory."""
    addresses = {_CONSOLE: "/", **running.addresses}
    for name, file in page_files(running.pages).items():
        content = file.read_bytes()
        if name == _CONSOLE:
            content = content.replace(_TASK_PLACEHOLDER, task_name.encode())
        serve = partial(_serve_page, content, _MEDIA_TYPES[file.suffix])
        app.add_route(addresses.get(name, f"/pages/{name}"), serve, include_in_schema=False)


def create_app(service: Service, hub: Hub, token: str | None, local_only: bool, exhibition: bool) -> Guard:
    """The application, behind its guard. In an `exhibition`, a simulated person takes part in the task."""
    webs = {task.name: (task.web_class() or TaskWeb)(service, hub) for task in TASKS.all()}
    running = webs[service.session.task.name]

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        hub.loop = asyncio.get_running_loop()
        running.start(exhibition)
        yield

    # FastAPI's documentation pages load scripts from the internet, so only /openapi.json is served.
    app = FastAPI(
        title="ortd",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        responses={422: {"model": Refusal}},
    )
    app.include_router(status_routes(service, list(webs.values()), running))
    app.include_router(event_routes(service, hub))
    app.include_router(steering_routes(service))
    app.include_router(block_routes(running.host))
    for web in webs.values():
        for routes in web.routes():
            app.include_router(routes)
    for kind in (OrtdError, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    _add_pages(app, running, service.session.task.name)
    return Guard(app, token, local_only)
