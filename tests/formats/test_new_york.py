import shutil
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.new_york import read_system
from pima_core.formats.nyiso.fuel_mix import read_fuel_mix
from pima_core.formats.nyiso.loads import read_actuals, read_forecasts
from pima_core.study.config.examples import write_example
from pima_core.study.runner import StudyRunner
from tests.formats.new_york_files import isolf, pal, write_downloads

SHARED = Path(__file__).parents[3] / "shared" / "data"
needs_downloads = pytest.mark.skipif(
    not (SHARED / "nygrid").is_dir(), reason="NYISO's files cannot be shipped"
)


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_the_models_traps_are_avoided(tmp_path):
    system = read_system(write_downloads(tmp_path))
    grid, (interface,) = system.grid, system.grid.interfaces
    assert (grid.buses.zones[0], grid.buses.zones[-1], grid.buses.load_mw[-1]) == ("WEST", "PJM", 0)
    assert (interface.name, interface.branches, interface.weights) == (
        "GENESE to WEST",
        (0,),
        (-1,),
    )
    assert (interface.min_mw, interface.max_mw) == (-300, np.inf)
    assert grid.branches.names[-1] == "5-6#2"
    assert [offer.prices_per_mwh[0] for offer in grid.generators.offers] == [
        2,
        1,
        0,
        0,
        30,
        150,
        35,
    ]
    assert system.units.committable.tolist() == [False] * 4 + [True, True, False]
    assert (grid.buses.labels[1], *grid.buses.coordinates[1]) == ("LAKESIDE", -77.5, 43)
    assert np.isnan(grid.buses.coordinates[0]).all()


@pytest.mark.parametrize(
    ("day", "clock_hours"), [("2018-11-04", [0, 1, 1, 2]), ("2018-03-11", [0, 1, 3, 4])]
)
def test_a_clock_change_day_runs_in_full(tmp_path, day, clock_hours):
    write_downloads(tmp_path / "downloads", day)
    study = StudyRunner.open(write_example("new-york", tmp_path))
    forecast, hours = study.system.forecast, 25 if day == "2018-11-04" else 23
    assert forecast.values[:, 0].tolist() == list(range(100, 100 + hours))
    wind = forecast.values[:4, forecast.columns.index("available:Breeze 1")]
    assert wind == approx((30 + np.array(clock_hours)) * 50 / 75)
    assert study.system.actual.values[:, 0] == approx(100 + np.arange(12 * hours) / 10)

    assert study.commit(date.fromisoformat(day)).violations == ()
    replayed = study.replay(date.fromisoformat(day)).outcome
    assert (replayed.certified, replayed.shedding) == (12 * hours, 0)


def test_an_hour_takes_the_newest_forecast_even_from_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        archive.writestr("20180802isolf.csv", isolf("2018-08-02", mw=500))
        archive.writestr("20180801isolf.csv", isolf("2018-08-01", "2018-08-02", "2018-08-03"))
    assert read_forecasts([tmp_path / "month.zip"]).values[::24, 0].tolist() == [100, 500, 148]


def test_actual_load_bridges_short_gaps_only(tmp_path):
    lines = [line for line in pal("2018-08-01").split("\n") if " 05:" not in line]
    path = tmp_path / "pal.csv"
    path.write_text("\n".join(lines))
    change(path, '00:05:00","EDT","WEST",1,100.1', '00:02:30","EDT","WEST",1,130.2')
    change(path, '"WEST",1,100.4', '"WEST",1,')
    change(path, '"WEST",1,100.5', '"WEST",1,0')
    actual = read_actuals([path, path])
    assert actual.values[:7, 0] == approx([100, 120.2, 100.2, 100.3, 100.4, 100.5, 100.6])
    assert len(actual.times) == 288 - 12


def test_notes_say_which_days_lack_which_file(tmp_path):
    write_downloads(tmp_path)
    (tmp_path / "20181104pal.csv").unlink()
    assert read_system(tmp_path).actual is None
    (tmp_path / "20181105isolf.csv").write_text(isolf("2018-11-05", "2018-11-06"))
    (tmp_path / "20181109pal (1).csv").write_text(pal("2018-11-09"))
    notes = "\n".join(read_system(tmp_path).notes)
    assert "2018-11-05 to 2018-11-06 cannot run without the fuel mix" in notes
    assert "2018-11-04 cannot be replayed in full without actual loads" in notes
    assert "2018-11-09 cannot run without load forecasts" in notes


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("gen_prop", "Peaker,11", "Peaker,13", 'line 7, column "GEN_BUS": "13" is not a bus'),
        ("gen_prop", "Peaker", "Peakr", 'Did you mean "Peaker"?'),
        ("gen_prop", "200,20", "20,200", "exceeds PMAX"),
        ("bus_prop", "1,1,50", "1,1,0", "no bus of zone A has load"),
        ("if_map_prop", "0,0,-1", "0,12,-1", "counted from 0"),
        ("20181104isolf", "Hud Vl", "Hudson", 'there is no column "HUD VL"'),
        ("20181104isolf", "03:00", "04:00", "has the same time"),
        ("20181104pal", "WEST", "EAST", "is not one of NYISO's load zones"),
    ],
)
def test_a_fault_in_a_download_is_named(tmp_path, name, old, new, message):
    change(write_downloads(tmp_path) / f"{name}.csv", old, new)
    with pytest.raises(InputError) as error:
        read_system(tmp_path)
    assert f"{name}.csv, line" in str(error.value)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("20180801pal_csv.zip", "<html>Not found</html>", "no archive. Download it again"),
        ("old/gen_prop.csv", "GEN_NAME\n", "are the same table, and differ"),
        ("20181104isolf.csv", isolf("2019-01-01"), "the fuel mix covers none of the days"),
        ("20181104isolf.csv", isolf(), "nothing under the header"),
        ("fuelmixHourly_2018.csv", "TimeStamp,FuelCategory,GenMW\n", 'no row for "Wind"'),
    ],
    ids=range(5),
)
def test_a_wrong_download_is_named(tmp_path, name, content, message):
    (write_downloads(tmp_path) / "old").mkdir()
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_system(tmp_path)


@needs_downloads
def test_the_real_downloads_show_the_peak_of_2018():
    system = read_system(SHARED)
    grid, actual = system.grid, system.actual
    assert (len(grid.buses), len(grid.interfaces), len(grid.dc_lines)) == (57, 20, 5)
    assert actual.values.sum(axis=1).max() == approx(31_900, abs=250)
    for interface in grid.interfaces:
        for branch, weight in zip(interface.branches, interface.weights, strict=True):
            ends = [grid.branches.from_bus[branch], grid.branches.to_bus[branch]][:: int(weight)]
            assert " to ".join(grid.buses.zones[bus] for bus in ends) == interface.name


@pytest.mark.slow
@needs_downloads
@pytest.mark.parametrize(
    ("day", "hours"),
    [("2018-08-28", 24), ("2018-02-13", 24), ("2018-03-11", 23), ("2018-11-04", 25)],
)
def test_real_days_run_with_no_load_shed(tmp_path, day, hours):
    shutil.copytree(SHARED, tmp_path / "downloads")
    study = StudyRunner.open(write_example("new-york", tmp_path))
    committed = study.commit(date.fromisoformat(day))
    assert (committed.violations, committed.outcome.shedding) == ((), 0)
    replayed = study.replay(date.fromisoformat(day)).outcome
    assert (replayed.certified, replayed.shedding) == (12 * hours, 0)


def test_nyisos_own_fuel_mix_is_averaged_by_hour(tmp_path):
    rows = [f"08/28/2018 {clock}:00,EDT,Wind,{mw}" for clock, mw in (("00:05", 10), ("00:55", 20))]
    path = tmp_path / "20180828rtfuelmix.csv"
    path.write_text("\n".join(["Time Stamp,Time Zone,Fuel Category,Gen MW", *rows]))
    hours = np.array(["2018-08-28T04", "2018-08-28T05"], "datetime64[s]")
    assert read_fuel_mix([path], ["Wind"], hours)[:, 0] == approx([15, np.nan], nan_ok=True)
