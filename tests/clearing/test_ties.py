"""Where there are many optima, the same one is chosen every time."""

import numpy as np
import pytest
from pytest import approx

from pima_core import Market
from pima_core.grid.scenarios import Scenarios
from pima_core.verify.plain_certificate import violations
from tests.grids import build, two_buses

BOTH_METHODS = pytest.mark.parametrize("method", ["certified", "reference"])


def ladder(price):
    """Twin units, and equal lines both in series and in parallel, with load all along."""
    lines = [(bus, bus + 1, 0.1, 40) for bus in range(7) for _ in range(2)]
    units = [(bus, 0, 50, price) for bus in (0, 0, 0, 0, 4, 4, 7)]
    return build([0, 0, 0, 30, 30, 30, 30, 30], units, lines, zones="aaabbbbb")


@pytest.mark.parametrize("price", [0, 25])
def test_threads_and_order_change_nothing(price):
    # From a light load to one of which three quarters is shed.
    loads = np.random.default_rng(0).choice(np.arange(10.0, 900, 10), (1100, 1))
    market, scenarios = Market(ladder(price)), Scenarios(("zone:b",), loads)
    one, three = (market.clear(scenarios, threads=threads) for threads in (1, 3))
    assert one.certified.all() and "fallback" not in one.path
    assert violations(one, int(loads.argmax())) == []
    for field in ("cost", "lmp", "dispatch", "shed", "flow", "pivots"):
        assert np.array_equal(getattr(one, field), getattr(three, field))
    for load in (80, 230, 500):
        alone = market.clear(Scenarios(("zone:b",), np.array([[float(load)]])))
        same = loads[:, 0] == load
        for field in ("lmp", "dispatch", "shed"):
            assert np.abs(getattr(one, field)[same] - getattr(alone, field)).max() < 1e-6


@BOTH_METHODS
def test_at_a_corner_the_price_is_that_of_the_next_megawatt(method):
    assert Market(two_buses(500, 100, (10, 40))).clear(method=method).lmp[0] == approx([40, 40])


@BOTH_METHODS
def test_a_line_that_is_just_full_has_no_price(method):
    assert Market(two_buses(50, 50, (10, 40))).clear(method=method).lmp[0] == approx([10, 10])


@pytest.mark.parametrize("price", [0, 25, 10_000])
def test_the_general_solver_chooses_the_same_optimum(price):
    # An interior point alone would share the load among the twins, and the shedding among buses.
    market, scenarios = Market(ladder(price)), Scenarios(("zone:b",), np.c_[[80.0, 230, 500]])
    ours, theirs = market.clear(scenarios), market.clear(scenarios, method="reference")
    assert theirs.certified.all()
    for field in ("lmp", "dispatch", "shed"):
        assert getattr(theirs, field) == approx(getattr(ours, field), abs=1e-6)
