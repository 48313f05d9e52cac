"""A price taken apart into energy, losses and each constraint."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.errors import InputError, suggestion
from pima_core.grid.losses import price_parts
from pima_core.grid.model import Grid
from pima_core.grid.rows import Rows

if TYPE_CHECKING:
    from pima_core.clearing.result import Result


def explain_price(result: "Result", bus: str | int, scenario: str | int = 0) -> pl.DataFrame:
    """Why a bus has its price: energy, losses if counted, then each constraint, largest first.

    A constraint's `price_per_mwh` is −shift_factor · shadow_price, and the column adds up to the
    LMP. `bus` names a bus (in a MATPOWER case, by its number) or else a hub. `scenario` is a name,
    or a row from 0.
    """
    case = _scenario_row(result, scenario)
    problem, lmp = result.problem_of(case), result.lmp[case]
    at, weights = _weighted_buses(problem.grid, str(bus))
    priced = ~np.isnan(lmp[at]) & (weights > 0)
    if not priced.any():
        reason = result.cause[case] or "no generator can reach it"
        kind = "Bus" if str(bus) in problem.grid.buses.names else "Hub"
        raise InputError(f'{kind} "{bus}" has no price in scenario {scenario}: {reason}')
    at, weights = at[priced], weights[priced] / weights[priced].sum()

    rows, binding = problem.rows, result.binding
    chosen = binding.scenario == case
    ids, shadow = binding.row[chosen], binding.shadow_price[chosen]
    factors = rows.shift_factors(ids)[:, at] @ weights if len(ids) else np.empty(0)
    constraints = pl.DataFrame(
        {
            "component": pl.Series(rows.names(ids), dtype=pl.String),
            "shift_factor": factors,
            "shadow_price": shadow,
            "price_per_mwh": -factors * shadow,
        }
    )
    parts = price_parts(problem.grid, lmp)
    shared = {"energy": parts.energy[at] @ weights}
    if problem.grid.losses is not None:
        shared["losses"] = parts.losses[at] @ weights
    first = pl.DataFrame({"component": list(shared), "price_per_mwh": list(shared.values())})
    size = pl.col("price_per_mwh").abs()
    ranked = constraints.filter(size > 1e-9).sort(size, descending=True, maintain_order=True)
    return pl.concat([first, ranked], how="diagonal").select(constraints.columns)


def congestion_by_constraint(rows: Rows, ids: Indices, shadow_price: Vector) -> Matrix:
    """−μₖ Φₖ in $/MWh, shaped (rows, buses); a column adds up to that bus's congestion price."""
    if len(ids) == 0:
        return np.empty((0, len(rows.grid.buses)))
    return -shadow_price[:, None] * rows.shift_factors(ids)


def _weighted_buses(grid: Grid, name: str) -> tuple[Indices, Vector]:
    """A bus alone, or the buses of a hub."""
    hubs = grid.hubs
    kind = "bus or hub" if hubs else "bus"
    at = _position(kind, name, (*grid.buses.names, *(hub.name for hub in hubs)))
    if at < len(grid.buses):
        return np.array([at]), np.ones(1)
    hub = hubs[at - len(grid.buses)]
    return np.array(hub.buses), np.array(hub.weights, dtype=np.float64)


def _scenario_row(result: "Result", scenario: str | int) -> int:
    if isinstance(scenario, str):
        return _position("scenario", scenario, result.scenarios.row_names())
    count = len(result.cost)
    if not 0 <= scenario < count:
        raise InputError(f"There is no scenario {scenario}: the rows go from 0 to {count - 1}.")
    return int(scenario)


def _position(kind: str, name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise InputError(f'"{name}" is not a {kind} of this result.{suggestion(name, names)}')
    return names.index(name)
