"""The network's sparse LU factor, laid out for the kernel."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from pima_core.arrays import Indices, Vector
from pima_core.clearing.kernel.arrays import PowerFlow, Sums
from pima_core.grid.network import Network


def sums_of(matrix: sparse.csr_array) -> Sums:
    """The same sparse rows."""
    start, column = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Sums(start, column, np.ascontiguousarray(matrix.data, dtype=np.float64))


def power_flow_of(
    network: Network, delivery: Vector, fixed_injection_mw: Vector, moving: Indices, priced: Indices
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
        forward=sums_of(lower[:, reached].tocsr()[reached]),
        backward=backward,
        slot=slot[size - 1 :: -1].copy(),
        scale=scale,
        bus_enters=enters[place],
        bus_leaves=leaves[place],
        island=np.where(island < 0, len(network.reference), island).astype(np.uint32),
        delivery=np.append(delivery, 1.0),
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
    return sparse.csc_array(sparse.tril(factor.L, -1)), scale[::-1].copy(), sums_of(upper)


def _reached(lower: sparse.csc_array, entered: Indices) -> Indices:
    """The rows of L that right-hand sides in the rows `entered` make other than zero, in order."""
    root, targets = lower.shape[0], np.r_[lower.indices, entered]
    links = np.ones(len(targets)), targets, np.r_[lower.indptr, len(targets)]
    graph = sparse.csr_array(links, shape=(root + 1, root + 1))
    return np.sort(breadth_first_order(graph, root, return_predecessors=False)[1:])
