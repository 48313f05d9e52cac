"""The RTS-GMLC format: a folder of our own, its faults, and the published system."""

import re

import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats.rts_gmlc import read_system
from tests.formats.rts_folder import SERIES, write_folder

POINTERS = "timeseries_pointers.csv"


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    return read_system(write_folder(tmp_path_factory.mktemp("own")), "America/Phoenix")


def column(series, name):
    return series.values[:, series.columns.index(name)]


def test_the_network_keeps_its_names_taps_ratings_and_places(system):
    buses, branches, (link,) = system.grid.buses, system.grid.branches, system.grid.dc_lines
    assert (buses.names, buses.zones) == (("11", "12", "21"), ("1", "1", "2"))
    assert buses.is_reference.tolist() == [False, True, False]
    assert (buses.labels[1], buses.shunt_mw[1], *buses.coordinates[1]) == (
        "Birch", 1.5, -113.25, 33.6,
    )  # fmt: skip
    assert branches.reactance_rad_per_mw == approx([0.001, 0.0021])
    assert [*branches.limit_mw, *branches.rate_c_mw] == [175, np.inf, 200, np.inf]
    assert (link.from_bus, link.to_bus, link.min_mw, link.max_mw) == (0, 2, -25, 25)


def test_heat_rates_become_an_offer(system):
    # At 2.5 $/MMBTU and 1 $/MWh: 31 $/MWh on average up to 40 MW, then 21, and 26 from 70 MW.
    gas, atom = system.grid.generators.offers[:2]
    assert gas.cost(np.array([40, 70, 100])) == approx([1240, 1240 + 630, 1240 + 630 + 780])
    assert atom.cost(50) == approx(500)


def test_a_start_costs_its_coldest_heat_and_its_other_cost(system):
    assert system.units.start_cost[:2] == approx([200 * 2.5 + 70, 300])
    assert (system.units.min_down_h[0], system.units.start_limit_mw[0]) == (2.2, 90)


def test_each_kind_of_unit_gets_its_role(system):
    generators, units = system.grid.generators, system.units
    names = np.array(generators.names)
    assert generators.fuels == ("gas", "nuclear", "wind", "hydro", "solar", "storage")
    assert names[units.committable].tolist() == ["gas", "atom"]
    assert names[units.must_run].tolist() == ["atom"]
    assert names[generators.curtailable].tolist() == ["farm", "dam", "tower"]
    assert names[units.must_take].tolist() == ["dam"]
    assert names[~generators.in_service].tolist() == ["battery"]
    assert generators.min_mw[4] == 0


def test_series_of_both_layouts_start_at_local_midnight(system):
    forecast, actual = system.forecast, system.actual
    assert forecast.times[0] == actual.times[0] == np.datetime64("2020-03-08T07:00")
    assert column(forecast, "zone:2")[[0, 23]].tolist() == [81.5, 104.5]
    assert column(forecast, "available:dam")[22:].tolist() == [7, 9]
    assert (actual.columns, actual.values[-1, 0]) == (("available:farm",), 36)


def test_a_solar_plant_follows_its_inflow_up_to_its_rating(system):
    assert column(system.forecast, "available:tower")[8:12].tolist() == [9, 10, 10, 10]


def test_what_is_left_out_is_said_and_what_is_read_is_listed(system):
    notes = " ".join(system.notes)
    assert all(word in notes for word in ("battery", "tower", "reserve requirement", "Assumed"))
    assert len(system.files) == 10


def test_paths_from_windows_and_names_from_pandas_are_understood(tmp_path, system):
    edits = [(POINTERS, "../series/ahead", r"..\Series\AHEAD"), ("bus.csv", ",0,2,", ",0,2.0,")]
    other = read_system(write_folder(tmp_path, *edits) / "SourceData", "America/Phoenix")
    assert other.forecast.columns == system.forecast.columns
    assert np.array_equal(other.forecast.values, system.forecast.values)


def test_the_optional_tables_may_be_missing(tmp_path):
    edits = ["dc_branch.csv", "storage.csv", "simulation_objects.csv", (POINTERS, "_store", "")]
    system = read_system(write_folder(tmp_path, *edits))
    assert system.grid.dc_lines == () and len(system.forecast.columns) == 5


def test_longer_real_time_periods_are_held(tmp_path):
    edits = [("simulation_objects.csv", "3600,300", "3600,3600"), (POINTERS, "real.", "ahead.")]
    actual = read_system(write_folder(tmp_path, *edits)).actual
    assert len(actual.times) == 288 and set(actual.values[:, 0]) == {30}


def test_files_that_cover_different_times_keep_those_they_share(tmp_path):
    system = read_system(write_folder(tmp_path, ("ahead.csv", "2020,3,8,1,40,81.5,30,1\n", "")))
    assert len(system.forecast.times) == 23 and column(system.forecast, "available:dam")[-1] == 9
    assert "Only the periods" in " ".join(system.notes)


def test_falling_heat_rates_are_levelled_and_keep_the_cost_at_both_ends(tmp_path):
    system = read_system(write_folder(tmp_path, ("gen.csv", "8000,10000", "10000,8000")))
    offer = system.grid.generators.offers[0]
    assert offer.prices_per_mwh == approx([23.5])
    assert offer.cost(np.array([40, 100])) == approx([1240, 2650])
    assert "convex curve: gas" in " ".join(system.notes)


def test_a_lower_limit_of_its_own_is_said_to_be_left_out(tmp_path):
    system = read_system(write_folder(tmp_path, (POINTERS, "dam,PMin", "gas,PMin")))
    assert not system.units.must_take.any() and "holds: gas" in " ".join(system.notes)


def test_24_periods_on_a_day_of_23_hours_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 25.*only 23 periods.*no clock changes"):
        read_system(write_folder(tmp_path), "America/Denver")


def test_periods_longer_than_is_declared_are_refused(tmp_path):
    two_days = SERIES["ahead.csv"] + SERIES["ahead.csv"].partition("\n")[2].replace(
        ",3,8,", ",3,9,"
    )
    with pytest.raises(InputError, match="24 periods a day"):
        read_system(write_folder(tmp_path, ("real.csv", SERIES["real.csv"], two_days)))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("bus.csv", "has no bus.csv"),
        ("gen.csv", "has no gen.csv"),
        ("dam.csv", 'line 5, column "Data File": there is no such file'),
        (("bus.csv", "12,Birch", "11,Birch"), 'line 3, column "Bus ID": line 2 has the same name'),
        (("bus.csv", "80.0", "0"), 'no "MW Load" in bus.csv'),
        (("branch.csv", "A2,12,21", "A2,12,22"), '"22" is not a bus of bus.csv'),
        (("branch.csv", "A2,12,21", "A2,12,12"), "the bus that the line starts from"),
        (("branch.csv", "Cont Rating", "Cont Ratng"), 'no column "Cont Rating"'),
        (("branch.csv", "175", "-175"), 'line 2, column "Cont Rating": it is negative'),
        (("gen.csv", "100,40", "100,140"), 'column "PMin MW": it is above'),
        (("gen.csv", "8000,10000", "8000,NA"), 'line 2, column "HR_incr_2": the unit\'s cost'),
        (("gen.csv", "0.4,0.7,1,", "0.4,0.3,1,"), "below the point before"),
        (("gen.csv", "0.4,0.7,1,", "40,70,100,"), "Write 0.4 for 40 %"),
        (("gen.csv", "Ramp Rate MW/Min", "Ramp"), 'no column "Ramp Rate MW/Min"'),
        ((POINTERS, "AHEAD,Generator,farm", "AHEAD,Generator,farn"), 'Did you mean "farm"?'),
        ((POINTERS, "farm,PMax MW", "farm,PMax"), 'Did you mean "PMax MW"?'),
        (("dc_branch.csv", "25\n", "25\nTotal,11,21,25\n"), "line 3: this looks like a row of"),
        ((POINTERS, "Area,2", "Zone,2"), 'loads are read by "Area" only'),
        ((POINTERS, "dam,PMax", "farm,PMax"), "an earlier row gives farm another file"),
        ((POINTERS, "REAL_TIME", "HOURLY"), "Choose from day_ahead, real_time"),
        (("simulation_objects.csv", "3600,300", "3600,420"), "periods of 420 s do not fit"),
        (("ahead.csv", "2020,3,8,2,", "2020,3,8,1,"), "line 3: line 2 has the same day and period"),
        (("ahead.csv", "2020,3,8,1,", "2020,3,8,0,"), "periods count from 1"),
        (("ahead.csv", "2020,3,8,24,", "2020,3,8,25,"), "only 24 periods"),
        (("ahead.csv", "2020,3,8,5,", "2020,2,30,5,"), "line 6: this is not a date"),
        (("ahead.csv", "85.5", ""), 'line 6, column "2": the cell is empty'),
        (("ahead.csv", "85.5", "1e30"), 'line 6, column "2": it is past'),
        (("ahead.csv", "Period", "Hour"), 'no column "Period"'),
        (("dam.csv", "2020,", "2021,"), "no period in common"),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, edit, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_system(write_folder(tmp_path, edit))


def test_the_published_system_has_its_known_sizes():
    system = read_system()
    grid, units = system.grid, system.units
    assert (len(grid.buses), len(grid.branches), len(grid.generators)) == (73, 120, 158)
    assert (len(system.forecast.times), len(system.actual.times)) == (366 * 24, 366 * 288)
    assert (units.committable.sum(), units.must_take.sum()) == (73, 20 + 31)
    assert grid.generators.max_mw[units.committable & (units.start_time_h <= 1)].sum() == 1725
    assert column(system.actual, "available:212_CSP_1").max() == 200
    # The first point of this unit's cost in MATPOWER's case_RTS_GMLC.
    assert grid.generators.offers[0].cost(8.0) == approx(1085.77625)
