"""`/api/map`: the sample in shapelet space, flattened to two dimensions."""

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.web.views.scored_sample import ScoredSample

MAX_POINTS = 1000
_CENTRE_WEIGHT = 10  # so that the plane parts the clusters, before it spreads their windows
_TURNS = 60


class Point(Struct, frozen=True):
    id: str
    cluster: int
    x: float
    y: float
    novel: bool


class Map(Struct, frozen=True):
    points: list[Point] = []


def map_view(scored: ScoredSample) -> Map:
    embedding, clusters = scored.found.embedding, scored.serving.clusters
    each = max(1, MAX_POINTS // len(clusters))
    groups = [rows for id_ in clusters if len(rows := np.flatnonzero(scored.cluster == id_))]
    rows = np.concatenate([group[:: -(-len(group) // each)] for group in groups])
    flat = embedding[rows] @ _plane(embedding, groups)
    flat -= (flat.min(axis=0) + flat.max(axis=0)) / 2
    flat = (0.5 + flat / max(np.ptp(flat, axis=0).max(), 1e-12)).round(3)
    novel = scored.found.novel
    return Map(
        [
            Point(scored.windows[row].id, int(scored.cluster[row]), x, y, bool(novel[row]))
            for row, (x, y) in zip(rows.tolist(), flat.tolist(), strict=True)
        ]
    )


def _plane(embedding: Floats, groups: list[Ints]) -> Floats:
    """Two orthonormal axes. Every cluster counts the same, however rare it is."""
    centres = np.array([embedding[rows].mean(axis=0) for rows in groups])
    apart = centres - centres.mean(axis=0)
    scatter = _CENTRE_WEIGHT * apart.T @ apart
    for rows, centre in zip(groups, centres, strict=True):
        within = embedding[rows] - centre
        scatter += within.T @ within / len(rows)
    axes: Floats = np.zeros((len(scatter), 2))
    axes[:, : len(scatter)] = np.linalg.eigh(scatter)[1][:, ::-1][:, :2]
    if len(groups) > 3 and len(scatter) > 2:
        axes = _turned_apart(axes, apart)
    # An axis has no sign of its own; without this the map would flip at each refresh.
    plane: Floats = axes * np.where(apart[0] @ axes > 0, -1, 1)
    return plane


def _turned_apart(axes: Floats, centres: Floats) -> Floats:
    """The principal plane may hide one cluster behind another, so turn it until none is.

    This is gradient descent on the sum, over pairs of centres, of one over their distance.
    """
    for step in np.geomspace(0.3, 0.01, _TURNS):
        flat = centres @ axes
        gaps = flat[:, None] - flat
        squared = np.square(gaps).sum(axis=2, keepdims=True)
        push = centres.T @ (gaps / (squared + 1e-4 * squared.mean() + 1e-30) ** 1.5).sum(axis=1)
        push -= axes @ (axes.T @ push)
        left, _, right = np.linalg.svd(axes + step * push / (np.linalg.norm(push) + 1e-30), False)
        axes = left @ right
    return axes
