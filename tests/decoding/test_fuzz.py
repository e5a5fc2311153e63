"""Whatever the bytes, a record ends as usable input or a dead letter, and nothing is raised."""

import copy
import json
from typing import get_args

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.admin.record_findings import Diagnosis
from seshapelets_stream.decoding.formats.avro import avro_reader
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import (
    CutSettings,
    FieldSettings,
    Format,
    FormatSettings,
    InputSettings,
    Preset,
)
from seshapelets_stream.decoding.windows import Decoded, WindowDecoder
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.commands import decode_command
from seshapelets_stream.messages.dead_letter import dead_letter_record
from seshapelets_stream.messages.window import window_document
from seshapelets_stream.windowing.partition import PartitionWindower
from tests.admin.detection.topics import TOPICS
from tests.decoding import forms, sparkplug

WINDOW = {"id": "w", "sensor": "s", "ts": forms.START, "values": [0.5 * n for n in range(8)]}
PAIRS = [(forms.START + n, 0.5) for n in range(9)]
SEEDS = [
    *(write(WINDOW) for write in forms.WINDOW_FORMS.values()),
    *(write("s", PAIRS)[0] for write in forms.READING_FORMS.values()),
    forms.float32(WINDOW)[0],
]
READERS = {n: avro_reader([json.dumps(schema)]) for n, schema in forms.SCHEMAS.items()}
NAMES = [
    *("values", "value", "id", "sensor", "ts", "schema", "payload", "name", "tags", "fields"),
    *("timestamp", "metrics", "bn", "bt", "bv", "bver", "n", "t", "v", "x", "y", "label", "op"),
]
FIELDS = [FieldSettings(), FieldSettings(("x", "y")), FieldSettings(("x.0",), "n", "t.v", "name")]

leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.floats(),
    st.integers(-(2**63), 2**64 - 1),
    st.text(max_size=4),
    st.sampled_from([WINDOW["values"], "0001-01-01T00:00+23:00", "1e999", forms.START, "²"]),
)
documents = st.recursive(
    leaves,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=5)
    ),
    max_leaves=12,
)
SHAPES = [
    WINDOW,
    {"sensor": "s", "ts": 1, "value": 1},
    {"name": "m", "tags": {"n": "a"}, "fields": {"x": 1}, "timestamp": 1},
    {"bn": "a", "bt": 1, "bv": 1, "n": "x", "t": 1, "v": 1},
]
odd_keys = st.dictionaries(
    st.none() | st.integers(0, 3) | st.binary(max_size=2), leaves, max_size=2
)


@st.composite
def altered(draw):
    shape = draw(st.sampled_from(SHAPES))
    document = shape | {draw(st.sampled_from(list(shape))): draw(documents | odd_keys)}
    return msgspec.msgpack.encode([document] if draw(st.booleans()) else document)


@st.composite
def damaged(draw, seeds=SEEDS):
    data = draw(st.sampled_from(seeds))
    at = draw(st.integers(0, len(data)))
    return data[:at] + draw(st.binary(max_size=4)) + data[at + draw(st.integers(0, 6)) :]


messages = st.one_of(
    st.binary(max_size=40),
    damaged(),
    altered(),
    documents.map(forms.dumps),
    st.text(' ,="\\\n#mv1i.', max_size=20).map(str.encode),
)
headers = st.lists(st.tuples(st.sampled_from(["id", "ts", "channels"]), st.binary(max_size=4)))


def check(decoded):
    for window in decoded.windows:
        assert window.values.dtype == np.float64
        assert window.values.shape[0] == len(window.channels)
        assert window.values.shape[1] >= limits.MIN_POINTS
        assert np.abs(window.values).max() <= limits.MAX_MAGNITUDE
        msgspec.msgpack.encode(window_document(window))
    for record, invalid in decoded.refused:
        assert (
            0 < len(dict(dead_letter_record(record, invalid, "t", 1000).headers)["reason"]) < 2000
        )


@pytest.mark.parametrize("format", get_args(Format))
@settings(max_examples=120)
@given(st.lists(messages, max_size=6), st.sampled_from(FIELDS), st.none() | st.binary(), headers)
def test_every_decoder(format, values, fields, key, headers):
    records = forms.records(values, key=key, headers=headers)

    def schemas(schema_id):
        return READERS.get(schema_id, READERS[1])

    check(decoded := WindowDecoder(fields, format, schemas)(records))
    assert len(decoded.windows) + len(decoded.refused) == len(records)

    windower = PartitionWindower(InputSettings(FormatSettings(), fields, CutSettings(8)), 0)
    contents = ReadingDecoder(fields, format, schemas)(records)
    counts = windower.feed(records, contents, decoded := Decoded())
    check(decoded)
    assert counts.taken + len(decoded.windows) + len(decoded.refused) >= len(records)
    assert windower.dump()


MAPPED = [
    *(FieldSettings(preset=each) for each in get_args(Preset)),
    FieldSettings(("v",), "{n}/{name}", "t", channel_field="x", each="values.*|{name}.*"),
    FieldSettings(each="{n}", sensor_field="n", tag_pattern="{sensor}e{channel}", where=("v!=1",)),
    FieldSettings(quality_field="n", missing_value=("0", "²"), channel_names=("x,y",)),
    FieldSettings(sample_type="int16be", sensors=("s*",), id_field="{id}{ts}"),
    FieldSettings(decimal_scale=2),
]
PLANT_SEEDS = [next(each.messages())[1] for each in TOPICS.values()]


@st.composite
def altered_inside(draw):
    """A plant's message, with one value at any depth replaced."""
    holder = [copy.deepcopy(draw(st.sampled_from([s for s in PLANT_SEEDS if type(s) is dict])))]
    node, key = holder, 0
    while isinstance(node[key], dict | list) and node[key] and draw(st.integers(0, 5)):
        node = node[key]
        key = draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    node[key] = draw(documents | odd_keys)
    return msgspec.msgpack.encode(holder[0])


@settings(max_examples=400)
@given(
    st.lists(messages | altered_inside(), max_size=4),
    st.sampled_from(MAPPED),
    st.sampled_from([CutSettings(8), CutSettings(8, interval=0.001, max_gap=9, fill=("x=hold",))]),
)
def test_the_mapping(values, fields, cut):
    records = forms.records(values, key=b"s")
    check(WindowDecoder(fields)(records))
    check_readings(records, InputSettings(FormatSettings(), fields, cut))


@settings(max_examples=300)
@given(st.lists(damaged([sparkplug.BIRTH, sparkplug.DATA]), max_size=4), st.data())
def test_sparkplug(values, data):
    kinds = st.sampled_from(["DBIRTH", "DDATA", "DDEATH", "NDEATH", "NBIRTH", "DCMD", "X"])
    records = [
        forms.record(each, key=f"spBv1.0/g/{data.draw(kinds)}/n/d".encode(), offset=offset)
        for offset, each in enumerate([sparkplug.BIRTH, *values])
    ]
    check_readings(
        records, InputSettings(FormatSettings("sparkplug"), cut=CutSettings(8, interval=1))
    )


@settings(max_examples=60, deadline=None)
@given(st.lists(messages | altered_inside(), min_size=1, max_size=3), st.sampled_from([None, 8]))
def test_the_doctor(values, size):
    records = forms.records(values * 12, key=b"s")
    assert list(Diagnosis.of(records, InputSettings(cut=CutSettings(size)), None).findings())


def check_readings(records, given):
    windower = PartitionWindower(given, 0)
    windower.feed(records, ReadingDecoder.of(given)(records), decoded := Decoded())
    check(decoded)
    assert PartitionWindower.load(given, windower.dump()).dump() == windower.dump()


@settings(max_examples=600)
@given(st.sampled_from(SEEDS), st.data(), st.sampled_from(FIELDS))
def test_a_damaged_reading_after_a_sound_one(sound, data, fields):
    records = forms.records([sound, data.draw(damaged([sound]))], key=b"k")
    _, after = ReadingDecoder(fields)(records)
    [alone] = ReadingDecoder(fields)(records[1:])
    assert repr([after]) == repr(alone) or repr(after) == repr(alone)


@given(messages)
def test_commands(value):
    assert decode_command(forms.record(value, offset=3)).origin.position.offset == 3
