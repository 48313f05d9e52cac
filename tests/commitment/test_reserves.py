"""Priced reserves, on grids small enough to clear by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pima_core.commitment import Options, dispatch
from pima_core.errors import InputError
from pima_core.grid.reserves import Product
from pima_core.grid.rules import Rules
from tests.commitment.builders import checked, need, one_bus, state_of, units_of, with_reserves
from tests.grids import build

PRICED = Rules(reserves=True)
SPIN = [Product("spin")]


def running(hours, rules=PRICED):
    return checked(hours, units_of(len(hours[0].generators), committable=False), rules=rules)


def test_reserve_is_priced_at_what_its_holder_gives_up():
    # Only the cheap unit may hold the 30 MW, so the dear one makes 20 MW in its place.
    hours = one_bus([90], [(0, 100, 10), (0, 100, 40)])
    schedule = running(with_reserves(hours, SPIN, [need(30)], [True, False], price_per_mwh=2))
    assert schedule.mw[0] == approx([70, 20])
    assert schedule.lmp[0] == approx([40])
    assert schedule.reserve_price[0] == approx([40 - 10 + 2])
    assert schedule.cost == approx([700 + 800 + 60])


def test_reserves_are_not_cleared_until_the_rules_ask():
    hours = with_reserves(one_bus([90], [(0, 100, 10)]), SPIN, [need(30)])
    schedule = running(hours, Rules())
    assert schedule.awards_mw is None
    assert schedule.cost == approx([900])


def test_a_shortage_lifts_the_price_of_energy_step_by_step():
    # 30 MW are wanted of a 100 MW unit: it is 0, 10 and 25 MW short.
    steps = (0.0, 100.0), (20.0, 500.0)
    hours = with_reserves(one_bus([60, 80, 95], [(0, 100, 10)]), SPIN, [need(30, steps=steps)])
    schedule = running(hours)
    assert schedule.awards_mw.ravel() == approx([30, 20, 5])
    assert schedule.reserve_short_mw == approx([0, 10, 25])
    assert schedule.reserve_price.ravel() == approx([0, 100, 500])
    assert schedule.lmp.ravel() == approx([10, 110, 510])
    assert schedule.cost == approx([600, 800 + 1000, 950 + 2000 + 2500])


def test_an_award_in_a_nested_region_earns_both_prices():
    # The east's 20 MW at 7 $ count toward the state's 50, and the west gives the rest at 3 $.
    grid = build([0, 50], [(0, 0, 200, 10), (1, 0, 200, 40)], [(0, 1, 0.1, np.inf)])
    hours = with_reserves([grid], SPIN, [need(50), need(20, buses=[1])], price_per_mwh=[3, 7])
    schedule = running(hours)
    assert schedule.awards_mw[0, 0] == approx([30, 20])
    assert schedule.reserve_price[0] == approx([3, 7 - 3])


def test_a_quick_award_uses_up_the_ramp_of_a_slow_one():
    # At 1 MW a minute the cheap unit holds 30 MW in all, not 10 + 30.
    products = [Product("ten", minutes=10), Product("thirty", minutes=30)]
    hours = one_bus([50], [(0, 200, 10), (0, 200, 40)])
    needs = [need(15), need(60, products=(0, 1))]
    hours = with_reserves(hours, products, needs, ramp_mw_per_min=[1, 9], price_per_mwh=[1, 5])
    awards = running(hours).awards_mw[0]
    assert awards.sum(axis=0) == approx([30, 30])
    assert awards[0, 0] <= 10 + 1e-6


def test_no_megawatt_is_held_twice():
    products = [Product("a"), Product("b")]
    needs = [need(30, steps=((0.0, 90.0),)), need(30, products=(1,), steps=((0.0, 50.0),))]
    schedule = running(with_reserves(one_bus([60], [(0, 100, 10)]), products, needs))
    assert schedule.awards_mw.ravel() == approx([30, 10])
    assert schedule.reserve_price[0] == approx([50, 50])


def test_downward_reserve_keeps_a_dear_unit_above_its_minimum():
    hours = one_bus([80], [(0, 100, 10), (20, 100, 40)])
    schedule = running(with_reserves(hours, [Product("down", up=False)], [need(15)], [False, True]))
    assert schedule.mw[0] == approx([45, 35])
    assert schedule.reserve_price[0] == approx([30])


@pytest.mark.parametrize(
    ("offline", "start_time_h", "started"),
    [(True, 1 / 6, False), (True, 0.2, True), (False, 0, True)],
)
def test_an_idle_unit_holds_an_offline_product_if_it_starts_in_time(offline, start_time_h, started):
    hours = one_bus([100], [(0, 100, 10), (10, 50, 40)])
    products = [Product("ten", minutes=10, offline=offline)]
    hours = with_reserves(hours, products, [need(45)], start_time_h=[9, start_time_h])
    schedule = checked(hours, units_of(2, start_cost=200), state_of([100, 0]), PRICED)
    assert schedule.on[0].tolist() == [True, started]
    assert schedule.cost == approx([900 + 400 + 200 if started else 1000])


def test_a_requirement_follows_each_hours_load_and_wind():
    hours = one_bus([100, 200], [(0, 400, 10), (0, 50, 0)], fuels=["gas", "wind"])
    needs = [need(5, load_share=0.1, wind_share=0.2)]
    schedule = running(with_reserves(hours, SPIN, needs, [True, False]))
    assert schedule.required_mw.ravel() == approx([25, 35])
    assert schedule.awards_mw.sum(axis=(1, 2)) == approx([25, 35])


def test_priced_reserves_take_the_place_of_the_spinning_margin():
    hours = with_reserves(one_bus([95], [(0, 100, 10), (10, 50, 40)]), SPIN, [need(5)])
    schedule = checked(hours, units_of(2), None, PRICED, Options(gap=0, reserve_share=0.5))
    assert schedule.cost == approx([950])


def test_a_hard_requirement_sheds_load_and_is_refused_if_that_is_not_enough():
    hours = one_bus([90], [(0, 100, 10)])
    assert running(with_reserves(hours, SPIN, [need(30, steps=())])).shed[0] == approx([20])
    with pytest.raises(InputError, match=r'hold 100.0 MW of the 130.0 MW .* "1".*shortage_steps'):
        running(with_reserves(hours, SPIN, [need(130, steps=())]))


def test_a_given_commitment_is_priced_with_its_shortage():
    hours = with_reserves(one_bus([90], [(0, 100, 10), (10, 50, 40)]), SPIN, [need(30)])
    rules = replace(PRICED, shed_per_mwh=5000.0)
    schedule = dispatch(hours, units_of(2), rules, None, np.array([[True, False]]))
    assert schedule.reserve_short_mw == approx([20])
    assert schedule.lmp[0] == approx([1010])
