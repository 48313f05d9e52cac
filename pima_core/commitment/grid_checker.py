"""The checker's half for one hour's network, reserve and cost. It shares no code with the model."""

from collections.abc import Iterator

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.commitment.schedule import Options, Schedule
from pima_core.grid.model import Grid
from pima_core.grid.network import Network
from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules
from pima_core.grid.system import Units

TOLERANCE_MW = 1e-3


def grid_faults(
    schedule: Schedule,
    hour: int,
    grid: Grid,
    units: Units,
    rules: Rules,
    options: Options,
    was_on: Mask,
) -> Iterator[str]:
    """What is wrong with one hour, as clauses."""
    yield from _bounds(schedule, hour, grid)
    yield from _power_flow(schedule, hour, grid)
    yield from _overloads(schedule, hour, grid, rules)
    short, reported = (
        _reserve_short(schedule, hour, grid, units, options),
        schedule.reserve_short_mw,
    )
    if abs(short - reported[hour]) > TOLERANCE_MW:
        yield f"reserve is {short:g} MW short, not {reported[hour]:g} MW as reported"
    cost = _running_cost(schedule, hour, grid, rules) + options.reserve_short_per_mwh * short
    cost += units.start_cost[units.committable & schedule.on[hour] & ~was_on].sum()
    cost += units.stop_cost[units.committable & ~schedule.on[hour] & was_on].sum()
    if not schedule.surplus[hour].any() and abs(cost - schedule.cost[hour]) > 0.01 + 1e-7 * abs(
        cost
    ):
        yield f"the cost is {cost:,.2f} $, not {schedule.cost[hour]:,.2f} $ as reported"


def _bounds(schedule: Schedule, hour: int, grid: Grid) -> Iterator[str]:
    buses, shed, surplus = grid.buses, schedule.shed[hour], schedule.surplus[hour]
    most = np.maximum(buses.load_mw, 0.0) * buses.in_service
    for bus in np.flatnonzero((shed < -TOLERANCE_MW) | (shed > most + TOLERANCE_MW)):
        yield f"bus {buses.names[bus]} sheds {shed[bus]:g} MW of a load of {most[bus]:g} MW"
    for bus in np.flatnonzero(np.abs(surplus) > TOLERANCE_MW):
        yield f"bus {buses.names[bus]} is left with {surplus[bus]:g} MW that nothing can take"
    for line, live, mw in zip(
        grid.dc_lines, grid.live_dc_lines, schedule.dc_flow[hour], strict=True
    ):
        low, high = (line.min_mw, line.max_mw) if live else (0, 0)
        if not low - TOLERANCE_MW <= mw <= high + TOLERANCE_MW:
            yield f"DC line {line.name} carries {mw:g} MW, outside {low:g} to {high:g} MW"


def _power_flow(schedule: Schedule, hour: int, grid: Grid) -> Iterator[str]:
    buses, branches, flow = grid.buses, grid.branches, schedule.flow[hour]
    injection = schedule.shed[hour] - schedule.surplus[hour]
    injection -= (buses.load_mw + buses.shunt_mw) * buses.in_service
    np.add.at(injection, grid.generators.bus, schedule.mw[hour])
    for line, live, mw in zip(
        grid.dc_lines, grid.live_dc_lines, schedule.dc_flow[hour], strict=True
    ):
        if live:
            injection[line.from_bus] -= mw
            injection[line.to_bus] += mw - line.loss_mw - line.loss_share * mw

    left = injection.copy()
    np.subtract.at(left, branches.from_bus, flow)
    np.add.at(left, branches.to_bus, flow)
    for bus in np.flatnonzero(np.abs(left) > TOLERANCE_MW):
        yield f"bus {buses.names[bus]} is out of balance by {left[bus]:+g} MW"
    true = Network.of(grid).flows(injection[None])[0]
    error = np.abs(true - flow)
    if error.max(initial=0.0) > TOLERANCE_MW:
        worst = int(np.argmax(error))
        yield f"branch {branches.names[worst]} would carry {true[worst]:g} MW, not {flow[worst]:g}"


def _overloads(schedule: Schedule, hour: int, grid: Grid, rules: Rules) -> Iterator[str]:
    rows, binding = Rows(grid, rules), schedule.binding
    _, ids, flows = rows.violated(schedule.flow[hour][None], TOLERANCE_MW)
    now = (binding.hour == hour) & bool(rules.violation_steps)
    paid_for = dict(zip(binding.row[now], binding.violation_mw[now], strict=True))
    for row, name, mw, low, high in zip(
        ids, rows.names(ids), flows, *rows.limits_mw(ids), strict=True
    ):
        if abs(max(mw - high, low - mw) - paid_for.get(row, 0.0)) > TOLERANCE_MW:
            yield f"{name} carries {mw:g} MW, outside {low:g} to {high:g} MW"


def _reserve_short(
    schedule: Schedule, hour: int, grid: Grid, units: Units, options: Options
) -> float:
    generators, on, island = grid.generators, schedule.on[hour], Network.of(grid).island
    holding = on & ~generators.curtailable & ~units.must_take
    wind = on & (np.array(generators.fuels, dtype=str) == "wind")
    short = 0.0
    for each in range(island.max() + 1):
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
