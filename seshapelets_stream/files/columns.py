"""Many readings of a file at once, as columns, for the readers that can avoid a loop over rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Generic, TypeVar

import numpy as np

from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.arrays import Floats, Ints
from seshapelets_stream.windowing.fast_append import SensorOrder

FileReading = tuple[int, Reading, str | None]  # a line's number, its reading and its label

T = TypeVar("T")


@dataclass(frozen=True)
class Coded(Generic[T]):
    """A dictionary-encoded column: row n holds `values[codes[n]]`. No two values are equal."""

    values: Sequence[T]
    codes: Ints

    @classmethod
    def of(cls, values: Sequence[T], codes: Ints) -> "Coded[T]":
        """Build a column from values of which some may be equal."""
        numbers: dict[T, int] = {}
        renumbered = [numbers.setdefault(each, len(numbers)) for each in values]
        return cls([*numbers], codes if len(numbers) == len(values) else np.take(renumbered, codes))

    @classmethod
    def constant(cls, value: T, count: int) -> "Coded[T]":
        """Build a column that has one value in all its `count` rows."""
        return cls([value], np.zeros(count, np.int64))

    def __getitem__(self, row: int) -> T:
        return self.values[self.codes.item(row)]

    def tolist(self) -> list[T]:
        """Return each row's value."""
        return [self.values[code] for code in self.codes.tolist()]


@dataclass(frozen=True)
class ReadingColumns:
    """One or more readings, by column. `cut_readings` takes it in place of them.

    The maker must check what `new_reading` would: valid names, and values that are NaN or within
    MAX_MAGNITUDE. Some 100,000 rows at a time are enough for full speed.
    """

    lines: Ints  # each reading's line or row in the file, from 1
    sensors: Coded[str]
    times: Ints  # microseconds since 1970
    channels: Channels  # sorted, unless there are `tags`; a single channel has the name ""
    values: Floats  # (n_readings, n_channels), float64; NaN is a gap
    labels: Coded[str | None] | None = None
    tags: Ints | None = None  # each reading's one channel, in `channels`; `values` has one column

    def __iter__(self) -> Iterator[FileReading]:
        labels = self.labels.tolist() if self.labels else [None] * len(self.lines)
        channels: Iterable[Channels] = repeat(self.channels)
        if self.tags is not None:
            channels = Coded([(each,) for each in self.channels], self.tags).tolist()
        names, values = self.sensors.tolist(), map(tuple, self.values.tolist())
        readings = map(Reading, names, self.times.tolist(), repeat(True), channels, values)
        return zip(self.lines.tolist(), readings, labels, strict=True)

    def __getitem__(self, row: int) -> FileReading:
        values = tuple(self.values[row].tolist())
        channels = self.channels if self.tags is None else (self.channels[self.tags.item(row)],)
        reading = Reading(self.sensors[row], self.times.item(row), True, channels, values)
        return self.lines.item(row), reading, self.labels[row] if self.labels else None

    @cached_property
    def order(self) -> SensorOrder:
        """The rows sorted by sensor."""
        return SensorOrder(self.sensors.values, self.sensors.codes, self.times)
