"""Linear discriminant selection (LDS): the candidates that best tell the classes apart."""

from collections.abc import Sequence

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, group_means, one_hot

RIDGE = 0.05  # what a shapelet must add to those before it, as a share of its variance
VARIETY = 0.1  # the weight of the sample's own main axes, beside the groups' 1
VARIETY_AXES = 16


def select_greedily(features: Floats, targets: Floats, count: int, first: Sequence[int]) -> Ints:
    """The columns `first`, then one by one those that explain most of what is still unexplained.

    A shapelet that repeats an earlier one gains nothing. `features` are standardised.
    """
    n_windows, n_candidates = features.shape
    unexplained = targets.T @ features / n_windows
    novel = np.einsum("ij,ij->j", features, features) / n_windows + RIDGE
    chosen, basis = list(first), np.zeros((count, n_candidates), np.float32)
    for rank in range(min(count, n_candidates)):
        if rank == len(chosen):
            gains = np.square(unexplained).sum(axis=0) / np.maximum(novel, RIDGE)
            gains[chosen] = -1
            chosen.append(int(gains.argmax()))
        column = chosen[rank]
        size = np.sqrt(max(novel[column], RIDGE))
        overlap = np.ascontiguousarray(features[:, column]) @ features / n_windows
        basis[rank] = (overlap - basis[:, column] @ basis) / size
        unexplained -= np.outer(unexplained[:, column] / size, basis[rank])
        novel -= np.square(basis[rank])
    return np.array(chosen)


def selection_targets(groups: Ints, components: Floats) -> Floats:
    """What the shapelets should tell: the groups, rare ones too, and then how else windows vary."""
    members = one_hot(groups) * np.bincount(groups) ** -0.25
    parts = (members - members.mean(axis=0), 1.0), (components[:, :VARIETY_AXES], VARIETY)
    scaled = [part * np.sqrt(weight / (part.var(axis=0).sum() + 1e-12)) for part, weight in parts]
    return np.hstack(scaled, dtype=np.float32)


def contrasts(features: Floats, groups: Ints) -> Floats:
    """For each group and column: how much further from the shapelet it is than other windows."""
    means, sizes = group_means(features, groups), np.bincount(groups)[:, None]
    others = (features.sum(axis=0) - sizes * means) / np.maximum(len(groups) - sizes, 1)
    within = group_means(np.square(features), groups) - np.square(means)
    contrast: Floats = (means - others) / np.sqrt(
        np.maximum(within, 0) + features.var(axis=0) + 1e-9
    )
    return contrast
