"""How well clusters agree with labels that the model was not given."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from math import comb


class Agreement:
    """Keeps only the contingency table, so its size does not grow with the stream."""

    def __init__(self) -> None:
        self.by_cluster: dict[int, Counter[str]] = defaultdict(Counter)

    def add(self, label: str | None, cluster: int) -> None:
        if label is not None:
            self.by_cluster[cluster][label] += 1

    def __len__(self) -> int:
        return sum(labels.total() for labels in self.by_cluster.values())

    def indices(self) -> tuple[float, float]:
        """The Rand index, and the adjusted one."""
        rows = self.by_cluster.values()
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
    return sum(comb(count, 2) for count in counts)
