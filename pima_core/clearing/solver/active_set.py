"""Which labels the search may move, and where every label stands."""

from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Indices, Mask, Vector
from pima_core.clearing.problem.labels import (
    Family,
    Positions,
    is_row,
    is_side_row,
    labels_of,
    members,
)
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE, WIDEST_MW
from pima_core.grid.scenarios import Scenarios

FREE = 1
"""The position of a column of one price that is between its limits."""
BALANCED = 2
"""The position of an island's balance when it is met."""
_COLD_UNITS = 500
"""A cold start pools this many units, which is all of them on most grids."""


@dataclass(frozen=True, eq=False)
class ActiveSet:
    """Outside the pool, units stay where `resting` says, other columns are 0, and rows slack."""

    pool: Indices
    """Labels. New ones join at the end."""
    positions: Positions
    """Per label of the pool."""
    resting: Positions
    """Per unit; even."""

    def joined_by(self, problem: Problem, labels: Indices) -> "ActiveSet":
        """The same set with a larger pool."""
        new = np.setdiff1d(labels, self.pool)
        positions = np.concatenate([self.positions, self.idle_positions(problem, new)])
        return replace(self, pool=np.concatenate([self.pool, new]), positions=positions)

    def idle_positions(self, problem: Problem, labels: Indices) -> Positions:
        """Where labels stand while outside the pool."""
        positions = np.zeros(len(labels), dtype=np.int16)
        positions[members(labels, Family.BALANCE)[0]] = BALANCED
        positions[members(labels, Family.LIMIT)[0]] = problem.flow_limits.slack_position
        side, rows = is_side_row(labels), problem.side_rows
        positions[side] = 2 * rows.curves.first_upper[rows.places(labels[side])] - 1
        places, units = members(labels, Family.UNIT)
        positions[places] = self.resting[units]
        return positions

    def suits(self, problem: Problem) -> Mask:
        """Per label of the pool. A balance is lost when its island joins another."""
        places, buses = members(self.pool, Family.BALANCE)
        suits = np.ones(len(self.pool), dtype=bool)
        suits[places] = np.isin(buses, problem.network.reference)
        return suits

    def resting_levels(self, problem: Problem) -> Vector:
        """Per column, its level if it is outside the pool, and else zero."""
        positions = np.zeros(len(problem.columns), dtype=np.int64)
        positions[: len(self.resting)] = self.resting
        level = problem.column_stairs.level_at(positions)
        level[problem.columns.places(self.pool[~is_row(self.pool)])] = 0.0
        return level

    def regular(self, problem: Problem) -> Positions:
        """Positions that are never singular: each island is balanced by shedding alone."""
        held = self.positions // 2 * 2
        positions = np.where(is_row(self.pool), self.idle_positions(problem, self.pool), held)
        positions[np.isin(self.pool, labels_of(Family.SHED, problem.network.reference))] = FREE
        return positions.astype(np.int16)


def always_pooled(problem: Problem) -> Indices:
    """What no pool is without: all that the certificate cannot judge from one bus's price."""
    columns, stairs, side = problem.columns, problem.column_stairs, problem.side_rows
    curves, reference = columns.curves, problem.network.reference
    nowhere = len(problem.grid.buses)
    needed = (columns.ends.source < nowhere) == (columns.ends.sink < nowhere)
    needed[side.weights.indices] = True
    needed &= stairs.floor < stairs.ceiling
    units = columns.family(Family.UNIT)
    unlimited = np.maximum(-stairs.floor[units], stairs.ceiling[units]) >= WIDEST_MW
    needed[units] |= curves.limits_move[units] | unlimited
    limited = (side.curves.lower.constant > -HUGE) | (side.curves.upper.constant < HUGE)
    return np.concatenate(
        [
            columns.labels[needed],
            labels_of(Family.SHED, reference),
            labels_of(Family.BALANCE, reference),
            labels_of(Family.LIMIT, np.arange(len(problem.grid.branches), problem.rows.intact)),
            side.labels[limited],
        ]
    )


def merit_order(problem: Problem, scenario: Scenarios) -> ActiveSet:
    """A cold start, which ignores the lines: each island takes its cheapest segments first.

    The pool has the units whose price is nearest their island's.
    """
    network, generators = problem.network, np.arange(len(problem.grid.generators))
    floor, ceiling = np.clip(problem.column_limits(scenario, generators), -WIDEST_MW, WIDEST_MW)[
        :, 0
    ]
    stairs = problem.columns.curves[generators].stairs(scenario.values[0], (floor, ceiling))
    levels, widths = stairs.levels, np.diff(stairs.levels)
    prices = stairs.prices + stairs.curvature[:, None] * (levels[:, :-1] + widths / 2)
    island = np.append(network.island, -1)[problem.columns.ends.sink[generators]]
    demand = np.bincount(network.island + 1, problem.demand.at(scenario.values[0]))[1:]

    resting = np.zeros(problem.columns.family(Family.UNIT).stop, dtype=np.int16)
    distance = np.full(len(generators), np.inf)
    marginal = labels_of(Family.SHED, network.reference)
    marginal_positions = np.full(len(marginal), FREE, dtype=np.int16)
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
