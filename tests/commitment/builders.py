"""Small days built in memory."""

from dataclasses import replace

import numpy as np

from pima_core.commitment import Options, State, commit
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units
from pima_core.verify.schedule import check
from tests.grids import build

EXACT = Options(gap=0.0, reserve_share=0.0)


def units_of(count, **given):
    """Committable units with no costs or limits but those given."""
    values = {
        "committable": True,
        "must_run": False,
        "must_take": False,
        **dict.fromkeys(["start_cost", "stop_cost", "start_time_h", "min_up_h", "min_down_h"], 0.0),
        **dict.fromkeys(["ramp_mw_per_min", "start_limit_mw", "stop_limit_mw"], np.inf),
    }
    return Units(**{key: np.full(count, given.get(key, v), type(v)) for key, v in values.items()})


def state_of(mw, held_h=np.inf):
    """Units that make anything are on."""
    mw = np.array(mw, dtype=float)
    return State(mw > 0, np.full(len(mw), held_h, dtype=float), mw)


def one_bus(loads, units, **more):
    """One grid for each load; a unit is (min MW, max MW, price or Offer)."""
    return [build([load], [(0, *unit) for unit in units], **more) for load in loads]


def changed(grid, part, **arrays):
    """The grid with other arrays in its buses, generators or branches."""
    old = getattr(grid, part)
    new = {name: np.array(v, dtype=getattr(old, name).dtype) for name, v in arrays.items()}
    return replace(grid, **{part: replace(old, **new)})


def checked(hours, units, state=None, rules=None, options=EXACT):
    """The best schedule, which the checker must accept."""
    problem = (hours, units, rules or Rules(), state, options)
    schedule = commit(*problem)
    assert check(schedule, *problem) == []
    return schedule
