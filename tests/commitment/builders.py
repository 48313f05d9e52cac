"""Small days built in memory."""

from dataclasses import replace

import numpy as np

from pima_core.commitment import Options, State, commit
from pima_core.grid.reserves import Requirement, Reserves
from pima_core.grid.rules import Rules
from pima_core.grid.system import StartCosts, Stores, Units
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


def with_stores(units, generator, energy_mwh, efficiency=1.0, initial_mwh=0.0):
    generator = np.atleast_1d(generator)
    numbers = (np.full(len(generator), v, float) for v in (energy_mwh, efficiency, initial_mwh))
    committable = units.committable & ~np.isin(np.arange(len(units.committable)), generator)
    return replace(units, committable=committable, stores=Stores(generator, *numbers))


def with_start_costs(units, hot, warm, cold, warm_after_h, cold_after_h):
    given = hot, warm, cold, warm_after_h, cold_after_h
    costs = StartCosts(*(np.full(len(units.committable), each, float) for each in given))
    return replace(units, start_costs=costs)


def need(mw, products=(0,), buses=None, steps=((0.0, 1000.0),), **shares):
    """A requirement, for `with_reserves`."""
    return {"mw": mw, "products": products, "buses": buses, "shortage_steps": steps, **shares}


def with_reserves(hours, products, needs, eligible=True, **per_unit):
    """Requirements are named from "1"; `per_unit` has the vectors of `Reserves`."""
    grid, requirements = hours[0], []
    count, every_bus = len(grid.generators), np.arange(len(grid.buses))
    for number, each in enumerate(needs, 1):
        inside = np.isin(every_bus, each["buses"] or every_bus)
        zones = {"buses": inside, "generators": inside[grid.generators.bus]}
        requirements.append(Requirement(str(number), **each | zones))
    defaults = {
        "price_per_mwh": 0,
        **dict.fromkeys(["most_mw", "ramp_mw_per_min", "start_time_h"], np.inf),
    }
    reserves = Reserves(
        tuple(products),
        tuple(requirements),
        np.full((len(products), count), eligible, bool),
        idle=np.zeros(count, bool),
        **{name: np.full(count, v, float) for name, v in (defaults | per_unit).items()},
    )
    return [replace(grid, reserves=reserves) for grid in hours]


def with_resistance(hours, per_mw):
    resistance = np.full(len(hours[0].branches), per_mw, float)
    return [replace(g, branches=replace(g.branches, resistance_per_mw=resistance)) for g in hours]


def checked(hours, units, state=None, rules=None, options=EXACT):
    """The best schedule, which the checker must accept."""
    problem = (hours, units, rules or Rules(), state, options)
    schedule = commit(*problem)
    assert check(schedule, *problem) == []
    return schedule
