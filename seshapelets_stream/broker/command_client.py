"""Sends the console's commands, and collects the trainer's answers."""

from collections.abc import Iterable

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.lazy_client import LazyClient
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.messages.events import Applied, Rejected, decode_event
from seshapelets_stream.messages.record import ProducerRecord, Record, RecordPosition

_CONFIRM_TIMEOUT = 10.0
_KEPT_ANSWERS = 2000


class CommandClient:
    """Thread-safe. It goes through the topics, so it works the same on every worker."""

    def __init__(self, connection: Connection) -> None:
        self._topics = topics = connection.topics
        self._producer = LazyClient(lambda: KafkaPythonProducer(connection))
        self._events = LazyClient(lambda: TopicReader(connection, topics.events, wait=0.1))
        self._following: TopicReader | None = None
        self._answers: dict[RecordPosition, Applied | Rejected] = {}

    def send(self, command: bytes) -> RecordPosition:
        with self._producer.held() as producer:
            future = producer.send(
                self._topics.control, [ProducerRecord(None, command)], partition=0
            )
            try:
                return future.wait(_CONFIRM_TIMEOUT)
            except Unreachable as error:
                raise Unreachable(f"{error}; the command may yet have been stored") from None

    def answer(self, command: RecordPosition) -> Applied | Rejected | None:
        """Waits briefly."""
        with self._events.held() as events:
            if events is not self._following:
                self._following = events
                self._collect(events.last(_KEPT_ANSWERS))
            if command not in self._answers:
                self._collect(events.poll(0.1))
            return self._answers.get(command)

    def close(self) -> None:
        self._producer.close()
        self._events.close()

    def _collect(self, records: Iterable[Record]) -> None:
        for record in records:
            event = decode_event(record.value)
            if isinstance(event, Applied | Rejected) and event.command:
                self._answers[event.command] = event
        while len(self._answers) > _KEPT_ANSWERS:
            del self._answers[next(iter(self._answers))]
