"""Scenarios as numbers, and what their columns do to a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Finite values in MW, shaped (scenarios, columns).

    Columns are distinct and spelled exactly: `load:<bus>`, `zone:<name>`, `available:<generator>`.
    """

    columns: tuple[str, ...]
    values: Matrix
    names: Sequence[str] | None = None
    """None numbers the rows, from `first`."""
    first: int = 0

    @classmethod
    def forecast(cls) -> "Scenarios":
        """One scenario that changes nothing."""
        return cls((), np.empty((1, 0)))

    def __len__(self) -> int:
        return len(self.values)

    def row_names(self) -> Sequence[str]:
        """What each scenario is called in tables."""
        if self.names is not None:
            return self.names
        return [str(row) for row in range(self.first, self.first + len(self))]

    def contiguous(self) -> "Scenarios":
        """In the one memory layout for which the kernels are compiled."""
        return replace(self, values=np.require(self.values, np.float64, ["C", "W"]))

    def rows(self, start: int, stop: int) -> "Scenarios":
        """A run of rows, which keep their names."""
        names = None if self.names is None else self.names[start:stop]
        return Scenarios(self.columns, self.values[start:stop], names, self.first + start)


@dataclass(frozen=True, eq=False)
class ColumnMap:
    """How a set of scenario columns sets loads and upper limits: load = fixed + spread · values."""

    grid: Grid
    names: tuple[str, ...]
    fixed_load_mw: Vector
    spread: sparse.csr_array
    """Shaped (buses, columns)."""
    available_column: Indices
    """Per generator, the column that holds its upper limit, or −1."""

    @classmethod
    def of(cls, grid: Grid, columns: Sequence[str]) -> "ColumnMap":
        """Where a zone and some of its buses are both given, the other buses share what is left."""
        position = {name: index for index, name in enumerate(columns)}
        buses = grid.buses
        bus_column = _columns_of("load", buses.names, position)
        bus_column[~buses.in_service] = -1
        fixed = np.where(buses.in_service & (bus_column < 0), buses.load_mw, 0.0)
        given = np.flatnonzero(bus_column >= 0)
        entries = [(given, bus_column[given], np.ones(len(given)))]

        zone_column = _columns_of("zone", buses.zones, position)
        for column in np.unique(zone_column[zone_column >= 0]):
            sharing = np.flatnonzero((zone_column == column) & (fixed != 0))
            total = fixed[sharing].sum()
            if abs(total) < 1e-9:
                raise InputError(
                    f'"{columns[column]}" cannot be spread: the buses left to share it have no '
                    'load in the grid. Give their loads as "load:<bus>" columns instead.'
                )
            shares = fixed[sharing] / total
            fixed[sharing] = 0.0
            entries.append((sharing, np.full(len(sharing), column), shares))
            for named in bus_column[(zone_column == column) & (bus_column >= 0)]:
                entries.append((sharing, np.full(len(sharing), named), -shares))

        rows, cols, weights = (np.concatenate(part) for part in zip(*entries, strict=True))
        spread = sparse.csr_array((weights, (rows, cols)), shape=(len(buses), len(columns)))
        available_column = _columns_of("available", grid.generators.names, position)
        return cls(grid, tuple(columns), fixed, spread, available_column)

    @cached_property
    def forecast(self) -> Vector:
        """Per column, the value that changes nothing."""
        return read_off(self.grid, self.names)[1]

    @cached_property
    def curtailable(self) -> Mask:
        """Per generator. One of no known fuel counts if a column limits it and it is free."""
        generators = self.grid.generators
        curtailable = generators.curtailable.copy()
        for unit in np.flatnonzero(self.available_column >= 0):
            offer = generators.offers[unit]
            is_free = offer.prices_per_mwh[-1] <= 0 and offer.quadratic == 0
            curtailable[unit] |= is_free and not generators.fuels[unit]
        return curtailable & self.grid.live_generators

    def load_mw(self, values: Matrix) -> Matrix:
        """Demand without shunts, shaped (scenarios, buses); 0 at a bus out of service."""
        return np.asarray(self.fixed_load_mw + (self.spread @ values.T).T)

    def limits_mw(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """Lower and upper limits, shaped (scenarios, generators); 0 for a unit out of service."""
        generators = self.grid.generators
        upper = np.tile(generators.max_mw, (len(values), 1))
        given = self.available_column >= 0
        upper[:, given] = values[:, self.available_column[given]]
        live = self.grid.live_generators
        return np.where(live, np.minimum(generators.min_mw, upper), 0.0), np.where(live, upper, 0.0)


def read_off(grid: Grid, columns: Sequence[str]) -> tuple[sparse.csr_array, Vector]:
    """The matrix from the loads and then the upper limits to some columns, and their values now."""
    position, buses = {name: index for index, name in enumerate(columns)}, grid.buses
    column = np.r_[
        np.where(buses.in_service, _columns_of("zone", buses.zones, position), -1),
        np.where(buses.in_service, _columns_of("load", buses.names, position), -1),
        _columns_of("available", grid.generators.names, position),
    ]
    state = np.r_[buses.load_mw, grid.generators.max_mw]
    read = np.r_[np.arange(len(buses)), np.arange(len(state))][column >= 0]
    entries = np.ones(len(read)), (column[column >= 0], read)
    matrix = sparse.csr_array(entries, shape=(len(columns), len(state)))
    return matrix, np.asarray(matrix @ np.minimum(state, 1e7))


def with_scenario(grid: Grid, columns: Sequence[str], values: Vector) -> Grid:
    """The grid with one scenario's values as its own loads and limits."""
    mapping = ColumnMap.of(grid, columns)
    upper = grid.generators.max_mw.copy()
    given = mapping.available_column >= 0
    upper[given] = values[mapping.available_column[given]]
    lower = np.minimum(grid.generators.min_mw, upper)
    return replace(
        grid,
        buses=replace(grid.buses, load_mw=mapping.load_mw(values[None])[0]),
        generators=replace(grid.generators, min_mw=lower, max_mw=upper),
    )


def _columns_of(kind: str, names: Sequence[str], position: dict[str, int]) -> Indices:
    return np.array([position.get(f"{kind}:{name}", -1) for name in names], dtype=np.int64)
