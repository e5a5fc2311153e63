"""What a release offered is still offered: commands, flags, routes, fields, metrics and imports."""

import warnings
from importlib import import_module

import pytest

import seshapelets_stream
from seshapelets_stream.compat.table import MOVES, Move
from seshapelets_stream.messages import commands
from seshapelets_stream.messages.record import RecordPosition
from tests.released import interface
from tests.released.lists import each_release, listed


@each_release
def test_commands_flags_variables_routes_fields_and_metrics(release):
    assert set(listed(release, imports=False)) - interface.facts() == set()


@each_release
def test_modules_classes_and_functions_import_and_take_their_keywords(release):
    broken = []
    for line in listed(release, imports=True):
        _, module, *rest = line.split()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            found = import_module(f"seshapelets_stream.{module}")
            keywords = [renamed(module, each) for each in rest[1:]]
            if rest and not takes(getattr(found, rest[0], None), keywords):
                broken.append(line)
    assert broken == []


def renamed(module, keyword):
    """The keyword, and what the compatibility table turns it into."""
    move = MOVES.get(module, Move(module))
    if (module, keyword) == ("engine.track", "rhythm"):
        return {"sampling"}  # a field of an internal Struct, whose constructor cannot be wrapped
    return {keyword, move.keywords.get(keyword)}


def takes(function, keywords):
    """Whether it has a parameter for each of these, in this order."""
    taken = interface.parameters(function)
    matched = [name for name, names in zip(taken, keywords, strict=False) if name in names]
    return callable(function) and len(matched) == len(keywords)


def test_every_public_name_imports_from_the_root():
    assert all(getattr(seshapelets_stream, name) for name in seshapelets_stream.__all__)


@pytest.mark.parametrize(
    ("message", "action"),
    [
        ({"id": "w", "label": "a"}, commands.Label("a", "w")),
        (
            {"op": "label", "label": "a", "source": {"partition": 1, "offset": 2}},
            commands.Label("a", None, RecordPosition(1, 2)),
        ),
        ({"op": "unlabel", "id": "w"}, commands.Unlabel("w")),
        ({"op": "name", "cluster": 3, "label": "a"}, commands.Name(3, "a")),
        ({"op": "rename", "label": "a", "to": "b"}, commands.Rename("a", "b")),
        ({"op": "refresh"}, commands.Refresh()),
        ({"op": "pin", "model": 2}, commands.Pin(2)),
        ({"op": "unpin"}, commands.Unpin()),
    ],
)
def test_the_fields_of_a_command(message, action):
    command = commands.read_command(message | {"by": "line 2"})
    assert (command.action, command.origin.by) == (action, "line 2")


def test_the_fields_of_a_label_that_brings_its_window():
    message = {"id": "w", "label": "a", "sensor": "s", "ts": 10**12, "values": {"x": [1] * 8}}
    window = commands.read_command(message).action.window
    assert (window.id, window.sensor, window.ts, window.channels) == ("w", "s", 10**12, ("x",))
