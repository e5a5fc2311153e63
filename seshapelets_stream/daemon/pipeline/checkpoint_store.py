"""Keeps half-filled windows in Kafka, so that offsets can be committed past their readings.

A partition's half-filled windows are a function of its records so far. So any checkpoint at or
before the committed offset will do, whoever wrote it and whenever: the records between the two
are replayed with no output. That is why checkpoints need neither fencing nor a transaction.
"""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace

from seshapelets_stream.broker.kafka_python.admin import Topic, admin_client, require_compaction
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.kafka_python.truncation import retriable_if_truncated
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.decoding.formats.sparkplug import Birth, Births
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.messages.record_mark import RecordMark
from seshapelets_stream.windowing.checkpoint import (
    Checkpoint,
    checkpoint_records,
    fingerprint,
    read_checkpoints,
)
from seshapelets_stream.windowing.partition import PartitionWindower, stored_births

log = logging.getLogger(__name__)

RIGHTS = ("Read", "Write")  # the ACL operations that a worker needs on the checkpoints topic


def prepare_topic(connection: Connection) -> Topic:
    """Create the checkpoints topic if it is missing, check it, and return its description.

    Blocks on Kafka. Raises UserError for a missing ACL or a wrong cleanup policy.
    """
    name = connection.checkpoints_topic
    # Passed off as the state topic, so that it is created with that topic's compaction settings.
    with admin_client(replace(connection, state_topic=name)) as admin:
        admin.ensure([name])
        admin.check_rights(name, RIGHTS)
        topic = admin.describe(name)
    check_compacted(topic, connection)
    return topic


def check_compacted(topic: Topic, connection: Connection | None = None) -> None:
    """Raise UserError unless the checkpoints topic is compacted."""
    require_compaction(topic, "half-filled windows", connection)


def saved_births(
    connection: Connection, settings: InputSettings, on_wait: Callable[[], None]
) -> Births:
    """Return the Sparkplug births in the newest checkpoints, for reading from mid-topic.

    Blocks on Kafka, but not for another format.
    """
    nodes: dict[str, dict[str, Birth]] = {}
    if settings.format.format == "sparkplug":
        with TopicReader(connection, connection.checkpoints_topic, wait=0.02) as reader:
            records = list(reader.compacted(on_wait))
        named = {(each.key or b"").partition(b"/")[0] for each in records}
        for each in read_checkpoints(records, [int(name) for name in named if name.isdigit()]):
            with suppress(ValueError):
                nodes |= stored_births(each.content(None) or b"").nodes
    return Births(nodes)


class CheckpointStore:
    """Loads, saves and deletes each partition's checkpoints in the checkpoints topic.

    For the poll loop's thread. Calls block on Kafka, and call `on_wait` meanwhile. Any call may
    raise Unreachable, and may then be made again.
    """

    def __init__(
        self, connection: Connection, settings: InputSettings, on_wait: Callable[[], None]
    ) -> None:
        self._topic, self._settings, self._on_wait = prepare_topic(connection), settings, on_wait
        with ExitStack() as clients:
            self._reader, self._readings = (
                clients.enter_context(TopicReader(connection, topic, wait=0.02))
                for topic in (self._topic.name, connection.topics.windows)
            )
            self._producer = clients.enter_context(
                KafkaPythonProducer(connection, self._topic.limit)
            )
            self._clients = clients.pop_all()
        self._last: RecordMark | None = None  # of the topic's last record after our last write
        self._known: dict[int, list[Checkpoint]] = {}  # those in the topic, by partition
        self._usable: dict[int, list[Checkpoint]] = {}  # those of them that can be relied on
        self._births: dict[int, Births] = {}  # of Sparkplug, which outlast a change of settings
        self._fingerprint = fingerprint(settings, connection.group_id, connection.topics.windows)

    def load(self, positions: Mapping[int, int]) -> dict[int, PartitionWindower]:
        """Restore each partition from its newest usable checkpoint at or before its position.

        A partition with none is left out. This reads the whole topic, and must precede `start` and
        `save` for a newly assigned partition.
        """
        self._births = {p: each for p, each in self._births.items() if p not in positions}
        found, usable = read_checkpoints(self._reader.compacted(self._on_wait), positions), {}
        for each in reversed(found):
            if each.partition not in usable and each.offset <= positions[each.partition]:
                self._note_births(each)
            wanted = each.partition not in usable and each.offset <= positions[each.partition]
            content = each.content(self._fingerprint) if wanted else None
            if content and not (each.mark and self._readings.has_lost(each.partition, each.mark)):
                with suppress(ValueError):
                    usable[each.partition] = PartitionWindower.load(self._settings, content), each
            each.pieces = {}
        for partition in positions:
            self._known[partition] = [each for each in found if each.partition == partition]
            self._usable[partition] = [usable[partition][1]] if partition in usable else []
        return {partition: windower for partition, (windower, _) in usable.items()}

    def were_lost(self) -> bool:
        """Return whether the topic was recreated or truncated since the last write, and only once.

        Every partition must then be saved again.
        """
        if not (self._last and self._reader.has_lost(0, self._last)):
            return False
        log.warning(
            "Topic %s was recreated or truncated; the half-filled windows are saved again",
            self._topic.name,
        )
        self._last = None
        return True

    def start(self, partition: int, first: RecordMark) -> PartitionWindower:
        """Return an empty windower at a record, and save it as the partition's only checkpoint.

        The others are deleted, since they were made under other settings or other offsets.
        """
        if stale := self._known.get(partition):
            log.warning(
                "Partition %d starts with no half-filled windows at offset %d: "
                "the settings, the group's offsets or the topic's log have changed",
                *(partition, first.offset),
            )
            self._send_and_confirm([record for each in stale for record in each.tombstones()])
        self._known[partition], self._usable[partition] = [], []
        windower = PartitionWindower(self._settings, first.offset)
        windower.births = self._births.pop(partition, windower.births)
        self.save(partition, windower, None, first)
        return windower

    def save(
        self, partition: int, windower: PartitionWindower, committed: int | None, mark: RecordMark
    ) -> int:
        """Write a checkpoint, delete those that it supersedes, and return its size in bytes.

        An older one is kept to fall back on, until the committed offset has reached the new one.
        `mark` is of the last record that the windower has had, or else of its first.
        """
        new, records = checkpoint_records(
            partition,
            windower.next,
            self._fingerprint,
            windower.dump(),
            self._topic.max_payload,
            mark,
        )
        self._send_and_confirm(records)
        usable, known = [*self._usable[partition], new], [*self._known[partition], new]
        reached = [each for each in usable if each.offset <= (committed or 0)]
        kept = self._usable[partition] = [(reached or usable[:1])[-1], new]
        # One that is ahead may be the new owner's, if a rebalance has gone unnoticed here.
        stale = [each for each in known if each not in kept and each.offset <= new.offset]
        if not reached:  # one that was not loaded may be the only one to fall back on
            stale = [each for each in stale if each.offset > (committed or 0)]
        self._known[partition] = [each for each in known if each not in stale]
        if stale:
            self._send_and_confirm([record for each in stale for record in each.tombstones()])
        self._note_last()
        return sum(len(record.value or b"") for record in records)

    def close(self) -> None:
        self._clients.close()

    def _note_births(self, checkpoint: Checkpoint) -> None:
        if self._settings.format.format == "sparkplug" and checkpoint.partition not in self._births:
            with suppress(ValueError):
                self._births[checkpoint.partition] = stored_births(checkpoint.content(None) or b"")

    def _note_last(self) -> None:
        """Mark the topic's last record, unless an earlier loss has still to be noticed."""
        if not (self._last and self._reader.has_lost(0, self._last)):
            self._last = next(map(RecordMark.of, self._reader.last(1)), None)

    def _send_and_confirm(self, records: list[ProducerRecord]) -> None:
        with retriable_if_truncated(self._topic.name):
            self._producer.send(self._topic.name, records, partition=0).wait_until_confirmed(
                self._on_wait
            )
