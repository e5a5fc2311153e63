"""Reads and writes the state topic from outside a worker."""

import time
from collections.abc import Callable
from contextlib import closing, suppress

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topics import administering, check_state_topic
from seshapelets_stream.broker.writer import PythonWriter
from seshapelets_stream.daemon.store import Deposed, Store
from seshapelets_stream.daemon.training import Scribe
from seshapelets_stream.daemon.vitals import Stopped, Vitals
from seshapelets_stream.errors import UserError
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import Draft, Objection

_ATTEMPTS = 5
_PATIENCE = 120.0


def read_state(connection: Connection) -> State:
    with administering(connection) as admin:
        topic = admin.describe(connection.topics.state)
    with closing(Store(connection, topic, lambda: None)) as store:
        store.restore()
    return store.state


def amend_state(connection: Connection, amend: Callable[[Draft], None]) -> State:
    """Be the trainer for one write. A running one steps aside, and is back within seconds."""
    topics, vitals = connection.topics, Vitals()
    with administering(connection) as admin:
        admin.ensure([topics.state, topics.events])
        topic = admin.describe(topics.state)
    check_state_topic(topic)
    deadline = time.monotonic() + _PATIENCE

    def waiting() -> None:
        if vitals.failure:
            raise vitals.failure
        if time.monotonic() > deadline:
            raise Stopped

    with closing(Store(connection, topic, waiting)) as store, PythonWriter(connection) as writer:
        store.restore()
        store.open_for_writing()
        vitals.spawn("state", store.follow)
        try:
            with suppress(Stopped):
                return _write(Scribe(store, writer, topics.events, waiting), amend)
            raise UserError(f"Kafka did not confirm the import in {_PATIENCE:g} s; check `status`")
        except Objection as objection:
            raise UserError(f"nothing was imported: {objection}") from None
        finally:
            vitals.stop()
            vitals.join(2)


def _write(scribe: Scribe, amend: Callable[[Draft], None]) -> State:
    for _ in range(_ATTEMPTS):
        draft = None
        try:
            scribe.claim()
            draft = Draft(scribe.store.state, time.time())
            amend(draft)
            scribe.commit(draft)
        except Deposed:
            # The write may have counted just before the trainer came back.
            if (
                draft is None
                or scribe.store.state.registry.next_model < (draft.state.registry.next_model)
                or not draft.state.serials <= scribe.store.state.serials
            ):
                continue
        return scribe.store.state
    raise UserError("the daemon's trainer kept taking over; nothing was imported, so try again")
