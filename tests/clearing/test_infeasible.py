import shutil
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core import Market
from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.reference import fallback
from pima_core.clearing.reference.general_solver import Reference
from pima_core.clearing.solver import search
from pima_core.clearing.solver.infeasible import proves_infeasible, proves_unbounded
from pima_core.grid.model import DcLine
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Ramps, Scenarios
from pima_core.study.runner import StudyRunner
from tests.clearing.penalties import faults, penalty_market
from tests.grids import build, triangle, with_losses_at, with_reserves

BOTH_METHODS = pytest.mark.parametrize("method", ["certified", "reference"])
FORECAST = Scenarios.forecast()


@BOTH_METHODS
def test_minimum_output_above_demand_names_the_island_and_spares_the_batch(method):
    grid = build([50, 30], [(0, 0, 100, 10), (1, 20, 100, 30)])
    result = Market(grid).clear(pl.DataFrame({"load:2": [30.0, 5.0, 40.0]}), method=method)
    assert result.certified.tolist() == [True, False, True]
    assert result.path[1] == "infeasible"
    assert result.cause.tolist() == [
        None,
        "minimum output of 20 MW is above demand of 5 MW in the island of bus 2",
        None,
    ]
    assert result.cost == approx([1400, np.nan, 1700], nan_ok=True)
    assert np.isnan(result.lmp[1]).all() and np.isnan(result.dispatch[1]).all()


def test_a_shunt_that_nothing_can_feed_is_the_cause():
    grid = build([50], [(0, 0, 3, 10)])
    grid.buses.shunt_mw[0] = 4.0
    assert "at most 3 MW is below the 4 MW that cannot be shed" in Market(grid).clear().cause[0]


@pytest.mark.parametrize("least_mw", [80.0, 50.01])
def test_a_line_too_weak_for_a_units_minimum_is_the_cause(least_mw):
    grid = build([0, 100], [(0, least_mw, 100, 10), (1, 0, 100, 40)], [(0, 1, 0.1, 50)])
    result = Market(grid).clear()
    assert result.path[0] == "infeasible"
    assert f"branch 1 over its limit by {least_mw - 50:.6g} MW" in result.cause[0]
    general = Market(grid).clear(method="reference")
    assert general.path[0] == "infeasible"
    assert general.cause[0] == "no dispatch meets every limit; each leaves branch 1 over its limit"


def weak_line(least_mw):
    return build([0, 100], [(0, least_mw, 100, 10), (1, 0, 100, 40)], [(0, 1, 0.1, 50)])


def by_headroom(margin_mw):
    # Shedding makes room for reserve, but the first unit cannot go below 20 MW.
    grid = with_reserves(weak_line(20), [(180 - margin_mw, ())])
    return Market(grid, Rules(reserves=True, surplus_per_mwh=500)), FORECAST


def by_ramp(margin_mw):
    ramps = Ramps(np.array([[60 - margin_mw, np.nan]]), np.array([10.0, 10.0]))
    return Market(weak_line(0)), Scenarios((), np.empty((1, 0)), ramps=ramps)


def by_losses(margin_mw):
    # Half of the line's 0.5 MW of losses is drawn at the first bus.
    grid = with_losses_at(weak_line(50.25 - margin_mw), [50.0])
    return Market(grid, Rules(losses=True)), FORECAST


def by_shunt(margin_mw):
    # Surplus is absorbed without limit, which is no help to a bus that lacks power.
    grid = build([0, 0], [(0, 0, 100, 10)], [(0, 1, 0.1, 50)])
    grid.buses.shunt_mw[1] = 50 - margin_mw
    return Market(grid, Rules(surplus_per_mwh=100)), FORECAST


def by_dc_line(margin_mw):
    # The line could take 30 MW from the first island, but the second needs only 20.
    line = DcLine("dc", 0, 1, 0.0, 30.0, True, 0.0, 0.0)
    return Market(build([0, 20], [(0, 20 - margin_mw, 100, 10)], dc_lines=[line])), FORECAST


@BOTH_METHODS
@pytest.mark.parametrize("market", [by_headroom, by_ramp, by_losses, by_shunt, by_dc_line])
def test_a_kilowatt_decides_between_a_certificate_and_a_proof_of_none(market, method):
    inside, outside = (
        each.clear(scenario, method=method) for each, scenario in (market(0.001), market(-0.001))
    )
    assert inside.certified[0]
    assert outside.path[0] == "infeasible" and "no dispatch meets every limit" in outside.cause[0]


@pytest.mark.parametrize(
    ("least_mw", "energy", "price", "proven"),
    [
        (80, -1, -1, True),
        (50, -1, -1, False),
        (80, -1, 1, False),
        (80, 0, 0, False),
        (80, 1e9, 0, False),
    ],
)
def test_only_the_right_prices_on_an_infeasible_grid_are_a_proof(least_mw, energy, price, proven):
    # At −1 $/MWh at the first bus and 0 at the second, the unit loses more than the line's rent.
    problem, line = Market(weak_line(least_mw)).problem, labels_of(Family.LIMIT, [0])
    assert proves_infeasible(problem, FORECAST, np.r_[energy], line, -np.r_[price]) == proven


def trade(limit_mw=np.inf, bid=30, offer=10, most_mw=np.inf):
    """A buyer at the first bus and a seller at the second."""
    return build([10, 0], [(0, -np.inf, 0, bid), (1, 0, most_mw, offer)], [(0, 1, 0.1, limit_mw)])


ENDLESS = [Market(trade()), Market(trade(50), Rules(violation_steps=((0.0, 19.0),)))]
BOUNDED = [
    (Market(trade(50)), 50),
    (Market(trade(50), Rules(violation_steps=((0.0, 5.0), (10.0, 21.0)))), 60),
    (Market(trade(offer=Offer((10.0,), quadratic=0.01))), 1000),
    (Market(trade(most_mw=5e7)), 5e7),
    (Market(trade(bid=9)), 10),
]


@BOTH_METHODS
@pytest.mark.parametrize("market", ENDLESS)
def test_endless_profit_is_no_answer(market, method):
    result = market.clear(method=method)
    assert not result.certified[0]
    assert "no least value" in result.cause[0]


@BOTH_METHODS
@pytest.mark.parametrize(("market", "sold_mw"), BOUNDED)
def test_a_profit_that_anything_ends_is_an_answer(market, sold_mw, method):
    result = market.clear(method=method)
    assert result.certified[0]
    assert result.dispatch[0, 1] == approx(sold_mw)
    assert not proves_unbounded(market.problem, FORECAST, np.r_[0, 10, 0, 0], np.r_[-1, 1, 0, 0])


@pytest.mark.parametrize(
    ("levels", "ray", "proven"),
    [([0, 10], [-1, 1], True), ([0, 11], [-1, 1], False), ([0, 10], [-1, 0.5], False)],
)
def test_a_ray_must_start_in_balance_and_stay_so(levels, ray, proven):
    problem = ENDLESS[0].problem
    assert proves_unbounded(problem, FORECAST, np.r_[levels, 0, 0], np.r_[ray, 0, 0]) == proven


@pytest.mark.parametrize("status", ["infeasible", "unbounded", "solver error"])
def test_the_general_solvers_word_is_not_taken(monkeypatch, status):
    monkeypatch.setattr(Reference, "solve", lambda *_: status)
    assert faults(*penalty_market(len(status), count=2))[0] == []

    monkeypatch.setattr(fallback, "crossover", lambda *_: [])
    result = Market(triangle()).clear(method="reference")
    assert (result.path[0], result.certified[0]) == ("unsolved", False)
    assert result.cause[0].startswith("no answer was found")
    assert np.isnan(result.cost[0])


def test_a_dear_penalty_does_not_turn_the_padding_of_an_offer_into_a_price():
    # 1e20 less 9,999 rounds to below 1e20, and must not then pass for the dearest price.
    units = [(0, 0, 50, 0), (0, 0, 50, Offer((10.0, 20.0), (25.0,)))]
    grid = build([80], units, fuels=["wind", "coal"])
    grid.generators.curtailment_per_mwh[0] = 9999.0
    assert Market(grid).problem.overload_per_mwh == 1000 * 10_000


@BOTH_METHODS
def test_a_rating_below_the_flow_that_an_angle_limit_forces_is_the_cause(method):
    grid = weak_line(0)
    grid.branches.min_angle_rad[0] = 0.03  # 30 MW
    result = Market(grid).clear(pl.DataFrame({"rating:1": [40.0, 20.0]}), method=method)
    assert result.certified.tolist() == [True, False]
    assert result.path[1] == "infeasible" and "branch 1" in result.cause[1]


def test_spill_nearly_as_dear_as_shedding_is_cleared(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "studies/high-spill-penalty", tmp_path / "study")
    study, day = StudyRunner.open(tmp_path / "study"), date(2020, 8, 12)
    study.commit(day)
    outcome = study.replay(day, [21, 22]).outcome
    assert outcome.certified == outcome.count == 24
    assert "fallback" not in outcome.paths
    assert study.store.load("intervals", day, "replay").frame["shed_mw"][12] == approx(
        267.9, abs=0.05
    )


def test_a_shadow_price_beyond_what_the_search_pays_is_not_taken_for_infeasible():
    # 1 part in 10,001 of the cheap unit's output crosses the weak line, which holds it to 60 MW at
    # a shadow price of 10,001 times the 4,000 $/MWh between the offers.
    lines = [(0, 1, 0.001, np.inf), (0, 1, 10.0, 60 / 10_001)]
    result = Market(build([0, 80], [(0, 0, 100, 10), (1, 0, 100, 4010)], lines)).clear()
    assert result.path[0] == "fallback"
    assert result.dispatch[0] == approx([60, 20], abs=1e-6)
    assert result.certified[0]


def test_what_the_search_leaves_is_answered_and_certified_by_the_fallback(monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUNDS", 0)
    result = Market(triangle()).clear(pl.DataFrame({"load:3": [90.0, 20.0]}))
    assert result.path.tolist() == ["fallback", "direct"]
    assert result.certified.all()
    assert result.lmp == approx(np.array([[10, 40, 70], [10, 10, 10]]), abs=1e-5)
    assert result.binding.scenario.tolist() == [0]
