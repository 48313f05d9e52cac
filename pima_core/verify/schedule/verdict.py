"""Runs every rule over a schedule."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pima_core.commitment.schedule import Options, Schedule, State
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units
from pima_core.verify.schedule.hour import hour_faults
from pima_core.verify.schedule.kirchhoff import Kirchhoff, topology
from pima_core.verify.schedule.network import network_faults
from pima_core.verify.schedule.stores import store_faults
from pima_core.verify.schedule.units import switch_costs, unit_faults


def check(
    schedule: Schedule,
    hours: Sequence[Grid],
    units: Units,
    rules: Rules,
    state: State | None = None,
    options: Options | None = None,
) -> list[str]:
    """One sentence for each rule that is broken. Hours count from 0; extra grids are ignored.

    Shedding, overloads on soft limits, a priced surplus and a want of reserve break no rule if the
    schedule owns up to them and pays for them.
    """
    hours, options = hours[: len(schedule)], options or Options()
    for rule, is_on, part in (
        ("reserves", rules.reserves and hours[0].reserves is not None, schedule.awards_mw),
        ("stores", units.stores is not None, schedule.stores),
        ("losses", rules.losses, schedule.losses),
    ):
        if is_on and part is None:
            return [f"The schedule leaves out the {rule}."]
    numbers = [schedule.mw, schedule.shed, schedule.surplus, schedule.flow, schedule.dc_flow]
    numbers += [schedule.cost, schedule.offer_cost, schedule.start_cost]
    optional = (
        schedule.awards_mw,
        schedule.required_mw,
        None if schedule.stores is None else schedule.stores.stored_mwh,
    )
    if not all(each is None or np.isfinite(each).all() for each in (*numbers, *optional)):
        return ["The schedule holds values that are not numbers."]
    faults = list(unit_faults(schedule, hours, units, state))
    if units.stores is not None:
        faults += store_faults(schedule, hours[0], units.stores, state, options.day_h)
    switch_cost = switch_costs(schedule, units, state)
    for _, run in groupby(enumerate(hours), key=lambda each: topology(each[1])):
        grids = dict(run)
        network = Kirchhoff(next(iter(grids.values())))
        faults += network_faults(schedule, grids, network, rules)
        for hour, grid in grids.items():
            found = hour_faults(
                schedule, hour, grid, network.island, units, rules, options, switch_cost[hour]
            )
            faults += [(hour, fault) for fault in found]
    return [f"hour {hour}: {fault}." for hour, fault in sorted(faults, key=lambda each: each[0])]
