"""The settings of a backtest: how to read the maintenance log, and how to score against it."""

from dataclasses import dataclass
from typing import Literal

from seshapelets_stream.config import check_bounds, setting
from seshapelets_stream.files.settings import FileSettings, LogSettings


@dataclass(frozen=True)
class BacktestSettings:
    """The flags of `cluster` about logs and conditions. A bad value raises UserError."""

    timezone: str | None = setting(
        None, "Of the log, --learn-until and the report, such as Europe/Berlin or +02:00.", "ZONE"
    )
    columns: str | None = setting(
        None,
        "The log's columns, by name or from 1. DATE+TIME joins two.",
        "MACHINE,START,END,LABEL",
    )
    log_date_order: Literal["dmy", "mdy", "ymd"] | None = setting(
        None, "The log's, if it is not --date-order."
    )
    log_delimiter: str | None = setting(None, "The log's, if it is not --delimiter.", "CHAR")
    log_encoding: str | None = setting(None, "The log's, if it is not --encoding.", "NAME")
    log_sheet: str | None = setting(None, "Of a log that is a workbook, by name or from 1.", "NAME")
    normal_label: tuple[str, ...] = setting(
        (), "A label that is no fault, besides normal, healthy and the like. Repeatable.", "LABEL"
    )
    unlogged: Literal["auto", "normal", "unknown"] = setting(
        "auto", "What to learn from time with no row; auto is normal if the log has only faults."
    )
    lead_time: float | None = setting(
        None,
        "An alarm this long before a fault is an early warning. By default the fault's length.",
        "SECONDS",
        minimum=0,
        maximum=1e9,
    )
    enter_after: float = setting(
        0.0, "The least time that a new condition must have lasted.", "SECONDS", minimum=0
    )
    leave_after: float | None = setting(
        None, "The least time without a fault before it gives way.", "SECONDS", minimum=0
    )

    def __post_init__(self) -> None:
        check_bounds(self)
        self.log(FileSettings())  # checks those that describe the log

    def log(self, data: FileSettings) -> LogSettings:
        """Return the log's settings. The data's dialect applies to it too, unless overruled."""
        return LogSettings(
            timezone=self.timezone,
            date_order=self.log_date_order or data.date_order,
            delimiter=self.log_delimiter or data.delimiter,
            encoding=self.log_encoding or data.encoding,
            columns=self.columns,
            sheet=self.log_sheet,
        )
