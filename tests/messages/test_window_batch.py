"""A batch of blocks and lists must read as the list of its windows does."""

import pickle

import numpy as np
import pytest

from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.fields import read_text, read_texts
from seshapelets_stream.messages.limits import MAX_TEXT
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import UNNAMED, Window
from seshapelets_stream.messages.window_batch import WindowBatch, WindowBlock


def window(row, n_points, channels=UNNAMED):
    values = np.full((len(channels), n_points), float(row))
    sensor = f"pump-{row}" if row % 4 else None
    return Window(f"w{row % 8}", sensor, 1000 + row, values, channels, RecordPosition(row % 2, row))


def block(windows):
    ids, sensors, times, values, channels, sources = zip(*map(fields, windows), strict=True)
    return WindowBlock(ids, sensors, times, np.array(values), channels[0], sources)


def fields(each):
    return each.id, each.sensor, each.ts, each.values.tolist(), each.channels, each.source


def same(found, wanted):
    return list(map(fields, found)) == list(map(fields, wanted))


WINDOWS = [
    *(window(row, 8) for row in range(3)),
    window(3, 9),
    window(4, 12, ("x", "y")),
    *(window(row, 10, ("x", "y")) for row in range(5, 10)),
]


@pytest.fixture
def batch():
    return WindowBatch([block(WINDOWS[:3]), [], WindowBatch([WINDOWS[3:5], block(WINDOWS[5:])])])


def test_every_index_and_slice_gives_what_a_list_would(batch):
    assert len(batch) == 10
    assert same(batch, WINDOWS)
    assert same([batch[row] for row in range(-10, 10)], WINDOWS * 2)
    bounds = [None, *range(-11, 12)]
    for at in (slice(a, b, step) for a in bounds for b in bounds for step in (None, 2, -1)):
        assert same(batch[at], WINDOWS[at]), at
        assert len(batch[at]) == len(WINDOWS[at]), at
    for row in (10, -11):
        with pytest.raises(IndexError):
            batch[row]


def test_columns_are_the_fields_of_the_windows(batch):
    columns = zip(batch.ids, batch.sensors, batch.times, batch.sources, strict=True)
    assert list(columns) == [(each.id, each.sensor, each.ts, each.source) for each in WINDOWS]
    assert batch.lengths.tolist() == [8, 8, 8, 9, 12, 10, 10, 10, 10, 10]
    assert batch.n_values == 24 + 9 + 24 + 100
    assert batch.channel_sets() == {UNNAMED, ("x", "y")}
    values = np.concatenate([each.values for each in WINDOWS], axis=None)
    assert np.array_equal(np.concatenate(batch.arrays(), axis=None), values)


def test_the_later_of_two_windows_with_one_id_is_found(batch):
    found = batch.with_ids({"w1", "w3", "absent"})
    assert {id_: each.ts for id_, each in found.items()} == {"w1": 1009, "w3": 1003}


def test_a_window_that_is_kept_does_not_keep_its_block(batch):
    assert not np.shares_memory(batch[0].values, batch.arrays()[0])


def test_a_batch_can_be_pickled(batch):
    assert same(pickle.loads(pickle.dumps(batch)), WINDOWS)


@pytest.mark.parametrize(
    "odd", ["", "é", "x" * MAX_TEXT, "x" * (MAX_TEXT + 1), "\ud800", "a\0b", 7, 1.5, True, None, []]
)
def test_a_column_of_texts_is_read_as_each_would_be(odd):
    try:
        wanted = ("pump", read_text(odd, "id"))
    except InvalidMessage:
        with pytest.raises(InvalidMessage):
            read_texts(("pump", odd), "id")
    else:
        assert read_texts(("pump", odd), "id") == wanted
