"""What stands between a poll's records and its windows."""

from collections.abc import Collection, Sequence
from typing import Protocol

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.decoding.windows import Decoded, WindowDecoder
from seshapelets_stream.messages.record import Record


class InputSource(Protocol):
    """For the poll loop's thread."""

    def take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        """Those that are to be answered and committed, and what they hold.

        After Unreachable, call it again with the same records.
        """

    def on_rebalance(self, events: RebalanceEvents) -> None:
        """Call after each poll, before `take`."""

    def on_seek(self, partitions: Collection[int]) -> None:
        """Their next records will not follow on from the last."""

    def after_batch(self, stopping: bool = False) -> None:
        """Call between batches."""

    def close(self) -> None: ...


class WindowSource:
    """Each record stands alone, so there is nothing to keep."""

    def __init__(self, decode: WindowDecoder) -> None:
        self._decode = decode

    def take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        return records, self._decode(records)

    def on_rebalance(self, events: RebalanceEvents) -> None:
        pass

    def on_seek(self, partitions: Collection[int]) -> None:
        pass

    def after_batch(self, stopping: bool = False) -> None:
        pass

    def close(self) -> None:
        pass
