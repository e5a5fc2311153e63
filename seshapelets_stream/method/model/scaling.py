"""Robust scaling and whitening: the two steps from shapelet distances to a model's embedding.

Distances have long tails. Robust scaling, by the median and the interquartile range, puts them on
one scale and compresses the tails, so that outliers do not dominate. Whitening by the within-group
covariance then makes Euclidean distance a Mahalanobis distance.

Kernels in `model.py` and `novelty.py` inline `fill_centre_distances`, and numba's disk cache does
not watch this file: after editing it, clear `__pycache__` and NUMBA_CACHE_DIR.
"""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means
from seshapelets_stream.method.kernels.jit import step

# Windows from which the quartiles are estimated. That is plenty, and more would only slow the sort.
MAX_QUARTILE_WINDOWS = 512
# Times 1 + the median, added to each width: smaller differences may be float32 rounding error.
MIN_WIDTH = 1e-4
# The share of the standard deviation that is added to the interquartile range. It keeps a width
# where most windows have exactly the same distance.
WIDTH_FROM_TAILS = 0.05


@dataclass(frozen=True, eq=False)
class DistanceScaler:
    """Robust scaling of the distance to each shapelet, which also compresses outliers.

    The result is about linear within `width` of `middle`, and grows as a fourth root far from it.
    """

    middle: Floats  # (n_shapelets,): the median
    width: Floats  # (n_shapelets,): a robust estimate of the spread; above 0

    @classmethod
    def of(cls, distances: Floats, gentleness: float = 1.0) -> "DistanceScaler":
        """Fit on `distances`, (n_windows, n_shapelets). `gentleness` multiplies the widths."""
        ordered = np.sort(distances[:: -(-len(distances) // MAX_QUARTILE_WINDOWS)].T, axis=1)
        low, middle, high = ordered[:, np.arange(1, 4) * ordered.shape[1] // 4].T
        width = (high - low + WIDTH_FROM_TAILS * distances.std(axis=0)) / 1.5
        return cls(middle.copy(), gentleness * (width + MIN_WIDTH * (1 + middle)))

    def __call__(self, distances: Floats) -> Floats:
        """Return `z / (1 + z²) ** (3 / 8)`, where `z = (distances - middle) / width`."""
        # Square roots alone: they are fast, and round alike wherever a window is in its batch.
        scaled: Floats = np.subtract(distances, self.middle, order="C")
        scaled /= self.width
        shrink = np.square(scaled)
        shrink += 1
        np.sqrt(np.sqrt(shrink, out=shrink), out=shrink)
        scaled /= shrink
        scaled /= np.sqrt(shrink, out=shrink)
        return scaled


# The floor of a scaled distance's standard deviation, so that standardising does not magnify one
# that hardly varies.
MIN_SPREAD = 0.02
# The covariance is shrunk toward a spherical one, with the weight of this share of the windows.
# That keeps it invertible, and stops directions that hardly vary from dominating.
SHRINKAGE = 0.05
# Windows added to that weight. They matter in a small sample, whose own covariance is mostly noise.
PRIOR_WINDOWS = 5


def spread_of(features: Floats) -> Floats:
    """The standard deviation of each column, and at least `MIN_SPREAD`."""
    spread: Floats = np.maximum(features.std(axis=0), MIN_SPREAD)
    return spread


def whitening(features: Floats, groups: Ints) -> Floats:
    """The matrix that whitens `features`, by their pooled within-group covariance with shrinkage.

    In `features @ matrix`, each group's scatter is about spherical, with a variance up to 1.
    """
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
    """Whiten one window's `features` into `point`, and fill its `squared` distance to each centre.

    The centres are columns. It uses loops, not BLAS, whose rounding depends on the batch's size.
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
