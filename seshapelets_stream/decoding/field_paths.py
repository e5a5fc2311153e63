"""Finds the fields of a message, in any letter case: by their usual names, or by a given path."""

from collections.abc import Mapping, Sequence
from typing import Any

from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr

Document = Mapping[Any, Any]

VALUES = ("values", "value", "data", "samples")
TIMES = ("ts", "timestamp", "time")


class FieldPaths:
    def __init__(self, settings: FieldSettings) -> None:
        self.channels = settings.channels
        self.values = self.channels or VALUES
        self.id = (settings.id_field or "id",)
        self.sensor = (settings.sensor_field or "sensor",)
        self.ts = (settings.ts_field,) if settings.ts_field else TIMES
        self.given = settings

    def find_given(self, document: Document, name: str) -> object:
        """The id, sensor or ts. One that the operator has pointed to must be there."""
        found = find(document, getattr(self, name))
        if found is None and (path := getattr(self.given, f"{name}_field")):
            raise missing_field_error(document, path, f"--{name}-field")
        return found


def find(document: Document, paths: Sequence[str]) -> object:
    """What the first of `paths` leads to. A null counts as absent."""
    for path in paths:
        if (found := _follow(document, path)) is not None:
            return found
    return None


def missing_field_error(document: Document, path: str, flag: str) -> InvalidMessage:
    names = ", ".join(short_repr(key) for key, _ in zip(document, range(8), strict=False))
    return InvalidMessage(
        MessageFault.NO_VALUES,
        f"the message has no {short_repr(path)}; its fields are {names or 'none'}: see {flag}",
    )


def _follow(node: object, path: str) -> object:
    """A key may have dots of its own, so the longest that fits is taken."""
    cut = len(path)
    while cut > 0:
        if (child := _child(node, path[:cut])) is not None:
            return child if cut == len(path) else _follow(child, path[cut + 1 :])
        cut = path.rfind(".", 0, cut)
    return None


def _child(node: object, name: str) -> object:
    if isinstance(node, dict):
        if name in node:
            return node[name]
        name = name.lower()
        for key in node:
            if isinstance(key, str) and key.lower() == name:
                return node[key]
    elif isinstance(node, list) and name.isdecimal() and int(name) < len(node):
        return node[int(name)]
    return None
