"""The routes of a session whose blocks are listed in a settings file."""

from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from ortd.core.errors import OrtdError
from ortd.core.settings import Section
from ortd.service.web.block_list import ListedBlock
from ortd.service.web.host import NO_LIST, Host
from ortd.service.web.replies import refusals


class BlocksStatus(BaseModel):
    blocks: list[ListedBlock] = Field(default=[], description="In order; empty if the settings list none")
    next: int | None = Field(default=None, description="The place of the next; null at the list's end")
    under_way: bool = Field(default=False, description="Whether any block is, even one started by hand")
    to_confirm: str = Field(default="", description="What the operator has to confirm first, if anything")


class NextBlock(Section):
    place: int | None = Field(
        default=None, ge=1, strict=True, description="Start this one instead, to repeat a block or to skip"
    )
    confirmed: bool = Field(default=False, description="Confirms `to_confirm`")


def block_routes(host: Host[Any, Any, Any] | None) -> APIRouter:
    """There is no `host` in a task that has no pages for its participants."""
    router = APIRouter()

    @router.get("/v1/blocks")
    async def blocks() -> BlocksStatus:
        """The blocks that the settings list, and where the session stands."""
        if host is None:
            return BlocksStatus()
        return BlocksStatus(
            blocks=host.blocks.rows(host.is_under_way),
            next=host.blocks.next_place,
            under_way=host.is_under_way,
            to_confirm=host.to_confirm(),
        )

    @router.post("/v1/blocks/next", responses=refusals(400, 409))
    async def start_next(wanted: NextBlock | None = None) -> BlocksStatus:
        """Start the next listed block. The task's own routes pause, resume and stop it."""
        wanted = wanted or NextBlock()
        if host is None:
            raise HTTPException(409, NO_LIST)
        try:
            host.start_listed(wanted.place, wanted.confirmed)
        except OrtdError as error:
            raise HTTPException(409, str(error)) from error
        return await blocks()

    return router
