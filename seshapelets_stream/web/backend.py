"""What the routes need of a worker."""

from dataclasses import dataclass
from typing import Protocol

from seshapelets_stream.engine.serving.window_cache import Recents
from seshapelets_stream.messages.dead_letter import DeadLetter
from seshapelets_stream.messages.events import Applied, Rejected
from seshapelets_stream.messages.record import Source
from seshapelets_stream.messages.status import Status
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.state import State
from seshapelets_stream.web.recent_assignments import Trail
from seshapelets_stream.web.timeline import Timeline


class Worker(Protocol):
    """None of this blocks."""

    @property
    def state(self) -> State: ...

    def status(self) -> Status: ...

    def why_unhealthy(self) -> str | None: ...

    def why_unready(self) -> str | None: ...

    def metrics_text(self) -> bytes: ...


class Control(Protocol):
    """Both calls wait for Kafka, and raise UserError if it does not answer."""

    def send(self, command: bytes) -> Source: ...

    def answer(self, command: Source) -> Applied | Rejected | None:
        """None if there is none yet."""


class Past(Protocol):
    """What only Kafka still has. Both calls wait for it, and may raise UserError."""

    def dead_letters(self) -> list[DeadLetter]:
        """The last ones, newest first."""

    def window(self, window_id: str, source: Source | None) -> Window | None: ...


@dataclass(frozen=True)
class Backend:
    worker: Worker
    windows_topic: str
    recents: Recents
    trail: Trail
    timeline: Timeline
    control: Control
    past: Past
