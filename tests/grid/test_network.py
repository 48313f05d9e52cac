from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pima_core.errors import InputError
from pima_core.grid import outages
from pima_core.grid.network import Network
from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules
from tests.grids import build, random_grid, triangle


def without(grid, branch):
    in_service = grid.branches.in_service.copy()
    in_service[branch] = False
    return replace(grid, branches=replace(grid.branches, in_service=in_service))


def test_two_thirds_of_a_transfer_take_the_direct_side_of_a_triangle():
    assert Network.of(triangle()).flows(np.array([[90.0, 0, -90]]))[0] == approx([30, 60, 30])


def test_parallel_branches_of_no_reactance_share_equally_and_short_the_rest():
    grid = build([0, 0], [], [(0, 1, 0, 99), (0, 1, 0, 99), (0, 1, 0.1, 99)])
    assert Network.of(grid).flows(np.array([[60.0, -60]]))[0] == approx([30, 30, 0], abs=1e-5)


def test_reactances_that_cancel_are_refused():
    with pytest.raises(InputError, match="reactances do not settle"):
        Network.of(build([0, 0], [], [(0, 1, 0.1, 99), (0, 1, -0.1, 99)]))


def test_an_outage_that_leaves_cancelling_reactances_is_refused():
    grid = build([0, 0], [], [(0, 1, 0.1, 99), (0, 1, -0.1, 99), (0, 1, 0.2, 99)])
    with pytest.raises(InputError, match="row 3"):
        Rows(grid, Rules(contingencies=(2,))).violated(np.zeros((1, 3)))


@pytest.mark.parametrize("seed", range(25))
def test_rows_after_an_outage_match_the_network_without_that_branch(seed):
    grid = random_grid(seed)
    count = len(grid.branches)
    rows = Rows(grid, Rules(contingencies=tuple(range(count))))
    injection = np.random.default_rng(seed).uniform(-40, 40, (3, len(grid.buses)))
    flows = rows.network.flows(injection)
    cases, ids, levels = rows.violated(flows)
    shifted = injection @ rows.shift_factors(ids).T + rows.offset_mw(ids)
    assert shifted[cases, np.arange(len(ids))] == approx(levels, abs=1e-5)

    expected = set()
    for lost in np.flatnonzero(grid.live_branches):
        after = Network.of(without(grid, lost))
        splits = len(after.reference) > len(rows.network.reference)
        assert splits == (lost in rows.skipped)
        if not splits:
            moved = after.flows(injection)
            over = (np.abs(moved) > grid.branches.limit_mw + 1e-4) & (np.abs(moved - flows) > 1e-3)
            expected |= {(c, rows.intact + lost * count + b) for c, b in np.argwhere(over)}
    assert expected <= set(zip(cases, ids, strict=True))


def test_factors_too_many_to_keep_screen_alike(monkeypatch):
    monkeypatch.setattr(outages, "KEPT_FACTORS", 0)
    rows = Rows(triangle(limit_mw=70), Rules(contingencies=(0, 1, 2)))
    _, ids, levels = rows.violated(np.array([[30.0, 60, 30]]))
    assert rows.names(ids) == ["branch 2 after loss of 1", "branch 2 after loss of 3"]
    assert levels == approx([90, 90])
