"""The network's sparse factor, run on sixteen right-hand sides at once.

Eight are the injections that move in eight scenarios, which give angles and so flows. The other
eight are their shadow prices, which give the congestion part of each price: the matrix is
symmetric. Few of either are not zero, so the forward pass visits only the places that they reach.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.simd import LANES, Lanes, load, store
from pima_core.compiled import step
from pima_core.grid.network import Network

Places = NDArray[np.uint32]


class Sums(NamedTuple):
    """Sparse rows: row i is Σ weight[k] · input[column[k]] for start[i] ≤ k < start[i + 1]."""

    start: Places
    column: Places
    weight: Vector

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Sums":
        return cls(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


class PowerFlow(NamedTuple):
    """Right-hand sides enter at a slot, and solutions leave at a place.

    After the slots come one that always holds zero and one that nothing reads; after the places,
    one that holds zero. Arrays by bus have one more entry, for nowhere.
    """

    forward: Sums
    """By slot."""
    backward: Sums
    """By place, as are `slot` and `scale`."""
    slot: Places
    scale: Vector
    bus_enters: Places
    bus_leaves: Places
    island: Places
    """Nowhere, and a bus out of service, are in an island after the last."""
    plus_enters: Places
    minus_enters: Places
    plus_leaves: Places
    minus_leaves: Places
    gain: Vector
    fixed_flow_mw: Vector


def power_flow_of(
    network: Network, fixed_injection_mw: Vector, moving: Indices, priced: Indices
) -> PowerFlow:
    """Further injections may be at the buses `moving`, and prices on the branches `priced`."""
    size, (lower, scale, backward) = network.size, _triangles(network)
    rows = np.r_[network.factor.perm_r, size]
    place, island = np.r_[network.place, size], np.r_[network.island, -1]
    entered = rows[np.r_[place[moving], network.plus[priced], network.minus[priced]]]
    reached = _reached(lower, np.unique(entered[entered < size]))
    slot = np.append(np.full(size, len(reached)), len(reached) + 1).astype(np.uint32)
    slot[reached] = np.arange(len(reached))
    enters, leaves = slot[rows], np.r_[size - 1 - network.factor.perm_c, size].astype(np.uint32)
    return PowerFlow(
        forward=Sums.of(lower[:, reached].tocsr()[reached]),
        backward=backward,
        slot=slot[size - 1 :: -1].copy(),
        scale=scale,
        bus_enters=enters[place],
        bus_leaves=leaves[place],
        island=np.where(island < 0, len(network.reference), island).astype(np.uint32),
        plus_enters=enters[network.plus],
        minus_enters=enters[network.minus],
        plus_leaves=leaves[network.plus],
        minus_leaves=leaves[network.minus],
        gain=network.gain,
        fixed_flow_mw=np.ascontiguousarray(network.flows(fixed_injection_mw[None])[0]),
    )


@lru_cache(maxsize=8)
def _triangles(network: Network) -> tuple[sparse.csc_array, Vector, Sums]:
    """L below its diagonal; then U's inverse diagonal and its scaled rows, both in reverse."""
    factor = network.factor
    scale = 1.0 / factor.U.diagonal()
    upper = sparse.triu(sparse.diags_array(scale) @ factor.U, 1, format="csr")[::-1, ::-1]
    return sparse.csc_array(sparse.tril(factor.L, -1)), scale[::-1].copy(), Sums.of(upper)


def _reached(lower: sparse.csc_array, entered: Indices) -> Indices:
    """The rows of L that right-hand sides in the rows `entered` make other than zero, in order."""
    root, targets = lower.shape[0], np.r_[lower.indices, entered]
    links = np.ones(len(targets)), targets, np.r_[lower.indptr, len(targets)]
    graph = sparse.csr_array(links, shape=(root + 1, root + 1))
    return np.sort(breadth_first_order(graph, root, return_predecessors=False)[1:])


@step
def solve_network(flow: PowerFlow, sides: Matrix, unknowns: Matrix) -> None:
    """From `sides`, shaped (slots, 16) and overwritten, to `unknowns`, shaped (places, 16)."""
    for slot in range(len(flow.forward.start) - 1):
        _eliminate(flow.forward, slot, load(sides, (slot, 0)), load(sides, (slot, LANES)), sides)
    for place in range(len(flow.scale)):
        slot, scale = flow.slot[place], flow.scale[place]
        angles, prices = scale * load(sides, (slot, 0)), scale * load(sides, (slot, LANES))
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
    """LMP = λ − Σₖ μₖ Φₖ in $/MWh, once the network is solved. `energy` is λ by island."""
    return load(energy, (flow.island[bus], 0)) - load(unknowns, (flow.bus_leaves[bus], LANES))
