"""The routes."""

import msgspec
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from seshapelets_stream.web.backend import Backend

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def application(backend: Backend) -> ASGIApp:
    async def healthz(request: Request) -> Response:
        return _probe(backend.why_unhealthy())

    async def readyz(request: Request) -> Response:
        return _probe(backend.why_unready())

    async def metrics(request: Request) -> Response:
        return Response(backend.metrics_text(), media_type=_METRICS_TYPE)

    async def status(request: Request) -> Response:
        return Response(msgspec.json.encode(backend.status()), media_type="application/json")

    return Starlette(
        routes=[
            Route("/healthz", healthz),
            Route("/readyz", readyz),
            Route("/metrics", metrics),
            Route("/api/status", status),
        ]
    )


def _probe(trouble: str | None) -> Response:
    return PlainTextResponse(f"{trouble or 'ok'}\n", 503 if trouble else 200)
