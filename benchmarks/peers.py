"""The solvers that PIMA is timed against, each set up once and then given one scenario at a time.

The warm peers get every advantage: only the lines that ever bind and the buses that ever shed, no
unit that cannot move, their bounds worked out beforehand, and no flows or prices to compute.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import daqp
import highspy
import numpy as np
from scipy import sparse

from benchmarks.reduced import Reduced
from pima_core.arrays import Vector
from pima_core.clearing.reference.general_solver import Reference
from pima_core.clearing.result import Result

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


def clarabel_settings(truth: Result) -> Iterator[tuple[str, Solve]]:
    """The whole problem, compiled once by CVXPY, at Clarabel's default tolerance."""
    for refines in (True, False):
        reference = Reference(truth.problem, [{"iterative_refinement_enable": refines}])

        def solve(scenario: int, reference: Reference = reference) -> float:
            solution = reference.solve(truth.scenarios.rows(scenario, scenario + 1))
            return np.nan if isinstance(solution, str) else solution.cost

        yield f"iterative refinement {refines}", solve


def daqp_settings(reduced: Reduced) -> Iterator[tuple[str, Solve]]:
    """Its speed on a singular cost depends on its proximal weight, so several are tried."""
    sense = np.zeros(reduced.lower.shape[1], dtype=np.intc)
    sense[len(reduced.curvature)] = 5  # the balance is an equality
    # An empty Hessian selects its method for linear programs.
    hessians = [np.diag(reduced.curvature), *[np.zeros((0, 0))] * (not reduced.curvature.any())]
    for hessian, weight in product(hessians, (-1e-6, -1e-4, -1e-3, -1e-2, 1e-4, 1e-3, 1e-2, 1.0)):
        model = daqp.Model()
        model.settings = {"eps_prox": weight, "iter_limit": 100_000}
        bounds = reduced.upper[0], reduced.lower[0], sense.copy()
        if model.setup(hessian, reduced.prices[0], reduced.rows, *bounds)[0] < 0:
            continue

        def solve(case: int, model: daqp.Model = model) -> float:
            prices = {"f": reduced.prices[case]} if reduced.repriced[case] else {}
            model.update(bupper=reduced.upper[case], blower=reduced.lower[case], **prices)
            _, cost, status, _ = model.solve()
            return cost + reduced.constant[case] if status > 0 else np.nan

        yield f"eps_prox {weight:g}", solve


def highs_settings(reduced: Reduced) -> Iterator[tuple[str, Solve]]:
    """Dual simplex from the last basis; its active-set solver where costs are quadratic."""
    size, matrix = len(reduced.curvature), sparse.csr_array(reduced.rows)
    highs, every = highspy.Highs(), np.arange(size, dtype=np.int32)
    highs.silent()
    for option, value in {"threads": 1, "presolve": "off", "qp_iteration_limit": 20_000}.items():
        highs.setOptionValue(option, value)
    (lower, low), (upper, high) = (np.split(b, [size], 1) for b in (reduced.lower, reduced.upper))
    highs.addVars(size, lower[0], upper[0])
    highs.changeColsCost(size, every, reduced.prices[0])
    highs.addRows(
        len(low[0]), low[0], high[0], matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    if reduced.curvature.any():
        diagonal = np.arange(size + 1), every, reduced.curvature
        highs.passHessian(size, size, highspy.HessianFormat.kTriangular, *diagonal)
    moved, rows = (
        np.flatnonzero(((a != a[0]) | (b != b[0])).any(axis=0)).astype(np.int32)
        for a, b in ((lower, upper), (low, high))
    )
    bounds, limits = (lower[:, moved], upper[:, moved]), (low[:, rows], high[:, rows])
    bounds, limits = ([np.ascontiguousarray(each) for each in pair] for pair in (bounds, limits))

    def solve(case: int) -> float:
        highs.changeColsBounds(len(moved), moved, bounds[0][case], bounds[1][case])
        if len(rows):
            highs.changeRowsBounds(len(rows), rows, limits[0][case], limits[1][case])
        if reduced.repriced[case]:
            highs.changeColsCost(size, every, reduced.prices[case])
        highs.run()
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue() + reduced.constant[case] if optimal else np.nan

    yield "defaults", solve


COLD = "CVXPY + Clarabel"
WARM = {"DAQP": daqp_settings, "HiGHS": highs_settings}


def time_peers(truth: Result) -> dict[str, Timing]:
    """On the first scenarios of a batch."""
    reduced = Reduced.of([(truth, np.arange(1000))])
    timings = {name: quickest(settings(reduced), reduced.cost) for name, settings in WARM.items()}
    return {COLD: quickest(clarabel_settings(truth), truth.cost[:30]), **timings}


def quickest(settings: Iterable[tuple[str, Solve]], truth: Vector, budget_s: float = 2.0) -> Timing:
    """The quickest setting that is right, or else the one that is right most often."""
    timings = []
    for setting, solve in settings:
        costs = [solve(0)]
        started = time.perf_counter()
        while len(costs) < len(truth) and (
            time.perf_counter() - started < budget_s or len(costs) < 5
        ):
            costs.append(solve(len(costs)))
        seconds = (time.perf_counter() - started) / (len(costs) - 1)
        right = np.isclose(costs, truth[: len(costs)], rtol=COST_TOLERANCE, atol=0.0).mean()
        timings.append(Timing(seconds, float(right), setting))
    return min(timings, key=lambda timing: (-min(timing.right, LEAST_RIGHT), timing.seconds))
