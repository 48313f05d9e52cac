"""The two-settlement of a day: who pays whom, and for what."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from pima_core.arrays import Matrix, Vector
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Reserves
from pima_core.settlement.costs import unit_costs
from pima_core.settlement.make_whole import incurred_start_cost, make_whole
from pima_core.settlement.markets import Position, TwoMarkets, dc_ends
from pima_core.settlement.network_accounts import network_accounts
from pima_core.settlement.records import Periods

MONEY = ("day_ahead", "real_time", "make_whole")
_COLUMNS = ("kind", "name", "day_ahead_mwh", "real_time_mwh", *MONEY)


def settle(day: TwoMarkets) -> pl.DataFrame:
    """One row per account, in dollars and cents received; what an account pays is negative.

    Everyone settles day-ahead quantities at day-ahead prices, and what they then did otherwise at
    real-time prices. No account is a remainder, so that each money column adds up to zero is a
    test of the prices.
    """
    grid = day.grid
    planned = Position.of(grid, day.day_ahead)
    deviation = Position.of(grid, day.real_time).minus(planned, day.hour)
    accounts = [
        *_energy_accounts(day, planned, deviation),
        *(_reserve_accounts(day, grid.reserves) if grid.reserves else ()),
        network_accounts(day, planned.injection(grid), deviation.injection(grid)),
    ]
    books = pl.concat(accounts, how="diagonal").select(_COLUMNS)
    books = books.with_columns(
        pl.Series(name, _to_cents(books[name].fill_null(0.0).to_numpy())) for name in MONEY
    )
    return books.with_columns(total=pl.sum_horizontal(MONEY).round(2))


def imbalance(books: pl.DataFrame) -> float:
    """The most, in dollars, by which a money column misses zero."""
    return max(abs(round(float(books[name].sum()), 2)) for name in MONEY)


def generator_results(day: TwoMarkets, books: pl.DataFrame) -> pl.DataFrame:
    """Each unit's day as it ran: its energy, what both markets paid it, its cost and its profit."""
    grid, generators = day.grid, books.filter(kind="generator")
    both_markets = (pl.col("day_ahead") + pl.col("real_time")).round(2)
    awards = books.filter(kind="reserve award").select("name", reserve_revenue=both_markets)
    planned = unit_costs(day.day_ahead, grid)
    extra = (unit_costs(day.real_time, grid) - planned[day.hour]) * day.real_time.length_h
    cost = planned.sum(axis=0) + extra.sum(axis=0) + incurred_start_cost(day)
    results = generators.join(awards, "name", "left", maintain_order="left").select(
        generator="name",
        fuel=pl.Series(grid.generators.fuels, dtype=pl.String),
        mwh=pl.col("day_ahead_mwh") + pl.col("real_time_mwh"),
        energy_revenue=both_markets,
        reserve_revenue=pl.col("reserve_revenue").fill_null(0.0),
        make_whole="make_whole",
        cost=pl.Series(cost).round(2),
    )
    paid = pl.sum_horizontal("energy_revenue", "reserve_revenue", "make_whole")
    return results.with_columns(profit=(paid - pl.col("cost")).round(2))


def _energy_accounts(
    day: TwoMarkets, planned: Position, deviation: Position
) -> Iterator[pl.DataFrame]:
    """Loads share the make-whole payments by the energy that they were served."""
    grid, (ahead_lmp, later_lmp) = day.grid, day.settled_lmp
    first = _sales(grid, planned, ahead_lmp, day.day_ahead.length_h)
    second = _sales(grid, deviation, later_lmp, day.real_time.length_h)
    owed = make_whole(day)
    uplift = -owed.sum() * _shares(-first["load"][0] - second["load"][0], grid.buses.in_service)
    for kind, names, share in (
        ("generator", grid.generators.names, owed),
        ("load", grid.buses.names, uplift),
        ("dc line", [line.name for line in grid.dc_lines], np.zeros(len(grid.dc_lines))),
        ("surplus", grid.buses.names, np.zeros(len(grid.buses))),
    ):
        accounts = _accounts(
            kind,
            names,
            day_ahead_mwh=first[kind][0],
            real_time_mwh=second[kind][0],
            day_ahead=first[kind][1],
            real_time=second[kind][1],
            make_whole=share,
        )
        yield _used(accounts) if kind == "surplus" else accounts


def _sales(grid: Grid, position: Position, lmp: Matrix, length_h: float) -> dict[str, Matrix]:
    """By kind of account, two rows: the MWh that each sold in one market, and the dollars."""
    starts, ends = dc_ends(grid)
    per_h = {
        "generator": (position.made, lmp[:, grid.generators.bus] * position.made),
        "load": (-position.served, -lmp * position.served),
        "surplus": (-position.absorbed, -lmp * position.absorbed),
        "dc line": (
            position.delivered - position.taken,
            lmp[:, ends] * position.delivered - lmp[:, starts] * position.taken,
        ),
    }
    return {kind: np.sum(both, axis=1) * length_h for kind, both in per_h.items()}


def _reserve_accounts(day: TwoMarkets, reserves: Reserves) -> Iterator[pl.DataFrame]:
    """Awards earn their own prices. A requirement's loads pay its price for what was held."""
    grid, ahead, later = day.grid, day.day_ahead, day.real_time
    extra_mw = later.awards_mw - ahead.awards_mw[day.hour]
    awards = _accounts(
        "reserve award",
        grid.generators.names,
        day_ahead=(ahead.award_price * ahead.awards_mw).sum(axis=(0, 1)) * ahead.length_h,
        real_time=(later.award_price * extra_mw).sum(axis=(0, 1)) * later.length_h,
    )

    def charges(periods: Periods, bought_mw: Matrix) -> Vector:
        dollars = periods.reserve_price * bought_mw * periods.length_h
        paid = np.zeros(len(grid.buses))
        for each, cost in zip(reserves.requirements, dollars.T, strict=True):
            inside = periods.served_mw * each.buses
            has_load = (inside > 0).any(axis=1, keepdims=True)
            served = np.where(has_load, inside, periods.served_mw)
            paid -= cost @ _shares(served, grid.buses.in_service)
        return paid

    yield _used(awards)
    yield _used(
        _accounts(
            "reserve charge",
            grid.buses.names,
            day_ahead=charges(ahead, ahead.held_mw),
            real_time=charges(later, later.held_mw - ahead.held_mw[day.hour]),
        )
    )


def _shares(served: Matrix, in_service: np.ndarray) -> Matrix:
    """Each bus's share of the load, along the last axis; equal shares where there is none."""
    weights = np.where((served > 0).any(axis=-1, keepdims=True), served.clip(min=0.0), in_service)
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _accounts(kind: str, names: Sequence[str], **columns: Vector) -> pl.DataFrame:
    accounts = pl.DataFrame({"name": pl.Series(names, dtype=pl.String), **columns})
    return accounts.with_columns(kind=pl.lit(kind))


def _used(accounts: pl.DataFrame) -> pl.DataFrame:
    return accounts.filter(pl.any_horizontal(pl.col(pl.Float64) != 0))


def _to_cents(dollars: Vector) -> Vector:
    """Rounded so that the total is the rounded total: the largest remainders go up."""
    cents = np.floor(dollars * 100)
    remainder = dollars * 100 - cents
    cents[np.argsort(-remainder, kind="stable")[: round(remainder.sum())]] += 1
    return cents / 100 + 0.0
