"""Access control for the console and its API: the bearer token, and host and origin checks."""

import hmac
import socket
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException

from seshapelets_stream.config import host_and_port
from seshapelets_stream.web.settings import HttpSettings

NEEDS_TOKEN = (
    "the console and its API are off, because this worker listens beyond loopback without a "
    "token: set --token-file or SESHAPELETS_TOKEN, and restart it"
)


class Auth:
    """Decides from a request's headers whether it may be served.

    A failed check raises HTTPException, with a message that says what to do about it.
    """

    def __init__(self, settings: HttpSettings, bound_host: str) -> None:
        self._token = settings.secret()
        self._loopback = ip_address(bound_host).is_loopback
        self._allowed = {_host_name(host) for host in settings.allowed_host} - {""}
        self._own_hosts = {"localhost", host_and_port(settings.http, "http")[0].lower()}
        if not self._loopback:
            self._own_hosts.add(socket.gethostname().lower())

    @property
    def closed(self) -> bool:
        """Whether the console is off, because the worker listens beyond loopback with no token."""
        return not self._loopback and self._token is None

    def check_page(self, headers: Headers) -> None:
        """Check a request for the console's page or one of its static files.

        They hold no data, so they need no token, and another site may link to the page.
        """
        self._check_host(headers)
        if headers.get("sec-fetch-dest") != "document":
            self._check_origin(headers)

    def check_api(self, headers: Headers) -> None:
        """Check a request to the API: its host, its origin, and the token if one is set."""
        self._check_host(headers)
        self._check_origin(headers)
        if self._token is not None:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode(), self._token.encode())
            if not (matches and scheme.lower() == "bearer"):
                why = "this needs the worker's token, as the header 'Authorization: Bearer TOKEN'"
                raise HTTPException(401, why, {"WWW-Authenticate": "Bearer"})

    def _check_host(self, headers: Headers) -> None:
        """Reject a request if the console is off, or if its Host header is not this worker's."""
        if self.closed:
            raise HTTPException(403, NEEDS_TOKEN)
        # DNS rebinding: an attacker can point their own domain at this address, and a browser would
        # then treat their page and the API as one origin.
        host = _host_name(headers.get("host", ""))
        if host in self._own_hosts or self._allowed & {host, "*"}:
            return
        with suppress(ValueError):
            if ip_address(host).is_loopback or not self._loopback:
                return
        why = f"the host name {host[:100]!r} is foreign; if it is yours, give it as --allowed-host"
        raise HTTPException(403, why)

    def _check_origin(self, headers: Headers) -> None:
        """Reject a request that another site's page made (cross-site request forgery)."""
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if site is not None:
            same_site = site in ("same-origin", "none")
        else:
            # Over plain HTTP, browsers send Origin but no Sec-Fetch-Site. A proxy may have
            # rewritten Host, so an origin that is an allowed host passes too.
            origin_host = (origin or "").lower().partition("://")[2]
            same_site = origin is None or origin_host == headers.get("host", "").lower()
            same_site = same_site or (
                _host_name(origin_host) in self._allowed - {_host_name(headers.get("host", ""))}
            )
        if not same_site:
            raise HTTPException(403, "requests from another site are refused")


def _host_name(host: str) -> str:
    """Return the lower-case name in `host`, without the port. It is empty if `host` is invalid."""
    try:
        return "" if "@" in host else (urlsplit(f"//{host}").hostname or "").rstrip(".")
    except ValueError:
        return ""
