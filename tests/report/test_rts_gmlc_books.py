"""The books of a congested RTS-GMLC day, checked from the stored tables alone."""

import polars as pl
import pytest
from pytest import approx

from pima_core.report.day import Day
from pima_core.settlement.books import imbalance
from pima_core.study.runner import StudyRunner

DAY = "2020-08-12"
STUDY = """
data = { source = "rts-gmlc" }
wind = { base = 2 }
commitment = { gap = 0.05, look_ahead_h = 0 }
"""


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    path = tmp_path_factory.mktemp("rts") / "study.toml"
    path.write_text(STUDY)
    study = StudyRunner.open(path)
    date = study.parse_date(DAY)
    study.commit(date)
    study.replay(date)
    return Day.read(study, date)


def test_the_books_balance_to_the_cent(day):
    rent = day.books.filter(kind="constraint")
    assert len(day.real_time) == 288
    assert rent["day_ahead"].sum() > 10_000 and rent["real_time"].abs().sum() > 100
    assert day.books["make_whole"].max() > 0
    assert imbalance(day.books) == 0


@pytest.mark.parametrize(("market", "length_h"), [("day_ahead", 1), ("interval", 1 / 12)])
def test_rent_is_shadow_price_times_flow_plus_what_the_dc_line_earns(day, market, length_h):
    grid, (line,) = day.grid, day.grid.dc_lines
    buses = pl.Series(grid.buses.names)
    units = pl.DataFrame({"generator": grid.generators.names, "bus": buses[grid.generators.bus]})

    def dollars(table, mw):
        priced = table.join(day.table(f"{market}_lmp"), on=["time", "bus"])
        return priced.select((pl.col("lmp") * mw).sum()).item() * length_h

    charged = dollars(day.table(f"{market}_load"), pl.col("load_mw") - pl.col("shed_mw"))
    paid = dollars(day.table(f"{market}_dispatch").join(units, on="generator"), pl.col("mw"))
    taken, delivered = (
        dollars(day.table(f"{market}_dc_flow").with_columns(bus=pl.lit(buses[end])), pl.col("mw"))
        for end in (line.from_bus, line.to_bus)
    )
    binding = day.table(f"{market}_constraints")
    rent = (binding["shadow_price"] * binding["flow_mw"]).sum() * length_h
    assert rent > 10_000 and delivered - taken > 100
    assert charged - paid == approx(rent + delivered - taken, abs=0.005)
