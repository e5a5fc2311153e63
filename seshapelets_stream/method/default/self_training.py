"""The default method's pseudo-labels: a ridge fit, smoothed on the graph and refitted in rounds."""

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

LABEL_PENALTY = 0.02
ROUND_PENALTY = 0.0002  # for each window fitted
SURE_SHARES = (0.15, 0.3, 0.45, 0.6, 0.75, 0.9)  # of each group, round by round
LABEL_WEIGHT = 6.0  # against a pseudo-label's 1
FIRST_FIT_SHARE = 0.3  # keeps the rounds from drifting away from the labels
GRAPH_NEIGHBOURS = (3, 6)
SMOOTHING_STEPS = 8
TEMPERATURE = 0.15
# Operators label rare faults far more often than their share, so proportions only break near ties.
STRONGEST_PULL = 1.0


class PseudoLabels(NamedTuple):
    groups: Ints
    margins: Floats  # by how much each window's group beat the next
    changed: float  # the share of windows that the labels alone would have put elsewhere


def pseudo_label(points: Floats, neighbours: Neighbours, labels: Ints) -> PseudoLabels:
    """A group for every window. The labelled ones keep theirs."""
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
    for share in SURE_SHARES:
        order = np.argsort(-margins, kind="stable")
        sure = order[rank_in_group(groups[order]) < share * np.bincount(groups)[groups[order]]]
        sure = np.union1d(sure, np.flatnonzero(known))
        balance = np.sqrt(len(sure) / n_groups / np.bincount(groups[sure]))[groups[sure]]
        weights = np.where(known[sure], LABEL_WEIGHT, 1.0) * balance
        refit = _ridge(points, sure, groups[sure], weights, ROUND_PENALTY * len(sure))
        refit[known] = first[known]
        groups, margins = _decide(refit + FIRST_FIT_SHARE * (first - refit), graph, labels)
    return PseudoLabels(groups, margins, float((first.argmax(axis=1) != groups).mean()))


def _ridge(points: Floats, rows: Ints, groups: Ints, weights: Floats, penalty: float) -> Floats:
    """Scores for all windows. Those of `rows` are as if left out, so that none confirms itself."""
    targets, weights = one_hot(groups), weights.astype(np.float32)
    centre, base = weights @ points[rows] / weights.sum(), weights @ targets / weights.sum()
    roots = np.sqrt(weights)[:, None]
    inputs = (points[rows] - centre) * roots
    factor = cholesky(inputs.T @ inputs + penalty * np.eye(points.shape[1]), check_finite=False)
    unmixing = dtrtri(factor)[0].astype(np.float32)
    unmixed = inputs @ unmixing
    slopes = unmixing @ (unmixed.T @ ((targets - base) * roots))
    scores: Floats = points @ slopes + (base - centre @ slopes)
    leverage = np.einsum("ij,ij->i", unmixed, unmixed) + weights / weights.sum()
    scores[rows] = targets - (targets - scores[rows]) / np.maximum(1 - leverage, 1e-3)[:, None]
    return scores


def _decide(scores: Floats, graph: Any, labels: Ints) -> tuple[Ints, Floats]:
    """Each window's best group once its neighbours have had their say, and by what margin."""
    known = labels != UNLABELLED
    smooth = centred = scores - scores.mean(axis=1, keepdims=True)
    for _ in range(SMOOTHING_STEPS):
        smooth = (graph @ smooth + centred) / 2
    logits = smooth / (TEMPERATURE * smooth.std() * np.sqrt(scores.shape[1]) + 1e-9)
    logits += _pull(softmax(logits) + 1e-12, np.bincount(labels[known]) / known.sum())
    second, best = np.partition(logits, -2, axis=1)[:, -2:].T
    return np.where(known, labels, logits.argmax(axis=1)), np.where(known, np.inf, best - second)


def _pull(shares: Floats, proportions: Floats) -> Floats:
    """The bias for each group that takes its size halfway to its share of the labels."""
    wanted = np.sqrt(proportions * shares.mean(axis=0))
    factors = np.ones(len(wanted))
    for _ in range(20):
        factors = wanted / ((1 / (shares @ factors)) @ shares / len(shares))
    bias = np.log(factors)
    bounded: Floats = np.clip(bias - np.median(bias), -STRONGEST_PULL, STRONGEST_PULL)
    return bounded
