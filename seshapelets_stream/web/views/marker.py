"""Prepares a marker for drawing: a shapelet, laid over its match in a window."""

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.overlay import overlay
from seshapelets_stream.web.views.downsample import Trace, rounded, trace

_MAX_POINTS = 256  # in a drawn shapelet or spectrum: as many as in a cluster's plot


class Marker(Struct, frozen=True):
    """A shapelet and its match, in the coordinates of the window's plot."""

    shapelet: int
    channel: int  # among the model's channels
    kind: str  # what is compared: values, shape, slope or spectrum
    repeated: bool  # it measures how much of the window matches, and is drawn at its best match
    start: float  # of the match, from 0 to 1 along the window, or along `spectrum` if it is set
    end: float
    x: list[float]  # the shapelet's points, on the same scale
    y: Trace  # in the window's units, or the spectrum's
    spectrum: Trace | None = None  # the window's, if that is what the shapelet slides along


def marker(model: Model, index: int, window: Floats, start: int) -> Marker:
    """Lay shapelet `index` over `window`, where its match begins at the point `start`.

    `window` is (n_channels, n_points), in the model's length and order of channels.
    """
    described, drawn = model.describe_shapelet(index), overlay(model, index, window, start)
    (axis, window_values), (positions, values) = drawn.window, drawn.shapelet
    x, spectrum = (positions - axis[0]) / (axis[-1] - axis[0] or 1), None
    if described.kind == "spectrum":
        edges, spectrum = (x[0], x[-1]), trace(window_values / drawn.gain, _MAX_POINTS)
    else:
        edges = start / axis[-1], min(start + described.span - 1, axis[-1]) / axis[-1]
    kept = np.linspace(0, len(x) - 1, min(len(x), _MAX_POINTS)).round().astype(np.int64)
    return Marker(
        shapelet=index,
        channel=int(described.channel),
        kind=described.kind,
        repeated=bool(described.repeated),
        start=round(float(edges[0]), 4),
        end=round(float(edges[1]), 4),
        x=x[kept].round(4).tolist(),
        y=rounded(values[kept] / drawn.gain),
        spectrum=spectrum,
    )
