"""PromQL over the catalogue's metrics, for the NAME that a dashboard shows."""

from seshapelets_stream.daemon.monitoring.catalogue import Metric

# Grafana's usual interval would hold too few of the events that come minutes apart.
RARE = "30m"
USUAL = "$__rate_interval"


def series(metric: Metric, suffix: str = "", **labels: str) -> str:
    matchers = "".join(f', {label}="{value}"' for label, value in labels.items())
    return f'{metric.name}{suffix}{{name="$name"{matchers}}}'


def level(metric: Metric, by: str = "", **labels: str) -> str:
    """Over all workers, in the way that the catalogue gives for this metric."""
    if metric.over_workers not in ("sum", "max"):
        raise ValueError(f"{metric.name} has no one value for all workers")
    return _over(metric.over_workers, by, series(metric, **labels))


def rate(metric: Metric, by: str = "", **labels: str) -> str:
    return _over("sum", by, f"rate({series(metric, **labels)}[{USUAL}])")


def count(metric: Metric, by: str = "", within: str = USUAL, **labels: str) -> str:
    return _over("sum", by, f"increase({series(metric, **labels)}[{within}])")


def quantile(metric: Metric, share: float) -> str:
    buckets = _over("sum", "le", f"rate({series(metric, '_bucket')}[{USUAL}])")
    return f"histogram_quantile({share}, {buckets})"


def mean(metric: Metric, by: str, within: str) -> str:
    total, number = (
        _over("sum", by, f"increase({series(metric, suffix)}[{within}])")
        for suffix in ("_sum", "_count")
    )
    return ratio(total, number)


def weighted(metric: Metric, counter: Metric) -> str:
    """The mean of the workers' means, each counting for as much as `counter` says it handles."""
    by, weights = ", ".join(metric.labels), f"rate({series(counter)}[{USUAL}])"
    return ratio(_over("sum", by, f"{series(metric)} * {weights}"), _over("sum", by, weights))


def ratio(part: str, whole: str) -> str:
    """Nothing where the whole is zero, which Grafana draws better than NaN."""
    return f"{part} / ({whole} > 0)"


def _over(operator: str, by: str, inner: str) -> str:
    return f"{operator} by ({by}) ({inner})" if by else f"{operator}({inner})"
