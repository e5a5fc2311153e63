"""Keeps a name with its pattern when the pattern has drifted away from its labels.

Once the sample has turned over, nothing in it joins today's windows to the labelled ones, and a
fit may give them to another class. The serving model has followed them, so it stands witness.
"""

from collections.abc import Sequence

import numpy as np

from seshapelets_stream.engine.refresh.cluster_matching import MIN_RELIABLE_SAMPLE
from seshapelets_stream.method.arrays import UNLABELLED, Ints
from seshapelets_stream.state.entries import LabelledWindow, SampledWindow
from seshapelets_stream.state.serving_model import ServingModel

ANCHORS = 5
MIN_TAKEN = 12


def find_anchors(
    serving: ServingModel,
    labels: Sequence[LabelledWindow],
    sample: Sequence[SampledWindow],
    groups: Ints,
) -> dict[int, int]:
    """Rows to treat as labelled, with their class, if this fit took a class's windows from it.

    The rows, like `groups`, run over the labels and then the sample.
    """
    windows = [each.window for each in labels] + [each.window for each in sample]
    if not _can_witness(serving, labels):
        return {}
    classes = list(dict.fromkeys(each.label for each in labels))
    predictions = serving.predict(windows)
    names = [serving.names.get(cluster) for cluster in predictions.cluster.tolist()]
    before = np.array([classes.index(name) if name in classes else UNLABELLED for name in names])
    sampled_at = np.array([-np.inf] * len(labels) + [each.at for each in sample])
    found: dict[int, int] = {}
    for name in set(classes) - _corrected(serving, labels, names):
        own, labelled_at = classes.index(name), max(e.at for e in labels if e.label == name)
        rows = np.flatnonzero((before == own) & (sampled_at > labelled_at) & ~predictions.novel)
        for taker in set(groups[rows].tolist()) & set(range(len(classes))) - {own}:
            taken = rows[groups[rows] == taker]
            # Half of the one class, or enough to double the other: no mere shift of a border.
            if len(taken) >= max(MIN_TAKEN, min(len(rows) / 2, np.sum(before == taker))):
                by_age = taken[np.argsort(sampled_at[taken], kind="stable")]
                spread = np.linspace(0, len(taken) - 1, ANCHORS).astype(int)
                found |= dict.fromkeys(by_age[spread].tolist(), own)
    return found


def _can_witness(serving: ServingModel, labels: Sequence[LabelledWindow]) -> bool:
    """Not once labels have been taken back, which may be the very ones that misled it."""
    version = serving.version
    kept = len(labels) >= max(len(version.serials), 1)
    return kept and version.sample_size >= MIN_RELIABLE_SAMPLE and serving.accepts(labels[0].window)


def _corrected(
    serving: ServingModel, labels: Sequence[LabelledWindow], said: Sequence[str | None]
) -> set[str | None]:
    """The names that a new label contradicts. The operator outranks the witness."""
    fitted = frozenset(serving.version.serials)
    pairs = zip(labels, said, strict=False)
    return {name for each, name in pairs if each.serial not in fitted and each.label != name}
