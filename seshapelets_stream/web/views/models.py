"""`/api/models`: the last refreshes, and the models that can be rolled back to."""

from typing import Literal

from msgspec import Struct

from seshapelets_stream.messages.events import ModelRejected, NewModel, RefreshEvent
from seshapelets_stream.state.entries import ModelVersion
from seshapelets_stream.state.state import State


class Refresh(Struct, frozen=True):
    ts: int
    outcome: Literal["accepted", "rejected", "failed"]
    trigger: str
    seconds: float | None
    reason: str | None  # against the model, even if it was accepted
    model: int | None = None
    kept: bool = False
    clusters: int | None = None
    labels: int | None = None
    sample: int | None = None


class Models(Struct, frozen=True):
    serving: int | None
    pinned: bool
    history: list[Refresh]


def models_view(state: State) -> Models:
    """Newest first. A kept model is listed even when its event has left the history."""
    history = [_told(state, event) for event in state.history.events]
    untold = state.models.keys() - {each.model for each in history}
    history += [_kept(state.models[number]) for number in untold]
    history.sort(key=lambda each: each.ts)
    serving = state.serving.version.number if state.serving else None
    return Models(serving, state.registry.pinned is not None, history[::-1])


def _told(state: State, event: RefreshEvent) -> Refresh:
    how = event.trigger, event.seconds
    if isinstance(event, NewModel):
        made = event.clusters, event.labels, event.sample
        kept = event.model in state.models
        return Refresh(event.ts, "accepted", *how, event.note, event.model, kept, *made)
    if isinstance(event, ModelRejected):
        return Refresh(event.ts, "rejected", *how, event.reason)
    return Refresh(event.ts, "failed", *how, event.reason)


def _kept(version: ModelVersion) -> Refresh:
    made = len(set(version.clusters)), len(version.serials), version.sample_size
    ts = round(1000 * version.at)
    return Refresh(ts, "accepted", version.trigger, None, None, version.number, True, *made)
