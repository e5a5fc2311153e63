"""Turns polled readings into windows: a windower for each partition, and when to checkpoint it."""

import logging
import math
import time
from bisect import bisect_left
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.interfaces import Consumer, RebalanceEvents
from seshapelets_stream.daemon.monitoring.reporter import Reporter
from seshapelets_stream.daemon.pipeline.checkpoint_store import CheckpointStore
from seshapelets_stream.daemon.pipeline.loss_log import LossLog
from seshapelets_stream.decoding.readings import Content, ReadingDecoder
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.record import Record
from seshapelets_stream.messages.record_mark import RecordMark
from seshapelets_stream.windowing.partition import PartitionWindower

log = logging.getLogger(__name__)

# A checkpoint is due after this many readings or seconds, which bounds the replay after a crash or
# a rebalance. A large one is due later in proportion, so that a partition's checkpoints cost at
# most about this many bytes for each reading or second.
_CHECKPOINT_READINGS, _MAX_BYTES_PER_READING = 200_000, 8
_CHECKPOINT_INTERVAL_S, _MAX_BYTES_PER_SECOND = 10.0, 50_000
# Between two warnings of a split sensor, which can come with every batch.
_LOG_INTERVAL_S = 60.0

# In the windows that one batch cuts from a partition. On a grid, a few readings can fill many.
_MAX_BATCH_VALUES = 4_000_000

_offset = attrgetter("offset")


@dataclass
class _Partition:
    """An assigned partition's windower, and its progress since its last checkpoint."""

    windower: PartitionWindower
    resume: int  # records before this offset have been answered, and only rebuild the windower
    saved: int  # the offset of its last checkpoint
    last: Record  # the last that was fed, or else the first to come
    saved_at: float = field(default_factory=time.monotonic)
    fed_at: float = field(default_factory=time.monotonic)
    size: int = 0  # of its last checkpoint, in bytes
    unsaved: int = 0  # readings since its last checkpoint

    def is_due(self, now: float) -> bool:
        many = self.unsaved >= max(_CHECKPOINT_READINGS, self.size / _MAX_BYTES_PER_READING)
        return many or now - self.saved_at >= max(
            _CHECKPOINT_INTERVAL_S, self.size / _MAX_BYTES_PER_SECOND
        )


class ReadingSource:
    """The `InputSource` for a topic of readings, which it cuts into windows.

    A partition is restored from a checkpoint when its first records arrive, and the consumer seeks
    back to replay what came after that. For the poll loop's thread. `take` and `after_batch` may
    block on Kafka, and `take` may raise Unreachable.
    """

    def __init__(
        self,
        consumer: Consumer,
        decode: ReadingDecoder,
        checkpoints: CheckpointStore,
        reporter: Reporter,
        sensor_timeout: float,
        on_grid: bool = False,
    ) -> None:
        self._consumer, self._decode, self._checkpoints = consumer, decode, checkpoints
        self._reporter, self._sensor_timeout = reporter, sensor_timeout
        self._partitions: dict[int, _Partition] = {}
        # By partition, the first offset not yet counted in the metrics, so that none counts twice.
        self._counted: dict[int, int] = {}
        self._rolled_back: set[int] = set()  # reset backwards, so their checkpoints are stale
        self._losses = LossLog(on_grid)
        self._warned_at = -_LOG_INTERVAL_S
        self._checked_at = time.monotonic()

    def take(self, records: Sequence[Record]) -> tuple[Sequence[Record], Decoded]:
        runs: dict[int, list[Record]] = {}
        for partition, run in groupby(records, attrgetter("partition")):
            runs.setdefault(partition, []).extend(run)
        # All that can fail comes before anything is changed.
        contents = {partition: self._decode(run) for partition, run in runs.items()}
        seeks = self._restore({partition: run[0] for partition, run in runs.items()})
        self._consumer.seek(seeks)
        decoded, answered = Decoded(), []
        for partition in sorted(runs.keys() - seeks.keys()):
            answered += self._feed(partition, runs[partition], contents[partition], decoded)
        return answered, decoded

    def on_rebalance(self, events: RebalanceEvents) -> None:
        for partition in events.revoked | events.assigned:
            self._partitions.pop(partition, None)
            self._counted.pop(partition, None)
        for partition, wanted, earliest in events.expired:
            if earliest <= wanted:
                self._rolled_back.add(partition)
                self._partitions.pop(partition, None)
                self._counted.pop(partition, None)
        self._rolled_back -= events.revoked - events.assigned  # its next owner's are not stale

    def on_seek(self, partitions: Collection[int]) -> None:
        for partition in partitions:
            self._partitions.pop(partition, None)

    def after_batch(self, stopping: bool = False) -> None:
        """Save the checkpoints that are due, or all if `stopping`, and free idle partitions."""
        now = time.monotonic()
        if stopping or now - self._checked_at >= _CHECKPOINT_INTERVAL_S:
            self._check_saved(now)
        for partition, progress in list(self._partitions.items()):
            if progress.windower.next == progress.saved:
                if (
                    progress.saved >= progress.resume
                    and now - progress.fed_at > self._sensor_timeout
                ):
                    del self._partitions[partition]  # its next record will fetch it back
            elif progress.windower.next >= progress.resume and (stopping or progress.is_due(now)):
                self._save(partition, progress)
        buffers = (progress.windower.windower.buffers for progress in self._partitions.values())
        self._reporter.open_windows(sum(map(len, buffers)))
        self._losses.log_if_due(now)

    def close(self) -> None:
        self._checkpoints.close()

    def _check_saved(self, now: float) -> None:
        """Make every partition's checkpoint due, if the checkpoints topic has lost records."""
        self._checked_at = now
        with suppress(Unreachable):
            if self._checkpoints.were_lost():
                for progress in self._partitions.values():
                    progress.saved, progress.saved_at = -1, -math.inf

    def _restore(self, firsts: dict[int, Record]) -> dict[int, int]:
        """Restore the windowers that are missing or past these records, and return any seeks.

        A seek goes back to a checkpoint, or forwards to another worker's offset commit.
        """
        known, positions = self._partitions, {p: first.offset for p, first in firsts.items()}
        wanted = {
            p: at for p, at in positions.items() if p not in known or at < known[p].windower.next
        }
        if not wanted:
            return {}
        loaded = self._checkpoints.load(wanted)
        windowers = {p: each for p, each in loaded.items() if p not in self._rolled_back}
        seeks = {p: each.next for p, each in windowers.items() if each.next < wanted[p]}
        committed = self._consumer.committed() if wanted.keys() - windowers.keys() else {}
        for partition in wanted.keys() - windowers.keys():
            if (
                committed.get(partition, 0) > wanted[partition]
                and partition not in self._rolled_back
            ):
                seeks[partition] = committed[partition]  # another worker has got further
            else:
                windowers[partition] = self._checkpoints.start(
                    partition, RecordMark.of(firsts[partition])
                )
        self.on_seek(wanted)
        self._rolled_back -= wanted.keys()
        for partition, windower in windowers.items():
            known[partition] = _Partition(
                windower, wanted[partition], windower.next, firsts[partition]
            )
        return seeks

    def _feed(
        self, partition: int, records: list[Record], contents: Sequence[Content], decoded: Decoded
    ) -> list[Record]:
        """Feed one partition's records to its windower, and return those to answer and commit.

        Replayed records give no output, and those of a retried batch are not counted again.
        """
        progress = self._partitions[partition]
        windower, new_sensors = progress.windower, list[str]()
        start = bisect_left(records, progress.resume, key=_offset)
        first_uncounted = max(
            start, bisect_left(records, self._counted.get(partition, 0), key=_offset)
        )
        if first_uncounted:
            windower.feed(records[:start], contents[:start], None)
            windower.feed(records[start:first_uncounted], contents[start:first_uncounted], decoded)
        windower.windower.new_sensors = new_sensors
        fresh = records[first_uncounted:], contents[first_uncounted:]
        counts = vars(windower.feed(*fresh, decoded, _MAX_BATCH_VALUES))
        if windower.next <= records[-1].offset:  # the rest come with the next batch
            self._consumer.seek({partition: windower.next})
            records = records[: bisect_left(records, windower.next, key=_offset)]
        windower.windower.new_sensors, progress.last = None, records[-1]
        self._counted[partition] = max(windower.next, self._counted.get(partition, 0))
        progress.unsaved, progress.fed_at = (
            progress.unsaved + first_uncounted + counts["taken"],
            time.monotonic(),
        )
        self._reporter.readings(**counts)
        self._losses.add(counts)
        self._warn_of_split_sensor(partition, new_sensors)
        return records[start:]

    def _save(self, partition: int, progress: _Partition) -> None:
        """Save a partition's checkpoint. In an outage it is put off until the next is due."""
        try:
            committed = self._consumer.committed().get(partition)
            progress.size = self._checkpoints.save(
                partition, progress.windower, committed, RecordMark.of(progress.last)
            )
            progress.saved = progress.windower.next
        except Unreachable as error:
            log.debug("No checkpoint of partition %d for now: %s", partition, error)
        progress.saved_at, progress.unsaved = time.monotonic(), 0

    def _warn_of_split_sensor(self, partition: int, sensors: list[str]) -> None:
        """Warn if one of a partition's new sensors also has readings in another partition."""
        if not sensors or time.monotonic() - self._warned_at < _LOG_INTERVAL_S:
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
