"""Stores, on one bus. An efficiency of 0.81 is 0.9 each way."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from pima_core.commitment import dispatch
from pima_core.grid.offer import Offer
from pima_core.grid.reserves import Product
from pima_core.grid.rules import Rules
from pima_core.verify.schedule import check
from tests.commitment.builders import (
    EXACT,
    checked,
    need,
    one_bus,
    state_of,
    units_of,
    with_reserves,
    with_stores,
)


def at_prices(prices):
    """Each hour's one large unit sets that hour's price; the store is of 50 MW."""
    return [one_bus([100], [(0, 500, price), (-50, 50, 0)])[0] for price in prices]


def store(**given):
    return with_stores(units_of(2, committable=False), 1, **given)


def test_a_store_fills_when_power_is_cheap_and_empties_when_it_is_dear():
    schedule = checked(at_prices([10, 12, 50, 40]), store(energy_mwh=63, efficiency=0.81))
    assert schedule.mw[:, 1] == approx([-50, -20, 50, 6.7])
    assert schedule.stores.stored_mwh.ravel() == approx([45, 63, 63 - 50 / 0.9, 0])
    # A MWh inside saves 1 / 0.9 MWh at 12 $ until the store is full, and then sells 0.9 at 40 $.
    assert schedule.stores.value_per_mwh.ravel() == approx([12 / 0.9, 12 / 0.9, 36, 36])
    assert schedule.stores.lmp.ravel() == approx([10, 12, 50, 40])


def test_a_store_rests_where_the_spread_does_not_cover_its_losses():
    schedule = checked(at_prices([10, 12]), store(energy_mwh=100, efficiency=0.81))
    assert schedule.mw[:, 1] == approx([0, 0])


def test_a_store_that_is_at_the_margin_sets_the_price():
    hours = one_bus([50, 120], [(0, 100, Offer((8.1,))), (-50, 50, 0)])
    schedule = checked(hours, store(energy_mwh=100, efficiency=0.81))
    assert schedule.lmp.ravel() == approx([8.1, 10])


def test_the_operating_day_ends_with_the_energy_it_began_with():
    hours, units = at_prices([50, 40, 10, 10]), store(energy_mwh=100, initial_mwh=80)
    assert checked(hours, units).stores.stored_mwh[[1, 3], 0] == approx([0, 80])
    day = checked(hours, units, options=replace(EXACT, day_h=2)).first(2)
    assert day.stores.stored_mwh.ravel() == approx([30, 80])


def test_the_day_before_overrules_the_initial_energy_but_binds_no_ramp():
    units = replace(store(energy_mwh=100, initial_mwh=80), ramp_mw_per_min=np.array([np.inf, 0.1]))
    state = replace(state_of([50, 50]), stored_mwh=np.zeros(1))
    schedule = checked(at_prices([50, 10]), units, state)
    assert schedule.stores.start_mwh == approx([0])
    assert schedule.mw[:, 1] == approx([0, 0])


def test_a_full_store_does_not_burn_energy_at_a_negative_price():
    # Charging 27.6 MW while discharging 22.4 would take 5.2 MW for ever.
    units = store(energy_mwh=100, efficiency=0.81, initial_mwh=100)
    schedule = checked(at_prices([-20]), units)
    assert schedule.mw[0] == approx([100, 0])
    # Over two hours it may give 40.5 MWh, so as to be paid for taking 50.
    assert checked(at_prices([-20, -20]), units).mw[:, 1] == approx([40.5, -50])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("given", [False, True])
def test_a_store_earns_what_the_best_of_all_its_directions_does(seed, given):
    rng = np.random.default_rng(seed)
    prices, initial = rng.uniform(-40, 15, 5), rng.uniform(0, 60)
    best = np.inf
    for ways in np.array(list(product([False, True], repeat=5))):
        gain = np.tril(np.ones((5, 5))) * np.where(ways, -1 / 0.9, -0.9)
        rows = np.vstack([gain, -gain]), [60 - initial] * 5 + [initial] * 4 + [0]
        best = min(best, linprog(-prices, *rows, bounds=np.c_[ways - 1, ways] * 50).fun)

    units = replace(
        store(energy_mwh=60, efficiency=0.81, initial_mwh=initial),
        committable=np.array([True, False]),
    )
    problem = at_prices(prices), units, Rules(), None
    schedule = dispatch(*problem, np.ones((5, 2), bool), EXACT) if given else checked(*problem[:2])

    assert check(schedule, *problem, EXACT) == []
    assert schedule.cost.sum() == approx(100 * prices.sum() + best)


@pytest.mark.parametrize(("up", "held"), [(True, 20 * 0.9), (False, 9 / 0.9)])
def test_a_store_holds_only_the_reserve_that_its_energy_can_back(up, held):
    needs = [need(60, steps=((0.0, 5.0),))]
    hours = with_reserves(at_prices([10]), [Product("r", up)], needs, [False, True])
    units = store(energy_mwh=29, efficiency=0.81, initial_mwh=20)
    schedule = checked(hours, units, rules=Rules(reserves=True))
    assert schedule.awards_mw.ravel() == approx([0, held])
