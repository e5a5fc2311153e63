"""The windows that every contender gets: GunPoint's real ones, stretched and jittered."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.method.normalise import resample
from tests import real_data


@dataclass(frozen=True)
class Workload:
    windows: Floats
    labels: Ints  # -1 for all but a twentieth

    @cached_property
    def bodies(self) -> list[bytes]:
        """Each window's values as JSON."""
        return [json.dumps(row, separators=(",", ":")).encode() for row in self.windows.tolist()]


def workload(n_windows: int = 2000, n_points: int = 256) -> Workload:
    values, classes = real_data.load("gunpoint")
    rng = np.random.default_rng(0)
    rows = np.arange(n_windows) % len(values)
    windows = resample(values, n_points)[rows] + rng.normal(0, 0.05, (n_windows, n_points))
    return Workload(windows.round(4), real_data.keep_labels(classes[rows], n_windows // 40))
