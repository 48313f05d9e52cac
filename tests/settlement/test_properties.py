"""In the triangle, line 1-3 carries 2/3 of what bus 1 sends to bus 3, and 1/3 of what bus 2 does.

With 90 MW of load and a limit of 50, the units make 60 and 30, prices are 10, 40 and 70, and the
line's shadow price is 90.
"""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.curves import Curves
from pima_core.grid.model import DcLine
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from pima_core.market import Market
from pima_core.settlement.properties import market_properties
from tests.grids import build, random_grid, triangle

LINES = [(0, 1, 0.1, np.inf), (0, 2, 0.1, 50), (1, 2, 0.1, np.inf)]


def properties(result):
    return market_properties(result).row(0, named=True)


def test_an_optimum_has_every_property():
    # Load pays 90 · 70 = 6,300; the units get 60 · 10 + 30 · 40 = 1,800; the rest is 90 · 50.
    assert properties(Market(triangle()).clear()) == {
        "scenario": "0",
        "congestion_rent": approx(4500),
        "revenue_surplus": approx(4500),
        "revenue_adequate": True,
        "cost_recovered": True,
        "make_whole": approx(0, abs=1e-6),
        "duality_gap": approx(0, abs=1e-6),
        "strong_duality": True,
    }


def test_a_wrong_guess_breaks_revenue_adequacy():
    # The second unit's marginal cost equals its output. The line binds at the forecast of 90 MW,
    # but not at 80. Guessing that it still does gives 70 and 10 MW, and prices of 20, 10 and 0.
    market = Market(triangle(offers=(20, Offer((0.0,), quadratic=0.5))))
    milder = pl.DataFrame({"load:3": [80.0]})
    guessed = market.clear(milder, method="paper")
    found = properties(guessed)
    assert guessed.lmp[0] == approx([20, 10, 0], abs=1e-6)
    assert found["revenue_surplus"] == approx(80 * 0 - 70 * 20 - 10 * 10)
    assert not found["revenue_adequate"]
    assert found["cost_recovered"]
    # Its shadow price of −30 belongs to the lower limit, 100 MW away.
    assert found["duality_gap"] == approx(30 * 100)
    assert not found["strong_duality"]
    assert properties(market.clear(milder))["revenue_adequate"]


def test_a_price_below_a_free_units_offer_breaks_cost_recovery():
    result = Market(triangle(limit_mw=500)).clear()
    found = properties(replace(result, lmp=np.full((1, 3), 8.0)))
    assert not found["cost_recovered"]
    assert found["make_whole"] == approx(2 * 90)
    assert found["duality_gap"] == approx(2 * 90)
    assert found["revenue_adequate"]


def test_a_unit_at_its_minimum_is_made_whole_and_fails_nothing():
    dear = Offer((40.0,), fixed_per_h=100.0)
    found = properties(
        Market(build([0, 0, 60], [(0, 0, 200, 10), (1, 20, 200, dear)], LINES)).clear()
    )
    assert found["make_whole"] == approx(20 * (40 - 10) + 100)
    assert found["cost_recovered"]
    assert found["strong_duality"]


def test_a_load_that_pays_more_than_it_bid_breaks_cost_recovery():
    result = Market(build([0, 0, 0], [(0, 0, 200, 10), (2, -30, 0, 25)], LINES)).clear()
    assert result.dispatch[0] == approx([30, -30])
    assert properties(result)["cost_recovered"]
    assert not properties(replace(result, lmp=np.full((1, 3), 26.0)))["cost_recovered"]


def test_an_optimum_that_sheds_load_is_not_revenue_adequate():
    # 10 MW are shed at 1,000 $/MWh. Every price is 1,000, so there is no rent to pay for that.
    grid = build([0, 0, 50], [(0, 0, 20, 10), (1, 0, 20, 40)], LINES)
    found = properties(Market(grid, Rules(shed_per_mwh=1000)).clear())
    assert found["congestion_rent"] == approx(0, abs=1e-6)
    assert found["revenue_surplus"] == approx(-10_000)
    assert not found["revenue_adequate"]
    assert found["strong_duality"]


def test_wind_is_paid_for_all_it_could_make_and_its_curtailment_is_penalised():
    # 75 MW of wind fit. Its price is −20, so what it leaves unused nets to nothing.
    grid = build([0, 0, 90], [(0, 0, 100, 0), (2, 0, 200, 40)], LINES, fuels=["wind", "gas"])
    grid.generators.curtailment_per_mwh[0] = 20
    result = Market(grid).clear()
    found = properties(result)
    assert result.lmp[0] == approx([-20, 10, 40])
    assert found["congestion_rent"] == found["revenue_surplus"] == approx(75 * 60)
    assert found["strong_duality"]
    # At a price of 0 there, 25 MW are curtailed at a penalty that nothing offsets.
    wrong = properties(replace(result, lmp=np.array([[0.0, 10.0, 40.0]])))
    assert wrong["congestion_rent"] - wrong["revenue_surplus"] == approx(25 * 20)


def test_a_phase_shifter_can_make_rent_negative():
    # The shifter drives 60 MW round the loop, over a limit of 50. Bus 3 must send 15 MW back.
    grid = build([30, 0, 0], [(0, 0, 200, 10), (2, 0, 200, 40)], LINES)
    grid.branches.shift_rad[1] = -0.18
    found = properties(Market(grid).clear())
    assert found["congestion_rent"] == approx(-15 * 30)
    assert not found["revenue_adequate"]
    assert found["strong_duality"]


def test_a_dc_line_adds_its_price_difference_to_the_rent():
    # 10 MW on it leave 80 for the AC lines: 70 from bus 1 and 10 from bus 2, at the same prices.
    grid = replace(triangle(), dc_lines=(DcLine("dc", 0, 2, 0, 10),))
    found = properties(Market(grid).clear())
    assert found["congestion_rent"] == approx(90 * 50 + 10 * (70 - 10))
    assert found["strong_duality"]


def test_a_scenario_without_an_answer_has_no_properties():
    grid = build([0, 0, 90], [(0, 40, 200, 10), (1, 0, 200, 40)], LINES)
    table = market_properties(Market(grid).clear(pl.DataFrame({"load:3": [90.0, 5.0]})))
    assert table.row(0, named=True)["strong_duality"]
    assert set(table.drop("scenario").row(1)) == {None}


@pytest.mark.parametrize("steps", [(), ((0.0, 30.0), (5.0, 400.0))])
def test_every_certified_answer_on_random_grids_has_strong_duality(steps):
    checked = 0
    for seed in range(60):
        grid = random_grid(seed)
        outages = tuple(range(len(grid.branches))) if seed % 3 == 0 else ()
        market = Market(grid, Rules(violation_steps=steps, contingencies=outages))
        result = market.clear(pl.DataFrame({"available:1": [0.0, 35.0], "load:1": [15.0, 70.0]}))
        table = market_properties(result).filter(result.certified)
        assert table["strong_duality"].all() and table["cost_recovered"].all(), seed
        checked += len(table)
    assert checked > 50


def test_offers_side_by_side_agree_with_each_alone():
    each = [Offer((10.0,)), Offer((5.0,), (), 0.1, 50.0), Offer((0.0, 10.0, 25.0), (20.0, 40.0))]
    lower, upper, values = np.full(3, -10.0), np.full(3, 60.0), np.empty(0)
    curves = Curves.of_offers(each, Affine.fixed(lower), Affine.fixed(upper))
    mw = np.linspace(-10, 60, 141)
    costs = np.column_stack([offer.cost(mw) for offer in each])
    assert curves.offer_cost(values, np.tile(mw[:, None], 3)) == approx(costs)
    for price in (-3.0, 8.0, 10.0, 30.0):
        best = curves.best_level(values, np.full(3, price), lower, upper)
        profit = price * best - curves.offer_cost(values, best)
        assert profit == approx((price * mw[:, None] - costs).max(axis=0))
