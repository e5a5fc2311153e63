"""The rules for late, repeated and missing readings, each on a case that can be checked by eye."""

import math

import pytest

from seshapelets_stream.decoding.settings import CutSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault
from seshapelets_stream.messages.reading import Reading, new_reading
from seshapelets_stream.windowing.raw_window import parse_window_id
from seshapelets_stream.windowing.windower import ReadingCounts, Windower


def cut(readings, size=8, stamped=True, **settings):
    """A reading is a second, which is its value too; or a second and its value or values."""
    windower = Windower(CutSettings(size, **settings))
    for each in readings:
        second, values = each if isinstance(each, tuple) else (each, each)
        values = values if isinstance(values, dict) else {"": values}
        windower.add(new_reading("s", round(second * 10**6), stamped, values))
    return windower


def rows(windower, channel=0):
    return [each.window(None).values[channel].tolist() for each in windower.completed]


def spans(*starts, size=8):
    return [list(range(start, start + size)) for start in starts]


@pytest.mark.parametrize(
    ("step", "starts"), [(None, [0, 8, 16]), (5, [0, 5, 10, 15]), (11, [0, 11])]
)
def test_size_and_step(step, starts):
    windower = cut(range(25), window_step=step)
    assert rows(windower) == spans(*starts)
    assert [each.id for each in windower.completed] == [f"s@{start * 1000}" for start in starts]
    assert windower.counts == ReadingCounts()


@pytest.mark.parametrize("lost", [[2], [11], [7, 8], [12, 13, 14]])
def test_a_missing_reading_is_interpolated_and_shifts_nothing(lost):
    windower = cut([second for second in range(32) if second not in lost], size=16)
    assert rows(windower) == spans(0, 16, size=16)
    assert windower.counts == ReadingCounts(missing=len(lost))


@pytest.mark.parametrize("twice", [0, 3, 7, 12])
def test_a_repeat_is_dropped(twice):
    windower = cut(sorted([*range(16), twice]))
    assert (rows(windower), windower.counts) == (spans(0, 8), ReadingCounts(repeated=1))


def test_an_older_repeat_is_one_too():
    windower = cut([*range(14), 10, 11, 14, 15])
    assert (rows(windower), windower.counts) == (spans(0, 8), ReadingCounts(repeated=2))


@pytest.mark.parametrize(("at", "missing"), [(2, 0), (10, 1)])
def test_a_late_reading_takes_its_place_while_its_window_is_open(at, missing):
    readings = [(second, second**2) for second in range(16)]
    readings.insert(at + 2, readings.pop(at))
    windower = cut(readings)
    assert rows(windower) == [[second**2 for second in span] for span in spans(0, 8)]
    assert windower.counts == ReadingCounts(late=1, missing=missing)


def test_a_reading_that_is_later_still_is_dropped():
    windower = cut([*range(12), (3.5, 99), *range(12, 16)])
    assert (rows(windower), windower.counts) == (spans(0, 8), ReadingCounts(late=1))


@pytest.mark.parametrize("before", [1, 2, 4, 7, 11])
def test_a_long_gap_never_joins_two_stretches(before):
    windower = cut([*range(before), *range(100, 116)])
    assert rows(windower) == spans(*[0] * (before // 8), 100, 108)
    assert windower.counts == ReadingCounts(abandoned=before % 8)


def test_max_gap_sets_what_is_long():
    seconds = [*range(10), *range(12, 30)]
    assert rows(cut(seconds)) == spans(0, 8, 16)
    assert rows(cut(seconds, max_gap=2)) == spans(0, 12, 20)


def test_a_sensor_that_speeds_up_is_not_joined_to_its_slow_past():
    assert rows(cut([*range(-9000, 0, 1000), *range(40)], size=32)) == spans(0, size=32)


@pytest.mark.parametrize("factor", [2, 3, 50])
@pytest.mark.parametrize("size", [8, 32])
def test_a_sensor_that_slows_down_gets_whole_windows_again(factor, size):
    windower = cut([*range(size), *range(size, 7 * size * factor, factor)], size=size)
    [last] = windower.completed[-1].values.tolist()
    assert last == list(range(int(last[0]), int(last[0]) + size * factor, factor))


def test_a_clock_that_is_set_back_costs_one_window():
    windower = cut([*range(1000, 1010), *range(24)])
    assert rows(windower) == spans(1000, 8, 16)
    assert windower.counts == ReadingCounts(late=8, abandoned=2)


@pytest.mark.parametrize("values", [range(48), [1] * 48], ids=["varied", "flat"])
def test_readings_that_share_a_second_are_all_kept(values):
    windower = cut([(n // 10, value) for n, value in enumerate(values)])
    assert [value for row in rows(windower) for value in row] == list(values)
    assert [each.id for each in windower.completed][:4] == ["s@0", "s@0+8", "s@1000+6", "s@2000+4"]


def test_an_uneven_sensor_has_nothing_filled_in():
    seconds = [0, 1, 5, 6, 13, 15, 16, 22, 25, 26, 34, 36, 41, 42, 45, 53]
    windower = cut(seconds)
    assert (rows(windower), windower.counts) == ([seconds[:8], seconds[8:]], ReadingCounts())


def test_kafkas_timestamps_show_only_long_gaps():
    seconds = [0, 0, 0.001, 3, 2.9, 3, 3, 7, 7, 7, 100]
    windower = cut([(second, 1) for second in seconds] + [(100, 2)] * 7, stamped=False)
    assert rows(windower) == [[1] * 8, [1] + [2] * 7]
    assert windower.counts == ReadingCounts(abandoned=2)


def test_fields_that_come_apart_are_one_point():
    windower = cut(
        [(n, {name: n * sign}) for n in range(16) for name, sign in (("y", -1), ("x", 1))]
    )
    assert rows(windower) == spans(0, 8)
    assert rows(windower, 1) == [[-n for n in span] for span in spans(0, 8)]


def test_a_field_that_is_left_out_is_a_gap():
    windower = cut([(n, {"x": n} | ({} if n in (0, 3, 7) else {"y": n})) for n in range(9)])
    assert rows(windower, 1) == [[1, 1, 2, 3, 4, 5, 6, 6]]


def test_a_field_that_stops_spoils_one_window():
    windower = cut([(n, {"x": n} | ({"y": n} if n < 8 else {})) for n in range(24)])
    assert [each.channels for each in windower.completed] == [("x", "y"), ("x", "y"), ("x",)]
    with pytest.raises(InvalidMessage, match="window s@8000: 8 of 8 points are missing") as refused:
        windower.completed[1].window(None)
    assert refused.value.fault == MessageFault.GAPS


def test_a_sensor_cannot_collect_channels_without_end():
    with pytest.raises(InvalidMessage, match="65 channels"):
        cut([(0, {f"c{n}": math.pi}) for n in range(limits.MAX_CHANNELS + 1)])


def test_past_the_most_sensors_the_quietest_are_forgotten(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SENSORS", 20)
    windower = Windower(CutSettings(8))
    for n in range(21):
        windower.add(Reading(f"s{n}", n, True, ("",), (1.0,)))
    assert list(windower.buffers) == [f"s{n}" for n in range(3, 21)]
    assert windower.counts == ReadingCounts(abandoned=3)


def test_an_id_can_be_read_back_and_fits_a_label():
    windower = Windower(CutSettings(8))
    sensor = "a@1+2\n".ljust(limits.MAX_SENSOR, "s")
    for n in range(16):
        windower.add(Reading(sensor, 10**17 - 1, True, ("",), (n,)))
    assert parse_window_id(windower.completed[1].id) == (sensor, 10**17 - 1, 8)
    assert len(windower.completed[1].id) <= limits.MAX_TEXT
