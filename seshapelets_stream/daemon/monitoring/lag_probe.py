"""Asks Kafka for the ends of the windows topic, which tells both lag and an outage."""

import logging
import time
from collections.abc import Mapping

from seshapelets_stream.broker.errors import CONNECTION_ERRORS, Unreachable
from seshapelets_stream.broker.kafka_python.reader import TopicReader

log = logging.getLogger(__name__)

INTERVAL_S = 1.0
_SILENCE = 5.0  # a probe that hangs for this long has failed too
_REMIND_AFTER = 30.0


class LagProbe:
    def __init__(self, reader: TopicReader) -> None:
        self._reader = reader
        self.ends: dict[int, int] = {}
        self._answered_at = time.monotonic()
        self._logged_at: float | None = None

    @property
    def broker_up(self) -> bool:
        return self._logged_at is None and time.monotonic() - self._answered_at < _SILENCE

    def lag(self, positions: Mapping[int, int]) -> dict[int, int]:
        return {each: max(0, self.ends.get(each, 0) - at) for each, at in positions.items()}

    def run_once(self) -> None:
        try:
            self.ends = self._reader.ends()
        except Unreachable as error:
            now = time.monotonic()
            if self._logged_at is None or now - self._logged_at > _REMIND_AFTER:
                cause = CONNECTION_ERRORS.cause(since=self._answered_at) or error
                log.warning("Kafka is unreachable, and this worker waits for it: %s", cause)
                self._logged_at = now
            return
        if self._logged_at is not None:
            log.info("Kafka is back after %.0f s", time.monotonic() - self._answered_at)
        self._answered_at, self._logged_at = time.monotonic(), None
