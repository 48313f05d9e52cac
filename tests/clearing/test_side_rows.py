"""A new kind of row needs no change to any solver: here, a cap on the joint output of two units."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.curves import Curves
from pima_core.clearing.problem.statement import problem_of
from pima_core.clearing.stream import Stream
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from tests.grids import build

UNITS = [(0, 0, 50, 10), (1, 0, 50, 20), (1, 0, 100, 40)]
LOADS = Scenarios(("load:2",), np.array([[55.0], [90.0]]))


def cleared(method, cap_mw, steps=(), units=UNITS):
    """The result, and the cap's shadow prices. The line holds the cheapest unit to 45 MW."""
    problem = problem_of(build([0, 0], units, [(0, 1, 0.1, 45)]), Rules(), LOADS.columns)
    weights = sparse.csr_array(([1.0, 1.0], ([0, 0], [0, 1])), shape=(1, len(problem.columns)))
    cap = Curves.of_limits(Affine.fixed([-np.inf]), Affine.fixed([cap_mw]), steps)
    problem = problem.with_side_rows(weights, cap)
    result = Stream(problem, method=method).clear(LOADS)
    return result, result.row_prices(problem.side_rows.labels)[:, 0]


@pytest.mark.parametrize("method", ["certified", "reference"])
def test_a_full_cap_calls_on_a_dearer_unit(method):
    result, shadow_price = cleared(method, 60)
    assert result.dispatch == approx(np.array([[45, 10, 0], [45, 15, 30]]))
    assert result.lmp == approx(np.array([[10, 20], [30, 40]]))
    assert result.cost == approx([650, 1950])
    assert shadow_price == approx([0, 20])


@pytest.mark.parametrize("method", ["certified", "reference"])
def test_a_soft_cap_is_passed_while_that_is_cheaper(method):
    result, shadow_price = cleared(method, 60, steps=[(0.0, 5.0), (10.0, 100.0)])
    assert result.dispatch[1] == approx([45, 25, 20])
    assert result.cost[1] == approx(450 + 500 + 800 + 10 * 5)
    assert shadow_price[1] == approx(20)


@pytest.mark.parametrize("method", ["certified", "reference"])
def test_a_cap_below_the_units_minimum_is_proven_infeasible(method):
    result, _ = cleared(method, 30, units=[(0, 20, 50, 10), (1, 20, 50, 20), UNITS[2]])
    assert result.path.tolist() == ["infeasible"] * 2


def test_the_fast_certificate_judges_the_cap_and_the_plain_one_must_be_taught_it():
    fast, general = cleared("certified", 60)[0], cleared("reference", 60)[0]
    assert fast.certified.all() and "fallback" not in fast.path
    assert general.certified.tolist() == [True, False]
