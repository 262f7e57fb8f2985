"""What a task adds to the web server."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from ortd.checks.check import Check
from ortd.checks.context import CheckContext
from ortd.core.block_options import BlockOptions
from ortd.service.runtime.service import Service
from ortd.service.web.console import ConsoleLens
from ortd.service.web.host import Host
from ortd.service.web.hub import Hub


class TaskWeb:
    """A task's routes, pages and part of the status. This base adds none, and leaves the general console.

    Every task's routes are served whichever task runs, so that a program which asks for another's is told so
    in plain words. Only the task that runs is started, and has its pages served.
    """

    #: The folder of the task's pages. They are served under /pages/ beside the general ones, and take the
    #: place of any that have the same name. That is how a task adds to the console: see
    #: pages/console-task.js.
    pages: Path | None = None
    #: The addresses of the pages that are not under /pages/, by their file names.
    addresses: Mapping[str, str] = {}
    #: The keys that the task adds to `/v1/status`, whichever task runs.
    status_model: type[BaseModel] | None = None
    #: What a `[[block]]` of a settings file holds, and what runs such a block, if the task has blocks.
    block_options: type[BlockOptions] | None = None
    host: Host[Any, Any, Any] | None = None

    def __init__(self, service: Service, hub: Hub) -> None:
        self.service = service
        self.hub = hub

    def routes(self) -> list[APIRouter]:
        """The task's own routes."""
        return []

    def status(self, context: CheckContext, checks: Sequence[Check]) -> BaseModel | None:
        """The values of `status_model`, given what the checks have read and found."""
        return None

    def start(self, exhibition: bool) -> None:
        """The server's loop has begun. In an `exhibition`, a simulated person takes part."""
        if self.host is None:
            return
        if exhibition:
            self.host.exhibit()
        else:
            self.host.resume_from_journal()

    def console_lens(self) -> ConsoleLens:
        """How the console is to see the signal.

        This is called under the session's lock, but the lens is used after the lock has been released.
        """
        return ConsoleLens(self.service.session.settings, self.service.session.engine.ch_names)
