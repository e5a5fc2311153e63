"""The trainer's loop, which is active on the worker that is assigned windows partition 0."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing, suppress

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.state_store import Fenced
from seshapelets_stream.daemon.supervisor import Supervisor
from seshapelets_stream.daemon.training.command_reader import CommandReader
from seshapelets_stream.daemon.training.refresh_process import RefreshProcess
from seshapelets_stream.daemon.training.state_writer import StateWriter
from seshapelets_stream.engine.trainer import Trainer
from seshapelets_stream.messages.commands import decode_command
from seshapelets_stream.state.transaction import StateTransaction

log = logging.getLogger(__name__)

# The pause after being fenced. It gives an import time to write, or a worker that has lost
# partition 0 time to notice. Without it the two would fence each other in turn.
RECLAIM_AFTER_S = 3.0
# How long another worker leaves it to the trainer to write a lost state again. The trainer's copy
# is the newest, but it has none if it started after the loss.
_REWRITE_AFTER_S = 10.0


class TrainerLoop:
    """The loop that claims an epoch, applies commands, and starts and finishes refreshes.

    Every worker runs one on its trainer thread, where it idles unless the worker is elected. Other
    threads may read `trainer`.
    """

    def __init__(
        self,
        connection: Connection,
        state_writer: StateWriter,
        refresh_process: RefreshProcess,
        supervisor: Supervisor,
        new_trainer: Callable[[float], Trainer],
        report: Callable[[StateTransaction], None],
    ) -> None:
        self._connection, self._state_writer, self._store = (
            connection,
            state_writer,
            state_writer.store,
        )
        self._refresh_process, self._supervisor = refresh_process, supervisor
        self._new_trainer, self._report = new_trainer, report
        self._fenced_at = -math.inf
        self.trainer: Trainer | None = None  # None unless this worker is the trainer

    def run_once(self, elected: Callable[[], bool], polled_at: float) -> None:
        """Be the trainer for as long as `elected` holds, which only a poll can change.

        `polled_at` is when the last finished poll for windows began. Blocks until the role is lost,
        the epoch is fenced or the worker stops. After Unreachable, the next call claims anew.
        """
        # A stalled worker may have lost partition 0 without knowing, and would fence its new owner.
        # So once fenced, it claims again only after another poll.
        if not elected() or polled_at <= self._fenced_at:
            self._refresh_process.close()
            if self._store.lost_for() > _REWRITE_AFTER_S:
                with suppress(Fenced):
                    self._state_writer.claim()
            self._supervisor.stopping.wait(0.1)
            return
        try:
            self._refresh_process.warm_up()
            self._state_writer.claim()
            log.info("This worker is the trainer, in epoch %d", self._store.epoch)
            self.trainer = self._new_trainer(time.time())
            with closing(CommandReader(self._connection)) as control:
                self._train_while_elected(self.trainer, control, elected)
            log.info("This worker is no longer the trainer")
        except Fenced:
            self.trainer, self._fenced_at = None, time.monotonic()
            log.warning(
                "Another trainer, or `seshapelets import`, has claimed epoch %d; this worker may "
                "train again once it has polled for windows",
                self._store.epoch,
            )
            self._supervisor.stopping.wait(RECLAIM_AFTER_S)
        finally:
            self.trainer = None
            self._refresh_process.abandon()

    def _train_while_elected(
        self, trainer: Trainer, control: CommandReader, elected: Callable[[], bool]
    ) -> None:
        """Poll for commands, and commit their effects and any finished refresh together.

        The control topic's offsets are stored in that same write, so no command is applied twice.
        """
        while elected() and not self._supervisor.stopping.is_set():
            self._supervisor.heartbeat()
            self._store.check_claim()
            state = self._store.state
            first_is_due = state.sample and not (state.serving or trainer.failing)
            busy = trainer.refreshing or state.waiting or first_is_due
            # Poll briefly while a refresh, a lookup or the first model is awaited.
            records = control.poll(state.progress, 0.05 if busy else 0.5)

            transaction = StateTransaction(self._store.state, time.time())
            control.advance(transaction)
            trainer.apply_commands(transaction, [decode_command(record) for record in records])
            if outcome := self._refresh_process.outcome():
                trainer.finish_refresh(transaction, outcome)
                self._refresh_process.warm_up()  # if it died, the retry need not wait for imports
            self._state_writer.commit(transaction)
            self._report(transaction)
            if job := trainer.next_job(self._store.state, time.time()):
                self._refresh_process.start(job)
