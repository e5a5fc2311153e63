"""Builds the parts that depend on whether the input topic holds whole windows or readings."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from seshapelets_stream.broker.interfaces import Consumer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.schema_registry import schemas_of
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.lookup.reading_fetcher import ReadingFetcher
from seshapelets_stream.daemon.lookup.span_search import SpanSearch
from seshapelets_stream.daemon.lookup.window_fetcher import WindowFetcher
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.checkpoint_store import CheckpointStore, saved_births
from seshapelets_stream.daemon.pipeline.reading_source import ReadingSource
from seshapelets_stream.daemon.pipeline.window_source import InputSource, WindowSource
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import WindowDecoder

# Windows and records in a batch. A larger batch spreads the fixed cost of waiting for delivery
# reports and the offset commit, but adds latency and memory.
_WINDOWS_PER_BATCH, MAX_BATCH_RECORDS = 2000, 10_000


class InputFactory:
    """A factory of the poll loop's input source, and of the fetchers of old windows.

    With --window-size it makes the kinds for readings. All share one schema registry client.
    """

    def __init__(self, connection: Connection, settings: InputSettings) -> None:
        self._connection, self._settings = connection, settings
        self._schemas = schemas_of(settings.format)
        self._decode = WindowDecoder(
            settings.fields, settings.format.format, self._schemas, compiled=True
        )

    @property
    def batch_size(self) -> int:
        """The default number of records in a batch.

        Readings are small, so it takes more of them to outweigh a batch's fixed cost.
        """
        cut = self._settings.cut
        return min(
            _WINDOWS_PER_BATCH * (cut.window_step or cut.window_size or 1), MAX_BATCH_RECORDS
        )

    def sampling_rate(self, window_interval_ms: float) -> float | None:
        """Return the readings a second, given the time between windows. None for whole windows."""
        step = self._settings.cut.window_step or self._settings.cut.window_size
        return float(f"{1000 * step / window_interval_ms:.3g}") if step else None

    def source(
        self, consumer: Consumer, reporter: Reporter, on_wait: Callable[[], None]
    ) -> InputSource:
        """Return the source that turns `consumer`'s records into windows.

        For readings it blocks to prepare the checkpoints topic, and may raise UserError.
        """
        settings = self._settings
        if settings.cut.window_size is None:
            return WindowSource(self._decode)
        decode = ReadingDecoder.of(settings, self._schemas)
        checkpoints = CheckpointStore(self._connection, settings, on_wait)
        timeout, on_grid = settings.cut.sensor_timeout, bool(settings.cut.interval)
        return ReadingSource(consumer, decode, checkpoints, reporter, timeout, on_grid)

    def fetcher(self, depth: int, on_wait: Callable[[], None]) -> WindowFetcher:
        """Return a new fetcher, whose search by id goes back `depth` records in a partition."""
        if self._settings.cut.window_size is None:
            return WindowFetcher(self._connection, self._decode, depth, on_wait)
        return ReadingFetcher(self._connection, self._settings, self._schemas, depth, on_wait)

    @contextmanager
    def span_search(self, on_wait: Callable[[], None]) -> Iterator[SpanSearch]:
        """Connect a search for the windows of spans, and close it after the block."""
        with TopicReader(self._connection, self._connection.topics.windows, wait=0.02) as reader:
            births = partial(saved_births, self._connection, self._settings, on_wait)
            yield SpanSearch(reader, self._settings, self._schemas, on_wait, births=births)
