"""Reads back from Kafka what the console asks for and the worker has not kept."""

import time
from collections.abc import Callable
from contextlib import suppress

import msgspec

from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.lazy_client import LazyClient
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.lookup.window_fetcher import WindowFetcher
from seshapelets_stream.messages.assignment import decode_assignment
from seshapelets_stream.messages.dead_letter import DeadLetter, read_dead_letter
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window

DEAD_LETTERS = 30
SEARCHED = 20_000  # assignments, over all partitions
_FRESH_FOR = 2.0  # seconds


class TopicBrowser:
    """Thread-safe. Any call may raise Unreachable or Denied."""

    def __init__(self, connection: Connection, new_fetcher: Callable[[], WindowFetcher]) -> None:
        topics = connection.topics
        self._dead_letters = LazyClient(
            lambda: TopicReader(connection, topics.dead_letters, wait=0.02)
        )
        self._assignments = LazyClient(
            lambda: TopicReader(connection, topics.assignments, wait=0.02)
        )
        self._fetcher = LazyClient(new_fetcher)
        self._letters: list[DeadLetter] = []
        self._read_to: dict[int, int] = {}
        self._read_at = -_FRESH_FOR

    def dead_letters(self) -> list[DeadLetter]:
        with self._dead_letters.held() as reader:
            if time.monotonic() - self._read_at >= _FRESH_FOR:
                if (ends := reader.ends()) != self._read_to:
                    records = reader.last(DEAD_LETTERS)[-DEAD_LETTERS:]
                    self._letters = [read_dead_letter(record) for record in reversed(records)]
                self._read_to, self._read_at = ends, time.monotonic()
            return self._letters

    def window(self, window_id: str, source: RecordPosition | None) -> Window | None:
        """Without a source, the assignments give one, whichever worker wrote them."""
        if (source := source or self._assigned_from(window_id)) is None:
            return None
        with self._fetcher.held() as fetcher:
            found = fetcher.fetch(source, window_id)
        return found.window if found else None

    def close(self) -> None:
        for client in (self._dead_letters, self._assignments, self._fetcher):
            client.close()

    def _assigned_from(self, window_id: str) -> RecordPosition | None:
        start = msgspec.json.encode({"id": window_id})[:-1] + b","
        with self._assignments.held() as reader:
            records = reader.last(max(1, SEARCHED // len(reader.partitions())))
        for record in reversed(records):
            if record.value and record.value.startswith(start):
                with suppress(msgspec.DecodeError):
                    return decode_assignment(record.value).source
        return None
