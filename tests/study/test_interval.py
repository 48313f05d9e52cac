from dataclasses import fields

import numpy as np
from pytest import approx

from pima_core.grid.offer import Offer
from pima_core.grid.scenarios import Ramps, Scenarios
from pima_core.grid.system import Units
from pima_core.market import Market
from pima_core.study.day_ahead.offers import fast_start_offer, store_bid, with_fast_starts
from pima_core.verify.plain_certificate import violations
from tests.grids import build

YES, NO = True, False


def units(**given):
    """Two committable units that ramp 10 MW in five minutes."""
    values = {field.name: [0.0, 0.0] for field in fields(Units)}
    values |= {"committable": [YES, YES], "ramp_mw_per_min": [2.0, 2.0]} | given
    return Units(**{name: np.array(value) for name, value in values.items()})


def ramped(before_on, before_mw, load_mw=100, **available):
    """A cheap unit and a dear one, each of 10 to 100 MW."""
    grid = build([load_mw], [(0, 10, 100, 10), (0, 10, 100, 50)])
    columns = tuple(f"available:{name[-1]}" for name in available)
    ramps = Ramps(np.array([before_mw], dtype=float), np.where(before_on, 10.0, np.inf))
    scenarios = Scenarios(columns, np.array([list(available.values())], dtype=float), ramps=ramps)
    result = Market(grid).clear(scenarios)
    assert violations(result, 0) == []
    return result.dispatch[0]


def test_a_unit_moves_by_at_most_its_ramp():
    assert ramped([YES, YES], [50, 50]) == approx([60, 40])


def test_a_unit_that_has_just_started_is_exempt():
    assert ramped([NO, YES], [0, 20]) == approx([90, 10])


def test_availability_overrides_a_ramp_down():
    assert ramped([YES, YES], [50, 50], load_mw=65, unit_2=5) == approx([60, 5])


def test_more_availability_does_not_lift_a_ramp():
    assert ramped([YES, YES], [50, 50], unit_1=500) == approx([60, 40])


def test_a_fast_start_offer_is_free_at_zero_and_exact_at_full_output():
    offer = Offer((30.0, 40.0), (20.0,), quadratic=0.1, fixed_per_h=200.0)
    spread = fast_start_offer(offer, start_cost=300.0, max_mw=50.0)
    assert spread.cost(np.array([0.0, 50.0])) == approx([0.0, offer.cost(50.0) + 300.0])


def test_only_an_idle_unit_that_starts_within_an_hour_is_offered():
    grid = build([5], [(0, 10, 100, 10), (0, 10, 50, 50)])
    idle = units(start_time_h=[2.0, 1.0], start_cost=[0.0, 500.0])
    result = Market(with_fast_starts(grid, idle, np.array([NO, NO]))).clear()
    assert result.dispatch[0] == approx([0, 5])
    assert result.lmp[0] == approx([50 + 500 / 50])


def test_a_store_bids_its_energy_at_its_value_and_keeps_to_its_plan_at_the_planned_price():
    # A MWh inside is worth 36, and 0.9 of it passes each way: it buys below 32.4, sells above 40.
    bid = store_bid(Offer(), 0.9, planned_mw=10.0, value=36.0, lmp=40.0)
    assert bid.marginal_cost(np.array([-5.0, 5.0, 15.0])) == approx([32.399, 39.999, 40.001])


def test_a_store_whose_energy_is_a_burden_still_bids_a_rising_curve():
    bid = store_bid(Offer(), 0.9, planned_mw=-10.0, value=-36.0, lmp=-32.4)
    assert bid.marginal_cost(np.array([-15.0, -5.0, 5.0])) == approx([-32.401, -32.399, -32.399])
