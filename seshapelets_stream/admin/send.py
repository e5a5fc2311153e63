"""Puts a file's windows and labels on the topics."""

from collections.abc import Callable, Iterable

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
    """How many windows and labels were sent. Nothing is, unless the whole file can be read.

    `read` is told what each pass over the file is for.
    """
    if not sum(1 for _ in read("Checking")):
        raise UserError(NO_WINDOWS)
    topics = connection.topics
    with admin_client(connection) as admin:
        admin.ensure([topics.windows, topics.control] if share else [topics.windows])
    # The labels go first, so that the first model of a new daemon already has them.
    labels = (
        label_record(example.window, example.label, "send")
        for example, revealed in reveal_labels(read("Sending labels") if share else (), share)
        if revealed and example.label is not None
    )
    with KafkaPythonProducer(connection) as producer:
        n_labels = publish(producer, topics.control, labels, partition=0)
        windows = (window_record(example.window) for example in read("Sending windows"))
        return publish(producer, topics.windows, windows), n_labels


CONFIRM_TIMEOUT_S = 30.0
_BYTES_AT_ONCE = 2**21


def publish(
    producer: KafkaPythonProducer,
    topic: str,
    records: Iterable[ProducerRecord],
    partition: int | None = None,
) -> int:
    """Send any number of records in bounded memory, and return how many Kafka has confirmed."""
    total, size = 0, 0
    chunk: list[ProducerRecord] = []
    for record in records:
        chunk.append(record)
        size += len(record.value or b"") + 500
        if size >= _BYTES_AT_ONCE:
            producer.send(topic, chunk, partition).wait(CONFIRM_TIMEOUT_S)
            total, size, chunk = total + len(chunk), 0, []
    if chunk:
        producer.send(topic, chunk, partition).wait(CONFIRM_TIMEOUT_S)
    return total + len(chunk)


def window_record(window: Window) -> ProducerRecord:
    key = None if window.sensor is None else window.sensor.encode()
    return ProducerRecord(key, msgspec.json.encode(window_document(window)))


def label_record(window: Window, label: str, by: str) -> ProducerRecord:
    """With the values, so that it does not matter when or where the window is read."""
    command = {"op": "label", "label": label, "by": by, **window_document(window)}
    return ProducerRecord(None, msgspec.json.encode(command))
