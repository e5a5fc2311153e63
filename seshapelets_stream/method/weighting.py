"""Let the labels say which candidates matter: raw or normalised, which view, which channel."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints, group_means, one_hot
from seshapelets_stream.method.normalise import Moments
from seshapelets_stream.method.nuisance import MOST_COMPARED, nuisance
from seshapelets_stream.method.pool import Pool

MOST_JUDGES = 200  # labelled windows
NOISE_LEVELS = np.array([0.01, 0.03, 0.1, 0.3, 1.0])
# How fast a weight grows with the evidence for each label.
SHARPNESS = 30.0
BROAD_SHARPNESS = 8.0  # among the families of one scaling
NUISANCE_COST = 25.0  # a few labels can favour meaningless gains by about this much, by chance
FOCUS_FLOOR = 0.3  # of the mean; what a column that tells no groups apart still gets


class Weights(NamedTuple):
    """Each has a weight for every column, at most 1."""

    strict: Floats  # the best families alone: in the others, mere drift can pass for a new group
    broad: Floats  # the lesser families too, which help to tell known groups apart


def weigh(features: Floats, labels: Ints, pool: Pool, own: Moments) -> Weights:
    """The weights are equal until there are two classes, one of them labelled twice."""
    rows = _judges(labels)
    classes = np.unique(labels[rows], return_inverse=True)[1]
    if not classes.any():
        return Weights(*np.ones((2, features.shape[1]), np.float32))
    contrasts, raw, channel = helmert(len(rows)), pool.raw, pool.channel
    judged, targets = contrasts @ features[rows], contrasts @ one_hot(classes)
    of_family = _evidence_by_part(judged, targets, pool.family)
    of_scaling = np.where(raw, *(of_family[side].max(initial=-np.inf) for side in (raw, ~raw)))
    support = SHARPNESS * of_scaling
    if channel.any():
        support += SHARPNESS * _evidence_by_part(judged, targets, channel)
    if raw.any() and not raw.all():
        shapes = features[:MOST_COMPARED, ~raw]
        support -= NUISANCE_COST * raw * nuisance(shapes, own, labels)[channel]
    # A class's first label says nothing of what its windows have in common.
    trust = 1 - (classes.max() + 1) / len(rows)
    both = support + np.outer([SHARPNESS, BROAD_SHARPNESS], of_family - of_scaling)
    return Weights(*np.exp(trust * (both - support.max())).astype(np.float32))


def focus(features: Floats, groups: Ints) -> Floats:
    """A factor for each standardised column, which grows with how well it tells `groups` apart."""
    between = np.bincount(groups) @ np.square(group_means(features, groups)) / len(groups)
    factors: Floats = (between + FOCUS_FLOOR * between.mean() + 1e-9).astype(np.float32)
    return factors


def _judges(labels: Ints) -> Ints:
    """Labelled rows, class by class where there are too many, so that classes still repeat."""
    rows = np.flatnonzero(labels != UNLABELLED)
    if len(rows) <= MOST_JUDGES:
        return rows
    classes = np.argsort(-np.bincount(labels[rows]), kind="stable")[: MOST_JUDGES // 4]
    chosen = [rows[labels[rows] == label][: MOST_JUDGES // len(classes)] for label in classes]
    return np.concatenate(chosen)


def _evidence_by_part(features: Floats, targets: Floats, part: Ints) -> Floats:
    """For each column, the evidence for all the columns of its part."""
    names, places = np.unique(part, return_inverse=True)
    evidence = np.array([_evidence(features[:, part == name], targets) for name in names])
    return evidence[places]


def _evidence(features: Floats, targets: Floats) -> float:
    """The log marginal likelihood, for each label, of a linear Gaussian model of the targets."""
    variances, axes = np.linalg.eigh(features @ features.T / features.shape[1])
    spread = np.maximum(variances, 0) + NOISE_LEVELS[:, None]
    energy = np.square(axes.T @ targets).sum(axis=1)
    return float(-(np.log(spread).mean(axis=1) + np.log((energy / spread).sum(axis=1))).min() / 2)
