"""Times, as people and spreadsheets write them. One with no zone is in UTC."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from decimal import Decimal

from seshapelets_stream.files.numbers import NumberParser, as_integer_text, is_number
from seshapelets_stream.files.settings import TimeUnit
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_microseconds

_DAY = 86_400 * 10**6
_UNITS = {"s": 10**6, "ms": 1000, "us": 1, "ns": 0.001, "days": _DAY}
_SERIAL_1970 = 25_569  # spreadsheets count days from the end of 1899
_SERIALS = (32_874, 73_051)  # 1990 to 2100
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CLOCK = (
    r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d{1,9}))?)?\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ])\s*"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]\s*(?P<c>\d{1,4})"
    rf"(?:(?:t|,?\s+(?:at\s+)?){_CLOCK})?",
    re.IGNORECASE,
)


def is_date(cell: str) -> bool:
    """Or a time of day."""
    return not is_number(cell) and bool(_DATE.fullmatch(cell) or _TIME_OF_DAY.fullmatch(cell))


class DateParser:
    """`column` gives all the file's times, in case only a later one shows which is the day."""

    def __init__(
        self, order: str, unit: TimeUnit, numbers: NumberParser, column: Callable[[], Iterable[str]]
    ) -> None:
        self._order, self._unit, self._numbers, self._column = order, unit, numbers, column
        self._searched = self._small_seen = False
        self._previous, self._days = 0, 0
        self._compact: bool | None = None  # whether numbers are dates; the first one tells
        self._guessing, self._last_day = order == "auto", ("", "", "")

    def read(self, cell: str) -> int:
        """Microseconds since 1970. Raises InvalidMessage."""
        cell = cell.strip()
        try:
            if cell[4:5] == "-":
                with suppress(ValueError):
                    return read_microseconds(datetime.fromisoformat(cell))
            if cell.isdigit() or is_number(cell):
                return self._from_number(cell)
            if found := _DATE.fullmatch(cell):
                return read_microseconds(_with_clock(self._day(found), found))
            if found := _TIME_OF_DAY.fullmatch(cell):
                return self._time_of_day(found)
            return read_microseconds(datetime.fromisoformat(cell.upper()))
        except InvalidMessage:
            raise
        except (ValueError, OverflowError):
            hint = "; see --date-order" if _DATE.fullmatch(cell) else ""
            raise InvalidMessage(
                MessageFault.WRONG_TYPE, f"{short_repr(cell)} is not a time{hint}"
            ) from None

    def _from_number(self, cell: str) -> int:
        number = int(cell) if cell.isdigit() else self._numbers.one(cell)
        if self._unit != "auto":
            since = Decimal(number) - _SERIAL_1970 * (self._unit == "days")
            time = round(since * Decimal(str(_UNITS[self._unit])))
            if abs(time) >= 10**17:
                raise ValueError
            return round(time, -3) if self._unit == "days" else time
        if re.search(r"[.,][0-9]{1,5}[eE]\+?(09|1[0-9])$", cell):
            raise InvalidMessage(
                MessageFault.WRONG_TYPE, f"{short_repr(cell)} is a time that has lost its digits"
            )
        if self._compact is None:
            self._compact = _compact_date(cell) is not None
        if self._compact:
            if (date := _compact_date(cell)) is None:
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE,
                    f"{short_repr(cell)} is not a date such as 20260314, as the first time is; "
                    "pass --time-unit if the times are counts",
                )
            return read_microseconds(date)
        if abs(number) >= 10**8:
            return read_microseconds(number, "time")
        if not self._small_seen and _SERIALS[0] < number < _SERIALS[1]:
            raise InvalidMessage(
                MessageFault.WRONG_TYPE,
                f"{short_repr(cell)} may be a spreadsheet's date; pass --time-unit days or s",
            )
        self._small_seen = True
        return round(number * 10**6)

    def _day(self, found: re.Match[str]) -> datetime:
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
            order = self._order = self._search(found[0])
        last, self._last_day = self._last_day, (a, b, c)
        # What looks like a leap of whole years is more likely the next day.
        if (
            self._guessing
            and order == "dmy"
            and len(c) == 2
            and (a, b) == last[:2]
            and c != last[2]
        ):
            raise _year_unclear(found[0])
        parts = dict(zip(order, (a, b, c), strict=True))
        year = int(parts["y"])
        if len(parts["y"]) <= 2:
            year += 1900 if year >= 70 else 2000
        return datetime(year, _month(parts["m"]), int(parts["d"]))

    def _search(self, cell: str) -> str:
        searched, self._searched = self._searched, True
        own = _DATE.fullmatch(cell)
        year_may_lead = own and own["mark"] == "-" and len(own["a"]) == len(own["c"]) == 2
        for other in () if searched else self._column():
            found = _DATE.fullmatch(other.strip())
            if found and found["a"].isdigit() and found["b"].isdigit() and len(found["a"]) < 4:
                first, second = int(found["a"]), int(found["b"])
                if first > 12 and year_may_lead:
                    break
                if max(first, second) > 12:
                    return "dmy" if first > 12 else "mdy"
        if year_may_lead:
            raise _year_unclear(cell)
        raise InvalidMessage(
            MessageFault.WRONG_TYPE,
            f"in {short_repr(cell)} the day may come first or second; pass --date-order dmy or mdy",
        )

    def _time_of_day(self, found: re.Match[str]) -> int:
        time = read_microseconds(_with_clock(datetime(1970, 1, 1), found))
        self._days += time < self._previous - _DAY // 2  # past midnight
        self._previous = time
        return time + self._days * _DAY


def _year_unclear(cell: str) -> InvalidMessage:
    return InvalidMessage(
        MessageFault.WRONG_TYPE,
        f"in {short_repr(cell)} the year may come first or last; pass --date-order ymd, dmy or mdy",
    )


def _compact_date(cell: str) -> datetime | None:
    """Such as 20260314, 202603141300 or 20260314130000, from 1990 to 2100."""
    digits = as_integer_text(cell)
    if digits.isdigit() and len(digits) in (8, 12, 14) and 1990 <= int(digits[:4]) <= 2100:
        with suppress(ValueError):
            return datetime.fromisoformat(f"{digits[:8]}T{digits[8:].ljust(6, '0')}")
    return None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return [name.startswith(text.lower()) for name in _MONTHS].index(True) + 1


def _with_clock(day: datetime, found: re.Match[str]) -> datetime:
    if found["h"] is None:
        return day
    hour, zone = int(found["h"]), None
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
