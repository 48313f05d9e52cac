"""A run takes the guess with fewest pivots, and its answers are those of any other."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import pima_core as pima
from benchmarks.public_grids import scenarios, windy_grid
from pima_core.clearing.stream import Stream
from pima_core.formats.scenarios import read_scenarios
from pima_core.grid.scenarios import Ramps, Scenarios
from pima_core.learning.choice import choose, first_scenarios
from tests.grids import build, triangle


def cleared(market, batch):
    problem = market.problem_for(batch.columns)
    choice = choose(problem, first_scenarios(batch))
    return choice.guess, Stream(problem, choice.start).clear(batch)


def test_under_ramps_neighbours_save_pivots_and_change_no_answer():
    market = pima.Market(windy_grid("case300_ieee__api"))
    batch = read_scenarios(scenarios(market.grid, 4096, 1), market.grid)
    units = market.grid.generators
    reach_mw = np.where(units.curtailable, np.inf, 0.02 * units.max_mw)
    batch = replace(batch, ramps=Ramps(market.clear().dispatch, reach_mw))
    (guess, result), plain = cleared(market, batch), market.clear(batch)
    assert guess == "neighbours"
    assert result.certified.all()
    assert result.pivots.sum() < plain.pivots.sum() * 2 / 3
    assert np.abs(result.dispatch - plain.dispatch).max() < 1e-5
    assert np.abs(result.lmp - plain.lmp).max() < 1e-5
    assert np.array_equal(cleared(market, batch)[1].pivots, result.pivots)


@pytest.mark.parametrize(("column", "values"), [("offer:1", (0.5, 8)), ("out:1", (0, 1))])
def test_neighbours_are_also_found_by_what_ifs(column, values):
    market, rng = pima.Market(triangle()), np.random.default_rng(0)
    given = np.column_stack([rng.uniform(10, 170, 2048), rng.choice(values, 2048)])
    batch = Scenarios(("load:3", column), given)
    guess, result = cleared(market, batch)
    assert guess == "neighbours"
    assert result.cost == approx(market.clear(batch).cost)


def test_scenarios_that_share_one_active_set_need_no_guess():
    batch = Scenarios(("load:3",), np.linspace(20, 40, 2048)[:, None])
    guess, result = cleared(pima.Market(triangle()), batch)
    assert (guess, result.pivots.sum()) == ("mean", 0)


def test_first_scenarios_with_no_answer_leave_the_others_theirs():
    market = pima.Market(build([50], [(0, 20, 100, 10)]))
    batch = Scenarios(("load:1",), np.r_[np.linspace(1, 9, 200), np.full(1848, 50.0)][:, None])
    cost = cleared(market, batch)[1].cost
    assert np.isnan(cost[:200]).all()
    assert cost[200:] == approx(500)
