"""A Kafka record, apart from any client."""

import re
from collections.abc import Sequence
from typing import Protocol, Self

from msgspec import Struct

Headers = Sequence[tuple[str, bytes | None]]

_POSITION = re.compile(r"([0-9]{1,18}):([0-9]{1,18})")  # 18 digits always fit 64 bits


class Record(Protocol):
    """kafka-python's own records fit this, so they are passed on as they come."""

    @property
    def partition(self) -> int: ...
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Headers: ...


class PlainRecord(Struct, frozen=True, gc=False):
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers = ()


class ProducerRecord(Struct, frozen=True, gc=False):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]] | None = None


class RecordPosition(Struct, frozen=True, gc=False):
    """Where a record stands in its topic."""

    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.partition}:{self.offset}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """The position written as PARTITION:OFFSET, or None if `text` is anything else."""
        found = _POSITION.fullmatch(text)
        return cls(int(found[1]), int(found[2])) if found else None
