"""The API routes that put a command on the control topic, and fetch the trainer's answer."""

import asyncio
import time

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.commands import read_command
from seshapelets_stream.messages.documents import read_json
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.events import Applied
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.web.backend import CommandClient
from seshapelets_stream.web.routes.params import Params
from seshapelets_stream.web.routes.responses import json_response

MAX_BYTES = 1_000_000  # in a command: about the largest record that a topic takes by default
# Seconds to wait for the answer before replying 'pending'. It is usually quicker, but none comes
# while there is no trainer, or while a label waits for its window.
DEFAULT_WAIT_S = 10


class CommandRoutes:
    """The handlers of `POST /api/commands` and `GET /api/commands/PARTITION:OFFSET`."""

    def __init__(self, control: CommandClient) -> None:
        self._control = control

    def routes(self) -> list[Route]:
        return [
            Route("/api/commands", self._send, methods=["POST"]),
            Route("/api/commands/{command}", self._fetch),
        ]

    async def _send(self, request: Request) -> Response:
        wait, command = _wait_seconds(request), _validated(await _read_body(request))
        return await self._answer(await run_in_threadpool(self._control.send, command), wait)

    async def _fetch(self, request: Request) -> Response:
        position = Params(request).source("command")
        assert position is not None, "it is part of the path"
        return await self._answer(position, _wait_seconds(request))

    async def _answer(self, position: RecordPosition, wait: int) -> Response:
        """Poll for a command's answer for up to `wait` seconds.

        The response is 200 if the command was applied, 409 if rejected, and 202 if still pending.
        """
        deadline = time.monotonic() + wait
        while True:
            pending: dict[str, object] = {"event": "pending", "command": position}
            try:
                if answer := await run_in_threadpool(self._control.answer, position):
                    return json_response(answer, 200 if isinstance(answer, Applied) else 409)
            except UserError as error:
                # The command is stored all the same, so the client must not send it again.
                pending["trouble"] = str(error)
                await asyncio.sleep(deadline - time.monotonic())
            if time.monotonic() >= deadline:
                return json_response(pending, 202)
            await asyncio.sleep(0.02)


def _wait_seconds(request: Request) -> int:
    wait = Params(request).number("wait", 0, 60)
    return DEFAULT_WAIT_S if wait is None else wait


async def _read_body(request: Request) -> bytes:
    """Read a request's body. Raises HTTPException if it is too large or not typed as JSON."""
    # Guards against cross-site requests: an HTML form cannot send this type, and a script on
    # another site needs a CORS preflight first.
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type != "application/json":
        raise HTTPException(415, "send the command with 'Content-Type: application/json'")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BYTES:
            raise HTTPException(413, f"a command may have at most {MAX_BYTES:,} bytes")
    return bytes(body)


def _validated(body: bytes) -> bytes:
    """Return `body` if it is a well-formed command, and otherwise raise HTTPException.

    This keeps off the topic what the trainer could only reject as unreadable.
    """
    try:
        action = read_command(read_json(body)).action
    except InvalidMessage as invalid:
        action = invalid
    if isinstance(action, InvalidMessage):
        raise HTTPException(400, str(action))
    return body
