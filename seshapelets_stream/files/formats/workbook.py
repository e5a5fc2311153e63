"""Reads a sheet of an Excel workbook as CSV text, with python-calamine.

A formula gives the value that was saved with it; nothing in the workbook is run.
"""

import csv
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.numbers import NumberParser, decimal_mark, is_number
from seshapelets_stream.files.signals.variables import listed
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import (
    MB,
    TEXT_SHARE,
    check_size,
    library,
    library_errors,
    seekable_path,
)
from seshapelets_stream.messages.errors import InvalidMessage, short_repr

_WHAT = "an Excel workbook"
_PLAIN_RATIO = 10  # a sheet is the plain choice if it has so many times the numbers of any other
_CELL_BYTES = 32  # that calamine takes for each cell in a sheet's rectangle, even an empty one
_FAR_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{2,7})\d""")
_FAR_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]{0,7}(\d{4,10})""")
_UNSAVED_FORMULA = re.compile(rb"(?:</f>|<f[^>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_EMPTY_TEXT = re.compile(rb'<c [^>]*t="str"[^>]*>\s*<f[^<]*(?:</f>)?\s*(?:<v\s*/>|<v></v>)?\s*</c>')


@dataclass
class Sheet:
    """A sheet's cells. `rows` starts at its first row, and at its first column that is used."""

    name: str
    rows: list[list[Any]]
    first_column: int
    merged: dict[tuple[int, int], int]  # the top row of each cell that is merged with one above

    @property
    def n_numbers(self) -> int:
        """About how many numbers it has, by its last rows."""
        last = self.rows[-100:]
        count = sum(type(c) in (int, float) or is_number(str(c)) for row in last for c in row)
        return count * len(self.rows) // len(last)


def read_sheets(
    path: Path, name: object, wanted: str | None, limit_mb: int, note: Callable[[str], None]
) -> list[Sheet]:
    """Return the sheet that is `wanted`, by name or from 1, or else all visible ones with cells."""
    calamine = library("python_calamine", name, _WHAT)
    with library_errors(name, _WHAT), path.open("rb") as file:
        if zipfile.is_zipfile(path):
            _check_archive(path, name, limit_mb, note)
        try:
            book = calamine.CalamineWorkbook.from_filelike(file)
        except calamine.PasswordError:
            raise UserError(f"{name} has a password; save a copy without one") from None
        tabs = [e for e in book.sheets_metadata if e.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [each.name for each in tabs if each.visible == calamine.SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [_find_sheet(name, wanted, [each.name for each in tabs], names)]
        sheets = [_sheet(book.get_sheet_by_name(each)) for each in names]
    if not (filled := [each for each in sheets if each.rows]):
        hidden = [short_repr(each.name) for each in tabs if each.name not in names]
        raise UserError(f"{name} is empty" + (f"; see --sheet for {listed(hidden)}" * bool(hidden)))
    return filled


def several_sheets_error(name: object, sheets: list[Sheet]) -> UserError:
    found = listed([f"{each.name!r} ({len(each.rows):,} rows)" for each in sheets], 30)
    return UserError(
        f"{name} has several sheets: {found}; pick one with --sheet, by name or from 1"
    )


def note_sheet(chosen: Sheet, sheets: list[Sheet], note: Callable[[str], None]) -> None:
    """Say which sheet is read, if there are others."""
    if others := [short_repr(each.name) for each in sheets if each is not chosen]:
        note(f"is read from the sheet {chosen.name!r}, and not {listed(others)}; see --sheet")


def convert_to_csv(source: FileSource) -> None:
    """Point `source` at the workbook's data as a CSV file, with a line for each row."""
    file = source.settings.file

    def convert(target: Path) -> None:
        path = seekable_path(source)
        sheets = read_sheets(path, source.name, file.sheet, file.max_unpacked, source.note)
        best, *rivals = sorted(sheets, key=lambda each: -each.n_numbers)
        if rivals and best.n_numbers <= _PLAIN_RATIO * rivals[0].n_numbers:
            raise several_sheets_error(source.name, sheets)
        note_sheet(best, sheets, source.note)
        _read_text_numbers(best, file.decimal)
        with target.open("w", encoding="utf-8", errors="replace", newline="") as text:
            csv.writer(text, lineterminator="\n").writerows(text_rows(best, dated_columns(best)))

    as_csv = replace(file, delimiter="comma", encoding="utf-8", decimal="point")
    source.path = source.scratch.file("sheet.csv", convert)
    source.settings = replace(source.settings, file=as_csv)


def dated_columns(sheet: Sheet) -> Callable[[int, int], bool]:
    """Return a test of whether a cell's column has times of day, so that a date means midnight."""
    columns = {n for row in sheet.rows for n, cell in enumerate(row) if type(cell) is datetime}
    return lambda _, column: column in columns


def shown_times(
    path: Path, name: object, sheet: Sheet, note: Callable[[str], None]
) -> Callable[[int, int], bool]:
    """Return a test of whether a cell's format shows a time of day, which calamine does not say."""
    if not any(date in map(type, row) for row in sheet.rows):
        return dated_columns(sheet)
    if not zipfile.is_zipfile(path):
        note(
            "is an .xls file, in which a date and its midnight cannot be told apart: it is "
            "midnight only in a column that has other times of day; save it as .xlsx"
        )
        return dated_columns(sheet)
    openpyxl = library("openpyxl", name, _WHAT)
    with library_errors(name, _WHAT), path.open("rb") as file:
        cells = openpyxl.load_workbook(file, read_only=True, data_only=True)[sheet.name]
        cells.reset_dimensions()  # some programs state a wrong size
        timed = {
            (cell.row - 1, cell.column - 1 - sheet.first_column)
            for row in cells.iter_rows()
            for cell in row
            if cell.value is not None
            and "h" in re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", cell.number_format).lower()
        }
    return lambda row, column: (sheet.merged.get((row, column), row), column) in timed


def text_rows(sheet: Sheet, is_midnight: Callable[[int, int], bool]) -> Iterator[list[str]]:
    """Yield each row as text. `is_midnight` takes the row and the column of a date, from 0."""
    for number, row in enumerate(sheet.rows):
        cells = [repr(c).removesuffix(".0") if type(c) is float else _text(c) for c in row]
        if date in map(type, row):
            for column, cell in enumerate(row):
                cells[column] += " 00:00:00" * (type(cell) is date and is_midnight(number, column))
        yield cells


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return re.sub(r"\s*[\r\n\0]\s*", " ", cell)
    if isinstance(cell, timedelta):  # a cell in a format such as [h]:mm:ss
        hours, rest = divmod(cell, timedelta(hours=1))
        return f"{hours:02d}{(datetime.min + rest).time().isoformat()[2:]}"
    return cell.isoformat() if isinstance(cell, time) else str(cell)


def _read_text_numbers(sheet: Sheet, decimal: str) -> None:
    """Turn numbers that were typed as text into numbers, where they may have a decimal comma."""
    found = [
        (number, column, cell.strip())
        for number, row in enumerate(sheet.rows)
        if str in map(type, row)
        for column, cell in enumerate(row)
        if type(cell) is str and ("," in cell or "." in cell) and is_number(cell.strip())
    ]
    given = {"point": ".", "comma": ","}.get(decimal)
    parser = NumberParser(given or decimal_mark(["1", *(each[2] for each in found)], "\t"))
    if parser.mark == ".":
        return
    for number, column, cell in found:
        try:
            sheet.rows[number][column] = parser.one(cell)
        except InvalidMessage as invalid:
            raise FileParseError(number + 1, invalid) from None


def _sheet(found: Any) -> Sheet:
    """Read a sheet. A cell that is merged down several rows counts for each of them."""
    top, left = found.start or (0, 0)
    rows, merged = found.to_python(), {}
    for (first, column), (last, _) in found.merged_cell_ranges or ():
        if top <= first < top + len(rows) and 0 <= column - left < len(rows[0]):
            for number, row in enumerate(rows[first - top + 1 : last - top + 1], first + 1):
                row[column - left] = rows[first - top][column - left]
                merged[number, column - left] = first
    return Sheet(found.name, [[] for _ in range(top)] + rows if rows else [], left, merged)


def _find_sheet(name: object, wanted: str, names: list[str], visible: list[str]) -> str:
    for each in sorted(names, key=lambda each: each != wanted):
        if each.strip().casefold() == wanted.strip().casefold():
            return each
    if wanted.isdecimal() and 0 < int(wanted) <= len(visible):
        return visible[int(wanted) - 1]
    raise UserError(f"--sheet: {name} has no {wanted!r} among {listed([*map(repr, names)], 30)}")


def _check_archive(path: Path, name: object, limit_mb: int, note: Callable[[str], None]) -> None:
    """Raise UserError if a workbook's XML, or the rectangle round a sheet's cells, is too large."""
    with zipfile.ZipFile(path) as archive:
        members = [e for e in archive.infolist() if not e.filename.startswith("xl/media/")]
        check_size(name, sum(each.file_size for each in members), limit_mb, TEXT_SHARE)
        cells = 0
        for member in members:
            columns, rows = 26, 1000
            with archive.open(member) as stream:  # it fails if the stated size is false
                for chunk in _overlapping(iter(lambda: stream.read(MB), b"")):
                    far = {each.upper() for each in {*_FAR_COLUMN.findall(chunk)}}
                    columns = max([columns, *map(_column_number, far)])
                    rows = max([rows, *map(int, {*_FAR_ROW.findall(chunk)})])
                    if b"<f" in chunk and _UNSAVED_FORMULA.search(_EMPTY_TEXT.sub(b"", chunk)):
                        note(
                            "has formulas with no saved value, which are read as empty cells; "
                            "open it in a spreadsheet program and save it"
                        )
            cells += columns * rows * (rows > 1000 or columns > 26)
            check_size(name, _CELL_BYTES * cells, limit_mb)


def _overlapping(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield each chunk after the end of the one before, from the start of a cell if it has one."""
    rest = b""
    for chunk in chunks:
        yield (data := rest + chunk)
        rest = data[max(data.rfind(b"<c "), len(data) - 10_000, 0) :]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
