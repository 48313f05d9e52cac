"""Dispatch and prices with the commitment fixed: the duals of one program over all the hours."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.model import Model
from pima_core.commitment.pieces import chords_for_prices
from pima_core.commitment.program import Solution
from pima_core.commitment.reserve import shortfall_mw
from pima_core.commitment.schedule import BindingRows, Options, Schedule
from pima_core.commitment.security import SURPLUS_PER_SHED, TOLERANCE_MW, HourSecurity
from pima_core.commitment.unit_rows import switch_costs, switches
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules


def priced_schedule(
    hours: Sequence[Grid], fleet: Fleet, rules: Rules, on: Mask, options: Options
) -> Schedule:
    """Ramps bind across hours. Reserve has no row here, so it is no part of any price."""
    fleet = fleet.fixed(on)
    on = fleet.must_be_on
    model = Model(hours, fleet, rules, chords_for_prices)
    solution = model.solve()
    mw, dc_flow = model.output_mw(solution), model.dc_flow_mw(solution)
    shed, surplus = np.stack([solution.at(hour.slack) for hour in model.security], axis=1)
    flow = np.array([hour.flows(solution) for hour in model.security])
    energy, lmp = np.stack([_prices(hour, solution) for hour in model.security], axis=1)
    reached = [_reached(g, s.island, o) for g, s, o in zip(hours, model.security, on, strict=True)]
    binding = _binding_rows(model.security, solution, flow)

    unused = on * fleet.max_mw - mw
    (starts, stops), (per_start, per_stop) = switches(on, fleet), switch_costs(fleet)
    start_cost = starts * per_start + stops * per_stop
    short = shortfall_mw(hours, fleet, on, mw, options)
    penalties = (
        rules.shed_per_mwh * (shed + SURPLUS_PER_SHED * surplus).sum(axis=1)
        + (unused * [grid.generators.curtailment_per_mwh for grid in hours]).sum(axis=1)
        + np.bincount(binding.hour, _overload_cost(binding.violation_mw, rules), len(hours))
        + options.reserve_short_per_mwh * short
    )
    offer_cost = np.array([_offer_cost(*hour) for hour in zip(hours, on, mw, strict=True)])
    offers = offer_cost.sum(axis=1) + [_dc_cost(*hour) for hour in zip(hours, dc_flow, strict=True)]
    return Schedule(
        on=on,
        mw=mw,
        shed=shed,
        surplus=surplus,
        lmp=np.where(reached, lmp, np.nan),
        energy=np.where(reached, energy, np.nan),
        flow=flow,
        dc_flow=dc_flow,
        cost=offers + start_cost.sum(axis=1) + penalties,
        start_cost=start_cost,
        offer_cost=offer_cost,
        curtailed_mw=(unused * [grid.generators.curtailable for grid in hours]).sum(axis=1),
        reserve_short_mw=short,
        binding=binding,
        gap=np.nan,
        timed_out=False,
    )


def _prices(hour: HourSecurity, solution: Solution) -> Matrix:
    """Energy λ, and LMP = λ − Σₖ μₖ Φₖ. HiGHS's dual of a row with an upper bound is −|μ|."""
    energy = solution.duals[hour.balance][hour.island]
    congestion = sum(
        each.side * solution.duals[each.position] * each.shift_factors
        for each in hour.limits.values()
    )
    return np.array([energy, energy + congestion])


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


def _overload_cost(violation_mw: Vector, rules: Rules) -> Vector:
    starts, prices = np.reshape(rules.violation_steps, (-1, 2)).T
    past_starts = np.maximum(violation_mw[:, None] - starts, 0.0)
    return np.asarray(past_starts @ np.diff(prices, prepend=0.0))


def _offer_cost(grid: Grid, on: Mask, mw: Vector) -> Vector:
    cost = np.zeros(len(mw))
    for unit in np.flatnonzero(on):
        cost[unit] = grid.generators.offers[unit].cost(mw[unit])
    return cost


def _dc_cost(grid: Grid, dc_flow: Vector) -> float:
    live = np.flatnonzero(grid.live_dc_lines)
    return float(sum(grid.dc_lines[line].offer.cost(dc_flow[line]) for line in live))
