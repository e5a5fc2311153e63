"""Gives each window that is cut from a file the label that all its readings have, if they agree."""

from collections import deque

import numpy as np
from msgspec import Struct

from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.files.columns import ReadingColumns
from seshapelets_stream.messages.spelling import comparable
from seshapelets_stream.method.arrays import Ints
from seshapelets_stream.windowing.grid_run import nearest_slot
from seshapelets_stream.windowing.raw_window import RawWindow

# Spans that a sensor keeps beyond those of one window. It bounds the memory of a sensor that never
# completes a window, and leaves room for the late readings and backfills of one that does.
_SPARE_SPANS = 1000


class _Span(Struct, gc=False):
    """Consecutive readings of one sensor, with one label and times that do not go back."""

    first: int  # microseconds, or slots on a grid
    last: int
    label: str | None
    went_back: bool  # its one reading may be a stray, so it says nothing of the time up to the next


class WindowLabels:
    """Keeps each sensor's labels as spans of time, in the file's order.

    Times may go back, as with a late reading, a clock that is set back or a backfill. Ask for a
    window's label as soon as it is cut.
    """

    def __init__(self, cut: CutSettings) -> None:
        size = cut.window_size or 0
        self._most, self._spans = 2 * size + _SPARE_SPANS, dict[str, deque[_Span]]()
        self._interval = cut.interval_us.as_integer_ratio() if cut.interval else None
        self._gap = cut.gap_points if cut.interval else 0
        self._reach = max(size, cut.window_step or 0) + self._gap
        self.n_mixed = 0  # windows whose readings have different labels
        self.first_mixed: tuple[str, str, str] | None = None  # its id, and two of them

    def add(self, sensor: str, time: int, label: str | None) -> None:
        """Note a reading. Off a grid, those that `turning_rows` leaves out may be skipped."""
        time = self._position(time) if self._interval else time
        if (spans := self._spans.get(sensor)) is None:
            self._spans[sensor] = deque([_Span(time, time, label, False)], self._most)
            return
        newest = spans[-1]
        step = time - newest.last
        follows = step >= 0 and not newest.went_back and not (self._interval and step > self._gap)
        if follows and label == newest.label:
            newest.last = time
            return
        if self._interval and 0 < step <= self._gap:
            newest.last = time - 1  # the points up to here are filled from its last reading
        spans.append(_Span(time, time, label, step < 0))

    def extend(self, sensor: str, first: int, last: int, label: str | None) -> bool:
        """Note readings of the slots from `first` to `last`, if they continue the newest span.

        They have one label, ascend, and have no long gap. Returns whether they were noted.
        """
        newest = self._spans[sensor][-1]
        if newest.went_back or newest.label != label or not 0 <= first - newest.last <= self._gap:
            return False
        newest.last = last
        return True

    def of(self, raw: RawWindow) -> str | None:
        """Return a window's label, or None if it has none or several."""
        spans = self._spans.get(raw.sensor, deque())
        if len(spans) < 2:
            return spans[0].label if spans else None
        first, last = self._position(raw.first), self._position(raw.last)
        labels, needed = dict[str | None, str | None](), 0
        for span in reversed(spans):
            needed += 1
            if span.first <= last and span.last >= first:
                labels[span.label and comparable(span.label)] = span.label
                # Older spans of these times are from before the clock was set back.
                if span.first <= first and not (self._interval or span.went_back):
                    break
        if self._interval:  # other runs' windows are still to come, so drop only this run's spans
            kept = [each for each in spans if not first - self._reach <= each.last < first]
            self._spans[raw.sensor] = deque(kept or [spans[-1]], self._most)
        else:
            for _ in range(len(spans) - needed):
                spans.popleft()
        if len(named := [each for each in labels.values() if each is not None]) > 1:
            self.n_mixed += 1
            self.first_mixed = self.first_mixed or (raw.id, named[-1], named[0])
        return next(iter(labels.values())) if len(labels) == 1 else None

    def _position(self, time: int) -> int:
        """Return a time as it is, or on a grid its nearest slot."""
        return time if self._interval is None else nearest_slot(time, *self._interval)


def turning_rows(columns: ReadingColumns) -> Ints:
    """Return, in ascending order, the rows at which a span of `WindowLabels` may start or end."""
    if columns.labels is None:
        return np.empty(0, np.int64)
    order = columns.order
    codes = columns.labels.codes.astype(np.min_scalar_type(len(columns.labels.values)))
    times, labels = order.times, codes.take(order.rows)  # small codes stay in the cache
    # A sensor's first row here may be earlier than its last one before these.
    back = np.append(True, times[1:] < times[:-1])
    back[order.bounds[:-1]] = True
    starts = back.copy()
    starts[1:] |= back[:-1] | (labels[1:] != labels[:-1])
    return np.sort(order.rows[starts | np.append(starts[1:], True)])
