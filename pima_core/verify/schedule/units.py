"""The rules that each generator keeps from hour to hour."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.commitment.schedule import Schedule, State
from pima_core.grid.model import Grid
from pima_core.grid.system import Units

TOLERANCE_MW = 1e-3

Faults = Iterator[tuple[int, str]]
"""An hour, and a clause that says what is wrong in it."""


def unit_faults(
    schedule: Schedule, hours: Sequence[Grid], units: Units, state: State | None
) -> Faults:
    """Each generator against each rule."""
    low, high = np.array([limits_mw(grid)[:2] for grid in hours]).transpose(1, 2, 0)
    for unit, name in enumerate(hours[0].generators.names):
        history = _History(schedule, hours, units, _past(state, unit), unit, low[unit], high[unit])
        for rule in (_status, _output, _minimum_times, _switch_limits, _ramps):
            yield from ((hour, f"generator {name} {fault}") for hour, fault in rule(history))


def limits_mw(grid: Grid) -> tuple[Vector, Vector, Mask]:
    """Each unit's limits, and whether it is off for want of availability.

    In a study, a unit that cannot draw power is off where its availability is 0 or less.
    """
    generators = grid.generators
    normal = generators.min_mw if generators.own_min_mw is None else generators.own_min_mw
    tripped = (normal >= 0) & (generators.max_mw <= 0) & generators.off_at_zero
    high = np.where(tripped, 0.0, generators.max_mw)
    return np.where(tripped, 0.0, np.minimum(generators.min_mw, high)), high, tripped


def switch_costs(schedule: Schedule, units: Units, state: State | None) -> Matrix:
    """What each unit's starts and stops cost, shaped (hours, generators)."""
    cost, by_time = np.zeros(schedule.on.shape), units.start_costs
    for unit in np.flatnonzero(units.committable).tolist():
        past = _past(state, unit)
        was_on = schedule.on[0, unit] if past is None else past.on[unit]
        stopped_at = -math.inf if past is None else -past.held_h[unit]
        for hour, on in enumerate(schedule.on[:, unit]):
            if was_on and not on:
                cost[hour, unit], stopped_at = units.stop_cost[unit], hour
            elif on and not was_on:
                if by_time is None:
                    cost[hour, unit] = units.start_cost[unit]
                elif hour - stopped_at >= by_time.cold_after_h[unit]:
                    cost[hour, unit] = by_time.cold[unit]
                elif hour - stopped_at >= by_time.warm_after_h[unit]:
                    cost[hour, unit] = by_time.warm[unit]
                else:
                    cost[hour, unit] = by_time.hot[unit]
            was_on = on
    return cost


def _past(state: State | None, unit: int) -> State | None:
    """None for a unit that starts cold."""
    return None if state is None or (state.unknown is not None and state.unknown[unit]) else state


class _History:
    """One generator's hours, as plain lists."""

    def __init__(
        self,
        schedule: Schedule,
        hours: Sequence[Grid],
        units: Units,
        state: State | None,
        unit: int,
        low: Vector,
        high: Vector,
    ) -> None:
        self.on = schedule.on[:, unit].tolist()
        self.mw = schedule.mw[:, unit].tolist()
        self.low, self.high = low.tolist(), high.tolist()
        self.is_store = units.stores is not None and unit in units.stores.generator
        self.committable = bool(units.committable[unit])
        self.must_run = bool(units.must_run[unit]) or not self.committable
        self.available = [
            grid.generators.in_service[unit]
            and grid.buses.in_service[grid.generators.bus[unit]]
            and not (self.committable and low == high == 0)
            for grid, low, high in zip(hours, self.low, self.high, strict=True)
        ]
        self.min_up_h, self.min_down_h = units.min_up_h[unit], units.min_down_h[unit]
        self.ramp_mw = 60 * units.ramp_mw_per_min[unit]
        self.start_mw, self.stop_mw = units.start_limit_mw[unit], units.stop_limit_mw[unit]
        self.was_on = self.on[0] if state is None else bool(state.on[unit])
        self.held_h = math.inf if state is None else state.held_h[unit]
        self.was_mw = self.mw[0] if state is None else state.mw[unit]

    def steps(self) -> Iterator[tuple[int, bool, float]]:
        """Each hour, with the status and output of the hour before it."""
        befores = zip([self.was_on, *self.on[:-1]], [self.was_mw, *self.mw[:-1]], strict=True)
        return ((hour, on, mw) for hour, (on, mw) in enumerate(befores))


def _status(unit: _History) -> Faults:
    for hour, (on, available) in enumerate(zip(unit.on, unit.available, strict=True)):
        if on and not available:
            yield hour, "is on during an outage"
        if unit.must_run and available and not on:
            yield hour, "must run but is off"


def _output(unit: _History) -> Faults:
    for hour, (on, mw) in enumerate(zip(unit.on, unit.mw, strict=True)):
        low, high = (unit.low[hour], unit.high[hour]) if on else (0, 0)
        if not low - TOLERANCE_MW <= mw <= high + TOLERANCE_MW:
            yield hour, f"makes {mw:g} MW, outside {low:g} to {high:g} MW"


def _minimum_times(unit: _History) -> Faults:
    if unit.must_run:
        return
    hour = -1
    for on, spell in groupby([unit.was_on, *unit.on]):
        count = len(list(spell))
        lasted_h = count - 1 + unit.held_h if hour < 0 else count
        hour += count
        if hour == len(unit.on):
            return
        if on and lasted_h < unit.min_up_h and unit.available[hour]:
            yield hour, f"stops after {lasted_h:g} h, but must stay on for {unit.min_up_h:g} h"
        if not on and lasted_h < unit.min_down_h:
            yield hour, f"starts after {lasted_h:g} h, but must stay off for {unit.min_down_h:g} h"


def _switch_limits(unit: _History) -> Faults:
    if not unit.committable:
        return
    for hour, was_on, was_mw in unit.steps():
        start_mw = max(unit.start_mw, unit.low[hour])
        stop_mw = max(unit.stop_mw, unit.low[max(hour - 1, 0)])
        if unit.on[hour] and not was_on and unit.mw[hour] > start_mw + TOLERANCE_MW:
            yield hour, f"starts at {unit.mw[hour]:g} MW, above its start limit of {start_mw:g} MW"
        if (
            was_on
            and not unit.on[hour]
            and unit.available[hour]
            and was_mw > stop_mw + TOLERANCE_MW
        ):
            yield hour, f"stops from {was_mw:g} MW, above its stop limit of {stop_mw:g} MW"


def _ramps(unit: _History) -> Faults:
    for hour, was_on, was_mw in unit.steps():
        if not (was_on and unit.on[hour]) or (unit.is_store and not hour):
            continue
        low, high = unit.low, unit.high
        if hour:
            up = unit.ramp_mw + max(0, low[hour] - low[hour - 1])
            lowered = 0 if high[hour] == high[hour - 1] else high[hour - 1] - high[hour]
            down = unit.ramp_mw + max(0, lowered, low[hour - 1] - low[hour])
        else:
            up, down = max(unit.ramp_mw, low[0] - was_mw), max(unit.ramp_mw, was_mw - high[0])
        change = unit.mw[hour] - was_mw
        if not -down - TOLERANCE_MW <= change <= up + TOLERANCE_MW:
            yield hour, f"moves by {change:+g} MW, beyond its ramp of {unit.ramp_mw:g} MW an hour"
