"""Active learning: plan which of the fitted windows to ask labels for.

The technique is greedy variance reduction in a Bayesian linear regression. The model keeps the
planned queries as `Model.questions`.
"""

import numpy as np

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints

MAX_QUERIES = 64  # windows in the queue; it need only last until the next fit plans a new one
MAX_CONSIDERED = 800  # unlabelled windows; their covariance matrix grows with the square of this
# A label's noise variance, as a share of the points' total variance. With more, one label explains
# less, and the queries crowd into the same region.
LABEL_NOISE = 0.1


def plan_queries(points: Floats, labels: Ints, margins: Floats) -> Ints:
    """The unlabelled rows to query, best first. A small margin marks an uncertain pseudo-label.

    Each pick most reduces the posterior variance that is left at the uncertain windows. That does
    not depend on the labels given in answer, so the whole queue can be planned at once.
    """
    rows = np.flatnonzero(labels == UNLABELLED)[:MAX_CONSIDERED]
    free, known = points[rows], points[labels != UNLABELLED].astype(np.float64)
    certainty = np.searchsorted(np.sort(margins[rows]), margins[rows]) / max(len(rows), 1)
    importance = np.square(1 - certainty).astype(np.float32)
    precision = known.T @ known / LABEL_NOISE + np.eye(points.shape[1])
    covariance = free @ np.linalg.inv(precision).astype(np.float32) @ free.T
    variance, reduction = covariance.diagonal().copy(), np.square(covariance) @ importance
    picks: list[int] = []
    # Each pick is a rank-one update. It is kept as a row here, as in a pivoted Cholesky
    # factorisation, so that the covariance is never rewritten.
    explained = np.zeros((min(MAX_QUERIES, len(rows)), len(rows)), np.float32)
    for factor_row in explained:
        gains = reduction / (variance + LABEL_NOISE)
        gains[picks] = -np.inf
        picks.append(pick := int(gains.argmax()))
        update = covariance[pick] - explained[:, pick] @ explained
        update /= np.sqrt(variance[pick] + LABEL_NOISE)
        weighted = update * importance
        overlap = covariance @ weighted - (explained @ weighted) @ explained
        reduction += update * (update * (update @ weighted) - 2 * overlap)
        variance -= np.square(update)
        factor_row[:] = update
    return rows[picks]
