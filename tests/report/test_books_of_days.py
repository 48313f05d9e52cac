"""The books of whole studies: committed, replayed, and read back from the store."""

from datetime import date, timedelta

import polars as pl
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.nyiso_prices import read_prices
from pima_core.report.day import Day
from pima_core.report.export import export_day
from pima_core.settlement.books import imbalance
from pima_core.study.runner import StudyRunner
from pima_core.study.store.files import write_file
from tests import studies
from tests.settlement.test_books import accounts

DAY = date(2025, 7, 1)
CASE = """function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 2 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 150 {least[0]}; 2 0 0 0 0 1 100 1 150 {least[1]}];
mpc.branch = [1 2 0.01 0.1 0 {limit} 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 {no_load[0]}; 2 0 0 2 40 {no_load[1]}];
"""
STUDY = """time_zone = "UTC"
real_time = { ramps = false }
commitment = { gap = 0.0, reserve_share = 0.0, look_ahead_h = 0 }
[data]
source = "matpower"
case = "case.m"
forecast = "forecast.csv"
actual = "actual.csv"
units = "units.csv"
"""
RESERVE = """
[[reserves.products]]
name = "spin"
[[reserves.requirements]]
name = "all"
products = ["spin"]
mw = 30
"""


def write(folder, forecast, actual, rules="", least=(0, 0), no_load=(0, 0), limit=0):
    """Units at 10 and 40 $/MWh, at the ends of a line. Series are {column: (usual, {h: MW})}."""
    (folder / "case.m").write_text(CASE.format(least=least, no_load=no_load, limit=limit))
    (folder / "units.csv").write_text("generator,role,reserve_price\n1,must_run,2\n2,must_run,5\n")
    (folder / "study.toml").write_text(STUDY + rules)
    for name, series in (("forecast", forecast), ("actual", forecast | actual)):
        times = {"time": [f"{DAY} {hour:02}:00" for hour in range(24)]}
        values = {k: [but.get(h, usual) for h in range(24)] for k, (usual, but) in series.items()}
        pl.DataFrame(times | values).write_csv(folder / f"{name}.csv")
    return StudyRunner.open(folder)


def run(study, hours=None):
    study.commit(DAY)
    study.replay(DAY, hours)
    return Day.read(study, DAY)


def test_every_account_of_a_day_with_reserves_a_derate_and_a_surplus(tmp_path):
    # The plan, every hour: the line carries 60 MW, the dear unit makes 40, and the cheap one holds
    # the 30 MW of reserve at its offer of 2. Real time then has one surprise in each of 3 hours.
    surprises = {
        "rating:1": (60, {6: 50}),
        "reserve:all": (30, {12: 45}),
        "load:2": (100, {18: 15}),
    }
    rules = "[penalties]\nsurplus_per_mwh = 100\n" + RESERVE
    study = write(tmp_path, {"load:2": (100, {})}, surprises, rules, (0, 20), (0, 100), limit=60)
    day = run(study)
    assert accounts(day.books, "day_ahead") == {
        "generator 1": 24 * 60 * 10,
        "generator 2": 24 * 40 * 40,
        "load 2": -24 * 100 * 40,
        "constraint branch 1": 24 * 60 * (40 - 10),
        "reserve award 1": 24 * 30 * 2,
        "reserve charge 2": -24 * 30 * 2,
    }
    # At 06:00, 10 MW move to the dear unit. At 18:00 it runs at its minimum of 20 MW for a load of
    # 15, and the price is −100 at both buses.
    assert accounts(day.books.filter(pl.col("kind") != "surplus"), "real_time") == {
        "generator 1": -10 * 10 + -60 * -100,
        "generator 2": 10 * 40 + -20 * -100,
        "load 2": 85 * -100,
        "outages branch 1": -10 * (40 - 10),
        "reserve award 1": 15 * 2,
        "reserve charge 2": -15 * 2,
    }
    assert day.books.filter(kind="surplus").select(pl.sum("real_time_mwh", "real_time")).row(
        0
    ) == approx((-5, 5 * 100))
    # The dear unit's plan loses its no-load cost, whatever it then gains.
    assert accounts(day.books, "make_whole") == {"generator 2": 24 * 100, "load 2": -24 * 100}
    assert day.generators.drop("fuel").rows() == [
        ("1", approx(1370), 20_300, 1470, 0, 13_700 + 1470, 6600),
        ("2", approx(950), 40_800, 0, 2400, 950 * 40 + 2400, 2800),
    ]
    assert dict(day.costs.filter(market="real time").drop("market").rows()) == approx(
        {"offers": 13_700 + 40_400, "reserve offers": 1470, "surplus": 500}
    )


def test_marginal_losses_collect_twice_what_the_line_loses(tmp_path):
    # 100 MW flow and 1 MW is lost, half at each end. A further MW loses 2 %, so bus 2 pays 10.2.
    study = write(
        tmp_path, {"load:2": (99.5, {})}, {"load:2": (109.5, {})}, "[losses]\nmarginal = true\n"
    )
    day = run(study, [0])
    assert accounts(day.books, "day_ahead") == approx(
        {"generator 1": 24 * 100.5 * 10, "load 2": -24 * 99.5 * 10.2, "losses all": 24 * 9.9},
        abs=0.5,
    )
    assert accounts(day.books, "real_time") == approx(
        {"generator 1": 102, "load 2": -102}, abs=0.02
    )
    assert imbalance(day.books) == 0


def test_a_surplus_that_has_no_price_still_has_its_account(tmp_path):
    study = write(tmp_path, {"load:2": (120, {3: 80})}, {}, least=(90, 0))
    day = run(study)
    assert day.books.filter(kind="surplus")["name", "day_ahead_mwh", "day_ahead"].rows() == [
        ("1", approx(-10), 10 * 100_000)
    ]
    assert imbalance(day.books) == 0
    planned = day.costs.filter(market="day ahead")["dollars"].sum()
    assert planned == approx(day.table("day_ahead")["cost"].sum())


def test_books_that_a_store_of_the_first_format_left_unbalanced_are_not_exported(tmp_path):
    study = write(tmp_path, {"load:2": (120, {3: 80})}, {}, least=(90, 0))
    study.commit(DAY)
    tables = {t: study.store.read(t, DAY) for t in study.store.tables_with(DAY, "commit")}
    del tables["day_ahead_surplus"]
    listed = pl.Series([sorted(tables.keys() - {"runs"})])
    tables["runs"] = tables["runs"].with_columns(tables=listed)
    study.store.write(DAY, "commit", tables["runs"]["key"][0], tables)
    with pytest.raises(InputError, match=r"out by \$1,000,000\.00.*Run day-ahead again"):
        export_day(Day.read(study, DAY), tmp_path / "out")


def test_a_unit_that_trips_at_noon_is_made_whole_for_the_morning_alone(tmp_path):
    tripped = {"available:1": (150, dict.fromkeys(range(12, 24), 0))}
    day = run(write(tmp_path, {"load:2": (100, {})}, tripped, least=(40, 0), no_load=(600, 0)))
    assert accounts(day.books, "real_time") == {"generator 1": -48_000, "generator 2": 48_000}
    assert accounts(day.books, "make_whole") == {"generator 1": 12 * 600, "load 2": -12 * 600}
    assert day.generators["cost"][0] == 12 * (600 + 100 * 10)


def test_books_that_would_mix_runs_are_not_exported(tmp_path):
    series, out = ({"load:2": (100, {})}, {"load:2": (110, {})}), tmp_path / "out"
    export_day(run(write(tmp_path, *series), [0]), out)
    exported = {path: path.read_bytes() for path in out.iterdir()}

    study = write(tmp_path, *series, no_load=(50, 0))
    with pytest.raises(InputError, match=r"changed since .* `pima day-ahead .*, then `pima replay"):
        export_day(Day.read(study, DAY), out)
    study.commit(DAY)
    mixed = Day.read(study, DAY)
    with pytest.raises(InputError, match=r'Run `pima replay ".*study.toml" --date 2025-07-01`'):
        export_day(mixed, out)
    assert len(mixed.real_time) == 12 and accounts(mixed.books, "real_time") == {}
    assert {path: path.read_bytes() for path in out.iterdir()} == exported

    export_day(run(study, [0]), out)
    books = pl.read_parquet(out / "20250701settlement.parquet")
    assert accounts(books, "real_time") == {"generator 1": 100, "load 2": -100}
    assert accounts(books, "make_whole")["generator 1"] == 24 * 50


@pytest.mark.parametrize(
    ("table", "step", "cure"),
    [("day_ahead_load", "commit", "day-ahead"), ("interval_lmp", "replay", "replay")],
)
def test_a_table_of_another_run_is_not_settled(tmp_path, table, step, cure):
    study = write(tmp_path, {"load:2": (100, {})}, {})
    assert run(study, [0]).mixed == []
    write_file(study.store.path(table, DAY, step), study.store.read(table, DAY), "another key")
    assert f"Run `pima {cure} " in Day.read(study, DAY).mixed[0]


def test_committing_the_day_before_does_not_hold_back_this_days_books(tmp_path):
    study = StudyRunner.open(studies.write_study(tmp_path, must_run=True))
    study.commit(studies.DAY)
    study.commit(studies.DAY - timedelta(days=1))
    assert study.stale(studies.DAY) != [] and Day.read(study, studies.DAY).mixed == []


def test_an_export_leaves_nothing_of_the_one_before(tmp_path):
    out, hub = tmp_path / "out", '[[hubs]]\nname = "hub"\nbuses = [1, 2]\nweights = [3, 1]\n'
    export_day(run(write(tmp_path, {"load:2": (100, {})}, {}, RESERVE + hub, limit=60), [0]), out)
    zonal = read_prices(out / "20250701realtime_zone.csv", "UTC").head(3)
    assert zonal["name", "lmp"].rows() == [
        ("1", approx(10)),
        ("2", approx(40)),
        ("hub", approx(17.5)),
    ]
    held = (
        pl.read_parquet(out / "20250701reserves.parquet").group_by("market").agg(pl.sum("held_mw"))
    )
    assert dict(held.rows()) == approx({"day ahead": 24 * 30, "real time": 12 * 30})

    (out / "20250701notes.txt").write_text("mine")
    export_day(run(write(tmp_path, {"load:2": (100, {})}, {}), [0]), out)
    assert {path.name[8:] for path in out.iterdir()} == {
        *("damlbmp_zone.csv", "damlbmp_gen.csv", "realtime_zone.csv", "realtime_gen.csv"),
        *("settlement.parquet", "generators.parquet", "costs.parquet", "notes.txt"),
    }
