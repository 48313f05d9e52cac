"""The checker names each rule of reserves, stores, losses, starts and surplus that is broken."""

from dataclasses import replace

import numpy as np
import pytest

from pima_core.grid.reserves import Product
from pima_core.grid.rules import Rules
from pima_core.verify.schedule import check
from tests.commitment.builders import (
    EXACT,
    changed,
    checked,
    need,
    state_of,
    units_of,
    with_reserves,
    with_resistance,
    with_start_costs,
    with_stores,
)
from tests.grids import build

RULES = Rules(surplus_per_mwh=500.0, reserves=True, losses=True)
PRODUCTS = [Product("spin", True, 10), Product("slow", True, 30, True), Product("down", False)]
PLANTS = [(0, 20, 100, 10), (1, 10, 100, 40), (1, -20, 20, 0)]
LINES = [(0, 1, 0.1, np.inf), (1, 2, 0.1, np.inf)]
GRIDS = with_resistance([build([0, load, 0], PLANTS, LINES) for load in (50, 150)], 1e-4)
NEEDS = [need(10), need(25, (1,)), need(5, (2,))]
OFFERS = {"price_per_mwh": [1, 2, 9], "ramp_mw_per_min": 2, "start_time_h": 0.5}
HOURS = with_reserves(GRIDS, PRODUCTS, NEEDS, **OFFERS)
UNITS = with_stores(with_start_costs(units_of(3), 100, 300, 900, 2, 4), 2, 18, 0.81)
STATE = replace(state_of([50, 0, 0], held_h=1), on=np.array([True, False, True]))


@pytest.fixture(scope="module")
def schedule():
    """The store takes 20 MW and gives 16.2; unit 2 holds reserve idle, then starts warm."""
    return checked(HOURS, UNITS, STATE, RULES)


def faults(schedule, hours=HOURS, units=UNITS, state=STATE, options=EXACT):
    return "\n".join(check(schedule, hours, units, RULES, state, options))


def with_value(schedule, name, place, value):
    array = getattr(schedule, name).copy()
    array[place] = value
    return replace(schedule, **{name: array})


@pytest.mark.parametrize(
    ("stricter", "fault"),
    [
        ({"eligible": [False, True, True]}, "generator 1 holds 10 MW of spin, outside 0 to 0 MW"),
        ({"most_mw": 8}, "hour 0: generator 1 holds 10 MW of spin, outside 0 to 8 MW"),
        ({"ramp_mw_per_min": 0.9}, "holds 10 MW within 10 minutes, but ramps only 9 MW"),
        ({"ramp_mw_per_min": 1.1}, "holds 35 MW within 30 minutes, but ramps only 33 MW"),
        ({"start_time_h": 0.6}, "hour 0: generator 2 holds 5.49"),
        ({"price_per_mwh": 3}, "hour 0: the cost is"),
        ({"needs": [need(11), *NEEDS[1:]]}, "requirement 1 is 11 MW, not 10 MW as reported"),
        ({"needs": [need(11), *NEEDS[1:]]}, "reserve is 1 MW short, not 0 MW as reported"),
        ({"needs": [need(11), *NEEDS[1:]]}, "$/MWh, outside 1000 to 1000 $/MWh"),
        ({"needs": [need(11, steps=()), *NEEDS[1:]]}, "1 MW short, and has no shortage price"),
        ({"needs": [need(10, buses=[2]), *NEEDS[1:]]}, "hour 0: reserve is 10 MW short"),
    ],
)
def test_a_stricter_reserve_market_rejects_it(schedule, stricter, fault):
    hours = with_reserves(GRIDS, PRODUCTS, **{"needs": NEEDS, **OFFERS, **stricter})
    assert fault in faults(schedule, hours)


@pytest.mark.parametrize(
    ("name", "place", "value", "fault"),
    [
        ("awards_mw", (0, 0, 0), 15, "generator 1 holds 34.5"),
        ("awards_mw", (0, 2, 0), 55, "generator 1 holds 55 MW of downward reserve, but has room"),
        ("awards_mw", (0, 0, 1), 1, "generator 2 holds 1 MW of spin, outside 0 to 0 MW"),
        ("awards_mw", (1, 0, 2), 3, "store 3 has too little energy for 3 MW of upward reserve"),
        ("awards_mw", (1, 2, 2), 17, "store 3 has too little room for 17 MW of downward reserve"),
        ("awards_mw", (0, 0, 0), np.nan, "values that are not numbers"),
        ("mw", (0, 2), -10, "hour 0: store 3 is left with 9 MWh, not 18 MWh as reported"),
        ("surplus", (0, 2), 4, "hour 0: bus 3 may not absorb a surplus of 4 MW"),
        ("offer_cost", (0, 1), 7, "hour 0: running costs generator 2 0.00 $, not 7.00 $"),
        ("linearised_at_mw", (0, 0), 0, "has a delivery factor of 1, not 1.014"),
        ("linearised_at_mw", (0, 0), 0, "has a loss drawn of 0, not 0.24"),
        ("linearised_at_mw", (0, 0), 0, "has a loss credit of"),
    ],
)
def test_a_changed_number_is_found(schedule, name, place, value, fault):
    assert fault in faults(with_value(schedule, name, place, value))


@pytest.mark.parametrize(
    ("store", "fault"),
    [
        ((17, 0.81, 0), "hour 0: store 3 holds 18 MWh, outside 0 to 17 MWh"),
        ((18, 0.64, 0), "hour 0: store 3 is left with 16 MWh, not 18 MWh as reported"),
        ((30, 0.81, 5), "hour 0: store 3 begins with 5 MWh, not 0 MWh as reported"),
        ((30, 0.81, 5), "hour 1: store 3 ends with 0 MWh, less than its first 5 MWh"),
    ],
)
def test_another_store_rejects_it(schedule, store, fault):
    assert fault in faults(schedule, units=with_stores(UNITS, 2, *store))


def test_the_operating_day_may_not_borrow_from_the_look_ahead():
    hours, units = HOURS[::-1], with_stores(UNITS, 2, 18, 0.81, 18)
    borrowing = checked(hours, units, STATE, RULES)
    found = faults(borrowing, hours, units, options=replace(EXACT, day_h=1))
    assert found == "hour 0: store 3 ends with 0 MWh, less than its first 18 MWh."


def test_a_start_of_the_wrong_category_is_found(schedule):
    found = faults(schedule, state=replace(STATE, held_h=np.full(3, 3.0)))
    assert "hour 1: starting or stopping costs generator 2 900.00 $, not 300.00 $" in found


def test_losses_that_nobody_makes_up_are_found(schedule):
    lossless = checked(HOURS, UNITS, STATE, replace(RULES, losses=False))
    assert faults(lossless) == "The schedule leaves out the losses."
    claimed = replace(lossless, losses=schedule.losses, linearised_at_mw=schedule.linearised_at_mw)
    assert "hour 0: bus 2 is out of balance" in faults(claimed)


def test_a_store_with_no_power_is_judged_by_that_hours_limits(schedule):
    hours = [HOURS[0], changed(HOURS[1], "generators", max_mw=[100, 100, 0])]
    assert "hour 1: generator 3 makes 16.2 MW, outside -20 to 0 MW" in faults(schedule, hours)
