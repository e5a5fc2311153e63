"""Keeps the catalogue's values, a batch at a time, and hands them to prometheus-client."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.web.catalogue import CATALOGUE, Metric

Labels = tuple[str, ...]
Reading = tuple[Metric, Labels, float]


@dataclass
class _Buckets:
    counts: Ints
    total: float = 0.0


class Metrics(Collector):
    """Thread-safe. `read` gives the values that are worked out at each scrape."""

    def __init__(self, name: str, read: Callable[[], Iterable[Reading]]) -> None:
        self._name, self._read = name, read
        self._lock = threading.Lock()
        self._values = {each: dict.fromkeys(_series(each), 0.0) for each in _of_kind("counter")}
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
        with self._lock:
            self._values[metric][labels] += by

    def set(self, metric: Metric, value: float) -> None:
        with self._lock:
            self._values[metric] = {(): value}

    def observe(self, metric: Metric, values: ArrayLike, *labels: str) -> None:
        array = np.atleast_1d(values)
        counts = np.bincount(np.searchsorted(metric.buckets, array), None, len(metric.buckets) + 1)
        with self._lock:
            buckets = self._histograms[metric][labels]
            buckets.counts += counts
            buckets.total += float(array.sum())

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Family]:
        values: dict[Metric, dict[Labels, float]] = {each: {} for each in CATALOGUE}
        for metric, labels, value in self._read():
            values[metric][labels] = value
        with self._lock:
            families = [
                self._histogram(each)
                if each.kind == "histogram"
                else self._plain(each, self._values.get(each, {}) | values[each])
                for each in CATALOGUE
            ]
        yield from families
        for family in self._process.collect():
            family.samples = [each._replace(labels={"name": self._name}) for each in family.samples]
            yield family

    def _plain(self, metric: Metric, values: dict[Labels, float]) -> Family:
        kind = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
        family = kind(metric.name, metric.help, labels=["name", *metric.labels])
        for labels, value in values.items():
            family.add_metric([self._name, *labels], value)
        return family

    def _histogram(self, metric: Metric) -> Family:
        family = HistogramMetricFamily(metric.name, metric.help, labels=["name", *metric.labels])
        bounds = [*(str(float(bound)) for bound in metric.buckets), "+Inf"]
        for labels, buckets in self._histograms[metric].items():
            cumulative = list(zip(bounds, buckets.counts.cumsum().tolist(), strict=True))
            family.add_metric([self._name, *labels], cumulative, buckets.total)
        return family


def _of_kind(kind: str) -> list[Metric]:
    return [metric for metric in CATALOGUE if metric.kind == kind]


def _series(metric: Metric) -> Iterable[Labels]:
    """Every series that is known beforehand, so that it starts at zero."""
    return itertools.product(*([str(value) for value in each] for each in metric.labels.values()))
