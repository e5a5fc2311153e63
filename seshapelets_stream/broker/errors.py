"""A client's failures, in words that say what to do."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from seshapelets_stream.broker.kafka_python.internals import CONNECTION_FAILURES, DISCONNECTED
from seshapelets_stream.errors import UserError


class Unreachable(UserError):
    """Kafka did not answer in time. Trying again may work."""


class Denied(UserError):
    """An ACL is missing."""


def denied(operation: str, resource: str) -> Denied:
    return Denied(f"Kafka denies access: grant this user the ACL {operation} on {resource}")


def session_refused() -> UserError:
    return UserError("the broker refuses this --session-timeout; by default it takes 6 to 1800 s")


@contextmanager
def translated(operation: str, topic: str, group: str | None = None) -> Iterator[None]:
    """`operation` names the ACL on `topic` that the enclosed calls need."""
    try:
        yield
    except errors.GroupAuthorizationFailedError:
        raise denied("Read", f"group {group}") from None
    except errors.AuthorizationError:
        raise denied(operation, f"topic {topic}") from None
    except errors.KafkaError as error:
        if error.retriable or isinstance(error, errors.KafkaTimeoutError | errors.Cancelled):
            raise Unreachable(f"Kafka does not answer about topic {topic}: {error}") from None
        raise UserError(f"Kafka refused a request about topic {topic}: {error}") from None


class _ConnectionErrors(logging.Handler):
    """kafka-python only logs why a connection failed, and then raises a bare timeout."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        for sign in (*CONNECTION_FAILURES, DISCONNECTED):
            if sign in text:
                self._seen[sign] = time.monotonic()

    def cause(self, since: float) -> str | None:
        for sign, cause in CONNECTION_FAILURES.items():
            if self._seen.get(sign, -1.0) >= since:
                return cause
        return None

    def hung_up(self, since: float) -> bool:
        return self._seen.get(DISCONNECTED, -1.0) >= since


CONNECTION_ERRORS = _ConnectionErrors()
logging.getLogger("kafka").addHandler(CONNECTION_ERRORS)
