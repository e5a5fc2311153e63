"""Holds a Kafka client that connects on first use, and closes when it is idle."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, Protocol, TypeVar

from seshapelets_stream.broker.errors import Unreachable

# Long enough to keep one connection between the requests of a console that is in use.
IDLE_TIMEOUT_S = 60.0
# The wait for another thread's turn. It outlasts the console's 10 s wait for a delivery report, and
# keeps requests from piling up in an outage.
_LOCK_TIMEOUT_S = 15.0


class _Closable(Protocol):
    """Any client that can be closed."""

    def close(self) -> None: ...


T = TypeVar("T", bound=_Closable)


class LazyClient(Generic[T]):
    """A client that is connected on demand, and lent to one thread at a time.

    Any thread may call. The client is closed after `idle` seconds without use, and after any error;
    the next use connects again.
    """

    def __init__(self, connect: Callable[[], T], idle: float = IDLE_TIMEOUT_S) -> None:
        self._connect, self._idle = connect, idle
        self._lock = threading.Lock()
        self._client: T | None = None
        self._returned_at = 0.0
        self._closed = threading.Event()

    @contextmanager
    def held(self) -> Iterator[T]:
        """Lend the client for the block, and connect first if there is none.

        Blocks while another thread has it. Raises Unreachable if that lasts too long or after
        `close`, and passes on whatever connecting raises.
        """
        if self._closed.is_set() or not self._lock.acquire(timeout=_LOCK_TIMEOUT_S):
            raise Unreachable("Kafka has not answered an earlier request yet")
        try:
            if self._client is None:
                self._client = self._connect()
                threading.Thread(
                    target=self._close_when_idle, args=(self._client,), daemon=True
                ).start()
            yield self._client
        except BaseException:
            self._drop()
            raise
        finally:
            self._returned_at = time.monotonic()
            self._lock.release()

    def close(self) -> None:
        """Close the client for good.

        If a thread is still waiting for Kafka with it, it is closed later and delays no shutdown.
        """
        self._closed.set()
        if self._lock.acquire(timeout=0.5):
            self._drop()
            self._lock.release()

    def _close_when_idle(self, client: T) -> None:
        """Close `client` once it is idle or `close` was called. Runs on a thread of its own."""
        while self._client is client:
            closed = self._closed.wait(self._idle / 4)
            with self._lock:
                idle = time.monotonic() - self._returned_at >= self._idle
                if self._client is client and (closed or idle):
                    self._drop()

    def _drop(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()
