"""From an interior point to the exact optimum that the tie rule chooses: a crossover.

Clarabel ends near the middle of the optima, to a relative tolerance that a dear penalty makes too
coarse for the certificate. Its point names an active set, and `lemke` mends that. Rows join as they
are passed. With no point the walk is longer, and ends at the same place.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.buffer import Solution
from pima_core.clearing.problem.duality import Prices, prices_from
from pima_core.clearing.problem.labels import Family, is_row, labels_of, members
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.ties import LARGEST_NUDGE, nudges
from pima_core.clearing.reference.corners import Corners
from pima_core.clearing.reference.lemke import Complementarity
from pima_core.clearing.reference.primal import (
    FAR_MW,
    flows_of,
    passed_rows,
    row_weights,
    solution_of,
)
from pima_core.grid.scenarios import Scenarios

_INDEPENDENT = 1e-6
"""Weights are of order 1. The start leaves out what is nearer than this to a sum of the others."""
_NO_WEIGHT = 1e-12
"""A smaller shift factor is the rounding of a zero."""


class Ray(NamedTuple):
    """A direction in which the prices or the levels can go on for ever. It is yet to be checked."""

    prices: Prices
    levels: Vector


def crossover(
    problem: Problem, scenario: Scenarios, near: Solution | None, widest_mw: float
) -> Solution | list[Ray]:
    """The optimum with no column's range wider than `widest_mw` each way, or signs of none."""
    values, rows = scenario.values[0], np.empty(0, dtype=np.int64)
    if near is not None:
        # An interior point has a small price on every row.
        limits, level = problem.curves(near.rows), near.row_levels
        room = np.minimum(limits.upper.at(values) - level, level - limits.lower.at(values))
        rows = near.rows[np.abs(near.row_prices) > room]
    working = _Working(problem, scenario, rows, widest_mw)
    try:
        positions = working.start(near)
        while True:
            positions, rays = working.conditions.end_from(positions)
            new = working.passed(positions, rays)
            if not len(new):
                return [working.ray(ray) for ray in rays] or working.solution(positions)
            working = replace(working, rows=np.append(working.rows, new))
            positions = working.start(near) if rays else working.extended(positions)
    except np.linalg.LinAlgError:
        return []


@dataclass(frozen=True, eq=False)
class _Working:
    """One scenario's working set: the columns that can move, the balances, and then `rows`."""

    problem: Problem
    scenario: Scenarios
    rows: Indices
    widest_mw: float

    @cached_property
    def _limits(self) -> tuple[Vector, Vector]:
        (floor,), (ceiling,) = self.problem.column_limits(self.scenario)
        middle = np.clip(0.0, floor, ceiling)
        return np.maximum(floor, middle - self.widest_mw), np.minimum(
            ceiling, middle + self.widest_mw
        )

    @cached_property
    def _columns(self) -> Indices:
        """The tie rule always lets a reference bus shed a little."""
        columns, reference = self.problem.columns, self.problem.network.reference
        moves = np.less(*self._limits)
        moves[columns.places(labels_of(Family.SHED, reference))] = True
        return np.flatnonzero(moves)

    @cached_property
    def _labels(self) -> Indices:
        balances = labels_of(Family.BALANCE, self.problem.network.reference)
        return np.concatenate([self.problem.columns.labels[self._columns], balances, self.rows])

    @cached_property
    def _coupling(self) -> tuple[sparse.csr_array, Vector]:
        """The rows' levels are weights · the moving columns' levels + an offset."""
        weights, offset = row_weights(self.problem, self.scenario.values[0], self.rows)
        fixed = self._levels(np.zeros(len(self._labels)))
        moving = sparse.csr_array(weights[:, self._columns])
        moving.data[np.abs(moving.data) < _NO_WEIGHT] = 0.0
        moving.eliminate_zeros()
        return moving, offset + weights @ fixed

    @cached_property
    def conditions(self) -> Complementarity:
        curves, values, count = (
            self.problem.curves(self._labels),
            self.scenario.values[0],
            len(self._columns),
        )
        lower, upper = curves.lower.at(values), curves.upper.at(values)
        lower[:count], upper[:count] = (limit[self._columns] for limit in self._limits)
        stairs, (weights, offset) = curves.stairs(values, (lower, upper)), self._coupling
        curvature = sparse.diags_array(stairs.curvature[:count])
        return Complementarity(
            Corners.of(stairs, nudges(self.problem, self._labels, curves), curves.is_hard),
            is_row(self._labels),
            sparse.block_array([[-curvature, -weights.T], [weights, None]], format="csr"),
            np.concatenate([np.zeros(count), offset]),
        )

    def _levels(self, by_label: Vector) -> Vector:
        """Of all the problem's columns."""
        levels = self._limits[0].copy()
        levels[self._columns] = by_label[: len(self._columns)]
        return levels

    def _prices(self, by_label: Vector) -> Prices:
        energy, of_rows = np.split(
            by_label[len(self._columns) :], [len(self.problem.network.reference)]
        )
        return prices_from(self.problem, -energy, self.rows, of_rows)

    def start(self, near: Solution | None) -> Indices:
        """A regular active set near a point; with none, near the merit order."""
        conditions, count = self.conditions, len(self._columns)
        own = np.zeros(len(self._labels))
        if near is None:
            own[:count], energy = self._merit_order()
        else:
            own[:count], energy = (
                near.levels[self._columns],
                near.lmp[self.problem.network.reference],
            )
            _, here, there = np.intersect1d(self._labels, near.rows, return_indices=True)
            own[here] = near.row_prices[there]
        own[members(self._labels, Family.BALANCE)[0]] = -energy
        pair = np.array([own, conditions.offset + conditions.effects @ own])
        return self._regular(np.where(conditions.is_row, pair[::-1], pair))

    def _merit_order(self) -> tuple[Vector, Vector]:
        """The levels and the islands' prices that would balance a grid with no lines."""
        problem, values, (weights, offset) = self.problem, self.scenario.values[0], self._coupling
        curves, islands = problem.columns.curves[self._columns], len(problem.network.reference)
        balances, limits = weights[:islands], [limit[self._columns] for limit in self._limits]
        low, high = np.outer([-1.0, 1.0], np.full(islands, problem.overload_per_mwh))
        for _ in range(40):
            energy = (low + high) / 2
            levels = curves.best_level(values, energy @ balances, *limits)
            short = balances @ levels + offset[:islands] < 0
            low, high = np.where(short, energy, low), np.where(short, high, energy)
        return levels, energy

    def _regular(self, point: Matrix) -> Indices:
        """The binding rows must be independent, and so must the free columns of no curvature."""
        corners, weights, count = self.conditions.corners, self._coupling[0], len(self._columns)
        positions = corners.nearest(*point)
        free, beside = positions % 2 == 1, corners.beside(positions, *point)
        # Each island needs a free column of its own: the one that is nearest to moving.
        balances = weights[: len(self.problem.network.reference)].tocsc()
        local = np.flatnonzero(np.diff(balances.indptr) == 1)
        low, _, high = corners.at(positions)
        distance = np.where(free, -np.inf, np.minimum(high - point[1], point[1] - low))
        local = local[np.argsort(distance[local], kind="stable")]
        marginal = local[np.unique(balances.indices[balances.indptr[local]], return_index=True)[1]]
        positions[marginal] = np.where(free, positions, beside)[marginal]

        free, beside = positions % 2 == 1, corners.beside(positions, *point)
        columns, rows = np.flatnonzero(free[:count]), np.flatnonzero(~free[count:])
        block = weights[rows][:, columns].toarray()
        # A balance can never be slack, so those are taken first.
        kept = _independent(block.T * np.where(rows < balances.shape[0], 1e4, 1.0))
        flat = np.flatnonzero(self.conditions.effects.diagonal()[columns] > -_INDEPENDENT)
        spare = np.r_[count + rows[~kept], columns[flat[~_independent(block[kept][:, flat])]]]
        positions[spare] = beside[spare]
        return positions

    def extended(self, positions: Indices) -> Indices:
        """With the rows that have joined since, which start slack."""
        prices = self.conditions.corners.nudged[len(positions) :, 2::2]
        return np.append(positions, 2 * np.abs(prices).argmin(axis=1) + 1)

    def passed(self, positions: Indices, rays: tuple[Vector, ...]) -> Indices:
        """The worst rows that are yet to join. No further row can stop a ray of prices."""
        if not rays:
            levels = self._levels(self.conditions.point(positions, nudged=True)[0])
        elif (direction := self.ray(rays[0]).levels).any():
            levels = FAR_MW * direction
        else:
            return np.empty(0, dtype=np.int64)
        values = self.scenario.values[0]
        flows = flows_of(self.problem, values, levels)
        return passed_rows(self.problem, values, levels, flows, self.rows)

    def ray(self, direction: Vector) -> Ray:
        """Scaled so that its largest part is 1."""
        direction = direction / max(np.abs(direction).max(), 1e-300)
        direction[np.abs(direction) < 1e-10] = 0.0
        levels = np.zeros(len(self.problem.columns))
        levels[self._columns] = direction[: len(self._columns)]
        return Ray(self._prices(direction), levels)

    def solution(self, positions: Indices) -> Solution:
        """Of the true problem on the active set, unless that would carry it out of range."""
        nudged = not self.conditions.error(positions) < 1.5 * LARGEST_NUDGE
        level, price = self.conditions.point(positions, nudged)
        values, levels, prices = self.scenario.values[0], self._levels(level), self._prices(price)
        flows, row_levels = (
            flows_of(self.problem, values, levels),
            level[len(level) - len(self.rows) :],
        )
        return solution_of(self.problem, values, levels, flows, prices, row_levels)


def _independent(vectors: Matrix) -> Mask:
    """As many of the columns as are independent, by QR with pivoting."""
    chosen = np.zeros(vectors.shape[1], dtype=bool)
    if vectors.size:
        triangle, order = linalg.qr(vectors, mode="r", pivoting=True, check_finite=False)
        chosen[order[: (np.abs(triangle.diagonal()) > _INDEPENDENT).sum()]] = True
    return chosen
