"""The two-settlement of a day: who pays whom, and for what."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Matrix, Times, Vector
from pima_core.errors import InputError
from pima_core.grid.model import Grid
from pima_core.grid.rows import Rows
from pima_core.settlement.records import Periods

MONEY = ("day_ahead", "real_time", "make_whole")


@dataclass(frozen=True, eq=False)
class Hours:
    """A day's hours and each one's constraints, which differ where a line is out."""

    times: Times
    rows: Sequence[Rows]

    def of(self, times: Times) -> Indices:
        """The hour in which each time falls."""
        return np.searchsorted(self.times, times, side="right") - 1

    def binding(self, periods: Periods) -> Iterator[tuple[int, pl.DataFrame]]:
        """Each hour in which something binds, with those constraints of its periods."""
        table = periods.constraints
        table = table.with_columns(hour=self.of(periods.times)[table["period"].to_numpy()])
        for (hour,), part in table.group_by("hour", maintain_order=True):
            _check_names(self.rows[hour], part)
            yield hour, part


def settle(
    day_ahead: Periods, real_time: Periods, hours: Hours, start_cost: Vector
) -> pl.DataFrame:
    """One row per account, in dollars and cents received; what an account pays is negative.

    Generators and loads settle day-ahead quantities at day-ahead prices, and what they then did
    otherwise at real-time prices. Constraints earn shadow price · flow, DC lines their price
    difference, and phase shifters give back the part of those flows that no injection drives.
    No account is a remainder, so that each money column adds up to zero is a test of the prices.
    `start_cost` is each generator's total for the day.
    """
    grid = hours.rows[0].grid
    planned = _Position.of(grid, day_ahead)
    slot = np.full(len(hours.times), -1)
    slot[hours.of(day_ahead.times)] = np.arange(len(day_ahead))
    plan = slot[hours.of(real_time.times)]
    deviation = _Position.of(grid, real_time).minus(planned, plan)

    first = _payments(grid, day_ahead, planned)
    second = _payments(grid, real_time, deviation)
    make_whole = _make_whole(grid, day_ahead, real_time, plan, start_cost, first, second)
    served_mwh = np.maximum(-first.mwh["load"] - second.mwh["load"], 0.0)
    shares = served_mwh if served_mwh.any() else np.ones(len(served_mwh))
    uplift = -make_whole.sum() * shares / shares.sum()

    parties = [
        ("generator", grid.generators.names, make_whole),
        ("load", grid.buses.names, uplift),
        ("dc line", [line.name for line in grid.dc_lines], np.zeros(len(grid.dc_lines))),
    ]
    accounts = [
        pl.DataFrame(
            {
                "kind": pl.Series([kind] * len(names), dtype=pl.String),
                "name": pl.Series(names, dtype=pl.String),
                "day_ahead_mwh": first.mwh[kind],
                "real_time_mwh": second.mwh[kind],
                "day_ahead": first.dollars[kind],
                "real_time": second.dollars[kind],
                "make_whole": share,
            }
        )
        for kind, names, share in parties
    ]
    rents = _rents(day_ahead, real_time, hours, planned.injection(grid), plan)
    books = pl.concat([*accounts, rents], how="diagonal")
    books = books.with_columns(
        pl.Series(name, _to_cents(books[name].fill_null(0.0).to_numpy())) for name in MONEY
    )
    return books.with_columns(total=pl.sum_horizontal(MONEY).round(2))


def imbalance(books: pl.DataFrame) -> float:
    """The most, in dollars, by which a money column misses zero."""
    return max(abs(round(float(books[name].sum()), 2)) for name in MONEY)


@dataclass(frozen=True, eq=False)
class _Position:
    """MW in each period: made by generators, served at buses, taken and delivered by DC lines."""

    made: Matrix
    served: Matrix
    taken: Matrix
    delivered: Matrix

    @classmethod
    def of(cls, grid: Grid, periods: Periods) -> "_Position":
        lost = np.array([line.loss_mw for line in grid.dc_lines]) * grid.live_dc_lines
        kept = 1.0 - np.array([line.loss_share for line in grid.dc_lines])
        flow = periods.dc_flow_mw
        return cls(periods.dispatch_mw, periods.served_mw, flow, kept * flow - lost)

    def minus(self, planned: "_Position", plan: Indices) -> "_Position":
        pairs = zip(vars(self).values(), vars(planned).values(), strict=True)
        return _Position(*(actual - _planned(ahead, plan) for actual, ahead in pairs))

    def injection(self, grid: Grid) -> Matrix:
        """Into the AC network, shaped (periods, buses)."""
        starts, ends = _dc_ends(grid)
        injection = -self.served
        np.add.at(injection.T, grid.generators.bus, self.made.T)
        np.add.at(injection.T, starts, -self.taken.T)
        np.add.at(injection.T, ends, self.delivered.T)
        return injection


@dataclass(frozen=True, eq=False)
class _Payments:
    """By kind of account, the energy sold in one market and the money received for it."""

    mwh: dict[str, Vector]
    dollars: dict[str, Vector]


def _payments(grid: Grid, periods: Periods, position: _Position) -> _Payments:
    price = np.nan_to_num(periods.lmp)
    starts, ends = _dc_ends(grid)
    mw = {
        "generator": position.made,
        "load": -position.served,
        "dc line": position.delivered - position.taken,
    }
    per_h = {
        "generator": price[:, grid.generators.bus] * position.made,
        "load": -price * position.served,
        "dc line": price[:, ends] * position.delivered - price[:, starts] * position.taken,
    }
    return _Payments(
        *({k: v.sum(axis=0) * periods.length_h for k, v in each.items()} for each in (mw, per_h))
    )


def _make_whole(
    grid: Grid,
    day_ahead: Periods,
    real_time: Periods,
    plan: Indices,
    start_cost: Vector,
    first: _Payments,
    second: _Payments,
) -> Vector:
    """The day's loss on the day-ahead schedule, or on the day as it ran if that is greater."""
    planned_cost = day_ahead.offer_cost.sum(axis=0) * day_ahead.length_h + start_cost
    planned_loss = planned_cost - first.dollars["generator"]
    extra_cost = (real_time.offer_cost - _planned(day_ahead.offer_cost, plan)).sum(axis=0)
    loss = planned_loss + extra_cost * real_time.length_h - second.dollars["generator"]
    return np.where(grid.generators.curtailable, 0.0, np.maximum(planned_loss, loss).clip(min=0.0))


def _rents(
    day_ahead: Periods, real_time: Periods, hours: Hours, planned_mw: Matrix, plan: Indices
) -> pl.DataFrame:
    """The accounts of the constraints and the phase shifters."""
    unplanned = np.full(len(day_ahead), -1)
    entries = [
        *_rent_entries("day_ahead", day_ahead, hours, planned_mw, unplanned),
        *_rent_entries("real_time", real_time, hours, planned_mw, plan),
    ]
    schema = {"kind": pl.String, "name": pl.String, "day_ahead": float, "real_time": float}
    rents = pl.concat([pl.DataFrame(schema=schema), *entries], how="diagonal")
    return rents.group_by("kind", "name").sum().sort("kind", "name")


def _rent_entries(
    market: str, periods: Periods, hours: Hours, planned_mw: Matrix, plan: Indices
) -> Iterator[pl.DataFrame]:
    """Shadow price · flow, less the flow already sold in the day-ahead period `plan`."""
    for hour, binding in hours.binding(periods):
        rows = hours.rows[hour]
        ids, which = np.unique(binding["row"].to_numpy(), return_inverse=True)
        price = binding["shadow_price"].to_numpy() * periods.length_h
        flow = binding["flow_mw"].to_numpy()
        if (sold := plan[binding["period"][0]]) >= 0:
            branch_flow = rows.network.flows(planned_mw[sold][None])[0]
            flow = flow - (rows.branch_weights(ids) @ branch_flow)[which]
        elif rows.network.shift_rad.any():
            driven = -price @ rows.offset_mw(ids)[which]
            yield pl.DataFrame({"kind": "phase shifters", "name": "all", market: driven})
        yield pl.DataFrame(
            {"kind": "constraint", "name": binding["constraint"], market: price * flow}
        )


def _planned(day_ahead: Matrix, plan: Indices) -> Matrix:
    """The day-ahead row of each real-time period; zeros where its hour was not priced (−1)."""
    return np.vstack([day_ahead, np.zeros(day_ahead.shape[1])])[plan]


def _dc_ends(grid: Grid) -> tuple[Indices, Indices]:
    ends = np.array([(line.from_bus, line.to_bus) for line in grid.dc_lines], dtype=np.int64)
    starts, stops = ends.reshape(-1, 2).T
    return starts, stops


def _to_cents(dollars: Vector) -> Vector:
    """Rounded so that the total is the rounded total: the largest remainders go up."""
    cents = np.floor(dollars * 100)
    remainder = dollars * 100 - cents
    cents[np.argsort(-remainder, kind="stable")[: round(remainder.sum())]] += 1
    return cents / 100 + 0.0


def _check_names(rows: Rows, binding: pl.DataFrame) -> None:
    ids, branches = binding["row"].to_numpy(), len(rows.grid.branches)
    if ids.max() >= rows.intact + branches**2 or rows.names(ids) != binding["constraint"].to_list():
        raise InputError(
            "The stored constraints are not those of the study's grid. If the grid has changed, "
            "run day-ahead and replay again for this day."
        )
