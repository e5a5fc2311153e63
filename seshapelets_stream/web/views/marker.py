"""Prepares a marker for drawing: a shapelet, laid over its match in a window."""

import numpy as np
from msgspec import Struct

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.overlay import Overlay, overlay
from seshapelets_stream.method.normalise import moments
from seshapelets_stream.web.views.downsample import Trace, rounded, trace
from seshapelets_stream.web.views.spectrum import decibels

_MAX_POINTS = 256  # in a drawn shapelet or spectrum: as many as in a cluster's plot
# A share of the window's range. A shapelet that keeps its own level or amplitude, and lies further
# than this outside the range, plainly does not match.
_MAX_OVERSHOOT = 0.25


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
    # For a shapelet of the spectrum, its points on the axes of `spectrum.Spectra`.
    frequencies: list[float] = []
    decibels: Trace = []
    poor: bool = False  # even its best match is far off


def marker(
    model: Model,
    index: int,
    window: Floats,
    start: int,
    own_points: int | None = None,
    origin: int | None = None,
) -> Marker:
    """Lay shapelet `index` over `window`, where its match begins at the point `start`.

    `window` is (n_channels, n_points), in the model's length and order of channels. `own_points` is
    the length that it had before. With `origin`, `window` is a segment that begins at that point,
    and the marker is placed on the whole.
    """
    described, drawn = model.describe_shapelet(index), overlay(model, index, window, start)
    (axis, window_values), (positions, values) = drawn.window, drawn.shapelet
    x, spectrum = (positions - axis[0]) / (axis[-1] - axis[0] or 1), None
    if described.kind == "spectrum":
        edges, spectrum = (x[0], x[-1]), trace(window_values / drawn.gain, _MAX_POINTS)
    elif origin is None or own_points is None:
        edges = start / axis[-1], min(start + described.span - 1, axis[-1]) / axis[-1]
    else:
        x = (origin + positions) / (own_points - 1)
        first, last = origin + start, origin + start + described.span - 1
        edges = max(first / (own_points - 1), 0), min(last / (own_points - 1), 1)
        # A match can run over the end of a shorter window, into its repetition.
        inside = (x >= 0) & (x <= 1)
        x, values = (x[inside], values[inside]) if inside.any() else (x.clip(0, 1), values)
    kept = np.linspace(0, len(x) - 1, min(len(x), _MAX_POINTS)).round().astype(np.int64)
    frequencies, levels = positions[:0], values[:0]
    if spectrum is not None:
        deviation = float(moments(window[None]).deviation[0, described.channel])
        raw = model.shapelets[index].view.raw
        stretch = own_points / model.n_points if own_points and model.lengths == "resample" else 1.0
        frequencies, levels = _in_decibels(drawn, deviation, raw, stretch)
    overshoot = max(values.max() - window_values.max(), window_values.min() - values.min())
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
        frequencies=frequencies.round(5).tolist(),
        decibels=levels.round(1).tolist(),
        poor=bool(overshoot > _MAX_OVERSHOOT * np.ptp(window_values)),
    )


def _in_decibels(
    drawn: Overlay, deviation: float, raw: bool, stretch: float
) -> tuple[Floats, Floats]:
    """Return a spectrum shapelet's frequencies and decibels, in a window `stretch` times as long.

    Points above that window's highest frequency are left out, and all if it is flat.
    """
    positions, values = drawn.shapelet
    if not deviation:
        return positions[:0], values[:0]
    # The model compares the eighth root of power, in units of the variance unless it is raw.
    power = (values.clip(0) / (deviation**0.25 if raw else 1.0)) ** 8 * stretch
    shown = positions / stretch <= 0.5
    return positions[shown] / stretch, decibels(power[shown], deviation)
