"""The window type, its message form, and helpers for the names of its channels."""

import msgspec
import numpy as np

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.method.arrays import Floats

Channels = tuple[str, ...]
UNNAMED: Channels = ("",)  # the channels of a window that came as one plain array


class Window(msgspec.Struct, frozen=True, gc=False, eq=False):
    """A short run of one sensor's signal, which is the unit that is assigned to a cluster.

    `==` compares identity; use `same_signal` to compare the values.
    """

    id: str
    sensor: str | None
    ts: int  # milliseconds since 1970
    values: Floats  # finite float64, (n_channels, n_points)
    channels: Channels = UNNAMED  # the name of each row of `values`, sorted
    source: RecordPosition | None = None  # its position in the windows topic

    def same_signal(self, other: "Window") -> bool:
        """Return whether both have the same channels and values, whatever their ids and times."""
        return self.channels == other.channels and np.array_equal(self.values, other.values)


def window_document(window: Window) -> dict[str, object]:
    """Return the fields of a window's message.

    A window from a file may have no sensor and no time (`ts` is 0). Those are then left out.
    """
    rows: list[list[float]] = window.values.tolist()
    values = (
        rows[0] if window.channels == UNNAMED else dict(zip(window.channels, rows, strict=True))
    )
    fields = {"id": window.id, "sensor": window.sensor, "ts": window.ts or None, "values": values}
    return {name: value for name, value in fields.items() if value is not None}


def channels_match(channels: Channels, layout: Channels) -> bool:
    """Return whether a model with the channels `layout` can read a window with `channels`.

    Order does not matter, and the name of a single channel is not compared.
    """
    return len(channels) == len(layout) == 1 or sorted(channels) == sorted(layout)


def describe_channels(channels: Channels) -> str:
    """Return a short phrase for use in messages, such as "the channels 'x', 'y'"."""
    if len(channels) == 1:
        return "one channel"
    names = ", ".join(repr(name[:20]) for name in channels[:8])
    return f"the channels {names}{', ...' if len(channels) > 8 else ''}"
