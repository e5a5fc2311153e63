"""The paper's pseudo-labels: label propagation from each window to its nearest neighbour."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints


def propagate(windows: Floats, labels: Ints) -> Ints:
    """Extend a copy of `labels` until no labelled window has an unlabelled nearest neighbour.

    Distance is Euclidean, between whole windows. Windows that no label reaches stay unlabelled.
    """
    labels = labels.copy()
    if len(windows) < 2:
        return labels
    search = NearestNeighbors(n_neighbors=1).fit(windows.reshape(len(windows), -1))
    distances, neighbours = (column[:, 0] for column in search.kneighbors())
    sources = np.flatnonzero(labels != UNLABELLED)
    while len(sources):
        reached = []
        # Nearest first, so that the nearer source wins a conflict.
        for source in sources[np.argsort(distances[sources], kind="stable")]:
            if labels[neighbours[source]] == UNLABELLED:
                labels[neighbours[source]] = labels[source]
                reached.append(neighbours[source])
        sources = np.array(reached, dtype=np.intp)
    return labels
