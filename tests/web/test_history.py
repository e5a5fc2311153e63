"""What a worker keeps for the console stays right, and stays bounded."""

import tracemalloc

import numpy as np

from seshapelets_stream.messages.window import Window
from seshapelets_stream.state.entries import IdRegistry
from seshapelets_stream.state.serving_model import Predictions
from seshapelets_stream.state.state import State
from seshapelets_stream.web import recent_assignments
from seshapelets_stream.web.recent_assignments import RecentAssignments
from seshapelets_stream.web.timeline import NO_CLUSTER, SILENCE_S, Timeline
from seshapelets_stream.web.views.activity import activity_view
from seshapelets_stream.web.views.sensors import sensors_view

VALUES = np.zeros((1, 8))


class Clock:
    now = 1_000_000.0

    def __call__(self):
        return self.now


def batch(names, clusters=0, novelty=0.0, values=VALUES):
    count = len(names)
    windows = [Window(f"of {name}", name, 0, values) for name in names]
    columns = np.full(count, clusters), np.ones(count), np.full(count, novelty)
    return windows, Predictions(*columns, np.zeros((count, 1)), np.zeros((count, 3), int))


def test_a_sensor_s_history_holds_each_slots_last_cluster_until_it_scrolls_out():
    timeline = Timeline(clock := Clock())
    timeline.add(*batch(["a", "b", "a"], [1, 2, 0], [2, 0, 0]))
    clock.now += 10
    timeline.add(*batch(["a"], 7))
    history = timeline.sensor_history(300)
    assert history.sensors == ["a", "b"]
    assert history.cluster[:, -3:].tolist() == [[0, NO_CLUSTER, 7], [2, NO_CLUSTER, NO_CLUSTER]]
    assert np.argwhere(history.novel).tolist() == [[0, 57]]
    assert history.start + 59 * history.step == clock.now

    clock.now += 300
    assert (timeline.sensor_history(300).cluster == NO_CLUSTER).all()
    assert sum(slot.total() for slot in timeline.cluster_counts(300).counts) == 0
    assert sum(slot.total() for slot in timeline.cluster_counts(3600).counts) == 4


def test_a_full_timeline_makes_room_for_a_wanted_sensor_and_lets_silent_ones_go():
    timeline = Timeline(clock := Clock(), most_sensors=2)
    timeline.add(*batch(["a", "b", "c"]))
    assert (timeline.sensor_history(300).sensors, timeline.sensor_history(300).crowded) == (
        ["a", "b"],
        True,
    )
    clock.now += 5
    timeline.add(*batch(["b"]))
    timeline.follow("c")
    assert timeline.sensor_history(300).sensors == ["b", "c"]
    assert (timeline.sensor_history(300).cluster[1] == NO_CLUSTER).all()

    clock.now += SILENCE_S + 1
    timeline.add(*batch(["d"]))
    assert timeline.sensor_history(300).sensors == ["d"]


def test_memory_does_not_grow_with_a_hundred_thousand_sensors():
    timeline, recent = Timeline(clock := Clock()), RecentAssignments()

    def play(first, last):
        for start in range(first, last, 2000):
            made = batch([f"sensor-{n}" for n in range(start, start + 2000)], novelty=2.0)
            timeline.add(*made)
            recent.add(*made)
            clock.now += 1
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = play(0, 20_000), play(20_000, 100_000)
    finally:
        tracemalloc.stop()
    assert late < early + 500_000
    assert sum(slot.total() for slot in timeline.cluster_counts(300).counts) == 100_000


def test_a_flood_does_not_bury_a_novel_window():
    recent = RecentAssignments()
    recent.add(*batch(["odd"], novelty=3.0))
    for _ in range(3):
        recent.add(*batch(["usual"] * recent_assignments.MAX_WINDOWS))
    assert [each.window.sensor for each in recent.search(novel=True)] == ["odd"]
    assert len(list(recent.search(sensor="usual"))) == recent_assignments.MAX_WINDOWS


def test_long_windows_shorten_the_recent_assignments():
    recent, long = (
        RecentAssignments(),
        np.zeros((1, recent_assignments.MAX_KEPT_VALUES // 10)),
    )
    for number in range(30):
        recent.add(*batch([str(number)], values=long))
    assert [each.window.sensor for each in recent.search()] == [str(n) for n in range(29, 19, -1)]


def test_shares_are_of_the_latest_windows_and_follow_merges():
    timeline = Timeline(clock := Clock())
    for slot in range(9):
        timeline.add(*batch(["a"] * 100, [0] * 50 + [4] * 25 + [1 if slot < 6 else 2] * 25))
        clock.now += 5
    found = activity_view(timeline.cluster_counts(300), State(registry=IdRegistry(merged={4: 0})))
    assert [(each.cluster, each.share, each.trend) for each in found.clusters] == [
        (0, 0.75, "steady"),
        (1, 0.0, "falling"),
        (2, 0.25, "rising"),
    ]


def test_sensors_are_searched_filtered_and_in_natural_order():
    timeline = Timeline(Clock())
    timeline.add(*batch(["Pump-10", "pump-2", "fan", None], [0, 1, 1, 1]))

    def listed(search="", cluster=None):
        found = sensors_view(State(), timeline.sensor_history(300), search, cluster, 50)
        return [each.sensor for each in found.sensors]

    assert listed() == [None, "fan", "pump-2", "Pump-10"]
    assert listed("PUMP") == ["pump-2", "Pump-10"]
    assert listed("pump", 0) == ["Pump-10"]
