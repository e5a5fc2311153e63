"""Keeps out a model that is clearly worse than the serving one."""

import math
from collections.abc import Sequence

from seshapelets_stream.state.entries import LabelledWindow
from seshapelets_stream.state.serving_model import ServingModel

SIGNIFICANCE = 0.05
MIN_LOSS = 0.05  # of the labels compared


def rejection_reason(
    serving: ServingModel, labels: Sequence[LabelledWindow], said: Sequence[str | None]
) -> str | None:
    """Why not to serve a candidate that `said` these names for the labelled windows.

    A sign test on the labels that both models were fitted with, so that neither is favoured.
    """
    known = {serving.names.get(cluster) for cluster in serving.clusters}
    fitted = frozenset(serving.version.serials)
    rows = [row for row, each in enumerate(labels) if each.serial in fitted]
    new_class = not {each.label for each in labels} <= known & {labels[row].label for row in rows}
    if new_class or not rows or not all(serving.accepts(labels[row].window) for row in rows):
        return None
    clusters = serving.predict([labels[row].window for row in rows]).cluster.tolist()
    pairs = [
        (serving.names.get(cluster) == labels[row].label, said[row] == labels[row].label)
        for row, cluster in zip(rows, clusters, strict=True)
    ]
    lost, won = pairs.count((True, False)), pairs.count((False, True))
    chance = sum(math.comb(lost + won, k) for k in range(won + 1)) / 2 ** (lost + won)
    if chance >= SIGNIFICANCE or lost - won < MIN_LOSS * len(rows):
        return None
    return (
        f"of the {len(rows)} labels that model {serving.version.number} was also fitted with, "
        f"it loses {lost} and gains {won}; check the newest labels for mistakes"
    )
