"""Everything that the certificate must look at, laid out for it."""

from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.kernel.power_flow import PowerFlow, Sums, power_flow_of
from pima_core.clearing.problem.labels import Family, members, split
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.pool import Pool


class Pooled(NamedTuple):
    """The labels of the pool, which are checked against their whole staircases."""

    family: Indices
    member: Indices
    """Each label's index within its family."""
    segments: Indices
    levels: Matrix
    prices: Matrix
    floor: Vector
    ceiling: Vector
    curvature: Vector
    is_charged: Mask
    """Whether the area under the staircase, from `origin`, is a cost."""
    origin: Vector
    source: Indices
    sink: Indices
    gain: Vector
    limits: Indices
    """The places of the monitored rows."""
    branch_weights: Sums
    moved: Indices
    """The places of the labels whose ceiling is moved_by · a scenario's values + moved_from."""
    moved_by: Sums
    moved_from: Vector


class Outside(NamedTuple):
    """All the other labels, which must be content where they stand."""

    unit_mw: Vector
    cost: float
    """With every unit's cost at zero output."""
    unit_bus: Indices
    """With `lowest` and `highest`, the prices between which each unit would not move."""
    lowest: Vector
    highest: Vector
    shed_per_mwh: Vector
    """By bus; huge where there is never load to shed, or the label is pooled."""
    lower_mw: Vector
    """By branch; huge where it is pooled."""
    upper_mw: Vector
    island_mw: Vector
    """By island, the injections that no scenario moves."""
    loaded: Indices
    """The buses whose load is load_from · a scenario's values."""
    load_from: Sums


def pool_flow(pool: Pool) -> PowerFlow:
    """The power flow for what a pool and its scenarios can move."""
    moving = np.r_[pool.ends.source, pool.ends.sink, _loaded(pool)]
    network, priced = pool.problem.network, pool.branch_weights.indices
    return power_flow_of(network, pool.fixed_injection_mw, moving, priced)


def pooled_of(pool: Pool) -> Pooled:
    """The pool's part of the checklist."""
    stairs, ends, problem = pool.stairs, pool.ends, pool.problem
    family, index = split(pool.labels)
    limits = members(pool.labels, Family.LIMIT)[0]
    soft = (family == Family.LIMIT) & bool(problem.rules.violation_steps)
    origin = np.zeros(len(family))
    if len(limits):
        middle = problem.slack_position // 2
        origin[limits] = np.clip(0.0, *stairs.levels[limits, middle : middle + 2].T)
    moved, moved_from, moved_by = pool.moved
    return Pooled(
        *(family, index, stairs.segments, stairs.levels, stairs.prices),
        *(stairs.floor, stairs.ceiling, stairs.curvature, ~pool.is_row | soft, origin),
        *(ends.source, ends.sink, ends.gain, limits, Sums.of(pool.branch_weights)),
        *(moved, Sums.of(moved_by), moved_from),
    )


def outside_of(pool: Pool) -> Outside:
    """The rest of the checklist. The rows after an outage are screened apart."""
    problem, loaded = pool.problem, _loaded(pool)
    stairs, mw, network = problem.unit_stairs, pool.resting_mw, problem.network
    units, lowest, highest = resting_units(pool)
    ends = stairs.levels[:, :-1], stairs.levels[:, 1:]
    filled = np.clip(mw[:, None], *ends) - np.clip(0.0, *ends)
    cost = problem.cost_at_zero + (filled * stairs.prices).sum() + stairs.curvature @ mw**2 / 2
    return Outside(
        *(mw, float(cost), problem.unit_ends.sink[units], lowest, highest),
        np.where(sheddable(pool), problem.rules.shed_per_mwh, HUGE),
        *unpooled_limits_mw(pool),
        np.append(np.bincount(network.island + 1, pool.fixed_injection_mw)[1:], 0.0),
        *(loaded, Sums.of(pool.columns.spread[loaded])),
    )


def _loaded(pool: Pool) -> Indices:
    return np.flatnonzero(np.diff(pool.columns.spread.indptr))


def resting_units(pool: Pool) -> tuple[Indices, Vector, Vector]:
    """The generators outside the pool that could move, and the prices between which they stay."""
    stairs = pool.problem.unit_stairs
    movable = stairs.floor < stairs.ceiling
    movable[members(pool.labels, Family.UNIT)[1]] = False
    units = np.flatnonzero(movable)
    return units, *stairs[units].content_between(pool.resting_mw[units])


def sheddable(pool: Pool) -> Mask:
    """The buses outside the pool that may have load."""
    loaded = (pool.columns.fixed_load_mw > 0) | (np.diff(pool.columns.spread.indptr) > 0)
    loaded[members(pool.labels, Family.SHED)[1]] = False
    return loaded


def unpooled_limits_mw(pool: Pool) -> tuple[Vector, Vector]:
    """Each branch's lower and upper limit; huge for those in the pool."""
    count = len(pool.problem.grid.branches)
    lower, upper = (np.clip(mw[:count], -HUGE, HUGE) for mw in pool.problem.rows.intact_limits_mw)
    rows = members(pool.labels, Family.LIMIT)[1]
    lower[rows[rows < count]], upper[rows[rows < count]] = -HUGE, HUGE
    return lower, upper
