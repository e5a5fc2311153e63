"""Walks a message along --each, to the entries that each hold one tag's value or one reading."""

from collections.abc import Sequence
from typing import Any

from seshapelets_stream.decoding.field_paths import describe_fields, find
from seshapelets_stream.decoding.quality import as_word
from seshapelets_stream.decoding.settings import FieldSettings
from seshapelets_stream.messages.documents import check_entries
from seshapelets_stream.messages.errors import InvalidMessage, MessageFault, short_repr

# The objects in which an entry's fields are looked for: itself, and then those that enclose it. The
# key that {name} matched is in an object of its own.
Scopes = tuple[dict[Any, Any], ...]


def lookup(scopes: Scopes, paths: Sequence[str]) -> object:
    """Return the value of the first of `paths` in the innermost scope that has any, or None."""
    for scope in scopes:
        if (found := find(scope, paths)) is not None:
            return found
    return None


class EntryPath:
    """The paths of --each, of which the first that fits a message is used, and --where.

    `reserved` are the paths that hold a time or a name, and so are no entries of a map.
    """

    def __init__(self, settings: FieldSettings, reserved: Sequence[str]) -> None:
        self._text = settings.each or ""
        self._paths = [[*filter(None, path.split("."))] for path in self._text.split("|")]
        self._conditions = [
            (path.split("|"), wanted, {as_word(each) for each in values})
            for path, wanted, values in settings.conditions
        ]
        self.by_place = any(map(str.isdigit, settings.channels))  # entries are rows, like [T, 4.1]
        self._reserved = {each.lower() for each in reserved}

    def entries(self, document: object, outer: Scopes) -> tuple[list[tuple[object, Scopes]], int]:
        """Return each entry with its scopes, and how many --where left out.

        Raises InvalidMessage if no path leads anywhere, or past the limit on entries.
        """
        for steps in self._paths:
            walk = _Walk(self)
            walk.visit(document, steps, outer)
            if walk.entries or walk.left_out or walk.reached:
                return walk.entries, walk.left_out
        names = describe_fields(document if isinstance(document, dict) else {})
        raise InvalidMessage(
            MessageFault.NO_VALUES,
            f"the message has nothing at {short_repr(self._text)}; "
            f"its fields are {names}: see --each",
        )

    def passes(self, scopes: Scopes, is_entry: bool = True) -> bool:
        """Whether --where holds. A field that is absent fails `=`, once the entry is reached."""
        for paths, wanted, values in self._conditions:
            found = lookup(scopes, paths)
            if (found is not None or is_entry) and (as_word(found) in values) != wanted:
                return False
        return True

    def is_reserved(self, path: str) -> bool:
        return path.lower() in self._reserved


class _Walk:
    """One message's walk along one path."""

    def __init__(self, path: EntryPath) -> None:
        self._path, self._visited = path, 0
        self.entries: list[tuple[object, Scopes]] = []
        self.left_out = 0
        self.reached = False  # whether the last wildcard met a list or a map, even an empty one

    def visit(
        self, node: object, steps: list[str], outer: Scopes, keys: Scopes = (), name: str = ""
    ) -> None:
        """Follow `steps` from `node`. `name` is the step that led to it, unless a wildcard did."""
        self._visited += 1
        check_entries(self._visited)
        if not steps and self._path.by_place and isinstance(node, list):
            node = {str(place): each for place, each in enumerate(node)}
        runs_over = bool(steps) and _is_wildcard(steps[0])
        # In a field that holds the entries, one called "time" is a tag like any other.
        is_scope = isinstance(node, dict) and not (name and runs_over)
        scopes: Any = (*keys, node, *outer) if is_scope else (*keys, *outer)
        if not self._path.passes(scopes, is_entry=not steps):
            self.left_out += 1
        elif not steps:
            self.entries.append((node, scopes))
        elif runs_over and isinstance(node, dict | list):
            self.reached |= len(steps) == 1
            for key, child in node.items() if isinstance(node, dict) else enumerate(node):
                if type(key) is int or not self._path.is_reserved(f"{name}.{key}".lstrip(".")):
                    bound = () if steps[0] == "*" else ({steps[0][1:-1]: key},)
                    self.visit(child, steps[1:], scopes, bound)
        elif not runs_over:
            for count in range(1, len(steps) + 1):  # a key may have dots in it
                if (child := find(node, [step := ".".join(steps[:count])])) is not None:
                    self.visit(child, steps[count:], scopes, name=step)
                    break


def _is_wildcard(step: str) -> bool:
    return step == "*" or (step[:1], step[-1:]) == ("{", "}")
