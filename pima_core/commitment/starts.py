"""What starting and stopping cost. A start may cost more the longer the unit has been off."""

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.program import ABSENT, Program


def switch_costs(on: Mask, fleet: Fleet, as_cold: Mask | bool = False) -> tuple[Matrix, Matrix]:
    """What a start and a stop would cost in each hour, after the hours of `on` before it."""
    units = fleet.units
    paid, start_cost = np.broadcast_to(units.committable, on.shape), units.start_cost
    if (costs := units.start_costs) is not None:
        off_h = np.where(as_cold, np.inf, _hours_off(on, fleet))
        reached = [off_h >= costs.cold_after_h, off_h >= costs.warm_after_h]
        start_cost = np.select(reached, [costs.cold, costs.warm], costs.hot)
    return paid * start_cost, paid * units.stop_cost


def add_start_categories(program: Program, start: Indices, stop: Indices, fleet: Fleet) -> None:
    """A start vₜ is charged as cold, with one discount if it is not cold and another if it is hot.

    Each discount is a column 0 ≤ xₜ ≤ vₜ that a recent stop must earn: xₜ ≤ Σ w over the hours in
    which it lasts. This takes hot ≤ warm ≤ cold, as in Morales-España, Latorre and Ramos (2013).
    """
    costs = fleet.units.start_costs
    if costs is None:
        return
    may_start = (start != ABSENT) & fleet.may_be_on & fleet.undecided.any(axis=0)
    hours, unit = np.arange(len(start)), np.arange(start.shape[1])[:, None]
    lags = hours + 1
    then = hours[:, None, None] - lags
    for discount, lasts_h in (
        (costs.cold - costs.warm, costs.cold_after_h),
        (costs.warm - costs.hot, np.minimum(costs.warm_after_h, costs.cold_after_h)),
    ):
        offered = may_start & (discount > 0)
        taken = program.add_columns(-discount, 0.0, 1.0, offered)
        program.require(offered, [(taken, 1), (start, -1)], -np.inf, 0)
        stops = np.where((lags < lasts_h[:, None]) & (then >= 0), stop[then, unit], ABSENT)
        earned_before = _off_before_h(fleet) + hours[:, None] < lasts_h
        program.require(offered & ~earned_before, [(taken, 1), (stops, -1)], -np.inf, 0)


def _off_before_h(fleet: Fleet) -> Vector:
    """How long each unit has been off as the first hour begins; for ever, after a cold start."""
    if (state := fleet.state) is None:
        return np.full(fleet.available.shape[1], np.inf)
    return np.where(state.on, 0.0, state.held_h)


def _hours_off(on: Mask, fleet: Fleet) -> Matrix:
    off_h = [_off_before_h(fleet)]
    for running in on[:-1]:
        off_h.append(np.where(running, 0.0, off_h[-1] + 1))
    return np.array(off_h)
