"""Measures by the Rand index how well clusters agree with labels that were held back."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import comb


class Agreement:
    """Accumulates labels against clusters, and computes the plain and adjusted Rand index.

    It keeps only the contingency table, so its size does not grow with the stream. Its length is
    the number of labels counted, so it is false while there are none.
    """

    def __init__(self) -> None:
        self.by_cluster: dict[int, Counter[str]] = defaultdict(Counter)

    def add(self, label: str | None, cluster: int) -> None:
        """Count one window, unless it has no label."""
        if label is not None:
            self.by_cluster[cluster][label] += 1

    def __len__(self) -> int:
        return sum(labels.total() for labels in self.by_cluster.values())

    def indices(self) -> tuple[float, float]:
        """Return the Rand index, and the Rand index adjusted for chance."""
        rows = self.by_cluster.values()
        # Pairs of windows that share both cluster and label, a cluster, and a label.
        both = _pairs(count for labels in rows for count in labels.values())
        clustered = _pairs(labels.total() for labels in rows)
        labelled = _pairs(sum(rows, Counter[str]()).values())
        total = comb(len(self), 2)
        if both == clustered == labelled:
            return 1.0, 1.0
        chance = clustered * labelled / total
        plain = (total + 2 * both - clustered - labelled) / total
        return plain, (both - chance) / ((clustered + labelled) / 2 - chance)

    def __str__(self) -> str:
        plain, adjusted = self.indices()
        return (
            f"Agreement with the {len(self):,} labels held back: "
            f"Rand index {plain:.3f}, adjusted {adjusted:.3f}"
        )


def _pairs(counts: Iterable[int]) -> int:
    """Return how many pairs lie within the same set, given the sizes of the sets."""
    return sum(comb(count, 2) for count in counts)
