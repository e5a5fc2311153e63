"""Unnamed groups: patterns that no label covers.

Two things count as one. An *island* is cut off from all other windows. A *void* merely stands
a little apart, but would hold labels by now if it belonged to a known class.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from seshapelets_stream.method.arrays import UNLABELLED, Floats, Ints, group_means, one_hot
from seshapelets_stream.method.clustering.neighbours import Neighbours
from seshapelets_stream.method.default.self_training import PseudoLabels, pseudo_label
from seshapelets_stream.method.default.ward_tree import WardTree

MIN_MEMBERS = 12
MAX_UNNAMED_GROUPS = 16
# Anywhere along a continuum, the links out of a stretch weigh about as much as those across it.
ISLAND_LINKS = 0.01
MIN_EXTRA_ISLANDS = 2
CLASS_REACH = 1.0
# Sparser labels than this tell what an operator happened to look at, not where the classes end.
MIN_LABEL_RATE = 0.03
MIN_MISSING_LABELS = 2.0
VOID_EVIDENCE = 3.5  # in labels expected but missing
STRAY_LABEL_COST = 3.0
APARTNESS_WORTH = 0.7  # in missing labels, for each factor of e by which few links leave
MAX_APARTNESS = 3.0
DRIFT_ELONGATION = 2.5  # the variance along a branch's first axis, over that along its second
DRIFT_LINKS = 0.02  # the share of its links that cross its strongest split
CLUMP_LINKS = 0.05  # the share of its links that may leave a clump
CLUMP_COST = 1.0
MIN_SEEDS = 3


@dataclass(frozen=True, eq=False)
class UnnamedGroups:
    """The unlabelled rows of each group that no label covers."""

    islands: Sequence[Ints] = ()
    voids: Sequence[Ints] = ()  # only their cores: self-training finds their edges

    def spread(
        self, points: Floats, neighbours: Neighbours, labels: Ints, rng: Generator
    ) -> PseudoLabels:
        """A group for every window: the classes, then the voids, then the islands."""
        if labels.max() < 0:
            return pseudo_label(points, neighbours, _with_groups(labels, self.islands))
        rate = (labels != UNLABELLED).mean()
        counts = [max(round(rate * len(rows)), MIN_SEEDS) for rows in self.voids]
        seeds = [rng.permutation(rows)[:n] for rows, n in zip(self.voids, counts, strict=True)]
        found = pseudo_label(points, neighbours, _with_groups(labels, seeds))
        # An island is whole already, and seeds in it would claim windows beyond its shore.
        return found._replace(groups=_with_groups(found.groups, self.islands))


def _with_groups(groups: Ints, further: Sequence[Ints]) -> Ints:
    groups = groups.copy()
    for group, rows in enumerate(further, int(groups.max()) + 1):
        groups[rows] = group
    return groups


def find_unnamed(points: Floats, neighbours: Neighbours, labels: Ints) -> UnnamedGroups:
    if len(points) < 2 * MIN_MEMBERS or (labels != UNLABELLED).all():
        return UnnamedGroups()
    tree, free = WardTree.of(points, neighbours), labels == UNLABELLED
    islands = _largest(_new_islands(tree, labels), MAX_UNNAMED_GROUPS)
    for rows in islands:
        free[rows] = False
    voids = [rows[free[rows]] for rows in _voids(tree, points, labels)]
    return UnnamedGroups(islands, _largest(voids, MAX_UNNAMED_GROUPS - len(islands)))


def _largest(groups: list[Ints], count: int) -> list[Ints]:
    ample = [rows for rows in groups if len(rows) >= MIN_MEMBERS]
    return sorted(ample, key=len, reverse=True)[:count]


def _new_islands(tree: WardTree, labels: Ints) -> list[Ints]:
    """Islands without a label, and further from every label than a class's own islands are."""
    island = _islands(tree, labels)
    known = np.flatnonzero(labels != UNLABELLED)
    found = [np.flatnonzero(island == name) for name in np.setdiff1d(island, island[known])]
    if not len(known):
        return found
    reach = _class_reach(tree.points[known], labels[known], island[known])
    centres = [tree.points[rows].mean(axis=0, keepdims=True) for rows in found]
    gaps = [cdist(centre, tree.points[known]).min() for centre in centres]
    return [rows for rows, gap in zip(found, gaps, strict=True) if gap > reach]


def _islands(tree: WardTree, labels: Ints) -> Ints:
    """For each window, the smallest branch round it that is cut off, or else the root."""
    cut_off = (tree.outward < ISLAND_LINKS * tree.inward) & (tree.size >= MIN_MEMBERS)
    branches, island = np.flatnonzero(cut_off)[::-1].tolist(), np.full(len(labels), -1)
    for branch in branches:
        island[tree.rows(branch)] = branch
        # With no labels to hold them together, the coarsest islands are the ones to show.
        if (
            labels.max() < 0
            and (np.bincount(island + 1) >= MIN_MEMBERS).sum() >= MAX_UNNAMED_GROUPS
        ):
            break
    return island


def _class_reach(points: Floats, classes: Ints, island: Ints) -> float:
    """How far apart the islands of one class lie; 0 unless classes plainly own several.

    A machine has many operating points, so one more island need not be a new fault.
    """
    island = np.unique(island, return_inverse=True)[1]
    votes = one_hot(island).T @ one_hot(classes)
    homes, owners = np.nonzero(votes == votes.max(axis=1, keepdims=True))  # not wrong labels
    if len(owners) - len(set(owners)) < MIN_EXTRA_ISLANDS:
        return 0.0
    centres = group_means(points, island)[homes]
    siblings = (owners[:, None] == owners) & ~np.eye(len(owners), dtype=bool)
    return CLASS_REACH * float(cdist(centres, centres)[siblings].max())


def _voids(tree: WardTree, points: Floats, labels: Ints) -> list[Ints]:
    """The disjoint branches that together give the most evidence of missing labels."""
    known = labels != UNLABELLED
    if labels.max() < 1 or known.mean() < MIN_LABEL_RATE:
        return []
    expected, held = known.mean() * tree.size, tree.count(known)
    apartness = np.clip(-np.log(tree.outward / tree.links + 1e-9) - 1, 0, MAX_APARTNESS)
    own = expected - VOID_EVIDENCE - STRAY_LABEL_COST * held
    own += APARTNESS_WORTH * apartness * (held == 0)
    own -= CLUMP_COST * np.log(_clumps_for_each_class(tree, labels))
    own[(tree.size < MIN_MEMBERS) | (expected < MIN_MISSING_LABELS)] = 0
    best = np.maximum(own, 0)
    for branch in np.flatnonzero(tree.size >= MIN_MEMBERS).tolist():
        best[branch] = max(best[branch], best[tree.children[branch]].sum())
    voids, waiting = [], [len(best) - 1]
    while waiting:
        branch = waiting.pop()
        if best[branch] > max(own[branch], 0):
            waiting += tree.children[branch].tolist()
        elif best[branch] > 0 and not _is_drift(tree, branch, points):
            voids.append(tree.rows(branch))
    return voids


def _clumps_for_each_class(tree: WardTree, labels: Ints) -> float:
    """Where classes come in many clumps, some clump is bound to have been missed by the labels."""
    apart = (tree.outward < CLUMP_LINKS * tree.links) & (tree.size >= MIN_MEMBERS)
    clump = np.full(len(labels), -1)
    for branch in np.flatnonzero(apart)[::-1].tolist():
        clump[tree.rows(branch)] = branch
    return max(len(np.unique(clump[labels != UNLABELLED])) / int(labels.max() + 1), 1.0)


def _is_drift(tree: WardTree, branch: int, points: Floats) -> bool:
    """A pattern that drifts away from its labels leaves a void too, but a long and thin one."""
    members = points[tree.rows(branch)]
    centred = members - members.mean(axis=0)
    second, first = np.linalg.eigvalsh(centred.T @ centred)[-2:]
    thin = tree.inward[branch] < DRIFT_LINKS * tree.links[branch]
    return bool(thin or first > DRIFT_ELONGATION * second)
