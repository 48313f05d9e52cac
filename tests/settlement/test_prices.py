"""The triangle's prices are 10, 40 and 70, and line 1-3, its branch 2, has a shadow price of 90."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.grid.model import Hub
from pima_core.grid.places import Places
from pima_core.grid.rules import Rules
from pima_core.market import Market
from pima_core.settlement.prices import explain_price
from tests.grids import build, random_grid, triangle


def test_the_full_line_explains_the_dear_bus():
    assert explain_price(Market(triangle()).clear(), 3).rows() == [
        ("energy", None, None, approx(10)),
        ("branch 2", approx(-2 / 3), approx(90), approx(60)),
    ]


def test_a_scenario_is_chosen_by_its_name_or_its_row():
    scenarios = pl.DataFrame({"scenario": ["mild", "hot"], "load:3": [30.0, 90.0]})
    result = Market(triangle()).clear(scenarios)
    assert explain_price(result, "2", "mild")["price_per_mwh"].to_list() == approx([10])
    assert explain_price(result, "2", 1)["price_per_mwh"].to_list() == approx([10, 30])


def test_a_constraint_after_an_outage_is_named_with_it():
    # With line 2-3 lost, all that reaches bus 3 takes line 1-3, so its own unit makes the rest.
    lines = [(0, 1, 0.1, np.inf), (0, 2, 0.1, 50), (1, 2, 0.1, np.inf)]
    grid = build([0, 0, 70], [(0, 0, 200, 10), (2, 0, 200, 40)], lines)
    why = explain_price(Market(grid, Rules(contingencies=(2,))).clear(), 3)
    assert why.row(1) == ("branch 2 after loss of 3", approx(-1), approx(30), approx(30))


def test_components_add_up_to_the_price_on_random_grids():
    congested = 0
    for seed in range(40):
        result = Market(random_grid(seed), Rules(violation_steps=((0.0, 500.0),))).clear()
        for bus in np.flatnonzero(np.isfinite(result.lmp[0])):
            parts = explain_price(result, bus + 1)["price_per_mwh"]
            assert parts.sum() == approx(result.lmp[0, bus], abs=1e-5), seed
            congested += len(parts) > 1
    assert congested > 20


@pytest.mark.parametrize(
    ("bus", "scenario", "message"),
    [
        ("33", 0, '"33" is not a bus of this result. Did you mean "3"'),
        (3, 1, "no scenario 1: the rows go from 0 to 0"),
        (3, "hot", '"hot" is not a scenario'),
    ],
)
def test_an_unknown_bus_or_scenario_is_refused(bus, scenario, message):
    with pytest.raises(InputError, match=message):
        explain_price(Market(triangle()).clear(), bus, scenario)


def test_a_bus_without_a_price_says_why():
    result = Market(build([10, 0, 5], [(0, 0, 50, 10)], [(0, 1, 0.1, 50)])).clear()
    with pytest.raises(InputError, match="no generator can reach it"):
        explain_price(result, 3)


def test_a_zones_price_is_weighted_by_load():
    zones = Places.of(build([0] * 3, [], zones="BAB"))
    prices = zones.prices(np.array([[10.0, 40.0, 70.0]]), np.array([[30.0, 5.0, 90.0]]))
    assert zones.names == ("B", "A")
    assert prices[0] == approx([(300 + 6300) / 120, 40])


def test_a_zone_without_load_has_the_plain_mean_and_one_without_prices_has_none():
    zones = Places.of(build([0] * 3, [], zones="AAB"))
    prices = zones.prices(np.array([[10.0, 40.0, np.nan]]), np.array([[0.0, -5.0, 90.0]]))
    assert prices[0] == approx([25, np.nan], nan_ok=True)


def test_a_hub_keeps_its_own_weights_whatever_the_load_and_skips_a_bus_with_no_price():
    hubs = (Hub("A", (0, 1, 2), (2.0, 1.0, 1.0)), Hub("far", (2,), (1.0,)))
    places = Places.of(replace(build([0] * 3, [], zones="AAA"), hubs=hubs))
    lmp = np.array([[10.0, 40.0, 80.0], [10.0, 40.0, np.nan]])
    prices = places.prices(lmp, np.array([[0.0, 30.0, 10.0]]))
    assert places.keys == [("zone", "A"), ("hub", "A"), ("hub", "far")]
    assert prices == approx(np.array([[50, 35, 80], [40, 20, np.nan]]), nan_ok=True)


def test_a_hubs_price_is_explained_like_a_buss():
    result = Market(replace(triangle(), hubs=(Hub("east", (1, 2), (3.0, 1.0)),))).clear()
    assert explain_price(result, "east").rows() == [
        ("energy", None, None, approx(10)),
        ("branch 2", approx(-(3 * 1 / 3 + 2 / 3) / 4), approx(90), approx(37.5)),
    ]
    with pytest.raises(InputError, match=r'not a bus or hub of this result\. Did you mean "east"'):
        explain_price(result, "eats")


def test_a_scenario_with_a_line_out_is_explained_on_the_grid_that_is_left():
    # With line 1-2 out, all that the cheap unit makes takes the full line.
    result = Market(triangle()).clear(pl.DataFrame({"out:1": [0, 1]}))
    assert explain_price(result, 3, 1).row(1) == ("branch 2", approx(-1), approx(30), approx(30))


def test_losses_are_a_component_of_their_own():
    # Half of the 1 MW lost is drawn at each end, so 100 MW flow, and a further MW loses 2 %.
    grid = build([0, 99.5], [(0, 0, 200, 10)], [(0, 1, 0.1, np.inf)])
    lossy = replace(grid, branches=replace(grid.branches, resistance_per_mw=np.array([1e-4])))
    why = explain_price(Market(lossy, Rules(losses=True)).clear(), 2)
    assert why["component", "price_per_mwh"].rows() == [
        ("energy", approx(10)),
        ("losses", approx(0.2, abs=1e-4)),
    ]
