"""Numbers and labels, as spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.method.arrays import Floats

_MISSING = frozenset(("", "?", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>"))
_INFINITE = frozenset(("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"))
_SPACES = " '\u2019\xa0\u202f\u2009"  # between thousands
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_SPACES}][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {
    mark: str.maketrans({mark: "."} | dict.fromkeys(other + _SPACES, ""))
    for mark, other in _OTHER.items()
}
_WHOLE = re.compile(r"(-?[0-9]+)[.,]0+|-?[0-9][.,][0-9]+[eE]\+?[0-9]{1,2}")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def values_by_mark(cell: str) -> dict[str, float]:
    """What the cell is worth under each decimal mark that it fits."""
    cell = cell.replace("\u2212", "-")
    return {
        mark: float(cell.translate(_PLAIN[mark]))
        for mark, written in _WRITTEN.items()
        if written.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    cell = cell.replace("\u2212", "-")
    return any(written.fullmatch(cell) for written in _WRITTEN.values())


def is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9]+", as_integer_text(cell)))


def as_integer_text(cell: str) -> str:
    """1.0 and 1.0000000e+00 as 1. Anything else as it is."""
    if is_number(cell):
        cell = cell.replace("\u2212", "-")
    if found := _WHOLE.fullmatch(cell):
        number = float(cell.replace(",", "."))
        return found[1] or (str(int(number)) if number.is_integer() else cell)
    return cell


@lru_cache(maxsize=1024)  # a log has the same few on every row
def label_of(cell: str) -> str | None:
    """'None' and 'NA' may well be classes, so only what means nothing else is unlabelled."""
    cell = cell.strip().replace("\xa0", " ")
    return None if cell.lower() in ("", "?", "nan", "#n/a") else read_label(as_integer_text(cell))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """What the first cells show. None if they could be read both ways."""
    undecided, bare = set(), False
    for cell in cells:
        if len(ways := values_by_mark(cell)) == 1:
            return next(iter(ways))
        undecided |= {mark for mark in _OTHER if ways and mark in cell}
        bare = bare or (bool(ways) and cell.lstrip("-").isdigit())
    # 1,234 beside 987 may have thousands in it. Where all have three decimals, none has.
    if delimiter != ";" and "," not in undecided:
        return "."
    return undecided.pop() if len(undecided) == 1 and not bare and delimiter != "," else None


class NumberParser:
    """With no `mark`, the first cell that shows one settles it."""

    def __init__(self, mark: str | None = ".") -> None:
        self._mark = mark

    def one(self, cell: str) -> float:
        """NaN for a gap. Raises InvalidMessage."""
        if self._mark == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        return self._with_care(cell.strip())

    def many(self, cells: Sequence[str]) -> Floats:
        joined = "\0".join(cells)
        if self._mark and _OTHER[self._mark] not in joined and "_" not in joined:
            plain = cells if self._mark == "." else joined.replace(",", ".").split("\0")
            try:
                return np.array(list(map(float, plain)))
            except ValueError:
                pass
        return np.array([self.one(cell) for cell in cells])

    def _with_care(self, cell: str) -> float:
        if is_missing(cell):
            return math.nan
        if cell.lower() in _INFINITE:
            return math.inf
        if not (ways := values_by_mark(cell)):
            raise InvalidMessage(MessageFault.WRONG_TYPE, f"{short_repr(cell)} is not a number")
        if self._mark is None:
            if len(set(ways.values())) > 1:
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE,
                    f"{short_repr(cell)} may be {ways['.']:.15g} or {ways[',']:.15g}; "
                    "pass --decimal point or --decimal comma",
                )
            self._mark = next(iter(ways)) if len(ways) == 1 else None
            return next(iter(ways.values()))
        if self._mark not in ways:
            raise InvalidMessage(
                MessageFault.WRONG_TYPE,
                f"{short_repr(cell)} is not a number with a decimal {_NAMES[self._mark]}, "
                "as the others are; see --decimal",
            )
        return ways[self._mark]
