"""Whole days against a replay, the plain certificate, the reference solver and arithmetic."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import islice

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core import Market
from pima_core.clearing.buffer import Outputs
from pima_core.grid.scenarios import ScenarioDays, Scenarios
from pima_core.report.day import Day
from pima_core.settlement.books import imbalance
from pima_core.study.days.engine import cleared_intervals, simulate_days
from pima_core.study.days.market_day import MarketDay
from pima_core.study.days.plan import DaysRequest
from pima_core.study.inputs import drawing
from pima_core.study.runner import StudyRunner
from pima_core.verify.plain_certificate import violations
from tests import small_days
from tests.small_days import of_day, simulated, small_study, steps, stored, unit
from tests.studies import CASE, DAY, LONG_DAY, UNITS, write_study

EVERYTHING = {
    "commitment": {"table": "on.csv"},
    "security": {"n_minus_1": True},
    "penalties": {"surplus_per_mwh": 1000},
    "losses": {"marginal": True},
    "real_time": {"start_stop_curves": True},
    "reserves": {
        "products": [
            {"name": "spin", "minutes": 10},
            {"name": "standby", "minutes": 30, "offline": True},
            {"name": "down", "minutes": 10, "direction": "down"},
        ],
        "requirements": [
            {"name": "spinning", "products": ["spin"], "load_share": 0.1, "wind_share": 0.1},
            {"name": "east", "products": ["spin", "standby"], "zones": ["2"], "mw": 75},
            {"name": "footroom", "products": ["down"], "mw": 15},
        ],
    },
}


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """The five buses with resistances, a store at bus 4, and gas that runs from 09:00 to 21:00."""
    path = write_study(tmp_path_factory.mktemp("everything"), **EVERYTHING)
    case = CASE.replace("1  20  0;", "1  20  0;\n4 0 0 0 0 1 100 1 25 -25;")
    case = case.replace(" 0 0.1", " 0.01 0.1")
    (path.parent / "case.m").write_text(case.removesuffix("];\n") + "2 0 0 3 0 0 0;\n];\n")
    units = pl.read_csv(UNITS.replace("3,2,4", "3,2,1.5").encode())
    store = {"generator": [7], "role": ["storage"], "energy_mwh": [60], "efficiency": [0.85]}
    units = pl.concat([units, pl.DataFrame(store)], how="diagonal")
    units.with_columns(reserve_price=pl.col("generator") % 3).write_csv(path.parent / "units.csv")
    rows = "".join(f"{DAY} {hour:02}:00,1,{int(9 <= hour < 21)},0\n" for hour in range(24))
    (path.parent / "on.csv").write_text("time,1,2,3\n" + rows)
    study = StudyRunner.open(path)
    study.commit(DAY)
    return study


def stormy(study, hours, count, more=()):
    """Some hours of the day, and days that stray from its actuals by a tenth or so."""
    day = MarketDay.of(study.inputs, study.store, DAY, hours, [])
    columns, values, _ = study.inputs.day_actuals(DAY)
    values, rng = values[12 * hours[0] : 12 * hours[-1] + 12, None], np.random.default_rng(0)
    walk = rng.normal(0, 0.04, (len(values), count, len(columns))).cumsum(axis=0)
    values = values * np.exp(walk - walk.mean(axis=0))
    for name, choices in dict(more).items():
        drawn = rng.choice(choices, (len(values) // 4, count, 1)).repeat(4, axis=0)
        columns, values = (*columns, name), np.concatenate([values, drawn], axis=2)
    return day, ScenarioDays(columns, values, [str(k) for k in range(count)])


WHAT_IFS = {
    "fuel:gas": [0.5, 1, 2],
    "rating:3": [60, 90],
    "out:4": [0, 0, 1],
    "out:5": [0, 0, 0, 1],
}


def assert_same_as_replayed(study, day):
    actual = pl.read_csv(study.folder / "actual.csv", try_parse_dates=True)
    actual = actual.filter(pl.col("time").dt.convert_time_zone("America/New_York").dt.date() == day)
    request = DaysRequest(day, actual.with_columns(scenario=pl.lit("real")), detail=("real",))
    days = study.simulated_days(request, threads=1)
    assert study.replay(day).outcome.certified == len(actual)
    for table, name, column in (
        ("intervals", "intervals", "cost"),
        ("intervals", "intervals", "curtailed_mw"),
        ("lmp", "interval_lmp", "lmp"),
        ("dispatch", "interval_dispatch", "mw"),
    ):
        assert of_day(days, "real", table, column) == approx(stored(study, name, column, day))
    assert days.table("days")["cost"][0] == approx(
        stored(study, "intervals", "cost", day).sum() / 12
    )
    books, ours = Day.read(study, day), days.table("generators")
    assert imbalance(books.books) <= 0.01
    theirs = ours.join(books.generators, on="generator", suffix="_books")
    assert len(theirs) == len(ours)
    paid = theirs["energy_revenue"] + theirs["reserve_revenue"]
    # The books round energy and reserves to the cent, in each market.
    assert theirs["settlement"].to_numpy() == approx(paid.to_numpy(), abs=0.02)
    for column in ("mwh", "cost"):
        assert theirs[column].to_numpy() == approx(theirs[f"{column}_books"].to_numpy(), abs=0.02)


def test_a_day_given_the_actuals_is_the_replay_with_every_rule_on(everything):
    assert_same_as_replayed(everything, DAY)


@pytest.mark.parametrize("day", [pytest.param(date(2021, 3, 14), marks=pytest.mark.slow), LONG_DAY])
def test_so_it_is_when_the_clocks_change(tmp_path, day):
    study = StudyRunner.open(write_study(tmp_path, day - timedelta(days=2), must_run=True))
    study.commit(day)
    assert_same_as_replayed(study, day)
    assert len(stored(study, "intervals", "cost", day)) == (300 if day == LONG_DAY else 276)


@pytest.mark.parametrize(
    ("hours", "every"),
    [([20, 21], 4), pytest.param(range(24), 1, marks=pytest.mark.slow)],
)
def test_intervals_are_optimal_and_cost_what_the_reference_finds(everything, hours, every):
    day, days = stormy(everything, hours, 2, WHAT_IFS)
    cleared = cleared_intervals(day, days, Outputs(digest=True))
    for _, hour, result, _ in islice(cleared, 0, None, every):
        assert set(result.path) <= {"direct", "repaired"}
        assert violations(result, 0) + violations(result, 1) == []
        theirs = hour.market.clear(result.scenarios, method="reference")
        assert theirs.cost == approx(result.cost, rel=1e-6, abs=0.05)


def test_a_day_does_not_depend_on_the_others_in_its_part(everything):
    day, days = stormy(everything, [20, 21], 9, WHAT_IFS)
    together = simulate_days(day, days, days.names)
    for k in (0, 4, 8):
        alone = simulate_days(day, days.rows(k, k + 1), days.names)
        for name in ("cost", "lmp", "dispatch_mw", "reserve_price", "stored_mwh"):
            expected = approx(getattr(together, name)[:, k], abs=1e-4, nan_ok=True)
            assert getattr(alone, name)[:, 0] == expected, name
        assert alone.settlement[0] == approx(together.settlement[k], abs=1e-3)


def test_a_small_day_equals_a_plain_loop_over_the_reference(study):
    day, days = stormy(study, [16, 17], 1)
    days.values[np.arange(24) // 4 % 2 == 1, :, days.columns.index("zone:2")] += 55
    ours, reach = simulate_days(day, days, days.names), np.array([10, 20, 60])
    held, last = 0, None
    for interval, values in enumerate(days.values[:, 0]):
        grid = study.forecast_grid(day.hours[interval // 12].start)
        low, high = grid.generators.min_mw.copy(), grid.generators.max_mw.copy()
        if last is not None:
            low[:3], high[:3] = (
                np.maximum(low[:3], last - reach),
                np.minimum(high[:3], last + reach),
            )
        units = replace(grid.generators, min_mw=low, max_mw=high, own_min_mw=None)
        market = Market(replace(grid, generators=units), study.rules)
        theirs = market.clear(Scenarios(days.columns, values[None]), method="reference")
        assert ours.cost[interval, 0] == approx(theirs.cost[0], rel=1e-6)
        assert ours.dispatch_mw[interval, 0, :3] == approx(theirs.dispatch[0, :3], abs=1e-3)
        assert ours.lmp[interval, 0] == approx(theirs.lmp[0], abs=1e-2)
        held += last is not None and np.isclose(abs(theirs.dispatch[0, :3] - last), reach).any()
        last = theirs.dispatch[0, :3]
    assert held >= 3


def test_a_ramp_carries_a_price_spike_into_the_next_interval(tmp_path):
    # The cheap unit gains 10 MW an interval. After a step of 25 MW, the dear one is needed twice.
    study = small_study(tmp_path, [unit(10, 200, ramp_mw_per_min=2), unit(300)])
    days = simulated(
        study,
        step={"load:2": steps(100, at_1200=125)},
        slope={"load:2": steps(100, at_1150=108, at_1155=116, at_1200=125)},
    )
    noon = slice(small_days.interval("1155"), small_days.interval("1215"))
    assert of_day(days, "step", "dispatch", "mw")[noon, 0] == approx([100, 110, 120, 125])
    assert of_day(days, "step", "lmp", "lmp")[noon, 1] == approx([10, 300, 300, 10])
    assert of_day(days, "slope", "lmp", "lmp") == approx(10)
    cost = dict(days.table("days").select("scenario", "cost").rows())
    assert cost["step"] == approx(10 * 12 * (100 + 125) + (300 - 10) * (15 + 5) / 12)


def test_a_model_is_trained_and_used_with_every_rule_on(everything, tmp_path):
    at = everything.parse_time(f"{DAY} 17:05")
    noise = {"available:4": (100, 20), "zone:2": (260, 12), "fuel:gas": (1.5, 0.1)}
    rng = np.random.default_rng(0)
    pl.DataFrame({name: rng.normal(*each, 64) for name, each in noise.items()}).write_csv(
        tmp_path / "s.csv"
    )
    runs = [everything.real_time(at, tmp_path / "s.csv", out=tmp_path / "cold")]
    everything.train(everything.hours(DAY, [17])[0])
    runs += [everything.real_time(at, tmp_path / "s.csv", out=tmp_path / "guided")]
    assert [(run.model, run.outcome.certified) for run in runs] == [("missing", 64), ("used", 64)]
    for table, column in (("lmp", "lmp"), ("reserves", "shadow_price"), ("awards", "mw")):
        cold, guided = (
            pl.read_parquet(tmp_path / f"{out}/{table}.parquet")[column].to_numpy()
            for out in ("cold", "guided")
        )
        assert guided == approx(cold, abs=1e-4)
    hour = everything.hour(at)
    drawn = drawing.draw(everything.inputs, at, 200, drawing.Purpose.REAL_TIME)
    guided = hour.market.clear(drawn, hour.stored_model(everything.store).model)
    assert (guided.path == "direct").mean() > 0.7
