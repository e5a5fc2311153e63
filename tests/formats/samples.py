"""Finds and reads the stored samples."""

import base64
import json
from pathlib import Path

import pytest

from seshapelets_stream.messages.record import PlainRecord


def samples(kind):
    return sorted(Path(__file__).parent.glob(f"{kind}-*"))


def each_sample(kind):
    return pytest.mark.parametrize("sample", samples(kind), ids=lambda path: path.name)


def topic_records(path):
    lines = map(json.loads, path.read_text().splitlines())
    return [
        PlainRecord(0, offset, 0, key.encode(), value and base64.b64decode(value))
        for offset, (key, value) in enumerate(lines)
    ]
