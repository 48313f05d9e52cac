"""The labels that the search may move, as a small problem of their own: the working set."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.problem.curves import Curves
from pima_core.clearing.problem.labels import Family, is_row, is_side_row, labels_of, members
from pima_core.clearing.problem.problem import Ends, Problem
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.active_set import ActiveSet, always_pooled
from pima_core.grid.scenarios import Ramps


class Resting(NamedTuple):
    """The columns outside the pool that could move. Each has one end, at `bus`."""

    columns: Indices
    bus: Indices
    lowest: Vector
    """With `highest`, the prices at that bus between which it stays, at the forecast."""
    highest: Vector


@dataclass(frozen=True, eq=False)
class Pool:
    """`active.positions` play no part here."""

    problem: Problem
    active: ActiveSet
    branch_weights: sparse.csr_array
    """Of the pool's flow rows, in order."""
    shift_factors: Matrix
    """Of those rows: level per MW injected, shaped (rows, buses)."""

    @classmethod
    def of(cls, problem: Problem, active: ActiveSet) -> "Pool":
        """Adds the labels that every pool needs."""
        active = active.joined_by(problem, always_pooled(problem))
        weights = problem.rows.branch_weights(members(active.pool, Family.LIMIT)[1])
        return cls(problem, active, weights, problem.network.shift_factors(weights))

    def joined_by(self, labels: Indices) -> "Pool":
        """A larger pool, in which the present labels keep their places; itself if none is new."""
        problem, active = self.problem, self.active.joined_by(self.problem, labels)
        if len(active.pool) == len(self.labels):
            return self
        if not len(ids := members(active.pool[len(self.labels) :], Family.LIMIT)[1]):
            return Pool(problem, active, self.branch_weights, self.shift_factors)
        added = problem.rows.branch_weights(ids)
        weights = sparse.csr_array(sparse.vstack([self.branch_weights, added], format="csr"))
        factors = np.vstack([self.shift_factors, problem.network.shift_factors(added)])
        return Pool(problem, active, weights, factors)

    @property
    def labels(self) -> Indices:
        return self.active.pool

    @cached_property
    def is_row(self) -> Mask:
        return is_row(self.labels)

    @cached_property
    def rows(self) -> Indices:
        """The places of the flow rows and then of the side rows."""
        side = np.flatnonzero(is_side_row(self.labels))
        return np.concatenate([members(self.labels, Family.LIMIT)[0], side])

    @cached_property
    def network_factors(self) -> Matrix:
        """Level per MW injected, of the balances and the flow rows."""
        problem, island = self.problem, self.problem.network.island
        own = island[members(self.labels, Family.BALANCE)[1]]
        return np.vstack([(island == own[:, None]) * problem.delivery, self.shift_factors])

    @cached_property
    def curves(self) -> Curves:
        return self.problem.curves(self.labels)

    @cached_property
    def ends(self) -> Ends:
        return self.problem.ends(self.labels)

    @cached_property
    def resting_levels(self) -> Vector:
        """Per column of the problem; zero in the pool."""
        return self.active.resting_levels(self.problem)

    @cached_property
    def is_outside(self) -> Mask:
        """Per column of the problem."""
        outside = np.ones(len(self.problem.columns), dtype=bool)
        outside[self.problem.columns.places(self.labels[~self.is_row])] = False
        return outside

    @cached_property
    def resting(self) -> Resting:
        """A bus whose load a scenario sets may have some to shed, whatever its forecast."""
        problem, stairs = self.problem, self.problem.column_stairs
        ends, cap_moves = problem.columns.ends, problem.columns.curves.upper.moves
        columns = np.flatnonzero(self.is_outside & ((stairs.floor < stairs.ceiling) | cap_moves))
        stairs = stairs[columns]
        lowest, highest = stairs.content_between(self.resting_levels[columns])
        highest = np.where(cap_moves[columns], stairs.prices[:, 0], highest)
        draws = ends.source[columns] < len(problem.grid.buses)
        bus = np.where(draws, ends.source[columns], ends.sink[columns])
        return Resting(
            columns, bus, np.where(draws, -highest, lowest), np.where(draws, -lowest, highest)
        )

    @cached_property
    def fixed_injection_mw(self) -> Vector:
        """Per bus, all but the pool's columns and the demand that scenarios move."""
        problem = self.problem
        supply = problem.columns.ends.injections(self.resting_levels, len(problem.grid.buses))
        return supply - problem.demand.constant

    @cached_property
    def side_weights(self) -> tuple[sparse.csr_array, Vector]:
        """The pool's side rows over its places, and what the columns outside add to each."""
        problem, side = self.problem, self.labels[is_side_row(self.labels)]
        if not len(side):
            return sparse.csr_array((0, len(self.labels))), np.empty(0)
        weights = problem.side_rows.weights[problem.side_rows.places(side)]
        places = np.flatnonzero(~self.is_row)
        entries = np.ones(len(places)), (problem.columns.places(self.labels[places]), places)
        pooling = sparse.csr_array(entries, (len(problem.columns), len(self.labels)))
        return sparse.csr_array(weights @ pooling), weights @ self.resting_levels

    def out_of_reach(self, ramps: Ramps | None) -> Indices:
        """The resting generators that some scenario's ramp keeps from their level."""
        if ramps is None:
            return np.empty(0, dtype=np.int64)
        units = self.resting.columns[self.resting.columns < len(ramps.reach_mw)]
        far = np.abs(ramps.from_mw[:, units] - self.resting_levels[units]) > ramps.reach_mw[units]
        return labels_of(Family.UNIT, units[far.any(axis=0)])

    @cached_property
    def unpooled_limits_mw(self) -> tuple[Vector, Vector, Indices]:
        """Each branch's limits, huge where it is pooled or a scenario rates it; and those rated."""
        limits, count = self.problem.flow_limits, len(self.problem.grid.branches)
        lower, upper = (each.constant[:count].copy() for each in limits.intact)
        ids = members(self.labels, Family.LIMIT)[1]
        apart = np.concatenate([ids[ids < count], limits.rated])
        lower[apart], upper[apart] = -HUGE, HUGE
        return lower, upper, np.setdiff1d(limits.rated, ids)
