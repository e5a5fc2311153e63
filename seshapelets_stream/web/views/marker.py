"""A shapelet, laid over the stretch of a window that it matches."""

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.shapelets.shapelet import Description
from seshapelets_stream.web.views.downsample import Trace, rounded, trace

_MAX_POINTS = 256


class Marker(Struct, frozen=True):
    shapelet: int
    channel: int  # among the model's channels
    kind: str
    repeated: bool
    start: float  # the stretch, as shares of the window or, for a spectrum, of `spectrum`
    end: float
    x: list[float]  # in the same shares
    y: Trace  # in the window's units, or the spectrum's
    spectrum: Trace | None = None


def marker(model: Model, index: int, window: Floats, start: int) -> Marker:
    """`window` is as the model takes it, and the match begins at its point `start`."""
    described = model.describe_shapelet(index)
    series, last = window[described.channel], model.n_points - 1
    if described.kind == "spectrum":
        return _on_spectrum(model, index, described, series)
    positions, values = described.positions + start, described.values
    under = np.interp(positions, np.arange(len(series)), series)
    if model.shapelets[index].shape_only and described.kind == "slope":
        # A slope's shape says nothing of its mean, which is the tilt of the curve.
        tilt = np.linspace(under[0], under[-1], len(under))
        values = tilt + _like(values - np.linspace(values[0], values[-1], len(under)), under - tilt)
    elif model.shapelets[index].shape_only:
        values = _like(values, under)
    else:
        if not described.raw:
            values = values * series.std() + series.mean()
        if described.kind == "slope":
            values = values + (under - values).mean()
    edges = start / last, min(start + described.span - 1, last) / last
    return _marker(index, described, edges, positions / last, values)


def _on_spectrum(model: Model, index: int, described: Description, series: Floats) -> Marker:
    shapelet, channel = model.shapelets[index], described.channel
    unit = model.scale.unit[channel] if shapelet.view.raw else series.std() or 1.0
    spectrum = shapelet.view.of(((series - series.mean()) / unit)[None])[0]
    taps = np.arange(len(shapelet.values)) * shapelet.dilation
    places = np.array(shapelet.allowed_starts(model.n_points))[:, None] + taps
    if shapelet.shape_only:
        best = places[np.argmax(_standard(spectrum[places]) @ shapelet.values)]
        values = _like(shapelet.values, spectrum[best])
    else:
        best = places[np.square(spectrum[places] - shapelet.values).sum(axis=1).argmin()]
        values = shapelet.values
    x = best / max(len(spectrum) - 1, 1)
    return _marker(index, described, (x[0], x[-1]), x, values, trace(spectrum, _MAX_POINTS))


def _marker(
    index: int,
    described: Description,
    edges: tuple[float, float],
    x: Floats,
    y: Floats,
    spectrum: Trace | None = None,
) -> Marker:
    kept = np.linspace(0, len(x) - 1, min(len(x), _MAX_POINTS)).round().astype(np.int64)
    start, end = (round(float(edge), 4) for edge in edges)
    about = int(described.channel), described.kind, bool(described.repeated)
    return Marker(index, *about, start, end, x[kept].round(4).tolist(), rounded(y[kept]), spectrum)


def _like(values: Floats, other: Floats) -> Floats:
    """`values`, with the level and spread of `other`."""
    moved: Floats = _standard(values.astype(np.float64)) * other.std() + other.mean()
    return moved


def _standard(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    standard: Floats = centred / (centred.std(axis=-1, keepdims=True) + 1e-300)
    return standard
