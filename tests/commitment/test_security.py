"""Small networks and round numbers: what lines, outages and islands do to a schedule."""

import numpy as np
import pytest
from pytest import approx

from pima_core.commitment import commit
from pima_core.errors import InputError
from pima_core.grid.model import DcLine, Interface
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import with_scenario
from pima_core.verify.schedule import check
from tests.commitment.builders import EXACT, changed, checked, units_of
from tests.grids import build, triangle, two_buses

PLANTS = [(0, 0, 200, 10), (1, 10, 200, 40)]


def twin_lines(load_mw=100):
    return build([0, load_mw], PLANTS, [(0, 1, 0.1, 60), (0, 1, 0.1, 60)])


def test_a_full_line_gives_a_price_above_every_offer():
    # Line 1-3 takes 2/3 of unit 1 and 1/3 of unit 2; one more MW at bus 3 is −1 and +2.
    schedule = checked([triangle(limit_mw=50, load_mw=90)], units_of(2))
    assert schedule.mw[0] == approx([60, 30])
    assert schedule.lmp[0] == approx([10, 40, 70])
    assert schedule.binding.name == ("branch 2",)
    assert schedule.binding.shadow_price == approx([90])


def test_a_line_at_its_lower_limit_has_a_negative_shadow_price():
    binding = checked([build([0, 80], PLANTS, [(1, 0, 0.1, 50)])], units_of(2)).binding
    assert (*binding.flow_mw, *binding.limit_mw, *binding.shadow_price) == approx((-50, -50, -30))


def test_a_contingency_commits_a_unit_that_the_intact_grid_does_not_need():
    assert checked([twin_lines()], units_of(2)).mw[0] == approx([100, 0])
    rules = Rules(contingencies=(0, 1), emergency_factor=1.25)
    schedule = checked([twin_lines()], units_of(2), rules=rules)
    assert schedule.mw[0] == approx([75, 25])
    assert schedule.lmp[0] == approx([10, 40])
    assert "after loss of" in schedule.binding.name[0]


def test_an_outage_that_would_split_the_grid_is_skipped():
    schedule = checked([two_buses(90, 80, (10, 40))], units_of(2), rules=Rules(contingencies=(0,)))
    assert schedule.mw[0] == approx([80, 0])


def test_a_line_out_for_one_hour_binds_in_that_hour_alone():
    hours = [
        twin_lines(),
        changed(twin_lines(), "branches", in_service=[True, False]),
        twin_lines(),
    ]
    schedule = checked(hours, units_of(2))
    assert schedule.mw[:, 1] == approx([0, 40, 0])
    assert schedule.binding.hour.tolist() == [1]


def test_a_soft_limit_is_passed_as_far_as_its_steps_are_cheaper():
    rules = Rules(violation_steps=((0.0, 20.0), (5.0, 100.0)))
    schedule = checked([two_buses(50, 80, (10, 40))], units_of(2), rules=rules)
    assert schedule.binding.violation_mw == approx([5])
    assert schedule.cost == approx([55 * 10 + 25 * 40 + 5 * 20])


def test_an_interface_limits_the_sum_of_its_lines():
    lines = [(0, 1, 0.1, np.inf), (1, 0, 0.3, np.inf)]
    grid = build([0, 100], PLANTS, lines, interfaces=[Interface("east", (0, 1), (1, -1), -9, 70)])
    schedule = checked([grid], units_of(2))
    assert schedule.mw[0] == approx([70, 30])
    assert schedule.binding.name == ("interface east",)


def test_a_dc_line_joins_two_islands_and_its_losses_raise_the_price():
    grid = build([0, 40], PLANTS, dc_lines=[DcLine("link", 0, 1, 0, 100, loss_share=0.2)])
    schedule = checked([grid], units_of(2))
    assert schedule.dc_flow[0] == approx([50])
    assert schedule.lmp[0] == approx([10, 12.5])


def test_each_island_serves_itself_and_one_with_no_unit_has_no_price():
    schedule = checked([build([30, 20, 5], PLANTS)], units_of(2))
    assert schedule.mw[0] == approx([30, 20])
    assert schedule.shed[0] == approx([0, 0, 5])
    assert schedule.lmp[0] == approx([10, 40, np.nan], nan_ok=True)


def test_load_is_shed_behind_the_full_line_and_nowhere_else():
    grid = build([50, 80], PLANTS[:1], [(0, 1, 0.1, 60)])
    schedule = checked([grid], units_of(1))
    assert schedule.shed[0] == approx([0, 20])
    assert schedule.lmp[0] == approx([10, 10_000])


def test_demand_that_can_be_neither_served_nor_shed_is_refused():
    grid = changed(build([10, 0], PLANTS[:1]), "buses", shunt_mw=[0, 5])
    with pytest.raises(InputError, match="no schedule meets the limits"):
        commit([grid], units_of(1), Rules(), None, EXACT)


@pytest.mark.parametrize("bus", range(3))
@pytest.mark.parametrize("price", [None, 0.0, 1000.0])
def test_a_surplus_is_put_where_it_is_made(bus, price):
    lines = [(0, 1, 0.1, np.inf), (0, 2, 0.1, np.inf), (1, 2, 0.1, np.inf)]
    plants = [(bus, 90, 100, 8), ((bus + 1) % 3, 0, 300, 50)]
    problem = (
        [build([0, 0, 80], plants, lines)],
        units_of(2, must_run=True),
        Rules(surplus_per_mwh=price),
    )
    schedule, paid = commit(*problem, None, EXACT), 100_000 if price is None else price
    assert schedule.surplus[0] == approx(10 * (np.arange(3) == bus))
    assert schedule.cost == approx([720 + 10 * paid])
    assert schedule.lmp[0] == approx([-paid] * 3, abs=1e-9)
    fault = f"hour 0: bus {bus + 1} is left with 10 MW that nothing can take."
    assert check(schedule, *problem, None, EXACT) == [fault] * (price is None)


def test_a_priced_surplus_is_not_dumped_at_a_bus_that_makes_nothing():
    # Each MW taken at bus 1 would let one more cheap MW reach bus 3, and save 100 − 2 × 1 $.
    lines = [(0, 1, 0.1, np.inf), (0, 2, 0.1, 20), (1, 2, 0.1, np.inf)]
    hours = [build([0, 0, 90], [(1, 0, 200, 1), (2, 0, 200, 100)], lines)]
    schedule = checked(hours, units_of(2), rules=Rules(surplus_per_mwh=5.0))
    assert schedule.mw[0] == approx([60, 30])


def test_each_hour_has_its_own_offers_ratings_and_outages():
    grid = build([0, 80], [(0, 0, 100, 10), (1, 0, 100, 40)], [(0, 1, 0.1, 50)])
    columns = "offer:1", "rating:1", "out:1"
    values = np.array([[1, 50, 0], [2, 50, 0], [1, 30, 0], [1, 50, 1]], dtype=float)
    schedule = checked([with_scenario(grid, columns, row) for row in values], units_of(2))
    assert schedule.mw[:, 0] == approx([50, 50, 30, 0])
    assert schedule.cost == approx([500 + 1200, 1000 + 1200, 300 + 2000, 3200])
    assert schedule.lmp[:3, 0] == approx([10, 20, 10])
