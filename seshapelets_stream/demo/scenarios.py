"""What the demo plays, and when."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from seshapelets_stream.demo import pumps
from seshapelets_stream.files.example import Example, reveal_labels
from seshapelets_stream.messages.window import Window

RATE = 25  # windows a second; the embedded broker keeps them all in memory
LONGEST = 1800.0  # seconds of stream, for the same reason
FIRST_LABELS_AT = 2.0
LABELS_EACH = 3
FILE_SECONDS = 30.0
MAX_FILE_VALUES = 10_000_000

_PUMPS = {
    **{f"pump-{number}": pumps.HEALTHY for number in (1, 2, 3, 4, 5)},
    **{"pump-6": pumps.IMBALANCE, "pump-7": pumps.IMBALANCE, "pump-8": pumps.MISALIGNMENT},
}
_FAILING = ("pump-2", "pump-4")


@dataclass(frozen=True)
class ScheduledWindow:
    at: float  # seconds from the start
    example: Example
    revealed: bool  # whether its label is sent too
    remark: str | None = None


def simulated(fault_at: float, seed: int = 0) -> Iterator[ScheduledWindow]:
    """Eight pumps in three known conditions, until two develop a fault that nobody labels."""
    rng, sensors = np.random.default_rng(seed), list(_PUMPS)
    labelled: Counter[str] = Counter()
    failing = False
    for index in count():
        if (at := index / RATE) > LONGEST:
            return
        sensor, remark = sensors[index % len(sensors)], None
        condition = _PUMPS[sensor]
        if at >= fault_at and sensor in _FAILING:
            condition = pumps.BEARING_WEAR
            if not failing:
                failing, remark = True, f"{' and '.join(_FAILING)} develop a fault with no label"
        revealed = (
            at >= FIRST_LABELS_AT
            and condition != pumps.BEARING_WEAR
            and labelled[condition] < LABELS_EACH
        )
        labelled[condition] += revealed
        window = Window(f"w-{index}", sensor, 0, pumps.vibration(condition, rng)[None, :])
        yield ScheduledWindow(at, Example(window, condition), revealed, remark)


def from_file(
    examples: Iterable[Example], share: float, seconds: float | None
) -> list[ScheduledWindow]:
    """Shuffled, since files are often sorted by class, and paced to end within `seconds`."""
    kept, values = [], 0
    for example in examples:
        kept.append(example)
        if (values := values + example.window.values.size) > MAX_FILE_VALUES:
            break
    shuffled = [kept[row] for row in np.random.default_rng(0).permutation(len(kept))]
    duration = 0.7 * (seconds or FILE_SECONDS)
    return [
        ScheduledWindow(duration * index / len(kept), example, revealed)
        for index, (example, revealed) in enumerate(reveal_labels(shuffled, share))
    ]
