"""Linear discriminant selection (LDS): the candidates that best tell the classes apart."""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints


def discriminant_scores(distances: Floats, labels: Ints, weight: float) -> Floats:
    """The diagonal of S_B - weight * S_W: one score for each candidate."""
    between, within = np.zeros((2, distances.shape[1]))
    for label in np.unique(labels):
        members = distances[labels == label]
        between += len(members) * (members.mean(axis=0) - distances.mean(axis=0)) ** 2
        within += len(members) * members.var(axis=0)
    scores: Floats = between - weight * within
    return scores


def select(distances: Floats, labels: Ints, k: int, weight: float) -> Ints:
    """The columns of the `k` best candidates, best first."""
    return np.argsort(-discriminant_scores(distances, labels, weight), kind="stable")[:k]
