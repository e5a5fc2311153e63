"""Flattens a file's tree of structs, groups and lists into variables with paths."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from seshapelets_stream.errors import UserError
from seshapelets_stream.messages import limits

Array = NDArray[Any]
Kind = Literal["number", "text", "time", "other"]
TreePath = tuple[str, ...]

MAX_VARIABLES = 500_000  # in one file; bounds the time that listing them takes
_KINDS: dict[str, Kind] = {
    **dict.fromkeys("fiub", "number"),
    **dict.fromkeys("US", "text"),
    "M": "time",
}


@dataclass(frozen=True)
class Stored:
    """A leaf of the tree that is read only if it is used. `attributes` are scalars about it."""

    shape: tuple[int, ...]
    kind: Kind
    load: Callable[[], Any]
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Unreadable:
    """A leaf that may hold data but cannot be read. `what` says what it is, for a message."""

    what: str


@dataclass(eq=False)
class Variable:
    """An array or a scalar in a file. An item of a list is a group of its own, with no name."""

    group: TreePath
    name: str
    shape: tuple[int, ...]  # without axes of length one
    kind: Kind
    load: Callable[[], Any]

    @property
    def parts(self) -> TreePath:
        return (*self.group, self.name) if self.name else self.group

    @property
    def path(self) -> str:
        return ".".join(self.parts)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def key(self) -> str:
        """Its name in lower-case letters and digits."""
        return re.sub(r"[\W_]+", "", self.name.casefold())

    @cached_property
    def values(self) -> Array:
        """Its content, with bytes as text."""
        values = np.asarray(self.load()).reshape(self.shape)
        return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values

    def __str__(self) -> str:
        return f"{self.path[-80:]!r} ({' x '.join(f'{each:,}' for each in self.shape)})"


class Variables:
    """All the variables of a file, from a tree of dicts, lists, arrays and scalars.

    `first` is the number of a list's first item. `unreadable` describes what had to be left out.
    """

    def __init__(self, name: object, tree: object, first: int = 0) -> None:
        self._name, self._first = name, first
        self.all: list[Variable] = []
        self.unreadable: list[str] = []
        self._add(tree, (), "")

    def _add(self, node: object, group: TreePath, name: str) -> None:
        path = (*group, name) if name else group
        if len(path) > limits.MAX_NESTING or len(self.all) > MAX_VARIABLES:
            raise too_complex_error(self._name)
        if isinstance(node, list):
            node = _simplified(node)
        if isinstance(node, dict):
            for key, child in node.items():
                self._add(child, path, str(key))
        elif isinstance(node, list):
            for index, child in enumerate(node, self._first):
                self._add(child, (*path, str(index)), "")
        elif isinstance(node, Unreadable):
            self.unreadable.append(f"{'.'.join(path)[-80:]!r} is {node.what}")
        elif node is not None:
            stored = node if isinstance(node, Stored) else _loaded(np.asarray(node))
            shape = tuple(each for each in stored.shape if each != 1)
            if stored.kind == "other" and math.prod(shape) >= limits.MIN_POINTS:
                self._add(Unreadable("not an array of real numbers"), group, name)
            elif stored.kind != "other" and 0 not in shape:
                self.all.append(Variable(group, name, shape, stored.kind, stored.load))
                self._add(stored.attributes, path, "")


def too_complex_error(name: object) -> UserError:
    return UserError(
        f"{name} has over {MAX_VARIABLES:,} variables, or over {limits.MAX_NESTING} levels of them"
    )


def kind_of(dtype: np.dtype[Any]) -> Kind:
    return _KINDS.get(dtype.kind, "other")


def find_path(variables: Iterable[Variable], given: str) -> list[Variable]:
    """Return the variables that a flag's value stands for, by the closest kind of match.

    That is a whole path, the end of one, a group, or the end of a name such as X105_DE_time. A dot
    and a slash both separate, `*` is any text, and letter case counts only where it must.
    """
    paths = [(each, each.path.replace("/", ".")) for each in variables]
    parts = re.split(r"\*+", given.replace("/", ".").strip("."), maxsplit=4)
    pattern = ".*".join(map(re.escape, parts))
    for form in ("{}", r".*\.{}", r"(.*\.)?{}\..*", ".*_{}"):
        for flags in (re.DOTALL, re.DOTALL | re.IGNORECASE):
            matches = re.compile(form.format(pattern), flags).fullmatch
            if found := [each for each, path in paths if matches(path)]:
                return found
    return []


def listed(items: Collection[object], most: int = 12) -> str:
    """Return the first few items for a message, and how many more there are."""
    shown = ", ".join(str(each) for each, _ in zip(items, range(most), strict=False))
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def _loaded(array: Array) -> Stored:
    return Stored(array.shape, kind_of(array.dtype), lambda: array)


def _simplified(items: list[Any]) -> object:
    """Return a list of scalars as an array, of records as columns, and of channels by name."""
    types = set(map(type, items))
    if types <= {int, float, bool, type(None)}:
        whole = types == {int} and max(map(abs, items)) < 2**63  # times in nanoseconds stay exact
        try:
            return np.array(items, np.int64 if whole else np.float64)
        except OverflowError:
            return Unreadable("a list with a number that is too large")
    if types <= {str, int, float, bool, type(None)}:
        return _from_text(["" if each is None else str(each) for each in items])
    if types != {dict}:
        return items
    if len(items) >= limits.MIN_POINTS and not any(map(_has_series, items)):
        keys = dict.fromkeys(key for each in items for key in each)
        if len(keys) <= 4 * limits.MAX_CHANNELS:
            return {key: [each.get(key) for each in items] for key in keys}
    # As dSPACE saves its channels: Y(1).Name and Y(1).Data.
    names = [each.get("Name", each.get("name")) for each in items]
    series = [[value for value in each.values() if _is_series(value)] for each in items]
    named = all(isinstance(name, str) and name for name in names) and len({*names}) == len(names)
    # A long list of text, such as its times, would be lost.
    lists = (value for each in items for value in each.values() if isinstance(value, list))
    plain = all(_is_series(each) or len(each) < limits.MIN_POINTS for each in lists)
    alone = all(len(each) == 1 for each in series)
    if named and plain and alone and len(items) <= limits.MAX_CHANNELS:
        if any(str(key).lower() in ("label", "class", "target") for key in items[0]):
            return items  # recordings, and not channels
        return {name: _with_scalars(a, b) for name, a, b in zip(names, series, items, strict=True)}
    return items


def _with_scalars(series: list[Any], item: dict[str, Any]) -> object:
    """Return an item's one signal, with the item's scalars as its attributes."""
    leaf = _simplified(series[0]) if isinstance(series[0], list) else series[0]
    leaf = _loaded(leaf) if isinstance(leaf, np.ndarray) else leaf
    if not isinstance(leaf, Stored):
        return leaf
    scalars = {key: each for key, each in item.items() if isinstance(each, str | int | float)}
    return Stored(leaf.shape, leaf.kind, leaf.load, leaf.attributes | scalars)


def _from_text(cells: list[str]) -> object:
    """Return text as an array. Numbers in quotes count if any has decimals, unlike codes."""
    if max(map(len, cells)) > limits.MAX_TEXT:
        return None  # an array would pad every cell to that length
    if any("." in each for each in cells) and not any("_" in each for each in cells):
        try:
            return np.array([float(each or "nan") for each in cells])
        except ValueError:
            pass
    return np.array(cells)


def _is_series(node: object) -> bool:
    if isinstance(node, list):
        return len(node) >= limits.MIN_POINTS and isinstance(node[0], int | float | None)
    return isinstance(node, np.ndarray | Stored) and math.prod(node.shape) >= limits.MIN_POINTS


def _has_series(node: object) -> bool:
    if isinstance(node, dict | list) and not _is_series(node):
        return any(map(_has_series, node.values() if isinstance(node, dict) else node))
    return _is_series(node)
