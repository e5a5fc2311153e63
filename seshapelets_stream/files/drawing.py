"""Small line charts, as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from seshapelets_stream.method.arrays import Floats

_WIDTH, _HEIGHT, _LEFT, _EDGE, _BOTTOM = 460, 170, 52, 8, 20
_MOST_POINTS = 800


@dataclass(frozen=True)
class Line:
    x: Floats
    y: Floats
    style: str  # a class of the page's style sheet


def chart(lines: Sequence[Line], title: str) -> str:
    xs, ys = np.concatenate([e.x for e in lines]), np.concatenate([e.y for e in lines])
    left, right, low, high = xs.min(), xs.max(), ys.min(), ys.max()
    base = _HEIGHT - _BOTTOM

    def drawn(line: Line) -> str:
        x, y = _thinned(line.x, line.y)
        x = _LEFT + (x - left) / (right - left or 1) * (_WIDTH - _LEFT - _EDGE)
        y = base - ((y - low) / (high - low) if high > low else 0.5 + 0 * y) * (base - _EDGE)
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
        return f'<polyline class="{line.style}" points="{points}"/>'

    # Enough digits to tell the ends apart, as on 101325.01 to 101325.02.
    spread = max(abs(low), abs(high)) / (high - low) if high > low else 1
    digits = min(3 + int(np.log10(max(spread, 1))), 8)
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f'<path class="axis" d="M{_LEFT} {_EDGE}V{base}H{_WIDTH - _EDGE}"/>'
        f'<text x="{_LEFT - 4}" y="{_EDGE + 8}" text-anchor="end">{high:.{digits}g}</text>'
        f'<text x="{_LEFT - 4}" y="{base}" text-anchor="end">{low:.{digits}g}</text>'
        f'<text x="{_LEFT}" y="{_HEIGHT - 5}">{left:.4g}</text>'
        f'<text x="{_WIDTH - _EDGE}" y="{_HEIGHT - 5}" text-anchor="end">{right:.6g}</text>'
        f"{''.join(map(drawn, lines))}</svg>"
    )


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Keeps the lowest and highest of each stretch, so that no spike is lost."""
    if len(y) <= _MOST_POINTS:
        return x, y
    stretches = np.array_split(np.arange(len(y)), _MOST_POINTS // 2)
    kept = np.unique([[each[y[each].argmin()], each[y[each].argmax()]] for each in stretches])
    return x[kept], y[kept]
