"""`/api/map`: the scored sample's embedding, projected onto a plane for a scatter plot.

The plane comes from a weighted principal component analysis (PCA), and is then rotated to keep the
clusters' centres apart.
"""

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.web.views.scored_sample import ScoredSample

MAX_POINTS = 1000  # windows, divided equally among the clusters; more would crowd the plot
# The weight of between-cluster scatter against within-cluster scatter. It is well above 1, so that
# the plane separates the clusters before it spreads their windows.
_CENTRE_WEIGHT = 10
_N_ROTATION_STEPS = 60  # of gradient descent; more converge further, but delay the response


class Point(Struct, frozen=True):
    """One window on the map, with `x` and `y` from 0 to 1."""

    id: str
    cluster: int
    x: float
    y: float
    novel: bool


class Map(Struct, frozen=True):
    """The body of `/api/map`."""

    points: list[Point] = []


def map_view(scored: ScoredSample) -> Map:
    """Build `/api/map`, thinning large clusters. Both axes have the same scale."""
    embedding, clusters = scored.found.embedding, scored.serving.clusters
    per_cluster = max(1, MAX_POINTS // len(clusters))
    cluster_rows = [rows for id_ in clusters if len(rows := np.flatnonzero(scored.cluster == id_))]
    rows = np.concatenate(
        [in_cluster[:: -(-len(in_cluster) // per_cluster)] for in_cluster in cluster_rows]
    )
    projected = embedding[rows] @ _plane(embedding, cluster_rows)
    projected -= (projected.min(axis=0) + projected.max(axis=0)) / 2
    projected = (0.5 + projected / max(np.ptp(projected, axis=0).max(), 1e-12)).round(3)
    novel = scored.found.novel
    return Map(
        [
            Point(scored.windows[row].id, int(scored.cluster[row]), x, y, bool(novel[row]))
            for row, (x, y) in zip(rows.tolist(), projected.tolist(), strict=True)
        ]
    )


def _plane(embedding: Floats, cluster_rows: list[Ints]) -> Floats:
    """Return two orthonormal axes to project onto, by PCA of a weighted scatter matrix.

    Every cluster has the same weight, however rare it is.
    """
    centres = np.array([embedding[rows].mean(axis=0) for rows in cluster_rows])
    centred = centres - centres.mean(axis=0)
    scatter = _CENTRE_WEIGHT * centred.T @ centred
    for rows, centre in zip(cluster_rows, centres, strict=True):
        within = embedding[rows] - centre
        scatter += within.T @ within / len(rows)
    axes: Floats = np.zeros((len(scatter), 2))
    axes[:, : len(scatter)] = np.linalg.eigh(scatter)[1][:, ::-1][:, :2]
    # Three centres always lie in one plane, so only more can hide each other.
    if len(cluster_rows) > 3 and len(scatter) > 2:
        axes = _rotate_to_separate(axes, centred)
    # An eigenvector's sign is arbitrary. Fix it, or the map could flip at each refresh.
    plane: Floats = axes * np.where(centred[0] @ axes > 0, -1, 1)
    return plane


def _rotate_to_separate(axes: Floats, centres: Floats) -> Floats:
    """Rotate the plane so that no cluster's centre hides another, as it may after PCA.

    This is projected gradient descent on the sum, over pairs of centres, of one over their distance
    in the plane. An SVD makes the axes orthonormal again after each step.
    """
    for step in np.geomspace(0.3, 0.01, _N_ROTATION_STEPS):
        projected = centres @ axes
        differences = projected[:, None] - projected
        squared = np.square(differences).sum(axis=2, keepdims=True)
        descent = centres.T @ (differences / (squared + 1e-4 * squared.mean() + 1e-30) ** 1.5).sum(
            axis=1
        )
        descent -= axes @ (axes.T @ descent)
        left, _, right = np.linalg.svd(
            axes + step * descent / (np.linalg.norm(descent) + 1e-30), False
        )
        axes = left @ right
    return axes
