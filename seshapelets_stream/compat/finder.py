"""An import hook that serves the old paths in `table.MOVES`, each with a DeprecationWarning.

A module that has gone is imported as an empty one that forwards its names. A module or package
that still exists is loaded as usual, and forwards only the names that it no longer has. Pickles
name classes by their paths, so those of an earlier release load through this hook too.
"""

import pkgutil
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from inspect import isclass, isfunction, signature
from types import ModuleType
from typing import Any

from seshapelets_stream.compat.table import MOVES

_PREFIX = "seshapelets_stream."


def install() -> None:
    """Put the hook before Python's own finders, once."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    """The entry in `sys.meta_path`. It claims only the modules that are in the table."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or name.removeprefix(_PREFIX) not in MOVES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Gives a module its forwarding `__getattr__`. `real` is None for a module that has gone."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = _forwarder(module)
        spec.loader = self._real or spec.loader
        return module

    def exec_module(self, module: ModuleType) -> None:
        if self._real:
            self._real.exec_module(module)
        else:
            old = module.__name__.removeprefix(_PREFIX)
            _warn(old, MOVES[old].module)


def _forwarder(module: ModuleType) -> Callable[[str], Any]:
    old = module.__name__.removeprefix(_PREFIX)
    move = MOVES[old]

    def forward(name: str) -> Any:
        if name == "__all__":  # for `import *`
            own = vars(import_module(_PREFIX + move.module))
            return [each for each in {**own, **move.names} if not each.startswith("_")]
        home, _, new = move.names.get(name, name).rpartition(":")
        home = home or move.module
        # Python asks a package for a submodule before it imports that.
        submodules = (each.name for each in pkgutil.iter_modules(vars(module).get("__path__", [])))
        unmoved = (home, new) == (old, name) or name.startswith("__") or name in submodules
        if unmoved or not hasattr(import_module(_PREFIX + home), new):
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        _warn(f"{old}.{name}", f"{home}.{new}")
        return _forwarded(old, home, new)

    return forward


@cache
def _forwarded(old: str, home: str, name: str) -> Any:
    """The object itself, unless it is a function whose parameters were renamed."""
    found = getattr(import_module(_PREFIX + home), name)
    keywords = MOVES[old].keywords
    if isfunction(found):
        return _with_old_keywords(found, keywords)
    # A subclass would fail `isinstance` and pickling, so the constructor is wrapped in place.
    if isclass(found) and isfunction(constructor := vars(found).get("__init__")):
        found.__init__ = _with_old_keywords(constructor, keywords)  # type: ignore[method-assign]
    return found


def _with_old_keywords(function: Any, keywords: Mapping[str, str]) -> Any:
    taken = signature(function).parameters
    renamed = {old: new for old, new in keywords.items() if new in taken and old not in taken}
    if not renamed:
        return function

    @wraps(function)
    def wrapper(*arguments: Any, **named: Any) -> Any:
        return function(*arguments, **{renamed.get(key, key): named[key] for key in named})

    return wrapper


def _warn(old: str, new: str) -> None:
    warnings.warn(f"{_PREFIX}{old} is now {_PREFIX}{new}", DeprecationWarning, stacklevel=3)
