"""The monitored constraints of a grid, each a weighted sum of branch flows between two limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.model import Grid
from pima_core.grid.network import Network
from pima_core.grid.outages import Outages, Pairs
from pima_core.grid.rules import Rules


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows are numbered: the branches, the interfaces, then each branch after each outage.

    The numbers do not depend on what is in service, so they hold from one hour to the next.
    """

    grid: Grid
    rules: Rules

    @cached_property
    def network(self) -> Network:
        return Network.of(self.grid)

    @cached_property
    def outages(self) -> Outages:
        return Outages.of(self.network, self.rules.contingencies)

    @property
    def skipped(self) -> Indices:
        """The contingencies that would split the grid, and are left out."""
        asked = np.unique(np.array(self.rules.contingencies, dtype=np.int64))
        return asked[self.network.bridges[asked]]

    @property
    def intact(self) -> int:
        """The number of rows with no outage."""
        return len(self.grid.branches) + len(self.grid.interfaces)

    @cached_property
    def intact_limits_mw(self) -> tuple[Vector, Vector]:
        """Lower and upper limits of the rows with no outage; angle limits become flow limits."""
        branches, live, interfaces = (
            self.grid.branches,
            self.grid.live_branches,
            self.grid.interfaces,
        )
        angles = np.array([branches.min_angle_rad, branches.max_angle_rad])
        by_angle = np.sort((angles - branches.shift_rad) / branches.working_reactance, axis=0)
        lower = np.where(live, np.maximum(-branches.limit_mw, by_angle[0]), -np.inf)
        upper = np.where(live, np.minimum(branches.limit_mw, by_angle[1]), np.inf)
        return (
            np.r_[lower, [interface.min_mw for interface in interfaces]],
            np.r_[upper, [interface.max_mw for interface in interfaces]],
        )

    @cached_property
    def emergency_mw(self) -> Vector:
        """Each branch's limit after an outage."""
        return np.where(
            self.grid.live_branches, self.rules.emergency_mw(self.grid.branches), np.inf
        )

    @cached_property
    def intact_weights(self) -> sparse.csr_array:
        """Shaped (rows with no outage, branches)."""
        count, interfaces = len(self.grid.branches), self.grid.interfaces
        sizes = [len(interface.branches) for interface in interfaces]
        weights = np.concatenate([np.ones(count), *(each.weights for each in interfaces)])
        branches = np.concatenate([np.arange(count), *(each.branches for each in interfaces)])
        starts = np.r_[np.arange(count + 1), count + np.cumsum(sizes, dtype=np.int64)]
        return sparse.csr_array((weights, branches.astype(np.int64), starts), (self.intact, count))

    def pair_ids(self, pairs: Pairs) -> Indices:
        """The numbers of the rows after an outage."""
        return self.intact + pairs.lost * len(self.grid.branches) + pairs.branch

    def split(self, ids: Indices) -> tuple[Indices, Indices]:
        """Per row, the row with no outage that it watches, and the lost branch or −1."""
        ids = np.asarray(ids, dtype=np.int64)
        lost, branch = np.divmod(ids - self.intact, max(len(self.grid.branches), 1))
        after = ids >= self.intact
        return np.where(after, branch, ids), np.where(after, lost, -1)

    def limits_mw(self, ids: Indices) -> tuple[Vector, Vector]:
        """Lower and upper limits; infinite after an outage that is not monitored."""
        watched, lost = self.split(ids)
        lower, upper = (limits[watched] for limits in self.intact_limits_mw)
        after = lost >= 0
        monitored = np.isin(lost[after], self.outages.lost)
        upper[after] = np.where(monitored, self.emergency_mw[watched[after]], np.inf)
        lower[after] = -upper[after]
        return lower, upper

    def branch_weights(self, ids: Indices) -> sparse.csr_array:
        """Shaped (rows, branches): row flow = weights · branch flows."""
        watched, lost = self.split(ids)
        weights = self.intact_weights[watched]
        after = np.flatnonzero(np.isin(lost, self.outages.lost))
        if len(after):
            distinct, which = np.unique(lost[after], return_inverse=True)
            moved = self.outages.factors(distinct)[which, watched[after]]
            weights = weights + sparse.csr_array((moved, (after, lost[after])), weights.shape)
        return weights

    def shift_factors(self, ids: Indices) -> Matrix:
        """Shaped (rows, buses): row flow = shift factors · injection + `offset_mw`."""
        return self.network.shift_factors(self.branch_weights(ids))

    def offset_mw(self, ids: Indices) -> Vector:
        """The flow that phase shifters drive through each row."""
        return np.asarray(self.branch_weights(ids) @ self.network.shifter_flow_mw)

    def names(self, ids: Indices) -> list[str]:
        """What tables and pages call each row."""
        branches, interfaces = self.grid.branches.names, self.grid.interfaces
        return [
            f"interface {interfaces[watched - len(branches)].name}"
            if watched >= len(branches)
            else f"branch {branches[watched]}" + (f" after loss of {branches[lost]}" * (lost >= 0))
            for watched, lost in zip(*(part.tolist() for part in self.split(ids)), strict=True)
        ]

    def worst(self, ids: Indices, excess_mw: Vector, most: int, each: int = 1) -> Indices:
        """The `most` rows that are furthest past their limits, and at most `each` of one branch.

        An overloaded branch is overloaded after nearly every outage, and mending its worst few
        mends the rest. Every branch's worst row comes before any branch's second.
        """
        watched = self.split(ids)[0]
        order = np.lexsort((-excess_mw, watched))
        rank = np.arange(len(order)) - np.searchsorted(watched[order], watched[order])
        order, rank = order[rank < each], rank[rank < each]
        return np.asarray(ids[order[np.lexsort((-excess_mw[order], rank))[:most]]])

    def screen(self, flows: Matrix, margin_mw: float) -> Pairs:
        """The rows after an outage that no bound proves more than `margin_mw` from their limit."""
        derated = (self.emergency_mw < self.grid.branches.limit_mw).astype(np.float64)
        return self.outages.screen(flows, self.emergency_mw - margin_mw, derated)

    def violated(
        self, flows: Matrix, tolerance_mw: float = 1e-4
    ) -> tuple[Indices, Indices, Vector]:
        """Case, row and row flow of each overload, from branch flows shaped (cases, branches)."""
        lower, upper = self.intact_limits_mw
        pairs = self.screen(flows, -tolerance_mw)
        ids = np.r_[np.arange(self.intact), self.pair_ids(pairs)]
        emergency = self.emergency_mw[pairs.branch]
        lower, upper = np.r_[lower, -emergency], np.r_[upper, emergency]
        found = []
        for case, flow in enumerate(flows):
            after = flow[pairs.branch] + pairs.factor * flow[pairs.lost]
            level = np.r_[self.intact_weights @ flow, after]
            over = (level > upper + tolerance_mw) | (level < lower - tolerance_mw)
            found.append((np.full(over.sum(), case), ids[over], level[over]))
        cases, rows, levels = (np.concatenate(part) for part in zip(*found, strict=True))
        return cases, rows, levels
