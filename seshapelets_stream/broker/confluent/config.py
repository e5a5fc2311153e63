"""Builds confluent-kafka's clients from a `Connection`, and translates and logs their errors."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException

from seshapelets_stream.broker.errors import Unreachable, denied, instance_fenced
from seshapelets_stream.broker.interfaces import CONNECTION_TIMEOUT_MS, REQUEST_TIMEOUT_MS
from seshapelets_stream.broker.settings import MAX_RESPONSE_BYTES, Connection
from seshapelets_stream.errors import UserError

log = logging.getLogger(__name__)

T = TypeVar("T")

# Between two warnings of one error code. librdkafka repeats it throughout an outage.
_WARNING_INTERVAL_S = 60.0
_warned_at: dict[int, float] = {}

# Settings that --confluent-setting may not change, since the delivery guarantees rest on them.
_RESERVED = {
    *("acks", "request.required.acks", "auto.offset.reset", "enable.auto.commit", "group.id"),
    *("enable.idempotence", "transactional.id", "message.timeout.ms", "delivery.timeout.ms"),
    *("retries", "message.send.max.retries", "partitioner", "bootstrap.servers"),
    *("partition.assignment.strategy", "group.protocol", "delivery.report.only.error"),
}
# Settings whose real names have underscores, where the others have dots.
_UNDOTTED = {"error_cb", "on_commit", "on_delivery", "log_level"}
# Error codes that no retry mends. The others count as an outage, unless they are fatal or an ACL's.
_PERMANENT = {
    *(KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE, KafkaError.INVALID_RECORD),
    *(KafkaError.INCONSISTENT_GROUP_PROTOCOL, KafkaError._FATAL, KafkaError._BAD_COMPRESSION),
}


def connect(kind: Callable[[dict[str, Any]], T], connection: Connection, **config: Any) -> T:
    """Return a client of `kind`, which connects in the background.

    The keys of `config` have underscores for dots. Raises UserError for a wrong setting.
    """
    connection.check_client("confluent")
    if "group_id" in config:
        config["group_instance_id"] = connection.group_instance_id
    wanted = {
        key if key in _UNDOTTED else key.replace("_", "."): value
        for key, value in (_common_config(connection) | config).items()
        if value is not None
    }
    try:
        return kind(wanted | _user_config(connection))
    except KafkaException as error:
        raise UserError(f"confluent-kafka refuses its settings: {error.args[0].str()}") from None


def translate_error(
    error: KafkaError, operation: str, topic: str, group: str | None = None
) -> UserError:
    """Return the Denied, Unreachable or plain UserError that stands for a librdkafka error.

    `operation` names the ACL on `topic` that the failed call needs.
    """
    # A fatal error has a code of its own, and names its cause only in its text.
    if error.code() == KafkaError.FENCED_INSTANCE_ID or "same group.instance.id" in error.str():
        return instance_fenced()
    if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
        return denied("Read", f"group {group}")
    if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
        return denied(operation, f"topic {topic}")
    if error.code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
        return denied("Write", f"transactional ids that start with {group}-")
    if error.fatal() or error.code() in _PERMANENT:
        return UserError(f"Kafka refused a request about topic {topic}: {error.str()}")
    return Unreachable(f"Kafka does not answer about topic {topic}: {error.str()}")


def _log_client_error(error: KafkaError) -> None:
    """Log an error of librdkafka's `error_cb`: as a warning, or for debugging if it repeats.

    The lag probe uses kafka-python, so it would miss a wrong setting that only this client has.
    """
    now = time.monotonic()
    warn = now - _warned_at.get(error.code(), -math.inf) > _WARNING_INTERVAL_S
    if warn:
        _warned_at[error.code()] = now
    log.log(logging.WARNING if warn else logging.DEBUG, "confluent-kafka: %s", error.str())


def _common_config(connection: Connection) -> dict[str, Any]:
    return {
        "bootstrap_servers": connection.bootstrap_servers,
        "client_id": "seshapelets",
        "allow_auto_create_topics": False,
        "reconnect_backoff_max_ms": 1000,  # so that work resumes soon after an outage
        # So that added partitions, and the successor of a dead leader, are soon noticed.
        "topic_metadata_refresh_interval_ms": 5000,
        "socket_timeout_ms": REQUEST_TIMEOUT_MS,
        "socket_connection_setup_timeout_ms": 2 * CONNECTION_TIMEOUT_MS,
        "socket_nagle_disable": True,
        "receive_message_max_bytes": MAX_RESPONSE_BYTES,
        "enable_metrics_push": False,
        "log_level": 0,  # it would bypass our logging, and write straight to standard error
        "error_cb": _log_client_error,
        "security_protocol": connection.security_protocol,
        "ssl_ca_location": connection.ssl_cafile and str(connection.ssl_cafile),
        "ssl_certificate_location": connection.ssl_certfile and str(connection.ssl_certfile),
        "ssl_key_location": (key := connection.ssl_keyfile or connection.ssl_certfile) and str(key),
        "ssl_key_password": connection.secret("ssl_password"),
        "sasl_mechanism": connection.sasl_mechanism,
        **_login_config(connection),
    }


def _login_config(connection: Connection) -> dict[str, Any]:
    user, secret = connection.sasl_username, connection.secret("sasl_password")
    if connection.sasl_mechanism != "OAUTHBEARER":
        return {"sasl_username": user, "sasl_password": secret}
    # librdkafka refreshes these tokens on a thread of its own. A callback of ours would run only
    # inside `poll` or `flush`, which an idle producer does not call.
    return {
        "sasl_oauthbearer_method": "oidc",
        "sasl_oauthbearer_token_endpoint_url": connection.oauth_token_url,
        "sasl_oauthbearer_client_id": user,
        "sasl_oauthbearer_client_secret": secret,
        "sasl_oauthbearer_scope": connection.oauth_scope,
        "sasl_oauthbearer_extensions": ",".join(connection.oauth_extension) or None,
        "https_ca_location": connection.oauth_cafile and str(connection.oauth_cafile),
    }


def _user_config(connection: Connection) -> dict[str, str]:
    """Parse --confluent-setting. Raises UserError for a malformed or reserved one."""
    config = {}
    for pair in connection.confluent_setting:
        name, equals, text = pair.partition("=")
        if not equals:
            raise UserError("--confluent-setting must be KEY=VALUE")
        if (key := name.strip()) in _RESERVED:
            raise UserError(f"--confluent-setting: {key} is the daemon's own to set")
        config[key] = text
    return config
