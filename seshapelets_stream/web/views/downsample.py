"""A series made small enough to send and draw."""

import math

import numpy as np

from seshapelets_stream.method.arrays import Floats

Trace = list[float]  # evenly spaced over the whole series; NaN is sent as null

_DIGITS = 3  # of the series' range


def trace(series: Floats, most: int) -> Trace:
    """A long series keeps the lowest and highest point of each stretch, so no spike is lost."""
    if len(series) > most:
        stretches = _stretches(series, most // 2)
        extremes = np.column_stack([stretches.argmin(axis=1), stretches.argmax(axis=1)])
        series = np.take_along_axis(stretches, np.sort(extremes), axis=1).ravel()
    return rounded(series)


def envelope(low: Floats, high: Floats, most: int) -> tuple[Trace, Trace]:
    if len(low) > most:
        low, high = _stretches(low, most).min(axis=1), _stretches(high, most).max(axis=1)
    return rounded(low), rounded(high)


def rounded(series: Floats) -> Trace:
    """By the range and not the level, which may be far larger."""
    series = series.astype(np.float64, copy=False)
    if (reach := float(np.nanmax(series) - np.nanmin(series))) > 1e-100:
        series = series.round(_DIGITS - math.floor(math.log10(reach)))
    values: Trace = series.tolist()
    return values


def _stretches(series: Floats, count: int) -> Floats:
    size = -(-len(series) // count)
    starts = np.linspace(0, len(series) - size, count).round().astype(np.int64)
    stretches: Floats = series[starts[:, None] + np.arange(size)]
    return stretches
