"""What the columns' levels make of one scenario's flows, rows and cost."""

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Vector
from pima_core.clearing.buffer import Solution
from pima_core.clearing.problem.duality import Prices
from pima_core.clearing.problem.labels import Family, is_side_row, labels_of, members
from pima_core.clearing.problem.problem import Problem

FAR_MW = 1e12
"""So far along a ray, it has passed every limit that it ever will."""
_PASSED_MW = 1e-6
"""Less than the tie rule widens any limit."""
_NEW_ROWS = 200
_NO_PRICE = 1e-9
_NO_MW = 1e-7


def flows_of(problem: Problem, values: Vector, levels: Vector) -> Vector:
    """By branch."""
    injection = problem.columns.ends.injections(levels, len(problem.grid.buses))
    return np.asarray(problem.network.flows((injection - problem.demand.at(values))[None])[0])


def row_weights(problem: Problem, values: Vector, rows: Indices) -> tuple[sparse.csr_array, Vector]:
    """Level = weights · all the columns' levels + offset, for each balance and then some rows."""
    network, (places, ids), side = problem.network, members(rows, Family.LIMIT), is_side_row(rows)
    islands = np.arange(len(network.reference))
    factors = (network.island == islands[:, None]) * problem.delivery
    offset = -problem.island_credit_mw
    if len(ids):
        factors = np.vstack([factors, problem.rows.shift_factors(ids)])
        offset = np.append(offset, problem.rows.offset_mw(ids))
    offset = np.append(offset - factors @ problem.demand.at(values), np.zeros(side.sum()))
    of_side = problem.side_rows.weights[problem.side_rows.places(rows[side])]
    weights = sparse.vstack([sparse.csr_array(problem.columns.ends.worth(factors)), of_side], "csr")
    order = np.append(islands, len(islands) + np.argsort(np.append(places, np.flatnonzero(side))))
    return weights[order], offset[order]


def passed_rows(
    problem: Problem, values: Vector, levels: Vector, flows: Vector, known: Indices
) -> Indices:
    """The side rows that are past a limit, and the worst flow of each branch or interface."""
    limits, side = problem.flow_limits, problem.side_rows
    rows = limits.rated_at(limits.normal.at(values))
    _, ids, carried = rows.violated(flows[None], _PASSED_MW)
    new = ~np.isin(labels_of(Family.LIMIT, ids), known)
    worst = rows.worst(ids[new], np.abs(carried[new]), _NEW_ROWS)
    level = side.weights @ levels
    excess = np.maximum(side.curves.lower.at(values) - level, level - side.curves.upper.at(values))
    of_side = np.setdiff1d(side.labels[excess > _PASSED_MW], known)
    return np.append(labels_of(Family.LIMIT, worst), of_side)


def solution_of(
    problem: Problem,
    values: Vector,
    levels: Vector,
    flows: Vector,
    prices: Prices,
    row_levels: Vector,
) -> Solution:
    """With its cost, and only the rows that have a price."""
    at_buses = levels[problem.columns.family(Family.SHED).start :]
    at_buses[np.abs(at_buses) < _NO_MW] = 0.0
    (lmp,), rows, (row_prices,) = prices
    priced = np.flatnonzero(np.abs(row_prices) > _NO_PRICE)
    priced = priced[np.argsort(rows[priced])]
    cost = problem.columns.curves.column_cost(values, levels).sum()
    if len(rows):
        cost += problem.curves(rows).row_cost(values, row_levels).sum()
    by_row = rows[priced], row_prices[priced], row_levels[priced]
    return Solution(float(cost), lmp, flows, levels, *by_row)
