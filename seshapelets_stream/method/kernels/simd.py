"""Explicit float32 vectors for numba, which LLVM lowers to whatever the processor has.

Kernels lay `LANES` windows side by side: point p of lane w is at `p * LANES + w` of a flat array.
A *row* is one point of every lane, and a *tile* is `TILE` rows on end. Lanes never mix, so a
window's result does not depend on its neighbours. No index is checked.

numba's cache does not watch this file: after a change here, delete `__pycache__`.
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

_FEATURES = getattr(config, "CPU_FEATURES", None)
LANES = 16 if "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES) else 8
TILE = 6  # two tiles of sums and their operands fill the sixteen registers of AVX2
QUAD = 4  # float64 numbers in a vector

_ROW = ir.VectorType(ir.FloatType(), LANES)
_Emit = Callable[..., Any]


class _Vector(types.Type):
    """Some rows. Not one long LLVM vector: unless that is a power of two, it turns scalar."""

    def __init__(self, n_rows: int) -> None:
        self.n_rows = n_rows
        super().__init__(name=f"Rows{n_rows}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.ArrayType(_ROW, vector.n_rows))  # type: ignore[no-untyped-call]


def _addresses(context: Any, builder: Any, signature: Any, args: Any, n_rows: int) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(LANES))])
    places = [builder.gep(first, [row.type(i * LANES)]) for i in range(n_rows)]
    return [builder.bitcast(place, _ROW.as_pointer()) for place in places]


def _loader(n_rows: int) -> Any:
    def load(_: Any, array: Any, row: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            places = _addresses(context, builder, signature, args, n_rows)
            return cgutils.pack_array(builder, [builder.load(at, align=4) for at in places])

        return _Vector(n_rows)(array, row), build

    return intrinsic(load)


def _gather_tile(_: Any, array: Any, tiles: Any) -> Any:
    """The rows of a tile, where each lane reads the tile that it numbers in the row `tiles`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        short, long = ir.IntType(32), ir.IntType(64)
        numbers = builder.fptosi(builder.extract_value(args[1], 0), ir.VectorType(short, LANES))
        rows = [_ROW(None)] * TILE
        for lane in range(LANES):
            number = builder.zext(builder.extract_element(numbers, short(lane)), long)
            first = builder.gep(data, [builder.mul(number, long(TILE * LANES))])
            for i in range(TILE):
                value = builder.load(builder.gep(first, [long(i * LANES + lane)]))
                rows[i] = builder.insert_element(rows[i], value, short(lane))
        return context.make_tuple(builder, result, [cgutils.pack_array(builder, [r]) for r in rows])

    result = types.UniTuple(_Vector(1), TILE)
    return result(array, tiles), build


def _store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for i, place in enumerate(_addresses(context, builder, signature, args, vector.n_rows)):
            builder.store(builder.extract_value(args[2], i), place, align=4)

    return types.void(array, row, vector), build


def _opaque(_: Any, number: Any) -> Any:
    """The same number, of which the optimiser knows nothing."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        identity = ir.FunctionType(args[0].type, [args[0].type])
        return builder.asm(identity, "", "=r,0", args, side_effect=False)

    return number(number), build


def _rows(context: Any, builder: Any, value: Any, kind: Any, n_rows: int) -> list[Any]:
    """A number stands for rows that are full of it."""
    if isinstance(kind, _Vector):
        return [builder.extract_value(value, i) for i in range(n_rows)]
    number, index = context.cast(builder, value, kind, types.float32), ir.IntType(32)
    first = builder.insert_element(_ROW(None), number, index(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))] * n_rows


def _typed(emit: _Emit, *kinds: Any, n_rows: int = 0) -> Any:
    """The signature and code of an operation that `emit` applies row by row."""
    n_rows = n_rows or max(kind.n_rows for kind in kinds if isinstance(kind, _Vector))

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        operands = [_rows(context, builder, *arg, n_rows) for arg in zip(args, kinds, strict=True)]
        results = [emit(builder, *rows) for rows in zip(*operands, strict=True)]
        return cgutils.pack_array(builder, results)

    return _Vector(n_rows)(*kinds), build


def _call(name: str) -> _Emit:
    def emit(builder: Any, *rows: Any) -> Any:
        signature, symbol = ir.FunctionType(_ROW, [_ROW] * len(rows)), f"llvm.{name}.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), rows)

    return emit


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _minimum(builder: Any, a: Any, b: Any) -> Any:
    return _if_less(builder, a, b, a, b)


def _folder(emit: _Emit) -> Any:
    def fold(_: Any, tile: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            rows = _rows(context, builder, args[0], tile, tile.n_rows)
            while len(rows) > 1:
                rows = [*rows[2:], emit(builder, rows[0], rows[1])]
            return cgutils.pack_array(builder, rows)

        return _Vector(1)(tile), build

    return intrinsic(fold)


def _add_to_both(_: Any, array: Any, row: Any, a: Any, b: Any, to_a: Any, to_b: Any) -> Any:
    """Add the tile at `row`, times `a`, to `to_a`, and times `b` to `to_b`.

    Row by row, so that one register serves for the whole tile.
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
    """Between float64 `pattern` and `series` from `start`, over the pattern's whole quads.

    LLVM's own vector loops take longer to set up than so short a sum takes.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        long, short = (
            context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 2)
        )
        quad, index = ir.VectorType(ir.DoubleType(), QUAD), short.nitems.type
        firsts = [builder.gep(long.data, [args[1]]), short.data]
        sums = cgutils.alloca_once_value(builder, quad(None))
        with cgutils.for_range(builder, builder.udiv(short.nitems, index(QUAD))) as loop:
            at = loop.index
            places = [builder.gep(builder.bitcast(f, quad.as_pointer()), [at]) for f in firsts]
            gap = builder.fsub(*(builder.load(place, align=8) for place in places))
            builder.store(builder.fadd(builder.load(sums), builder.fmul(gap, gap)), sums)
        a, b, c, d = (builder.extract_element(builder.load(sums), index(i)) for i in range(QUAD))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(series, types.intp, pattern), build


def _define_operator(symbol: Any, emit: _Emit) -> None:
    apply: Any = intrinsic(lambda _, a, b: _typed(emit, a, b))

    def for_vectors(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        if isinstance(a, _Vector) or isinstance(b, _Vector):
            return lambda a, b: apply(a, b)
        return None

    overload(symbol)(for_vectors)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)

load_row: Any = _loader(1)
load_tile: Any = _loader(TILE)
gather_tile: Any = intrinsic(_gather_tile)
store: Any = intrinsic(_store)
opaque: Any = intrinsic(_opaque)
row_of: Any = intrinsic(lambda _, a: _typed(lambda _, v: v, a, n_rows=1))
tile_of: Any = intrinsic(lambda _, a: _typed(lambda _, v: v, a, n_rows=TILE))
multiply_add: Any = intrinsic(lambda _, a, b, c: _typed(_call("fmuladd"), a, b, c))
add_to_both: Any = intrinsic(_add_to_both)
sum_of_squared_differences: Any = intrinsic(_sum_of_squared_differences)
square_root: Any = intrinsic(lambda _, a: _typed(_call("sqrt"), a))
absolute: Any = intrinsic(lambda _, a: _typed(_call("fabs"), a))
minimum: Any = intrinsic(lambda _, a, b: _typed(_minimum, a, b))
if_less: Any = intrinsic(lambda _, a, b, then, other: _typed(_if_less, a, b, then, other))
min_of_rows: Any = _folder(_minimum)
sum_of_rows: Any = _folder(ir.IRBuilder.fadd)


def new_rows(count: int) -> Floats:
    """Zeroed rows, aligned so that none straddles two cache lines, and a tile to spare."""
    size = (count + 2 * TILE) * LANES
    memory = np.zeros(size + 16, np.float32)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + size]
