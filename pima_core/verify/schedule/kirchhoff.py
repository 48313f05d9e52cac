"""The checker's own power flow."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pima_core.arrays import Matrix, Vector
from pima_core.grid.model import Grid


def topology(grid: Grid) -> tuple[bytes, ...]:
    """Equal for hours that have the same power flow."""
    branches = grid.branches
    arrays = (grid.buses.in_service, grid.live_branches, branches.from_bus, branches.to_bus)
    return tuple(array.tobytes() for array in (*arrays, branches.reactance_rad_per_mw))


class Kirchhoff:
    """Both of Kirchhoff's laws, with every flow and angle an unknown."""

    def __init__(self, grid: Grid) -> None:
        branches, self.live = grid.branches, grid.live_branches
        count, buses = len(branches), len(grid.buses)
        ends = np.tile(np.arange(count), 2), np.r_[branches.from_bus, branches.to_bus]
        signs = np.r_[1.0 * self.live, -1.0 * self.live]
        self.leaving = sparse.csr_array((signs, ends), shape=(count, buses))
        self.leaving.eliminate_zeros()
        self.island = connected_components(abs(self.leaving).T @ abs(self.leaving))[1]
        self.free = np.setdiff1d(np.arange(buses), np.unique(self.island, return_index=True)[1])
        drop = sparse.diags_array(np.where(self.live, -branches.working_reactance, 1.0))
        across = self.leaving[:, self.free]
        if count:
            self.factor = splu(sparse.block_array([[drop, across], [across.T, None]], format="csc"))

    def flows(self, injection_mw: Matrix, shift_rad: Matrix) -> Matrix:
        """One row for each case."""
        count = len(self.live)
        sides = np.hstack([shift_rad * self.live, injection_mw[:, self.free]])
        return np.asarray(self.factor.solve(sides.T)[:count].T) if count else sides

    def sensitivities(self, weights: Vector) -> Vector:
        """Per bus, the rise in weights · flows for a MW sent from it to its island's first bus."""
        count, rise = len(self.live), np.zeros(len(self.island))
        if count:
            sides = np.r_[weights, np.zeros(len(self.free))]
            rise[self.free] = self.factor.solve(sides, "T")[count:]
        return rise
