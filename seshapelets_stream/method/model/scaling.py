"""Distances on one scale, with their long tails drawn in so that loud windows do not rule."""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means
from seshapelets_stream.method.kernels.jit import step

MAX_QUARTILE_WINDOWS = 512  # windows; plenty to place the quartiles
MIN_WIDTH = 1e-4  # float32 leaves distances that differ by less than this in doubt
WIDTH_FROM_TAILS = 0.05  # keeps a width where most windows give one and the same distance


@dataclass(frozen=True, eq=False)
class DistanceScaler:
    """For each shapelet: linear within `width` of `middle`, and a fourth root far from it."""

    middle: Floats
    width: Floats

    @classmethod
    def of(cls, distances: Floats, gentleness: float = 1.0) -> "DistanceScaler":
        ordered = np.sort(distances[:: -(-len(distances) // MAX_QUARTILE_WINDOWS)].T, axis=1)
        low, middle, high = ordered[:, np.arange(1, 4) * ordered.shape[1] // 4].T
        width = (high - low + WIDTH_FROM_TAILS * distances.std(axis=0)) / 1.5
        return cls(middle.copy(), gentleness * (width + MIN_WIDTH * (1 + middle)))

    def __call__(self, distances: Floats) -> Floats:
        # Square roots alone: they are fast, and round alike wherever a window is in its batch.
        scaled: Floats = np.subtract(distances, self.middle, order="C")
        scaled /= self.width
        shrink = np.square(scaled)
        shrink += 1
        np.sqrt(np.sqrt(shrink, out=shrink), out=shrink)
        scaled /= shrink
        scaled /= np.sqrt(shrink, out=shrink)
        return scaled


MIN_SPREAD = 0.02  # of a softened distance; one that varies less is not blown up to match
SHRINKAGE = 0.05  # of the scatter toward a round one, beside...
PRIOR_WINDOWS = 5  # ...this many imagined windows, which matter in a small sample


def spread_of(features: Floats) -> Floats:
    spread: Floats = np.maximum(features.std(axis=0), MIN_SPREAD)
    return spread


def whitening(features: Floats, groups: Ints) -> Floats:
    """The matrix to multiply `features` by."""
    spread = spread_of(features)
    residuals = (features - group_means(features, groups)[groups]).astype(np.float64) / spread
    prior = SHRINKAGE * len(features) + PRIOR_WINDOWS
    scatter = residuals.T @ residuals + prior * np.eye(features.shape[1])
    variances, axes = np.linalg.eigh(scatter / (len(features) + prior))
    metric: Floats = axes / np.sqrt(variances) / spread[:, None]
    return metric


@step
def fill_centre_distances(
    features: Floats, metric: Floats, centres: Floats, point: Floats, squared: Floats
) -> None:
    """One window's whitened `point`, and its `squared` distance to each column of `centres`.

    Loops, not BLAS, whose rounding depends on the size of the batch.
    """
    for axis in range(len(point)):
        point[axis] = 0.0
    for column in range(len(features)):
        feature = np.float64(features[column])
        for axis in range(len(point)):
            point[axis] += feature * metric[column, axis]
    for centre in range(len(squared)):
        squared[centre] = 0.0
    for axis in range(len(point)):
        place = point[axis]
        for centre in range(len(squared)):
            squared[centre] += (place - centres[axis, centre]) ** 2
