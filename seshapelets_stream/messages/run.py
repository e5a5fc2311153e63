"""Readings of one shape, kept as columns so that no step needs an object for each."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import overload

from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.messages.window import Channels
from seshapelets_stream.method.arrays import Floats, Ints


class Run(Sequence[Reading]):
    """As long as its shortest column. `values` has one for each channel."""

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
    def __getitem__(self, at: slice) -> "Run": ...
    def __getitem__(self, at: int | slice) -> "Reading | Run":
        if isinstance(at, slice):
            values = [column[at] for column in self.values]
            return Run(self.sensors[at], self.times[at], self.stamped, self.channels, values)
        row = tuple([column.item(at) for column in self.values])
        return Reading(self.sensors[at], self.times.item(at), self.stamped, self.channels, row)
