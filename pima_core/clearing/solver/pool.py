"""The labels that the search may move, as a small problem of their own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.problem.labels import Family, members, split
from pima_core.clearing.problem.problem import Ends, Problem
from pima_core.clearing.problem.stairs import Stairs
from pima_core.clearing.solver.active_set import ActiveSet, always_pooled
from pima_core.grid.scenarios import ColumnMap


@dataclass(frozen=True, eq=False)
class Pool:
    """For one set of scenario columns. `active.positions` play no part here."""

    problem: Problem
    columns: ColumnMap
    active: ActiveSet
    shift_factors: Matrix
    """Level per MW injected, shaped (rows of the pool, buses)."""

    @classmethod
    def of(cls, problem: Problem, columns: ColumnMap, active: ActiveSet) -> "Pool":
        """Adds the labels that every pool needs."""
        limited = np.flatnonzero((columns.available_column >= 0) & problem.grid.live_generators)
        active = active.joined_by(problem, always_pooled(problem, limited))
        return cls(problem, columns, active, _shift_factors(problem, active.pool))

    def joined_by(self, labels: Indices) -> "Pool":
        """A larger pool, in which the present labels keep their places."""
        active = self.active.joined_by(self.problem, labels)
        added = _shift_factors(self.problem, active.pool[len(self.labels) :])
        return Pool(self.problem, self.columns, active, np.vstack([self.shift_factors, added]))

    @property
    def labels(self) -> Indices:
        return self.active.pool

    @cached_property
    def is_row(self) -> Mask:
        return split(self.labels)[0] >= Family.BALANCE

    @cached_property
    def load_mw(self) -> Vector:
        """The forecast, from which scenarios are reckoned."""
        return np.asarray(self.columns.load_mw(self.columns.forecast[None])[0])

    @cached_property
    def stairs(self) -> Stairs:
        return self.problem.stairs(self.labels, self.load_mw)

    @cached_property
    def ends(self) -> Ends:
        return self.problem.ends(self.labels)

    @cached_property
    def resting_mw(self) -> Vector:
        """Per unit; zero in the pool."""
        return self.active.resting_mw(self.problem)

    @cached_property
    def fixed_injection_mw(self) -> Vector:
        """Per bus, all but the pool's columns and the loads that scenarios give."""
        supply = self.problem.unit_injections @ self.resting_mw
        return np.asarray(supply - self.problem.firm_demand_mw - self.columns.fixed_load_mw)

    @cached_property
    def branch_weights(self) -> sparse.csr_array:
        """Of the pool's monitored rows, in order."""
        return self.problem.rows.branch_weights(members(self.labels, Family.LIMIT)[1])

    @cached_property
    def moved(self) -> tuple[Indices, Vector, sparse.csr_array]:
        """The labels whose ceiling a scenario sets, to a constant + weights · its values."""
        columns, generators = self.columns, self.problem.grid.generators
        places, units = members(self.labels, Family.UNIT)
        live = np.flatnonzero(units < len(generators))
        live = live[self.problem.live_units[units[live]]]
        limited = live[columns.available_column[units[live]] >= 0]
        entries = np.ones(len(limited)), columns.available_column[units[limited]]
        picking = sparse.csr_array(
            (*entries, np.arange(len(limited) + 1)), (len(limited), columns.spread.shape[1])
        )
        shed_places, buses = members(self.labels, Family.SHED)
        given = np.diff(columns.spread.indptr)[buses] > 0
        return (
            np.r_[places[limited], shed_places[given]],
            np.r_[np.zeros(len(limited)), columns.fixed_load_mw[buses[given]]],
            sparse.csr_array(sparse.vstack([picking, columns.spread[buses[given]]], format="csr")),
        )


def _shift_factors(problem: Problem, labels: Indices) -> Matrix:
    rows = labels[split(labels)[0] >= Family.BALANCE]
    island = problem.network.island
    factors = np.empty((len(rows), len(island)))
    places, references = members(rows, Family.BALANCE)
    factors[places] = island == island[references][:, None]
    places, limits = members(rows, Family.LIMIT)
    factors[places] = problem.rows.shift_factors(limits)
    return factors
