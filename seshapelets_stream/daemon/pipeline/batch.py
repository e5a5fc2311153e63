"""Turns one poll's decoded records into assignments, dead letters and offsets, with no I/O."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from seshapelets_stream.daemon.conditions.stage import ConditionOutputs
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.dead_letter import dead_letter_record
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.record import ProducerRecord, Record, RecordPosition
from seshapelets_stream.messages.window import Window, describe_channels
from seshapelets_stream.messages.window_batch import WindowBatch
from seshapelets_stream.state.serving_model import Predictions, ServingModel


@dataclass
class Batch:
    """The result of one poll: the outputs to produce, and the offsets to commit after them."""

    records: Sequence[Record]  # those that are dealt with once this batch is delivered
    offsets: dict[int, int]  # to commit, by partition
    refused: list[tuple[Record, InvalidMessage]]  # each becomes a dead letter
    tombstones: int = 0
    windows: Sequence[Window] = field(default_factory=list)  # the assigned ones
    predictions: Predictions | None = None
    assignments: list[ProducerRecord] = field(default_factory=list)
    unassigned: Sequence[Window] = field(default_factory=list)  # still worth sampling or labelling
    conditions: ConditionOutputs = field(default_factory=ConditionOutputs)
    filtered: int = 0  # as in `Decoded`

    def dead_letters(self, topic: str, max_payload: int) -> list[ProducerRecord]:
        """Return a dead letter for each refused record. `topic` is the one that they came from."""
        return [
            dead_letter_record(record, invalid, topic, max_payload)
            for record, invalid in self.refused
        ]


def assign_batch(records: Sequence[Record], decoded: Decoded, serving: ServingModel) -> Batch:
    """Assign the windows with the serving model. One with other channels becomes a dead letter."""
    batch = Batch(records, next_offsets(records), decoded.refused, decoded.tombstones)
    batch.windows, batch.filtered = decoded.windows, decoded.filtered
    if not all(map(serving.reads, WindowBatch.of(batch.windows).channel_sets())):
        batch.windows = [window for window in decoded.windows if serving.accepts(window)]
        batch.unassigned = [window for window in decoded.windows if not serving.accepts(window)]
        by_source = {RecordPosition(record.partition, record.offset): record for record in records}
        # A new list, since the loop may yet hold these windows and use `decoded` again.
        batch.refused = decoded.refused + [
            (by_source[window.source], channel_mismatch(window, serving))
            for window in batch.unassigned
            if window.source in by_source
        ]
    if batch.windows:
        batch.predictions = serving.predict(batch.windows)
        batch.assignments = serving.records(batch.windows, batch.predictions)
    return batch


def hold_batch(records: Sequence[Record], decoded: Decoded, held: dict[int, int]) -> Batch:
    """Return a batch of only the records before each partition's first window.

    This is for when there is no model, or during a `ColdStartHold` or a `ChannelHold`. `held` gains
    those windows' offsets: they wait in Kafka, not in memory.
    """
    for source in filter(None, WindowBatch.of(decoded.windows).sources):
        held.setdefault(source.partition, source.offset)

    def precedes_held(record: Record) -> bool:
        return record.offset < held.get(record.partition, record.offset + 1)

    preceding = list(filter(precedes_held, records))
    refused = [(record, invalid) for record, invalid in decoded.refused if precedes_held(record)]
    tombstones = sum(record.value is None for record in preceding)
    return Batch(
        preceding, next_offsets(preceding), refused, tombstones, unassigned=decoded.windows
    )


def next_offsets(records: Sequence[Record]) -> dict[int, int]:
    """Return the offset to commit for each partition: one past its last record."""
    last = dict(zip(map(attrgetter("partition"), records), records, strict=True))
    return {partition: record.offset + 1 for partition, record in last.items()}


def channel_mismatch(window: Window, serving: ServingModel) -> InvalidMessage:
    """Return the error for a window whose channels are not the serving model's."""
    return InvalidMessage(
        MessageFault.CHANNELS,
        f"the window has {describe_channels(window.channels)}, but the model reads "
        f"{describe_channels(serving.version.channels)}; "
        "use another NAME for another kind of signal",
    )
