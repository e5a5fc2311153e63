"""Puts a file's windows and labels on the topics."""

import time
from collections.abc import Callable, Iterable, Mapping

import msgspec

from seshapelets_stream.broker.kafka_python.admin import admin_client
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import NO_WINDOWS, Example, reveal_labels
from seshapelets_stream.messages.events import Applied, Rejected, decode_event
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


def ask(
    connection: Connection, command: Mapping[str, object], timeout: float
) -> Applied | Rejected:
    """Send a command, and wait for the trainer's answer."""
    topics = connection.topics
    with admin_client(connection) as admin:
        admin.require(topics.control)
        admin.require(topics.events)
    with (
        TopicReader(connection, topics.events) as events,
        KafkaPythonProducer(connection) as producer,
    ):
        events.seek(events.ends())
        record = ProducerRecord(None, msgspec.json.encode(command))
        position = producer.send(topics.control, [record], partition=0).wait(CONFIRM_TIMEOUT_S)
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            for event in map(decode_event, (each.value for each in events.poll(0.2))):
                if isinstance(event, Applied | Rejected) and event.command == position:
                    return event
    waits = ", or the label waits for its window" if command.get("op") == "label" else ""
    raise UserError(
        f"no answer in {timeout:g} s: no worker is running as the trainer{waits}. "
        f"The command stays on {topics.control}, and will be answered on {topics.events}"
    )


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
