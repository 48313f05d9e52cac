"""The keys of reserves, hubs, losses and start categories, matched to the tiny study's grid."""

import numpy as np
import pytest

from pima_core.errors import InputError
from pima_core.grid.model import Hub
from pima_core.study.config.study_file import StudyFile
from pima_core.study.inputs.inputs import Inputs
from pima_core.study.runner import StudyRunner
from tests.studies import CASE, COAL, GAS, TURBINE, UNITS

SPIN = '[[reserves.products]]\nname = "spin"\nminutes = 10\n'
EAST = '[[reserves.requirements]]\nname = "east"\nproducts = ["Spin"]\n'
HUB = '[[hubs]]\nname = "west hub"\nbuses = [1, 2]\n'
FROM_DATA = "[reserves]\nfrom_data = true\n"
OF_CASE = "mpc.reserves.zones = [1 1 0 0 0 0];\nmpc.reserves.req = 15;\nmpc.reserves.cost = [2; 3];"


@pytest.fixture
def written(tmp_path):
    def write(text, case="", column="zone:1", units=UNITS):
        """The study's own keys start on line 6."""
        (tmp_path / "case.m").write_text(CASE + case)
        (tmp_path / "units.csv").write_text(units)
        rows = "".join(f"2021-11-05 {hour:02}:00,{hour}\n" for hour in range(24))
        (tmp_path / "forecast.csv").write_text(f"time,{column}\n{rows}")
        (tmp_path / "study.toml").write_text(
            '[data]\nsource = "matpower"\ncase = "case.m"\nunits = "units.csv"\n'
            f'forecast = "forecast.csv"\n{text}'
        )
        return tmp_path

    return write


@pytest.fixture
def load(written):
    return lambda *texts, **more: Inputs.load(StudyFile.read(written(*texts, **more)))


def test_nothing_is_on_without_its_key(load):
    units = "generator,hot_start_cost,cold_after_h\n1,5,4\n"
    inputs = load("", OF_CASE, "reserve:east", units=units)
    assert inputs.system.grid.reserves is None and not inputs.rules.reserves
    assert inputs.system.units.start_costs is None and inputs.system.forecast.columns == ()
    assert "series are not used: reserve:east" in inputs.system.notes[-1]
    on = load("[commitment]\nstart_categories = true", units=units)
    assert on.system.units.start_costs.hot[COAL] == 5


def test_a_requirement_counts_the_thermal_units_of_its_zones(load):
    inputs = load(f"{SPIN}{EAST}zones = [2]\nmw = 5\nload_share = 0.1\nwind_share = 0.5\n")
    grid = inputs.system.grid
    (east,) = grid.reserves.requirements
    assert np.flatnonzero(grid.reserves.counts[0, 0]).tolist() == [GAS, TURBINE]
    assert east.required_mw(grid) == 5 + 27 + 20 and east.shortage_steps == ((0, 1000),)
    assert grid.reserves.capacity_mw(grid.live_generators)[0, [GAS, TURBINE]].tolist() == [40, 120]


def test_fuels_name_who_may_hold_a_product_and_no_steps_make_it_hard(load):
    text = f'{SPIN}fuels = ["Natural Gas", "WND", "nuclear"]\n{EAST}shortage_steps = []\n'
    reserves = load(text).system.grid.reserves
    assert np.flatnonzero(reserves.eligible[0]).tolist() == [GAS, 3, 4]
    assert reserves.requirements[0].shortage_steps == ()


def test_a_series_replaces_a_requirements_megawatts(load):
    inputs = load(f"{SPIN}{EAST}mw = 99\n", column="Reserve: EAST")
    grid = inputs.forecast_grid(inputs.clock.parse_time("2021-11-05 17:00"))
    assert grid.reserves.requirements[0].mw == 17
    with pytest.raises(InputError, match=r'forecast\.csv: "reserve:eats".*mean "reserve:east"'):
        load(SPIN + EAST, column="reserve:eats")


def test_the_studys_requirements_join_the_datas_and_replace_their_namesakes(load):
    own = '[[reserves.requirements]]\nname = {}\nproducts = ["reserve"]\nmw = 40\n'
    joined = load(FROM_DATA + own.format(2), OF_CASE).system.grid.reserves
    assert [(r.name, r.mw, r.shortage_steps) for r in joined.requirements] == [
        ("1", 15, ((0, 1000),)),
        ("2", 40, ((0, 1000),)),
    ]
    assert joined.price_per_mwh[:2].tolist() == [2, 3]
    replaced = load(FROM_DATA + own.format(1), OF_CASE).system.grid.reserves
    assert [r.mw for r in replaced.requirements] == [40]


def test_a_hubs_weights_are_equal_unless_given(load):
    assert load(HUB).system.grid.hubs == (Hub("west hub", (0, 1), (0.5, 0.5)),)
    assert load(HUB + "weights = [3, 1]").system.grid.hubs[0].weights == (0.75, 0.25)


def steps(*pairs):
    listed = ", ".join(f"{{from_mw = {mw}, price_per_mwh = {price}}}" for mw, price in pairs)
    return f"{SPIN}{EAST}shortage_steps = [{listed}]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{SPIN}{EAST}zones = [9]", 'line 12: "9" is not a zone of this grid. It has 2: 1, 2'),
        (f"{SPIN}{EAST}zones = []", "line 12: .*the list is empty"),
        (SPIN + EAST.replace("Spin", "spun"), 'line 11: "spun" is not a product.*mean "spin"'),
        (EAST, 'line 8: "Spin" is not a product of this study. It has none'),
        (SPIN, "line 6: no requirement asks for these products"),
        (f'{SPIN}fuels = ["nuclear"]\n{EAST}', 'line 9: "nuclear" is not a fuel of this grid'),
        (f'{SPIN}fuels = ["gas", "peet"]\n{EAST}', 'line 9: "peet" is not a fuel of this grid'),
        (f'{SPIN}direction = "down"\noffline = true\n{EAST}', "line 6: .*cannot move down"),
        (f"{SPIN}minuets = 5", 'line 9: "minuets".*mean "minutes"'),
        (SPIN.replace("[[", "[").replace("]]", "]"), "line 6: .*in double brackets"),
        (SPIN + SPIN.replace("spin", "SPIN") + EAST, '"SPIN" is given twice'),
        (SPIN + EAST + EAST, 'line 9: .*"east" is given twice'),
        (f"{SPIN}{EAST}mw = -1", "line 12: .*mw cannot be -1"),
        (steps((0, 500), (10, 100)), "line 12: .*must both rise"),
        (steps((5, 500)), "line 12: .*from_mw = 0"),
        (FROM_DATA, "case.m: reserves are asked for, but there is no mpc.reserves"),
        ("[losses]\nmarginal = true", "line 7: losses need the branches' resistances"),
        (HUB.replace("2]", "22]"), 'line 8: "22" is not a bus of this grid'),
        (HUB.replace("2]", "1]"), 'line 8: the bus "1" is listed twice'),
        (HUB.replace("west hub", "2"), "line 7: .*also the name of a zone"),
        (HUB + "weights = [1]", "line 9: .*there are 1 for 2 buses"),
        (HUB + "weights = [0, 0]", "line 9: .*at least one must be above 0"),
        (HUB + "weights = [2, -1]", "line 9: .*cannot be -1"),
        (HUB + HUB, '"west hub" is given twice'),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_setting_gets_one_error_with_its_line(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_check_says_what_it_understood(written):
    folder = written(
        f'{SPIN}{EAST}zones = [2]\nmw = 5\n{HUB}[commitment]\ninitial_status = "on.csv"'
    )
    (folder / "on.csv").write_text("1,2,3\n9,-2,-2\n")
    facts = StudyRunner.open(folder).check().facts
    assert facts["Reserve products"] == "spin (up in 10 min, 3 units)"
    assert facts["Reserve east"] == "5 MW of spin in 2, from 2 units; a shortage costs 1000 $/MWh"
    assert facts["Hubs"] == "west hub (2 buses)" and "1 on of the 3 units" in facts["Commitment"]
