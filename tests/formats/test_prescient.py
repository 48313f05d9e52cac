"""What Prescient reads of an RTS-GMLC folder, and the folder's reserves, store and starts."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.rts_gmlc import read_system
from pima_core.study.config.examples import write_example
from pima_core.study.runner import StudyRunner
from pima_core.study.store.fingerprint import fingerprint
from tests.formats.rts_folder import SERIES, write_folder

PRESCIENT = Path(__file__).parents[3] / "shared" / "data" / "prescient"
POINTERS = "timeseries_pointers.csv"
GAS, ATOM, FARM, DAM, TOWER, BATTERY = range(6)
LOWER = (POINTERS, "dam,PMin MW,20,../series/dam.csv", "dam,PMin MW,20,../series/least.csv")
NO_SPIN = (POINTERS, "DAY_AHEAD,Reserve,Spin_Up_R1,Requirement,1,../series/absent.csv\n", "")


@pytest.fixture
def read(tmp_path):
    def written(*edits, files=None, more=None, **options):
        """`more` are further columns of gen.csv, each with a cell for the first units."""
        write_folder(tmp_path, *edits)
        for name, text in (files or {}).items():
            (tmp_path / name).write_text(text)
        lines = (tmp_path / "SourceData/gen.csv").read_text().splitlines()
        for name, cells in (more or {}).items():
            padded = [name, *cells, *[""] * len(lines)]
            lines = [f"{line},{cell}" for line, cell in zip(lines, padded, strict=False)]
        (tmp_path / "SourceData/gen.csv").write_text("\n".join(lines))
        return read_system(tmp_path, **options)

    return written


def test_limits_that_are_equal_in_two_files_make_a_unit_must_take(read):
    assert read(LOWER, files={"series/least.csv": SERIES["dam.csv"]}).units.must_take[DAM]


@pytest.mark.parametrize("mw", [0, 5])
def test_a_lower_series_that_never_moves_is_the_units_minimum(read, mw):
    least = SERIES["dam.csv"].replace(",7" * 23 + ",9", f",{mw}" * 24)
    system = read(LOWER, files={"series/least.csv": least})
    assert (system.units.must_take[DAM], system.grid.generators.min_mw[DAM]) == (False, mw)
    assert "lower limit" not in " ".join(system.notes)


def test_a_farm_with_equal_limits_and_no_series_must_be_taken(read):
    equal = "gen.csv", "Wind,60,0", "Wind,60,60"
    pointers = "Simulation,Category,Object,Parameter,Data File\n"
    assert read(equal, files={f"SourceData/{POINTERS}": pointers}).units.must_take[FARM]


def test_a_unit_with_no_nameplate_takes_the_peak_of_its_series(read):
    system = read(("gen.csv", "Wind,60,0", "Wind,,"), ("gen.csv", "Hydro,20,0", "Hydro,,"))
    assert system.grid.generators.max_mw[[FARM, DAM]].tolist() == [36, 9]


def test_what_the_system_lacks_or_prescient_ignores_is_passed_over(read):
    rows = (
        "DAY_AHEAD,Generator,farm_2,PMax MW,1,gone.csv\nDAY_AHEAD,Area,9,MW Load,1,gone.csv\n"
        "DAY_AHEAD,Zone,1,MW Load,1,gone.csv\nDAY_AHEAD,Area,1,MVAR Load,1,gone.csv\nREAL_TIME"
    )
    system = read(
        (POINTERS, "REAL_TIME", rows),
        ("storage.csv", "tower,", "retired,old_store\ntower,"),
        ("gen.csv", "Wind,60,0,0,0,60,0,0", "Wind,60,0,-1,none,60,0,x"),
    )
    assert len(system.forecast.columns) == 5
    assert "PMax MW of farm_2, MW Load of 9" in " ".join(system.notes)


def test_an_area_with_no_load_may_have_a_series_of_zeros(read):
    ahead = SERIES["ahead.csv"].replace(",40,", ",0,")
    edits = ("bus.csv", "30.0", "0"), ("bus.csv", "10.0", "0")
    assert "zone:1" not in read(*edits, files={"series/ahead.csv": ahead}).forecast.columns


def test_a_solar_plant_with_no_series_stays_out(read):
    system = read((POINTERS, "Inflow,10,../series/ahead", "Inflow,10,gone"))
    assert not system.grid.generators.in_service[TOWER]


@pytest.mark.parametrize(
    ("kind", "hours"), [("CT,G", 0.5), ("CC,G", 2), ("STEAM,O", 6), ("STEAM,C", 12), ("X,Coal", 12)]
)
def test_start_times_follow_the_type_and_leave_a_commitments_key(read, kind, hours):
    units = read(("gen.csv", "CT,NG", kind)).units
    assert units.start_time_h[:2].tolist() == [hours, 48]
    assert fingerprint(units) == fingerprint(read().units)


def test_a_start_time_that_the_file_gives_is_kept(read):
    units = read(more={"Time from Cold Shutdown to Full Load": ["10M", "30"]}).units
    assert units.start_time_h[:2] == approx([1 / 6, 30])


@pytest.mark.parametrize(
    ("hot_h", "warm_h", "expected"),
    [
        (3, 6, [195, 320, 570, 6, 12]),
        (3, "", [195, 570, 570, 12, 12]),
        # The unit is off for 2.2 hours at least, by when it is already warm.
        (1, 2, [320, 570, 570, 12, 12]),
    ],
)
def test_starts_cost_their_heat_at_2_5_dollars_and_70_more(read, hot_h, warm_h, expected):
    more = {
        "Start Time Hot Hr": [hot_h],
        "Start Time Warm Hr": [warm_h],
        "Start Heat Warm MBTU": [100],
    }
    costs = read(("gen.csv", "1.5,1,200", "1.5,12,200"), more=more).units.start_costs
    assert [values[GAS] for values in vars(costs).values()] == expected


def test_resistances_and_outage_rates_are_read_and_a_fault_in_them_stops_nothing(read, caplog):
    branches = "UID,From Bus,To Bus,X,Cont Rating,R\nA1,11,12,0.1,175,0.02\nA2,12,21,0.2,0,{}\n"
    more = {"MTTF Hr": [450, "", "", 2000]}
    system = read(files={"SourceData/branch.csv": branches.format("")}, more=more)
    assert system.grid.branches.resistance_per_mw == approx([0.0002, 0])
    assert system.units.trips_per_h == approx([1 / 450, 0, 0, 1 / 2000, 0, 0])
    faulty = read(files={"SourceData/branch.csv": branches.format("low")})
    assert faulty.grid.branches.resistance_per_mw is None and 'line 3, column "R"' in caplog.text


def store(read, efficiency=85, rows="battery,up,0.02,0.005,head\nbattery,low,9,9,tail\n"):
    header = "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\ntower,tower_store,,,\n"
    more = {"Pump Load MW": [0] * 5 + [4], "Storage Roundtrip Efficiency": [0] * 5 + [efficiency]}
    return read(files={"SourceData/storage.csv": header + rows}, more=more, storage=True)


@pytest.mark.parametrize("efficiency", [85, 0.85])
def test_the_store_has_its_heads_energy_and_charges_at_its_pump_load(read, efficiency):
    system = store(read, efficiency)
    assert np.concatenate(list(vars(system.units.stores).values())) == approx([5, 20, 0.85, 5])
    generators = system.grid.generators
    assert generators.in_service[BATTERY] and generators.min_mw[BATTERY] == -4


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"efficiency": 1.2}, "line 7.*at most 100 %"),
        ({"rows": ""}, '"battery" has 0 rows'),
        ({"rows": "battery,up,1,2,head\n"}, 'line 3, column "Initial Volume GWh": it is above'),
    ],
)
def test_a_store_that_cannot_be_is_refused(read, given, message):
    with pytest.raises(InputError, match=message):
        store(read, **given)


def described(reserves):
    return {
        each.name: (
            reserves.products[each.products[0]],
            each.mw,
            np.flatnonzero(each.generators).tolist(),
        )
        for each in reserves.requirements
    }


def test_a_reserves_table_says_who_holds_what_and_where(read):
    table = (
        "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
        'Eligible Device SubCategories,Direction\nSpin_Up_R2,900,4,2,"(Gas CT,Wind)",Up\n'
        'Lower,60,7,"(1,2)",(Gas CT),Down\n'
    )
    more = {"Category": ["Gas CT", "Nuclear", "Wind"]}
    system = read(NO_SPIN, files={"SourceData/reserves.csv": table}, more=more, reserves=True)
    found = {
        k: (p.up, p.minutes, *rest) for k, (p, *rest) in described(system.grid.reserves).items()
    }
    assert found == {"Spin_Up_R2": (True, 15, 4, [FARM]), "Lower": (False, 1, 7, [GAS])}


def test_prescients_short_table_and_series_are_read_by_their_names(read):
    files = {
        "SourceData/reserves.csv": "Reserve Product,Requirement (MW)\nReg_Down,3\n",
        "series/absent.csv": SERIES["dam.csv"],
    }
    system = read(files=files, reserves=True)
    found = {
        k: (p.name, p.up, p.minutes, *rest)
        for k, (p, *rest) in described(system.grid.reserves).items()
    }
    assert found == {
        "Reg_Down": ("Reg_Down", False, 5, 3, [GAS, ATOM]),
        "Spin_Up_R1": ("Spin_Up", True, 10, 0, [GAS, ATOM]),
    }
    assert system.forecast.values[-1, system.forecast.columns.index("reserve:Spin_Up_R1")] == 9


@pytest.mark.parametrize(
    ("row", "message"), [("Spin_Up_R9,3", '"9" is not an area'), ("Reg_Up,", "nor a series")]
)
def test_a_requirement_of_an_unknown_area_or_size_is_refused(read, row, message):
    files = {"SourceData/reserves.csv": f"Reserve Product,Requirement (MW)\n{row}\n"}
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        read(NO_SPIN, files=files, reserves=True)


def test_the_example_takes_a_folder_with_no_reserves_and_no_branch(tmp_path):
    header = "UID,From Bus,To Bus,X,Cont Rating\n"
    write_folder(tmp_path / "RTS_Data", NO_SPIN, ("gen.csv", "STORAGE,Storage", "SYNC_COND,"))
    (tmp_path / "RTS_Data/SourceData/branch.csv").write_text(header)
    path = write_example("rts-gmlc", tmp_path)
    path.write_text(path.read_text().replace("# folder =", "folder ="))
    study = StudyRunner.open(path)
    assert not study.rules.reserves and "have no reserves" in " ".join(study.check().notes)


def test_the_published_system_has_seven_requirements_one_store_and_39_fast_starters():
    system = read_system(reserves=True, storage=True)
    units, reserves, forecast = system.units, system.grid.reserves, system.forecast
    assert (len(reserves.products), len(reserves.requirements)) == (5, 7)
    assert forecast.values[0, forecast.columns.index("reserve:Spin_Up_R1")] == 29.551
    assert np.concatenate(list(vars(units.stores).values()))[1:] == approx([150, 0.85, 75])
    assert (units.committable & (units.start_time_h <= 1)).sum() == 39
    # 101_STEAM_3 burns 3,379.4 MMBTU at 2.11399 $ until it has been off for 10 hours.
    unit = system.grid.generators.names.index("101_STEAM_3")
    assert (units.start_costs.hot[unit], units.start_costs.warm_after_h[unit]) == approx(
        (7144.02, 10)
    )


@pytest.mark.skipif(not PRESCIENT.is_dir(), reason="Prescient's folder is not ours to ship")
def test_prescients_own_folder_commits_and_replays_a_day(tmp_path):
    (tmp_path / "study.toml").write_text(
        f"[data]\nsource = 'rts-gmlc'\nfolder = '{PRESCIENT}'\n[commitment]\nlook_ahead_h = 0\n"
    )
    study = StudyRunner.open(tmp_path)
    names, units = np.array(study.system.grid.generators.names), study.system.units
    assert names[units.must_run].tolist() == ["121_NUCLEAR_1"]
    assert {name.split("_")[1] for name in names[units.must_take]} == {"HYDRO", "RTPV"}
    assert not study.commit(date(2020, 7, 10)).violations
    assert study.replay(date(2020, 7, 10)).outcome.certified == 288
