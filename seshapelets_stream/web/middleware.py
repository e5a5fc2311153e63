"""What every request passes through: the path prefix, access checks and security headers."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from seshapelets_stream.web.auth import Auth
from seshapelets_stream.web.routes.responses import json_response

PUBLIC_PATHS = ("/metrics", "/healthz", "/readyz")  # served with no access check

_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class SecurityMiddleware:
    """ASGI middleware that strips the path prefix, applies `Auth` and adds security headers.

    A header that the route has already set is kept.
    """

    def __init__(self, app: ASGIApp, auth: Auth, prefix: str | None) -> None:
        self._app, self._auth, self._prefix = app, auth, (prefix or "").rstrip("/")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _SECURITY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["path"].startswith(f"{self._prefix}/"):
            scope = {**scope, "path": scope["path"].removeprefix(self._prefix)}
        await self._handler(scope["path"], Headers(scope=scope))(scope, receive, send_with_headers)

    def _handler(self, path: str, headers: Headers) -> ASGIApp:
        """Return what should answer a request: the application, a redirect or an error."""
        if path in PUBLIC_PATHS:
            return self._app
        if path == self._prefix:  # the page's addresses are relative, so it needs the slash
            return RedirectResponse(f"{self._prefix}/")
        is_page = path == "/" or path.startswith("/static/")
        try:
            (self._auth.check_page if is_page else self._auth.check_api)(headers)
        except HTTPException as error:
            if is_page:
                return PlainTextResponse(f"Refused: {error.detail}.\n", error.status_code)
            return json_response({"error": error.detail}, error.status_code, error.headers)
        return self._app
