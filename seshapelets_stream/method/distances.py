"""The paper's distance: how near each window comes to each shapelet.

A float32 search finds the best position, and float64 measures it. Where rounding leaves several
positions in doubt all of them are measured, so the result is as exact as the definition.

The search takes starts and weights in twos, which saves a quarter of the products:

    a x + b y = (a + b) y + a (x - y)
    a y + b z = (a + b) y + b (z - y)

So scores lie in *slots*: a tile of even starts, then the tile of odd starts between them.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seshapelets_stream.method.arrays import Floats, Ints, finite_array
from seshapelets_stream.method.compiled import kernel, step
from seshapelets_stream.method.lanes import (
    LANES,
    QUAD,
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
    sum_of_squared_gaps,
    tile_of,
)

ROUNDING = 2.0**-20  # bounds the error of two scores, for each term and unit of energy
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
    if len(set(lengths)) == 1:
        return _of_one_length(windows, np.array(checked))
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
    scaled = np.pad(-2 * gain * (paired - centre), [(0, 0), (0, paired.shape[1] % 2)])
    even, odd = scaled[:, ::2], scaled[:, 1::2]
    weights = np.stack([even + odd, even, odd], axis=1).astype(np.float32)
    n_starts = windows.shape[1] - paired.shape[1] + 1
    slots = np.arange(-(-n_starts // (2 * TILE)) * 2 * TILE)
    starts = slots.reshape(-1, TILE, 2).swapaxes(1, 2).ravel()
    rows = [new_rows(windows.shape[1] + 2 * TILE) for _ in range(11)]
    scratch = (*rows[:3], tuple(rows[3:6]), tuple(rows[6:8]), tuple(rows[8:10]), rows[10])
    squared = np.empty((len(windows), len(paired)))
    _search(windows, paired, weights, centre, gain, starts, scratch, squared)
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
    series, by_start, energy, terms, scores, lows, notes = scratch
    length, n_points = shapelets.shape[1], windows.shape[1]
    for top in range(0, len(windows), LANES):
        n_lanes = min(LANES, len(windows) - top)
        for lane in range(n_lanes):
            for point in range(n_points):
                value = (windows[top + lane, point] - centre) * gain
                series[np.uintp(point * LANES + lane)] = value
        _fill_terms(series, n_points, terms)
        slack = _fill_energy(series, length, n_points - length + 1, by_start)
        for slot in range(len(starts)):
            store(energy, slot, load_row(by_start, starts[slot]))
        for pair in range(0, len(shapelets), 2):
            a, b = weights[pair], weights[pair + 1]
            _score_pair(terms, energy, a, b, length, len(starts), scores, lows)
            for side in range(2):
                _shortlist(lows[side], len(starts) // TILE, slack, notes)
                for lane in range(n_lanes):
                    slot = _only_slot(scores[side], notes, lane)
                    window, shapelet = windows[top + lane], shapelets[pair + side]
                    if slot >= 0:
                        found = _squared_gap(window, starts[np.uintp(slot)], shapelet)
                    else:
                        found = _best_listed(window, shapelet, starts, scores[side], notes, lane)
                    squared[top + lane, pair + side] = found


@step
def _fill_terms(series: Floats, n_points: int, terms: _Terms) -> None:
    for half in range((n_points + 1) // 2):
        middle = load_row(series, 2 * half + 1)
        store(terms[0], half, middle)
        store(terms[1], half, load_row(series, 2 * half) - middle)
        store(terms[2], half, load_row(series, 2 * half + 2) - middle)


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
    store(energy, n_starts + TILE, tile_of(np.inf))
    highest = length - lowest  # a scaled shapelet's energy is at most its length
    slack: Floats = if_less(highest, LARGEST_ENERGY, highest * ((length + 4) * ROUNDING), np.inf)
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
    """Squared distances to two shapelets, less a constant, and the lowest of each tile."""
    for tile in range(0, n_slots // TILE, 2):
        odd, half = (tile + 1) * TILE, tile // 2 * TILE
        to_a, to_b = _add(terms[0], half, a[0], b[0], (length + 1) // 2, tile_of(0), tile_of(0))
        store(scores[0], odd, to_a)
        store(scores[1], odd, to_b)
        to_a, to_b = _add(terms[1], half, a[1], b[1], (length + 1) // 2, to_a, to_b)
        _keep(to_a, energy, tile, scores[0], lows[0])
        _keep(to_b, energy, tile, scores[1], lows[1])
        to_a, to_b = load_tile(scores[0], odd), load_tile(scores[1], odd)
        to_a, to_b = _add(terms[2], half, a[2], b[2], length // 2, to_a, to_b)
        _keep(to_a, energy, tile + 1, scores[0], lows[0])
        _keep(to_b, energy, tile + 1, scores[1], lows[1])


@step
def _add(term: Floats, first: int, a: Floats, b: Floats, count: int, to_a: Any, to_b: Any) -> Any:
    for point in range(count):
        # Seeing that tiles overlap, LLVM would carry rows over, and run out of registers.
        to_a, to_b = add_to_both(term, opaque(first + point), a[point], b[point], to_a, to_b)
    return to_a, to_b


@step
def _keep(products: Any, energy: Floats, tile: int, scores: Floats, lows: Floats) -> None:
    total = products + load_tile(energy, opaque(tile * TILE))
    store(scores, tile * TILE, total)
    store(lows, tile, least_row(total))


@step
def _shortlist(lows: Floats, n_tiles: int, slack: Floats, notes: Floats) -> None:
    """Note three rows: the highest score that could be best, and the tiles that bracket those."""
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


@step
def _only_slot(scores: Floats, notes: Floats, lane: int) -> int:
    """The one slot that is shortlisted, as nearly always, or else -1."""
    limit, tile = notes[np.uintp(lane)], notes[np.uintp(LANES + lane)]
    first, count, only = int(tile) * TILE, 0, 0
    for slot in range(TILE):  # without a branch, which could not be guessed
        listed = not scores[np.uintp((first + slot) * LANES + lane)] > limit
        count += listed
        only += listed * slot
    return first + only if count == 1 and tile == notes[np.uintp(2 * LANES + lane)] else -1


@step
def _best_listed(
    window: Floats, shapelet: Floats, starts: Ints, scores: Floats, notes: Floats, lane: int
) -> float:
    best = np.inf
    for slot in range(int(notes[LANES + lane]) * TILE, (int(notes[2 * LANES + lane]) + 1) * TILE):
        fits = starts[slot] + len(shapelet) <= len(window)
        if fits and not scores[slot * LANES + lane] > notes[lane]:
            best = min(best, _squared_gap(window, starts[slot], shapelet))
    return best


@step
def _squared_gap(window: Floats, start: int, shapelet: Floats) -> float:
    total, whole = sum_of_squared_gaps(window, start, shapelet), len(shapelet) // QUAD * QUAD
    for point in range(whole, len(shapelet)):
        total += (window[np.uintp(start + point)] - shapelet[np.uintp(point)]) ** 2
    return float(total)
