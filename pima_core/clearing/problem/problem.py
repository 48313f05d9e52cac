"""The clearing problem as plain data. Every solver and every proof works from this alone.

    minimise    Σ cost of each column at its level x  +  Σ cost of each row at its level

    injection   N = ends · x − demand                         by bus
    balance     Σ delivery · N − Σ credit = 0                 by island
    flow row    level = shift factors (PTDF) · N + offset     by branch, interface and outage
    side row    level = weights · x                           over any columns

`statement` writes a market in this form, and `curves` gives each cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.affine import Affine
from pima_core.clearing.problem.curves import Curves
from pima_core.clearing.problem.flow_limits import FlowLimits
from pima_core.clearing.problem.labels import (
    COLUMN_FAMILIES,
    Family,
    is_row,
    is_side_row,
    labels_of,
    members,
    split,
)
from pima_core.clearing.problem.stairs import HUGE, Stairs
from pima_core.grid.model import Grid
from pima_core.grid.network import Network
from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import ColumnMap, Scenarios

_PASSING_A_LIMIT = 1e3
"""Times the dearest price. A true shadow price passes it only behind shift factors below 0.001."""
_PASSING_A_BALANCE = 16.0
"""Times that again, so that a line takes the blame where one is at fault."""


@dataclass(frozen=True, eq=False)
class Ends:
    """Each column takes its level from `source` and delivers `gain` times it to `sink`.

    The number one past the last bus means nowhere.
    """

    source: Indices
    sink: Indices
    gain: Vector

    def __getitem__(self, places: Indices) -> "Ends":
        return Ends(self.source[places], self.sink[places], self.gain[places])

    def injections(self, level: Vector, buses: int) -> Vector:
        """By bus, of the columns at some levels."""
        delivered = np.bincount(self.sink, self.gain * level, buses + 1)
        return np.asarray(delivered - np.bincount(self.source, level, buses + 1))[:buses]

    def worth(self, by_bus: Matrix) -> Matrix:
        """Of one MW of each column, from what one MW is worth at each bus (the last axis)."""
        padded = np.concatenate([by_bus, np.zeros((*by_bus.shape[:-1], 1))], axis=-1)
        return np.asarray(padded[..., self.sink] * self.gain - padded[..., self.source])

    def matrix(self, buses: int) -> sparse.csr_array:
        """Injection per MW of each column, shaped (buses, columns)."""
        columns = np.tile(np.arange(len(self.gain)), 2)
        weights = np.concatenate([self.gain, -np.ones(len(self.gain))])
        entries = weights, (np.concatenate([self.sink, self.source]), columns)
        return sparse.csr_array(entries, shape=(buses + 1, len(self.gain)))[:buses]


@dataclass(frozen=True, eq=False)
class Columns:
    """Whole families, in the order of `COLUMN_FAMILIES`. One that cannot run is held at zero."""

    labels: Indices
    ends: Ends
    curves: Curves

    @classmethod
    def joined(cls, parts: Sequence["Columns"]) -> "Columns":
        """One family after another."""
        ends = [(part.ends.source, part.ends.sink, part.ends.gain) for part in parts]
        return cls(
            np.concatenate([part.labels for part in parts]),
            Ends(*(np.concatenate(each) for each in zip(*ends, strict=True))),
            Curves.joined([part.curves for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def _counts(self) -> Indices:
        return np.bincount(split(self.labels)[0], minlength=len(Family))

    @cached_property
    def _firsts(self) -> Indices:
        order, firsts = list(COLUMN_FAMILIES), np.zeros(len(Family), dtype=np.int64)
        firsts[order] = np.cumsum(self._counts[order]) - self._counts[order]
        return firsts

    def family(self, family: Family) -> slice:
        """Where a family's columns are."""
        return slice(int(self._firsts[family]), int(self._firsts[family] + self._counts[family]))

    def places(self, labels: Indices) -> Indices:
        """Where some columns are."""
        family, index = split(labels)
        return np.asarray(self._firsts[family] + index)


@dataclass(frozen=True, eq=False)
class SideRows:
    """Rows over columns, such as a reserve requirement or a unit's headroom."""

    labels: Indices
    """Rising."""
    weights: sparse.csr_array
    """Shaped (rows, columns)."""
    curves: Curves

    def places(self, labels: Indices) -> Indices:
        """Where some of them are."""
        return np.searchsorted(self.labels, labels)


@dataclass(frozen=True, eq=False)
class Problem:
    """One period, for one set of scenario columns. The first three fields only give names."""

    grid: Grid
    rules: Rules
    mapping: ColumnMap
    demand: Affine
    """By bus, before shedding: load, shunts and fixed losses, less output that is fixed."""
    delivery: Vector
    credit_mw: Vector
    columns: Columns
    flow_limits: FlowLimits
    side_rows: SideRows

    @property
    def rows(self) -> Rows:
        """The monitored flows."""
        return self.flow_limits.rows

    @property
    def network(self) -> Network:
        return self.rows.network

    @property
    def forecast(self) -> Vector:
        """The scenario values that change nothing."""
        return self.mapping.forecast

    @cached_property
    def column_stairs(self) -> Stairs:
        """At the forecast."""
        return self.columns.curves.stairs(self.forecast)

    @cached_property
    def unit_curves(self) -> Curves:
        """Of the generators and DC lines, which are the first columns."""
        return self.columns.curves[np.arange(self.columns.family(Family.UNIT).stop)]

    @cached_property
    def island_credit_mw(self) -> Vector:
        """What each island's weighted injections add up to."""
        return np.asarray(np.bincount(self.network.island + 1, self.credit_mw)[1:])

    @cached_property
    def unpriced(self) -> Indices:
        """The buses that no generator can reach."""
        island, count = self.network.island, len(self.network.reference)
        ends, region = self.columns.ends, np.arange(count)
        if (lines := (ends.source < len(island)) & (ends.sink < len(island))).any():
            links = np.ones(lines.sum()), (island[ends.source[lines]], island[ends.sink[lines]])
            graph = sparse.csr_array(links, (count, count))
            region = connected_components(graph, directed=False)[1]
        powered = np.zeros(count, dtype=bool)
        powered[region[island[self.grid.generators.bus[self.grid.live_generators]]]] = True
        return np.flatnonzero(~np.append(powered[region], False)[island])

    @cached_property
    def overload_per_mwh(self) -> float:
        """What the search pays to pass a hard limit, so that it always has somewhere to stand.

        This is the big M of an elastic programme. An answer that pays it fails the certificate,
        and serves to show what is missing.
        """
        tables = self.column_stairs.prices, self.side_rows.curves.prices
        dearest = max(float(np.abs(each[each < HUGE]).max(initial=1.0)) for each in tables)
        return _PASSING_A_LIMIT * max([dearest, *(price for _, price in self.flow_limits.steps)])

    def with_side_rows(self, weights: sparse.csr_array, curves: Curves) -> "Problem":
        """The same problem with further rows over its columns."""
        old = self.side_rows
        first = len(members(old.labels, Family.SIDE)[0])
        labels = np.append(old.labels, labels_of(Family.SIDE, first + np.arange(len(curves))))
        stacked = sparse.csr_array(sparse.vstack([old.weights, weights], format="csr"))
        return replace(
            self, side_rows=SideRows(labels, stacked, Curves.joined([old.curves, curves]))
        )

    def curves(self, labels: Indices) -> Curves:
        """Of any labels, in their order, with the search's price on hard rows."""
        columns, side = np.flatnonzero(~is_row(labels)), np.flatnonzero(is_side_row(labels))
        (islands, _), (limits, ids) = members(labels, Family.BALANCE), members(labels, Family.LIMIT)
        zero = Affine.fixed(np.zeros(len(islands)))
        balances = replace(
            Curves.of_limits(zero, zero),
            levels=np.tile([-HUGE, 0.0, HUGE], (len(islands), 1)),
            prices=np.tile([-_PASSING_A_BALANCE, _PASSING_A_BALANCE], (len(islands), 1)),
            first_upper=np.ones(len(islands), dtype=np.int64),
        )
        parts = [self.columns.curves[self.columns.places(labels[columns])], balances]
        parts += [self.flow_limits.curves(ids)] if len(ids) else []
        parts += [self.side_rows.curves[self.side_rows.places(labels[side])]] if len(side) else []
        curves = Curves.joined(parts)[np.argsort(np.concatenate([columns, islands, limits, side]))]
        hard = curves.is_hard[:, None] & (curves.prices < HUGE)
        return replace(curves, prices=np.where(hard, self.overload_per_mwh, 1.0) * curves.prices)

    def ends(self, labels: Indices) -> Ends:
        """Where any labels inject; nowhere for a row."""
        rows, nowhere = is_row(labels), len(self.grid.buses)
        own = self.columns.ends[np.where(rows, 0, self.columns.places(labels))]
        return Ends(
            np.where(rows, nowhere, own.source), np.where(rows, nowhere, own.sink), own.gain
        )

    def column_limits(
        self, scenarios: Scenarios, columns: Indices | None = None
    ) -> tuple[Matrix, Matrix]:
        """Of some columns or all, shaped (scenarios, columns), with ramps applied."""
        lower, upper = self.columns.curves.lower, self.columns.curves.upper
        if columns is None:
            columns = np.arange(len(lower))
        else:
            lower, upper = lower[columns], upper[columns]
        floor, ceiling = lower.at(scenarios.values), upper.at(scenarios.values)
        if scenarios.ramps is not None:
            units = np.flatnonzero(columns < len(self.grid.generators))
            ramps = scenarios.ramps.of(columns[units])
            floor[:, units], ceiling[:, units] = ramps.narrowed(floor[:, units], ceiling[:, units])
        return floor, ceiling
