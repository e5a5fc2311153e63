"""At each limit a message is read, and just past it refused."""

import msgspec
import pytest

from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.engine.local import LocalEngine
from seshapelets_stream.engine.settings import EngineSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.commands import Label, read_command
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.events import Applied, Rejected
from tests import signals
from tests.decoding.forms import dumps, record, records

decode_windows = WindowDecoder(FieldSettings())

EIGHT = [1.0] * 8


def nested(depth):
    inner = 1
    for _ in range(depth - 1):
        inner = {"a": inner}
    return {"values": EIGHT, "a": inner}


def channels(count):
    return {"values": {f"c{n}": EIGHT for n in range(count)}}


CASES = {
    "nesting": (limits.MAX_NESTING, 1, nested, MessageFault.TOO_DEEP),
    "points": (limits.MIN_POINTS, -1, lambda n: [1.0] * n, MessageFault.TOO_SHORT),
    "values": (limits.MAX_VALUES, 1, lambda n: [1.0] * n, MessageFault.TOO_LARGE),
    "values of two channels": (
        limits.MAX_VALUES // 2,
        1,
        lambda n: {"values": {"x": [1] * n, "y": [1] * n}},
        MessageFault.TOO_LARGE,
    ),
    "channels": (limits.MAX_CHANNELS, 1, channels, MessageFault.TOO_LARGE),
    "magnitude": (limits.MAX_MAGNITUDE, 1e15, lambda x: [-x, *EIGHT], MessageFault.TOO_LARGE),
    "gaps": (
        int(100 * limits.MAX_GAP_SHARE),
        1,
        lambda n: [1.0] * (100 - n) + [None] * n,
        MessageFault.GAPS,
    ),
    "id": (limits.MAX_TEXT, 1, lambda n: {"id": "é" * n, "values": EIGHT}, MessageFault.TOO_LARGE),
    "sensor": (
        limits.MAX_TEXT,
        1,
        lambda n: {"sensor": "s" * n, "values": EIGHT},
        MessageFault.TOO_LARGE,
    ),
    "channel name": (
        limits.MAX_TEXT,
        1,
        lambda n: {"values": {"c" * n: EIGHT}},
        MessageFault.TOO_LARGE,
    ),
}


def outcome(*messages):
    decoded = decode_windows(records(messages))
    return [each.source.offset for each in decoded.windows], [r.fault for _, r in decoded.refused]


@pytest.mark.parametrize("encode", [dumps, msgspec.msgpack.encode], ids=["json", "msgpack"])
@pytest.mark.parametrize("name", CASES)
def test_windows(name, encode):
    limit, step, message, fault = CASES[name]
    assert outcome(encode(message(limit)), encode(message(limit + step))) == ([0], [fault])


def test_bytes():
    full = dumps(EIGHT).ljust(limits.MAX_MESSAGE_BYTES)
    assert outcome(full, full + b" ") == ([0], [MessageFault.TOO_LARGE])


def test_nesting_far_past_the_limit():
    deep = [b"[" * 10**6, b'{"a":' * 10**5, b"\x91" * 10**6, b"\xef\xbb\xbf" + b"[" * 10**6]
    assert outcome(*deep) == ([], [MessageFault.TOO_DEEP] * 4)


@pytest.mark.parametrize(
    ("limit", "step", "message"),
    [
        (limits.MAX_SENSOR, 1, lambda n: {"sensor": "s" * n, "value": 1}),
        (limits.MAX_MAGNITUDE, 1e15, lambda x: {"sensor": "s", "value": x}),
        (limits.MAX_CHANNELS, 1, lambda n: {"value": {f"c{c}": 1 for c in range(n)}}),
    ],
)
def test_readings(limit, step, message):
    within, past = ReadingDecoder(FieldSettings())([record(message(limit + n)) for n in (0, step)])
    assert len(within) == 1
    assert past.fault == MessageFault.TOO_LARGE


def test_a_labels_length():
    within, past = (
        read_command({"id": "w", "label": "x" * (limits.MAX_LABEL + n)}).action for n in (0, 1)
    )
    assert (type(within), type(past)) == (Label, InvalidMessage)


def test_classes():
    engine, windows = LocalEngine(EngineSettings()), signals.windows(limits.MAX_CLASSES + 1)
    answers = [engine.command(Label(each.id, each.id, window=each)) for each in windows]
    assert list(map(type, answers)) == [Applied] * limits.MAX_CLASSES + [Rejected]


def test_waiting_labels(monkeypatch):
    monkeypatch.setattr("seshapelets_stream.engine.commands.label.MAX_WAITING", 20)
    engine = LocalEngine(EngineSettings())
    answers = [engine.command(Label("wear", f"w-{n}")) for n in range(21)]
    assert answers[:20] == [None] * 20
    assert "20 labels are already waiting" in answers[20].reason
