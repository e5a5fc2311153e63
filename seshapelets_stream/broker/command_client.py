"""Sends the console's commands, and collects the trainer's answers."""

from collections.abc import Iterable

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python.producer import PythonWriter
from seshapelets_stream.broker.kafka_python.reader import Reader
from seshapelets_stream.broker.lazy_client import Lease
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.events import Applied, Rejected, decode_event
from seshapelets_stream.messages.record import Outgoing, Record, Source

_CONFIRM_TIMEOUT = 10.0
_KEPT_ANSWERS = 2000


class Mailbox:
    """Thread-safe. It goes through the topics, so it works the same on every worker."""

    def __init__(self, connection: Connection) -> None:
        self._topics = topics = connection.topics
        self._writer = Lease(lambda: PythonWriter(connection))
        self._events = Lease(lambda: Reader(connection, topics.events, wait=0.1))
        self._following: Reader | None = None
        self._answers: dict[Source, Applied | Rejected] = {}

    def send(self, command: bytes) -> Source:
        with self._writer.held() as writer:
            receipt = writer.send(self._topics.control, [Outgoing(None, command)], partition=0)
            try:
                return receipt.wait(_CONFIRM_TIMEOUT)
            except Unreachable as error:
                raise Unreachable(f"{error}; the command may yet have been stored") from None

    def answer(self, command: Source) -> Applied | Rejected | None:
        """Waits briefly."""
        with self._events.held() as events:
            if events is not self._following:
                self._following = events
                self._collect(events.last(_KEPT_ANSWERS))
            if command not in self._answers:
                self._collect(events.poll(0.1))
            return self._answers.get(command)

    def close(self) -> None:
        self._writer.close()
        self._events.close()

    def _collect(self, records: Iterable[Record]) -> None:
        for record in records:
            event = decode_event(record.value)
            if isinstance(event, Applied | Rejected) and event.command:
                self._answers[event.command] = event
        while len(self._answers) > _KEPT_ANSWERS:
            del self._answers[next(iter(self._answers))]
