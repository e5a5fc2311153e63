"""On a fast stream batches are observed together, and still each window once."""

from types import SimpleNamespace

import pytest

from seshapelets_stream.broker.interfaces import RebalanceEvents
from seshapelets_stream.daemon.pipeline import observation
from seshapelets_stream.daemon.pipeline.batch import assign_batch
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.engine.serving.observer import Observer
from seshapelets_stream.engine.serving.sampler import Sampler
from seshapelets_stream.engine.serving.window_cache import WindowCache
from seshapelets_stream.messages.record import PlainRecord
from tests import signals
from tests.engine.stream import Stream

SIZE, STEP_S = 10, 0.01  # of a batch


@pytest.fixture(scope="module")
def state():
    return Stream(sample_size=100).taught("wave", "spike", count=100).state


@pytest.fixture
def loop(state, monkeypatch):
    """A poll loop on a clock of its own."""
    own = SimpleNamespace(now=0.0, writes=[], observed=[])
    clock = SimpleNamespace(monotonic=lambda: own.now, time=lambda: own.now)
    monkeypatch.setattr(observation, "time", clock)
    own.observer = Observer(Sampler(100, 0), WindowCache(100_000))
    own.observer.listeners.append(lambda windows, _: own.observed.append(len(windows)))
    store = SimpleNamespace(write_unfenced=lambda changes: own.writes.append(own.now))
    own.batches = observation.BatchObserver(own.observer, store)

    def deliver(windows, age=0):
        for start in range(0, len(windows), SIZE):
            some = windows[start : start + SIZE]
            records = [PlainRecord(0, each.source.offset, 0, None, b"") for each in some]
            own.batches.add(
                state, assign_batch(records, Decoded(some), state.serving), records, own.now - age
            )
            own.batches.flush()
            own.now += STEP_S

    own.deliver = deliver
    return own


def test_a_short_stream_is_observed_and_sampled_at_once(loop):
    loop.deliver(signals.windows(5 * SIZE))
    assert loop.observed == [SIZE] * 5
    assert len(loop.writes) == 5


def test_a_fast_stream_is_written_once_a_second_and_cached_once(loop):
    windows = signals.windows(500 * SIZE)
    loop.deliver(windows)
    loop.deliver(windows[-3 * SIZE :])  # as after a rebalance
    loop.now += 1
    loop.batches.flush()
    assert loop.observer.recents.windows() == windows
    assert sum(loop.observed) == loop.observer.counts.total() == len(windows) + 3 * SIZE
    assert max(loop.observed) >= 5 * SIZE
    assert 1 <= sum(2 <= each < 5 for each in loop.writes) <= 3


def test_a_batch_in_flight_at_a_truncation_does_not_hide_the_new_log(loop):
    loop.batches.on_rebalance(RebalanceEvents(expired=[(0, 100, 0)]))
    loop.deliver(signals.windows(SIZE, first=90), age=1)
    loop.deliver(new := signals.windows(SIZE))
    assert loop.observer.recents.windows()[SIZE:] == new
