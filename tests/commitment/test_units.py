"""One bus and round numbers: what starts, stops and ramps do to a schedule."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pima_core.commitment import Options, dispatch, state_after
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import with_scenario
from tests.commitment.builders import (
    EXACT,
    changed,
    checked,
    one_bus,
    state_of,
    units_of,
    with_start_costs,
)

BASE, PEAKER = (0, 100, 10), (20, 100, 30)
DEAR = (0, 200, 50)


def test_a_start_is_paid_for_only_if_it_saves_more():
    # Starting the peaker saves 40 MW × (50 − 30) = 800 $.
    hours = one_bus([140], [BASE, PEAKER, DEAR])
    for start_cost, cost in [(700, 1000 + 1200 + 700), (900, 1000 + 2000)]:
        units = units_of(3, start_cost=[0, start_cost, 0])
        assert checked(hours, units, state_of([100, 0, 1])).cost == approx([cost])


def test_a_no_load_cost_keeps_a_cheap_unit_off_at_light_load():
    # 500 + 10·p is below 50·p from 12.5 MW.
    hours = one_bus([10, 20], [(0, 100, Offer((10.0,), fixed_per_h=500.0)), DEAR])
    schedule = checked(hours, units_of(2))
    assert schedule.on[:, 0].tolist() == [False, True]
    assert schedule.cost == approx([500, 700])


def test_a_unit_that_starts_stays_on_for_its_minimum_time_rounded_up():
    hours = one_bus([50, 150, 50, 50, 50], [BASE, PEAKER])
    schedule = checked(hours, units_of(2, min_up_h=[0, 2.2]), state_of([50, 0]))
    assert schedule.on[1, 1] and schedule.on[:, 1].sum() == 3


def test_a_unit_idles_through_a_dip_shorter_than_its_minimum_rest():
    hours = one_bus([150, 50, 50, 150], [BASE, PEAKER])
    assert checked(hours, units_of(2, min_down_h=[0, 2])).mw[:, 1] == approx([50, 0, 0, 50])
    assert checked(hours, units_of(2, min_down_h=[0, 3])).mw[:, 1] == approx([50, 20, 20, 50])


def test_a_piecewise_offer_is_taken_up_to_the_step_that_is_too_dear():
    hours = one_bus([90], [(0, 100, Offer((10.0, 60.0), (40.0,))), DEAR])
    schedule = checked(hours, units_of(2))
    assert schedule.mw[0] == approx([40, 50])
    assert schedule.lmp[0] == approx([50])


def test_a_quadratic_offer_is_priced_within_a_step_of_its_marginal_cost():
    hours = one_bus([63], [(0, 100, Offer((10.0,), quadratic=0.01))])
    schedule = checked(hours, units_of(1))
    assert schedule.lmp[0] == approx([10 + 0.02 * 63], abs=0.05)
    assert schedule.cost == approx([630 + 0.01 * 63**2])


def test_a_ramp_ties_the_prices_of_two_hours():
    # One more MW in the first hour lets the cheap unit replace a dear one in the second.
    hours = one_bus([40, 90], [BASE, DEAR])
    schedule = checked(hours, units_of(2, must_run=True, ramp_mw_per_min=[0.5, np.inf]))
    assert schedule.mw[:, 0] == approx([40, 70])
    assert schedule.lmp[:, 0] == approx([10 - (50 - 10), 50])


def test_the_first_and_last_hours_on_keep_to_their_limits():
    hours = one_bus([100, 100, 100, 0], [(10, 100, 10), DEAR])
    units = units_of(2, start_limit_mw=[30, np.inf], stop_limit_mw=[45, np.inf])
    assert checked(hours, units, state_of([0, 100])).mw[:, 0] == approx([30, 100, 45, 0])


def test_a_must_run_unit_runs_at_a_loss():
    schedule = checked(one_bus([50], [BASE, PEAKER]), units_of(2, must_run=[False, True]))
    assert schedule.mw[0] == approx([30, 20])
    assert schedule.lmp[0] == approx([10])


def test_a_cold_start_pays_for_no_start_and_owes_no_time():
    hours = one_bus([150, 50], [BASE, PEAKER])
    schedule = checked(hours, units_of(2, start_cost=1e4, min_up_h=5, start_limit_mw=20))
    assert schedule.mw == approx(np.array([[100, 50], [50, 0]]))
    assert not schedule.start_cost.any()


def test_minimum_times_run_on_from_the_day_before():
    units = units_of(2, min_up_h=3, min_down_h=3)
    hours = one_bus([50] * 3, [BASE, PEAKER])
    schedule = checked(hours, units, state_of([0, 50], held_h=[2, 1]))
    assert schedule.mw == approx(np.array([[0, 50], [30, 20], [50, 0]]))


def test_a_unit_ramps_down_from_the_day_before_until_it_may_stop():
    units = units_of(2, ramp_mw_per_min=[np.inf, 0.5], stop_limit_mw=[np.inf, 40])
    schedule = checked(one_bus([100] * 3, [BASE, PEAKER]), units, state_of([1, 100]))
    assert schedule.mw[:, 1] == approx([70, 40, 0])


def test_the_state_counts_hours_across_days():
    on = np.array([[True, True, False], [True, False, False]])
    state = state_after(on, on * 5.0, state_of([5, 5, 5], held_h=3))
    assert state.held_h.tolist() == [5, 1, 2]
    assert state_after(on, on * 5.0, None).held_h.tolist() == [np.inf, 1, np.inf]


def test_a_look_ahead_keeps_on_a_unit_that_tomorrow_needs():
    hours = one_bus([150, 50, 150], [BASE, PEAKER])
    units = units_of(2, start_cost=1000)
    assert checked(hours[:2], units).on[:, 1].tolist() == [True, False]
    assert checked(hours, units).first(2).on[:, 1].tolist() == [True, True]


def test_an_outage_overrides_must_run_minimum_time_and_stop_limit():
    hours = one_bus([80] * 3, [(20, 100, 10), DEAR])
    hours[1] = changed(hours[1], "generators", max_mw=[0, 200], min_mw=[0, 0])
    units = units_of(2, must_run=[True, False], min_up_h=9, stop_limit_mw=20)
    assert checked(hours, units).mw[:, 0] == approx([80, 0, 80])


def test_reserve_starts_a_unit_but_sets_no_price():
    # 95 MW of load and 19 of reserve need more than the base unit's 100.
    options = Options(gap=0.0, reserve_share=0.2)
    schedule = checked(one_bus([95], [BASE, PEAKER]), units_of(2), options=options)
    assert schedule.mw[0] == approx([75, 20])
    assert schedule.lmp[0] == approx([10])


def test_reserve_for_wind_is_not_held_by_wind_and_its_lack_is_paid_for():
    hours = one_bus([150], [BASE, (0, 60, 0)], fuels=["gas", "wind"])
    options = Options(gap=0.0, reserve_share=0.0, reserve_wind_share=0.5, reserve_short_per_mwh=7)
    schedule = checked(hours, units_of(2, committable=[True, False]), options=options)
    assert schedule.reserve_short_mw == approx([30 - 10])
    assert schedule.cost == approx([900 + 7 * 20])


def test_curtailed_wind_sets_a_negative_price():
    (hour,) = one_bus([40], [(0, 60, 0)], fuels=["wind"])
    hour = changed(hour, "generators", curtailment_per_mwh=[20])
    schedule = checked([hour], units_of(1, committable=False))
    assert (schedule.curtailed_mw[0], schedule.lmp[0, 0], schedule.cost[0]) == approx(
        (20, -20, 400)
    )


def test_load_is_shed_at_its_penalty_when_units_run_out():
    schedule = checked(one_bus([130], [BASE]), units_of(1))
    assert (schedule.shed[0, 0], schedule.lmp[0, 0]) == approx((30, 10_000))


def test_output_that_nothing_can_take_is_reported(caplog):
    hours, units = one_bus([5], [PEAKER]), units_of(1, must_run=True)
    schedule = dispatch(hours, units, Rules(), None, np.array([[True]]), EXACT)
    assert schedule.surplus[0] == approx([15])
    assert "15.0 MW can be neither turned down nor delivered" in caplog.text


def test_a_given_commitment_is_dispatched_as_it_is_and_has_no_gap():
    hours, on = one_bus([50, 50], [BASE, PEAKER]), np.array([[True, False], [False, True]])
    schedule = dispatch(hours, units_of(2, start_cost=100), Rules(), None, on, EXACT)
    assert schedule.cost == approx([500, 1500 + 100])
    assert np.isnan(schedule.gap)


@pytest.mark.parametrize(
    ("off_h", "cost"),
    [(1, 100), (2, 300), (3, 300), (4, 900)],
    ids=["hot", "warm", "still", "cold"],
)
@pytest.mark.parametrize("before_the_day", [0, 1])
def test_a_start_costs_more_the_longer_the_unit_was_off(off_h, cost, before_the_day):
    hours = one_bus([0] * (off_h - before_the_day) + [50], [(10, 100, 10)])
    units = with_start_costs(units_of(1, start_cost=7), 100, 300, 900, 2, 4)
    schedule = checked(hours, units, state_of([0 if before_the_day else 50], held_h=1))
    assert schedule.start_cost.sum() == approx(cost)
    assert schedule.cost.sum() == approx(500 + cost)


def test_a_unit_starts_early_to_avoid_a_cold_start():
    # An hour at its minimum costs 10 × (40 − 10) = 300 $ more, and saves 900 − 100.
    hours = one_bus([50, 50, 150], [(0, 100, 10), (10, 100, 40)])
    units = with_start_costs(units_of(2), 100, 100, 900, 3, 3)
    schedule = checked(hours, units, state_of([50, 0], held_h=1))
    assert schedule.on[:, 1].tolist() == [False, True, True]


def test_a_unit_that_the_state_does_not_know_starts_cold():
    hours = one_bus([150], [(0, 100, 10), (10, 100, 40)])
    state = replace(state_of([0, 0]), unknown=np.array([True, False]))
    schedule = checked(hours, units_of(2, start_cost=500, start_limit_mw=60), state)
    assert schedule.mw[0] == approx([100, 50])
    assert schedule.start_cost[0] == approx([0, 500])
    assert state_after(schedule.on, schedule.mw, state).held_h.tolist() == [np.inf, 1]


@pytest.mark.parametrize("committable", [False, True])
@pytest.mark.parametrize("available", [0, -3])
def test_an_unavailable_unit_has_no_no_load_cost(committable, available):
    first, second = one_bus([50, 50], [(20, 100, Offer((10.0,), fixed_per_h=600)), (0, 100, 40)])
    study = replace(second.generators, off_at_zero=True)
    second = with_scenario(replace(second, generators=study), ["available:1"], np.r_[available])
    schedule = checked([first, second], units_of(2, committable=committable, must_run=True))
    assert schedule.offer_cost == approx(np.array([[1100, 0], [0, 2000]]))
