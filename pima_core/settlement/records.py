"""What is kept of a cleared hour or interval, so that it can be settled later."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Matrix, Times, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.scenarios import ColumnMap
from pima_core.settlement.offers import Offers

if TYPE_CHECKING:
    from pima_core.clearing.result import Result

RECORDS = ("lmp", "dispatch", "load", "constraints", "dc_flow")


def records(result: "Result") -> dict[str, pl.DataFrame]:
    """The tables named in `RECORDS` for a result of one scenario; empty if it has no answer.

    `load_mw` includes shunts and shed load. `offer_cost` is in $/h, as the unit was offered.
    """
    grid, binding = result.problem.grid, result.binding
    generators, buses = grid.generators, grid.buses
    columns = ColumnMap.of(grid, result.scenarios.columns)
    unused = columns.limits_mw(result.scenarios.values)[1][0] - result.dispatch[0]
    offer_cost = Offers.of(generators.offers).cost(result.dispatch)[0]
    shunt = np.where(buses.in_service, buses.shunt_mw, 0.0)
    lmp, energy = result.lmp[0], result.energy[0]
    tables = {
        "lmp": _table("bus", buses.names, lmp=lmp, energy=energy, congestion=lmp - energy),
        "dispatch": _table(
            "generator",
            generators.names,
            mw=result.dispatch[0],
            curtailed_mw=np.where(generators.curtailable, unused, 0.0),
            offer_cost=np.where(grid.live_generators, offer_cost, 0.0),
        ),
        "load": _table(
            "bus",
            buses.names,
            load_mw=columns.load_mw(result.scenarios.values)[0] + shunt,
            shed_mw=result.shed[0],
        ),
        "constraints": _table(
            "constraint",
            result.problem.rows.names(binding.row),
            row=binding.row.astype(np.int64),
            flow_mw=binding.flow_mw,
            limit_mw=binding.limit_mw,
            violation_mw=binding.violation_mw,
            shadow_price=binding.shadow_price,
        ),
        "dc_flow": _table("line", [line.name for line in grid.dc_lines], mw=result.dc_flow[0]),
    }
    if np.isnan(result.cost[0]):
        return {name: table.clear() for name, table in tables.items()}
    return tables


@dataclass(frozen=True, eq=False)
class Periods:
    """One market's cleared periods. Arrays are shaped (periods, buses, generators or DC lines)."""

    times: Times
    length_h: float
    lmp: Matrix
    congestion: Matrix
    load_mw: Matrix
    shed_mw: Matrix
    dispatch_mw: Matrix
    curtailed_mw: Matrix
    offer_cost: Matrix
    dc_flow_mw: Matrix
    constraints: pl.DataFrame
    """As recorded, with `period` counting along `times`."""

    @classmethod
    def of(cls, tables: Mapping[str, pl.DataFrame | None], grid: Grid, minutes: int) -> "Periods":
        """From the tables of `records`, each with a `time` column added. None is an empty table."""
        prices = tables["lmp"]
        times = (
            np.empty(0, "datetime64[s]") if prices is None else utc_times(prices["time"].unique())
        )
        times.sort()
        buses, units = ("bus", grid.buses.names), ("generator", grid.generators.names)
        lines = ("line", [line.name for line in grid.dc_lines])
        lmp, congestion = _matrices(prices, times, *buses, "lmp", "congestion")
        load, shed = _matrices(tables["load"], times, *buses, "load_mw", "shed_mw")
        dispatch, curtailed, cost = _matrices(
            tables["dispatch"], times, *units, "mw", "curtailed_mw", "offer_cost"
        )
        (dc_flow,) = _matrices(tables["dc_flow"], times, *lines, "mw")
        constraints = _by_period(tables["constraints"], times)
        arrays = (lmp, congestion, load, shed, dispatch, curtailed, cost, dc_flow)
        return cls(times, minutes / 60, *arrays, constraints)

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


def _table(key: str, names: Sequence[str], **columns: np.ndarray) -> pl.DataFrame:
    return pl.DataFrame({key: pl.Series(names, dtype=pl.String), **columns}, nan_to_null=True)


def _periods(table: pl.DataFrame, times: Times) -> tuple[pl.DataFrame, Indices]:
    """The rows that fall on one of `times`, and which one."""
    stamps = utc_times(table["time"])
    known = np.isin(stamps, times)
    return table.filter(known), np.searchsorted(times, stamps[known])


def _matrices(
    table: pl.DataFrame | None, times: Times, key: str, names: Sequence[str], *columns: str
) -> list[Matrix]:
    matrices = [np.zeros((len(times), len(names))) for _ in columns]
    if not matrices[0].size:
        return matrices
    if table is not None:
        table, period = _periods(table, times)
        element = table[key].cast(pl.String).cast(pl.Enum(names), strict=False).to_physical()
    if table is None or element.has_nulls() or len(table) != matrices[0].size:
        raise InputError(
            f'The stored "{columns[0]}" of each {key} does not fit the study\'s grid. If the grid '
            "has changed, or a run was cut short, run day-ahead and replay again for this day."
        )
    for matrix, column in zip(matrices, columns, strict=True):
        matrix[period, element.to_numpy()] = table[column].to_numpy()
    return matrices


def _by_period(constraints: pl.DataFrame | None, times: Times) -> pl.DataFrame:
    numbers = dict.fromkeys(("flow_mw", "limit_mw", "violation_mw", "shadow_price"), pl.Float64)
    schema = {"period": pl.Int64, "constraint": pl.String, "row": pl.Int64} | numbers
    if constraints is None:
        return pl.DataFrame(schema=schema)
    constraints, period = _periods(constraints, times)
    return constraints.with_columns(period=period).select(schema.keys()).sort("period", "row")
