"""Distances on one scale, with their long tails drawn in so that loud windows do not rule."""

from dataclasses import dataclass

import numpy as np

from seshapelets_stream.method.arrays import Floats

MOST_SORTED = 512  # windows; plenty to place the quartiles
NARROWEST = 1e-4  # float32 leaves distances that differ by less than this in doubt
WIDTH_FROM_TAILS = 0.05  # keeps a width where most windows give one and the same distance


@dataclass(frozen=True, eq=False)
class Softening:
    """For each shapelet: linear within `width` of `middle`, and a fourth root far from it."""

    middle: Floats
    width: Floats

    @classmethod
    def of(cls, distances: Floats, gentleness: float = 1.0) -> "Softening":
        ordered = np.sort(distances[:: -(-len(distances) // MOST_SORTED)].T, axis=1)
        low, middle, high = ordered[:, np.arange(1, 4) * ordered.shape[1] // 4].T
        width = (high - low + WIDTH_FROM_TAILS * distances.std(axis=0)) / 1.5
        return cls(middle.copy(), gentleness * (width + NARROWEST * (1 + middle)))

    def __call__(self, distances: Floats) -> Floats:
        # Square roots alone: they are fast, and round alike wherever a window is in its batch.
        scaled: Floats = np.subtract(distances, self.middle, order="C")
        scaled /= self.width
        shrink = np.square(scaled)
        shrink += 1
        np.sqrt(np.sqrt(shrink, out=shrink), out=shrink)
        scaled /= shrink
        scaled /= np.sqrt(shrink, out=shrink)
        return scaled
