"""The default method's nearest-centroid classifier, and the calibration of its confidence.

Distances are robustly scaled, and whitened by their within-group covariance (a Mahalanobis metric).
A large group gets several centroids, by k-means.
"""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means, squared_distances
from seshapelets_stream.method.clustering.kmeans import kmeans
from seshapelets_stream.method.model.model import Centroids
from seshapelets_stream.method.model.scaling import DistanceScaler, whitening

MIN_WINDOWS_PER_CENTROID = 20  # on average; the mean of far fewer windows is noisy
MAX_CENTROIDS = 4  # for one group; more gain almost no accuracy, and slow every assignment
# Values of `Centroids.sharpness` to try, from nearly equal probabilities to nearly certain ones.
SHARPNESSES = np.geomspace(0.25, 64, 33)


def place_centroids(distances: Floats, groups: Ints, error_rate: float, seed: int) -> Centroids:
    """Fit the metric and centroids for `groups`, and calibrate the confidence.

    `error_rate` is the estimated share of windows whose entry in `groups` is wrong. The calibration
    adds half the share that the centroids put in another group.
    """
    scaler = DistanceScaler.of(distances)
    features = scaler(distances)
    subgroups = _subgroups(features @ whitening(features, groups), groups, seed)
    metric = whitening(features, subgroups)
    points, owners = features @ metric, groups[np.unique(subgroups, return_index=True)[1]]
    centres = group_means(points, subgroups)
    kept = _centroids_to_keep(squared_distances(points, centres), owners, groups)
    centres, owners = centres[kept], owners[kept]
    firsts = np.unique(owners, return_index=True)[1]
    nearest = np.minimum.reduceat(squared_distances(points, centres), firsts, axis=1)
    error_rate += float((nearest.argmin(axis=1) != groups).mean()) / 2
    return Centroids(scaler, metric, centres, owners, _calibrated_sharpness(nearest, error_rate))


def _subgroups(points: Floats, groups: Ints, seed: int) -> Ints:
    """Split large groups by k-means. Returns each window's subgroup, numbered in group order."""
    parts = np.zeros(len(groups), np.int64)
    for group, size in enumerate(np.bincount(groups)):
        if (count := min(size // MIN_WINDOWS_PER_CENTROID, MAX_CENTROIDS)) > 1:
            parts[groups == group] = kmeans(points[groups == group], count, seed)[1]
    subgroups: Ints = np.unique(groups * MAX_CENTROIDS + parts, return_inverse=True)[1]
    return subgroups


def _centroids_to_keep(squared: Floats, owners: Ints, groups: Ints) -> Ints:
    """The centroids to keep: those that mostly attract their own group, and each group's best.

    A few wrong labels can put a centroid in the middle of another class.
    """
    nearest = squared.argmin(axis=1)
    balance = np.bincount(nearest, np.where(owners[nearest] == groups, 1, -1), len(owners))
    best = np.array([balance[owners == owner].max() for owner in owners])
    return np.flatnonzero((balance > 0) | (balance == best))


def _calibrated_sharpness(nearest: Floats, error_rate: float) -> float:
    """The lowest sharpness at which the mean confidence reaches the expected accuracy.

    This is temperature scaling, by grid search. If no sharpness reaches it, the highest is
    returned.
    """
    ratios = np.log((1 + nearest.min(axis=1, keepdims=True)) / (1 + nearest)).astype(np.float32)
    for sharpness in SHARPNESSES:
        if (1 / np.exp(np.float32(sharpness) * ratios).sum(axis=1)).mean() >= 1 - error_rate:
            break
    return float(sharpness)
