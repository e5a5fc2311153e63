"""Finds out a daemon's status: from a worker if one answers, or else from the state topic."""

import urllib.error
import urllib.request
from collections.abc import Collection
from http.client import HTTPException

import msgspec

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.status import Status
from seshapelets_stream.web.settings import HttpSettings


def inquire(
    http: HttpSettings, connection: Connection, given: Collection[str]
) -> tuple[Status, str]:
    """The status, and which windows it counts. `given` names the settings that the user chose."""
    chosen = [name for name in ("name", "bootstrap_servers") if name in given]
    try:
        status = _from_worker(http)
    except UserError as error:
        if "http" in given:
            raise
        try:
            return _from_kafka(connection), "In the sample"
        except UserError as second:
            raise UserError(f"{error}, and {second}") from None
    if "http" in given or all(
        getattr(status, each) == getattr(connection, each) for each in chosen
    ):
        return status, "Windows"
    return _from_kafka(connection), "In the sample"


def _from_worker(http: HttpSettings) -> Status:
    headers = {"Authorization": f"Bearer {token}"} if (token := http.secret()) else {}
    request = urllib.request.Request(f"http://{http.http}/api/status", headers=headers)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request, timeout=5) as response:
            return msgspec.json.decode(response.read(), type=Status)
    except urllib.error.HTTPError as error:
        raise UserError(f"the server at {http.http} answers {error.code} {error.reason}") from None
    except (OSError, ValueError, HTTPException):
        raise UserError(f"no worker answers at {http.http}") from None


def _from_kafka(connection: Connection) -> Status:
    # Not at the top: asking a worker needs neither a Kafka client nor the kernels.
    from seshapelets_stream.daemon.backup import read_state
    from seshapelets_stream.engine.status import sample_counts, status_of

    state = read_state(connection)
    return msgspec.structs.replace(status_of(state, sample_counts(state), {}), name=connection.name)
