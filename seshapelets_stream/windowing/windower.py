"""Cuts each sensor's readings into windows. The result depends on their order and nothing else."""

import math
import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import compress

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import Refusal
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import Source
from seshapelets_stream.messages.values import check_channels, checked
from seshapelets_stream.messages.window import Channels, Window
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.windowing.fast_append import sift
from seshapelets_stream.windowing.sampling_interval import ENOUGH, FEWEST, MISSED, SECOND, judge
from seshapelets_stream.windowing.sensor_buffer import Row, Track, is_gap, same, spread

_ID = re.compile(r"(.*)@(-?[0-9]{1,18})(?:\.([0-9]{3}))?(?:\+([0-9]{1,9}))?", re.DOTALL)


@dataclass
class Tally:
    """Counts of readings."""

    taken: int = 0
    late: int = 0
    repeated: int = 0
    missing: int = 0
    abandoned: int = 0


class Cut(Struct, frozen=True, gc=False):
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

    def window(self, source: Source | None) -> Window:
        try:
            values = checked(self.values)
        except Refusal as refusal:
            raise Refusal(refusal.fault, f"window {self.id}: {refusal}") from None
        return Window(self.id, self.sensor, self.first // 1000, values, self.channels, source)


def read_id(window_id: str) -> tuple[str, int, int] | None:
    """The sensor, first time and rank of a cut."""
    found = _ID.fullmatch(window_id)
    return found and (found[1], int(found[2]) * 1000 + int(found[3] or 0), int(found[4] or 0))


class Cutter:
    """Full windows collect in `cuts`, for the caller to take.

    `channels` are those that every window must have; by default, whichever a sensor sends.
    """

    def __init__(self, settings: CutSettings, channels: Channels = ()) -> None:
        assert settings.window_size is not None
        self._size, self._step = settings.window_size, settings.window_step or settings.window_size
        self._max_gap = round(settings.max_gap * SECOND) if settings.max_gap else None
        self._channels = channels if len(channels) > 1 else ()
        self.tracks: dict[str, Track] = {}
        self.cuts: list[Cut] = []
        self.tally = Tally()
        self.newcomers: list[str] | None = None  # collects new sensors, if it is a list

    def add(self, reading: Reading) -> None:
        """Raises Refusal if it would give its sensor too many channels. Does not count `taken`."""
        for _ in sift(self.tracks, [reading]):
            track = self.tracks.get(reading.sensor) or self._new_track(reading)
            self._take(track, reading)
            track.expect()

    def sweep(self) -> None:
        """Forget the sensors that have added nothing since the last sweep."""
        for sensor, track in list(self.tracks.items()):
            before, track.swept_at = track.swept_at, (track.last, len(track.times))
            if before == track.swept_at:
                self.forget(sensor)

    def forget(self, sensor: str) -> None:
        track = self.tracks.pop(sensor)
        self._end_stretch(track, len(track.times))

    def finish(self) -> None:
        """At the end of the readings: no window waits for more any longer."""
        for sensor, track in list(self.tracks.items()):
            track.unset = ()
            if track.rhythm is None:
                self._settle(sensor, track)
            self._ripen(sensor, track)
            self.forget(sensor)

    def _new_track(self, reading: Reading) -> Track:
        if len(self.tracks) >= limits.MAX_SENSORS:
            by_age = sorted(self.tracks, key=lambda sensor: self.tracks[sensor].last)
            for sensor in by_age[: len(by_age) // 10 + 1]:
                self.forget(sensor)
        if self.newcomers is not None:
            self.newcomers.append(reading.sensor)
        track = Track(self._channels or reading.channels, reading.stamped, self._size)
        self.tracks[reading.sensor] = track
        return track

    def _take(self, track: Track, reading: Reading) -> None:
        sensor, time, names = reading.sensor, reading.time, reading.channels
        if track.row and not reading.stamped:
            time = max(time, track.last)
        if new := tuple(name for name in names if name not in track.channels):
            check_channels(len(track.channels) + len(new))
            track.lay_out(tuple(sorted(track.channels + new)))
            track.unset += new if track.times else ()
            track.usual = None
        row = spread(names, reading.values, track.channels)
        if track.unset and time == track.last and set(names) <= set(track.unset):
            pairs = zip(track.channels, row, track.row, strict=True)
            track.row = tuple([given if name in names else old for name, given, old in pairs])
            track.put(len(track.times) - 1, track.row, replacing=True)
            track.unset = tuple(name for name in track.unset if name not in names)
        elif track.row and time < track.last and track.late_run < self._size:
            self._late(track, time, row, names)
        elif self._is_repeat(track, time, row, names):
            self.tally.repeated += 1
        else:
            if track.unset:
                track.unset = ()
                self._ripen(sensor, track)
                if not set(names) <= set(track.channels):  # the window has just shed a channel
                    return self._take(track, reading)
                row = spread(names, reading.values, track.channels)
            if track.row and time < track.last:  # late for a whole window: the clock was set back
                self._end_stretch(track, len(track.times))
            track.stamped, track.late_run = reading.stamped, 0
            self._place(track, time, row)
            track.unset = tuple(name for name in track.channels if name not in names)
        return self._ripen(sensor, track)

    def _is_repeat(self, track: Track, time: int, row: Row, names: Channels) -> bool:
        """Until there is a rhythm, a repeat cannot be told from a reading that shares a time."""
        if not (track.row and time == track.last and track.rhythm and not track.rhythm.shared):
            return False
        return _agrees(track, row, track.row, names)

    def _late(self, track: Track, time: int, row: Row, names: Channels) -> None:
        """It takes its place if its window is still open."""
        times, rhythm = track.times, track.rhythm
        at = bisect_right(times, time)
        rows = (track.row_at(index) for index in range(bisect_left(times, time), at))
        if any(_agrees(track, row, each, names) and not is_gap(each) for each in rows):
            self.tally.repeated += 1
            return
        self.tally.late += 1
        if rhythm and rhythm.steady:
            for index in (at - 1, at):
                near = 0 <= index < len(times) and 2 * abs(times[index] - time) < rhythm.interval
                if near and is_gap(track.row_at(index)):
                    track.put(index, row, replacing=True)
                    return
        elif at:
            times.insert(at, time)
            track.put(at, row, replacing=False)
            return
        track.late_run += 1

    def _place(self, track: Track, time: int, row: Row) -> None:
        """Append a point, after a gap for each reading that is missing before it."""
        interval, rhythm = time - track.last, track.rhythm
        if rhythm and track.row:
            missing = 0
            if rhythm.steady and interval >= MISSED * rhythm.interval:
                missing = round(interval / rhythm.interval) - 1
            if interval > rhythm.gap or missing > limits.MAX_GAP_SHARE * self._size:
                self._end_stretch(track, len(track.times))
            elif missing:
                self.tally.missing += missing
                parts = missing + 1
                track.times.extend(track.last + interval * n // parts for n in range(1, parts))
                track.values.extend([math.nan] * (missing * len(row)))
            elif interval == 0 and not rhythm.shared:
                track.rhythm = replace(rhythm, steady=False, shared=True)
            if not track.low < interval < track.high:
                track.irregular_at = time
        track.moments += interval > 0 or not track.row
        track.last, track.row = time, tuple(row)
        track.times.append(time)
        track.values.extend(row)

    def _ripen(self, sensor: str, track: Track) -> None:
        """Cut every window that is full, once its newest point has all that it will get."""
        if track.unset:
            return
        if track.rhythm is None and (track.moments > ENOUGH or len(track.times) >= track.need):
            self._settle(sensor, track)
        while len(track.times) >= track.need:
            if self._is_one_stretch(track):
                self._cut(sensor, track)

    def _settle(self, sensor: str, track: Track) -> None:
        """Judge the rhythm by the first readings of a stretch, and hold those to it too."""
        points = [(time, track.row_at(index)) for index, time in enumerate(track.times)]
        rhythm = judge(track.times, track.stamped, track.differs_at_one_time(), self._max_gap)
        del track.times[:], track.values[:]
        track.rhythm, track.row = rhythm, ()
        track.expect()
        channels = track.channels
        for time, given in points:
            row = spread(channels, given, track.channels)
            if self._is_repeat(track, time, row, track.channels):
                self.tally.repeated += 1
            else:
                self._place(track, time, row)
                self._ripen(sensor, track)

    def _is_one_stretch(self, track: Track) -> bool:
        """A rhythm may change, so a window that was not regular is judged by its own."""
        times, rhythm = track.times, track.rhythm
        calm = track.irregular_at is None or track.irregular_at < times[0]
        if calm and rhythm and rhythm.steady:
            return True
        assert rhythm is not None
        if len(measured := track.measured()) > FEWEST:
            shared = rhythm.shared and len(set(times)) < len(times)
            track.rhythm = rhythm = judge(measured, track.stamped, shared, self._max_gap)
        else:  # nearly all gaps: the sensor may have slowed down, so stop making more
            track.rhythm = replace(rhythm, steady=False)
        for index in range(1, track.need):
            if times[index] - times[index - 1] > rhythm.gap:
                self._end_stretch(track, index)
                return False
        return True

    def _cut(self, sensor: str, track: Track) -> None:
        track.drop(track.need - self._size)  # what a step longer than the window passes over
        size, width, times = self._size, len(track.channels), track.times
        values = np.frombuffer(track.values[: size * width]).reshape(size, width).T.copy()
        rank = track.dropped if track.dropped_at == times[0] else 0
        self.cuts.append(Cut(sensor, times[0], times[size - 1], rank, track.channels, values))
        track.covered, track.need = size, max(self._step, size)
        track.drop(min(self._step, size))
        if width > 1 and not self._channels and np.isnan(values[:, -1]).any():
            # A field that is no longer sent must not spoil every window from now on.
            sent = [not np.isnan(row).all() for row in values]
            if any(sent):
                track.lay_out(tuple(compress(track.channels, sent)))

    def _end_stretch(self, track: Track, count: int) -> None:
        """Give up the first `count` points."""
        self.tally.abandoned += len(track.measured(track.covered, count))
        track.drop(count)
        track.need = self._size
        if not track.times:
            track.rhythm, track.row, track.moments, track.unset = None, (), 0, ()


def _agrees(track: Track, row: Row, other: Row, names: Channels) -> bool:
    """In the channels that the reading has."""
    return same(spread(track.channels, row, names), spread(track.channels, other, names))
