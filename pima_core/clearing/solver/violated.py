"""Chooses the labels that a pool lacks: column and constraint generation.

A label joins if it is past the point of moving, and also if it is just at it: there the tie rule
must decide, and it can do so only within the pool.
"""

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.labels import Family, labels_of, split
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.after_outage import outage_excess
from pima_core.clearing.solver.pool import Pool
from pima_core.grid.scenarios import Scenarios

_FEWEST = 100
"""Of each kind, so many may join in one round, or a quarter of the pool if that is more."""
_OUTAGES_PER_BRANCH = 3
_UNITS_AT_ONCE = 2000
_NEXT_UNITS = 4


def violated_labels(pool: Pool, scenarios: Scenarios, lmp: Matrix, flows: Matrix) -> Indices:
    """The most pressing of each kind. Mending those often contents many of the rest."""
    most, values = max(_FEWEST, len(pool.labels) // 4), scenarios.values
    columns, excess = columns_excess(pool, values, lmp)
    is_unit = split(columns)[0] == Family.UNIT
    units, unit_excess = columns[is_unit], excess[is_unit]
    branches = _worst(*branches_excess(pool, values, flows), most)
    joining = [_worst(units, unit_excess, most), branches, pool.out_of_reach(scenarios.ramps)]
    if len(branches) == most:
        # A few units cannot relieve so many lines, and the search would take long to find that.
        joining.append(units[np.argsort(-unit_excess, kind="stable")[:_UNITS_AT_ONCE]])
    # Prices above the penalty seldom outlast the generators that they call for.
    if not (unit_excess > TOLERANCE).any():
        joining.append(_worst(columns[~is_unit], excess[~is_unit], most))
    if pool.problem.rules.contingencies:
        _, ids, over = outage_excess(pool, values, flows)
        rows = pool.problem.rows
        each = max(_OUTAGES_PER_BRANCH, most // (4 * max(len(np.unique(rows.split(ids)[0])), 1)))
        joining.append(labels_of(Family.LIMIT, rows.worst(ids, over, most, each)))
    if any(map(len, joining)):
        # Growing costs as much for few labels as for many, so the likeliest next ones come too.
        joining.append(_next(units, unit_excess, _NEXT_UNITS))
    return np.concatenate(joining)


def columns_excess(pool: Pool, values: Matrix, lmp: Matrix) -> tuple[Indices, Vector]:
    """By how many $/MWh each resting column most wants to move, over some scenarios."""
    problem, resting = pool.problem, pool.resting
    least, most = value_range(lmp)[:, resting.bus]
    excess = np.maximum(resting.lowest - least, most - resting.highest)
    if len(scaled := np.flatnonzero(problem.columns.curves.prices_move[resting.columns])):
        units = resting.columns[scaled]
        curves = problem.unit_curves[units]
        ends = (
            curves.unscaled().stairs(problem.forecast).content_between(pool.resting_levels[units])
        )
        # An end of the range that is not there stays away, even at a factor of 0.
        factors = np.maximum(curves.factors(values), 1e-12)
        price = lmp[:, resting.bus[scaled]] - curves.shift_per_mwh
        excess[scaled] = np.fmax.reduce(
            np.maximum(factors * ends[0] - price, price - factors * ends[1])
        )
    return problem.columns.labels[resting.columns], excess


def branches_excess(pool: Pool, values: Matrix, flows: Matrix) -> tuple[Indices, Vector]:
    """Each branch's greatest overload in MW, over some scenarios."""
    (lower, upper, rated), (least, most) = pool.unpooled_limits_mw, value_range(flows)
    excess = np.maximum(lower - least, most - upper)
    if len(rated):
        low, high = (limit[rated].at(values) for limit in pool.problem.flow_limits.intact)
        excess[rated] = np.fmax.reduce(np.maximum(low - flows[:, rated], flows[:, rated] - high))
    return labels_of(Family.LIMIT, np.arange(len(excess))), excess


def value_range(values: Matrix) -> Matrix:
    """The least and the most of each column, NaN aside."""
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def _worst(labels: Indices, excess: Vector, most: int) -> Indices:
    near = np.flatnonzero(excess >= -TOLERANCE)
    return labels[near[np.argsort(-excess[near], kind="stable")[:most]]]


def _next(labels: Indices, excess: Vector, count: int) -> Indices:
    content = np.flatnonzero((excess < -TOLERANCE) & (excess > -HUGE / 2))
    return labels[content[np.argsort(-excess[content], kind="stable")[:count]]]
