"""The served model: shapelets and centroids. An immutable value."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from seshapelets_stream.method.arrays import Bools, Floats, Ints
from seshapelets_stream.method.kernels.jit import kernel, step
from seshapelets_stream.method.model.novelty import NoveltyModel
from seshapelets_stream.method.model.pickling import PickledByFields
from seshapelets_stream.method.model.scaling import DistanceScaler, fill_centre_distances
from seshapelets_stream.method.normalise import FLAT_TOLERANCE, TINY, Scale, moments
from seshapelets_stream.method.shapelets.shapelet import Description, Shapelet
from seshapelets_stream.method.shapelets.transform import ShapeletTransform

NOVELTY_THRESHOLD = 1.0  # a window whose novelty is above this is novel
NOVEL_AMPLITUDE = 3.0  # times the loudest window fitted; novel whatever the shapelets say
MAX_NOVELTY = 1e6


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
    scores: Floats  # (n_windows, n_groups): the probability of each group
    embedding: Floats  # (n_windows, n_shapelets): where the window lies among the centroids

    @property
    def novel(self) -> Bools:
        return self.novelty > NOVELTY_THRESHOLD


@dataclass(frozen=True, eq=False)
class Centroids:
    softening: DistanceScaler
    metric: Floats  # (n_shapelets, n_shapelets): from softened distances to the embedding
    centres: Floats  # (n_centroids, n_shapelets), in the embedding
    owners: Ints  # the group of each centre; every group has at least one
    sharpness: float  # a group's probability goes as (1 + squared distance) ** -sharpness


@dataclass(frozen=True, eq=False)
class Model(PickledByFields):
    """Assigns windows to groups, numbered from 0: first the classes, then the unnamed groups."""

    n_points: int
    scale: Scale
    loudest: Floats  # each channel's largest deviation within one fitted window
    shapelets: tuple[Shapelet, ...]
    centroids: Centroids
    familiar: NoveltyModel
    markers: Ints  # for each group, the shapelet that speaks most for it
    questions: Floats  # the distances of the fitted windows most worth labelling, best first

    @property
    def n_channels(self) -> int:
        return len(self.loudest)

    @property
    def n_groups(self) -> int:
        return len(self.markers)

    @property
    def n_shapelets(self) -> int:
        return len(self.shapelets)

    @property
    def scaling(self) -> Literal["raw", "normalised", "both"]:
        """Whether the shapelets see a window with its level and amplitude, or without."""
        raw = [shapelet.view.raw for shapelet in self.shapelets]
        return "raw" if all(raw) else "both" if any(raw) else "normalised"

    def assess(self, windows: Floats) -> Assessment:
        """`windows` is finite, (n_windows, n_channels, n_points), and not normalised.

        A window's result does not depend on the rest of its batch.
        """
        windows = self.checked(windows)
        own, plan, centroids = moments(windows), self._plan, self.centroids
        distances, starts = plan.transform.match(self.scale.apply(windows, own))
        rows = np.arange(len(windows))
        embedding, scores = np.empty(distances.shape), np.empty((len(rows), self.n_groups))
        geometry = plan.metric, plan.centres, centroids.owners, centroids.sharpness
        _score(centroids.softening(distances), *geometry, embedding, scores)
        group = scores.argmax(axis=1)
        marker = self.markers[group]
        excess = (own.deviation / plan.loudest).max(axis=1) - 1
        novelty = np.fmax(self.familiar.novelty(distances), excess / (NOVEL_AMPLITUDE - 1))
        return Assessment(
            distances=distances.astype(np.float64),
            group=group,
            confidence=scores[rows, group],
            novelty=np.fmin(novelty, MAX_NOVELTY),
            match_shapelet=marker,
            match_start=starts[rows, marker].astype(np.int64) * plan.steps[marker],
            match_length=plan.spans[marker],
            scores=scores,
            embedding=embedding,
        )

    def embed(self, windows: Floats) -> Floats:
        """Coordinates in which each group's scatter is about round, with a variance up to 1."""
        return self.assess(windows).embedding

    def marker(self, group: int) -> int:
        """`markers[group]`. Only programs written for release 15b80f5 call this."""
        return int(self.markers[group])

    def describe_shapelet(self, index: int) -> Description:
        return self.shapelets[index].describe(self.n_points, self.scale)

    def checked(self, windows: Floats) -> Floats:
        """`windows` as the kernels need them. Raises ValueError if their shape is wrong."""
        if windows.shape[1:] != (self.n_channels, self.n_points):
            raise ValueError(
                f"the model takes windows of {self.n_channels} channel(s) by {self.n_points} "
                f"points, but the batch has shape {windows.shape}"
            )
        return np.require(windows, np.float64, ["C", "A", "W"])

    @cached_property
    def _plan(self) -> "_Plan":
        # float32, as stored, so that a model gives the same results after loading.
        return _Plan(
            transform=ShapeletTransform.of(
                self.shapelets, self.n_points, set(self.markers.tolist())
            ),
            metric=np.ascontiguousarray(self.centroids.metric, np.float32),
            centres=np.ascontiguousarray(self.centroids.centres.T, np.float32),
            loudest=self.loudest + FLAT_TOLERANCE * np.abs(self.scale.level) + TINY,
            steps=np.array([shapelet.step for shapelet in self.shapelets]),
            spans=np.array([shapelet.span(self.n_points) for shapelet in self.shapelets]),
        )


@dataclass(frozen=True, eq=False)
class _Plan:
    """What `assess` would otherwise work out for every batch."""

    transform: ShapeletTransform
    metric: Floats
    centres: Floats
    loudest: Floats
    steps: Ints
    spans: Ints


@kernel
def _score(
    features: Floats,
    metric: Floats,
    centres: Floats,
    owners: Ints,
    sharpness: float,
    embedding: Floats,
    scores: Floats,
) -> None:
    squared = np.empty(len(owners))
    for row in range(len(features)):
        fill_centre_distances(features[row], metric, centres, embedding[row], squared)
        _fill_probabilities(squared, owners, sharpness, scores[row])


@step
def _fill_probabilities(squared: Floats, owners: Ints, sharpness: float, scores: Floats) -> None:
    """Heavy tails leave a window far from all groups unsure."""
    best, total = np.inf, 0.0
    for group in range(len(scores)):
        scores[group] = np.inf
    for centre in range(len(squared)):
        scores[owners[centre]] = min(scores[owners[centre]], squared[centre])
        best = min(best, squared[centre])
    for group in range(len(scores)):
        scores[group] = ((1 + best) / (1 + scores[group])) ** sharpness
        total += scores[group]
    for group in range(len(scores)):
        scores[group] /= total
