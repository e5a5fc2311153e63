"""FindChain: the ordered, non-overlapping subsequences that differ most from their neighbours."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from seshapelets_stream.method.arrays import Floats, Ints, finite_array
from seshapelets_stream.method.kernels.jit import kernel, step


def find_chain(x: ArrayLike, length: int, k: int) -> Ints:
    """The start of each of the `k` salient subsequences of `x`, ascending.

    >>> find_chain([0, 0, 5, 5, 0, 0, 0], length=2, k=3).tolist()
    [0, 2, 4]
    """
    series = finite_array(x, "x", ndim=1)
    length, k = operator.index(length), operator.index(k)
    if length < 1 or k < 1:
        raise ValueError(f"length and k must be at least 1, but are {length} and {k}")
    if length * k > len(series):
        raise ValueError(f"{k} subsequences of {length} points do not fit in {len(series)} points")
    # A power of two rescales exactly, and keeps the squares within range.
    exponent = np.frexp(np.abs(series).max())[1]
    chain: Ints = best_chains(np.ldexp(series, -exponent), length, k)[k - 1]
    return chain


@kernel
def best_chains(x: Floats, length: int, longest: int) -> Ints:
    """Row `k - 1` starts with the best chain of `k`, for each `k` up to `longest`.

    One pass of the dynamic programme serves every `k`, in O(k m²) time and O(k m) memory.
    """
    n_starts = len(x) - length + 1
    salience = np.full((longest, n_starts), -np.inf)
    salience[0] = 0.0
    previous = np.zeros((longest, n_starts), np.int64)
    squared_by_lag = np.zeros(n_starts)
    gaps = np.empty(n_starts)
    for start in range(length, n_starts):
        _advance_gaps(x, length, start, squared_by_lag, gaps)
        for link in range(1, min(longest, start // length + 1)):
            best, best_before = -np.inf, 0
            for before in range((link - 1) * length, start - length + 1):
                total = salience[link - 1, before] + gaps[before]
                if total > best:
                    best, best_before = total, before
            salience[link, start], previous[link, start] = best, best_before

    chains = np.zeros((longest, longest), np.int64)
    for last in range(longest):
        chains[last, last] = np.argmax(salience[last])
        for link in range(last, 0, -1):
            chains[last, link - 1] = previous[link, chains[last, link]]
    return chains


@step
def _advance_gaps(x: Floats, length: int, start: int, squared: Floats, gaps: Floats) -> None:
    """Fill `gaps` with the distance from the subsequence at `start` to each that ends before it.

    Two subsequences one step on share all but one pair of points, so each costs O(1).
    """
    leaving, entering = x[start - 1], x[start + length - 1]
    for before in range(1, start - length + 1):
        lag = start - before
        squared[lag] += (entering - x[before + length - 1]) ** 2 - (leaving - x[before - 1]) ** 2
        gaps[before] = np.sqrt(max(squared[lag], 0.0))
    for point in range(length):
        squared[start] += (x[start + point] - x[point]) ** 2
    gaps[0] = np.sqrt(squared[start])
