"""A series made small enough to send and draw."""

import math

import numpy as np

from seshapelets_stream.method.arrays import Floats, min_max_indices, stretch_indices

Trace = list[float]  # evenly spaced over the whole series; NaN is sent as null

_DIGITS = 3  # of the series' range


def trace(series: Floats, max_points: int) -> Trace:
    """A long series keeps the lowest and highest point of each stretch, so no spike is lost."""
    return rounded(series[min_max_indices(series, max_points)])


def envelope(low: Floats, high: Floats, max_points: int) -> tuple[Trace, Trace]:
    if len(low) > max_points:
        stretches = stretch_indices(len(low), max_points)
        low, high = low[stretches].min(axis=1), high[stretches].max(axis=1)
    return rounded(low), rounded(high)


def rounded(series: Floats) -> Trace:
    """By the range and not the level, which may be far larger."""
    series = series.astype(np.float64, copy=False)
    if (reach := float(np.nanmax(series) - np.nanmin(series))) > 1e-100:
        series = series.round(_DIGITS - math.floor(math.log10(reach)))
    values: Trace = series.tolist()
    return values
