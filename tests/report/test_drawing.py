from dataclasses import replace

import numpy as np
from pytest import approx

from pima_core.report.layout import Layout
from pima_core.report.page import dollars, number, percent
from tests.grids import build, random_grid

CHAIN = build([0] * 30, [], [(bus, bus + 1, 0.1, 10) for bus in range(29)])


def placed(grid, coordinates):
    return replace(grid, buses=replace(grid.buses, coordinates=coordinates))


def test_a_computed_layout_keeps_neighbours_close_and_says_what_it_is():
    layout = Layout.of(CHAIN)
    steps = np.linalg.norm(np.diff(layout.points, axis=0), axis=1)
    assert np.linalg.norm(layout.points[0] - layout.points[-1]) > 20 * steps.max()
    assert "not geography" in layout.note
    assert not layout.geographic


def test_any_grid_has_a_layout():
    for grid in [build([0], []), build([0, 0, 0], []), *map(random_grid, range(20))]:
        points = Layout.of(grid).points
        assert points.shape == (len(grid.buses), 2)
        assert np.isfinite(points).all()


def test_a_bus_without_coordinates_goes_between_its_neighbours():
    coordinates = np.column_stack([np.linspace(-100, -71, 30), np.full(30, 31.0)])
    coordinates[4] = np.nan
    layout = Layout.of(placed(CHAIN, coordinates))
    assert layout.geographic
    assert layout.points[4] == approx([-96, 31])
    assert "Those that have none (1)" in layout.note


def test_coordinates_that_are_all_alike_are_not_used():
    assert "not geography" in Layout.of(placed(CHAIN, np.zeros((30, 2)))).note


def test_numbers_read_as_people_write_them():
    assert [number(-1234.5, 1), number(-0.001, 2), number(np.nan)] == ["−1,234.5", "0.00", "–"]
    assert [dollars(-12.4), dollars(2_345_678)] == ["−$12", "$2.35 million"]
    assert [percent(s) for s in (0, 1e-5, 0.99999, 1)] == [
        "0.0 %",
        "< 0.1 %",
        "> 99.9 %",
        "100.0 %",
    ]
