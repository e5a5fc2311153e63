"""k-means that accepts any number of points, distinct or not."""

import warnings

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from seshapelets_stream.method.arrays import Floats, Ints


def kmeans(points: Floats, count: int, seed: int, tries: int = 1) -> tuple[Floats, Ints]:
    """Cluster `points` by k-means. Returns the centres, and the index of each point's centre.

    There are at most `count` centres, and none is empty. The best of `tries` random starts is kept.
    """
    with warnings.catch_warnings():
        # Repeated points give fewer centres than asked for, which callers expect.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = KMeans(min(count, len(points)), n_init=tries, random_state=seed).fit(points)
    used, members = np.unique(fitted.labels_, return_inverse=True)
    return fitted.cluster_centers_[used], members
