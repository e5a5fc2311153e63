"""The fit of SE-Shapelets as published, with a grid search for its parameters.

Labels are propagated to nearest neighbours, FindChain and k-means give candidates, linear
discriminant selection (LDS) keeps the best, and spectral clustering groups the windows by their
distances to those. The search is scored only on the given labels and their pseudo-labels. With
fewer than two classes there is neither search nor selection.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.metrics import rand_score

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints
from seshapelets_stream.method.clustering.label_noise import LabelNoise, estimate_label_noise
from seshapelets_stream.method.clustering.spectral import (
    local_affinity,
    number_by_class,
    rbf_affinity,
    spectral_clusters,
)
from seshapelets_stream.method.model.model import Centroids, Model
from seshapelets_stream.method.model.novelty import NoveltyModel
from seshapelets_stream.method.model.scaling import DistanceScaler
from seshapelets_stream.method.normalise import Scale, moments, z_normalise
from seshapelets_stream.method.options import FitOptions
from seshapelets_stream.method.paper.candidates import candidates_by_chain_size
from seshapelets_stream.method.paper.distances import shapelet_distances
from seshapelets_stream.method.paper.propagation import propagate
from seshapelets_stream.method.paper.selection import select
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.views import View
from seshapelets_stream.method.stopwatch import Stopwatch

# The three grids are the paper's own. The first is for k, which is both the subsequences in a chain
# and the shapelets kept.
CHAIN_SIZES = range(2, 10)
LENGTH_DIVISORS = (30, 25, 20, 15, 10)  # a shapelet's length is the window's over one of these
LDS_WEIGHTS = (0.1, 1.0, 10.0)  # lambda, the weight of the within-class scatter
MAX_SEARCHED = 400  # windows; few, because the search clusters them up to 120 times
UNSUPERVISED_SOURCES = 64  # windows to cut candidates from; FindChain runs on each
UNSUPERVISED_CHAIN = 4  # k where there is no search
MAX_WINDOW_POINTS = 1024  # FindChain is quadratic, so longer windows are block-averaged
MAX_SHAPELETS = 64  # without selection, every channel would add its own to the cost of serving
MIN_SPREAD = 1e-3  # a distance; avoids dividing by 0 when all windows lie on their centroids
# A `DistanceScaler` width so far beyond any distance that the robust scaling is linear. The paper
# uses the distances as they are.
LINEAR_WIDTH = 1e4


def fit_paper(
    given: Floats, labels: Ints, options: FitOptions, stopwatch: Stopwatch
) -> tuple[Model, Ints, LabelNoise]:
    """Fit by the paper's method. Returns the model, each window's group, and the label noise.

    The labelled windows must come first. The clustering may put one outside its class's group.
    """
    view, n_classes = View(block=_block(given.shape[2])), int(labels.max()) + 1
    windows = view.of(z_normalise(given).reshape(-1, given.shape[2])).reshape(*given.shape[:2], -1)
    with stopwatch("selection"):
        if n_classes >= 2:
            shapelets = _search(windows, labels, options.seed)
        else:
            shapelets = _unsupervised_shapelets(windows, options.seed)
    with stopwatch("distances"):
        distances = _distances(windows, shapelets)
    with stopwatch("clustering"):
        if n_classes >= 2:
            affinity, count = rbf_affinity(distances), options.n_clusters or n_classes
            clusters = spectral_clusters(affinity, count, options.seed)
        else:
            affinity = local_affinity(distances)
            clusters = spectral_clusters(affinity, options.n_clusters, options.seed)
        groups = number_by_class(clusters, labels)
    with stopwatch("centroids"):
        model = _with_centroids(given, shapelets, distances, groups, labels)
        return model, groups, estimate_label_noise(distances, labels)


def _search(windows: Floats, labels: Ints, seed: int) -> list[Shapelet]:
    """Grid-search for the shapelets whose clustering best fits the pseudo-labels, by Rand index."""
    pseudo, n_classes = propagate(windows, labels), int(labels.max()) + 1
    known = np.flatnonzero(pseudo != UNLABELLED)[: max(MAX_SEARCHED, n_classes)]
    # Unlabelled windows are clustered too, as in the final clustering, but are not scored.
    others = np.flatnonzero(pseudo == UNLABELLED)[: max(MAX_SEARCHED - len(known), 0)]
    trials = _trials(windows[np.concatenate([known, others])], pseudo[known], seed)

    def agreement(trial: tuple[list[Shapelet], Floats]) -> tuple[float, int, int]:
        shapelets, distances = trial
        found = spectral_clusters(rbf_affinity(distances), n_classes, seed)[: len(known)]
        # A few labels give many ties. Prefer more and longer shapelets, which cover more.
        return rand_score(pseudo[known], found), len(shapelets), len(shapelets[0].values)

    return max(trials, key=agreement)[0]


def _trials(windows: Floats, labels: Ints, seed: int) -> Iterator[tuple[list[Shapelet], Floats]]:
    """Yield each distinct selection over length, k and lambda, with the windows' distances to it.

    `labels` covers only the first windows.
    """
    known = slice(len(labels))
    for length in sorted({max(2, windows.shape[2] // divisor) for divisor in LENGTH_DIVISORS}):
        for k, candidates in candidates_by_chain_size(windows[known], length, CHAIN_SIZES, seed):
            distances = _distances(windows, candidates)
            picks = {tuple(np.sort(select(distances[known], labels, k, w))) for w in LDS_WEIGHTS}
            for pick in sorted(picks):
                yield [candidates[column] for column in pick], distances[:, pick]


def _unsupervised_shapelets(windows: Floats, seed: int) -> list[Shapelet]:
    """Shapelets for fewer than two classes: the candidates of a short and a long length.

    There is nothing to select them by, so all are kept, or an even sample if they are too many.
    """
    n_points, sources = windows.shape[2], windows[:UNSUPERVISED_SOURCES]
    shapelets = []
    for length in sorted({max(2, n_points // 10), max(2, n_points // 5)}):
        k = min(UNSUPERVISED_CHAIN, n_points // length)
        shapelets += dict(candidates_by_chain_size(sources, length, [k], seed))[k]
    return shapelets[:: -(-len(shapelets) // MAX_SHAPELETS)]


def _distances(windows: Floats, shapelets: list[Shapelet]) -> Floats:
    """The paper's distance from each window to each shapelet, on that shapelet's channel."""
    distances = np.empty((len(windows), len(shapelets)))
    channels = np.array([shapelet.view.channel for shapelet in shapelets])
    for channel in np.unique(channels):
        columns = np.flatnonzero(channels == channel)
        values = [shapelets[column].values for column in columns]
        distances[:, columns] = shapelet_distances(windows[:, channel], values)
    return distances


def _with_centroids(
    windows: Floats, shapelets: list[Shapelet], distances: Floats, groups: Ints, labels: Ints
) -> Model:
    """Build a `Model` with one centroid for each group, at the mean of its distances.

    Spectral clustering cannot assign new windows, so the nearest centroid does that.
    """
    members = [groups == group for group in range(max(groups.max(), labels.max()) + 1)]
    # Repeated windows can leave a class without a cluster. Use its labelled windows then.
    members = [rows if rows.any() else labels == group for group, rows in enumerate(members)]
    centres = np.array([distances[rows].mean(axis=0) for rows in members])
    squared = np.square(distances - centres[groups])
    spread = max(float(np.sqrt(squared.mean())), MIN_SPREAD)
    # A model measures the root mean square; the metric turns that back into the paper's distance.
    sizes = np.sqrt([len(shapelet.values) for shapelet in shapelets])
    window_moments, widths = moments(windows), np.full(len(shapelets), LINEAR_WIDTH, np.float32)
    return Model(
        n_points=windows.shape[2],
        scale=Scale.of(window_moments),
        loudest=window_moments.deviation.max(axis=0),
        shapelets=tuple(_at_full_length(shapelet, windows.shape[2]) for shapelet in shapelets),
        centroids=Centroids(
            softening=DistanceScaler(0 * widths, widths),
            metric=np.diag(sizes * LINEAR_WIDTH / spread),
            centres=centres / spread,
            owners=np.arange(len(centres)),
            sharpness=len(shapelets) / 2,
        ),
        familiar=NoveltyModel.of((distances / sizes).astype(np.float32), groups),
        markers=(centres - centres.mean(axis=0)).argmin(axis=1),
        questions=np.zeros((0, len(shapelets)), np.float32),
    )


def _block(n_points: int) -> int:
    """How many points to average into one, to stay within `MAX_WINDOW_POINTS`."""
    return -(-n_points // MAX_WINDOW_POINTS)


def _at_full_length(shapelet: Shapelet, n_points: int) -> Shapelet:
    """Give a shapelet the view that block-averages windows of `n_points`, as the fit did."""
    return Shapelet(
        shapelet.values.astype(np.float32), replace(shapelet.view, block=_block(n_points))
    )
