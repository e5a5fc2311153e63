"""The trainer's loop, which runs on the worker that owns the first windows partition."""

import logging
import math
import time
from collections.abc import Callable

from seshapelets_stream.broker.kafka_python.reader import Reader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.state_store import Deposed
from seshapelets_stream.daemon.supervisor import Vitals
from seshapelets_stream.daemon.training.refresh_process import Refresher
from seshapelets_stream.daemon.training.state_writer import Scribe
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.messages.commands import decode_command
from seshapelets_stream.state.transaction import Draft

log = logging.getLogger(__name__)

RECLAIM_AFTER = 3.0  # seconds left to an import, or for a rival to learn that it has lost
_COMMANDS_AT_ONCE = 200


class Training:
    def __init__(
        self,
        connection: Connection,
        scribe: Scribe,
        refresher: Refresher,
        vitals: Vitals,
        new_trainer: Callable[[float], Trainer],
        report: Callable[[Draft], None],
    ) -> None:
        self._connection, self._scribe, self._store = connection, scribe, scribe.store
        self._refresher, self._vitals = refresher, vitals
        self._new_trainer, self._report = new_trainer, report
        self._deposed_at = -math.inf
        self.trainer: Trainer | None = None

    def turn(self, elected: Callable[[], bool], polled_at: float) -> None:
        """Be the trainer for as long as `elected` holds, which only a poll can change."""
        # A worker that is held up may have lost its partitions, and would depose their owner.
        if not elected() or polled_at <= self._deposed_at:
            self._refresher.close()
            self._vitals.stopping.wait(0.1)
            return
        try:
            self._refresher.warm_up()
            self._scribe.claim()
            log.info("This worker is the trainer, in epoch %d", self._store.epoch)
            self.trainer = self._new_trainer(time.time())
            with Reader(self._connection, self._connection.topics.control, wait=2.0) as control:
                self._serve(self.trainer, control, elected)
            log.info("This worker is no longer the trainer")
        except Deposed:
            self.trainer, self._deposed_at = None, time.monotonic()
            log.warning(
                "Another trainer has claimed epoch %d; this worker may train again once it has "
                "polled for windows",
                self._store.epoch,
            )
            self._vitals.stopping.wait(RECLAIM_AFTER)
        finally:
            self.trainer = None
            self._refresher.abandon()

    def _serve(self, trainer: Trainer, control: Reader, elected: Callable[[], bool]) -> None:
        partitions: list[int] = []
        while elected() and not self._vitals.stopping.is_set():
            self._vitals.beat()
            self._store.check_claim()
            if partitions != (partitions := control.partitions()):
                offsets = self._store.state.progress.offsets
                control.seek({partition: offsets.get(partition, 0) for partition in partitions})
            state = self._store.state
            first_is_due = state.sample and not (state.serving or trainer.failing)
            busy = trainer.refreshing or state.waiting or first_is_due
            records = control.poll(0.05 if busy else 0.5, _COMMANDS_AT_ONCE)

            draft = Draft(self._store.state, time.time())
            trainer.obey(draft, [decode_command(record) for record in records])
            if records:
                reached = {record.partition: record.offset + 1 for record in records}
                draft.advance(offsets=draft.state.progress.offsets | reached)
            if outcome := self._refresher.outcome():
                trainer.conclude(draft, outcome)
                self._refresher.warm_up()  # if it died, the retry need not wait for imports
            self._scribe.commit(draft)
            self._report(draft)
            if job := trainer.next_job(self._store.state, time.time()):
                self._refresher.start(job)
