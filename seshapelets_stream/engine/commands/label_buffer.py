"""The label buffer: bounded, and never without a class's last labels."""

from collections import Counter

from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.messages.window import Window, describe, fits
from seshapelets_stream.state.entries import Labelled
from seshapelets_stream.state.transaction import Draft, Objection

LAST_LABELS = 2  # of a class, which are never evicted
SETTLED = 5  # sampled windows, which show what channels the stream has
MOST_VALUES = 16 * 2**20  # over all labelled windows: 128 MB


def check_label(draft: Draft, window: Window, label: str) -> None:
    others = [known for key, known in draft.state.labels.items() if key != window.id]
    # The labels decide which channels count, so the first must not turn the stream away.
    sampled = [each.window for each in draft.state.sample.values()] if not others else []
    peers = [others[0].window] if others else sampled if len(sampled) >= SETTLED else []
    if peers and not any(fits(window.channels, each.channels) for each in peers):
        raise Objection(
            f"the window has {describe(window.channels)}, but the others have "
            f"{describe(peers[0].channels)}; use another NAME for another kind of signal"
        )
    classes = {known.label for known in others}
    if label not in classes and len(classes) >= MAX_CLASSES:
        raise Objection(f"the limit of {MAX_CLASSES} classes is reached; merge some with rename")


def add_label(
    draft: Draft, window: Window, label: str, by: str | None, capacity: int, at: float | None = None
) -> Labelled:
    """Giving the same label again changes nothing, so a repeated command costs no refresh."""
    check_label(draft, window, label)
    known = draft.state.labels.get(window.id)
    if known and known.label == label and known.window.same_signal(window):
        return known
    serial = draft.state.registry.next_serial
    entry = Labelled(window, label, serial, draft.now if at is None else at, by)
    draft.register(next_serial=serial + 1)
    draft.put(f"label/{window.id}", entry)
    while victim := _next_to_evict(list(draft.state.labels.values()), capacity):
        draft.put(f"label/{victim.window.id}", None)
    return entry


def _next_to_evict(labels: list[Labelled], capacity: int) -> Labelled | None:
    """The oldest label of the largest class, if the buffer is over its bounds."""
    if len(labels) <= capacity and sum(each.window.values.size for each in labels) <= MOST_VALUES:
        return None
    counts = Counter(each.label for each in labels)
    victim = min(labels, key=lambda each: (-counts[each.label], each.serial))
    return victim if counts[victim.label] > LAST_LABELS else None
