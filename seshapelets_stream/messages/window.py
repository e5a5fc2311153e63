"""A window: a short stretch of one sensor's signal."""

import msgspec
import numpy as np

from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.method.arrays import Floats

Channels = tuple[str, ...]
UNNAMED: Channels = ("",)  # a window that came as one plain array


class Window(msgspec.Struct, frozen=True, gc=False, eq=False):
    id: str
    sensor: str | None
    ts: int  # milliseconds since 1970
    values: Floats  # finite float64, (n_channels, n_points)
    channels: Channels = UNNAMED  # in the order of their names
    source: RecordPosition | None = None

    def same_signal(self, other: "Window") -> bool:
        return self.channels == other.channels and np.array_equal(self.values, other.values)


def window_document(window: Window) -> dict[str, object]:
    """The fields of its message. A window from a file may have no sensor, and no time."""
    rows: list[list[float]] = window.values.tolist()
    values = (
        rows[0] if window.channels == UNNAMED else dict(zip(window.channels, rows, strict=True))
    )
    fields = {"id": window.id, "sensor": window.sensor, "ts": window.ts or None, "values": values}
    return {name: value for name, value in fields.items() if value is not None}


def channels_match(channels: Channels, layout: Channels) -> bool:
    """Whether a model of `layout` can read such a window. A lone channel's name is not compared."""
    return len(channels) == len(layout) == 1 or sorted(channels) == sorted(layout)


def describe_channels(channels: Channels) -> str:
    if len(channels) == 1:
        return "one channel"
    names = ", ".join(repr(name[:20]) for name in channels[:8])
    return f"the channels {names}{', ...' if len(channels) > 8 else ''}"
