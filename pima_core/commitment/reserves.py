"""Priced reserves in the commitment, as `grid.reserves` defines them.

With q for a unit's output above its minimum, r for what it holds running and r° for what it holds
idle, in each hour:

    q + Σ up r ≤ range · u        Σ down r ≤ q        Σ r° ≤ max · (1 − u)
    Σ r ≤ ramp · minutes · u      over the products of one direction that are this quick or quicker
    Σ (r + r°) + Σ shortage steps ≥ required          for each requirement; the dual is its price

The ramp caps hold for r° too, with 1 − u. Writing them with u changes no whole schedule, but keeps
a unit that is a tenth on from holding a whole unit's reserve, which would weaken the bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.program import ABSENT, Entry, Program, Solution
from pima_core.commitment.unit_rows import UnitColumns
from pima_core.grid.model import Grid
from pima_core.grid.reserves import Requirement, Reserves
from pima_core.grid.rules import Rules

_HARD_PER_SHED = 20.0
"""A hard requirement gets one step, dearer than shedding or surplus, so that the search always has
a schedule to go on from. A schedule that ends up using it is refused."""
_NOISE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class HourReserves:
    """One hour's columns and rows."""

    reserves: Reserves
    running: Indices
    """Shaped (products, generators), as is the next."""
    idle: Indices
    required_mw: Vector
    rows: Indices
    """Per requirement."""

    def awards_mw(self, solution: Solution) -> Matrix:
        """Free reserve that every requirement could spare is a tie, and is not awarded."""
        awards = np.maximum(solution.at(self.running) + solution.at(self.idle), 0.0)
        counts = self.reserves.counts
        spare = np.tensordot(counts, awards, 2) - self.required_mw
        for product, unit in np.argwhere((awards > 0) & (self.reserves.price_per_mwh == 0))[::-1]:
            toward = counts[:, product, unit]
            if (less := spare[toward].min(initial=awards[product, unit])) > 1e-9:
                awards[product, unit] -= less
                spare[toward] -= less
        return awards

    def short_mw(self, awards_mw: Matrix) -> Vector:
        """Per requirement."""
        short = self.required_mw - np.tensordot(self.reserves.counts, awards_mw, 2)
        return np.where(short > _NOISE_MW, short, 0.0)

    def prices(self, solution: Solution) -> Vector:
        """Per requirement, what one more MW of it would cost."""
        return np.maximum(solution.duals[self.rows], 0.0)

    def cost(self, awards_mw: Matrix) -> float:
        """Of the offers and the shortages, in $."""
        shortages = zip(self.reserves.requirements, self.short_mw(awards_mw), strict=True)
        penalty = sum(stepped_cost(mw[None], each.shortage_steps)[0] for each, mw in shortages)
        return float(awards_mw.sum(axis=0) @ self.reserves.price_per_mwh + penalty)


def add_reserves(
    program: Program, hours: Sequence[Grid], fleet: Fleet, units: UnitColumns, rules: Rules
) -> list[HourReserves]:
    """Empty unless the rules ask for reserves and the grids have them."""
    if not rules.reserves or hours[0].reserves is None:
        return []
    return [_add_hour(program, grid, hour, fleet, units, rules) for hour, grid in enumerate(hours)]


def stepped_cost(mw: Vector, steps: Sequence[tuple[float, float]]) -> Vector:
    """The cost of each amount, on steps of (MW at which the step starts, $/MWh)."""
    starts, prices = np.reshape(steps, (-1, 2)).T
    return np.asarray(np.maximum(mw[:, None] - starts, 0.0) @ np.diff(prices, prepend=0.0))


def _add_hour(
    program: Program, grid: Grid, hour: int, fleet: Fleet, units: UnitColumns, rules: Rules
) -> HourReserves:
    assert grid.reserves is not None
    reserves, on, piece = grid.reserves, units.on[hour], units.piece[hour]
    range_mw, max_mw, undecided = fleet.range_mw[hour], fleet.max_mw[hour], fleet.undecided[hour]
    may_run = fleet.may_be_on[hour] & (range_mw > 0)
    may_idle = fleet.available[hour] & ~fleet.must_be_on[hour] & (max_mw > 0)
    nobody = np.zeros_like(may_run)
    running = _add_awards(program, replace(reserves, idle=nobody), may_run)
    idle = _add_awards(program, replace(reserves, idle=may_idle), nobody)

    up = np.array([product.up for product in reserves.products], dtype=bool)
    rising, falling, starting = running[up].T, running[~up].T, idle.T
    program.require(_count(rising) > 0, [(rising, 1), (piece, 1), (on, -range_mw)], -np.inf, 0)
    program.require(_count(falling) > 0, [(falling, 1), (piece, -1)], -np.inf, 0)
    program.require(_count(starting) > 0, [(starting, 1), (on, max_mw)], -np.inf, max_mw)
    for quick, ramp_mw in reserves.ramp_caps():
        # The rows above imply a cap beyond the unit's size; a column's bound is a lone award's cap.
        held, cap = running[quick].T, np.minimum(ramp_mw, range_mw)
        needed = (cap < range_mw) & (_count(held) + undecided > 1)
        program.require(needed, [(held, 1), (on, -cap)], -np.inf, 0)
        held, cap = idle[quick].T, np.minimum(ramp_mw, max_mw)
        needed = (cap < max_mw) & (_count(held) + undecided > 1)
        program.require(needed, [(held, 1), (on, cap)], -np.inf, cap)

    required = np.array([each.required_mw(grid) for each in reserves.requirements])
    row = np.arange(len(required))[:, None, None]
    entries: list[Entry] = [(row, awards, 1.0 * reserves.counts) for awards in (running, idle)]
    for index, each in enumerate(reserves.requirements):
        entries.append((index, _add_shortage(program, each, rules), 1.0))
    # A requirement of nothing is slack, so that it has no price.
    least = np.where(required > 0, required, -np.inf)
    rows = program.add_rows(program.matrix(len(required), entries), least, np.inf)
    return HourReserves(reserves, running, idle, required, rows)


def _add_awards(program: Program, reserves: Reserves, online: Mask) -> Indices:
    most_mw = reserves.capacity_mw(online)
    return program.add_columns(reserves.price_per_mwh, 0.0, most_mw, most_mw > 0)


def _add_shortage(program: Program, requirement: Requirement, rules: Rules) -> Indices:
    hard = ((0.0, _HARD_PER_SHED * max(rules.shed_per_mwh, Rules.shed_per_mwh)),)
    starts, prices = np.transpose(requirement.shortage_steps or hard)
    return program.add_columns(prices, 0.0, np.diff(starts, append=np.inf))


def _count(columns: Indices) -> Indices:
    return np.asarray((columns != ABSENT).sum(axis=-1))
