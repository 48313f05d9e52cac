"""Which labels the search may move, and where every label stands."""

from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Indices, Vector
from pima_core.clearing.problem.labels import Family, Positions, labels_of, members, split
from pima_core.clearing.problem.problem import Problem

WIDEST_MW = 1e7
"""The search gives an unlimited unit this limit. The certificate does not."""
_COLD_UNITS = 500


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """Outside the pool, a unit stays where `resting` says, no load is shed, and rows are slack."""

    pool: Indices
    """Labels. New ones join at the end."""
    positions: Positions
    """Per label of the pool."""
    resting: Positions
    """Per unit; even."""

    def joined_by(self, problem: Problem, labels: Indices) -> "ActiveSet":
        """The same set with a larger pool."""
        new = np.setdiff1d(labels, self.pool)
        positions = np.r_[self.positions, self.idle_positions(problem, new)]
        return replace(self, pool=np.r_[self.pool, new], positions=positions)

    def idle_positions(self, problem: Problem, labels: Indices) -> Positions:
        """Where labels stand while outside the pool."""
        positions = np.array([0, 0, 2, problem.slack_position], dtype=np.int16)[split(labels)[0]]
        places, units = members(labels, Family.UNIT)
        positions[places] = self.resting[units]
        return positions

    def resting_mw(self, problem: Problem) -> Vector:
        """Per unit, its output if it is outside the pool, and else zero."""
        levels = problem.unit_stairs.limited_levels
        mw = levels[np.arange(len(levels)), np.minimum(self.resting // 2, levels.shape[1] - 1)]
        mw[members(self.pool, Family.UNIT)[1]] = 0.0
        return np.asarray(mw)


def always_pooled(problem: Problem, limited: Indices) -> Indices:
    """What no pool is without. `limited` are the generators whose limit a scenario sets."""
    stairs, rows, reference = problem.unit_stairs, problem.rows, problem.network.reference
    unlimited = np.flatnonzero(np.maximum(-stairs.floor, stairs.ceiling) >= WIDEST_MW)
    dc_lines = len(problem.grid.generators) + np.flatnonzero(problem.grid.live_dc_lines)
    return np.r_[
        labels_of(Family.UNIT, np.r_[limited, unlimited, dc_lines]),
        labels_of(Family.SHED, reference),
        labels_of(Family.BALANCE, reference),
        labels_of(Family.LIMIT, np.arange(len(problem.grid.branches), rows.intact)),
    ]


def merit_order(problem: Problem, load_mw: Vector, floor: Vector, ceiling: Vector) -> ActiveSet:
    """A cold start, which ignores the lines: each island takes its cheapest segments first.

    The limits are the generators'. The pool has the units whose price is nearest their island's.
    """
    count, network = len(floor), problem.network
    stairs = problem.unit_stairs[np.arange(count)]
    limits = np.clip([floor, ceiling], -WIDEST_MW, WIDEST_MW)
    levels = np.clip(stairs.levels, limits[0][:, None], limits[1][:, None])
    widths = np.diff(levels)
    prices = stairs.prices + stairs.curvature[:, None] * (levels[:, :-1] + widths / 2)
    island = np.r_[network.island, -1][problem.unit_ends.sink[:count]]
    demand = np.bincount(network.island + 1, load_mw + problem.firm_demand_mw)[1:]

    resting = np.zeros(len(problem.live_units), dtype=np.int16)
    distance = np.full(count, np.inf)
    marginal = labels_of(Family.SHED, network.reference)
    marginal_positions = np.ones(len(marginal), dtype=np.int16)
    for number in np.unique(island[(island >= 0) & (widths.sum(axis=1) > 0)]):
        units = np.flatnonzero(island == number)
        unit, segment = np.nonzero(widths[units] > 0)
        order = np.argsort(prices[units[unit], segment], kind="stable")
        unit, segment = units[unit[order]], segment[order]
        supply = levels[units, 0].sum() + np.cumsum(widths[unit, segment])
        last = min(int(np.searchsorted(supply, demand[number])), len(supply) - 1)
        np.maximum.at(resting, unit[:last], 2 * segment[:last] + 2)
        marginal[number], marginal_positions[number] = unit[last], 2 * segment[last] + 1
        np.minimum.at(distance, unit, np.abs(np.arange(len(unit)) - last))

    nearest = np.argsort(distance, kind="stable")[:_COLD_UNITS]
    pooled = labels_of(Family.UNIT, nearest[np.isfinite(distance[nearest])])
    return ActiveSet(marginal, marginal_positions, resting).joined_by(problem, pooled)
