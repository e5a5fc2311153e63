"""Let the labels say which candidates matter: raw or normalised, which view, which channel."""

import numpy as np
from scipy.linalg import helmert

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints, one_hot

MOST_JUDGES = 200  # labelled windows
NOISE_LEVELS = np.array([0.01, 0.03, 0.1, 0.3, 1.0])
SHARPNESS = 30.0  # how fast a weight grows with the evidence for each label


def weigh(features: Floats, labels: Ints, *partitions: Ints) -> Floats:
    """A weight for each column, at most 1. Each partition sorts the columns into rival parts.

    The weights are equal until there are two classes, one of them labelled twice.
    """
    rows = _judges(labels)
    classes = np.unique(labels[rows], return_inverse=True)[1]
    log_weights = np.zeros(features.shape[1])
    if not classes.any():
        return np.exp(log_weights)
    # A class's first label says nothing of what its windows have in common.
    trust = 1 - (classes.max() + 1) / len(rows)
    contrasts = helmert(len(rows))
    judged, targets = contrasts @ features[rows], contrasts @ one_hot(classes)
    for part in partitions:
        names, places = np.unique(part, return_inverse=True)
        evidence = np.array([_evidence(judged[:, part == name], targets) for name in names])
        log_weights += SHARPNESS * trust * evidence[places]
    weights: Floats = np.exp(log_weights - log_weights.max())
    return weights


def _judges(labels: Ints) -> Ints:
    """Labelled rows, class by class where there are too many, so that classes still repeat."""
    rows = np.flatnonzero(labels != UNLABELLED)
    if len(rows) <= MOST_JUDGES:
        return rows
    classes = np.argsort(-np.bincount(labels[rows]), kind="stable")[: MOST_JUDGES // 4]
    chosen = [rows[labels[rows] == label][: MOST_JUDGES // len(classes)] for label in classes]
    return np.concatenate(chosen)


def _evidence(features: Floats, targets: Floats) -> float:
    """The log marginal likelihood, for each label, of a linear Gaussian model of the targets."""
    variances, axes = np.linalg.eigh(features @ features.T / features.shape[1])
    spread = np.maximum(variances, 0) + NOISE_LEVELS[:, None]
    energy = np.square(axes.T @ targets).sum(axis=1)
    return float(-(np.log(spread).mean(axis=1) + np.log((energy / spread).sum(axis=1))).min() / 2)
