"""Old import paths give today's objects, with a warning that says where they are now."""

import pickle
import subprocess
import sys
from importlib import import_module
from unittest import mock

import pytest

from seshapelets_stream.broker.settings import Connection
from seshapelets_stream.compat.table import MOVES
from seshapelets_stream.messages import record
from seshapelets_stream.method.model.model import Model
from seshapelets_stream.method.model.serialisation import ModelFormatError
from seshapelets_stream.method.shapelets import chain
from seshapelets_stream.state.state import State
from seshapelets_stream.state.transaction import StateTransaction
from seshapelets_stream.web.timeline import Timeline
from seshapelets_stream.windowing.windower import Windower
from tests.released.lists import each_release, listed


def old(module, name):
    with pytest.warns(DeprecationWarning, match=f"seshapelets_stream.{module}.* is now"):
        return getattr(import_module(f"seshapelets_stream.{module}"), name)


def python(script, *options):
    command = [sys.executable, *options, "-c", script]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_each_kind_of_move():
    assert old("method.storage", "ModelFormatError") is ModelFormatError  # a module that moved
    assert old("engine.cutter", "Cutter") is Windower  # and whose class was renamed
    assert old("method.model", "Model") is Model  # a module that became a package
    assert old("messages.record", "Source") is record.RecordPosition  # a module that stayed


def test_every_entry_of_the_table_leads_somewhere():
    for module, move in MOVES.items():
        assert import_module(f"seshapelets_stream.{move.module}").__file__
        for name in move.names:
            old(module, name)


def test_a_name_that_never_was_is_still_an_error():
    for module in ("method", "method.model", "messages.record"):
        assert not hasattr(import_module(f"seshapelets_stream.{module}"), "Nothing")
    with pytest.raises(ModuleNotFoundError):
        import_module("seshapelets_stream.engine.nothing")


def test_functions_and_constructors_take_their_old_keywords():
    transaction = StateTransaction(State(), 0.0)
    assert old("engine.adoption", "give_ids")(draft=transaction, inherited=[None, 7]) == (0, 7)
    news = old("broker.seam", "News")(gained={1}, gone={2})
    assert (news.assigned, news.revoked) == ({1}, {2})
    bounded = old("setting", "setting")(3, "Help.", least=1, most=5).metadata["about"]
    assert (bounded.minimum, bounded.maximum) == (1, 5)


def test_what_has_no_direct_successor():
    message = record.PlainRecord(0, 5, 0, None, b"[1, 2, 3, 4, 5, 6, 7, 8]")
    assert [each.id for each in old("messages.decoding", "decode_windows")([message]).windows] == [
        "0:5"
    ]
    assert old("web.query", "source_in")("1:2") == record.RecordPosition(1, 2)
    assert old("daemon.checkpoints", "checkpoints_topic")(Connection(name="a")) == "a.checkpoints"
    counts = Timeline(lambda: 0.0).cluster_counts(300)
    counts.counts[-1].update({0: 1, 4: 2})
    [merged] = old("web.views.activity", "activity")(counts, merged={4: 0}).clusters
    assert (merged.cluster, merged.windows[-1]) == (0, 3)


def test_the_warning_points_at_the_program_and_a_star_import_works():
    result = python("from seshapelets_stream.engine.cutter import *; print(Cutter.__name__)")
    assert result.stdout == "Windower\n"
    assert result.stderr.startswith(
        "<string>:1: DeprecationWarning: seshapelets_stream.engine.cutter is now "
        "seshapelets_stream.windowing.windower"
    )


@pytest.mark.parametrize(
    ("script", "path"),
    [
        ("import seshapelets_stream as s; m = s.method.storage", "method.storage"),
        ("import seshapelets_stream as s; m = s.text", "text"),
        ("from seshapelets_stream.engine import cutter as m", "engine.cutter"),
        ("from seshapelets_stream import text as m", "text"),
    ],
)
def test_an_old_module_is_an_attribute_of_its_package(script, path):
    result = python(f"{script}; print(m.__name__)")
    assert result.stdout == f"seshapelets_stream.{path}\n"
    assert result.stderr.startswith(f"<string>:1: DeprecationWarning: seshapelets_stream.{path} is")


@each_release
def test_every_released_module_is_an_attribute_of_its_package(release):
    paths = [words[1] for words in map(str.split, listed(release, imports=True)) if not words[2:]]
    assert "estimators.batch" in paths
    # An earlier import may have set the attribute, so it is removed first.
    script = f"""
import operator, sys
import seshapelets_stream
for path in {paths}:
    package, _, name = f"seshapelets_stream.{{path}}".rpartition(".")
    vars(operator.attrgetter(package)(sys.modules[__name__])).pop(name, None)
    assert operator.attrgetter(path)(seshapelets_stream).__name__ == f"{{package}}.{{name}}"
"""
    result = python(script, "-W", "ignore")
    assert (result.returncode, result.stderr) == (0, "")


def test_an_old_path_does_not_keep_a_mock():
    real = chain.find_chain
    with mock.patch.object(chain, "find_chain") as fake:
        assert old("method.chain", "find_chain") is fake
    assert old("method.chain", "find_chain") is real


def test_dir_lists_the_names_of_a_module_that_has_gone():
    result = python("from seshapelets_stream.engine import cutter; print(*dir(cutter))")
    assert "Cutter" in result.stdout.split()


def test_a_function_that_takes_old_keywords_can_be_pickled():
    function = old("engine.adoption", "give_ids")
    with pytest.warns(DeprecationWarning, match="give_ids is now"):
        assert pickle.loads(pickle.dumps(function)) is function


def test_a_module_that_was_imported_before_the_hook_forwards_too():
    script = (
        "import sys; from seshapelets_stream.compat import finder; del sys.meta_path[0];"
        "from seshapelets_stream.messages import record; print(hasattr(record, 'Source'));"
        "finder.install(); print(record.Source.__name__)"
    )
    assert python(script).stdout == "False\nRecordPosition\n"


def test_no_module_of_the_package_uses_an_old_path():
    script = "from tests.released.interface import imports; print(len(list(imports())))"
    result = python(script, "-W", "error:seshapelets_stream.:DeprecationWarning")
    assert (result.returncode, result.stderr) == (0, "")


def test_a_module_that_forwards_names_is_otherwise_ordinary():
    script = (
        "import importlib, inspect; from seshapelets_stream.messages import record;"
        "print(type(record.__loader__).__name__, bool(inspect.getsource(importlib.reload(record))))"
    )
    assert python(script).stdout == "SourceFileLoader True\n"
