"""The settings that say how to read a file, where that cannot be detected."""

import codecs
from dataclasses import dataclass, field
from typing import Literal

from seshapelets_stream.config import check_bounds, setting
from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.errors import UserError

FileFormat = Literal["auto", "ucr", "wide", "long", "ts", "arff", "jsonl", "npy"]
TimeUnit = Literal["auto", "s", "ms", "us", "ns", "days"]

NONE = "none"  # given as --label-field or --sensor-field, says that there is no such column
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class FileSettings:
    """The flags that describe a file's format and layout. A bad value raises UserError."""

    file_format: FileFormat = setting("auto", "By default the content tells.")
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

    def __post_init__(self) -> None:
        check_bounds(self)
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


@dataclass(frozen=True)
class FileInput:
    """All the settings that decide which windows a file yields: format, fields and windowing."""

    file: FileSettings = field(default_factory=FileSettings)
    fields: FieldSettings = field(default_factory=FieldSettings)
    cut: CutSettings = field(default_factory=CutSettings)
