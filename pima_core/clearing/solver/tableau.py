"""The KKT conditions of a pool, solved once for one active set: the basis.

With x for the columns' levels, y for the rows' prices and A for the weights between them,

    columns' prices = −curvature · x − Aᵀ y        rows' levels = A x + offset

Each label has one quantity given by its position and one solved for. Exchanging the two for the
labels that the basis frees or binds (a principal pivot transform) leaves

    solved = base + effects · (change in what is given)

so a scenario pays only for how far it is from the basis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.arrays import Staircases, Tableau
from pima_core.clearing.kernel.reduced import RUN
from pima_core.clearing.kernel.simd import LANES, aligned
from pima_core.clearing.problem.labels import Family, Positions, members
from pima_core.clearing.problem.stairs import HUGE, WIDEST_MW
from pima_core.clearing.problem.ties import Nudges, nudges
from pima_core.clearing.solver.active_set import FREE
from pima_core.clearing.solver.pool import Pool
from pima_core.grid.scenarios import Scenarios

_LARGEST_EFFECT = 1e11
"""Past this a basis is as good as singular: rounding would pass the certificate's tolerance."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """All of a pool's KKT conditions that no basis changes."""

    pool: Pool

    @cached_property
    def tau(self) -> int:
        """The number of labels, rounded up to whole lanes."""
        return -(-len(self.pool.labels) // LANES) * LANES

    @cached_property
    def width(self) -> int:
        return (self.tau // RUN + 1) * RUN

    def padded(self, by_label: np.ndarray, padding: float = 0.0) -> Matrix:
        """From (labels, …) to (…, width). The padding is free columns that nothing moves."""
        table = aligned(*by_label.shape[1:], self.width)
        table[..., : len(by_label)], table[..., len(by_label) :] = by_label.T, padding
        return table

    @cached_property
    def _nudges(self) -> Nudges:
        return nudges(self.pool.problem, self.pool.labels, self.pool.curves)

    @cached_property
    def staircases(self) -> Staircases:
        curves = self.pool.curves
        segments, levels = self.padded(curves.segments, 1.0), self.padded(curves.levels, HUGE)
        levels[0] = -HUGE
        return Staircases(
            depth=segments[: self.tau].reshape(-1, LANES).max(axis=1).astype(np.int64),
            segments=segments,
            first_upper=self.padded(curves.first_upper),
            levels=levels,
            prices=self.padded(curves.prices),
            shift_per_mwh=self.padded(curves.shift_per_mwh),
            level_nudges=self.padded(self._nudges.levels),
            price_nudges=self.padded(self._nudges.prices),
        )

    @cached_property
    def _rows(self) -> Indices:
        """The places of the balances, the flow rows and the side rows."""
        return np.concatenate([members(self.pool.labels, Family.BALANCE)[0], self.pool.rows])

    @cached_property
    def _coupling(self) -> Matrix:
        """A, shaped (rows, labels)."""
        return np.vstack(
            [self.pool.ends.worth(self.pool.network_factors), self.pool.side_weights[0].toarray()]
        )

    @cached_property
    def _offset(self) -> Vector:
        """The rows' levels with every pooled column and every scenario value at zero."""
        pool, network = self.pool, self.pool.problem.network
        own = network.island[members(pool.labels, Family.BALANCE)[1]]
        shifted = pool.branch_weights @ network.shifter_flow_mw
        offset = np.concatenate([-pool.problem.island_credit_mw[own], shifted])
        return np.concatenate(
            [self.pool.network_factors @ pool.fixed_injection_mw + offset, pool.side_weights[1]]
        )

    @cached_property
    def _loads(self) -> tuple[Indices, Matrix, Matrix]:
        """The load columns; from them to gathered loads; and from those to the rows' levels."""
        problem = self.pool.problem
        columns = np.unique(problem.demand.column)
        spread = problem.demand.matrix(len(problem.forecast))
        per_mw = -(spread.T @ self.pool.network_factors.T)[columns]
        if len(columns) > len(self.pool.network_factors):
            return (
                columns,
                np.ascontiguousarray(per_mw),
                np.eye(len(self.pool.network_factors), len(self._rows)),
            )
        levels = np.zeros((len(columns), len(self._rows)))
        levels[:, : len(self.pool.network_factors)] = per_mw
        return columns, np.eye(len(columns)), levels

    @property
    def gathered_loads(self) -> int:
        return len(self._loads[2])

    def tableau(self, positions: Positions, typical: Scenarios) -> Tableau | None:
        """Solved for one scenario, near which it is quickest. None if the basis is singular."""
        pool, count, rows = self.pool, len(self.pool.labels), self._rows
        basis = np.minimum(positions, 2 * pool.curves.segments).astype(np.int64)
        basis = self._within_limits(basis, typical.values[0])
        free, values = basis % 2 == 1, typical.values[0]
        given, given_nudge, curvature = self._given(basis, typical)
        load_columns, gathering, load_levels = self._loads

        # The last two rows are worked on with the others, and become `base` and `nudged_by`.
        effects = aligned(self.tau + 1 + len(load_levels) + 2, self.width)
        effects[:count, rows], effects[rows, :count] = self._coupling.T, -self._coupling
        effects[np.arange(count), np.arange(count)] = -curvature
        effects[self.tau + 1 : -2, rows] = load_levels
        effects[-2, rows] = self._offset + values[load_columns] @ gathering @ load_levels
        is_exchanged = free != pool.is_row
        givens = np.array([given, given_nudge])
        effects[-2:] += np.where(is_exchanged, 0.0, givens) @ effects[:count]
        effects[-2:, :count] -= np.where(is_exchanged, givens, 0.0)
        if not _exchange(effects, np.flatnonzero(is_exchanged)):
            return None

        order = np.argsort(free[rows], kind="stable")
        by_rows = np.ones(len(effects), dtype=bool)
        by_rows[:count] = ~pool.is_row & ~free
        coupling = aligned(len(effects), -(-len(rows) // RUN) * RUN)
        coupling[:count, : len(rows)] = self._coupling[order].T * by_rows[:count, None]
        coupling[self.tau + 1 : -2, : len(rows)] = load_levels[:, order]
        return Tableau(
            basis=self.padded(basis, FREE),
            basis_free=self.padded(free, 1.0),
            given=self.padded(given),
            given_nudge=self.padded(given_nudge),
            base=effects[-2],
            nudged_by=effects[-1],
            effects=effects,
            by_rows=by_rows,
            coupling=coupling,
            curvature=self.padded(curvature),
            rows=rows[order],
            binding_rows=int((~free[rows]).sum()),
            load_columns=load_columns,
            gathering=gathering,
            values=values.copy(),
        )

    def _within_limits(self, basis: Indices, values: Vector) -> Indices:
        """A row cannot be at or past a limit that it lacks, as after its branch has gone out."""
        curves = self.pool.curves
        slack = 2 * curves.first_upper - 1
        limit = np.where(basis < slack, curves.lower.at(values), curves.upper.at(values))
        at_an_end = (basis == 0) | (basis == 2 * curves.segments)
        return np.where(self.pool.is_row & (at_an_end | (np.abs(limit) >= HUGE / 2)), slack, basis)

    def _given(self, basis: Indices, typical: Scenarios) -> tuple[Vector, Vector, Vector]:
        """What the basis gives each label, the nudge to that, and the labels' curvature."""
        pool, curves, values = self.pool, self.pool.curves, typical.values[0]
        lower, upper = curves.lower.at(values), curves.upper.at(values)
        if (ramps := typical.ramps) is not None:
            places, units = members(pool.labels, Family.UNIT)
            places, units = (each[units < len(ramps.reach_mw)] for each in (places, units))
            (lower[places],), (upper[places],) = ramps.of(units).narrowed(
                lower[places], upper[places]
            )
        widest = np.where(pool.is_row, HUGE, WIDEST_MW)
        stairs = curves.stairs(values, (np.maximum(lower, -widest), np.minimum(upper, widest)))
        each, corner, free = np.arange(len(basis)), basis // 2, basis % 2 == 1
        segment = np.minimum(corner, stairs.prices.shape[1] - 1)
        given, nudge = (
            np.where(free, table.prices[each, segment], table.levels[each, corner])
            for table in (stairs, self._nudges)
        )
        return given, nudge, stairs.curvature


def _exchange(effects: Matrix, exchanged: Indices) -> bool:
    """A block Gauss-Jordan step, in place; False if its block is singular."""
    if not len(exchanged):
        return True
    own = effects[exchanged]
    factor, order, singular = lapack.dgetrf(own[:, exchanged].T)
    if singular:
        return False
    cause = -effects[:, exchanged]
    cause[exchanged] = np.eye(len(exchanged))
    response = lapack.dgetrs(factor, order, cause.T)[0].T
    if not np.abs(response[exchanged]).max() < _LARGEST_EFFECT:
        return False
    effects[exchanged] = 0.0
    effects += response @ own
    effects[:, exchanged] = response
    return True
