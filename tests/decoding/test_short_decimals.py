"""Whatever the kernel reads, it reads as a JSON parser does, to the last bit."""

import json

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from seshapelets_stream.decoding.short_decimals import split_arrays
from tests import real_data

decimals = st.from_regex(r"-?(0|[1-9][0-9]{0,7})(\.[0-9]{1,7})?", fullmatch=True)
near_misses = st.text("0019.-,, []e+", max_size=9)


def parsed(text):
    return np.array([json.loads(text)], float).tobytes()


@given(st.lists(decimals, min_size=1, max_size=20), st.sampled_from([",", ", "]))
@example(["-0", "-0.0", "0.00000000000001", "999999999999999", "0.3"], ",")
def test_short_decimals_are_read_exactly(numbers, comma):
    array = f"[{comma.join(numbers)}]"
    [(values, rest)] = split_arrays([f'{{"a": {array}, "b": 1}}'.encode()])
    assert (values.tobytes(), rest) == (parsed(array), b'{"a": [], "b": 1}')


@given(st.lists(st.one_of(near_misses, near_misses.map("[{}]".format)), max_size=6))
@example(["[01]", "[1.]", "[.5]", "[-]", "[1,]", "[]", "[1e3]", "[1][2]", "[0.1234567890123456]"])
@example(["[1,2", "3]", "[1,", "", "2]", "[", "1]", "[1", "]"])
def test_nothing_else_is_misread_and_no_message_runs_into_the_next(messages):
    for message, split in zip(messages, split_arrays([m.encode() for m in messages]), strict=True):
        if split:
            start, end = message.index("["), message.index("]", message.index("["))
            assert split[0].tobytes() == parsed(message[start : end + 1])
            assert split[1].decode() == message[: start + 1] + message[end:]
            assert message.count("[") == 1


def test_real_windows_own_their_values():
    rows = real_data.load("gunpoint")[0].round(3)
    splits = split_arrays([json.dumps(row).encode() for row in rows.tolist()])
    assert np.array_equal(np.concatenate([values for values, _ in splits]), rows)
    assert all(values.base is None for values, _ in splits)
