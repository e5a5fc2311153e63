"""Builds kafka-python's clients from a `Connection`, and explains a failure to connect."""

import json
import ssl
import time
from functools import partial
from importlib.util import find_spec
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from seshapelets_stream.broker.errors import CONNECTION_ERRORS, Unreachable
from seshapelets_stream.broker.interfaces import CONNECTION_TIMEOUT_MS, REQUEST_TIMEOUT_MS
from seshapelets_stream.broker.kafka_python.internals import (
    CONNECTION_FAILURES,
    keep_drained_records,
    net_client,
    raise_when_fenced,
)
from seshapelets_stream.broker.oauth import token_source
from seshapelets_stream.broker.settings import MAX_RESPONSE_BYTES, Connection
from seshapelets_stream.errors import UserError

_SETUP_TIMEOUT = "socket_connection_setup_timeout_ms"  # no client takes it; `net_client` does
_KNOWN = {_SETUP_TIMEOUT} | {
    key for kind in (KafkaConsumer, KafkaProducer, KafkaAdminClient) for key in kind.DEFAULT_CONFIG
}
# Settings that --client-setting may not change, since the delivery guarantees rest on them.
_RESERVED = {
    *("acks", "auto_offset_reset", "enable_auto_commit", "enable_idempotence", "group_id"),
    *("key_serializer", "value_serializer", "key_deserializer", "value_deserializer"),
    *("transactional_id", "delivery_timeout_ms", "retries", "partitioner", "bootstrap_servers"),
    "kafka_client",
}
# The packages that kafka-python imports only in the middle of a login, by mechanism.
_LOGIN_PACKAGES = {"AWS_MSK_IAM": "botocore", "GSSAPI": "gssapi"}


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Gives kafka-python a token for each login, on its I/O thread."""

    def __init__(self, connection: Connection) -> None:
        self._source = token_source(connection)
        self._extensions = dict(pair.split("=", 1) for pair in connection.oauth_extension)
        self._source.token()  # here a failure reaches the user, and not only the client's log

    def token(self) -> str:
        try:
            return self._source.token()
        except UserError as error:
            # Retriable, so that requests wait for the endpoint as they would for a broker.
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._extensions


def connect(kind: Any, connection: Connection, **config: Any) -> Any:
    """Return a connected client of `kind`, with those of the settings that it knows.

    Blocks for up to --connect-timeout. Raises Unreachable, or UserError for a wrong setting.
    """
    _check_login_package(connection)
    wanted = _common_config(connection) | config | _user_config(connection)
    assert wanted.keys() <= _KNOWN, "a setting that no client takes would be dropped in silence"
    wanted["kafka_client"] = partial(net_client, wanted[_SETUP_TIMEOUT])
    # Readers have no group, and would refuse the id.
    wanted["group_instance_id"] = connection.group_instance_id if "group_id" in config else None
    started = time.monotonic()
    try:
        client = kind(**{key: value for key, value in wanted.items() if key in kind.DEFAULT_CONFIG})
    except (errors.KafkaConfigurationError, TypeError, ValueError, AssertionError) as error:
        raise UserError(f"the Kafka client refuses its settings: {error}") from None
    except (errors.KafkaError, OSError):
        cause = _cause(connection, started)
        raise Unreachable(
            f"cannot connect to Kafka at {connection.bootstrap_servers}: {cause}"
        ) from None
    if isinstance(client, KafkaConsumer):
        keep_drained_records(client)
    if wanted["group_instance_id"]:
        raise_when_fenced(client)
    return client


def _check_login_package(connection: Connection) -> None:
    mechanism = connection.sasl_mechanism or ""
    if (package := _LOGIN_PACKAGES.get(mechanism)) and not find_spec(package):
        raise UserError(f"--sasl-mechanism {mechanism} needs a package: pip install {package}")


def _cause(connection: Connection, since: float) -> str:
    """Explain why a connection that began at the monotonic time `since` has failed."""
    cause, protocol = CONNECTION_ERRORS.cause(since), connection.security_protocol
    if connection.oauth_token_url:
        refused = "the broker refused the token (check --oauth-scope and --oauth-extension)"
        if cause == CONNECTION_FAILURES["SaslAuthenticationFailed"]:
            return refused
        if not cause and CONNECTION_ERRORS.hung_up(since):
            return f"{refused}, or that listener expects another --security-protocol"
    return cause or _likely_cause(protocol, since)


def _likely_cause(protocol: str, since: float) -> str:
    """Return advice for a failed connection whose cause kafka-python did not log."""
    # kafka-python loses an authentication error that arrives together with the disconnection.
    if protocol.startswith("SASL") and CONNECTION_ERRORS.hung_up(since):
        return (
            "the broker hung up, so the login was refused, or that listener expects "
            f"another --security-protocol than {protocol}"
        )
    return (
        "check the address, and that --security-protocol "
        f"({protocol}) and any login are what that listener expects"
    )


def _common_config(connection: Connection) -> dict[str, Any]:
    return {
        "bootstrap_servers": connection.servers,
        "bootstrap_timeout_ms": round(1000 * connection.connect_timeout),
        "client_id": "seshapelets",
        "metrics_enabled": False,
        # A topic made by accident would have the broker's defaults, and so no compaction.
        "allow_auto_create_topics": False,
        "reconnect_backoff_max_ms": 1000,  # so that work resumes soon after an outage
        "request_timeout_ms": REQUEST_TIMEOUT_MS,
        _SETUP_TIMEOUT: CONNECTION_TIMEOUT_MS,
        "metadata_max_age_ms": 10_000,  # so that added partitions are soon noticed
        "receive_message_max_bytes": MAX_RESPONSE_BYTES,
        "security_protocol": connection.security_protocol,
        "ssl_context": _tls_context(connection)
        if connection.security_protocol.endswith("SSL")
        else None,
        "sasl_mechanism": connection.sasl_mechanism,
        "sasl_plain_username": connection.sasl_username,
        "sasl_plain_password": connection.secret("sasl_password"),
        "sasl_oauth_token_provider": connection.oauth_token_url and _TokenProvider(connection),
    }


def _tls_context(connection: Connection) -> ssl.SSLContext:
    """Build the TLS context now, so that a bad file is a UserError and not a timeout later."""
    try:
        context = ssl.create_default_context(cafile=connection.ssl_cafile)
    except OSError:
        raise UserError(f"--ssl-cafile {connection.ssl_cafile} holds no PEM certificate") from None
    context.check_hostname = bool(_user_config(connection).get("ssl_check_hostname", True))
    if connection.ssl_certfile:
        password = connection.secret("ssl_password") or ""  # None would prompt on the terminal
        try:
            context.load_cert_chain(connection.ssl_certfile, connection.ssl_keyfile, password)
        except OSError:
            raise UserError(
                "cannot load --ssl-certfile with --ssl-keyfile: both must be PEM, belong "
                "together, and an encrypted key needs its --ssl-password-file"
            ) from None
    return context


def _user_config(connection: Connection) -> dict[str, Any]:
    """Parse --client-setting. Raises UserError for a malformed, unknown or reserved one."""
    config = {}
    for pair in connection.client_setting:
        name, equals, text = pair.partition("=")
        key = name.strip().replace(".", "_")
        if not equals:
            raise UserError("--client-setting must be KEY=VALUE")
        if key not in _KNOWN:
            raise UserError(f"--client-setting: kafka-python has no setting {key!r}")
        if key in _RESERVED:
            raise UserError(f"--client-setting: {key} is the daemon's own to set")
        value: Any = text if "password" in key or "username" in key else _literal(text)
        if key == _SETUP_TIMEOUT and not (type(value) is int and value > 0):
            raise UserError(f"--client-setting: {key} must be a positive whole number")
        config[key] = value
    return config


def _literal(text: str) -> Any:
    """Read a setting's value as JSON or a Python boolean, or else keep it as text."""
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text
