"""Protobuf through a descriptor file. tests/broker has it through the registry."""

import base64
import math
import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.broker.schema_registry import schemas_of
from seshapelets_stream.decoding.formats import protobuf
from seshapelets_stream.decoding.formats.protobuf import protobuf_reader
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import FieldSettings, FormatSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.documents import check_nesting
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from tests.decoding.forms import START, framed, records
from tests.decoding.protobuf_forms import COMMON, PLANT, descriptor_file, file, message, serialized
from tests.decoding.test_fuzz import check

POINTS = [0, 1, 0, -2.5, 4, 5, 6, 0]
READ = protobuf_reader([(each.name, serialized(each)) for each in (COMMON, PLANT)])
AS_READING, AS_CAPTURE, AS_LEVEL = b"\0", b"\x02\x02", b"\x04\x02\x02"


def schemas(path, name=None):
    return schemas_of(FormatSettings("protobuf", proto_descriptor=path, proto_message=name))


def reader(text):
    read = protobuf_reader([("one.proto", serialized(file(text)))])
    return lambda data: read(b"\0" + data)


@pytest.fixture
def readings(tmp_path):
    def decode(name, values, **fields):
        known = schemas(descriptor_file(tmp_path), name)
        contents = ReadingDecoder(FieldSettings(**fields), "protobuf", known)(
            records(values, key=b"key")
        )
        return [
            str(content)
            if isinstance(content, InvalidMessage)
            else [
                (r.sensor, r.time, *(None if math.isnan(v) else v for v in r.values))
                for r in content
            ]
            for content in contents
        ]

    return decode


def test_a_zero_that_is_not_sent_is_a_reading(readings):
    at = {"seconds": START // 1000, "nanos": 123_456_789}
    sent = [message("Reading", sensor="p", ts=at, value=value) for value in (1.5, 0)]
    assert len(sent[1]) == len(sent[0]) - 9
    time = START * 1000 + 123_456
    assert readings("Reading", sent) == [[("p", time, 1.5)], [("p", time, 0)]]


def test_a_message_may_be_empty_or_look_like_white_space(readings):
    sent = [message("Capture.Level", value=value) for value in (0, 5)]
    assert sent == [b"", b" \n"]
    assert readings("Level", sent) == [[("key", START * 1000, value)] for value in (0, 5)]


@pytest.mark.parametrize(("field", "zero"), [("rms", 0), ("load", {"value": 0})])
def test_a_field_with_presence_tells_a_zero_from_a_gap(readings, field, zero):
    sent = [message("Capture", ts=START, **{field: zero}), message("Capture", ts=START)]
    found = readings("Capture", sent, values_field=(field,))
    assert [value for [(_, _, value)] in found] == [0, None]


def test_an_enum_is_its_name_and_an_unknown_one_is_not_good(readings):
    sent = [message("Reading", value=2, quality=code) for code in (0, 1, 7)]
    found = readings("Reading", sent, quality_field="quality")
    assert [value for [(_, _, value)] in found] == [2, None, None]


def test_a_map_is_read_in_the_order_of_its_keys(readings):
    tags = {f"tag{n}": n for n in (3, 0, 2, 4, 1)}
    sent = message("Capture", ts=START, tags=tags)
    [found] = readings("Capture", [sent], each="tags.{tag}", sensor_field="tag")
    assert found == [(f"tag{n}", START * 1000, n) for n in range(5)]


@pytest.mark.parametrize(
    ("sent", "fields"),
    [
        ({"values": POINTS}, {}),
        (
            {"packed": struct.pack("<8f", *POINTS)},
            {"values_field": ("packed",), "sample_type": "float32"},
        ),
        ({"extra": {"x": POINTS, "none": None}}, {"values_field": ("extra.x",)}),
    ],
)
def test_a_window_keeps_its_64_bit_id_and_time(tmp_path, sent, fields):
    data = message("Capture", id=2**64 - 1, ts=START * 10**6 + 999_999, **sent)
    decode = WindowDecoder(
        FieldSettings(**fields), "protobuf", schemas(descriptor_file(tmp_path), "plant.Capture")
    )
    windows = decode(records([data, framed(7, AS_CAPTURE + data)])).windows
    found = [(each.id, each.ts, each.values.tolist()) for each in windows]
    assert found == [(str(2**64 - 1), START, [POINTS])] * 2


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (message("Capture", id=5), "'sensor' has another type"),
        (b"\x0a\x01p\x1d" + struct.pack("<f", 1.5), "'value' has another type"),
        (message("Capture", rms=1.5), "none of its fields"),
        (message("Reading", value=1.5)[:-1], "damaged"),
        (b"\x0a\x01\xff", "damaged"),
        (b'{"value": 1.5}', "damaged"),
        (message("Reading", ts={"seconds": 2**60}), "Timestamp is not valid"),
        (message("Reading", ts={"nanos": -1}), "Timestamp is not valid"),
        (framed(1, AS_LEVEL + b" \x02"), "message at [1, 1]"),
    ],
)
def test_another_type_is_refused_and_not_read_as_zero(readings, data, reason):
    [found] = readings("Reading", [data])
    assert reason in found


def test_a_newer_sender_may_add_fields(readings):
    data = message("Reading", sensor="p", value=2) + b"\x78\x01"
    assert readings("Reading", [data]) == [[("p", START * 1000, 2)]]


def test_proto2_has_defaults_required_fields_and_closed_enums():
    read = reader("""
        enum_type { name: "E" value { name: "OK" number: 1 } }
        message_type {
          name: "M"
          field { name: "a" number: 1 type: TYPE_INT32 label: LABEL_REQUIRED }
          field { name: "b" number: 2 type: TYPE_INT32 }
          field { name: "c" number: 3 type: TYPE_INT32 default_value: "7" }
          field { name: "e" number: 4 type_name: "E" }
        }""")
    assert read(b"\x08\x00") == {"a": 0, "b": None, "c": 7, "e": None}
    with pytest.raises(InvalidMessage, match="required"):
        read(b"\x10\x01")
    with pytest.raises(InvalidMessage, match="unknown enum value"):
        read(b"\x08\x00\x20\x09")


@pytest.mark.parametrize("folder", ["type", "types"])
def test_the_imports_that_a_registry_does_not_list(folder):
    read = reader(f"""
        syntax: "proto3"
        dependency: ["confluent/meta.proto", "confluent/{folder}/decimal.proto",
          "google/type/date.proto", "google/type/month.proto", "google/protobuf/duration.proto"]
        message_type {{
          name: "Row"
          field {{ name: "flow" number: 1 type_name: "confluent.type.Decimal" }}
          field {{ name: "day" number: 2 type_name: ".google.type.Date" type: TYPE_MESSAGE }}
          field {{ name: "month" number: 3 type_name: "google.type.Month" }}
          field {{ name: "took" number: 4 type_name: "google.protobuf.Duration" }}
        }}""")
    data = b"\x0a\x06\x0a\x02\xfb\x2e\x18\x02" + b"\x12\x02\x10\x03\x18\x03" + b"\x22\x02\x08\x05"
    assert read(data) == {"flow": -12.34, "day": b"\x10\x03", "month": 3, "took": 5}


def nested(levels):
    return {"parts": [nested(levels - 1)]} if levels else {}


def test_nesting_has_the_limit_of_json():
    check_nesting(READ(AS_CAPTURE + message("Capture", **nested(15))))
    with pytest.raises(InvalidMessage) as refused:
        READ(AS_CAPTURE + message("Capture", **nested(16)))
    assert refused.value.fault == MessageFault.TOO_DEEP


def test_empty_entries_cannot_exhaust_memory(monkeypatch):
    monkeypatch.setattr(protobuf, "MAX_FIELDS", 900)
    assert len(READ(AS_CAPTURE + b"\x4a\x00" * 99)["parts"]) == 99
    with pytest.raises(InvalidMessage, match="over 900 fields"):
        READ(AS_CAPTURE + b"\x4a\x00" * 100)
    fields = " ".join(
        f'field {{ name: "f{n}" number: {n} type: TYPE_DOUBLE }}' for n in range(1, 1025)
    )
    read = reader(f"""
        message_type {{
          name: "Rows" field {{ name: "rows" number: 1 type_name: "Row" label: LABEL_REPEATED }}
        }}
        message_type {{ name: "Row" {fields} }}""")
    with pytest.raises(InvalidMessage, match="the limit for Rows is 131072"):
        read(b"\x0a\x00" * 70_000)


def test_the_only_outermost_type_needs_no_name(tmp_path):
    types = file("""
        name: "a.proto"
        message_type { name: "Part" field { name: "n" number: 1 type: TYPE_INT32 } }
        message_type { name: "Whole" field { name: "part" number: 1 type_name: "Part" } }""")
    read = schemas(descriptor_file(tmp_path, [types]))(None)
    assert read(b"\x0a\x02\x08\x05") == {"part": {"n": 5}}


@pytest.mark.parametrize("name", [None, "Readings"])
def test_an_unclear_name_lists_the_types(tmp_path, name):
    with pytest.raises(UserError, match=r"--proto-message .* plant\.Capture, plant\.Reading$"):
        schemas(descriptor_file(tmp_path), name)


def test_an_unusable_descriptor_file_is_explained(tmp_path):
    with pytest.raises(UserError, match="cannot read"):
        schemas(tmp_path / "absent")
    with pytest.raises(UserError, match=r"lacks 'common\.proto'.*--include_imports"):
        schemas(descriptor_file(tmp_path, [PLANT]))
    damaged_map = file(str(PLANT))
    damaged_map.message_type[1].nested_type[0].field[1].number = 3
    with pytest.raises(UserError, match="damaged map"):
        schemas(descriptor_file(tmp_path, [COMMON, damaged_map]), "Capture")
    for content in (b'syntax = "proto3";\n', b"", PLANT.SerializeToString()):
        (path := tmp_path / "plant.proto").write_bytes(content)
        with pytest.raises(UserError, match="--descriptor_set_out"):
            schemas(path)


@st.composite
def damaged(draw, *samples):
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 2))] = draw(st.binary(max_size=2))
    return bytes(data)


SAMPLES = (
    AS_READING + message("Reading", sensor="p", ts={"seconds": 5}, value=1, quality=1),
    AS_CAPTURE + message("Capture", id=1, values=POINTS, tags={"a": 1}, load={"value": 2}),
    AS_CAPTURE + message("Capture", extra={"x": [1, "a", {}]}, packed=bytes(32), **nested(3)),
)
FIELDS = [
    FieldSettings(),
    FieldSettings(each="tags.{tag}", sensor_field="tag"),
    FieldSettings(values_field=("packed",), sample_type="float32"),
    FieldSettings(values_field=("extra.x",), quality_field="quality"),
]


@settings(max_examples=300)
@given(damaged(*SAMPLES) | st.binary(max_size=30), st.sampled_from(FIELDS))
def test_any_bytes_are_read_or_refused(data, fields):
    sent = records([framed(1, data)])
    check(WindowDecoder(fields, "protobuf", lambda _: READ)(sent))
    [content] = ReadingDecoder(fields, "protobuf", lambda _: READ)(sent)
    assert content is not None


@settings(max_examples=200)
@given(damaged(PLANT.SerializeToString()))
def test_any_schema_is_used_or_refused(schema):
    files = [(COMMON.name, serialized(COMMON)), (PLANT.name, base64.b64encode(schema).decode())]
    for sample in SAMPLES:
        with suppress(InvalidMessage):
            assert isinstance(protobuf_reader(files)(sample), dict)
