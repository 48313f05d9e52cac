"""Reserves, losses and a priced surplus together, on small random grids where ties are common."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pima_core import Market, market_properties
from pima_core.grid.reserves import Product, Requirement, Reserves
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Ramps, Scenarios
from pima_core.verify.plain_certificate import violations
from tests.grids import random_grid

PRODUCTS = Product("spin", True, 10), Product("slow", True, 30, True), Product("down", False, 10)


def random_market(rng, grid):
    units, count = grid.generators, len(grid.generators)

    def requirement(name, products):
        inside = rng.random(len(grid.buses)) < 0.8
        steps = [(), ((0.0, 30.0),), ((0.0, 100.0), (10.0, 800.0)), ((0.0, 500.0),)][
            rng.integers(4)
        ]
        mw, share = rng.choice([0.0, 10, 20, 40]), rng.choice([0, 0.1])
        return Requirement(name, products, inside[units.bus], inside, mw, share, 0.0, steps)

    reserves = Reserves(
        PRODUCTS,
        (requirement("a", (0,)), requirement("b", (0, 1)), requirement("c", (2,))),
        eligible=rng.random((3, count)) < 0.8,
        price_per_mwh=rng.choice([0.0, 0, 2, 10], count),
        most_mw=rng.choice([10, 20, np.inf], count),
        ramp_mw_per_min=rng.choice([0.5, 1, 2, np.inf], count),
        start_time_h=rng.choice([0.2, 2], count),
        idle=~units.in_service,
    )
    resistance = rng.choice([1e-5, 1e-4], len(grid.branches))
    grid = replace(
        grid, reserves=reserves, branches=replace(grid.branches, resistance_per_mw=resistance)
    )
    rules = Rules(
        violation_steps=((0.0, 200.0), (5.0, 2000.0)) if rng.random() < 0.5 else (),
        surplus_per_mwh=900.0 if rng.random() < 0.5 else None,
        reserves=True,
        losses=bool(rng.random() < 0.5 and grid.live_branches.any()),
    )
    return Market(grid, rules)


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(k, marks=pytest.mark.slow) for k in range(5, 60))]
)
def test_the_answer_is_optimal_whatever_its_batch_and_costs_what_the_reference_finds(seed):
    rng = np.random.default_rng([seed, 2])
    market = random_market(rng, random_grid(seed, largest=6))
    count = len(market.grid.generators)
    columns = "load:2", "available:1", "reserve:b", "out:1"
    values = rng.choice([0.0, 5, 20, 40, 100], (3, 4))
    values[:, 3] = values[:, 3] == 0
    ramps = Ramps(rng.choice([0, 20, np.nan], (3, count)), 5 * market.grid.reserves.ramp_mw_per_min)
    scenarios = Scenarios(columns, values, ramps=ramps)

    ours, theirs = market.clear(scenarios), market.clear(scenarios, method="reference")
    assert ours.cost == approx(theirs.cost, rel=1e-6, abs=1e-3, nan_ok=True)
    assert set(ours.path) <= {"direct", "repaired", "infeasible"}
    assert market_properties(ours)["strong_duality"].all()
    for row in np.flatnonzero(ours.path != "infeasible"):
        assert violations(ours, row) == []
    alone = market.clear(scenarios.rows(2, 3))
    for field in ("lmp", "dispatch", "awards", "reserve_prices"):
        assert getattr(alone, field)[0] == approx(getattr(ours, field)[2], abs=1e-4, nan_ok=True), (
            field
        )
