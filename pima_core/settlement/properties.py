"""Revenue adequacy, cost recovery and strong duality, from an answer's prices and dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.grid.scenarios import ColumnMap
from pima_core.settlement.offers import Offers

if TYPE_CHECKING:
    from pima_core.clearing.result import Result

CHECKS = ("revenue_adequate", "cost_recovered", "strong_duality")

MW_TOLERANCE = 1e-4
PRICE_TOLERANCE = 1e-3
MONEY_TOLERANCE = 1e-6
"""A share of the scenario's cost plus what consumers pay."""

# Keeps a unit without a limit from turning a price's last digit into an endless profit.
_WIDEST_MW = 1e6
_BLOCK_CELLS = 200_000


def market_properties(result: "Result") -> pl.DataFrame:
    """One row per scenario, in $/h; null where the scenario has no answer.

    congestion_rent   what consumers pay less what generators are paid
    revenue_surplus   the same after penalties, with wind and sun paid for all they could make
    revenue_adequate  that surplus is not negative
    cost_recovered    every unit free to back down is paid at least its marginal cost
    make_whole        what units lose at these prices, no-load costs included
    duality_gap       the cost less the lower bound that the prices prove
    strong_duality    that gap is zero
    """
    frame = pl.DataFrame(
        {"scenario": pl.Series(result.scenarios.row_names(), dtype=pl.String)}
        | property_columns(result),
        nan_to_null=True,
    )
    return frame.with_columns(pl.when(pl.col("make_whole").is_not_null()).then(pl.col(CHECKS)))


def property_columns(result: "Result") -> dict[str, NDArray[Any]]:
    """The columns of `market_properties`; NaN and False where a scenario has no answer."""
    market = _Market.of(result)
    sums = np.empty((7, len(result.cost)))
    for block in blocks(*result.lmp.shape):
        sums[:, block] = market.sums(block)
    sums[:, np.isnan(result.cost)] = np.nan
    charged, paid, shed_penalty, curtailment_bill, short_units, make_whole, bound = sums

    surplus = charged - paid - shed_penalty - curtailment_bill
    gap = result.cost - bound - _rows_bound(result) - _dc_lines_bound(result)
    tolerance = MONEY_TOLERANCE * (np.abs(result.cost) + np.abs(charged)) + PRICE_TOLERANCE
    return {
        "congestion_rent": charged - paid,
        "revenue_surplus": surplus,
        "revenue_adequate": surplus >= -tolerance,
        "cost_recovered": short_units == 0,
        "make_whole": make_whole,
        "duality_gap": gap,
        "strong_duality": np.abs(gap) <= tolerance,
    }


def blocks(scenarios: int, buses: int) -> Iterator[slice]:
    """Runs of scenarios short enough that their arrays stay in cache."""
    size = max(1, _BLOCK_CELLS // max(buses, 1))
    return (slice(start, start + size) for start in range(0, scenarios, size))


@dataclass(frozen=True, eq=False)
class _Market:
    """What the scenarios of a result share. `firm` and `curtailable` are the live units."""

    result: "Result"
    columns: ColumnMap
    firm: Indices
    firm_offers: Offers
    curtailable: Indices
    curtailable_offers: Offers

    @classmethod
    def of(cls, result: "Result") -> "_Market":
        grid = result.problem.grid
        generators = grid.generators
        firm = np.flatnonzero(grid.live_generators & ~generators.curtailable)
        curtailable = np.flatnonzero(grid.live_generators & generators.curtailable)
        return cls(
            result,
            ColumnMap.of(grid, result.scenarios.columns),
            firm,
            Offers.of([generators.offers[unit] for unit in firm]),
            curtailable,
            Offers.of([generators.offers[unit] for unit in curtailable]),
        )

    def sums(self, block: slice) -> tuple[Vector, ...]:
        """Per scenario, the seven sums from which the properties follow."""
        values = self.result.scenarios.values[block]
        lmp = self.result.lmp[block]
        if np.isnan(lmp.sum()):
            lmp = np.where(np.isnan(lmp), self.result.problem.rules.shed_per_mwh, lmp)
        charged, shed_penalty, loads_bound = self._loads(block, lmp, values)

        price, mw, lower, upper = self._units(self.firm, block, lmp)
        revenue = price * mw
        make_whole = np.maximum(self.firm_offers.cost(mw) - revenue, 0.0).sum(axis=1)
        short_units = _short_of_marginal_cost(self.firm_offers, price, mw, lower, upper)
        bound = loads_bound + self._units_bound(self.firm, self.firm_offers, price, lower, upper)
        paid = revenue.sum(axis=1)

        price, mw, lower, upper = self._units(self.curtailable, block, lmp)
        penalty = self.result.problem.curtailment_per_mwh[self.curtailable]
        curtailment_bill = _dots(price + penalty, upper - mw)
        bound += self._units_bound(self.curtailable, self.curtailable_offers, price, lower, upper)
        paid += _dots(price, mw)
        return charged, paid, shed_penalty, curtailment_bill, short_units, make_whole, bound

    def _loads(self, block: slice, lmp: Matrix, values: Matrix) -> tuple[Vector, Vector, Vector]:
        """What consumers pay, the shedding penalty, and the loads' part of the dual objective."""
        result, columns = self.result, self.columns
        buses, penalty = result.problem.grid.buses, result.problem.rules.shed_per_mwh
        bound = lmp @ (columns.fixed_load_mw + np.where(buses.in_service, buses.shunt_mw, 0.0))
        if columns.spread.nnz:
            bound += _dots(lmp @ columns.spread, values)

        charged, shed_mw = bound.copy(), result.shed_mw[block]
        shedding = np.flatnonzero(shed_mw)
        charged[shedding] -= _dots(lmp[shedding], result.shed[block][shedding])
        dear = np.flatnonzero(lmp.max(axis=1) > penalty)
        if len(dear):
            sheddable = np.maximum(columns.load_mw(values[dear]), 0.0)
            bound[dear] -= _dots(np.maximum(lmp[dear] - penalty, 0.0), sheddable)
        return charged, penalty * shed_mw, bound

    def _units(self, units: Indices, block: slice, lmp: Matrix) -> tuple[Matrix, ...]:
        """Price, output and limits; the limits have one row where no scenario moves them."""
        generators = self.result.problem.grid.generators
        upper = generators.max_mw[units][None]
        column = self.columns.available_column[units]
        if (column >= 0).any():
            given = self.result.scenarios.values[block].take(np.maximum(column, 0), axis=1)
            upper = np.where(column >= 0, given, upper)
        return (
            lmp.take(generators.bus[units], axis=1),
            self.result.dispatch[block].take(units, axis=1),
            np.maximum(np.minimum(generators.min_mw[units], upper), -_WIDEST_MW),
            np.minimum(upper, _WIDEST_MW),
        )

    def _units_bound(
        self, units: Indices, offers: Offers, price: Matrix, lower: Matrix, upper: Matrix
    ) -> Vector:
        """Σ min over p of cost(p) + penalty · (upper − p) − price · p."""
        penalty = self.result.problem.curtailment_per_mwh[units]
        profit = offers.best_profit(price + penalty, lower, upper)
        return np.asarray(upper @ penalty - profit.sum(axis=1))


def _short_of_marginal_cost(
    offers: Offers, price: Matrix, mw: Matrix, lower: Matrix, upper: Matrix
) -> Vector:
    """How many units could move toward zero, and have marginal cost · p above price · p."""
    loss = offers.marginal_cost(mw - MW_TOLERANCE) - price
    short = (loss > PRICE_TOLERANCE) & (mw > np.maximum(lower, 0.0) + MW_TOLERANCE)
    if (lower < 0).any():
        loss = price - offers.marginal_cost(mw + MW_TOLERANCE)
        short |= (loss > PRICE_TOLERANCE) & (mw < np.minimum(upper, 0.0) - MW_TOLERANCE)
    return np.asarray(short.sum(axis=1), dtype=np.float64)


def _rows_bound(result: "Result") -> Vector:
    """Σ μ · (phase shifters' flow − limit), less what overloading at the penalty would earn."""
    binding, problem = result.binding, result.problem
    priced = binding.shadow_price != 0
    if not priced.any():
        return np.zeros(len(result.cost))
    shadow = binding.shadow_price[priced]
    ids, which = np.unique(binding.row[priced], return_inverse=True)
    lower, upper = problem.rows.limits_mw(ids)
    # The sign picks the limit, so that a guess with the wrong sign still gives a true bound.
    limit = np.where(shadow > 0, upper[which], lower[which])
    limit = np.where(np.abs(shadow) > PRICE_TOLERANCE, limit, binding.limit_mw[priced])
    terms = shadow * (problem.rows.offset_mw(ids)[which] - limit)

    steps = problem.rules.violation_steps
    for (start, price), (end, _) in pairwise(steps):
        terms -= (end - start) * np.maximum(np.abs(shadow) - price, 0.0)
    if steps:
        terms[np.abs(shadow) > steps[-1][1] + PRICE_TOLERANCE] = -np.inf
    return np.bincount(binding.scenario[priced], terms, len(result.cost)).astype(np.float64)


def _dc_lines_bound(result: "Result") -> Vector:
    """Σ min over flow of its cost, plus the price of what it takes, less what it delivers."""
    grid = result.problem.grid
    lines = [line for line, live in zip(grid.dc_lines, grid.live_dc_lines, strict=True) if live]
    if not lines:
        return np.zeros(len(result.cost))
    start, end = (
        np.nan_to_num(result.lmp[:, buses], nan=result.problem.rules.shed_per_mwh)
        for buses in ([line.from_bus for line in lines], [line.to_bus for line in lines])
    )
    lower, upper, loss_mw, loss_share = np.array(
        [(line.min_mw, line.max_mw, line.loss_mw, line.loss_share) for line in lines]
    ).T
    profit = Offers.of([line.offer for line in lines]).best_profit(
        end * (1.0 - loss_share) - start,
        np.maximum(lower, -_WIDEST_MW),
        np.minimum(upper, _WIDEST_MW),
    )
    return np.asarray(end @ loss_mw - profit.sum(axis=1))


def _dots(left: Matrix, right: Matrix) -> Vector:
    return np.asarray(np.einsum("ij,ij->i", left, right))
