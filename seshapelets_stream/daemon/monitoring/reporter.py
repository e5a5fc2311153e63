"""Turns what happens in a worker into log lines and metrics."""

import logging
import time
from collections import Counter

import msgspec
import numpy as np

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.daemon.monitoring import catalogue as metric
from seshapelets_stream.daemon.monitoring.collector import Metrics
from seshapelets_stream.daemon.pipeline.batch import Batch
from seshapelets_stream.messages import events
from seshapelets_stream.messages.commands import OPS
from seshapelets_stream.messages.events import describe_event
from seshapelets_stream.state.transaction import StateTransaction

log = logging.getLogger(__name__)

# Between two warnings of one kind, so that a stream of bad records cannot flood the log.
_WARNING_INTERVAL_S = 10.0
# Between two log lines on throughput: a sign of life that does not bury the events.
_SUMMARY_INTERVAL_S = 60.0
_OUTCOMES = {
    events.NewModel: "accepted",
    events.ModelRejected: "rejected",
    events.RefreshFailed: "failed",
}


class Reporter:
    """Counts and logs batches, rebalances and the trainer's events.

    The trainer's thread calls `training`, and the poll loop's the rest. No call waits for Kafka.
    """

    def __init__(self, metrics: Metrics, topic: str) -> None:
        self._metrics, self._topic = metrics, topic
        self._warned_at: dict[str, float] = {}
        self._held_up: str | None = None
        self._summarised_at = time.monotonic()
        self._since_summary: Counter[str] = Counter()
        self.open_windows(0)

    def batch(self, batch: Batch, seconds: float) -> None:
        """Count a delivered batch that took `seconds`, and warn of its dead letters."""
        metrics = self._metrics
        metrics.count(metric.RECORDS, by=len(batch.records))
        metrics.count(metric.TOMBSTONES, by=batch.tombstones)
        metrics.count(metric.FILTERED, by=batch.filtered)
        metrics.observe(metric.BATCH, seconds)
        for record, invalid in batch.refused:
            metrics.count(metric.DEAD_LETTERS, invalid.fault)
            place = f"{self._topic} {record.partition}:{record.offset}"
            self._warn_throttled(invalid.fault, f"Dead letter from {place}: {invalid}")
        if (predictions := batch.predictions) is not None:
            metrics.count(metric.ASSIGNED, by=len(batch.windows))
            for cluster, count in Counter(predictions.cluster.tolist()).items():
                metrics.count(metric.CLUSTER_WINDOWS, str(cluster), by=count)
            metrics.count(metric.NOVEL, by=int(np.count_nonzero(predictions.novel)))
            metrics.observe(metric.NOVELTY, predictions.novelty)
            metrics.observe(metric.CONFIDENCE, predictions.confidence)
            sent = np.array([record.timestamp for record in batch.records]) / 1000
            # A record may have no timestamp, or one from a clock that is ahead of ours.
            metrics.observe(metric.LATENCY, np.maximum(time.time() - sent[sent > 0], 0))
        for each in batch.conditions.changes:
            if each.previous:
                metrics.count(metric.CONDITION_CHANGES, each.cause, each.severity)
        if late := batch.conditions.late:
            metrics.count(metric.LATE_WINDOWS, by=late)
            self._warn_throttled("late", f"{late} late windows did not count towards a condition")
        self._summarise(windows=len(batch.windows), dead=len(batch.refused))

    def readings(
        self,
        taken: int,
        late: int = 0,
        repeated: int = 0,
        missing: int = 0,
        abandoned: int = 0,
        conflicting: int = 0,
        filtered: int = 0,
        unreadable: int = 0,
    ) -> None:
        """Count one batch's readings, and the irregular ones by kind."""
        self._metrics.count(metric.READINGS, by=taken)
        irregular = {"late": late, "repeated": repeated, "missing": missing, "abandoned": abandoned}
        irregular |= {"conflicting": conflicting, "unreadable": unreadable}
        self._metrics.count(metric.FILTERED, by=filtered)
        for kind, count in irregular.items():
            self._metrics.count(metric.IRREGULAR, kind, by=count)

    def open_windows(self, sensors: int) -> None:
        """Set the gauge of sensors that have a half-filled window."""
        self._metrics.set(metric.ASSEMBLING, sensors)

    def rebalance(self, rebalanced: RebalanceEvents, partitions: frozenset[int]) -> None:
        """Count and log rebalances and offset resets. `partitions` are those now assigned."""
        if rebalanced.rebalances:
            self._metrics.count(metric.REBALANCES, by=rebalanced.rebalances)
            log.info("Owns partitions %s of %s", sorted(partitions), self._topic)
        for partition, wanted, earliest in rebalanced.expired:
            if earliest > wanted:
                self._metrics.count(metric.EXPIRED, by=earliest - wanted)
                log.error(
                    "Lost %d records of %s partition %d to retention: offsets %d to %d had expired",
                    *(earliest - wanted, self._topic, partition, wanted, earliest - 1),
                )
            else:
                log.warning(
                    "Offset %d of %s partition %d is of a replaced or truncated log; "
                    "starting again from %d",
                    *(wanted, self._topic, partition, earliest),
                )

    def held_up(self, reason: str | None) -> None:
        """Log when Kafka's topics begin to hold the worker up, and when that ends."""
        was, self._held_up = self._held_up, reason
        if reason and reason != was:
            log.warning("This worker is held up: %s", reason)
        elif was and not reason:
            log.info("This worker is no longer held up")

    def retry(self, reason: str) -> None:
        """Count a batch whose delivery failed, and warn that it will be read again."""
        self._metrics.count(metric.RETRIES)
        self._warn_throttled("retry", f"A batch will be read again: {reason}")

    def training(self, transaction: StateTransaction) -> None:
        """Count and log the events of a state transaction that has been committed."""
        for event in transaction.events:
            self._count(event, transaction)
            routine = isinstance(event, events.Applied | events.NewModel | events.NewCluster)
            fields = {"fields": msgspec.to_builtins(event)}
            log.log(
                logging.INFO if routine else logging.WARNING,
                "%s",
                describe_event(event),
                extra=fields,
            )

    def _count(self, event: events.Event, transaction: StateTransaction) -> None:
        metrics = self._metrics
        match event:
            case events.Applied() | events.Rejected():
                outcome = "applied" if isinstance(event, events.Applied) else "rejected"
                metrics.count(metric.COMMANDS, event.op if event.op in OPS else "other", outcome)
                if isinstance(event, events.Applied) and event.agreed is not None:
                    metrics.count(metric.LABEL_CHECKS, str(event.agreed).lower())
            case events.NewCluster() if event.model > 1:
                metrics.count(metric.NEW_CLUSTERS, str(event.label is not None).lower())
            case events.CommandsExpired():
                metrics.count(metric.COMMANDS_EXPIRED, by=event.count)
            case events.Drift():
                metrics.count(metric.DRIFTS)
            case events.NewModel() | events.ModelRejected() | events.RefreshFailed():
                metrics.count(metric.REFRESHES, _OUTCOMES[type(event)], event.trigger)
        if isinstance(event, events.NewModel):
            for stage, seconds in (transaction.stage_seconds | {"total": event.seconds}).items():
                metrics.observe(metric.REFRESH_TIME, seconds, stage)

    def _warn_throttled(self, kind: str, message: str) -> None:
        now = time.monotonic()
        if now - self._warned_at.get(kind, -_WARNING_INTERVAL_S) >= _WARNING_INTERVAL_S:
            self._warned_at[kind] = now
            log.warning("%s", message)

    def _summarise(self, **counts: int) -> None:
        """Add to the running totals, and log and clear them when a summary is due."""
        self._since_summary.update(counts)
        if (seconds := time.monotonic() - self._summarised_at) >= _SUMMARY_INTERVAL_S:
            windows, dead = self._since_summary["windows"], self._since_summary["dead"]
            log.info("Assigned %d windows in %.0f s, with %d dead letters", windows, seconds, dead)
            self._summarised_at, self._since_summary = time.monotonic(), Counter()
