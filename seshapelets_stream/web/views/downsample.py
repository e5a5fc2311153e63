"""Downsamples and rounds a series, so that it is small enough to send and draw."""

import math

import numpy as np

from seshapelets_stream.method.arrays import Floats, min_max_indices, stretch_indices

Trace = list[float]  # evenly spaced over the whole series; NaN is sent as null

# Decimal digits kept below the leading digit of the series' range. That resolves at least a
# thousandth of a plot's height, and keeps the JSON short.
_DIGITS = 3


def trace(series: Floats, max_points: int) -> Trace:
    """Return `series` rounded, and cut down to `max_points` by min-max downsampling.

    A long series keeps the lowest and highest point of each stretch, so no spike is lost.
    """
    return rounded(series[min_max_indices(series, max_points)])


def envelope(low: Floats, high: Floats, max_points: int) -> tuple[Trace, Trace]:
    """Downsample the two edges of a band, keeping the outermost value of each stretch."""
    if len(low) > max_points:
        stretches = stretch_indices(len(low), max_points)
        low, high = low[stretches].min(axis=1), high[stretches].max(axis=1)
    return rounded(low), rounded(high)


def rounded(series: Floats) -> Trace:
    """Round a series to a precision set by its range, since its level may be far larger."""
    series = series.astype(np.float64, copy=False)
    if (value_range := float(np.nanmax(series) - np.nanmin(series))) > 1e-100:
        series = series.round(_DIGITS - math.floor(math.log10(value_range)))
    values: Trace = series.tolist()
    return values
