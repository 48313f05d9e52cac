"""The checker accepts a sound schedule, and names each rule that it is made to break."""

from dataclasses import replace

import numpy as np
import pytest

from pima_core.commitment import Options
from pima_core.grid.model import DcLine, Interface
from pima_core.grid.rules import Rules
from pima_core.verify.schedule import check
from tests.commitment.builders import EXACT, changed, checked, state_of, units_of
from tests.grids import build

LINES = [(0, 1, 0.1, 60), (0, 1, 0.1, 60)]
PLANTS = [(0, 0, 200, 10), (1, 10, 200, 40)]
HOURS = [
    build([0, load], PLANTS, LINES, [DcLine("link", 0, 1, 0, 10)]) for load in (50, 170, 50, 170)
]
STATE = state_of([50, 0], held_h=2)


@pytest.fixture(scope="module")
def schedule():
    """The first unit makes 50, 130, 50 and 130 MW, and the second 0, 40, 0 and 40."""
    return checked(HOURS, units_of(2), STATE)


def faults(schedule, hours=HOURS, rules=None, state=STATE, options=EXACT, **units):
    return "\n".join(check(schedule, hours, units_of(2, **units), rules or Rules(), state, options))


@pytest.mark.parametrize(
    ("units", "fault"),
    [
        ({"min_up_h": 2}, "hour 2: generator 2 stops after 1 h, but must stay on for 2 h."),
        ({"min_down_h": 2}, "hour 3: generator 2 starts after 1 h, but must stay off for 2 h."),
        ({"min_down_h": 4}, "hour 1: generator 2 starts after 3 h"),
        ({"must_run": True}, "hour 0: generator 2 must run but is off."),
        ({"ramp_mw_per_min": 1}, "hour 1: generator 1 moves by +80 MW"),
        ({"ramp_mw_per_min": 1}, "hour 2: generator 1 moves by -80 MW"),
        ({"start_limit_mw": 30}, "hour 1: generator 2 starts at 40 MW"),
        ({"stop_limit_mw": 30}, "hour 2: generator 2 stops from 40 MW"),
        ({"start_cost": 5}, "hour 1: the cost is 2,905.00 $, not 2,900.00 $"),
        ({"stop_cost": 5}, "hour 2: the cost is 505.00 $, not 500.00 $"),
    ],
)
def test_stricter_units_reject_it(schedule, units, fault):
    assert fault in faults(schedule, **units)


@pytest.mark.parametrize(
    ("part", "arrays", "fault"),
    [
        ("generators", {"max_mw": [120, 200]}, "generator 1 makes 130 MW, outside 0 to 120 MW"),
        ("generators", {"min_mw": [0, 45]}, "generator 2 makes 40 MW, outside 45 to 200 MW"),
        ("generators", {"in_service": [True, False]}, "generator 2 is on during an outage"),
        ("buses", {"shunt_mw": [0, 1]}, "bus 2 is out of balance by -1 MW"),
        ("branches", {"limit_mw": [59, 60]}, "branch 1 carries 60 MW, outside -59 to 59 MW"),
        ("branches", {"max_angle_rad": [0.05, 1]}, "branch 1 carries 60 MW, outside -60 to 50 MW"),
        ("branches", {"reactance_rad_per_mw": [1e-3, 2e-3]}, "would carry"),
        ("branches", {"shift_rad": [0.01, 0]}, "would carry"),
    ],
)
def test_another_grid_rejects_it(schedule, part, arrays, fault):
    assert fault in faults(schedule, [changed(hour, part, **arrays) for hour in HOURS])


@pytest.mark.parametrize(
    ("name", "place", "value", "fault"),
    [
        ("mw", (0, 1), 5, "hour 0: generator 2 makes 5 MW, outside 0 to 0 MW"),
        ("mw", (0, 0), np.nan, "not numbers"),
        ("shed", (0, 0), 3, "hour 0: bus 1 sheds 3 MW of a load of 0 MW"),
        ("surplus", (2, 1), 3, "hour 2: bus 2 is left with 3 MW"),
        ("dc_flow", (1, 0), 11, "hour 1: DC line link carries 11 MW"),
    ],
)
def test_one_wrong_number_rejects_it(schedule, name, place, value, fault):
    array = getattr(schedule, name).copy()
    array[place] = value
    assert fault in faults(replace(schedule, **{name: array}))


def test_a_ramp_from_the_day_before_is_judged(schedule):
    found = faults(schedule, state=state_of([200, 0]), ramp_mw_per_min=2)
    assert found == "hour 0: generator 1 moves by -150 MW, beyond its ramp of 120 MW an hour."


def test_an_overload_after_an_outage_rejects_it(schedule):
    found = faults(schedule, rules=Rules(contingencies=(1,), emergency_factor=1.5))
    assert "hour 1: branch 1 after loss of 2 carries 120 MW, outside -90 to 90 MW." in found


def test_an_interface_rejects_it(schedule):
    hours = [replace(hour, interfaces=(Interface("a", (0, 1), (1, 1), 0, 100),)) for hour in HOURS]
    assert "hour 1: interface a carries 120 MW" in faults(schedule, hours)


def test_a_soft_overload_must_be_owned_up_to(schedule):
    hours = [changed(hour, "branches", limit_mw=[59, 60]) for hour in HOURS]
    assert "branch 1 carries 60 MW" in faults(schedule, hours, Rules(violation_steps=((0, 1),)))


def test_a_lack_of_reserve_must_be_owned_up_to(schedule):
    # At 170 MW of load, both units leave 230 MW of the 340 asked for.
    assert "hour 1: reserve is 110 MW short" in faults(schedule, options=Options(reserve_share=2))
