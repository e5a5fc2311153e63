"""The time allowed for a connection's handshakes is short, and a slow link can raise it."""

from contextlib import closing

import pytest
from kafka import KafkaConsumer

from seshapelets_stream.broker.interfaces import CONNECTION_TIMEOUT_MS
from seshapelets_stream.broker.kafka_python.config import connect
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from tests.kafka_server import free_port

KEY = "socket_connection_setup_timeout_ms"


def unconnected(settings, **config):
    connection = Connection(f"127.0.0.1:{free_port()}", client_setting=settings)
    return closing(connect(KafkaConsumer, connection, api_version=(3, 9), **config))


@pytest.mark.parametrize(
    ("settings", "own", "expected"),
    [
        ((), {}, CONNECTION_TIMEOUT_MS),
        ((), {KEY: 1500}, 1500),
        ((f"{KEY}=20000",), {KEY: 1500}, 20_000),
    ],
)
def test_the_user_s_timeout_replaces_a_client_s_own(settings, own, expected):
    with unconnected(settings, **own) as consumer:
        assert consumer._client._manager.socket_connection_setup_timeout_ms(1) == expected


@pytest.mark.parametrize("value", ["0", "-1", "20s", "true"])
def test_a_timeout_that_cannot_work_is_refused(value):
    with pytest.raises(UserError, match="positive whole number"):
        unconnected((f"{KEY}={value}",))
