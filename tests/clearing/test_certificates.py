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
from pima_core.grid.reserves import Product
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Ramps, Scenarios
from pima_core.verify.plain_certificate import violations
from tests.grids import build, triangle, two_buses, with_losses_at, with_reserves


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


def one_bus(load_mw=80, least_mw=0):
    return build([load_mw], [(0, least_mw, 100, 10), (0, 0, 50, 40)], zones="a")


def holding(mw=60, steps=(), **terms):
    """Only the cheap unit may hold reserve, so it backs off to hold more than 20 MW."""
    grid = with_reserves(one_bus(), [(mw, steps)], **terms)
    grid.reserves.eligible[0, 1] = False
    return Market(grid, Rules(reserves=True))


def lossy(flow_mw, offers=(10, 40)):
    return Market(with_losses_at(two_buses(500, 80, offers), [flow_mw]), Rules(losses=True))


def absorbing(price, load_mw=20):
    return Market(one_bus(load_mw, least_mw=30), Rules(surplus_per_mwh=price))


def ramping(from_mw, reach_mw=10.0):
    return Scenarios(
        (), np.empty((1, 0)), ramps=Ramps(np.array([from_mw], float), np.full(2, reach_mw))
    )


def given(column, value):
    return Scenarios((column,), np.array([[float(value)]]))


QUICK = [Product("spin", minutes=10)]
PLAIN, LINE = Market(one_bus()), Market(two_buses(50, 80, (10, 40)))


@pytest.mark.parametrize(
    ("cleared", "judged", "fault"),
    [
        (holding(60), holding(60.001), "reserve 1 is 0.001 MW short"),
        (holding(60), holding(59.999), "reserve 1 is -0.001 MW short, and priced at 30"),
        (holding(60), holding(60, ((0.0, 29.999),)), "and priced at 30"),
        (holding(60, ((0.0, 20.0),)), holding(60, ((0.0, 20.001),)), "40 MW short"),
        (holding(60), holding(60, price=0.001), "would rather trade energy and reserve"),
        (holding(60), holding(60, products=QUICK, ramp=5.999), "reserve, which it cannot"),
        (holding(30), holding(30, products=[Product("down", up=False)]), "would rather trade"),
        (lossy(80), lossy(81), "does not follow from the shadow prices"),
        (lossy(80), lossy(70), "out of balance"),
        (absorbing(100), absorbing(100.001), "the surplus at bus 1 would rather make less"),
        (absorbing(100), absorbing(99.999), "the surplus at bus 1 would rather make more"),
        (absorbing(100), absorbing(100, load_mw=20.001), "out of balance"),
    ],
)
def test_the_answer_of_a_slightly_different_market_is_rejected(cleared, judged, fault):
    result = cleared.clear()
    assert violations(result, 0) == []
    assert fault in "; ".join(violations(replace(result, problem=judged.problem), 0))


def test_a_megawatt_is_not_both_made_and_held():
    result = holding(60).clear()
    result.dispatch[0] += [0.001, -0.001]
    assert "generator 1 holds [60.0] MW of reserve, which it cannot" in violations(result, 0)


def test_reserve_from_a_unit_that_may_not_hold_it_is_rejected():
    result = holding(60).clear()
    result.awards[0, 0, 1] = 1.0
    assert violations(result, 0) == ["generator 2 holds [1.0] MW of reserve, which it cannot"]


def test_surplus_at_a_bus_that_makes_none_is_rejected():
    grid = build([0, 20], [(0, 30, 100, 10)], [(0, 1, 0.1, 50)])
    result = Market(grid, Rules(surplus_per_mwh=100)).clear()
    result.surplus[0], result.flow[0] = [0, 10], 30
    assert violations(result, 0) == ["the surplus at bus 2 makes 10 MW, outside 0 to 0"]


@pytest.mark.parametrize(
    ("market", "cleared", "judged", "fault"),
    [
        (PLAIN, ramping([60, 10]), ramping([59.999, 10]), "makes 70 MW, outside 49.999 to 69.999"),
        (PLAIN, ramping([60, 10]), ramping([60.001, 10]), "generator 1 would rather make more"),
        (PLAIN, ramping([70, 30]), ramping([70, 30.001]), "makes 20 MW, outside 20.001 to 40.001"),
        (PLAIN, given("zone:a", 90), given("zone:a", 90.001), "out of balance"),
        (PLAIN, given("load:1", 90), given("load:1", 90.001), "out of balance"),
        (PLAIN, given("available:1", 60), given("available:1", 59.999), "outside 0 to 59.999"),
        (PLAIN, given("offer:1", 2), given("offer:1", 2.001), "generator 1 would rather make less"),
        (LINE, given("rating:1", 40), given("rating:1", 39.999), "over its limit by 0.001 MW"),
        (LINE, given("out:1", 0), given("out:1", 1), "out of balance"),
        (holding(), given("reserve:1", 50), given("reserve:1", 50.001), "0.001 MW short"),
    ],
)
def test_the_answer_to_a_slightly_different_scenario_is_rejected(market, cleared, judged, fault):
    result = market.clear(cleared)
    assert violations(result, 0) == []
    assert fault in "; ".join(violations(replace(result, scenarios=judged), 0))


@pytest.mark.parametrize(
    ("market", "first", "near", "far"),
    [
        (holding(), *(given("reserve:1", mw) for mw in (10, 19.999, 20.001))),
        (holding(), *(given("reserve:1", mw) for mw in (30, 20.001, 19.999))),
        (holding(steps=((0.0, 20.0),)), *(given("reserve:1", mw) for mw in (30, 20.001, 19.999))),
        (absorbing(100), *(given("load:1", mw) for mw in (20, 29.999, 30.001))),
        (absorbing(100), *(given("load:1", mw) for mw in (40, 30.001, 29.999))),
        # Losses make the far unit's 10 $/MWh into 10 × (1 + 2 × 0.0002 × 80) = 10.32.
        (lossy(80), *(given("offer:2", price / 40) for price in (40, 10.321, 10.319))),
        (PLAIN, ramping([75, 0]), ramping([70.001, 0]), ramping([69.999, 0])),
        (PLAIN, ramping([75, 0]), ramping([89.999, 0]), ramping([90.001, 0])),
        (LINE, *(given("rating:1", mw) for mw in (50, 79.999, 80.001))),
        (LINE, *(given("rating:1", mw) for mw in (90, 80.001, 79.999))),
    ],
)
def test_the_fast_certificate_sees_where_an_active_set_stops_being_right(market, first, near, far):
    problem = market.problem_for(first.columns)
    start = Start.cold(problem, first).around(first)
    for scenario, right in ((near, True), (far, False)):
        result = Stream(problem, start, "paper").clear(scenario)
        assert result.certified[0] == right
        assert (violations(result, 0) == []) == right
