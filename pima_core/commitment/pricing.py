"""Dispatch and prices with the commitment fixed: the duals of one program over all the hours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.fixed_dispatch import best_dispatch
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.margin import shortfall_mw
from pima_core.commitment.model import CommitmentProgram
from pima_core.commitment.pieces import chords_for_prices
from pima_core.commitment.program import Solution
from pima_core.commitment.reserves import HourReserves, stepped_cost
from pima_core.commitment.schedule import BindingRows, Options, Schedule, switches
from pima_core.commitment.security import TOLERANCE_MW, HourSecurity, surplus_price
from pima_core.commitment.starts import switch_costs
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules


def priced_schedule(
    hours: Sequence[Grid], fleet: Fleet, rules: Rules, on: Mask, options: Options
) -> Schedule:
    """Ramps and stores bind across hours. The spinning margin has no row here, and so no price."""
    fleet = fleet.fixed(on)
    on = fleet.must_be_on
    model = CommitmentProgram(hours, fleet, rules, chords_for_prices, options)
    solution = best_dispatch(model, options.gap)
    mw, dc_flow, flow = (
        model.output_mw(solution),
        model.dc_flow_mw(solution),
        model.flow_mw(solution),
    )
    shed, surplus = np.stack([solution.at(hour.slack) for hour in model.security], axis=1)
    reached = [_reached(g, s.island, o) for g, s, o in zip(hours, model.security, on, strict=True)]
    lmp = np.where(reached, [hour.prices(solution) for hour in model.security], np.nan)
    binding = _binding_rows(model.security, solution, flow)

    unused = on * fleet.max_mw - mw
    (starts, stops), (per_start, per_stop) = switches(on, fleet.state), switch_costs(on, fleet)
    start_cost = starts * per_start + stops * per_stop
    overload_cost = stepped_cost(binding.violation_mw, rules.violation_steps)
    penalties = (
        (rules.shed_per_mwh * shed + surplus_price(rules) * surplus).sum(axis=1)
        + (unused * [grid.generators.curtailment_per_mwh for grid in hours]).sum(axis=1)
        + np.bincount(binding.hour, overload_cost, len(hours))
    )
    paid = on & ~fleet.unavailable
    offer_cost = np.array([_offer_cost(*hour) for hour in zip(hours, paid, mw, strict=True)])
    dc_cost = [_dc_cost(*hour) for hour in zip(hours, dc_flow, strict=True)]
    schedule = Schedule(
        on=on,
        mw=mw,
        shed=shed,
        surplus=surplus,
        lmp=lmp,
        flow=flow,
        dc_flow=dc_flow,
        cost=(offer_cost + start_cost).sum(axis=1) + dc_cost + penalties,
        start_cost=start_cost,
        offer_cost=offer_cost,
        curtailed_mw=(unused * [grid.generators.curtailable for grid in hours]).sum(axis=1),
        reserve_short_mw=np.zeros(len(hours)),
        binding=binding,
        gap=np.nan,
        timed_out=False,
        losses=[hour.losses for hour in model.security] if rules.losses else None,
        linearised_at_mw=model.linearised_at_mw,
    )
    if model.stores is not None and fleet.units.stores is not None:
        at_stores = lmp[:, hours[0].generators.bus[fleet.units.stores.generator]]
        schedule = replace(schedule, stores=model.stores.plan(solution, at_stores))
    if model.reserves:
        return _with_reserves(schedule, model.reserves, solution)
    short = shortfall_mw(hours, fleet, on, mw, options)
    cost = schedule.cost + options.reserve_short_per_mwh * short
    return replace(schedule, cost=cost, reserve_short_mw=short)


def _with_reserves(schedule: Schedule, hours: list[HourReserves], solution: Solution) -> Schedule:
    awards = np.array([hour.awards_mw(solution) for hour in hours])
    held = list(zip(hours, awards, strict=True))
    return replace(
        schedule,
        cost=schedule.cost + [hour.cost(mw) for hour, mw in held],
        reserve_short_mw=np.array([hour.short_mw(mw).sum() for hour, mw in held]),
        awards_mw=awards,
        required_mw=np.array([hour.required_mw for hour in hours]),
        reserve_price=np.array([hour.prices(solution) for hour in hours]),
    )


def _reached(grid: Grid, island: Indices, on: Mask) -> Mask:
    """The buses joined to a running unit by branches or DC lines."""
    count = int(island.max()) + 1
    joined = sparse.lil_array((count, count))
    for line, live in zip(grid.dc_lines, grid.live_dc_lines, strict=True):
        if live:
            joined[island[line.from_bus], island[line.to_bus]] = 1
    region = connected_components(joined, directed=False)[1][island]
    return np.asarray((island >= 0) & np.isin(region, region[grid.generators.bus[on]]))


def _binding_rows(hours: list[HourSecurity], solution: Solution, flow: Matrix) -> BindingRows:
    found, names = [], []
    for index, hour in enumerate(hours):
        limits = [hour.limits[key] for key in sorted(hour.limits)]
        limits = [each for each in limits if abs(solution.duals[each.position]) > 1e-7]
        ids = np.array([each.row for each in limits], dtype=np.int64)
        names += hour.rows.names(ids)
        for each, mw in zip(limits, hour.rows.branch_weights(ids) @ flow[index], strict=True):
            over = each.side * (mw - each.limit_mw)
            price = -each.side * solution.duals[each.position]
            found.append((index, each.row, mw, each.limit_mw, over * (over > TOLERANCE_MW), price))
    at, row, flow_mw, limit_mw, violation_mw, price = np.reshape(found, (-1, 6)).T
    at, row = at.astype(np.int64), row.astype(np.int64)
    return BindingRows(at, row, tuple(names), flow_mw, limit_mw, violation_mw, price)


def _offer_cost(grid: Grid, on: Mask, mw: Vector) -> Vector:
    cost = np.zeros(len(mw))
    for unit in np.flatnonzero(on):
        cost[unit] = grid.generators.offers[unit].cost(mw[unit])
    return cost


def _dc_cost(grid: Grid, dc_flow: Vector) -> float:
    live = np.flatnonzero(grid.live_dc_lines)
    return float(sum(grid.dc_lines[line].offer.cost(dc_flow[line]) for line in live))
