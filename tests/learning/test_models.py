"""A model decides how fast an answer comes, never what it is."""

import io
import logging
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

import pima_core as pima
from benchmarks.public_grids import scenarios, windy_grid
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.formats.scenarios import read_scenarios
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from pima_core.learning import guessing, noise
from pima_core.learning.samples import Samples, solve_samples
from pima_core.learning.scoring import misclassified
from pima_core.learning.training import fit
from pima_core.verify.plain_certificate import violations
from tests.grids import build, triangle, two_buses


@pytest.fixture(scope="module")
def market():
    return pima.Market(windy_grid("case300_ieee__api"))


@pytest.fixture(scope="module")
def samples(market):
    read = read_scenarios(scenarios(market.grid, 1000, 1), market.grid)
    return solve_samples(market.problem_for(read.columns), read)


@pytest.fixture(scope="module")
def model(market, samples):
    return fit(market.problem_for(samples.scenarios.columns), samples)


@pytest.fixture(scope="module")
def unseen(market):
    return scenarios(market.grid, 600, 2)


def assert_same(ours, theirs):
    assert ours.certified.all() and "fallback" not in ours.path
    for field in ("lmp", "dispatch", "shed", "flow"):
        np.testing.assert_allclose(getattr(ours, field), getattr(theirs, field), 0, TOLERANCE)
    assert ours.cost == approx(theirs.cost, rel=1e-9)


def scrambled(model):
    rng = np.random.default_rng(0)
    layers = [
        [rng.standard_normal(a.shape).astype(np.float32) for a in layer] for layer in model.layers
    ]
    return replace(model, layers=tuple(map(tuple, layers)))


def test_a_trained_model_saves_pivots_and_changes_no_answer(market, model, unseen):
    guided, unaided = market.clear(unseen, model), market.clear(unseen)
    assert_same(guided, unaided)
    assert guided.pivots.mean() < unaided.pivots.mean() / 2
    # A wrong guess that is singular loses labels to the basis, and may so come out right too.
    assert 0.4 < model.accuracy["whole_set"] < (guided.path == "direct").mean() + 0.1


def test_an_untrained_model_changes_no_answer(market, model, unseen):
    assert_same(market.clear(unseen, scrambled(model)), market.clear(unseen))


def test_another_hours_model_changes_no_answer(market, model, unseen):
    grid = market.grid
    off = np.arange(len(grid.generators)) % 7 == 4
    other = pima.Market(
        replace(
            grid,
            buses=replace(grid.buses, load_mw=0.7 * grid.buses.load_mw),
            generators=replace(grid.generators, in_service=~off),
            branches=replace(grid.branches, in_service=np.arange(len(grid.branches)) != 30),
        )
    )
    assert_same(other.clear(unseen, model), other.clear(unseen))


@pytest.mark.parametrize("guide", [lambda model: model, scrambled])
def test_scenarios_so_short_of_power_that_load_is_shed_are_unchanged(market, model, unseen, guide):
    short = unseen.head(60).with_columns(pl.Series("zone:1", np.linspace(40_000, 90_000, 60)))
    result = market.clear(short, guide(model))
    assert (result.shed_mw > 1).all()
    assert_same(result, market.clear(short))
    assert violations(result, 59) == []


def test_columns_may_be_fewer_or_in_another_order_than_in_training(market, model, unseen):
    reordered = market.clear(unseen.select(unseen.columns[::-1]), model)
    assert reordered.pivots.mean() == approx(market.clear(unseen, model).pivots.mean(), abs=0.05)
    assert_same(
        market.clear(unseen.select(unseen.columns[:5]), model),
        market.clear(unseen.select(unseen.columns[:5])),
    )
    assert market.clear(model=model).certified[0]


def test_a_model_of_another_grid_is_set_aside_with_a_warning(model, caplog):
    with caplog.at_level(logging.WARNING):
        assert pima.Market(triangle()).clear(model=model).lmp[0] == approx([10, 40, 70])
    assert "trained on another grid" in caplog.text


def test_batches_of_any_size_share_one_compilation(market, model, unseen):
    for count in (1, 600):
        market.clear(unseen.head(count), model)
    compiled = guessing._compiled()._cache_size()
    for count in (2, 31, 33, 100, 513, 599):
        market.clear(unseen.head(count), model)
    assert guessing._compiled()._cache_size() == compiled


def test_threads_change_not_one_bit(market, model):
    many = scenarios(market.grid, 2000, 3)
    assert np.array_equal(*(market.clear(many, model, threads=threads).lmp for threads in (1, 3)))


def test_the_same_seed_gives_the_same_model(market, samples, model):
    again = fit(
        market.problem_for(samples.scenarios.columns), Samples.from_frame(samples.to_frame())
    )
    assert np.array_equal(again.layers[0][0], model.layers[0][0])
    assert not np.array_equal(
        fit(market.problem_for(samples.scenarios.columns), samples, seed=1).layers[0][0],
        model.layers[0][0],
    )


def test_a_stored_model_guesses_as_it_did(market, model, unseen):
    loaded = pima.Model.from_bytes(model.to_bytes())
    assert loaded.accuracy == model.accuracy
    assert np.array_equal(market.clear(unseen, loaded).pivots, market.clear(unseen, model).pivots)


def test_a_damaged_or_newer_model_is_refused(model):
    data = model.to_bytes()
    for damaged in (b"", data[:-40], data[:3000] + bytes(50) + data[3050:]):
        with pytest.raises(pima.InputError, match="damaged"):
            pima.Model.from_bytes(damaged)
    newer = io.BytesIO()
    np.savez(newer, format=2)
    with pytest.raises(pima.InputError, match="format 2"):
        pima.Model.from_bytes(newer.getvalue())


@pytest.mark.parametrize("load_flows", [True, False])
def test_the_papers_method_is_right_exactly_where_it_is_certified(
    market, samples, unseen, load_flows
):
    model = fit(
        market.problem_for(samples.scenarios.columns),
        samples,
        method="paper",
        load_flows=load_flows,
    )
    assert [len(biases) for _, biases in model.layers[:-1]] == [30, 30, 30]
    paper, exact = market.clear(unseen, model, "paper"), market.clear(unseen)
    right = paper.certified
    assert set(paper.path) == {"paper"} and not paper.pivots.any()
    assert 0 < right.sum() < len(right)
    assert paper.cost[right] == approx(exact.cost[right], rel=1e-7)
    assert not any(violations(paper, scenario) for scenario in np.flatnonzero(right)[:5])
    assert np.mean([bool(violations(paper, s)) for s in np.flatnonzero(~right)[:20]]) > 0.5


def test_a_wild_guess_by_the_papers_method_is_uncertified_and_no_crash(market, model, unseen):
    result = market.clear(unseen, scrambled(model), "paper")
    assert not result.certified.any()
    assert np.isfinite(result.lmp).all()


def test_with_no_model_the_papers_method_keeps_the_forecasts_active_set():
    result = pima.Market(two_buses(50, 30, (10, 40))).clear(
        pl.DataFrame({"load:2": [40.0, 80.0]}), method="paper"
    )
    assert result.certified.tolist() == [True, False]
    assert result.flow[:, 0] == approx([40, 80])


def test_misclassification_names_the_element_and_the_direction():
    market = pima.Market(two_buses(50, 30, (10, 40)))
    light, heavy = (
        solve_samples(market.problem_for(("load:2",)), Scenarios(("load:2",), np.full((4, 1), mw)))
        for mw in (30.0, 80.0)
    )
    assert heavy.multipliers.max() == approx(30)
    problem = market.problem_for(("load:2",))
    assert misclassified(problem, fit(problem, light), heavy).rows() == [
        ("generators", "2", 1, 1.0, 0.0),
        ("lines", "branch 1", 0, 0.0, 1.0),
    ]


def test_training_takes_infeasible_samples_and_outages_in_its_stride():
    grid = triangle(limit_mw=70)
    grid.generators.min_mw[0] = 20.0
    market = pima.Market(grid, Rules(contingencies=(0, 1, 2)))
    loads = pl.DataFrame({"load:3": np.linspace(0, 100, 200)})
    result = market.clear(loads, pima.train(market, loads))
    assert result.lmp == approx(market.clear(loads).lmp, nan_ok=True)
    assert (result.path == "infeasible").sum() == 40


def test_noise_stays_within_the_nameplate_and_repeats():
    grid = build([60, 40], [(0, 0, 80, 0), (1, 0, 100, 30)], zones="ab", fuels=["wind", "gas"])
    drawn = noise.draw(
        grid, np.array([100.0, 100.0]), 4000, wind_noise=0.5, load_noise=0.1, seed=[1, 2]
    )
    assert drawn.columns == ("available:1", "zone:a", "zone:b")
    assert (drawn.values[:, 0].min(), drawn.values[:, 0].max()) == (0, 100)
    assert drawn.values[:, 1:].std(axis=0) == approx([6, 4], rel=0.05)
    assert np.array_equal(
        drawn.values, noise.draw(grid, np.full(2, 100.0), 4000, 0.5, 0.1, [1, 2]).values
    )


def test_a_model_still_saves_pivots_with_noise_on_every_load(market):
    model = pima.train(market, scenarios(market.grid, 1000, 1, load_noise=0.03))
    unseen = scenarios(market.grid, 300, 2, load_noise=0.03)
    guided, unaided = market.clear(unseen, model), market.clear(unseen)
    assert_same(guided, unaided)
    assert violations(guided, 0) == []
    assert guided.pivots.mean() < unaided.pivots.mean() / 2
