"""What ordinary logs hold besides readings, and the settings that they share with the daemon."""

import json
import random

import pytest

from seshapelets_stream.decoding.readings import ReadingDecoder
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings, InputSettings
from seshapelets_stream.decoding.windows import Decoded
from seshapelets_stream.errors import UserError
from seshapelets_stream.messages.record import PlainRecord
from seshapelets_stream.windowing.partition import PartitionWindower
from tests.files.writers import joined

START = 1_773_000_000  # seconds
CUT = {"window_size": 8}
POINTS = [n + 0.5 for n in range(8)]


def log(header, row, count=8):
    return [header, *(row.format(t=START + n, v=n + 0.5, m=n % 2) for n in range(count))]


def values(examples):
    return [each.window.values.tolist() for each in examples]


def said(read, words):
    return any(words in note for note in read.notes)


@pytest.mark.parametrize(
    "name", ["anomaly", "is_fault", "Machine failure", "faultNumber", "machine_status"]
)
def test_ground_truth_is_no_channel(read, name):
    channels = [f"c{n}" for n in range(9)] + ["fault current"]
    header = joined(["time", *channels, name, "changepoint", "RUL"])
    lines = log(header, joined(["{t}", *["{v}"] * 10, "1.0", "0.0", "{v}"]))
    [example] = read(lines, **CUT)
    assert (example.window.channels, example.label) == (tuple(channels), "1")
    assert said(read, f"has the channels {joined(map(repr, channels), ', ')};")
    assert said(read, "ground truth, by the name, in 'changepoint', 'RUL'")
    [example] = read(lines, **CUT, label_field="none")
    assert (example.window.channels, example.label) == (tuple(channels), None)
    [example] = read(lines, **CUT, values_field=(name, "c0"))
    assert example.window.channels == tuple(sorted((name, "c0")))


def test_a_fault_in_words_is_no_sensor_and_a_switch_is_pointed_out(read):
    [example] = read(log("time,x,valve,fault", "{t},{v},{m},leak"), **CUT)
    assert (example.window.sensor, example.window.channels, example.label) == (
        "a",
        ("valve", "x"),
        "leak",
    )
    assert said(read, "only 0 or 1 in 'valve'")


@pytest.mark.parametrize(
    ("header", "row", "summary"),
    [
        ("time,sensor,value", "{t},p,{v}", ["Total,,32"]),
        ("time,sensor,value", "{t},p,{v}", ["", "Grand Total:,,32", "Average,,4"]),
        ("sensor,time,value", "Total,{t},{v}", ["Summe,,32"]),
        ("time,sensor,value", "{t},p,{v}", ["Total rows: 8"]),
        ("no,value", "{t},{v}", ["TOTAL,32"]),
    ],
)
def test_a_summary_row_is_left_out(read, header, row, summary):
    assert values(read([*log(header, row), *summary], **CUT)) == [[POINTS]]
    assert said(read, f"has {sum(map(bool, summary))} summary row(s)")


def test_a_bad_row_of_a_sensor_called_total_is_no_summary(read):
    with pytest.raises(UserError, match="line 10: 'x' is not a number"):
        read([*log("sensor,time,value", "Total,{t},{v}"), f"Total,{START + 8},x"], **CUT)


@pytest.mark.parametrize("day", ["2026-03-14 ", "2026-03-14T", "14.03.2026 "])
@pytest.mark.parametrize(("clock", "seconds"), [("08.3{n}", 0), ("08.3{n}.15", 15)])
def test_a_time_of_day_with_points(read, day, clock, seconds):
    lines = ["time,value", *(f"{day}{clock.format(n=n)},{n}" for n in range(8))]
    assert read(lines, **CUT)[0].window.ts == 1000 * (1_773_446_400 + 8.5 * 3600 + seconds)


@pytest.mark.parametrize("cell", ["2026-03-14 08.5", "2026-03-14 08:30.5", "2026-03-14+01:00"])
def test_what_python_would_misread_is_no_time(read, cell):
    with pytest.raises(UserError, match=r"line 10: .* is not a time"):
        read([*log("time,value", "{t},{v}"), f"{cell},1"], **CUT)


@pytest.mark.parametrize(
    ("order", "expected", "note"),
    [
        ([1, 10, 2, 3, 4, 5, 6, 7, 8, 9], range(1, 11), "sorted as text"),
        ([1, 10, 2, 3, 4, 5, 6, 7, 8, 9, 11], range(1, 12), "out of order"),
        ([3, 1, 8, 2, 7, 4, 6, 5], range(1, 9), "out of order"),
        (range(8, 0, -1), range(8, 0, -1), "read as they stand"),
        (range(-4, 5), range(-4, 5), None),
    ],
)
def test_the_order_of_a_windows_columns(read, order, expected, note):
    lines = [joined(["id", *(f"t{n}" for n in order)]), joined(["w", *order])]
    assert values(read(lines)) == [[list(expected)]]
    assert said(read, note) if note else not read.notes


@pytest.mark.parametrize(
    "top",
    [
        # A data logger's title, with more cells than the table, and its rows of units.
        ["TOA5,site,CR1000,7,Std.32,CPU:a,9,Table", "TIMESTAMP,x,y", "TS,g,g", ",Avg,Avg"],
        # An instrument's settings, some of which look like data.
        ["Separator,Comma", "Samples,8,8", "Unit,g,g", "Delta_X,1.0,1.0", "End", "X_Value,x,y"],
        ["Elapsed time [s],x,y"],
        ["epoch_s,x,y"],
    ],
)
def test_an_instruments_header_and_its_name_for_time(read, top):
    [example] = read([*top, *log("", "{t},{v},-{v}")[1:]], **CUT)
    assert (example.window.ts, example.window.channels) == (1000 * START, ("x", "y"))
    assert example.window.values[0].tolist() == POINTS


def test_a_title_with_usual_names_is_not_the_header_of_a_sparse_log(read):
    rows = (f"{START + n},{n}.5,,," if n % 2 else f"{START + n},,1.5,2.5,3.5" for n in range(16))
    examples = read(["Machine,P1,Date,today", "time,a,b,c,d", *rows], **CUT, interval=1)
    assert examples[0].window.channels == ("a", "b", "c", "d")


def test_times_in_minutes_are_pointed_out(read):
    read(log("Time [min],x", "{v},{m}"), **CUT)
    assert said(read, "'Time [min]' read as seconds")


def test_a_slip_in_the_first_time_is_not_taken_for_a_setting(read):
    with pytest.raises(UserError, match="line 2: 'soon' is not a time"):
        read(["time,x,y", "soon,1,2", *log("", "{t},{v},{m}")[1:]], **CUT)


def test_a_channel_that_counts_is_pointed_out(read):
    [example] = read(log("tempo,cycle", "{m},{v}"), **CUT)
    assert example.window.channels == ("cycle", "tempo")
    assert said(read, "values that only rise in 'cycle'")


def test_bad_quality_and_markers_are_gaps(read):
    cells = [
        "0,5;Good",
        "-9999,0;Good",
        "2,5;192",
        "I/O Timeout;Bad",
        "4,5;",
        "Shut;OK",
        "6,5;Good",
        "7,5;Good",
    ]
    lines = ["time;value;q", *(f"{START + n};{each}" for n, each in enumerate(cells))]
    assert values(read(lines, **CUT, quality_field="q", missing_value=("-9999", "Shut"))) == [
        [POINTS]
    ]
    assert said(read, "1 of 8 rows whose quality is not good")


def labelled(read, rows, **flags):
    lines = ["time,value,label", *(f"{START + time},{time},{label}" for time, label in rows)]
    return [(each.window.ts // 1000 - START, each.label) for each in read(lines, **CUT, **flags)]


def test_a_slip_in_one_rows_label(read):
    rows = [(time, {3: "OK", 5: "o\u200bk", 11: "ok."}.get(time, "ok")) for time in range(16)]
    assert labelled(read, rows) == [(0, "ok"), (8, None)]
    assert said(read, "1 window(s) left unlabelled")
    assert said(read, "'ok.'")


def test_labels_of_a_backfill_on_a_grid(read):
    live = [(time, "a" if time < 180 else "b") for time in range(160, 400)]
    backfill = [(time, "c" if time < 8 else "d") for time in range(20)]
    found = labelled(read, [*live[:26], *backfill, *live[26:]], interval=1)
    assert found[:7] == [
        (160, "a"),
        (168, "a"),
        (176, None),
        (0, "c"),
        (8, "d"),
        (184, "b"),
        (192, "b"),
    ]


def test_a_held_value_keeps_its_label(read):
    rows = [(0, "a"), (6, "a"), (11, "b"), (17, "b"), (25, "b"), (26, "b")]
    assert labelled(read, rows, interval=1, fill=("hold",)) == [(0, "a"), (8, None), (16, "b")]


def test_labels_after_a_clock_is_set_back_or_a_wild_time(read):
    first = [(time, "a" if time < 80 else "b") for time in range(96)]
    again = [(time, "c") for time in range(24)]
    assert labelled(read, first + again)[-3:] == [(88, "b"), (8, "c"), (16, "c")]
    rest = [(time, "c") for time in range(96, 104)]
    assert labelled(read, [*first, (10**6, "x"), *rest])[-1] == (96, "c")


def plant_rows(tagged):
    """Readings that are late, missing, repeated and bad, with a channel that stops for a while."""
    rng, rows = random.Random(0), []
    for n in range(200):
        for pump in ("p1", "p2", "q3"):
            ts = START + n - 2 * (rng.random() < 0.02) + 50 * (n > 150)
            shared = {"ts": ts, "pump": pump, "mode": rng.choice(["run"] * 30 + ["test"])}
            shared["q"] = rng.choice([0] * 30 + [1])
            x, y = (
                rng.choice([-9999.0] + [rng.random()] * 30),
                None if 60 < n < 90 else rng.random(),
            )
            if tagged:
                pairs = [(name, v) for name, v in (("x", x), ("y", y), ("z", 1.5)) if v is not None]
                new = [shared | {"metric": k, "tag": f"{pump}.{k}", "value": v} for k, v in pairs]
            else:
                new = [shared | {"x": x, "y": y}]
            rows += new * rng.choice([0, 2] + [1] * 40)
    return rows


BY_PUMP = {"sensor_field": "pump", "values_field": ("x", "y")}
BY_TAG = {"sensor_field": "tag", "tag_pattern": "{sensor}.{channel}"}


@pytest.mark.parametrize(
    "cut",
    [
        {},
        {"interval": 2, "fill": ("y=hold",), "window_step": 4},
        {"interval": 1, "fill": ("hold",)},
    ],
)
@pytest.mark.parametrize(
    "fields",
    [
        BY_PUMP,
        BY_PUMP | {"quality_field": "q", "good_quality": ("0",), "missing_value": ("-9999",)},
        BY_PUMP | {"sensors": ("p*",), "where": ("mode!=test",)},
        BY_PUMP | {"channel_names": ("y",)},
        {"sensor_field": "pump", "values_field": ("y",)},
        {"sensor_field": "pump", "channel_field": "metric"},
        BY_TAG | {"channel_names": ("x,y",), "sensors": ("p2",)},
    ],
)
def test_a_table_gives_the_windows_that_the_daemon_cuts(read, fields, cut):
    rows = plant_rows(tagged="values_field" not in fields)
    settings = InputSettings(fields=FieldSettings(**fields), cut=CutSettings(**CUT, **cut))
    records = [PlainRecord(0, n, 0, None, json.dumps(row).encode()) for n, row in enumerate(rows)]
    daemon, decoded = PartitionWindower(settings, 0), Decoded()
    daemon.feed(records, ReadingDecoder.of(settings)(records), decoded)
    daemon.windower.finish()  # as the end of a file does
    daemon._collect_windows(records[-1], decoded)
    cells = (["" if each is None else each for each in row.values()] for row in rows)
    examples = read([joined(rows[0]), *map(joined, cells)], **CUT, **cut, **fields)
    ours, theirs = (
        # A model takes a lone channel under any name.
        [(w.id, w.channels[1:] and w.channels, w.values.tolist()) for w in windows]
        for windows in ([each.window for each in examples], decoded.windows)
    )
    assert ours == theirs
    assert len(ours) > 10
    assert len({channels for _, channels, _ in ours}) == 1 or "channel_field" in fields


WINDOWS = [
    joined(["sensor", "shift", *(f"{axis}{n}" for axis in "xy" for n in range(8))]),
    *(joined([name, shift, *POINTS, 0.5, -1, *POINTS[2:]]) for name in "pq" for shift in (1, 2)),
]


def test_settings_that_pick_from_windows(read):
    flags = {"sensors": ("q",), "where": ("shift=2",), "channel_names": ("y",)}
    [example] = read(WINDOWS, **flags, missing_value=("-1",))
    assert (example.window.sensor, values([example])) == ("q", [[POINTS]])
    assert said(read, "3 row(s) that are left out by --where or --sensors")


@pytest.mark.parametrize(
    ("lines", "flags", "words"),
    [
        (WINDOWS, {"quality_field": "shift"}, "--quality-field is for a log"),
        (WINDOWS, {"tag_pattern": "{sensor}"}, "--tag-pattern is for a log"),
        (WINDOWS, {"each": "a.*"}, "--each is for messages"),
        (WINDOWS, {"sensors": ("r",)}, "all 4 rows .* are left out by --sensors"),
        (log("time,x", "{t},{v}"), CUT | {"preset": "opcua"}, "--preset is for messages"),
        (log("time,x", "{t},{v}"), CUT | {"where": ("a=1",)}, "--where: there is no column 'a'"),
        (log("time,x", "{t},{v}"), CUT | {"tag_pattern": "{sensor}"}, "pass --sensor-field"),
        (log("time,x", "{t},{v}"), CUT | {"channel_names": ("y",)}, "there is no column 'y'"),
        (log("time,x", "{t},{v}"), CUT | {"interval": 1, "fill": ("y=hold",)}, "no channel 'y'"),
        (log("x", "{v}"), CUT | {"interval": 1}, "--interval needs a column of times"),
    ],
)
def test_a_setting_that_cannot_be_followed_is_refused(read, lines, flags, words):
    with pytest.raises(UserError, match=words):
        read(lines, **flags)
