"""`/api/labels`: the label buffer, and what the models made of it."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from msgspec import Struct

from seshapelets_stream.state.entries import LabelDoubt, LabelledWindow
from seshapelets_stream.state.state import State
from seshapelets_stream.web.views.window_list import DrawnWindow, draw_window

_MAX_WAITING = 50
_POINTS = 512


class Learned(Struct, frozen=True):
    model: int
    at: int


class Doubted(Struct, frozen=True):
    instead: str | None
    strength: float


class Label(Struct, frozen=True):
    window: DrawnWindow
    label: str
    by: str | None
    at: int
    learned: Learned | None  # the oldest kept model that was fitted with it
    doubt: Doubted | None


class Class(Struct, frozen=True):
    label: str
    cluster: int | None
    labels: int


class Waiting(Struct, frozen=True):
    id: str | None
    label: str
    by: str | None
    at: int


class Labels(Struct, frozen=True):
    total: int  # that match
    doubted: int  # in the whole buffer
    classes: list[Class]
    waiting: list[Waiting]
    labels: list[Label]


@dataclass(frozen=True)
class Filter:
    label: str | None
    ids: Collection[str]
    doubted: bool
    offset: int
    limit: int


def labels_view(state: State, wanted: Filter) -> Labels:
    """The doubted come first, and then the newest."""
    doubts = {each.serial: each for each in state.serving.version.doubts} if state.serving else {}
    matching = [
        each
        for each in state.labels.values()
        if wanted.label in (None, each.label)
        and (not wanted.ids or each.window.id in wanted.ids)
        and (not wanted.doubted or each.serial in doubts)
    ]
    matching.sort(key=lambda each: (each.serial not in doubts, -each.at, -each.serial))
    page = matching[wanted.offset : wanted.offset + wanted.limit]
    learned = _learned(state, {each.serial for each in page})
    counts = Counter(each.label for each in state.labels.values())
    return Labels(
        total=len(matching),
        doubted=len(state.serials & doubts.keys()),
        classes=[
            Class(name, state.registry.clusters.get(name), counts[name])
            for name in sorted(counts, key=str.casefold)
        ],
        waiting=[
            Waiting(each.origin.id, each.label, each.origin.by, round(1000 * each.at))
            for each in list(state.waiting.values())[-_MAX_WAITING:]
        ],
        labels=[_label(state, each, learned, doubts.get(each.serial)) for each in page],
    )


def _learned(state: State, serials: set[int]) -> dict[int, Learned]:
    return {
        serial: Learned(number, round(1000 * state.models[number].at))
        for number in sorted(state.models, reverse=True)
        for serial in serials.intersection(state.models[number].serials)
    }


def _label(
    state: State, given: LabelledWindow, learned: dict[int, Learned], doubt: LabelDoubt | None
) -> Label:
    doubted = Doubted(_spelled_today(state, doubt.instead), doubt.strength) if doubt else None
    at = round(1000 * given.at)
    return Label(
        draw_window(given.window, _POINTS),
        given.label,
        given.by,
        at,
        learned.get(given.serial),
        doubted,
    )


def _spelled_today(state: State, label: str | None) -> str | None:
    """A model keeps the names that it was fitted with, which a rename may have changed since."""
    serving = state.serving
    if serving is None or label not in serving.version.classes:
        return None
    return serving.names.get(int(serving.cluster_of_group[serving.version.classes.index(label)]))
