"""Array types, checks on the input of public functions, and small shared numpy routines.

The routines are for groups (one-hot, means, ranks), pairwise distances, softmax and downsampling.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

UNLABELLED = -1  # the label of a window that has none
# The largest magnitude in a window, in the signal's units. Sums of its square still fit float64.
MAX_VALUE = 1e100


def array_of(values: ArrayLike, name: str, ndim: int) -> Floats:
    """`values` as contiguous float64. Raises ValueError, with `name`, unless it has `ndim` axes."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), but has shape {array.shape}")
    return np.ascontiguousarray(array)


def finite_array(values: ArrayLike, name: str, ndim: int) -> Floats:
    """As `array_of`, but also raises ValueError for NaN or infinity, which kernels cannot see."""
    array = array_of(values, name, ndim)
    # The sum of squares is the quicker test, but it can overflow on finite values.
    if not np.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity")
    return array


def one_hot(groups: Ints, n_groups: int | None = None) -> Floats:
    """One-hot encoding: a float32 row for each entry, with 1 in its group's column."""
    table = np.zeros((len(groups), n_groups or int(groups.max()) + 1), np.float32)
    table[np.arange(len(groups)), groups] = 1
    return table


def group_means(points: Floats, groups: Ints) -> Floats:
    """The mean of each group's points, one a row. A group with no points gets zeros."""
    membership = one_hot(groups)
    means: Floats = membership.T @ points / np.maximum(membership.sum(axis=0), 1)[:, None]
    return means


def rank_in_group(groups: Ints) -> Ints:
    """For each entry, how many earlier entries share its group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def squared_distances(a: Floats, b: Floats) -> Floats:
    """The squared Euclidean distance between each row of `a` and each row of `b`.

    It uses a matrix product, which is fast, but whose rounding depends on the batch.
    """
    squared: Floats = a @ (-2 * b).T
    squared += np.square(a).sum(axis=1)[:, None]
    squared += np.square(b).sum(axis=1)
    return np.maximum(squared, 0, out=squared)


def softmax(scores: Floats) -> Floats:
    """The softmax of each row: scores turned into probabilities that sum to 1."""
    shares: Floats = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


def stretch_indices(length: int, count: int) -> Ints:
    """The indices of `count` equally long slices that cover a series, one a row.

    Neighbours overlap a little where `count` does not divide `length`.
    """
    size = -(-length // count)
    starts = np.linspace(0, length - size, count).round().astype(np.int64)
    indices: Ints = starts[:, None] + np.arange(size)
    return indices


def min_max_indices(series: Floats, max_points: int) -> Ints:
    """The indices of at most `max_points` points to draw, by min-max downsampling.

    It keeps the lowest and the highest point of each slice, so that no spike is lost.
    """
    if len(series) <= max_points:
        return np.arange(len(series))
    stretches = stretch_indices(len(series), max_points // 2)
    extremes = np.column_stack([series[stretches].argmin(axis=1), series[stretches].argmax(axis=1)])
    return np.take_along_axis(stretches, np.sort(extremes), axis=1).ravel()
