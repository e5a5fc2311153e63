"""A shapelet, and the mapping of windows into shapelet space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.distances import best_matches


@dataclass(frozen=True, eq=False)
class Shapelet:
    channel: int
    values: Floats


def match_all(windows: Floats, shapelets: Sequence[Shapelet]) -> tuple[Floats, Ints]:
    """Distances and starts of the best matches, each (n_windows, n_shapelets)."""
    channels = [np.ascontiguousarray(windows[:, c]) for c in range(windows.shape[1])]
    matches = [best_matches(channels[shapelet.channel], shapelet.values) for shapelet in shapelets]
    distances, starts = zip(*matches, strict=True)
    return np.column_stack(distances), np.column_stack(starts)
