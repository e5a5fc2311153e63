"""Reads and writes the state topic from outside a worker."""

import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from seshapelets_stream.broker.kafka_python.admin import administering, check_state_topic
from seshapelets_stream.broker.kafka_python.producer import PythonWriter
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.daemon.state_store import Deposed, Store
from seshapelets_stream.daemon.supervisor import Stopped, Vitals
from seshapelets_stream.daemon.training.state_writer import Scribe
from seshapelets_stream.engine.import_export import add_model, take_in
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.errors import Refusal
from seshapelets_stream.messages.window import UNNAMED
from seshapelets_stream.method.model.serialisation import (
    ModelFormatError,
    NewerModelError,
    dump_model,
    load_model_file,
)
from seshapelets_stream.state.entries import Damaged, Version
from seshapelets_stream.state.export_format import decode_backup
from seshapelets_stream.state.state import State, model_of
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


_MESSAGEPACK_MAP = 0x80


def read_import(path: Path, channels: str | None) -> Callable[[Draft], None]:
    """What to do to a state, to bring the file in."""
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        if data[:1] and data[0] & 0xF0 == _MESSAGEPACK_MAP:
            return _python_model(data, channels)
        backup = decode_backup(data)
        for version in backup.models:
            model_of(version)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except NewerModelError as error:
        raise UserError(f"cannot import {path}: {error}; upgrade seshapelets-stream") from None
    except (Damaged, ModelFormatError) as error:
        raise UserError(f"cannot import {path}: it is damaged or cut short ({error})") from None
    except (UserError, Refusal) as error:
        raise UserError(f"cannot import {path}: {error}") from None
    return lambda draft: take_in(draft, backup)


def _python_model(data: bytes, channels: str | None) -> Callable[[Draft], None]:
    """It brings no labels, so it is pinned: a refresh would know nothing of its classes."""
    model, classes = load_model_file(data)
    names = UNNAMED if model.n_channels == 1 else tuple(map(str, range(model.n_channels)))
    if channels is not None:
        names = tuple(name.strip() for name in channels.split(","))
    if not len(names) == len(set(names)) == model.n_channels:
        raise UserError(
            f"--channels must name the model's {model.n_channels} channel(s), once each"
        )
    labels: list[str | None] = [read_label(str(each), "class") for each in classes]
    labels += [None] * (model.n_groups - len(classes))
    version = Version(0, dump_model(model), names, (), (), at=0.0, trigger="import")
    return lambda draft: add_model(draft, version, list(range(model.n_groups)), labels, pin=True)
