"""An unusable record, passed on as it came with the reason in its headers."""

from dataclasses import dataclass

from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.record import ProducerRecord, Record, RecordPosition


@dataclass(frozen=True)
class DeadLetter:
    """What a reader of the topic shows of one."""

    reason: str
    fault: str
    source: RecordPosition | None
    ts: int
    key: str | None
    size: int
    start: str


def dead_letter_record(
    record: Record, invalid: InvalidMessage, topic: str, max_payload: int
) -> ProducerRecord:
    """`max_payload` is how many bytes of key and value the dead letters' topic takes."""
    headers = {
        "reason": str(invalid),
        "fault": invalid.fault.value,
        "topic": topic,
        "partition": str(record.partition),
        "offset": str(record.offset),
    }
    key, value = record.key, record.value or b""
    if len(key or b"") + len(value) > max_payload:
        # Refused whole, it would stop the stream. The headers lead to the original.
        headers["truncated_from"] = str(len(value))
        key = key and key[: max_payload // 2]
        value = value[: max_payload - len(key or b"")]
    encoded = [(name, text.encode(errors="backslashreplace")) for name, text in headers.items()]
    return ProducerRecord(key, value, encoded)


def read_dead_letter(record: Record) -> DeadLetter:
    headers = {name: (value or b"").decode(errors="replace") for name, value in record.headers}
    try:
        source = RecordPosition(int(headers["partition"]), int(headers["offset"]))
    except (KeyError, ValueError):
        source = None
    return DeadLetter(
        reason=headers.get("reason", ""),
        fault=headers.get("fault", ""),
        source=source,
        ts=record.timestamp,
        key=None if record.key is None else record.key[:200].decode(errors="backslashreplace"),
        size=len(record.value or b""),
        start=(record.value or b"")[:200].decode(errors="backslashreplace"),
    )
