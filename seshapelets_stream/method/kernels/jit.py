"""How every kernel is compiled: serial, without the GIL, and cached on disk where possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PART = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It checks nothing: the caller validates."""
    try:
        return cast(_Function, _njit(cache=True)(function))
    except RuntimeError:  # numba found no directory that it can write
        return cast(_Function, _njit()(function))


def step(function: _Function) -> _Function:
    """Compile a part of a kernel. It allocates nothing, so it need not count references."""
    return cast(_Function, _njit(**_PART, fastmath=False)(function))


def summing_step(function: _Function) -> _Function:
    """As `step`, but sums may be reordered, so that they vectorise."""
    compiler = _njit(**_PART, fastmath={"reassoc", "contract"})
    return cast(_Function, compiler(function))


def _njit(**options: Any) -> Any:
    shared: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(**shared, **options)
