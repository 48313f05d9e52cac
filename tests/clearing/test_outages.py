"""N-1 security against a model that writes out every outage network in full."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from benchmarks.public_grids import scenarios, windy_grid
from pima_core import Market
from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.solver.start import Start
from pima_core.clearing.stream import Stream
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from tests.grids import build, triangle

# A ring of five with two chords, and a spur whose loss would split the grid.
LINES = [
    *[(0, 1, 0.10, 90), (1, 2, 0.15, 70), (2, 3, 0.10, 60), (3, 4, 0.20, 60), (4, 0, 0.12, 90)],
    *[(0, 2, 0.25, 60), (1, 3, 0.30, 50), (4, 5, 0.10, 80)],
]
UNITS = [
    (0, 0, 300, 10.0, 0.01),
    (2, 0, 150, 35.0, 0.03),
    (3, 0, 150, 50.0, 0.02),
    (5, 0, 60, 28.0, 0.05),
]
SPUR = 7


def in_full(loads, emergency_mw):
    """Dispatch and prices, with angles of its own for the intact network and for each outage."""
    output, extra = cp.Variable(len(UNITS)), cp.Variable(len(loads))
    at_bus = np.eye(len(loads))[:, [unit[0] for unit in UNITS]]
    pinned = extra == 0
    constraints = [pinned, output >= 0, output <= [unit[2] for unit in UNITS]]
    for lost in [None, *range(SPUR)]:
        kept = [number for number in range(len(LINES)) if number != lost]
        across = np.array(
            [np.eye(len(loads))[LINES[k][0]] - np.eye(len(loads))[LINES[k][1]] for k in kept]
        )
        flow = np.diag([1 / LINES[k][2] for k in kept]) @ across @ cp.Variable(len(loads))
        limits = np.array([LINES[k][3] if lost is None else emergency_mw[k] for k in kept])
        constraints += [across.T @ flow == at_bus @ output - loads - extra, cp.abs(flow) <= limits]
    cost = sum(
        price * output[k] + square * output[k] ** 2 for k, (*_, price, square) in enumerate(UNITS)
    )
    cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL, tol_gap_rel=1e-11, tol_feas=1e-11)
    return output.value, -pinned.dual_value


@pytest.mark.parametrize("method", ["certified", "reference"])
@pytest.mark.parametrize("loads", [[0, 70, 60, 80, 40, 10], [20, 90, 30, 110, 70, 0]])
def test_dispatch_and_prices_equal_those_of_the_full_model(loads, method):
    units = [
        (bus, low, high, Offer((price,), quadratic=square))
        for bus, low, high, price, square in UNITS
    ]
    grid = build(loads, units, LINES)
    grid.branches.rate_c_mw[0] = 95.0
    rules = Rules(contingencies=tuple(range(len(LINES))), emergency_factor=1.15)
    market = Market(grid, rules)
    result = market.clear(method=method)

    dispatch, prices = in_full(np.array(loads), [95.0, *(1.15 * line[3] for line in LINES[1:])])
    assert result.certified[0]
    assert result.dispatch[0] == approx(dispatch, abs=1e-4)
    assert result.lmp[0] == approx(prices, abs=1e-4)
    assert any("after loss of" in name for name in market.problem.rows.names(result.binding.row))
    assert market.problem.rows.skipped.tolist() == [SPUR]


def test_rounding_in_a_crowded_repair_is_mended_without_the_general_solver():
    # Over a hundred rows bind, many of them nearly alike, so the repair's inverse drifts.
    grid = windy_grid("case2000_goc")
    steps = ((0.0, 350.0), (5.0, 1175.0), (20.0, 4000.0))
    rules = Rules(10_000, steps, tuple(range(len(grid.branches))), emergency_factor=1.2)
    result = Market(grid, rules).clear(scenarios(grid, 1500, 3))
    assert result.certified.all()
    assert set(result.path) <= {"direct", "repaired"}


def test_a_basis_past_a_limit_that_a_row_lacks_is_put_within_its_limits():
    # As when an overloaded branch goes out of service between two intervals.
    problem = Market(triangle(limit_mw=np.inf), Rules(violation_steps=((0.0, 500.0),))).problem
    active = Start.cold(problem, Scenarios.forecast()).active
    overloaded = active.joined_by(problem, labels_of(Family.LIMIT, [1]))
    overloaded.positions[-1] = problem.flow_limits.slack_position + 2
    result = Stream(problem, Start.at(problem, overloaded)).clear(Scenarios.forecast())
    assert (result.path[0], result.certified[0]) == ("direct", True)
