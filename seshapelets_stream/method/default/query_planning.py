"""Which of the fitted windows would teach the most, if they were labelled."""

import numpy as np

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints

MAX_QUERIES = 64
MAX_CANDIDATES = 800
LABEL_NOISE = 0.1  # of the points' total variance


def plan_queries(points: Floats, labels: Ints, margins: Floats) -> Ints:
    """Unlabelled rows, best first. `margins` say how sure each pseudo-label is.

    In a Bayesian linear model, each pick most shrinks the variance left at the unsure windows.
    That does not depend on the answers, so a whole queue can be planned at once.
    """
    rows = np.flatnonzero(labels == UNLABELLED)[:MAX_CANDIDATES]
    free, known = points[rows], points[labels != UNLABELLED].astype(np.float64)
    sureness = np.searchsorted(np.sort(margins[rows]), margins[rows]) / max(len(rows), 1)
    need = np.square(1 - sureness).astype(np.float32)
    precision = known.T @ known / LABEL_NOISE + np.eye(points.shape[1])
    covariance = free @ np.linalg.inv(precision).astype(np.float32) @ free.T
    variance, reach = covariance.diagonal().copy(), np.square(covariance) @ need
    picks: list[int] = []
    # What each pick explains is kept apart, so that the covariance is never rewritten.
    explained = np.zeros((min(MAX_QUERIES, len(rows)), len(rows)), np.float32)
    for told in explained:
        gains = reach / (variance + LABEL_NOISE)
        gains[picks] = -np.inf
        picks.append(pick := int(gains.argmax()))
        shared = covariance[pick] - explained[:, pick] @ explained
        shared /= np.sqrt(variance[pick] + LABEL_NOISE)
        wanted = shared * need
        overlap = covariance @ wanted - (explained @ wanted) @ explained
        reach += shared * (shared * (shared @ wanted) - 2 * overlap)
        variance -= np.square(shared)
        told[:] = shared
    return rows[picks]
