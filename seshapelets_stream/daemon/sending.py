"""Puts a file's windows and labels on the topics."""

from collections.abc import Callable, Iterable

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topics import administering
from seshapelets_stream.broker.writer import PythonWriter
from seshapelets_stream.daemon.operating import label_record, publish, window_record
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import NO_WINDOWS, Example, revealing


def send_examples(
    connection: Connection, read: Callable[[str], Iterable[Example]], share: float
) -> tuple[int, int]:
    """How many windows and labels were sent. Nothing is, unless the whole file can be read.

    `read` is told what each pass over the file is for.
    """
    if not sum(1 for _ in read("Checking")):
        raise UserError(NO_WINDOWS)
    topics = connection.topics
    with administering(connection) as admin:
        admin.ensure([topics.windows, topics.control] if share else [topics.windows])
    # The labels go first, so that the first model of a new daemon already has them.
    labels = (
        label_record(example.window, example.label, "send")
        for example, revealed in revealing(read("Sending labels") if share else (), share)
        if revealed and example.label is not None
    )
    with PythonWriter(connection) as writer:
        n_labels = publish(writer, topics.control, labels, partition=0)
        windows = (window_record(example.window) for example in read("Sending windows"))
        return publish(writer, topics.windows, windows), n_labels
