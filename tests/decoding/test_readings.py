import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.decoding.formats.line_protocol import read_lines
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.reading import Reading
from tests.decoding.forms import READING_FORMS, START, dumps, record, records
from tests.decoding.test_windows import schemas

NOW = START * 1000
PAIRS = [(START, 0.5), (START + 250, -1.25), (START + 500, 3.0)]


def read(*messages, fields=None, **more):
    contents = ReadingDecoder(fields or FieldSettings(), "auto", schemas)(records(messages, **more))
    return [each for one in contents for each in (one if isinstance(one, list) else [one])]


@pytest.mark.parametrize("form", READING_FORMS)
def test_every_form(form):
    fields = FieldSettings(sensor_field=None if form == "senml" else "sensor")
    readings = read(*READING_FORMS[form]("pump", PAIRS), fields=fields)
    assert [(r.sensor, r.time, r.stamped, r.values) for r in readings] == [
        ("pump", ts * 1000, True, (value,)) for ts, value in PAIRS
    ]


def test_a_bare_number_has_its_sensor_in_the_key():
    assert read(b"0.5", b"2\n", b'"1.5"', key=b"plant/pump") == [
        Reading("plant/pump", NOW, False, ("",), (value,)) for value in (0.5, 2, 1.5)
    ]


def test_several_fields_are_channels():
    expected = [Reading("s", NOW, True, ("x", "y"), (1, 2))] * 2
    message = {"sensor": "s", "ts": START, "y": 2, "x": 1, "battery": 3}
    assert read(message, message, fields=FieldSettings(("y,x",))) == expected
    assert read({"sensor": "s", "ts": START, "values": {"y": 2, "x": 1}}) == expected[:1]


def test_a_null_is_a_gap_but_a_message_with_no_value_is_refused():
    gap, invalid = read({"sensor": "s", "value": None}, {"sensor": "s", "rms": 1})
    assert math.isnan(gap.values[0])
    assert "--values-field" in str(invalid)


def test_sensors_are_not_merged_for_want_of_a_name():
    lone, invalid = read({"ts": START, "value": 1}, {"ts": START, "value": 1, "device": "a"})
    assert lone.sensor == "sensor"
    assert "'device': see --sensor-field" in str(invalid)


@pytest.mark.parametrize(
    "fields",
    [FieldSettings(("x,y",)), FieldSettings(sensor_field="machine"), FieldSettings(ts_field="at")],
)
def test_the_standard_window_passes_whatever_the_readings_fields_are_called(fields):
    message = {"id": "w", "sensor": "s", "values": {name: list(range(8)) for name in "xy"}}
    window, foreign = read(message, {**message, "site": "north"}, fields=fields)
    assert (window.id, window.sensor, window.channels) == ("w", "s", ("x", "y"))
    assert isinstance(foreign, InvalidMessage)


def test_a_whole_window_passes():
    [window] = read({"id": "w", "values": list(range(8))})
    assert window.id == "w"


def test_line_protocol_escapes_and_types():
    lines = (
        b"# a comment\n\nmy\\ meter\\,1,t\\=g=a\\ b\\,c,z=\xc3\xa9 f\\ 1=-1.5e3,i=-3i,u=4u,b=T,"
        b's="a \\"b\\", c=d\ne" -5\r\nm v=1'
    )
    assert read_lines(lines) == [
        {
            "name": "my meter,1",
            "tags": {"t=g": "a b,c", "z": "é"},
            "fields": {"f 1": -1500, "i": -3, "u": 4, "b": True, "s": 'a "b", c=d\ne'},
            "timestamp": -5,
        },
        {"name": "m", "tags": {}, "fields": {"v": 1}, "timestamp": None},
    ]


@pytest.mark.parametrize("line", ["m v=1.5i", "m v=", "m v=1 2 3", 'm v="a', "m,t= v=1", "m v=NaN"])
def test_what_is_not_line_protocol(line):
    with pytest.raises(InvalidMessage, match="line protocol"):
        read_lines(line.encode())


def test_a_telegraf_sensor_is_its_series_and_its_numbers_are_channels():
    expected = Reading("m,a=1,b=2", NOW, True, ("count", "x"), (3, 1.5))
    fields = {"x": 1.5, "count": 3, "ok": True, "state": "on"}
    metric = {
        "name": "m",
        "tags": {"b": "2", "a": "1"},
        "fields": fields,
        "timestamp": NOW // 10**6,
    }
    line = f'm,b=2,a=1 x=1.5,count=3i,ok=t,state="on" {NOW}000'.encode()
    assert read(metric, line) == [expected] * 2
    [chosen] = read(line, fields=FieldSettings(("x",), "tags.b"))
    assert (chosen.sensor, chosen.values) == ("2", (1.5,))
    assert "--values-field" in str(*read(line, fields=FieldSettings(("y",))))


def test_senml_bases_carry_forward_and_times_are_put_in_order():
    pack = [
        {"bn": "dev:1:", "bt": START / 1000, "bv": 100, "n": "a", "t": 1, "v": 1},
        {"n": "a", "t": -0.5, "v": 2},
        {"n": "door", "vb": True},
        {"bn": "dev:2", "bv": 0, "t": 2, "v": 3},
        {"bt": 0, "t": 5, "v": 4},
    ]
    assert [(r.sensor, r.time - NOW, r.stamped, *r.values) for r in read(pack)] == [
        ("dev:1:a", -500_000, True, 102),
        ("dev:1:a", 1_000_000, True, 101),
        ("dev:2", 2_000_000, True, 3),
        ("dev:2", 5_000_000, False, 4),
    ]


def test_senml_names_can_be_channels():
    pack = [{"bn": "pump/", "n": "x", "v": 1}, {"n": "y", "v": 2}, {"n": "battery", "v": 3}]
    readings = read(pack, fields=FieldSettings(("x", "y")))
    assert [(r.sensor, *r.channels) for r in readings] == [("pump", "x"), ("pump", "y")]


@pytest.mark.parametrize("extra", [{"bver": 11}, {"scale_": 2}])
def test_senml_that_must_be_understood_is_refused(extra):
    [invalid] = read([{"n": "a", "v": 1} | extra])
    assert "SenML" in str(invalid)


scalars = st.sampled_from([1, -0.5, 1e31, START, START // 1000, "s", "2", None, True, [1], 2**70])
objects = st.fixed_dictionaries(
    {"value": scalars}, optional=dict.fromkeys(["sensor", "ts", "time", "x"], scalars)
)
ODD_NUMBERS = ["-0", "-0i", "-0.0", "007", "0.10", "9" * 18, "-" + "9" * 19, "0." + "3" * 30]
lines = st.builds(
    "{} value={}{} {}".format,
    st.sampled_from(["m", "m,sensor=a", "m,sensor=b", "m\\ n"]),
    st.sampled_from(["1", "-2.5", "3i", "1.5i", "1e40", "t", '"1"', "1" * 40, *ODD_NUMBERS]),
    st.sampled_from(["", "", ",x=2", ",x=f"]),
    st.sampled_from([f"{NOW}999", f"{NOW}000\n", str(START), ""]),
).map(str.encode)
USUAL = [
    {"sensor": "s", "ts": START, "value": 1},
    {"sensor": "s", "ts": None, "time": START, "value": 1},
    {"value": 1, "x": 2},
    f"m,sensor=a value=1 {NOW}000".encode(),
    f"m,sensor=a value=1,x=2 {NOW}000".encode(),
    b"1",
    {"name": "m", "tags": {"sensor": "a"}, "fields": {"value": 1, "x": 2}, "timestamp": START},
]


@settings(max_examples=500)
@given(
    st.sampled_from(USUAL),
    st.data(),
    st.sampled_from(
        [FieldSettings(), FieldSettings(("value", "x")), FieldSettings(("x",), "sensor")]
    ),
    st.sampled_from([None, b"", b"key"]),
)
def test_a_fast_path_reads_just_as_the_general_path_does(first, data, fields, key):
    if isinstance(first, dict):
        changed = st.dictionaries(st.sampled_from(list(first)), scalars | objects, max_size=1)
        second = data.draw(objects | changed.map(lambda change: first | change))
    else:
        second = data.draw(lines | scalars.map(dumps))
    after = read(first, second, fields=fields, key=key)[1:]
    assert repr(after) == repr(read(second, fields=fields, key=key))


@settings(max_examples=200)
@given(st.sampled_from(USUAL), st.lists(st.none() | lines | objects | scalars, max_size=12))
def test_a_fast_path_stops_and_goes_on_at_the_right_records(usual, others):
    messages = [each for other in others for each in (usual, usual, other or usual)]
    alone = [each for message in messages for each in read(message, key=b"k")]
    assert repr(read(*messages, key=b"k")) == repr(alone)


@given(st.integers(0, 20), st.lists(st.integers(-2, 2), min_size=1), st.sampled_from([1, -1, 5]))
def test_a_column_of_times_is_read_as_each_would_be(power, steps, factor):
    times = [factor * 10**power + step for step in steps]
    messages = [{"sensor": "s", "ts": each, "value": 1} for each in times]
    alone = [each for message in messages for each in read(message)]
    assert repr(read(USUAL[0], *messages)[1:]) == repr(alone)


def test_tags_nested_too_deeply_for_a_fast_path_are_refused():
    deep = dumps(USUAL[-1] | {"tags": None}).replace(b"null", b"[" * 1500 + b"]" * 1500)
    _, invalid, after = read(USUAL[-1], deep, USUAL[-1])
    assert "nested" in str(invalid)
    assert after == read(USUAL[-1])[0]


@pytest.mark.parametrize(
    "odd",
    [
        *(f"m,sensor=a value={number} {NOW}000".encode() for number in ODD_NUMBERS),
        USUAL[3] + b"\0" + USUAL[3],
        USUAL[3] + b"\n" + USUAL[3],
        b"m,sensor=a",
    ],
)
def test_an_odd_line_among_usual_ones_is_read_as_it_would_be_alone(odd):
    messages = [USUAL[3], USUAL[3], odd, USUAL[3], USUAL[3]]
    assert repr(read(*messages)) == repr([each for one in messages for each in read(one)])


def test_keys_that_differ_only_in_case_are_read_as_they_would_be_alone():
    first, second = {"sensor": "a", "Value": 1, "VALUE": 2}, {"sensor": "a", "VALUE": 2, "Value": 1}
    assert read(first, second) == read(first) + read(second)


def test_bare_numbers_all_get_the_channels_that_are_named():
    first, second = read(b"1", b"1", fields=FieldSettings(("value", "x")), key=b"k")
    assert first.channels == second.channels == ("value", "x")


@pytest.mark.parametrize("message", USUAL)
def test_the_usual_shapes_get_a_fast_path(message):
    general, fast = ReadingDecoder(FieldSettings())([record(message, key=b"k")] * 2)
    assert general == [fast]
