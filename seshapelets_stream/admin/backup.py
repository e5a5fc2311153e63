"""Reads and writes the state topic from outside a worker, for export, import and status."""

import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from seshapelets_stream.broker.kafka_python.admin import admin_client, check_state_topic
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topic_risks import log_risks
from seshapelets_stream.daemon.state_store import Fenced, StateStore
from seshapelets_stream.daemon.supervisor import Stopped, Supervisor
from seshapelets_stream.daemon.training.state_writer import StateWriter
from seshapelets_stream.engine.import_export import add_model, import_backup
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.events import Trigger
from seshapelets_stream.messages.window import UNNAMED
from seshapelets_stream.method.model.serialisation import (
    ModelFormatError,
    NewerModelError,
    dump_model,
    load_model_file,
)
from seshapelets_stream.state.entries import DamagedData, ModelVersion
from seshapelets_stream.state.export_format import decode_backup
from seshapelets_stream.state.state import State, model_of
from seshapelets_stream.state.transaction import CommandRejected, StateTransaction

# Tries at the write. A running trainer may claim a new epoch and fence any one of them, but is
# unlikely to do so every time.
_MAX_ATTEMPTS = 5
# For restoring the state and confirming the write. It leaves time for a large state, and keeps the
# command from hanging when Kafka does not answer.
_IMPORT_TIMEOUT_S = 120.0


def read_state(connection: Connection) -> State:
    """Replay the state topic to its end, and return the state. Blocks, and writes nothing."""
    with admin_client(connection) as admin:
        topic = admin.describe(connection.topics.state)
    with closing(StateStore(connection, topic, lambda: None)) as store:
        store.restore()
    return store.state


def amend_state(connection: Connection, amend: Callable[[StateTransaction], None]) -> State:
    """Become the trainer for one write, apply `amend`, and return the new state.

    A running trainer is fenced, and takes over again within seconds. `amend` may be called more
    than once. Blocks until Kafka confirms; raises UserError on a timeout or a rejection.
    """
    topics, supervisor = connection.topics, Supervisor()
    with admin_client(connection) as admin:
        admin.ensure([topics.state, topics.events])
        topic = admin.describe(topics.state)
        check_state_topic(topic, connection)
        log_risks(admin, connection)
    deadline = time.monotonic() + _IMPORT_TIMEOUT_S

    def on_wait() -> None:
        if supervisor.failure:
            raise supervisor.failure
        if time.monotonic() > deadline:
            raise Stopped

    with (
        closing(StateStore(connection, topic, on_wait)) as store,
        KafkaPythonProducer(connection) as producer,
    ):
        store.restore()
        store.open_for_writing()
        supervisor.spawn("state", store.follow)
        try:
            with suppress(Stopped):
                return _write_with_retries(
                    StateWriter(store, producer, topics.events, on_wait), amend
                )
            raise UserError(
                f"Kafka did not confirm the import in {_IMPORT_TIMEOUT_S:g} s; check `status`"
            )
        except CommandRejected as rejection:
            raise UserError(f"nothing was imported: {rejection}") from None
        finally:
            supervisor.stop()
            supervisor.join(2)


def _write_with_retries(
    state_writer: StateWriter, amend: Callable[[StateTransaction], None]
) -> State:
    """Claim an epoch and commit the amendment, starting again if fenced before it is stored."""
    for _ in range(_MAX_ATTEMPTS):
        transaction = None
        try:
            state_writer.claim()
            transaction = StateTransaction(state_writer.store.state, time.time())
            amend(transaction)
            state_writer.commit(transaction)
        except Fenced:
            # The write may have been stored just before the fencing. Retry only if its models or
            # labels are missing from the state.
            if (
                transaction is None
                or state_writer.store.state.registry.next_model
                < (transaction.state.registry.next_model)
                or not transaction.state.serials <= state_writer.store.state.serials
            ):
                continue
        return state_writer.store.state
    raise UserError("the daemon's trainer kept taking over; nothing was imported, so try again")


# The high four bits of a small MessagePack map's first byte. A model saved from Python starts with
# one, and an export does not.
_MESSAGEPACK_MAP = 0x80


def read_import(path: Path, channels: str | None) -> Callable[[StateTransaction], None]:
    """Read an export or a saved model, and return the function that adds it to a transaction.

    The path "-" is standard input. Raises UserError if the file is unreadable, damaged or too new.
    """
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        if data[:1] and data[0] & 0xF0 == _MESSAGEPACK_MAP:
            return _read_python_model(data, channels)
        backup = decode_backup(data)
        for version in backup.models:
            model_of(version)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except NewerModelError as error:
        raise UserError(f"cannot import {path}: {error}; upgrade seshapelets-stream") from None
    except (DamagedData, ModelFormatError) as error:
        raise UserError(f"cannot import {path}: it is damaged or cut short ({error})") from None
    except (UserError, InvalidMessage) as error:
        raise UserError(f"cannot import {path}: {error}") from None
    return lambda transaction: import_backup(transaction, backup)


def _read_python_model(data: bytes, channels: str | None) -> Callable[[StateTransaction], None]:
    """Return the function that adds a model from `SEShapelets.save` to a transaction.

    The model comes with no labels, so it is pinned: a refresh would know nothing of its classes.
    """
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
    version = ModelVersion(
        0, dump_model(model), names, (), (), at=0.0, trigger=Trigger.IMPORT.value
    )
    return lambda transaction: add_model(
        transaction, version, list(range(model.n_groups)), labels, pin=True
    )
