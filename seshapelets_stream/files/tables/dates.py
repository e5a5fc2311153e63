"""Parses dates and times as people and spreadsheets write them. One with no zone is in UTC."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np

from seshapelets_stream.files.numbers import NumberParser, as_integer_text, is_number
from seshapelets_stream.files.settings import TimeUnit
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_microseconds
from seshapelets_stream.method.arrays import Floats, Ints

_DAY_US = 86_400 * 10**6
_MICROSECONDS_PER_UNIT = {"s": 10**6, "ms": 1000, "us": 1, "ns": 0.001, "days": _DAY_US}
_SERIAL_1970 = 25_569  # 1 January 1970 as a spreadsheet's serial date: days from the end of 1899
# The serial dates of 1990 and 2100. A first time between them could be days or seconds, so the user
# is asked. A wider range would ask needlessly of more logs in seconds.
_LIKELY_SERIALS = (32_874, 73_051)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CLOCK = (
    r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d{1,9}))?)?\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ])\s*"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]\s*(?P<c>\d{1,4})"
    rf"(?:(?:t|,?\s+(?:at\s+)?){_CLOCK})?",
    re.IGNORECASE,
)
# A time of day with points for colons, as in Finland and Italy: 14.03.2026 08.30.15.
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T])(\d\d?)\.(\d\d)(?:\.(\d\d))?(?![\d:])")
# What `fromisoformat` misreads: a fraction of an hour or a minute, which it takes for one of a
# second, and a date with a zone, which it takes for a time of day.
_NOT_ISO = re.compile(r"(?<!\d\d:\d\d:\d\d)(?<!\d{6})[.,]|^[-\dW]{7,10}\+")


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day, and is not a plain number."""
    if is_number(cell):
        return False
    return bool(_DATE.fullmatch(_with_colons(cell)) or _TIME_OF_DAY.fullmatch(cell))


def has_clock(cell: str) -> bool:
    """Whether a cell is a time of day, or a date with one."""
    found = _DATE.fullmatch(cell) or _TIME_OF_DAY.fullmatch(cell)
    return bool(found and found["h"])


def is_time_of_day(cell: str) -> bool:
    """Whether a cell is a time of day with no date."""
    return bool(_TIME_OF_DAY.fullmatch(cell))


class DateParser:
    """Parses the times of one file, which must be passed in the file's order.

    `order` and `unit` may be 'auto'. `column` yields all the file's times, in case only a later one
    shows whether the day or the month comes first.
    """

    def __init__(
        self, order: str, unit: TimeUnit, numbers: NumberParser, column: Callable[[], Iterable[str]]
    ) -> None:
        self._order, self._unit, self.numbers, self._column = order, unit, numbers, column
        self._searched = self._small_seen = False
        self._previous, self._days = 0, 0
        self._compact: bool | None = None  # whether numbers are like 20260314; the first decides
        self._guessing, self._last_day = order == "auto", ("", "", "")

    def read(self, cell: str) -> int:
        """Return a cell's time in microseconds since 1970.

        Raises InvalidMessage if it is not a time, or is ambiguous.
        """
        cell = cell.strip()
        try:
            if cell[4:5] == "-":
                with suppress(ValueError):
                    return _from_iso(cell)
            if cell.isdigit() or is_number(cell):
                return self._from_number(cell)
            if found := _DATE.fullmatch(_with_colons(cell)):
                return read_microseconds(_with_clock(self._parse_day(found), found))
            if found := _TIME_OF_DAY.fullmatch(cell):
                return self._time_of_day(found)
            return _from_iso(cell.upper())
        except InvalidMessage:
            raise
        except (ValueError, OverflowError):
            hint = "; see --date-order" if _DATE.fullmatch(cell) else ""
            raise InvalidMessage(
                MessageFault.WRONG_TYPE, f"{short_repr(cell)} is not a time{hint}"
            ) from None

    def read_many(self, numbers: Ints | Floats) -> Ints | None:
        """Return what `read` would for each number, or None if they must be read one by one."""
        sizes = np.abs(numbers.astype(np.float64))
        least, most = sizes.min(), sizes.max()
        if self._unit != "auto":
            factor = _MICROSECONDS_PER_UNIT[self._unit]
        elif self._compact is not False:
            return None
        elif most < 10**8 and self._small_seen:
            factor = 10**6
        elif least >= 10**17 and numbers.dtype.kind == "i":
            return (numbers // 1000).astype(np.int64)
        else:  # since 1970, in s, ms or µs
            fitting = (n for n in (10**6, 1000, 1) if least * n >= 10**14 and most * n < 10**17)
            factor = next(fitting, 0)
        # Past 2**52, a float's rounding could change the microsecond.
        if not factor or self._unit == "days" or not most * factor < 2**52:
            return None
        if self._unit == "ns":
            whole = numbers.dtype.kind == "i" and not (numbers % 1000).any()
            return (numbers // 1000).astype(np.int64) if whole else None
        scaled = numbers * factor
        times: Ints = np.rint(scaled).astype(np.int64)
        if self._unit != "auto":  # `read` multiplies exactly, so what looks like a tie may be none
            for at in np.flatnonzero(np.abs(scaled - times) == 0.5):
                times[at] = round(Decimal(numbers.item(at)) * int(factor))
        return times

    def read_as_written(self, cell: str) -> date | datetime | None:
        """Return a date, or a datetime that has a zone only if the cell gives one.

        Returns None for a number, a lone time of day or other text. Raises InvalidMessage for a
        date that is impossible or ambiguous.
        """
        if is_number(cell) or not (found := _DATE.fullmatch(cell)):
            return None
        try:
            day = self._parse_day(found)
        except ValueError as error:
            if isinstance(error, InvalidMessage):
                raise
            hint = "" if len(found["a"]) == 4 else "; see --date-order"
            raise InvalidMessage(
                MessageFault.WRONG_TYPE, f"{short_repr(cell)} is not a date{hint}"
            ) from None
        if found["h"] is None:
            return day.date()
        with suppress(ValueError):
            if not found["half"] or int(found["h"]) < (24 if found["half"][0] in "pP" else 13):
                return _with_clock(day, found)
        raise InvalidMessage(
            MessageFault.WRONG_TYPE, f"{short_repr(cell)} has an impossible time of day"
        )

    def _from_number(self, cell: str) -> int:
        """Return the microseconds of a numeric time, in the given unit if there is one.

        Otherwise it is a date such as 20260314, an epoch time if it is large, or else seconds.
        """
        number = int(cell) if cell.isdigit() else self.numbers.one(cell)
        if self._unit != "auto":
            since = Decimal(number) - _SERIAL_1970 * (self._unit == "days")
            time = round(since * Decimal(str(_MICROSECONDS_PER_UNIT[self._unit])))
            if abs(time) >= 10**17:
                raise ValueError
            return round(time, -3) if self._unit == "days" else time
        # A spreadsheet has rounded an epoch time to something like 1.77E+09.
        if re.search(r"[.,][0-9]{1,5}[eE]\+?(09|1[0-9])$", cell):
            raise InvalidMessage(
                MessageFault.WRONG_TYPE, f"{short_repr(cell)} is a time that has lost its digits"
            )
        if self._compact is None:
            self._compact = compact_date(cell) is not None
        if self._compact:
            if (moment := compact_date(cell)) is None:
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE,
                    f"{short_repr(cell)} is not a date such as 20260314, as the first time is; "
                    "pass --time-unit if the times are counts",
                )
            return read_microseconds(moment)
        if abs(number) >= 10**8:
            return read_microseconds(number, "time")
        if not self._small_seen and _LIKELY_SERIALS[0] < number < _LIKELY_SERIALS[1]:
            raise InvalidMessage(
                MessageFault.WRONG_TYPE,
                f"{short_repr(cell)} may be a spreadsheet's date; pass --time-unit days or s",
            )
        self._small_seen = True
        return round(number * 10**6)

    def _parse_day(self, found: re.Match[str]) -> datetime:
        """Return midnight of a matched date, working out the order of day, month and year."""
        a, b, c = found["a"], found["b"], found["c"]
        if a.isalpha():
            order = "mdy"
        elif len(a) == 4:
            order = "ymd"
        elif self._order != "auto":
            order = "dmy" if b.isalpha() and self._order == "mdy" else self._order
        elif b.isalpha() or found["mark"] == ".":
            order = "dmy"
        else:
            order = self._order = self._infer_order(found[0])
        last, self._last_day = self._last_day, (a, b, c)
        # 26/03/14 and then 26/03/15 is more likely the next day, year first, than a year later.
        if (
            self._guessing
            and order == "dmy"
            and len(c) == 2
            and (a, b) == last[:2]
            and c != last[2]
        ):
            raise _ambiguous_year_error(found[0])
        parts = dict(zip(order, (a, b, c), strict=True))
        year = int(parts["y"])
        if len(parts["y"]) <= 2:
            year += 1900 if year >= 70 else 2000
        return datetime(year, _month(parts["m"]), int(parts["d"]))

    def _infer_order(self, cell: str) -> str:
        """Return 'dmy' or 'mdy', from the first date in the file with a part over 12.

        The file is scanned at most once. Raises InvalidMessage if the order stays ambiguous.
        """
        searched, self._searched = self._searched, True
        own = _DATE.fullmatch(cell)
        year_may_lead = own and own["mark"] == "-" and len(own["a"]) == len(own["c"]) == 2
        for other in () if searched else self._column():
            found = _DATE.fullmatch(_with_colons(other.strip()))
            if found and found["a"].isdigit() and found["b"].isdigit() and len(found["a"]) < 4:
                first, second = int(found["a"]), int(found["b"])
                if first > 12 and year_may_lead:
                    break
                if max(first, second) > 12:
                    return "dmy" if first > 12 else "mdy"
        if year_may_lead:
            raise _ambiguous_year_error(cell)
        raise InvalidMessage(
            MessageFault.WRONG_TYPE,
            f"in {short_repr(cell)} the day may come first or second; pass --date-order dmy or mdy",
        )

    def _time_of_day(self, found: re.Match[str]) -> int:
        """Return the microseconds of a time with no date, counted from the first day's start.

        A step back of over half a day means that midnight has passed.
        """
        time = read_microseconds(_with_clock(datetime(1970, 1, 1), found))
        self._days += time < self._previous - _DAY_US // 2  # past midnight
        self._previous = time
        return time + self._days * _DAY_US


def _from_iso(cell: str) -> int:
    """Return the microseconds of a time in ISO 8601. Raises ValueError."""
    moment = datetime.fromisoformat(cell)
    if ("." in cell or "," in cell or "+" in cell) and _NOT_ISO.search(cell):
        raise ValueError
    return read_microseconds(moment)


def _with_colons(cell: str) -> str:
    """Return a date and time such as '2026-03-14 08.30' with colons in its time of day."""
    if ":" in cell:
        return cell
    return _DOTTED_CLOCK.sub(lambda found: ":".join(filter(None, found.groups())), cell, 1)


def _ambiguous_year_error(cell: str) -> InvalidMessage:
    return InvalidMessage(
        MessageFault.WRONG_TYPE,
        f"in {short_repr(cell)} the year may come first or last; pass --date-order ymd, dmy or mdy",
    )


def compact_date(cell: str) -> datetime | None:
    """Parse a date such as 20260314, 202603141300 or 20260314130000, or return None.

    Only the years 1990 to 2100 count, so that other long numbers are not taken for dates.
    """
    digits = as_integer_text(cell)
    if digits.isdigit() and len(digits) in (8, 12, 14) and 1990 <= int(digits[:4]) <= 2100:
        with suppress(ValueError):
            return datetime.fromisoformat(f"{digits[:8]}T{digits[8:].ljust(6, '0')}")
    return None


def _month(text: str) -> int:
    """Return a month's number, from its digits or the start of its English name."""
    if text.isdigit():
        return int(text)
    return [name.startswith(text.lower()) for name in _MONTHS].index(True) + 1


def _with_clock(day: datetime, found: re.Match[str]) -> datetime:
    """Return `day` with the time of day and the zone that `found` matched, if any."""
    if found["h"] is None:
        return day
    hour, zone = int(found["h"]), UTC if found["utc"] else None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    if offset := found["zone"]:
        minutes = int(offset[0] + offset[-2:]) if len(offset) > 3 else 0
        zone = timezone(timedelta(hours=int(offset[:3]), minutes=minutes))
    microsecond = int((found["f"] or "").ljust(6, "0")[:6])
    return day.replace(
        hour=hour,
        minute=int(found["m"]),
        second=int(found["s"] or 0),
        microsecond=microsecond,
        tzinfo=zone,
    )
