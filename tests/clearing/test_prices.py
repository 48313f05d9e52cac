"""Dispatch and prices that a reader can work out by hand, by the fast path and by the reference."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

from pima_core import InputError, Market
from pima_core.grid.model import DcLine, Interface
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from tests.grids import build, triangle, two_buses


@pytest.fixture(params=["certified", "reference"])
def clear(request):
    def cleared(grid, rules=None, **columns):
        frame = (
            pl.DataFrame({k.replace("_", ":"): v for k, v in columns.items()}) if columns else None
        )
        result = Market(grid, rules).clear(frame, method=request.param)
        assert result.certified.all()
        assert "fallback" not in result.path
        return result

    return cleared


def close(values):
    return approx(np.array(values, dtype=float), abs=1e-5, nan_ok=True)


def test_a_full_line_separates_prices(clear):
    # 50 MW of the cheap unit fit through the line; the dear unit serves the other 30.
    result = clear(two_buses(limit_mw=50, load_mw=80, offers=(10, 40)))
    assert result.dispatch[0] == close([50, 30])
    assert result.lmp[0] == close([10, 40])
    assert result.cost[0] == close(50 * 10 + 30 * 40)


def test_a_price_can_exceed_every_offer_in_a_loop(clear):
    # One more MW at bus 3 takes 2 MW more from the dear unit and 1 MW less from the cheap one.
    result = clear(triangle())
    assert result.lmp[0] == close([10, 40, 2 * 40 - 10])
    assert result.flow[0] == close([10, 50, 40])
    assert result.energy[0] == close([10, 10, 10])
    assert (result.binding.row, result.binding.limit_mw) == ([1], [50])
    assert result.binding.shadow_price == close([90])


def test_the_tie_rule_leaves_no_trace_in_the_answer():
    result = Market(triangle()).clear()
    assert result.lmp[0] == approx([10, 40, 70], abs=1e-11)
    assert result.dispatch[0] == approx([60, 30], abs=1e-11)


def test_quadratic_offers_meet_at_one_marginal_cost(clear):
    # 10 + 0.2 p = 20 + 0.1 (200 − p) at p = 100.
    offers = Offer((10.0,), quadratic=0.1, fixed_per_h=7.0), Offer((20.0,), quadratic=0.05)
    result = clear(build([200], [(0, 0, 300, offer) for offer in offers]))
    assert result.dispatch[0] == close([100, 100])
    assert result.lmp[0] == close([30])
    assert result.cost[0] == close(7 + 1000 + 1000 + 2000 + 500)


def test_a_piecewise_offer_prices_the_segment_in_use(clear):
    grid = build([0], [(0, -20, 100, Offer((10.0, 25.0, 60.0), (-10.0, 60.0))), (0, 0, 50, 40)])
    result = clear(grid, load_1=[-15.0, 45, 80, 130])
    assert result.lmp[:, 0] == close([10, 25, 40, 60])
    assert result.dispatch == close([[-15, 0], [45, 0], [60, 20], [80, 50]])
    assert result.cost[:2] == close([-150, 10 * 45 + 15 * 55])


def test_load_that_cannot_be_served_is_shed_at_the_penalty(clear):
    result = clear(two_buses(50, 80, (10, 40)), load_2=[170.0, 80.0])
    assert result.shed == close([[0, 20], [0, 0]])
    assert result.shed_mw == close([20, 0])
    assert result.lmp[0] == close([10, 10_000])
    assert result.cost[0] == approx(500 + 4000 + 200_000)


def test_availability_may_pass_the_nameplate_or_fall_below_the_minimum(clear):
    grid = build([150], [(0, 40, 100, 10), (0, 0, 200, 50)])
    assert clear(grid, available_1=[120.0, 25, 0]).dispatch == close(
        [[120, 30], [25, 125], [0, 150]]
    )


def test_availability_switches_no_unit_on(clear):
    grid = two_buses(500, 80, (10, 40))
    grid.generators.in_service[0] = False
    assert clear(grid, available_1=[100.0]).dispatch[0] == close([0, 80])


def test_a_zone_is_spread_over_its_buses_in_proportion(clear):
    lines = [(0, 1, 0.1, np.inf), (0, 2, 0.1, np.inf)]
    grid = build([0, 10, 30], [(0, 0, 500, 10)], lines, zones="abb")
    assert clear(grid, zone_b=[80.0]).flow[0] == close([20, 60])


def test_curtailed_wind_is_charged_and_sets_a_negative_price(clear):
    grid = build(
        [0, 80], [(0, 0, 100, 0), (1, 0, 100, 40)], [(0, 1, 0.1, 50)], fuels=["wind", "gas"]
    )
    grid.generators.curtailment_per_mwh[0] = 15.0
    result = clear(grid, available_1=[70.0, 30.0])
    assert result.curtailed_mw == close([20, 0])
    assert result.lmp == close([[-15, 40], [40, 40]])
    assert result.cost == close([20 * 15 + 30 * 40, 50 * 40])


def test_a_free_unit_that_scenarios_limit_counts_as_curtailed(clear):
    assert clear(two_buses(50, 80, (0, 40)), available_1=[70.0]).curtailed_mw == close([20])
    assert clear(two_buses(50, 80, (5, 40)), available_1=[70.0]).curtailed_mw == close([0])


def test_a_soft_limit_is_passed_while_that_is_cheaper(clear):
    # The first 10 MW of overload cost 20 $/MWh and save 30; the next would cost 100.
    rules = Rules(violation_steps=((0.0, 20.0), (10.0, 100.0)))
    result = clear(two_buses(50, 80, (10, 40)), rules)
    assert result.dispatch[0] == close([60, 20])
    assert result.binding.violation_mw == close([10])
    assert result.binding.shadow_price == close([30])
    assert result.cost[0] == close(600 + 800 + 200)


def test_an_interface_limits_the_sum_of_its_lines(clear):
    grid = replace(triangle(limit_mw=np.inf), interfaces=(Interface("out", (0, 1), (1, 1), 0, 70),))
    result = clear(grid)
    assert result.dispatch[0] == close([70, 20])
    assert result.problem.rows.names(result.binding.row) == ["interface out"]


def test_a_lossy_dc_line_carries_a_price_to_another_island(clear):
    line = DcLine("link", 0, 1, 0.0, 200.0, loss_mw=2.0, loss_share=0.2)
    result = clear(build([0, 78], [(0, 0, 200, 20)], dc_lines=[line]))
    assert result.dc_flow[0] == close([100])
    assert result.lmp[0] == close([20, 25])


def test_a_bus_that_no_generator_reaches_has_no_price_and_sheds(clear):
    result = clear(build([10, 5], [(0, 0, 100, 20)]))
    assert result.lmp[0] == close([20, np.nan])
    assert result.shed[0] == close([0, 5])


def test_a_unit_may_have_no_limits(clear):
    result = clear(build([80], [(0, -np.inf, np.inf, 30), (0, 0, 100, 10)]))
    assert result.dispatch[0] == close([-20, 100])
    assert result.lmp[0] == close([30])


def test_an_empty_batch_gives_empty_arrays():
    from pima_core.grid.scenarios import Scenarios

    result = Market(triangle()).clear(Scenarios(("load:3",), np.empty((0, 1))))
    assert (result.lmp.shape, len(result.binding.row)) == ((0, 3), 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "certifed"}, 'Did you mean "certified"'),
        ({"threads": 0}, "threads must be a whole number"),
        ({"model": "model.npz"}, "model must be what train"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Market(triangle()).clear(**options)


def test_a_path_in_place_of_a_grid_is_refused():
    with pytest.raises(InputError, match="read_grid"):
        Market("case.m")


def test_limits_that_exclude_each_other_are_refused():
    grid = triangle()
    grid.branches.min_angle_rad[1] = 0.1
    with pytest.raises(InputError, match="branch 2: they run from 100 MW down to 50 MW"):
        Market(grid).clear()
