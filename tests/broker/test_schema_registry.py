import json
import ssl
import sys
from uuid import UUID

import pytest
import trustme

from seshapelets_stream.broker.schema_registry import RegistryUnavailable, schemas_of
from seshapelets_stream.decoding.settings import FieldSettings, FormatSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.errors import UserError
from tests.broker.registry_server import Registry
from tests.decoding import protobuf_forms as proto
from tests.decoding.forms import SCHEMAS, START, WINDOW_SCHEMA, avro, dumps, framed, records

WINDOW = {"id": "w", "sensor": "s", "ts": START, "values": [1.0, 2, None, 4, 5, 6, 7, 8]}
GOOD = avro(1, WINDOW)


@pytest.fixture
def registry():
    with Registry(SCHEMAS) as registry:
        yield registry


def decoder(registry, **settings):
    schemas = schemas_of(FormatSettings(schema_registry=registry.url, **settings))
    decode = WindowDecoder(FieldSettings(), settings.get("format", "auto"), schemas)
    return lambda *values, **fields: decode(records(values, **fields))


def reasons(decoded):
    return [str(invalid) for _, invalid in decoded.refused]


def test_the_registry_is_asked_once_for_each_id(registry):
    decoded = decoder(registry)(GOOD, GOOD, framed(9, b"abc"), framed(9, b"abc"), GOOD)
    assert [(each.id, each.ts, each.values[0, 2]) for each in decoded.windows] == [
        ("w", START, 3)
    ] * 3
    assert reasons(decoded) == ["schema 9: the registry does not have it"] * 2
    assert registry.asked == ["/schemas/ids/1", "/schemas/ids/9"]


@pytest.mark.parametrize("outage", ["hang up", 200, 302, 404, 429, 500, 503])
def test_an_outage_is_not_the_records_fault(registry, outage):
    decode, registry.outage = decoder(registry), outage
    with pytest.raises(RegistryUnavailable, match=registry.url):
        decode(GOOD)
    registry.outage = None
    assert len(decode(GOOD).windows) == 1
    assert registry.asked == ["/schemas/ids/1"] * 2


def test_a_registry_that_has_stopped_is_an_outage_only_for_new_ids():
    with Registry(SCHEMAS) as registry:
        decode = decoder(registry)
        decode(GOOD)
    assert len(decode(GOOD).windows) == 1
    with pytest.raises(RegistryUnavailable, match="does not answer"):
        decode(framed(2, b"abc"))


def test_a_login_over_tls(tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trust = {"schema_registry_cafile": tmp_path / "ca.pem"}
    with Registry(SCHEMAS, login="me:right", tls=tls) as registry:
        assert decoder(registry, schema_registry_login="me:right", **trust)(GOOD).windows
        with pytest.raises(RegistryUnavailable, match="refuses the login") as refused:
            decoder(registry, schema_registry_login="me:wrong", **trust)(GOOD)
        assert "wrong" not in str(refused.value)
        with pytest.raises(RegistryUnavailable, match="CERTIFICATE_VERIFY_FAILED"):
            decoder(registry, schema_registry_login="me:right")(GOOD)


@pytest.mark.parametrize("deleted", [set(), {"/subjects/a%2Fb/versions/3"}])
def test_a_schema_may_refer_to_others(registry, deleted):
    registry.deleted = deleted
    inner = {"type": "record", "name": "Axes", "fields": [WINDOW_SCHEMA["fields"][3]]}

    def outer(axes):
        return {"type": "record", "name": "Outer", "fields": [{"name": "data", "type": axes}]}

    registry.routes["/subjects/a%2Fb/versions/3"] = {"schema": json.dumps(inner)}
    registry.routes["/schemas/ids/5"] = {
        "schema": json.dumps(outer("Axes")),
        "references": [{"name": "Axes", "subject": "a/b", "version": 3}],
    }
    [window] = decoder(registry)(avro(5, {"data": WINDOW}, outer(inner))).windows
    assert window.values.tolist() == [[1, 2, 3, 4, 5, 6, 7, 8]]


def test_avro_that_starts_like_json_is_still_avro(registry):
    fields = [{"name": "n", "type": "int"}, *WINDOW_SCHEMA["fields"]]
    schema = WINDOW_SCHEMA | {"fields": fields}
    registry.routes["/schemas/ids/5"] = {"schema": json.dumps(schema)}
    message = avro(5, WINDOW | {"n": -62}, schema)
    assert message[5:6] == b"{"
    assert len(decoder(registry)(message, framed(6, dumps(WINDOW))).windows) == 2


LOOP = {"type": "record", "name": "L", "fields": [{"name": "next", "type": ["null", "L"]}]}


@pytest.mark.parametrize(
    ("answer", "body", "reason"),
    [
        ({"schema": json.dumps(WINDOW_SCHEMA)}, GOOD[5:-3], "does not fit"),
        ({"schema": json.dumps(WINDOW_SCHEMA)}, GOOD[5:] + b"x", "longer than"),
        ({"schema": "syntax = 'proto3';", "schemaType": "PROTOBUF"}, b"x", "PROTOBUF"),
        ({"schema": '{"type": "nonsense"}'}, b"x", "not Avro"),
        ({"schema": json.dumps(LOOP)}, b"\x02" * 100_000, "contains itself"),
        ({"schema": '{"type": "array", "items": "null"}'}, b"\xfe" * 8 + b"\x01", "of nothing"),
    ],
    ids=["short", "long", "protobuf", "nonsense", "recursive", "endless"],
)
def test_what_no_retry_would_mend_is_refused(registry, answer, body, reason):
    registry.routes["/schemas/ids/5"] = answer
    [given] = reasons(decoder(registry)(framed(5, body)))
    assert reason in given


@pytest.mark.parametrize("url", ["registry:8081", "file:///schemas", "http://me:pw@registry"])
def test_the_address_must_be_a_plain_http_one(url):
    with pytest.raises(UserError, match="--schema-registry"):
        FormatSettings(schema_registry=url)


POINTS = [0, 1, 2, 3, 4, 5, 6, 0]
CAPTURE = proto.message("Capture", id=7, ts=START, values=POINTS)
SECOND_TYPE = b"\x02\x02"  # one index, which is 1
PROTOBUF = framed(5, SECOND_TYPE + CAPTURE)
GUID = UUID("0a0b0c0d-0000-4000-8000-00000000007b")


def add_protobuf(registry, route="/schemas/ids/5"):
    def answer(file):
        # A registry does not keep the name by which a file is imported.
        renamed = proto.file(str(file).replace(f'name: "{file.name}"', 'name: "default"'))
        text = 'syntax = "proto3";'
        return {"schemaType": "PROTOBUF", "schema": text, "serialized": proto.serialized(renamed)}

    reference = {"name": "common.proto", "subject": "common", "version": 2}
    registry.routes[route] = answer(proto.PLANT) | {"references": [reference]}
    registry.routes["/subjects/common/versions/2"] = answer(proto.COMMON)
    registry.deleted.add("/subjects/common/versions/2")


def header(indexes=b""):
    return [("__value_schema_id", b"\x01" + GUID.bytes + indexes)]


@pytest.mark.parametrize("format", ["auto", "protobuf"])
def test_protobuf_with_a_deleted_reference_and_well_known_imports(registry, format):
    add_protobuf(registry)
    windows = decoder(registry, format=format)(PROTOBUF, PROTOBUF).windows
    assert [(w.id, w.ts, w.values.tolist()) for w in windows] == [("7", START, [POINTS])] * 2
    assert len(registry.asked) == 3


@pytest.mark.parametrize(
    ("indexes", "name", "value"),
    [(b"\0", "Reading", 3), (b"\x02\0", "Reading", 3), (b"\x04\x02\x02", "Capture.Level", -3)],
)
def test_message_indexes_choose_the_type(registry, indexes, name, value):
    add_protobuf(registry)
    read = schemas_of(FormatSettings(schema_registry=registry.url))(5)
    assert read(indexes + proto.message(name, value=value))["value"] == value
    assert read(indexes)["value"] == 0


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (framed(5, b"\x02\x08" + CAPTURE), "no message at [4]"),
        (framed(5, b"\x02\x01" + CAPTURE), "message indexes"),
        (framed(5, b"\xfe" * 1000), "message indexes"),
        (CAPTURE, "lacks Confluent's zero byte"),
        (b"", "lacks Confluent's zero byte"),
    ],
)
def test_protobuf_with_bad_framing_is_refused(registry, data, reason):
    add_protobuf(registry)
    [given] = reasons(decoder(registry, format="protobuf")(data))
    assert reason in given


def test_a_header_may_name_the_schema(registry):
    route = f"/schemas/guids/{GUID}"
    add_protobuf(registry, route)
    [window] = decoder(registry)(CAPTURE, headers=header(SECOND_TYPE)).windows
    assert window.values.tolist() == [POINTS]

    registry.routes[route] = {"schemaType": "JSON", "schema": "{}"}
    [window] = decoder(registry)(dumps({"data": {"x": POINTS}}), headers=header()).windows
    assert window.values.tolist() == [POINTS]

    registry.routes[route] = registry.routes["/schemas/ids/1"]
    starts_with_zero = avro(1, WINDOW | {"id": ""})[5:]
    assert starts_with_zero[0] == 0
    decoded = decoder(registry)(GOOD[5:], starts_with_zero, headers=header())
    assert [each.sensor for each in decoded.windows] == ["s", "s"]
    assert decoder(registry)(GOOD[5:], headers=[("__value_schema_id", GOOD[:5])]).windows


def test_a_header_from_before_a_record_was_encoded_anew_is_passed_over(registry):
    add_protobuf(registry, f"/schemas/guids/{GUID}")
    decoded = decoder(registry)(GOOD, dumps(WINDOW), b"\xff\xff", headers=header(SECOND_TYPE))
    assert [each.id for each in decoded.windows] == ["w", "w"]
    assert ["does not fit Protobuf" in each for each in reasons(decoded)] == [True]


def test_a_header_with_no_registry_names_the_flag():
    decoded = WindowDecoder(FieldSettings())(records([CAPTURE], headers=header(SECOND_TYPE)))
    assert "pass --schema-registry" in reasons(decoded)[0]


@pytest.mark.parametrize(
    ("module", "extra", "needs_it", "other"),
    [("fastavro", "avro", GOOD, PROTOBUF), ("google.protobuf", "protobuf", PROTOBUF, GOOD)],
    ids=["avro", "protobuf"],
)
def test_a_missing_extra_holds_up_only_its_records(
    registry, monkeypatch, module, extra, needs_it, other
):
    add_protobuf(registry)
    command = rf"pip install 'seshapelets-stream\[{extra}\]'"
    with monkeypatch.context() as without:
        without.setitem(sys.modules, module, None)
        decode = decoder(registry)
        assert decode(other).windows
        with pytest.raises(RegistryUnavailable, match=command):
            decode(needs_it)
        with pytest.raises(UserError, match=command):
            decoder(registry, format=extra)
    assert decode(needs_it).windows


def test_with_no_extra_nothing_starts(registry, monkeypatch, tmp_path):
    for module in ("fastavro", "google.protobuf"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UserError, match=r"needs the avro extra.*or the protobuf extra"):
        decoder(registry)
    with pytest.raises(UserError, match="--proto-descriptor needs the protobuf extra"):
        schemas_of(FormatSettings("protobuf", proto_descriptor=proto.descriptor_file(tmp_path)))
