"""Serving a WebSocket from a subscription."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from starlette.websockets import WebSocket, WebSocketDisconnect

from ortd.service.hub import Subscription

_SEND_SECONDS = 5.0
TRY_AGAIN_LATER = 1013


async def pump(socket: WebSocket, subscription: Subscription, on_text: Callable[[str], None]) -> None:
    """Send the subscription's messages and hand over the client's, until either side stops."""

    async def outward() -> None:
        while message := await subscription.get():
            await asyncio.wait_for(socket.send_json(message), _SEND_SECONDS)
        await socket.close(TRY_AGAIN_LATER)

    async def inward() -> None:
        while (message := await socket.receive())["type"] == "websocket.receive":
            on_text(message.get("text") or "")

    tasks = [asyncio.create_task(outward()), asyncio.create_task(inward())]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            with suppress(WebSocketDisconnect, TimeoutError, RuntimeError):
                task.result()
    finally:
        for task in tasks:
            task.cancel()
