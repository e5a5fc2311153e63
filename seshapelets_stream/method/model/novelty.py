"""How strange a window is, beside those that were fitted.

Three things make it so: it is far from every group's mean, it is far from every landmark window,
and it matches the shapelets worse than its nearest group does.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means, rank_in_group
from seshapelets_stream.method.kernels.jit import kernel, step
from seshapelets_stream.method.kernels.simd import (
    LANES,
    TILE,
    load_tile,
    min_of_rows,
    minimum,
    multiply_add,
    store,
    tile_of,
)
from seshapelets_stream.method.model.pickling import PickledByFields
from seshapelets_stream.method.model.scaling import (
    DistanceScaler,
    fill_centre_distances,
    spread_of,
    whitening,
)

WIDE_SCALING = 8.0  # softening starts this much further out: the tails are what novelty is about
MAX_LANDMARKS = 480
NEARNESS_FLOOR = 0.25  # so that being on a landmark does not cancel the other two signs
TOLERANCE_FLOOR = 0.1  # of a distance's whole spread
FOLDS = 5
FAMILIAR_QUANTILE = 0.995
MARGIN = 1.1
SMALL_SAMPLE_MARGIN = 12.0  # a sample of n has missed the rarest 1 / n of the stream
MIN_WINDOWS = 8  # fewer say nothing of how windows vary, so no shape is novel
BOUNDLESS = 1e9


@dataclass(frozen=True, eq=False)
class NoveltyModel(PickledByFields):
    """What the fitted windows were like. The arrays are float32, with a column a shapelet."""

    softening: DistanceScaler
    metric: Floats
    means: Floats  # of each group's softened distances
    tolerance: Floats  # how much those vary within a group
    landmarks: Floats  # the softened distances of some windows of each group
    limit: float = 1.0  # the strangeness that few fresh windows exceed

    @classmethod
    def of(cls, distances: Floats, groups: Ints) -> "NoveltyModel":
        softening = DistanceScaler.of(distances, WIDE_SCALING)
        whole = cls._from_sample(softening, distances, groups)
        if len(distances) < MIN_WINDOWS:
            return replace(whole, limit=BOUNDLESS)
        # Judged on windows held out. A group's first stays in, or a rare class would set the limit.
        folds = np.where(rank_in_group(groups) == 0, -1, np.arange(len(groups)) % FOLDS)
        held_out: list[Floats] = [np.ones(1)]
        for fold in range(FOLDS):
            rest = cls._from_sample(softening, distances[folds != fold], groups[folds != fold])
            held_out.append(rest.novelty(distances[folds == fold]))
        strangeness = np.concatenate(held_out)
        margin = MARGIN + SMALL_SAMPLE_MARGIN / len(strangeness) ** 0.75
        return replace(whole, limit=float(np.quantile(strangeness, FAMILIAR_QUANTILE)) * margin)

    @classmethod
    def _from_sample(
        cls, softening: DistanceScaler, distances: Floats, groups: Ints
    ) -> "NoveltyModel":
        features, groups = softening(distances), np.unique(groups, return_inverse=True)[1]
        means = group_means(features, groups)
        tolerance = (features - means[groups]).std(axis=0) + TOLERANCE_FLOOR * spread_of(features)
        # Large groups get more landmarks, but not in proportion.
        turn = rank_in_group(groups) / np.sqrt(np.bincount(groups))[groups]
        landmarks = features[np.argsort(turn, kind="stable")[:MAX_LANDMARKS]]
        metric = whitening(features, groups).astype(np.float32)
        return cls(softening, metric, means, tolerance, landmarks)

    def novelty(self, distances: Floats) -> Floats:
        """Above 1 is novel."""
        found = np.empty(len(distances))
        features = self.softening(distances)
        _strangeness(features, self.metric, self.means, self.tolerance, *self._packed, found)
        return found / self.limit

    @cached_property
    def _packed(self) -> tuple[Floats, Floats]:
        """The means by axis, and the landmarks as a tile for each axis, both whitened."""
        width, metric = TILE * LANES, self.metric.astype(np.float64)
        count = -(-len(self.landmarks) // width) * width
        padded = (self.landmarks @ metric)[np.arange(count) % len(self.landmarks)]
        tiles = padded.reshape(-1, width, len(metric)).swapaxes(1, 2).astype(np.float32).ravel()
        return np.ascontiguousarray((self.means @ metric).T, np.float32), tiles


@kernel
def _strangeness(
    features: Floats,
    metric: Floats,
    means: Floats,
    tolerance: Floats,
    centres: Floats,
    landmarks: Floats,
    found: Floats,
) -> None:
    point, squared = np.empty(len(metric)), np.empty(len(means))
    spare = np.empty(LANES, np.float32)
    for row in range(len(features)):
        fill_centre_distances(features[row], metric, centres, point, squared)
        group, shortfall = 0, 0.0
        for other in range(len(squared)):
            group = other if squared[other] < squared[group] else group
        for column in range(len(metric)):
            shortfall += (
                max((features[row, column] - means[group, column]) / tolerance[column], 0.0) ** 2
            )
        nearness = _nearest_landmark(point, landmarks, spare) + NEARNESS_FLOOR
        remoteness = np.sqrt((squared[group] + NEARNESS_FLOOR) * nearness)
        found[row] = np.sqrt(remoteness * (1 + shortfall / len(metric)))


@step
def _nearest_landmark(point: Floats, landmarks: Floats, spare: Floats) -> float:
    best = tile_of(np.inf)
    for first in range(0, len(landmarks) // LANES, TILE * len(point)):
        total = tile_of(0)
        for axis in range(len(point)):
            gap = load_tile(landmarks, first + TILE * axis) - point[axis]
            total = multiply_add(gap, gap, total)
        best = minimum(total, best)
    store(spare, 0, min_of_rows(best))
    nearest = np.inf
    for lane in range(LANES):
        nearest = min(nearest, spare[lane])
    return nearest
