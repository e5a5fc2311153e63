"""The metrics that are read off a worker's status at each scrape."""

import platform
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import version

from seshapelets_stream.daemon.monitoring import catalogue as metric
from seshapelets_stream.daemon.monitoring.collector import Sample
from seshapelets_stream.messages.status import Status
from seshapelets_stream.state.state import State

VERSION = version("seshapelets-stream")


def status_samples(
    status: Status, state: State, lag: Mapping[int, int], client: str
) -> Iterator[Sample]:
    """Yield the value of each series that comes from the status, the state or the lag."""
    unlabelled = {
        metric.PARTITIONS: len(status.partitions),
        metric.CLUSTERS: len(status.clusters),
        metric.UNNAMED: sum(cluster.label is None for cluster in status.clusters),
        # From the state, like MODEL_TIME, so that they agree: the status may be a model behind.
        metric.MODEL: state.serving.version.number if state.serving else 0,
        metric.SHAPELETS: status.shapelets,
        metric.PINNED: status.pinned,
        metric.LABELS_IN_MODEL: status.labels_in_model,
        metric.LABELS_WAITING: status.labels_waiting,
        metric.SAMPLE: status.sample,
        metric.TRAINER: status.trainer,
        metric.READY: status.ready,
    }
    yield from ((each, (), value) for each, value in unlabelled.items())
    yield metric.BUILD, (VERSION, platform.python_version(), client), 1
    if state.serving:
        yield metric.MODEL_TIME, (), state.serving.version.at
    for partition, records in lag.items():
        yield metric.LAG, (str(partition),), records
    for label, count in Counter(each.label for each in state.labels.values()).items():
        yield metric.LABELS, (label,), count
    for cluster in status.clusters:
        labels = (str(cluster.cluster), cluster.label or "")
        # This only names the series, and `Metrics` adds the count. `cluster.windows` would leap at
        # a merge, which `rate` would take for traffic.
        yield metric.CLUSTER_WINDOWS, labels, 0
        if cluster.novelty is not None:
            yield metric.CLUSTER_NOVELTY, labels, cluster.novelty
        if cluster.confidence is not None:
            yield metric.CLUSTER_CONFIDENCE, labels, cluster.confidence
