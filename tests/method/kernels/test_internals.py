"""The undocumented parts of numba that `jit.py` and `simd.py` use still behave as they need.

Nothing here is cached, so each test compiles with the numba that is installed.
"""

from importlib import import_module

import numba
import numpy as np
import pytest

from seshapelets_stream.method.kernels import jit, simd

CHANGED = f"numba {numba.__version__} differs: see method/kernels/"
USED = {
    "numba.core.cgutils": "alloca_once_value for_range get_or_insert_function pack_array",
    "numba.core.codegen": "get_host_cpu_features",
    "numba.core.config": "CPU_FEATURES",
    "numba.core.datamodel.models": "PrimitiveModel",
    "numba.core.base": "BaseContext",
}


def test_the_internal_names():
    missing = [
        f"{module}.{name}"
        for module, names in USED.items()
        for name in names.split()
        if not hasattr(import_module(module), name)
    ]
    assert missing == [], CHANGED


def compiled(function, *arguments):
    try:
        return numba.njit(function)(*arguments)
    except Exception as error:
        pytest.fail(f"{CHANGED}\n{error}")


def test_a_step_takes_the_undocumented_compiler_options():
    double = jit.step(lambda number: 2 * number)
    assert compiled(lambda number: double(number), 21) == 42, CHANGED


def test_each_vector_operation_gives_what_numpy_gives():
    def operations(data, out, series):
        a, b = simd.load_row(data, 0), simd.load_row(data, simd.opaque(1))
        tile = simd.load_tile(data, 0)
        simd.store(out, 0, simd.multiply_add(a, b, 1) - a / b)
        simd.store(out, 1, simd.square_root(simd.absolute(a * 2)))
        simd.store(out, 2, simd.if_less(a, b, simd.minimum(a, 0), simd.row_of(7)))
        simd.store(out, 3, simd.min_of_rows(tile) + simd.sum_of_rows(tile))
        twice, thrice = simd.add_to_both(data, 0, 2, 2, simd.tile_of(0), tile)
        simd.store(out, 4, simd.sum_of_rows(twice + thrice))
        simd.store(out, 5, simd.gather_tile(data, simd.row_of(1))[2])
        return simd.sum_of_squared_differences(series, 1, series[: simd.QUAD])

    data, out, series = simd.new_rows(0), simd.new_rows(0), np.arange(8.0) ** 2
    data[:] = np.random.default_rng(0).normal(size=len(data))
    rows = data.reshape(-1, simd.LANES)
    a, b, tile = rows[0], rows[1], rows[: simd.TILE]
    assert compiled(operations, data, out, series) == 1 + 9 + 25 + 49, CHANGED
    expected = [
        *(a * b + 1 - a / b, np.sqrt(np.abs(2 * a)), np.where(a < b, np.minimum(a, 0), 7)),
        *(tile.min(axis=0) + tile.sum(axis=0), 5 * tile.sum(axis=0), rows[simd.TILE + 2]),
    ]
    found = out.reshape(-1, simd.LANES)[: len(expected)]
    assert found == pytest.approx(np.array(expected), rel=1e-4, abs=1e-4), CHANGED
