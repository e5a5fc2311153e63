"""Cuts one past window again from its sensor's readings, for a label that names it by id."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.windowing.raw_window import RawWindow
from seshapelets_stream.windowing.windower import Windower


def rebuild_window(
    settings: InputSettings, readings: Sequence[Reading], first: int, rank: int
) -> RawWindow | None:
    """Cut the window that starts at time `first` with `rank`, or return None if it cannot be cut.

    `readings` are one sensor's, in their order on the topic. If they came very irregularly, its
    gaps may lie elsewhere than in the original window. Raises InvalidMessage for too many channels.
    """
    if settings.cut.interval:
        return _on_grid(settings, readings, first)
    starts = [index for index, each in enumerate(readings) if each.time >= first]
    if not starts:
        return None
    windower, start = Windower.of(settings.fields, settings.cut), starts[0]
    lead = readings[start]
    if lead.time > first:
        if start == 0:
            return None
        # The window starts with a reading that was missing.
        windower.add(replace(lead, time=first, values=(math.nan,) * len(lead.values)))
    elif rank:
        # A point may come in several messages, so count only those with the same first channel.
        candidates = [index for index in starts if readings[index].channels[0] == lead.channels[0]]
        start = candidates[rank] if rank < len(candidates) else len(readings)
    for reading in readings[start:]:
        windower.add(reading)
        if windower.completed:
            break
    windower.finish()
    raw = windower.completed[0] if windower.completed else None
    return replace(raw, rank=rank) if raw and raw.first == first else None


def _on_grid(settings: InputSettings, readings: Sequence[Reading], first: int) -> RawWindow | None:
    """A grid's windows start at fixed times, so cut them all, and keep the last at `first`."""
    windower, found = Windower.of(settings.fields, settings.cut), None
    for reading in (*readings, None):
        windower.add(reading) if reading else windower.finish()
        found = next((raw for raw in windower.completed if raw.first == first), found)
        windower.completed.clear()
    return found
