"""The space in which labels spread, and the graph of nearest neighbours in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.random import Generator
from scipy.linalg import qr

from seshapelets_stream.method.arrays import Floats, Ints, squared_distances

DIMENSIONS = 224
NEGLIGIBLE = 1e-4  # of the largest weight
NOISE_NEIGHBOURS = 3
NOISE_FLOOR = 0.01  # of the total; directions with less noise are not stretched further
MAX_NEIGHBOURS = 10
BLENDED_NEIGHBOURS = 5
AMPLE_GROUP = 40  # windows; in a smaller one, many neighbours belong to another


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Each window's nearest others, nearest first."""

    rows: Ints
    squared: Floats

    @classmethod
    def of(cls, points: Floats, count: int = MAX_NEIGHBOURS) -> "Neighbours":
        squared = squared_distances(points, points)
        own = np.arange(len(points))
        squared[own, own] = np.inf
        count = max(min(count, len(points) - 1), 1)
        rows, gaps = np.empty((count, len(points)), np.int64), np.empty((count, len(points)))
        for rank in range(count):  # faster than a partition, for so few
            rows[rank] = squared.argmin(axis=1)
            gaps[rank], squared[own, rows[rank]] = squared[own, rows[rank]], np.inf
        return cls(rows.T, np.clip(gaps.T, 1e-6, 1e6))

    def affinity(self, count: int) -> Any:
        """A sparse symmetric graph whose bandwidth follows each window's neighbours."""
        rows, squared = self.rows[:, :count], self.squared[:, :count]
        reach = np.sqrt(squared[:, -1])
        weights = np.exp(-2 * squared / (reach[:, None] * reach[rows])) + 1e-6
        bounds = np.arange(len(rows) + 1) * rows.shape[1]
        links = scipy.sparse.csr_array((weights.ravel(), rows.ravel(), bounds), (len(rows),) * 2)
        return links + links.T

    def smoother(self, count: int) -> Any:
        """The normalised affinity: multiplying by it averages each window's neighbours."""
        affinity = self.affinity(count)
        scale = scipy.sparse.diags_array(affinity.sum(axis=1) ** -0.5)
        return (scale @ affinity @ scale).tocsr()


def principal_components(features: Floats, weights: Floats, rng: Generator) -> Floats:
    """Centred `features`, weighted, on their main axes: largest first, total variance about 1."""
    kept = np.flatnonzero(weights >= NEGLIGIBLE * weights.max())
    features = features.take(kept, axis=1) * np.sqrt(weights[kept] / weights.max())
    if len(features) > 2 * DIMENSIONS:
        probes = features[rng.choice(len(features), DIMENSIONS, replace=False)]
        basis = qr(features @ probes.T, mode="economic", check_finite=False)[0]
        axes = qr(features.T @ basis, mode="economic", check_finite=False)[0]
        points = features @ axes
        points = points @ np.linalg.eigh(points.T @ points)[1]
    else:
        variances, axes = np.linalg.eigh(features @ features.T)
        points = axes * np.sqrt(np.maximum(variances, 0))
    return _unit_variance(points[:, ::-1][:, :DIMENSIONS])


def damp_noise(points: Floats) -> Floats:
    """Shrink the directions in which near neighbours differ: they mostly share a class."""
    near = Neighbours.of(points, NOISE_NEIGHBOURS).rows
    steps = (points[:, None] - points[near]).reshape(-1, points.shape[1])
    noise, axes = np.linalg.eigh(steps.T @ steps / len(steps))
    noise = np.maximum(noise, 0)
    return _unit_variance(points @ (axes / np.sqrt(noise + NOISE_FLOOR * noise.sum() + 1e-8)))


def blend_with_neighbours(points: Floats, neighbours: Neighbours, n_groups: int) -> Floats:
    """Each window moved up to halfway to its neighbours; less where groups are small."""
    pull = min(len(points) / n_groups / AMPLE_GROUP, 1) ** 2
    return _unit_variance(points + pull * (neighbours.smoother(BLENDED_NEIGHBOURS) @ points))


def _unit_variance(points: Floats) -> Floats:
    total = float(np.square(points).sum()) / len(points)
    return np.ascontiguousarray(points / max(total, 1e-12) ** 0.5, np.float32)
