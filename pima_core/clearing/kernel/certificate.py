"""Checks the KKT conditions of eight scenarios, from their columns' levels and rows' prices alone.

Nothing here trusts the search. Flows and prices come from the network's own factor, and are held
against balance, every limit, and every label's staircase, which covers the signs of multipliers,
stationarity and complementarity. This file judges the pool, and `outside` all the rest.
"""

from pima_core.arrays import Matrix
from pima_core.clearing.kernel.arrays import Block, Outside, Pooled, PowerFlow, Total, Trace
from pima_core.clearing.kernel.limits import row_sum
from pima_core.clearing.kernel.power_flow import flow_on, price_at, solve_network
from pima_core.clearing.kernel.simd import (
    LANES,
    Lanes,
    filled,
    larger,
    load,
    smaller,
    store,
    where_above,
)
from pima_core.clearing.problem.stairs import HUGE, WIDEST_GAIN_MW
from pima_core.compiled import step

TOLERANCE = 1e-4
"""In MW and in $/MWh."""


@step
def add_to(array: Matrix, row: int, at: int, lanes: Lanes) -> None:
    """array[row, at : at + 8] += lanes."""
    store(array, (row, at), load(array, (row, at)) + lanes)


@step
def certify_pool(
    flow: PowerFlow, pooled: Pooled, outside: Outside, block: Block, trace: Trace, first: int
) -> None:
    """Solves the network, and starts the block's totals. Any NaN or infinity reaches the cost."""
    for total in range(len(block.totals)):
        store(block.totals, (total, 0), filled(0.0))
    _inject(flow, pooled, outside, block)
    _price_rows(flow, pooled, block)
    solve_network(flow, block.values, block.sides, block.unknowns)
    _check_columns(flow, pooled, block)
    _check_rows(flow, pooled, block, trace, first)
    error = load(block.totals, (Total.ERROR.value, 0))
    for label in pooled.balances:
        error = larger(abs(load(block.imbalance, (pooled.column[label], 0))), error)
    store(block.totals, (Total.ERROR.value, 0), error)


@step
def _inject_at(flow: PowerFlow, block: Block, bus: int, mw: Lanes) -> None:
    add_to(block.sides, flow.bus_enters[bus], 0, mw)
    add_to(block.imbalance, flow.island[bus], 0, flow.delivery[bus] * mw)


@step
def _inject(flow: PowerFlow, pooled: Pooled, outside: Outside, block: Block) -> None:
    """The right-hand sides of the angles, and each island's imbalance."""
    for slot in range(len(block.sides)):
        store(block.sides, (slot, 0), filled(0.0))
        store(block.sides, (slot, LANES), filled(0.0))
    for island in range(len(outside.island_mw)):
        zonal = row_sum(outside.zonal_mw, island, block.values)
        store(block.imbalance, (island, 0), outside.island_mw[island] + zonal)
    for k in range(len(outside.loaded)):
        demand = row_sum(outside.load_from, k, block.values)
        _inject_at(flow, block, outside.loaded[k], 0.0 - demand)
    nowhere = len(flow.island) - 1
    for label in pooled.columns:
        level = load(block.answer, (label, 0))
        if pooled.sink[label] != nowhere:
            _inject_at(flow, block, pooled.sink[label], pooled.gain[label] * level)
        if pooled.source[label] != nowhere:
            _inject_at(flow, block, pooled.source[label], 0.0 - level)


@step
def _price_rows(flow: PowerFlow, pooled: Pooled, block: Block) -> None:
    """The energy prices, the right-hand sides of the congestion prices, and side rows' charges."""
    for label in pooled.balances:
        store(block.energy, (pooled.column[label], 0), 0.0 - load(block.answer, (label, 0)))
    weights, sides = pooled.branch_weights, pooled.side_weights
    flow_rows = len(weights.start) - 1
    for row in range(flow_rows):
        shadow = load(block.answer, (pooled.rows[row], 0))
        for k in range(weights.start[row], weights.start[row + 1]):
            branch = weights.column[k]
            pull = weights.weight[k] * flow.gain[branch] * shadow
            add_to(block.sides, flow.plus_enters[branch], LANES, pull)
            add_to(block.sides, flow.minus_enters[branch], LANES, 0.0 - pull)
    for label in sides.column:
        store(block.charge, (label, 0), filled(0.0))
    for row in range(len(sides.start) - 1):
        shadow = load(block.answer, (pooled.rows[flow_rows + row], 0))
        for k in range(sides.start[row], sides.start[row + 1]):
            add_to(block.charge, sides.column[k], 0, sides.weight[k] * shadow)


@step
def _on_segment(start: Lanes, end: Lanes, level: Lanes, profit: Lanes) -> tuple[Lanes, Lanes]:
    """No part in use may lose money, and no part left unused may make any.

    Gives by how much that fails, in MW or $/MWh, whichever is less; and the $/h forgone.
    """
    used, unused = smaller(level, end) - start, end - larger(level, start)
    wrong = smaller(where_above(profit, 0.0, unused, used), WIDEST_GAIN_MW)
    return smaller(wrong, abs(profit)), larger(wrong, 0.0) * abs(profit)


@step
def _check_columns(flow: PowerFlow, pooled: Pooled, block: Block) -> None:
    error, cost, gap, curtailed = filled(0.0), filled(0.0), filled(0.0), filled(0.0)
    for label in pooled.columns:
        level, factor = load(block.answer, (label, 0)), load(block.factor, (label, 0))
        floor, ceiling = load(block.floor, (label, 0)), load(block.ceiling, (label, 0))
        earned = price_at(flow, block.unknowns, block.energy, pooled.sink[label])
        paid = price_at(flow, block.unknowns, block.energy, pooled.source[label])
        margin = pooled.gain[label] * earned - paid - load(block.charge, (label, 0))
        margin = margin + (pooled.penalty_per_mwh[label] - pooled.adder_per_mwh[label])
        slope = pooled.curvature[label] * level

        error, start = larger(larger(floor - level, level - ceiling), error), floor
        area = 0.5 * slope * level
        for segment in range(pooled.segments[label]):
            price = pooled.prices[label, segment]
            first, last = pooled.levels[label, segment], pooled.levels[label, segment + 1]
            end = smaller(larger(floor, last), ceiling)
            off, forgone = _on_segment(start, end, level, margin - factor * (price + slope))
            error, gap, start = larger(off, error), gap + forgone, end
            area = area + price * (smaller(larger(level, first), last) - min(max(0.0, first), last))

        upper, fixed = load(block.upper, (label, 0)), filled(pooled.fixed_per_h[label])
        fixed = where_above(upper, 0.0, fixed, 0.0) if pooled.trips[label] else fixed
        offered = factor * (fixed + area) + pooled.adder_per_mwh[label] * level
        offered = offered if pooled.is_cost[label] else filled(0.0)
        store(block.offer_cost, (label, 0), offered)
        cost = cost + offered + pooled.penalty_per_mwh[label] * (upper - level) + 0.0 * margin
        if pooled.curtails[label]:
            curtailed = curtailed + larger(upper - level, 0.0)
    store(block.totals, (Total.ERROR.value, 0), error)
    store(block.totals, (Total.COST.value, 0), cost)
    store(block.totals, (Total.GAP.value, 0), gap)
    store(block.totals, (Total.CURTAILED.value, 0), curtailed)


@step
def _row_level(flow: PowerFlow, pooled: Pooled, block: Block, row: int) -> Lanes:
    weights = pooled.branch_weights
    side = row - (len(weights.start) - 1)
    if side >= 0:
        return pooled.side_mw[side] + row_sum(pooled.side_weights, side, block.answer)
    level = filled(0.0)
    for k in range(weights.start[row], weights.start[row + 1]):
        level = level + weights.weight[k] * flow_on(flow, block.unknowns, weights.column[k])
    return level


@step
def _check_rows(flow: PowerFlow, pooled: Pooled, block: Block, trace: Trace, first: int) -> None:
    """A hard row has only the segment between its limits; at one of them any price will do."""
    error, cost, gap = load(block.totals, (Total.ERROR.value, 0)), filled(0.0), filled(0.0)
    for row in range(len(pooled.rows)):
        label = pooled.rows[row]
        level, price = _row_level(flow, pooled, block, row), load(block.answer, (label, 0))
        lower, upper = load(block.lower, (label, 0)), load(block.upper, (label, 0))
        excess = larger(lower - level, level - upper)
        cost = cost + 0.0 * (level + price)
        if pooled.is_hard[label]:
            off, forgone = _on_segment(lower, upper, level, price)
            error, gap = larger(larger(off, excess), error), gap + forgone
        else:
            start, inside = filled(-HUGE), smaller(larger(level, lower), upper)
            for segment in range(pooled.segments[label]):
                limit = lower if segment + 1 < pooled.first_upper[label] else upper
                end = limit + pooled.levels[label, segment + 1]
                penalty = pooled.prices[label, segment]
                off, forgone = _on_segment(start, end, level, price - penalty)
                past = smaller(larger(level, start), end) - smaller(larger(inside, start), end)
                error, gap, start = larger(off, error), gap + forgone, end
                cost = cost + penalty * past
        store(block.tile, (0, 0), level)
        store(block.tile, (1, 0), excess)
        for lane in range(min(LANES, len(trace.pivots) - first)):
            trace.row_prices[first + lane, row] = block.answer[label, lane]
            trace.row_levels[first + lane, row] = block.tile[0, lane]
            trace.row_excess[first + lane, row] = block.tile[1, lane]
    store(block.totals, (Total.ERROR.value, 0), error)
    add_to(block.totals, Total.COST.value, 0, cost)
    add_to(block.totals, Total.GAP.value, 0, gap)
