"""Brings windows to one scale and one length.

A window is scaled in two ways: z-normalised by its own mean and standard deviation, or *raw*, by
one level and unit that all windows share, so that its level and amplitude still count. Its length
is changed by linear interpolation.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.kernels.jit import kernel, summing_step

# A standard deviation below this share of the mean is float64 rounding error, not shape.
FLAT_TOLERANCE = 1e-12
# So is any below this, in the signal's units: its inverse could overflow.
TINY = 1e-100


class Moments(NamedTuple):
    """The mean (`level`) and standard deviation of each channel of each window.

    Both are (n_windows, n_channels). A flat channel has a deviation of exactly 0.
    """

    level: Floats
    deviation: Floats


class Scaled(NamedTuple):
    """Unscaled windows, with what scales them: a point becomes `(point - level) * gain`.

    Index 0 of `levels` and `gains` z-normalises each window, and index 1 is for raw views.
    """

    windows: Floats  # (n_windows, n_channels, n_points)
    levels: Floats  # (2, n_windows, n_channels)
    gains: Floats  # the same shape; at index 0, a flat channel has a gain of 0


@dataclass(frozen=True, eq=False)
class Scale:
    """The scale of raw views: one level and unit for each channel, shared by all windows."""

    level: Floats  # (n_channels,): what is subtracted
    unit: Floats  # (n_channels,): what is then divided by; above 0

    @classmethod
    def of(cls, seen: Moments) -> "Scale":
        """Estimate the scale from medians, so that a few outliers do not flatten the rest.

        `seen` are the fitted windows' moments. The unit is their median root-mean-square distance
        from the level, with fallbacks for a channel that is flat in most of them.
        """
        level = np.median(seen.level, axis=0)
        rms = np.hypot(seen.deviation, seen.level - level)
        unit = np.median(rms, axis=0)
        for fallback in (rms.max(axis=0), np.abs(level), 1.0):
            unit = np.where(unit > FLAT_TOLERANCE * np.abs(level) + TINY, unit, fallback)
        return cls(level, unit)

    def apply(self, windows: Floats, own: Moments) -> Scaled:
        """Pair `windows`, whose moments are `own`, with both scalings. No point is changed yet."""
        levels, gains = np.zeros((2, 2, *own.level.shape))
        levels[0], levels[1], gains[1] = own.level, self.level, 1 / self.unit
        np.divide(1, own.deviation, out=gains[0], where=own.deviation > 0)
        return Scaled(windows, levels, gains)


def moments(windows: Floats) -> Moments:
    """The mean and standard deviation of each channel of each window.

    `windows` must be contiguous float64, (n_windows, n_channels, n_points).
    """
    found = Moments(np.empty(windows.shape[:2]), np.empty(windows.shape[:2]))
    _fill_moments(windows, *found)
    return found


@kernel
def _fill_moments(windows: Floats, levels: Floats, deviations: Floats) -> None:
    for row in range(windows.shape[0]):
        for channel in range(windows.shape[1]):
            level, deviation = _level_and_deviation(windows[row, channel])
            levels[row, channel] = level
            deviations[row, channel] = (
                deviation if deviation > FLAT_TOLERANCE * abs(level) + TINY else 0.0
            )


@summing_step
def _level_and_deviation(series: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for point in range(len(series)):
        total += series[point]
    level = total / len(series)
    for point in range(len(series)):
        squares += (series[point] - level) ** 2
    return level, np.sqrt(squares / len(series))


def z_normalise(windows: Floats) -> Floats:
    """Scale to zero mean and unit deviation along the last axis. A flat window becomes zeros."""
    level = windows.mean(axis=-1, keepdims=True)
    centred = windows - level
    deviation = np.sqrt(np.square(centred).mean(axis=-1, keepdims=True))
    varies = deviation > FLAT_TOLERANCE * np.abs(level) + TINY
    result: Floats = np.divide(centred, deviation, out=np.zeros_like(centred), where=varies)
    return result


def resample(windows: Floats, n_points: int) -> Floats:
    """Stretch or squeeze the last axis to `n_points`, by linear interpolation."""
    n_given = windows.shape[-1]
    if n_given == n_points:
        return windows
    positions = np.linspace(0, n_given - 1, n_points)
    left = positions.astype(np.intp)
    right = np.minimum(left + 1, n_given - 1)
    step = windows[..., right] - windows[..., left]
    result: Floats = windows[..., left] + step * (positions - left)
    return result
