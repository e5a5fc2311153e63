"""Finds the fields of a message, by their default names or by a dotted path from the settings.

Keys match in any letter case, and a number in a path is an index into an array.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr

Document = Mapping[Any, Any]

# The default names of the values and of the time, in order of preference.
VALUES = ("values", "value", "data", "samples")
TIMES = ("ts", "timestamp", "time")
DEFAULT_SENSOR = "sensor"  # for a topic with one sensor, whose readings need not name it


class FieldPaths:
    """The paths to try for each field: those from the settings, or else the default names."""

    def __init__(self, settings: FieldSettings) -> None:
        self.channels = settings.channels
        self.values = self.channels or VALUES
        self.id = (settings.id_field or "id",)
        self.sensor = (settings.sensor_field or "sensor",)
        self.ts = (settings.ts_field,) if settings.ts_field else TIMES
        self.given = settings

    def find_given(self, document: Document, name: str) -> object:
        """Return the field `name` ("id", "sensor" or "ts"), or None if it is absent.

        Raises InvalidMessage if it is absent although a setting gives its path.
        """
        found = find(document, getattr(self, name))
        if found is None and (path := getattr(self.given, f"{name}_field")):
            raise missing_field_error(document, path, f"--{name}-field")
        return found


def find(document: object, paths: Sequence[str]) -> object:
    """Return the value at the first of `paths` that exists, or None. A null counts as absent."""
    for path in paths:
        if (found := _follow(document, path)) is not None:
            return found
    return None


def has_key(document: Document, path: str) -> bool:
    """Return whether the lower-case `path` exists, even if its value is null."""
    outer, _, name = path.rpartition(".")
    nodes = ((document, path), (find(document, [outer]), name))
    return any(
        isinstance(node, dict) and key in {str(each).lower() for each in node}
        for node, key in nodes
    )


def is_series(values: object) -> bool:
    """Return whether it is an array, or an object whose first value is an array."""
    if isinstance(values, dict):
        values = next(iter(values.values()), None)
    return isinstance(values, list | np.ndarray)


def describe_fields(document: Document) -> str:
    """List a message's first few keys, for an error."""
    return ", ".join(short_repr(key) for key, _ in zip(document, range(8), strict=False)) or "none"


def missing_field_error(document: Document, path: str, flag: str) -> InvalidMessage:
    """Build the error for an absent field. It lists the message's keys, and names `flag`."""
    names = describe_fields(document)
    return InvalidMessage(
        MessageFault.NO_VALUES,
        f"the message has no {short_repr(path)}; its fields are {names}: see {flag}",
    )


def _follow(node: object, path: str) -> object:
    """Return the value at a dotted path. A key may contain dots, so the longest match wins."""
    end = len(path)
    while end > 0:
        if (child := _child(node, path[:end])) is not None:
            return child if end == len(path) else _follow(child, path[end + 1 :])
        end = path.rfind(".", 0, end)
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
