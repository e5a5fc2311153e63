"""The settings that say how to read a file, where that cannot be detected."""

import codecs
import difflib
import re
import zoneinfo
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from typing import Literal

from seshapelets_stream.config import check_bounds, setting
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.errors import UserError

FileFormat = Literal[
    "auto", "ucr", "wide", "long", "ts", "arff", "jsonl", "npy",
    "json", "npz", "parquet", "excel", "wav", "mat", "hdf5", "tdms",
]  # fmt: skip
TimeUnit = Literal["auto", "s", "ms", "us", "ns", "days"]

MAX_UNPACKED_MB = 2048  # by default; what a laptop can hold with room to work
NONE = "none"  # given as --label-field or --sensor-field, says that there is no such column
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
_NAME_MARKS = {"{label}": "(?P<label>[^/]+?)", "{sensor}": "(?P<sensor>[^/]+?)", "*": "[^/]*?"}
_MAX_NAME_MARKS = 8  # each multiplies the time that a failing match may take
# IANA has these as fixed offsets, but people mean them to include daylight saving.
_WINTER_ZONES = {"est": "America/New_York", "mst": "America/Denver"}


@dataclass(frozen=True)
class FileSettings:
    """The flags that describe a file's format and layout. A bad value raises UserError."""

    file_format: FileFormat = setting("auto", "By default the content tells.", "NAME")
    label_field: str | None = setting(
        None, "The labels' column, by name or from 1; or none.", "COLUMN"
    )
    encoding: str | None = setting(
        None, "Such as cp1251. UTF-8, UTF-16 and Windows-1252 need no naming.", "NAME"
    )
    delimiter: str | None = setting(None, "Between cells: a character, tab or space.", "CHAR")
    decimal: Literal["auto", "point", "comma"] = setting("auto", "The decimal mark.")
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = setting("auto", "For dates like 01/02/03.")
    time_unit: TimeUnit = setting("auto", "Of times that are numbers; days are a spreadsheet's.")
    header_line: int | None = setting(
        None, "The line with the columns' names; 0 if there is none.", "N", minimum=0
    )
    sort: bool = setting(False, "Put a log's rows in the order of their times first.")
    skip_bad_rows: bool = setting(False, "Pass over unusable rows, and say how many there were.")
    label_from: Literal["folder", "file"] | None = setting(
        None, "Label a file's windows with its folder's name, or its own."
    )
    sensor_from: Literal["folder", "file"] | None = setting(
        None, "Name a file's sensor after its folder, or itself."
    )
    name_pattern: str | None = setting(
        None, "Read only such files, and split their paths: {sensor}/{label}_*.", "PATTERN"
    )
    sheet: str | None = setting(None, "Of a workbook, by name or from 1.", "NAME")
    sampling_rate: float | None = setting(
        None, "Of a recording with no times of its own.", "HZ", minimum=1e-7, maximum=1e12
    )
    windows_in: Literal["auto", "rows", "columns"] = setting(
        "auto", "Which way a matrix holds its windows."
    )
    max_unpacked: int = setting(
        MAX_UNPACKED_MB, "Refuse a file whose data would be larger than this.", "MB", minimum=1
    )

    def __post_init__(self) -> None:
        check_bounds(self)
        parts = self.name_regex.groupindex if self.name_regex else {}
        for part, place in (("label", self.label_from), ("sensor", self.sensor_from)):
            if place and part in parts:
                raise UserError(f"give --{part}-from or {{{part}}} in --name-pattern, not both")
        if (self.label_from or "label" in parts) and (self.label_field or NONE).lower() != NONE:
            raise UserError("the labels come from --label-field or from the files' names, not both")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise UserError("--delimiter must be one character, tab or space")
        try:
            if self.encoding is not None:
                "".encode(codecs.lookup(self.encoding).name)
                b"    ".decode(self.encoding, "replace")
        except (LookupError, ValueError):
            raise UserError(f"--encoding: {self.encoding!r} is not a text encoding") from None

    @property
    def separator(self) -> str | None:
        """The character that `delimiter` stands for, or None if it is to be detected."""
        return self.delimiter and _DELIMITERS.get(self.delimiter.lower(), self.delimiter)

    @property
    def name_regex(self) -> re.Pattern[str] | None:
        """`name_pattern` as an expression that matches the end of a path."""
        if self.name_pattern is None:
            return None
        pieces = re.split(r"(\{[^{}]*\}|\*+)", self.name_pattern)
        marks = ["*" if mark[0] == "*" else mark for mark in pieces[1::2]]
        repeated = any(marks.count(mark) > 1 for mark in ("{label}", "{sensor}"))
        if repeated or not {*marks} <= _NAME_MARKS.keys() or len(marks) > _MAX_NAME_MARKS:
            raise UserError(
                "--name-pattern takes {label} and {sensor}, once each, and a few * for any text"
            )
        pieces[::2], pieces[1::2] = map(re.escape, pieces[::2]), [_NAME_MARKS[m] for m in marks]
        return re.compile(f"(?:^|/){''.join(pieces)}$")


@dataclass(frozen=True)
class FileInput:
    """All the settings that decide which windows a file yields: format, fields and windowing."""

    file: FileSettings = field(default_factory=FileSettings)
    fields: FieldSettings = field(default_factory=FieldSettings)
    cut: CutSettings = field(default_factory=CutSettings)


@dataclass(frozen=True)
class LogSettings:
    """The flags that describe a maintenance log. A bad value raises UserError."""

    timezone: str | None = setting(
        None, "Of times that name none, such as Europe/Berlin or +02:00. By default UTC.", "ZONE"
    )
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = setting("auto", "For dates like 01/02/03.")
    delimiter: str | None = setting(None, "Between cells: a character, tab or space.", "CHAR")
    encoding: str | None = setting(
        None, "Such as cp1251. UTF-8, UTF-16 and Windows-1252 need no naming.", "NAME"
    )
    columns: str | None = setting(
        None,
        "The log's columns, by name or from 1. DATE+TIME joins two.",
        "MACHINE,START,END,LABEL",
    )
    sheet: str | None = setting(None, "Of a workbook, by name or from 1.", "NAME")

    def __post_init__(self) -> None:
        FileSettings(encoding=self.encoding, delimiter=self.delimiter)  # checks both
        if self.timezone is not None:
            try:
                find_zone(self.timezone)
            except ValueError as error:
                raise UserError(f"--timezone: {error}") from None
        if self.columns is not None and (len(self.column_names) != 4 or "" in self.column_names):
            raise UserError("--columns takes four names or numbers: MACHINE,START,END,LABEL")

    @property
    def separator(self) -> str | None:
        """The character that `delimiter` stands for, or None if it is to be detected."""
        return FileSettings(delimiter=self.delimiter).separator

    @property
    def column_names(self) -> list[str]:
        """The entries of `columns`, or none if the header is to be recognised."""
        return [] if self.columns is None else [name.strip() for name in self.columns.split(",")]


def find_zone(name: str) -> tzinfo:
    """Return the zone for an IANA name in any case, UTC, or an offset. Raises ValueError."""
    key = name.strip().lower()
    if key in ("utc", "gmt", "z"):
        return UTC
    if found := _OFFSET.fullmatch(key):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    if key in _WINTER_ZONES:
        raise ValueError(
            f"{name!r} has no daylight saving; give a place such as {_WINTER_ZONES[key]}, "
            "or an offset"
        )
    known = _zone_names()
    if key in known:
        return zoneinfo.ZoneInfo(known[key])
    if not known:
        raise ValueError("this system lists no time zones; pip install tzdata, or give an offset")
    close = [each for each in known if each.endswith(f"/{key}")]
    close = close or difflib.get_close_matches(key, known, 1, 0.8)
    hint = f"did you mean {known[close[0]]}?" if close else "give one like Europe/Berlin or +02:00"
    raise ValueError(f"{name!r} is not a time zone; {hint}")


@cache  # listing them opens every zone's file
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(zoneinfo.available_timezones())}
