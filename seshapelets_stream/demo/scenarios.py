"""The schedules that the demo plays: simulated pumps, or the windows of a file."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from seshapelets_stream.demo import pumps
from seshapelets_stream.files.example import Example, reveal_labels
from seshapelets_stream.messages.window import Window

RATE = 25  # windows a second; low, since the embedded broker keeps them all in memory
MAX_STREAM_S = 1800.0  # the simulated stream ends here, for the same reason
FIRST_LABELS_AT_S = 2.0  # so that the stream starts with unlabelled windows, as a real one does
LABELS_EACH = 3  # labels for each known condition; the demo shows that a few are enough
FILE_DURATION_S = 30.0  # the default time for a file; long enough to watch the models change
MAX_FILE_VALUES = 10_000_000  # read from a file (80 MB as float64), since all are held in memory

_PUMPS = {
    **{f"pump-{number}": pumps.HEALTHY for number in (1, 2, 3, 4, 5)},
    **{"pump-6": pumps.IMBALANCE, "pump-7": pumps.IMBALANCE, "pump-8": pumps.MISALIGNMENT},
}
_FAILING = ("pump-2", "pump-4")


@dataclass(frozen=True)
class ScheduledWindow:
    """A window with its true label, and the time at which the demo sends it."""

    at: float  # seconds from the start
    example: Example
    revealed: bool  # whether its label is sent too
    remark: str | None = None  # a line to print when it is sent


def simulated(fault_at: float, seed: int = 0) -> Iterator[ScheduledWindow]:
    """Yield the windows of eight pumps in three known conditions, with a few labels for each.

    From `fault_at` seconds on, two pumps have bearing wear, which is never labelled.
    """
    rng, sensors = np.random.default_rng(seed), list(_PUMPS)
    labelled: Counter[str] = Counter()
    failing = False
    for index in count():
        if (at := index / RATE) > MAX_STREAM_S:
            return
        sensor, remark = sensors[index % len(sensors)], None
        condition = _PUMPS[sensor]
        if at >= fault_at and sensor in _FAILING:
            condition = pumps.BEARING_WEAR
            if not failing:
                failing, remark = True, f"{' and '.join(_FAILING)} develop a fault with no label"
        revealed = (
            at >= FIRST_LABELS_AT_S
            and condition != pumps.BEARING_WEAR
            and labelled[condition] < LABELS_EACH
        )
        labelled[condition] += revealed
        window = Window(f"w-{index}", sensor, 0, pumps.vibration(condition, rng)[None, :])
        yield ScheduledWindow(at, Example(window, condition), revealed, remark)


def from_file(
    examples: Iterable[Example], share: float, seconds: float | None
) -> list[ScheduledWindow]:
    """Schedule a file's windows to end within `seconds`, with a `share` of their labels.

    They are shuffled, since files are often sorted by class. Reading stops past MAX_FILE_VALUES.
    """
    kept, values = [], 0
    for example in examples:
        kept.append(example)
        if (values := values + example.window.values.size) > MAX_FILE_VALUES:
            break
    shuffled = [kept[row] for row in np.random.default_rng(0).permutation(len(kept))]
    duration = 0.7 * (seconds or FILE_DURATION_S)  # the rest lets the worker catch up
    return [
        ScheduledWindow(duration * index / len(kept), example, revealed)
        for index, (example, revealed) in enumerate(reveal_labels(shuffled, share))
    ]
