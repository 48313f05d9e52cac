"""The network's sparse factor as a flat list of steps, run on sixteen right-hand sides at once.

Eight are the injections of eight scenarios, which give angles and so flows. The other eight are
their shadow prices, which give the congestion part of each price: the matrix is symmetric.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pima_core.arrays import Matrix, Vector
from pima_core.clearing.lanes import LANES, Lanes, load, store
from pima_core.compiled import step
from pima_core.grid.network import Network

Places = NDArray[np.uint32]


class Sweep(NamedTuple):
    """In order: unknowns[target] −= weight · unknowns[source]."""

    target: Places
    source: Places
    weight: Vector


class PowerFlow(NamedTuple):
    """Right-hand sides enter at one place and solutions leave at another, as the factor pivots.

    After the unknowns come a place that always holds zero, and one that nothing reads. Arrays by
    bus have one more entry, for nowhere.
    """

    forward: Sweep
    scale: Vector
    backward: Sweep
    bus_enters: Places
    bus_leaves: Places
    island: Places
    """Nowhere, and a bus out of service, are in an island after the last."""
    plus_enters: Places
    minus_enters: Places
    plus_leaves: Places
    minus_leaves: Places
    gain: Vector
    shifter_flow_mw: Vector


@lru_cache(maxsize=8)
def power_flow_of(network: Network) -> PowerFlow:
    """Recent ones are kept, as their networks are."""
    factor, size = network.factor, network.size
    enters = np.r_[factor.perm_r, size + 1].astype(np.uint32)
    leaves = np.r_[factor.perm_c, size].astype(np.uint32)
    scale = 1.0 / factor.U.diagonal()
    upper = sparse.triu(sparse.diags_array(scale) @ factor.U, 1, format="csc")
    place, island = np.r_[network.place, size], np.r_[network.island, -1]
    return PowerFlow(
        _sweep(sparse.tril(factor.L, -1, format="csc"), 1),
        scale,
        _sweep(upper, -1),
        enters[place],
        leaves[place],
        np.where(island < 0, len(network.reference), island).astype(np.uint32),
        enters[network.plus],
        enters[network.minus],
        leaves[network.plus],
        leaves[network.minus],
        network.gain,
        network.shifter_flow_mw,
    )


def _sweep(triangle: sparse.csc_array, order: int) -> Sweep:
    source = np.repeat(np.arange(triangle.shape[1]), np.diff(triangle.indptr))
    return Sweep(
        triangle.indices[::order].astype(np.uint32),
        source[::order].astype(np.uint32),
        triangle.data[::order].copy(),
    )


@step
def solve_network(flow: PowerFlow, unknowns: Matrix) -> None:
    """In place; `unknowns` is shaped (places, 16)."""
    _run(flow.forward, unknowns)
    for place in range(len(flow.scale)):
        for at in (0, LANES):
            store(unknowns, (place, at), flow.scale[place] * load(unknowns, (place, at)))
    _run(flow.backward, unknowns)


@step
def _run(sweep: Sweep, unknowns: Matrix) -> None:
    for k in range(len(sweep.weight)):
        target, source, weight = sweep.target[k], sweep.source[k], sweep.weight[k]
        angles = load(unknowns, (target, 0)) - weight * load(unknowns, (source, 0))
        prices = load(unknowns, (target, LANES)) - weight * load(unknowns, (source, LANES))
        store(unknowns, (target, 0), angles)
        store(unknowns, (target, LANES), prices)


@step
def flow_on(flow: PowerFlow, unknowns: Matrix, branch: int) -> Lanes:
    """In MW, once the network is solved."""
    plus, minus = flow.plus_leaves[branch], flow.minus_leaves[branch]
    across = load(unknowns, (plus, 0)) - load(unknowns, (minus, 0))
    return flow.gain[branch] * across + flow.shifter_flow_mw[branch]


@step
def price_at(flow: PowerFlow, unknowns: Matrix, energy: Matrix, bus: int) -> Lanes:
    """LMP = λ − Σₖ μₖ Φₖ in $/MWh, once the network is solved. `energy` is λ by island."""
    return load(energy, (flow.island[bus], 0)) - load(unknowns, (flow.bus_leaves[bus], LANES))
