"""Texas-7k: a small twin of our own making with the download's traps, and the download."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.texas7k import read_system
from pima_core.study.config.examples import write_example
from pima_core.study.runner import StudyRunner

DOWNLOAD = Path(__file__).parents[3] / "shared" / "data" / "texas7k"


def hours(header, row):
    return f"Year,Month,Day,Period,{header}\n" + "".join(
        f"2018,7,10,{k},{row(k)}\n" for k in range(24)
    )


FILES = {
    "SourceData/bus.csv": """\
Bus ID,lat,lng,Zone,Area,MW Load,Act G Shunt MW,Bus Type,Bus Area
7,29.5,-95.0,1,Coast,30,0,PQ (Remotely Regulated),1
9,32.0,-101.5,1,Far_West,10,0,Slack,1
""",
    "SourceData/branch.csv": """\
,UID,From Bus,To Bus,Status,R,X,Cont Rating,Lim MVA B,Lim MVA C
0,A1,7,9,Closed,0.01,0.1,115,0.0,130
""",
    "SourceData/gen.csv": """\
GEN UID,Bus ID,Status,Fuel,Unit Type,PMin MW,PMax MW,Ramp Rate MW/Min,Min Up Time Hr,\
Min Down Time Hr,Time from Cold Shutdown to Full Load,Start Time Cold Hr,Start Heat Cold MBTU,\
Fuel Price $/MMBTU,TCC_x,TCC_y
cc,7,Open,NG (Natural Gas),CC gas,20,100,2,4,3,12H,1,50,3,"[20, 60, 100]","[500, 1300, 2500]"
ic,7,Closed,OG (Other Gas),Other Gases,2,10,0,1,1,10M,12,0,3,"[2, 10]","[0, 400]"
dam,7,Closed,WAT (Water),Hydroelectric,1,5,0,1,1,1H,0,0,1,"[1, 5]","[0, 100]"
farm,9,Open,WND (Wind),Onshore Wind Turbine,15,50,0,1,1,,0,0,1,"[15, 50]","[0, 140]"
sun,9,Closed,SUN (Solar),Solar Photovoltaic,5,20,0,1,1,,0,0,1,"[5, 20]","[0, 90]"
""",
    **{
        f"timeseries_data_files/{name.format(simulation)}.csv": text
        for simulation in ("DAY_AHEAD", "REAL_TIME")
        for name, text in (
            ("Load/{}_regional_Load", hours("Coast,Far_West", lambda k: f"{60 + 2 * k},10")),
            ("WIND/{}_wind", hours("farm", lambda k: k)),
            ("PV/{}_pv", hours("sun", lambda k: 8 * (7 < k < 18))),
        )
    },
}


def download(root, name="", old="", new=""):
    """With one edit to the files whose path holds `name`; None for `new` leaves them out."""
    for path, text in FILES.items():
        if name not in path or new is not None:
            file = root / "Vatic" / "Texas-7k" / "TX_Data" / path
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text.replace(old, new) if name and name in path else text)
    return root


def test_the_downloads_traps_are_avoided(tmp_path):
    system = read_system(download(tmp_path))
    grid, generators, units = system.grid, system.grid.generators, system.units
    assert (grid.buses.zones, grid.buses.is_reference[1]) == (("Coast", "Far_West"), True)
    assert grid.buses.coordinates[0].tolist() == [-95, 29.5] and grid.branches.rate_c_mw[0] == 130
    assert generators.in_service.all() and generators.min_mw.tolist() == [20, 2, 1, 0, 0]
    assert generators.fuels == ("gas", "gas", "hydro", "wind", "solar")
    assert generators.offers[0].cost(np.array([20, 80, 100])) == approx([500, 1900, 2500])
    assert generators.offers[3].cost(np.array([0, 15, 50])) == approx([0, 0, 140])
    assert units.committable.tolist() == [True, True, False, False, False]
    assert (*units.start_time_h[:2], units.start_cost[0]) == approx((12, 1 / 6, 150))
    assert units.ramp_mw_per_min[:2].tolist() == [2, np.inf]
    # Period 0 starts at midnight, six hours behind UTC even in July.
    assert system.forecast.times[0] == np.datetime64("2018-07-10T06:00")
    assert system.forecast.values[17].tolist() == [94, 10, 17, 8]


def test_the_example_interpolates_its_actuals_and_keeps_each_hours_mean(tmp_path):
    study = StudyRunner.open(write_example("texas7k", tmp_path))
    download(tmp_path / "downloads")
    actual = study.system.actual.values
    assert actual.reshape(24, 12, 4).mean(axis=1) == approx(study.system.forecast.values)
    assert np.diff(actual[24:-24, 0]) == approx(2 / 12)
    assert study.check().facts["Forecast"].startswith("2018-07-10 00:00 to 2018-07-10 23:00")


def test_the_grid_is_found_among_vatics_others_and_needs_no_actuals(tmp_path):
    other = tmp_path / "Vatic" / "RTS-GMLC" / "RTS_Data" / "SourceData"
    other.mkdir(parents=True)
    (other / "gen.csv").write_text("GEN UID\n")
    assert read_system(download(tmp_path, "REAL_TIME", new=None)).actual is None


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("gen.csv", "", None), "has no TX_Data/SourceData/gen.csv under it. Download"),
        (("DAY_AHEAD_wind", "", None), "has no timeseries_data_files/WIND/DAY_AHEAD_"),
        (("bus.csv", "Bus ID", "version https://git-lfs.github.com/spec/v1\n"), "git lfs pull"),
        (("gen.csv", "[0, 400]", "[0, 400, 500]"), 'line 3, column "TCC_y": it has 3 points'),
        (("gen.csv", "[2, 10]", "[10, 2]"), "the points do not rise"),
        (("gen.csv", "[2, 10]", "[2, ten]"), "not a list of numbers"),
        (("gen.csv", "12H", "soon"), '"soon" is not a time'),
        (("_wind", "farm", "farn"), 'Did you mean "farm"'),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        read_system(download(tmp_path, *edit))


@pytest.mark.skipif(not DOWNLOAD.is_dir(), reason="Texas-7k is not ours to ship")
def test_the_download_has_its_known_sizes():
    system = read_system(DOWNLOAD)
    grid = system.grid
    assert (len(grid.buses), len(grid.branches), grid.live_generators.sum()) == (6717, 9140, 731)
    assert system.forecast.values.shape == (363 * 24, 197)
    assert grid.generators.offers[0].cost(np.array([178.29, 1280])) == approx([1100, 14120.0088])
