"""A shapelet, laid over the stretch of a window that it matches."""

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.overlay import overlay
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
    described, drawn = model.describe_shapelet(index), overlay(model, index, window, start)
    (axis, under), (positions, values) = drawn.window, drawn.shapelet
    x, spectrum = (positions - axis[0]) / (axis[-1] - axis[0] or 1), None
    if described.kind == "spectrum":
        edges, spectrum = (x[0], x[-1]), trace(under / drawn.gain, _MAX_POINTS)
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
