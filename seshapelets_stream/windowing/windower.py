"""Cuts each sensor's readings into windows. The result depends on their order and nothing else."""

import math
import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.values import check_channels, validate_values
from seshapelets_stream.messages.window import Channels, Window
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.windowing.fast_append import append_regular
from seshapelets_stream.windowing.sampling_interval import (
    INITIAL_INTERVALS,
    MIN_INTERVALS,
    MISSED_READING_RATIO,
    SECOND,
    estimate_interval,
)
from seshapelets_stream.windowing.sensor_buffer import (
    Row,
    SensorBuffer,
    align_row,
    is_gap,
    rows_equal,
)

_ID = re.compile(r"(.*)@(-?[0-9]{1,18})(?:\.([0-9]{3}))?(?:\+([0-9]{1,9}))?", re.DOTALL)


@dataclass
class ReadingCounts:
    """Counts of readings."""

    taken: int = 0
    late: int = 0
    repeated: int = 0
    missing: int = 0
    abandoned: int = 0


class RawWindow(Struct, frozen=True, gc=False):
    """A full window, with its gaps still open."""

    sensor: str
    first: int  # microseconds
    last: int
    rank: int  # how many readings before its first had the same time
    channels: Channels
    values: Floats

    @property
    def id(self) -> str:
        milliseconds, rest = divmod(self.first, 1000)
        finer, rank = f".{rest:03d}" if rest else "", f"+{self.rank}" if self.rank else ""
        return f"{self.sensor}@{milliseconds}{finer}{rank}"

    def window(self, source: RecordPosition | None) -> Window:
        try:
            values = validate_values(self.values)
        except InvalidMessage as invalid:
            raise InvalidMessage(invalid.fault, f"window {self.id}: {invalid}") from None
        return Window(self.id, self.sensor, self.first // 1000, values, self.channels, source)


def parse_window_id(window_id: str) -> tuple[str, int, int] | None:
    """The sensor, first time and rank of a cut."""
    found = _ID.fullmatch(window_id)
    return found and (found[1], int(found[2]) * 1000 + int(found[3] or 0), int(found[4] or 0))


class Windower:
    """Full windows collect in `completed`, for the caller to take.

    `channels` are those that every window must have; by default, whichever a sensor sends.
    """

    def __init__(self, settings: CutSettings, channels: Channels = ()) -> None:
        assert settings.window_size is not None
        self._size, self._step = settings.window_size, settings.window_step or settings.window_size
        self._max_gap = round(settings.max_gap * SECOND) if settings.max_gap else None
        self._channels = channels if len(channels) > 1 else ()
        self.buffers: dict[str, SensorBuffer] = {}
        self.completed: list[RawWindow] = []
        self.counts = ReadingCounts()
        self.new_sensors: list[str] | None = None  # collects new sensors, if it is a list

    @classmethod
    def of(cls, fields: FieldSettings, cut: CutSettings) -> Self:
        """The windower for these settings. The daemon and the file readers both build it here."""
        return cls(cut, fields.channels)

    def add(self, reading: Reading) -> None:
        """Raises InvalidMessage if it would give its sensor too many channels. Does not count `taken`."""
        for _ in append_regular(self.buffers, [reading]):
            buffer = self.buffers.get(reading.sensor) or self._new_buffer(reading)
            self._take(buffer, reading)
            buffer.expect()

    def sweep(self) -> None:
        """Forget the sensors that have added nothing since the last sweep."""
        for sensor, buffer in list(self.buffers.items()):
            before, buffer.swept_at = buffer.swept_at, (buffer.last, len(buffer.times))
            if before == buffer.swept_at:
                self.forget(sensor)

    def forget(self, sensor: str) -> None:
        buffer = self.buffers.pop(sensor)
        self._end_stretch(buffer, len(buffer.times))

    def finish(self) -> None:
        """At the end of the readings: no window waits for more any longer."""
        for sensor, buffer in list(self.buffers.items()):
            buffer.unset = ()
            if buffer.sampling is None:
                self._init_interval(sensor, buffer)
            self._emit_full_windows(sensor, buffer)
            self.forget(sensor)

    def _new_buffer(self, reading: Reading) -> SensorBuffer:
        if len(self.buffers) >= limits.MAX_SENSORS:
            by_age = sorted(self.buffers, key=lambda sensor: self.buffers[sensor].last)
            for sensor in by_age[: len(by_age) // 10 + 1]:
                self.forget(sensor)
        if self.new_sensors is not None:
            self.new_sensors.append(reading.sensor)
        buffer = SensorBuffer(self._channels or reading.channels, reading.stamped, self._size)
        self.buffers[reading.sensor] = buffer
        return buffer

    def _take(self, buffer: SensorBuffer, reading: Reading) -> None:
        sensor, time, names = reading.sensor, reading.time, reading.channels
        if buffer.row and not reading.stamped:
            time = max(time, buffer.last)
        if new := tuple(name for name in names if name not in buffer.channels):
            check_channels(len(buffer.channels) + len(new))
            buffer.lay_out(tuple(sorted(buffer.channels + new)))
            buffer.unset += new if buffer.times else ()
            buffer.usual = None
        row = align_row(names, reading.values, buffer.channels)
        if buffer.unset and time == buffer.last and set(names) <= set(buffer.unset):
            pairs = zip(buffer.channels, row, buffer.row, strict=True)
            buffer.row = tuple([given if name in names else old for name, given, old in pairs])
            buffer.put(len(buffer.times) - 1, buffer.row, replacing=True)
            buffer.unset = tuple(name for name in buffer.unset if name not in names)
        elif buffer.row and time < buffer.last and buffer.late_run < self._size:
            self._late(buffer, time, row, names)
        elif self._is_repeat(buffer, time, row, names):
            self.counts.repeated += 1
        else:
            if buffer.unset:
                buffer.unset = ()
                self._emit_full_windows(sensor, buffer)
                if not set(names) <= set(buffer.channels):  # the window has just shed a channel
                    return self._take(buffer, reading)
                row = align_row(names, reading.values, buffer.channels)
            if buffer.row and time < buffer.last:  # late for a whole window: the clock was set back
                self._end_stretch(buffer, len(buffer.times))
            buffer.stamped, buffer.late_run = reading.stamped, 0
            self._place(buffer, time, row)
            buffer.unset = tuple(name for name in buffer.channels if name not in names)
        return self._emit_full_windows(sensor, buffer)

    def _is_repeat(self, buffer: SensorBuffer, time: int, row: Row, names: Channels) -> bool:
        """Until there is a rhythm, a repeat cannot be told from a reading that shares a time."""
        if not (
            buffer.row and time == buffer.last and buffer.sampling and not buffer.sampling.shared
        ):
            return False
        return _agrees(buffer, row, buffer.row, names)

    def _late(self, buffer: SensorBuffer, time: int, row: Row, names: Channels) -> None:
        """It takes its place if its window is still open."""
        times, sampling = buffer.times, buffer.sampling
        at = bisect_right(times, time)
        rows = (buffer.row_at(index) for index in range(bisect_left(times, time), at))
        if any(_agrees(buffer, row, each, names) and not is_gap(each) for each in rows):
            self.counts.repeated += 1
            return
        self.counts.late += 1
        if sampling and sampling.steady:
            for index in (at - 1, at):
                near = 0 <= index < len(times) and 2 * abs(times[index] - time) < sampling.interval
                if near and is_gap(buffer.row_at(index)):
                    buffer.put(index, row, replacing=True)
                    return
        elif at:
            times.insert(at, time)
            buffer.put(at, row, replacing=False)
            return
        buffer.late_run += 1

    def _place(self, buffer: SensorBuffer, time: int, row: Row) -> None:
        """Append a point, after a gap for each reading that is missing before it."""
        interval, sampling = time - buffer.last, buffer.sampling
        if sampling and buffer.row:
            missing = 0
            if sampling.steady and interval >= MISSED_READING_RATIO * sampling.interval:
                missing = round(interval / sampling.interval) - 1
            if interval > sampling.gap or missing > limits.MAX_GAP_SHARE * self._size:
                self._end_stretch(buffer, len(buffer.times))
            elif missing:
                self.counts.missing += missing
                parts = missing + 1
                buffer.times.extend(buffer.last + interval * n // parts for n in range(1, parts))
                buffer.values.extend([math.nan] * (missing * len(row)))
            elif interval == 0 and not sampling.shared:
                buffer.sampling = replace(sampling, steady=False, shared=True)
            if not buffer.low < interval < buffer.high:
                buffer.irregular_at = time
        buffer.moments += interval > 0 or not buffer.row
        buffer.last, buffer.row = time, tuple(row)
        buffer.times.append(time)
        buffer.values.extend(row)

    def _emit_full_windows(self, sensor: str, buffer: SensorBuffer) -> None:
        """Cut every window that is full, once its newest point has all that it will get."""
        if buffer.unset:
            return
        if buffer.sampling is None and (
            buffer.moments > INITIAL_INTERVALS or len(buffer.times) >= buffer.need
        ):
            self._init_interval(sensor, buffer)
        while len(buffer.times) >= buffer.need:
            if self._is_one_stretch(buffer):
                self._emit(sensor, buffer)

    def _init_interval(self, sensor: str, buffer: SensorBuffer) -> None:
        """Judge the rhythm by the first readings of a stretch, and hold those to it too."""
        points = [(time, buffer.row_at(index)) for index, time in enumerate(buffer.times)]
        sampling = estimate_interval(
            buffer.times, buffer.stamped, buffer.differs_at_one_time(), self._max_gap
        )
        del buffer.times[:], buffer.values[:]
        buffer.sampling, buffer.row = sampling, ()
        buffer.expect()
        channels = buffer.channels
        for time, given in points:
            row = align_row(channels, given, buffer.channels)
            if self._is_repeat(buffer, time, row, buffer.channels):
                self.counts.repeated += 1
            else:
                self._place(buffer, time, row)
                self._emit_full_windows(sensor, buffer)

    def _is_one_stretch(self, buffer: SensorBuffer) -> bool:
        """A rhythm may change, so a window that was not regular is judged by its own."""
        times, sampling = buffer.times, buffer.sampling
        calm = buffer.irregular_at is None or buffer.irregular_at < times[0]
        if calm and sampling and sampling.steady:
            return True
        assert sampling is not None
        if len(measured := buffer.measured()) > MIN_INTERVALS:
            shared = sampling.shared and len(set(times)) < len(times)
            buffer.sampling = sampling = estimate_interval(
                measured, buffer.stamped, shared, self._max_gap
            )
        else:  # nearly all gaps: the sensor may have slowed down, so stop making more
            buffer.sampling = replace(sampling, steady=False)
        for index in range(1, buffer.need):
            if times[index] - times[index - 1] > sampling.gap:
                self._end_stretch(buffer, index)
                return False
        return True

    def _emit(self, sensor: str, buffer: SensorBuffer) -> None:
        buffer.drop(buffer.need - self._size)  # what a step longer than the window passes over
        size, width, times = self._size, len(buffer.channels), buffer.times
        values = np.frombuffer(buffer.values[: size * width]).reshape(size, width).T.copy()
        rank = buffer.dropped if buffer.dropped_at == times[0] else 0
        self.completed.append(
            RawWindow(sensor, times[0], times[size - 1], rank, buffer.channels, values)
        )
        buffer.covered, buffer.need = size, max(self._step, size)
        buffer.drop(min(self._step, size))
        if width > 1 and not self._channels and np.isnan(values[:, -1]).any():
            # A field that is no longer sent must not spoil every window from now on.
            sent = [not np.isnan(row).all() for row in values]
            if any(sent):
                buffer.lay_out(tuple(compress(buffer.channels, sent)))

    def _end_stretch(self, buffer: SensorBuffer, count: int) -> None:
        """Give up the first `count` points."""
        self.counts.abandoned += len(buffer.measured(buffer.covered, count))
        buffer.drop(count)
        buffer.need = self._size
        if not buffer.times:
            buffer.sampling, buffer.row, buffer.moments, buffer.unset = None, (), 0, ()


def _agrees(buffer: SensorBuffer, row: Row, other: Row, names: Channels) -> bool:
    """In the channels that the reading has."""
    return rows_equal(
        align_row(buffer.channels, row, names), align_row(buffer.channels, other, names)
    )
