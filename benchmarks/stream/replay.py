"""A data set as a stream: late labels, a class that appears midway, and drift."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seshapelets_stream.method.arrays import Bools, Floats, Ints

MAX_WINDOWS = 2000
LABEL_SHARE = 0.05
LABELS_EVERY = 100  # windows; each round of labels is for the windows of the round before last
NEW_CLASS_AT, NEW_LABELS_AT = 0.5, 0.75  # of the stream
DRIFT = 0.5  # the baseline's mean rise by the end, in deviations between windows


@dataclass(frozen=True)
class Replay:
    windows: Floats
    classes: Ints
    labelled: Bools
    new_class: int

    def __len__(self) -> int:
        return len(self.classes)

    def labels_due(self, position: int) -> Ints:
        """The rows whose labels arrive just before the window at `position`."""
        if position % LABELS_EVERY:
            return np.empty(0, int)
        rows = np.arange(len(self))[max(position - 2 * LABELS_EVERY, 0) :]
        rows = rows[rows < position - LABELS_EVERY]
        return rows[self.labelled[rows]]


def replay(folder: Path, seed: int) -> Replay:
    table = np.vstack([np.loadtxt(path, ndmin=2) for path in sorted(folder.glob("*.tsv"))])
    rng = np.random.default_rng(seed)
    table = rng.permutation(table)[:MAX_WINDOWS]
    classes = np.unique(table[:, 0], return_inverse=True)[1]
    # Among the classes common enough to be seen at all.
    new_class = int(rng.choice(np.flatnonzero(np.bincount(classes) >= 0.05 * len(classes))))
    old, new = np.flatnonzero(classes != new_class), np.flatnonzero(classes == new_class)
    first = len(old) // 2
    late = rng.permutation([*old[first:], *new[: len(new) // 2]])[:first]
    order = np.concatenate([old[:first], late])
    windows, classes = table[order, 1:], classes[order]

    progress = np.linspace(0, 1, len(order))[:, None]
    # In the set's own terms: in some, the classes differ by a thousandth of the signal.
    tilt = np.linspace(0, 2, windows.shape[1]) * np.median(windows.std(axis=0))
    windows = windows + DRIFT * progress * tilt
    labelled = rng.random(len(order)) < LABEL_SHARE
    labelled &= (classes != new_class) | (progress[:, 0] >= NEW_LABELS_AT)
    return Replay(windows, classes, labelled, new_class)
