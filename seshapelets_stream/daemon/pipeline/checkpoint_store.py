"""Keeps half-filled windows in Kafka, so that offsets can be committed past their readings.

A partition's half-filled windows are a function of its records so far. So any checkpoint at or
before the committed offset will do, whoever wrote it and whenever: the records between the two
are read again in silence. That is why checkpoints need neither an epoch nor a transaction.
"""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from seshapelets_stream.broker.kafka_python.admin import Topic, admin_client
from seshapelets_stream.broker.kafka_python.producer import KafkaPythonProducer
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import ProducerRecord
from seshapelets_stream.windowing.checkpoint import (
    Checkpoint,
    checkpoint_records,
    fingerprint,
    read_checkpoints,
)
from seshapelets_stream.windowing.partition import PartitionWindower

log = logging.getLogger(__name__)

RIGHTS = ("Read", "Write")


def prepare_topic(connection: Connection) -> Topic:
    name = connection.checkpoints_topic
    with admin_client(replace(connection, state_topic=name)) as admin:  # compacted, like that
        admin.ensure([name])
        admin.check_rights(name, RIGHTS)
        topic = admin.describe(name)
    check_compacted(topic)
    return topic


def check_compacted(topic: Topic) -> None:
    if topic.cleanup not in (None, "compact"):
        raise UserError(
            f"topic {topic.name} has cleanup.policy={topic.cleanup}, so retention would delete "
            "half-filled windows; it must have cleanup.policy=compact"
        )


class CheckpointStore:
    """For one thread. Any call may raise Unreachable, and may then be made again."""

    def __init__(
        self, connection: Connection, settings: InputSettings, on_wait: Callable[[], None]
    ) -> None:
        self._topic, self._settings, self._on_wait = prepare_topic(connection), settings, on_wait
        self._reader = TopicReader(connection, self._topic.name, wait=0.02)
        self._producer = KafkaPythonProducer(connection, self._topic.limit)
        self._known: dict[int, list[Checkpoint]] = {}
        self._whole: dict[int, list[Checkpoint]] = {}  # those of them that can be relied on
        self._rules = fingerprint(settings, connection.group_id, connection.topics.windows)

    def load(self, positions: Mapping[int, int]) -> dict[int, PartitionWindower]:
        """The newest at or before each position, where there is one."""
        found, usable = read_checkpoints(self._reader.compacted(self._on_wait), positions), {}
        for each in reversed(found):
            wanted = each.partition not in usable and each.offset <= positions[each.partition]
            if wanted and (content := each.content(self._rules)):
                with suppress(ValueError):
                    usable[each.partition] = PartitionWindower.load(self._settings, content), each
            each.pieces = {}
        for partition in positions:
            self._known[partition] = [each for each in found if each.partition == partition]
            self._whole[partition] = [usable[partition][1]] if partition in usable else []
        return {partition: windower for partition, (windower, _) in usable.items()}

    def start(self, partition: int, offset: int) -> PartitionWindower:
        """Begin with nothing at `offset`. Earlier checkpoints belong to another history."""
        if stale := self._known.get(partition):
            log.warning(
                "Partition %d starts with no half-filled windows at offset %d: "
                "the settings or the group's offsets have changed",
                *(partition, offset),
            )
            self._confirm([record for each in stale for record in each.tombstones()])
        self._known[partition], self._whole[partition] = [], []
        self.save(partition, windower := PartitionWindower(self._settings, offset), None)
        return windower

    def save(self, partition: int, windower: PartitionWindower, committed: int | None) -> int:
        """Returns its size. The one to fall back on stays until the commits have reached this."""
        new, records = checkpoint_records(
            partition, windower.next, self._rules, windower.dump(), self._topic.max_payload
        )
        self._confirm(records)
        whole, known = [*self._whole[partition], new], [*self._known[partition], new]
        reached = [each for each in whole if each.offset <= (committed or 0)]
        kept = self._whole[partition] = [(reached or whole[:1])[-1], new]
        # One that is ahead may be a successor's, if this worker has been replaced unawares.
        stale = [each for each in known if each not in kept and each.offset <= new.offset]
        self._known[partition] = [each for each in known if each not in stale]
        if stale:
            self._confirm([record for each in stale for record in each.tombstones()])
        return sum(len(record.value or b"") for record in records)

    def close(self) -> None:
        self._producer.close()
        self._reader.close()

    def _confirm(self, records: list[ProducerRecord]) -> None:
        self._producer.send(self._topic.name, records, partition=0).wait_until_confirmed(
            self._on_wait
        )
