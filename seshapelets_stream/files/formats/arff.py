"""Reads Weka's ARFF format: one window a row, with any channels in one relational attribute."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from seshapelets_stream.files.encoding import FileParseError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.numbers import NumberParser, label_of
from seshapelets_stream.files.settings import NONE
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.tables.table import IDS, LABELS, normalise_name
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr
from seshapelets_stream.messages.fields import read_text

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{|\w+)", re.IGNORECASE)
_TOKEN = re.compile(rf"""{_QUOTED}|[^\s,'"%][^\s,%]*+|%.*|\S""")
# An instance weight at the end of a row, which is ignored.
_WEIGHT = re.compile(r",\s*\{[^{},]*\}$")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_NUMERIC = ("numeric", "real", "integer")


@dataclass(frozen=True)
class _Attribute:
    """One column, as an `@attribute` line declares it."""

    name: str
    kind: str  # its type in lower case, or "{" if it is nominal
    default: str  # its value where a sparse row leaves it out


def read_arff(source: FileSource) -> Iterator[Example]:
    """Yield an example for each data row, dense or sparse.

    The points are in the first relational attribute, or else in the numeric attributes.
    """
    lines, numbers = enumerate(map(str.strip, source.lines()), 1), NumberParser()
    start, attributes = _read_header(lines)
    label = _label_column(attributes, source.settings.file.label_field, start)
    named = (
        n for n, each in enumerate(attributes) if normalise_name(each.name) in IDS and n != label
    )
    id = next(named, None)
    kinds = {n: each.kind for n, each in enumerate(attributes) if n not in (label, id)}
    relational = [n for n, kind in kinds.items() if kind == "relational"][:1]
    points = relational or [n for n, kind in kinds.items() if kind in _NUMERIC]
    if unused := [short_repr(attributes[n].name) for n in sorted(kinds.keys() - set(points))[:8]]:
        source.note(f"has attributes that are not used: {', '.join(unused)}")
    for number, line in lines:
        if not line or line.startswith("%"):
            continue
        with source.row(number):
            cells = _split_row(line, attributes)
            if relational:
                channels = enumerate(cells[relational[0]].strip().split("\n"))
                rows = {str(n): numbers.many(row.split(",")) for n, row in channels}
            else:
                rows = {"": numbers.many([cells[n] for n in points])}
            yield source.example(
                rows,
                label=None if label is None else label_of(cells[label]),
                id=None if id is None else read_text(cells[id].strip(), "id"),
            )


def _read_header(lines: Iterator[tuple[int, str]]) -> tuple[int, list[_Attribute]]:
    """Consume the lines up to `@data`, and return its line number and the attributes.

    Attributes nested in a relational one are left out.
    """
    attributes: list[_Attribute] = []
    depth, number = 0, 1
    for number, line in lines:
        word = line[:10].lower()
        if word.startswith("@data") and attributes:
            return number, attributes
        if found := _ATTRIBUTE.match(line):
            kind = found[2].lower()
            if not depth:
                # A sparse row leaves out zeros, and the first value of a nominal attribute.
                values = _tokens(line[found.end() :].replace("}", " ")) if kind == "{" else []
                attributes.append(_Attribute(_unquoted(found[1]), kind, (values or ["0"])[0]))
            depth += kind == "relational"
        elif word.startswith("@end"):
            depth = max(depth - 1, 0)
        elif line and not word.startswith(("%", "@relation")):
            raise FileParseError(number, f"{short_repr(line)} does not belong in an ARFF header")
    raise FileParseError(number, "the file ends with no @data line")


def _label_column(attributes: list[_Attribute], given: str | None, line: int) -> int | None:
    """Return the index of the attribute that holds the labels, or None.

    Unless one is `given`, it is the last if that is nominal or a string and not an id, or else one
    with a usual name.
    """
    names = [normalise_name(each.name) for each in attributes]
    if given is None:
        if attributes[-1].kind in ("{", "string") and names[-1] not in IDS:
            return len(names) - 1
        return next((names.index(name) for name in (*LABELS, "classatt") if name in names), None)
    if normalise_name(given) in names:
        return names.index(normalise_name(given))
    if given.isdecimal() and 0 < int(given) <= len(names):
        return int(given) - 1
    if given.lower() != NONE:
        raise FileParseError(line, f"--label-field: there is no attribute {short_repr(given)}")
    return None


def _split_row(line: str, attributes: list[_Attribute]) -> list[str]:
    """Split a dense or sparse row into one cell for each attribute, or raise InvalidMessage."""
    line = _WEIGHT.sub("", line) if line.endswith("}") else line
    if line.startswith("{"):
        cells, tokens = [each.default for each in attributes], _tokens(line.strip("{}"))
        for index, value in zip(tokens[::2], [*tokens[1::2], None], strict=False):
            if value is None or not (index.isdecimal() and int(index[:9]) < len(cells)):
                raise InvalidMessage(
                    MessageFault.WRONG_TYPE, f"{short_repr(index)} is not a sparse entry's index"
                )
            cells[int(index)] = value
        return cells
    cells = _tokens(line) if re.search(r"""['"%\s]""", line) else line.split(",")
    if len(cells) != len(attributes):
        raise InvalidMessage(
            MessageFault.WRONG_TYPE,
            f"the row has {len(cells)} values, but {len(attributes)} attributes are declared",
        )
    return cells


def _tokens(text: str) -> list[str]:
    """Split text at commas and white space, unquoting values and dropping a `%` comment."""
    return [_unquoted(each) for each in _TOKEN.findall(text) if each != "," and each[0] != "%"]


def _unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"":
        return token
    return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])
