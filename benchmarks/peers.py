"""The solvers that PIMA is timed against, each set up once and then given one scenario at a time.

The warm peers get every advantage: only the lines that ever bind and the buses that ever shed, no
unit that cannot move, their bounds worked out beforehand, and no flows or prices to compute.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import daqp
import highspy
import numpy as np
from scipy import sparse

from pima_core.arrays import Matrix, Vector
from pima_core.clearing.reference.general_solver import Reference
from pima_core.clearing.result import Result
from pima_core.grid.scenarios import ColumnMap

Solve = Callable[[int], float]
"""From a scenario's number to its cost in $/h; NaN where the solver failed."""

COST_TOLERANCE = 1e-6
LEAST_RIGHT = 0.99
"""A setting counts if it gets this share of its scenarios right."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    """Per scenario, the first aside."""
    right: float
    setting: str


@dataclass(frozen=True)
class Reduced:
    """Minimise ½ xᵀ diag(curvature) x + pricesᵀ x + constant; bounds are on x, then `rows` · x."""

    curvature: Vector
    prices: Vector
    constant: float
    rows: Matrix
    lower: Matrix
    """By scenario."""
    upper: Matrix

    @classmethod
    def of(cls, truth: Result, count: int) -> "Reduced":
        """For the first `count` scenarios of a grid with one island, and polynomial costs."""
        problem, values = truth.problem, truth.scenarios.values[:count]
        stairs, columns = problem.unit_stairs, ColumnMap.of(problem.grid, truth.scenarios.columns)
        (floor, ceiling), load = columns.limits_mw(values), columns.load_mw(values)
        moves, sheds = (floor < ceiling).any(axis=0), np.flatnonzero(truth.shed.any(axis=0))
        lines = np.unique(truth.binding.row)
        factors = np.vstack([np.ones(load.shape[1]), problem.rows.shift_factors(lines)])
        fixed = floor[0] * ~moves
        level = (problem.unit_injections @ fixed - load - problem.firm_demand_mw) @ factors.T
        level[:, 1:] += problem.rows.offset_mw(lines)
        low, high = (np.r_[0.0, limit] - level for limit in problem.rows.limits_mw(lines))
        return cls(
            np.r_[stairs.curvature[moves], np.zeros(len(sheds))],
            np.r_[stairs.prices[moves, 0], np.full(len(sheds), problem.rules.shed_per_mwh)],
            problem.cost_at_zero + (stairs.prices[:, 0] + stairs.curvature * fixed / 2) @ fixed,
            factors[:, np.r_[problem.grid.generators.bus[moves], sheds]].copy(order="C"),
            np.hstack([floor[:, moves], np.zeros((count, len(sheds))), low]),
            np.hstack([ceiling[:, moves], np.maximum(load[:, sheds], 0.0), high]),
        )


def clarabel_settings(truth: Result, count: int) -> Iterator[tuple[str, Solve]]:
    """The whole problem, compiled once by CVXPY, at Clarabel's default tolerance."""
    columns = ColumnMap.of(truth.problem.grid, truth.scenarios.columns)
    values = truth.scenarios.values[:count]
    (floor, ceiling), load = columns.limits_mw(values), columns.load_mw(values)
    for refines in (True, False):
        reference = Reference(truth.problem, [{"iterative_refinement_enable": refines}])

        def solve(scenario: int, reference: Reference = reference) -> float:
            solution = reference.solve(load[scenario], floor[scenario], ceiling[scenario])
            return np.nan if isinstance(solution, str) else solution.cost

        yield f"iterative refinement {refines}", solve


def daqp_settings(truth: Result, count: int) -> Iterator[tuple[str, Solve]]:
    """Its speed on a singular cost depends on its proximal weight, so several are tried."""
    reduced = Reduced.of(truth, count)
    sense = np.zeros(reduced.lower.shape[1], dtype=np.intc)
    sense[len(reduced.prices)] = 5  # the balance is an equality
    # An empty Hessian selects its method for linear programs.
    hessians = [np.diag(reduced.curvature), *[np.zeros((0, 0))] * (not reduced.curvature.any())]
    for hessian, weight in product(hessians, (-1e-6, -1e-4, -1e-3, -1e-2, 1e-4, 1e-3, 1e-2, 1.0)):
        model = daqp.Model()
        model.settings = {"eps_prox": weight, "iter_limit": 100_000}
        bounds = reduced.upper[0], reduced.lower[0], sense.copy()
        if model.setup(hessian, reduced.prices, reduced.rows, *bounds)[0] < 0:
            continue

        def solve(scenario: int, model: daqp.Model = model) -> float:
            model.update(bupper=reduced.upper[scenario], blower=reduced.lower[scenario])
            _, cost, status, _ = model.solve()
            return cost + reduced.constant if status > 0 else np.nan

        yield f"eps_prox {weight:g}", solve


def highs_settings(truth: Result, count: int) -> Iterator[tuple[str, Solve]]:
    """Dual simplex from the last basis; its active-set solver where costs are quadratic."""
    reduced = Reduced.of(truth, count)
    size, matrix = len(reduced.prices), sparse.csr_array(reduced.rows)
    highs = highspy.Highs()
    highs.silent()
    for option, value in {"threads": 1, "presolve": "off", "qp_iteration_limit": 20_000}.items():
        highs.setOptionValue(option, value)
    (lower, low), (upper, high) = (np.split(b[0], [size]) for b in (reduced.lower, reduced.upper))
    highs.addVars(size, lower, upper)
    highs.changeColsCost(size, np.arange(size), reduced.prices)
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if reduced.curvature.any():
        diagonal = np.arange(size + 1), np.arange(size), reduced.curvature
        highs.passHessian(size, size, highspy.HessianFormat.kTriangular, *diagonal)
    moved = np.flatnonzero(np.ptp(reduced.upper, axis=0)[:size]).astype(np.int32)
    bounds = reduced.lower[:, moved].copy(), reduced.upper[:, moved].copy()

    def solve(scenario: int) -> float:
        highs.changeColsBounds(len(moved), moved, bounds[0][scenario], bounds[1][scenario])
        highs.run()
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue() + reduced.constant if optimal else np.nan

    yield "defaults", solve


PEERS = {
    "CVXPY + Clarabel": (clarabel_settings, 30),
    "DAQP": (daqp_settings, 1000),
    "HiGHS": (highs_settings, 1000),
}


def time_peer(name: str, truth: Result, budget_s: float = 2.0) -> Timing:
    """The quickest setting that is right, or else the one that is right most often."""
    settings, count = PEERS[name]
    timings = []
    for setting, solve in settings(truth, count):
        costs = [solve(0)]
        started = time.perf_counter()
        while len(costs) < count and (time.perf_counter() - started < budget_s or len(costs) < 5):
            costs.append(solve(len(costs)))
        seconds = (time.perf_counter() - started) / (len(costs) - 1)
        right = np.isclose(costs, truth.cost[: len(costs)], rtol=COST_TOLERANCE, atol=0.0).mean()
        timings.append(Timing(seconds, float(right), setting))
    return min(timings, key=lambda timing: (-min(timing.right, LEAST_RIGHT), timing.seconds))
