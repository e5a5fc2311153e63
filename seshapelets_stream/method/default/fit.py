"""The default method: the paper's stages, each made stronger."""

import numpy as np

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.clustering.label_noise import LabelNoise, estimate_label_noise
from seshapelets_stream.method.clustering.neighbours import (
    Neighbours,
    blend_with_neighbours,
    damp_noise,
    principal_components,
)
from seshapelets_stream.method.clustering.spectral import diffusion_clusters, number_by_class
from seshapelets_stream.method.default.candidates import draw_pool, families_for
from seshapelets_stream.method.default.centroids import place_centroids
from seshapelets_stream.method.default.discovery import UnnamedGroups, find_unnamed
from seshapelets_stream.method.default.query_planning import plan_queries
from seshapelets_stream.method.default.selection import (
    contrasts,
    select_greedily,
    selection_targets,
)
from seshapelets_stream.method.default.self_training import PseudoLabels
from seshapelets_stream.method.default.weighting import discriminant_weights, weigh_candidates
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.novelty import WIDE_SCALING, NoveltyModel
from seshapelets_stream.method.model.scaling import MIN_SPREAD, DistanceScaler
from seshapelets_stream.method.normalise import Scale, moments
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.transform import ShapeletTransform
from seshapelets_stream.method.stopwatch import Stopwatch

N_SHAPELETS = 32
MAX_MARKERS = 10  # shapelets chosen to show a group, before those chosen to tell groups apart
LABELLED_SOURCES = 48  # windows to cut candidates from
OTHER_SOURCES = 48
LISTED_SHARE = 0.25
MIN_LISTED = 96
MIN_WEIGHT = 0.05  # a candidate that the labels weigh less is not selected
PRIOR_LABELS = 6  # the labels' error rate is worth as much as the prior when there are this many
MIN_ERROR_RATE = 0.002


def fit_default(
    windows: Floats, labels: Ints, options: FitOptions, stopwatch: Stopwatch
) -> tuple[Model, Ints, LabelNoise]:
    """The model, and the group of each window. The labelled windows come first."""
    rng, own, n_points = np.random.default_rng(options.seed), moments(windows), windows.shape[2]
    scale = Scale.of(own)
    with stopwatch("candidates"):
        sources = windows[_source_rows(labels)]
        families = families_for(options.scaling, own)
        pool = draw_pool(scale.apply(sources, moments(sources)), families, rng)
    with stopwatch("distances"):
        distances = (
            ShapeletTransform.of(pool.shapelets, n_points)
            .match(scale.apply(windows, own))
            .distances
        )
        features = _standardised(distances)
    with stopwatch("propagation"):
        weights = weigh_candidates(features, labels, pool, own)
        components = principal_components(features, weights.strict, rng)
        points = damp_noise(components)
        neighbours = Neighbours.of(points)
    with stopwatch("clustering"):
        unnamed = _unnamed(points, neighbours, labels, options)
    with stopwatch("propagation"):
        rough = unnamed.spread(points, neighbours, labels, rng)
        groups, margins, _ = _refined(rough, features, weights.broad, unnamed, labels, rng)
        doubts = estimate_label_noise(points, labels)
    with stopwatch("selection"):
        columns, unfitness = _shortlist(features, weights.broad, groups)
        unfitness += [_handicap(pool.shapelets[column], n_points) for column in columns]
        picks = _choose(distances.take(columns, axis=1), unfitness, groups, components)
        shapelets = tuple(pool.shapelets[column] for column in columns[picks])
        served, markers = distances.take(columns[picks], axis=1), unfitness[:, picks].argmin(axis=1)
    with stopwatch("centroids"):
        error_rate = _error_rate(rough.changed, doubts)
        centroids = place_centroids(served, groups, error_rate, options.seed)
        novelty_model = NoveltyModel.of(served, groups)
        # Nothing is known of an unnamed group, however plainly it stands apart.
        asked = plan_queries(points, labels, np.where(groups > labels.max(), 0, margins))
    loudest = own.deviation.max(axis=0)
    model = Model(
        n_points, scale, loudest, shapelets, centroids, novelty_model, markers, served[asked]
    )
    return model, np.where(labels == UNLABELLED, model.assess(windows).group, labels), doubts


def _source_rows(labels: Ints) -> Ints:
    known, unknown = np.flatnonzero(labels != UNLABELLED), np.flatnonzero(labels == UNLABELLED)
    return np.concatenate([known[:LABELLED_SOURCES], unknown[:OTHER_SOURCES]])


def _standardised(distances: Floats, gentleness: float = 1.0) -> Floats:
    features = DistanceScaler.of(distances, gentleness)(distances)
    features -= features.mean(axis=0)
    deviation = np.sqrt(np.einsum("ij,ij->j", features, features) / len(features))
    features /= np.maximum(deviation, MIN_SPREAD)
    return features


def _unnamed(
    points: Floats, neighbours: Neighbours, labels: Ints, options: FitOptions
) -> UnnamedGroups:
    """As many groups beyond the classes as were asked for, or else as many as are found."""
    n_classes = int(labels.max()) + 1
    if options.n_clusters is None:
        found = find_unnamed(points, neighbours, labels)
        return found if options.random_labels else UnnamedGroups(found.islands)
    if options.n_clusters == n_classes:
        return UnnamedGroups()
    clusters = diffusion_clusters(points, neighbours, options.n_clusters, options.seed)
    spare = np.where(labels == UNLABELLED, number_by_class(clusters, labels), UNLABELLED)
    extra = [np.flatnonzero(spare == group) for group in np.unique(spare[spare >= n_classes])]
    return UnnamedGroups(voids=extra) if n_classes else UnnamedGroups(islands=extra)


def _refined(
    rough: PseudoLabels,
    features: Floats,
    weights: Floats,
    unnamed: UnnamedGroups,
    labels: Ints,
    rng: np.random.Generator,
) -> PseudoLabels:
    """Spread the labels afresh, among the candidates that tell the rough groups apart."""
    if not rough.margins.any():
        return rough
    focused = weights * discriminant_weights(features, rough.groups)
    points = damp_noise(principal_components(features, focused, rng))
    neighbours = Neighbours.of(points)
    points = blend_with_neighbours(points, neighbours, int(rough.groups.max()) + 1)
    return unnamed.spread(points, neighbours, labels, rng)


def _shortlist(features: Floats, weights: Floats, groups: Ints) -> tuple[Ints, Floats]:
    """The columns that the labels trust and that are typical of some group, with their contrasts.

    A stranger then matches them badly, which shows more surely than an odd mix of distances.
    """
    trusted = np.flatnonzero(weights >= min(MIN_WEIGHT, np.sort(weights)[-MIN_LISTED:][0]))
    contrast = contrasts(features.take(trusted, axis=1), groups)
    if not groups.any():
        return trusted, contrast
    best_rank = contrast.argsort(axis=1).argsort(axis=1).min(axis=0)
    listed = best_rank.argsort(kind="stable")[: max(int(LISTED_SHARE * len(trusted)), MIN_LISTED)]
    return trusted[listed], contrast[:, listed]


def _choose(distances: Floats, unfitness: Floats, groups: Ints, components: Floats) -> Ints:
    """A marker for each of the largest groups, and then whatever tells the groups apart."""
    largest = np.argsort(-np.bincount(groups), kind="stable")[:MAX_MARKERS]
    first = list(dict.fromkeys(unfitness[largest].argmin(axis=1).tolist()))
    features, targets = (
        _standardised(distances, WIDE_SCALING),
        selection_targets(groups, components),
    )
    return select_greedily(features, targets, N_SHAPELETS, first)


def _handicap(shapelet: Shapelet, n_points: int) -> float:
    """As a marker, which should point at one short stretch of the window."""
    return shapelet.span(n_points) / n_points + (shapelet.cap > 0) + (shapelet.step == 0)


def _error_rate(changed: float, doubts: LabelNoise) -> float:
    """From the labels left out in turn, and from how often self-training changed its mind."""
    prior = min(2 * changed, 0.5) + MIN_ERROR_RATE
    errors, judged = (doubts.doubt > 0.45).sum(), (doubts.rival != UNLABELLED).sum()
    return float((errors + PRIOR_LABELS * prior) / (judged + PRIOR_LABELS))
