"""Guesses what each column of a table of entries is: a time, a quality, a name or a value."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from seshapelets_stream.admin.detection import vocabulary as words
from seshapelets_stream.admin.detection.entries import KEY, OWN, Table
from seshapelets_stream.admin.detection.signals import find_sample_type, is_brief, no_signal
from seshapelets_stream.decoding.packed import read_bytes
from seshapelets_stream.decoding.quality import Quality, as_word
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.fields import read_microseconds
from seshapelets_stream.messages.limits import MAX_MAGNITUDE, MIN_POINTS
from seshapelets_stream.messages.values import read_number

_MAX_QUALITY_CODES = 12  # a field with more values is a measurement
_MIN_PACKED_BYTES = 2 * MIN_POINTS
_EARLIEST_US, _LATEST_US = 10**14, 4 * 10**15  # 1973 and 2096
_BAD_WORDS = ("bad", "uncertain", "invalid", "error", "stale", "fail", "questionable")


@dataclass
class Roles:
    """The paths of the columns that have a role."""

    time: str | None = None
    quality: str | None = None
    good: tuple[str, ...] = ()  # the good quality, if it is not one of the usual
    values: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # those that together tell the signals apart
    splitting: list[str] = field(default_factory=list)  # of those, the ones that take turns
    n_signals: int = 0  # that the names tell apart, in each column of values
    text_markers: list[str] = field(default_factory=list)
    has_text_tags: bool = False  # whether some names never have a number
    length: int = 0  # of the values, if they are arrays
    rate: float | None = None  # samples a second, if the messages say
    sample_type: str | None = None
    is_decimal: bool = False  # whether the values are decimals in Base64


def find_roles(table: Table) -> Roles:
    """Guess the roles from the columns' names and values."""
    columns = {path: each for path, each in table.columns.items() if _present(each)}
    times = [path for path in columns if path not in (KEY, OWN) and _is_time(path, columns[path])]
    roles = Roles(min(times, key=lambda path: _time_rank(path, table), default=None))
    named = {path: _good_quality(path, each) for path, each in columns.items()}
    qualities = {path: good for path, good in named.items() if good is not None}
    rest = {path: each for path, each in columns.items() if path not in (*times, *qualities)}
    _find_values({path: each for path, each in rest.items() if path in table.own}, roles)
    _find_quality(columns, qualities, roles)
    rest = {path: each for path, each in rest.items() if path != roles.quality}
    rates = [_numbers(each) for path, each in rest.items() if words.RATE.search(path)]
    if roles.length and rates and (rate := float(np.median(rates[0]))) > 0:
        roles.rate = rate
    if roles.values:
        names = {path: each for path, each in rest.items() if path not in roles.values}
        stamps = [*map(_microseconds, columns[roles.time])] if roles.time else None
        _find_names(names, _numbers(columns[roles.values[0]]), stamps, roles)
        _find_text(columns, roles, len(table))
    return roles


def _is_time(path: str, column: list[Any]) -> bool:
    values = _present(column)[:99]
    in_range = sum(_EARLIEST_US < _microseconds(each) < _LATEST_US for each in values)
    if in_range <= 0.8 * len(values) or path.lower().endswith("id"):
        return False
    # Only its name, or that it rises, tells a time in seconds from any large number.
    numbers = _numbers(values)
    is_small = (np.abs(numbers) < 1e12).any()
    return bool(not is_small or words.TIME.search(path) or no_signal(numbers) == "time")


def _time_rank(path: str, table: Table) -> tuple[bool, ...]:
    column = table.columns[path]
    is_fixed = len({*map(repr, column)}) < min(len(column), 50) / 10
    is_rare = 2 * len(_present(column)) < len(column)
    is_unclear = not words.TIME.search(path) and _number(_present(column)[0]) < 1e12
    return is_fixed, is_rare, is_unclear, bool(words.PASSED.search(path)), path not in table.own


def _find_quality(
    columns: dict[str, list[Any]], named: dict[str, tuple[str, ...]], roles: Roles
) -> None:
    """Prefer the quality that calls some values bad. `named` are those whose names say so."""
    found = dict(named)
    for value in roles.values[:1] if not roles.length else ():
        numbers = _numbers(columns[value])
        for path in (each for each in columns if each not in (*named, value, KEY)):
            if (good := _good_by_values(path, columns[path], numbers)) is not None:
                found[path] = good

    def has_bad(path: str) -> bool:
        return not all(map(Quality(found[path]).is_good, columns[path]))

    roles.quality = max(found, key=has_bad, default=None)
    if roles.quality:
        roles.good = found[roles.quality]
        roles.values = [each for each in roles.values if each != roles.quality]


def _good_by_values(path: str, column: list[Any], values: Any) -> tuple[str, ...] | None:
    """As `_good_quality`, for a column of any name that marks brief dropouts to a fixed value."""
    codes = np.array([*map(as_word, column)])
    counts = Counter(codes.tolist())
    commonest = counts.most_common(1)[0][0]
    odd = codes != commonest
    if words.ACTIVITY.search(path) or words.SENSOR.search(path) or len(counts) > _MAX_QUALITY_CODES:
        return None
    fills = np.unique(values[odd])
    if not (1 < odd.sum() < len(odd) / 5 and len(fills) == 1 and is_brief(odd)):
        return None
    if np.isnan(fills[0]) or fills[0] in values[~odd] or (codes[odd] == "").any():
        return None
    usual = Quality(())
    is_usual = [each for each in counts if usual.is_good(each or None)] == [commonest]
    return () if is_usual else (commonest,) if commonest else None


def _good_quality(path: str, column: list[Any]) -> tuple[str, ...] | None:
    """If the column is a quality, return what --good-quality needs, which may be nothing."""
    codes = Counter(map(as_word, _present(column)))
    if words.FAULTY.search(path) and codes.keys() <= {"true", "false"}:
        return ("false",)
    if not words.QUALITY.search(path) or len(codes) > _MAX_QUALITY_CODES or "" in codes:
        return None
    usual, commonest = Quality(()), codes.most_common(1)[0][0]
    if any(map(usual.is_good, codes)) or all(each.startswith(_BAD_WORDS) for each in codes):
        return ()
    # A status may be the machine's own, unless its other values are those of a bad quality.
    others = codes.keys() - {commonest}
    are_bad = all(each.startswith(_BAD_WORDS) or _number(each) >= 2**30 for each in others)
    if "status" in path.lower() and not (are_bad and (others or commonest == "0")):
        return None
    return (commonest,)


def _find_values(columns: dict[str, list[Any]], roles: Roles) -> None:
    """Prefer waveforms, then numbers that vary, and failing those any number."""
    lengths = {path: _array_length(each) for path, each in columns.items()}
    packed = {path: _packed(each) for path, each in columns.items() if not lengths[path]}
    for path, data in packed.items():
        is_long = data and np.median([*map(len, data)]) >= _MIN_PACKED_BYTES
        if is_long and (kind := find_sample_type(data)) and roles.sample_type in (None, kind):
            roles.sample_type = kind
            lengths[path] = len(data[-1]) // np.dtype(kind.removesuffix("be")).itemsize
    numbers = {
        path: values[np.isfinite(values)]
        for path, each in columns.items()
        if np.isfinite(values := _numbers(each)).sum() > 0.3 * len(_present(each))
        and not lengths[path]
    }
    named = [
        path
        for path in numbers
        if not (words.COUNTER.search(path) or _is_name(path, columns[path]))
    ]
    varying = [path for path in named if not no_signal(numbers[path])]
    varying = [path for path in varying if not words.HOUSEKEEPING.search(path)] or varying
    longest = max(lengths.values(), default=0)
    if longest >= MIN_POINTS or (longest and not varying):
        roles.values, roles.length = [path for path in lengths if lengths[path] == longest], longest
        return
    roles.sample_type = None
    decimals = [path for path, data in packed.items() if 4 * len({*data}) > len(data) > 0]
    decimals = [path for path in decimals if not words.SENSOR.search(path)]
    if decimals and not varying:
        roles.values, roles.is_decimal = decimals, True
        return
    # Beside a field called value, other numbers describe it: limits, a battery, a signal strength.
    found = varying or [path for path in named if words.QUANTITY.search(path)] or named
    roles.values = [path for path in found if words.VALUE.fullmatch(path)][:1] or found


def _is_name(path: str, column: list[Any]) -> bool:
    """Whether a column of numbers names machines: it has a few whole numbers, which take turns."""
    values = _numbers(_present(column))
    if (values % 1).any() or words.VALUE.search(path) or words.QUANTITY.search(path):
        return False
    count = len(np.unique(values))
    in_turns = 1 < count <= len(values) / 8 and (values[count:] == values[:-count]).mean() > 0.9
    return bool(in_turns and np.diff(values).all()) or bool(words.SENSOR.search(path))


def _find_names(
    columns: dict[str, list[Any]], values: Any, times: list[int] | None, roles: Roles
) -> None:
    """Find the fewest columns that tell the signals apart. A name must repeat."""
    names = {
        path: [as_word(each) for each in column]
        for path, column in columns.items()
        if all(type(each) in (str, int) for each in _present(column))
        and len(_present(column)) > 0.8 * len(column)
        and len({*column}) <= max(len(column) / 2, 3)
        and not words.ACTIVITY.search(path)
    }
    if not (order := sorted(names, key=_name_rank)):
        return
    chosen = (
        order[:1]
        if _name_rank(order[0]) < (True, True, True) or len({*names[order[0]]} - {""}) == 1
        else []
    )
    for path in order:
        groups = [*zip(*(names[each] for each in chosen), strict=True)] or [()] * len(values)
        if path not in chosen and _splits(path, names[path], groups, values, times):
            chosen.append(path)
            roles.splitting.append(path)

    def count(paths: list[str]) -> int:
        return len({*zip(*(names[each] for each in paths), strict=True)})

    for path in list(chosen):  # such as the gateway, once the tag is known
        others = [each for each in chosen if each != path]
        are_channels = all(
            words.CHANNEL.search(each) or words.are_channels({*names[each]}) for each in others
        )
        if count(others) == count(chosen) and not are_channels:
            chosen = others
    roles.names, roles.n_signals = chosen, count(chosen)


def _name_rank(path: str) -> tuple[bool, ...]:
    return path.lower() != "sensor", not words.SENSOR.search(path), path != KEY


def _splits(
    path: str, names: list[str], groups: Sequence[object], values: Any, times: list[int] | None
) -> bool:
    """Whether a column tells signals apart within the groups. A machine's mode does not."""
    finer = list(zip(groups, names, strict=True))
    if not len({*groups}) < len({*finer}) <= max(len(finer) / 2, 3):
        return False
    if path == KEY or words.SENSOR.search(path):
        return True
    before, after = _neighbours(groups, times), _neighbours(finer, times)
    old, new = (np.diff(np.array(times or [0] * len(names))[each]) for each in (before, after))
    shared = (old == 0).sum() if times else 0
    if shared > len(names) / 10 and (new == 0).sum() < 0.9 * shared:
        return True
    if sum(names[a] != names[b] for a, b in before) < len(names) / 10:
        return False
    # They take turns, and apart their times are more even, or their values smoother.
    return bool(
        words.CHANNEL.search(path)
        or 4 * _uneven_share(new) < _uneven_share(old) > 0.05
        or 2 * _usual_step(values[after]) < _usual_step(values[before])
    )


def _neighbours(groups: Sequence[object], times: list[int] | None) -> Any:
    """Return the pairs of rows that follow each other in a group, by time if there is one."""
    rows = defaultdict(list)
    for row in np.argsort(times, kind="stable").tolist() if times else range(len(groups)):
        rows[groups[row]].append(row)
    pairs = [pair for each in rows.values() for pair in pairwise(each)]
    return np.array(pairs, int).reshape(-1, 2)


def _uneven_share(steps: Any) -> float:
    median = np.median(steps) if steps.size else 0
    return float((np.abs(steps - median) > median / 4).mean()) if median else 1.0


def _usual_step(pairs: Any) -> float:
    """Return the mean difference in pairs of values, but for the largest, which markers cause."""
    steps = np.sort(np.nan_to_num(np.abs(np.diff(pairs)).ravel()))
    return float(steps[: len(steps) - len(steps) // 15].mean()) if len(steps) else math.inf


def _find_text(columns: dict[str, list[Any]], roles: Roles, n_rows: int) -> None:
    """Text among a signal's numbers is a marker. A tag with only text is no signal."""
    if roles.length or roles.is_decimal:
        return
    by_name = defaultdict(list)
    for row in range(n_rows):
        for path in roles.values:
            if (value := columns[path][row]) is not None:
                by_name[path, *(repr(columns[each][row]) for each in roles.names)].append(value)
    markers = set()
    for values in by_name.values():
        others = [each for each in values if math.isnan(_number(each))]
        if 2 * len(others) > len(values):
            roles.has_text_tags = True
        else:
            markers |= {each for each in others if isinstance(each, str) and as_word(each) != "nan"}
    roles.text_markers = sorted(markers)[:_MAX_QUALITY_CODES]


def _array_length(column: list[Any]) -> int:
    arrays = [
        each[0] if each and isinstance(each[0], list) else each
        for each in column
        if isinstance(each, list)
    ]
    numeric = [each for each in arrays if any(not math.isnan(_number(x)) for x in each[:4])]
    return int(np.median([*map(len, numeric)])) if 2 * len(numeric) > len(_present(column)) else 0


def _packed(column: list[Any]) -> list[bytes]:
    """Return the column's bytes, if it has only bytes or padded Base64 that is not all numbers."""
    values = _present(column)[-200:]
    if all(
        isinstance(each, bytes) or (isinstance(each, str) and len(each) % 4 == 0) for each in values
    ):
        with suppress(InvalidMessage):
            if 2 * np.isnan(_numbers(values)).sum() > len(values):
                return list(map(read_bytes, values))
    return []


def _present(column: list[Any]) -> list[Any]:
    return [each for each in column if each is not None]


def _numbers(column: list[Any]) -> Any:
    """Return a column as floats, with an array's first, and NaN for all that is no number."""
    return np.array(
        [_number(each[0] if isinstance(each, list) and each else each) for each in column]
    )


def _microseconds(value: object) -> int:
    """Return a time, or an array's first, or 0 if it is none."""
    try:
        return read_microseconds(value[0] if isinstance(value, list) and value else value)
    except InvalidMessage:
        return 0


def _number(value: object) -> float:
    try:
        return number if abs(number := read_number(value, "")) <= MAX_MAGNITUDE else math.nan
    except InvalidMessage:
        return math.nan
