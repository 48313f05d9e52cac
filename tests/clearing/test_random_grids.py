"""Properties of the answer on small random grids with every feature, where ties are common."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from pima_core import Market
from pima_core.grid.rules import Rules
from tests.clearing.penalties import faults, penalty_market, scenarios_for
from tests.grids import random_grid

STEPS = ((0.0, 200.0), (5.0, 1000.0), (20.0, 4000.0))


def quick(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


@st.composite
def markets(draw):
    grid = random_grid(draw(st.integers(0, 100_000)))
    rules = Rules(
        violation_steps=draw(st.sampled_from([(), (), STEPS])),
        contingencies=draw(st.sampled_from([(), (), tuple(range(len(grid.branches)))])),
        emergency_factor=draw(st.sampled_from([1.0, 1.2])),
    )
    return Market(grid, rules)


def assert_both_methods_prove_one_answer(market, scenarios):
    found, paths = faults(market, scenarios)
    assert found == []
    assert set(paths) <= {"direct", "repaired", "infeasible"}


@quick(60)
@given(markets())
def test_the_answer_is_optimal_and_is_the_one_that_the_reference_finds(market):
    assert_both_methods_prove_one_answer(market, scenarios_for(market.grid, 3))


@pytest.mark.parametrize("seed", range(24))
def test_that_holds_at_any_penalties_with_reserves_losses_and_ramps(seed):
    assert_both_methods_prove_one_answer(*penalty_market(seed, count=2))


@quick(40)
@given(markets())
def test_each_price_lies_between_the_costs_of_injecting_and_withdrawing(market):
    # A shunt moves the bus's demand and leaves its cap on shedding alone.
    result, step_mw = market.clear(), 0.01
    assert result.certified[0] or result.path[0] == "infeasible"
    for bus in np.flatnonzero(~np.isnan(result.lmp[0]))[:4]:
        slopes = []
        for mw in (-step_mw, step_mw):
            shunt = market.grid.buses.shunt_mw + mw * (np.arange(len(market.grid.buses)) == bus)
            moved = replace(market.grid, buses=replace(market.grid.buses, shunt_mw=shunt))
            slopes.append((Market(moved, market.rules).clear().cost[0] - result.cost[0]) / mw)
        assert not slopes[0] > result.lmp[0, bus] + 1e-3
        assert not slopes[1] < result.lmp[0, bus] - 1e-3


@quick(40)
@given(markets())
def test_the_answer_does_not_depend_on_the_batch(market):
    scenarios = scenarios_for(market.grid, 11)
    together = market.clear(scenarios)
    backward = market.clear(replace(scenarios, values=scenarios.values[::-1]))
    alone = market.clear(scenarios.rows(4, 5))
    for result in (together, backward, alone):
        assert (result.certified | (result.path == "infeasible")).all()
    for field in ("lmp", "dispatch", "shed", "flow"):
        expected = getattr(together, field)
        assert getattr(backward, field)[::-1] == approx(expected, abs=1e-4, nan_ok=True)
        assert getattr(alone, field)[0] == approx(expected[4], abs=1e-4, nan_ok=True)


def test_a_tie_survives_a_short_repair_that_starts_past_a_hard_limit():
    assert_both_methods_prove_one_answer(*penalty_market(10004, count=4))
