"""The paper's distance: how near each window comes to each shapelet.

A float32 search finds the best position, and float64 measures it. Where rounding leaves several
positions in doubt all of them are measured, so the result is as exact as the definition.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from seshapelets_stream.method.arrays import Floats, finite_array
from seshapelets_stream.method.compiled import kernel, step, summing_step
from seshapelets_stream.method.lanes import (
    LANES,
    TILE,
    add_to_both,
    if_less,
    least,
    least_row,
    load_row,
    load_tile,
    multiply_add,
    new_rows,
    opaque,
    row_of,
    store,
    tile_of,
)

ROUNDING = 2.0**-22  # bounds the error of two scores, for each term and unit of energy
LARGEST_ENERGY = 1e30  # beyond this float32 may overflow, and its scores mean nothing


def shapelet_distances(X: ArrayLike, shapelets: Iterable[ArrayLike]) -> Floats:
    """The smallest Euclidean distance from each shapelet to any subsequence of each window.

    Nothing is normalised. `X` is (n_windows, n_points), the shapelets may differ in length,
    and the result is (n_windows, n_shapelets).

    >>> shapelet_distances([[0, 3, 4, 0]], [[3, 4], [0, 0, 0]]).tolist()
    [[0.0, 5.0]]
    """
    windows = finite_array(X, "X", ndim=2)
    checked = [finite_array(shapelet, "a shapelet", ndim=1) for shapelet in shapelets]
    lengths = np.array([len(shapelet) for shapelet in checked], np.int64)
    for column, length in enumerate(lengths):
        if not 1 <= length <= windows.shape[1]:
            raise ValueError(
                f"shapelet {column} has {length} points, "
                f"but must have from 1 to the windows' {windows.shape[1]}"
            )
    distances = np.empty((len(windows), len(checked)))
    for length in np.unique(lengths):
        columns = np.flatnonzero(lengths == length)
        distances[:, columns] = _of_one_length(windows, np.array([checked[c] for c in columns]))
    return distances


def _of_one_length(windows: Floats, shapelets: Floats) -> Floats:
    count = len(shapelets)
    paired = np.vstack([shapelets, shapelets[: count % 2]])
    # Centred in float64, since squares of a large offset would swamp the shape.
    centre = paired.min() / 2 + paired.max() / 2
    gain = 1 / max(np.abs(paired - centre).max(), 1e-30)
    weights = (-2 * gain * (paired - centre)).astype(np.float32)
    series, energy, first, second, first_lows, second_lows = (
        new_rows(windows.shape[1]) for _ in range(6)
    )
    squared = np.empty((len(windows), len(paired)))
    scratch = (series, energy, (first, second), (first_lows, second_lows), new_rows(0))
    _search(windows, paired, weights, centre, gain, scratch, squared)
    return np.sqrt(squared[:, :count])


_Pair = tuple[Floats, Floats]


@kernel
def _search(
    windows: Floats,
    shapelets: Floats,
    weights: Floats,
    centre: float,
    gain: float,
    scratch: tuple[Floats, Floats, _Pair, _Pair, Floats],
    squared: Floats,
) -> None:
    series, energy, scores, lows, notes = scratch
    length = shapelets.shape[1]
    n_starts = windows.shape[1] - length + 1
    for top in range(0, len(windows), LANES):
        n_lanes = min(LANES, len(windows) - top)
        for lane in range(n_lanes):
            for point in range(windows.shape[1]):
                series[point * LANES + lane] = (windows[top + lane, point] - centre) * gain
        slack = _fill_energy(series, length, n_starts, energy)
        for pair in range(0, len(shapelets), 2):
            _score_pair(series, energy, weights[pair], weights[pair + 1], n_starts, scores, lows)
            for side in range(2):
                _shortlist(lows[side], n_starts, slack, notes)
                shapelet = shapelets[pair + side]
                for lane in range(n_lanes):
                    found = _measure(windows[top + lane], shapelet, scores[side], notes, lane)
                    squared[top + lane, pair + side] = found


@step
def _fill_energy(series: Floats, length: int, n_starts: int, energy: Floats) -> Floats:
    """Each subsequence's sum of squares. Returns how far rounding can move a lane's scores."""
    lowest = row_of(0)
    for start in range(0, n_starts, TILE):
        total = tile_of(0)
        for point in range(start, start + length):
            total = multiply_add(load_tile(series, point), load_tile(series, point), total)
        store(energy, start, total)
        lowest = least(least_row(0 - total), lowest)
    store(energy, n_starts, tile_of(np.inf))
    highest = length - lowest  # a scaled shapelet's energy is at most its length
    slack: Floats = if_less(highest, LARGEST_ENERGY, highest * ((length + 4) * ROUNDING), np.inf)
    return slack


@step
def _score_pair(
    series: Floats, energy: Floats, a: Floats, b: Floats, n_starts: int, scores: _Pair, lows: _Pair
) -> None:
    """Squared distances to two shapelets, less a constant, and the lowest of each tile."""
    for tile in range((n_starts + TILE - 1) // TILE):
        start = tile * TILE
        to_a = to_b = load_tile(energy, start)
        for point in range(len(a)):
            # Seeing that tiles overlap, LLVM would carry rows over, and run out of registers.
            row = opaque(start + point)
            to_a, to_b = add_to_both(series, row, a[point], b[point], to_a, to_b)
        store(scores[0], start, to_a)
        store(scores[1], start, to_b)
        store(lows[0], tile, least_row(to_a))
        store(lows[1], tile, least_row(to_b))


@step
def _shortlist(lows: Floats, n_starts: int, slack: Floats, notes: Floats) -> None:
    """Note three rows: the highest score that could be best, and the tiles that bracket those."""
    n_tiles = (n_starts + TILE - 1) // TILE
    limit = row_of(np.inf)
    for tile in range(n_tiles):
        limit = least(load_row(lows, tile), limit)
    limit = limit + slack
    first, last = row_of(0), row_of(n_tiles - 1)
    up, down = first, last
    for tile in range(n_tiles):
        last = if_less(limit, load_row(lows, tile), last, up)
        first = if_less(limit, load_row(lows, n_tiles - 1 - tile), first, down)
        up, down = up + 1, down - 1
    store(notes, 0, limit)
    store(notes, 1, first)
    store(notes, 2, last)


@summing_step
def _measure(window: Floats, shapelet: Floats, scores: Floats, notes: Floats, lane: int) -> float:
    """The exact squared distance, from the shortlisted positions alone."""
    limit, first = notes[lane], int(notes[LANES + lane]) * TILE
    stop = min((int(notes[2 * LANES + lane]) + 1) * TILE, len(window) - len(shapelet) + 1)
    # Without a branch on each score: nearly always one position is left, at no guessable place.
    count, only = 0, 0
    for start in range(first, stop):
        listed = not scores[np.uintp(start * LANES + lane)] > limit
        count += listed
        only += listed * start
    if count == 1:
        first, stop = only, only + 1
    best = np.inf
    for start in range(first, stop):
        if not scores[np.uintp(start * LANES + lane)] > limit:
            total = 0.0
            for point in range(len(shapelet)):
                total += (window[np.uintp(start + point)] - shapelet[point]) ** 2
            best = min(best, total)
    return best
