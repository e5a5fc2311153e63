"""The paper's linear discriminant selection (LDS): the candidates that best separate the classes.

Each candidate is scored alone, so the best ones may be near copies of each other.
"""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints


def discriminant_scores(distances: Floats, labels: Ints, weight: float) -> Floats:
    """Score each candidate: its between-class scatter, less `weight` times its within-class one.

    This is the diagonal of S_B - weight * S_W, where `weight` is the paper's lambda.
    """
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
