"""What the routes need of a worker."""

from dataclasses import dataclass
from typing import Protocol

from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.messages.dead_letter import DeadLetter
from seshapelets_stream.messages.events import Applied, Rejected
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.status import Status
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.state import State
from seshapelets_stream.web.recent_assignments import RecentAssignments
from seshapelets_stream.web.timeline import Timeline


class Worker(Protocol):
    """None of this blocks."""

    @property
    def state(self) -> State: ...

    def status(self) -> Status: ...

    def why_unhealthy(self) -> str | None: ...

    def why_unready(self) -> str | None: ...

    def metrics_text(self) -> bytes: ...


class CommandClient(Protocol):
    """Both calls wait for Kafka, and raise UserError if it does not answer."""

    def send(self, command: bytes) -> RecordPosition: ...

    def answer(self, command: RecordPosition) -> Applied | Rejected | None:
        """None if there is none yet."""


class TopicBrowser(Protocol):
    """What only Kafka still has. Both calls wait for it, and may raise UserError."""

    def dead_letters(self) -> list[DeadLetter]:
        """The last ones, newest first."""

    def window(self, window_id: str, source: RecordPosition | None) -> Window | None: ...


@dataclass(frozen=True)
class ConsoleBackend:
    worker: Worker
    windows_topic: str
    recents: WindowCache
    recent_assignments: RecentAssignments
    timeline: Timeline
    control: CommandClient
    browser: TopicBrowser
