"""The intake for single readings: an assembly for each partition, and when to save it."""

import logging
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.interfaces import Consumer, RebalanceEvents
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.checkpoint_store import CheckpointStore
from seshapelets_stream.decoding.readings import Content, ReadingDecoder
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.record import Record
from seshapelets_stream.windowing.partition import PartitionWindower

log = logging.getLogger(__name__)

# A checkpoint is due after so many readings or seconds; a large one, in proportion later.
_READINGS, _BYTES_A_READING = 200_000, 8
_SECONDS, _BYTES_A_SECOND = 10.0, 50_000
_TELL_EVERY = 60.0

_offset = attrgetter("offset")


@dataclass
class _Partition:
    windower: PartitionWindower
    resume: int  # earlier records have been answered, and only rebuild the assembly
    saved: int  # the offset of its last checkpoint
    saved_at: float = field(default_factory=time.monotonic)
    fed_at: float = field(default_factory=time.monotonic)
    size: int = 0
    unsaved: int = 0  # readings

    def is_due(self, now: float) -> bool:
        many = self.unsaved >= max(_READINGS, self.size / _BYTES_A_READING)
        return many or now - self.saved_at >= max(_SECONDS, self.size / _BYTES_A_SECOND)


class ReadingSource:
    def __init__(
        self,
        consumer: Consumer,
        decode: ReadingDecoder,
        checkpoints: CheckpointStore,
        reporter: Reporter,
        sensor_timeout: float,
    ) -> None:
        self._consumer, self._decode, self._checkpoints = consumer, decode, checkpoints
        self._reporter, self._sensor_timeout = reporter, sensor_timeout
        self._partitions: dict[int, _Partition] = {}
        self._counted: dict[int, int] = {}  # so that what is read again is not counted again
        self._rolled_back: set[int] = set()
        self._irregular: Counter[str] = Counter()
        self._told_at = self._warned_at = -_TELL_EVERY

    def take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        runs: dict[int, list[Record]] = {}
        for partition, run in groupby(records, attrgetter("partition")):
            runs.setdefault(partition, []).extend(run)
        # All that can fail comes before anything is changed.
        contents = {partition: self._decode(run) for partition, run in runs.items()}
        elsewhere = self._restore({partition: run[0].offset for partition, run in runs.items()})
        self._consumer.seek(elsewhere)
        decoded, answered = Decoded(), []
        for partition in sorted(runs.keys() - elsewhere.keys()):
            answered += self._feed(partition, runs[partition], contents[partition], decoded)
        return answered, decoded

    def on_rebalance(self, events: RebalanceEvents) -> None:
        for partition in events.revoked | events.assigned:
            self._partitions.pop(partition, None)
            self._counted.pop(partition, None)
        for partition, wanted, earliest in events.expired:
            if earliest < wanted:
                self._rolled_back.add(partition)
                self._partitions.pop(partition, None)
                self._counted.pop(partition, None)

    def on_seek(self, partitions: Collection[int]) -> None:
        for partition in partitions:
            self._partitions.pop(partition, None)

    def after_batch(self, stopping: bool = False) -> None:
        now = time.monotonic()
        for partition, each in list(self._partitions.items()):
            if each.windower.next == each.saved:
                if each.saved >= each.resume and now - each.fed_at > self._sensor_timeout:
                    del self._partitions[partition]  # its next record will fetch it back
            elif each.windower.next >= each.resume and (stopping or each.is_due(now)):
                self._save(partition, each)
        buffers = (each.windower.windower.buffers for each in self._partitions.values())
        self._reporter.open_windows(sum(map(len, buffers)))
        if +self._irregular and now - self._told_at >= _TELL_EVERY:
            counts = ", ".join(f"{count} {kind}" for kind, count in (+self._irregular).items())
            log.info("Irregular readings: %s", counts)
            self._told_at, self._irregular = now, Counter()

    def close(self) -> None:
        self._checkpoints.close()

    def _restore(self, positions: dict[int, int]) -> dict[int, int]:
        """Fetch the assemblies that are missing. Returns where else to read from."""
        known = self._partitions
        wanted = {
            p: at for p, at in positions.items() if p not in known or at < known[p].windower.next
        }
        if not wanted:
            return {}
        loaded = self._checkpoints.load(wanted)
        windowers = {p: each for p, each in loaded.items() if p not in self._rolled_back}
        elsewhere = {p: each.next for p, each in windowers.items() if each.next < wanted[p]}
        committed = self._consumer.committed() if wanted.keys() - windowers.keys() else {}
        for partition in wanted.keys() - windowers.keys():
            if (
                committed.get(partition, 0) > wanted[partition]
                and partition not in self._rolled_back
            ):
                elsewhere[partition] = committed[partition]  # a successor has been at work
            else:
                windowers[partition] = self._checkpoints.start(partition, wanted[partition])
        self.on_seek(wanted)
        self._rolled_back -= wanted.keys()
        for partition, windower in windowers.items():
            known[partition] = _Partition(windower, wanted[partition], windower.next)
        return elsewhere

    def _feed(
        self, partition: int, records: list[Record], contents: Sequence[Content], decoded: Decoded
    ) -> list[Record]:
        each = self._partitions[partition]
        windower, new_sensors = each.windower, list[str]()
        start = bisect_left(records, each.resume, key=_offset)
        new = max(start, bisect_left(records, self._counted.get(partition, 0), key=_offset))
        if new:
            windower.feed(records[:start], contents[:start], Decoded())
            windower.feed(records[start:new], contents[start:new], decoded)
        windower.windower.new_sensors = new_sensors
        counts = vars(windower.feed(records[new:], contents[new:], decoded))
        windower.windower.new_sensors = None
        self._counted[partition] = max(windower.next, self._counted.get(partition, 0))
        each.unsaved, each.fed_at = each.unsaved + new + counts["taken"], time.monotonic()
        self._reporter.readings(**counts)
        self._irregular.update(counts | {"taken": 0})
        self._look_for_split(partition, new_sensors)
        return records[start:]

    def _save(self, partition: int, each: _Partition) -> None:
        try:
            committed = self._consumer.committed().get(partition)
            each.size = self._checkpoints.save(partition, each.windower, committed)
            each.saved = each.windower.next
        except Unreachable as error:
            log.debug("No checkpoint of partition %d for now: %s", partition, error)
        each.saved_at, each.unsaved = time.monotonic(), 0

    def _look_for_split(self, partition: int, sensors: list[str]) -> None:
        if not sensors or time.monotonic() - self._warned_at < _TELL_EVERY:
            return
        for other, each in self._partitions.items():
            if other != partition and (both := each.windower.windower.buffers.keys() & sensors):
                log.warning(
                    "Sensor %s has readings in partitions %d and %d, so each partition's windows "
                    "have only some of them: key the records by sensor",
                    *(short_repr(min(both)), other, partition),
                )
                self._warned_at = time.monotonic()
                return
