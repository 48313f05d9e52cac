"""The DC power flow: islands, one sparse factor, and the flows and shift factors it gives."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import SuperLU, splu

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid

# Below this reactance, in rad/MW, dividing an angle difference by it would lose the flow to
# rounding, so the flow becomes an unknown of its own.
STIFF_REACTANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Network:
    """Solves for the angles of all buses but the references, and the flows of stiff branches.

    With those unknowns in u, and one more place at the end that holds zero,
    flow = gain · (u[plus] − u[minus]) + the flow that phase shifters drive by themselves.
    """

    island: Indices
    """Per bus; −1 out of service."""
    reference: Indices
    """Per island, its reference bus."""
    place: Indices
    """Per bus, where its angle is in u."""
    plus: Indices
    minus: Indices
    gain: Vector
    susceptance: Vector
    """MW per radian; 0 for a branch that is stiff or out of service."""
    shift_rad: Vector
    factor: SuperLU
    links: Indices
    """Branch, from bus and to bus of each branch in service, shaped (3, branches in service)."""

    @staticmethod
    def of(grid: Grid) -> "Network":
        """The grid's network. Recent ones are kept, since a day's intervals share a few."""
        branches, buses = grid.branches, grid.buses
        arrays = (
            *(buses.in_service, buses.is_reference, grid.live_branches, branches.from_bus),
            *(branches.to_bus, branches.reactance_rad_per_mw, branches.shift_rad),
        )
        return _factorise(_Topology(tuple(array.tobytes() for array in arrays), grid))

    @property
    def size(self) -> int:
        """The number of unknowns, which is also the place that holds zero."""
        return int(self.factor.shape[0])

    def flows(self, injection_mw: Matrix) -> Matrix:
        """(cases, buses) → (cases, branches). Each reference bus takes up any imbalance."""
        unknowns = self._solve(self._at_buses.T @ injection_mw.T)
        return np.asarray((self._to_flows @ unknowns).T + self.shifter_flow_mw)

    def shift_factors(self, weights: sparse.csr_array) -> Matrix:
        """MW on each weighted sum of branches per MW sent from a bus to its reference."""
        unknowns = self._solve((weights @ self._to_flows).T.toarray())
        return np.ascontiguousarray((self._at_buses @ unknowns).T)

    def loop_flows(self, shift_rad: Matrix) -> Matrix:
        """The flows that phase shifts drive with no injection; both shaped (cases, branches)."""
        unknowns = self._solve(self._to_flows.T @ shift_rad.T)
        return np.asarray((self._to_flows @ unknowns).T - self.susceptance * shift_rad)

    @cached_property
    def shifter_flow_mw(self) -> Vector:
        """The flows that the grid's own phase shifters drive."""
        return np.asarray(self.loop_flows(self.shift_rad[None])[0])

    @cached_property
    def bridges(self) -> Mask:
        """The branches whose loss would split an island.

        Every branch gets a random 63-bit mark. The exclusive-or of the marks at all buses of a
        subtree is that of the branches leaving it, and equals one mark only if one branch leaves.
        """
        branch, start, end = self.links
        root = len(self.island)
        marks = np.random.default_rng(0).integers(1, 2**63, len(branch))
        leaving = np.zeros(root + 1, dtype=np.int64)
        np.bitwise_xor.at(leaving, np.r_[start, end], np.r_[marks, marks])
        rooted = _graph(
            np.r_[start, self.reference], np.r_[end, np.full_like(self.reference, root)], root + 1
        )
        order, parent = breadth_first_order(rooted, root, directed=False)
        for bus in order[:0:-1]:
            leaving[parent[bus]] ^= leaving[bus]
        bridges = np.zeros(len(self.gain), dtype=bool)
        bridges[branch] = np.isin(marks, leaving)
        return bridges

    @cached_property
    def _at_buses(self) -> sparse.csr_array:
        return _picking(self.place, self.size)

    @cached_property
    def _to_flows(self) -> sparse.csr_array:
        places = np.column_stack([self.plus, self.minus])
        inside = (places < self.size) & (self.gain != 0)[:, None]
        starts = np.concatenate([[0], np.cumsum(inside.sum(axis=1))])
        entries = np.outer(self.gain, [1.0, -1.0])[inside], places[inside], starts
        return sparse.csr_array(entries, shape=(len(places), self.size))

    def _solve(self, right_sides: Matrix) -> Matrix:
        # SuperLU is quickest on a few columns at a time, which stay in cache.
        solved = np.empty(right_sides.shape)
        for start in range(0, right_sides.shape[1], 16):
            solved[:, start : start + 16] = self.factor.solve(right_sides[:, start : start + 16])
        return solved


@dataclass(frozen=True)
class _Topology:
    key: tuple[bytes, ...]
    grid: Grid = field(compare=False)


@lru_cache(maxsize=8)
def _factorise(topology: _Topology) -> Network:
    grid = topology.grid
    branches, live = grid.branches, grid.live_branches
    start, end = branches.from_bus, branches.to_bus
    island, reference = _islands(grid)

    has_angle = island >= 0
    has_angle[reference] = False
    reactance = branches.working_reactance
    stiff = live & (np.abs(reactance) < STIFF_REACTANCE)
    angles, flows = int(has_angle.sum()), int(stiff.sum())
    size = angles + flows + 1  # one idle unknown, so that a grid of lone buses has a factor too
    place = np.where(has_angle, np.cumsum(has_angle) - 1, size)
    own = np.where(stiff, angles + np.cumsum(stiff) - 1, size)
    susceptance = np.where(live & ~stiff, 1.0 / reactance, 0.0)

    # Each branch adds its susceptance between its ends; a stiff one, its flow to their balances.
    plus, minus, one = place[start], place[end], stiff * 1.0
    stamps = (
        (plus, plus, susceptance),
        (minus, minus, susceptance),
        *((a, b, -susceptance) for a, b in ((plus, minus), (minus, plus))),
        *((a, b, one) for a, b in ((plus, own), (own, plus))),
        *((a, b, -one) for a, b in ((minus, own), (own, minus))),
        (own, own, -reactance * stiff),
        ([size - 1], [size - 1], [1.0]),
    )
    rows, columns, values = (np.concatenate(part) for part in zip(*stamps, strict=True))
    inside = (rows < size) & (columns < size) & (values != 0)
    matrix = sparse.csc_array((values[inside], (rows[inside], columns[inside])), (size, size))
    return Network(
        island=island,
        reference=reference,
        place=place,
        plus=np.where(stiff, own, plus),
        minus=np.where(stiff, size, minus),
        gain=np.where(stiff, 1.0, susceptance),
        susceptance=susceptance,
        shift_rad=np.where(live, branches.shift_rad, 0.0),
        factor=_checked_factor(matrix, angles, grid.name),
        links=np.array([np.flatnonzero(live), start[live], end[live]]),
    )


def _checked_factor(matrix: sparse.csc_array, angles: int, name: str) -> SuperLU:
    """Negative reactances make the matrix indefinite, so pivot, and test the factor once."""
    injection = np.zeros(matrix.shape[0])
    injection[:angles] = np.random.default_rng(0).uniform(-100.0, 100.0, angles)
    try:
        factor = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
    except RuntimeError:
        pass
    else:
        solved = factor.solve(injection)
        if np.abs(matrix @ solved - injection).max() < 1e-5 and np.abs(solved).max() < 1e10:
            return factor
    raise InputError(
        f"{name}: the branch reactances do not settle the power flow. Look for negative "
        "reactances that cancel the others around a loop, or for extreme values."
    )


def _islands(grid: Grid) -> tuple[Indices, Indices]:
    buses, branches, live = grid.buses, grid.branches, grid.live_branches
    graph = _graph(branches.from_bus[live], branches.to_bus[live], len(buses))
    component = connected_components(graph, directed=False)[1]
    island = np.full(len(buses), -1)
    island[buses.in_service] = np.unique(component[buses.in_service], return_inverse=True)[1]
    preferred = np.argsort(~buses.is_reference, kind="stable")
    preferred = preferred[buses.in_service[preferred]]
    return island, preferred[np.unique(island[preferred], return_index=True)[1]]


def _graph(start: Indices, end: Indices, nodes: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))


def _picking(places: Indices, size: int) -> sparse.csr_array:
    """The matrix whose row i picks u[places[i]], or zero for the place past the end."""
    picked = places < size
    entries = np.ones(picked.sum()), places[picked], np.concatenate([[0], np.cumsum(picked)])
    return sparse.csr_array(entries, shape=(len(places), size))
