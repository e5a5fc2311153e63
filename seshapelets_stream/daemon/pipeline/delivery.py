"""The order in which a batch's outputs and offsets reach Kafka."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Protocol

from seshapelets_stream.broker.errors import Denied, Unreachable
from seshapelets_stream.broker.interfaces import Aborted, Member, TransactionalWriter, Writer
from seshapelets_stream.messages.record import Outgoing

log = logging.getLogger(__name__)

Outputs = Mapping[str, Sequence[Outgoing]]


class Undelivered(Exception):
    """The batch must be read again, from the committed offsets if `doubtful`."""

    def __init__(self, reason: object, doubtful: bool = False) -> None:
        super().__init__(reason)
        self.doubtful = doubtful


class Delivery(Protocol):
    def polled(self) -> None:
        """Call straight after each poll."""

    def deliver(self, outputs: Outputs, offsets: Mapping[int, int]) -> None:
        """Blocks for as long as Kafka stalls, which is what pauses consumption."""

    def recover(self) -> None:
        """Call after Undelivered, until it no longer raises Unreachable."""

    def close(self) -> None: ...


class AtLeastOnce:
    def __init__(self, member: Member, writer: Writer, waiting: Callable[[], None]) -> None:
        self._member, self._writer, self._waiting = member, writer, waiting
        self._uncommitted: dict[int, int] = {}

    def polled(self) -> None:
        owned = self._member.partitions
        self._uncommitted = {each: at for each, at in self._uncommitted.items() if each in owned}

    def deliver(self, outputs: Outputs, offsets: Mapping[int, int]) -> None:
        try:
            receipts = [self._writer.send(topic, records) for topic, records in outputs.items()]
            while not all(receipt.confirmed(0.25) for receipt in receipts):
                self._waiting()
        except Unreachable as error:
            raise Undelivered(error) from None
        # A commit that the group refuses now goes with the next.
        self._uncommitted.update(offsets)
        if self._uncommitted and self._member.commit(self._uncommitted):
            self._uncommitted = {}

    def recover(self) -> None:
        pass

    def close(self) -> None:
        self._writer.close()


class ExactlyOnce:
    """`timeout` is the transactions' own, after which the broker aborts one."""

    def __init__(
        self,
        member: Member,
        new_writer: Callable[[], TransactionalWriter],
        waiting: Callable[[], None],
        timeout: float,
    ) -> None:
        self._member, self._new_writer, self._waiting = member, new_writer, waiting
        self._timeout = timeout
        self._writer: TransactionalWriter | None = None
        self._membership: object | None = None

    def polled(self) -> None:
        # Taken now, so that the broker refuses the offsets if the partitions move meanwhile.
        self._membership = self._member.membership()

    def deliver(self, outputs: Outputs, offsets: Mapping[int, int]) -> None:
        if not (outputs or offsets):
            return
        writer, membership = self._writer, self._membership
        if writer is None or membership is None:
            raise Undelivered("this worker is not in its group")
        try:
            self._patiently(lambda: writer.transact(outputs, offsets, membership))
        except Aborted as error:
            if isinstance(error.__cause__, Denied):
                raise error.__cause__ from None
            self.close()
            raise Undelivered(f"the transaction failed: {error}", doubtful=True) from None

    def recover(self) -> None:
        if self._writer is None:
            self._writer = self._new_writer()

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _patiently(self, call: Callable[[], None]) -> None:
        """A client may never return, so it gets a thread that can be left behind.

        Giving up is safe: the next writer fences this one, and settles what it left open.
        """
        future: Future[None] = Future()
        deadline = time.monotonic() + self._timeout

        def run() -> None:
            try:
                call()
                future.set_result(None)
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, name="transaction", daemon=True).start()
        while not wait([future], 0.25).done:
            self._waiting()
            if time.monotonic() > deadline:
                raise Aborted(f"Kafka did not complete it in {self._timeout:g} s")
        future.result()
