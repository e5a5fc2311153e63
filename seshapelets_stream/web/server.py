"""Runs an ASGI application with uvicorn, on a background thread."""

import socket
import threading

import uvicorn
from starlette.types import ASGIApp

from seshapelets_stream.config import host_and_port
from seshapelets_stream.errors import UserError


class Server:
    """A worker's HTTP server.

    The constructor binds the socket, so a port in use raises UserError before anything else starts.
    Requests are served only after `start`.
    """

    def __init__(self, address: str) -> None:
        self.host, port = host_and_port(address, "http")
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            self._socket = socket.create_server((self.host, port), family=family)
        except (OSError, UnicodeError) as error:
            why = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
            raise UserError(f"cannot listen on {address}: {why}; choose another --http") from None
        self.bound_host, self.port = self._socket.getsockname()[:2]
        self._server: uvicorn.Server | None = None
        self._thread: threading.Thread | None = None

    @property
    def url(self) -> str:
        return f"http://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}/"

    def start(self, app: ASGIApp) -> None:
        """Start serving `app` on a daemon thread, and return at once."""
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="http", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Stop serving and release the port. Blocks for up to two seconds."""
        if self._server and self._thread:
            self._server.should_exit = True
            self._thread.join(2)
        self._socket.close()
