"""Produces windows and labels to their topics, for `seshapelets send` and the demo."""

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
    """Send a file's windows and a `share` of its labels, and return how many of each were sent.

    Nothing is sent unless the whole file can be read. `read` starts a new pass over the file, and
    takes a title for its progress bar. Missing topics are created.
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
