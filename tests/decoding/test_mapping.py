import base64
import math
import struct

import pytest

from seshapelets_stream.decoding.formats.sparkplug import Births
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage
from tests.decoding import sparkplug as sp
from tests.decoding.forms import START, record

POINTS = list(range(-4, 4))


def content(message, **fields):
    return ReadingDecoder(FieldSettings(**fields))([record(message, key=b"key")])[0]


def values(readings):
    """By sensor, channel and milliseconds after START, with None for a gap."""
    if isinstance(readings, InvalidMessage):
        raise readings
    return {
        (each.sensor, name, each.time // 1000 - START): None if math.isnan(value) else value
        for each in readings
        for name, value in zip(each.channels, each.values, strict=True)
    }


def test_an_entry_takes_what_it_lacks_from_the_objects_around_it():
    tags = [{"id": "a", "v": 1, "t": START + 5}, {"id": "b", "v": "2.5"}]
    message = {"t": START, "lines": {"north": {"tags": tags}, "south": {"tags": []}}}
    fields = {"values_field": ("v",), "ts_field": "t", "sensor_field": "{@key}/{line}/{id}"}
    assert values(content(message, each="lines.{line}.tags.*", **fields)) == {
        ("key/north/a", "v", 5): 1,
        ("key/north/b", "v", 0): 2.5,
    }


def test_a_path_that_leads_nowhere_is_a_dead_letter():
    assert "nothing at 'tags.*'; its fields are 'values'" in str(
        content({"values": []}, each="tags.*")
    )


def test_what_a_filter_leaves_out_is_counted_and_is_no_dead_letter():
    tags = {"pump1.amps": 1, "pump1.mode": "auto", "pump1.bar": 2, "fan1.amps": "?", "odd": {}}
    found = content(
        {"ts": START} | tags,
        each="{tag}",
        sensor_field="tag",
        tag_pattern="{sensor}.{channel}",
        sensors=("pump*",),
        channel_names=("amps,bar",),
    )
    assert values(found) == {("pump1", "amps", 0): 1, ("pump1", "bar", 0): 2}
    assert (len(found), found.filtered, found.unreadable) == (1, 3, 0)
    decoded = WindowDecoder(FieldSettings(sensors=("a[1]",)))(
        [record({"sensor": name, "values": row}) for name, row in (("a[1]", POINTS), ("a1", 7))]
    )
    assert ([w.sensor for w in decoded.windows], decoded.filtered, decoded.refused) == (
        ["a[1]"],
        1,
        [],
    )


def test_text_costs_only_its_own_tag():
    found = content({"ts": START, "a": 1, "b": "on", "c": True}, each="{n}", sensor_field="n")
    assert (values(found), found.unreadable, found.filtered) == ({("a", "", 0): 1}, 1, 1)


def test_readings_with_no_sensor_and_no_key_are_refused_if_a_field_might_name_one():
    decode, reading = ReadingDecoder(FieldSettings(quality_field="q")), {"ts": START, "value": 1}
    alone, named = decode([record(reading | {"q": True}), record(reading | {"pump": "a"})])
    assert values(alone) == {("sensor", "", 0): 1}
    assert "see --sensor-field" in str(named)


def test_json_in_a_string():
    assert values(content(f'{{"ts": {START}, "value": 1}}')) == {("key", "", 0): 1}


@pytest.mark.parametrize(
    ("code", "good", "is_good"),
    [
        *((code, (), True) for code in (True, "GOOD", "OK (0x0)", 192, "216", None)),
        *((code, (), False) for code in (False, "Bad", "Uncertain", 0, 64, 500, [], "not good")),
        (0, ("0",), True),
        ("0x40000000", ("0..1073741823",), False),
        (192, ("fine,3",), False),
    ],
)
def test_quality(code, good, is_good):
    message = {"ts": START, "value": 5, "q": code}
    found = values(content(message, quality_field="q", good_quality=good))
    assert list(found.values()) == [5 if is_good else None]


@pytest.mark.parametrize("value", [-999.9, "-999.90", -999.9000244140625, " shutdown", 1e35])
def test_a_marker_is_a_gap_in_a_reading_and_in_a_window(value):
    markers = {"missing_value": ("-999.9", "Shutdown", "1e35")}
    assert list(values(content({"ts": START, "value": value}, **markers)).values()) == [None]
    [window] = WindowDecoder(FieldSettings(**markers))([record([0, value, *range(2, 8)])]).windows
    assert window.values.tolist() == [list(range(8))]


@pytest.mark.parametrize(
    ("kind", "code"), [("int16", "<8h"), ("int32be", ">8i"), ("float64", "<8d")]
)
def test_packed_waveforms(kind, code):
    data, fields = struct.pack(code, *POINTS), FieldSettings(sample_type=kind)
    in_json = WindowDecoder(fields)([record({"data": base64.b64encode(data).decode()})])
    raw = WindowDecoder(fields, "raw")([record(data), record(data[:-1])])
    assert [w.values.tolist() for w in in_json.windows + raw.windows] == [[POINTS]] * 2
    assert f"not a whole number of {kind}" in str(raw.refused[0][1])


def test_waveforms_of_one_message_get_different_ids():
    waves = [{"sensor": name, "axis": axis, "values": POINTS} for name in "ab" for axis in "xy"]
    decoded = WindowDecoder(FieldSettings(each="w.*", channel_field="axis"))([record({"w": waves})])
    assert [(w.id, w.sensor, w.channels) for w in decoded.windows] == [
        ("0:0/0", "a", ("x", "y")),
        ("0:0/1", "b", ("x", "y")),
    ]


def test_debezium_reads_new_rows_by_their_own_time():
    row = {
        "tag": "a",
        "at": START * 1000,
        "v": base64.b64encode((-1234).to_bytes(2, signed=True)).decode(),
    }
    fields = {"values_field": ("v",), "sensor_field": "tag", "ts_field": "at", "decimal_scale": 2}
    for op, expected in (("c", {("a", "v", 0): -12.34}), ("u", {})):
        assert (
            values(content({"after": row, "op": op, "ts_ms": 1}, preset="debezium", **fields))
            == expected
        )
    misspelt = content({"after": row, "op": "c"}, preset="debezium", **fields | {"ts_field": "ta"})
    assert "has no 'ta'" in str(misspelt)


def test_opc_ua_values_in_each_form():
    payload = {
        "bare": 1,
        "long": {"Value": {"Type": 8, "Body": "9007199254740992"}},
        "nan": {"Value": "NaN"},
        "uncertain": {"Value": 4, "StatusCode": {"Code": 0x40000000}},
        "bad": {"Status": 0x80000000},
        "Status": {"Value": 6, "Status": 0x00960000, "SourceTimestamp": START + 9},
    }
    found = values(content([{"Timestamp": START, "Payload": payload}], preset="opcua"))
    assert {name: (ms, value) for (_, name, ms), value in found.items()} == {
        "bare": (0, 1),
        "long": (0, 2**53),
        **dict.fromkeys(("nan", "uncertain", "bad"), (0, None)),
        "Status": (9, 6),
    }


def test_senml_units_are_different_series():
    pack = [{"bn": "d", "bt": START / 1000, "bu": "%RH"}, {"v": 20}, {"u": "lon", "v": 24}]
    assert values(content(pack)) == {("d", "%RH", 0): 20, ("d", "lon", 0): 24}
    assert values(content(pack[:2])) == {("d", "", 0): 20}


def test_too_many_entries():
    message = {"v": [0] * limits.MAX_ENTRIES}
    assert f"over {limits.MAX_ENTRIES} entries" in str(content(message, each="v.*"))


@pytest.mark.parametrize(
    "wrong",
    [
        {"tag_pattern": "{channel}"},
        {"tag_pattern": "{sensor}{channel}"},
        {"where": ("op",)},
        {"sample_type": "int12"},
        {"good_quality": ("1",)},
        {"quality_field": "q", "good_quality": ("a..b",)},
    ],
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(UserError, match=f"--{[*wrong][-1].replace('_', '-')}"):
        FieldSettings(**wrong)


class Node:
    def __init__(self):
        self.decoder, self.births = (
            ReadingDecoder(FieldSettings(), "sparkplug", cut=CutSettings(8, interval=1)),
            Births(),
        )

    def send(self, kind, payload, device="/d"):
        topic = [("mqtt.topic", f"spBv1.0/g/{kind}/n{device}".encode())]
        each = record(payload, headers=topic, timestamp=START + 5000)
        return self.decoder.resolve(self.decoder([each])[0], each, self.births)


def test_sparkplug_aliases_need_the_last_birth():
    node = Node()
    assert "no birth of 'g/n/d' in this partition explains alias 1" in str(
        node.send("DDATA", sp.DATA)
    )
    node.send("DBIRTH", sp.BIRTH)
    assert values(node.send("DDATA", sp.DATA)) == {
        ("g/n/d", "amps", 1000): 2.5,
        ("g/n/d", "rpm", 1000): -3,
    }
    assert values(node.send("DCMD", sp.DATA)) == {}
    assert values(node.send("NDEATH", b"", "")) == dict.fromkeys(
        [("g/n/d", "amps", 5000), ("g/n/d", "rpm", 5000)]
    )
    assert (
        values(node.send("NBIRTH", sp.payload(START, sp.metric(1, "bdSeq", None, sp.INT64)), ""))
        == {}
    )
    assert "no birth" in str(node.send("DDATA", sp.DATA))


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        (sp.metric(0xFF, "m", datatype=sp.INT8), [-1]),
        (sp.metric(0xFFFFFFFF, "m", datatype=sp.INT8), [-1]),
        (sp.metric(2**64 - 5, "m", datatype=sp.INT64, field=11), [-5]),
        (sp.metric(2**32 - 1, "m", datatype=sp.UINT32), [2**32 - 1]),
        (sp.metric(0.5, "m", field=12), [0.5]),
        (sp.metric(None, "m", datatype=sp.FLOAT), [None]),
        (sp.metric(0.5, "m", quality=500), [None]),
        (sp.metric(0.5, "m", quality=0), [None]),
        (sp.metric(START, "m", datatype=sp.DATETIME, field=11), []),
        (sp.metric("12", "m", datatype=sp.STRING), []),
        (sp.metric(struct.pack("<2h", -7, 8), "m", datatype=23), [-7]),
    ],
)
def test_sparkplug_values(metric, expected):
    assert list(values(Node().send("DDATA", sp.payload(START, metric))).values()) == expected


def test_sparkplug_s_text_and_switches_are_no_loss_and_a_stale_will_is_no_death():
    def session(number):
        return sp.metric(number, "bdSeq", None, sp.INT64)

    node, others = (
        Node(),
        (sp.metric("a", "fw", 2, sp.STRING), sp.metric(True, "on", 3, sp.BOOLEAN)),
    )
    born = node.send(
        "NBIRTH", sp.payload(START, session(4), sp.metric(1.5, "x", 1, sp.DOUBLE), *others), ""
    )
    assert (len(born), born.filtered, born.unreadable) == (1, 2, 0)
    assert values(node.send("NDEATH", sp.payload(START, session(3)), "")) == {}
    assert values(node.send("NDEATH", sp.payload(START, session(4)), "")) == {
        ("g/n", "x", 5000): None
    }


def test_sparkplug_births_are_bounded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ALIASES", 7)
    node = Node()
    found = [node.send("DBIRTH", sp.BIRTH, device) for device in ("/a", "/b", "/b", "/c")]
    assert [isinstance(each, InvalidMessage) for each in found] == [False, False, False, True]


def test_a_status_object_is_a_quality():
    message = {"ts": START, "value": 0, "status": {"Code": 2**31, "Symbol": "Bad"}}
    assert [*values(content(message, quality_field="status")).values()] == [None]


def test_a_channel_of_several_arrays_is_not_cut_to_its_first():
    message = {"values": {"x": [POINTS, POINTS]}}
    assert "several arrays" in str(content(message, missing_value=("-9999",)))
