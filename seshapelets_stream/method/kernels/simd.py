"""Explicit float32 SIMD vectors for numba, which LLVM lowers to whatever the processor has.

Kernels lay `LANES` windows side by side: point p of lane w is at `p * LANES + w` of a flat array. A
*row* is one point of every lane, and a *tile* is `TILE` consecutive rows. Lanes never mix, so a
window's result does not depend on its neighbours. No index is checked.

Each operation is a numba intrinsic, which only compiled code can call. The function behind it takes
the typing context (`_`) and the arguments' types, and returns a signature and a `build` that emits
LLVM code. That rests on numba's internals. This file and `jit.py` are their only users,
pyproject.toml caps numba for that reason, and tests/method/kernels/test_internals.py checks them.

Kernels in other files inline these operations, and numba's disk cache does not watch this file:
after editing it, clear `__pycache__` and NUMBA_CACHE_DIR.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

from seshapelets_stream.method.arrays import Floats

# The processor that numba compiles for: NUMBA_CPU_FEATURES if that is set, and otherwise this one.
_FEATURES = getattr(config, "CPU_FEATURES", None)
# float32 numbers in one register: 16 with AVX-512, and 8 with AVX2.
LANES = 16 if "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES) else 8
# Rows in a tile. Two tiles of sums and their operands fill the sixteen registers of AVX2.
TILE = 6
QUAD = 4  # float64 numbers in one AVX2 register

_ROW = ir.VectorType(ir.FloatType(), LANES)
_Emit = Callable[..., Any]


class _Vector(types.Type):
    """The numba type of a row or a tile: an array of `n_rows` LLVM vectors.

    It is not one long vector, which LLVM turns into scalar code unless its size is a power of two.
    """

    def __init__(self, n_rows: int) -> None:
        self.n_rows = n_rows
        super().__init__(name=f"Rows{n_rows}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba how a `_Vector` is represented in LLVM."""

    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.ArrayType(_ROW, vector.n_rows))  # type: ignore[no-untyped-call]


def _addresses(context: Any, builder: Any, signature: Any, args: Any, n_rows: int) -> list[Any]:
    """Pointers to `n_rows` rows of the array `args[0]`, from row `args[1]` on."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(LANES))])
    places = [builder.gep(first, [row.type(i * LANES)]) for i in range(n_rows)]
    return [builder.bitcast(place, _ROW.as_pointer()) for place in places]


def _loader(n_rows: int) -> Any:
    """An intrinsic `load(array, row)` that reads `n_rows` consecutive rows."""

    def load(_: Any, array: Any, row: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            places = _addresses(context, builder, signature, args, n_rows)
            return cgutils.pack_array(builder, [builder.load(at, align=4) for at in places])

        return _Vector(n_rows)(array, row), build

    return intrinsic(load)


def _gather_tile(_: Any, array: Any, tiles: Any) -> Any:
    """Load a different tile in each lane (a gather), as a tuple of rows.

    `tiles` is a row that holds the number of the tile that each lane reads.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        int32, int64 = ir.IntType(32), ir.IntType(64)
        numbers = builder.fptosi(builder.extract_value(args[1], 0), ir.VectorType(int32, LANES))
        rows = [_ROW(None)] * TILE
        for lane in range(LANES):
            number = builder.zext(builder.extract_element(numbers, int32(lane)), int64)
            first = builder.gep(data, [builder.mul(number, int64(TILE * LANES))])
            for i in range(TILE):
                value = builder.load(builder.gep(first, [int64(i * LANES + lane)]))
                rows[i] = builder.insert_element(rows[i], value, int32(lane))
        return context.make_tuple(builder, result, [cgutils.pack_array(builder, [r]) for r in rows])

    result = types.UniTuple(_Vector(1), TILE)
    return result(array, tiles), build


def _store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    """Write a row or a tile into `array`, from `row` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for i, place in enumerate(_addresses(context, builder, signature, args, vector.n_rows)):
            builder.store(builder.extract_value(args[2], i), place, align=4)

    return types.void(array, row, vector), build


def _opaque(_: Any, number: Any) -> Any:
    """Return `number` unchanged, through empty inline assembly that hides it from the optimiser."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        identity = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(identity, "", "=r,0", args, side_effect=False)

    return number(number), build


def _rows(context: Any, builder: Any, value: Any, kind: Any, n_rows: int) -> list[Any]:
    """The LLVM vectors of an operand. A scalar is broadcast to every lane of `n_rows` rows."""
    if isinstance(kind, _Vector):
        return [builder.extract_value(value, i) for i in range(n_rows)]
    number, index = context.cast(builder, value, kind, types.float32), ir.IntType(32)
    first = builder.insert_element(_ROW(None), number, index(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))] * n_rows


def _by_row(emit: _Emit, *kinds: Any, n_rows: int = 0) -> Any:
    """The signature and code generator of an element-wise operation, with `emit` for each row."""
    n_rows = n_rows or max(kind.n_rows for kind in kinds if isinstance(kind, _Vector))

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        operands = [_rows(context, builder, *arg, n_rows) for arg in zip(args, kinds, strict=True)]
        results = [emit(builder, *rows) for rows in zip(*operands, strict=True)]
        return cgutils.pack_array(builder, results)

    return _Vector(n_rows)(*kinds), build


def _call(name: str) -> _Emit:
    """An emitter that applies the LLVM intrinsic `llvm.<name>` to rows."""

    def emit(builder: Any, *rows: Any) -> Any:
        signature, symbol = ir.FunctionType(_ROW, [_ROW] * len(rows)), f"llvm.{name}.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), rows)

    return emit


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _minimum(builder: Any, a: Any, b: Any) -> Any:
    return _if_less(builder, a, b, a, b)


def _reducer(emit: _Emit) -> Any:
    """An intrinsic that reduces a tile to one row, by combining its rows in pairs with `emit`."""

    def reduce(_: Any, tile: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            rows = _rows(context, builder, args[0], tile, tile.n_rows)
            while len(rows) > 1:
                rows = [*rows[2:], emit(builder, rows[0], rows[1])]
            return cgutils.pack_array(builder, rows)

        return _Vector(1)(tile), build

    return intrinsic(reduce)


def _add_to_both(_: Any, array: Any, row: Any, a: Any, b: Any, to_a: Any, to_b: Any) -> Any:
    """Return `to_a + a * tile` and `to_b + b * tile`, for the tile of `array` at `row`.

    It goes row by row, so that one register serves for the whole tile.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = [_rows(context, builder, args[i], signature.args[i], 1)[0] for i in (2, 3)]
        sums = list(args[4:])
        for i, place in enumerate(_addresses(context, builder, signature, args, TILE)):
            values = builder.load(place, align=4)
            for side, factor in enumerate(factors):
                before = builder.extract_value(sums[side], i)
                after = _call("fmuladd")(builder, values, factor, before)
                sums[side] = builder.insert_value(sums[side], after, i)
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(to_a, 2)(array, row, a, b, to_a, to_b), build


def _sum_of_squared_differences(_: Any, series: Any, start: Any, pattern: Any) -> Any:
    """The squared Euclidean distance between float64 `pattern` and `series` from `start`.

    It covers only whole multiples of `QUAD` points: the caller adds the rest. It is written out
    because LLVM's own vector loops take longer to set up than so short a sum takes.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        series_array, pattern_array = (
            context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 2)
        )
        quad, index = ir.VectorType(ir.DoubleType(), QUAD), pattern_array.nitems.type
        firsts = [builder.gep(series_array.data, [args[1]]), pattern_array.data]
        sums = cgutils.alloca_once_value(builder, quad(None))
        with cgutils.for_range(builder, builder.udiv(pattern_array.nitems, index(QUAD))) as loop:
            at = loop.index
            places = [builder.gep(builder.bitcast(f, quad.as_pointer()), [at]) for f in firsts]
            difference = builder.fsub(*(builder.load(place, align=8) for place in places))
            builder.store(
                builder.fadd(builder.load(sums), builder.fmul(difference, difference)), sums
            )
        a, b, c, d = (builder.extract_element(builder.load(sums), index(i)) for i in range(QUAD))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(series, types.intp, pattern), build


def _define_operator(symbol: Any, emit: _Emit) -> None:
    """Overload an arithmetic operator for rows and tiles. Either operand may be a scalar."""
    apply: Any = intrinsic(lambda _, a, b: _by_row(emit, a, b))

    def for_vectors(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        if isinstance(a, _Vector) or isinstance(b, _Vector):
            return lambda a, b: apply(a, b)
        return None

    overload(symbol)(for_vectors)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)

# The operations that kernels use. The element-wise ones take scalars as operands too.
load_row: Any = _loader(1)
load_tile: Any = _loader(TILE)
gather_tile: Any = intrinsic(_gather_tile)
store: Any = intrinsic(_store)
opaque: Any = intrinsic(_opaque)
# A row, or a tile, that is filled with one scalar.
row_of: Any = intrinsic(lambda _, a: _by_row(lambda _, v: v, a, n_rows=1))
tile_of: Any = intrinsic(lambda _, a: _by_row(lambda _, v: v, a, n_rows=TILE))
# a * b + c, fused where the processor can.
multiply_add: Any = intrinsic(lambda _, a, b, c: _by_row(_call("fmuladd"), a, b, c))
add_to_both: Any = intrinsic(_add_to_both)
sum_of_squared_differences: Any = intrinsic(_sum_of_squared_differences)
square_root: Any = intrinsic(lambda _, a: _by_row(_call("sqrt"), a))
absolute: Any = intrinsic(lambda _, a: _by_row(_call("fabs"), a))
minimum: Any = intrinsic(lambda _, a, b: _by_row(_minimum, a, b))
# `then` in the lanes where a < b, and `other` in the rest, among them those with NaN.
if_less: Any = intrinsic(lambda _, a, b, then, other: _by_row(_if_less, a, b, then, other))
min_of_rows: Any = _reducer(_minimum)  # a tile's minimum in each lane, as a row
sum_of_rows: Any = _reducer(ir.IRBuilder.fadd)  # likewise, its sum


def new_rows(count: int) -> Floats:
    """Allocate `count` zeroed rows, and two spare tiles for loads and stores that run past them.

    The array is aligned to 64 bytes, so that no row straddles two cache lines.
    """
    size = (count + 2 * TILE) * LANES
    memory = np.zeros(size + 16, np.float32)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + size]
