"""The checks behind `seshapelets doctor`, none of which writes to Kafka.

They cover the connection, topics and rights that a worker needs, and what a worker would make of
the latest records. If the settings do not fit the records, better flags are suggested.
"""

from collections.abc import Iterator

from seshapelets_stream.admin.record_findings import Diagnosis, Finding
from seshapelets_stream.broker.errors import Unreachable
from seshapelets_stream.broker.kafka_python.admin import (
    Admin,
    admin_client,
    check_group,
    check_state_topic,
)
from seshapelets_stream.broker.kafka_python.reader import TopicReader
from seshapelets_stream.broker.schema_registry import schemas_of
from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.broker.topic_risks import find_risks
from seshapelets_stream.daemon.conditions import topics as condition_topics
from seshapelets_stream.daemon.pipeline import checkpoint_store
from seshapelets_stream.daemon.preflight import RIGHTS
from seshapelets_stream.decoding.formats.sparkplug import mqtt_topic
from seshapelets_stream.decoding.settings import InputSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import Record, first_offsets

__all__ = ["Finding", "examine"]

# If the records asked for fill no window, as on a plant-wide topic, up to this many are read.
_MAX_RECORDS = 30_000
_MAX_BIRTH_SEARCH = 300_000  # records of a partition, before the latest; some five seconds


def examine(connection: Connection, settings: InputSettings, count: int) -> Iterator[Finding]:
    """Run the checks, and yield each finding as soon as it is known.

    `count` records are read from the end of each partition. It blocks on Kafka, and a UserError
    ends it with a "problem" instead of being raised.
    """
    try:
        with admin_client(connection) as admin:
            yield Finding("ok", f"Connected to Kafka at {connection.bootstrap_servers}")
            yield from _check_topics(admin, connection, settings)
            for risk in find_risks(admin, connection):
                yield Finding("problem" if risk.serious else "note", risk.text)
            windows_partitions = admin.partitions(connection.topics.windows)
        yield _check_group_rights(connection)
        if windows_partitions:
            yield from _check_records(connection, settings, count)
    except UserError as error:
        yield Finding("problem", str(error))


def _check_topics(
    admin: Admin, connection: Connection, settings: InputSettings
) -> Iterator[Finding]:
    """Check that each topic exists, that this user has its rights, and that state is compacted."""
    topics, missing = connection.topics, []
    rights = {getattr(topics, role): operations for role, operations in RIGHTS.items()}
    checkpoints = connection.checkpoints_topic
    if settings.cut.window_size:
        rights[checkpoints] = checkpoint_store.RIGHTS
    for name, operations in rights.items():
        try:
            if (partitions := admin.partitions(name)) is None:
                missing.append(name)
                continue
            admin.check_rights(name, operations)
            if name in (topics.state, checkpoints):
                check = (
                    check_state_topic if name == topics.state else checkpoint_store.check_compacted
                )
                check(admin.describe(name), connection)
            allowed = " and ".join(operations).lower()
            yield Finding(
                "ok", f"Topic {name} has {partitions} partition(s); this user may {allowed}"
            )
        except Unreachable:
            raise
        except UserError as error:
            yield Finding("problem", str(error))
    yield from _check_condition_topics(admin, connection, missing)
    if connection.windows_topic in missing:
        missing.remove(topics.windows)
        yield Finding("problem", f"There is no topic {topics.windows}; check --windows-topic")
    if missing:
        yield Finding("note", f"`seshapelets run` will try to create {', '.join(missing)}")
        try:
            admin.check_enough_brokers()
        except UserError as error:
            yield Finding("problem", str(error))
    if topics.windows in missing:
        yield Finding("note", "To read a topic that you already have, pass --windows-topic")


def _check_condition_topics(
    admin: Admin, connection: Connection, missing: list[str]
) -> Iterator[Finding]:
    """Check the topics of conditions, and add to `missing`. A worker can run without them."""
    for name, operations in condition_topics.rights(connection).items():
        try:
            if admin.partitions(name) is None:
                missing.append(name)
                continue
            admin.check_rights(name, operations)
            if name == connection.fleet_topic:
                condition_topics.check_fleet_topic(admin, connection)
            yield Finding(
                "ok", f"Topic {name} exists; this user may {' and '.join(operations).lower()}"
            )
        except Unreachable:
            raise
        except UserError as error:
            yield Finding("note", f"Conditions will be off: {error}")


def _check_group_rights(connection: Connection) -> Finding:
    name = connection.group_id
    try:
        if check_group(connection):
            return Finding("ok", f"This user may read in group {name}")
    except UserError as error:
        return Finding("problem", str(error))
    return Finding("note", f"Kafka does not say yet whether this user may read in group {name}")


def _check_records(
    connection: Connection, settings: InputSettings, count: int
) -> Iterator[Finding]:
    """Decode the latest records, and look for better settings if the given ones have problems."""
    schemas = schemas_of(settings.format)
    with TopicReader(connection, connection.topics.windows, wait=0.05) as reader:
        if not (records := reader.last(count)):
            yield Finding("note", f"Topic {reader.topic} is empty, so its form is not known")
            return
        diagnosis = Diagnosis.of(_births_before(reader, records) + records, settings, schemas)
        more = _MAX_RECORDS // len(reader.partitions())
        if diagnosis.needs_more and count < more and len(records) >= count:
            records = reader.last(more)
            diagnosis = Diagnosis.of(_births_before(reader, records) + records, settings, schemas)
    yield from diagnosis.findings()


def _births_before(reader: TopicReader, records: list[Record]) -> list[Record]:
    """Return the last Sparkplug births before these records, if they are Sparkplug."""
    if not any(map(mqtt_topic, records[-100:])):
        return []
    ends, beginnings = first_offsets(records), reader.beginnings()
    reader.seek({p: max(beginnings[p], end - _MAX_BIRTH_SEARCH) for p, end in ends.items()})
    births = {
        topic[0]: record
        for batch in reader.read_until(ends)
        for record in batch
        if record.offset < ends.get(record.partition, 0)
        and (topic := mqtt_topic(record))
        and b"BIRTH" in (topic[2] or b"")
    }
    return list(births.values())
