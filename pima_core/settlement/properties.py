"""Revenue adequacy, cost recovery and strong duality, from an answer's prices and dispatch."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.duality import PRICE_TOLERANCE, Prices, dual_bound, margins
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.result import NO_PRICE, Result

CHECKS = ("revenue_adequate", "cost_recovered", "strong_duality")

MW_TOLERANCE = 1e-4
MONEY_TOLERANCE = 1e-6
"""A share of the scenario's cost plus what consumers pay."""

_BLOCK_CELLS = 200_000


def market_properties(result: Result) -> pl.DataFrame:
    """One row per scenario, in $/h; null where the scenario has no answer.

    congestion_rent   what consumers pay less what generators are paid, for energy
    revenue_surplus   the same after penalties, with wind and sun paid for all they could make
    revenue_adequate  that surplus is not negative
    cost_recovered    every unit free to back down is paid at least its marginal cost
    make_whole        what units lose on energy at these prices, no-load costs included
    duality_gap       the cost less the lower bound that the prices prove
    strong_duality    that gap is zero
    """
    frame = pl.DataFrame(
        {"scenario": pl.Series(result.scenarios.row_names(), dtype=pl.String)}
        | property_columns(result),
        nan_to_null=True,
    )
    return frame.with_columns(pl.when(pl.col("make_whole").is_not_null()).then(pl.col(CHECKS)))


class _Sums(NamedTuple):
    """One number a scenario."""

    charged: Vector
    paid: Vector
    curtailment_bill: Vector
    make_whole: Vector
    gap: Vector
    short_units: Vector


def property_columns(result: Result) -> dict[str, NDArray[Any]]:
    """The columns of `market_properties`; NaN and False where a scenario has no answer.

    Where the kernel has certified an answer and kept its digest, the sums over buses and the gap
    come from that pass, whose test of stationarity is the stricter form of cost recovery.
    """
    table, plain = np.full((len(_Sums._fields), len(result.cost)), np.nan), ~np.isnan(result.cost)
    if (digest := result.digest) is not None:
        by_unit = _unit_sums(result, slice(None), digest.unit_prices, digest.offer_cost)
        table[:] = digest.charged, *by_unit, digest.duality_gap, np.zeros(len(plain))
        plain &= ~result.certified & bool(result.lmp.shape[1])
    if plain.any():
        priced = [
            each.rows[(np.abs(each.row_prices) > NO_PRICE).any(axis=0)] for each in result.findings
        ]
        rows = np.unique(np.concatenate(priced))
        row_prices = result.row_prices(rows)
        for which, problem in result.by_topology():
            which = which[plain[which]]
            for block in blocks(len(which), len(problem.columns)):
                table[:, which[block]] = _plain_sums(
                    result, problem, which[block], rows, row_prices
                )
    table[:, np.isnan(result.cost)] = np.nan
    sums = _Sums(*table)

    shed_penalty = result.problem.rules.shed_per_mwh * result.shed_mw
    surplus = sums.charged - sums.paid - shed_penalty - sums.curtailment_bill
    tolerance = MONEY_TOLERANCE * (np.abs(result.cost) + np.abs(sums.charged)) + PRICE_TOLERANCE
    return {
        "congestion_rent": sums.charged - sums.paid,
        "revenue_surplus": surplus,
        "revenue_adequate": surplus >= -tolerance,
        "cost_recovered": sums.short_units == 0,
        "make_whole": sums.make_whole,
        "duality_gap": sums.gap,
        "strong_duality": np.abs(sums.gap) <= tolerance,
    }


def blocks(scenarios: int, buses: int) -> Iterator[slice]:
    """Runs of scenarios short enough that their arrays stay in cache."""
    size = max(1, _BLOCK_CELLS // max(buses, 1))
    return (slice(start, start + size) for start in range(0, scenarios, size))


def _unit_sums(
    result: Result, which: slice | Indices, price: Matrix, offer_cost: Matrix
) -> tuple[Vector, Vector, Vector]:
    """What generators are paid, what curtailed power would have earned, and what units lose."""
    problem, mw = result.problem, result.dispatch[which]
    curves, count = problem.unit_curves, mw.shape[1]
    farms, values = np.flatnonzero(curves.curtails), result.scenarios.values[which]
    guaranteed = (curves.is_cost & ~curves.curtails)[:count] & problem.grid.live_generators
    available, penalty = curves.upper[farms], curves.penalty_per_mwh[farms]
    paid, bill, loss = np.empty((3, len(mw)))
    for run in blocks(*mw.shape):
        unused = available.at(values[run]) - mw[run].take(farms, axis=1)
        bill[run] = np.einsum("ij,ij->i", price[run].take(farms, axis=1) + penalty, unused)
        money = price[run] * mw[run]
        paid[run] = money @ np.ones(count)
        np.maximum(np.subtract(offer_cost[run], money, out=money), 0.0, out=money)
        loss[run] = money @ guaranteed.astype(np.float64)
    return paid, bill, loss


def _plain_sums(
    result: Result, problem: Problem, which: Indices, rows: Indices, row_prices: Matrix
) -> _Sums:
    """From every price, for any answer. A bus with none could only shed, at the penalty."""
    grid, scenarios, levels = problem.grid, result.scenarios.picked(which), result.levels(which)
    lmp = np.nan_to_num(result.lmp[which], nan=problem.rules.shed_per_mwh)
    prices, values, units = (
        Prices(lmp, rows, row_prices[which]),
        scenarios.values,
        np.arange(len(grid.generators)),
    )
    served = problem.mapping.load_mw(values) + grid.buses.shunt_mw * grid.buses.in_service
    charged = np.einsum("ij,ij->i", lmp, served - result.shed[which])

    curves, mw = problem.unit_curves[units], levels[:, units]
    by_unit = _unit_sums(result, which, lmp[:, grid.generators.bus], curves.offer_cost(values, mw))
    bids_cost = sum(
        grid.generators.offers[k].cost(mw[:, k]) * grid.live_generators[k]
        for k, _ in grid.generators.bids or ()
    )
    gap = result.cost[which] - bids_cost - dual_bound(problem, scenarios, prices, levels)

    # A unit is short if it could move toward zero, and would gain by that.
    margin, (lower, upper) = (
        margins(problem, prices)[:, units],
        problem.column_limits(scenarios, units),
    )
    loss = curves.marginal_cost(values, mw - MW_TOLERANCE) - margin
    short = (loss > PRICE_TOLERANCE) & (mw > np.maximum(lower, 0.0) + MW_TOLERANCE)
    loss = margin - curves.marginal_cost(values, mw + MW_TOLERANCE)
    short |= (loss > PRICE_TOLERANCE) & (mw < np.minimum(upper, 0.0) - MW_TOLERANCE)
    return _Sums(charged, *by_unit, gap, (short & ~curves.curtails).sum(axis=1))
