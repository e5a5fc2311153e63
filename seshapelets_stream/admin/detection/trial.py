"""Decodes some records as a worker with given settings would."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from seshapelets_stream.decoding.envelope import Schemas, unpack
from seshapelets_stream.decoding.formats.sparkplug import Births
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.decoding.windows import Decoded, WindowDecoder
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Block, Reading
from seshapelets_stream.messages.record import Record
from seshapelets_stream.method.arrays import Floats
from seshapelets_stream.windowing.partition import PartitionWindower
from seshapelets_stream.windowing.raw_window import ReadingCounts

Tag = tuple[str, str]  # a sensor and a channel

_MAX_VALUES = 20_000_000  # in one partition's windows, where a grid fills long silences


@dataclass
class DecodingTrial:
    """The result of decoding some records with one set of settings.

    The fields from `readings` on are filled only if the settings cut readings into windows.
    """

    settings: InputSettings
    records: int  # how many were tried
    forms: Counter[str] = field(default_factory=Counter)  # records by encoding
    decoded: Decoded = field(default_factory=Decoded)
    readings: list[Reading] = field(default_factory=list)
    counts: ReadingCounts = field(default_factory=ReadingCounts)
    # The partitions in which each sensor has readings.
    partitions: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    intervals: list[int] = field(default_factory=list)  # the sensors' sampling intervals, in µs

    @property
    def usable(self) -> int:
        """The number of records, less the tombstones and the dead letters."""
        return self.records - self.decoded.tombstones - len(self.decoded.refused)

    @cached_property
    def times(self) -> dict[Tag, list[int]]:
        """The times of each channel's readings or blocks, in the order of their arrival."""
        found = defaultdict(list)
        for each in self.readings:
            for channel, value in zip(each.channels, each.values, strict=True):
                # A null among values is a channel that was not sampled, as in a wide table.
                if not math.isnan(value) or len(each.values) == 1 or isinstance(each, Block):
                    found[each.sensor, channel].append(each.time)
        return found

    @cached_property
    def values(self) -> dict[Tag, Floats]:
        """Each channel's values without its gaps, from the readings or else the whole windows."""
        found: dict[Tag, list[float]] = defaultdict(list)
        for each in self.readings:
            rows = each.samples.tolist() if isinstance(each, Block) else zip(each.values)
            for channel, row in zip(each.channels, rows, strict=True):
                found[each.sensor, channel] += row
        for window in () if self.readings else self.decoded.windows[-500:]:
            for channel, points in zip(window.channels, window.values, strict=True):
                found[window.sensor or "", channel] += points[:2000].tolist()
        arrays = {tag: np.array(each) for tag, each in found.items()}
        return {tag: each[~np.isnan(each)] for tag, each in arrays.items()}


def try_settings(
    records: Sequence[Record], settings: InputSettings, schemas: Schemas | None
) -> DecodingTrial:
    """Decode the records as a worker with these settings would, including any windowing."""
    trial, format = DecodingTrial(settings, len(records)), settings.format.format
    for record in records:
        with suppress(InvalidMessage):
            trial.forms[unpack(record, format, schemas, settings.fields.sample_type).form] += 1
    if settings.cut.window_size is None:
        trial.decoded = WindowDecoder(settings.fields, format, schemas)(records)
        return trial
    counts = Counter[str]()
    for partition in sorted({record.partition for record in records}):
        own = sorted((r for r in records if r.partition == partition), key=lambda r: r.offset)
        decoder, births = ReadingDecoder.of(settings, schemas), Births()
        contents = [decoder.resolve(*pair, births) for pair in zip(decoder(own), own, strict=True)]
        windower = PartitionWindower(settings, 0)
        counts.update(vars(windower.feed(own, contents, trial.decoded, _MAX_VALUES)))
        samplings = [getattr(each, "sampling", None) for each in windower.windower.buffers.values()]
        trial.intervals += [each.interval for each in samplings if each]
        for content in contents:
            for each in content if isinstance(content, list) else [content]:
                if isinstance(each, Reading):
                    trial.readings.append(each)
                    trial.partitions[each.sensor].add(partition)
    trial.counts = ReadingCounts(**counts)
    return trial
