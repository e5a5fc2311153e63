"""Makes the parts that read the windows topic, for the form that its records have."""

from collections.abc import Callable

from seshapelets_stream.broker.interfaces import Consumer
from seshapelets_stream.broker.schema_registry import schemas_of
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.lookup.reading_fetcher import ReadingFetcher
from seshapelets_stream.daemon.lookup.window_fetcher import WindowFetcher
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.checkpoint_store import CheckpointStore
from seshapelets_stream.daemon.pipeline.reading_source import ReadingSource
from seshapelets_stream.daemon.pipeline.window_source import InputSource, WindowSource
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import WindowDecoder

_WINDOWS_A_BATCH, MAX_BATCH_RECORDS = 2000, 10_000


class InputFactory:
    def __init__(self, connection: Connection, settings: InputSettings) -> None:
        self._connection, self._settings = connection, settings
        self._schemas = schemas_of(settings.format)
        self._decode = WindowDecoder(settings.fields, settings.format.format, self._schemas)

    @property
    def batch_size(self) -> int:
        """Readings are small, so it takes more of them to outweigh what any batch costs."""
        cut = self._settings.cut
        return min(_WINDOWS_A_BATCH * (cut.window_step or cut.window_size or 1), MAX_BATCH_RECORDS)

    def source(
        self, consumer: Consumer, reporter: Reporter, on_wait: Callable[[], None]
    ) -> InputSource:
        settings = self._settings
        if settings.cut.window_size is None:
            return WindowSource(self._decode)
        decode = ReadingDecoder(settings.fields, settings.format.format, self._schemas)
        checkpoints = CheckpointStore(self._connection, settings, on_wait)
        return ReadingSource(consumer, decode, checkpoints, reporter, settings.cut.sensor_timeout)

    def fetcher(self, depth: int, on_wait: Callable[[], None]) -> WindowFetcher:
        if self._settings.cut.window_size is None:
            return WindowFetcher(self._connection, self._decode, depth, on_wait)
        return ReadingFetcher(self._connection, self._settings, self._schemas, depth, on_wait)
