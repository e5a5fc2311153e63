import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as limited
from hypothesis import strategies as st

from seshapelets_stream.decoding.formats.sparkplug import Births
from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings, InputSettings
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.reading import Reading
from seshapelets_stream.windowing.losses import bulk_losses
from seshapelets_stream.windowing.partition import PartitionWindower
from seshapelets_stream.windowing.raw_window import parse_window_id
from seshapelets_stream.windowing.rebuild import rebuild_window
from tests.decoding.forms import START, record
from tests.windowing.streams import stream, streams, summary

assert START % 8000 == 0, "windows of eight seconds start there"


def grid(size=8, interval=1, **more):
    return InputSettings(cut=CutSettings(size, interval=interval, **more))


def at(second, value):
    return {"sensor": "s", "ts": START + round(1000 * second), "value": value}


def feed(windower, settings, records, decoded, **limit):
    return windower.feed(records, ReadingDecoder.of(settings)(records), decoded, **limit)


def cut(settings, messages):
    """The windows by their first second, the reasons of the dead letters, and the counts."""
    records = [record(each, offset=n) for n, each in enumerate(messages)]
    counts = feed(PartitionWindower(settings, 0), settings, records, decoded := Decoded())
    windows = {(w.ts - START) / 1000: w.values.squeeze().tolist() for w in decoded.windows}
    assert len(windows) == len(decoded.windows)
    return windows, [str(why) for _, why in decoded.refused], counts


def ramp(seconds):
    return [at(each, each) for each in seconds]


def ramps(*starts):
    return {first: list(range(first, first + 8)) for first in starts}


def test_windows_start_at_fixed_times_wherever_the_readings_do():
    assert cut(grid(), ramp(range(3, 30)))[0] == ramps(8, 16)
    assert cut(grid(window_step=4), ramp(range(3, 21)))[0] == ramps(4, 8, 12)
    assert cut(grid(window_step=16), ramp(range(42)))[0] == ramps(0, 16, 32)


def test_each_channel_is_held_or_interpolated():
    messages = [at(s, {"a": s, "b": s}) for s in (0, 4, 10, 11)]
    assert cut(grid(fill=("b=hold",)), messages)[0] == {0: [[*range(8)], [0] * 4 + [4] * 4]}


def test_a_reading_goes_to_its_nearest_point_and_several_give_their_mean_or_the_newest():
    messages = [at(-0.4, 1), at(0.3, 3), *ramp(range(1, 9))]
    assert cut(grid(), messages)[0][0][0] == 2
    assert cut(grid(fill=("hold",)), messages)[0][0][0] == 3


@pytest.mark.parametrize("fill", ["hold", "linear"])
def test_no_value_is_filled_for_longer_than_the_gap(fill):
    settings = grid(max_gap=5, fill=(fill,))
    assert list(cut(settings, ramp([0, 5, 10, 16, 21, 26, 27]))[0]) == [16]
    both = [at(s, {"a": s} | ({"b": s} if not 8 < s < 15 else {})) for s in range(26)]
    windows, reasons, _ = cut(settings, both)
    assert list(windows) == [0, 16]
    assert reasons == [
        f"window s@{START + 8000}: channel 'b' has no reading for longer than --max-gap"
    ]


def test_a_null_beside_values_is_no_reading_but_a_marker_is_a_gap():
    messages = [at(s, {"a": s, "b": 5 if s == 0 else None}) for s in range(9)]
    assert cut(grid(fill=("hold",)), messages)[0] == {0: [[*range(8)], [5] * 8]}
    messages[1] = at(1, {"a": 1, "b": -1})
    settings = InputSettings(
        fields=FieldSettings(missing_value=("-1",)), cut=grid(fill=("hold",)).cut
    )
    assert "7 of 8 points are missing in channel 'b'" in cut(settings, messages)[1][0]


def test_a_marker_ends_only_its_own_channel_s_hold():
    messages = [at(0, {"a": 1, "b": 5}), at(1, {"a": -1, "b": None})]
    messages += [at(s, {"a": 1, "b": None}) for s in range(2, 9)]
    settings = InputSettings(
        fields=FieldSettings(missing_value=("-1",)), cut=grid(fill=("hold",)).cut
    )
    assert cut(settings, messages)[0] == {0: [[1] * 8, [5] * 8]}


def test_a_gap_ends_a_hold():
    windows, reasons, _ = cut(grid(fill=("hold",)), [at(0, 1), at(1, None), *ramp([7, 8, 9])])
    assert (windows, "6 of 8 points are missing" in reasons[0]) == ({}, True)


@pytest.mark.parametrize("interval", [1, None])
@pytest.mark.parametrize("error", [10**6, -(10**6), 30])
def test_a_wild_time_costs_only_its_reading(interval, error):
    messages = [at(s + error, 999) if s % 10 == 9 else at(s, s) for s in range(10, 43)]
    windows = cut(grid(interval=interval), ramp(range(10)) + messages)[0]
    assert windows.keys() >= {0, 8, 16, 24}
    assert all(np.abs(np.subtract(windows[s], ramps(s)[s])).max() <= 1 for s in (0, 8, 16, 24))


def test_a_wild_time_within_the_gap_completes_no_window_early():
    messages = [*ramp(range(5)), at(29, 999), *ramp(range(5, 41))]
    assert cut(grid(max_gap=100, fill=("hold",)), messages)[0] == ramps(0, 8, 16, 24, 32)


def test_a_backfill_and_a_burst_of_wild_times_leave_the_live_windows_alone():
    messages = []
    for s in range(17):
        messages += [at(s, s), at(s - 800, s - 800)]
        messages += [at(10**5 * n, 0) for n in range(1, 9)] * (s == 4)
    assert cut(grid(), messages)[0] == ramps(0, -800, 8, -792)


def test_a_channel_whose_clock_has_stopped_does_not_stop_the_others():
    messages = [m for s in range(60) for m in (at(s, {"a": s}), at(0, {"b": s}))]
    assert cut(grid(), messages)[0][40] == ramps(40)[40]


def test_blocks_join_without_a_seam_whatever_their_times_jitter():
    rng, samples = random.Random(0), np.arange(640.0)
    blocks = [
        {
            "sensor": "s",
            "ts": START * 1000 + round(first * 39.0625) + rng.randrange(-600, 600) * bool(first),
        }
        | {"values": {axis: samples[first : first + 40].tolist()}}
        for first in range(0, 640, 40)
        for axis in "xy"
    ]
    blocks.insert(9, blocks[7])
    settings = InputSettings(
        fields=FieldSettings(channel_names=("x,y",)), cut=CutSettings(32, interval=1 / 25_600)
    )
    windows, reasons, counts = cut(settings, blocks)
    assert np.hstack(list(windows.values())).tolist() == [samples.tolist()] * 2
    assert (reasons, counts.late) == ([], 1)


def test_mixed_signals_are_counted_and_worded():
    counts = cut(grid(), [at(s, k) for s in range(20) for k in (1, 2, 2, 3)])[2]
    assert (counts.conflicting, counts.repeated) == (40, 20)
    [loss] = bulk_losses(vars(counts), on_grid=True)
    assert loss.startswith("40 of 80 readings were replaced")
    assert "--sensor-field" in loss


def test_a_huge_gap_takes_no_memory():
    assert cut(grid(max_gap=10**5, fill=("hold",)), ramp([0, 10**9, 2 * 10**9, 3 * 10**9]))[0] == {}
    with pytest.raises(UserError, match="--max-gap must be from 1 to 100000"):
        grid(max_gap=10**6)


def test_the_windows_of_one_record_and_of_one_batch_are_bounded(monkeypatch):
    settings = grid(max_gap=1000, fill=("hold",))
    records = [record(at(1000 * n, n), offset=n) for n in range(50)]
    feed(
        windower := PartitionWindower(settings, 0),
        settings,
        records,
        decoded := Decoded(),
        max_values=2500,
    )
    assert (windower.next, len(decoded.windows)) == (5, 375)
    monkeypatch.setattr(limits, "MAX_RECORD_VALUES", 2000)
    windows, [reason], _ = cut(settings, [ramp(range(0, 50_000, 1000))])
    assert (len(windows), "lower --max-gap" in reason) == (251, True)


grids = st.builds(
    lambda step, gap, fill, timeout: grid(
        8, 0.1, window_step=step, max_gap=gap, fill=(fill,), sensor_timeout=timeout
    ),
    st.sampled_from([None, 3, 17]),
    st.sampled_from([None, 0.3, 70]),
    st.sampled_from(["linear", "hold", "x=hold"]),
    st.sampled_from([2, 1000]),
)


@limited(max_examples=40, deadline=None)
@given(streams, grids, st.lists(st.integers(0, 400), max_size=12))
def test_windows_depend_neither_on_batches_nor_on_crashes(records, settings, bounds):
    feed(whole := PartitionWindower(settings, 0), settings, records, expected := Decoded())
    saved, saved_at, decoded = PartitionWindower(settings, 0).dump(), 0, Decoded()
    for number, (start, end) in enumerate(pairwise([0, *sorted(bounds), 400])):
        windower = PartitionWindower.load(settings, saved)
        feed(windower, settings, records[saved_at:start], None)
        feed(windower, settings, records[start:end], decoded)
        if number % 3 == 0:
            saved, saved_at = windower.dump(), end
    assert expected.windows
    assert summary(decoded) == summary(expected)
    assert windower.dump() == whole.dump()


@limited(max_examples=10, deadline=None)
@given(st.integers(0, 2**32), grids)
def test_a_window_can_be_cut_again_from_its_id(seed, settings):
    records = [
        each
        for n, each in enumerate(stream(seed, 300, trouble=0))
        if each.key == b"steady" and n % 7
    ]
    feed(PartitionWindower(settings, 0), settings, records, decoded := Decoded())
    assert decoded.windows
    for window in decoded.windows[:5]:
        before = [each for each in records if each.offset <= window.source.offset]
        readings = [
            r for r in ReadingDecoder.of(settings).items(before, Births()) if isinstance(r, Reading)
        ]
        again = rebuild_window(settings, readings, *parse_window_id(window.id)[1:])
        assert again.window(None).same_signal(window)


def test_wild_times_with_one_offset_make_no_windows_of_their_own():
    messages = [at(s + 8000 * (s % 5 == 4), s) for s in range(42)]
    assert cut(grid(max_gap=60), messages)[0] == ramps(0, 8, 16, 24, 32)


def test_an_abandoned_block_counts_as_one_reading():
    messages = [at(s + 8000 * (s == 8), [*range(s, s + 4)]) for s in (0, 4, 8)]
    messages += [at(16_000 * n, [0] * 4) for n in (1, 2, 3, 4)]
    assert cut(grid(), messages)[2].abandoned == 1
