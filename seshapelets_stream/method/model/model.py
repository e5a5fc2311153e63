"""The fitted model, which is a nearest-centroid classifier on shapelet distances.

A window goes through the shapelet transform, robust scaling and whitening, and then to the group of
the nearest centroid. Both fitting methods produce this one kind of model.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from seshapelets_stream.method.arrays import Bools, Floats, Ints
from seshapelets_stream.method.kernels.jit import kernel, step
from seshapelets_stream.method.model.idle import IdleRule
from seshapelets_stream.method.model.novelty import NoveltyModel
from seshapelets_stream.method.model.pickling import PickledByFields
from seshapelets_stream.method.model.scaling import DistanceScaler, fill_centre_distances
from seshapelets_stream.method.normalise import FLAT_TOLERANCE, TINY, Scale, moments
from seshapelets_stream.method.options import Lengths
from seshapelets_stream.method.shapelets.shapelet import Description, Shapelet
from seshapelets_stream.method.shapelets.transform import ShapeletTransform

# A window whose novelty is above this is novel. Every novelty score is scaled to put the line here.
NOVELTY_THRESHOLD = 1.0
# A window is novel, whatever its shape, if its standard deviation is over this many times the
# largest fitted. Normalised shapelets cannot see amplitude; a lower value flags ordinary loud
# windows.
NOVEL_AMPLITUDE = 3.0
# Novelty is clipped here, so that it stays finite, as on a channel that was flat in the fit.
MAX_NOVELTY = 1e6
# The confidence of an idle window. The rest goes to the groups as usual, so that one is likeliest.
IDLE_CONFIDENCE = 0.999
# The share of an unnamed group's lead that goes to its likely class. Below a half, so that it still
# leads; an unnamed group is a judgement that no label has confirmed.
LIKELY_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Assessment:
    """A model's output for a batch of windows. Each array has a row a window, and is finite.

    Attributes
    ----------
    distances : (n_windows, n_shapelets)
        The distance to each shapelet.
    group : (n_windows,)
        The group of the nearest centroid. For `SEShapelets`, this is the cluster.
    confidence : (n_windows,)
        The estimated probability that `group` is right.
    novelty : (n_windows,)
        How unlike the fitted windows it is: 0 or more, and above 1 is novel.
    match_shapelet : (n_windows,)
        The index of the group's marker, which is its most characteristic shapelet.
    match_start, match_length : (n_windows,)
        Where the marker fits best, in points of a window of the model's length. A shapelet of the
        spectrum covers the whole window.
    scores : (n_windows, n_groups)
        The probability of each group.
    embedding : (n_windows, n_shapelets)
        The scaled and whitened distances: the space in which the centroids lie.
    idle : (n_windows,)
        Whether the machine is off. Such a window has the idle group, and a novelty of 0.
    segment_start : (n_windows,)
        Where the segment that holds the match begins, if a longer window was cut into segments.
        Otherwise it is 0.
    """

    distances: Floats
    group: Ints
    confidence: Floats
    novelty: Floats
    match_shapelet: Ints
    match_start: Ints
    match_length: Ints
    scores: Floats
    embedding: Floats
    idle: Bools = field(default_factory=lambda: np.zeros(0, bool))
    segment_start: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @property
    def novel(self) -> Bools:
        """Whether each window's novelty is above 1."""
        return self.novelty > NOVELTY_THRESHOLD


@dataclass(frozen=True, eq=False)
class Centroids:
    """The centroids of all groups, and the mapping from shapelet distances into their space."""

    softening: DistanceScaler  # the robust scaling of the distances
    metric: Floats  # (n_shapelets, n_shapelets): whitens scaled distances into the embedding
    centres: Floats  # (n_centroids, n_shapelets), in the embedding
    owners: Ints  # the group of each centre; only a group of idle windows may have none
    sharpness: float  # a group's probability goes as (1 + squared distance) ** -sharpness
    # For each centre, the probability that it is in the right group, and the group that it is
    # likeliest to be in if its own is unnamed. None leaves the probabilities to the distances.
    trust: Floats | None = None
    likely: Ints | None = None


@dataclass(frozen=True, eq=False)
class Model(PickledByFields):
    """A fitted model, which assigns windows to groups and scores their novelty.

    Groups are numbered from 0: first the classes, then the unnamed groups. A model is immutable.
    """

    n_points: int  # the length of the windows that it takes
    scale: Scale  # the level and unit of raw views
    loudest: Floats  # each channel's largest standard deviation within one fitted window
    shapelets: tuple[Shapelet, ...]
    centroids: Centroids
    familiar: NoveltyModel  # scores novelty
    markers: Ints  # for each group, the index of its most characteristic shapelet
    # For active learning: the shapelet distances of the fitted windows that are most worth
    # labelling, a row each, best first.
    questions: Floats
    idle: IdleRule | None = None
    lengths: Lengths = "resample"  # how `lengths.py` matches windows of another length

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
        """Assign each window to a group, with its confidence, novelty and match.

        `windows` is finite, (n_windows, n_channels, n_points), and not normalised. Another shape
        raises ValueError. A window's result does not depend on the rest of its batch.
        """
        windows = self.checked(windows)
        own_moments, plan, centroids = moments(windows), self._plan, self.centroids
        distances, starts = plan.transform.match(self.scale.apply(windows, own_moments))
        rows = np.arange(len(windows))
        embedding, scores = np.empty(distances.shape), np.empty((len(rows), self.n_groups))
        nearest = np.empty(len(rows), np.int64)
        geometry = plan.metric, plan.centres, centroids.owners, centroids.sharpness
        _score(centroids.softening(distances), *geometry, embedding, scores, nearest)
        group = scores.argmax(axis=1)
        # Novelty by amplitude: 0 at the largest deviation fitted, 1 at NOVEL_AMPLITUDE times that.
        excess = (own_moments.deviation / plan.loudest).max(axis=1) - 1
        novelty = np.fmax(self.familiar.novelty(distances), excess / (NOVEL_AMPLITUDE - 1))
        novelty = np.fmin(novelty, MAX_NOVELTY)
        confidence = self._discount(scores, nearest, novelty)
        idle = self.idle.bounds.hold(own_moments) if self.idle else np.zeros(len(rows), bool)
        if self.idle:
            scores[idle] *= 1 - IDLE_CONFIDENCE
            scores[idle, self.idle.group] += IDLE_CONFIDENCE
            group[idle], novelty[idle] = self.idle.group, 0.0
            confidence[idle] = scores[idle, self.idle.group]
        marker = self.markers[group]
        return Assessment(
            distances=distances.astype(np.float64),
            group=group,
            confidence=confidence,
            novelty=novelty,
            match_shapelet=marker,
            match_start=starts[rows, marker].astype(np.int64) * plan.steps[marker],
            match_length=plan.spans[marker],
            scores=scores,
            embedding=embedding,
            idle=idle,
            segment_start=np.zeros(len(rows), np.int64),
        )

    def _discount(self, scores: Floats, nearest: Ints, novelty: Floats) -> Floats:
        """Flatten `scores` in place where they are not to be trusted, and return the confidence.

        Trust is that of the `nearest` centroid, and falls further for a novel window. The order of
        the groups stays, except that an unnamed group's likely class moves up.
        """
        centroids, rows = self.centroids, np.arange(len(scores))
        if centroids.trust is None or centroids.likely is None:
            confidence: Floats = scores.max(axis=1)
            return confidence
        trust = centroids.trust[nearest] / np.square(np.maximum(novelty, NOVELTY_THRESHOLD))
        own, likely = centroids.owners[nearest], centroids.likely[nearest]
        # A model of one group has no other to give the rest to, but may be wrong all the same.
        rest = (1 - trust) / max(self.n_groups, 2)
        scores *= trust[:, None]
        scores += rest[:, None]
        lead = scores[rows, own] - scores[rows, likely]
        scores[rows, own] -= LIKELY_SHARE * lead
        scores[rows, likely] += LIKELY_SHARE * lead
        confidence = scores[rows, own]
        if self.n_groups == 1:
            scores[:] = 1
        return confidence

    def centroid_scores(self) -> Floats:
        """The probability of each group at each centroid, (n_centroids, n_groups)."""
        centroids, plan = self.centroids, self._plan
        count, identity = len(centroids.owners), np.eye(self.n_shapelets, dtype=np.float32)
        scores, nearest = np.empty((count, self.n_groups)), np.empty(count, np.int64)
        geometry = identity, plan.centres, centroids.owners, centroids.sharpness
        points = np.array(plan.centres.T, order="C")
        _score(points, *geometry, np.empty(points.shape), scores, nearest)
        self._discount(scores, nearest, np.zeros(count))
        return scores

    def renumbered(self, numbers: Ints, n_groups: int) -> "Model":
        """This model with group `g` as `numbers[g]`, of `n_groups`. Any others get no centroid."""
        markers, old = np.zeros(n_groups, np.int64), self.centroids
        markers[numbers] = self.markers
        likely = None if old.likely is None else numbers[old.likely]
        centroids = replace(old, owners=numbers[old.owners], likely=likely)
        return replace(self, centroids=centroids, markers=markers)

    def embed(self, windows: Floats) -> Floats:
        """Each window's whitened coordinates, (n_windows, n_shapelets).

        In them each group's scatter is about spherical, with a variance up to 1.
        """
        return self.assess(windows).embedding

    def marker(self, group: int) -> int:
        """Return `markers[group]`. Only programs written for release 15b80f5 call this."""
        return int(self.markers[group])

    def describe_shapelet(self, index: int) -> Description:
        """The channel, kind, span and values of shapelet `index`, in a form that can be drawn."""
        return self.shapelets[index].describe(self.n_points, self.scale)

    def checked(self, windows: Floats) -> Floats:
        """Return `windows` as the kernels need them. A wrong shape raises ValueError."""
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
    """A model's cache of what `assess` would otherwise compute for every batch.

    Pickles of release 15b80f5 name this class, so it must keep its name.
    """

    transform: ShapeletTransform
    metric: Floats
    centres: Floats  # transposed: a column for each centroid
    loudest: Floats  # with a floor, so that it can be divided by
    steps: Ints  # each shapelet's `step`
    spans: Ints  # each shapelet's `span`


@kernel
def _score(
    features: Floats,
    metric: Floats,
    centres: Floats,
    owners: Ints,
    sharpness: float,
    embedding: Floats,
    scores: Floats,
    nearest: Ints,
) -> None:
    """Fill each window's `embedding`, probabilities and nearest centre from its `features`."""
    squared = np.empty(len(owners))
    for row in range(len(features)):
        fill_centre_distances(features[row], metric, centres, embedding[row], squared)
        _fill_probabilities(squared, owners, sharpness, scores[row])
        nearest[row] = squared.argmin()


@step
def _fill_probabilities(squared: Floats, owners: Ints, sharpness: float, scores: Floats) -> None:
    """Fill `scores` with each group's probability, from the distance to its nearest centroid.

    It uses a Student's t kernel, whose heavy tails give low confidence far from all groups.
    """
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
