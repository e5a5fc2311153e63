"""Let the labels say which candidates matter: raw or normalised, which view, which channel."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert
from scipy.stats import rankdata

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints, group_means, one_hot
from seshapelets_stream.method.clustering.neighbours import Neighbours
from seshapelets_stream.method.default.candidates import CandidatePool
from seshapelets_stream.method.normalise import TINY, Moments

MAX_JUDGES = 200  # labelled windows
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


def weigh_candidates(features: Floats, labels: Ints, pool: CandidatePool, own: Moments) -> Weights:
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
        shapes = features[:MAX_COMPARED, ~raw]
        support -= NUISANCE_COST * raw * nuisance_score(shapes, own, labels)[channel]
    # A class's first label says nothing of what its windows have in common.
    trust = 1 - (classes.max() + 1) / len(rows)
    both = support + np.outer([SHARPNESS, BROAD_SHARPNESS], of_family - of_scaling)
    return Weights(*np.exp(trust * (both - support.max())).astype(np.float32))


def discriminant_weights(features: Floats, groups: Ints) -> Floats:
    """A factor for each standardised column, which grows with how well it tells `groups` apart."""
    between = np.bincount(groups) @ np.square(group_means(features, groups)) / len(groups)
    factors: Floats = (between + FOCUS_FLOOR * between.mean() + 1e-9).astype(np.float32)
    return factors


def _judges(labels: Ints) -> Ints:
    """Labelled rows, class by class where there are too many, so that classes still repeat."""
    rows = np.flatnonzero(labels != UNLABELLED)
    if len(rows) <= MAX_JUDGES:
        return rows
    classes = np.argsort(-np.bincount(labels[rows]), kind="stable")[: MAX_JUDGES // 4]
    chosen = [rows[labels[rows] == label][: MAX_JUDGES // len(classes)] for label in classes]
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


MAX_COMPARED = 300  # windows
ALIKE = 3  # neighbours in shape
TIED = 0.5  # a rank correlation with those neighbours that leaves no suspicion
SCATTER = (0.05, 0.35)  # shares of the variance within classes: from no suspicion, to full
SPREAD = (0.1, 0.3)  # likewise, of levels or gains, in deviations; less than this does no harm


def nuisance_score(shapes: Floats, own: Moments, labels: Ints) -> Floats:
    """For each channel, 0 to 1. `shapes` are the features of the normalised windows.

    It is high only if level or amplitude varies, and neither goes with shape or with label.
    """
    rows = np.flatnonzero(labels != UNLABELLED)
    spare_labels = len(rows) - int(labels.max()) - 1
    if spare_labels < 1:
        return np.zeros(own.level.shape[1])
    ranks = rankdata(np.hstack(own)[:MAX_COMPARED], axis=0)
    ranks = (ranks - ranks.mean(axis=0)) / (ranks.std(axis=0) + TINY)
    alike = Neighbours.of(shapes[:MAX_COMPARED], ALIKE).rows
    untied = 1 - (ranks * ranks[alike].mean(axis=1)).mean(axis=0) / TIED
    measures = np.hstack([own.level, np.log(own.deviation + 1e-3 * own.deviation.mean(0) + TINY)])
    measures -= measures.mean(axis=0)
    # A measure that never varies explains nothing.
    within = measures[rows] - group_means(measures[rows], labels[rows])[labels[rows]]
    share = (np.square(within).sum(axis=0) / spare_labels + TINY) / (measures.var(axis=0) + TINY)
    suspicion = np.clip(untied, 0, 1) * np.interp(share, SCATTER, (0, 1))
    level_spread, gain_spread = measures.std(axis=0).reshape(2, -1)
    spread = np.maximum(level_spread / (own.deviation.mean(axis=0) + TINY), gain_spread)
    by_channel: Floats = suspicion.reshape(2, -1).min(axis=0) * np.interp(spread, SPREAD, (0, 1))
    return by_channel
