"""Makes the parts that read the windows topic, for the form that its records have."""

from collections.abc import Callable

from seshapelets_stream.broker.interfaces import Member
from seshapelets_stream.broker.schema_registry import schemas_of
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.lookup.reading_fetcher import ReadingArchive
from seshapelets_stream.daemon.lookup.window_fetcher import Archive
from seshapelets_stream.daemon.monitoring.reporter import Report
from seshapelets_stream.daemon.pipeline.checkpoint_store import Checkpoints
from seshapelets_stream.daemon.pipeline.reading_source import Assembling
from seshapelets_stream.daemon.pipeline.window_source import Intake, WholeWindows
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import Input
from seshapelets_stream.decoding.windows import WindowDecoder

_WINDOWS_A_BATCH, MOST_A_BATCH = 2000, 10_000


class Inlet:
    def __init__(self, connection: Connection, settings: Input) -> None:
        self._connection, self._settings = connection, settings
        self._schemas = schemas_of(settings.format)
        self._decode = WindowDecoder(settings.fields, settings.format.format, self._schemas)

    @property
    def batch_size(self) -> int:
        """Readings are small, so it takes more of them to outweigh what any batch costs."""
        cut = self._settings.cut
        return min(_WINDOWS_A_BATCH * (cut.window_step or cut.window_size or 1), MOST_A_BATCH)

    def intake(self, member: Member, report: Report, waiting: Callable[[], None]) -> Intake:
        settings = self._settings
        if settings.cut.window_size is None:
            return WholeWindows(self._decode)
        decode = ReadingDecoder(settings.fields, settings.format.format, self._schemas)
        checkpoints = Checkpoints(self._connection, settings, waiting)
        return Assembling(member, decode, checkpoints, report, settings.cut.sensor_timeout)

    def archive(self, depth: int, waiting: Callable[[], None]) -> Archive:
        if self._settings.cut.window_size is None:
            return Archive(self._connection, self._decode, depth, waiting)
        return ReadingArchive(self._connection, self._settings, self._schemas, depth, waiting)
