"""A linear program that grows in blocks, kept in HiGHS so that each solve starts from the last."""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pima_core.arrays import Indices, Mask, Vector

ABSENT = -1
"""In an array of column numbers, a place with no column."""

Term = tuple[Indices, ArrayLike]
"""Columns and their coefficients. An extra last axis is summed over."""

Entry = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients that broadcast together."""

Setting = bool | int | float | str
Status = highspy.HighsModelStatus


class InfeasibleError(RuntimeError):
    """No point meets the rows."""


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum. A row's dual is the change in cost per unit that its active bound rises."""

    cost: float
    values: Vector
    duals: Vector

    def at(self, columns: Indices) -> Vector:
        """The values of some columns, and 0 for an absent one."""
        return np.where(columns == ABSENT, 0.0, self.values[columns])


class Program:
    """One HiGHS instance. It shares nothing with any other, so each thread may have its own."""

    def __init__(self) -> None:
        self.highs = quiet_highs()

    @property
    def size(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self.highs.getNumRow(), self.highs.getNumCol()

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, where: ArrayLike = True
    ) -> Indices:
        """Column numbers, in the shape to which the arguments broadcast."""
        *arrays, wanted = np.broadcast_arrays(cost, lower, upper, where)
        columns = np.full(wanted.shape, ABSENT)
        count = int(wanted.sum())
        columns[wanted] = self.add_columns_to_rows(
            sparse.csc_array((0, count)), *(array[wanted] for array in arrays)
        )
        return columns

    def add_columns_to_rows(
        self, matrix: sparse.csc_array, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> Indices:
        """Columns with entries in rows that exist."""
        first, count = self.highs.getNumCol(), matrix.shape[1]
        arrays = _floats(cost, count), _floats(lower, count), _floats(upper, count)
        _expect(self.highs.addCols(count, *arrays, *_packed(matrix)))
        return first + np.arange(count)

    def add_rows(self, matrix: sparse.csr_array, lower: ArrayLike, upper: ArrayLike) -> Indices:
        """lower ≤ matrix · x ≤ upper; returns the row numbers."""
        first, count = self.highs.getNumRow(), matrix.shape[0]
        bounds = _floats(lower, count), _floats(upper, count)
        _expect(self.highs.addRows(count, *bounds, *_packed(matrix)))
        return first + np.arange(count)

    def require(
        self, where: Mask, terms: Sequence[Term], lower: ArrayLike, upper: ArrayLike
    ) -> Indices:
        """One row, lower ≤ Σ terms ≤ upper, at each place in `where`; returns the row numbers."""
        entries = []
        for term in terms:
            columns, weights = (array[where] for array in np.broadcast_arrays(*term))
            rows = np.arange(len(columns)).reshape((-1,) + (1,) * (columns.ndim - 1))
            entries.append((rows, columns, weights))
        lower, upper = (np.broadcast_to(bound, where.shape)[where] for bound in (lower, upper))
        return self.add_rows(self.matrix(int(where.sum()), entries), lower, upper)

    def matrix(self, height: int, entries: Sequence[Entry]) -> sparse.csr_array:
        """Rows from (row, column, coefficient) arrays that broadcast; absent ones are dropped."""
        flat = [[array.ravel() for array in np.broadcast_arrays(*entry)] for entry in entries]
        rows, columns, weights = (np.concatenate(part) for part in zip(*flat, strict=True))
        kept = (rows != ABSENT) & (columns != ABSENT) & (weights != 0)
        shape = (height, self.highs.getNumCol())
        return sparse.csr_array((weights[kept], (rows[kept], columns[kept])), shape=shape)

    def add_constant(self, cost: float) -> None:
        """Adds to the cost of every point."""
        _expect(self.highs.changeObjectiveOffset(self.highs.getObjectiveOffset()[1] + cost))

    def set_bounds(self, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> None:
        """Changes the bounds of some columns, given as a flat array."""
        set_bounds(self.highs, columns, lower, upper)

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        """The next solve still starts from the last basis, as it does after `set_weights`."""
        _expect(self.highs.changeRowBounds(row, lower, upper))

    def set_weights(self, rows: Indices, columns: Indices, weights: Vector) -> None:
        """Changes coefficients, given as flat arrays; absent columns are passed over."""
        kept = columns != ABSENT
        for entry in zip(*(each[kept].tolist() for each in (rows, columns, weights)), strict=True):
            _expect(self.highs.changeCoeff(*entry))

    def solve(self) -> Solution:
        """Runs to the end, however long it takes."""
        self.highs.run()
        if self.highs.getModelStatus() != Status.kOptimal:
            # A basis left by an earlier solve can be too ill-conditioned to finish from.
            self.highs.clearSolver()
            self.highs.run()
        status = self.highs.getModelStatus()
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise InfeasibleError
        if status != Status.kOptimal:
            raise RuntimeError(f"HiGHS stopped: {self.highs.modelStatusToString(status)}.")
        found = self.highs.getSolution()
        cost = self.highs.getObjectiveValue()
        return Solution(cost, np.array(found.col_value), np.array(found.row_dual))


def quiet_highs() -> highspy.Highs:
    """An instance that prints nothing and searches in one thread, so that its runs repeat.

    `threads` is left alone: HiGHS refuses one that differs from the last used in the same thread.
    """
    highs = highspy.Highs()
    set_options(highs, output_flag=False, parallel="off")
    return highs


def set_options(highs: highspy.Highs, **options: Setting) -> None:
    """Sets options, and fails on one that HiGHS does not know."""
    for name, value in options.items():
        _expect(highs.setOptionValue(name, value))


def set_bounds(highs: highspy.Highs, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> None:
    """Changes the bounds of some columns, given as a flat array."""
    count = len(columns)
    bounds = _floats(lower, count), _floats(upper, count)
    _expect(highs.changeColsBounds(count, columns.astype(np.int32), *bounds))


def _floats(values: ArrayLike, count: int) -> Vector:
    return np.ascontiguousarray(np.broadcast_to(values, count), dtype=np.float64)


def _packed(matrix: sparse.csr_array | sparse.csc_array) -> tuple:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data.astype(np.float64)


def _expect(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a part of the commitment model.")
