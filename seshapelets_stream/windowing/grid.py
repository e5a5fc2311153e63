"""Puts each sensor's readings on a grid of times, and cuts windows that start at fixed times.

The result depends only on the readings and their order, never on the wall clock or on batches.
docs/readings.md states the rules, and `grid_run.py` says what a slot is.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.reading import Block, Reading
from seshapelets_stream.messages.values import check_channels
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.windowing.eviction import sensors_to_evict
from seshapelets_stream.windowing.grid_run import (
    Irregularity,
    Run,
    SensorGrid,
    Series,
    nearest_slot,
)
from seshapelets_stream.windowing.raw_window import RawWindow, ReadingCounts

# Of one sensor: its live readings, a backfill, a wild time, and a new run that has yet to be told
# from a wild time.
_MAX_RUNS = 4
_MAX_RESUME_SLOTS = 2  # from a lone reading to its run's next, if other runs had readings between


class GridWindower:
    """The counterpart of `Windower` for --interval, with the same public methods.

    A reading that is far from its sensor's others starts a *run* of its own. That one rule serves
    outages, wild times, backfills and clocks that are set back. It is not thread-safe.
    """

    def __init__(self, settings: CutSettings, channels: Channels = ()) -> None:
        assert settings.window_size is not None
        self._size, self._step = settings.window_size, settings.window_step or settings.window_size
        self._numerator, self._denominator = settings.interval_us.as_integer_ratio()
        self._gap, self._channels = settings.gap_points, channels if len(channels) > 1 else ()
        self._holds = {name: how == "hold" for name, how in settings.fills.items()}
        self._values_cut = 0  # in `completed`
        self._samples = 1  # in the last reading or block
        self.buffers: dict[str, SensorGrid] = {}
        self.completed: list[RawWindow] = []
        self.counts = ReadingCounts()
        self.new_sensors: list[str] | None = None

    def append_regular(self, contents: Sequence[object]) -> Iterator[int]:
        """Yield every index, since only a file's batches are large enough for `fast_grid.py`."""
        return iter(range(len(contents)))

    def add(self, reading: Reading) -> None:
        """Add a reading or a block, and cut any windows that it completes.

        Raises InvalidMessage for too many channels, or if `completed` is past its limit.
        """
        sensor, time = reading.sensor, reading.time
        grid = self.buffers.get(sensor) or self._new_grid(sensor)
        grid.heard, grid.last = True, time
        self._samples = reading.samples.shape[1] if isinstance(reading, Block) else 1
        slot = nearest_slot(time, self._numerator, self._denominator)
        run = grid.runs[0] if grid.runs else None
        if run is None or not 0 <= slot - run.previous <= 1:
            run = self._run_for(sensor, grid, slot, reading)
        if new := [name for name in reading.channels if name not in run.series]:
            check_channels(len(run.series) + len(new))
            run.series |= {name: Series() for name in new}
        irregular, block_size = None, 0
        if isinstance(reading, Block):
            irregular, block_size = self._put_block(run, slot, reading), self._samples
        else:
            # Beside other values, a null is a channel that was not sampled, as in a wide table.
            pairs = list(zip(reading.channels, reading.values, strict=True))
            for name, value in [each for each in pairs if not math.isnan(each[1])] or pairs:
                series = run.series[name]
                irregular = series.put(slot, time, value, self.is_held(name)) or irregular
            if slot < run.start and run.covered is not None and self._step <= self._size:
                irregular = irregular or "late"
            if irregular != "repeated":
                run.advance(slot, self._gap)
        if irregular:
            vars(self.counts)[irregular] += 1
        if run.reached >= run.start + self._size:
            self._cut(sensor, run, block_size)

    def sweep(self) -> None:
        """Forget the sensors that have added nothing since the last sweep."""
        for sensor, grid in list(self.buffers.items()):
            if not grid.heard:
                self.forget(sensor)
            grid.heard = False

    def forget(self, sensor: str) -> None:
        """Drop a sensor, after cutting the windows that only waited for one more reading."""
        for run in sorted(self.buffers.pop(sensor).runs, key=lambda run: run.first):
            self._close(sensor, run)

    def finish(self) -> None:
        """End the input, and forget every sensor."""
        for sensor in list(self.buffers):
            self.forget(sensor)

    def is_held(self, channel: str) -> bool:
        """Whether a channel's last value is held, and not interpolated."""
        return self._holds.get(channel, self._holds[None])

    def _new_grid(self, sensor: str) -> SensorGrid:
        """Start a sensor. At the limit, first evict the tenth with the oldest readings."""
        for oldest in sensors_to_evict(self.buffers):
            self.forget(oldest)
        if self.new_sensors is not None:
            self.new_sensors.append(sensor)
        grid = self.buffers[sensor] = SensorGrid()
        return grid

    def _run_for(self, sensor: str, grid: SensorGrid, slot: int, reading: Reading) -> Run:
        """Return the nearest run that a reading fits, or else a new one, and put it first."""
        runs = grid.runs
        ahead, behind = self._gap, max(self._gap, self._size)
        if isinstance(reading, Block):  # its time may be out by half its length; see _put_block
            count = reading.samples.shape[1]
            ahead, behind = max(ahead, count // 2), behind + 2 * count
        near = [
            (abs(slot - run.previous), index)
            for index, run in enumerate(runs)
            if min(run.start, run.previous) - behind <= slot <= run.newest + ahead
            # Wild times often share an offset, and must not be joined into windows.
            and not (index and run.is_lone and abs(slot - run.first) > _MAX_RESUME_SLOTS)
        ]
        if near:
            run = runs.pop(min(near)[1])
            if slot < run.first and run.covered is None and not isinstance(reading, Block):
                run.first, run.start = slot, self._next_start(slot)
        else:
            if len(runs) >= _MAX_RUNS:
                # A burst of wild times must not push out a run that is getting somewhere.
                lone = [n for n, each in enumerate(runs) if each.is_lone]
                self._close(sensor, runs.pop(lone[-1] if len(lone) > 1 else -1))
            run = Run(slot, self._next_start(slot), slot, slot, slot, {}, is_first=not runs)
            known = self._channels or (runs[0].series if runs else ())
            run.series = {name: Series() for name in known}
        runs.insert(0, run)
        return run

    def _next_start(self, slot: int) -> int:
        return -(-slot // self._step) * self._step

    def _put_block(self, run: Run, slot: int, block: Block) -> Irregularity | None:
        """Store a block straight after the last, if its time is within half its length of that.

        A message's time is seldom exact to a sample, and a seam would show as a fault.
        """
        irregular, count = None, block.samples.shape[1]
        ends = [each.slots[-1] + 1 for each in run.series.values() if each.slots]
        if ends:
            # Whole blocks back too, for a channel in a message of its own, or a repeat.
            blocks = round((slot - max(ends)) / count)
            slot = max(ends) + blocks * count if blocks <= 0 else slot
        if slot < run.first and run.covered is None:
            run.first, run.start = slot, self._next_start(slot)
        for name, samples in zip(block.channels, block.samples, strict=True):
            irregular = run.series[name].extend(slot, samples) or irregular
        run.previous = slot + count - 1
        run.newest = max(run.newest, run.previous)
        run.reached = max(run.reached, slot + count)
        return irregular

    def _cut(self, sensor: str, run: Run, block_size: int = 0, closing: bool = False) -> None:
        """Cut each window that all channels have passed, or have been waited for long enough.

        After a block, the other channels' blocks of that time may be still to come.
        """
        size, gap = self._size, self._gap
        if not self.completed:
            self._values_cut = 0
        while run.reached >= (end := run.start + size):
            overdue = run.reached - block_size >= end + gap
            if not overdue and not all(
                (self.is_held(name) and not block_size) or each.reaches(end - 1, run.reached)
                for name, each in run.series.items()
            ):
                return
            if self._values_cut > limits.MAX_RECORD_VALUES:
                self._skip_to(run, self._next_start(run.reached))
                if closing:
                    return
                raise InvalidMessage(
                    MessageFault.TOO_LARGE,
                    f"the message completes windows of over {limits.MAX_RECORD_VALUES} values, "
                    "and the rest are left out; lower --max-gap",
                )
            self._emit(sensor, run)

    def _emit(self, sensor: str, run: Run) -> None:
        """Cut one window into `completed`, and move the run on by the step."""
        start, names = run.start, tuple(sorted(run.series))
        rows, silent = [], []
        for name in names:
            series = run.series[name]
            if not series.slots or series.slots[0] > start:
                # Until its first reading a channel is a gap, if that comes soon after the run's.
                series.slots.insert(0, run.first)
                series.values.insert(0, math.nan)
            row, filled = series.row(start, self._size, self.is_held(name), self._gap)
            rows.append(row)
            silent += [] if filled else [name]
        first, last = (
            slot * self._numerator // self._denominator for slot in (start, start + self._size - 1)
        )
        window = RawWindow(sensor, first, last, 0, names, np.array(rows), next(iter(silent), None))
        self.completed.append(window)
        self._values_cut += window.values.size
        # A sensor's very first readings seldom start at a window's time, and that is no loss.
        if run.covered is None and not run.is_first:
            self._abandon(run.waiting(start))
        run.covered, run.start = start + max(self._size, self._step), start + self._step
        for name in names:
            series = run.series[name]
            series.drop_before(run.start)
            # A field that is no longer sent must not spoil every window from now on.
            gone = name in silent and series.slots[-1] < start and len(run.series) > 1
            if gone and not self._channels:
                del run.series[name]

    def _skip_to(self, run: Run, start: int) -> None:
        self._abandon(run.waiting(start))
        run.start = run.covered = start
        for each in run.series.values():
            each.drop_before(start)

    def _close(self, sensor: str, run: Run) -> None:
        """End a run. Its readings that are in no window count as abandoned."""
        run.reached = max(run.reached, run.previous + 1)
        self._cut(sensor, run, closing=True)
        self._abandon(run.waiting())

    def _abandon(self, slots: int) -> None:
        """Count a block as one, as `taken` does, so that their ratio is the share that is lost."""
        self.counts.abandoned += math.ceil(slots / self._samples)
