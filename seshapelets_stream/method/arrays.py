"""Array types, and the checks that public functions apply to their input."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

UNLABELLED = -1
MAX_VALUE = 1e100  # in a window; squares of it, summed, still fit float64


def array_of(values: ArrayLike, name: str, ndim: int) -> Floats:
    """`values` as contiguous float64."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), but has shape {array.shape}")
    return np.ascontiguousarray(array)


def finite_array(values: ArrayLike, name: str, ndim: int) -> Floats:
    """Kernels cannot see NaN, so it is refused here."""
    array = array_of(values, name, ndim)
    # The sum of squares is the quicker test, but it can overflow on finite values.
    if not np.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity")
    return array


def one_hot(groups: Ints, n_groups: int | None = None) -> Floats:
    """A row for each entry, with 1 in its group's column."""
    table = np.zeros((len(groups), n_groups or int(groups.max()) + 1), np.float32)
    table[np.arange(len(groups)), groups] = 1
    return table


def group_means(points: Floats, groups: Ints) -> Floats:
    """A row for each group; zeros for one without members."""
    members = one_hot(groups)
    means: Floats = members.T @ points / np.maximum(members.sum(axis=0), 1)[:, None]
    return means


def rank_in_group(groups: Ints) -> Ints:
    """How many earlier entries share each entry's group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def squared_distances(a: Floats, b: Floats) -> Floats:
    """Between each row of `a` and each of `b`. Fast, but rounding depends on the batch."""
    squared: Floats = a @ (-2 * b).T
    squared += np.square(a).sum(axis=1)[:, None]
    squared += np.square(b).sum(axis=1)
    return np.maximum(squared, 0, out=squared)


def softmax(scores: Floats) -> Floats:
    shares: Floats = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


def stretch_indices(length: int, count: int) -> Ints:
    """The indices of `count` equally long stretches that cover a series, one a row.

    Neighbours overlap a little where `count` does not divide `length`.
    """
    size = -(-length // count)
    starts = np.linspace(0, length - size, count).round().astype(np.int64)
    indices: Ints = starts[:, None] + np.arange(size)
    return indices


def min_max_indices(series: Floats, max_points: int) -> Ints:
    """Min-max downsampling: the lowest and highest point of each stretch, so no spike is lost."""
    if len(series) <= max_points:
        return np.arange(len(series))
    stretches = stretch_indices(len(series), max_points // 2)
    extremes = np.column_stack([series[stretches].argmin(axis=1), series[stretches].argmax(axis=1)])
    return np.take_along_axis(stretches, np.sort(extremes), axis=1).ravel()
