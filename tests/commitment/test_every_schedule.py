"""The commitment against trying every schedule, each dispatched by a program written out here."""

from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from pima_core.commitment import Options, State, commit
from pima_core.grid.offer import Offer
from pima_core.grid.reserves import Product
from pima_core.grid.rules import Rules
from pima_core.verify.schedule import check
from tests.commitment.builders import (
    need,
    one_bus,
    units_of,
    with_reserves,
    with_start_costs,
    with_stores,
)
from tests.grids import build

HOURS, UNITS = 4, 3
RULES = Rules(shed_per_mwh=400.0, violation_steps=((0.0, 60.0),))
OPTIONS = Options(gap=0.0, reserve_share=0.1, reserve_short_per_mwh=30.0)
# On a triangle of equal lines, the share of each bus's output that reaches bus 3 by line 1-3.
SHARES = np.array([2 / 3, 1 / 3, 0.0])


def random_day(seed):
    rng = np.random.default_rng(seed)
    low = rng.choice([10.0, 20.0, 30.0], UNITS)
    offers = [
        Offer((price, price + 8), (45.0,), fixed_per_h=rng.uniform(0, 300))
        for price in rng.uniform(10, 50, UNITS)
    ]
    plants = [(bus, low[bus], 80, offers[bus]) for bus in range(UNITS)]
    lines = [(0, 1, 0.1, np.inf), (0, 2, 0.1, 45), (1, 2, 0.1, np.inf)]
    hours = [build([0, 0, load], plants, lines) for load in rng.uniform(70, 210, HOURS)]
    units = units_of(
        UNITS,
        start_cost=rng.uniform(0, 900, UNITS),
        stop_cost=rng.uniform(0, 100, UNITS),
        min_up_h=rng.choice([1, 1.5, 3], UNITS),
        min_down_h=rng.choice([1, 2, 3], UNITS),
        ramp_mw_per_min=rng.choice([15, 30, 100], UNITS) / 60,
        start_limit_mw=rng.choice([30, 50, 80], UNITS),
        stop_limit_mw=rng.choice([30, 50, 80], UNITS),
    )
    on = rng.random(UNITS) < 0.6
    state = State(on, rng.choice([1.0, 2.0, 9.0], UNITS), on * rng.uniform(low, low + 20))
    return hours, units, state


def allowed_patterns(units, state, unit):
    for pattern in product([False, True], repeat=HOURS):
        history = [state.on[unit]] * int(state.held_h[unit]) + list(pattern)
        ended = [(on, len(list(spell))) for on, spell in groupby(history)][:-1]
        if all(n >= (units.min_up_h if on else units.min_down_h)[unit] for on, n in ended):
            yield pattern


def cost_of(on, hours, units, state):
    """Per hour: three outputs, their excess over 45 MW, shed load, overload and lacking reserve."""
    generators = hours[0].generators
    index = np.arange(HOURS * 9).reshape(HOURS, 9)
    mw, excess, (shed, over, short) = index[:, :3], index[:, 3:6], index[:, 6:].T
    price, bounds, rows = np.zeros(index.size), np.tile([0, np.inf], (index.size, 1)), []
    price[mw] = [offer.prices_per_mwh[0] for offer in generators.offers]
    price[excess], price[shed], price[over], price[short] = 8, 400, 60, 30

    def at_most(limit, *terms):
        row = np.zeros(index.size)
        for columns, weights in terms:
            row[columns] = weights
        rows.append((*row, limit))

    was_on = np.vstack([state.on, on[:-1]])
    for t, grid in enumerate(hours):
        load = grid.buses.load_mw[2]
        at_most(load, (mw[t], 1), (shed[t], 1))
        at_most(-load, (mw[t], -1), (shed[t], -1))
        at_most(45, (mw[t], SHARES), (over[t], -1))
        at_most(80 * on[t].sum() - 0.1 * load, (mw[t], 1), (short[t], -1))
        for g in range(UNITS):
            bounds[mw[t, g]] = on[t, g] * np.array([generators.min_mw[g], 80])
            at_most(45, (mw[t, g], 1), (excess[t, g], -1))
            known, before = (0, mw[t - 1, g]) if t else (state.mw[g], [])
            if on[t, g] and was_on[t, g]:
                at_most(60 * units.ramp_mw_per_min[g] + known, (mw[t, g], 1), (before, -1))
                at_most(60 * units.ramp_mw_per_min[g] - known, (mw[t, g], -1), (before, 1))
            elif on[t, g]:
                at_most(units.start_limit_mw[g], (mw[t, g], 1))
            elif was_on[t, g]:
                at_most(units.stop_limit_mw[g] - known, (before, 1))
    rows = np.array(rows)
    solved = linprog(price, rows[:, :-1], rows[:, -1], bounds=bounds)
    fixed = on @ [offer.fixed_per_h for offer in generators.offers]
    switching = (on & ~was_on) @ units.start_cost + (was_on & ~on) @ units.stop_cost
    return solved.fun + fixed.sum() + switching.sum() if solved.success else np.inf


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))]
)
def test_the_commitment_costs_what_the_best_of_all_schedules_does(seed):
    hours, units, state = random_day(seed)
    every = product(*(allowed_patterns(units, state, unit) for unit in range(UNITS)))
    best = min(cost_of(np.array(on).T, hours, units, state) for on in every)

    schedule = commit(hours, units, RULES, state, OPTIONS)

    assert check(schedule, hours, units, RULES, state, OPTIONS) == []
    assert cost_of(schedule.on, hours, units, state) == approx(best, rel=1e-7)
    assert schedule.cost.sum() == approx(best, rel=1e-7)


def market_day(seed):
    """Three hours of two units, of which the second starts quickly, and a store."""
    rng = np.random.default_rng(seed)
    prices = rng.uniform(-20, 30), rng.uniform(20, 60)
    plants = [(20, 80, Offer((price,), fixed_per_h=rng.uniform(0, 600))) for price in prices]
    hours = with_reserves(
        one_bus(rng.uniform(10, 130, 3), [*plants, (-20, 20, 0)]),
        [Product("spin", True, 10), Product("slow", True, 30, True), Product("down", False)],
        [need(mw, p, steps=((0.0, 25.0),)) for mw, p in ((25, (0,)), (55, (0, 1)), (15, (2,)))],
        price_per_mwh=rng.uniform(0, 5, 3),
        ramp_mw_per_min=rng.uniform(0.5, 2, 3),
        start_time_h=[5, 0.25, 0],
    )
    units = with_start_costs(units_of(3), *np.sort(rng.uniform(0, 900, (3, 3)), axis=0), 2, 3)
    on = np.r_[rng.random(2) < 0.5, True]
    state = State(on, rng.choice([1.0, 2.0], 3), on * [30.0, 30.0, 0.0])
    return hours, with_stores(units, 2, 30, 0.64, rng.uniform(0, 30)), state


def market_cost_of(on, discharging, hours, units, state):
    """Per hour: three outputs, nine awards, three shortages, shed load and surplus."""
    reserves, offers = hours[0].reserves, hours[0].generators.offers
    index = np.arange(3 * 17).reshape(3, 17)
    mw, held, short = index[:, :3], index[:, 3:12].reshape(3, 3, 3), index[:, 12:15]
    price, bounds, rows = np.zeros(index.size), np.tile([0, np.inf], (index.size, 1)), []
    price[mw], price[held] = [each.prices_per_mwh[0] for each in offers], reserves.price_per_mwh
    price[short], price[index[:, 15:]] = 25, [400, 150]

    def at_most(limit, *terms):
        rows.append(np.r_[np.zeros(index.size), limit])
        for columns, weights in terms:
            rows[-1][columns] += weights

    gain, initial = np.where(discharging, -1 / 0.8, -0.8), units.stores.initial_mwh[0]
    for t, grid in enumerate(hours):
        for sign in (1, -1):
            at_most(sign * grid.buses.load_mw[0], (mw[t], sign), (index[t, 15:], [sign, -sign]))
        for mw_needed, products, k in ((25, [0], 0), (55, [0, 1], 1), (15, [2], 2)):
            at_most(-mw_needed, (held[t, products], -1), (short[t, k], -1))
        for g, (low, high) in enumerate([(20, 80), (20, 80), (-20, 20)]):
            bounds[mw[t, g]] = on[t, g] * np.array([low, high])
            bounds[held[t, :, g], 1] = np.where(on[t, g] | [False, g == 1, False], np.inf, 0)
            at_most(high, (mw[t, g], 1), (held[t, :2, g], 1))
            at_most(-low * on[t, g], (mw[t, g], -1), (held[t, 2, g], 1))
            at_most(10 * reserves.ramp_mw_per_min[g], (held[t, 0, g], 1))
            at_most(30 * reserves.ramp_mw_per_min[g], (held[t, :2, g], 1))
        bounds[mw[t, 2]] = (0, 20) if discharging[t] else (-20, 0)
        at_most(30 - initial, (mw[: t + 1, 2], gain[: t + 1]))
        at_most(initial * (t < 2), (mw[: t + 1, 2], -gain[: t + 1]))
        at_most(0.8 * initial, (mw[t, 2], 1), (held[t, :2, 2], 1), (mw[:t, 2], -0.8 * gain[:t]))
        at_most(
            (30 - initial) / 0.8, (mw[t, 2], -1), (held[t, 2, 2], 1), (mw[:t, 2], gain[:t] / 0.8)
        )
    rows = np.array(rows)
    cost = linprog(price, rows[:, :-1], rows[:, -1], bounds=bounds).fun
    for g in range(2):
        history = [True] + [state.on[g]] * int(state.held_h[g]) + list(on[:, g])
        spells = [(running, len(list(spell))) for running, spell in groupby(history)][:-1]
        by_hours_off = [
            each[g]
            for each in (units.start_costs.hot, units.start_costs.warm, units.start_costs.cold)
        ]
        cost += sum(by_hours_off[min(count, 3) - 1] for running, count in spells if not running)
        cost += offers[g].fixed_per_h * on[:, g].sum()
    return cost


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))]
)
def test_so_it_does_with_reserves_a_store_and_start_categories(seed):
    hours, units, state = market_day(seed)
    every = np.array(list(product([False, True], repeat=9))).reshape(-1, 3, 3)
    is_store = np.arange(3) == 2
    best = min(market_cost_of(each | is_store, each[:, 2], hours, units, state) for each in every)

    problem = hours, units, Rules(400.0, surplus_per_mwh=150.0, reserves=True), state, OPTIONS
    schedule = commit(*problem)

    assert check(schedule, *problem) == []
    assert schedule.cost.sum() == approx(best, rel=1e-7)
