"""Numbers that a scenario moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.problem.stairs import HUGE


@dataclass(frozen=True, eq=False)
class Affine:
    """Each number is constant + weights · a scenario's values, brought within least and most.

    The weights are sparse rows: row i has `weight[k]` on `column[k]` for start[i] ≤ k < start[i+1].
    They are plain arrays, since a pool picks its rows from them many times an hour.
    """

    constant: Vector
    least: Vector
    most: Vector
    start: Indices
    column: Indices
    weight: Vector

    @classmethod
    def fixed(cls, numbers: ArrayLike) -> "Affine":
        """The same in every scenario."""
        constant = np.clip(np.asarray(numbers, dtype=np.float64), -HUGE, HUGE)
        huge, none = np.full(len(constant), HUGE), np.empty(0, dtype=np.int64)
        return cls(constant, -huge, huge, np.zeros(len(constant) + 1, np.int64), none, np.empty(0))

    @classmethod
    def picked(cls, column: Indices, otherwise: ArrayLike, weight: ArrayLike = 1.0) -> "Affine":
        """`weight` times the value of a column; `otherwise` where the column is −1."""
        given = column >= 0
        weights = np.broadcast_to(np.asarray(weight, dtype=np.float64), given.shape)[given]
        start = np.concatenate([[0], np.cumsum(given)])
        fixed = cls.fixed(np.where(given, 0.0, otherwise))
        return replace(fixed, start=start, column=column[given], weight=weights)

    @classmethod
    def linear(cls, constant: Vector, weights: sparse.csr_array) -> "Affine":
        """From weights shaped (numbers, scenario columns)."""
        start, column = weights.indptr.astype(np.int64), weights.indices.astype(np.int64)
        return replace(cls.fixed(constant), start=start, column=column, weight=weights.data)

    @classmethod
    def joined(cls, parts: Sequence["Affine"]) -> "Affine":
        """One after the other."""
        names = "constant", "least", "most", "column", "weight"
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        terms = np.concatenate([[0], *(part.terms for part in parts)])
        return cls(start=np.cumsum(terms), **arrays)

    def within(self, least: ArrayLike = -HUGE, most: ArrayLike = HUGE) -> "Affine":
        """Brought within further limits."""
        low, high = np.clip(
            [np.maximum(self.least, least), np.minimum(self.most, most)], -HUGE, HUGE
        )
        return replace(self, least=np.minimum(low, high), most=high)

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, places: Indices) -> "Affine":
        numbers = self.constant[places], self.least[places], self.most[places]
        if not len(self.column):
            return Affine(*numbers, np.zeros(len(places) + 1, np.int64), self.column, self.weight)
        terms = self.terms[places]
        start = np.concatenate([[0], np.cumsum(terms)])
        entries = np.repeat(self.start[places] - start[:-1], terms) + np.arange(start[-1])
        return Affine(*numbers, start, self.column[entries], self.weight[entries])

    @cached_property
    def terms(self) -> Indices:
        """How many columns each number depends on."""
        return self.start[1:] - self.start[:-1]

    @property
    def moves(self) -> Mask:
        """Which numbers a scenario can change."""
        return (self.terms > 0) & (self.least < self.most)

    def matrix(self, columns: int) -> sparse.csr_array:
        """The weights, shaped (numbers, scenario columns)."""
        return sparse.csr_array((self.weight, self.column, self.start), (len(self), columns))

    def at(self, values: Matrix) -> Matrix:
        """The last axis goes from scenario columns to numbers."""
        numbers = np.empty((*values.shape[:-1], len(self)))
        numbers[...] = self.constant
        if len(self.column):
            moved = np.flatnonzero(self.terms)
            terms = values[..., self.column] * self.weight
            single = len(moved) == len(self.column)
            numbers[..., moved] += (
                terms if single else np.add.reduceat(terms, self.start[moved], -1)
            )
        return np.minimum(np.maximum(numbers, self.least, out=numbers), self.most, out=numbers)
