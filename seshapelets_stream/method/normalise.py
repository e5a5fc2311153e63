"""Bring windows to one scale and one length."""

import numpy as np

from seshapelets_stream.method.arrays import Floats

# A deviation below this share of the level is rounding error, not shape.
FLAT = 1e-12


def z_normalise(windows: Floats) -> Floats:
    """Zero mean and unit deviation along the last axis. A flat window becomes all zeros."""
    level = windows.mean(axis=-1, keepdims=True)
    centred = windows - level
    deviation = np.sqrt(np.square(centred).mean(axis=-1, keepdims=True))
    shaped = deviation > FLAT * np.abs(level)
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
