"""Spectral clustering of distance vectors."""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.preprocessing import normalize

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.clustering.kmeans import kmeans
from seshapelets_stream.method.clustering.neighbours import MAX_NEIGHBOURS, Neighbours

# A faint link between all pairs, so that a graph whose affinities underflow stays connected.
FAINT_LINK = 1e-10
NEIGHBOUR_FOR_BANDWIDTH = 7
MAX_CLUSTERS = 12
MIN_MEMBERS = 5
DIFFUSION_STEPS = 30
DIFFUSED_DIMENSIONS = 64


def rbf_affinity(points: Floats) -> Floats:
    """The paper's affinity: a Gaussian kernel with gamma 1."""
    affinity: Floats = np.exp(-cdist(points, points, "sqeuclidean"))
    return affinity


def local_affinity(points: Floats) -> Floats:
    """A Gaussian kernel whose width follows each point's neighbours, so that it has no scale."""
    squared = cdist(points, points, "sqeuclidean")
    rank = min(NEIGHBOUR_FOR_BANDWIDTH, len(points) - 1)
    reach = np.sqrt(np.partition(squared, rank, axis=1)[:, rank]) + 1e-9
    affinity: Floats = np.exp(-squared / np.outer(reach, reach))
    return affinity


def spectral_clusters(affinity: Floats, count: int | None, seed: int) -> Ints:
    """Each point's cluster, numbered from 0. With no `count`, the eigengap decides it."""
    n_points = len(affinity)
    wanted = count or min(MAX_CLUSTERS, n_points // MIN_MEMBERS)
    if min(wanted, n_points) < 2:
        return np.zeros(n_points, np.int64)
    values, vectors = _leading_eigenpairs(affinity, min(wanted + 1, n_points))
    count = count or int(np.argmax(-np.diff(values))) + 1
    # On the unit sphere, so that a few outliers cannot claim a centre by distance alone.
    return kmeans(normalize(vectors[:, :count]), count, seed, tries=3)[1]


def diffusion_clusters(points: Floats, neighbours: Neighbours, count: int, seed: int) -> Ints:
    """At most `count` clusters. Diffusing on the graph leaves mostly its leading eigenvectors.

    So this is spectral clustering with no eigensolver to stall, and it keeps the points' layout.
    """
    graph = neighbours.smoother(int(np.clip(len(points) // count // 3, 3, MAX_NEIGHBOURS)))
    points = points @ np.linalg.eigh(points.T @ points)[1][:, -DIFFUSED_DIMENSIONS:]
    for _ in range(DIFFUSION_STEPS if len(points) > 3 * count else 0):
        points = (graph @ points + points) / 2
    return kmeans(normalize(points), count, seed, tries=5)[1]


def number_by_class(clusters: Ints, labels: Ints) -> Ints:
    """Pair each class with the cluster that holds its labels; the other clusters follow them."""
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
    """Of the normalised affinity, largest first. A dense solver, because ARPACK can stall."""
    linked = affinity + FAINT_LINK
    np.fill_diagonal(linked, 0.0)
    scale = 1 / np.sqrt(linked.sum(axis=1))
    last = len(linked) - 1
    symmetric = linked * np.outer(scale, scale)
    values, vectors = eigh(symmetric, subset_by_index=[last - count + 1, last])
    if len(values) < count:  # the subset solver can miss eigenvalues that coincide
        values, vectors = (part[..., -count:] for part in eigh(symmetric, driver="evd"))
    return values[::-1], vectors[:, ::-1]
