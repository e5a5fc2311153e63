"""Centroids for the groups, the metric to measure them in, and how far is too far."""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means, squared_distances
from seshapelets_stream.method.kmeans import kmeans
from seshapelets_stream.method.model import Centroids

MEMBERS_FOR_EACH_CENTROID = 20
MOST_CENTROIDS = 4  # of one group
SHRINKAGE = 0.05  # of the scatter toward a round one, beside...
PRIOR_WINDOWS = 5  # ...this many imagined windows, which matter in a small sample
FOLDS = 5
FAMILIAR_QUANTILE = 0.995
SMALL_SAMPLE_MARGIN = 6.0  # a sample of n has missed the rarest 1 / n of the stream
FEWEST_FOR_NOVELTY = 8  # windows; fewer say nothing of how windows vary
BOUNDLESS = 1e6
SHARPNESSES = np.geomspace(0.25, 64, 33)


def place_centroids(
    features: Floats, spread: Floats, groups: Ints, error_rate: float, seed: int
) -> Centroids:
    """`error_rate` is the share of windows thought to be in the wrong group."""
    features = features.astype(np.float64) / spread
    modes = _modes(features @ _whitening(features, groups), groups, seed)
    metric = _whitening(features, modes)
    points, owners = features @ metric, groups[np.unique(modes, return_index=True)[1]]
    centres = group_means(points, modes)
    kept = _faithful(squared_distances(points, centres), owners, groups)
    centres, owners = centres[kept], owners[kept]
    firsts = np.unique(owners, return_index=True)[1]
    nearest = np.minimum.reduceat(squared_distances(points, centres), firsts, axis=1)
    sharpness = _sharpness(
        nearest, error_rate + float((nearest.argmin(axis=1) != groups).mean()) / 2
    )
    radius = _radius(features, modes, kept)
    return Centroids(metric / spread[:, None], centres, owners, sharpness, radius)


def _whitening(features: Floats, groups: Ints) -> Floats:
    """The map under which the scatter within groups is round."""
    residuals = features - group_means(features, groups)[groups]
    prior = SHRINKAGE * len(features) + PRIOR_WINDOWS
    scatter = residuals.T @ residuals + prior * np.eye(features.shape[1])
    variances, axes = np.linalg.eigh(scatter / (len(features) + prior))
    whitening: Floats = axes / np.sqrt(variances)
    return whitening


def _modes(points: Floats, groups: Ints, seed: int) -> Ints:
    """Large groups split in a few parts, numbered in the order of their groups."""
    parts = np.zeros(len(groups), np.int64)
    for group, size in enumerate(np.bincount(groups)):
        if (count := min(size // MEMBERS_FOR_EACH_CENTROID, MOST_CENTROIDS)) > 1:
            parts[groups == group] = kmeans(points[groups == group], count, seed)[1]
    modes: Ints = np.unique(groups * MOST_CENTROIDS + parts, return_inverse=True)[1]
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


def _radius(features: Floats, modes: Ints, kept: Ints) -> float:
    """A distance that few fresh windows exceed, judged on windows held out of the fit."""
    if len(features) < FEWEST_FOR_NOVELTY:
        return BOUNDLESS
    folds, gaps = np.arange(len(features)) % FOLDS, np.empty(len(features))
    whole = group_means(features, modes)
    for fold in range(FOLDS):
        rest, centres = folds != fold, whole.copy()
        # A centroid whose members are all held out stays, or a rare class would set the radius.
        present = np.unique(modes[rest])
        centres[present] = group_means(features[rest], modes[rest])[present]
        metric = _whitening(features[rest], modes[rest])
        gaps[~rest] = squared_distances(features[~rest] @ metric, centres[kept] @ metric).min(
            axis=1
        )
    margin = 1.05 + SMALL_SAMPLE_MARGIN / len(features) ** 0.75
    return max(float(np.sqrt(np.quantile(gaps, FAMILIAR_QUANTILE)) * margin), 1.0)
