"""Random markets whose penalties run from 0 to 100,000 $/MWh, and are often equal or nearly so.

python -m tests.clearing.penalties [SEEDS [FIRST_SEED]]
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from pima_core import Market
from pima_core.grid.reserves import Product
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Ramps, Scenarios
from pima_core.verify.plain_certificate import violations
from tests.grids import random_grid, with_losses_at, with_reserves

NEARLY_FREE = 1e-9
"""Where the rules refuse a penalty of 0."""
PRODUCTS = Product("spin", minutes=10), Product("down", up=False), Product("slow", minutes=30)


def penalty_market(seed, count=4):
    """A market and some scenarios for it."""
    rng, grid = np.random.default_rng([seed, 1]), random_grid(seed)
    usual = rng.choice([0.0, 10, 45, 1000, 10_000, 100_000])

    def penalty(least=0.0):
        near = usual + rng.choice([0, 0, 0, -1, -1e-3, -1e-6, 1e-6])
        any_other = rng.choice([0, 100_000, 10 ** rng.uniform(-2, 5)])
        return float(np.clip(near if rng.random() < 0.65 else any_other, least, 100_000))

    def steps(least=0.0):
        prices = sorted({penalty(least) for _ in range(rng.integers(3))})
        return tuple((5.0 * step, price) for step, price in enumerate(prices))

    # Curtailment and spill are one field, with a value for each kind of unit.
    units = len(grid.generators)
    unused = rng.choice([0.0, penalty(), penalty()], units)
    generators = replace(grid.generators, curtailment_per_mwh=unused, curtailable=unused > 0)
    grid = replace(grid, generators=generators)
    if rng.random() < 0.4:
        needs = [(rng.choice([0.0, 10, 20, 60]), steps()) for _ in range(rng.integers(1, 4))]
        prices, ramps = rng.choice([0.0, 0, 5], units), rng.choice([1.0, 2, np.inf], units)
        grid = with_reserves(grid, needs, PRODUCTS[: len(needs)], prices, ramps)
    if rng.random() < 0.25:
        grid = with_losses_at(grid, rng.choice([0.0, 20, -20], len(grid.branches)))
    rules = Rules(
        shed_per_mwh=penalty(NEARLY_FREE),
        violation_steps=steps(NEARLY_FREE),
        contingencies=tuple(range(len(grid.branches))) * (rng.random() < 0.25),
        surplus_per_mwh=penalty() if rng.random() < 0.5 else None,
        reserves=grid.reserves is not None,
        losses=grid.losses is not None,
    )
    scenarios = scenarios_for(grid, count)
    if rng.random() < 0.5:
        before = rng.choice([0.0, 10, 20, 40, np.nan], (count, units))
        scenarios = replace(scenarios, ramps=Ramps(before, rng.choice([5.0, 10, np.inf], units)))
    return Market(grid, rules), scenarios


def scenarios_for(grid, count):
    rng = np.random.default_rng(len(grid.branches))
    buses = rng.choice(grid.buses.names, 2, replace=False)
    columns = (*(f"load:{bus}" for bus in buses), f"available:{rng.choice(grid.generators.names)}")
    return Scenarios(columns, rng.choice([0.0, 5, 20, 20, 40, 100, 300], (count, 3)))


def faults(market, scenarios):
    """What is wrong with each method's answers, or differs between them; and the fast paths."""
    ours, theirs = market.clear(scenarios), market.clear(scenarios, method="reference")
    found = []
    for k in range(len(scenarios)):
        for name, result in (("certified", ours), ("reference", theirs)):
            if not (result.cause[k] if result.path[k] == "infeasible" else result.certified[k]):
                found.append(f"{k}: {name} is uncertified ({result.path[k]})")
        if ours.certified[k]:
            found += [f"{k}: {fault}" for fault in violations(ours, k)]
        if not np.isclose(ours.cost[k], theirs.cost[k], rtol=1e-6, atol=1e-3, equal_nan=True):
            found.append(f"{k}: the costs are {ours.cost[k]} and {theirs.cost[k]}")
        for field in ("dispatch", "shed", "surplus", "awards", "lmp"):
            own, other = getattr(ours, field)[k], getattr(theirs, field)[k]
            if not np.allclose(own, other, rtol=1e-9, atol=1e-4, equal_nan=True):
                found.append(f"{k}: {field} differs by {np.abs(own - other).max():.3g}")
    return found, ours.path.tolist()


def main(seeds=500, first_seed=0):
    paths, failed = Counter(), 0
    for seed in range(first_seed, first_seed + seeds):
        found, taken = faults(*penalty_market(seed))
        if found or "fallback" in taken:
            print(f"seed {seed}: {taken} {found}", flush=True)
        paths.update(taken)
        failed += bool(found)
    print(f"{failed} of {seeds:,} markets failed: {dict(paths)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
