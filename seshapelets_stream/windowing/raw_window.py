"""What a windower gives: windows as they were cut, with their ids, and counts of the readings."""

import re
from dataclasses import dataclass

from msgspec import Struct

from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.values import validate_values
from seshapelets_stream.messages.window import Channels, Window
from seshapelets_stream.method.arrays import Floats

# A window's id: SENSOR@MILLISECONDS[.MICROSECONDS][+RANK].
_WINDOW_ID = re.compile(r"(.*)@(-?[0-9]{1,18})(?:\.([0-9]{3}))?(?:\+([0-9]{1,9}))?", re.DOTALL)


@dataclass
class ReadingCounts:
    """Counts of the readings received, and of each kind of irregular one, for the metrics."""

    taken: int = 0  # all that were received
    late: int = 0  # older than their sensor's newest, whether placed or dropped
    repeated: int = 0  # duplicates, which were dropped
    missing: int = 0  # skipped by a steady sensor, and so turned into gaps
    abandoned: int = 0  # in no window, because their stretch ended first
    conflicting: int = 0  # on a grid, replaced by another value for the same channel and time
    filtered: int = 0  # values that the settings leave out, which are not among those taken
    unreadable: int = 0  # entries that hold no number; likewise


class RawWindow(Struct, frozen=True, gc=False):
    """A full window as it was cut: not yet validated, and with NaN in its gaps."""

    sensor: str
    first: int  # the time of its first point, in microseconds
    last: int  # and of its last
    rank: int  # how many readings before its first had the same time
    channels: Channels
    values: Floats  # (n_channels, n_points)
    silent: str | None = None  # on a grid, a channel that had no reading for over --max-gap

    @property
    def id(self) -> str:
        """Its sensor, first time in milliseconds and any rank: `pump-3@1766300000000.250+6`."""
        milliseconds, rest = divmod(self.first, 1000)
        if not (rest or self.rank):
            return f"{self.sensor}@{milliseconds}"
        fraction, rank = f".{rest:03d}" if rest else "", f"+{self.rank}" if self.rank else ""
        return f"{self.sensor}@{milliseconds}{fraction}{rank}"

    def window(self, source: RecordPosition | None) -> Window:
        """Validate it and interpolate its gaps. Raises InvalidMessage, as for too many gaps."""
        try:
            if self.silent is not None:
                raise InvalidMessage(
                    MessageFault.GAPS,
                    f"channel {short_repr(self.silent)} has no reading for longer than --max-gap",
                )
            values = validate_values(self.values, self.channels)
        except InvalidMessage as invalid:
            raise InvalidMessage(invalid.fault, f"window {self.id}: {invalid}") from None
        return Window(self.id, self.sensor, self.first // 1000, values, self.channels, source)


def parse_window_id(window_id: str) -> tuple[str, int, int] | None:
    """Split a `RawWindow.id` into sensor, first time in microseconds and rank, or give None."""
    found = _WINDOW_ID.fullmatch(window_id)
    return found and (found[1], int(found[2]) * 1000 + int(found[3] or 0), int(found[4] or 0))
