"""The rules of one hour: shedding, surplus, DC lines, reserve and the cost reported."""

from collections.abc import Iterator

import numpy as np

from pima_core.arrays import Indices, Mask, Vector
from pima_core.commitment.schedule import Options, Schedule
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units
from pima_core.verify.schedule.reserves import on_steps, reserve_faults, reserve_short_and_cost
from pima_core.verify.schedule.units import TOLERANCE_MW, limits_mw

NO_TAKER = "that nothing can take"
"""Ends the fault of a surplus that has no price."""


def hour_faults(
    schedule: Schedule,
    hour: int,
    grid: Grid,
    island: Indices,
    units: Units,
    rules: Rules,
    options: Options,
    switch_cost: Vector,
) -> Iterator[str]:
    """What is wrong with one hour, as clauses. `switch_cost` is each unit's, for this hour."""
    yield from _bounds(schedule, hour, grid, rules)
    if rules.reserves and grid.reserves is not None:
        yield from reserve_faults(schedule, hour, grid, grid.reserves)
        short, cost = reserve_short_and_cost(schedule, hour, grid, grid.reserves)
    else:
        short = _margin_short(schedule, hour, grid, island, units, options)
        cost = options.reserve_short_per_mwh * short
    if abs(short - (reported := schedule.reserve_short_mw[hour])) > TOLERANCE_MW:
        yield f"reserve is {short:g} MW short, not {reported:g} MW as reported"
    offer_cost = _offer_cost(schedule, hour, grid)
    cost += offer_cost.sum() + switch_cost.sum() + _other_costs(schedule, hour, grid, rules)
    if _differ(cost, schedule.cost[hour]):
        yield f"the cost is {cost:,.2f} $, not {schedule.cost[hour]:,.2f} $ as reported"
    for what, true, stated in (
        ("running", offer_cost, schedule.offer_cost[hour]),
        ("starting or stopping", switch_cost, schedule.start_cost[hour]),
    ):
        for unit in np.flatnonzero(_differ(true, stated)):
            name = grid.generators.names[unit]
            yield f"{what} costs generator {name} {true[unit]:,.2f} $, not {stated[unit]:,.2f} $"


def _differ(true: Vector | float, stated: Vector | float) -> Mask:
    return np.asarray(np.abs(true - stated) > 0.01 + 1e-7 * np.abs(true))


def _bounds(schedule: Schedule, hour: int, grid: Grid, rules: Rules) -> Iterator[str]:
    buses, shed, surplus = grid.buses, schedule.shed[hour], schedule.surplus[hour]
    most = np.maximum(buses.load_mw, 0.0) * buses.in_service
    for bus in np.flatnonzero((shed < -TOLERANCE_MW) | (shed > most + TOLERANCE_MW)):
        yield f"bus {buses.names[bus]} sheds {shed[bus]:g} MW of a load of {most[bus]:g} MW"
    makers = grid.generators.bus[schedule.on[hour]]
    for bus in np.flatnonzero(np.abs(surplus) > TOLERANCE_MW):
        makes = bus in makers or buses.load_mw[bus] + buses.shunt_mw[bus] < 0
        if rules.surplus_per_mwh is None:
            yield f"bus {buses.names[bus]} is left with {surplus[bus]:g} MW {NO_TAKER}"
        elif surplus[bus] < 0 or not makes:
            yield f"bus {buses.names[bus]} may not absorb a surplus of {surplus[bus]:g} MW"
    for line, live, mw in zip(
        grid.dc_lines, grid.live_dc_lines, schedule.dc_flow[hour], strict=True
    ):
        low, high = (line.min_mw, line.max_mw) if live else (0, 0)
        if not low - TOLERANCE_MW <= mw <= high + TOLERANCE_MW:
            yield f"DC line {line.name} carries {mw:g} MW, outside {low:g} to {high:g} MW"


def _margin_short(
    schedule: Schedule, hour: int, grid: Grid, island: Indices, units: Units, options: Options
) -> float:
    generators, on = grid.generators, schedule.on[hour]
    holding = on & ~generators.curtailable & ~units.must_take
    if units.stores is not None:
        holding[units.stores.generator] = False
    wind = on & (np.array(generators.fuels, dtype=str) == "wind")
    short = 0.0
    for each in np.unique(island[grid.buses.in_service]):
        inside = island[generators.bus] == each
        needed = options.reserve_share * grid.buses.load_mw[island == each].clip(min=0).sum()
        needed += options.reserve_wind_share * generators.max_mw[wind & inside].sum()
        held = (generators.max_mw - schedule.mw[hour])[holding & inside].sum()
        short += max(needed - held, 0.0)
    return short


def _offer_cost(schedule: Schedule, hour: int, grid: Grid) -> Vector:
    cost = np.zeros(len(grid.generators))
    for unit in np.flatnonzero(schedule.on[hour] & ~limits_mw(grid)[2]):
        cost[unit] = grid.generators.offers[unit].cost(schedule.mw[hour, unit])
    return cost


def _other_costs(schedule: Schedule, hour: int, grid: Grid, rules: Rules) -> float:
    """Shedding, surplus, curtailment, DC lines and overloads."""
    per_surplus = (
        10 * rules.shed_per_mwh if rules.surplus_per_mwh is None else rules.surplus_per_mwh
    )
    cost = rules.shed_per_mwh * schedule.shed[hour].sum()
    cost += per_surplus * schedule.surplus[hour].sum()
    penalty = grid.generators.curtailment_per_mwh
    curtailed = schedule.on[hour] & (penalty != 0)
    cost += penalty[curtailed] @ (limits_mw(grid)[1] - schedule.mw[hour])[curtailed]
    for line, live, flow in zip(
        grid.dc_lines, grid.live_dc_lines, schedule.dc_flow[hour], strict=True
    ):
        cost += live * line.offer.cost(flow)
    overloads: Vector = schedule.binding.violation_mw[schedule.binding.hour == hour]
    return float(cost + on_steps(overloads, rules.violation_steps))
