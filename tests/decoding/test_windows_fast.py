"""The fast path must be indistinguishable from the general one."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from seshapelets_stream.decoding.field_paths import FieldPaths
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.decoding.windows import WindowDecoder
from seshapelets_stream.decoding.windows_fast import FastWindowDecoder
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.record import PlainRecord

decode_windows = WindowDecoder(FieldSettings(), compiled=True)

EIGHT = "[1,2,3,4,5,6,7,8]"

numbers = st.one_of(st.floats(-1e6, 1e6), st.integers(-(2**63), 2**64 - 1))
odd = st.one_of(
    st.none(), st.booleans(), st.floats(), st.integers(), st.text('a1[{"\\\0é\ud800', max_size=3)
)
short_decimals = st.builds(round, st.floats(-1e6, 1e6), st.integers(0, 4))
plain_rows = st.one_of(st.lists(each, min_size=8, max_size=9) for each in (numbers, short_decimals))
rows = st.one_of(
    plain_rows, plain_rows, st.lists(st.one_of(numbers, odd, plain_rows), min_size=6, max_size=9)
)
values = st.one_of(rows, rows, st.dictionaries(st.sampled_from(["x", "y", "x\0", ""]), rows))
other_keys = ["id", "ID", "id\0", "sensor", "Sensor", "ts", "time", "unit", "values", "payload"]
others = st.lists(
    st.tuples(st.sampled_from(other_keys), st.one_of(odd, st.integers(0, 10**19))), max_size=3
)


@st.composite
def messages(draw):
    """Written pair by pair, so that a key can come twice."""
    pairs = [(draw(st.sampled_from(["values", "Data", "values\0"])), draw(values)), *draw(others)]
    body = ",".join(f"{json.dumps(k)}:{json.dumps(v)}" for k, v in draw(st.permutations(pairs)))
    return draw(st.sampled_from([f"{{{body}}}"] * 3 + [json.dumps(pairs[0][1])]))


def record(text, offset=0):
    return PlainRecord(1, offset, 5, b"key", text.encode())


def fields(window):
    array = window.values
    return window.id, window.sensor, window.ts, window.channels, array.shape, array.tobytes()


@pytest.mark.parametrize("compiled", [False, True])
@settings(max_examples=400)
@given(messages(), st.sampled_from([FieldSettings(), FieldSettings(("data",), "unit")]))
@example(f'{{"values": [{EIGHT}, {EIGHT}]}}', FieldSettings())
@example(f'{{"values": {{"x": [{EIGHT}], "y": {EIGHT}}}}}', FieldSettings())
@example(f'{{"values": {{"x": {EIGHT}, "x": [8,7,6,5,4,3,2,1]}}}}', FieldSettings())
@example('{"values": [1,2,3,4,5,6,7,-1e31]}', FieldSettings())
@example('{"values": [1,2,3,4,5,6,7,1e400]}', FieldSettings())
@example(f'{{"values": {EIGHT}, "ts": null, "time": 1766300000}}', FieldSettings())
@example(f'{{"values": {EIGHT}, "id": "a\\u0000b"}}', FieldSettings())
@example(f'{{"values": {EIGHT}, "id\\u0000": "a", "ID": "b"}}', FieldSettings())
@example(f'{{"values": {EIGHT}, "a": ' + '{"a":' * 32 + "1" + "}" * 33, FieldSettings())
@example(f'{{"values": "{EIGHT}"}}', FieldSettings())
@example(f'{{"values": {{"x": "{EIGHT}"}}}}', FieldSettings())
@example(f'{{"values": {EIGHT}, "values": 1}}', FieldSettings())
@example(f'{{"values": 1, "id": "{EIGHT}"}}', FieldSettings())
@example(f'{{"values": {{"x": {EIGHT}, "y": 1}}}}', FieldSettings())
@example(f"{EIGHT} 1", FieldSettings())
def test_both_paths_give_the_same_window_or_error(compiled, text, given_fields):
    decoder = WindowDecoder(given_fields, compiled=compiled)
    decoded = decoder([record(text)])
    try:
        expected = [fields(decoder.decode_general(record(text)))], []
    except InvalidMessage as invalid:
        expected = [], [(invalid.fault, str(invalid))]
    refused = [(invalid.fault, str(invalid)) for _, invalid in decoded.refused]
    assert ([fields(window) for window in decoded.windows], refused) == expected


@pytest.mark.parametrize(
    "text",
    [
        EIGHT,
        f'{{"id": "w", "sensor": "s", "ts": 1766300000000, "values": {EIGHT}}}',
        f'{{"ID": 7, "Time": "2026-01-02T03:04:05Z", "Samples": {EIGHT}, "meta": {{"a": 1}}}}',
        f'{{"values": {{"y": {EIGHT}, "x": {EIGHT}}}}}',
    ],
)
@pytest.mark.parametrize("compiled", [False, True])
def test_the_usual_spellings_take_the_fast_path(text, compiled):
    [window] = FastWindowDecoder(FieldPaths(FieldSettings()), compiled).read([record(text)])
    assert window.values[0].tolist() == json.loads(EIGHT)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(other_keys), max_size=3, unique=True),
    st.lists(st.one_of(odd, st.just("a"), st.integers(0, 10**19)), min_size=3, max_size=3),
    st.one_of(st.none(), messages()),
)
def test_a_record_is_read_the_same_among_others_with_its_keys(keys, own, stranger):
    usual = {"values": json.loads(EIGHT)} | dict.fromkeys(keys, 1766300000)
    texts = [usual, usual | dict(zip(keys, own, strict=False)), usual]
    texts = [*map(json.dumps, texts), *filter(None, [stranger])]
    records = [record(text, offset) for offset, text in enumerate(texts)]
    expected = {}
    for each in records:
        with suppress(InvalidMessage):
            expected[each.offset] = fields(decode_windows.decode_general(each))
    windows = decode_windows(records).windows
    assert {each.source.offset: fields(each) for each in windows} == expected


def test_one_huge_value_refuses_only_its_own_window():
    texts = [EIGHT] * 100
    texts[70] = "[1,2,3,4,5,6,7,1e31]"
    decoded = decode_windows([record(text, offset) for offset, text in enumerate(texts)])
    assert [each.offset for each, _ in decoded.refused] == [70]
    assert [each.source.offset for each in decoded.windows] == [*range(70), *range(71, 100)]


def test_threads_can_share_a_decoder():
    def decode(seed):
        rows = np.random.default_rng(seed).normal(size=(500, 64))
        decoded = decode_windows([record(json.dumps({"values": row})) for row in rows.tolist()])
        return np.array_equal(np.concatenate([each.values for each in decoded.windows]), rows)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(decode, range(8)))


def test_a_channel_is_not_taken_for_another_whose_name_ends_at_a_nul():
    data = json.dumps({"values": {"x": [1] * 8, "x\0": [2] * 8}}).encode()
    [window] = WindowDecoder(FieldSettings())([PlainRecord(0, 0, 0, None, data)]).windows
    assert window.values[:, 0].tolist() == [1, 2]
