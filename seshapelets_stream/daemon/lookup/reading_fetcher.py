"""Finds old windows on a topic of single readings, by cutting them again."""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

from seshapelets_stream.broker.errors import Denied
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.lookup.window_fetcher import WindowFetcher
from seshapelets_stream.daemon.pipeline.checkpoint_store import saved_births
from seshapelets_stream.decoding.envelope import Schemas
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.messages.assignment import decode_assignment
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.state.entries import LookupResult
from seshapelets_stream.windowing.raw_window import parse_window_id
from seshapelets_stream.windowing.rebuild import rebuild_window

log = logging.getLogger(__name__)

# Records read in one step of the search backwards. After the source record alone, the step doubles
# from the first size to the second, so a short window costs little and a sparse sensor few seeks.
_MIN_SPAN, _MAX_SPAN = 1000, 1_000_000
# Records before its source within which a window must start. It bounds the time of one search.
_MAX_LOOKBACK = 20_000_000
# Seconds between two builds of the index while ids are missing, and builds in all. Together they
# outlast the longest transaction timeout, 60 s.
_REINDEX_AFTER_S, _MAX_INDEX_BUILDS = 20.0, 5


class ReadingFetcher(WindowFetcher):
    """The `WindowFetcher` for a topic of readings, which rebuilds a window from them.

    It needs both the window's id and its source, the record that completed it. For one thread. Any
    call may block on Kafka, and raise Unreachable.
    """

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
        self._settings, self._contents = settings, ReadingDecoder.of(settings, schemas)
        self._index_builds, self._indexed_at, self._missed = 0, 0.0, False

    def sources(
        self, ids: Collection[str], positions: Mapping[int, int]
    ) -> dict[str, RecordPosition]:
        """Return the sources of these ids, from an index of the latest assignments.

        A dead worker's open transaction hides later assignments until it times out, so the index is
        rebuilt a few times while ids are missing.
        """
        now = time.monotonic()
        if positions.keys() - self._indexes.keys():
            self._index_builds, self._indexed_at = 1, now
        elif (
            self._missed
            and self._index_builds < _MAX_INDEX_BUILDS
            and now > self._indexed_at + _REINDEX_AFTER_S
        ):
            self._indexes, self._index_builds, self._indexed_at = {}, self._index_builds + 1, now
        found = super().sources(ids, positions)
        self._missed = len(found) < len(ids)
        return found

    def _window_at(self, source: RecordPosition, window_id: str | None) -> LookupResult:
        """Return the whole window at `source`, or else rebuild the one that its id names."""
        whole, parsed_id = super()._window_at(source, window_id), parse_window_id(window_id or "")
        if (whole.window and not (parsed_id and self._settings.cut.interval)) or not parsed_id:
            reason = "a window of readings is found by its 'id' and 'source' together"
            return whole if whole.window else LookupResult(None, reason)
        sensor, first, rank = parsed_id
        try:
            raw = rebuild_window(self._settings, self._readings(source, sensor, first), first, rank)
            if raw is None and whole.window:
                return whole
            if raw is None:
                return LookupResult(None, f"Kafka has no readings of {window_id!r} up to {source}")
            return LookupResult(raw.window(source))
        except InvalidMessage as invalid:
            return LookupResult(None, str(invalid))

    def _readings(self, source: RecordPosition, sensor: str, first: int) -> list[Reading]:
        """Return a sensor's readings, from just before the time `first` up to `source`."""
        end, span, cut = source.offset + 1, 1, self._settings.cut
        births = saved_births(self._connection, self._settings, self._on_wait)
        # On a grid, each channel's last reading before the window counts too.
        lead = int(cut.gap_points * cut.interval_us) if cut.interval else 0
        earliest = max(self._reader().beginnings()[source.partition], end - _MAX_LOOKBACK)
        readings: list[Reading] = []
        while end > earliest:
            start = max(end - span, earliest)
            found = [
                reading
                for records in self._read(source.partition, start, end)
                for reading in self._contents.items(records, births)
                if isinstance(reading, Reading) and reading.sensor == sensor
            ]
            readings = found + readings
            # A sensor's very first window has nothing before it.
            if lead:
                if _precede(readings, first - lead, first):
                    break
            elif (
                not readings
                or readings[0].time < first
                or (readings[0].time == first and not found)
            ):
                break
            end, span = start, min(max(2 * span, _MIN_SPAN), _MAX_SPAN)
        return readings

    def _index(self, positions: Mapping[int, int]) -> dict[int, dict[str, int]]:
        """Index the window ids from the assignments, which are far fewer than the readings."""
        indexes: dict[int, dict[str, int]] = {partition: {} for partition in positions}
        try:
            with TopicReader(self._connection, self._connection.topics.assignments, 0.02) as reader:
                ends, beginnings = reader.ends(), reader.beginnings()
                reader.seek({p: max(end - self._depth, beginnings[p]) for p, end in ends.items()})
                for records in reader.read_until(ends):
                    self._on_wait()
                    _index_assignments([record.value for record in records], indexes)
        except Denied as error:
            log.warning("Labels for windows that another worker saw need their 'source': %s", error)
        return indexes


def _precede(readings: list[Reading], start: int, first: int) -> bool:
    """Whether a grid's readings reach back to `start`, or past the beginning of the run at `first`.

    A backfill between them has earlier times too, so the run itself must have been met.
    """
    lead = first - start
    if any(start - lead <= each.time <= start for each in readings):
        return True
    began = next((n for n, each in enumerate(readings) if start <= each.time <= first), 0)
    return began > _MIN_SPAN


def _index_assignments(
    values: Collection[bytes | None], indexes: dict[int, dict[str, int]]
) -> None:
    """Add each readable assignment's id and source offset to its partition's index, if any."""
    for value in values:
        with suppress(ValueError):
            assignment = decode_assignment(value or b"")
            if assignment.source and assignment.source.partition in indexes:
                indexes[assignment.source.partition][assignment.id] = assignment.source.offset
