"""The gate: a sign test that rejects a new model if it is clearly worse than the serving one."""

import math
from collections.abc import Sequence

from seshapelets_stream.state.entries import LabelledWindow
from seshapelets_stream.state.serving_model import ServingModel

# The level of the test. At the conventional 5%, a rejection takes at least five lost labels.
SIGNIFICANCE = 0.05
# The net loss needed, as a share of the labels compared. With many labels, a loss can be
# significant and still too small to matter.
MIN_LOSS = 0.05


def rejection_reason(
    serving: ServingModel, labels: Sequence[LabelledWindow], predicted_names: Sequence[str | None]
) -> str | None:
    """Return why a candidate that predicts these names for the labels must not serve, or None.

    A one-sided sign test (exact McNemar test) on the labels that both models were fitted with, so
    that neither is favoured. A candidate with a new class, or with no such labels, always passes.
    """
    known = {serving.names.get(cluster) for cluster in serving.clusters}
    fitted = frozenset(serving.version.serials)
    rows = [row for row, each in enumerate(labels) if each.serial in fitted]
    new_class = not {each.label for each in labels} <= known & {labels[row].label for row in rows}
    if new_class or not rows or not all(serving.accepts(labels[row].window) for row in rows):
        return None
    clusters = serving.predict([labels[row].window for row in rows]).cluster.tolist()
    pairs = [
        (serving.names.get(cluster) == labels[row].label, predicted_names[row] == labels[row].label)
        for row, cluster in zip(rows, clusters, strict=True)
    ]
    lost, won = pairs.count((True, False)), pairs.count((False, True))
    p_value = sum(math.comb(lost + won, k) for k in range(won + 1)) / 2 ** (lost + won)
    if p_value >= SIGNIFICANCE or lost - won < MIN_LOSS * len(rows):
        return None
    return (
        f"of the {len(rows)} labels that model {serving.version.number} was also fitted with, "
        f"it loses {lost} and gains {won}; check the newest labels for mistakes"
    )
