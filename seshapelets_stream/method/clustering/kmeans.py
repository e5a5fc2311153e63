"""k-means that accepts any number of points, distinct or not."""

import warnings

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from seshapelets_stream.method.arrays import Floats, Ints


def kmeans(points: Floats, count: int, seed: int, tries: int = 1) -> tuple[Floats, Ints]:
    """At most `count` centres, none of them empty, and the centre of each point."""
    with warnings.catch_warnings():
        # Repeated points give fewer centres than asked for, which callers expect.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = KMeans(min(count, len(points)), n_init=tries, random_state=seed).fit(points)
    used, members = np.unique(fitted.labels_, return_inverse=True)
    return fitted.cluster_centers_[used], members
