"""The readings of one sensor that wait for windows on a grid, and the points between them.

A *slot* is the number of a grid point: its time since 1970 divided by the interval. Checkpoints
store the fields of these classes by position, so a new one goes last, with a default.
"""

import math
from bisect import bisect_left, bisect_right
from typing import Literal, TypeVar

import numpy as np
from msgspec import Struct, field

from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.windowing.sensor_buffer import Times, Values, rows_equal

Irregularity = Literal["late", "repeated", "conflicting"]
_Time = TypeVar("_Time", int, Ints)


def nearest_slot(time: _Time, numerator: int, denominator: int) -> _Time:
    """Return the slot of a time, or of each, for an interval given as a ratio of microseconds."""
    return (2 * denominator * time + numerator) // (2 * numerator)


class Series(Struct, gc=False, array_like=True):
    """One channel's readings, each at its nearest slot. Slots with none take no memory."""

    slots: Times = field(default_factory=lambda: Times("q"))  # ascending
    values: Values = field(default_factory=lambda: Values("d"))  # NaN is a gap
    time: int = 0  # of the newest reading in the last slot, in microseconds
    value: float = 0.0  # of that reading
    count: int = 0  # of the readings whose mean the last slot holds

    def put(self, slot: int, time: int, value: float, hold: bool) -> Irregularity | None:
        """Store a reading. Several in the last slot give their mean, or with `hold` the newest."""
        slots, values = self.slots, self.values
        if not slots or slot > slots[-1]:
            slots.append(slot)
            values.append(value)
            self.time, self.value, self.count = time, value, 1
            return None
        if slot < slots[-1]:
            at = bisect_left(slots, slot)
            if slots[at] != slot:
                slots.insert(at, slot)
                values.insert(at, value)
            elif rows_equal((values[at],), (value,)):
                return "repeated"
            else:
                values[at] = value
            return "late"
        same_time = time == self.time
        if same_time and rows_equal((value,), (self.value,)):
            return "repeated"
        if same_time or math.isnan(values[-1]) or (hold and time > self.time):
            values[-1], self.count = value, 1
        elif not (hold or math.isnan(value)):
            self.count += 1
            values[-1] += (value - values[-1]) / self.count
        if time >= self.time:
            self.time, self.value = time, value
        return "conflicting" if same_time else None

    def extend(self, slot: int, samples: Floats) -> Irregularity | None:
        """Store samples from `slot` on, in place of any that are there."""
        start, end = bisect_left(self.slots, slot), bisect_left(self.slots, slot + len(samples))
        new = Values("d", samples.tobytes())
        repeated = self.values[start:end].tobytes() == new.tobytes()
        late = start < len(self.slots)
        self.slots[start:end] = Times("q", range(slot, slot + len(samples)))
        self.values[start:end], self.count = new, 1
        return "repeated" if repeated else "late" if late else None

    def reaches(self, slot: int, until: int) -> bool:
        """Whether it has a reading from `slot` to `until`."""
        at = bisect_left(self.slots, slot)
        return at < len(self.slots) and self.slots[at] <= until

    def row(self, start: int, size: int, hold: bool, gap: int) -> tuple[Floats, bool]:
        """Return `size` points from `start`, and whether each is within `gap` slots of silence."""
        low = max(bisect_right(self.slots, start) - 1, 0)
        high = bisect_left(self.slots, start + size - 1) + 1
        slots = np.frombuffer(self.slots[low:high], np.int64) - start
        values = np.frombuffer(self.values[low:high])
        if len(slots) == size and slots[0] == 0 and slots[-1] == size - 1:
            return values, True
        points = np.arange(size)
        if not len(slots) or slots[0] > 0:
            return np.full(size, math.nan), False
        before = np.searchsorted(slots, points, side="right") - 1
        since = points - slots[before]
        if hold:
            return values[before], bool(since.max() <= gap)
        after = np.minimum(before + (since > 0), len(slots) - 1)
        span = slots[after] - slots[before]
        row = values[before] + (values[after] - values[before]) * since / np.maximum(span, 1)
        return row, bool(span.max() <= gap and slots[-1] >= size - 1)

    def drop_before(self, slot: int) -> None:
        """Remove the readings before `slot`, except the last, from which points may be filled."""
        if (count := bisect_right(self.slots, slot) - 1) > 0:
            del self.slots[:count], self.values[:count]


class Run(Struct, array_like=True):
    """Readings of one sensor whose times follow on from each other, with no long gap."""

    first: int  # the slot of its earliest reading
    start: int  # the first slot of its next window
    previous: int  # the slot of the reading that came last
    reached: int  # earlier slots are taken to be complete
    newest: int  # the highest slot of any reading
    series: dict[str, Series]
    covered: int | None = None  # one past the last slot that is in a window; None until the first
    is_first: bool = False  # of its sensor

    @property
    def is_lone(self) -> bool:
        """Whether it has only one time so far, which may be wild."""
        return self.first == self.newest

    def advance(self, slot: int, gap: int) -> None:
        """Note a reading. A jump of up to `gap` slots counts only once the next reading follows it.

        So a time that is wild, but too near to start a run of its own, completes no window.
        """
        if slot != self.previous:
            self.reached = max(self.reached, min(slot, self.previous + 1), slot - gap)
            self.previous, self.newest = slot, max(self.newest, slot)

    def waiting(self, until: float = math.inf) -> int:
        """The number of slots before `until` that have a reading, and are in no window."""
        since = self.first if self.covered is None else self.covered
        return len(
            {
                slot
                for each in self.series.values()
                for slot in each.slots[bisect_left(each.slots, since) :]
                if slot < until
            }
        )


class SensorGrid(Struct, array_like=True):
    """All that `GridWindower` knows of one sensor."""

    runs: list[Run] = field(default_factory=list)  # the one that had a reading last comes first
    heard: bool = True  # whether it has sent anything since the last sweep
    last: int = 0  # the time of the reading that came last, in microseconds
