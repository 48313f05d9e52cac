"""Marginal losses, against the equations of one line solved by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pima_core.commitment import Options
from pima_core.grid.offer import Offer
from pima_core.grid.rules import Rules
from tests.commitment.builders import changed, checked, units_of, with_resistance
from tests.grids import build

LOSSY, R = Rules(losses=True), 5e-4
FLOW = (1 - np.sqrt(1 - 2 * R * 100)) / R
"""The flow f that delivers 100 MW, after half of its loss: f − R f² / 2 = 100."""


def line(plants, load=100, limit=np.inf):
    return with_resistance([build([0, load], plants, [(0, 1, 0.1, limit)])], R)


def test_the_far_end_of_a_line_pays_for_the_last_megawatts_loss():
    schedule = checked(line([(0, 0, 200, 10)]), units_of(1), rules=LOSSY)
    assert schedule.flow[0] == approx([FLOW], rel=1e-5)
    assert schedule.mw[0] == approx([100 + R * FLOW**2], rel=1e-5)
    assert schedule.lmp[0] == approx([10, 10 * (1 + 2 * R * FLOW)], rel=1e-5)


def test_losses_are_not_counted_until_the_rules_ask():
    schedule = checked(line([(0, 0, 200, 10)]), units_of(1))
    assert schedule.losses is None
    assert schedule.lmp[0] == approx([10, 10])


def test_a_full_line_delivers_its_rating_less_half_its_loss():
    schedule = checked(line([(0, 0, 200, 10), (1, 0, 200, 40)], limit=60), units_of(2), rules=LOSSY)
    assert schedule.mw[0] == approx([60 + 0.9, 40 + 0.9], rel=1e-5)
    assert schedule.lmp[0] == approx([10, 40])


def test_a_swing_between_two_flat_offers_is_damped_to_their_tie():
    # The far unit is the cheaper until 10 (1 + 2 R f) = 10.6, at f = 60.
    schedule = checked(line([(0, 0, 200, 10), (1, 0, 200, 10.6)]), units_of(2), rules=LOSSY)
    assert schedule.linearised_at_mw[0] == approx([60], abs=2)
    assert schedule.lmp[0] == approx([10, 10.6], abs=0.02)


@pytest.mark.parametrize("reference", [0, 1])
def test_a_unit_is_started_for_the_losses(reference):
    (grid,) = line([(0, 0, 104, 10), (1, 5, 50, Offer((40.0,), fixed_per_h=100))])
    grid = changed(grid, "buses", is_reference=np.arange(2) == reference)
    assert checked([grid], units_of(2)).on[0].tolist() == [True, False]
    schedule = checked([grid], units_of(2), rules=LOSSY)
    assert schedule.on.all()
    assert not schedule.shed.any()


def test_load_is_shed_where_that_saves_the_most():
    hours = with_resistance([build([50, 100], [(0, 0, 120, 10)], [(0, 1, 0.1, np.inf)])], R)
    schedule = checked(hours, units_of(1), rules=replace(LOSSY, shed_per_mwh=1000.0))
    assert schedule.shed[0, 0] == 0
    assert schedule.lmp[0, 1] == approx(1000)


def test_the_margin_is_held_after_losses_with_a_cushion():
    # 5.27 MW are lost, so the first unit has 10.1 MW to spare; the search wants 10 + 0.05 × 5.27.
    hours = line([(0, 0, 115.37, 10), (0, 0, 50, Offer((40.0,), fixed_per_h=1))])
    schedule = checked(hours, units_of(2), rules=LOSSY, options=Options(gap=0, reserve_share=0.1))
    assert schedule.on.all()
