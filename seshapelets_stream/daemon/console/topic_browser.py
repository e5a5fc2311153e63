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

# The newest dead letters that the console lists: enough to show what is going wrong.
MAX_DEAD_LETTERS = 30
# Assignments searched for a window's id, over all partitions. Each search reads them all, so a
# larger number finds older windows but keeps the browser waiting longer.
MAX_SEARCHED_ASSIGNMENTS = 20_000
# How long the dead letters are cached, so that many open consoles cost Kafka no more than one.
_CACHE_TTL_S = 2.0


class TopicBrowser:
    """The console's reader of dead letters and old windows, which connects on demand.

    Any thread may call. Any call may block on Kafka, and raise Unreachable or Denied.
    """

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
        self._read_at = -_CACHE_TTL_S

    def dead_letters(self) -> list[DeadLetter]:
        """Return the latest dead letters, newest first."""
        with self._dead_letters.held() as reader:
            if time.monotonic() - self._read_at >= _CACHE_TTL_S:
                if (ends := reader.ends()) != self._read_to:
                    records = reader.last(MAX_DEAD_LETTERS)[-MAX_DEAD_LETTERS:]
                    self._letters = [read_dead_letter(record) for record in reversed(records)]
                self._read_to, self._read_at = ends, time.monotonic()
            return self._letters

    def window(self, window_id: str, source: RecordPosition | None) -> Window | None:
        """Read a window back from Kafka, or return None if it cannot be found.

        Without a `source`, the latest assignments give one, whichever worker produced them.
        """
        if (source := source or self._find_source(window_id)) is None:
            return None
        with self._fetcher.held() as fetcher:
            found = fetcher.fetch(source, window_id)
        return found.window if found else None

    def close(self) -> None:
        for client in (self._dead_letters, self._assignments, self._fetcher):
            client.close()

    def _find_source(self, window_id: str) -> RecordPosition | None:
        """Return the source in the newest assignment of this id, if there is a recent one."""
        # An assignment's JSON starts with its id, so only a match needs decoding.
        prefix = msgspec.json.encode({"id": window_id})[:-1] + b","
        with self._assignments.held() as reader:
            records = reader.last(max(1, MAX_SEARCHED_ASSIGNMENTS // len(reader.partitions())))
        for record in reversed(records):
            if record.value and record.value.startswith(prefix):
                with suppress(msgspec.DecodeError):
                    return decode_assignment(record.value).source
        return None
