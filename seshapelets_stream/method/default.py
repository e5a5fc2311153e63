"""The default method: the paper's stages, each made stronger."""

import numpy as np
from numpy.random import Generator

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.centroids import place_centroids
from seshapelets_stream.method.discovery import find_unnamed, with_seeds
from seshapelets_stream.method.doubt import Doubts, doubt_labels
from seshapelets_stream.method.matching import Matcher
from seshapelets_stream.method.model import Model
from seshapelets_stream.method.neighbours import Neighbours, damp_noise, principal_components
from seshapelets_stream.method.normalise import Scale, moments
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.method.pool import Pool, draw_pool, families_for
from seshapelets_stream.method.selection import contrasts, select_greedily, selection_targets
from seshapelets_stream.method.self_training import label_scores, pseudo_label
from seshapelets_stream.method.shapelet import Shapelet
from seshapelets_stream.method.softening import Softening
from seshapelets_stream.method.spectral import diffusion_clusters, number_by_class
from seshapelets_stream.method.stopwatch import Stopwatch
from seshapelets_stream.method.weighting import weigh

N_SHAPELETS = 32
MOST_MARKERS = 10  # shapelets chosen to show a group, before those chosen to tell groups apart
LABELLED_SOURCES = 48  # windows to cut candidates from
OTHER_SOURCES = 48
LEAST_SPREAD = 0.1  # of a softened distance; one that varies less is not blown up to match
LEAST_WEIGHT = 0.05  # a candidate that the labels weigh less is not selected
PRIOR_LABELS = 6  # the labels' error rate is worth as much as the prior when there are this many
LEAST_ERROR_RATE = 0.002


def fit_default(
    windows: Floats, labels: Ints, options: FitOptions, stopwatch: Stopwatch
) -> tuple[Model, Ints, Doubts]:
    """The model, and the group of each window. The labelled windows come first."""
    rng, own, n_points = np.random.default_rng(options.seed), moments(windows), windows.shape[2]
    scale = Scale.of(own)
    with stopwatch("candidates"):
        sources = windows[_source_rows(labels)]
        families = families_for(options.scaling, own)
        pool = draw_pool(scale.apply(sources, moments(sources)), families, rng)
    with stopwatch("distances"):
        distances = Matcher.of(pool.shapelets, n_points).match(scale.apply(windows, own)).distances
        softening = Softening.of(distances)
        features = softening(distances)
        spread = _standardise(features)
    with stopwatch("propagation"):
        weights = weigh(features, labels, pool.family, pool.channel).astype(np.float32)
        components = principal_components(features * np.sqrt(weights), rng)
        points = damp_noise(components)
        neighbours = Neighbours.of(points)
    with stopwatch("clustering"):
        seeded = _seed_unnamed(points, neighbours, labels, options, rng)
    with stopwatch("propagation"):
        groups = pseudo_label(points, neighbours, seeded)
        doubts = doubt_labels(points, labels)
    with stopwatch("selection"):
        allowed = np.flatnonzero(weights >= min(LEAST_WEIGHT, np.sort(weights)[-N_SHAPELETS]))
        chosen, markers = _choose(features, pool, allowed, groups, components, n_points)
    with stopwatch("centroids"):
        softening = Softening(softening.middle[chosen], softening.width[chosen])
        error_rate = _error_rate(points, seeded, groups, doubts)
        served = softening(distances[:, chosen])
        centroids = place_centroids(served, spread[chosen], groups, error_rate, options.seed)
    shapelets = tuple(pool.shapelets[column] for column in chosen)
    loudest = own.deviation.max(axis=0)
    model = Model(n_points, scale, loudest, shapelets, softening, centroids, markers)
    return model, np.where(labels == UNLABELLED, model.assess(windows).group, labels), doubts


def _source_rows(labels: Ints) -> Ints:
    known, unknown = np.flatnonzero(labels != UNLABELLED), np.flatnonzero(labels == UNLABELLED)
    return np.concatenate([known[:LABELLED_SOURCES], unknown[:OTHER_SOURCES]])


def _standardise(features: Floats) -> Floats:
    """In place, since the pool is large. Returns what each column was divided by."""
    features -= features.mean(axis=0)
    deviation = np.sqrt(np.einsum("ij,ij->j", features, features) / len(features))
    spread: Floats = np.maximum(deviation, LEAST_SPREAD)
    features /= spread
    return spread


def _seed_unnamed(
    points: Floats, neighbours: Neighbours, labels: Ints, options: FitOptions, rng: Generator
) -> Ints:
    """`labels`, with further ones for the unnamed groups: as many as asked for, or as are found."""
    n_classes = int(labels.max()) + 1
    if options.n_clusters is None:
        return with_seeds(labels, find_unnamed(points, neighbours, labels), rng)
    if options.n_clusters == n_classes:
        return labels
    clusters = diffusion_clusters(points, neighbours, options.n_clusters, options.seed)
    if n_classes == 0:
        return clusters
    spare = np.where(labels == UNLABELLED, number_by_class(clusters, labels), UNLABELLED)
    cores = [np.flatnonzero(spare == group) for group in np.unique(spare[spare >= n_classes])]
    return with_seeds(labels, cores, rng)


def _choose(
    features: Floats, pool: Pool, allowed: Ints, groups: Ints, components: Floats, n_points: int
) -> tuple[Ints, Ints]:
    """The columns of the shapelets to serve, and which of those marks each group."""
    features = features if len(allowed) == features.shape[1] else features.take(allowed, axis=1)
    handicaps = np.array([_handicap(pool.shapelets[column], n_points) for column in allowed])
    unfitness = contrasts(features, groups) + handicaps
    largest = np.argsort(-np.bincount(groups), kind="stable")[:MOST_MARKERS]
    first = list(dict.fromkeys(unfitness[largest].argmin(axis=1).tolist()))
    chosen = select_greedily(features, selection_targets(groups, components), N_SHAPELETS, first)
    return allowed[chosen], unfitness[:, chosen].argmin(axis=1)


def _handicap(shapelet: Shapelet, n_points: int) -> float:
    """As a marker, which should point at one short stretch of the window."""
    return shapelet.span(n_points) / n_points + (shapelet.cap > 0) + (shapelet.step == 0)


def _error_rate(points: Floats, seeded: Ints, groups: Ints, doubts: Doubts) -> float:
    """From the labels left out in turn, and from how much self-training changed its mind."""
    if seeded.max() < 1:
        return LEAST_ERROR_RATE
    changed = (label_scores(points, seeded).argmax(axis=1) != groups).mean()
    prior = min(2 * float(changed), 0.5) + LEAST_ERROR_RATE
    errors, judged = (doubts.doubt > 0.45).sum(), (doubts.rival != UNLABELLED).sum()
    return float((errors + PRIOR_LABELS * prior) / (judged + PRIOR_LABELS))
