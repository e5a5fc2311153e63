"""The sample's memory, and how it is shared."""

from collections import Counter

import numpy as np
import pytest

from seshapelets_stream.engine.serving.sampler import (
    BURST,
    MAX_DEBT,
    SLOTS_AT_ONCE,
    TURNOVER_S,
    Sampler,
)
from seshapelets_stream.messages.events import Drift, RefreshFailed
from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.state import State
from tests.engine.stream import Stream

HOUR_S, DAY_S, VALUES = 3600, 86_400, np.zeros((1, 8))


def sampled(batches, size=200, **options):
    """The sample after each (time, sensors) has been offered, and the number of writes."""
    sampler, state, writes = Sampler(size, 0, **options), State(), 0
    for now, sensors in batches:
        windows = [Window(f"{now}-{n}", each, 0, VALUES) for n, each in enumerate(sensors)]
        changes = sampler.offer(state, windows, None, now)
        state, writes = state.after(changes), writes + len(changes)
    return list(state.sample.values()), writes


def test_a_fast_stream_leaves_windows_of_every_age_up_to_days():
    end = 4 * DAY_S
    sample, _ = sampled((now, ["pump"] * 60) for now in range(0, end + 1, 300))
    ages = [end - each.at for each in sample]
    counts = np.histogram(ages, [0, 600, HOUR_S, 6 * HOUR_S, DAY_S, end + 1])[0]
    assert (len(sample), counts.min() >= 10) == (200, True), counts


def test_one_fast_sensor_does_not_crowd_out_the_slow_ones():
    slow = [f"slow-{n}" for n in range(4)]
    batches = [(step / 10, ["fast"] * 100 + slow * (step % 100 == 7)) for step in range(6000)]
    sample, writes = sampled(batches)
    counts = Counter(each.window.sensor for each in sample)
    assert min(counts[each] for each in slow) >= 200 / 5 / 2
    assert max(each.at for each in sample if each.window.sensor == "slow-0") > 550
    assert writes <= 200 * (BURST + 600 / TURNOVER_S) + MAX_DEBT


def test_more_sensors_than_slots_stay_within_the_write_rate():
    batches = [(now, [f"{now}-{n}" for n in range(200)]) for now in range(200)]
    sample, writes = sampled(batches)
    assert len(sample) == 200
    assert writes <= 200 * (BURST + 200 / TURNOVER_S) + MAX_DEBT


def test_in_a_file_every_part_has_the_same_chance():
    batches = [(1000 * n, ["pump"] * 100) for n in range(100)]
    sample, _ = sampled(batches, size=1000, least_chance=0)
    counts = np.bincount([int(each.at // 25_000) for each in sample])
    assert counts == pytest.approx([250] * 4, rel=0.2)


def test_last_night_s_load_is_not_novel_tonight():
    """The load is a mode of a class, so no cluster reserves slots for it."""

    def at_night(values):
        return 1.5 * values + 0.3 * values**2

    stream = Stream(sample_size=200, refresh_interval=6 * HOUR_S)
    stream.teach(stream.make(3, "wave") + stream.make(3, "spike"))
    stream.teach(stream.make(1, "wave", change=at_night))
    for change, hours in ((None, 4), (at_night, 8), (None, 16)):
        for _ in range(hours * 6):
            stream.learn(stream.make(40, "wave", "wave", "wave", change=change))
            stream.learn(stream.make(4, "spike"))
            stream.tick(600)
    stream.tick(insist=True)
    alarms = len(stream.told(Drift))
    tonight = stream.play(stream.make(200, "wave", change=at_night))
    assert np.mean([each.novel for each in stream.assign(tonight)]) < 0.05
    assert (len(stream.told(Drift)), stream.assigned("wave", at_night)[1]) == (alarms, "wave")


def test_a_long_stop_does_not_push_out_the_running_windows():
    stream = Stream().taught("wave", "spike")
    stream.play(stream.make(3000, "wave", change=lambda values: 0 * values))
    stream.tick(insist=True)
    running = [each for each in stream.state.sample.values() if each.window.values.any()]
    assert len(running) >= 250
    assert [stream.assigned(kind)[1] for kind in ("wave", "spike")] == ["wave", "spike"]
    [idle] = [each for each in stream.observer.status(stream.state).clusters if each.idle]
    assert stream.assigned("wave", lambda values: 0 * values) == (idle.cluster, None)


def test_an_idle_channel_that_the_windows_lack_is_reported():
    stream = Stream(idle_channel="amps", idle_level=1.0)
    stream.learn([Window("w", None, 0, np.eye(2, 8), ("x", "y"))])
    stream.tick(insist=True)
    [failure] = stream.told(RefreshFailed)
    assert failure.reason == "--idle-channel is 'amps', but the windows have the channels 'x', 'y'"


def test_a_paced_sampler_assigns_its_slots_over_several_calls_with_the_same_result():
    stream = Stream().taught("wave", "spike", count=600)
    state, window = stream.state, stream.make(1, "wave")
    paced, plain = Sampler(400, 0, paced=True), Sampler(400, 0)
    paced._tokens = plain._tokens = -3 * MAX_DEBT  # so that they admit nothing
    plain.offer(state, window, None, 0)
    paced.offer(state, window, None, 0)
    assert len(paced._slots.held) == SLOTS_AT_ONCE < len(plain._slots.held)
    paced.offer(state, window, None, 0)
    assert paced._slots.held == plain._slots.held
