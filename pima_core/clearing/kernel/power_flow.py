"""The network's sparse factor, run on sixteen right-hand sides at once.

Eight are the injections that move in eight scenarios, which give angles and so flows. The other
eight are their shadow prices, which give the congestion part of each price: the matrix is
symmetric. Few of either are not zero, so the forward pass visits only the places that they reach.
"""

from pima_core.arrays import Matrix
from pima_core.clearing.kernel.arrays import PowerFlow, Sums
from pima_core.clearing.kernel.limits import row_sum
from pima_core.clearing.kernel.simd import LANES, Lanes, load, store
from pima_core.compiled import step


@step
def solve_network(flow: PowerFlow, values: Matrix, sides: Matrix, unknowns: Matrix) -> None:
    """From `sides`, shaped (slots, 16) and overwritten, to `unknowns`, shaped (places, 16)."""
    for slot in range(len(flow.forward.start) - 1):
        _eliminate(flow.forward, slot, load(sides, (slot, 0)), load(sides, (slot, LANES)), sides)
    for place in range(len(flow.scale)):
        slot, scale = flow.slot[place], flow.scale[place]
        angles, prices = scale * load(sides, (slot, 0)), scale * load(sides, (slot, LANES))
        if len(flow.zonal.column):
            angles = angles + row_sum(flow.zonal, place, values)
        _eliminate(flow.backward, place, angles, prices, unknowns)


@step
def _eliminate(triangle: Sums, row: int, angles: Lanes, prices: Lanes, solved: Matrix) -> None:
    for k in range(triangle.start[row], triangle.start[row + 1]):
        angles = angles - triangle.weight[k] * load(solved, (triangle.column[k], 0))
        prices = prices - triangle.weight[k] * load(solved, (triangle.column[k], LANES))
    store(solved, (row, 0), angles)
    store(solved, (row, LANES), prices)


@step
def flow_on(flow: PowerFlow, unknowns: Matrix, branch: int) -> Lanes:
    """In MW, once the network is solved."""
    plus, minus = flow.plus_leaves[branch], flow.minus_leaves[branch]
    across = load(unknowns, (plus, 0)) - load(unknowns, (minus, 0))
    return flow.gain[branch] * across + flow.fixed_flow_mw[branch]


@step
def price_at(flow: PowerFlow, unknowns: Matrix, energy: Matrix, bus: int) -> Lanes:
    """LMP = delivery · λ − Σₖ μₖ Φₖ in $/MWh, once the network is solved; λ is by island."""
    congestion = load(unknowns, (flow.bus_leaves[bus], LANES))
    return flow.delivery[bus] * load(energy, (flow.island[bus], 0)) - congestion
