"""A window from a file, with the label that the file gives it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from seshapelets_stream.messages.window import Window

NO_WINDOWS = "the file holds no windows"


@dataclass(frozen=True)
class Example:
    window: Window
    label: str | None


def reveal_labels(examples: Iterable[Example], share: float) -> Iterator[tuple[Example, bool]]:
    """Marks that share of each class's labels, evenly spread and starting with its first."""
    seen: Counter[str] = Counter()
    for example in examples:
        revealed = False
        if example.label is not None:
            before = seen[example.label]
            seen[example.label] += 1
            revealed = _due(before + 1, share) > _due(before, share)
        yield example, revealed


def _due(count: int, share: float) -> int:
    return math.ceil(round(count * share, 9))
