"""Discovery of unnamed groups: patterns that no label covers.

Both kinds of unnamed group are branches of the Ward tree:

- An *isolated group* has almost no edges to the rest of the k-nearest-neighbour graph. This is a
  graph cut criterion, and needs no labels.
- An *uncovered group* may be only slightly separated, but has significantly fewer labels than
  expected. This is a penalised Poisson test, and assumes that windows are labelled at random.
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

MIN_GROUP_SIZE = 12  # windows; above `MAX_NEIGHBOURS`, so a group can hold all its own edges
MAX_UNNAMED_GROUPS = 16  # in one fit; more would split the data too finely for a person to name
# A branch is isolated if the edges that leave it weigh less than this share of those across its
# strongest split. For a piece of a continuum the two are about equal, so the share is far below 1.
MAX_ISOLATED_CUT = 0.01
# Classes count as spanning several isolated branches once they have this many beyond one each. A
# single extra branch could come from a wrong label.
MIN_EXTRA_BRANCHES = 2
CLASS_REACH_FACTOR = 1.0  # times a class's own extent; more hides new groups near a class
# The share of windows that must be labelled before uncovered groups are sought. Sparser labels show
# what an operator happened to look at, not where the classes end.
MIN_LABEL_RATE = 0.03
MIN_EXPECTED_LABELS = 2.0  # labels; a branch that expects fewer often has none by chance
# A branch scores its expected number of labels, less this, and is uncovered if that is above 0. By
# chance, one that expects this many has none about 3% of the time (e^-3.5). The costs and the bonus
# below adjust the score, and are also in expected labels.
UNCOVERED_THRESHOLD = 3.5
STRAY_LABEL_COST = 3.0  # for each label in the branch; it does not rule it out, as it may be wrong
# For each unit of separation of a branch with no label. A unit is a factor of e in how few of its
# edges leave it. More would accept smaller groups, and more false ones.
SEPARATION_BONUS = 0.7
MAX_SEPARATION = 3.0  # units; keeps the bonus below the threshold, so it never suffices alone
# A branch is drift if the variance along its first principal axis is over this many times that
# along its second. A round cluster gives about 1.
DRIFT_ELONGATION_RATIO = 2.5
# It is also drift if less than this share of its edge weight crosses its strongest split: a thin
# chain has few edges across any split.
DRIFT_CUT = 0.02
# A branch is a mode of its class if less than this share of its edge weight leaves it. More would
# count arbitrary pieces of a class, and so hide real groups.
MAX_MODE_CUT = 0.05
# For each factor of e in the number of modes that a class has. At 1, this is a Bonferroni
# correction for testing that many branches.
MODE_COST = 1.0
MIN_SEEDS = 3  # windows that act as an uncovered group's labels; fewer say little of its extent


@dataclass(frozen=True, eq=False)
class UnnamedGroups:
    """The unnamed groups of a fit, each as the row numbers of its unlabelled windows."""

    isolated: Sequence[Ints] = ()
    uncovered: Sequence[Ints] = ()  # only their cores: self-training finds their boundaries

    def spread(
        self, points: Floats, neighbours: Neighbours, labels: Ints, rng: Generator
    ) -> PseudoLabels:
        """Give every window a group, by self-training from the labels and these groups.

        The classes are numbered first, then the uncovered groups, and then the isolated ones. An
        uncovered group takes part through a random sample of its windows, which act as its labels.
        """
        if labels.max() < 0:
            return pseudo_label(points, neighbours, _with_groups(labels, self.isolated))
        rate = (labels != UNLABELLED).mean()
        counts = [max(round(rate * len(rows)), MIN_SEEDS) for rows in self.uncovered]
        seeds = [rng.permutation(rows)[:n] for rows, n in zip(self.uncovered, counts, strict=True)]
        found = pseudo_label(points, neighbours, _with_groups(labels, seeds))
        # An isolated group is complete already, and seeds in it would attract outside windows.
        return found._replace(groups=_with_groups(found.groups, self.isolated))


def _with_groups(groups: Ints, further: Sequence[Ints]) -> Ints:
    """A copy of `groups` in which each set of rows in `further` has a new group number."""
    groups = groups.copy()
    for group, rows in enumerate(further, int(groups.max()) + 1):
        groups[rows] = group
    return groups


def find_unnamed(points: Floats, neighbours: Neighbours, labels: Ints) -> UnnamedGroups:
    """Find the largest unnamed groups. Isolated groups take precedence over uncovered ones."""
    if len(points) < 2 * MIN_GROUP_SIZE or (labels != UNLABELLED).all():
        return UnnamedGroups()
    tree, free = WardTree.of(points, neighbours), labels == UNLABELLED
    isolated = _largest(_isolated_groups(tree, labels), MAX_UNNAMED_GROUPS)
    for rows in isolated:
        free[rows] = False
    uncovered = [rows[free[rows]] for rows in _uncovered_groups(tree, points, labels)]
    return UnnamedGroups(isolated, _largest(uncovered, MAX_UNNAMED_GROUPS - len(isolated)))


def _largest(groups: list[Ints], count: int) -> list[Ints]:
    """The `count` largest of the groups that have at least `MIN_GROUP_SIZE` windows."""
    large_enough = [rows for rows in groups if len(rows) >= MIN_GROUP_SIZE]
    return sorted(large_enough, key=len, reverse=True)[:count]


def _isolated_groups(tree: WardTree, labels: Ints) -> list[Ints]:
    """The rows of each isolated group that holds no label and is far from every label.

    Far means further than `_class_reach`, which is 0 unless classes span several such branches. The
    windows outside all isolated branches count as one more such group, on the same terms.
    """
    branch_of = _isolated_branches(tree, labels)
    known = np.flatnonzero(labels != UNLABELLED)
    found = [
        np.flatnonzero(branch_of == branch) for branch in np.setdiff1d(branch_of, branch_of[known])
    ]
    if not len(known):
        return found
    reach = _class_reach(tree.points[known], labels[known], branch_of[known])
    centres = [tree.points[rows].mean(axis=0, keepdims=True) for rows in found]
    distances = [cdist(centre, tree.points[known]).min() for centre in centres]
    return [rows for rows, distance in zip(found, distances, strict=True) if distance > reach]


def _isolated_branches(tree: WardTree, labels: Ints) -> Ints:
    """For each window, the smallest isolated branch that holds it, or -1 if none does."""
    isolated = (tree.outward < MAX_ISOLATED_CUT * tree.inward) & (tree.size >= MIN_GROUP_SIZE)
    branches, branch_of = np.flatnonzero(isolated)[::-1].tolist(), np.full(len(labels), -1)
    for branch in branches:
        branch_of[tree.rows(branch)] = branch
        # Parents come first. With no labels to join the finer branches, keep the coarsest ones.
        if (
            labels.max() < 0
            and (np.bincount(branch_of + 1) >= MIN_GROUP_SIZE).sum() >= MAX_UNNAMED_GROUPS
        ):
            break
    return branch_of


def _class_reach(points: Floats, classes: Ints, branch_of: Ints) -> float:
    """The largest distance between two isolated branches of the same class.

    It is 0 unless classes clearly span several. A machine has many operating points, so one more
    isolated branch need not be a new fault. The arguments cover the labelled windows only.
    """
    branch_of = np.unique(branch_of, return_inverse=True)[1]
    votes = one_hot(branch_of).T @ one_hot(classes)
    # A majority vote in each branch, so that a wrong label does not stretch its class.
    branches, owners = np.nonzero(votes == votes.max(axis=1, keepdims=True))
    if len(owners) - len(set(owners)) < MIN_EXTRA_BRANCHES:
        return 0.0
    centres = group_means(points, branch_of)[branches]
    same_class = (owners[:, None] == owners) & ~np.eye(len(owners), dtype=bool)
    return CLASS_REACH_FACTOR * float(cdist(centres, centres)[same_class].max())


def _uncovered_groups(tree: WardTree, points: Floats, labels: Ints) -> list[Ints]:
    """The rows of each uncovered group.

    Each branch is scored by the labels that it lacks. Dynamic programming on the tree then picks
    the disjoint branches with the highest total score, and those that look like drift are dropped.
    """
    known = labels != UNLABELLED
    if labels.max() < 1 or known.mean() < MIN_LABEL_RATE:
        return []
    expected, observed = known.mean() * tree.size, tree.count(known)
    separation = np.clip(-np.log(tree.outward / tree.links + 1e-9) - 1, 0, MAX_SEPARATION)
    score = expected - UNCOVERED_THRESHOLD - STRAY_LABEL_COST * observed
    score += SEPARATION_BONUS * separation * (observed == 0)
    score -= MODE_COST * np.log(_modes_per_class(tree, labels))
    score[(tree.size < MIN_GROUP_SIZE) | (expected < MIN_EXPECTED_LABELS)] = 0
    best = np.maximum(score, 0)
    for branch in np.flatnonzero(tree.size >= MIN_GROUP_SIZE).tolist():
        best[branch] = max(best[branch], best[tree.children[branch]].sum())
    uncovered, waiting = [], [len(best) - 1]
    while waiting:
        branch = waiting.pop()
        if best[branch] > max(score[branch], 0):
            waiting += tree.children[branch].tolist()
        elif best[branch] > 0 and not _is_drift(tree, branch, points):
            uncovered.append(tree.rows(branch))
    return uncovered


def _modes_per_class(tree: WardTree, labels: Ints) -> float:
    """The mean number of well-separated branches that hold a class's labels; at least 1.

    Where classes have many such modes, the labels are likely to have missed one by chance.
    """
    apart = (tree.outward < MAX_MODE_CUT * tree.links) & (tree.size >= MIN_GROUP_SIZE)
    mode_of = np.full(len(labels), -1)
    for branch in np.flatnonzero(apart)[::-1].tolist():
        mode_of[tree.rows(branch)] = branch
    return max(len(np.unique(mode_of[labels != UNLABELLED])) / int(labels.max() + 1), 1.0)


def _is_drift(tree: WardTree, branch: int, points: Floats) -> bool:
    """Whether a branch looks like a known pattern that has drifted away from its labels.

    Such a branch lacks labels too, but it is elongated, or connected only weakly along its length.
    """
    members = points[tree.rows(branch)]
    centred = members - members.mean(axis=0)
    second, first = np.linalg.eigvalsh(centred.T @ centred)[-2:]
    thin = tree.inward[branch] < DRIFT_CUT * tree.links[branch]
    return bool(thin or first > DRIFT_ELONGATION_RATIO * second)
