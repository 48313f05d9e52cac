"""The problem as one would write it for a general solver: CVXPY and Clarabel.

Flows are variables of their own, x · f = θᵢ − θⱼ − shift: with angles alone, Clarabel fails on some
public grids. Everything is in units of 100 MW, which it also needs.
"""

import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Mask, Vector
from pima_core.clearing.buffer import Solution
from pima_core.clearing.problem.duality import Prices
from pima_core.clearing.problem.labels import Family, is_side_row, labels_of, members
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE, WIDEST_MW
from pima_core.clearing.reference.primal import passed_rows, solution_of
from pima_core.grid.scenarios import Scenarios

BASE_MW = 100.0
_STATUSES = {
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
}
_TIGHT = {
    **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12),
    **dict.fromkeys(("reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"), 1e-8),
    **dict.fromkeys(("iterative_refinement_reltol", "iterative_refinement_abstol"), 1e-15),
    "iterative_refinement_stop_ratio": 1.5,
    "iterative_refinement_max_iter": 30,
}
"""With these, "almost solved" is at least as good as Clarabel's usual "solved". Without the longer
refinement it stalls on congested grids, with prices 0.1 $/MWh off."""

Settings = Mapping[str, float]


class _Shape(NamedTuple):
    """All of a scenario that a compiled programme takes as constant."""

    used: Mask
    """The columns that are not held at zero."""
    has_floor: Mask
    """With `has_ceiling`, the limits that are near enough to keep the programme well scaled."""
    has_ceiling: Mask
    factors: Vector
    rows: Indices


class Reference:
    """Compiled once, and again only for a new kind of scenario or a row that was not needed yet."""

    def __init__(self, problem: Problem, attempts: Sequence[Settings] = (_TIGHT, {})) -> None:
        """Each of Clarabel's settings is tried in turn, until one gives a clear status."""
        self._problem, self._attempts = problem, attempts
        self._lock = threading.Lock()
        self._programme: _Programme | None = None

    def solve(self, scenario: Scenarios) -> Solution | str:
        """One scenario's answer; or "infeasible", "unbounded" or another status. All unchecked."""
        problem, values = self._problem, scenario.values[0]
        (floor,), (ceiling,) = problem.column_limits(scenario)
        with self._lock:
            programme, used = self._programme, (floor != 0) | (ceiling != 0)
            factors = problem.columns.curves.factors(values)
            if programme is None:
                rows = self._first_rows()
            else:
                rows, used = programme.shape.rows, used | programme.shape.used
            while True:
                shape = _Shape(used, floor > -WIDEST_MW, ceiling < WIDEST_MW, factors, rows)
                if programme is None or not all(map(np.array_equal, shape, programme.shape)):
                    programme = self._programme = _Programme(problem, shape)
                solution = programme.solve(values, floor, ceiling, self._attempts)
                if isinstance(solution, str):
                    return solution
                new = passed_rows(problem, values, solution.levels, solution.flow, rows)
                if not len(new):
                    return solution
                rows = np.concatenate([rows, new])

    def _first_rows(self) -> Indices:
        """A soft limit costs a variable for each step, so those enter only when passed."""
        problem = self._problem
        flows = np.arange(0 if problem.flow_limits.steps else problem.rows.intact)
        return np.concatenate([labels_of(Family.LIMIT, flows), problem.side_rows.labels])


class _Programme:
    """Its variables are the columns in use, the flows and the angles."""

    def __init__(self, problem: Problem, shape: _Shape) -> None:
        self.problem, self.shape, grid = problem, shape, problem.grid
        self.columns, self.buses = np.flatnonzero(shape.used), np.flatnonzero(grid.buses.in_service)
        self.floored = np.flatnonzero(shape.has_floor[self.columns])
        self.capped = np.flatnonzero(shape.has_ceiling[self.columns])
        self.branches = problem.network.links[0]
        sizes = np.cumsum([len(self.columns), len(self.branches), len(grid.buses)])
        self.decided = cp.Variable(sizes[-1])
        self.level, self.flow, self.angle = (
            sparse.eye_array(end - start, sizes[-1], k=start, format="csr")
            for start, end in zip([0, *sizes[:-1]], sizes, strict=True)
        )
        self.demand = cp.Parameter(len(self.buses))
        bounded = sparse.vstack([-self.level[self.floored], self.level[self.capped]])
        self.bounds = cp.Parameter(bounded.shape[0]) if bounded.shape[0] else None

        self.constraints = self._network()
        if self.bounds is not None:
            self.constraints.append(bounded @ self.decided <= self.bounds)
        self.row_curves, self.row_weights = problem.curves(shape.rows), self._row_weights()
        self.limits: list[tuple[Indices, float, cp.Parameter, list[cp.Constraint]]] = []
        cost = self._offers() + self._limits(-1.0) + self._limits(1.0)
        self.programme = cp.Problem(cp.Minimize(cost), self.constraints)

    def _network(self) -> list[cp.Constraint]:
        """Balance at every bus first, as its duals are the prices. The losses that the linearised
        ones leave over, Σ (1 − delivery) · what enters the network, are drawn at the reference."""
        problem, network, flow = self.problem, self.problem.network, self.flow
        grid, (branch, start, end) = problem.grid, network.links
        buses = sparse.eye_array(len(grid.buses), format="csr")
        across = buses[start] - buses[end]
        supply = problem.columns.ends[self.columns].matrix(len(grid.buses)) @ self.level
        to_reference = buses[np.append(network.reference, 0)[network.island]].T
        sent = (buses + to_reference @ sparse.diags_array(1.0 - problem.delivery)) @ across.T
        reactance = sparse.diags_array(grid.branches.working_reactance[branch] * BASE_MW)
        still = np.r_[network.reference, np.flatnonzero(~grid.buses.in_service)]
        physics = sparse.vstack([across @ self.angle - reactance @ flow, self.angle[still]])
        return [
            (supply - sent @ flow).tocsr()[self.buses] @ self.decided == self.demand,
            physics @ self.decided == np.r_[grid.branches.shift_rad[branch], np.zeros(len(still))],
        ]

    def _offers(self) -> cp.Expression:
        curves, factor = self.problem.columns.curves[self.columns], self.shape.factors[self.columns]
        cost = ((factor * curves.prices[:, 0] + curves.shift_per_mwh) @ self.level) @ self.decided
        if len(curved := np.flatnonzero(factor * curves.curvature)):
            squares = cp.square(self.level[curved] @ self.decided)
            cost += (factor * curves.curvature)[curved] * BASE_MW / 2 @ squares
        column, segment = np.nonzero((curves.prices[:, 1:] < HUGE) & (factor[:, None] > 0))
        if len(column):
            start = curves.levels[column, segment + 1] / BASE_MW
            past = cp.pos(self.level[column] @ self.decided - start)
            cost += factor[column] * np.diff(curves.prices)[column, segment] @ past
        return cost

    def _row_weights(self) -> sparse.csr_array:
        problem, rows = self.problem, self.shape.rows
        (places, ids), side = members(rows, Family.LIMIT), np.flatnonzero(is_side_row(rows))
        of_flows = problem.rows.branch_weights(ids)[:, self.branches] @ self.flow
        of_side = problem.side_rows.weights[problem.side_rows.places(rows[side])]
        stacked = sparse.vstack([of_flows, of_side[:, self.columns] @ self.level], format="csr")
        return sparse.csr_array(stacked[np.argsort(np.concatenate([places, side]))])

    def _limits(self, sign: float) -> cp.Expression | float:
        """Adds the rows' lower (−1) or upper (1) limits, and gives the penalty for passing them."""
        curves = self.row_curves
        limit = curves.upper if sign > 0 else curves.lower
        cost: cp.Expression | float = 0.0
        limited = (np.abs(limit.constant) < HUGE) | limit.moves
        kinds = np.column_stack([curves.is_hard, curves.levels, curves.prices])
        _, firsts, kind = np.unique(kinds[limited], axis=0, return_index=True, return_inverse=True)
        for number, first in enumerate(np.flatnonzero(limited)[firsts]):
            places = np.flatnonzero(limited)[kind == number]
            mw = cp.Parameter(len(places))
            over = sign * (self.row_weights[places] @ self.decided - mw)
            steps = slice(curves.first_upper[first], curves.segments[first])
            added = [over <= 0] * bool(curves.is_hard[first])
            if not added:
                rises = np.diff(curves.prices[first, steps], prepend=0.0)
                for start_mw, rise in zip(curves.levels[first, steps], rises, strict=True):
                    passed = cp.Variable(len(places), nonneg=True)
                    added.append(over - start_mw / BASE_MW <= passed)
                    cost = cost + rise * cp.sum(passed)
            self.constraints += added
            self.limits.append((places, sign, mw, added))
        return cost

    def solve(
        self, values: Vector, floor: Vector, ceiling: Vector, attempts: Sequence[Settings]
    ) -> Solution | str:
        problem = self.problem
        demand = problem.demand.at(values)
        demand[problem.network.reference] += problem.island_credit_mw
        self.demand.value = demand[self.buses] / BASE_MW
        if self.bounds is not None:
            bounds = -floor[self.columns[self.floored]], ceiling[self.columns[self.capped]]
            self.bounds.value = np.concatenate(bounds) / BASE_MW
        lower, upper = self.row_curves.lower.at(values), self.row_curves.upper.at(values)
        for places, sign, mw, _ in self.limits:
            mw.value = (upper if sign > 0 else lower)[places] / BASE_MW
        status = "solver error"
        for settings in attempts:
            status = self._run(settings)
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE, cp.UNBOUNDED):
                break
        if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return _STATUSES.get(status, status)
        return self._solution(values)

    def _run(self, settings: Settings) -> str:
        try:
            with warnings.catch_warnings():
                # The status says the same, and the certificate judges the answer.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self.programme.solve(
                    solver=cp.CLARABEL, max_threads=1, warm_start=False, **settings
                )
        except cp.SolverError:
            return "solver error"
        return str(self.programme.status)

    def _solution(self, values: Vector) -> Solution:
        problem, grid, decided = (
            self.problem,
            self.problem.grid,
            np.asarray(self.decided.value) * BASE_MW,
        )
        prices = np.zeros(len(self.shape.rows))
        for places, sign, _, constraints in self.limits:
            prices[places] += sign * sum(constraint.dual_value for constraint in constraints)
        lmp = _scattered(self.buses, -self.constraints[0].dual_value, len(grid.buses))
        return solution_of(
            problem,
            values,
            _scattered(self.columns, self.level @ decided, len(problem.columns)),
            _scattered(self.branches, self.flow @ decided, len(grid.branches)),
            Prices(lmp[None], self.shape.rows, prices[None]),
            self.row_weights @ decided,
        )


def _scattered(places: Indices, values: Vector, size: int) -> Vector:
    return np.bincount(places, values, size).astype(np.float64)
