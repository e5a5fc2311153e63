"""Writes a state transaction, and then publishes its events."""

from collections.abc import Callable

from seshapelets_stream.broker.kafka_python.producer import PythonWriter
from seshapelets_stream.daemon.state_store import Store
from seshapelets_stream.messages.events import encode_event
from seshapelets_stream.messages.record import Outgoing
from seshapelets_stream.state.entries import Outbox
from seshapelets_stream.state.transaction import Draft


class Scribe:
    """Stores a draft, and only then tells of it."""

    def __init__(
        self, store: Store, writer: PythonWriter, topic: str, waiting: Callable[[], None]
    ) -> None:
        self.store, self._writer, self._topic, self._waiting = store, writer, topic, waiting

    def claim(self) -> None:
        self.store.claim()
        self._empty_outbox()

    def commit(self, draft: Draft) -> None:
        # The events are stored with their cause, so a crash can repeat them but not lose them.
        outbox = Outbox(self.store.state.outbox.events + tuple(draft.events))
        if draft.changes or draft.events:
            self.store.write(draft.changes | ({"outbox": outbox} if draft.events else {}))
        self._empty_outbox()
        self.store.tidy()

    def _empty_outbox(self) -> None:
        if events := self.store.state.outbox.events:
            records = [Outgoing(None, encode_event(event)) for event in events]
            self._writer.send(self._topic, records, partition=0).settle(self._waiting)
            self.store.write({"outbox": None})
