"""A MATPOWER case with the user's own series and unit table, and texas2000."""

import re

import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.formats import packaged, texas2000
from pima_core.formats.case_system import read_system

CASE = """\
function mpc = five_units
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 90 0 0 0 2 1 0 230 1 1.1 0.9];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 40;
    1 0 0 0 0 1 100 1  50 10;
    2 0 0 0 0 1 100 1  30 30;
    2 0 0 0 0 1 100 1  20 20;
    2 0 0 0 0 1 100 1  80  0;
];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 9; 2 333 44 2 30 0; 2 0 0 2 0 0; 2 0 0 2 0 0; 2 0 0 2 50 0];
mpc.genfuel = {'coal'; 'ng'; 'wind'; 'hydro'; 'wood'};
"""


@pytest.fixture
def read(tmp_path):
    def written(zone="UTC", **texts):
        paths = {name: tmp_path / f"{name}.csv" for name in texts}
        for name, path in paths.items():
            path.write_text(texts[name])
        (tmp_path / "case.m").write_text(CASE)
        return read_system(tmp_path / "case.m", **paths, zone=zone)

    return written


def clock(series):
    return [str(time)[11:16] for time in series.times]


def test_a_bare_case_gets_assumed_units_and_says_so(read):
    system = read()
    generators, units = system.grid.generators, system.units
    # The last unit costs nothing to keep on, so there is nothing to decide.
    assert units.committable.tolist() == [True, True, False, False, False]
    assert generators.min_mw.tolist() == [40, 10, 0, 0, 0]
    assert generators.curtailable.tolist() == [False, False, True, True, False]
    assert units.must_take.tolist() == [False, False, False, True, False]
    assert (units.min_up_h[:2].tolist(), generators.fuels[1]) == ([12, 1], "gas")
    assert units.ramp_mw_per_min.tolist() == [2, 4, np.inf, np.inf, np.inf]
    assert system.forecast.columns == () and system.actual is None
    assert (
        "assumed, by fuel and size, for 2" in system.notes[0] and "no forecast" in system.notes[1]
    )


def test_the_cases_own_start_and_stop_costs_are_kept(read):
    units = read().units
    assert (units.start_cost[:2].tolist(), units.stop_cost[:2].tolist()) == ([20_000, 333], [0, 44])


def test_a_unit_table_overrides_only_the_cells_it_fills(read):
    table = "Generator;Role;Start Cost;ramp_mw_per_min;fuel\n2;Must-run;12,5;0;\n5;;;;PV\n"
    system = read(units=table + "1;;;;moonshine\n")
    generators, units = system.grid.generators, system.units
    assert (units.must_run[1], units.start_cost[1], units.min_up_h[1]) == (True, 12.5, 1)
    assert units.ramp_mw_per_min[1] == units.start_limit_mw[1] == np.inf
    assert (generators.fuels[4], generators.curtailable[4]) == ("solar", True)
    assert "taken to be thermal: moonshine" in system.notes[0]


def test_series_are_sorted_and_local_times_become_utc(read):
    forecast = "Time,Zone:2\n2021-11-07 02:00,4\n2021-11-07 01:00,3\n2021-11-07 01:00,2\n"
    series = read("America/New_York", forecast=forecast + "2021-11-07 00:00,1\n").forecast
    assert (series.columns, series.values[:, 0].tolist()) == (("zone:2",), [1, 2, 3, 4])
    assert clock(series) == ["04:00", "05:00", "06:00", "07:00"]


def test_finer_forecasts_are_averaged_over_whole_local_hours(read):
    rows = ["00:00,10", "00:30,20", "01:00,30", "01:30,50", "02:00,99"]
    text = ",load:2\n" + "".join(f"2021-01-01 {row}\n" for row in rows)
    system = read("Asia/Kolkata", forecast=text)
    assert (clock(system.forecast), *system.forecast.values[:, 0]) == (["18:30", "19:30"], 15, 40)
    assert "30-minute values are averaged" in system.notes[-3]
    assert "only part of a 60-minute step, at 2021-01-01 02:00" in system.notes[-2]
    assert "always at full power: 3" in system.notes[-1]


def test_coarser_actuals_are_held_but_a_gap_is_not_filled(read):
    rows = ["00:00,1", "00:15,2", "00:30,3", "01:00,4"]
    actual = read(actual="time,load:2\n" + "".join(f"2021-01-01 {row}\n" for row in rows)).actual
    assert actual.values[:, 0].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4]
    assert clock(actual)[8:10] == ["00:40", "01:00"]


def test_a_farm_whose_series_passes_its_nameplate_gets_a_higher_one(read):
    system = read(forecast="time,available:3,available:1\n2021-01-01 00:00,45,210\n")
    assert system.grid.generators.max_mw[[0, 2]].tolist() == [200, 45]
    assert "peaks of their series for: 3" in system.notes[-1]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("units", "generator,min_upp_h\n1,2\n", 'Did you mean "min_up_h"?'),
        ("units", "generator,role\n9,must_run\n", 'line 2, column "generator": "9" is not a gen'),
        ("units", "generator,role\n1,baseload\n", "Choose from committable, must_run"),
        ("units", "generator,min_up_h\n1,2\n1,3\n", "line 2 has the same generator"),
        ("units", "generator,start_cost\n1,-5\n", "it is negative"),
        ("forecast", "hour,load:2\n1,5\n", 'there is no column "time"'),
        ("forecast", "time,load:2\n", "there are no values"),
        ("forecast", "time,load:7\n2021-01-01 00:00,5\n", '"load:7" is not a bus'),
        ("forecast", "time,load:2\n2021-01-01 00:30,5\n", "off the 60-minute steps"),
        ("actual", "time,load:2\n2021-01-01 00:02,5\n", "off the 5-minute steps"),
        ("actual", "time,load:2\n2021-01-01 00:00,5\n2021-01-01T00:00Z,6\n", "the same time"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, kind, text, message):
    with pytest.raises(InputError, match=f"{kind}.csv.*{re.escape(message)}"):
        read(**{kind: text})


def test_texas2000_has_a_year_of_loads_and_assumed_wind_that_may_be_curtailed():
    system = texas2000.read_system()
    generators, forecast = system.grid.generators, system.forecast
    load = forecast.values[:, :8].sum(axis=1)
    assert (len(load), load.max()) == (8784, approx(66_275.7))
    assert forecast.times[load.argmax()] == np.datetime64("2016-08-11T21:00")
    farms = [generators.names.index(name.partition(":")[2]) for name in forecast.columns[8:]]
    assert len(farms) == 81 + 17 and generators.in_service.sum() == 432
    assert not generators.min_mw[farms].any()
    assert (forecast.values[:, 8:] <= generators.max_mw[farms]).all()
    assert sum("assumed" in note for note in system.notes) == 2


def test_texas2000_names_the_extra_that_installs_it(monkeypatch):
    monkeypatch.setattr(packaged, "find_spec", lambda name: None)
    with pytest.raises(InputError, match='"examples" extra'):
        texas2000.read_system()
