"""The interface that turns polled records into windows, and its form for whole windows."""

from collections.abc import Collection, Sequence
from typing import Protocol

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.decoding.windows import Decoded, WindowDecoder
from seshapelets_stream.messages.record import Record


class InputSource(Protocol):
    """The step of the poll loop that turns records into windows. Only its thread may call."""

    def take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        """Return the records to answer and commit, and the windows and errors that they hold.

        May block on the schema registry or Kafka. After Unreachable, call it again with the same
        records.
        """

    def on_rebalance(self, events: RebalanceEvents) -> None:
        """Drop what is kept for assigned or revoked partitions. Call between poll and `take`."""

    def on_seek(self, partitions: Collection[int]) -> None:
        """Note that the next records of these partitions will not follow on from the last."""

    def after_batch(self, stopping: bool = False) -> None:
        """Do the work that is due between batches. May block to save a checkpoint."""

    def close(self) -> None: ...


class WindowSource:
    """The `InputSource` for a topic with one whole window in each record. It keeps no state."""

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
