import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core import Market
from pima_core.clearing.solver import search
from tests.grids import build, triangle


@pytest.mark.parametrize("method", ["certified", "reference"])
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
    assert Market(grid).clear(method="reference").path[0] == "infeasible"


def test_endless_profit_is_no_answer():
    result = Market(build([10], [(0, -np.inf, 0, 30), (0, 0, np.inf, 10)])).clear()
    assert not result.certified[0]
    assert "no least value" in result.cause[0]


def test_a_shadow_price_beyond_what_the_search_pays_is_not_taken_for_infeasible():
    # 1 part in 10,001 of the cheap unit's output crosses the weak line, which holds it to 60 MW at
    # a shadow price of 10,001 times the 4,000 $/MWh between the offers.
    lines = [(0, 1, 0.001, np.inf), (0, 1, 10.0, 60 / 10_001)]
    result = Market(build([0, 80], [(0, 0, 100, 10), (1, 0, 100, 4010)], lines)).clear()
    assert result.path[0] == "fallback"
    assert result.dispatch[0] == approx([60, 20], abs=1e-3)


def test_what_the_search_leaves_is_answered_and_certified_by_the_fallback(monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUNDS", 0)
    result = Market(triangle()).clear(pl.DataFrame({"load:3": [90.0, 20.0]}))
    assert result.path.tolist() == ["fallback", "direct"]
    assert result.certified.all()
    assert result.lmp == approx(np.array([[10, 40, 70], [10, 10, 10]]), abs=1e-5)
    assert result.binding.scenario.tolist() == [0]
