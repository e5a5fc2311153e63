"""The label buffer: checks and adds labels, and evicts from the largest class when it is full.

A class's last labels are never evicted, so a rare fault is remembered.
"""

import re
import zlib
from collections import Counter

from msgspec.structs import replace

from seshapelets_stream.engine.channel_choice import choose_channels, layout_key, may_yet_win
from seshapelets_stream.messages.limits import MAX_CLASSES
from seshapelets_stream.messages.span import Span
from seshapelets_stream.messages.window import Channels, Window, channels_match, describe_channels
from seshapelets_stream.state.entries import LabelledWindow, label_key
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import CommandRejected, StateTransaction

MIN_LABELS_PER_CLASS = 2  # labels that eviction leaves, even if the buffer stays over its bounds
# Sampled windows needed to show which channels the stream has. Fewer may be only trial windows.
MIN_SAMPLE_FOR_CHANNELS = 5
# Values over all labelled windows: 128 MB. It bounds every worker's memory when windows are long.
MAX_BUFFER_VALUES = 16 * 2**20
# The default id of a window: its position in the windows topic, or in the control topic.
_POSITION_ID = re.compile(r"(control:)?[0-9]+:[0-9]+")


def check_label(transaction: StateTransaction, window: Window, label: str) -> None:
    """Raise CommandRejected if the window has other channels, or its class is one too many."""
    others = [known for key, known in transaction.state.labels.items() if key != window.id]
    layout = others[0].window.channels if others else _required_channels(transaction.state, window)
    if layout and not channels_match(window.channels, layout):
        raise CommandRejected(
            f"the window has {describe_channels(window.channels)}, but the others have "
            f"{describe_channels(layout)}; use another NAME for another kind of signal"
        )
    classes = {known.label for known in others}
    if label not in classes and len(classes) >= MAX_CLASSES:
        raise CommandRejected(
            f"the limit of {MAX_CLASSES} classes is reached; merge some with rename"
        )


def _required_channels(state: State, window: Window) -> Channels | None:
    """Return the channels that a first label must have, or None if this window's will do.

    The labels decide which channels are fitted, so a stray window's would exclude the majority.
    """
    sample, serving = (
        state.sample.values(),
        state.serving.version.channels if state.serving else None,
    )
    majority = choose_channels((), sample, serving)
    if majority is None or len(sample) < MIN_SAMPLE_FOR_CHANNELS:
        return None
    return None if may_yet_win(sample, layout_key(window.channels), majority) else majority


def add_label(
    transaction: StateTransaction,
    window: Window,
    label: str,
    by: str | None,
    capacity: int,
    at: float | None = None,
    span: Span | None = None,
) -> LabelledWindow:
    """Check and store a label, evict others if the buffer is over its bounds, and return the entry.

    It is idempotent, so a repeated command costs no refresh. May raise CommandRejected.
    """
    check_label(transaction, window, label)
    known = transaction.state.labels.get(window.id)
    if known and (known.label, known.span) == (label, span) and known.window.same_signal(window):
        return known
    serial = transaction.state.registry.next_serial
    entry = LabelledWindow(window, label, serial, transaction.now if at is None else at, by, span)
    transaction.update_registry(next_serial=serial + 1)
    transaction.put(label_key(window.id), entry)
    while evicted := _next_to_evict(list(transaction.state.labels.values()), capacity):
        transaction.put(label_key(evicted.window.id), None)
    return entry


def with_free_id(state: State, window: Window) -> Window:
    """Return the window, under a longer id if a labelled one from another log had its position."""
    known = state.labels.get(window.id)
    if known and _POSITION_ID.fullmatch(window.id) and not known.window.same_signal(window):
        return replace(window, id=f"{window.id}-{zlib.crc32(window.values.tobytes()):08x}")
    return window


def _next_to_evict(labels: list[LabelledWindow], capacity: int) -> LabelledWindow | None:
    """Return the oldest label of the largest class if the buffer is over its bounds, else None."""
    if (
        len(labels) <= capacity
        and sum(each.window.values.size for each in labels) <= MAX_BUFFER_VALUES
    ):
        return None
    counts = Counter(each.label for each in labels)
    evicted = min(labels, key=lambda each: (-counts[each.label], each.serial))
    return evicted if counts[evicted.label] > MIN_LABELS_PER_CLASS else None
