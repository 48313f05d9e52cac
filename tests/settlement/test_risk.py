import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.stats import binomtest

from pima_core.clearing.buffer import Outputs
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from pima_core.market import Market
from pima_core.settlement.bus_prices import has_factors
from pima_core.settlement.risk import QUANTILES, Outcomes, mean_and_quantiles, risk_tables
from tests.clearing.test_random_grids import scenarios_for
from tests.grids import build, random_grid, triangle, with_losses_at

# At 30 MW the cheap unit serves all, for 300 $/h. At 90 the line binds: 1,800 $/h. At 160 it can
# take only the dear unit's 150 MW, and 10 are shed at 1,000 $/MWh: 16,000 $/h.
LOADS = [30.0] * 80 + [90.0] * 18 + [160.0] * 2


def outcomes_on(market, loads):
    stream = market.stream(("load:3",), outputs=Outputs(digest=True))
    return Outcomes.of(stream.clear(Scenarios(("load:3",), np.array(loads, dtype=float)[:, None])))


def outcomes(loads, grid=None):
    market = Market(grid or triangle(), Rules(shed_per_mwh=1000))
    return outcomes_on(market, loads)


def test_costs_and_shedding_come_with_their_sampling_errors():
    risk = risk_tables([outcomes(LOADS)])["risk"].row(0, named=True)
    costs = np.repeat([300, 1800, 16_000], [80, 18, 2])
    wilson = binomtest(2, 100).proportion_ci(method="wilson")
    assert risk["mean_cost"] == approx(884)
    assert risk["mean_cost_error"] == approx(costs.std(ddof=1) / 10)
    assert risk["tail_cost"] == approx((2 * 16_000 + 3 * 1800) / 5)
    assert risk["shed_probability"] == approx(0.02)
    assert (risk["shed_probability_low"], risk["shed_probability_high"]) == approx(tuple(wilson))
    assert risk["mean_shed_mw"] == approx(0.2)


def test_what_was_never_seen_still_has_an_upper_bound():
    risk = risk_tables([outcomes(LOADS)])["risk"].row(0, named=True)
    assert risk["curtailed_probability"] == risk["curtailed_probability_low"] == 0
    assert risk["curtailed_probability_high"] == approx(1.96**2 / (100 + 1.96**2), rel=1e-3)


def test_curtailment_has_a_chance_and_a_mean():
    grid = build([0, 0, 0], [(2, 0, 50, 0), (2, 0, 200, 40)], fuels=["wind", "gas"])
    risk = risk_tables([outcomes([30.0, 40.0, 60.0, 70.0], grid)])["risk"].row(0, named=True)
    assert (risk["curtailed_probability"], risk["mean_curtailed_mw"]) == approx((0.5, 30 / 4))


def test_the_tails_error_matches_its_scatter_over_many_draws():
    market, rng = Market(triangle()), np.random.default_rng(0)
    tails = pl.concat(
        risk_tables([outcomes_on(market, loads)])["risk"] for loads in rng.normal(90, 10, (60, 400))
    )
    assert tails["tail_cost_error"].mean() == approx(tails["tail_cost"].std(), rel=0.25)


def test_prices_have_quantiles_by_zone_and_by_bus():
    prices = risk_tables([outcomes(LOADS)])["risk_prices"]
    spread = prices.select("kind", "name", "min", "q50", "q95", "max")
    assert spread.row(0) == ("zone", "1", approx(10), approx(10), approx(70), approx(1000))
    assert spread.row(2) == ("bus", "2", approx(10), approx(10), approx(40), approx(40))


def test_a_constraint_has_a_chance_of_binding():
    line = risk_tables([outcomes(LOADS[:98])])["risk_constraints"].row(0, named=True)
    assert (line["constraint"], line["probability"]) == ("branch 2", approx(18 / 98))
    assert line["probability_low"] < 18 / 98 < line["probability_high"]
    assert (line["mean_shadow_price"], line["mean_rent"]) == approx((90, 4500 * 18 / 98))


def test_batches_give_what_one_run_gives():
    parts = [Outcomes.from_bytes(outcomes(part).to_bytes()) for part in (LOADS[:50], LOADS[50:])]
    whole = risk_tables([outcomes(LOADS)])
    for name, table in risk_tables(parts).items():
        assert_frame_equal(table, whole[name])


def test_scenarios_without_an_answer_are_counted_and_left_out():
    grid = build([0, 0, 0], [(2, 20, 100, 10)])
    some = risk_tables([outcomes([5.0, 30.0, 50.0], grid)])["risk"].row(0, named=True)
    none = risk_tables([outcomes([5.0], grid)])["risk"].row(0, named=True)
    assert (some["unanswered"], some["mean_cost"]) == (1, approx(400))
    assert (none["unanswered"], none["mean_cost"], none["shed_probability"]) == (1, None, None)


def test_quantiles_agree_with_numpys():
    prices = np.random.default_rng(0).normal(30, 9, (101, 4))
    prices[::3, 1] = np.nan
    spread = mean_and_quantiles(prices)
    assert spread["mean"] == approx(np.nanmean(prices, axis=0))
    assert spread["q05"] == approx(np.nanquantile(prices, 0.05, axis=0))
    assert spread["max"] == approx(np.nanmax(prices, axis=0))


@pytest.mark.parametrize("count", [1000, 1001, 1234, 4000])
def test_quantiles_of_many_scenarios_are_selected_exactly(count):
    prices = np.random.default_rng(count).normal(30, 9, (count, 3))
    prices[:, 1], prices[:, 2] = prices[:, 1].round(), 7.0
    spread = mean_and_quantiles(prices)
    for name, share in QUANTILES.items():
        assert spread[name] == approx(np.quantile(prices, share, axis=0), abs=1e-12)


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")
@pytest.mark.parametrize("seed", range(16))
def test_bus_prices_made_from_shadow_prices_are_the_written_ones(seed):
    grid, lossy = random_grid(seed), seed % 3 == 0
    grid = with_losses_at(grid, np.full(len(grid.branches), 30.0)) if lossy else grid
    market = Market(grid, Rules(losses=lossy))
    scenarios = market._read(scenarios_for(market.grid, 30))
    by_bus = not has_factors(market.problem_for(scenarios.columns))
    stream = market.stream(scenarios.columns, outputs=Outputs(by_bus, digest=True))
    parts = [Outcomes.of(stream.clear(scenarios.rows(*cut))) for cut in ((0, 1), (1, 9), (9, 30))]
    found = risk_tables(parts)["risk_prices"].filter(kind="bus").fill_null(np.nan)
    lmp = market.clear(scenarios).lmp
    assert found["mean"].to_numpy() == approx(np.nanmean(lmp, axis=0), abs=1e-6, nan_ok=True)
    for name, share in QUANTILES.items():
        expected = np.nanquantile(lmp, share, axis=0)
        assert found[name].to_numpy() == approx(expected, abs=1e-6, nan_ok=True)
