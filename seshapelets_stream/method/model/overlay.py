"""A shapelet laid on its best match in a window, ready to draw."""

from dataclasses import dataclass, replace

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.normalise import moments, z_normalise
from seshapelets_stream.method.shapelets.transform import ShapeletTransform
from seshapelets_stream.method.shapelets.views import ViewKind, segment_size


@dataclass(frozen=True, eq=False)
class Overlay:
    """Two curves, each as x and y: in points and the signal's units, or else both spectra."""

    window: tuple[Floats, Floats]
    shapelet: tuple[Floats, Floats]


def overlay(model: Model, index: int, window: Floats) -> Overlay:
    """Shapelet `index` on `window`, which is (n_channels, n_points)."""
    shapelet, batch = model.shapelets[index], model.checked(window[None])
    view, series = shapelet.view, batch[0, shapelet.view.channel]
    scaled = model.scale.apply(batch, moments(batch))
    start = int(ShapeletTransform.of([shapelet], model.n_points, [0]).match(scaled).starts[0, 0])
    placed = replace(shapelet, starts=range(start, start + 1)).describe(model.n_points, model.scale)
    if view.source == ViewKind.SPECTRUM:
        y = view.of((series if view.raw else z_normalise(series))[None])[0]
        x, gain = ((np.arange(len(y)) + 0.5) * view.block + 0.5) / segment_size(len(series)), 1.0
        positions = placed.positions
    else:
        y, x, gain = series, np.arange(len(series), dtype=np.float64), float(series.std())
        positions = placed.positions + start * view.block
    under, values = np.interp(positions, x, y), placed.values
    # What the comparison ignores is taken from the stretch underneath.
    if shapelet.shape_only:
        values = z_normalise(values) * under.std() + under.mean()
    elif view.source == ViewKind.SLOPE:
        values = (values - values.mean()) * (1.0 if view.raw else gain) + under.mean()
    elif view.source == ViewKind.VALUES and not view.raw:
        values = values * gain + series.mean()
    return Overlay((x, y), (positions, values))
