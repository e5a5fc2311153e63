"""Reading by column gives the same windows, labels, notes and errors as reading by row."""

import random
from datetime import datetime, timedelta
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.reader import data_file
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.tables import arrow_csv, table, text_blocks
from seshapelets_stream.files.tables.arrow_table import ArrowTable
from seshapelets_stream.files.tables.long import cut_long
from seshapelets_stream.files.tables.long_rows import RowReader
from seshapelets_stream.files.tables.wide import read_wide
from tests.files.writers import joined, text

FIRST, EPOCH = datetime(2026, 3, 13, 23, 58, 50), datetime(1970, 1, 1)
TIMES = {
    "iso": lambda t: f"{t}",
    "zone": lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}+01:00",
    "nanoseconds": lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}789Z",
    "dots": lambda t: f"{t:%d.%m.%Y %H:%M:%S.%f}",
    "american": lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}",
    "clock": lambda t: f"{t:%H:%M:%S.%f}",
    "epoch": lambda t: f"{(t - EPOCH).total_seconds()}",
    "epoch ms": lambda t: f"{(t - EPOCH) // timedelta(milliseconds=1)}",
    "epoch ns": lambda t: f"{(t - EPOCH) // timedelta(microseconds=1)}999",
    "elapsed": lambda t: f"{(t - FIRST).total_seconds() + 0.0000005:.7f}",
    "compact": lambda t: f"{t:%Y%m%d%H%M%S}",
}
ODD_CELLS = [
    *("", " ", "NaN", "nan(1)", "?", "inf", "1e999", "1e31", "-9999", "Bad", "1_0", "0x1F", "+1"),
    *("1.", ".5", " 2 ", "1 234", "1.234", "\u22121", '"', 'a"b', '"a"b', ' "a"', '"a\nb"', "#"),
    *("\x1c", "\0", "\ufeff", "Total", "é", "2026-03-14", "2026-03-14 08.30", "0000-01-01 00:00"),
    *(
        "2026-03-14 24:00",
        "2026-03-14 08:00:60",
        "2026-03-14+01:00",
        "1.77E+09",
        "12:61",
        "x" * 600,
    ),
]


def messy_log(rng):
    """Return the rows of a log in which anything may be odd, and flags for it."""
    trouble, disorder = rng.choice([0, 0.002, 0.02]), rng.choice([0, 0.01, 0.05])
    kind, step = rng.choice([*TIMES, None]), rng.choice([0.25, 1, 1, 600])
    tagged, names = rng.random() < 0.2, rng.choice([["value"], ["x", "y"]])
    extra = [each for each in ("sensor", "label", "site", "quality") if rng.random() < 0.6]
    header = ["time"] * bool(kind) + names + extra + ["metric"] * tagged
    rng.shuffle(header)
    flags = {"window_size": 8, "window_step": rng.choice([None, None, 3, 11])}
    for wanted, more in [
        (tagged, {"channel_field": "metric"}),
        ("quality" in extra, {"quality_field": "quality"}),
        (rng.random() < 0.7, {"skip_bad_rows": True}),
        (rng.random() < 0.3, {"missing_value": ("-9999", "Bad")}),
        (rng.random() < 0.2, {"sensors": ("p*", "a")}),
        (rng.random() < 0.1, {"sort": True}),
        (rng.random() < 0.2 and "label" in extra, {"where": ("label!=b",)}),
        (rng.random() < 0.2 and kind, {"interval": step}),
        (rng.random() < 0.5 and kind in ("epoch", "elapsed"), {"time_unit": "s"}),
        (
            rng.random() < 0.5 and "site" in extra,
            {"sensor_field": "sensor" if "sensor" in extra else "none"},
        ),
    ]:
        flags |= more if wanted else {}
    sensors = ["pump", "Öl, 2", "press"][: rng.choice([1, 3]) if "sensor" in extra else 1]
    clocks, labels, rows = dict.fromkeys(sensors, 0), dict.fromkeys(sensors, "a"), [header]
    for index in range(rng.choice([60, 400])):
        sensor = rng.choice(sensors)
        clocks[sensor] += rng.choice([0, 2, 3, 80, -30]) if rng.random() < disorder else 1
        stray = rng.choice([-2, -20, 5000]) if rng.random() < disorder / 2 else 0
        if rng.random() < 0.04:
            labels[sensor] = rng.choice(["a", "b", "", "1.0"])
        cells = {name: f"{rng.randrange(-999, 999) / 8}" for name in names} | {
            "time": kind
            and TIMES[kind](FIRST + timedelta(seconds=step * (clocks[sensor] + stray))),
            "sensor": sensor,
            "label": labels[sensor],
            "site": "south" if rng.random() < 5 * disorder else "north",
            "quality": rng.choice(["Good"] * 20 + ["192.0", "", "Bad", "0"]),
            "metric": "uv"[index % 2],
        }
        rows.append([cells[name] for name in header])
    return with_trouble(rng, rows, trouble), flags


def messy_windows(rng):
    header = rng.choice([["id", "label", *(f"t{n}" for n in range(9))], None])
    rows = [
        [f"w{n}"] * bool(header) + [f"{n % 3}", *(f"{rng.random():.4f}" for _ in range(9))]
        for n in range(120)
    ]
    flags = {"skip_bad_rows": rng.random() < 0.7, "missing_value": rng.choice([(), ("-9999",)])}
    return with_trouble(rng, [header] * bool(header) + rows, rng.choice([0, 0.03])), flags


def with_trouble(rng, rows, share):
    """Return the rows as a file in some dialect, with `share` of them spoilt."""
    delimiter, quoted = rng.choice(",,;\t"), rng.random() < 0.2
    ending = rng.choice(["\n", "\n", "\r\n", "\r\r\n", "\r", f"{delimiter}\n"])
    lines = []
    for index, row in enumerate(rows):
        if delimiter == ";":
            row = [
                ",".join(x.rsplit(".", 1)) if ":" in x[-11:] or x.count(".") == 1 else x
                for x in row
            ]
        row = [f'"{x}"' if quoted or delimiter in x else x for x in row]
        if index and rng.random() < 4 * share:
            row[rng.randrange(len(row))] = rng.choice(ODD_CELLS)
        if index and rng.random() < share:
            blank = [""] * (len(row) - 1)
            row = rng.choice(
                [
                    [],
                    ["", *blank],
                    rows[0],
                    row[1:],
                    [*row, "1"],
                    ["# note", *blank],
                    ["Total", *row[1:]],
                ]
            )
        lines.append(delimiter.join(row))
    content = ending.join(lines) + rng.choice([ending, "", "\x1a"])
    encoding = rng.choice(["utf-8"] * 4 + ["utf-16", "cp1252"])
    return content.encode(encoding, "replace")


def outcome(read, content, flags, block_size=None, kernel=False):
    """All that a user can see of a file: by column in blocks of this size, or else by row."""
    with (
        patch.object(table, "MIN_BYTES_BY_COLUMN", 0 if block_size else np.inf),
        patch.object(arrow_csv, "MIN_BYTES_FOR_KERNEL", 0 if kernel else np.inf),
        patch.multiple(text_blocks, BLOCK_SIZE=block_size, MIN_BLOCK_SIZE=200),
    ):
        try:
            return described(read(content, **flags)), read.notes
        except UserError as error:
            return str(error), read.notes


def described(examples):
    pairs = [(each.window, each.label) for each in examples]
    return [(w.id, w.sensor, w.ts, w.source, w.channels, w.values.tolist(), x) for w, x in pairs]


@settings(max_examples=80, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([messy_log] * 5 + [messy_windows]))
def test_columns_give_what_rows_give(read, seed, write):
    content, flags = write(rng := random.Random(seed))
    size = rng.choice([700, 4000, 10**6])
    by_row = outcome(read, content, flags)
    assert outcome(read, content, flags, size) == by_row
    assert outcome(read, content, flags, size, kernel=True) == by_row


@pytest.mark.parametrize("kind", TIMES)
def test_only_the_first_rows_of_a_plain_log_are_read_one_by_one(read, kind):
    times = (TIMES[kind](FIRST + timedelta(seconds=n)) for n in range(400))
    lines = ["time,sensor,value,unit", *(f'{time},"pump, 1",{n},g' for n, time in enumerate(times))]
    with patch.object(RowReader, "read", autospec=True, side_effect=RowReader.read) as by_row:
        windows, _ = outcome(read, lines, {"window_size": 8}, 4000)
    assert [each[5] for each in windows] == np.arange(400).reshape(50, 1, 8).tolist()
    assert by_row.call_count < 15


def test_a_bad_line_far_into_a_large_file_is_named(read):
    lines = ["time,value", *(f"{1_773_000_000 + n},{n}.5" for n in range(40_000))]
    lines[33_333] += "x"
    with pytest.raises(UserError, match=r"line 33334: '33332\.5x' is not a number"):
        read(lines, window_size=100)


def test_progress_is_reported_block_by_block(read):
    path, done = read.folder / "large.csv", []
    path.write_text(text(["time,value", *(f"{1_773_000_000 + n},{n}.5" for n in range(60_000))]))
    settings = FileInput(cut=CutSettings(100))
    with patch.object(text_blocks, "BLOCK_SIZE", 2**17), data_file(path, settings) as file:
        at_window = [done[-1] for _ in file.examples(lambda count, _: done.append(count))]
    assert at_window[0] < at_window[300] < at_window[-1] == path.stat().st_size


def test_a_large_file_says_what_to_install(read):
    lines = ["time,value", *(f"{n},1" for n in range(8))]
    with patch.multiple(table, find_spec=lambda _: None, MIN_BYTES_BY_COLUMN=0, _LARGE_BYTES=0):
        assert len(read(lines, window_size=8)) == 1
    assert "pip install 'seshapelets-stream[files]'" in read.notes[0]


def arrow_table(read, columns, settings):
    path, data = read.folder / "a.csv", pa.table(columns)
    source = FileSource(path, path, settings, lambda remark: None)
    return ArrowTable(source, data.column_names, lambda _: data.to_batches(100))


@pytest.mark.parametrize(
    "time_type", [pa.timestamp("s"), pa.timestamp("ns", "Asia/Tokyo"), pa.string()], ids=str
)
def test_arrow_batches_give_what_their_csv_gives(read, time_type):
    rows = [
        (FIRST + timedelta(seconds=n // 2), "pq"[n % 2], n / 4 if n % 37 else None, n, n // 90)
        for n in range(400)
    ]
    names = ["time", "machine", "x", "y", "label"]
    lines = [joined(names), *(joined("" if x is None else x for x in row) for row in rows)]
    columns = dict(zip(names, map(pa.array, zip(*rows, strict=True)), strict=True))
    columns["time"], columns["x"] = columns["time"].cast(time_type), columns["x"].cast("float32")
    columns |= {"machine": columns["machine"].dictionary_encode(), "more": pa.array([[1]] * 400)}
    settings = FileInput(fields=FieldSettings(missing_value=("7",)), cut=CutSettings(8))
    expected = described(read(text(lines).encode(), window_size=8, missing_value=("7",)))
    assert described(cut_long(arrow_table(read, columns, settings))) == expected
    assert len(expected) == 50
    columns["x"] = pa.array([1e31 if n == 250 else 0.5 for n in range(400)])
    with pytest.raises(FileParseError, match="beyond the limit") as raised:
        list(cut_long(arrow_table(read, columns, settings)))
    assert raised.value.line == 251


def test_arrow_batches_of_windows(read):
    columns = {"label": [1, 2], **{f"t{n}": [n, n + 0.5] if n else [0, None] for n in range(8)}}
    examples = list(read_wide(arrow_table(read, columns, FileInput())))
    assert [each.label for each in examples] == ["1", "2"]
    assert examples[1].window.values.tolist() == [[1.5, *(n + 0.5 for n in range(1, 8))]]
