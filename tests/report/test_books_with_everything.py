"""One day of the five buses with every market rule on, and branches and a unit that fail."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.formats.nyiso_prices import read_prices
from pima_core.report.day import Day
from pima_core.report.export import export_day
from pima_core.settlement.books import imbalance
from pima_core.study.days.plan import DaysRequest
from pima_core.study.runner import StudyRunner
from tests.studies import CASE, DAY, write_study

UNITS = """\
generator,fuel,role,start_cost,start_time_h,min_up_h,min_down_h,ramp_mw_per_min,reserve_price,\
energy_mwh,efficiency,initial_mwh
1,coal,committable,3000,8,6,4,2,1,,,
2,gas,committable,800,2,3,2,1,3,,,
3,oil,committable,120,0.25,1,1,12,4,,,
4,wind,curtailable,,,,,,,,,
5,wind,curtailable,,,,,,,,,
6,hydro,must_take,,,,,,,,,
7,storage,storage,,,,,,,40,0.9,20
"""
STEPS = [{"from_mw": 0, "price_per_mwh": 150}, {"from_mw": 5, "price_per_mwh": 400}]
SHORT = {"shortage_steps": STEPS}
RULES = {
    "penalties": {"surplus_per_mwh": 300, "curtailment_per_mwh": 2},
    "commitment": {"gap": 0.01, "reserve_share": 0},
    "losses": {"marginal": True},
    "real_time": {"start_stop_curves": True},
    "hubs": [{"name": "middle", "buses": [2, 3], "weights": [1, 3]}],
    "reserves": {
        "products": [
            {"name": "spin", "minutes": 10},
            {"name": "standby", "minutes": 30, "offline": True},
            {"name": "down", "direction": "down", "minutes": 10},
        ],
        "requirements": [
            {"name": "spin", "products": ["spin"], "load_share": 0.08, **SHORT},
            {"name": "east", "products": ["spin", "standby"], "zones": ["2"], "mw": 40, **SHORT},
            {"name": "down", "products": ["down"], "mw": 10, **SHORT},
        ],
    },
}


def during(first, last):
    """Hours of the operating day's date in UTC, which is four ahead of its clock."""
    return pl.col("time").is_between(pl.lit(f"{DAY}T{first:02}"), pl.lit(f"{DAY}T{last:02}"))


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("everything"), **RULES).parent
    case = CASE.replace(" 0 0.1", " 0.02 0.1").replace(" 0 0.0", " 0.01 0.0", 2)
    case = case.replace("20  0;\n];", "20  0;\n    3 0 0 0 0 1 100 1 15 -15;\n];")
    case = case.replace("0   0;\n];", "0   0;\n    2 0 0 3 0 0 0;\n];")
    (folder / "case.m").write_text(case)
    (folder / "units.csv").write_text(UNITS)
    forecast, actual = (pl.read_csv(folder / f"{name}.csv") for name in ("forecast", "actual"))
    forecast.with_columns(
        during(14, 16).cast(int).alias("out:1"), (110 - 40 * during(20, 22)).alias("rating:2")
    ).write_csv(folder / "forecast.csv")
    actual.with_columns(
        (during(14, 15) | during(5, 6)).cast(int).alias("out:1"),
        during(10, 11).cast(int).alias("out:5"),
        (90 - 50 * during(17, 18)).alias("rating:3"),
        (200 - 200 * during(22, 23)).alias("available:1"),
        pl.col("zone:2") * (1 - 0.97 * during(12, 13)),
    ).write_csv(folder / "actual.csv")
    study = StudyRunner.open(folder)
    study.commit(DAY)
    study.replay(DAY)
    return Day.read(study, DAY)


def test_the_books_balance_to_the_cent_with_every_account_in_use(day):
    assert (len(day.real_time), day.mixed) == (288, [])
    used = day.books.filter(pl.col("total").abs() > 1)
    assert set(used["kind"]) == {
        *("generator", "load", "constraint", "surplus", "losses", "outages"),
        *("reserve award", "reserve charge"),
    }
    assert "islands" in used["name"] and used["make_whole"].max() > 0
    assert imbalance(day.books) == 0


def test_the_store_trades_and_is_not_made_whole(day):
    store = day.generators.row(-1, named=True)
    assert store["mwh"] == approx(day.table("interval_storage")["mw"].sum() / 12)
    assert store["energy_revenue"] > 0
    assert store["make_whole"] == 0 and not day.stored.guaranteed[-1]


def test_simulating_the_actuals_pays_each_unit_what_the_books_do(day):
    actuals = pl.read_csv(day.study.folder / "actual.csv")
    stamps = day.table("intervals")["time"].dt.strftime("%Y-%m-%dT%H:%MZ").to_list()
    scenario = actuals.filter(pl.col("time").is_in(stamps)).with_columns(scenario=pl.lit("actual"))
    simulated = day.study.simulated_days(DaysRequest(DAY, scenario)).table("generators")
    paid = day.generators["energy_revenue"] + day.generators["reserve_revenue"]
    assert simulated["settlement"].to_list() == approx(paid.to_list(), abs=0.04)
    assert simulated["cost"].to_list() == approx(day.generators["cost"].to_list(), abs=0.01)


def test_the_parts_of_each_markets_cost_add_up_to_what_it_stored(day):
    totals = dict(day.costs.group_by("market").agg(pl.sum("dollars")).rows())
    stored = day.table("day_ahead")["cost"].sum(), day.table("intervals")["cost"].sum() / 12
    assert (totals["day ahead"], totals["real time"]) == approx(stored, abs=0.05)
    assert {"reserve offers", "reserve shortage", "surplus"} <= set(day.costs["part"])


def test_each_price_is_energy_and_losses_and_its_constraints(day):
    for market, periods in day.markets.items():
        for period in range(0, len(periods), 3):
            moment = day.moment(market, period)
            total = moment.energy + moment.losses + moment.parts.sum(axis=0)
            assert total == approx(moment.lmp, abs=1e-5, nan_ok=True), (market, period)
        assert np.nanmax(np.abs(periods.losses)) > 0.1


def test_posted_prices_leave_one_energy_price_once_losses_and_congestion_are_taken_out(
    day, tmp_path
):
    export_day(day, tmp_path)
    for place in ("zone", "gen"):
        posted = pl.read_csv(tmp_path / f"20211105damlbmp_{place}.csv")
        lbmp, losses, congestion = posted[:, 3:].to_numpy().T
        energy = (lbmp - losses + congestion).reshape(24, -1)
        assert np.ptp(energy, axis=1).max() < 1e-9 and np.abs(losses).max() > 0.1
    hub = read_prices(tmp_path / "20211105damlbmp_zone.csv").filter(name="middle")
    assert hub["lmp"].to_numpy() == approx(day.day_ahead.lmp[:, 1:3] @ [0.25, 0.75])
    assert pl.read_parquet(tmp_path / "20211105storage.parquet").height == 24 + 288
