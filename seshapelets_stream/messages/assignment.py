"""The record that answers a window."""

import msgspec

from seshapelets_stream.messages.record import RecordPosition


class Match(msgspec.Struct, frozen=True, gc=False):
    shapelet: int
    start: int
    length: int


class Assignment(msgspec.Struct, frozen=True, gc=False):
    id: str
    sensor: str | None
    ts: int
    cluster: int
    label: str | None
    confidence: float
    novelty: float
    novel: bool
    model: int
    distances: list[float]
    match: Match
    source: RecordPosition | None


encode_assignment = msgspec.json.Encoder().encode
decode_assignment = msgspec.json.Decoder(Assignment).decode
