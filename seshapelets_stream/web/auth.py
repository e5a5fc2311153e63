"""Decides who may see the console and its API."""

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
    """Each check raises HTTPException, with what to do about it."""

    def __init__(self, settings: HttpSettings, bound_host: str) -> None:
        self._token = settings.secret()
        self._loopback = ip_address(bound_host).is_loopback
        self._allowed = {_name(host) for host in settings.allowed_host} - {""}
        self._own = {"localhost", host_and_port(settings.http, "http")[0].lower()}
        if not self._loopback:
            self._own.add(socket.gethostname().lower())

    @property
    def closed(self) -> bool:
        return not self._loopback and self._token is None

    def check_page(self, headers: Headers) -> None:
        """The page holds no data, so it needs no token, and another site may link to it."""
        self._check_address(headers)
        if headers.get("sec-fetch-dest") != "document":
            self._check_site(headers)

    def check_api(self, headers: Headers) -> None:
        self._check_address(headers)
        self._check_site(headers)
        if self._token is not None:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            right = hmac.compare_digest(given.strip().encode(), self._token.encode())
            if not (right and scheme.lower() == "bearer"):
                why = "this needs the worker's token, as the header 'Authorization: Bearer TOKEN'"
                raise HTTPException(401, why, {"WWW-Authenticate": "Bearer"})

    def _check_address(self, headers: Headers) -> None:
        if self.closed:
            raise HTTPException(403, NEEDS_TOKEN)
        # A stranger can point a name of theirs at this address, and so pass for its own site.
        host = _name(headers.get("host", ""))
        if host in self._own or self._allowed & {host, "*"}:
            return
        with suppress(ValueError):
            if ip_address(host).is_loopback or not self._loopback:
                return
        why = f"the host name {host[:100]!r} is foreign; if it is yours, give it as --allowed-host"
        raise HTTPException(403, why)

    def _check_site(self, headers: Headers) -> None:
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if site is not None:
            own = site in ("same-origin", "none")
        else:
            # Browsers send only Origin over plain HTTP. A proxy may have rewritten Host.
            place = (origin or "").lower().partition("://")[2]
            own = origin is None or place == headers.get("host", "").lower()
            own = own or (_name(place) in self._allowed - {_name(headers.get("host", ""))})
        if not own:
            raise HTTPException(403, "requests from another site are refused")


def _name(host: str) -> str:
    """Without the port."""
    try:
        return "" if "@" in host else (urlsplit(f"//{host}").hostname or "").rstrip(".")
    except ValueError:
        return ""
