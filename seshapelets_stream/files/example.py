"""A window from a file with its label, and the choice of which labels to learn from."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from seshapelets_stream.messages.window import Window

NO_WINDOWS = "the file holds no windows"


@dataclass(frozen=True)
class Example:
    """A window read from a file, with the label that the file gives it, if any."""

    window: Window
    label: str | None
    last: int | None = None  # the time of its last point in milliseconds, if the file shows it


def reveal_labels(examples: Iterable[Example], share: float) -> Iterator[tuple[Example, bool]]:
    """Yield each example, and whether its label is revealed to the model or held back.

    Of each class's labels, `share` are revealed, evenly spread and starting with the first.
    """
    seen: Counter[str] = Counter()
    for example in examples:
        revealed = False
        if share and example.label is not None:
            before = seen[example.label]
            seen[example.label] += 1
            revealed = _n_revealed(before + 1, share) > _n_revealed(before, share)
        yield example, revealed


def _n_revealed(count: int, share: float) -> int:
    """Return how many of a class's first `count` labels are revealed, rounding up."""
    # Round first, or floating-point error would make 100 * 0.07 count as 8.
    return math.ceil(round(count * share, 9))
