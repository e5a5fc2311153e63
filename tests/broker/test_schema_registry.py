import json
import ssl

import pytest
import trustme

from seshapelets_stream.broker.schema_registry import RegistryUnavailable, schemas_of
from seshapelets_stream.decoding.settings import FieldSettings, FormatSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.errors import UserError
from tests.broker.registry_server import Registry
from tests.decoding.forms import SCHEMAS, START, WINDOW_SCHEMA, avro, dumps, framed, records

WINDOW = {"id": "w", "sensor": "s", "ts": START, "values": [1.0, 2, None, 4, 5, 6, 7, 8]}
GOOD = avro(1, WINDOW)


@pytest.fixture
def registry():
    with Registry(SCHEMAS) as registry:
        yield registry


def decoder(registry, **settings):
    schemas = schemas_of(FormatSettings(schema_registry=registry.url, **settings))
    decode = WindowDecoder(FieldSettings(), "auto", schemas)
    return lambda *values: decode(records(values))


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


def test_a_schema_may_refer_to_others(registry):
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
