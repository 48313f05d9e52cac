"""Scenarios as numbers, and what their columns do to a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Branches, Generators, Grid

WHAT_IFS = ("offer", "fuel", "rating", "out")
"""The kinds of column that are never interpolated, and never drawn from history."""


@dataclass(frozen=True, eq=False)
class Ramps:
    """Holds each generator within `reach_mw` of what it made in the interval before.

    Its own limits come first: it rises to its minimum, or falls to its availability, at once.
    """

    from_mw: Matrix
    """Shaped (scenarios, generators), or with one row for all; NaN where nothing went before."""
    reach_mw: Vector
    """Infinite for a unit that is not held."""

    def rows(self, which: slice | Indices) -> "Ramps":
        """Those of some scenarios."""
        return self if len(self.from_mw) == 1 else Ramps(self.from_mw[which], self.reach_mw)

    def of(self, generators: Indices) -> "Ramps":
        """Those of some generators."""
        return Ramps(self.from_mw[:, generators], self.reach_mw[generators])

    def narrowed(self, lower: Matrix, upper: Matrix) -> tuple[Matrix, Matrix]:
        """From the generators' own limits to those within reach."""
        highest = np.nan_to_num(self.from_mw + self.reach_mw, nan=np.inf, posinf=np.inf)
        ceiling = np.minimum(upper, np.maximum(highest, lower))
        return np.minimum(np.fmax(lower, self.from_mw - self.reach_mw), ceiling), ceiling


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Finite values, shaped (scenarios, columns). Columns are distinct and spelled exactly.

    load:<bus>  zone:<name>  available:<generator>  reserve:<requirement>  rating:<branch>    in MW
    offer:<generator>  fuel:<name>        factors on cost curves
    out:<branch>                          1 or 0

    Real time adds two kinds that no file may have. `minimum:<generator>` raises a store's lower
    limit. `fixed:<generator>` is output on a start or stop curve, which is no offer and no cost.
    """

    columns: tuple[str, ...]
    values: Matrix
    names: Sequence[str] | None = None
    """None numbers the rows, from `first`."""
    first: int = 0
    ramps: Ramps | None = None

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
        ramps = self.ramps and self.ramps.rows(slice(start, stop))
        return Scenarios(self.columns, self.values[start:stop], names, self.first + start, ramps)

    def mean(self) -> "Scenarios":
        """One scenario in the middle of these."""
        ramps = self.ramps and replace(
            self.ramps, from_mw=self.ramps.from_mw.mean(0, keepdims=True)
        )
        return Scenarios(self.columns, self.values.mean(axis=0, keepdims=True), ramps=ramps)

    def picked(self, which: Indices) -> "Scenarios":
        """Any rows, which keep their names."""
        names = [str(self.first + k) if self.names is None else self.names[k] for k in which]
        ramps = self.ramps and self.ramps.rows(which)
        return Scenarios(self.columns, self.values[which], names, 0, ramps)


@dataclass(frozen=True, eq=False)
class ScenarioDays:
    """Whole days, shaped (intervals, scenarios, columns), with the columns of `Scenarios`."""

    columns: tuple[str, ...]
    values: Matrix
    names: Sequence[str]

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, start: int, stop: int) -> "ScenarioDays":
        """A run of the days."""
        return ScenarioDays(self.columns, self.values[:, start:stop], self.names[start:stop])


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

    def column_of(self, kind: str, names: Sequence[str]) -> Indices:
        """Per name, the column `kind:name`, or −1."""
        if kind not in self._kinds:
            return np.full(len(names), -1)
        return _columns_of(kind, names, self._position)

    @cached_property
    def fixed_column(self) -> Indices:
        """Per generator, the column that holds its output on a start or stop curve, or −1."""
        return self.column_of("fixed", self.grid.generators.names)

    @cached_property
    def out_column(self) -> Indices:
        """Per branch, the column that takes it out of service, or −1."""
        return self.column_of("out", self.grid.branches.names)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def _kinds(self) -> set[str]:
        return {name.partition(":")[0] for name in self.names}

    @cached_property
    def forecast(self) -> Vector:
        """Per column, the value that changes nothing."""
        grid, forecast = self.grid, read_off(self.grid, self.names)[1]
        generators, branches, repricing = grid.generators, grid.branches, grid.generators.repricing
        requirements = grid.reserves.requirements if grid.reserves else ()
        for kind, names, now in (
            ("offer", generators.names, repricing.by_offer),
            ("fuel", generators.fuels, repricing.by_fuel),
            ("minimum", generators.names, generators.min_mw),
            ("rating", branches.names, np.minimum(branches.limit_mw, 1e7)),
            ("out", branches.names, _taken_out(branches)),
            ("reserve", [r.name for r in requirements], np.array([r.mw for r in requirements])),
        ):
            column = self.column_of(kind, names)
            forecast[column[column >= 0]] = now[column >= 0]
        return forecast

    @cached_property
    def curtailable(self) -> Mask:
        """Per generator. One of no known fuel counts if a column limits it and it is free."""
        generators = self.grid.generators
        curtailable = generators.curtailable.copy()
        for unit in np.flatnonzero((self.available_column >= 0) & ~curtailable):
            offer = generators.offers[unit]
            is_free = offer.prices_per_mwh[-1] <= 0 and offer.quadratic == 0
            is_store = generators.normal_min_mw[unit] < 0 and generators.off_at_zero
            curtailable[unit] = is_free and not generators.fuels[unit] and not is_store
        return curtailable

    def load_mw(self, values: Matrix) -> Matrix:
        """Demand without shunts, shaped (scenarios, buses); 0 at a bus out of service."""
        return np.asarray(self.fixed_load_mw + (self.spread @ values.T).T)

    def own_limits_mw(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """A unit's limits in a period, ramps and service aside, shaped (scenarios, generators).

        Its availability is its upper limit, and pulls its minimum down if it is lower.
        """
        generators = self.grid.generators
        upper = _given(values, self.available_column, generators.max_mw)
        upper = np.where(generators.can_trip, np.maximum(upper, 0.0), upper)
        least = generators.normal_min_mw
        lower = np.maximum(
            _given(values, self.column_of("minimum", generators.names), least), least
        )
        return np.minimum(lower, upper), upper

    def limits_mw(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """The same, with 0 for a unit out of service."""
        live, (lower, upper) = self.grid.live_generators, self.own_limits_mw(values)
        return np.where(live, lower, 0.0), np.where(live, upper, 0.0)

    def fixed_mw(self, values: Matrix) -> Matrix:
        """Output on start and stop curves, shaped (scenarios, generators)."""
        return _given(values, self.fixed_column, np.zeros(len(self.fixed_column)))

    def offer_factors(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """By `offer:` and by `fuel:`, each shaped (scenarios, generators)."""
        generators, now = self.grid.generators, self.grid.generators.repricing
        return (
            _given(values, self.column_of("offer", generators.names), now.by_offer),
            _given(values, self.column_of("fuel", generators.fuels), now.by_fuel),
        )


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
    """The grid with one scenario's values as its own. `fixed:` columns are left to the caller."""
    mapping, row = ColumnMap.of(grid, columns), values[None]
    reserves = grid.reserves
    if reserves is not None:
        given = mapping.column_of("reserve", [each.name for each in reserves.requirements])
        requirements = tuple(
            replace(each, mw=float(values[column])) if column >= 0 else each
            for each, column in zip(reserves.requirements, given, strict=True)
        )
        reserves = replace(reserves, requirements=requirements)
    return replace(
        grid,
        buses=replace(grid.buses, load_mw=mapping.load_mw(row)[0]),
        generators=_generators_in(mapping, row),
        branches=_branches_in(mapping, row),
        reserves=reserves,
    )


def _generators_in(mapping: ColumnMap, row: Matrix) -> Generators:
    own = mapping.grid.generators
    (lower,), (upper,) = mapping.own_limits_mw(row)
    normal = own.normal_min_mw
    generators = replace(
        own,
        min_mw=lower,
        max_mw=upper,
        own_min_mw=np.maximum(normal, lower) if (lower < normal).any() else None,
        curtailable=mapping.curtailable,
    )
    (by_offer,), (by_fuel,) = mapping.offer_factors(row)
    before, offers = own.repricing, list(own.offers)
    changed = np.flatnonzero((by_offer != before.by_offer) | (by_fuel != before.by_fuel))
    for unit in changed:
        scaled = before.curves[unit].scaled(float(by_offer[unit] * by_fuel[unit]))
        offers[unit] = scaled.raised(float(before.adder_per_mwh[unit]))
    if not len(changed):
        return generators
    repriced = replace(before, by_offer=by_offer, by_fuel=by_fuel)
    return replace(generators, offers=tuple(offers), repriced=repriced)


def _branches_in(mapping: ColumnMap, row: Matrix) -> Branches:
    branches = with_outages(mapping, row[0])
    rated = mapping.column_of("rating", branches.names)
    if (rated < 0).all():
        return branches
    return with_ratings(branches, _given(row, rated, branches.limit_mw)[0])


def with_ratings(branches: Branches, limit_mw: Vector) -> Branches:
    """Emergency ratings move in proportion, where there was a normal rating to measure that by."""
    had_one = np.isfinite(branches.limit_mw)
    share = np.divide(limit_mw, branches.limit_mw, out=np.ones(len(limit_mw)), where=had_one)
    rate_b, rate_c = branches.rate_b_mw * share, branches.rate_c_mw * share
    return replace(branches, limit_mw=limit_mw, rate_b_mw=rate_b, rate_c_mw=rate_c)


def with_outages(mapping: ColumnMap, values: Vector) -> Branches:
    """The branches as one scenario's `out:` columns leave them."""
    branches = mapping.grid.branches
    if (mapping.out_column < 0).all():
        return branches
    usable = branches.in_service | _taken_out(branches)
    taken = usable & (_given(values[None], mapping.out_column, _taken_out(branches))[0] != 0)
    return replace(branches, in_service=usable & ~taken, taken_out=taken)


def _taken_out(branches: Branches) -> Mask:
    return np.zeros(len(branches), bool) if branches.taken_out is None else branches.taken_out


def _given(values: Matrix, column: Indices, otherwise: Vector | Mask) -> Matrix:
    """Per scenario and element, the value of its column, where it has one."""
    found = np.tile(otherwise.astype(np.float64), (len(values), 1))
    found[:, column >= 0] = values[:, column[column >= 0]]
    return found


def _columns_of(kind: str, names: Sequence[str], position: dict[str, int]) -> Indices:
    """Per name, its column of that kind, or −1. There are far fewer columns than names."""
    given = [(c[len(kind) + 1 :], k) for c, k in position.items() if c.startswith(f"{kind}:")]
    if not given:
        return np.full(len(names), -1)
    numbers, which = _numbered(tuple(names))
    column = np.full(len(numbers) + 1, -1)
    column[[numbers.get(name, -1) for name, _ in given]] = [k for _, k in given]
    return column[which]


@lru_cache(maxsize=32)
def _numbered(names: tuple[str, ...]) -> tuple[dict[str, int], Indices]:
    """A number for each distinct name, and those numbers in the names' order."""
    numbers = {name: k for k, name in enumerate(dict.fromkeys(names))}
    return numbers, np.array([numbers[name] for name in names], dtype=np.int64)
