"""The metric in which windows of one group differ about equally in every direction."""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means
from seshapelets_stream.method.compiled import step

LEAST_SPREAD = 0.02  # of a softened distance; one that varies less is not blown up to match
SHRINKAGE = 0.05  # of the scatter toward a round one, beside...
PRIOR_WINDOWS = 5  # ...this many imagined windows, which matter in a small sample


def spread_of(features: Floats) -> Floats:
    spread: Floats = np.maximum(features.std(axis=0), LEAST_SPREAD)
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
def fill_gaps(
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
