"""Finds old windows on a topic of single readings, by cutting them again."""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

from seshapelets_stream.broker.errors import Denied
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.lookup.window_fetcher import WindowFetcher
from seshapelets_stream.decoding.envelope import Schemas
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.messages.assignment import decode_assignment
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.state.entries import LookupResult
from seshapelets_stream.windowing.rebuild import rebuild_window
from seshapelets_stream.windowing.windower import parse_window_id

log = logging.getLogger(__name__)

_FIRST_SPAN, _LONGEST_SPAN = 1000, 1_000_000  # records read at one go
_FURTHEST = 20_000_000  # records before its source, within which a window must start
_LOOK_AGAIN_AFTER, _MAX_LOOKS = 20.0, 5


class ReadingFetcher(WindowFetcher):
    def __init__(
        self,
        connection: Connection,
        settings: InputSettings,
        schemas: Schemas | None,
        depth: int,
        on_wait: Callable[[], None],
    ) -> None:
        format = settings.format.format
        super().__init__(
            connection, WindowDecoder(settings.fields, format, schemas), depth, on_wait
        )
        self._settings, self._contents = settings, ReadingDecoder(settings.fields, format, schemas)
        self._looks, self._looked_at, self._missed = 0, 0.0, False

    def sources(
        self, ids: Collection[str], positions: Mapping[int, int]
    ) -> dict[str, RecordPosition]:
        """A dead worker's open transaction hides later assignments for a while, so look again."""
        now = time.monotonic()
        if positions.keys() - self._indexes.keys():
            self._looks, self._looked_at = 1, now
        elif (
            self._missed and self._looks < _MAX_LOOKS and now > self._looked_at + _LOOK_AGAIN_AFTER
        ):
            self._indexes, self._looks, self._looked_at = {}, self._looks + 1, now
        found = super().sources(ids, positions)
        self._missed = len(found) < len(ids)
        return found

    def _window_at(self, source: RecordPosition, window_id: str | None) -> LookupResult:
        whole = super()._window_at(source, window_id)
        if whole.window or not (named := parse_window_id(window_id or "")):
            need = "a window of readings is found by its 'id' and 'source' together"
            return whole if whole.window else LookupResult(None, need)
        sensor, first, rank = named
        try:
            raw = rebuild_window(self._settings, self._readings(source, sensor, first), first, rank)
            if raw is None:
                return LookupResult(None, f"Kafka has no readings of {window_id!r} up to {source}")
            return LookupResult(raw.window(source))
        except InvalidMessage as invalid:
            return LookupResult(None, str(invalid))

    def _readings(self, source: RecordPosition, sensor: str, first: int) -> list[Reading]:
        """From `source` back to just before the time `first`."""
        end, span = source.offset + 1, 1
        earliest = max(self._reader().beginnings()[source.partition], end - _FURTHEST)
        readings: list[Reading] = []
        while end > earliest:
            start = max(end - span, earliest)
            found = [
                reading
                for records in self._read(source.partition, start, end)
                for content in self._contents(records)
                for reading in (content if isinstance(content, list) else (content,))
                if isinstance(reading, Reading) and reading.sensor == sensor
            ]
            readings = found + readings
            # A sensor's very first window has nothing before it.
            if (
                not readings
                or readings[0].time < first
                or (readings[0].time == first and not found)
            ):
                break
            end, span = start, min(max(2 * span, _FIRST_SPAN), _LONGEST_SPAN)
        return readings

    def _index(self, positions: Mapping[int, int]) -> dict[int, dict[str, int]]:
        """From the assignments, which are far fewer than the readings."""
        indexes: dict[int, dict[str, int]] = {partition: {} for partition in positions}
        try:
            with TopicReader(self._connection, self._connection.topics.assignments, 0.02) as reader:
                ends, beginnings = reader.ends(), reader.beginnings()
                reader.seek({p: max(end - self._depth, beginnings[p]) for p, end in ends.items()})
                for records in reader.read_until(ends):
                    self._on_wait()
                    _note([record.value for record in records], indexes)
        except Denied as error:
            log.warning("Labels for windows that another worker saw need their 'source': %s", error)
        return indexes


def _note(values: Collection[bytes | None], indexes: dict[int, dict[str, int]]) -> None:
    for value in values:
        with suppress(ValueError):
            each = decode_assignment(value or b"")
            if each.source and each.source.partition in indexes:
                indexes[each.source.partition][each.id] = each.source.offset
