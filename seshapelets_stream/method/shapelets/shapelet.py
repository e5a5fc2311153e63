"""A shapelet: a short pattern, how it is compared with a window, and how it is shown."""

from dataclasses import dataclass, field

import numpy as np

from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.method.normalise import Scale
from seshapelets_stream.method.shapelets.views import View, ViewKind, segment_size


@dataclass(frozen=True, eq=False)
class Description:
    """A shapelet in the form in which it is drawn: `values` over `positions`."""

    channel: int  # the index of the channel that it reads
    span: int  # the points of the window that a match covers
    kind: str  # "shape", "values", "slope" or "spectrum"
    raw: bool  # level and amplitude count, and `values` are in the signal's own units
    repeated: bool  # it measures how much of the window matches, not the one best match
    positions: Floats  # points from the start of a match; for a spectrum, cycles a point
    values: Floats  # a slope is integrated, from 0, into the curve that has it


@dataclass(frozen=True, eq=False)
class Shapelet:
    """A short pattern that slides along one view of a window.

    Its distance to a subsequence is the root of their mean squared difference. Its distance to the
    window is the smallest of those or, with a `cap`, their capped root mean square, which measures
    how much of the window matches.
    """

    values: Floats  # its points, on the scale of the view
    view: View = field(default_factory=View)
    dilation: int = 1  # the step between its points, in points of the view
    shape_only: bool = False  # each subsequence is z-normalised first, as `values` are
    starts: range | None = None  # where in the view it may start; None is anywhere
    cap: float = 0.0  # above 0: average over all starts, with each distance clipped to this

    @property
    def reach(self) -> int:
        """How many points of the view lie from its first point to its last."""
        return (len(self.values) - 1) * self.dilation + 1

    @property
    def step(self) -> int:
        """How many points of the window one point of the view stands for.

        It is 0 for a spectrum, which has no place in time.
        """
        return 0 if self.view.source == ViewKind.SPECTRUM else self.view.block

    def allowed_starts(self, n_points: int) -> range:
        """The positions at which it may start, in the view of a window of `n_points`."""
        return self.starts or range(self.view.size(n_points) - self.reach + 1)

    def span(self, n_points: int) -> int:
        """How many points of the window a match covers."""
        if self.view.source == ViewKind.SPECTRUM:
            return n_points
        return (self.reach + (self.view.source == ViewKind.SLOPE)) * self.view.block

    def describe(self, n_points: int, scale: Scale) -> Description:
        """Convert it to positions in the window and, if it is raw, to the signal's own units."""
        view, values = self.view, self.values.astype(np.float64)
        offsets = np.arange(len(values)) * self.dilation
        raw = view.raw and not self.shape_only
        unit = scale.unit[view.channel] if raw else 1.0
        if view.source == ViewKind.SPECTRUM:
            starts = self.allowed_starts(n_points)
            bins = (offsets + (starts.start + starts.stop) / 2) * view.block + 0.5
            # The view is the eighth root of power, so it goes as the fourth root of amplitude.
            positions, values = bins / segment_size(n_points), values * unit**0.25
        elif view.source == ViewKind.SLOPE:
            rises = np.interp(np.arange(self.reach), offsets, values)
            values = unit * np.concatenate([[0], np.cumsum(rises)])
            positions = (np.arange(len(values)) + 0.5) * view.block - 0.5
        else:
            positions = (offsets + 0.5) * view.block - 0.5
            values = values * unit + (scale.level[view.channel] if raw else 0.0)
        shape = self.shape_only and view.source == ViewKind.VALUES
        kind = "shape" if shape else view.source.name.lower()
        span = self.span(n_points)
        return Description(view.channel, span, kind, raw, self.cap > 0, positions, values)
