"""Logs the irregular readings, and warns where so many are lost that a setting must be wrong."""

import logging
import math
from collections import Counter
from collections.abc import Mapping

from seshapelets_stream.windowing.losses import bulk_losses

log = logging.getLogger(__name__)

_INTERVAL_S = 60.0  # between two lines of one level; irregular readings can come with every batch
# Readings from which a share says something. A sensor's first half-filled window is no bulk loss.
_MIN_READINGS = 200


class LossLog:
    """Sums up `ReadingCounts` between log lines."""

    def __init__(self, on_grid: bool) -> None:
        self._on_grid, self._unlogged, self._unjudged = on_grid, Counter[str](), Counter[str]()
        self._logged_at = self._warned_at = -math.inf

    def add(self, counts: Mapping[str, int]) -> None:
        self._unlogged.update({**counts, "taken": 0, "filtered": 0})
        self._unjudged.update(counts)

    def log_if_due(self, now: float) -> None:
        if +self._unlogged and now - self._logged_at >= _INTERVAL_S:
            counts = ", ".join(f"{count} {kind}" for kind, count in (+self._unlogged).items())
            log.info("Irregular readings: %s", counts)
            self._logged_at, self._unlogged = now, Counter()
        seen = sum(self._unjudged[kind] for kind in ("taken", "unreadable", "filtered"))
        if seen >= _MIN_READINGS and now - self._warned_at >= _INTERVAL_S:
            for loss in bulk_losses(self._unjudged, self._on_grid):
                log.warning("%s. `seshapelets doctor` looks for settings that fit", loss)
                self._warned_at = now
            # Readings are abandoned a half-filled window at a time, so small counts are noisy.
            if self._warned_at == now or seen >= 100 * _MIN_READINGS:
                self._unjudged = Counter()
