"""The distance transform: how near each window comes to each shapelet, and where."""

from collections.abc import Iterable

import numba
import numpy as np
from numpy.typing import ArrayLike

from seshapelets_stream.method.arrays import Floats, Ints, finite_array


def shapelet_distances(X: ArrayLike, shapelets: Iterable[ArrayLike]) -> Floats:
    """The smallest Euclidean distance from each shapelet to any subsequence of each window.

    Nothing is normalised. `X` is (n_windows, n_points), the shapelets may differ in length,
    and the result is (n_windows, n_shapelets).

    >>> shapelet_distances([[0, 3, 4, 0]], [[3, 4], [0, 0, 0]]).tolist()
    [[0.0, 5.0]]
    """
    windows = finite_array(X, "X", ndim=2)
    checked = [finite_array(shapelet, "a shapelet", ndim=1) for shapelet in shapelets]
    distances = np.empty((len(windows), len(checked)))
    for column, shapelet in enumerate(checked):
        if not 1 <= len(shapelet) <= windows.shape[1]:
            raise ValueError(
                f"shapelet {column} has {len(shapelet)} points, "
                f"but must have from 1 to the windows' {windows.shape[1]}"
            )
        distances[:, column] = best_matches(windows, shapelet)[0]
    return distances


@numba.njit(cache=True, nogil=True)
def best_matches(windows: Floats, shapelet: Floats) -> tuple[Floats, Ints]:
    """Each window's distance to the shapelet, and the start of the subsequence that gives it."""
    n_windows, n_points = windows.shape
    n_starts = n_points - len(shapelet) + 1
    distances, starts = np.empty(n_windows), np.empty(n_windows, np.int64)
    squared = np.empty(n_starts)
    for row in range(n_windows):
        squared[:] = 0.0
        for point in range(len(shapelet)):
            # Differences, not expanded squares: those cancel on a large offset.
            stretch, value = windows[row, point : point + n_starts], shapelet[point]
            for start in range(n_starts):
                squared[start] += (stretch[start] - value) ** 2
        starts[row] = np.argmin(squared)
        distances[row] = np.sqrt(squared[starts[row]])
    return distances, starts
