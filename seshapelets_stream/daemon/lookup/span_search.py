"""Reads a span's windows back from the windows topic.

Kafka indexes records by their own timestamps, which say nothing of a backfilled window's `ts`. So
a small topic is read whole, and a large one is searched by bisection on the times in its records.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.decoding.envelope import Schemas
from seshapelets_stream.decoding.formats.sparkplug import Births
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.engine.span_windows import SpanWindows
from seshapelets_stream.messages.errors import InvalidMessage, short_repr
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.span import Span, describe_time
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import LookupResult
from seshapelets_stream.windowing.grid import GridWindower
from seshapelets_stream.windowing.windower import Windower

# A topic is read whole up to this many bytes, where each record counts as at least the second
# number, since small ones cost time by their count. Either way it is about ten seconds.
MAX_WHOLE_BYTES, _MIN_RECORD_BYTES = 256 * 2**20, 512
_FIRST_PROBES = 32  # evenly spaced in a partition; more would notice shorter backfills
_MAX_PROBES = 160  # in a partition: the first ones, a bisection of each end, and the windows
# Records that a probe reads without meeting the span's sensors before it gives up. With 100,000
# sensors in six partitions, each comes round in about 17,000.
_MAX_PROBE_RECORDS = 50_000
_MAX_PROBED_RECORDS = 3_000_000  # for one span in one partition, which is a minute or two
# Windows to find for each one that is chosen. The probes are spread already, so few are needed.
_OVERSAMPLING = 3

Item = Window | Reading


class _Collector:
    """Takes the windows and readings of one span's sensors, and keeps a sample of those in it."""

    def __init__(self, span: Span, settings: InputSettings, size: int) -> None:
        self.span, self.windows, self._settings = span, SpanWindows(size), settings
        self._times: tuple[int, int] | None = None  # the earliest and latest of its sensors
        self._windower: Windower | GridWindower | None = None
        self._readings = 0

    def add(self, item: Item) -> None:
        ts = _ts(item)
        earliest, latest = self._times or (ts, ts)
        self._times = min(earliest, ts), max(latest, ts)
        if not self.span.start <= ts < self.span.end:
            return
        if isinstance(item, Window):
            self.windows.offer(item)
            return
        # Only the span's readings are cut, so that no window reaches past its ends.
        self._readings += 1
        self._windower = self._windower or Windower.of(self._settings.fields, self._settings.cut)
        with suppress(InvalidMessage):
            self._windower.add(item)
        self._collect(self._windower)

    def end_run(self) -> None:
        """Note that the next records will not follow on from the last."""
        windower, self._windower = self._windower, None
        if windower:
            windower.finish()
            self._collect(windower)

    def result(self, topic: str, whole: bool) -> LookupResult:
        """Return the chosen windows, or why there are none. `whole` is whether all was read."""
        if windows := self.windows.chosen():
            return LookupResult(None, windows=tuple(windows))
        if self._times is None:
            where = topic if whole else f"the parts of {topic} that were searched"
            return LookupResult(
                None, f"there is no sensor {short_repr(self.span.sensor)} in {where}"
            )
        if self._readings:
            return LookupResult(None, f"the readings of {self.span} make no whole window")
        earliest, latest = map(describe_time, self._times)
        return LookupResult(
            None,
            f"the span is empty: there is no window of {self.span}. "
            f"Kafka retains that sensor from {earliest} to {'' if whole else 'about '}{latest}",
        )

    def _collect(self, windower: Windower | GridWindower) -> None:
        for raw in windower.completed:
            with suppress(InvalidMessage):
                self.windows.offer(raw.window(None))
        windower.completed.clear()


@dataclass(frozen=True)
class _Probe:
    """The records from offset `start` to just before `end`, and the first time found there."""

    start: int
    end: int
    ts: int | None


class SpanSearch:
    """Finds the windows of spans. For one thread; it blocks on Kafka, and may raise Unreachable."""

    def __init__(
        self,
        reader: TopicReader,
        settings: InputSettings,
        schemas: Schemas | None,
        on_wait: Callable[[], None],
        max_whole_bytes: int = MAX_WHOLE_BYTES,
        births: Callable[[], Births] = Births,
    ) -> None:
        self._reader, self._settings, self._on_wait = reader, settings, on_wait
        self._max_whole_bytes = max_whole_bytes
        self._windows = WindowDecoder(settings.fields, settings.format.format, schemas)
        self._readings = ReadingDecoder.of(settings, schemas)
        self._load_births, self._births = births, Births()

    def find(
        self, spans: Sequence[Span], size: int, partitions_of: Callable[[Span], set[int]]
    ) -> Iterator[LookupResult]:
        """Yield, for each span in turn, up to `size` of its windows or the reason for none.

        `partitions_of` gives those in which a span's sensors were last seen. A large topic is only
        searched there, unless there are none.
        """
        self._births = self._load_births()
        beginnings, ends = self._reader.beginnings(), self._reader.ends()
        ranges = {p: range(beginnings[p], end) for p, end in ends.items() if beginnings[p] < end}
        collectors = [_Collector(span, self._settings, size) for span in spans]
        whole = sum(self._bytes(*each) for each in ranges.items()) <= self._max_whole_bytes
        if whole:
            for partition, offsets in ranges.items():
                self._read_whole(partition, offsets, collectors)
        for each in collectors:
            if not whole:
                for partition in partitions_of(each.span) & ranges.keys() or ranges:
                    self._bisect(partition, ranges[partition], each)
            yield each.result(self._reader.topic, whole)

    def _bytes(self, partition: int, offsets: range) -> float:
        """Estimate the size of a partition from its first records."""
        records = next(filter(None, self._read(partition, offsets.start, offsets.stop)), [])
        mean = sum(len(each.value or b"") for each in records) / (len(records) or 1)
        return len(offsets) * max(mean, _MIN_RECORD_BYTES)

    def _read_whole(self, partition: int, offsets: range, collectors: list[_Collector]) -> None:
        @lru_cache(maxsize=100_000)
        def interested(sensor: str | None) -> list[_Collector]:
            return [each for each in collectors if each.span.matches(sensor)]

        for records in self._read(partition, offsets.start, offsets.stop):
            for item in self._items(records):
                for each in interested(item.sensor):
                    each.add(item)
        for each in collectors:
            each.end_run()

    def _bisect(self, partition: int, offsets: range, collector: _Collector) -> None:
        """Probe a partition evenly, then halve the widest gap that may hold some of the span."""
        enough = collector.windows.offered + _OVERSAMPLING * collector.windows.size
        probes: list[_Probe] = []
        for start in offsets[:: -(-len(offsets) // _FIRST_PROBES)]:
            if not probes or probes[-1].end <= start:
                probes.append(self._probe(partition, start, offsets.stop, collector))
        probes.append(_Probe(offsets.stop, offsets.stop, None))
        while (
            len(probes) < _MAX_PROBES
            and collector.windows.offered < enough
            and sum(each.end - each.start for each in probes) < _MAX_PROBED_RECORDS
        ):
            gaps = [
                (after.start - before.end, index)
                for index, (before, after) in enumerate(pairwise(probes), 1)
                if before.end < after.start and _may_hold(before.ts, after.ts, collector.span)
            ]
            if not gaps:
                break
            width, index = max(gaps)
            start, stop = probes[index - 1].end + width // 2, probes[index].start
            probes.insert(index, self._probe(partition, start, stop, collector))

    def _probe(self, partition: int, start: int, stop: int, collector: _Collector) -> _Probe:
        """Read from `start` until the span's sensors give a window, or a time outside the span."""
        span, offered, first_ts, seen_at = collector.span, collector.windows.offered, None, start
        end = stop
        for records in self._read(partition, start, stop):
            items = [each for each in self._items(records) if span.matches(each.sensor)]
            for item in items:
                # Few from each probe, or one dense stretch would end the search before it spreads.
                if collector.windows.offered == offered:
                    collector.add(item)
            if not records:
                continue
            position = records[-1].offset + 1
            if items:
                first_ts, seen_at = _ts(items[0]) if first_ts is None else first_ts, position
            outside = items and not span.start <= _ts(items[-1]) < span.end
            found = collector.windows.offered > offered
            if found or outside or position - seen_at >= _MAX_PROBE_RECORDS:
                end = position
                break
        collector.end_run()
        return _Probe(start, end, first_ts)

    def _read(self, partition: int, start: int, stop: int) -> Iterator[list[Record]]:
        self._reader.seek({partition: start})
        for records in self._reader.read_until({partition: stop}):
            self._on_wait()
            yield [each for each in records if start <= each.offset < stop]

    def _items(self, records: Sequence[Record]) -> Iterable[Item]:
        """Decode records as the poll loop does, and skip the invalid ones."""
        if self._settings.cut.window_size is None:
            return self._windows(records).windows
        return self._readings.items(records, self._births)


def _ts(item: Item) -> int:
    return item.ts if isinstance(item, Window) else item.time // 1000


def _may_hold(before: int | None, after: int | None, span: Span) -> bool:
    """Whether a span may lie between two probes that found these times, or None."""
    if before is None or after is None:
        return (before is not None and before < span.end) or (
            after is not None and after >= span.start
        )
    # A step back in time is the start of a backfill, and says nothing of what lies between.
    return after < before or (before < span.end and after >= span.start)
