"""Parquet and workbooks, which go through the readers of CSV files."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.maintenance_log import read_maintenance_log
from seshapelets_stream.files.settings import LogSettings
from tests.files import binary_writers as save

VALUES = [n * 37 % 101 / 8 for n in range(32)]
TIMES = [datetime(2026, 3, 14, 23, 50) + timedelta(minutes=n) for n in range(32)]
LOG = [["time", "machine", "amps"], *([t, "p1", x] for t, x in zip(TIMES, VALUES, strict=True))]


def ms(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp() * 1000)


EXPECTED = [
    (f"p1@{ms(2026, 3, 14, 23, 50)}", VALUES[:16]),
    (f"p1@{ms(2026, 3, 15, 0, 6)}", VALUES[16:]),
]


def windows(examples):
    return [(each.window.id, each.window.values[0].tolist()) for each in examples]


FRAME = pd.DataFrame(LOG[1:], columns=LOG[0])
FRAMES = {
    "plain": FRAME,
    "an index of times": FRAME.set_index("time").rename_axis(None),
    "two indexes": FRAME.set_index(["machine", "time"]),
    "row numbers": FRAME.set_index(np.arange(32) ** 2),
    "a zone": FRAME.assign(time=FRAME.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
    "narrow types": FRAME.astype({"machine": "category", "amps": "float32"}),
    "a short list": FRAME.assign(place=[[1.0, 2.0]] * 32),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_log_in_parquet(read, kind):
    content = save.parquet(pa.Table.from_pandas(FRAMES[kind]), row_group_size=10)
    assert windows(read(content, window_size=16)) == EXPECTED


def test_a_bad_cell_in_parquet_is_named_by_its_row(read):
    cells = [*map(str, VALUES[:20]), "off", *map(str, VALUES[21:])]
    with pytest.raises(UserError, match="row 21: 'off' is not a number"):
        read(save.parquet({"value": cells}), window_size=16)


def test_lists_in_parquet_are_channels_with_the_rows_id_time_and_rate(read):
    audio = [{"array": VALUES, "sampling_rate": 4}] * 2
    content = save.parquet(
        {"id": ["u", "v"], "time": TIMES[:2], "audio": audio, "y": [VALUES[::-1]] * 2}
    )
    second = read(content)[1].window
    assert (second.id, second.ts) == ("v", ms(2026, 3, 14, 23, 51))
    assert (second.channels, second.values.tolist()) == (
        ("audio.array", "y"),
        [VALUES, VALUES[::-1]],
    )
    last = read(content, window_size=16, values_field=("y",))[-1].window
    assert (last.ts - second.ts, last.values.tolist()) == (4000, [VALUES[15::-1]])


def merge_machines(book):
    book["log"].merge_cells("B2:B33")


def hide_old(book):
    book["old"].sheet_state = "hidden"


BOOKS = {
    "plain": save.workbook({"log": LOG}),
    "a title and a margin": save.workbook({"log": [["Pumps"], [], *([None, *row] for row in LOG)]}),
    "a sheet of notes": save.workbook({"notes": [["Rig", 4]], "log": LOG, "empty": []}),
    "a hidden sheet": save.workbook({"old": LOG[:20], "log": LOG}, hide_old),
    "merged cells": save.workbook({"log": LOG}, merge_machines),
    "numbers as text": save.workbook(
        {
            "log": [
                LOG[0],
                *([*row[:2], str(row[2]).replace(".", ",")] for row in LOG[1:9]),
                *LOG[9:],
            ]
        }
    ),
    "date and time apart": save.workbook(
        {"log": [["date", *LOG[0]], *([t.date(), t.time(), *rest] for t, *rest in LOG[1:])]}
    ),
}


@pytest.mark.parametrize("kind", BOOKS)
def test_a_log_in_a_workbook(read, kind):
    assert windows(read(BOOKS[kind], window_size=16)) == EXPECTED


def test_sheets_that_are_alike_are_listed(read):
    content = save.workbook({"May": LOG[:20], "June": LOG})
    with pytest.raises(UserError, match=r"'May' \(20 rows\), 'June' \(33 rows\).*--sheet"):
        read(content, window_size=16)
    for sheet in ("june", "2"):
        assert windows(read(content, window_size=16, sheet=sheet)) == EXPECTED


@pytest.mark.parametrize(("cell", "words"), [("off", "is not a number"), ("1,234", "--decimal")])
def test_a_bad_cell_in_a_workbook_is_named_by_its_row(read, cell, words):
    with pytest.raises(UserError, match=f"row 7: '{cell}' .*{words}"):
        read(save.workbook({"a": [[], *LOG[:5], [*LOG[5][:2], cell], *LOG[6:]]}), window_size=16)


def test_a_formula_that_was_never_calculated_is_reported(read):
    read(save.workbook({"a": [*LOG[:5], [*LOG[5][:2], "=C2*2"], *LOG[6:]]}), window_size=16)
    assert "formulas with no saved value" in read.notes[0]


def test_a_maintenance_log_in_a_workbook_tells_a_date_from_midnight(tmp_path):
    rows = [
        ["Repairs"],
        ["Machine", "Start", "End", "Fault"],
        [7, datetime(2026, 3, 1, 8, 30), date(2026, 3, 2), "seal"],
        ["p2", date(2026, 3, 1), datetime(2026, 3, 2), "bearing,\nouter"],
        ["p3", date(2026, 3, 1), None, "seal"],
    ]
    content = save.workbook(
        {"data": LOG, "repairs": rows}, lambda book: book["repairs"].merge_cells("C4:C5")
    )
    (path := tmp_path / "log.xlsx").write_bytes(content)
    spans = read_maintenance_log(path, LogSettings(), (notes := []).append)
    assert [(each.line, each.sensor, each.start, each.end, each.label) for each in spans] == [
        (3, "7", ms(2026, 3, 1, 8, 30), ms(2026, 3, 3), "seal"),
        (4, "p2", ms(2026, 3, 1), ms(2026, 3, 2), "bearing, outer"),
        (5, "p3", ms(2026, 3, 1), ms(2026, 3, 2), "seal"),
    ]
    assert "the sheet 'repairs'" in notes[0]
    assert "1 end(s) with no time of day, such as 2026-03-02 in row 3" in notes[-1]
