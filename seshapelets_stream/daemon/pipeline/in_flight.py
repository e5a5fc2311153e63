"""The batches between the poll loop and Kafka, and the thread that delivers them in order."""

import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.daemon.pipeline.delivery import Delivery, Undelivered, Write

# Enough to go on assigning through a slow confirmation. More would only take memory.
MAX_BATCHES = 4

T = TypeVar("T")


@dataclass
class _Entry(Generic[T]):
    item: T
    write: Write
    starts: dict[int, int]  # by partition, where to read from if it fails


@dataclass(frozen=True)
class Failure:
    """A write that failed, with those that waited behind it, and why."""

    error: Undelivered
    write: Write


class InFlight(Generic[T]):
    """A bounded queue of writes, each with an item that is handed back once it is delivered.

    Those that wait are delivered together. If one fails, all after it are dropped too. The poll
    thread calls every method; none blocks for longer than its `timeout`.
    """

    def __init__(self, delivery: Delivery) -> None:
        self._delivery, self._changed = delivery, threading.Condition()
        self._entries: list[_Entry[T]] = []  # oldest first
        self._n_delivered = 0  # of those
        self._cancelled: str | None = None
        self._failed: Failure | None = None
        self._crash: BaseException | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="delivery", daemon=True)
        self._thread.start()

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def has_room(self) -> bool:
        return len(self._entries) < MAX_BATCHES and not (self._cancelled or self._failed)

    def put(self, item: T, write: Write, starts: dict[int, int]) -> None:
        with self._changed:
            self._entries.append(_Entry(item, write, starts))
            self._changed.notify_all()

    def take_delivered(self, timeout: float = 0.0) -> tuple[list[T], dict[int, int]]:
        """Return the delivered items and their offsets, after waiting for one or for a failure.

        Raises whatever ended the delivery thread.
        """
        with self._changed:
            if timeout and self._entries:
                self._changed.wait_for(
                    lambda: self._n_delivered or self._failed or self._crash, timeout
                )
            if self._crash:
                raise self._crash
            done = self._entries[: self._n_delivered]
            del self._entries[: self._n_delivered]
            self._n_delivered = 0
        offsets = {p: at for e in done for p, at in e.write.offsets.items() if p in e.starts}
        return [each.item for each in done], offsets

    @property
    def failure(self) -> Failure | None:
        """What has stopped the deliveries, once the items before it have been taken."""
        with self._changed:
            return None if self._n_delivered else self._failed

    def resume(self) -> dict[int, int]:
        """After a failure, drop all batches, and return where each partition must be read from."""
        with self._changed:
            starts, self._entries = self.starts(), []
            self._failed = self._cancelled = None
            return starts

    def starts(self) -> dict[int, int]:
        """Return each partition's lowest start in the batches that have not been handed back."""
        starts = [pair for each in self._entries.copy() for pair in each.starts.copy().items()]
        return dict(sorted(starts, reverse=True))

    def revoke(self, partitions: Collection[int]) -> None:
        """Commit nothing more for these partitions. Undelivered batches that have any then fail."""
        with self._changed:
            for index, each in enumerate(self._entries):
                for partition in each.starts.keys() & partitions:
                    del each.starts[partition]
                    if index >= self._n_delivered:
                        self._cancelled = "its partitions have gone to another worker"

    def reset(self, offsets: Mapping[int, int]) -> None:
        """After a failure, read these partitions from these offsets at the latest."""
        for each in self._entries:
            for partition in each.starts.keys() & offsets.keys():
                each.starts[partition] = min(each.starts[partition], offsets[partition])

    def close(self) -> None:
        with self._changed:
            self._closed, self._cancelled = True, "the worker is stopping"
            self._changed.notify_all()
        self._thread.join(1)

    def _run(self) -> None:
        try:
            while entries := self._await_entries():
                self._deliver(entries)
        except BaseException as error:
            with self._changed:
                self._crash = error
                self._changed.notify_all()

    def _await_entries(self) -> list[_Entry[T]]:
        with self._changed:
            self._changed.wait_for(
                lambda: self._closed or (self._entries[self._n_delivered :] and not self._failed)
            )
            return [] if self._closed else self._entries[self._n_delivered :]

    def _deliver(self, entries: list[_Entry[T]]) -> None:
        write = Write()
        for each in entries:
            write.extend(each.write)
        try:
            self._check_cancelled()
            self._delivery.deliver(write, self._check_cancelled)
        except Undelivered as error:
            # First, since a new producer ends the old one's transaction, one way or the other.
            self._recover()
            with self._changed:
                # With the later ones, which are dropped too: a probe may need their outputs.
                for each in self._entries[self._n_delivered + len(entries) :]:
                    write.extend(each.write)
                self._failed = Failure(error, write)
                self._changed.notify_all()
        else:
            with self._changed:
                self._n_delivered += len(entries)
                if self._n_delivered == len(self._entries) and not self._closed:
                    self._cancelled = None
                self._changed.notify_all()

    def _recover(self) -> None:
        while not self._closed:
            try:
                self._delivery.recover()
                return
            except Unreachable:
                time.sleep(0.25)

    def _check_cancelled(self) -> None:
        if self._cancelled:
            raise Undelivered(self._cancelled)
