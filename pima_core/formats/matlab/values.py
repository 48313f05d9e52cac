"""MATLAB's values and what may be done with them.

A number is a two-dimensional array, a cell array is a list, and a struct is a dict.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pima_core.formats.matlab.scanner import Unsupported

Array = np.ndarray[Any, Any]
Value = Any
Subscripts = Sequence[Value | None]
"""None is a bare colon."""

MAX_NUMBERS = 50_000_000

_OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}
_ELEMENTWISE = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "floor", "ceil", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "isinf", "isnan")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
FUNCTIONS = {*_ELEMENTWISE, "find", "ones", "zeros", "size", "min", "max", "sum"}


def number(value: float) -> Array:
    """A scalar."""
    return np.full((1, 1), value)


def floats(value: Value) -> Array:
    """The value as numbers, which it must be."""
    if not isinstance(value, np.ndarray):
        raise Unsupported("numbers are needed where there is text or a struct")
    return value.astype(np.float64, copy=False)


def combine(operator: str, first: Value, second: Value) -> Array:
    """A binary operation; `*`, `/` and `^` only where they act on each element."""
    left, right = floats(first), floats(second)
    scalar = {"*": 1 in (left.size, right.size), "/": right.size == 1}
    if scalar.get(operator, operator == "^" and left.size == right.size == 1):
        operator = f".{operator}"
    if operator not in _OPERATORS:
        raise Unsupported("it uses matrix algebra")
    try:
        _check_size(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise Unsupported("the sizes of its terms differ") from None
    return _OPERATORS[operator](left, right)


def span(parts: Sequence[Value]) -> Array:
    """start:stop or start:step:stop."""
    if len(parts) > 3 or any(floats(part).size != 1 for part in parts):
        raise Unsupported("a range needs two or three single numbers")
    start, *steps, stop = (floats(part)[0, 0] for part in parts)
    step = steps[0] if steps else 1.0
    count = np.floor((stop - start) / step + 1e-10) + 1
    _check_size(1, count)
    return (start + step * np.arange(int(max(count, 0))))[None]


def joined(rows: Sequence[Sequence[Value]]) -> Value:
    """What square brackets make of their content."""
    if rows and all(isinstance(part, str) for row in rows for part in row):
        lines = ["".join(row) for row in rows]
        _check_size(1, sum(map(len, lines)))
        return lines[0] if len(lines) == 1 else lines
    blocks = [[part for part in row if floats(part).size] for row in rows]
    _check_size(1, sum(part.size for row in blocks for part in row))
    try:
        return np.vstack([np.hstack(row) for row in blocks if row] or [np.empty((0, 0))])
    except ValueError:
        raise Unsupported("the rows of a table differ in length") from None


def call(name: str, arguments: Sequence[Value]) -> Array:
    """One of `FUNCTIONS`."""
    first, *rest = (floats(argument) for argument in arguments)
    if name in _ELEMENTWISE and not rest:
        return np.asarray(_ELEMENTWISE[name](first))
    if name == "find" and not rest:
        found = np.flatnonzero(first.T) + 1.0
        return found[None] if len(first) == 1 else found[:, None]
    if name == "sum" and not rest:
        return first.sum(axis=int(len(first) == 1), keepdims=True)
    if name in ("min", "max") and len(rest) == 1 and rest[0].size == 1:
        return (np.fmin if name == "min" else np.fmax)(first, rest[0])
    if name == "size" and not rest:
        return np.array([first.shape], dtype=np.float64)
    if name == "size" and len(rest) == 1 and rest[0].size == 1 and rest[0].item() in (1, 2):
        return number(float(first.shape[int(rest[0].item()) - 1]))
    if name in ("ones", "zeros"):
        shape = np.concatenate([part.ravel() for part in (first, *rest)])
        if len(shape) in (1, 2):
            _check_size(*np.maximum(shape[[0, -1]], 1))
            return np.full(np.maximum(shape[[0, -1]], 0).astype(int), float(name == "ones"))
    raise Unsupported(f"this form of {name}() is not known")


def element(value: Value, subscripts: Subscripts) -> Array:
    """value(subscripts)."""
    table = floats(value)
    if len(subscripts) == 1:
        found = table.T.ravel()[_positions(subscripts[0], table.size)]
        return found[None] if len(table) == 1 and subscripts[0] is not None else found[:, None]
    return table[_block(table, subscripts)]


def with_elements(value: Value, subscripts: Subscripts, new: Value) -> Array:
    """The value after value(subscripts) = new."""
    table, new = floats(value), floats(new)
    if new.shape == (0, 0) and len(subscripts) == 2 and subscripts[1] is None:
        return np.delete(table, _positions(subscripts[0], len(table)), axis=0)
    block = _block(table, subscripts, growing=True)
    rows, columns = (
        max(had, at.max(initial=-1) + 1) for had, at in zip(table.shape, block, strict=True)
    )
    _check_size(rows, columns)
    shape = (block[0].size, block[1].size)
    if new.size != 1 and np.squeeze(new).shape != tuple(n for n in shape if n != 1):
        raise Unsupported("the sizes of its two sides differ")
    table = np.pad(table, ((0, rows - table.shape[0]), (0, columns - table.shape[1])))
    table[block] = new.item() if new.size == 1 else new.reshape(shape)
    return table


def _block(table: Array, subscripts: Subscripts, growing: bool = False) -> tuple[Array, Array]:
    if len(subscripts) != 2:
        raise Unsupported("a table needs a row and a column")
    rows, columns = (
        _positions(s, n, growing) for s, n in zip(subscripts, table.shape, strict=True)
    )
    _check_size(len(rows), len(columns))
    return rows[:, None], columns[None]


def _positions(subscript: Value | None, length: int, growing: bool = False) -> Array:
    if subscript is None:
        return np.arange(length)
    flat = floats(subscript).T.ravel()
    if subscript.dtype == bool:
        flat = np.flatnonzero(flat) + 1.0
    if not ((flat >= 1) & (flat <= (MAX_NUMBERS if growing else length)) & (flat % 1 == 0)).all():
        raise Unsupported("it names a row or column that the table does not have")
    return flat.astype(np.int64) - 1


def _check_size(rows: float, columns: float) -> None:
    if not rows * columns <= MAX_NUMBERS:
        raise Unsupported(f"it makes a table of over {MAX_NUMBERS:,} numbers")
