"""Where to draw each bus."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import spsolve

from pima_core.arrays import Indices, Mask, Matrix
from pima_core.grid.model import Grid

_PIVOTS = 100
_SWEEPS = 60


@dataclass(frozen=True, eq=False)
class Layout:
    """Points shaped (buses, 2), and a sentence that says where they come from."""

    points: Matrix
    geographic: bool
    """Whether the points are longitudes and latitudes."""
    note: str

    @classmethod
    def of(cls, grid: Grid) -> "Layout":
        """The grid's coordinates if at least half of its buses have them; else computed ones."""
        links, given = _links(grid), grid.buses.coordinates
        given = np.full((1, 2), np.nan) if given is None else given
        known = np.asarray(np.isfinite(given).all(axis=1))
        if known.mean() < 0.5 or not np.ptp(given[known], axis=0).any():
            note = "The layout is computed from how the buses are connected; it is not geography."
            return cls(_by_stress(links), False, note)
        note = "Buses are at their coordinates."
        if not known.all():
            given = _between_neighbours(links, given, known)
            note += f" Those that have none ({(~known).sum():,}) are drawn among their neighbours."
        return cls(given, bool((np.abs(given) <= [360, 89]).all()), note)


def _links(grid: Grid) -> sparse.csr_array:
    """Hops between buses. Islands are chained together, so that they are drawn side by side."""
    count = len(grid.buses)
    start = np.r_[grid.branches.from_bus, [line.from_bus for line in grid.dc_lines]].astype(int)
    end = np.r_[grid.branches.to_bus, [line.to_bus for line in grid.dc_lines]].astype(int)
    joined = sparse.csr_array((np.ones(len(start)), (start, end)), (count, count))
    first = np.unique(connected_components(joined, directed=False)[1], return_index=True)[1]
    chain = sparse.csr_array((np.ones(len(first) - 1), (first[:-1], first[1:])), (count, count))
    return sparse.csr_array((joined + joined.T).sign() + 2 * (chain + chain.T))


def _between_neighbours(links: sparse.csr_array, given: Matrix, known: Mask) -> Matrix:
    """Each bus without coordinates goes to the mean of its neighbours."""
    laplacian = sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)[~known]
    points = given.copy()
    points[~known] = spsolve(laplacian[:, ~known].tocsc(), -laplacian[:, known] @ given[known])
    return points


def _by_stress(links: sparse.csr_array) -> Matrix:
    """Distances on the page follow hops: to each neighbour, and to a few far-flung pivot buses."""
    count = links.shape[0]
    pivots, hops = _pivots(links)
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    principal = np.linalg.svd(centred, full_matrices=False)
    points = np.random.default_rng(0).normal(0.0, 0.05, (count, 2))
    if count < 2:
        return points
    start = principal.Vh[:2].T * np.sqrt(principal.S[:2])
    points += start * hops.max() / np.ptp(start)

    near = links.tocoo()
    bus = np.r_[near.row, np.tile(np.arange(count), len(pivots))]
    other = np.r_[near.col, np.repeat(pivots, count)]
    wanted = np.r_[near.data, hops.ravel()]
    # A pivot stands for the buses around it.
    weight = np.r_[np.ones(near.nnz), np.full(hops.size, np.sqrt(count / len(pivots)))]
    weight = np.where(wanted > 0, weight / np.maximum(wanted, 1.0) ** 2, 0.0)
    pulls = sparse.csr_array((weight, (bus, np.arange(len(bus)))))
    place, total = points[:, 0] + 1j * points[:, 1], pulls.sum(axis=1)
    for _ in range(_SWEEPS):
        apart = place[bus] - place[other]
        target = place[other] + apart * (wanted / np.maximum(np.abs(apart), 1e-9))
        place = 0.2 * place + 0.8 * (pulls @ target) / total
    return np.column_stack([place.real, place.imag])


def _pivots(links: sparse.csr_array) -> tuple[Indices, Matrix]:
    """Each pivot is the bus farthest from those before it. Hops are shaped (pivots, buses)."""
    pivots, hops, nearest = [], [], np.full(links.shape[0], np.inf)
    for _ in range(min(_PIVOTS, links.shape[0])):
        pivots.append(int(nearest.argmax()))
        hops.append(dijkstra(links, indices=pivots[-1]))
        nearest = np.minimum(nearest, hops[-1])
    return np.array(pivots), np.array(hops)
