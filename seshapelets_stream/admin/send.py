"""Produces windows and labels to their topics, for `seshapelets send` and the demo."""

import tempfile
from collections.abc import Callable, Iterable
from typing import IO

import msgspec

from seshapelets_stream.broker.kafka_python.admin import admin_client
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import NO_WINDOWS, Example, reveal_labels
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.messages.window import Window, window_document


def send_examples(
    connection: Connection, read: Callable[[str], Iterable[Example]], share: float
) -> tuple[int, int]:
    """Send a file's windows and a `share` of its labels, and return how many of each were sent.

    Nothing is sent unless the whole file can be read. `read` starts a new pass over the file, and
    takes a title for its progress bar. Missing topics are created.
    """
    with tempfile.TemporaryFile() as labels:
        _check_and_save_labels(read("Checking"), share, labels)
        topics = connection.topics
        with admin_client(connection) as admin:
            admin.ensure([topics.windows, topics.control] if share else [topics.windows])
        with KafkaPythonProducer(connection) as producer:
            # The labels go first, so that the first model of a new daemon already has them.
            commands = (ProducerRecord(None, line.removesuffix(b"\n")) for line in labels)
            n_labels = publish(producer, topics.control, commands, partition=0)
            windows = (window_record(example.window) for example in read("Sending windows"))
            return publish(producer, topics.windows, windows), n_labels


def _check_and_save_labels(examples: Iterable[Example], share: float, file: IO[bytes]) -> None:
    """Read every example, and write a command a line for `share` of the labels. Then rewind.

    That saves a pass over the data. Raises UserError if there are no examples.
    """
    is_empty = True
    try:
        for example, revealed in reveal_labels(examples, share):
            is_empty = False
            if revealed and example.label is not None:
                command = label_record(example.window, example.label, "send").value
                assert command is not None
                file.write(command + b"\n")
        file.seek(0)
    except OSError as error:
        raise UserError(f"cannot write to the temporary folder: {error.strerror}") from None
    if is_empty:
        raise UserError(NO_WINDOWS)


CONFIRM_TIMEOUT_S = 30.0  # for each send; outlasts a brief outage, yet reports a dead broker
_CHUNK_BYTES = 2**21  # sent between waits for Kafka; trades memory against round trips


def publish(
    producer: KafkaPythonProducer,
    topic: str,
    records: Iterable[ProducerRecord],
    partition: int | None = None,
) -> int:
    """Send any number of records in bounded memory, and return how many Kafka has confirmed.

    Blocks on each chunk, and raises Unreachable if one is not confirmed in CONFIRM_TIMEOUT_S.
    """
    total, size = 0, 0
    chunk: list[ProducerRecord] = []
    for record in records:
        chunk.append(record)
        size += len(record.value or b"") + 500  # an allowance in bytes for each record's overhead
        if size >= _CHUNK_BYTES:
            producer.send(topic, chunk, partition).wait(CONFIRM_TIMEOUT_S)
            total, size, chunk = total + len(chunk), 0, []
    if chunk:
        producer.send(topic, chunk, partition).wait(CONFIRM_TIMEOUT_S)
    return total + len(chunk)


def window_record(window: Window) -> ProducerRecord:
    """Encode a window as JSON, keyed by its sensor."""
    key = None if window.sensor is None else window.sensor.encode()
    return ProducerRecord(key, msgspec.json.encode(window_document(window)))


def label_record(window: Window, label: str, by: str) -> ProducerRecord:
    """Encode a label command for a window.

    It carries the window's values, so it does not matter when or where the window is consumed.
    """
    command = {"op": "label", "label": label, "by": by, **window_document(window)}
    return ProducerRecord(None, msgspec.json.encode(command))
