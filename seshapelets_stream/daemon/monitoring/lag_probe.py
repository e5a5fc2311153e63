"""Asks Kafka for the end offsets of the windows topic, which shows both lag and an outage."""

import logging
import math
import time
from collections.abc import Callable, Mapping

from seshapelets_stream.broker.errors import CONNECTION_ERRORS, Unreachable
from seshapelets_stream.broker.kafka_python.reader import TopicReader

log = logging.getLogger(__name__)

# Between two probes. Each is one small request, and the lag is up to this stale.
INTERVAL_S = 1.0
# With no answer for this long Kafka counts as down, even if the probe hangs and does not fail. It
# exceeds the interval plus the reader's 3 s timeout, so a slow answer is no outage.
_MAX_SILENCE_S = 5.0
# Between two warnings of one outage, which would otherwise be logged at every probe.
_WARNING_INTERVAL_S = 30.0


class LagProbe:
    """Keeps the windows topic's end offsets, and whether Kafka answers.

    Those offsets need every partition's leader. So Kafka also counts as up if `answered_at`, the
    time when any broker last answered another request, is recent.

    One thread calls `run_once`. Any thread may use the rest, which never blocks.
    """

    def __init__(
        self, reader: TopicReader, answered_at: Callable[[], float] = lambda: -math.inf
    ) -> None:
        self._reader, self._other_answer_at = reader, answered_at
        self.ends: dict[int, int] = {}
        self._answered_at = time.monotonic()
        self._warned_at: float | None = None  # None unless an outage has been logged

    @property
    def broker_up(self) -> bool:
        """Whether any broker has answered lately."""
        answered_at = max(self._answered_at, self._other_answer_at())
        return time.monotonic() - answered_at < _MAX_SILENCE_S

    def fresh_ends(self) -> Mapping[int, int]:
        """Return the end offsets, or none unless every partition's leader has just given its."""
        return self.ends if time.monotonic() - self._answered_at < 3 * INTERVAL_S else {}

    def lag(self, positions: Mapping[int, int]) -> dict[int, int]:
        """Return each partition's lag in records, from its position to its last known end."""
        return {
            partition: max(0, self.ends.get(partition, 0) - offset)
            for partition, offset in positions.items()
        }

    def run_once(self) -> None:
        """Fetch the end offsets, which may block for seconds. An outage is logged, not raised."""
        try:
            self.ends = self._reader.ends()
        except Unreachable as error:
            now = time.monotonic()
            due = self._warned_at is None or now - self._warned_at > _WARNING_INTERVAL_S
            if due and not self.broker_up:
                cause = CONNECTION_ERRORS.cause(since=self._answered_at) or error
                log.warning("Kafka is unreachable, and this worker waits for it: %s", cause)
                self._warned_at = now
            return
        if self._warned_at is not None:
            log.info("Kafka is back after %.0f s", time.monotonic() - self._answered_at)
        self._answered_at, self._warned_at = time.monotonic(), None
