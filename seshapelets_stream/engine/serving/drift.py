"""Detects drift, which is a rise in novelty under one model, and keeps each cluster's means.

There are two tests: river's ADWIN (adaptive windowing) on each cluster's novelty, and a count of
the novel windows in a sliding window over the stream.
"""

from collections import deque

import numpy as np
from river.drift import ADWIN
from river.stats import Mean

from seshapelets_stream.messages.events import Drift
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.state.serving_model import Predictions

# Novelty is clipped at twice the threshold for novel, so that one outlier is not taken for drift.
NOVELTY_CAP = 2.0
# A factor on the novelty given to ADWIN. Its bound has a term that assumes values of about unit
# spread, and novelty varies less, so unscaled it would react late.
ADWIN_SCALE = 5.0
# The rise in mean novelty that raises an alarm. On a fast stream ADWIN also detects shifts that are
# too small to matter.
MIN_RISE = 0.1
# A new pattern may be too rare to move any mean, so SURGE_NOVEL novel windows among the last
# SURGE_WINDOWS also raise an alarm. A lower share would alarm on ordinary outliers.
SURGE_WINDOWS, SURGE_NOVEL = 500, 30


class ClusterDriftDetector:
    """One cluster's running means of novelty and confidence, with ADWIN on its novelty."""

    def __init__(self) -> None:
        self.novelty, self.confidence = Mean(), Mean()
        self._adwin = ADWIN()

    def rise(self, novelty: Floats, confidence: Floats) -> tuple[float, float] | None:
        """Add a batch, and return the mean novelty before and after if ADWIN detects a rise."""
        capped = np.minimum(novelty, NOVELTY_CAP)
        adwin, risen = self._adwin, None
        # The first batch has no running mean yet, so its first windows are the baseline.
        before = self.novelty.get() if self.novelty.n else float(capped[:32].mean())
        for value in (ADWIN_SCALE * capped).tolist():
            adwin.update(value)
            if adwin.drift_detected and adwin.estimation / ADWIN_SCALE > before + MIN_RISE:
                risen = before, adwin.estimation / ADWIN_SCALE
        self.novelty.update(float(capped.mean()), len(capped))
        self.confidence.update(float(confidence.mean()), len(capped))
        return risen


class DriftDetector:
    """Detects drift in one worker's predictions under the model with the given number.

    It raises at most one alarm. The next model gets a new detector.
    """

    def __init__(self, model: int) -> None:
        self.model = model
        self.clusters: dict[int, ClusterDriftDetector] = {}
        self._seen = 0  # windows so far
        self._novel_at: deque[int] = deque(maxlen=SURGE_NOVEL)  # positions of the last novel ones
        self._raised = False

    def update(self, predictions: Predictions, now: float) -> Drift | None:
        """Add a batch, and return a drift event if it raises the first alarm."""
        cluster, reason = None, self._surge(predictions)
        for each in np.unique(predictions.cluster).tolist():
            rows = predictions.cluster == each
            detector = self.clusters.get(each) or self.clusters.setdefault(
                each, ClusterDriftDetector()
            )
            if risen := detector.rise(predictions.novelty[rows], predictions.confidence[rows]):
                cluster = each
                reason = f"cluster {each}'s mean novelty rose from {risen[0]:.2f} to {risen[1]:.2f}"
        if reason is None or self._raised:
            return None
        self._raised = True
        return Drift(ts=round(now * 1000), model=self.model, cluster=cluster, reason=reason)

    def _surge(self, predictions: Predictions) -> str | None:
        """Count the batch's novel windows, and return an alarm's reason if they are frequent."""
        reason = None
        for position in (self._seen + np.flatnonzero(predictions.novel)).tolist():
            self._novel_at.append(position)
            span = position - self._novel_at[0] + 1
            if len(self._novel_at) == SURGE_NOVEL and span <= SURGE_WINDOWS:
                reason = f"{SURGE_NOVEL} of the last {span} windows were novel"
        self._seen += len(predictions.cluster)
        return reason
