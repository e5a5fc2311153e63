"""The default method's pseudo-labels: self-training with ridge regression.

A regression on the labels scores every window, and the scores are smoothed over the neighbour graph
(label spreading). The regression is then refitted in rounds, on a growing share of the most
confident windows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from seshapelets_stream.method.arrays import (
    UNLABELLED,
    Floats,
    Ints,
    one_hot,
    rank_in_group,
    softmax,
)
from seshapelets_stream.method.clustering.neighbours import Neighbours

# The ridge penalty of the first fit, as a share of the points' total variance. Less overfits the
# few labels; much more just compares class means.
LABEL_PENALTY = 0.02
ROUND_PENALTY = 0.0002  # that of later fits, for each window; keeps pace with their growing size
# The share of each group that is fitted, round by round. Small steps keep early mistakes from
# spreading, and the least confident tenth is never fitted.
CONFIDENT_SHARES = (0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
LABEL_WEIGHT = 6.0  # against a pseudo-label's 1, so that the few labels are not swamped
FIRST_FIT_SHARE = 0.3  # of each round's scores; keeps the rounds from drifting away from the labels
# The fewest and most neighbours to smooth over. Small groups get fewer, so that most edges stay
# inside a group.
GRAPH_NEIGHBOURS = (3, 6)
SMOOTHING_STEPS = 8  # each step halves what is left to change, so more make little difference
# The softmax temperature, relative to the spread of the scores. A higher one makes more windows
# near ties, which the bias below can then move.
TEMPERATURE = 0.15
# In logits. Operators label rare faults far more often than they occur, so the labels' proportions
# may only break near ties.
MAX_SIZE_BIAS = 1.0


class PseudoLabels(NamedTuple):
    """The result of self-training: a group for every window, and how certain it is."""

    groups: Ints
    margins: Floats  # logits by which each window's group beat the next; infinite if labelled
    changed: float  # the share of windows that the first regression put in another group


def pseudo_label(points: Floats, neighbours: Neighbours, labels: Ints) -> PseudoLabels:
    """Give every window a group, by self-training. A labelled window keeps its class.

    If all windows are labelled, or there are fewer than two classes, every margin is 0.
    """
    known, n_groups = labels != UNLABELLED, int(labels.max()) + 1
    if known.all() or n_groups < 2:
        return PseudoLabels(np.maximum(labels, 0), np.zeros(len(labels)), 0.0)
    count = int(np.clip(len(points) // n_groups // 3, *GRAPH_NEIGHBOURS))
    graph = neighbours.smoother(count)
    first = _ridge(
        points, np.flatnonzero(known), labels[known], np.ones(known.sum()), LABEL_PENALTY
    )
    first[known] = one_hot(labels[known])
    groups, margins = _decide(first, graph, labels)
    for share in CONFIDENT_SHARES:
        order = np.argsort(-margins, kind="stable")
        confident = order[rank_in_group(groups[order]) < share * np.bincount(groups)[groups[order]]]
        confident = np.union1d(confident, np.flatnonzero(known))
        balance = np.sqrt(len(confident) / n_groups / np.bincount(groups[confident]))[
            groups[confident]
        ]
        weights = np.where(known[confident], LABEL_WEIGHT, 1.0) * balance
        refit = _ridge(
            points, confident, groups[confident], weights, ROUND_PENALTY * len(confident)
        )
        refit[known] = first[known]
        groups, margins = _decide(refit + FIRST_FIT_SHARE * (first - refit), graph, labels)
    return PseudoLabels(groups, margins, float((first.argmax(axis=1) != groups).mean()))


def _ridge(points: Floats, rows: Ints, groups: Ints, weights: Floats, penalty: float) -> Floats:
    """Score all windows for each group, by a weighted ridge regression on `rows`.

    The scores of `rows` are leave-one-out predictions, so that no pseudo-label confirms itself.
    """
    targets, weights = one_hot(groups), weights.astype(np.float32)
    centre, base = weights @ points[rows] / weights.sum(), weights @ targets / weights.sum()
    roots = np.sqrt(weights)[:, None]
    inputs = (points[rows] - centre) * roots
    factor = cholesky(inputs.T @ inputs + penalty * np.eye(points.shape[1]), check_finite=False)
    inverse_factor = dtrtri(factor)[0].astype(np.float32)
    whitened = inputs @ inverse_factor
    slopes = inverse_factor @ (whitened.T @ ((targets - base) * roots))
    scores: Floats = points @ slopes + (base - centre @ slopes)
    leverage = np.einsum("ij,ij->i", whitened, whitened) + weights / weights.sum()
    scores[rows] = targets - (targets - scores[rows]) / np.maximum(1 - leverage, 1e-3)[:, None]
    return scores


def _decide(scores: Floats, graph: Any, labels: Ints) -> tuple[Ints, Floats]:
    """Smooth `scores` by label spreading, and return each window's best group and its margin."""
    known = labels != UNLABELLED
    smooth = centred = scores - scores.mean(axis=1, keepdims=True)
    for _ in range(SMOOTHING_STEPS):
        smooth = (graph @ smooth + centred) / 2
    logits = smooth / (TEMPERATURE * smooth.std() * np.sqrt(scores.shape[1]) + 1e-9)
    logits += _size_bias(softmax(logits) + 1e-12, np.bincount(labels[known]) / known.sum())
    second, best = np.partition(logits, -2, axis=1)[:, -2:].T
    return np.where(known, labels, logits.argmax(axis=1)), np.where(known, np.inf, best - second)


def _size_bias(shares: Floats, proportions: Floats) -> Floats:
    """The logit bias for each group that moves its size halfway to its share of the labels.

    Halfway is the geometric mean. The bias is found by Sinkhorn scaling, and then clipped.
    """
    wanted = np.sqrt(proportions * shares.mean(axis=0))
    factors = np.ones(len(wanted))
    for _ in range(20):
        factors = wanted / ((1 / (shares @ factors)) @ shares / len(shares))
    bias = np.log(factors)
    bounded: Floats = np.clip(bias - np.median(bias), -MAX_SIZE_BIAS, MAX_SIZE_BIAS)
    return bounded
