"""Exits with 0 if the worker in this container is healthy, and else with 1 and the reason."""

import os
import sys
from http.client import HTTPConnection, HTTPException

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


def trouble(address: str) -> str | None:
    host, _, port = address.rpartition(":")
    try:
        # Not urllib, which would obey a proxy variable.
        connection = HTTPConnection(f"{_LOOPBACK.get(host, host)}:{port}", timeout=5)
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        return None if response.status == 200 else f"unhealthy: {response.read().decode().strip()}"
    except (OSError, HTTPException) as error:
        return f"no answer from {address}: {error}"


if __name__ == "__main__":
    sys.exit(trouble(os.environ.get("SESHAPELETS_HTTP", "127.0.0.1:9464")))
