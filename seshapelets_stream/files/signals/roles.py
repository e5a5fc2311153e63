"""Finds the variables that describe a signal: its times, sampling rate, labels and sensors."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.numbers import NumberParser
from seshapelets_stream.files.settings import NONE, TimeUnit
from seshapelets_stream.files.signals.variables import (
    Array,
    TreePath,
    Variable,
    Variables,
    find_path,
    listed,
)
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.tables.dates import DateParser
from seshapelets_stream.files.tables.table import IDS, LABELS, SENSORS
from seshapelets_stream.files.tables.truth_columns import is_other_truth_name, is_state_name
from seshapelets_stream.files.unpacking import check_unpacked
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.fields import read_microseconds
from seshapelets_stream.method.arrays import Ints

_TIME = re.compile(r"(?:ts|timestamp|datetime|time|date)s?(?:values|vector|axis|sec|([mun]?s))?")
_MAYBE_TIME = ("t", "tout")  # only if it rises, as T is also a temperature
_USUAL = {
    "label": re.compile(f"(?:{'|'.join(LABELS)})(?:e?s)?"),
    "sensor": re.compile(f"(?:{'|'.join(SENSORS)})s?"),
    "id": re.compile(f"(?:{'|'.join(IDS)})s?"),
    "ts": _TIME,
}
RATE_NAME = re.compile(r"(?:fs|sr|sfreq|(?:sample|sampling|samp)(?:rate|freq|frequency))(k?hz)?")
_INTERVAL = re.compile(
    r"dt|tinterval|(?:wf|x)increment|(?:sample|sampling)(?:interval|period)s?"
    r"|(?:dt|(?:sample|sampling)?(?:interval|period))ms"
)
_STARTS = ("wfstarttime", "starttime", "start", "t0", "ts", "timestamp", "datetime", "date", "time")
_PER_UNIT = {"s": 10**6, "ms": 1000, "us": 1, "ns": 0.001}  # microseconds
_UNIT_ATTRIBUTES = ("units", "unit", "unitstring")
_STATED_UNITS = {  # in microseconds
    spelling: scale
    for short, name, scale in (
        ("ns", "nanosecond", 0.001),
        ("us", "microsecond", 1),
        ("ms", "millisecond", 10**3),
        ("s", "second", 10**6),
        ("min", "minute", 60 * 10**6),
        ("h", "hour", 3600 * 10**6),
        ("d", "day", 86_400 * 10**6),
    )
    for spelling in (short, name, f"{name}s")
}
_MIN_EPOCH = 10**8  # seconds, in 1973; a smaller time counts from the start of the recording
_DATENUM_1970 = 719_529  # MATLAB counts days from the year 0
_DATENUMS = (726_834, 767_011)  # 1990 and 2100


class Roles:
    """Looks up what describes a signal, by the flags or else by the usual names."""

    def __init__(self, source: FileSource, variables: Variables) -> None:
        self._source, self._variables = source, variables
        fields = source.settings.fields
        self._flags = {
            "label": source.settings.file.label_field,
            "sensor": fields.sensor_field,
            "id": fields.id_field,
            "ts": fields.ts_field,
        }
        self._given = {role: self._find_given(role) for role in self._flags}
        self.used: set[Variable] = set()
        scalars = [each for each in variables.all if not each.shape and each.kind == "number"]
        rates = [each for each in scalars if RATE_NAME.fullmatch(each.key)]
        self._only_rate = rates if len(rates) == 1 else []
        self._by_group: dict[TreePath, list[Variable]] = defaultdict(list)
        for each in variables.all:
            is_array = each.shape and each.kind == "number"
            if not is_array or each.key == "y" or self.describes(each):
                self._by_group[each.group].append(each)

    def near(self, signal: Variable) -> Iterator[Variable]:
        """Yield what may describe a signal: its attributes, then its group's, and so outwards."""
        for depth in range(len(signal.parts), -1, -1):
            yield from self._by_group.get(signal.parts[:depth], ())

    def describes(self, variable: Variable) -> bool:
        """Return whether a variable has a role, and so is no signal."""
        if len(variable.shape) > 1:
            return False
        has_role = any(self._has(role, variable) for role in self._flags)
        return has_role or self._is_state(variable) or is_other_truth_name(variable.name)

    def find(self, role: str, signal: Variable, lengths: Collection[int]) -> Variable | None:
        """Return the nearest variable with a role that is a scalar or has one of the `lengths`.

        Raises UserError if a flag names one that does not fit.
        """
        given = self._given[role]
        nearby = [each for each in self.near(signal) if each is not signal]
        shapes = [(each,) for each in lengths] + [()] * (role != "ts" or bool(given))
        for each in [*nearby, *(given if len(given) == 1 else ())]:
            if each.shape in shapes and self._has(role, each):
                return self._use(each)
        if given:
            raise UserError(
                f"--{role}-field: in {self._source.name}, {listed(given)} does not fit {signal}"
            )
        if role == "label" and self._flags[role] is None:
            for each in nearby:
                is_y = each.key == "y" and len(signal.shape) > 1  # as in X and y
                fits = each.shape and each.shape in shapes
                if fits and (self._is_state(each) or (is_y and _has_classes(self._checked(each)))):
                    return self._use(each)
        return None

    def rate(self, signal: Variable) -> float | None:
        """Return a signal's samples a second, from --sampling-rate or else from the file."""
        if given := self._source.settings.file.sampling_rate:
            return given
        for each in [*self.near(signal), *self._only_rate]:
            if each.shape or each.kind == "time":
                continue
            if (found := RATE_NAME.fullmatch(each.key)) or _INTERVAL.fullmatch(each.key):
                with suppress(ValueError, ZeroDivisionError):
                    number = float(each.values)
                    rate = number if found else 1 / number
                    rate *= 1000 if each.key.endswith(("khz", "ms")) else 1
                    if 1e-7 <= rate <= 1e12:
                        return float(f"{rate:.12g}")  # 1 / 2e-05 is not quite 50,000
        return None

    def start(self, signal: Variable) -> int:
        """Return the date of a signal's first sample in microseconds, or 0 if none is stated."""
        for each in self.near(signal):
            if not each.shape and each.key in _STARTS:
                value = each.values
                with suppress(ValueError, OverflowError):
                    if each.kind == "time":
                        time = int(value.astype("datetime64[us]").astype(np.int64))
                    elif each.kind == "text":
                        time = read_microseconds(datetime.fromisoformat(str(value)))
                    else:
                        time = read_microseconds(value.item()) if value >= _MIN_EPOCH else 0
                    if 0 < time < 10**17:
                        return time
        return 0

    def times(self, variable: Variable) -> Ints:
        """Return a variable's times in microseconds. Raises UserError if any is not a time."""
        values, file = np.atleast_1d(variable.values), self._source.settings.file
        named = _TIME.fullmatch(variable.key)
        unit: TimeUnit = file.time_unit
        if unit == "auto" and named and named[1] and variable.key not in ("times", "timestamps"):
            unit = named[1]  # type: ignore[assignment]
        try:
            if variable.kind != "text" and not np.isfinite(values).all():
                raise ValueError("a time is missing")
            if variable.kind == "number" and unit == "auto" and (scale := self._scale(variable)):
                microseconds = values.astype(np.longdouble) * scale[0]
                if np.abs(microseconds + scale[1]).max() >= 1e17:
                    raise ValueError("a time is out of range")
                return np.round(microseconds).astype(np.int64) + scale[1]
            if variable.kind == "time":
                return values.astype("datetime64[us]").astype(np.int64)
            if (
                variable.kind == "number"
                and (times := self._from_numbers(values, unit)) is not None
            ):
                return times
            cells = [str(each) for each in values.tolist()]
            parser = DateParser(file.date_order, unit, NumberParser(), lambda: cells)
            return np.array([parser.read(cell) for cell in cells], np.int64)
        except (InvalidMessage, ValueError) as error:
            raise UserError(
                f"{self._source.name}, in {variable}: {error}; see --ts-field"
            ) from None

    def _scale(self, times: Variable) -> tuple[float, int] | None:
        """Return the unit and the origin in microseconds, if an attribute of the times has them.

        That is `ms`, for example, or as in netCDF `minutes since 2026-03-14`. Raises ValueError.
        """
        for each in self._by_group.get(times.parts, ()):
            if each.key in _UNIT_ATTRIBUTES and each.kind == "text" and not each.shape:
                unit, _, origin = str(each.values).strip().partition(" since ")
                if scale := _STATED_UNITS.get(unit.lower()):
                    return scale, _origin(origin) if origin else 0
                if origin:
                    raise ValueError(f"its unit {unit[:20]!r} is not known; pass --time-unit")
        return None

    def _from_numbers(self, values: Array, unit: TimeUnit) -> Ints | None:
        """Convert the usual kinds of numeric time at once, and return None for the others."""
        first = float(values[0])
        if unit in ("auto", "days") and _DATENUMS[0] < first < _DATENUMS[1]:
            if unit == "auto":
                raise ValueError(f"{first} may be MATLAB's date; pass --time-unit days or s")
            milliseconds = np.round((values.astype(np.float64) - _DATENUM_1970) * 86_400_000)
            return 1000 * milliseconds.astype(np.int64)
        if unit != "auto":
            scale = _PER_UNIT.get(unit)
        elif abs(first) < 30_000:  # from there on it may be a spreadsheet's date
            scale = 10**6
        elif _MIN_EPOCH <= first < 1.99e11 or first > 2.11e13 or 2.11e11 < first < 1.99e13:
            scale = 10 ** round(math.log10(read_microseconds(first) / first))
        else:  # it may be a date such as 202603141300
            return None
        if scale is None or float(np.abs(values).max()) * scale >= 1e17:
            return None
        if values.dtype.kind == "f":
            return np.round(values.astype(np.float64) * scale).astype(np.int64)
        whole = values.astype(np.int64)
        return whole * int(scale) if scale >= 1 else whole // 1000

    def _use(self, variable: Variable) -> Variable:
        self.used.add(variable)
        return self._checked(variable)

    def _checked(self, variable: Variable) -> Variable:
        check_unpacked(self._source, 8 * variable.size)
        return variable

    def _is_state(self, variable: Variable) -> bool:
        """Return whether it is a vector of ground truth, which must not become a channel."""
        is_named = len(variable.shape) == 1 and is_state_name(variable.name)
        return is_named and _has_classes(self._checked(variable))

    def _has(self, role: str, variable: Variable) -> bool:
        if self._flags[role] is not None:
            return variable in self._given[role]
        if role == "ts" and variable.key in _MAYBE_TIME and len(variable.shape) == 1:
            check_unpacked(self._source, 8 * variable.size)
            return variable.kind != "text" and rises(variable.values)
        if role == "ts" and variable.kind == "time":
            return True
        if not _USUAL[role].fullmatch(variable.key):
            return False
        # A vector called sensor or target may well be the signal.
        check_unpacked(self._source, 8 * variable.size)
        if role == "sensor" and variable.kind == "number" and variable.shape:
            return _has_classes(variable) and variable.key.endswith(("id", "ids"))
        return role == "ts" or not variable.shape or _has_classes(variable, role == "id")

    def _find_given(self, role: str) -> dict[Variable, None]:
        given = self._flags[role]
        if given is None or given.lower() == NONE:
            return {}
        candidates = [each for each in self._variables.all if len(each.shape) < 2]
        if not (found := find_path(candidates, given)):
            names = listed([repr(each.path[-80:]) for each in candidates])
            raise UserError(f"--{role}-field: {self._source.name} has no {given!r} among {names}")
        return dict.fromkeys(found)


def _origin(text: str) -> int:
    """Return a date such as 1900-1-1 00:00:0.0 UTC in microseconds. Raises ValueError."""
    padded = re.sub(r"(?<![\d.])\d(?!\d)", r"0\g<0>", text.removesuffix("UTC").strip())
    moment = datetime.fromisoformat(padded)
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    return since // timedelta(microseconds=1)


def rises(values: Array) -> bool:
    """Return whether each value is greater than the one before."""
    return bool((values[1:] > values[:-1]).all())


def is_axis(values: Array) -> bool:
    """Return whether values rise in nearly even steps, as times and row numbers do."""
    if not (rises(values[:100]) and rises(values)):
        return False
    steps = np.diff(values.astype(np.float64))
    return bool(steps.max() < 3 * steps.mean())


def _has_classes(variable: Variable, any_number: bool = False) -> bool:
    """Return whether a variable holds text, or whole numbers that repeat."""
    if variable.kind != "number":
        return variable.kind == "text"
    distinct = np.unique(variable.values.astype(np.float64))
    distinct = distinct[~np.isnan(distinct)]
    return bool((distinct == np.round(distinct)).all()) and (any_number or len(distinct) <= 250)
