"""A shapelet: a short pattern, and how it is compared with a window."""

from dataclasses import dataclass, field

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.normalise import Scale
from seshapelets_stream.method.shapelets.views import View, ViewKind, segment_size


@dataclass(frozen=True, eq=False)
class Description:
    """A shapelet as a person would see it: `values` drawn over `positions`."""

    channel: int
    span: int  # the points of the window that a match covers
    kind: str  # "shape", "values", "slope" or "spectrum"
    raw: bool  # level and amplitude count, and `values` are in the signal's own units
    repeated: bool  # it measures how much of the window matches, not the one best match
    positions: Floats  # points from the start of a match; for a spectrum, cycles a point
    values: Floats  # a slope is summed, from 0, into the curve that has it


@dataclass(frozen=True, eq=False)
class Shapelet:
    """Its distance to a stretch of a view is the root of their mean squared difference."""

    values: Floats
    view: View = field(default_factory=View)
    dilation: int = 1  # the step between its points, in points of the view
    shape_only: bool = False  # each stretch is z-normalised first, as `values` already are
    starts: range | None = None  # where in the view it may start; None is anywhere
    cap: float = 0.0  # above 0: not the best match but the mean of all, each at most this far

    @property
    def reach(self) -> int:
        """How many points of the view lie from its first point to its last."""
        return (len(self.values) - 1) * self.dilation + 1

    @property
    def step(self) -> int:
        """Points of the window for each point of the view. A spectrum has no place in time."""
        return 0 if self.view.source == ViewKind.SPECTRUM else self.view.block

    def allowed_starts(self, n_points: int) -> range:
        return self.starts or range(self.view.size(n_points) - self.reach + 1)

    def span(self, n_points: int) -> int:
        """How many points of the window a match covers."""
        if self.view.source == ViewKind.SPECTRUM:
            return n_points
        return (self.reach + (self.view.source == ViewKind.SLOPE)) * self.view.block

    def describe(self, n_points: int, scale: Scale) -> Description:
        view, values = self.view, self.values.astype(np.float64)
        taps = np.arange(len(values)) * self.dilation
        raw = view.raw and not self.shape_only
        unit = scale.unit[view.channel] if raw else 1.0
        if view.source == ViewKind.SPECTRUM:
            starts = self.allowed_starts(n_points)
            bins = (taps + (starts.start + starts.stop) / 2) * view.block + 0.5
            positions, values = bins / segment_size(n_points), values * unit**0.25
        elif view.source == ViewKind.SLOPE:
            rises = np.interp(np.arange(self.reach), taps, values)
            values = unit * np.concatenate([[0], np.cumsum(rises)])
            positions = (np.arange(len(values)) + 0.5) * view.block - 0.5
        else:
            positions = (taps + 0.5) * view.block - 0.5
            values = values * unit + (scale.level[view.channel] if raw else 0.0)
        shape = self.shape_only and view.source == ViewKind.VALUES
        kind = "shape" if shape else view.source.name.lower()
        span = self.span(n_points)
        return Description(view.channel, span, kind, raw, self.cap > 0, positions, values)
