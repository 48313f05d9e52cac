"""Both certificates must be able to say no."""

from dataclasses import replace

import numpy as np
import pytest

from pima_core import Market
from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.problem.statement import problem_of
from pima_core.clearing.solver.active_set import ActiveSet
from pima_core.clearing.solver.start import Start
from pima_core.clearing.stream import Stream
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from pima_core.verify.plain_certificate import violations
from tests.grids import triangle, two_buses


def judged_on(grid, result, rules=None):
    """The faults of an answer, were it given for another grid."""
    return violations(replace(result, problem=problem_of(grid, rules or Rules())), 0)


def test_an_optimum_is_accepted():
    assert violations(Market(triangle()).clear(), 0) == []


@pytest.mark.parametrize("bus", [0, 1, 2])
def test_one_wrong_price_is_rejected(bus):
    result = Market(triangle()).clear()
    result.lmp[0, bus] += 0.001
    assert any("does not follow from the shadow prices" in fault for fault in violations(result, 0))


def test_prices_that_are_all_too_high_are_rejected():
    result = Market(triangle()).clear()
    result.lmp[:] += 0.001
    assert "generator 1 would rather make more at 10.001 $/MWh" in violations(result, 0)


def test_one_overloaded_line_is_rejected():
    faults = judged_on(triangle(limit_mw=59.999), Market(triangle(limit_mw=100)).clear())
    assert faults == ["branch 2 is over its limit by 0.001 MW, priced at 0"]


def test_a_line_overloaded_after_an_outage_is_rejected():
    grid = triangle(limit_mw=70)
    faults = judged_on(grid, Market(grid).clear(), Rules(contingencies=(0, 1)))
    assert faults == ["branch 2 after loss of 1 is over its limit by 20 MW, priced at 0"]


def test_one_unit_past_its_limit_is_rejected():
    tighter = triangle()
    tighter.generators.max_mw[0] = 59.999
    assert judged_on(tighter, Market(triangle()).clear()) == [
        "generator 1 makes 60 MW, outside 0 to 59.999"
    ]


def test_a_price_on_a_slack_line_is_rejected():
    faults = judged_on(triangle(limit_mw=51), Market(triangle()).clear())
    assert faults == ["branch 2 has a shadow price of 90 at 50 MW"]


@pytest.mark.parametrize(
    ("field", "fault"),
    [
        ("cost", "the cost is"),
        ("flow", "in fact carries"),
        ("dispatch", "out of balance"),
        ("shed", "sheds load"),
    ],
)
def test_a_wrong_number_is_rejected(field, fault):
    result = Market(triangle()).clear()
    getattr(result, field).flat[-1] += 0.5
    assert any(fault in found for found in violations(result, 0))


def test_an_answer_with_a_nan_is_rejected():
    result = Market(triangle()).clear()
    result.dispatch[0, 0] = np.nan
    assert violations(result, 0)


def fast_certificate_accepts(grid, units, line=None, resting=(0, 0)):
    """Solves one active set with no repair. `units` and `line` are the pool's positions."""
    pool = np.r_[labels_of(Family.UNIT, list(units)), labels_of(Family.LIMIT, [0] * bool(line))]
    positions = np.array([*units.values(), *[line] * bool(line)], dtype=np.int16)
    active = ActiveSet(pool, positions, np.array(resting, dtype=np.int16))
    problem = problem_of(grid, Rules())
    result = Stream(problem, Start.at(problem, active), "paper").clear(Scenarios.forecast())
    assert result.certified[0] == (not violations(result, 0))
    return result.certified[0]


def test_the_fast_certificate_accepts_the_right_active_set():
    assert fast_certificate_accepts(two_buses(50, 80, (10, 40)), {0: 1, 1: 1}, line=4)


@pytest.mark.parametrize(
    ("limit_mw", "load_mw", "units", "line", "why"),
    [
        (50, 80, {0: 1}, None, "a line outside the pool is overloaded"),
        (50, 80, {0: 1}, 3, "a line in the pool is overloaded"),
        (500, 120, {0: 1}, None, "the marginal unit is past its limit"),
        (500, 80, {1: 1}, None, "a cheaper unit outside the pool is idle"),
        (500, 80, {0: 0, 1: 1}, None, "a cheaper unit in the pool is idle"),
        (10, 80, {0: 1, 1: 1}, 2, "the line is held at the wrong limit"),
    ],
)
def test_the_fast_certificate_rejects_a_wrong_one(limit_mw, load_mw, units, line, why):
    assert not fast_certificate_accepts(two_buses(limit_mw, load_mw, (10, 40)), units, line), why


def test_the_fast_certificate_rejects_load_kept_above_the_penalty():
    assert not fast_certificate_accepts(two_buses(50, 80, (10, 20_000)), {0: 1, 1: 1}, line=4)
