"""Parses a whole Arrow column of times, to what `DateParser` gives for its cells in turn.

ISO 8601 and numbers are converted directly. In other spellings, the parser sees each hour once.
"""

import string
from collections.abc import Sequence
from copy import copy

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seshapelets_stream.files.tables.arrow_cells import (
    Mask,
    as_text,
    cast,
    is_text,
    read_numbers,
    to_numpy,
)
from seshapelets_stream.files.tables.dates import DateParser, has_clock, is_time_of_day
from seshapelets_stream.method.arrays import Ints

_HOUR_US = 3600 * 10**6
_YEAR_1_US = -62_135_596_800 * 10**6  # Arrow has a year 0, and Python has not
_MICROSECONDS = {"s": 10**6, "ms": 1000, "us": 1}


def read_times(columns: Sequence[pa.Array], dates: DateParser) -> Ints | None:
    """Return the microseconds of a column, or of a date's and a time of day's; or else None.

    It advances `dates`, even if it returns None or raises InvalidMessage.
    """
    if any(column.null_count for column in columns):
        return None
    cells = columns[0]
    if pa.types.is_dictionary(cells.type):  # sensors share their times, so read each run once
        starts = np.flatnonzero(_changes(cells.indices))
        times = read_times([cells.dictionary.take(to_numpy(cells.indices)[starts])], dates)
        return None if times is None else np.repeat(times, np.diff(starts, append=len(cells)))
    if len(columns) > 1:
        parts = [pc.ascii_trim_whitespace(each.cast(pa.string())) for each in columns]
        cells = pc.binary_join_element_wise(*parts, " ")
    stamps = as_timestamps(cells) if is_text(cells) else cells
    if pa.types.is_timestamp(stamps.type):
        return _from_timestamps(stamps)
    for convert in (_from_numbers, _by_hour) if is_text(cells) else (_from_numbers,):
        if (times := convert(cells, dates)) is not None:
            return times
    return _by_run(cells, dates)


def _from_timestamps(cells: pa.Array) -> Ints | None:
    counts: Ints = to_numpy(cells.view(pa.int64()))
    if cells.type.unit == "ns":
        return counts // 1000
    factor = _MICROSECONDS[cells.type.unit]
    within = int(counts.min()) * factor >= _YEAR_1_US and int(counts.max()) * factor < 10**17
    return (counts if factor == 1 else counts * factor) if within else None


def as_timestamps(cells: pa.Array) -> pa.Array:
    """Return text as timestamps if all of it is ISO 8601, and otherwise as it is."""
    if pa.types.is_dictionary(cells.type):
        stamps = as_timestamps(cells.dictionary)
        return cells if is_text(stamps) else stamps.take(cells.indices)
    for unit, zone in (("us", None), ("us", "UTC"), ("ns", None), ("ns", "UTC")):
        if cast(cells[:1], kind := pa.timestamp(unit, zone)) is None:
            continue
        if unit == "ns":  # older versions of Arrow overflow in silence
            least, most = pc.min_max(cells).as_py().values()
            if least < "1700" or most > "2262":
                return cells
        if (stamps := cast(cells, kind)) is not None:
            return stamps
    return cells


def _from_numbers(cells: pa.Array, dates: DateParser) -> Ints | None:
    if is_text(cells) and pc.all(pc.ascii_is_decimal(cells)).as_py():
        if (cells := cast(cells, pa.int64())) is None:
            return None
    elif is_text(cells):
        plain = r"^-?[0-9]+([.,][0-9]+)?([eE](-[0-9]+|\+?0?[0-8]))?$"  # 1.7E+09 has lost digits
        if not all(pc.all(pc.match_substring_regex(x, plain)).as_py() for x in (cells[:1], cells)):
            return None
    if pa.types.is_integer(cells.type):
        counts = cast(cells, pa.int64())
        return None if counts is None else dates.read_many(to_numpy(counts))
    numbers = read_numbers(cells, dates.numbers)
    return None if numbers is None else dates.read_many(numbers)


def _by_hour(cells: pa.Array, dates: DateParser) -> Ints | None:
    """Read cells such as '3/14/2026 1:05:09 PM', as '3/14/2026 1:00 PM' and then 05:09 more."""
    parts = pc.split_pattern(cells, ":", max_splits=1)
    if len(parts.values) != 2 * len(cells):
        return None
    head, tail = pc.list_element(parts, 0), pc.list_element(parts, 1)
    clock = pc.ascii_rtrim(tail, string.ascii_letters + " ")
    suffix = pc.ascii_ltrim(tail, string.digits + ":.,")
    lengths = [to_numpy(pc.binary_length(each)) for each in (clock, suffix, tail)]
    if (lengths[0] + lengths[1] != lengths[2]).any():  # as with a zone's offset
        return None
    if pc.any(pc.match_substring(clock[:1], ",")).as_py():
        clock = pc.replace_substring(clock, ",", ".")
    stamps = cast(pc.binary_replace_slice(clock, 0, 0, "1970-01-01 00:"), pa.timestamp("ns"))
    if stamps is None:
        return None
    starts = np.flatnonzero(_changes(head) | _changes(suffix))
    pairs = zip(as_text(head.take(starts)), as_text(suffix.take(starts)), strict=True)
    hours = [f"{before}:00{after}".strip() for before, after in pairs]
    if not all(map(has_clock, hours)):
        return None
    trial = copy(dates)
    first = trial.read(cells[0].as_py())
    times: Ints = np.repeat(
        [trial.read(each) for each in hours], np.diff(starts, append=len(cells))
    )
    times += to_numpy(stamps.cast(pa.int64())) // 1000
    # With no dates, a step back of half a day means midnight, and whole hours blur that limit.
    if (
        any(map(is_time_of_day, hours))
        and np.abs(np.diff(times, prepend=first)).max() > 10 * _HOUR_US
    ):
        return None
    trial.read(cells[-1].as_py())
    vars(dates).update(vars(trial))
    return times


def _by_run(cells: pa.Array, dates: DateParser) -> Ints:
    """Give the parser each cell that differs from the one before."""
    starts = np.flatnonzero(_changes(cells))
    times = [dates.read(cell) for cell in as_text(cells.take(starts))]
    return np.repeat(np.array(times, np.int64), np.diff(starts, append=len(cells)))


def _changes(cells: pa.Array) -> Mask:
    """Return whether each cell differs from the one before, as the first does."""
    return np.append(True, to_numpy(pc.not_equal(cells[1:], cells[:-1])))
