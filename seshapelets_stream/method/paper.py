"""SE-Shapelets as published, with its parameters searched on the labels alone."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import rand_score

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.candidates import candidates_by_chain_size
from seshapelets_stream.method.model import Model
from seshapelets_stream.method.normalise import z_normalise
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.method.propagation import propagate
from seshapelets_stream.method.selection import select
from seshapelets_stream.method.shapelet import Shapelet, match_all
from seshapelets_stream.method.spectral import local_affinity, rbf_affinity, spectral_clusters

CHAIN_SIZES = range(2, 10)
LENGTH_DIVISORS = (30, 25, 20, 15, 10)
LDS_WEIGHTS = (0.1, 1.0, 10.0)
MOST_SEARCHED = 400  # windows; the search clusters them up to 120 times
UNSUPERVISED_SOURCES = 64
UNSUPERVISED_CHAIN = 4
NOVEL_QUANTILE = 0.995


def fit_paper(windows: Floats, labels: Ints, options: FitOptions) -> tuple[Model, Ints]:
    """The model, and the group of each window. The labelled windows come first."""
    windows = z_normalise(windows)
    n_classes = int(labels.max()) + 1
    if n_classes >= 2:
        shapelets = _search(windows, labels, options.seed)
        distances, _ = match_all(windows, shapelets)
        count = options.n_clusters or n_classes
        clusters = spectral_clusters(rbf_affinity(distances), count, options.seed)
    else:
        shapelets = _unsupervised_shapelets(windows, options.seed)
        distances, _ = match_all(windows, shapelets)
        clusters = spectral_clusters(local_affinity(distances), options.n_clusters, options.seed)
    groups = _number_by_class(clusters, labels)
    return _with_centroids(windows, shapelets, distances, groups, labels), groups


def _search(windows: Floats, labels: Ints, seed: int) -> list[Shapelet]:
    """The shapelets whose clustering agrees best with the labels and pseudo-labels."""
    pseudo, n_classes = propagate(windows, labels), int(labels.max()) + 1
    known = np.flatnonzero(pseudo != UNLABELLED)[: max(MOST_SEARCHED, n_classes)]
    # Unlabelled windows are clustered along, as they will be in the end, but are not scored.
    others = np.flatnonzero(pseudo == UNLABELLED)[: max(MOST_SEARCHED - len(known), 0)]
    trials = _trials(windows[np.concatenate([known, others])], pseudo[known], seed)

    def agreement(trial: tuple[list[Shapelet], Floats]) -> tuple[float, int, int]:
        shapelets, distances = trial
        found = spectral_clusters(rbf_affinity(distances), n_classes, seed)[: len(known)]
        # A few labels give many ties. More and longer shapelets see more of the window.
        return rand_score(pseudo[known], found), len(shapelets), len(shapelets[0].values)

    return max(trials, key=agreement)[0]


def _trials(windows: Floats, labels: Ints, seed: int) -> Iterator[tuple[list[Shapelet], Floats]]:
    """Every distinct selection over length, k and lambda. `labels` are the first windows'."""
    known = slice(len(labels))
    for length in sorted({max(2, windows.shape[2] // divisor) for divisor in LENGTH_DIVISORS}):
        for k, candidates in candidates_by_chain_size(windows[known], length, CHAIN_SIZES, seed):
            distances, _ = match_all(windows, candidates)
            picks = {tuple(np.sort(select(distances[known], labels, k, w))) for w in LDS_WEIGHTS}
            for pick in sorted(picks):
                yield [candidates[column] for column in pick], distances[:, pick]


def _unsupervised_shapelets(windows: Floats, seed: int) -> list[Shapelet]:
    """With nothing to discriminate, every candidate of a short and a long span is kept."""
    n_points, sources = windows.shape[2], windows[:UNSUPERVISED_SOURCES]
    shapelets = []
    for length in sorted({max(2, n_points // 10), max(2, n_points // 5)}):
        k = min(UNSUPERVISED_CHAIN, n_points // length)
        shapelets += dict(candidates_by_chain_size(sources, length, [k], seed))[k]
    return shapelets


def _number_by_class(clusters: Ints, labels: Ints) -> Ints:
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


def _with_centroids(
    windows: Floats, shapelets: list[Shapelet], distances: Floats, groups: Ints, labels: Ints
) -> Model:
    members = [groups == group for group in range(max(groups.max(), labels.max()) + 1)]
    # Repeated windows can leave a class without a cluster. Its labels then stand in.
    members = [rows if rows.any() else labels == group for group, rows in enumerate(members)]
    centroids = np.array([distances[rows].mean(axis=0) for rows in members])
    squared = np.square(distances - centroids[groups])
    return Model(
        n_channels=windows.shape[1],
        n_points=windows.shape[2],
        shapelets=tuple(shapelets),
        centroids=centroids,
        spread=max(float(squared.mean()), 1e-12),
        radius=max(float(np.sqrt(np.quantile(squared.sum(axis=1), NOVEL_QUANTILE))), 1e-6),
    )
