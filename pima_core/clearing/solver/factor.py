"""The network's sparse LU factor, laid out for the kernel."""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.arrays import Places, PowerFlow, Sums
from pima_core.clearing.problem.problem import Problem
from pima_core.compiled import kernel
from pima_core.grid.network import Network

_ZONE_BUSES = 16
"""A column that moves the demand of so many buses is eliminated beforehand."""


def sums_of(matrix: sparse.csr_array) -> Sums:
    """The same sparse rows."""
    start, column = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Sums(start, column, np.ascontiguousarray(matrix.data, dtype=np.float64))


class Loads(NamedTuple):
    """The demand that scenarios move: as `PowerFlow.zonal` and `Outside` have it."""

    zonal: Sums
    zonal_mw: Sums
    loaded: Indices
    load_from: Sums


_loads: WeakKeyDictionary[Problem, Loads] = WeakKeyDictionary()


def loads_of(problem: Problem) -> Loads:
    """Made once a problem."""
    return _loads.get(problem) or _loads.setdefault(problem, _split_loads(problem))


def _split_loads(problem: Problem) -> Loads:
    network, demand, count = problem.network, problem.demand, len(problem.forecast)
    lower, scale, _ = _triangles(network)
    bus = np.repeat(np.arange(len(demand)), demand.terms)
    zones = np.flatnonzero(np.bincount(demand.column, minlength=count) >= _ZONE_BUSES)
    is_zonal = np.isin(demand.column, zones)
    at, mw = bus[is_zonal], -demand.weight[is_zonal]
    zone = np.searchsorted(zones, demand.column[is_zonal])
    sides, by_island = (
        np.zeros((network.size + 1, len(zones))),
        np.zeros((len(network.reference) + 1, len(zones))),
    )
    np.add.at(sides, (np.append(network.factor.perm_r, network.size)[network.place[at]], zone), mw)
    np.add.at(by_island, (network.island[at], zone), problem.delivery[at] * mw)
    _forward(lower, sides)

    def by_column(table: Matrix) -> Sums:
        row, column = np.nonzero(table)
        start = np.searchsorted(row, np.arange(len(table) + 1))
        return Sums(start.astype(np.uint32), zones[column].astype(np.uint32), table[row, column])

    loaded, start = np.unique(bus[~is_zonal], return_index=True)
    others = np.append(start, (~is_zonal).sum()), demand.column[~is_zonal]
    load_from = Sums(
        others[0].astype(np.uint32), others[1].astype(np.uint32), demand.weight[~is_zonal]
    )
    return Loads(by_column(scale[:, None] * sides[-2::-1]), by_column(by_island), loaded, load_from)


@kernel
def _forward(lower: Sums, sides: Matrix) -> None:
    """Solves with L, given by its rows below the diagonal, in place."""
    for row in range(len(lower.start) - 1):
        for k in range(lower.start[row], lower.start[row + 1]):
            for zone in range(sides.shape[1]):
                sides[row, zone] -= lower.weight[k] * sides[lower.column[k], zone]


def power_flow_of(
    problem: Problem, fixed_injection_mw: Vector, moving: Indices, priced: Indices
) -> PowerFlow:
    """Further injections may be at the buses `moving`, and prices on the branches `priced`."""
    network, loads = problem.network, loads_of(problem)
    moving = np.concatenate([moving, loads.loaded])
    size, (lower, scale, backward) = network.size, _triangles(network)
    rows = np.r_[network.factor.perm_r, size]
    place, island = np.r_[network.place, size], np.r_[network.island, -1]
    entered = rows[np.r_[place[moving], network.plus[priced], network.minus[priced]]]
    reached, forward = _reached(lower, entered[entered < size].astype(np.int64))
    slot = np.append(np.full(size, len(reached)), len(reached) + 1).astype(np.uint32)
    slot[reached] = np.arange(len(reached))
    enters, leaves = slot[rows], np.r_[size - 1 - network.factor.perm_c, size].astype(np.uint32)
    return PowerFlow(
        forward=Sums(*forward),
        backward=backward,
        zonal=loads.zonal,
        slot=slot[size - 1 :: -1].copy(),
        scale=scale,
        bus_enters=enters[place],
        bus_leaves=leaves[place],
        island=np.where(island < 0, len(network.reference), island).astype(np.uint32),
        delivery=np.append(problem.delivery, 1.0),
        plus_enters=enters[network.plus],
        minus_enters=enters[network.minus],
        plus_leaves=leaves[network.plus],
        minus_leaves=leaves[network.minus],
        gain=network.gain,
        fixed_flow_mw=np.ascontiguousarray(network.flows(fixed_injection_mw[None])[0]),
    )


@lru_cache(maxsize=8)
def _triangles(network: Network) -> tuple[Sums, Vector, Sums]:
    """L below its diagonal; then U's inverse diagonal and its scaled rows, both in reverse."""
    lower, upper, last = network.factor.L.tocsr(), network.factor.U.tocsr(), network.size - 1
    scale, triangles = 1.0 / upper.diagonal(), []
    for rows in (lower, upper):
        row = np.repeat(np.arange(network.size), np.diff(rows.indptr))
        apart = rows.indices != row
        row, column, weight = row[apart], rows.indices[apart], rows.data[apart]
        if rows is upper:
            row, column, weight = last - row[::-1], last - column[::-1], (scale[row] * weight)[::-1]
        start = np.searchsorted(row, np.arange(network.size + 1))
        triangles.append(Sums(start.astype(np.uint32), column.astype(np.uint32), weight.copy()))
    return triangles[0], scale[::-1].copy(), triangles[1]


@kernel
def _reached(lower: Sums, entered: Indices) -> tuple[Indices, tuple[Places, Places, Vector]]:
    """The rows of L that right-hand sides in the rows `entered` make other than zero, and L on
    those rows and columns alone."""
    size = len(lower.start) - 1
    slot, is_entered = np.full(size, -1), np.zeros(size, dtype=np.bool_)
    is_entered[entered] = True
    start, column = np.zeros(size + 1, np.uint32), np.empty(len(lower.column), np.uint32)
    weight, slots, count = np.empty(len(lower.column)), 0, 0
    for row in range(size):
        for k in range(lower.start[row], lower.start[row + 1]):
            if slot[lower.column[k]] >= 0:
                column[count], weight[count] = slot[lower.column[k]], lower.weight[k]
                count += 1
        if is_entered[row] or count > start[slots]:
            slot[row], start[slots + 1] = slots, count
            slots += 1
    return np.nonzero(slot >= 0)[0], (start[: slots + 1], column[:count], weight[:count])
