"""A market's stored tables read back as arrays, so that it can be settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Matrix, Times, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid

_ARRAYS = {
    "lmp": (["bus"], True, {"lmp": "lmp", "congestion": "congestion", "losses": "losses"}),
    "load": (["bus"], True, {"load_mw": "load_mw", "shed_mw": "shed_mw"}),
    "surplus": (["bus"], False, {"surplus_mw": "mw"}),
    "dispatch": (
        ["generator"],
        True,
        {"dispatch_mw": "mw", "curtailed_mw": "curtailed_mw", "offer_cost": "offer_cost"},
    ),
    "dc_flow": (["line"], True, {"dc_flow_mw": "mw"}),
    "reserves": (
        ["requirement"],
        False,
        {"required_mw": "required_mw", "held_mw": "held_mw", "reserve_price": "shadow_price"},
    ),
    "awards": (["product", "generator"], False, {"awards_mw": "mw", "award_price": "price"}),
}
"""By table: its names, whether every name has a row in every period, and each field's column."""

RECORDS = (*_ARRAYS, "constraints")
Tables = Mapping[str, pl.DataFrame | None]
"""By those names; None or absent where there is no such table."""


@dataclass(frozen=True, eq=False)
class Periods:
    """One market's cleared periods. Arrays have a row for each, and are 0 where a rule is off."""

    times: Times
    length_h: float
    lmp: Matrix
    """By bus, as are the next five."""
    congestion: Matrix
    losses: Matrix
    load_mw: Matrix
    shed_mw: Matrix
    surplus_mw: Matrix
    dispatch_mw: Matrix
    """By generator, as are the next two."""
    curtailed_mw: Matrix
    offer_cost: Matrix
    dc_flow_mw: Matrix
    required_mw: Matrix
    """By reserve requirement, as are the next two."""
    held_mw: Matrix
    reserve_price: Matrix
    awards_mw: Matrix
    """Shaped (periods, products, generators), as is the next."""
    award_price: Matrix
    constraints: pl.DataFrame
    """As recorded, with `period` counting along `times`."""

    @classmethod
    def of(cls, tables: Tables, grid: Grid, minutes: int, times: Times | None = None) -> "Periods":
        """From the stored tables named in `RECORDS`; by default, at the times that have prices."""
        prices = tables.get("lmp")
        if times is None:
            stamps = pl.Series(dtype=pl.Datetime) if prices is None else prices["time"].unique()
            times = np.sort(utc_times(stamps))
        if prices is not None and "losses" not in prices:
            tables = {**tables, "lmp": prices.with_columns(losses=pl.col("lmp") * 0.0 + 0.0)}
        reserves = grid.reserves
        if reserves is None:
            tables = {**tables, "reserves": None, "awards": None}
        names = {
            "bus": grid.buses.names,
            "generator": grid.generators.names,
            "line": [line.name for line in grid.dc_lines],
            "requirement": [each.name for each in reserves.requirements] if reserves else [],
            "product": [each.name for each in reserves.products] if reserves else [],
        }

        arrays: dict[str, Matrix] = {}
        for table, (keys, full, fields) in _ARRAYS.items():
            axes = {key: names[key] for key in keys}
            found = _arrays(tables.get(table), times, axes, list(fields.values()), full)
            arrays |= dict(zip(fields, found, strict=True))
        constraints = _by_period(tables.get("constraints"), times)
        return cls(times, minutes / 60, **arrays, constraints=constraints)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def served_mw(self) -> Matrix:
        return self.load_mw - self.shed_mw

    @property
    def rent_per_h(self) -> Vector:
        """Per period, Σ shadow price · flow."""
        binding = self.constraints
        rent = (binding["shadow_price"] * binding["flow_mw"]).to_numpy()
        return np.bincount(binding["period"].to_numpy(), rent, len(self)).astype(np.float64)


def utc_times(column: pl.Series) -> Times:
    """A column of times as NumPy holds them."""
    return column.dt.epoch("s").to_numpy().astype("datetime64[s]")


def _periods(table: pl.DataFrame, times: Times) -> tuple[pl.DataFrame, Indices]:
    """The rows that fall on one of `times`, and which one."""
    stamps = utc_times(table["time"])
    known = np.isin(stamps, times)
    return table.filter(known), np.searchsorted(times, stamps[known])


def _arrays(
    table: pl.DataFrame | None,
    times: Times,
    axes: Mapping[str, Sequence[str]],
    columns: Sequence[str],
    full: bool,
) -> list[Matrix]:
    """Each column, shaped by the times and the names. A `full` table has a row for every place."""
    arrays = [np.zeros((len(times), *map(len, axes.values()))) for _ in columns]
    if not arrays[0].size or (table is None and not full):
        return arrays
    if table is not None:
        table, period = _periods(table, times)
        places = [
            table[key].cast(pl.String).cast(pl.Enum(names), strict=False).to_physical()
            for key, names in axes.items()
        ]
    if (
        table is None
        or any(each.has_nulls() for each in places)
        or (full and len(table) != arrays[0].size)
    ):
        raise InputError(
            f'The stored "{columns[0]}" of each {" and ".join(axes)} does not fit the study\'s '
            "grid. If the grid has changed, or a run was cut short, run day-ahead and replay "
            "again for this day."
        )
    for array, column in zip(arrays, columns, strict=True):
        array[period, *(each.to_numpy() for each in places)] = table[column].to_numpy()
    return arrays


def _by_period(constraints: pl.DataFrame | None, times: Times) -> pl.DataFrame:
    numbers = dict.fromkeys(("flow_mw", "limit_mw", "violation_mw", "shadow_price"), pl.Float64)
    schema = {"period": pl.Int64, "constraint": pl.String, "row": pl.Int64} | numbers
    if constraints is None:
        return pl.DataFrame(schema=schema)
    constraints, period = _periods(constraints, times)
    return constraints.with_columns(period=period).select(schema.keys()).sort("period", "row")
