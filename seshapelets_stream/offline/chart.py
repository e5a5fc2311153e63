"""Small line charts, as inline SVG."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from seshapelets_stream.method.arrays import Floats, min_max_indices
from seshapelets_stream.offline.rendering import render

# A chart's size and margins in SVG units. Two fit side by side, with room for the axes' numbers at
# the left and the bottom.
_WIDTH, _HEIGHT, _LEFT, _EDGE, _BOTTOM = 460, 170, 52, 8, 20
_MAX_POINTS = 800  # in a line: a lowest and a highest point for each unit of the plot's width


@dataclass(frozen=True)
class Line:
    """One curve of a chart, in the data's own units."""

    x: Floats
    y: Floats
    style: str  # a class of the page's style sheet


def chart(lines: Sequence[Line], title: str) -> Markup:
    """Render lines as an SVG chart on shared axes. `title` is its label for screen readers."""
    xs, ys = np.concatenate([e.x for e in lines]), np.concatenate([e.y for e in lines])
    left, right, low, high = xs.min(), xs.max(), ys.min(), ys.max()
    base = _HEIGHT - _BOTTOM

    def points(line: Line) -> str:
        kept = np.unique(min_max_indices(line.y, _MAX_POINTS))
        x, y = line.x[kept], line.y[kept]
        x = _LEFT + (x - left) / (right - left or 1) * (_WIDTH - _LEFT - _EDGE)
        y = base - ((y - low) / (high - low) if high > low else 0.5 + 0 * y) * (base - _EDGE)
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))

    # Enough digits to tell the ends apart, as on 101325.01 to 101325.02.
    spread = max(abs(low), abs(high)) / (high - low) if high > low else 1
    digits = min(3 + int(np.log10(max(spread, 1))), 8)
    return render(
        "chart.html",
        title=title,
        box={"width": _WIDTH, "height": _HEIGHT, "left": _LEFT, "edge": _EDGE, "base": base},
        high=f"{high:.{digits}g}",
        low=f"{low:.{digits}g}",
        first=f"{left:.4g}",
        last=f"{right:.6g}",
        lines=[(line.style, points(line)) for line in lines],
    )
