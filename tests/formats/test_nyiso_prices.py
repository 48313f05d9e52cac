import csv
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pima_core.errors import InputError
from pima_core.formats.nyiso_prices import read_prices, write_prices
from tests.formats.new_york_files import moments

POSTED = Path(__file__).parents[3] / "shared" / "data" / "nyiso"
HEADER = (
    "Time Stamp,Name,PTID,LBMP ($/MWHr),"
    "Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"
)
AWKWARD = ["=1+1", "+x", "-2", "@a", "'=b", "<script>", 'a,"b";=c', "007", "Zürich"]


def day_of_prices(day, minutes, names):
    times = [time.astimezone(UTC) for time in moments(day, minutes)]
    frame = pl.DataFrame({"time": times}).join(pl.DataFrame({"name": names}), how="cross")
    lmp, congestion = np.random.default_rng(0).normal(0, 500, (2, len(frame)))
    return frame.sort("time", maintain_order=True).with_columns(lmp=lmp, congestion=congestion)


def rows_of(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("minutes", [60, 5])
@pytest.mark.parametrize("day", ["2018-01-02", "2018-03-11", "2018-11-04"])
def test_our_prices_come_back_unchanged(tmp_path, day, minutes):
    prices = day_of_prices(day, minutes, AWKWARD)
    write_prices(tmp_path / "p.csv", prices, "America/New_York", minutes)
    assert read_prices(tmp_path / "p.csv").select(prices.columns).equals(prices)
    assert not any(row[1][0] in "=+-@" for row in rows_of(tmp_path / "p.csv"))


@pytest.mark.parametrize(
    ("minutes", "stamp", "name", "ptid"),
    [(60, "08/28/2018 00:00", "N.Y.C.", "61761"), (5, "08/28/2018 00:05:00", "74", "74")],
)
def test_a_row_is_laid_out_as_nyiso_does(tmp_path, minutes, stamp, name, ptid):
    prices = day_of_prices("2018-08-28", minutes, [name]).with_columns(lmp=50.25, congestion=20.5)
    write_prices(tmp_path / "p.csv", prices, "America/New_York", minutes)
    header, first, *_ = rows_of(tmp_path / "p.csv")
    assert ",".join(header) == HEADER
    assert first[:3] == [stamp, name, ptid]
    assert list(map(float, first[3:])) == [50.25, 0, -20.5]


def test_an_odd_interval_starts_where_the_one_before_ended(tmp_path):
    stamps = ["00:05:00", "00:07:30", "00:15:00", "00:30:00"]
    rows = [f"01/02/2016 {stamp},WEST,61752,30,1,-4" for stamp in stamps]
    (tmp_path / "p.csv").write_text("\n".join([HEADER.removesuffix("r)"), *rows]))
    prices = read_prices(tmp_path / "p.csv")
    assert prices["time"].dt.strftime("%M:%S").to_list() == ["00:00", "05:00", "07:30", "25:00"]
    assert prices.row(0) == (datetime(2016, 1, 2, 5, tzinfo=UTC), "WEST", 61752, 30, 1, 4)
    (tmp_path / "p.csv").write_text("\n".join([HEADER, *rows, rows[0]]))
    with pytest.raises(InputError, match="line 2 has the same time and name"):
        read_prices(tmp_path / "p.csv")


@pytest.mark.skipif(not POSTED.is_dir(), reason="NYISO's files cannot be shipped")
@pytest.mark.parametrize(("day", "hours"), [("0213", 24), ("0312", 23), ("0828", 24), ("1105", 25)])
def test_posted_prices_have_one_energy_price_and_survive_a_round_trip(tmp_path, day, hours):
    prices = read_prices(POSTED / f"2017{day}damlbmp_zone.csv")
    energy = pl.col("lmp") - pl.col("losses") - pl.col("congestion")
    spread = prices.group_by("time").agg(energy.max() - energy.min())["lmp"]
    assert (len(spread), spread.max() < 0.03) == (hours, True)
    write_prices(tmp_path / "p.csv", prices.drop("ptid"), "America/New_York", 60)
    assert read_prices(tmp_path / "p.csv").equals(prices)


@pytest.mark.parametrize(
    ("names", "ptids"),
    [
        (["WEST", "N.Y.C.", "hub", "7"], [61752, 61761, 61762, 61763]),
        (["3", "1", "hub"], [3, 1, 4]),
        (["7", "007", "x"], [1, 2, 3]),
    ],
)
def test_a_hub_beside_them_leaves_the_zones_their_numbers(tmp_path, names, ptids):
    write_prices(tmp_path / "p.csv", day_of_prices("2018-08-28", 60, names), "UTC", 60)
    assert read_prices(tmp_path / "p.csv", "UTC")["ptid"][: len(names)].to_list() == ptids
