"""Cuts one window again, from its id and its sensor's readings."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from seshapelets_stream.decoding.settings import Input
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.windowing.windower import Cut, Cutter


def recut(settings: Input, readings: Sequence[Reading], first: int, rank: int) -> Cut | None:
    """`readings` are one sensor's, in their order on the topic. Raises Refusal."""
    starts = [index for index, each in enumerate(readings) if each.time >= first]
    if not starts:
        return None
    cutter, start = Cutter(settings.cut, settings.fields.channels), starts[0]
    lead = readings[start]
    if lead.time > first:
        if start == 0:
            return None
        # The window starts with a reading that was missing.
        cutter.add(replace(lead, time=first, values=(math.nan,) * len(lead.values)))
    elif rank:
        peers = [index for index in starts if readings[index].channels[0] == lead.channels[0]]
        start = peers[rank] if rank < len(peers) else len(readings)
    for reading in readings[start:]:
        cutter.add(reading)
        if cutter.cuts:
            break
    cutter.finish()
    cut = cutter.cuts[0] if cutter.cuts else None
    return replace(cut, rank=rank) if cut and cut.first == first else None
