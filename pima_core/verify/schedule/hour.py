"""The rules of one hour: shedding, DC lines, reserve and the cost reported."""

from collections.abc import Iterator

import numpy as np

from pima_core.arrays import Indices, Mask, Vector
from pima_core.commitment.schedule import Options, Schedule
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units
from pima_core.verify.schedule.units import TOLERANCE_MW

NO_TAKER = "that nothing can take"
"""Ends the fault of a surplus that has no price."""


def hour_faults(
    schedule: Schedule,
    hour: int,
    grid: Grid,
    island: Indices,
    units: Units,
    rules: Rules,
    options: Options | None,
    was_on: Mask,
) -> Iterator[str]:
    """What is wrong with one hour, as clauses."""
    yield from _bounds(schedule, hour, grid)
    options = options or Options()
    short = _reserve_short(schedule, hour, grid, island, units, options)
    if abs(short - (reported := schedule.reserve_short_mw[hour])) > TOLERANCE_MW:
        yield f"reserve is {short:g} MW short, not {reported:g} MW as reported"
    cost = _running_cost(schedule, hour, grid, rules) + options.reserve_short_per_mwh * short
    cost += units.start_cost[units.committable & schedule.on[hour] & ~was_on].sum()
    cost += units.stop_cost[units.committable & ~schedule.on[hour] & was_on].sum()
    misstated = abs(cost - schedule.cost[hour]) > 0.01 + 1e-7 * abs(cost)
    if misstated and not schedule.surplus[hour].any():
        yield f"the cost is {cost:,.2f} $, not {schedule.cost[hour]:,.2f} $ as reported"


def _bounds(schedule: Schedule, hour: int, grid: Grid) -> Iterator[str]:
    buses, shed, surplus = grid.buses, schedule.shed[hour], schedule.surplus[hour]
    most = np.maximum(buses.load_mw, 0.0) * buses.in_service
    for bus in np.flatnonzero((shed < -TOLERANCE_MW) | (shed > most + TOLERANCE_MW)):
        yield f"bus {buses.names[bus]} sheds {shed[bus]:g} MW of a load of {most[bus]:g} MW"
    for bus in np.flatnonzero(np.abs(surplus) > TOLERANCE_MW):
        yield f"bus {buses.names[bus]} is left with {surplus[bus]:g} MW {NO_TAKER}"
    for line, live, mw in zip(
        grid.dc_lines, grid.live_dc_lines, schedule.dc_flow[hour], strict=True
    ):
        low, high = (line.min_mw, line.max_mw) if live else (0, 0)
        if not low - TOLERANCE_MW <= mw <= high + TOLERANCE_MW:
            yield f"DC line {line.name} carries {mw:g} MW, outside {low:g} to {high:g} MW"


def _reserve_short(
    schedule: Schedule, hour: int, grid: Grid, island: Indices, units: Units, options: Options
) -> float:
    generators, on = grid.generators, schedule.on[hour]
    holding = on & ~generators.curtailable & ~units.must_take
    wind = on & (np.array(generators.fuels, dtype=str) == "wind")
    short = 0.0
    for each in np.unique(island[grid.buses.in_service]):
        inside = island[generators.bus] == each
        needed = options.reserve_share * grid.buses.load_mw[island == each].clip(min=0).sum()
        needed += options.reserve_wind_share * generators.max_mw[wind & inside].sum()
        held = (generators.max_mw - schedule.mw[hour])[holding & inside].sum()
        short += max(needed - held, 0.0)
    return short


def _running_cost(schedule: Schedule, hour: int, grid: Grid, rules: Rules) -> float:
    generators, mw = grid.generators, schedule.mw[hour]
    cost = rules.shed_per_mwh * schedule.shed[hour].sum()
    for unit in np.flatnonzero(schedule.on[hour]):
        cost += generators.offers[unit].cost(mw[unit])
        if generators.curtailment_per_mwh[unit]:
            cost += generators.curtailment_per_mwh[unit] * (generators.max_mw[unit] - mw[unit])
    for line, live, flow in zip(
        grid.dc_lines, grid.live_dc_lines, schedule.dc_flow[hour], strict=True
    ):
        cost += live * line.offer.cost(flow)
    overloads: Vector = schedule.binding.violation_mw[schedule.binding.hour == hour]
    for start, price in reversed(rules.violation_steps):
        cost += price * (overloads - start).clip(min=0).sum()
        overloads = overloads.clip(max=start)
    return float(cost)
