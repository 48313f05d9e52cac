"""A price taken apart by constraint, and prices put together by zone and hub."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from scipy import sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.errors import InputError, suggestion
from pima_core.grid.losses import price_parts
from pima_core.grid.model import Buses, Grid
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
    problem, lmp = result.problem, result.lmp[case]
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


@dataclass(frozen=True, eq=False)
class Places:
    """The zones that have a bus in service, in the order in which they first appear; then hubs."""

    kinds: tuple[str, ...]
    """Each is "zone" or "hub"."""
    names: tuple[str, ...]
    members: sparse.csr_array
    """Shaped (buses, places): 1 for the buses of a zone, and its own weights for those of a hub."""

    @classmethod
    def of(cls, grid: Grid) -> "Places":
        buses, hubs = grid.buses, grid.hubs
        live = np.flatnonzero(buses.in_service).tolist()
        zones = {name: k for k, name in enumerate(dict.fromkeys(buses.zones[bus] for bus in live))}
        entries = [(bus, zones[buses.zones[bus]], 1.0) for bus in live]
        for place, hub in enumerate(hubs, len(zones)):
            entries += [(bus, place, w) for bus, w in zip(hub.buses, hub.weights, strict=True)]
        bus, column, weight = np.array(entries).reshape(-1, 3).T
        shape = len(buses), len(zones) + len(hubs)
        return cls(
            ("zone",) * len(zones) + ("hub",) * len(hubs),
            (*zones, *(hub.name for hub in hubs)),
            sparse.csr_array((weight, (bus.astype(np.int64), column.astype(np.int64))), shape),
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def keys(self) -> list[tuple[str, str]]:
        """The kind and name of each; a hub may share its name with a zone."""
        return list(zip(self.kinds, self.names, strict=True))

    @property
    def is_zone(self) -> Mask:
        return np.array([kind == "zone" for kind in self.kinds], dtype=bool)

    def prices(self, lmp: Matrix, load_mw: Matrix) -> Matrix:
        """Weighted means of prices, or of a part of them, from (cases, buses) to (cases, places).

        A zone weighs its buses by their load, where that is positive, and equally if it has none.
        A hub has its own weights. Buses with no price are left out; a place of only such gets NaN.
        """
        priced = ~np.isnan(lmp)
        price = np.where(priced, lmp, 0.0)
        weight = np.where(priced & (load_mw > 0), load_mw, 0.0)
        total = (weight @ self.members) * self.is_zone
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = ((price * weight) @ self.members) / total
            if not total.all():
                plain = (price @ self.members) / (priced.astype(np.float64) @ self.members)
                mean = np.where(total > 0, mean, plain)
        return np.asarray(mean)


class Zones:
    """`Places` without hubs, until its last callers have moved."""

    @staticmethod
    def of(buses: Buses) -> Places:
        return Places.of(Grid("", buses, None, None))  # type: ignore[arg-type]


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
