"""`/api/models`: the latest refreshes, and the kept models, which can be pinned."""

from typing import Literal

from msgspec import Struct

from seshapelets_stream.messages.events import ModelRejected, NewModel, RefreshEvent
from seshapelets_stream.state.entries import ModelVersion
from seshapelets_stream.state.state import State


class Refresh(Struct, frozen=True):
    """One refresh and its outcome. The fields from `model` on are set if it was accepted."""

    ts: int
    outcome: Literal["accepted", "rejected", "failed"]
    trigger: str
    seconds: float | None
    reason: str | None  # why it failed, or what spoke against the model even if it was accepted
    model: int | None = None
    kept: bool = False  # the model is still stored, so it can be pinned
    clusters: int | None = None
    labels: int | None = None
    sample: int | None = None


class Models(Struct, frozen=True):
    """The body of `/api/models`."""

    serving: int | None
    pinned: bool
    history: list[Refresh]


def models_view(state: State) -> Models:
    """Build `/api/models`, with the newest refresh first.

    A kept model is listed even when its event has left the history.
    """
    history = [_from_event(state, event) for event in state.history.events]
    without_event = state.models.keys() - {each.model for each in history}
    history += [_from_version(state.models[number]) for number in without_event]
    history.sort(key=lambda each: each.ts)
    serving = state.serving.version.number if state.serving else None
    return Models(serving, state.registry.pinned is not None, history[::-1])


def _from_event(state: State, event: RefreshEvent) -> Refresh:
    trigger_and_seconds = event.trigger, event.seconds
    if isinstance(event, NewModel):
        counts = event.clusters, event.labels, event.sample
        kept = event.model in state.models
        return Refresh(
            event.ts, "accepted", *trigger_and_seconds, event.note, event.model, kept, *counts
        )
    if isinstance(event, ModelRejected):
        return Refresh(event.ts, "rejected", *trigger_and_seconds, event.reason)
    return Refresh(event.ts, "failed", *trigger_and_seconds, event.reason)


def _from_version(version: ModelVersion) -> Refresh:
    counts = len(set(version.clusters)), len(version.serials), version.sample_size
    ts = round(1000 * version.at)
    return Refresh(ts, "accepted", version.trigger, None, None, version.number, True, *counts)
