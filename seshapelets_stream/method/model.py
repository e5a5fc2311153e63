"""The served model: shapelets and centroids. An immutable value."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from seshapelets_stream.method.arrays import Bools, Floats, Ints
from seshapelets_stream.method.normalise import z_normalise
from seshapelets_stream.method.shapelet import Shapelet, match_all


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a model makes of a batch: one row a window, always finite."""

    distances: Floats  # (n_windows, n_shapelets)
    group: Ints
    confidence: Floats  # the probability that `group` is right
    novelty: Floats  # 0 or more; higher is stranger, and above 1 is novel
    match_shapelet: Ints
    match_start: Ints  # in points of the window
    match_length: Ints

    @property
    def novel(self) -> Bools:
        return self.novelty > 1


@dataclass(frozen=True, eq=False)
class Model:
    """Assigns windows to groups, numbered from 0: first the classes, then the unnamed groups."""

    n_channels: int
    n_points: int
    shapelets: tuple[Shapelet, ...]
    centroids: Floats  # (n_groups, n_shapelets)
    spread: float  # the variance of a distance around its centroid
    radius: float  # a window further than this from every centroid is novel

    @property
    def n_groups(self) -> int:
        return len(self.centroids)

    @property
    def n_shapelets(self) -> int:
        return len(self.shapelets)

    def assess(self, windows: Floats) -> Assessment:
        """`windows` is finite float64, (n_windows, n_channels, n_points), not normalised.

        A window's result does not depend on the rest of its batch.
        """
        distances, starts = match_all(z_normalise(windows), self.shapelets)
        squared = cdist(distances, self.centroids, "sqeuclidean")
        group, rows = squared.argmin(axis=1), np.arange(len(windows))
        # The shapelet that this group comes nearest to, compared with the other groups.
        marker = (self.centroids - self.centroids.mean(axis=0)).argmin(axis=1)[group]
        return Assessment(
            distances=distances,
            group=group,
            confidence=softmax(-squared / (2 * self.spread), axis=1)[rows, group],
            novelty=np.sqrt(squared[rows, group]) / self.radius,
            match_shapelet=marker,
            match_start=starts[rows, marker],
            match_length=np.array([len(shapelet.values) for shapelet in self.shapelets])[marker],
        )
