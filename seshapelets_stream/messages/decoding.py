"""Records to windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from seshapelets_stream.messages.documents import read_json
from seshapelets_stream.messages.fields import read_key, read_text, read_time
from seshapelets_stream.messages.points import read_values
from seshapelets_stream.messages.record import Record, Source
from seshapelets_stream.messages.refusal import Fault, Refusal, shown
from seshapelets_stream.messages.window import Window


@dataclass
class Decoded:
    windows: list[Window] = field(default_factory=list)
    refused: list[tuple[Record, Refusal]] = field(default_factory=list)
    tombstones: int = 0


def decode_windows(records: Sequence[Record]) -> Decoded:
    """Sort a batch into windows and refusals, keeping its order."""
    decoded = Decoded()
    for record in records:
        if record.value is None:
            decoded.tombstones += 1
            continue
        try:
            decoded.windows.append(_window(read_json(record.value), record))
        except Refusal as refusal:
            decoded.refused.append((record, refusal))
    return decoded


def _window(document: object, record: Record) -> Window:
    if not isinstance(document, dict):
        raise Refusal(Fault.WRONG_TYPE, f"a window must be an object, not {shown(document)}")
    if document.get("values") is None:
        raise Refusal(Fault.NO_VALUES, "the message has no 'values'")
    values, channels = read_values(document["values"])
    source = Source(record.partition, record.offset)
    given_id, sensor, ts = document.get("id"), document.get("sensor"), document.get("ts")
    return Window(
        id=str(source) if given_id is None else read_text(given_id, "id"),
        sensor=read_key(record.key) if sensor is None else read_text(sensor, "sensor"),
        ts=record.timestamp if ts is None else read_time(ts),
        values=values,
        channels=channels,
        source=source,
    )
