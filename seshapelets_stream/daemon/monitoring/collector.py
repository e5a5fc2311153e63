"""Keeps the catalogue's values, a batch at a time, and hands them to prometheus-client."""

import itertools
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

from seshapelets_stream.daemon.monitoring.catalogue import CATALOGUE, PROCESS, Metric
from seshapelets_stream.method.arrays import Floats, Ints

Labels = tuple[str, ...]
Sample = tuple[Metric, Labels, float]  # one series and its value at a scrape

# Batches that a histogram takes in together. A small one alone would cost nearly as much.
_MAX_PENDING = 16


@dataclass
class _Buckets:
    """One histogram series: the count in each bucket, not cumulative, and the sum of values."""

    counts: Ints
    total: float = 0.0
    pending: list[Floats] = field(default_factory=list)  # not yet in the counts or the sum

    def take_pending(self, metric: Metric) -> None:
        if self.pending:
            values, self.pending = np.concatenate(self.pending), []
            buckets = np.searchsorted(metric.buckets, values)
            self.counts += np.bincount(buckets, None, len(self.counts))
            # One infinite value would spoil the sum for the life of the process.
            self.total += float(values.sum(where=np.isfinite(values)))


class Metrics(Collector):
    """The values of a worker's metrics, as a prometheus-client collector. Any thread may call.

    `read` gives the values that are computed at each scrape, on the scraping thread.

    A counter whose series come and go is counted by its first label alone. `read` names the series
    that exist now, and each shows its sample plus that count. So a cluster's count outlives a
    change of its name, and is no longer shown once the cluster is gone.
    """

    def __init__(self, name: str, read: Callable[[], Iterable[Sample]]) -> None:
        self._name, self._read = name, read
        self._lock = threading.Lock()
        self._values = {
            each: dict.fromkeys(_series(each), 0.0)
            for each in _of_kind("counter")
            if each not in PROCESS
        }
        # The counters whose label values are not known beforehand.
        self._dynamic_counts: dict[Metric, dict[Labels, float]] = {
            each: defaultdict(float) for each, series in self._values.items() if not series
        }
        self._histograms = {
            each: {
                key: _Buckets(np.zeros(len(each.buckets) + 1, np.int64)) for key in _series(each)
            }
            for each in _of_kind("histogram")
        }
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self._process = ProcessCollector(namespace="seshapelets", registry=None)

    def count(self, metric: Metric, *labels: str, by: float = 1) -> None:
        """Add to a counter. Raises KeyError for a label value that the catalogue does not list."""
        with self._lock:
            self._dynamic_counts.get(metric, self._values[metric])[labels] += by

    def set(self, metric: Metric, value: float) -> None:
        """Set a gauge that has no labels."""
        with self._lock:
            self._values[metric] = {(): value}

    def observe(self, metric: Metric, values: ArrayLike, *labels: str) -> None:
        """Add one value, or a whole array of them, to a histogram."""
        array = np.array(values, np.float64, ndmin=1)
        with self._lock:
            buckets = self._histograms[metric][labels]
            buckets.pending.append(array)
            if len(buckets.pending) >= _MAX_PENDING:
                buckets.take_pending(metric)

    def text(self) -> bytes:
        """Return every metric in Prometheus's text format."""
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Family]:
        """Yield every metric of the catalogue. prometheus-client calls this at each scrape."""
        samples = [*self._read(), *self._process_samples()]
        with self._lock:
            values = {each: dict(self._values.get(each, {})) for each in CATALOGUE}
            for metric, labels, value in samples:
                values[metric][labels] = value + self._dynamic_counts.get(metric, {}).get(
                    labels[:1], 0
                )
            families = [
                self._histogram(each)
                if each.kind == "histogram"
                else self._counter_or_gauge(each, values[each])
                for each in CATALOGUE
            ]
        yield from families

    def _process_samples(self) -> list[Sample]:
        families = self._process.collect()
        found = {each.name: each.value for family in families for each in family.samples}
        return [(each, (), found[each.name]) for each in PROCESS if each.name in found]

    def _counter_or_gauge(self, metric: Metric, values: dict[Labels, float]) -> Family:
        kind = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
        family = kind(metric.name, metric.help, labels=["name", *metric.labels])
        for labels, value in values.items():
            family.add_metric([self._name, *labels], value)
        return family

    def _histogram(self, metric: Metric) -> Family:
        family = HistogramMetricFamily(metric.name, metric.help, labels=["name", *metric.labels])
        bounds = [*(str(float(bound)) for bound in metric.buckets), "+Inf"]
        for labels, buckets in self._histograms[metric].items():
            buckets.take_pending(metric)
            cumulative = list(zip(bounds, buckets.counts.cumsum().tolist(), strict=True))
            family.add_metric([self._name, *labels], cumulative, buckets.total)
        return family


def _of_kind(kind: str) -> list[Metric]:
    return [metric for metric in CATALOGUE if metric.kind == kind]


def _series(metric: Metric) -> Iterable[Labels]:
    """Return the labels of each series that is known beforehand, so that it starts at zero."""
    return itertools.product(*([str(value) for value in each] for each in metric.labels.values()))
