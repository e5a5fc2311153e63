"""Bring windows to one scale and one length."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.kernels.jit import kernel, summing_step

# A deviation below this share of the level is rounding error, not shape.
FLAT_TOLERANCE = 1e-12
TINY = 1e-100  # and so is any deviation below this, whose inverse could overflow


class Moments(NamedTuple):
    """Each (n_windows, n_channels). A flat channel has a deviation of exactly 0."""

    level: Floats
    deviation: Floats


class Scaled(NamedTuple):
    """Windows, with what to subtract and multiply by: [0] to normalise, [1] for raw views."""

    windows: Floats
    levels: Floats  # (2, n_windows, n_channels)
    gains: Floats


@dataclass(frozen=True, eq=False)
class Scale:
    """One level and unit for each channel, shared by all windows."""

    level: Floats
    unit: Floats

    @classmethod
    def of(cls, seen: Moments) -> "Scale":
        """From medians, so that a few wild windows do not flatten the rest."""
        level = np.median(seen.level, axis=0)
        reach = np.hypot(seen.deviation, seen.level - level)
        unit = np.median(reach, axis=0)
        for fallback in (reach.max(axis=0), np.abs(level), 1.0):
            unit = np.where(unit > FLAT_TOLERANCE * np.abs(level) + TINY, unit, fallback)
        return cls(level, unit)

    def apply(self, windows: Floats, own: Moments) -> Scaled:
        levels, gains = np.zeros((2, 2, *own.level.shape))
        levels[0], levels[1], gains[1] = own.level, self.level, 1 / self.unit
        np.divide(1, own.deviation, out=gains[0], where=own.deviation > 0)
        return Scaled(windows, levels, gains)


def moments(windows: Floats) -> Moments:
    """`windows` is contiguous float64, (n_windows, n_channels, n_points)."""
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
    """Zero mean and unit deviation along the last axis. A flat window becomes all zeros."""
    level = windows.mean(axis=-1, keepdims=True)
    centred = windows - level
    deviation = np.sqrt(np.square(centred).mean(axis=-1, keepdims=True))
    shaped = deviation > FLAT_TOLERANCE * np.abs(level) + TINY
    result: Floats = np.divide(centred, deviation, out=np.zeros_like(centred), where=shaped)
    return result


def resample(windows: Floats, n_points: int) -> Floats:
    """Stretch or squeeze the last axis to `n_points`, by linear interpolation."""
    given = windows.shape[-1]
    if given == n_points:
        return windows
    positions = np.linspace(0, given - 1, n_points)
    left = positions.astype(np.intp)
    right = np.minimum(left + 1, given - 1)
    step = windows[..., right] - windows[..., left]
    result: Floats = windows[..., left] + step * (positions - left)
    return result
