"""Running statistics of each cluster under one model, and alarms when they shift."""

from collections import deque

import numpy as np
from river.drift import ADWIN
from river.stats import Mean

from seshapelets_stream.messages.events import Drift
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.state.serving_model import Predictions

CAP = 2.0  # on novelty, so that one wild window is no drift
GAIN = 5.0  # ADWIN's bound has a term that assumes values of about unit spread
MIN_RISE = 0.1  # in mean novelty; on a fast stream ADWIN sees shifts that matter to nobody
# A new pattern may be too rare to move any mean.
SURGE_WINDOWS, SURGE_NOVEL = 500, 30


class ClusterDriftDetector:
    def __init__(self) -> None:
        self.novelty, self.confidence = Mean(), Mean()
        self._adwin = ADWIN()

    def rise(self, novelty: Floats, confidence: Floats) -> tuple[float, float] | None:
        """The mean novelty before and after, if it has risen."""
        capped = np.minimum(novelty, CAP)
        adwin, risen = self._adwin, None
        before = self.novelty.get() if self.novelty.n else float(capped[:32].mean())
        for value in (GAIN * capped).tolist():
            adwin.update(value)
            if adwin.drift_detected and adwin.estimation / GAIN > before + MIN_RISE:
                risen = before, adwin.estimation / GAIN
        self.novelty.update(float(capped.mean()), len(capped))
        self.confidence.update(float(confidence.mean()), len(capped))
        return risen


class DriftDetector:
    """Raises at most one alarm, since that brings a new model and with it a new watch."""

    def __init__(self, model: int) -> None:
        self.model = model
        self.clusters: dict[int, ClusterDriftDetector] = {}
        self._seen = 0
        self._novel_at: deque[int] = deque(maxlen=SURGE_NOVEL)
        self._raised = False

    def update(self, predictions: Predictions, now: float) -> Drift | None:
        cluster, reason = None, self._surge(predictions)
        for each in np.unique(predictions.cluster).tolist():
            rows = predictions.cluster == each
            watch = self.clusters.get(each) or self.clusters.setdefault(
                each, ClusterDriftDetector()
            )
            if risen := watch.rise(predictions.novelty[rows], predictions.confidence[rows]):
                cluster = each
                reason = f"cluster {each}'s mean novelty rose from {risen[0]:.2f} to {risen[1]:.2f}"
        if reason is None or self._raised:
            return None
        self._raised = True
        return Drift(ts=round(now * 1000), model=self.model, cluster=cluster, reason=reason)

    def _surge(self, predictions: Predictions) -> str | None:
        reason = None
        for position in (self._seen + np.flatnonzero(predictions.novel)).tolist():
            self._novel_at.append(position)
            span = position - self._novel_at[0] + 1
            if len(self._novel_at) == SURGE_NOVEL and span <= SURGE_WINDOWS:
                reason = f"{SURGE_NOVEL} of the last {span} windows were novel"
        self._seen += len(predictions.cluster)
        return reason
