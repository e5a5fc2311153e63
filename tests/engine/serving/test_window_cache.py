"""The cache of recent windows, which labels name by id."""

import pickle
from collections import deque

import numpy as np

from seshapelets_stream.engine.serving.window_cache import MAX_CACHED_VALUES, WindowCache
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import UNNAMED, Window


def test_an_evicted_window_leaves_its_own_position():
    cache, values = WindowCache(100), np.zeros((1, MAX_CACHED_VALUES // 3))
    sources = {"a": RecordPosition(0, 0), "b": None, "c": RecordPosition(1, 5)}
    cache.add([Window(id_, None, 0, values, UNNAMED, at) for id_, at in sources.items()])
    cache.add([Window("d", None, 0, values, UNNAMED, RecordPosition(0, 1))])
    assert list(cache.find("abcd")) == ["d"]
    assert cache.sources("abcd") == {"a": sources["a"], "c": sources["c"]}


def test_positions_that_were_pickled_as_pairs_are_found():
    stored = WindowCache(100)
    stored._thinned = deque([[("a", RecordPosition(2, 7))], []])
    assert pickle.loads(pickle.dumps(stored)).sources({"a", "b"}) == {"a": RecordPosition(2, 7)}
