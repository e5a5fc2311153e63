"""Which channels a model reads when a stray sensor has others, and what waits for that."""

import numpy as np
import pytest

from seshapelets_stream.engine.channel_choice import choose_channels
from seshapelets_stream.engine.serving import channel_hold
from seshapelets_stream.engine.serving.channel_hold import ChannelHold
from seshapelets_stream.messages.commands import Label, Pin, Unlabel
from seshapelets_stream.messages.events import NewModel, Rejected
from seshapelets_stream.messages.window import UNNAMED, Window
from seshapelets_stream.state.entries import SampledWindow
from tests.engine.stream import Stream

XY = ("x", "y")


def windows(count, channels, sensors, first=0):
    rng, name = np.random.default_rng(first), "".join(channels)
    return [
        Window(
            f"{name}-{row}",
            f"{name}{row % sensors}" if sensors else None,
            0,
            rng.normal(size=(len(channels), 16)),
            channels,
        )
        for row in range(first, first + count)
    ]


def started(given, **settings):
    stream = Stream(**settings)
    stream.learn(given)
    stream.tick(insist=True)
    stream.tick(1)
    return stream


@pytest.mark.parametrize(
    ("arrivals", "chosen"),
    [
        ([(1, UNNAMED, 1), (1, XY, 1)], XY),  # the newer wins a tie
        ([(500, UNNAMED, 1), (2, XY, 2)], XY),
        ([(500, UNNAMED, 1), (2, XY, 2), (2, UNNAMED, 1)], UNNAMED),
        ([(500, UNNAMED, 0), (2, XY, 2)], UNNAMED),  # those may be from many machines
        ([(500, UNNAMED, 1), (100, XY, 1)], UNNAMED),
        ([(100, UNNAMED, 5), (110, XY, 5)], UNNAMED),
        ([(100, UNNAMED, 5), (120, XY, 5)], XY),
        ([(20, UNNAMED, 5), (500, XY, 1), (5, UNNAMED, 5)], XY),
        ([(3, ("a",), 1), (3, ("b",), 1), (4, XY, 2)], UNNAMED),  # a lone channel has any name
    ],
)
def test_the_majority(arrivals, chosen):
    sample = [SampledWindow(w, at) for at, each in enumerate(arrivals) for w in windows(*each)]
    assert choose_channels((), sample, UNNAMED) == chosen
    assert choose_channels((), sample[::-1], chosen) == chosen  # or refreshes would never end


@pytest.mark.parametrize(
    ("strays", "count", "sensors"), [(1, 1, 1), (1, 300, 0), (30, 100, 1), (900, 2, 2)]
)
def test_the_majority_waits_for_its_model(strays, count, sensors):
    stream, hold = started(windows(strays, UNNAMED, 1), sample_size=200), ChannelHold()
    majority = windows(count, XY, sensors)
    assert hold.start(stream.state, majority, 0)
    assert not hold.may_serve(stream.state, 1)  # before they are in the sample
    stream.learn(majority)
    assert not hold.may_serve(stream.state, channel_hold.UNDECIDED_TIMEOUT_S + 1)
    stream.settle()
    assert hold.may_serve(stream.state, 2)
    assert len(stream.assign(majority)) == count
    assert [each.trigger for each in stream.told(NewModel)] == ["first", "channels"]


def test_a_slow_majority_waits_for_its_second_sensor():
    stream, hold = started(windows(50, UNNAMED, 1)), ChannelHold()
    first, second = windows(2, XY, 2)
    assert hold.start(stream.state, [first], 0)
    stream.learn([first])
    assert not hold.may_serve(stream.state, 9)
    stream.learn([second])
    assert hold.may_serve(stream.state, 10)
    assert hold.start(stream.state, [first, second], 10)  # now for the refresh
    assert hold.may_serve(stream.state, 10 + channel_hold.REFRESH_TIMEOUT_S)
    assert not hold.start(stream.state, [first, second], 100)


def test_a_stray_window_delays_a_fleet_not_at_all_and_one_sensor_briefly():
    stray = windows(1, UNNAMED, 1)
    assert not ChannelHold().start(started(windows(50, XY, 5)).state, stray, 0)
    stream, hold = started(windows(50, XY, 1)), ChannelHold()
    assert hold.start(stream.state, stray, 0)
    stream.learn(stray + windows(3, XY, 1, first=50))
    assert hold.may_serve(stream.state, 1)
    assert not hold.start(stream.state, stray, 1)


def test_a_pinned_model_keeps_its_channels():
    stream, hold = started(windows(1, UNNAMED, 1)), ChannelHold()
    majority = windows(50, XY, 5)
    assert hold.start(stream.state, majority, 0)
    stream.command(Pin(1))
    assert hold.may_serve(stream.state, 1)
    assert not ChannelHold().start(stream.state, majority, 1)
    stream.play(majority)
    assert stream.state.serving.version.channels == UNNAMED


def test_labels_fix_the_channels_until_they_are_taken_back():
    [stray], majority = windows(1, UNNAMED, 1), windows(50, XY, 5)
    stream = started([stray])
    stream.teach([stray], "odd")
    stream.play(majority)
    assert not ChannelHold().start(stream.state, majority, 0)
    assert (stream.state.serving.version.channels, len(stream.state.sample)) == (UNNAMED, 1)
    stream.command(Unlabel(stray.id))
    assert ChannelHold().start(stream.state, majority, 0)


def test_windows_with_the_labels_channels_wait_and_are_sampled():
    stream, majority = started(windows(1, UNNAMED, 1)), windows(20, XY, 5)
    stream.teach(majority[:2], "usual")
    assert ChannelHold().start(stream.state, majority, 0)
    stream.learn(windows(1, UNNAMED, 1, first=1) + majority)
    stream.settle()
    assert (stream.state.serving.version.channels, len(stream.state.sample)) == (XY, 21)


def test_a_first_label_cannot_hand_the_model_to_a_stray_sensor():
    [stray] = windows(1, UNNAMED, 1)
    stream = started([stray, *windows(50, XY, 5)])
    answer = stream.command(Label("odd", stray.id))
    assert isinstance(answer, Rejected)
    assert "the others have the channels 'x', 'y'" in answer.reason
