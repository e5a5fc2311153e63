"""A table as people really save it gives what the clean one gives, or says what is unclear."""

import re
from datetime import datetime, timedelta

import pytest

from seshapelets_stream.errors import UserError
from tests.files.writers import joined, text

FIRST = datetime(2026, 3, 12, 23, 59, 50)
LOG = [
    "time,sensor,value,label",
    *(
        f"{FIRST + timedelta(seconds=n)},{sensor},{(n - 9) * 250.25},{label}"
        for n in range(16)
        for sensor, label in (("Ölpumpe", "café"), ("fan", ""))
    ),
]
WIDE = [
    joined(["id", "label", *(f"t{n}" for n in range(8))]),
    *(joined([f"w{n}", "é" * (n % 2), *((k - n) * 250.25 for k in range(8))]) for n in range(4)),
]
POINTS = joined(n + 0.5 for n in range(8))


def described(examples):
    windows = [each.window for each in examples]
    return [(w.id, w.sensor, w.ts, w.values.tolist()) for w in windows], [e.label for e in examples]


def edited(change):
    return lambda lines: text(map(change, lines)).encode()


def thousands(line):
    line = re.sub(r"(\d)(\d{3}\.)", r"\1_\2", line)
    return line.replace(",", ";").replace(".", ",").replace("_", ".")


SAVED = {
    **{
        name: lambda lines, name=name: text(lines).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": lambda lines: "\r\n".join(lines).encode(),
    "cr": lambda lines: "\r".join(lines).encode(),
    "semicolons and commas": edited(lambda line: line.replace(",", ";").replace(".", ",")),
    "thousands": edited(thousands),
    "tabs": edited(lambda line: line.replace(",", "\t")),
    "quoted commas": edited(lambda x: joined(f'"{c.replace(".", ",")}"' for c in x.split(","))),
    "spaces": edited(lambda line: line.replace(",", " , ")),
    "trailing cells": edited(lambda line: line + ",,"),
    "minus sign": edited(lambda line: line.replace(",-", ",\u2212")),
    "capitals": lambda lines: text([lines[0].upper(), *lines[1:]]).encode(),
    "empty rows": edited(lambda line: f"\n,,,\n{line}"),
    "title": lambda lines: text(["Export of line 3,,,", "Rate,1", "", *lines]).encode(),
    "comments": lambda lines: text(["# by hand, twice", *lines, "# the end"]).encode(),
    "units": lambda lines: text([lines[0], "-,-,mm/s,-", *lines[1:]]).encode(),
    "sep": lambda lines: text(["sep=|", *(x.replace(",", "|") for x in lines)]).encode(),
    "joined": lambda lines: text([*lines[:3], "\ufeff" + lines[0], *lines[3:]]).encode(),
}


def test_the_clean_ones(read):
    windows, labels = described(read(LOG, window_size=8))
    values = [[(n - 9) * 250.25 for n in range(8)]]
    assert windows[0] == ("Ölpumpe@1773359990000", "Ölpumpe", 1773359990000, values)
    assert (labels, read.notes) == (["café", None] * 2, [])
    windows, labels = described(read(WIDE))
    assert windows[1] == ("w1", "a", 0, [[(k - 1) * 250.25 for k in range(8)]])
    assert (labels, read.notes) == ([None, "é"] * 2, [])


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize(("lines", "size"), [(LOG, 8), (WIDE, None)], ids=["long", "wide"])
def test_as_people_save_it(read, way, lines, size):
    clean = described(read(lines, window_size=size))
    assert described(read(SAVED[way](lines), window_size=size)) == clean


def with_times(spell, header="time"):
    body = (f"{spell(datetime.fromisoformat(line[:19]))}{line[19:]}" for line in LOG[1:])
    return [header + LOG[0][4:], *body]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S.0000000Z", "%Y/%m/%d %H:%M:%S UTC", "%d.%m.%y %H:%M:%S"),
        *("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", '"%B %d, %Y %H:%M:%S"', "%d-%b-%Y %X"),
        *('"%a, %d %b %Y %H:%M:%S +0000"', "%Y%m%d%H%M%S", "%m-%d-%y %X"),
    ],
)
def test_dates(read, spelling):
    """Only the rows after midnight show which number is the day."""
    lines = with_times(lambda time: time.strftime(spelling))
    assert described(read(lines, window_size=8)) == described(read(LOG, window_size=8))


def test_times_in_other_shapes(read):
    clean, epoch = described(read(LOG, window_size=8)), datetime(1970, 1, 1)

    def serial(time):
        return f"{(time - datetime(1899, 12, 30)) / timedelta(days=1):.10f}"

    for lines, flags in [
        (with_times(lambda time: time.strftime("%d.%m.%Y,%X"), "Date,Time"), {}),
        (with_times(lambda time: (time - epoch).total_seconds()), {}),
        (with_times(lambda time: (time - epoch) // timedelta(microseconds=1) * 1000), {}),
        (with_times(lambda time: f"{time + timedelta(hours=-3.5):%d %b %Y %X} -03:30"), {}),
        (with_times(serial), {"time_unit": "days"}),
    ]:
        assert described(read(lines, window_size=8, **flags)) == clean
    for lines, starts in [
        (with_times(lambda time: f"{time:%X}"), [86_390_000, 86_398_000]),
        (with_times(lambda time: (time - FIRST).seconds / 100), [0, 80]),
        (with_times(lambda time: (time - FIRST).seconds, "Time (ms)"), [0, 8]),
    ]:
        assert [each.window.ts for each in read(lines, window_size=8)][::2] == starts


def log(header, row):
    return [header, *(row.format(n=n + 1, m=n % 2) for n in range(16))]


CUT = {"window_size": 8}
AMBIGUOUS = [
    (log("time,value", "01/02/2026 00:00:{n:02},1"), CUT, "line 2", {"date_order": "dmy"}),
    (log("time,value", "46000.{n:02},1"), CUT, "line 2", {"time_unit": "days"}),
    (["t;value", "0;987", *log("", "{n};1,234")[1:]], CUT, "line 3", {"decimal": "comma"}),
    (
        text(log("sensor,value", "насос,{n}")).encode("cp1251"),
        CUT,
        "line 2",
        {"encoding": "cp1251"},
    ),
    (log("time,site,unit,value", "{n},a,b,1"), CUT, "line 1", {"sensor_field": "unit"}),
    (log("time,x,y", "{n},1,2"), {}, "line 1", CUT),
    ([LOG[0], *reversed(LOG[1:])], CUT, "line 4", {"sort": True}),
    ([joined([7, 3, 9, 2, 8, 4, 4, 1, 2])] * 3, {}, "line 1", {"label_field": "none"}),
    (
        log(joined(["time", *(f"ch{n}" for n in range(8))]), "{n}," + POINTS),
        {},
        "line 1",
        {"file_format": "wide"},
    ),
    ([*WIDE, f"Total,,{POINTS}"], {}, "line 6", {"skip_bad_rows": True}),
]


@pytest.mark.parametrize(
    ("content", "flags", "line", "settling"), AMBIGUOUS, ids=[next(iter(e[3])) for e in AMBIGUOUS]
)
def test_the_message_names_the_line_and_the_flag_that_settles_it(
    read, content, flags, line, settling
):
    flag = "--" + next(iter(settling)).replace("_", "-")
    with pytest.raises(UserError, match=f"a.csv, {line}: .*{flag}"):
        read(content, **flags)
    assert read(content, **flags, **settling)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (f"w,,{POINTS},9", "11 cells, where 10"),
        (f"w,,{POINTS[:-3]}#DIV/0!", "'#DIV/0!' is not a number"),
        (f'w,,{POINTS[:-3]}"1,5"', "decimal point"),
        (f'w,"open,{POINTS}', "quotation mark"),
    ],
)
@pytest.mark.parametrize("at", [1, 3])
def test_a_bad_row_is_never_passed_over_in_silence(read, row, words, at):
    with pytest.raises(UserError, match=f"line {at + 1}: .*{words}"):
        read([*WIDE[:at], row, *WIDE[at:]])


def test_what_is_assumed_or_left_out_is_said(read):
    header = ["id", "rpm", "state", *(f"{axis}_{n}" for n in range(8) for axis in "xy")]
    [example] = read([joined(header), joined(["w", 900, "ok", *range(16)])])
    assert example.window.channels == ("x", "y")
    assert example.window.values.tolist() == [list(range(0, 16, 2)), list(range(1, 16, 2))]
    assert "not used: 'rpm', 'state'" in read.notes[0]

    assert [each.label for each in read([f"{POINTS},2.0", f"{POINTS},1.0"])] == ["2", "1"]
    assert "labels in column 9" in read.notes[0]
    assert [each.label for each in read([POINTS], "a.txt")] == [None]
    assert "no labels" in read.notes[0]

    read([*LOG[:20], LOG[19], *LOG[21:]], window_size=8)
    assert "1 repeated, 1 missing" in read.notes[0]


def test_a_logs_channels_and_sensors(read):
    lines = log("No,Machine ID,When,Flow,Temp", "{n},{m},2026-01-{n:02},{n}.5,3")
    examples = read(lines, window_size=8)
    assert [(e.window.sensor, e.window.channels) for e in examples] == [
        (sensor, ("Flow", "Temp")) for sensor in "01"
    ]
    [first, _] = read(lines, window_size=8, values_field=("flow",), sensor_field="none")
    assert first.window.values.tolist() == [[n + 1.5 for n in range(8)]]


def test_a_window_of_mixed_labels_has_none(read):
    lines = ["value,label", *(f"{n},{'a' if n < 12 else 'b'}" for n in range(24))]
    assert [each.label for each in read(lines, window_size=8)] == ["a", None, "b"]


@pytest.mark.parametrize("gap", ["NaN", ""])
def test_a_first_row_that_starts_with_a_long_gap_is_not_a_header(read, gap):
    lines = [joined([1, *[gap] * 70, *[0.5] * 90], "\t"), *[joined([2, *[0.5] * 160], "\t")] * 3]
    assert [each.label for each in read(lines, "a.tsv")] == ["1", "2", "2", "2"]


@pytest.mark.parametrize(
    ("lines", "line"),
    [
        (log(WIDE[0], "pump{m},a," + POINTS), 4),
        ([f'{{"id": "pump{n % 2}", "label": "a", "values": [{POINTS}]}}' for n in range(16)], 3),
    ],
    ids=["wide", "jsonl"],
)
def test_no_label_is_lost_to_a_repeated_id(read, lines, line):
    with pytest.raises(UserError, match=f"line {line}: .*in line {line - 2}; .*--sensor-field id$"):
        read(lines, share=1)
    windows = [each.window for each in read(lines, share=1, sensor_field="id")]
    assert len({each.id for each in windows}) == len(read(lines)) == 16
    assert {each.sensor for each in windows} == {"pump0", "pump1"}


@pytest.mark.parametrize(
    ("header", "row", "both", "same"),
    [
        ("time,machine,sensor,value", "{n},M{m},temp,{m}", "machine,sensor", "sensor"),
        ("time,machine,metric,value", "{n},M1,m{m},{m}", "machine,metric", "machine"),
        ("time,pump,value", "{n},{m},{m}", "pump", "none"),
    ],
)
def test_two_signals_are_not_interleaved(read, header, row, both, same):
    in_turn = [row.format(n=n, m=m) for n in range(8) for m in (0, 1)]
    advice = f"--sensor-field {both} if .* --sensor-field {same} if"
    for rows, line in ((in_turn, 3), (in_turn[::2] + in_turn[1::2], 10)):
        with pytest.raises(UserError, match=f"line {line}: .*{advice}"):
            read([header, *rows], **CUT, sort=True)
    examples = read([header, *in_turn], **CUT, sensor_field=both)
    assert [each.window.values.tolist() for each in examples] == [[[0] * 8], [[1] * 8]]
    read([header, *in_turn], **CUT, sensor_field=same)
    assert any("may mix signals from line 3" in note for note in read.notes)


def test_a_counter_or_another_measurement_is_no_second_signal(read):
    lines = ["time,seq,value,temp", *(f"{n // 2},{n},{n},20.{n % 3}" for n in range(16))]
    assert len(read(lines, **CUT)) == 2


def daily(spelling):
    days = (datetime(2026, 3, 28) + timedelta(days=n) for n in range(8))
    return ["time,value", *(f"{day:{spelling}},{day.day}" for day in days)]


@pytest.mark.parametrize("spelling", ["%Y%m%d", "%Y%m%d%H%M", "%Y%m%d.0"])
def test_a_date_of_digits_alone(read, spelling):
    assert described(read(daily(spelling), **CUT)) == described(read(daily("%Y-%m-%d"), **CUT))


def test_a_count_that_passes_through_dates_stays_a_count(read):
    def counting(first):
        return ["time,value", *(f"{first + n},{n}" for n in range(8))]

    assert read(counting(20260299), **CUT)[0].window.values.tolist() == [list(range(8))]
    with pytest.raises(UserError, match=r"line 4: .*--time-unit"):
        read(counting(20260330), **CUT)
    assert read(counting(20260330), **CUT, time_unit="ms")[0].window.ts == 20260330


@pytest.mark.parametrize(("spelling", "line"), [("%y-%m-%d %H:%M", 2), ("%y/%m/%d", 3)])
def test_a_short_year_that_may_come_first(read, spelling, line):
    with pytest.raises(UserError, match=f"line {line}: .*--date-order ymd"):
        read(daily(spelling), **CUT)
    settled = read(daily(spelling), **CUT, date_order="ymd")
    assert described(settled) == described(read(daily("%Y-%m-%d"), **CUT))


def test_columns_that_were_sorted_as_text(read):
    def points(order):
        [example] = read([joined(["id", *(f"t{n}" for n in order)]), joined(["w", *order])])
        return example.window.values[0].tolist()

    assert points(sorted(range(12), key=str)) == list(range(12))
    assert "sorted as text" in read.notes[0]
    hours = [*range(18, 24), *range(6)]
    assert (points(hours), read.notes) == (hours, [])


def test_windows_that_may_be_a_log_with_no_times(read):
    lines = log(joined(f"sensor{n}" for n in range(8)), POINTS)
    assert len(read(lines)) == 16
    assert "--window-size" in read.notes[0]
    read(lines, file_format="wide")
    assert read.notes == []


def test_empty_cells_of_a_lone_column(read):
    values = POINTS.split(",")
    read(["value", *values[:3], "", *values[3:]], **CUT)
    assert any("empty rows, such as line 5" in note for note in read.notes)
    read(["value", "", *values, ""], **CUT)
    assert not any("empty rows" in note for note in read.notes)


@pytest.mark.parametrize("header", [[], ["value"]])
def test_a_lone_column_with_decimal_commas(read, header):
    lines = [*header, *(f"{n},5" for n in range(8))]
    with pytest.raises(UserError, match=r"line \d: .*--delimiter semicolon"):
        read(lines, **CUT)
    [example] = read(lines, **CUT, delimiter="semicolon")
    assert example.window.values.tolist() == [[n + 0.5 for n in range(8)]]
