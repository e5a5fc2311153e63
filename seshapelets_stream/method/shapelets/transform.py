"""The shapelet transform: each window's distance to each shapelet, as its features.

One float32 SIMD kernel serves every kind of shapelet. For each it computes the *distance profile*,
which is the distance at every start, and pools that to one number. A window's result does not
depend on the rest of its batch.
"""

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

# Scaled points are clipped to this magnitude, so that sums of their squares fit float32.
MAX_SCALED_VALUE = 1e9
# A share of the window's standard deviation. A subsequence that varies less has little shape to
# compare, so z-normalising it must not magnify its noise.
DEVIATION_FLOOR = 0.02

# The stages of the work for one shapelet, last to first. A shapelet reuses what it can from the one
# before it: its `renew` names the first stage to compute again, and all lower numbers follow.
#   _BASE     the scaled channel
#   _POWER    its power spectrum
#   _VIEW     the view
#   _SPREAD   one over each subsequence's standard deviation, for z-normalising
#   _PROFILE  the distance profile, which is never shared
_PROFILE, _SPREAD, _VIEW, _POWER, _BASE = range(5)
# The fields of the record that the kernel reads for each shapelet:
#   column          its place in the output
#   renew           see above
#   channel...size  its view, and the number of points in that
#   dilation, shape_only and cap are as in `Shapelet`
#   locate          whether the start of its best match is wanted
#   first, stop     the range of allowed starts
#   at, length      where its points lie in `ShapeletTransform.values`
_INTEGERS = (
    "column renew channel raw source block size dilation shape_only locate first stop at length"
)
_ENTRY = np.dtype([*((name, np.int64) for name in _INTEGERS.split()), ("cap", np.float64)])


class Matches(NamedTuple):
    """The distances from a batch of windows to the shapelets, and where the best matches start."""

    distances: Floats  # (n_windows, n_shapelets), float32
    starts: Floats  # the same shape, in whole points of the view; empty if none is located


@dataclass(frozen=True, eq=False)
class ShapeletTransform:
    """Computes the distances from windows of `n_points` to a fixed set of shapelets.

    The shapelets are packed for the kernel, in an order that lets neighbours share their work.
    """

    n_points: int
    entries: NDArray[np.void]  # an `_ENTRY` for each shapelet, in that order
    values: Floats  # the points of all shapelets, end to end
    locates: bool  # whether the start of any best match is wanted

    @classmethod
    def of(
        cls, shapelets: Sequence[Shapelet], n_points: int, located: Collection[int] = ()
    ) -> "ShapeletTransform":
        """Pack `shapelets`. Only those whose index is in `located` get their matches' starts."""
        keys = [_stage_key(shapelet, n_points) for shapelet in shapelets]
        entries, at, previous_key = [], 0, None
        order = sorted(range(len(keys)), key=keys.__getitem__)
        for column in order:
            shapelet, key = shapelets[column], keys[column]
            view, starts = shapelet.view, shapelet.allowed_starts(n_points)
            shared = next(
                (i for i in range(_BASE) if not previous_key or key[i] != previous_key[i]), _BASE
            )
            view_fields = (view.channel, view.raw, view.source, view.block, view.size(n_points))
            mode_fields = (shapelet.dilation, shapelet.shape_only, column in located)
            own_fields = (starts.start, starts.stop, at, len(shapelet.values), shapelet.cap)
            entries.append((column, _BASE - shared, *view_fields, *mode_fields, *own_fields))
            at, previous_key = at + len(shapelet.values), key
        values = np.concatenate([shapelets[column].values for column in order])
        return cls(n_points, np.array(entries, _ENTRY), values.astype(np.float32), bool(located))

    def match(self, scaled: Scaled) -> Matches:
        """Each window's distance to each shapelet, with the shapelets in the order given to `of`.

        The caller must have checked the windows' shape, since the kernel checks no index.
        """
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


def _stage_key(shapelet: Shapelet, n_points: int) -> tuple[Any, ...]:
    """A sort key: what each stage of the work depends on, from `_BASE` down to `_SPREAD`."""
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
    """Fill `found[0]` with distances and `found[1]` with starts, for `LANES` windows at a time."""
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
    """Scale and clip one channel of the windows from `top` on, into the lanes of `base`."""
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
    """Fill `inverse` with one over the standard deviation of the subsequence at each start.

    The sums are taken about the subsequence's first point, to avoid catastrophic cancellation.
    """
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
    """Fill `profile` with the mean squared difference at each start.

    A tile of infinity follows the last start, so that pooling can read whole tiles.
    """
    share, dilation = np.float32(1 / len(shapelet)), entry.dilation
    for start in range(entry.first, entry.stop, TILE):
        total = tile_of(0)
        if entry.shape_only:
            # Between z-normalised series it is 2 - 2 * correlation. The shapelet has a mean of 0,
            # so the subsequence's own mean drops out of the product.
            for point in range(len(shapelet)):
                points = load_tile(view, start + point * dilation)
                total = multiply_add(points, shapelet[point], total)
            store(profile, start, multiply_add(total * load_tile(inverse, start), -2 * share, 2))
        else:
            for point in range(len(shapelet)):
                difference = load_tile(view, start + point * dilation) - shapelet[point]
                total = multiply_add(difference, difference, total)
            store(profile, start, total * share)
    store(profile, entry.stop, tile_of(np.inf))


@step
def _pooled(profile: Floats, entry: Any) -> Any:
    """Pool a profile to one distance a lane: its minimum or, with a cap, its capped mean."""
    if entry.cap > 0:
        ceiling, below_ceiling = np.float32(entry.cap**2), tile_of(0)
        for start in range(entry.first, entry.stop, TILE):
            below_ceiling = below_ceiling + (ceiling - minimum(load_tile(profile, start), ceiling))
        return square_root(
            absolute(ceiling - sum_of_rows(below_ceiling) / (entry.stop - entry.first))
        )
    best = tile_of(np.inf)
    for start in range(entry.first, entry.stop, TILE):
        best = minimum(load_tile(profile, start), best)
    return square_root(absolute(min_of_rows(best)))


@step
def _best_start(profile: Floats, entry: Any) -> Any:
    """The start of the best match in each lane, as a row. The earliest wins a tie."""
    best, where = row_of(np.inf), row_of(entry.first)
    here = where
    for start in range(entry.first, entry.stop):
        where = if_less(load_row(profile, start), best, here, where)
        best, here = minimum(load_row(profile, start), best), here + 1
    return where
