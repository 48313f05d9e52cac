"""The rest of the certificate: every bus, branch and unit outside the pool is content at rest.

The same passes write the prices and flows, where those are wanted.
"""

from pima_core.clearing.kernel.arrays import Answers, Batch, Block, Outside, PowerFlow, Total, Watch
from pima_core.clearing.kernel.certificate import add_to
from pima_core.clearing.kernel.limits import moved, ramp_row
from pima_core.clearing.kernel.power_flow import flow_on, price_at
from pima_core.clearing.kernel.simd import LANES, Lanes, filled, larger, load, smaller, store
from pima_core.clearing.kernel.writing import TILE, fetch_ahead, repriced_factor, write_tile
from pima_core.clearing.problem.stairs import HUGE
from pima_core.compiled import step, unsigned


@step
def certify_outside(
    flow: PowerFlow, outside: Outside, watch: Watch, batch: Batch, block: Block, answers: Answers
) -> None:
    """Adds to the block's totals, once the network is solved."""
    excess = _check_prices(flow, outside, watch, block, answers)
    excess = larger(_check_flows(flow, outside, block, answers), excess)
    excess = larger(_check_repriced(flow, outside, block), excess)
    store(block.totals, (Total.EXCESS.value, 0), excess)
    add_to(block.totals, Total.COST.value, 0, filled(outside.cost))
    add_to(block.totals, Total.CURTAILED.value, 0, filled(outside.curtailed_mw))
    if len(batch.from_mw):
        _check_reach(outside, batch, block)


@step
def _check_prices(
    flow: PowerFlow, outside: Outside, watch: Watch, block: Block, answers: Answers
) -> Lanes:
    excess, least, most, buses = filled(-HUGE), filled(HUGE), filled(-HUGE), len(outside.lowest)
    for start in range(0, buses, TILE):
        count = min(TILE, buses - start)
        for k in range(count):
            bus = unsigned(start + k)
            price = price_at(flow, block.unknowns, block.energy, bus)
            excess = larger(
                larger(outside.lowest[bus] - price, price - outside.highest[bus]), excess
            )
            store(block.tile, (k, 0), price)
            fetch_ahead(block, answers.lmp, start, k)
        if answers.lmp.shape[1]:
            write_tile(block, count, answers.lmp, start)
        for k in range(count if answers.watched.shape[1] else 0):
            price = load(block.tile, (k, 0)) + watch.unpriced[unsigned(start + k)]
            least, most = smaller(price, least), larger(price, most)
    store(block.totals, (Total.LMP_MIN.value, 0), least)
    store(block.totals, (Total.LMP_MAX.value, 0), most)
    return excess


@step
def _check_flows(flow: PowerFlow, outside: Outside, block: Block, answers: Answers) -> Lanes:
    excess, branches = filled(-HUGE), len(flow.gain)
    for start in range(0, branches, TILE):
        count = min(TILE, branches - start)
        for k in range(count):
            branch = unsigned(start + k)
            mw = flow_on(flow, block.unknowns, branch)
            excess = larger(
                larger(outside.lower_mw[branch] - mw, mw - outside.upper_mw[branch]), excess
            )
            store(block.tile, (k, 0), mw)
            fetch_ahead(block, answers.flow, start, k)
        if answers.flow.shape[1]:
            write_tile(block, count, answers.flow, start)
    for k in range(len(outside.rated)):
        mw = flow_on(flow, block.unknowns, outside.rated[k])
        lower = moved(outside.rated_lower, k, block.values)
        excess = larger(
            larger(lower - mw, mw - moved(outside.rated_upper, k, block.values)), excess
        )
    return excess


@step
def _check_repriced(flow: PowerFlow, outside: Outside, block: Block) -> Lanes:
    excess, cost = filled(-HUGE), filled(0.0)
    for k in range(len(outside.repriced)):
        factor = repriced_factor(outside, block, k)
        price = price_at(flow, block.unknowns, block.energy, outside.repriced_bus[k])
        price = price - outside.repriced_shift[k]
        # An end of the range that is not there stays away, even at a factor of 0.
        if outside.repriced_lowest[k] > -HUGE:
            excess = larger(factor * outside.repriced_lowest[k] - price, excess)
        if outside.repriced_highest[k] < HUGE:
            excess = larger(price - factor * outside.repriced_highest[k], excess)
        cost = cost + factor * outside.repriced_cost[k]
    add_to(block.totals, Total.COST.value, 0, cost)
    return excess


@step
def _check_reach(outside: Outside, batch: Batch, block: Block) -> None:
    """A unit that is content on its whole staircase is so on any part that holds its level."""
    for lane in range(LANES):
        from_mw, too_far = batch.from_mw[ramp_row(batch, block, lane)], 0.0
        for unit in range(len(outside.could_move)):
            is_far = abs(from_mw[unit] - outside.level[unit]) > batch.reach_mw[unit]
            too_far += outside.could_move[unit] if is_far else 0.0
        if too_far:
            block.totals[Total.EXCESS.value, lane] = HUGE
