import base64
import re
from html import unescape

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.nyiso_prices import read_prices
from pima_core.report.day import Day
from pima_core.report.day_page import write_report
from pima_core.report.export import export_day
from pima_core.report.findings import findings
from pima_core.report.outlook import zonal_bands
from pima_core.settlement.books import imbalance
from pima_core.study.runner import StudyRunner
from tests.studies import AT, DAY, LONG_DAY, write_settings, write_study


def text_of(path):
    html = re.sub(r"<(style|script)>.*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())


def pictures_of(path):
    found = re.findall(r"data:image/svg\+xml;base64,([^\"]+)", path.read_text("utf-8"))
    return [base64.b64decode(picture).decode() for picture in found]


def test_the_findings_quote_the_store(run_study):
    lines = " ".join(findings(Day.read(run_study, DAY)))
    read = run_study.store.read
    highest = max(read(f"{market}_lmp", DAY)["lmp"].max() for market in ("day_ahead", "interval"))
    binding = read("interval_constraints", DAY)
    rent = (binding["shadow_price"] * binding["flow_mw"]).sum() / 12
    assert f"at a cost of ${read('day_ahead', DAY)['cost'].sum():,.0f}," in lines
    assert f"The highest price was {highest:,.2f} $/MWh" in lines
    assert f"${rent:,.0f} in real time" in lines
    assert f"400 scenarios cost ${read('summary', DAY)['cost'].mean():,.0f} an hour" in lines
    assert "(688 in all) is certified optimal. The books balance to the cent." in lines


def test_a_whole_day_has_every_section_and_every_axis_a_unit(run_study, tmp_path):
    page = write_report(run_study, DAY, tmp_path / "new folder" / "day.html")
    text, (bands, dispatch, price_map, rents, risk) = text_of(page), pictures_of(page)
    for expected in ("Congestion rent", "draw-400-certified", "Runs by the certified method 400"):
        assert expected in text
    assert "Balance 0.00 0.00 0.00 0.00" in text
    assert not re.search(r"\b(nan|None|inf)\b(?! shed)", text)
    assert all(name in bands for name in ("Price ($/MWh)", "Replay", "Stored run", "Zone 2"))
    assert all(name in dispatch for name in ("Power (MW)", "Coal", "Wind", "Real time"))
    assert all(name in price_map for name in ("Computed layout", "Binding constraint", "Highest"))
    assert "($)" in rents
    assert "($/h)" in risk and "(%)" in risk


def test_a_day_that_was_only_committed_says_what_is_missing(tmp_path):
    study = StudyRunner.open(write_study(tmp_path))
    study.commit(LONG_DAY)
    text = text_of(write_report(study, LONG_DAY, tmp_path / "day.html", export=tmp_path / "out"))
    assert "No interval has been replayed." in text
    assert "No batch of scenarios is stored" in text
    assert "The books balance to the cent." in text
    assert not list((tmp_path / "out").glob("*realtime*"))
    repeated = read_prices(tmp_path / "out" / "20211107damlbmp_zone.csv")
    assert repeated["time"].n_unique() == 25


def test_a_few_replayed_hours_are_set_against_the_same_hours_of_the_plan(tmp_path):
    study = StudyRunner.open(write_study(tmp_path))
    study.commit(DAY)
    study.replay(DAY, [7, 17])
    day = Day.read(study, DAY)
    planned = np.average(day.day_ahead.lmp[[7, 17]], weights=day.day_ahead.served_mw[[7, 17]])
    assert "24 of 288 intervals replayed" in findings(day)[0]
    assert f"against {planned:.2f} in the day-ahead market" in findings(day)[0]
    assert imbalance(day.books) == 0
    assert day.moment_at(study.parse_time(AT)).market == "real time"
    assert day.moment_at(study.parse_time(f"{DAY} 12:35")).market == "day ahead"

    write_settings(tmp_path, wind={"base": 0.5})
    assert "have changed since" in findings(Day.read(StudyRunner.open(tmp_path), DAY))[0]


def test_shedding_and_uncertified_answers_are_among_the_findings(tmp_path):
    study = StudyRunner.open(write_study(tmp_path))
    study.commit(DAY)
    (tmp_path / "heat.csv").write_text("zone:2\n0\n250\n2000\n3000\n")
    (tmp_path / "idle.csv").write_text("zone:1,zone:2\n0,0\n0,1\n")
    for file in ("heat.csv", "idle.csv"):
        study.real_time(study.parse_time(AT), tmp_path / file)
    text = text_of(write_report(study, DAY, tmp_path / "day.html"))
    assert "66.67 % of them shed load (95 % interval: 20.77 % to 93.85 %)" in text
    assert "Of 6 real-time cases, 3 are certified optimal, 0 have an answer that is not" in text


def test_at_any_moment_the_parts_add_up_to_each_price(run_study):
    day = Day.read(run_study, DAY)
    for market, periods in day.markets.items():
        for period in range(0, len(periods), 5):
            moment = day.moment(market, period)
            assert moment.energy + moment.parts.sum(axis=0) == approx(moment.lmp, abs=1e-6)
    assert len(day.most_congested().parts) > 0


def test_the_bands_are_in_order_and_repeat(run_study):
    day = Day.read(run_study, DAY)
    bands = zonal_bands(day, print)
    assert bands["q50"].shape == (24, 2)
    assert (bands["q05"] <= bands["q50"]).all() and (bands["q50"] <= bands["q95"]).all()
    assert (bands["q05"] < bands["q95"]).any()
    assert (zonal_bands(day, print)["q95"] == bands["q95"]).all()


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
