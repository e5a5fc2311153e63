"""A reading: what one sensor measured at one time."""

import math
from collections.abc import Mapping

from msgspec import Struct

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.points import check_channels, read_number, too_great
from seshapelets_stream.messages.window import Channels


class Reading(Struct, frozen=True, gc=False):
    sensor: str
    time: int  # microseconds since 1970
    stamped: bool  # False if `time` only says when it reached Kafka
    channels: Channels  # in the order of their names
    values: tuple[float, ...]  # NaN is a gap


def new_reading(sensor: object, time: int, stamped: bool, values: Mapping[str, object]) -> Reading:
    check_channels(len(values))
    names = tuple(sorted([read_text(name, "channel name") for name in values]))
    numbers = tuple([_finite_or_gap(values.get(name), name or "value") for name in names])
    return Reading(read_text(sensor, "sensor", limits.MAX_SENSOR), time, stamped, names, numbers)


def _finite_or_gap(value: object, field: str) -> float:
    number = value if type(value) is float else read_number(value, field[:40])
    if abs(number) <= limits.MAX_MAGNITUDE:
        return number
    if math.isfinite(number):
        raise too_great()
    return math.nan
