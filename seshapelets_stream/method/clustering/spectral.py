"""Spectral clustering, and the matching of its clusters to classes.

The paper's method uses an eigensolver on a dense affinity. The default method uses diffusion on the
k-nearest-neighbour graph, and only if the number of clusters is given.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.preprocessing import normalize

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.clustering.kmeans import kmeans
from seshapelets_stream.method.clustering.neighbours import MAX_NEIGHBOURS, Neighbours

# Added to every affinity, so that the graph stays connected where the Gaussian underflows.
AFFINITY_FLOOR = 1e-10
NEIGHBOUR_FOR_BANDWIDTH = 7  # a neighbour's rank; the usual one in self-tuning spectral clustering
MAX_CLUSTERS = 12  # the most that the eigengap may choose; a late gap is more likely to be noise
MIN_MEAN_CLUSTER_SIZE = 5  # windows; keeps the eigengap from shattering a small sample
DIFFUSION_STEPS = 30  # too few steps leave noise; too many merge weakly connected clusters
DIFFUSED_DIMENSIONS = 64  # principal components diffused; bounds the cost of each step


def rbf_affinity(points: Floats) -> Floats:
    """The paper's affinity between all pairs of points: a Gaussian (RBF) kernel with gamma 1."""
    affinity: Floats = np.exp(-cdist(points, points, "sqeuclidean"))
    return affinity


def local_affinity(points: Floats) -> Floats:
    """A Gaussian affinity with local scaling, as in self-tuning spectral clustering.

    Each point's bandwidth is the distance to a near neighbour, so the points' unit does not matter.
    """
    squared = cdist(points, points, "sqeuclidean")
    rank = min(NEIGHBOUR_FOR_BANDWIDTH, len(points) - 1)
    bandwidth = np.sqrt(np.partition(squared, rank, axis=1)[:, rank]) + 1e-9
    affinity: Floats = np.exp(-squared / np.outer(bandwidth, bandwidth))
    return affinity


def spectral_clusters(affinity: Floats, count: int | None, seed: int) -> Ints:
    """Cluster by k-means on the leading eigenvectors, and return each point's cluster from 0.

    With no `count`, the largest gap between eigenvalues decides it (the eigengap heuristic).
    """
    n_points = len(affinity)
    wanted = count or min(MAX_CLUSTERS, n_points // MIN_MEAN_CLUSTER_SIZE)
    if min(wanted, n_points) < 2:
        return np.zeros(n_points, np.int64)
    values, vectors = _leading_eigenpairs(affinity, min(wanted + 1, n_points))
    count = count or int(np.argmax(-np.diff(values))) + 1
    # On the unit sphere, so that a few outliers cannot claim a centre by distance alone.
    return kmeans(normalize(vectors[:, :count]), count, seed, tries=3)[1]


def diffusion_clusters(points: Floats, neighbours: Neighbours, count: int, seed: int) -> Ints:
    """Find at most `count` clusters by k-means, after diffusing the points on the graph.

    Diffusion leaves mostly the graph's leading eigenvectors (power iteration). So this is spectral
    clustering with no eigensolver that could stall, and it keeps the points' layout.
    """
    graph = neighbours.smoother(int(np.clip(len(points) // count // 3, 3, MAX_NEIGHBOURS)))
    points = points @ np.linalg.eigh(points.T @ points)[1][:, -DIFFUSED_DIMENSIONS:]
    for _ in range(DIFFUSION_STEPS if len(points) > 3 * count else 0):
        points = (graph @ points + points) / 2
    return kmeans(normalize(points), count, seed, tries=5)[1]


def number_by_class(clusters: Ints, labels: Ints) -> Ints:
    """Renumber `clusters` so that cluster c is the one matched to class c. The others follow.

    The matching is one to one, and puts the most labels in their own cluster (linear assignment).
    """
    n_classes, n_found = int(labels.max()) + 1, int(clusters.max()) + 1
    votes = np.zeros((n_classes, n_found))
    known = labels != UNLABELLED
    np.add.at(votes, (labels[known], clusters[known]), 1)
    classes, paired = linear_sum_assignment(votes, maximize=True)
    number = np.full(n_found, -1)
    number[paired] = classes
    number[number < 0] = n_classes + np.arange(n_found - len(paired))
    return number[clusters]


def _leading_eigenpairs(affinity: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` largest eigenvalues of the normalised affinity, descending, and their vectors.

    The solver is a dense one, because ARPACK can stall.
    """
    linked = affinity + AFFINITY_FLOOR
    np.fill_diagonal(linked, 0.0)
    scale = 1 / np.sqrt(linked.sum(axis=1))
    last = len(linked) - 1
    symmetric = linked * np.outer(scale, scale)
    values, vectors = eigh(symmetric, subset_by_index=[last - count + 1, last])
    if len(values) < count:  # the subset solver can miss eigenvalues that coincide
        values, vectors = (part[..., -count:] for part in eigh(symmetric, driver="evd"))
    return values[::-1], vectors[:, ::-1]
