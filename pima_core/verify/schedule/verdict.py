"""Runs every rule over a schedule."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pima_core.commitment.schedule import Options, Schedule, State
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units
from pima_core.verify.schedule.hour import hour_faults
from pima_core.verify.schedule.network import PowerFlow, network_faults, topology
from pima_core.verify.schedule.units import unit_faults


def check(
    schedule: Schedule,
    hours: Sequence[Grid],
    units: Units,
    rules: Rules,
    state: State | None = None,
    options: Options | None = None,
) -> list[str]:
    """One sentence for each rule that is broken. Hours count from 0; extra grids are ignored.

    Shedding, overloads on soft limits and a want of reserve break no rule if the schedule owns up
    to them and pays for them.
    """
    hours = hours[: len(schedule)]
    numbers = (schedule.mw, schedule.shed, schedule.flow, schedule.dc_flow, schedule.cost)
    if not all(np.isfinite(array).all() for array in numbers):
        return ["The schedule holds values that are not numbers."]
    faults = list(unit_faults(schedule, hours, units, state))
    was_on = [schedule.on[0] if state is None else state.on, *schedule.on]
    for _, run in groupby(enumerate(hours), key=lambda each: topology(each[1])):
        grids = dict(run)
        network = PowerFlow(next(iter(grids.values())))
        faults += network_faults(schedule, grids, network, rules)
        for hour, grid in grids.items():
            found = hour_faults(
                schedule, hour, grid, network.island, units, rules, options, was_on[hour]
            )
            faults += [(hour, fault) for fault in found]
    return [f"hour {hour}: {fault}." for hour, fault in sorted(faults, key=lambda each: each[0])]
