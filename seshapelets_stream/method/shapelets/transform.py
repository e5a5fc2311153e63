"""The mapping of windows into shapelet space, for every kind of shapelet."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.kernels.jit import kernel, step
from seshapelets_stream.method.kernels.simd import (
    LANES,
    TILE,
    absolute,
    if_less,
    load_row,
    load_tile,
    min_of_rows,
    minimum,
    multiply_add,
    new_rows,
    row_of,
    square_root,
    store,
    sum_of_rows,
    tile_of,
)
from seshapelets_stream.method.normalise import Scaled
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.views import (
    Fourier,
    ViewKind,
    fill_power,
    fill_view,
    fourier_tables,
    segment_size,
)

MAX_SCALED_VALUE = 1e9  # scaled points are clipped here, so that their squares fit float32
DEVIATION_FLOOR = (
    0.02  # of the window's deviation; a stretch that varies less has little shape to compare
)

# What a shapelet cannot take over from the one before it. Each step implies those below.
_PROFILE, _SPREAD, _VIEW, _POWER, _BASE = range(5)
_INTEGERS = (
    "column renew channel raw source block size dilation shape_only locate first stop at length"
)
_ENTRY = np.dtype([*((name, np.int64) for name in _INTEGERS.split()), ("cap", np.float64)])


class Matches(NamedTuple):
    distances: Floats  # (n_windows, n_shapelets), float32
    starts: Floats  # of each best match, in whole points of its view


@dataclass(frozen=True, eq=False)
class ShapeletTransform:
    """Shapelets packed for the kernel, in an order that lets neighbours share their work."""

    n_points: int
    entries: NDArray[np.void]
    values: Floats
    locates: bool

    @classmethod
    def of(
        cls, shapelets: Sequence[Shapelet], n_points: int, located: Collection[int] = ()
    ) -> "ShapeletTransform":
        """Only the shapelets in `located` have the starts of their best matches found."""
        keys = [_work(shapelet, n_points) for shapelet in shapelets]
        entries, at, before = [], 0, None
        order = sorted(range(len(keys)), key=keys.__getitem__)
        for column in order:
            shapelet, key = shapelets[column], keys[column]
            view, starts = shapelet.view, shapelet.allowed_starts(n_points)
            shared = next((i for i in range(_BASE) if not before or key[i] != before[i]), _BASE)
            where = (view.channel, view.raw, view.source, view.block, view.size(n_points))
            how = (shapelet.dilation, shapelet.shape_only, column in located)
            what = (starts.start, starts.stop, at, len(shapelet.values), shapelet.cap)
            entries.append((column, _BASE - shared, *where, *how, *what))
            at, before = at + len(shapelet.values), key
        values = np.concatenate([shapelets[column].values for column in order])
        return cls(n_points, np.array(entries, _ENTRY), values.astype(np.float32), bool(located))

    def match(self, scaled: Scaled) -> Matches:
        n_windows, n_shapelets = len(scaled.windows), len(self.entries)
        padded = -(-n_windows // LANES) * LANES
        # One row for each shapelet and batch of lanes, which is how the kernel stores them.
        found = np.zeros((1 + self.locates, padded // LANES, n_shapelets, LANES), np.float32)
        n_rows = max(self.n_points, segment_size(self.n_points)) + 2 * TILE
        scratch = new_rows(6 * n_rows)[: 6 * n_rows * LANES].reshape(6, -1)
        tables = fourier_tables(self.n_points)
        _match(*scaled, self.entries, self.values, tables, scratch, found.reshape(len(found), -1))
        by_window = found.swapaxes(2, 3).reshape(len(found), padded, n_shapelets)[:, :n_windows]
        return Matches(by_window[0], by_window[1] if self.locates else by_window[0, :0])


def _work(shapelet: Shapelet, n_points: int) -> tuple[Any, ...]:
    """What each step of the work depends on, from `_BASE` down to `_SPREAD`."""
    view, starts = shapelet.view, shapelet.allowed_starts(n_points)
    return (
        (view.channel, view.raw),
        view.source == ViewKind.SPECTRUM,
        (view.source, view.block),
        (shapelet.shape_only, len(shapelet.values), shapelet.dilation, starts.start, starts.stop),
    )


@kernel
def _match(
    windows: Floats,
    levels: Floats,
    gains: Floats,
    entries: Any,
    values: Floats,
    tables: Fourier,
    scratch: Floats,
    found: Floats,
) -> None:
    base, power, view = scratch[0], scratch[1], scratch[2]
    inverse, profile, spare = scratch[3], scratch[4], scratch[5]
    for top in range(0, len(windows), LANES):
        for entry in entries:
            shapelet = values[entry.at : entry.at + entry.length]
            if entry.renew >= _BASE:
                _fill_base(windows, levels[entry.raw], gains[entry.raw], top, entry.channel, base)
            if entry.renew >= _POWER and entry.source == ViewKind.SPECTRUM:
                fill_power(base, windows.shape[2], tables, profile, spare, power)
            if entry.renew >= _VIEW:
                fill_view(base, power, entry.source, entry.block, entry.size, view)
            if entry.renew >= _SPREAD and entry.shape_only:
                _fill_inverse_spread(view, entry, inverse)
            _fill_profile(view, inverse, shapelet, entry, profile)
            row = top // LANES * len(entries) + entry.column
            store(found[0], row, _pooled(profile, entry))
            if entry.locate:
                store(found[1], row, _best_start(profile, entry))


@step
def _fill_base(
    windows: Floats, levels: Floats, gains: Floats, top: int, channel: int, base: Floats
) -> None:
    for lane in range(min(LANES, len(windows) - top)):
        level, gain = levels[top + lane, channel], gains[top + lane, channel]
        for point in range(windows.shape[2]):
            base[np.uintp(point * LANES + lane)] = (
                windows[top + lane, channel, point] - level
            ) * gain
    for point in range(windows.shape[2]):
        row = minimum(load_row(base, point), MAX_SCALED_VALUE)
        store(base, point, if_less(row, -MAX_SCALED_VALUE, -MAX_SCALED_VALUE, row))


@step
def _fill_inverse_spread(view: Floats, entry: Any, inverse: Floats) -> None:
    """One over each stretch's deviation, taken about its first point so that nothing cancels."""
    share = 1 / entry.length
    for start in range(entry.first, entry.stop, TILE):
        total = squares = tile_of(0)
        for point in range(1, entry.length):
            rise = load_tile(view, start + point * entry.dilation) - load_tile(view, start)
            total, squares = total + rise, multiply_add(rise, rise, squares)
        mean = total * share
        store(
            inverse,
            start,
            1 / square_root(absolute(squares * share - mean * mean) + DEVIATION_FLOOR**2),
        )


@step
def _fill_profile(
    view: Floats, inverse: Floats, shapelet: Floats, entry: Any, profile: Floats
) -> None:
    """The mean squared difference at each start, followed by a tile that never matches."""
    share, dilation = np.float32(1 / len(shapelet)), entry.dilation
    for start in range(entry.first, entry.stop, TILE):
        total = tile_of(0)
        if entry.shape_only:
            for point in range(len(shapelet)):
                stretch = load_tile(view, start + point * dilation)
                total = multiply_add(stretch, shapelet[point], total)
            store(profile, start, multiply_add(total * load_tile(inverse, start), -2 * share, 2))
        else:
            for point in range(len(shapelet)):
                gap = load_tile(view, start + point * dilation) - shapelet[point]
                total = multiply_add(gap, gap, total)
            store(profile, start, total * share)
    store(profile, entry.stop, tile_of(np.inf))


@step
def _pooled(profile: Floats, entry: Any) -> Any:
    """The distance of the best match or, with a cap, of the mean match."""
    if entry.cap > 0:
        ceiling, saved = np.float32(entry.cap**2), tile_of(0)
        for start in range(entry.first, entry.stop, TILE):
            saved = saved + (ceiling - minimum(load_tile(profile, start), ceiling))
        return square_root(absolute(ceiling - sum_of_rows(saved) / (entry.stop - entry.first)))
    best = tile_of(np.inf)
    for start in range(entry.first, entry.stop, TILE):
        best = minimum(load_tile(profile, start), best)
    return square_root(absolute(min_of_rows(best)))


@step
def _best_start(profile: Floats, entry: Any) -> Any:
    best, where = row_of(np.inf), row_of(entry.first)
    here = where
    for start in range(entry.first, entry.stop):
        where = if_less(load_row(profile, start), best, here, where)
        best, here = minimum(load_row(profile, start), best), here + 1
    return where
