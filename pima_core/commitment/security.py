"""One hour's network: island balances, and the line rows and shedding that turn out to matter.

With N for each bus's output and shedding, less its demand, its surplus and the losses drawn there:

    Σ delivery · N = Σ credit        in each island; without losses, Σ N = 0
    side · (Φₖ N + offsetₖ) − Σ overload steps ≤ side · limitₖ        for a row k that was violated
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.commitment.program import ABSENT, Entry, Program, Solution
from pima_core.grid.model import Grid, Losses
from pima_core.grid.rows import Rows
from pima_core.grid.rules import Rules

TOLERANCE_MW = 1e-5
ROWS_PER_ROUND = 30
SURPLUS_PER_SHED = 10.0
"""A surplus with no price in the rules is the last resort: this many times as dear as shedding."""


@dataclass(frozen=True, eq=False)
class Limit:
    """One side of a network row: side · flow − overload ≤ side · limit."""

    row: int
    side: int
    limit_mw: float
    shift_factors: Vector
    room_mw: float
    """The right-hand side, before losses are drawn."""
    position: int
    """Its row in the program."""


def surplus_price(rules: Rules) -> float:
    """In $/MWh."""
    given = rules.surplus_per_mwh
    return SURPLUS_PER_SHED * rules.shed_per_mwh if given is None else given


def hourly_rows(hours: Sequence[Grid], rules: Rules) -> list[Rows]:
    """The monitored rows of each hour; hours with the same network share theirs."""
    shared: dict[tuple, Rows] = {}
    return [shared.setdefault(_network_key(grid), Rows(grid, rules)) for grid in hours]


class HourSecurity:
    """Grows with the solutions it is shown.

    Shedding at every bus would fill the program with columns that are hardly ever used. So each
    island starts with one pooled column for shedding and one for surplus, which relieve every row
    as much as the best-placed bus would. That only relaxes the program, so its bounds stay true;
    once a solution uses a pool, the columns of single buses take its place.

    With losses a pool is two columns, which deliver less and more than any bus can, so that it
    stays a relaxation whatever the sign of the price and wherever the losses are linearised.
    """

    def __init__(
        self,
        program: Program,
        rows: Rows,
        load_mw: Vector,
        absorbs: Mask,
        supply: Indices,
        fixed_mw: Vector,
    ) -> None:
        self.program, self.rows, self.supply, self.fixed_mw = program, rows, supply, fixed_mw
        self.island, rules = rows.network.island, rows.rules
        self.limits: dict[tuple[int, int], Limit] = {}
        self.losses = Losses(np.ones(len(supply)), *np.zeros((2, len(supply))))
        islands = np.arange(len(rows.network.reference))
        # Index 0 is shedding, which injects; index 1 is surplus, which withdraws.
        self.sign = np.array([[1.0], [-1.0]])
        self.penalty = np.array([[rules.shed_per_mwh], [surplus_price(rules)]])
        self.most_mw = np.where(
            self.island >= 0, [np.maximum(load_mw, 0.0), np.where(absorbs, np.inf, 0.0)], 0.0
        )
        delivered = np.array([0.0, 2.0] if rules.losses else [1.0])[:, None, None]
        totals = np.array([self._totals(each) for each in self.most_mw])
        self.pool = program.add_columns(self.penalty, 0.0 * delivered, totals)
        self.slack = np.full(self.most_mw.shape, ABSENT)
        demand = -self._totals(fixed_mw)
        entries: list[Entry] = [
            (self.island, supply, 1.0),
            (islands, self.pool, self.sign * delivered),
        ]
        self.balance = program.add_rows(program.matrix(len(islands), entries), demand, demand)

    def set_losses(self, losses: Losses) -> None:
        """Changes the balance rows and the right-hand sides in place."""
        program, self.losses = self.program, losses
        balance = self.balance[self.island]
        for columns, sign in ((self.supply, 1.0), *zip(self.slack, self.sign, strict=True)):
            program.set_weights(balance, columns, sign * losses.delivery)
        fixed = losses.delivery * (self.fixed_mw - losses.drawn_mw)
        for row, demand in zip(self.balance, self._totals(losses.credit_mw - fixed), strict=True):
            program.set_row_bounds(row, demand, demand)
        for each in self.limits.values():
            drawn = each.side * float(each.shift_factors @ losses.drawn_mw)
            program.set_row_bounds(each.position, -np.inf, each.room_mw + drawn)

    def flows(self, solution: Solution) -> Vector:
        """Branch flows in MW."""
        slack = (self.sign * solution.at(self.slack)).sum(axis=0)
        injection = self.fixed_mw + solution.at(self.supply) + slack - self.losses.drawn_mw
        return np.asarray(self.rows.network.flows(injection[None])[0])

    def prices(self, solution: Solution) -> Vector:
        """LMP = λ · delivery − Σₖ μₖ Φₖ. HiGHS's dual of a row with an upper bound is −|μ|."""
        energy = solution.duals[self.balance][self.island]
        congestion = sum(
            each.side * solution.duals[each.position] * each.shift_factors
            for each in self.limits.values()
        )
        return np.asarray(energy * self.losses.delivery + congestion)

    def has_surplus(self, solution: Solution) -> bool:
        """Whether some output can be neither turned down nor delivered."""
        return bool(solution.at(self.slack[1]).sum() > TOLERANCE_MW)

    def tighten(self, solution: Solution, near: float) -> bool:
        """Splits the pools that the solution uses, or else adds the rows that it violates."""
        used = np.argwhere(solution.at(self.pool).sum(axis=0) > TOLERANCE_MW / 100)
        for kind, island in used:
            self._split_pool(kind, island)
        if len(used):
            return True
        ids, sides = self._worst_violations(self.flows(solution) * (1.0 + near))
        if len(ids):
            self._add_limits(ids, sides)
        return len(ids) > 0

    def _totals(self, mw: Vector) -> Vector:
        live = self.island >= 0
        islands = len(self.rows.network.reference)
        return np.bincount(self.island[live], mw[live], islands).astype(np.float64)

    def _worst_violations(self, flows: Vector) -> tuple[Indices, Indices]:
        """The worst new row of each overloaded branch: meeting it usually meets the others."""
        _, ids, flow_mw = self.rows.violated(flows[None], TOLERANCE_MW)
        lower, upper = self.rows.limits_mw(ids)
        sides = np.where(flow_mw > upper, 1, -1)
        overload = np.maximum(flow_mw - upper, lower - flow_mw)
        keys = zip(ids.tolist(), sides.tolist(), strict=True)
        new = np.flatnonzero([key not in self.limits for key in keys])
        worst = new[np.isin(ids[new], self.rows.worst(ids[new], overload[new], ROWS_PER_ROUND))]
        # Of two rows that are the same limit, the order decides which one is named and priced.
        worst = worst[np.argsort(-overload[worst], kind="stable")]
        return ids[worst], sides[worst]

    def _add_limits(self, ids: Indices, sides: Indices) -> None:
        program, row = self.program, np.arange(len(ids))[:, None]
        factors = self.rows.shift_factors(ids)
        factors[np.abs(factors) < 1e-9] = 0.0
        lower, upper = self.rows.limits_mw(ids)
        limit_mw = np.where(sides > 0, upper, lower)
        toward = sides[:, None] * factors
        starts, prices = np.reshape(self.rows.rules.violation_steps, (-1, 2)).T
        steps = program.add_columns(prices + 0.0 * row, 0.0, np.diff(starts, append=np.inf))
        entries: list[Entry] = [
            (row, self.supply, toward),
            (row[..., None], self.slack, toward[:, None] * self.sign),
            (row[..., None, None], self.pool, self._best_relief(toward)[:, None]),
            (row, steps, -1.0),
        ]
        room = sides * (limit_mw - self.rows.offset_mw(ids) - factors @ self.fixed_mw)
        drawn = toward @ self.losses.drawn_mw
        positions = program.add_rows(program.matrix(len(ids), entries), -np.inf, room + drawn)
        parts = ids.tolist(), sides.tolist(), limit_mw, factors, room, positions
        for each in zip(*parts, strict=True):
            self.limits[each[:2]] = Limit(*each)

    def _best_relief(self, toward: Matrix) -> Matrix:
        """Each pool's coefficient in some rows, shaped (rows, 2, islands)."""
        relief = np.zeros((len(toward), *self.pool.shape[1:]))
        for kind, island in np.argwhere(self.pool[0] != ABSENT):
            effect = self.sign[kind] * toward[:, self._members(kind, island)]
            relief[:, kind, island] = effect.min(axis=1) if effect.size else 0.0
        return relief

    def _members(self, kind: int, island: int) -> Indices:
        return np.flatnonzero((self.island == island) & (self.most_mw[kind] > 0))

    def _split_pool(self, kind: int, island: int) -> None:
        buses, limits = self._members(kind, island), self.limits.values()
        positions = np.array([self.balance[island], *(limit.position for limit in limits)])
        effect = [self.losses.delivery, *(each.side * each.shift_factors for each in limits)]
        entries = sparse.csc_array(self.sign[kind] * np.array(effect)[:, buses])
        placed = sparse.csc_array(
            (entries.data, positions[entries.indices], entries.indptr),
            shape=(positions.max() + 1, len(buses)),
        )
        self.slack[kind, buses] = self.program.add_columns_to_rows(
            placed, self.penalty[kind], 0.0, self.most_mw[kind, buses]
        )
        self.program.set_bounds(self.pool[:, kind, island], 0.0, 0.0)
        self.pool[:, kind, island] = ABSENT


def _network_key(grid: Grid) -> tuple:
    arrays = (*vars(grid.branches).values(), grid.buses.in_service, grid.buses.is_reference)
    return grid.interfaces, *(each.tobytes() for each in arrays if isinstance(each, np.ndarray))
