import json
import struct

import msgspec
import numpy as np
import pytest

from seshapelets_stream.decoding.formats.avro import avro_reader
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.messages.errors import MessageFault
from seshapelets_stream.messages.fields import read_time
from tests.decoding.forms import SCHEMAS, START, WINDOW_FORMS, avro, float32, record, records

decode_windows = WindowDecoder(FieldSettings())

POINTS = [0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0]
WINDOW = {"id": "w-1", "sensor": "pümp", "ts": START + 7, "values": POINTS}


def schemas(schema_id):
    return avro_reader([json.dumps(SCHEMAS[schema_id])])


def one(message, decode=decode_windows, **fields):
    decoded = decode([record(message, **fields)])
    assert decoded.refused == []
    [window] = decoded.windows
    return window


def plain(window):
    [values] = window.values.tolist()
    return {"id": window.id, "sensor": window.sensor, "ts": window.ts, "values": values}


@pytest.mark.parametrize("form", WINDOW_FORMS)
def test_every_form_needs_no_format(form):
    decode = WindowDecoder(FieldSettings(), "auto", schemas)
    assert plain(one(WINDOW_FORMS[form](WINDOW), decode)) == WINDOW


def test_float32_has_its_fields_in_headers():
    decode, (value, headers) = WindowDecoder(FieldSettings(), "float32"), float32(WINDOW)
    assert plain(one(value, decode, headers=headers)) == WINDOW
    two = one(value + struct.pack("<8f", *range(8)), decode, headers=[("channels", b"y, x")])
    assert (two.channels, two.values.tolist()) == (("x", "y"), [list(range(8)), POINTS])
    refused = decode(records([value[:-1], b"[1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16]"])).refused
    assert ["whole number" in str(refused[0][1]), "is text" in str(refused[1][1])] == [True, True]


def test_what_a_message_leaves_out_comes_from_its_record():
    window = one(POINTS, key=b"pump-3", partition=2, offset=17)
    assert plain(window) == {"id": "2:17", "sensor": "pump-3", "ts": START, "values": POINTS}


@pytest.mark.parametrize("name", ["values", "VALUE", "Data", "samples"])
def test_the_names_of_the_values(name):
    assert plain(one({name: POINTS, "id": 17}))["values"] == POINTS


def test_paths_lead_into_nested_messages():
    fields = FieldSettings(("body.0.y", "body.0.x"), "meta.Device", "meta.at.utc", "seq")
    message = {
        "body": [{"x": POINTS, "y": POINTS[::-1]}],
        "meta": {"device": "d", "at.utc": START // 1000},
        "seq": 4,
    }
    window = one(message, WindowDecoder(fields))
    assert (window.id, window.sensor, window.ts) == ("4", "d", START)
    assert window.values.tolist() == [POINTS, POINTS[::-1]]
    [(_, invalid)] = WindowDecoder(fields)([record(message | {"meta": {}})]).refused
    assert "no 'meta.Device'" in str(invalid)


@pytest.mark.parametrize("gap", ["null", "NaN", "Infinity", "-Infinity", '"NaN"'])
def test_gaps_are_interpolated_and_edges_repeated(gap):
    window = one(f'{{"values": [{gap}, 1, 2, {gap}, {gap}, 8, 9, {gap}]}}'.encode())
    assert window.values.tolist() == [[1, 1, 2, 4, 6, 8, 9, 9]]


@pytest.mark.parametrize(
    "time",
    [
        *(1766300000.123, 1766300000123, 1766300000123456, 1766300000123456789, "1766300000123"),
        *("2025-12-21T06:53:20.123Z", "2025-12-21 06:53:20.1234567", "2025-12-21t06:53:20.123z"),
        "2025-12-21T08:53:20.123+02:00",
    ],
)
def test_times(time):
    assert read_time(time) == 1766300000123


@pytest.mark.parametrize("time", ["2026-03-14 08.30", "2026-03-14T08:30,5"])
def test_a_fraction_of_an_hour_or_a_minute_is_refused(time):
    with pytest.raises(ValueError, match="must be a time"):
        read_time(time)


def test_a_tombstone_is_counted():
    decoded = decode_windows(records([None, POINTS]))
    assert (decoded.tombstones, len(decoded.windows), decoded.refused) == (1, 1, [])


@pytest.mark.parametrize(
    ("message", "fault", "words"),
    [
        (b"", MessageFault.NO_VALUES, "empty"),
        (b"{nonsense", MessageFault.UNREADABLE, "not JSON"),
        (msgspec.msgpack.encode(WINDOW)[:-1], MessageFault.UNREADABLE, "not MessagePack"),
        (b"\xdd\xff\xff\xff\xff", MessageFault.UNREADABLE, "not MessagePack"),
        (avro(1, WINDOW), MessageFault.UNREADABLE, "--schema-registry"),
        ({"wave": POINTS}, MessageFault.NO_VALUES, "its fields are 'wave': see --values-field"),
        ({"schema": 1, "payload": WINDOW, "more": 1}, MessageFault.NO_VALUES, "no 'values'"),
        ({"sensor": "s", "value": 0.4}, MessageFault.WRONG_TYPE, "--window-size"),
        (b"m,a=b value=1 1766300000000000000", MessageFault.WRONG_TYPE, "--window-size"),
        (b"0.4", MessageFault.WRONG_TYPE, "--window-size"),
        ([{"n": "a", "v": 1}], MessageFault.WRONG_TYPE, "--window-size"),
        ([*POINTS, True], MessageFault.WRONG_TYPE, "'values[8]' must be a number"),
        ([*POINTS, "1_0"], MessageFault.WRONG_TYPE, "'values[8]' must be a number"),
        ([*POINTS, [1]], MessageFault.WRONG_TYPE, "'values[8]' must be a number"),
        (WINDOW | {"ts": "yesterday"}, MessageFault.WRONG_TYPE, "'ts' must be a time"),
        ({"values": {"x": POINTS, "y": POINTS * 2}}, MessageFault.CHANNELS, "equally long"),
    ],
)
def test_an_error_says_what_to_change(message, fault, words):
    [(_, invalid)] = decode_windows([record(message)]).refused
    assert invalid.fault == fault
    assert words in str(invalid)


def test_a_named_format_takes_no_other():
    forms = [WINDOW_FORMS[name](WINDOW) for name in ("json", "msgpack", "avro")]
    for index, name in enumerate(("json", "msgpack", "avro")):
        [window] = WindowDecoder(FieldSettings(), name, schemas)(records(forms)).windows
        assert window.source.offset == index
        assert np.array_equal(window.values, [POINTS])
