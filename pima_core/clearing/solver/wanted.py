"""Chooses the labels that a pool lacks.

A label is wanted if it is past the point of moving, and also if it is just at it: there the tie
rule must decide, and it can do so only within the pool.
"""

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.solver.after_outage import outage_excess
from pima_core.clearing.solver.checklist import resting_units, sheddable, unpooled_limits_mw
from pima_core.clearing.solver.pool import Pool

_OUTAGES_PER_BRANCH = 3
_UNITS_AT_ONCE = 2000


def wanted_labels(pool: Pool, lmp: Matrix, flows: Matrix) -> Indices:
    """The most pressing of each kind. Mending those often contents many of the rest."""
    most = max(100, len(pool.labels) // 4)
    prices, extremes = value_range(lmp), value_range(flows)
    units, unit_excess = units_excess(pool, prices)
    branches = _worst(*branches_excess(pool, extremes), most)
    wanted = [_worst(units, unit_excess, most), branches]
    if len(branches) == most:
        # A few units cannot relieve so many lines, and the search would take long to find that.
        wanted.append(units[np.argsort(-unit_excess, kind="stable")[:_UNITS_AT_ONCE]])
    # Prices above the penalty seldom outlast the generators that they call for.
    if not (unit_excess > TOLERANCE).any():
        wanted.append(_worst(*shed_excess(pool, prices), most))
    if pool.problem.rules.contingencies:
        wanted.append(_worst_outages(pool, flows, most))
    return np.concatenate(wanted)


def units_excess(pool: Pool, prices: Matrix) -> tuple[Indices, Vector]:
    """By how many $/MWh each resting unit wants to move, given each bus's (least, most) price."""
    units, lowest, highest = resting_units(pool)
    least, most = prices[:, pool.problem.unit_ends.sink[units]]
    return labels_of(Family.UNIT, units), np.maximum(lowest - least, most - highest)


def shed_excess(pool: Pool, prices: Matrix) -> tuple[Indices, Vector]:
    """Likewise for shedding."""
    buses = np.flatnonzero(sheddable(pool))
    return labels_of(Family.SHED, buses), prices[1, buses] - pool.problem.rules.shed_per_mwh


def branches_excess(pool: Pool, flows: Matrix) -> tuple[Indices, Vector]:
    """Each branch's overload in MW, given its (least, most) flow."""
    lower, upper = unpooled_limits_mw(pool)
    excess = np.maximum(lower - flows[0], flows[1] - upper)
    return labels_of(Family.LIMIT, np.arange(len(excess))), excess


def value_range(values: Matrix) -> Matrix:
    """The least and the most of each column, NaN aside."""
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def _worst(labels: Indices, excess: Vector, most: int) -> Indices:
    near = np.flatnonzero(excess >= -TOLERANCE)
    return labels[near[np.argsort(-excess[near], kind="stable")[:most]]]


def _worst_outages(pool: Pool, flows: Matrix, most: int) -> Indices:
    """An overloaded branch is overloaded after nearly every outage, so take its worst few."""
    _, ids, excess = outage_excess(pool, flows)
    branch = pool.problem.rows.split(ids)[0]
    order = np.lexsort((-excess, branch))
    rank = np.arange(len(order)) - np.searchsorted(branch[order], branch[order])
    allowed = max(_OUTAGES_PER_BRANCH, most // (4 * max(len(np.unique(branch)), 1)))
    order, rank = order[rank < allowed], rank[rank < allowed]
    return labels_of(Family.LIMIT, ids[order[np.lexsort((-excess[order], rank))[:most]]])
