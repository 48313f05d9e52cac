"""Turns the levels and shadow prices of eight scenarios into answers, and checks them.

Nothing here trusts the search. Flows and prices come from the network's own factor, and are held
against balance, every limit, and every label's staircase, which covers the signs of multipliers,
stationarity and complementarity.
"""

from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.power_flow import PowerFlow, Sums, flow_on, price_at, solve_network
from pima_core.clearing.kernel.simd import (
    LANES,
    Lanes,
    aligned,
    filled,
    larger,
    load,
    smaller,
    store,
    transposed,
)
from pima_core.clearing.problem.labels import Family
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.checklist import Outside, Pooled
from pima_core.compiled import step

TOLERANCE = 1e-4
"""In MW and in $/MWh."""
_TILE = 64
_UNIT, _SHED, _BALANCE = int(Family.UNIT), int(Family.SHED), int(Family.BALANCE)


class Block(NamedTuple):
    """One thread's work space. The last axis runs over the scenarios of a block."""

    scenario: Indices
    values: Matrix
    loads: Matrix
    """As the tableau gathers them, for the search alone."""
    floor: Matrix
    ceiling: Matrix
    answer: Matrix
    """The level of each column of the pool, and the price of each row."""
    sides: Matrix
    unknowns: Matrix
    energy: Matrix
    imbalance: Matrix
    tile: Matrix
    totals: Matrix


class Answers(NamedTuple):
    """By scenario. `shed` starts as zeros."""

    cost: Vector
    shed_mw: Vector
    lmp: Matrix
    shed: Matrix
    unit_mw: Matrix
    flow: Matrix
    error: Vector
    """By how much a label of the pool is off its staircase; infinite if a number is not finite."""
    excess: Vector
    """By how much a label outside the pool is past the point of moving; negative if none is."""


def new_block(flow: PowerFlow, pooled: Pooled, outside: Outside, columns: int, loads: int) -> Block:
    """With the limits of the forecast."""
    floor, ceiling, answer = aligned(3, len(pooled.floor), LANES)
    floor[:], ceiling[:] = pooled.floor[:, None], pooled.ceiling[:, None]
    energy, imbalance = aligned(2, len(outside.island_mw), LANES)
    return Block(
        *(np.zeros(LANES, dtype=np.int64), aligned(columns, LANES), aligned(loads, LANES)),
        *(floor, ceiling, answer),
        aligned(len(flow.forward.start) + 1, 2 * LANES),
        aligned(len(flow.scale) + 1, 2 * LANES),
        *(energy, imbalance, aligned(_TILE, LANES), aligned(4, LANES)),
    )


@step
def set_limits(pooled: Pooled, block: Block) -> None:
    """Applies the block's values. A ceiling lowers a generator's floor; shedding stops at zero."""
    for k in range(len(pooled.moved)):
        label = pooled.moved[k]
        ceiling = pooled.moved_from[k] + _sum(pooled.moved_by, k, block.values)
        if pooled.family[label] == _SHED:
            ceiling = larger(ceiling, 0.0)
        store(block.ceiling, (label, 0), ceiling)
        store(block.floor, (label, 0), smaller(ceiling, pooled.floor[label]))


@step
def certify(
    flow: PowerFlow, pooled: Pooled, outside: Outside, block: Block, answers: Answers
) -> None:
    """Writes the block's answers, with how far they are from optimal."""
    _inject(flow, pooled, outside, block)
    _price_rows(flow, pooled, block)
    solve_network(flow, block.sides, block.unknowns)
    error, cost, shed_mw = _check_pool(flow, pooled, block)
    excess = larger(_write_prices(flow, outside, block, answers), _resting(flow, outside, block))
    excess = larger(_write_flows(flow, outside, block, answers), excess)
    _write_levels(pooled, outside, block, answers)

    totals = block.totals
    store(totals, (0, 0), error)
    store(totals, (1, 0), excess)
    store(totals, (2, 0), cost + outside.cost)
    store(totals, (3, 0), shed_mw)
    for lane in range(LANES):
        scenario = block.scenario[lane]
        answers.error[scenario] = totals[0, lane] if np.isfinite(totals[2, lane]) else np.inf
        answers.excess[scenario] = totals[1, lane]
        answers.cost[scenario], answers.shed_mw[scenario] = totals[2, lane], totals[3, lane]


@step
def _sum(sums: Sums, row: int, inputs: Matrix) -> Lanes:
    result = filled(0.0)
    for k in range(sums.start[row], sums.start[row + 1]):
        result = result + sums.weight[k] * load(inputs, (sums.column[k], 0))
    return result


@step
def _add(array: Matrix, row: int, at: int, lanes: Lanes) -> None:
    store(array, (row, at), load(array, (row, at)) + lanes)


@step
def _inject_at(flow: PowerFlow, block: Block, bus: int, mw: Lanes) -> None:
    _add(block.sides, flow.bus_enters[bus], 0, mw)
    _add(block.imbalance, flow.island[bus], 0, mw)


@step
def _inject(flow: PowerFlow, pooled: Pooled, outside: Outside, block: Block) -> None:
    """The right-hand sides of the angles, and each island's imbalance."""
    for slot in range(len(block.sides)):
        store(block.sides, (slot, 0), filled(0.0))
        store(block.sides, (slot, LANES), filled(0.0))
    for island in range(len(outside.island_mw)):
        store(block.imbalance, (island, 0), filled(outside.island_mw[island]))
    for k in range(len(outside.loaded)):
        _inject_at(flow, block, outside.loaded[k], 0.0 - _sum(outside.load_from, k, block.values))
    nowhere = len(flow.island) - 1
    for label in range(len(pooled.family)):
        level = load(block.answer, (label, 0))
        if pooled.sink[label] != nowhere:
            _inject_at(flow, block, pooled.sink[label], pooled.gain[label] * level)
        if pooled.source[label] != nowhere:
            _inject_at(flow, block, pooled.source[label], 0.0 - level)
        if pooled.family[label] == _BALANCE:
            store(block.energy, (flow.island[pooled.member[label]], 0), 0.0 - level)


@step
def _price_rows(flow: PowerFlow, pooled: Pooled, block: Block) -> None:
    """The right-hand sides of the congestion prices."""
    weights = pooled.branch_weights
    for row in range(len(pooled.limits)):
        shadow = load(block.answer, (pooled.limits[row], 0))
        for k in range(weights.start[row], weights.start[row + 1]):
            branch = weights.column[k]
            pull = weights.weight[k] * flow.gain[branch] * shadow
            _add(block.sides, flow.plus_enters[branch], LANES, pull)
            _add(block.sides, flow.minus_enters[branch], LANES, 0.0 - pull)


@step
def _check_pool(flow: PowerFlow, pooled: Pooled, block: Block) -> tuple[Lanes, Lanes, Lanes]:
    """The worst error, the cost and the load shed. Any NaN or infinity reaches the cost."""
    error, cost, shed_mw, row = filled(0.0), filled(0.0), filled(0.0), 0
    unknowns, weights = block.unknowns, pooled.branch_weights
    for label in range(len(pooled.family)):
        family = pooled.family[label]
        level = price = load(block.answer, (label, 0))
        if family < _BALANCE:
            earned = price_at(flow, unknowns, block.energy, pooled.sink[label])
            paid = price_at(flow, unknowns, block.energy, pooled.source[label])
            price = pooled.gain[label] * earned - paid - pooled.curvature[label] * level
        elif family == _BALANCE:
            level = load(block.imbalance, (flow.island[pooled.member[label]], 0))
        else:
            level = filled(0.0)
            for k in range(weights.start[row], weights.start[row + 1]):
                level = level + weights.weight[k] * flow_on(flow, unknowns, weights.column[k])
            row += 1
        error = larger(_off_staircase(pooled, block, label, level, price), error)
        cost = cost + 0.0 * (level + price)
        if pooled.is_charged[label]:
            cost = cost + _area(pooled, label, level)
        if family == _SHED:
            shed_mw = shed_mw + level
    return error, cost, shed_mw


@step
def _off_staircase(pooled: Pooled, block: Block, label: int, level: Lanes, price: Lanes) -> Lanes:
    """No limit is passed, no segment in use loses money, and none left unused would make any."""
    floor, ceiling = load(block.floor, (label, 0)), load(block.ceiling, (label, 0))
    error, start = larger(floor - level, level - ceiling), floor
    for segment in range(pooled.segments[label]):
        end = smaller(larger(floor, pooled.levels[label, segment + 1]), ceiling)
        profit = price - pooled.prices[label, segment]
        used, unused = smaller(level, end) - start, end - larger(level, start)
        error = larger(error, larger(smaller(used, 0.0 - profit), smaller(unused, profit)))
        start = end
    return error


@step
def _area(pooled: Pooled, label: int, level: Lanes) -> Lanes:
    area = 0.5 * pooled.curvature[label] * level * level
    for segment in range(pooled.segments[label]):
        start, end = pooled.levels[label, segment], pooled.levels[label, segment + 1]
        used = smaller(larger(level, start), end) - min(max(pooled.origin[label], start), end)
        area = area + pooled.prices[label, segment] * used
    return area


@step
def _resting(flow: PowerFlow, outside: Outside, block: Block) -> Lanes:
    excess = filled(-HUGE)
    for k in range(len(outside.unit_bus)):
        price = price_at(flow, block.unknowns, block.energy, outside.unit_bus[k])
        excess = larger(larger(outside.lowest[k] - price, price - outside.highest[k]), excess)
    return excess


@step
def _write_prices(flow: PowerFlow, outside: Outside, block: Block, answers: Answers) -> Lanes:
    """Gives how far the dearest bus is above the price of shedding."""
    excess, buses = filled(-HUGE), len(outside.shed_per_mwh)
    for start in range(0, buses, _TILE):
        count = min(_TILE, buses - start)
        for k in range(count):
            price = price_at(flow, block.unknowns, block.energy, start + k)
            excess = larger(price - outside.shed_per_mwh[start + k], excess)
            store(block.tile, (k, 0), price)
        _write_tile(block, count, answers.lmp, start)
    return excess


@step
def _write_flows(flow: PowerFlow, outside: Outside, block: Block, answers: Answers) -> Lanes:
    """Gives the worst overload."""
    excess, branches = filled(-HUGE), len(flow.gain)
    for start in range(0, branches, _TILE):
        count = min(_TILE, branches - start)
        for k in range(count):
            mw = flow_on(flow, block.unknowns, start + k)
            over = larger(outside.lower_mw[start + k] - mw, mw - outside.upper_mw[start + k])
            excess = larger(over, excess)
            store(block.tile, (k, 0), mw)
        _write_tile(block, count, answers.flow, start)
    return excess


@step
def _write_tile(block: Block, count: int, into: Matrix, start: int) -> None:
    whole = count // LANES * LANES
    for first in range(0, whole, LANES):
        by_scenario = transposed(block.tile, first)
        for lane in range(LANES):
            store(into, (block.scenario[lane], start + first), by_scenario[lane])
    for k in range(whole, count):
        for lane in range(LANES):
            into[block.scenario[lane], start + k] = block.tile[k, lane]


@step
def _write_levels(pooled: Pooled, outside: Outside, block: Block, answers: Answers) -> None:
    for lane in range(LANES):
        scenario = block.scenario[lane]
        unit_mw = answers.unit_mw[scenario]
        for unit in range(len(unit_mw)):
            unit_mw[unit] = outside.unit_mw[unit]
        for label in range(len(pooled.family)):
            level = block.answer[label, lane]
            if pooled.family[label] == _UNIT:
                unit_mw[pooled.member[label]] = level
            elif pooled.family[label] == _SHED and level != 0.0:
                answers.shed[scenario, pooled.member[label]] = level
