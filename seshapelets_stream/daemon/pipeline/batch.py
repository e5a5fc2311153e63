"""One poll's records, and what is made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.messages.dead_letter import dead_letter_record
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.record import ProducerRecord, Record, RecordPosition
from seshapelets_stream.messages.window import Window, describe_channels
from seshapelets_stream.state.serving_model import Predictions, ServingModel


@dataclass
class Batch:
    records: Sequence[Record]  # those that are dealt with once this batch is delivered
    offsets: dict[int, int]
    refused: list[tuple[Record, InvalidMessage]]
    tombstones: int = 0
    windows: list[Window] = field(default_factory=list)
    predictions: Predictions | None = None
    assignments: list[ProducerRecord] = field(default_factory=list)
    unassigned: list[Window] = field(default_factory=list)  # still worth sampling or labelling

    def dead_letters(self, topic: str, max_payload: int) -> list[ProducerRecord]:
        return [
            dead_letter_record(record, invalid, topic, max_payload)
            for record, invalid in self.refused
        ]


def assign_batch(records: Sequence[Record], decoded: Decoded, serving: ServingModel) -> Batch:
    batch = Batch(records, next_offsets(records), decoded.refused, decoded.tombstones)
    batch.windows = decoded.windows
    layouts = dict(zip(map(attrgetter("channels"), batch.windows), batch.windows, strict=True))
    if not all(map(serving.accepts, layouts.values())):
        batch.windows = [window for window in decoded.windows if serving.accepts(window)]
        batch.unassigned = [window for window in decoded.windows if not serving.accepts(window)]
        by_source = {RecordPosition(record.partition, record.offset): record for record in records}
        batch.refused += [
            (by_source[window.source], channel_mismatch(window, serving))
            for window in batch.unassigned
            if window.source in by_source
        ]
    if batch.windows:
        batch.predictions = serving.predict(batch.windows)
        batch.assignments = serving.records(batch.windows, batch.predictions)
    return batch


def hold_batch(records: Sequence[Record], decoded: Decoded, held: dict[int, int]) -> Batch:
    """With no model yet, deal only with what comes before each partition's first window.

    `held` gains those windows' offsets: they wait in Kafka, not in memory.
    """
    for window in decoded.windows:
        if window.source:
            held.setdefault(window.source.partition, window.source.offset)

    def is_ahead(record: Record) -> bool:
        return record.offset < held.get(record.partition, record.offset + 1)

    ahead = list(filter(is_ahead, records))
    refused = [(record, invalid) for record, invalid in decoded.refused if is_ahead(record)]
    tombstones = sum(record.value is None for record in ahead)
    return Batch(ahead, next_offsets(ahead), refused, tombstones, unassigned=decoded.windows)


def next_offsets(records: Sequence[Record]) -> dict[int, int]:
    last = dict(zip(map(attrgetter("partition"), records), records, strict=True))
    return {partition: record.offset + 1 for partition, record in last.items()}


def channel_mismatch(window: Window, serving: ServingModel) -> InvalidMessage:
    return InvalidMessage(
        MessageFault.CHANNELS,
        f"the window has {describe_channels(window.channels)}, but the model reads "
        f"{describe_channels(serving.version.channels)}; use another NAME for another kind of signal",
    )
