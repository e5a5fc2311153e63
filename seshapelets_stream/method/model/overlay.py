"""Lays a shapelet over its best match in a window, for the console and for plots."""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.normalise import moments, z_normalise
from seshapelets_stream.method.shapelets.shapelet import Shapelet
from seshapelets_stream.method.shapelets.transform import ShapeletTransform
from seshapelets_stream.method.shapelets.views import segment_size


@dataclass(frozen=True, eq=False)
class Overlay:
    """A window and a shapelet as two curves to draw together, each as x and y.

    They are in points and the signal's units. For a shapelet of the spectrum both are spectra, and
    x is in cycles a point.
    """

    window: tuple[Floats, Floats]
    shapelet: tuple[Floats, Floats]
    gain: float = 1.0  # for a spectrum, y is this times the scaled values that the model compares


def overlay(model: Model, index: int, window: Floats, start: int | None = None) -> Overlay:
    """Lay shapelet `index` over its best match in `window`, which is (n_channels, n_points).

    `start` is the first point of the match, if the caller already has it from an assessment. Raises
    ValueError if the window's shape is not the model's.
    """
    shapelet, description = model.shapelets[index], model.describe_shapelet(index)
    batch = model.checked(window[None])
    series = batch[0, description.channel]
    if description.kind == "spectrum":
        return _on_spectrum(model, shapelet, series)
    if start is None:
        scaled = model.scale.apply(batch, moments(batch))
        starts = ShapeletTransform.of([shapelet], model.n_points, [0]).match(scaled).starts
        start = int(starts[0, 0]) * shapelet.step
    x = np.arange(len(series), dtype=np.float64)
    positions, values = description.positions + start, description.values
    matched = np.interp(positions, x, series)
    # Whatever the distance ignores, such as level or amplitude, is taken from the window.
    if shapelet.shape_only and description.kind == "slope":
        # A normalised slope has lost its mean, which is the tilt of the curve.
        tilt = np.linspace(matched[0], matched[-1], len(matched))
        untilted = values - np.linspace(values[0], values[-1], len(matched))
        values = tilt + _scaled_like(untilted, matched - tilt)
    elif shapelet.shape_only:
        values = _scaled_like(values, matched)
    else:
        if not description.raw:
            values = values * series.std() + series.mean()
        if description.kind == "slope":
            values = values + (matched - values).mean()
    return Overlay((x, series), (positions, values))


def _on_spectrum(model: Model, shapelet: Shapelet, series: Floats) -> Overlay:
    """Lay a shapelet of the spectrum over the frequencies of `series` that it matches best."""
    view = shapelet.view
    unit = model.scale.unit[view.channel] if view.raw else series.std() or 1.0
    spectrum = view.of(((series - series.mean()) / unit)[None])[0]
    offsets = np.arange(len(shapelet.values)) * shapelet.dilation
    places = np.array(shapelet.allowed_starts(model.n_points))[:, None] + offsets
    if shapelet.shape_only:
        best = places[np.argmax(z_normalise(spectrum[places]) @ shapelet.values)]
        values = _scaled_like(shapelet.values, spectrum[best])
    else:
        best = places[np.square(spectrum[places] - shapelet.values).sum(axis=1).argmin()]
        values = shapelet.values.astype(np.float64)
    x = ((np.arange(len(spectrum)) + 0.5) * view.block + 0.5) / segment_size(len(series))
    gain = float(unit**0.25) if view.raw else 1.0  # the view is the eighth root of power
    return Overlay((x, gain * spectrum), (x[best], gain * values), gain)


def _scaled_like(values: Floats, other: Floats) -> Floats:
    """Shift and scale `values` to the mean and standard deviation of `other`."""
    moved: Floats = z_normalise(values.astype(np.float64)) * other.std() + other.mean()
    return moved
