"""The pages of simulated days, in a market with reserves, a store and losses."""

import shutil
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.report.backtest_page import write_backtest
from pima_core.report.day_page import write_report
from pima_core.report.risk_charts import cost_distribution
from pima_core.study.days.plan import DaysRequest
from pima_core.study.runner import StudyRunner
from tests.browser import browser_page
from tests.report.pages import chart_of, series_of, text_of
from tests.report.reader import Reader
from tests.studies import AT, CASE, DAY, write_settings, write_study

HEAT = "<b>heat</b>"
RESERVES = {
    "products": [{"name": "spin", "minutes": 10}],
    "requirements": [
        {
            "name": "</script>",
            "products": ["spin"],
            "mw": 30,
            "shortage_steps": [{"from_mw": 0, "price_per_mwh": 775}],
        }
    ],
}


def write_full_study(folder):
    """The five buses with resistance, and a store of 20 MW and 60 MWh at bus 4."""
    path = write_study(folder, must_run=True, reserves=RESERVES, losses={"marginal": True})
    case = CASE.replace(" 0 0.1", " 0.01 0.1")
    case = case.replace("];\nmpc.branch", "4 0 0 0 0 1 100 1 20 -20;\n];\nmpc.branch")
    (folder / "case.m").write_text(case.removesuffix("];\n") + "2 0 0 3 0 0 0;\n];\n")
    store = {"generator": 7, "role": "storage", "energy_mwh": 60, "efficiency": 0.81}
    units = [pl.read_csv(folder / "units.csv"), pl.DataFrame([store])]
    pl.concat(units, how="diagonal").write_csv(folder / "units.csv")
    return path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four days that follow the forecast, but for one hour of too much load and one of none."""
    study = StudyRunner.open(write_full_study(tmp_path_factory.mktemp("full")))
    study.commit(DAY)
    study.replay(DAY)
    forecast = pl.read_csv(study.folder / "forecast.csv", columns=["time", "zone:2"])
    forecast = forecast.filter(
        pl.col("time").is_in([f"{hour:%Y-%m-%dT%H:%MZ}" for hour in study.hours(DAY)])
    )
    days = {name: forecast.clone() for name in ("calm", "same", HEAT, "idle")}
    days[HEAT][23, "zone:2"], days["idle"][3, "zone:2"] = 900, 0
    frame = pl.concat(day.with_columns(scenario=pl.lit(name)) for name, day in days.items())
    study.simulated_days(DaysRequest(DAY, frame), threads=1)
    write_report(study, DAY, study.folder / "day.html", at=study.parse_time(AT))
    return study


def test_the_risk_names_the_worst_day_and_when_and_where_it_is_short(study):
    page, days = study.folder / "day.html", study.store.read("days", DAY)
    text, worst = text_of(page), days.filter(scenario=HEAT).row(0, named=True)
    assert "33.33 % of the complete days shed load" in text
    assert "likeliest in zone 2 at 23:00" in text
    assert f"Curtailed (MWh) {HEAT} {worst['cost']:,.0f} {worst['shed_mwh']:,.1f}" in text
    assert "On 1 of 4 simulated days an interval has no answer" in text
    assert "First cause Intervals idle" in text

    # All four days have an answer at 23:55, and one of them is short.
    for panel, name in ((0, "Zone 2"), (1, "Requirement </script>")):
        chance = series_of(page, "shortage", panel=panel)[name]["values"]
        assert (chance[0], chance[-1]) == (0, 25)


def test_the_bands_are_the_simulated_days_and_the_line_is_the_replay(study):
    page = study.folder / "day.html"
    stored = study.store.read("daily_risk_prices", DAY).filter(name="2")
    band = series_of(page, "places", view=1)["90 % of days"]
    assert band["lows"] == approx(stored["q05"].to_list(), abs=1e-6)
    assert band["values"] == approx(stored["q95"].to_list(), abs=1e-6)
    replay = series_of(page, "totals")["Replay"]["values"]
    assert replay == approx(study.store.read("intervals", DAY)["cost"].to_list(), abs=1e-6)


def test_reserves_and_the_store_are_drawn_as_stored(study):
    page, read = study.folder / "day.html", study.store.read
    assert series_of(page, "reserves")["Replay, required"]["values"] == [30] * 288
    for name, market in (("Day ahead", "day_ahead"), ("Replay", "interval")):
        stored = read(f"{market}_storage", DAY)["stored_mwh"].to_list()
        assert series_of(page, "storage", panel=1)[name]["values"] == approx(stored, abs=1e-6)
        assert np.ptp(stored) > 10
    assert "Reserve revenue ($)" in text_of(page) and "Balance 0.00 0.00 0.00" in text_of(page)


def test_a_far_tail_of_costs_gets_one_bar():
    costs = pl.Series([*np.linspace(100, 199, 98), 5000, 90_000])
    chart = cost_distribution(costs, "$", {"mean_cost": 1096.5, "tail_cost": 19_000}, 150)
    (panel,) = chart.views[""]
    near, far = (np.nansum(series.values) for series in panel.series)
    assert (near, far) == approx((98, 2))
    assert chart.axis.slots[0] == "100 to 105 $" and chart.axis.slots[-1] == "Above 200 $"
    assert [mark.at for mark in panel.marks] == [20.5, 20.5, 10]


def test_days_that_all_cost_the_same_have_one_bar():
    chart = cost_distribution(pl.Series([500.0]), "$", {"mean_cost": 500, "tail_cost": 500})
    assert sorted(chart.views[""][0].series[0].values)[-2:] == [0, 100]


@pytest.fixture(scope="module")
def backtest(tmp_path_factory):
    study = StudyRunner.open(write_study(tmp_path_factory.mktemp("backtest"), must_run=True))
    days = [DAY - timedelta(days=1), DAY]
    for day in days:
        study.backtest_day(day, draw=10, threads=1)
    result = study.backtest_result(days, draw=10)
    return study, result, write_backtest(study, result, study.folder / "new" / "out")


def test_the_backtest_shows_each_real_day_beside_its_table(backtest):
    study, result, page = backtest
    assert pl.read_parquet(page.with_name("calibration.parquet")).equals(result.calibration)
    costs = result.calibration.filter(quantity="cost")
    assert f"held the replayed cost on {costs['inside'].sum()} of 2 days" in text_of(page)
    assert chart_of(page, "bands")["axis"]["slots"] == ["2021-11-04", "2021-11-05"]
    assert sum(series_of(page, "ranks")["Drawn days"]["values"]) == 2
    with pytest.raises(InputError, match="not a folder"):
        write_backtest(study, result, page)


def test_in_a_browser_a_price_has_its_losses_and_a_real_day_its_cost(study, backtest):
    with browser_page(offline=True) as (page, faults):
        reader = Reader(page).open(study.folder / "day.html")
        reader.click(reader.part("map"), *reader.bus_point(3))
        stored = study.store.read("interval_lmp", DAY).filter(time=study.parse_time(AT), bus="4")
        terms = reader.terms()
        assert terms["Losses"] == approx(stored["losses"].item(), abs=0.0051)
        assert sum(terms.values()) == approx(stored["lmp"].item(), abs=0.02)
        shortage = page.locator("#shortage-chart .panel").last
        assert "Requirement </script>: 25.0" in reader.hover(shortage, 286.5, 10)

        reader.open(backtest[2])
        cost = backtest[0].store.read("intervals", DAY)["cost"].sum() / 12
        hover = reader.hover(page.locator("#bands-chart"), 1.5, cost)
        assert hover.startswith("2021-11-05") and f": {cost:,.0f}" in hover
    assert faults == []


def test_with_no_complete_day_the_intervals_still_have_bands(study, tmp_path):
    copy = StudyRunner.open(shutil.copytree(study.folder, tmp_path / "study"))
    loads = [0.0] + [200.0] * 23
    frame = pl.DataFrame({"scenario": "idle", "time": study.hours(DAY), "zone:2": loads})
    copy.simulated_days(DaysRequest(DAY, frame), threads=1)
    page = write_report(copy, DAY, tmp_path / "day.html")
    assert "No simulated day has an answer in every interval" in text_of(page)
    median = series_of(page, "totals")["Median"]["values"]
    assert median[0] is None and median[100] > 0


def test_simulated_days_that_are_out_of_date_are_not_shown(backtest, tmp_path):
    study = backtest[0]
    assert "Over 10 simulated days" in text_of(write_report(study, DAY, tmp_path / "day.html"))
    write_settings(study.folder, seed=7)
    page = write_report(StudyRunner.open(study.folder), DAY, tmp_path / "day.html")
    assert "or they are out of date" in text_of(page)
    assert "90 % of days" not in series_of(page, "places")
