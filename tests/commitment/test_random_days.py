"""Random grids with every awkward feature, over hours whose loads, limits and outages change."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pima_core.commitment import Options, commit, dispatch, state_after
from pima_core.errors import InputError
from pima_core.grid.reserves import Product
from pima_core.grid.rules import Rules
from pima_core.verify.schedule import check
from tests.commitment.builders import (
    changed,
    need,
    state_of,
    units_of,
    with_reserves,
    with_resistance,
    with_start_costs,
    with_stores,
)
from tests.grids import random_grid


def random_hours(grid, rng, count):
    generators, branches = grid.generators, grid.branches
    for _ in range(count):
        hour = changed(grid, "buses", load_mw=grid.buses.load_mw * rng.uniform(0.5, 1.2))
        high = generators.max_mw * rng.choice([1, 1, 1, 1, 1, 0.5, 0], len(generators))
        hour = changed(
            hour,
            "generators",
            in_service=generators.in_service & (rng.random(len(generators)) > 0.08),
            max_mw=high,
            min_mw=np.minimum(generators.min_mw, high),
        )
        in_service = branches.in_service & (rng.random(len(branches)) > 0.03)
        yield changed(hour, "branches", in_service=in_service)


def random_units(count, rng):
    return units_of(
        count,
        committable=rng.random(count) < 0.8,
        must_run=rng.random(count) < 0.1,
        start_cost=rng.choice([0, 100, 700], count),
        stop_cost=rng.choice([0, 0, 50], count),
        min_up_h=rng.choice([0, 1, 2.5, 9], count),
        min_down_h=rng.choice([0, 1, 2, 9], count),
        ramp_mw_per_min=rng.choice([0.1, 0.3, np.inf], count),
        start_limit_mw=rng.choice([5, 25, np.inf], count),
        stop_limit_mw=rng.choice([5, 25, np.inf], count),
    )


def without_surplus(faults):
    """Some of these grids have more least output than load, which the checker rightly reports."""
    return [fault for fault in faults if "nothing can take" not in fault]


@pytest.mark.parametrize(
    "seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 400))]
)
def test_two_days_in_a_row_pass_the_checker_whatever_the_time_limit(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(seed, largest=8)
    grid = changed(grid, "buses", shunt_mw=np.zeros(len(grid.buses)))
    grid = changed(grid, "generators", min_mw=np.abs(grid.generators.min_mw))
    units = random_units(len(grid.generators), rng)
    rules = Rules(
        violation_steps=((0.0, 200.0), (5.0, 4000.0)) if seed % 3 else (),
        contingencies=tuple(range(len(grid.branches))) if seed % 2 else (),
        emergency_factor=1.2,
    )
    options = Options(gap=1e-4, time_limit_s=0.0 if seed % 5 == 0 else 60.0)
    state = None
    for _ in range(2):
        hours = list(random_hours(grid, rng, 6))
        try:
            schedule = commit(hours, units, rules, state, options)
        except InputError:
            # Only a phase shifter's own flow can break hard limits with every bus at rest.
            assert not rules.violation_steps and grid.branches.shift_rad.any()
            return
        assert without_surplus(check(schedule, hours, units, rules, state, options)) == []
        # Pricing holds no reserve back, and the gap includes the charge for what it then lacks.
        charge = options.reserve_short_per_mwh * schedule.reserve_short_mw.sum()
        allowed = options.gap + 1e-6 + charge / max(abs(schedule.cost.sum()), 1.0)
        assert schedule.timed_out or schedule.gap <= allowed

        again = dispatch(hours, units, rules, state, schedule.on, replace(options, gap=0.5))
        assert again.cost == approx(schedule.cost)
        day = schedule.first(4)
        state = state_after(day.on, day.mw, state)


@pytest.mark.parametrize("seed", range(12))
def test_any_commitment_that_is_given_can_be_dispatched(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(seed, largest=8)
    grid = changed(grid, "buses", shunt_mw=np.zeros(len(grid.buses)))
    grid = changed(grid, "generators", min_mw=np.abs(grid.generators.min_mw))
    units, rules = random_units(len(grid.generators), rng), Rules(violation_steps=((0.0, 200.0),))
    hours = list(random_hours(grid, rng, 6))
    state = state_of(grid.generators.max_mw * rng.choice([0, 1], len(grid.generators)), held_h=1)

    schedule = dispatch(hours, units, rules, state, rng.random((6, len(state.on))) < 0.6)

    # The table may break the rules on when a unit starts and stops, but no others.
    faults = without_surplus(check(schedule, hours, units, rules, state))
    assert [f for f in faults if not re.search("must stay|must run|stops from", f)] == []


def with_every_rule(grid, units, rng):
    """Some units become stores, and some are paid to run, which makes prices negative."""
    count = len(grid.generators)
    stores = np.flatnonzero((rng.random(count) < 0.2) | (np.arange(count) == count - 1))
    low = np.abs(grid.generators.min_mw)
    low[stores] = -25
    offers = tuple(offer.raised(rng.choice([0, 0, -60])) for offer in grid.generators.offers)
    generators = replace(grid.generators, min_mw=low, offers=offers, off_at_zero=True)
    hours = with_resistance(
        [replace(grid, generators=generators)], rng.uniform(0, 4e-4, len(grid.branches))
    )
    products = [
        Product("spin", minutes=10),
        Product("slow", True, 30, True),
        Product("down", False, 20),
    ]
    steps = (0.0, 30.0), (5.0, 400.0)
    needs = [
        need(10, steps=steps),
        need(5, (0, 1), steps=steps, load_share=0.2),
        need(8, (0, 1), buses=[0, 1], steps=steps),
        need(12, (2,), steps=steps),
    ]
    (grid,) = with_reserves(
        hours,
        products,
        needs,
        rng.random((3, count)) < 0.8,
        price_per_mwh=rng.choice([0, 0, 4], count),
        most_mw=rng.choice([6, np.inf], count),
        ramp_mw_per_min=units.ramp_mw_per_min,
        start_time_h=rng.choice([0.5, 2], count),
    )
    units = with_stores(
        units, stores, 40, rng.choice([0.7, 0.9, 1], len(stores)), rng.choice([0, 15, 40])
    )
    return grid, with_start_costs(units, 50, 200, 800, rng.choice([0, 1.5, 2], count), 3)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 150))]
)
def test_two_days_with_every_rule_on_pass_the_checker(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(seed, largest=8)
    grid = changed(grid, "buses", shunt_mw=np.zeros(len(grid.buses)))
    grid, units = with_every_rule(grid, random_units(len(grid.generators), rng), rng)
    rules = Rules(
        violation_steps=((0.0, 200.0), (5.0, 4000.0)),
        contingencies=tuple(range(len(grid.branches))) if seed % 2 else (),
        surplus_per_mwh=300.0 if seed % 3 else None,
        reserves=True,
        losses=seed % 4 > 0,
    )
    options = Options(gap=1e-3, time_limit_s=0.0 if seed % 5 == 0 else 60.0, day_h=4)
    state = None
    for _ in range(2):
        hours = list(random_hours(grid, rng, 6))
        try:
            schedule = commit(hours, units, rules, state, options)
        except InputError:
            # A phase shifter's own flow has losses, which an island with no unit cannot supply.
            assert rules.losses and grid.branches.shift_rad.any()
            return
        assert without_surplus(check(schedule, hours, units, rules, state, options)) == []
        assert schedule.timed_out or rules.losses or schedule.gap <= options.gap + 1e-6
        day = schedule.first(4)
        state = replace(state_after(day.on, day.mw, state), stored_mwh=day.stores.stored_mwh[-1])
