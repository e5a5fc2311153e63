"""Builds JSON responses, and answers conditional requests by ETag."""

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
    """Add an ETag to `response`, or replace it with a 304 if the client has that body already."""
    tag = f'"{hashlib.blake2b(response.body, digest_size=12).hexdigest()}"'
    if tag in request.headers.get("if-none-match", ""):
        response = Response(status_code=304)
    response.headers["ETag"] = tag
    return response
