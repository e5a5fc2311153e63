"""Every example in a docstring runs."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import seshapelets_stream

PACKAGE = Path(seshapelets_stream.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of(name):
    module = import_module(name)
    written = Path(module.__file__).read_text().count(">>> ")
    assert doctest.testmod(module) == (0, written)
