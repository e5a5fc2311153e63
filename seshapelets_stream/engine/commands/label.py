"""`label` and `unlabel`, and the labels that wait for their window."""

from collections.abc import Callable, Collection, Mapping

from msgspec.structs import replace

from seshapelets_stream.engine.commands.label_buffer import add_label
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages.commands import Label, Origin, Unlabel
from seshapelets_stream.messages.limits import MAX_WAITING
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import Waiting
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import Draft, Objection

Near = Mapping[str, Window]  # recent windows of this worker, by id
Find = Callable[[Collection[str]], Near]


def label(draft: Draft, origin: Origin, action: Label, near: Near, capacity: int) -> None:
    window = action.window or _at_hand(draft.state, action, near)
    if window is None and len(draft.state.waiting) >= MAX_WAITING:
        raise Objection(f"{MAX_WAITING} labels are already waiting for their windows")
    _withdraw(draft, action.id, "a later label for the same window replaced it")
    if window is None:
        waiting = Waiting(origin, action.label, action.source, draft.now)
        draft.put(f"waiting/{origin.position}", waiting)
    else:
        _apply(draft, origin, window, action.label, capacity)


def unlabel(draft: Draft, origin: Origin, action: Unlabel) -> None:
    known = draft.state.labels.get(action.id)
    withdrawn = _withdraw(draft, action.id, "it was taken back before its window was found")
    if not (known or withdrawn):
        raise Objection(f"window {action.id!r} has no label")
    if known:
        draft.put(f"label/{action.id}", None)
    draft.applied(origin, label=known.label if known else None)


def settle_waiting(draft: Draft, settings: EngineSettings, since: float) -> None:
    """Apply what the workers have found. Time before `since`, with no trainer, does not count."""
    for position, waiting in sorted(draft.state.waiting.items(), key=_in_order):
        found = draft.state.found.get(position)
        if found is None and draft.now < max(waiting.at, since) + settings.label_wait:
            continue
        draft.put(f"waiting/{position}", None)
        try:
            if found is None:
                raise Objection(_not_found(waiting, settings.label_wait))
            if found.window is None:
                raise Objection(found.reason)
            _apply(draft, waiting.origin, found.window, waiting.label, settings.label_buffer)
        except Objection as objection:
            draft.rejected(waiting.origin, str(objection))
    for position in draft.state.found.keys() - draft.state.waiting.keys():
        draft.put(f"found/{position}", None)


def _at_hand(state: State, action: Label, near: Near) -> Window | None:
    if action.id is None:
        return None
    known = state.labels.get(action.id)
    candidates = [near.get(action.id), known.window if known else None]
    if not any(candidates):
        kept = [each for each in state.sample.values() if each.window.id == action.id]
        candidates = [each.window for each in sorted(kept, key=lambda each: -each.at)]
    return next((w for w in candidates if w and action.source in (None, w.source)), None)


def _apply(draft: Draft, origin: Origin, window: Window, text: str, capacity: int) -> None:
    serving, agreed = draft.state.serving, None
    if serving and serving.reads(window) and text in draft.state.registry.clusters:
        agreed = serving.names.get(int(serving.judge([window]).cluster[0])) == text
    add_label(draft, window, text, origin.by, capacity)
    draft.applied(replace(origin, id=window.id), label=text, agreed=agreed)


def _withdraw(draft: Draft, window_id: str | None, reason: str) -> bool:
    """A waiting label must not land after a later command about its window."""
    earlier = [
        (position, waiting)
        for position, waiting in draft.state.waiting.items()
        if window_id is not None and waiting.origin.id == window_id
    ]
    for position, waiting in earlier:
        draft.put(f"waiting/{position}", None)
        draft.rejected(waiting.origin, reason)
    return bool(earlier)


def _in_order(item: tuple[str, Waiting]) -> tuple[float, int]:
    position = item[1].origin.position
    return item[1].at, position.offset if position else 0


def _not_found(waiting: Waiting, seconds: float) -> str:
    if waiting.source:
        return f"the windows topic did not reach {waiting.source} within {seconds:g} s"
    return (
        f"no recent window has this id, and none came within {seconds:g} s; "
        "for an older window, send the 'source' of its assignment too"
    )
