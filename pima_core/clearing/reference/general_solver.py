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
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE

BASE_MW = 100.0
_NO_PRICE = 1e-7
_STATUSES = {
    cp.INFEASIBLE: "infeasible",
    cp.INFEASIBLE_INACCURATE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    cp.UNBOUNDED_INACCURATE: "unbounded",
}
_NEW_ROWS = 200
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


class Solution(NamedTuple):
    """The cost leaves out the part of a curtailment penalty that no choice moves."""

    cost: float
    lmp: Vector
    shed: Vector
    unit_mw: Vector
    flow: Vector
    rows: Indices
    shadow_prices: Vector


class Reference:
    """Compiled once, and again only for a new kind of scenario or a row that was not needed yet."""

    def __init__(self, problem: Problem, attempts: Sequence[Settings] = (_TIGHT, {})) -> None:
        """Each of Clarabel's settings is tried in turn, until one gives a clear status."""
        self._problem, self._attempts = problem, attempts
        self._lock = threading.Lock()
        self._model: _Model | None = None

    def solve(self, load_mw: Vector, floor: Vector, ceiling: Vector) -> Solution | str:
        """At these loads and generator limits; or "infeasible", "unbounded" or another status."""
        problem, stairs = self._problem, self._problem.unit_stairs
        floor = np.r_[np.maximum(floor, -HUGE), stairs.floor[len(floor) :]]
        ceiling = np.r_[np.minimum(ceiling, HUGE), stairs.ceiling[len(ceiling) :]]
        shape = _Shape(load_mw > 0, floor > -HUGE, ceiling < HUGE)
        with self._lock:
            model = self._model
            # A soft limit costs a variable for each step, so those too enter only when passed.
            first = 0 if problem.rules.violation_steps else problem.rows.intact
            rows = np.arange(first) if model is None else model.rows
            if model is not None:
                shape = shape._replace(sheds=shape.sheds | model.shape.sheds)
            while True:
                if model is None or not model.serves(shape, rows):
                    model = self._model = _Model(problem, shape, rows)
                solution = model.solve(load_mw, floor, ceiling, self._attempts)
                if isinstance(solution, str) or not len(new := self._overloaded(solution, rows)):
                    return solution
                rows = np.r_[rows, new]

    def _overloaded(self, solution: Solution, known: Indices) -> Indices:
        """The worst new row of each branch or interface."""
        rows = self._problem.rows
        if not (rows.rules.contingencies or rows.rules.violation_steps):
            return np.empty(0, dtype=np.int64)
        _, ids, flows = rows.violated(solution.flow[None], 1e-6)
        ids = ids[np.argsort(-np.abs(flows), kind="stable")]
        ids = ids[~np.isin(ids, known)]
        first = np.unique(rows.split(ids)[0], return_index=True)[1]
        return ids[np.sort(first)][:_NEW_ROWS]


class _Shape(NamedTuple):
    sheds: Mask
    has_floor: Mask
    has_ceiling: Mask


class _Model:
    def __init__(self, problem: Problem, shape: _Shape, rows: Indices) -> None:
        self.problem, self.shape, self.rows = problem, shape, rows
        grid, live = problem.grid, problem.live_units
        self.units, self.buses = np.flatnonzero(live), np.flatnonzero(grid.buses.in_service)
        self.floored = np.flatnonzero(shape.has_floor[live])
        self.capped = np.flatnonzero(shape.has_ceiling[live])
        self.shedding = np.flatnonzero(shape.sheds)
        self.branches = problem.network.links[0]
        sizes = np.cumsum(
            [len(self.units), len(self.shedding), len(self.branches), len(grid.buses)]
        )
        self.decided = cp.Variable(sizes[-1])
        self.pick = [
            sparse.eye_array(end - start, sizes[-1], k=start, format="csr")
            for start, end in zip([0, *sizes[:-1]], sizes, strict=True)
        ]
        self.demand = cp.Parameter(len(self.buses))
        output, shed, _, _ = self.pick
        bounded = sparse.vstack([-output[self.floored], output[self.capped], -shed, shed])
        self.bounds = cp.Parameter(bounded.shape[0]) if bounded.shape[0] else None

        self.constraints = self._network()
        if self.bounds is not None:
            self.constraints.append(bounded @ self.decided <= self.bounds)
        self.limits: list[tuple[Indices, Vector, cp.Constraint]] = []
        cost = self._offers() + self._overloads()
        self.program = cp.Problem(cp.Minimize(cost), self.constraints)

    def serves(self, shape: _Shape, rows: Indices) -> bool:
        pairs = zip((*shape, rows), (*self.shape, self.rows), strict=True)
        return all(np.array_equal(*pair) for pair in pairs)

    def _network(self) -> list[cp.Constraint]:
        """Balance at every bus first, as its duals are the prices."""
        problem, (output, shed, flow, angle) = self.problem, self.pick
        grid, (branch, start, end) = problem.grid, problem.network.links
        buses = sparse.eye_array(len(grid.buses), format="csr")
        across = buses[start] - buses[end]
        supply = problem.unit_injections[:, self.units] @ output + buses[self.shedding].T @ shed
        reactance = sparse.diags_array(grid.branches.working_reactance[branch] * BASE_MW)
        still = np.r_[problem.network.reference, np.flatnonzero(~grid.buses.in_service)]
        physics = sparse.vstack([across @ angle - reactance @ flow, angle[still]])
        return [
            (supply - across.T @ flow).tocsr()[self.buses] @ self.decided == self.demand,
            physics @ self.decided == np.r_[grid.branches.shift_rad[branch], np.zeros(len(still))],
        ]

    def _offers(self) -> cp.Expression:
        stairs, (output, shed, _, _) = self.problem.unit_stairs[self.units], self.pick
        prices = stairs.prices[:, 0] @ output + self.problem.rules.shed_per_mwh * shed.sum(axis=0)
        cost = prices @ self.decided
        if len(curved := np.flatnonzero(stairs.curvature)):
            squares = cp.square(output[curved] @ self.decided)
            cost += stairs.curvature[curved] * BASE_MW / 2 @ squares
        unit, segment = np.nonzero(stairs.prices[:, 1:] < HUGE)
        if len(unit):
            past = cp.pos(output[unit] @ self.decided - stairs.levels[unit, segment + 1] / BASE_MW)
            cost += np.diff(stairs.prices)[unit, segment] @ past
        return cost

    def _overloads(self) -> cp.Expression | float:
        """Adds the limits of the rows, and gives the penalty for passing them."""
        rows, steps = self.problem.rows, self.problem.rules.violation_steps
        lower, upper = rows.limits_mw(self.rows)
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        places, sign = np.r_[below, above], np.r_[-np.ones(len(below)), np.ones(len(above))]
        if not len(places):
            return 0.0
        weights = sparse.diags_array(sign) @ rows.branch_weights(self.rows)[places]
        over = (weights[:, self.branches] @ self.pick[2]) @ self.decided
        over -= np.r_[-lower[below], upper[above]] / BASE_MW
        cost, before = 0.0, 0.0
        for start_mw, price in steps or [(0.0, 0.0)]:
            passed = cp.Variable(len(places), nonneg=True) if steps else np.zeros(len(places))
            self.constraints.append(over - start_mw / BASE_MW <= passed)
            self.limits.append((places, sign, self.constraints[-1]))
            cost, before = cost + (price - before) * cp.sum(passed), price
        return cost

    def solve(
        self, load_mw: Vector, floor: Vector, ceiling: Vector, attempts: Sequence[Settings]
    ) -> Solution | str:
        self.demand.value = (load_mw + self.problem.firm_demand_mw)[self.buses] / BASE_MW
        sheddable = np.maximum(load_mw[self.shedding], 0.0)
        if self.bounds is not None:
            units = -floor[self.units[self.floored]], ceiling[self.units[self.capped]]
            self.bounds.value = np.concatenate([*units, 0 * sheddable, sheddable]) / BASE_MW
        status = "solver error"
        for settings in attempts:
            status = self._run(settings)
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE, cp.UNBOUNDED):
                break
        if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return _STATUSES.get(status, status)
        return self._solution()

    def _run(self, settings: Settings) -> str:
        try:
            with warnings.catch_warnings():
                # The status says the same, and the certificate judges the answer.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self.program.solve(solver=cp.CLARABEL, max_threads=1, warm_start=False, **settings)
        except cp.SolverError:
            return "solver error"
        return str(self.program.status)

    def _solution(self) -> Solution:
        problem, grid = self.problem, self.problem.grid
        output, shed, flow, _ = (pick @ self.decided.value * BASE_MW for pick in self.pick)
        shadow = np.zeros(len(self.rows))
        for places, sign, constraint in self.limits:
            np.add.at(shadow, places, sign * constraint.dual_value)
        priced = np.abs(shadow) > _NO_PRICE
        stairs = problem.unit_stairs[self.units]
        at_zero = (np.diff(stairs.prices) * np.maximum(-stairs.levels[:, 1:-1], 0.0)).sum()
        return Solution(
            cost=float(self.program.value) * BASE_MW + problem.cost_at_zero - at_zero,
            lmp=_scattered(self.buses, -self.constraints[0].dual_value, len(grid.buses)),
            shed=_scattered(self.shedding, np.where(shed > 1e-7, shed, 0.0), len(grid.buses)),
            unit_mw=_scattered(self.units, output, len(problem.live_units)),
            flow=_scattered(self.branches, flow, len(grid.branches)),
            rows=self.rows[priced],
            shadow_prices=shadow[priced],
        )


def _scattered(places: Indices, values: Vector, size: int) -> Vector:
    return np.bincount(places, values, size).astype(np.float64)
