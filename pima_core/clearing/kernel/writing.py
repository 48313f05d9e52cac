"""Writes a certified block's answers: only those that are wanted, since writing is the floor."""

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.clearing.kernel.arrays import (
    Answers,
    Block,
    Outside,
    Places,
    Pooled,
    PowerFlow,
    Total,
    Watch,
)
from pima_core.clearing.kernel.certificate import add_to
from pima_core.clearing.kernel.limits import moved, row_sum
from pima_core.clearing.kernel.power_flow import price_at
from pima_core.clearing.kernel.simd import (
    LANES,
    Lanes,
    bits_above,
    load,
    prefetch,
    store,
    transposed,
)
from pima_core.compiled import step, unsigned

TILE = 64
"""Numbers are gathered for this many buses, so that each scenario gets whole cache lines."""


@step
def write_tile(block: Block, count: int, into: Matrix, start: int) -> None:
    """From the first `count` rows of the tile to the scenarios' rows of `into`, from `start`."""
    whole = count // LANES * LANES
    for first in range(0, whole, LANES):
        by_scenario = transposed(block.tile, (first, 0))
        for lane in range(LANES):
            store(into, (block.scenario[lane], start + first), by_scenario[lane])
    for k in range(whole, count):
        for lane in range(LANES):
            into[block.scenario[lane], start + k] = block.tile[k, lane]


@step
def fetch_ahead(block: Block, into: Matrix, start: int, k: int) -> None:
    """While row k of one tile is worked out, one of the 64 cache lines of the next is fetched.

    Eight scenarios' rows, written in bursts, are more than the processor foresees by itself.
    """
    if into.shape[1]:
        prefetch(into, (block.scenario[unsigned(k % LANES)], start + TILE + k // LANES * LANES))


@step
def repriced_factor(outside: Outside, block: Block, k: int) -> Lanes:
    """What the scenarios scale a resting unit's curve by."""
    return moved(outside.by_offer, k, block.values) * moved(outside.by_fuel, k, block.values)


@step
def write_answers(
    flow: PowerFlow, pooled: Pooled, outside: Outside, watch: Watch, block: Block, answers: Answers
) -> None:
    """All but the prices and flows themselves."""
    _write_columns(pooled, pooled.columns, outside.level, block, block.answer, answers.levels)
    _write_at_buses(flow, pooled, watch, block, answers)
    if answers.watched.shape[1]:
        _write_watched(flow, watch, block, answers)
        _write_offer_costs(pooled, outside, block, answers)
    for lane in range(LANES):
        scenario = block.scenario[lane]
        for total in range(len(block.totals)):
            answers.totals[total, scenario] = block.totals[total, lane]
        if not np.isfinite(block.totals[Total.COST.value, lane]):
            answers.totals[Total.ERROR.value, scenario] = np.inf


@step
def _write_columns(
    pooled: Pooled, labels: Places, at_rest: Vector, block: Block, numbers: Matrix, into: Matrix
) -> None:
    for lane in range(LANES):
        row = into[block.scenario[lane]]
        for column in range(len(row)):
            row[column] = at_rest[column]
        for label in labels:
            if pooled.column[label] < len(row):
                row[pooled.column[label]] = numbers[label, lane]


@step
def _write_at_buses(
    flow: PowerFlow, pooled: Pooled, watch: Watch, block: Block, answers: Answers
) -> None:
    """Load shed and surplus, which are nearly always zero."""
    buses, dense = len(watch.zone), answers.levels.shape[1]
    for lane in range(LANES):
        for zone in range(answers.zone_shed.shape[1]):
            answers.zone_shed[block.scenario[lane], zone] = 0.0
    for labels, total in (
        (pooled.sheds, Total.SHED.value),
        (pooled.surpluses, Total.SURPLUS.value),
    ):
        for label in labels:
            level, place = load(block.answer, (label, 0)), pooled.column[label] - dense
            if not bits_above(abs(level), 0.0):
                continue
            add_to(block.totals, total, 0, level)
            if place < buses and watch.unpriced[place] == 0:
                price = price_at(flow, block.unknowns, block.energy, place)
                add_to(block.totals, Total.SHED_BILL.value, 0, price * level)
            for lane in range(LANES):
                scenario, mw = block.scenario[lane], block.answer[label, lane]
                if lane and scenario == block.scenario[lane - 1]:
                    break  # a short block repeats its last scenario
                if answers.at_buses.shape[1] and mw != 0.0:
                    answers.at_buses[scenario, place] = mw
                if answers.zone_shed.shape[1] and place < buses:
                    answers.zone_shed[scenario, watch.zone[place]] += mw


@step
def _write_watched(flow: PowerFlow, watch: Watch, block: Block, answers: Answers) -> None:
    units = len(watch.unit_bus)
    for start in range(0, answers.watched.shape[1], TILE):
        count = min(TILE, answers.watched.shape[1] - start)
        for k in range(count):
            if start + k < units:
                watched = price_at(flow, block.unknowns, block.energy, watch.unit_bus[start + k])
            else:
                watched = row_sum(watch.sums, start + k - units, block.answer)
            store(block.tile, (k, 0), watched)
        write_tile(block, count, answers.watched, start)


@step
def _write_offer_costs(pooled: Pooled, outside: Outside, block: Block, answers: Answers) -> None:
    into = answers.offer_cost
    _write_columns(pooled, pooled.generators, outside.offer_cost, block, block.offer_cost, into)
    for k in range(len(outside.repriced)):
        unit = outside.repriced[k]
        scaled = repriced_factor(outside, block, k) * outside.repriced_cost[k]
        store(block.tile, (0, 0), scaled + outside.offer_cost[unit])
        for lane in range(LANES):
            into[block.scenario[lane], unit] = block.tile[0, lane]
