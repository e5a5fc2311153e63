"""Novelty detection: how unlike the fitted windows a window is.

The score multiplies three terms, each measured on robustly scaled shapelet distances:

- the Mahalanobis distance to the nearest group's mean;
- the Mahalanobis distance to the nearest *landmark*, one of a subsample of the fitted windows;
- how much worse the window matches the shapelets than its nearest group does (one-sided z-scores).

Cross-validation sets the threshold, and the score is divided by it, so that above 1 is novel.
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

# Robust scaling stays linear this many times further out than for the centroids, because novelty is
# about the tails.
WIDE_SCALING = 8.0
# Fitted windows kept as landmarks. More cover the groups better, but each window is compared with
# all of them, and the model stores them. It is a whole number of tiles at either vector width.
MAX_LANDMARKS = 480
# Added to each squared whitened distance, so that being on a landmark or a mean does not cancel the
# other two terms.
SQUARED_DISTANCE_FLOOR = 0.25
# A share of a distance's overall standard deviation, added to that within groups. Without it, a
# distance that hardly varies within groups would turn any small change into a large z-score.
TOLERANCE_FLOOR = 0.1
# Folds of the cross-validation. Each costs a fit; with fewer, each fit sees less of the sample.
FOLDS = 5
# The share of held-out windows that score below the threshold before its margin. A lower value
# gives more false alarms, and a higher one lets a few outliers set the threshold.
THRESHOLD_QUANTILE = 0.995
# The threshold is that quantile times this factor, which trades false alarms for sensitivity.
MARGIN = 1.1
# A sample of n windows has missed the rarest 1 / n of the stream, so this over n ** 0.75 is added
# to the factor: 0.38 for 100 windows, and 0.03 for 3,000.
SMALL_SAMPLE_MARGIN = 12.0
# Fewer fitted windows than this do not show how windows vary, so no shape is then novel...
MIN_WINDOWS = 8
# ...because the threshold is this. It is finite, so that a model file can hold it.
UNREACHABLE_THRESHOLD = 1e9


@dataclass(frozen=True, eq=False)
class NoveltyModel(PickledByFields):
    """A summary of the fitted windows, against which a new window's novelty is scored.

    The arrays are float32, with a column for each shapelet.
    """

    softening: DistanceScaler  # the robust scaling of the distances
    metric: Floats  # whitens the scaled distances
    means: Floats  # of each group's scaled distances, a row each
    tolerance: Floats  # their standard deviation within groups, plus a floor
    landmarks: Floats  # the scaled distances of some windows of each group, a row each
    limit: float = 1.0  # the threshold: a raw score that few new windows of a known group exceed

    @classmethod
    def of(cls, distances: Floats, groups: Ints) -> "NoveltyModel":
        """Fit on the windows' shapelet distances and groups, and cross-validate the threshold."""
        scaler = DistanceScaler.of(distances, WIDE_SCALING)
        model = cls._from_sample(scaler, distances, groups)
        if len(distances) < MIN_WINDOWS:
            return replace(model, limit=UNREACHABLE_THRESHOLD)
        # A group's first window is never held out, or a rare class would set the threshold.
        folds = np.where(rank_in_group(groups) == 0, -1, np.arange(len(groups)) % FOLDS)
        held_out: list[Floats] = [np.ones(1)]
        for fold in range(FOLDS):
            fold_model = cls._from_sample(scaler, distances[folds != fold], groups[folds != fold])
            held_out.append(fold_model.novelty(distances[folds == fold]))
        raw_scores = np.concatenate(held_out)
        margin = MARGIN + SMALL_SAMPLE_MARGIN / len(raw_scores) ** 0.75
        return replace(model, limit=float(np.quantile(raw_scores, THRESHOLD_QUANTILE)) * margin)

    @classmethod
    def _from_sample(
        cls, scaler: DistanceScaler, distances: Floats, groups: Ints
    ) -> "NoveltyModel":
        """Fit all but the threshold, which stays 1, so that `novelty` gives raw scores."""
        features, groups = scaler(distances), np.unique(groups, return_inverse=True)[1]
        means = group_means(features, groups)
        tolerance = (features - means[groups]).std(axis=0) + TOLERANCE_FLOOR * spread_of(features)
        # A group gets landmarks in proportion to the square root of its size.
        priority = rank_in_group(groups) / np.sqrt(np.bincount(groups))[groups]
        landmarks = features[np.argsort(priority, kind="stable")[:MAX_LANDMARKS]]
        metric = whitening(features, groups).astype(np.float32)
        return cls(scaler, metric, means, tolerance, landmarks)

    def novelty(self, distances: Floats) -> Floats:
        """Each window's novelty, from its shapelet distances. Above 1 is novel."""
        found = np.empty(len(distances))
        features = self.softening(distances)
        _fill_raw_scores(features, self.metric, self.means, self.tolerance, *self._packed, found)
        return found / self.limit

    @cached_property
    def _packed(self) -> tuple[Floats, Floats]:
        """The whitened means and landmarks, laid out for the kernel.

        The means are columns. The landmarks come in blocks, with a tile for each axis, and repeat
        to fill the last block.
        """
        width, metric = TILE * LANES, self.metric.astype(np.float64)
        count = -(-len(self.landmarks) // width) * width
        padded = (self.landmarks @ metric)[np.arange(count) % len(self.landmarks)]
        tiles = padded.reshape(-1, width, len(metric)).swapaxes(1, 2).astype(np.float32).ravel()
        return np.ascontiguousarray((self.means @ metric).T, np.float32), tiles


@kernel
def _fill_raw_scores(
    features: Floats,
    metric: Floats,
    means: Floats,
    tolerance: Floats,
    centres: Floats,
    landmarks: Floats,
    found: Floats,
) -> None:
    """Fill `found` with each window's novelty, before division by the threshold."""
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
        to_landmark = _nearest_landmark(point, landmarks, spare) + SQUARED_DISTANCE_FLOOR
        mean_squared = np.sqrt((squared[group] + SQUARED_DISTANCE_FLOOR) * to_landmark)
        found[row] = np.sqrt(mean_squared * (1 + shortfall / len(metric)))


@step
def _nearest_landmark(point: Floats, landmarks: Floats, spare: Floats) -> float:
    """The squared distance from `point` to the nearest landmark. Here the lanes hold landmarks."""
    best = tile_of(np.inf)
    for first in range(0, len(landmarks) // LANES, TILE * len(point)):
        total = tile_of(0)
        for axis in range(len(point)):
            difference = load_tile(landmarks, first + TILE * axis) - point[axis]
            total = multiply_add(difference, difference, total)
        best = minimum(total, best)
    store(spare, 0, min_of_rows(best))
    nearest = np.inf
    for lane in range(LANES):
        nearest = min(nearest, spare[lane])
    return nearest
