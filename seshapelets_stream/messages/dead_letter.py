"""An unusable record, passed on as it came with the reason in its headers."""

from dataclasses import dataclass

from seshapelets_stream.messages.errors import Refusal
from seshapelets_stream.messages.record import Outgoing, Record, Source


@dataclass(frozen=True)
class DeadLetter:
    """What a reader of the topic shows of one."""

    reason: str
    fault: str
    source: Source | None
    ts: int
    key: str | None
    size: int
    start: str


def dead_letter(record: Record, refusal: Refusal, topic: str, room: int) -> Outgoing:
    """`room` is how many bytes of key and value the dead letters' topic takes."""
    headers = {
        "reason": str(refusal),
        "fault": refusal.fault.value,
        "topic": topic,
        "partition": str(record.partition),
        "offset": str(record.offset),
    }
    key, value = record.key, record.value or b""
    if len(key or b"") + len(value) > room:
        # Refused whole, it would stop the stream. The headers lead to the original.
        headers["truncated_from"] = str(len(value))
        key = key and key[: room // 2]
        value = value[: room - len(key or b"")]
    encoded = [(name, text.encode(errors="backslashreplace")) for name, text in headers.items()]
    return Outgoing(key, value, encoded)


def read_dead_letter(record: Record) -> DeadLetter:
    headers = {name: (value or b"").decode(errors="replace") for name, value in record.headers}
    try:
        source = Source(int(headers["partition"]), int(headers["offset"]))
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
