"""A window from a file with its label, and the choice of which labels to learn from."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from seshapelets_stream.messages.window import Window

NO_WINDOWS = "the file holds no windows"


@dataclass(frozen=True, init=False)
class Example:
    """A window read from a file, with the label that the file gives it, if any."""

    window: Window
    label: str | None
    last: int | None = None  # the time of its last point in milliseconds, if the file shows it

    def __init__(self, window: Window, label: str | None, last: int | None = None) -> None:
        fields = self.__dict__  # a frozen dataclass's own constructor is slower
        fields["window"], fields["label"], fields["last"] = window, label, last


def reveal_labels(examples: Iterable[Example], share: float) -> Iterator[tuple[Example, bool]]:
    """Yield each example, and whether its label is revealed to the model or held back.

    Of each class's labels, `share` are revealed, evenly spread and starting with the first.
    """
    counts: dict[str, tuple[int, int]] = {}  # of each class's labels: seen, and revealed
    for example in examples:
        revealed = False
        if share and example.label is not None:
            seen, shown = counts.get(example.label, (0, 0))
            # The first test is the quick one, and nearly always enough.
            revealed = (seen + 1) * share > shown and _n_revealed(seen + 1, share) > shown
            counts[example.label] = seen + 1, shown + revealed
        yield example, revealed


def _n_revealed(count: int, share: float) -> int:
    """Return how many of a class's first `count` labels are revealed, rounding up."""
    # Round first, or floating-point error would make 100 * 0.07 count as 8.
    return math.ceil(round(count * share, 9))
