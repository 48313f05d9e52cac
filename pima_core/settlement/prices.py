"""A price taken apart by constraint, and prices put together by zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from scipy import sparse

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.errors import InputError, suggestion
from pima_core.grid.model import Buses
from pima_core.grid.rows import Rows

if TYPE_CHECKING:
    from pima_core.clearing.result import Result


def explain_price(result: "Result", bus: str | int, scenario: str | int = 0) -> pl.DataFrame:
    """Why a bus has its price: the energy price, then each binding constraint, largest first.

    `price_per_mwh` is −shift_factor · shadow_price, and the column adds up to the bus's LMP.
    `bus` is a name (in a MATPOWER case, the bus number). `scenario` is a name, or a row from 0.
    """
    at = _position("bus", str(bus), result.problem.grid.buses.names)
    case = _scenario_row(result, scenario)
    if np.isnan(result.lmp[case, at]):
        reason = result.cause[case] or "no generator can reach it"
        raise InputError(f'Bus "{bus}" has no price in scenario {scenario}: {reason}')

    rows, binding = result.problem.rows, result.binding
    chosen = binding.scenario == case
    ids, shadow = binding.row[chosen], binding.shadow_price[chosen]
    factors = rows.shift_factors(ids)[:, at] if len(ids) else np.empty(0)
    constraints = pl.DataFrame(
        {
            "component": pl.Series(rows.names(ids), dtype=pl.String),
            "shift_factor": factors,
            "shadow_price": shadow,
            "price_per_mwh": -factors * shadow,
        }
    )
    reference = rows.network.reference[rows.network.island[at]]
    energy = pl.DataFrame({"component": "energy", "price_per_mwh": result.lmp[case, reference]})
    size = pl.col("price_per_mwh").abs()
    ranked = constraints.filter(size > 1e-9).sort(size, descending=True, maintain_order=True)
    return pl.concat([energy, ranked], how="diagonal").select(constraints.columns)


def congestion_by_constraint(rows: Rows, ids: Indices, shadow_price: Vector) -> Matrix:
    """−μₖ Φₖ in $/MWh, shaped (rows, buses); a column adds up to that bus's congestion price."""
    if len(ids) == 0:
        return np.empty((0, len(rows.grid.buses)))
    return -shadow_price[:, None] * rows.shift_factors(ids)


@dataclass(frozen=True, eq=False)
class Zones:
    """The zones that have a bus in service, in the order in which they first appear."""

    names: tuple[str, ...]
    members: sparse.csr_array
    """Shaped (buses, zones)."""

    @classmethod
    def of(cls, buses: Buses) -> "Zones":
        live = np.flatnonzero(buses.in_service)
        names = tuple(dict.fromkeys(buses.zones[bus] for bus in live))
        position = {name: index for index, name in enumerate(names)}
        zone = [position[buses.zones[bus]] for bus in live]
        members = sparse.csr_array((np.ones(len(live)), (live, zone)), (len(buses), len(names)))
        return cls(names, members)

    def prices(self, lmp: Matrix, load_mw: Matrix) -> Matrix:
        """Σ load · price / Σ load, from (cases, buses) to (cases, zones).

        Buses with no price or negative load carry no weight. A zone without load gets the plain
        mean of its buses, and one without any price gets NaN.
        """
        priced = ~np.isnan(lmp)
        price = np.where(priced, lmp, 0.0)
        weight = np.where(priced & (load_mw > 0), load_mw, 0.0)
        total = weight @ self.members
        with np.errstate(invalid="ignore"):
            mean = ((price * weight) @ self.members) / total
            if not total.all():
                plain = (price @ self.members) / (priced.astype(np.float64) @ self.members)
                mean = np.where(total > 0, mean, plain)
        return np.asarray(mean)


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
