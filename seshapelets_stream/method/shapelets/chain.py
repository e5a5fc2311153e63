"""FindChain, from the SE-Shapelets paper: where in a series to cut candidate shapelets.

A *chain* is k ordered, non-overlapping subsequences, its *links*. Its *salience* is the sum of the
Euclidean distances between consecutive links. Dynamic programming finds the most salient chain.
"""

import operator

import numpy as np
from numpy.typing import ArrayLike

from seshapelets_stream.method.arrays import Floats, Ints, finite_array
from seshapelets_stream.method.kernels.jit import kernel, step


def find_chain(x: ArrayLike, length: int, k: int) -> Ints:
    """Find the `k` salient subsequences of the series `x`, and return their starts, ascending.

    They have `length` points each, do not overlap, and maximise the sum of the Euclidean distances
    between consecutive ones. Raises ValueError if `x` is not finite and one-dimensional, if
    `length` or `k` is below 1, or if they do not fit in `x`.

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
    """The best chain of each size k up to `longest`: its starts are the first k of row `k - 1`.

    One pass of the dynamic programme serves every k, in O(k m²) time and O(k m) memory for m
    starts. The caller ensures that `longest` links fit in `x`.
    """
    n_starts = len(x) - length + 1
    # [link, start]: the salience of the best chain that ends with that link at that start.
    salience = np.full((longest, n_starts), -np.inf)
    salience[0] = 0.0
    previous = np.zeros((longest, n_starts), np.int64)
    squared_by_lag = np.zeros(n_starts)
    distances = np.empty(n_starts)
    for start in range(length, n_starts):
        _advance_distances(x, length, start, squared_by_lag, distances)
        for link in range(1, min(longest, start // length + 1)):
            best, best_before = -np.inf, 0
            for before in range((link - 1) * length, start - length + 1):
                total = salience[link - 1, before] + distances[before]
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
def _advance_distances(
    x: Floats, length: int, start: int, squared: Floats, distances: Floats
) -> None:
    """Fill `distances` from the subsequence at `start` to each one that ends before it.

    `squared` carries the squared distance at each lag over from the previous start. Two
    subsequences moved on by one point share all but one pair of points, so each costs O(1).
    """
    leaving, entering = x[start - 1], x[start + length - 1]
    for before in range(1, start - length + 1):
        lag = start - before
        squared[lag] += (entering - x[before + length - 1]) ** 2 - (leaving - x[before - 1]) ** 2
        distances[before] = np.sqrt(max(squared[lag], 0.0))
    for point in range(length):
        squared[start] += (x[start + point] - x[point]) ** 2
    distances[0] = np.sqrt(squared[start])
