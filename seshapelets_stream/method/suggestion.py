"""Which windows are most worth labelling next."""

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints, squared_distances
from seshapelets_stream.method.model import Model

MOST_CONSIDERED = 2000  # windows; the work grows with the square of this
NEIGHBOURHOOD = 0.05  # the share of the windows that one label is taken to speak for


def suggest(model: Model, windows: Floats, n: int) -> Ints:
    """Up to `n` distinct rows of `windows`, best first. Pass only windows that have no label.

    Each pick is the window whose neighbourhood holds the most doubt that no earlier pick covers.
    """
    if n < 0:
        raise ValueError(f"n must be at least 0, not {n}")
    rows = np.random.default_rng(0).permutation(len(windows))[: max(MOST_CONSIDERED, n)]
    if min(n, len(rows)) == 0:
        return rows[:0]
    found = model.assess(windows[rows])
    points = (found.embedding - found.embedding.mean(axis=0)).astype(np.float32)
    squared = squared_distances(points, points[:MOST_CONSIDERED])
    likeness = np.exp(-squared / (np.quantile(squared[:200], NEIGHBOURHOOD) + 1e-6))
    doubt = (1 - found.confidence + 0.01)[:MOST_CONSIDERED].astype(np.float32)
    picks: list[int] = []
    for _ in range(min(n, len(rows))):
        gains = likeness @ doubt
        gains[picks] = -1
        picks.append(int(gains.argmax()))
        doubt *= 1 - likeness[picks[-1]]
    return rows[picks]
