"""Notices a consumer that polls, but no longer fetches a partition that has records."""

import math
import time
from collections.abc import Mapping

# Longer than a client takes to find a new leader. It doubles while replacing the consumer does not
# help, since a slow link or a quota may hold one fetch for longer.
PATIENCE_S = 10.0
_FORGET_AFTER_S = 600.0  # with no such stall, after which the patience is back to that


class FetchWatch:
    """Times each partition's position while it stands short of the log's end. For one thread."""

    def __init__(self) -> None:
        self._standing: dict[int, tuple[int, float]] = {}  # by partition, where and since when
        self._patience, self._found_at = PATIENCE_S, -math.inf

    def reset(self) -> None:
        """Start again, since the loop was paused or out of its group."""
        self._standing = {}

    def discount(self, seconds: float) -> None:
        """Leave out the time that led up to a full batch, as other partitions may fill it."""
        self._standing = {p: (at, since + seconds) for p, (at, since) in self._standing.items()}

    def stuck(
        self, positions: Mapping[int, int], ends: Mapping[int, int], up_since: float
    ) -> list[int]:
        """Return the partitions that have stood for too long, counted from `up_since` at most."""
        now, before = time.monotonic(), self._standing
        self._standing = {}
        for p, at in positions.items():
            if at < ends.get(p, 0):
                since = before[p][1] if p in before and before[p][0] == at else now
                self._standing[p] = at, max(since, up_since)  # stored, for `discount` to move
        if now - self._found_at > _FORGET_AFTER_S + self._patience:
            self._patience = PATIENCE_S
        if found := sorted(p for p, (_, t) in self._standing.items() if now - t > self._patience):
            self._standing, self._patience, self._found_at = {}, 2 * self._patience, now
        return found
