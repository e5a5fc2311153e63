"""Parses numbers and labels as spreadsheets write them.

That includes decimal commas, thousands separators, and the usual words for a missing value. A
`mark` here is the decimal mark: '.' or ','.
"""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from seshapelets_stream.decoding.quality import Markers
from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.method.arrays import Floats

_MISSING = frozenset(("", "?", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>"))
_INFINITE = frozenset(("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"))
_THOUSANDS_SEPARATORS = " '\u2019\xa0\u202f\u2009"  # spaces and apostrophes
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
# For each decimal mark, the form of a number. The other mark may separate its thousands.
_NUMBER_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_THOUSANDS_SEPARATORS}][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_FLOAT_SYNTAX = {
    mark: str.maketrans({mark: "."} | dict.fromkeys(other + _THOUSANDS_SEPARATORS, ""))
    for mark, other in _OTHER_MARK.items()
}
# What may be a whole number written as a float, such as 3.0 or 3.0e+00.
_WHOLE = re.compile(r"(-?[0-9]+)[.,]0+|-?[0-9][.,][0-9]+[eE]\+?[0-9]{1,2}")


def is_missing(cell: str) -> bool:
    """Whether a cell stands for a gap, as an empty one, '?' or 'NaN' does."""
    return cell.lower() in _MISSING


def values_by_mark(cell: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark that it fits. '1,234' fits both."""
    cell = cell.replace("\u2212", "-")
    return {
        mark: float(cell.translate(_TO_FLOAT_SYNTAX[mark]))
        for mark, pattern in _NUMBER_PATTERNS.items()
        if pattern.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark. 'NaN' and 'inf' are not."""
    cell = cell.replace("\u2212", "-")
    return any(pattern.fullmatch(cell) for pattern in _NUMBER_PATTERNS.values())


def is_whole(cell: str) -> bool:
    """Whether a cell is a whole number, even one written as 1.0."""
    return bool(re.fullmatch(r"[-+]?[0-9]+", as_integer_text(cell)))


def as_integer_text(cell: str) -> str:
    """Rewrite a whole number such as 1.0 or 1.0000000e+00 as 1, and leave other text as it is."""
    if is_number(cell):
        cell = cell.replace("\u2212", "-")
    if found := _WHOLE.fullmatch(cell):
        number = float(cell.replace(",", "."))
        return found[1] or (str(int(number)) if number.is_integer() else cell)
    return cell


@lru_cache(maxsize=1024)  # distinct cells; a log repeats a few labels on every row
def label_of(cell: str) -> str | None:
    """Return the label in a cell, or None if it is unlabelled. May raise InvalidMessage.

    'None' and 'NA' may well be class names, so fewer words mean missing here than among numbers.
    """
    cell = cell.strip().replace("\xa0", " ")
    return None if cell.lower() in ("", "?", "nan", "#n/a") else read_label(as_integer_text(cell))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Infer the decimal mark from sample cells, or return None if they can be read both ways."""
    undecided, has_integer = set(), False
    for cell in cells:
        if len(by_mark := values_by_mark(cell)) == 1:
            return next(iter(by_mark))
        undecided |= {mark for mark in _OTHER_MARK if by_mark and mark in cell}
        has_integer = has_integer or (bool(by_mark) and cell.lstrip("-").isdigit())
    # No cell was decisive. Beside an integer such as 987, the comma of 1,234 may separate
    # thousands. If every number has the mark and three more digits, those are decimals.
    if delimiter != ";" and "," not in undecided:
        return "."
    return undecided.pop() if len(undecided) == 1 and not has_integer and delimiter != "," else None


class NumberParser:
    """Parses the numeric cells of one file, all with the same decimal mark.

    If `mark` is None, the first cell that fits only one mark decides it. An ambiguous cell before
    that is an error. A cell that is one of `markers` is a gap.
    """

    def __init__(self, mark: str | None = ".", markers: Markers | None = None) -> None:
        self.mark, self._markers = mark, markers or None

    def one(self, cell: str) -> float:
        """Parse one cell, with NaN for a gap. Raises InvalidMessage if it is not a number."""
        if self._markers is None:
            return self._parse(cell)
        try:
            number = self._parse(cell)
        except InvalidMessage:
            if cell in self._markers:
                return math.nan
            raise
        return math.nan if number in self._markers.numbers else number

    def is_marker(self, cell: str) -> bool:
        """Whether a cell that `one` has read is a marker, and not a number or another gap."""
        return self._markers is not None and (
            cell in self._markers or self._parse(cell) in self._markers.numbers
        )

    def without_markers(self, numbers: Floats) -> Floats:
        """Return numbers that were parsed elsewhere, with a gap for each marker."""
        return numbers if self._markers is None else self._markers.without(numbers)

    def many(self, cells: Sequence[str]) -> Floats:
        """Parse cells as `one` does, with a fast path for rows of plain numbers."""
        joined = "\0".join(cells)
        if self.mark and _OTHER_MARK[self.mark] not in joined and "_" not in joined:
            plain = cells if self.mark == "." else joined.replace(",", ".").split("\0")
            try:
                return self.without_markers(np.array(list(map(float, plain))))
            except ValueError:
                pass
        return np.array([self.one(cell) for cell in cells])

    def _parse(self, cell: str) -> float:
        if self.mark == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        return self._parse_general(cell.strip())

    def _parse_general(self, cell: str) -> float:
        """Parse a cell by the general path, which handles gaps, separators and either mark."""
        if is_missing(cell):
            return math.nan
        if cell.lower() in _INFINITE:
            return math.inf
        if not (by_mark := values_by_mark(cell)):
            raise InvalidMessage(MessageFault.WRONG_TYPE, f"{short_repr(cell)} is not a number")
        if self.mark is None:
            if len(set(by_mark.values())) > 1:
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE,
                    f"{short_repr(cell)} may be {by_mark['.']:.15g} or {by_mark[',']:.15g}; "
                    "pass --decimal point or --decimal comma",
                )
            self.mark = next(iter(by_mark)) if len(by_mark) == 1 else None
            return next(iter(by_mark.values()))
        if self.mark not in by_mark:
            raise InvalidMessage(
                MessageFault.WRONG_TYPE,
                f"{short_repr(cell)} is not a number with a decimal {_MARK_NAMES[self.mark]}, "
                "as the others are; see --decimal",
            )
        return by_mark[self.mark]
