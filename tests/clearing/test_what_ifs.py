"""Each what-if column equals editing the grid and solving again, on small random grids."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pima_core import Market, explain_price, market_properties, train
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from pima_core.verify.plain_certificate import violations
from tests.grids import random_grid

STEPS = ((0.0, 200.0), (5.0, 1000.0), (20.0, 4000.0))
VALUES = {
    "offer": [0, 0.5, 1, 1.2, 3],
    "fuel": [0, 0.7, 1, 2],
    "rating": [5, 20, 40, 75, 500],
    "out": [0, 0, 1],
    "load": [0, 15, 60],
}


def random_what_ifs(seed, count, ties):
    """Without `ties` no two offers are alike, so that only one answer is optimal."""
    rng, grid = np.random.default_rng([seed, 1]), random_grid(seed)
    branches, fuels = grid.branches, rng.choice(["gas", "coal"], len(grid.generators)).tolist()
    branches.rate_c_mw[rng.random(len(branches)) < 0.4] = 90.0
    offers = tuple(o.raised(0 if ties else rng.uniform(1, 5)) for o in grid.generators.offers)
    grid = replace(grid, generators=replace(grid.generators, fuels=tuple(fuels), offers=offers))
    rules = Rules(
        violation_steps=STEPS if rng.random() < 0.5 else (),
        contingencies=tuple(range(len(branches))) if rng.random() < 0.5 else (),
        emergency_factor=float(rng.choice([1.0, 1.2])),
        surplus_per_mwh=900.0 if rng.random() < 0.3 else None,
    )
    names = {"offer": grid.generators.names, "fuel": sorted(set(fuels))}
    names |= {"rating": branches.names, "out": branches.names, "load": grid.buses.names[-1:]}
    columns = [f"{k}:{name}" for k in VALUES for name in names[k] if rng.random() < 0.4]
    kinds = [column.split(":")[0] for column in columns]
    values = np.array([[rng.choice(VALUES[k]) for k in kinds] for _ in range(count)], dtype=float)
    values += (not ties) * np.isin(kinds, ["offer", "fuel"]) * rng.uniform(0.1, 0.2, values.shape)
    return Market(grid, rules), Scenarios(tuple(columns), values)


def edited(grid, given):
    """As a user would edit the case's text."""
    units, branches, offers = grid.generators, grid.branches, []
    for name, fuel, offer in zip(units.names, units.fuels, units.offers, strict=True):
        k = given.get(f"offer:{name}", 1) * given.get(f"fuel:{fuel}", 1)
        prices = tuple(k * price for price in offer.prices_per_mwh)
        offers.append(Offer(prices, offer.breaks_mw, k * offer.quadratic, k * offer.fixed_per_h))
    live, limit, rate_c = (
        x.copy() for x in (branches.in_service, branches.limit_mw, branches.rate_c_mw)
    )
    for k, name in enumerate(branches.names):
        live[k] &= not given.get(f"out:{name}")
        if rating := given.get(f"rating:{name}"):
            rate_c[k] *= rating / limit[k] if np.isfinite(limit[k]) else 1
            limit[k] = rating
    buses = grid.buses
    loads = [
        given.get(f"load:{name}", mw) for name, mw in zip(buses.names, buses.load_mw, strict=True)
    ]
    return replace(
        grid,
        buses=replace(buses, load_mw=np.array(loads)),
        generators=replace(units, offers=tuple(offers)),
        branches=replace(branches, in_service=live, limit_mw=limit, rate_c_mw=rate_c),
    )


def assert_as_if_edited(market, scenarios, result, ties):
    properties = market_properties(result).drop("scenario")
    for row, values in enumerate(scenarios.values):
        given = dict(zip(scenarios.columns, values, strict=True))
        alone = Market(edited(market.grid, given), market.rules).clear()
        assert result.cost[row] == approx(alone.cost[0], rel=1e-7, abs=1e-3, nan_ok=True)
        if np.isnan(alone.cost[0]):
            assert result.path[row] == alone.path[0] == "infeasible"
            continue
        assert result.path[row] in ("direct", "repaired")
        assert violations(result, row) == []
        if ties:
            continue
        for field in ("lmp", "energy", "dispatch", "shed", "flow"):
            expected = approx(getattr(alone, field)[0], abs=1e-3, nan_ok=True)
            assert getattr(result, field)[row] == expected, field
        expected = market_properties(alone).drop("scenario").row(0, named=True)
        assert properties.row(row, named=True) == approx(expected, abs=0.05)
        for bus in np.flatnonzero(~np.isnan(alone.lmp[0]))[-2:]:
            parts = explain_price(result, market.grid.buses.names[bus], row)["price_per_mwh"]
            assert (parts[0], parts.sum()) == approx(
                (alone.energy[0, bus], alone.lmp[0, bus]), abs=1e-3
            )


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.slow) for k in range(6, 60))]
)
def test_a_what_if_equals_editing_the_grid(seed, ties):
    market, scenarios = random_what_ifs(seed, 3, ties)
    result = market.clear(scenarios)
    assert_as_if_edited(market, scenarios, result, ties)
    theirs = market.clear(scenarios, method="reference")
    assert theirs.cost == approx(result.cost, rel=1e-6, abs=1e-3, nan_ok=True)


def test_a_model_trained_on_what_ifs_changes_no_answer():
    market, scenarios = random_what_ifs(5, 104, False)
    model, fresh = train(market, scenarios.rows(0, 100)), scenarios.rows(100, 104)
    assert_as_if_edited(market, fresh, market.clear(fresh, model), False)
