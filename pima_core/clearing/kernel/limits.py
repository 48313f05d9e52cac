"""What a block of eight scenarios makes of each label's limits and curve."""

from pima_core.arrays import Matrix
from pima_core.clearing.kernel.arrays import Batch, Block, Moved, Pooled, Sums
from pima_core.clearing.kernel.simd import LANES, Lanes, filled, larger, load, smaller, store
from pima_core.clearing.problem.stairs import HUGE
from pima_core.compiled import step


@step
def row_sum(sums: Sums, row: int, inputs: Matrix) -> Lanes:
    """One sparse row times the rows of `inputs`."""
    result = filled(0.0)
    for k in range(sums.start[row], sums.start[row + 1]):
        result = result + sums.weight[k] * load(inputs, (sums.column[k], 0))
    return result


@step
def moved(numbers: Moved, index: int, values: Matrix) -> Lanes:
    """One of the numbers, in each scenario."""
    number = numbers.constant[index] + row_sum(numbers.by, index, values)
    return smaller(larger(number, numbers.least[index]), numbers.most[index])


@step
def clear_ramps(block: Block) -> None:
    """Undoes what the last batch's ramps did to the work space."""
    for label in range(len(block.floor)):
        store(block.floor, (label, 0), load(block.lower, (label, 0)))
        store(block.ceiling, (label, 0), load(block.upper, (label, 0)))


@step
def set_limits(pooled: Pooled, batch: Batch, block: Block) -> None:
    """Applies the block's values, and then its ramps."""
    for label in pooled.limits_move:
        lower = moved(pooled.lower, label, block.values)
        upper = moved(pooled.upper, label, block.values)
        store(block.lower, (label, 0), lower)
        store(block.upper, (label, 0), upper)
        store(block.floor, (label, 0), lower)
        store(block.ceiling, (label, 0), upper)
    for label in pooled.prices_move:
        by_offer = moved(pooled.by_offer, label, block.values)
        store(block.factor, (label, 0), by_offer * moved(pooled.by_fuel, label, block.values))
    if len(batch.from_mw):
        _narrow(pooled, batch, block)


@step
def ramp_row(batch: Batch, block: Block, lane: int) -> int:
    """The row of `from_mw` that a scenario ramps from."""
    return int(block.scenario[lane]) if len(batch.from_mw) > 1 else 0


@step
def _narrow(pooled: Pooled, batch: Batch, block: Block) -> None:
    """As `Ramps.narrowed`. An output that is NaN gives no limit."""
    for lane in range(LANES):
        from_mw = batch.from_mw[ramp_row(batch, block, lane)]
        for label in pooled.generators:
            block.floor[label, lane] = from_mw[pooled.column[label]]
    for label in pooled.generators:
        last, reach = load(block.floor, (label, 0)), batch.reach_mw[pooled.column[label]]
        lower, upper = load(block.lower, (label, 0)), load(block.upper, (label, 0))
        ceiling = smaller(larger(smaller(last + reach, HUGE), lower), upper)
        store(block.ceiling, (label, 0), ceiling)
        store(block.floor, (label, 0), smaller(larger(last - reach, lower), ceiling))
