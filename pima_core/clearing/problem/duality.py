"""The least cost that a set of prices proves: the Lagrangian dual function.

With π for the bus prices, λ for the islands', y for the rows' and g for a row's cost,

    bound = π · demand + λ · credit + Σ rows (y · offset + min over z of g(z) − y z)
                                    + Σ columns (min over x of cost(x) − margin · x)

where a column's margin is what it earns at π, less what the side rows charge it at y. No feasible
dispatch costs less. With every cost set to zero, a bound above zero is Farkas's proof that there
is none.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.labels import Family, is_side_row, members
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE, WIDEST_GAIN_MW
from pima_core.grid.scenarios import Scenarios

PRICE_TOLERANCE = 1e-3
_ROUNDING = 1e-11
"""The share of the largest price by which a margin may miss zero."""


class Prices(NamedTuple):
    """One row a scenario."""

    lmp: Matrix
    rows: Indices
    """The labels of some flow and side rows; all others have no price."""
    row_prices: Matrix


def prices_from(problem: Problem, energy: Vector, rows: Indices, row_prices: Vector) -> Prices:
    """Of one scenario: lmp = delivery · the island's energy price − Σ row price · shift factors."""
    network, (places, ids) = problem.network, members(rows, Family.LIMIT)
    lmp = problem.delivery * np.append(energy, 0.0)[network.island]
    if len(ids):
        weights = sparse.csr_array(row_prices[None, places]) @ problem.rows.branch_weights(ids)
        lmp -= network.shift_factors(weights)[0]
    return Prices(lmp[None], rows, row_prices[None])


def margins(problem: Problem, prices: Prices) -> Matrix:
    """What each column earns for one more MW, shaped (scenarios, columns)."""
    margin, side = problem.columns.ends.worth(prices.lmp), is_side_row(prices.rows)
    if side.any():
        weights = problem.side_rows.weights[problem.side_rows.places(prices.rows[side])]
        margin -= prices.row_prices[:, side] @ weights
    return margin


def dual_bound(problem: Problem, scenarios: Scenarios, prices: Prices, levels: Matrix) -> Vector:
    """Comparable with the cost of the columns at `levels`, which leaves out the stores' bids."""
    curves, margin, values = problem.columns.curves, margins(problem, prices), scenarios.values
    # Nearly every bus sheds nothing at these prices, and adds nothing.
    counted = np.ones(len(curves), dtype=bool)
    at_buses = slice(problem.columns.family(Family.SHED).start, None)
    counted[at_buses] = ~(margin[:, at_buses] <= curves.prices[at_buses, 0]).all(axis=0)
    columns = np.flatnonzero(counted)
    curves, margin = curves[columns], margin[:, columns]
    lower, upper = np.clip(
        problem.column_limits(scenarios, columns), -WIDEST_GAIN_MW, WIDEST_GAIN_MW
    )
    best = curves.best_level(values, margin, lower, upper)
    least = curves.column_cost(values, best) - margin * best
    if len(bids := np.flatnonzero(~curves.is_cost)):
        as_costs = replace(curves[bids], is_cost=np.ones(len(bids), dtype=bool))
        least[:, bids] += as_costs.offer_cost(values, best[:, bids])
        least[:, bids] -= as_costs.offer_cost(values, levels[:, columns[bids]])
    return np.asarray(least.sum(axis=1) + _fixed_terms(problem, values, prices))


def farkas_bound(problem: Problem, scenario: Scenarios, prices: Prices) -> float:
    """The same for one scenario with no costs. Only hard limits that exist may have prices."""
    margin, (lower, upper) = margins(problem, prices), problem.column_limits(scenario)
    best = np.where(margin > 0, upper, lower)
    largest = np.abs(np.hstack([prices.lmp, prices.row_prices])).max()
    # A column with no limit must earn nothing, which rounding never shows exactly.
    best[(np.abs(best) >= HUGE) & (np.abs(margin) <= _ROUNDING * largest)] = 0.0
    return float(_fixed_terms(problem, scenario.values, prices)[0] - (margin * best).sum())


def _fixed_terms(problem: Problem, values: Matrix, prices: Prices) -> Vector:
    """All of the bound but the columns' part."""
    lmp, network, demand = prices.lmp, problem.network, problem.demand
    bound = lmp @ demand.constant + lmp[:, network.reference] @ problem.island_credit_mw
    if len(demand.column):
        bound += np.einsum("ij,ij->i", lmp @ demand.matrix(values.shape[1]), values)
    if not len(prices.rows):
        return np.asarray(bound)
    places, ids = members(prices.rows, Family.LIMIT)
    bound += prices.row_prices[:, places] @ problem.rows.offset_mw(ids)

    curves, price = problem.curves(prices.rows), prices.row_prices
    lower, upper, size = curves.lower.at(values), curves.upper.at(values), np.abs(price)
    # The sign picks the limit, so that a guess with the wrong sign still gives a true bound.
    limit, other = np.where(price > 0, upper, lower), np.where(price > 0, lower, upper)
    limit = np.where((np.abs(limit) >= HUGE) & (size <= PRICE_TOLERANCE), other, limit)
    gain = price * np.where(
        np.abs(limit) >= HUGE, np.where(size > PRICE_TOLERANCE, limit, 0.0), limit
    )
    # A soft row gains on each step of its penalty that is below its price.
    for segment in range(curves.prices.shape[1]):
        penalty, width = curves.prices[:, segment], np.diff(curves.levels)[:, segment]
        above = np.where((penalty > 0) & (penalty < HUGE) & ~curves.is_hard, size - penalty, 0.0)
        gain += np.where(
            above > np.where(width >= HUGE / 2, PRICE_TOLERANCE, 0.0), above * width, 0.0
        )
    return np.asarray(bound - gain.sum(axis=1))
