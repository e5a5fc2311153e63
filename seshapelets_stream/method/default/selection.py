"""The default method's shapelet selection: greedy forward selection for a ridge regression.

It is a greedy form of the paper's linear discriminant selection (LDS). That scores each candidate
alone, so it may pick near copies. Here a candidate scores only what it adds to those chosen.
"""

from collections.abc import Sequence

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means, one_hot

# The ridge penalty, as a share of a column's variance. A shapelet that adds less new variance than
# this is discounted, so that near copies do not win on noise.
RIDGE = 0.05
# The weight of the principal components among the targets, against the groups' 1. Small, so that
# they matter mostly once the groups are explained.
COMPONENTS_WEIGHT = 0.1
MAX_COMPONENTS = 16  # principal components among the targets; later ones are mostly noise


def select_greedily(features: Floats, targets: Floats, count: int, first: Sequence[int]) -> Ints:
    """Pick up to `count` columns: those in `first`, then one by one those that explain most.

    Each pick most reduces the squared error left in `targets` (orthogonal least squares), so a
    shapelet that repeats an earlier one gains nothing. `features` must be standardised.
    """
    n_windows, n_candidates = features.shape
    unexplained = targets.T @ features / n_windows
    residual_variance = np.einsum("ij,ij->j", features, features) / n_windows + RIDGE
    chosen, basis = list(first), np.zeros((count, n_candidates), np.float32)
    for rank in range(min(count, n_candidates)):
        if rank == len(chosen):
            gains = np.square(unexplained).sum(axis=0) / np.maximum(residual_variance, RIDGE)
            gains[chosen] = -1
            chosen.append(int(gains.argmax()))
        column = chosen[rank]
        norm = np.sqrt(max(residual_variance[column], RIDGE))
        overlap = np.ascontiguousarray(features[:, column]) @ features / n_windows
        basis[rank] = (overlap - basis[:, column] @ basis) / norm
        unexplained -= np.outer(unexplained[:, column] / norm, basis[rank])
        residual_variance -= np.square(basis[rank])
    return np.array(chosen)


def selection_targets(groups: Ints, components: Floats) -> Floats:
    """The regression targets for selection: one-hot groups, and the leading principal components.

    Rare groups are weighted up. The components keep the other ways in which windows vary.
    """
    members = one_hot(groups) * np.bincount(groups) ** -0.25
    parts = (
        (members - members.mean(axis=0), 1.0),
        (components[:, :MAX_COMPONENTS], COMPONENTS_WEIGHT),
    )
    scaled = [part * np.sqrt(weight / (part.var(axis=0).sum() + 1e-12)) for part, weight in parts]
    return np.hstack(scaled, dtype=np.float32)


def contrasts(features: Floats, groups: Ints) -> Floats:
    """The standardised mean difference between each group and the other windows, for each column.

    The result is (n_groups, n_columns). It is negative where the group is nearer to the shapelet.
    """
    means, sizes = group_means(features, groups), np.bincount(groups)[:, None]
    others = (features.sum(axis=0) - sizes * means) / np.maximum(len(groups) - sizes, 1)
    within = group_means(np.square(features), groups) - np.square(means)
    contrast: Floats = (means - others) / np.sqrt(
        np.maximum(within, 0) + features.var(axis=0) + 1e-9
    )
    return contrast
