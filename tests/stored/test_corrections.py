"""Format 1 stored five noons. Those that its faults touched are cleared again, and no others.

Coal (60 to 150 MW) costs 600 $/h and 60 $/MWh, and gas 50 $/MWh. A farm makes 5 MW of the 100 MW
load, and ramps 10 MW an interval. Never make the stored files again.
"""

import shutil
from datetime import date
from pathlib import Path

import pytest
from pytest import approx

from pima_core.study.runner import StudyRunner

NOONS = {
    "nothing goes wrong": (1, True, 4200 + 35 * 50),
    "coal is not derated as forecast": (2, False, 4200 + 35 * 50),
    "coal trips": (3, False, 95 * 50),
    "the wind outruns the farm's ramp": (4, False, 4200 + 25 * 50 + 20 * 20),
    "gas trips, and has no no-load cost": (5, True, 600 + 95 * 60),
}


@pytest.mark.parametrize(("day", "stands", "cost"), NOONS.values(), ids=NOONS)
def test_only_what_a_correction_changes_is_cleared_again(tmp_path, day, stands, cost):
    folder = shutil.copytree(Path(__file__).with_name("format-1-faults"), tmp_path / "study")
    study, day = StudyRunner.open(folder), date(2025, 7, day)
    assert study.commit(day).reused
    assert (study.stale(day) == []) == stands
    run = study.real_time(study.parse_time(f"{day} 12:05"))
    assert (run.reused, study.replay(day, [12]).reused) == (stands, stands)
    assert run.outcome.cost.mean == approx(cost)
    assert study.store.read("intervals", day)["cost"][1] == approx(cost)
    assert study.replay(day, [12]).reused
