"""A Kafka client that exists only while it is in use."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, Protocol, TypeVar

from seshapelets_stream.broker.errors import Unreachable

IDLE_TIMEOUT_S = 60.0  # seconds
_LOCK_TIMEOUT_S = 15.0


class _Closable(Protocol):
    def close(self) -> None: ...


T = TypeVar("T", bound=_Closable)


class LazyClient(Generic[T]):
    """Lent to one thread at a time. Closed when left idle, and after any error."""

    def __init__(self, connect: Callable[[], T], idle: float = IDLE_TIMEOUT_S) -> None:
        self._connect, self._idle = connect, idle
        self._lock = threading.Lock()
        self._client: T | None = None
        self._returned_at = 0.0
        self._ended = threading.Event()

    @contextmanager
    def held(self) -> Iterator[T]:
        if self._ended.is_set() or not self._lock.acquire(timeout=_LOCK_TIMEOUT_S):
            raise Unreachable("Kafka has not answered an earlier request yet")
        try:
            if self._client is None:
                self._client = self._connect()
                threading.Thread(target=self._expire, args=(self._client,), daemon=True).start()
            yield self._client
        except BaseException:
            self._drop()
            raise
        finally:
            self._returned_at = time.monotonic()
            self._lock.release()

    def close(self) -> None:
        """A client that is still waiting for Kafka does not hold up a stop."""
        self._ended.set()
        if self._lock.acquire(timeout=0.5):
            self._drop()
            self._lock.release()

    def _expire(self, client: T) -> None:
        while self._client is client:
            ended = self._ended.wait(self._idle / 4)
            with self._lock:
                idle = time.monotonic() - self._returned_at >= self._idle
                if self._client is client and (ended or idle):
                    self._drop()

    def _drop(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()
