"""The label buffer: bounded, and never without a class's last labels."""

from collections import Counter

from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.messages.window import Window, channels_match, describe_channels
from seshapelets_stream.state.entries import LabelledWindow, label_key
from seshapelets_stream.state.transaction import CommandRejected, StateTransaction

LAST_LABELS = 2  # of a class, which are never evicted
SETTLED = 5  # sampled windows, which show what channels the stream has
MAX_BUFFER_VALUES = 16 * 2**20  # over all labelled windows: 128 MB


def check_label(transaction: StateTransaction, window: Window, label: str) -> None:
    others = [known for key, known in transaction.state.labels.items() if key != window.id]
    # The labels decide which channels count, so the first must not turn the stream away.
    sampled = [each.window for each in transaction.state.sample.values()] if not others else []
    peers = [others[0].window] if others else sampled if len(sampled) >= SETTLED else []
    if peers and not any(channels_match(window.channels, each.channels) for each in peers):
        raise CommandRejected(
            f"the window has {describe_channels(window.channels)}, but the others have "
            f"{describe_channels(peers[0].channels)}; use another NAME for another kind of signal"
        )
    classes = {known.label for known in others}
    if label not in classes and len(classes) >= MAX_CLASSES:
        raise CommandRejected(
            f"the limit of {MAX_CLASSES} classes is reached; merge some with rename"
        )


def add_label(
    transaction: StateTransaction,
    window: Window,
    label: str,
    by: str | None,
    capacity: int,
    at: float | None = None,
) -> LabelledWindow:
    """Giving the same label again changes nothing, so a repeated command costs no refresh."""
    check_label(transaction, window, label)
    known = transaction.state.labels.get(window.id)
    if known and known.label == label and known.window.same_signal(window):
        return known
    serial = transaction.state.registry.next_serial
    entry = LabelledWindow(window, label, serial, transaction.now if at is None else at, by)
    transaction.update_registry(next_serial=serial + 1)
    transaction.put(label_key(window.id), entry)
    while victim := _next_to_evict(list(transaction.state.labels.values()), capacity):
        transaction.put(label_key(victim.window.id), None)
    return entry


def _next_to_evict(labels: list[LabelledWindow], capacity: int) -> LabelledWindow | None:
    """The oldest label of the largest class, if the buffer is over its bounds."""
    if (
        len(labels) <= capacity
        and sum(each.window.values.size for each in labels) <= MAX_BUFFER_VALUES
    ):
        return None
    counts = Counter(each.label for each in labels)
    victim = min(labels, key=lambda each: (-counts[each.label], each.serial))
    return victim if counts[victim.label] > LAST_LABELS else None
