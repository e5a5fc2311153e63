"""The changes that the trainer means to make, and the state as it will be after them."""

from typing import Any

from msgspec.structs import replace

from seshapelets_stream.messages.commands import Origin
from seshapelets_stream.messages.events import Applied, Event, Rejected
from seshapelets_stream.state.entries import PROGRESS_KEY, REGISTRY_KEY, Changes, Entry
from seshapelets_stream.state.state import State


class CommandRejected(Exception):
    """A command that can be read but not carried out. Raised before anything is changed."""


class StateTransaction:
    def __init__(self, state: State, now: float) -> None:
        self.state, self.now = state, now
        self.changes: Changes = {}
        self.events: list[Event] = []
        self.stage_seconds: dict[str, float] = {}  # of the refresh that ended in this step

    @property
    def ts(self) -> int:
        return round(self.now * 1000)

    def put(self, key: str, entry: Entry | None) -> None:
        self.put_all({key: entry})

    def put_all(self, changes: Changes) -> None:
        self.changes.update(changes)
        self.state = self.state.after(changes)

    def update_registry(self, **fields: Any) -> None:
        self.put(REGISTRY_KEY, replace(self.state.registry, **fields))

    def update_progress(self, **fields: Any) -> None:
        self.put(PROGRESS_KEY, replace(self.state.progress, **fields))

    def applied(self, origin: Origin, **details: Any) -> None:
        self.events.append(Applied(**self._answer(origin), **details))

    def rejected(self, origin: Origin, reason: str) -> None:
        self.events.append(Rejected(**self._answer(origin), reason=reason))

    def _answer(self, origin: Origin) -> dict[str, Any]:
        asked = {"op": origin.op, "id": origin.id, "by": origin.by}
        return {"ts": self.ts, "command": origin.position, **asked}
