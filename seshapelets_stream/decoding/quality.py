"""Decides which values are no values: those of bad quality, and markers such as -9999."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

import numpy as np

from seshapelets_stream.errors import UserError
from seshapelets_stream.method.arrays import Floats

_RANGE = re.compile(r"(-?[0-9]{1,20})\.\.(-?[0-9]{1,20})")
# As OPC's libraries word it: Good, GoodLocalOverride, "OK (0x0)", "... StatusGood (0x0)".
_GOOD_WORDS = re.compile(r"good.*|ok\b.*|true|.*statusgood.*", re.DOTALL)
_GOOD_CODES = range(192, 256)  # OPC DA's. Zero is left out: it is bad there, and good in OPC UA.


def as_word(value: object) -> str:
    """Return a scalar as the text that a user would type for it, in lower case."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip().lower() if isinstance(value, str | int | float) else ""


def read_good_values(values: Iterable[str]) -> tuple[set[str], list[range]]:
    """Split the values of --good-quality into words and ranges. Raises UserError."""
    words, ranges = set(), []
    for value in values:
        if found := _RANGE.fullmatch(value.strip()):
            ranges.append(range(int(found[1]), int(found[2]) + 1))
        elif ".." in value:
            raise UserError(f"--good-quality: {value!r} is no range like 192..255")
        else:
            words.add(as_word(value))
    return words, ranges


class Quality:
    """Says whether a quality code is good, by the values of --good-quality or else the usual ones.

    >>> [Quality(()).is_good(each) for each in (None, True, "Good", 192, "Uncertain", 0)]
    [True, True, True, True, False, False]
    """

    def __init__(self, good: Iterable[str]) -> None:
        self._words, self._ranges = read_good_values(good)
        self._usual = not (self._words or self._ranges)
        if self._usual:
            self._ranges = [_GOOD_CODES]

    def is_good(self, code: object) -> bool:
        """An absent code is good, since OPC UA and Sparkplug send only the others."""
        if code is None:
            return True
        word = as_word(code)[:200]
        if word in self._words or (self._usual and _GOOD_WORDS.fullmatch(word)):
            return True
        with suppress(ValueError):
            number = int(word, 16 if word.startswith("0x") else 10)
            return any(number in each for each in self._ranges)
        return False


class Markers:
    """The values of --missing-value. A number also matches what it becomes in float32."""

    def __init__(self, markers: Iterable[str]) -> None:
        self._words = {as_word(each) for each in markers}
        self.numbers: set[float] = set()
        for word in self._words:
            with suppress(ValueError), np.errstate(over="ignore"):
                self.numbers |= {float(word), float(np.float32(float(word)))}

    def __bool__(self) -> bool:
        return bool(self._words)

    def __contains__(self, value: object) -> bool:
        if isinstance(value, str):
            with suppress(ValueError):
                return float(value) in self.numbers
            return as_word(value) in self._words
        if isinstance(value, Decimal):
            value = float(value)
        return type(value) in (int, float) and value in self.numbers

    def without(self, values: Floats) -> Floats:
        """Return an array with NaN in place of each marker."""
        return np.where(np.isin(values, list(self.numbers)), math.nan, values)
