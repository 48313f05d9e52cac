"""A SIMD type: eight numbers, its lanes, that compiled code treats as one vector.

Left to itself, LLVM unrolls loops this short and leaves them scalar. Each function here is defined
twice: in NumPy, which says what it means and runs when compilation is off, and in LLVM.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from pima_core.arrays import Matrix, Vector

LANES = 8
Lanes = Vector
Place = int | tuple[int, int]


def load(array: Matrix, place: Place) -> Lanes:
    """The eight numbers that start at `place` and run along the last axis."""
    return array[_run(place)].copy()


def store(array: Matrix, place: Place, lanes: Lanes) -> None:
    """The reverse of `load`."""
    array[_run(place)] = lanes


def prefetch(array: Matrix, place: Place) -> None:
    """Says that the cache line at `place` will soon be written. The place need not exist."""


def filled(number: float) -> Lanes:
    """The same number in every lane."""
    return np.full(LANES, number, dtype=np.float64)


def where_above(left: Any, right: Any, chosen: Any, otherwise: Any) -> Lanes:
    """Per lane, `chosen` where left > right."""
    return np.where(left > right, chosen, otherwise)


def larger(left: Any, right: Any) -> Lanes:
    """Per lane; `right` where either is NaN."""
    return where_above(left, right, left, right)


def smaller(left: Any, right: Any) -> Lanes:
    """Per lane; `right` where either is NaN."""
    return where_above(right, left, left, right)


def largest(lanes: Lanes) -> float:
    """The greatest of the eight."""
    return float(lanes.max())


def total(lanes: Lanes) -> float:
    """The sum of the eight."""
    return float(lanes.sum())


def bits_above(left: Any, right: Any) -> int:
    """Bit k is set where lane k of `left` is greater."""
    return int((left > right) @ (1 << np.arange(LANES)))


def lowest_bit(bits: int) -> int:
    """The place of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


def transposed(array: Matrix, place: tuple[int, int]) -> tuple[Lanes, ...]:
    """The columns of the square of eight by eight that starts at `place`."""
    row, column = place
    return tuple(array[row : row + LANES, column : column + LANES].T.copy())


def aligned(*shape: int) -> Matrix:
    """Zeros that start on a cache line, as a load that straddles two costs double."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 8 % LANES
    return memory[start : start + size].reshape(shape)


def _run(place: Place) -> tuple[int | slice, ...]:
    *rows, start = place if isinstance(place, tuple) else (place,)
    return (*rows, slice(start, start + LANES))


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("Lanes")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int], second: Any = None) -> Any:
    """Lanes from eight up are those of `second`."""
    mask = ir.Constant(ir.VectorType(_INT, LANES), order)
    return builder.shuffle_vector(vector, vector if second is None else second, mask)


def _address(context: Any, builder: Any, kinds: Any, array: Any, place: Any) -> Any:
    paired = isinstance(kinds[1], types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, place), kinds[1], strict=True) if paired else None
    indices = [context.cast(builder, *part, types.intp) for part in parts or [(place, kinds[1])]]
    fields = context.make_array(kinds[0])(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kinds[0], fields, indices)
    return builder.bitcast(first, _VECTOR.as_pointer())


type_callable(load)(lambda _: lambda array, place: _TYPE)
type_callable(transposed)(lambda _: lambda array, place: types.UniTuple(_TYPE, LANES))
type_callable(lowest_bit)(lambda _: lambda bits: types.int64)
type_callable(prefetch)(lambda _: lambda array, place: types.void)
type_callable(store)(lambda _: lambda array, place, lanes: types.void)


@lower_builtin(load, types.Array, types.Any)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, *arguments), align=8)


@lower_builtin(store, types.Array, types.Any, _LanesType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature.args, *arguments[:2])
    builder.store(arguments[2], address, align=8)
    return context.get_dummy_value()


@lower_builtin(prefetch, types.Array, types.Any)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = builder.bitcast(
        _address(context, builder, signature.args, *arguments), cgutils.voidptr_t
    )
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
    for_writing, kept_near, of_data = _INT(1), _INT(3), _INT(1)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, for_writing, kept_near, of_data])
    return context.get_dummy_value()


@lower_builtin(lowest_bit, types.int64)
def _lowest_bit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], cgutils.true_bit)


@lower_builtin(transposed, types.Array, types.BaseTuple)
def _transposed(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Each round swaps the off-diagonal squares of one size."""
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1], strict=True)
    first, column = (context.cast(builder, *part, types.intp) for part in parts)
    kinds, rows = (signature.args[0], types.UniTuple(types.intp, 2)), []
    for k in range(LANES):
        place = context.make_tuple(builder, kinds[1], [builder.add(first, first.type(k)), column])
        rows.append(builder.load(_address(context, builder, kinds, arguments[0], place), align=8))
    for size in (1, 2, 4):
        upper = [LANES + lane - size if lane & size else lane for lane in range(LANES)]
        lower = [lane + size for lane in upper]
        rows = [
            _shuffle(builder, rows[k & ~size], lower if k & size else upper, rows[k | size])
            for k in range(LANES)
        ]
    return context.make_tuple(builder, signature.return_type, rows)


def _define(function: Any, arity: int, emit: Callable[..., Any], result: Any = _TYPE) -> None:
    """Teaches Numba a function of lanes. A plain number among its arguments fills all eight."""

    def widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
        if kind == _TYPE:
            return value
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INT(0))
        return _shuffle(builder, first, [0] * LANES)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(widened(context, builder, *pair) for pair in pairs))

    def typer(_: Any) -> Any:
        def result_of(*kinds: Any) -> Any:
            return result if function is filled or _TYPE in kinds else None

        return {
            1: lambda a: result_of(a),
            2: lambda a, b: result_of(a, b),
            4: lambda a, b, c, d: result_of(a, b, c, d),
        }[arity]

    type_callable(function)(typer)
    for kinds in product((_LanesType, types.Number), repeat=arity):
        if function is filled or _LanesType in kinds:
            lower_builtin(function, *kinds)(lower)


def _choose(builder: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), chosen, otherwise)


def _folding(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        for stride in (4, 2, 1):
            partners = _shuffle(builder, vector, [lane ^ stride for lane in range(LANES)])
            vector = combine(builder, vector, partners)
        return builder.extract_element(vector, _INT(0))

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=("contract",))


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return _choose(builder, left, right, left, right)


def _bits_above(builder: Any, left: Any, right: Any) -> Any:
    packed = builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(LANES))
    return builder.zext(packed, ir.IntType(64))


_define(bits_above, 2, _bits_above, types.int64)
_define(operator.add, 2, _arithmetic("fadd"))
_define(operator.sub, 2, _arithmetic("fsub"))
_define(operator.mul, 2, _arithmetic("fmul"))
_define(operator.truediv, 2, _arithmetic("fdiv"))
_define(abs, 1, lambda builder, lanes: _larger(builder, lanes, builder.fneg(lanes)))
_define(filled, 1, lambda builder, lanes: lanes)
_define(where_above, 4, _choose)
_define(larger, 2, _larger)
_define(smaller, 2, lambda builder, left, right: _choose(builder, right, left, left, right))
_define(largest, 1, _folding(_larger), types.float64)
_define(total, 1, _folding(_arithmetic("fadd")), types.float64)
