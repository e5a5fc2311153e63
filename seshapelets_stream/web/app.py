"""Builds the Starlette application that a worker serves."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from seshapelets_stream.errors import UserError
from seshapelets_stream.web.auth import Auth
from seshapelets_stream.web.backend import ConsoleBackend
from seshapelets_stream.web.middleware import SecurityMiddleware
from seshapelets_stream.web.routes import static
from seshapelets_stream.web.routes.commands import CommandRoutes
from seshapelets_stream.web.routes.queries import QueryRoutes
from seshapelets_stream.web.routes.responses import json_response

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def create_app(backend: ConsoleBackend, auth: Auth, prefix: str | None = None) -> ASGIApp:
    """Return the ASGI application with all routes, wrapped in the access checks.

    `prefix` is the console's path behind a proxy that does not strip it.
    """
    worker = backend.worker

    # These run on the event loop, so they never queue behind the console's work.
    async def healthz(request: Request) -> Response:
        return _probe(worker.why_unhealthy())

    async def readyz(request: Request) -> Response:
        return _probe(worker.why_unready())

    async def metrics(request: Request) -> Response:
        return Response(worker.metrics_text(), media_type=_METRICS_TYPE)

    routes = [Route("/healthz", healthz), Route("/readyz", readyz), Route("/metrics", metrics)]
    routes += [
        *QueryRoutes(backend).routes(),
        *CommandRoutes(backend.control).routes(),
        *static.routes(),
    ]
    expected = (HTTPException, UserError, ClientDisconnect)
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(expected, _error))
    app.router.redirect_slashes = False  # a redirect would lose a proxy's prefix
    return SecurityMiddleware(app, auth, prefix)


def _probe(problem: str | None) -> Response:
    """Answer a health probe: 200 and 'ok', or 503 and the problem."""
    return PlainTextResponse(f"{problem or 'ok'}\n", 503 if problem else 200)


async def _error(request: Request, error: Exception) -> Response:
    """Turn an expected exception into a JSON error: 503, unless it has its own status code."""
    if isinstance(error, HTTPException):
        return json_response({"error": error.detail}, error.status_code, error.headers)
    return json_response({"error": str(error)}, 503)
