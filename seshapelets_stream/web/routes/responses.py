"""Responses in JSON."""

import hashlib
from collections.abc import Mapping

import msgspec
from starlette.requests import Request
from starlette.responses import Response


def json_response(
    body: object, code: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(msgspec.json.encode(body), code, headers, "application/json")


def with_etag(request: Request, response: Response) -> Response:
    """304 in place of a body that the client says it has."""
    tag = f'"{hashlib.blake2b(response.body, digest_size=12).hexdigest()}"'
    if tag in request.headers.get("if-none-match", ""):
        response = Response(status_code=304)
    response.headers["ETag"] = tag
    return response
