"""Decorators that compile with numba: serial, without the GIL, and cached on disk where possible.

A `kernel` is called from Python. A `step` is a part of a kernel, and is inlined into it. The disk
cache watches only the kernel's own file, so after editing a step in another file, or the options
here, clear `__pycache__` and NUMBA_CACHE_DIR.

Some of the options are numba's internals. This file and `simd.py` are their only users,
pyproject.toml caps numba for that reason, and tests/method/kernels/test_internals.py checks them.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
# No reference counting, no wrapper for calls from Python, and always inlined.
_STEP_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. Unless it is cached, its first call compiles it.

    It checks no index and does not raise on division by zero: the caller validates.
    """
    try:
        return cast(_Function, _njit(cache=True)(function))
    except RuntimeError:  # numba found no directory that it can write
        return cast(_Function, _njit()(function))


def step(function: _Function) -> _Function:
    """Compile a part of a kernel, which only compiled code may call.

    It must not allocate arrays, because it does not count references.
    """
    return cast(_Function, _njit(**_STEP_OPTIONS, fastmath=False)(function))


def summing_step(function: _Function) -> _Function:
    """Compile a `step` whose sums may be reordered, so that they vectorise."""
    compiler = _njit(**_STEP_OPTIONS, fastmath={"reassoc", "contract"})
    return cast(_Function, compiler(function))


def _njit(**options: Any) -> Any:
    shared: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(**shared, **options)
