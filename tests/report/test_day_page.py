import re

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.nyiso_prices import read_prices
from pima_core.report import day_tables
from pima_core.report.day import Day
from pima_core.report.day_page import write_report
from pima_core.report.export import export_day
from pima_core.report.findings import findings
from pima_core.report.simulated import Simulated
from pima_core.settlement.books import imbalance
from pima_core.study.runner import StudyRunner
from tests.report.pages import chart_of, series_of, text_of
from tests.studies import AT, DAY, LONG_DAY, write_settings, write_study


def findings_of(study):
    day = Day.read(study, DAY)
    return " ".join(findings(day, Simulated.of(day)))


def test_the_findings_quote_the_store(run_study):
    lines, read = findings_of(run_study), run_study.store.read
    highest = max(read(f"{market}_lmp", DAY)["lmp"].max() for market in ("day_ahead", "interval"))
    binding = read("interval_constraints", DAY)
    rent = (binding["shadow_price"] * binding["flow_mw"]).sum() / 12
    assert f"at a cost of ${read('day_ahead', DAY)['cost'].sum():,.0f}," in lines
    assert f"the day cost ${read('intervals', DAY)['cost'].sum() / 12:,.0f} before" in lines
    assert f"The highest price was {highest:,.2f} $/MWh" in lines
    assert f"${rent:,.0f} in real time" in lines
    assert f"400 scenarios cost ${read('summary', DAY)['cost'].mean():,.0f} an hour" in lines
    assert "(688 in all) is certified optimal." in lines
    assert lines.endswith("The books balance to the cent.")


def test_the_findings_and_the_zones_have_one_mean_price(run_study):
    read = run_study.store.read
    buses = read("interval_lmp", DAY).join(read("interval_load", DAY), on=["time", "bus"])
    weighted = (pl.col("lmp") * pl.col("load_mw")).sum() / pl.col("load_mw").sum()
    everywhere, east = (
        f"{each.select(weighted).item():.2f}" for each in (buses, buses.filter(pl.col("bus") > "2"))
    )
    table = day_tables.place_prices(Day.read(run_study, DAY))
    assert f"the real-time price averaged {everywhere} $/MWh" in findings_of(run_study)
    assert (table.total[4], table.rows[1][0], table.rows[1][4]) == (everywhere, "Zone 2", east)


def test_a_whole_day_has_its_sections_and_no_figure_that_is_not_one(run_study, tmp_path):
    page = write_report(run_study, DAY, tmp_path / "new folder" / "day.html")
    text = text_of(page)
    for expected in ("Congestion rent", "draw-400-certified", "Runs by the certified method 400"):
        assert expected in text
    assert "Balance 0.00 0.00 0.00 0.00" in text
    assert not re.search(r"\b(nan|None|inf)\b", text)

    replay = series_of(page, "dispatch", panel=1)
    stored = run_study.store.read("interval_dispatch", DAY).filter(generator="1")
    assert replay["Coal"]["values"] == approx(stored["mw"].to_list(), abs=1e-5)
    made = sum(np.array(replay[fuel]["values"]) for fuel in ("Coal", "Gas", "Wind", "Hydro"))
    assert made + replay.get("Oil", {"values": 0})["values"] == approx(replay["Demand"]["values"])


def test_a_day_that_was_only_committed_says_what_is_missing(tmp_path):
    study = StudyRunner.open(write_study(tmp_path))
    study.commit(LONG_DAY)
    page = write_report(study, LONG_DAY, tmp_path / "day.html", export=tmp_path / "out")
    text, slots = text_of(page), chart_of(page, "places")["axis"]["slots"]
    assert (len(slots), slots[12], slots[24]) == (300, "01:00-0400", "01:00-0500")
    assert "No interval has been replayed." in text
    assert "No simulated days are stored" in text
    assert "The books balance to the cent." in text
    assert not list((tmp_path / "out").glob("*realtime*"))


def test_a_few_replayed_hours_are_set_against_the_same_hours_of_the_plan(tmp_path):
    study = StudyRunner.open(write_study(tmp_path))
    study.commit(DAY)
    study.replay(DAY, [7, 17])
    day = Day.read(study, DAY)
    planned = np.average(day.day_ahead.lmp[[7, 17]], weights=day.day_ahead.load_mw[[7, 17]])
    assert "24 of 288 intervals replayed" in findings_of(study)
    assert f"against {planned:.2f} in the day-ahead market" in findings_of(study)
    assert imbalance(day.books) == 0
    assert day.moment_at(study.parse_time(AT)).market == "real time"
    assert day.moment_at(study.parse_time(f"{DAY} 12:35")).market == "day ahead"

    write_settings(tmp_path, wind={"base": 0.5})
    assert "have changed since" in findings_of(StudyRunner.open(tmp_path))


def test_shedding_and_uncertified_answers_are_among_the_findings(tmp_path):
    study = StudyRunner.open(write_study(tmp_path))
    study.commit(DAY)
    (tmp_path / "heat.csv").write_text("zone:2\n0\n250\n2000\n3000\n")
    (tmp_path / "idle.csv").write_text("zone:1,zone:2\n0,0\n0,1\n")
    for file in ("heat.csv", "idle.csv"):
        study.real_time(study.parse_time(AT), tmp_path / file)
    text = text_of(write_report(study, DAY, tmp_path / "day.html"))
    assert "66.67 % of the scenarios shed load (95 % interval: 20.77 % to 93.85 %)" in text
    assert "3 of 6 certified optimal, 0 with an answer that is not, and 3 with none" in text


def test_at_any_moment_the_parts_add_up_to_each_price(run_study):
    day = Day.read(run_study, DAY)
    for market, periods in day.markets.items():
        for period in range(0, len(periods), 5):
            moment = day.moment(market, period)
            assert moment.energy + moment.parts.sum(axis=0) == approx(moment.lmp, abs=1e-6)
    assert len(day.most_congested().parts) > 0


def test_exported_prices_come_back_as_stored(run_study, tmp_path):
    export_day(Day.read(run_study, DAY), tmp_path)
    for report, market in (("damlbmp", "day_ahead"), ("realtime", "interval")):
        stored = run_study.store.read(f"{market}_lmp", DAY)
        back = read_prices(tmp_path / f"20211105{report}_gen.csv").rename({"name": "bus"})
        assert back["time", "bus", "lmp", "congestion"].equals(stored.drop("energy"))

        east = stored.join(run_study.store.read(f"{market}_load", DAY), on=["time", "bus"])
        weighted = (pl.col("lmp") * pl.col("load_mw")).sum() / pl.col("load_mw").sum()
        east = east.filter(pl.col("bus") > "2").group_by("time").agg(weighted).sort("time")
        zone = read_prices(tmp_path / f"20211105{report}_zone.csv").filter(name="2")
        assert zone["lmp"].to_numpy() == approx(east["lmp"].to_numpy())
    books = pl.read_parquet(tmp_path / "20211105settlement.parquet")
    assert books["total"].abs().sum() > 0
    assert imbalance(books) == 0


def test_a_bad_day_time_or_place_is_refused(run_study, tmp_path):
    (tmp_path / "file").write_text("mine")
    page, elsewhen = tmp_path / "day.html", run_study.parse_time("2021-11-06 10:00")
    for arguments, message in (
        ((LONG_DAY, page), "has no commitment for 2021-11-07"),
        ((DAY, page, print, elsewhen), "is not on 2021-11-05"),
        ((DAY, tmp_path), "is a folder"),
        ((DAY, tmp_path / "file" / "day.html"), "not a folder that can be written to"),
        ((DAY, page, print, None, tmp_path / "file"), "not a folder that can be written to"),
    ):
        with pytest.raises(InputError, match=message):
            write_report(run_study, *arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
