"""Labels, the buffer, names and rollback."""

from collections import Counter

import pytest

from seshapelets_stream.engine.commands import label as label_command
from seshapelets_stream.engine.commands import label_buffer
from seshapelets_stream.messages.commands import Label, Name, Pin, Refresh, Rename, Unlabel, Unpin
from seshapelets_stream.messages.events import Applied, NewModel, Rejected
from seshapelets_stream.messages.window import Window
from tests.engine.stream import Stream


def held(stream):
    return Counter(each.label for each in stream.state.labels.values())


def test_the_buffer_evicts_the_largest_class_s_oldest_and_never_a_class_s_last():
    stream = Stream(label_buffer=10)
    stream.teach(stream.make(2, "spike"))
    waves = stream.make(50, "wave")
    stream.teach(waves)
    assert held(stream) == {"spike": 2, "wave": 8}
    assert {each.id for each in waves[-8:]} <= stream.state.labels.keys()
    for index in range(12):
        stream.teach(stream.make(1, "ramp"), f"rare {index}")
    assert (len(held(stream)), held(stream)["wave"], held(stream)["spike"]) == (14, 2, 2)


def test_a_label_may_come_before_its_window_but_does_not_wait_for_ever():
    stream = Stream(label_wait=2)
    [window] = stream.make(1, "wave")
    assert stream.command(Label("wave", window.id)) is None
    assert stream.command(Label("wave", "never")) is None
    stream.learn([window])
    stream.settle()
    assert [each.id for each in stream.told(Applied)] == [window.id]
    [rejection] = stream.told(Rejected)
    assert (rejection.id, "within 2 s" in rejection.reason) == ("never", True)
    assert not stream.state.waiting
    assert not stream.state.found


def test_a_waiting_label_does_not_outlive_a_later_command_about_its_window():
    stream = Stream()
    [window] = stream.make(1, "wave")
    stream.command(Label("mistake", window.id))
    assert isinstance(stream.command(Unlabel(window.id)), Applied)
    stream.learn([window])
    stream.settle()
    assert not stream.state.labels
    assert "has no label" in stream.command(Unlabel(window.id)).reason


def test_the_limits_on_classes_and_waiting_labels(monkeypatch):
    monkeypatch.setattr(label_command, "MAX_WAITING", 3)
    stream = Stream()
    for index, window in enumerate(stream.make(label_buffer.MAX_CLASSES + 1, "wave")):
        stream.teach([window], f"class {index}")
    for index in range(4):
        stream.command(Label("class 0", f"absent-{index}"))
    classes, waiting = stream.told(Rejected)
    assert f"limit of {label_buffer.MAX_CLASSES} classes" in classes.reason
    assert "3 labels are already waiting" in waiting.reason


@pytest.mark.parametrize("settle", [Stream.teach, Stream.learn])
def test_a_label_for_another_kind_of_signal_is_rejected(settle):
    stream = Stream()
    window, *others = stream.make(10, "wave")
    settle(stream, others)
    other = Window("other", None, 0, window.values.repeat(2, axis=0), ("x", "y"))
    assert "another NAME" in stream.command(Label("wave", "other", window=other)).reason


def test_a_first_model_is_followed_up_if_the_backlog_goes_on():
    stream = Stream(sample_size=100)
    stream.learn(stream.make(100, "wave"))
    stream.settle()
    stream.learn(stream.make(150, "wave"))
    stream.settle()
    assert [each.trigger for each in stream.told(NewModel)] == ["first", "follow_up"]


def test_a_repeated_label_costs_no_refresh():
    stream = Stream().taught("wave", "spike")
    models = len(stream.told(NewModel))
    stream.teach([each.window for each in stream.state.labels.values()])
    stream.settle()
    assert len(stream.told(NewModel)) == models


def test_renaming_keeps_the_id_and_onto_another_name_merges():
    stream = Stream().taught("wave", "spike", "steps")
    wave, spike = stream.assigned("wave")[0], stream.assigned("spike")[0]
    stream.command(Rename("wave", "healthy"))
    assert stream.assigned("wave") == (wave, "healthy")
    stream.command(Rename("steps", "spike"))
    for _ in range(2):  # at once, and after the refresh
        assert stream.assigned("steps") == stream.assigned("spike") == (spike, "spike")
        stream.settle()
    assert stream.state.labels_in_model == 9
    assert "no label" in stream.command(Rename("wave", "x")).reason
    assert "no cluster 99" in stream.command(Name(99, "x")).reason


def test_a_pinned_model_serves_until_it_is_unpinned():
    stream = Stream(kept_models=2).taught("wave", "spike")
    older, newest = sorted(stream.state.models)
    assert "is not kept" in stream.command(Pin(newest + 1)).reason
    stream.command(Pin(older))
    stream.teach(stream.make(2, "steps"))
    stream.settle()
    assert "pinned" in stream.command(Refresh()).reason
    assert stream.assign(stream.make(1, "wave"))[0].model == older
    stream.command(Unpin())
    stream.settle()
    assert sorted(stream.state.models) == [newest, newest + 1]
    assert stream.state.labels_in_model == 8


def test_the_sample_is_bounded_follows_the_stream_and_keeps_a_rare_cluster():
    stream = Stream(sample_size=200, refresh_interval=1e6).taught("wave", "spike")
    for _ in range(30):
        stream.now += 100
        stream.learn(latest := stream.make(200, "wave"))
    kept = Counter(each.window.id.partition("-")[0] for each in stream.state.sample.values())
    assert kept.total() == 200
    assert kept["spike"] >= 25
    assert len({w.id for w in latest} & {s.window.id for s in stream.state.sample.values()}) > 50
