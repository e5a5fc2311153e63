"""Single readings, one at a time or as a batch of columns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from typing import overload

import numpy as np
from msgspec import Struct

from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.fields import read_text
from seshapelets_stream.messages.values import check_channels, magnitude_error, read_number
from seshapelets_stream.messages.window import Channels, Window
from seshapelets_stream.method.arrays import Floats, Ints


class Reading(Struct, frozen=True, gc=False):
    """One sensor's value for each of its channels, at one time."""

    sensor: str
    time: int  # microseconds since 1970
    stamped: bool  # whether the sender gave `time`; if not, it is based on the record's timestamp
    channels: Channels  # sorted names
    values: tuple[float, ...]  # one for each channel; NaN is a gap


class Block(Reading, frozen=True, gc=False):
    """Samples that follow one another at a grid's interval. As a reading, it is its first."""

    samples: Floats  # (n_channels, n_points); NaN is a gap


class Mapped(list[Reading]):
    """One message's readings, with its whole windows, and counts of what gave neither."""

    def __init__(self) -> None:
        self.windows: list[Window] = []
        self.filtered = 0  # values and entries that the settings leave out
        self.unreadable = 0  # entries that hold no number


def new_block(
    sensor: object, time: int, stamped: bool, samples: Floats, channels: Channels
) -> Block:
    """Build a block from samples (n_channels, n_points). Raises InvalidMessage past a limit."""
    if not 0 < samples.size <= limits.MAX_VALUES:
        fault = MessageFault.TOO_LARGE if samples.size else MessageFault.NO_VALUES
        raise InvalidMessage(
            fault, f"the message has {samples.size} samples; it may have 1 to {limits.MAX_VALUES}"
        )
    samples = np.where(np.isfinite(samples), samples, math.nan)
    if (np.abs(samples) > limits.MAX_MAGNITUDE).any():
        raise magnitude_error()
    name = read_text(sensor, "sensor", limits.MAX_SENSOR)
    return Block(name, time, stamped, channels, tuple(samples[:, 0].tolist()), samples)


def new_reading(sensor: object, time: int, stamped: bool, values: Mapping[str, object]) -> Reading:
    """Build a reading from raw values by channel name, with `time` in microseconds.

    A null or infinite value becomes a gap. Raises InvalidMessage for a wrong type or past a limit.
    """
    check_channels(len(values))
    names = tuple(sorted([read_text(name, "channel name") for name in values]))
    numbers = tuple([_finite_or_gap(values.get(name), name or "value") for name in names])
    return Reading(read_text(sensor, "sensor", limits.MAX_SENSOR), time, stamped, names, numbers)


def _finite_or_gap(value: object, field: str) -> float:
    number = value if type(value) is float else read_number(value, field[:40])
    if abs(number) <= limits.MAX_MAGNITUDE:
        return number
    if math.isfinite(number):
        raise magnitude_error()
    return math.nan


class ReadingBatch(Sequence[Reading]):
    """Readings with the same channels, stored as columns. The fast paths produce it.

    `values` has one column for each channel. The columns are cut to the shortest of `sensors`,
    `times` and the first channel, since a fast path may stop at a different row in each.
    """

    def __init__(
        self,
        sensors: list[str],
        times: Ints,
        stamped: bool,
        channels: Channels,
        values: list[Floats],
    ) -> None:
        count = min(len(sensors), len(times), len(values[0]))
        self.sensors = sensors if len(sensors) == count else sensors[:count]
        self.times, self.values = times[:count], [column[:count] for column in values]
        self.stamped, self.channels = stamped, channels

    def __len__(self) -> int:
        return len(self.sensors)

    def __iter__(self) -> Iterator[Reading]:
        rows = zip(*[column.tolist() for column in self.values], strict=True)
        shared = repeat(self.stamped), repeat(self.channels)
        return map(Reading, self.sensors, self.times.tolist(), *shared, rows)

    @overload
    def __getitem__(self, at: int) -> Reading: ...
    @overload
    def __getitem__(self, at: slice) -> "ReadingBatch": ...
    def __getitem__(self, at: int | slice) -> "Reading | ReadingBatch":
        if isinstance(at, slice):
            values = [column[at] for column in self.values]
            return ReadingBatch(
                self.sensors[at], self.times[at], self.stamped, self.channels, values
            )
        row = tuple([column.item(at) for column in self.values])
        return Reading(self.sensors[at], self.times.item(at), self.stamped, self.channels, row)
