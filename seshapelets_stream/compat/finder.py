"""An import hook that serves the old paths in `table.MOVES`, each with a DeprecationWarning.

A module that has gone is imported as an empty one that forwards its names. A module or package
that still exists is loaded as usual, and forwards only the names that it no longer has. Pickles
name classes by their paths, so those of an earlier release load through this hook too.
"""

import pkgutil
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from inspect import isclass, isfunction, signature
from itertools import takewhile
from traceback import walk_stack
from types import ModuleType
from typing import Any

from seshapelets_stream.compat.table import MOVES

_PREFIX = "seshapelets_stream."
_PACKAGES = {old.rpartition(".")[0] for old in MOVES} - {""} | {"estimators"}  # those released
_HOOKED = {_PREFIX + old for old in (*MOVES, *_PACKAGES)}


def install() -> None:
    """Put the hook before Python's own finders, once."""
    if _Finder in sys.meta_path:
        return
    sys.meta_path.insert(0, _Finder)
    # Another thread can import a submodule while the package root is still being imported.
    for name in _HOOKED & set(sys.modules):
        _add_forwarding(sys.modules[name])


def submodule(package: ModuleType, name: str) -> ModuleType:
    """Import a module that is spelled as an attribute of its package, or raise AttributeError.

    A program could write `method.storage` with no import, if the release had imported it.
    """
    path = f"{package.__name__}.{name}"
    if name.startswith("_") or not (path in _HOOKED or _has_submodule(package, name)):
        raise AttributeError(f"module {package.__name__!r} has no attribute {name!r}")
    __import__(path)  # `import_module` would be named in the warning, in place of the program
    return sys.modules[path]


def _has_submodule(package: ModuleType, name: str) -> bool:
    found = pkgutil.iter_modules(vars(package).get("__path__", []))
    return any(each.name == name for each in found)


class _Finder:
    """The entry in `sys.meta_path`. It claims the modules in the table, and their packages."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _HOOKED:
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
        _add_forwarding(module)
        spec.loader = self._real or spec.loader
        return module

    def exec_module(self, module: ModuleType) -> None:
        if self._real:
            self._real.exec_module(module)
        else:
            old = module.__name__.removeprefix(_PREFIX)
            vars(module)["__dir__"] = lambda: _public_names(old)
            _warn(old, MOVES[old].module)


def _add_forwarding(module: ModuleType) -> None:
    moved = module.__name__.removeprefix(_PREFIX) in MOVES
    vars(module)["__getattr__"] = _forwarder(module) if moved else partial(submodule, module)


def _forwarder(module: ModuleType) -> Callable[[str], Any]:
    old = module.__name__.removeprefix(_PREFIX)
    move = MOVES[old]

    def forward(name: str) -> Any:
        if name == "__all__":  # for `import *`
            return _public_names(old)
        home, _, new = move.names.get(name, name).rpartition(":")
        home = home or move.module
        if (home, new) == (old, name) or name.startswith("__") or _has_submodule(module, name):
            return submodule(module, name)
        target = import_module(_PREFIX + home)
        if not hasattr(target, new):
            return submodule(module, name)
        _warn(f"{old}.{name}", f"{home}.{new}")
        found: Any = getattr(target, new)
        # `_forwarded` caches by the object, and a constant may not be hashable.
        wrappable: bool = isfunction(found) or isclass(found)
        return _forwarded(old, name, found) if wrappable else found

    return forward


def _public_names(old: str) -> list[str]:
    move = MOVES[old]
    own = vars(import_module(_PREFIX + move.module))
    return [each for each in {**own, **move.names} if not each.startswith("_")]


@cache
def _forwarded(old: str, name: str, found: Any) -> Any:
    """The function or class itself, unless it is a function whose parameters were renamed."""
    keywords = MOVES[old].keywords
    if isfunction(found) and (wrapper := _with_old_keywords(found, keywords)) is not found:
        # Pickle looks a function up by these two, and must get the same object.
        wrapper.__module__, wrapper.__qualname__ = _PREFIX + old, name
        return wrapper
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
    """Warn at the program's own line, since Python shows the warning only for `__main__`."""
    # `warn` does not count the frames of the import system either.
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
    callers = (each for each in modules if not each.startswith("importlib._bootstrap"))
    ours = list(takewhile({__name__, _PREFIX[:-1]}.__contains__, callers))
    message = f"{_PREFIX}{old} is now {_PREFIX}{new}"
    warnings.warn(message, DeprecationWarning, stacklevel=len(ours) + 1)
