"""The paper's distance: the smallest Euclidean distance from a shapelet to a window's subsequences.

A float32 SIMD search finds the best position, and float64 measures it. Where rounding leaves
several positions that could be best, all are measured, so the result is as exact as the definition.

A position's *score* is its squared distance less a constant: the subsequence's *energy* (its sum of
squares), minus twice its dot product with the shapelet. The dot products take starts and weights in
twos (the two-parallel fast FIR algorithm), which saves a quarter of the multiplications. For
weights a, b and consecutive points x, y, z:

    a x + b y = (a + b) y + a (x - y)
    a y + b z = (a + b) y + b (z - y)

So scores are stored in *slots*: a tile of even starts, then the tile of odd starts between them.
Lanes, rows and tiles are those of `method/kernels/simd.py`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seshapelets_stream.method.arrays import Floats, Ints, array_of, finite_array
from seshapelets_stream.method.kernels.jit import kernel, step
from seshapelets_stream.method.kernels.simd import (
    LANES,
    QUAD,
    TILE,
    add_to_both,
    gather_tile,
    if_less,
    load_row,
    load_tile,
    min_of_rows,
    minimum,
    multiply_add,
    new_rows,
    opaque,
    row_of,
    store,
    sum_of_squared_differences,
    tile_of,
)

# Bounds the rounding error between two scores, for each term and unit of energy. It is 8 float32
# epsilons: too little could miss the best position, and more only costs time.
ROUNDING = 2.0**-20
MAX_ENERGY = 1e30  # beyond this float32 may overflow, so every position is measured


def shapelet_distances(X: ArrayLike, shapelets: Iterable[ArrayLike]) -> Floats:
    """The smallest Euclidean distance from each shapelet to any subsequence of each window.

    Nothing is normalised. `X` is (n_windows, n_points), the shapelets may differ in length,
    and the result is (n_windows, n_shapelets).

    >>> shapelet_distances([[0, 3, 4, 0]], [[3, 4], [0, 0, 0]]).tolist()
    [[0.0, 5.0]]
    """
    windows = array_of(X, "X", ndim=2)
    checked = [array_of(shapelet, "a shapelet", ndim=1) for shapelet in shapelets]
    lengths = np.array([len(shapelet) for shapelet in checked], np.int64)
    for column, length in enumerate(lengths):
        if not 1 <= length <= windows.shape[1]:
            raise ValueError(
                f"shapelet {column} has {length} points, "
                f"but must have from 1 to the windows' {windows.shape[1]}"
            )
    if not checked:
        finite_array(windows, "X", ndim=2)
    if len(set(lengths)) == 1:
        return _of_one_length(windows, np.array(checked))
    distances = np.empty((len(windows), len(checked)))
    for length in np.unique(lengths):
        columns = np.flatnonzero(lengths == length)
        distances[:, columns] = _of_one_length(windows, np.array([checked[c] for c in columns]))
    return distances


def _of_one_length(windows: Floats, shapelets: Floats) -> Floats:
    """Compute the distances to shapelets of one length. Raises ValueError for non-finite input.

    The kernel takes shapelets in pairs, so an odd number is padded with a copy of the first.
    """
    count = len(finite_array(shapelets, "a shapelet", ndim=2))
    paired = np.vstack([shapelets, shapelets[: count % 2]])
    # Centred in float64, since squares of a large offset would swamp the shape.
    centre = paired.min() / 2 + paired.max() / 2
    gain = 1 / max(np.abs(paired - centre).max(), 1e-30)
    scaled = np.pad(-2 * gain * (paired - centre), [(0, 0), (0, paired.shape[1] % 2)])
    even, odd = scaled[:, ::2], scaled[:, 1::2]
    weights = np.stack([even + odd, even, odd], axis=1).astype(np.float32)
    n_starts = windows.shape[1] - paired.shape[1] + 1
    slots = np.arange(-(-n_starts // (2 * TILE)) * 2 * TILE)
    starts = slots.reshape(-1, TILE, 2).swapaxes(1, 2).ravel()
    rows = [new_rows(windows.shape[1] + 2 * TILE) for _ in range(12)]
    scratch = (*rows[:3], tuple(rows[3:6]), tuple(rows[6:8]), tuple(rows[8:10]), *rows[10:])
    squared = np.empty((len(windows), len(paired)))
    _search(windows, paired, weights, centre, gain, starts, scratch, squared)
    if np.isnan(rows[-1]).any():  # the kernel's NaN flag saves a pass over valid windows
        finite_array(windows, "X", ndim=2)
    return np.ascontiguousarray(np.sqrt(squared, out=squared)[:, :count])


_Pair = tuple[Floats, Floats]
_Terms = tuple[Floats, Floats, Floats]  # y, x - y and z - y, for each even start


@kernel
def _search(
    windows: Floats,
    shapelets: Floats,
    weights: Floats,
    centre: float,
    gain: float,
    starts: Ints,
    scratch: Any,
    squared: Floats,
) -> None:
    """Fill `squared` with each window's smallest squared distance to each shapelet.

    It takes `LANES` windows and two shapelets at a time. `starts` holds the start of each slot.
    """
    series, by_start, energy, terms, scores, lows, summary, nan_flag = scratch
    length, n_points = shapelets.shape[1], windows.shape[1]
    for top in range(0, len(windows), LANES):
        n_lanes = min(LANES, len(windows) - top)
        for lane in range(n_lanes):
            for point in range(n_points):
                value = (windows[top + lane, point] - centre) * gain
                series[np.uintp(point * LANES + lane)] = value
        _fill_terms(series, n_points, terms, nan_flag)
        slack = _fill_energy(series, length, n_points - length + 1, by_start)
        for slot in range(len(starts)):
            store(energy, slot, load_row(by_start, starts[slot]))
        for pair in range(0, len(shapelets), 2):
            a, b = weights[pair], weights[pair + 1]
            _score_pair(terms, energy, a, b, length, len(starts), scores, lows)
            for side in range(2):
                scored, shapelet = (scores[side], lows[side]), shapelets[pair + side]
                _shortlist(scored, len(starts) // TILE, slack, summary)
                for lane in range(n_lanes):
                    window, place = windows[top + lane], int(summary[np.uintp(2 * LANES + lane)])
                    if place >= 0:
                        slot = int(summary[np.uintp(LANES + lane)]) * TILE + place
                        found = _squared_distance(window, starts[np.uintp(slot)], shapelet)
                    else:
                        found = _measure_shortlist(
                            window, shapelet, starts, scored, summary[lane], lane
                        )
                    squared[top + lane, pair + side] = found


@step
def _fill_terms(series: Floats, n_points: int, terms: _Terms, nan_flag: Floats) -> None:
    """Fill `terms` with y, x - y and z - y for each even start.

    `nan_flag` turns NaN if any point is not finite in float32.
    """
    zero = load_row(nan_flag, 0)
    for half in range((n_points + 1) // 2):
        middle = load_row(series, 2 * half + 1)
        before = load_row(series, 2 * half) - middle
        store(terms[0], half, middle)
        store(terms[1], half, before)
        store(terms[2], half, load_row(series, 2 * half + 2) - middle)
        zero = multiply_add(before, 0, zero)
    store(nan_flag, 0, zero)


@step
def _fill_energy(series: Floats, length: int, n_starts: int, energy: Floats) -> Floats:
    """Fill `energy` with each subsequence's sum of squares, and infinity past the last start.

    Returns how far rounding can move each lane's scores.
    """
    lowest = row_of(0)
    for start in range(0, n_starts, TILE):
        total = tile_of(0)
        for point in range(start, start + length):
            total = multiply_add(load_tile(series, point), load_tile(series, point), total)
        store(energy, start, total)
        lowest = minimum(min_of_rows(0 - total), lowest)
    store(energy, n_starts, tile_of(np.inf))
    store(energy, n_starts + TILE, tile_of(np.inf))
    highest = length - lowest  # a scaled shapelet's energy is at most its length
    slack: Floats = if_less(highest, MAX_ENERGY, highest * ((length + 4) * ROUNDING), np.inf)
    return slack


@step
def _score_pair(
    terms: _Terms,
    energy: Floats,
    a: Floats,
    b: Floats,
    length: int,
    n_slots: int,
    scores: _Pair,
    lows: _Pair,
) -> None:
    """Fill `scores` for two shapelets with weights `a` and `b`, and `lows` with tile minima."""
    for tile in range(0, n_slots // TILE, 2):
        odd, half = (tile + 1) * TILE, tile // 2 * TILE
        to_a, to_b = _add(terms[0], half, a[0], b[0], (length + 1) // 2, tile_of(0), tile_of(0))
        store(scores[0], odd, to_a)
        store(scores[1], odd, to_b)
        to_a, to_b = _add(terms[1], half, a[1], b[1], (length + 1) // 2, to_a, to_b)
        _store_scores(to_a, energy, tile, scores[0], lows[0])
        _store_scores(to_b, energy, tile, scores[1], lows[1])
        to_a, to_b = load_tile(scores[0], odd), load_tile(scores[1], odd)
        to_a, to_b = _add(terms[2], half, a[2], b[2], length // 2, to_a, to_b)
        _store_scores(to_a, energy, tile + 1, scores[0], lows[0])
        _store_scores(to_b, energy, tile + 1, scores[1], lows[1])


@step
def _add(term: Floats, first: int, a: Floats, b: Floats, count: int, to_a: Any, to_b: Any) -> Any:
    """Add `count` products of `term` with the weights `a` and `b` to two tiles of sums."""
    # Without `opaque`, LLVM would see that tiles overlap, carry rows over and run out of registers.
    for two in range(count // 2):
        for one in range(2):
            point, row = np.uintp(2 * two + one), opaque(first + 2 * two + one)
            to_a, to_b = add_to_both(term, row, a[point], b[point], to_a, to_b)
    if count % 2:
        last = count - 1
        to_a, to_b = add_to_both(term, opaque(first + last), a[last], b[last], to_a, to_b)
    return to_a, to_b


@step
def _store_scores(products: Any, energy: Floats, tile: int, scores: Floats, lows: Floats) -> None:
    """Add the energy to a tile of dot products, and store those scores and their minimum."""
    total = products + load_tile(energy, opaque(tile * TILE))
    store(scores, tile * TILE, total)
    store(lows, tile, min_of_rows(total))


@step
def _shortlist(scored: _Pair, n_tiles: int, slack: Floats, summary: Floats) -> None:
    """Find where each lane's best score may be, and write that to three rows of `summary`.

    They are the highest score that could still be best, the best tile, and a place in that tile.
    The place is -1 in the rare case that more than one score could be best.
    """
    scores, lows = scored
    best, second, best_tile, number = row_of(np.inf), row_of(np.inf), row_of(0), row_of(0)
    for tile in range(n_tiles):
        low = load_row(lows, tile)
        second = minimum(if_less(best, low, low, best), second)
        best_tile = if_less(low, best, number, best_tile)
        best, number = minimum(low, best), number + 1
    limit, count, only, place = best + slack, row_of(0), row_of(0), row_of(0)
    for score in gather_tile(scores, best_tile):
        count = if_less(limit, score, count, count + 1)
        only, place = if_less(limit, score, only, place), place + 1
    store(summary, 0, limit)
    store(summary, 1, best_tile)
    store(summary, 2, if_less(limit, second, if_less(count, 2, only, -1), -1))


@step
def _measure_shortlist(
    window: Floats, shapelet: Floats, starts: Ints, scored: _Pair, limit: float, lane: int
) -> float:
    """Measure in float64 every start whose score is within `limit`, and return the smallest."""
    (scores, lows), best = scored, np.inf
    for tile in range(len(starts) // TILE):
        if not lows[np.uintp(tile * LANES + lane)] > limit:
            for slot in range(tile * TILE, (tile + 1) * TILE):
                listed = not scores[np.uintp(slot * LANES + lane)] > limit
                if listed and starts[slot] + len(shapelet) <= len(window):
                    best = min(best, _squared_distance(window, starts[slot], shapelet))
    return best


@step
def _squared_distance(window: Floats, start: int, shapelet: Floats) -> float:
    """The squared distance, in float64, from `shapelet` to the subsequence at `start`."""
    total, whole = sum_of_squared_differences(window, start, shapelet), len(shapelet) // QUAD * QUAD
    for point in range(whole, len(shapelet)):
        total += (window[np.uintp(start + point)] - shapelet[np.uintp(point)]) ** 2
    return float(total)
