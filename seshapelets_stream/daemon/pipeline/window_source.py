"""What stands between a poll's records and its windows."""

from collections.abc import Collection, Sequence
from typing import Protocol

from seshapelets_stream.broker.interfaces import News
from seshapelets_stream.decoding.windows import Decoded, WindowDecoder
from seshapelets_stream.messages.record import Record


class Intake(Protocol):
    """For the poll loop's thread."""

    def take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        """Those that are to be answered and committed, and what they hold.

        After Unreachable, call it again with the same records.
        """

    def hear(self, news: News) -> None:
        """Call after each poll, before `take`."""

    def sought(self, partitions: Collection[int]) -> None:
        """Their next records will not follow on from the last."""

    def rest(self, stopping: bool = False) -> None:
        """Call between batches."""

    def close(self) -> None: ...


class WholeWindows:
    """Each record stands alone, so there is nothing to keep."""

    def __init__(self, decode: WindowDecoder) -> None:
        self._decode = decode

    def take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        return records, self._decode(records)

    def hear(self, news: News) -> None:
        pass

    def sought(self, partitions: Collection[int]) -> None:
        pass

    def rest(self, stopping: bool = False) -> None:
        pass

    def close(self) -> None:
        pass
