"""Centroids for the groups, and how sure to be of the nearest."""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means, squared_distances
from seshapelets_stream.method.clustering.kmeans import kmeans
from seshapelets_stream.method.model.model import Centroids
from seshapelets_stream.method.model.scaling import DistanceScaler, whitening

MEMBERS_FOR_EACH_CENTROID = 20
MAX_CENTROIDS = 4  # of one group
SHARPNESSES = np.geomspace(0.25, 64, 33)


def place_centroids(distances: Floats, groups: Ints, error_rate: float, seed: int) -> Centroids:
    """`error_rate` is the share of windows thought to be in the wrong group."""
    softening = DistanceScaler.of(distances)
    features = softening(distances)
    modes = _modes(features @ whitening(features, groups), groups, seed)
    metric = whitening(features, modes)
    points, owners = features @ metric, groups[np.unique(modes, return_index=True)[1]]
    centres = group_means(points, modes)
    kept = _faithful(squared_distances(points, centres), owners, groups)
    centres, owners = centres[kept], owners[kept]
    firsts = np.unique(owners, return_index=True)[1]
    nearest = np.minimum.reduceat(squared_distances(points, centres), firsts, axis=1)
    error_rate += float((nearest.argmin(axis=1) != groups).mean()) / 2
    return Centroids(softening, metric, centres, owners, _sharpness(nearest, error_rate))


def _modes(points: Floats, groups: Ints, seed: int) -> Ints:
    """Large groups split in a few parts, numbered in the order of their groups."""
    parts = np.zeros(len(groups), np.int64)
    for group, size in enumerate(np.bincount(groups)):
        if (count := min(size // MEMBERS_FOR_EACH_CENTROID, MAX_CENTROIDS)) > 1:
            parts[groups == group] = kmeans(points[groups == group], count, seed)[1]
    modes: Ints = np.unique(groups * MAX_CENTROIDS + parts, return_inverse=True)[1]
    return modes


def _faithful(squared: Floats, owners: Ints, groups: Ints) -> Ints:
    """The centroids that mostly draw their own group, and each group's best in any case.

    A few wrong labels can make a centroid in the middle of another class.
    """
    nearest = squared.argmin(axis=1)
    balance = np.bincount(nearest, np.where(owners[nearest] == groups, 1, -1), len(owners))
    best = np.array([balance[owners == owner].max() for owner in owners])
    return np.flatnonzero((balance > 0) | (balance == best))


def _sharpness(nearest: Floats, error_rate: float) -> float:
    """The one at which the mean confidence is the expected accuracy."""
    ratios = np.log((1 + nearest.min(axis=1, keepdims=True)) / (1 + nearest)).astype(np.float32)
    for sharpness in SHARPNESSES:
        if (1 / np.exp(np.float32(sharpness) * ratios).sum(axis=1)).mean() >= 1 - error_rate:
            break
    return float(sharpness)
