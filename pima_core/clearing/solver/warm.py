"""A pool and a basis, ready to clear any number of batches on any thread."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pima_core.arrays import Indices
from pima_core.clearing.digest import price_sums
from pima_core.clearing.kernel.arrays import (
    Answers,
    Batch,
    Block,
    Outside,
    Pooled,
    PowerFlow,
    State,
    Sums,
    Tableau,
    Trace,
    Watch,
)
from pima_core.clearing.kernel.batch import clear_batch
from pima_core.clearing.problem.labels import Family, Positions, members
from pima_core.clearing.solver import layout
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.tableau import Conditions
from pima_core.grid.scenarios import Ramps, Scenarios

_NO_RAMPS = Ramps(np.empty((0, 0)), np.empty(0))
_NO_SUMS = Sums(np.zeros(1, np.uint32), np.empty(0, np.uint32), np.empty(0))


class LaidOut:
    """A pool in the kernel's arrays, whatever the basis."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.conditions = pool, Conditions(pool)
        self._spare: deque[tuple[State, Block]] = deque()

    def joined_by(self, labels: Indices) -> "LaidOut":
        """Itself if none of the labels is new."""
        pool = self.pool.joined_by(labels)
        return self if pool is self.pool else LaidOut(pool)

    @cached_property
    def checks(self) -> tuple[PowerFlow, Pooled, Outside]:
        return (
            layout.pool_flow(self.pool),
            layout.pooled_of(self.pool),
            layout.outside_of(self.pool),
        )

    @cached_property
    def curved(self) -> Indices:
        """The labels whose curvature a scenario scales, which changes the tableau itself."""
        return np.flatnonzero(self.pool.curves.prices_move & (self.pool.curves.curvature > 0))

    @cached_property
    def unwatched(self) -> Watch:
        problem = self.pool.problem
        unpriced, none = np.zeros(len(problem.grid.buses)), np.empty(0, np.uint32)
        unpriced[problem.unpriced] = np.nan
        return Watch(none, _NO_SUMS, unpriced, np.zeros(len(unpriced), dtype=np.uint32))

    @cached_property
    def watch(self) -> Watch:
        """A price is −Σ each row's price · its factor at the bus, and so is any sum of prices."""
        pool, sums = self.pool, price_sums(self.pool.problem)
        grid, factors = pool.problem.grid, pool.network_factors
        places = np.concatenate([members(pool.labels, Family.BALANCE)[0], pool.rows])[
            : len(factors)
        ]
        weights = -(sums.weights @ factors.T)[sums.generators :]
        start = len(places) * np.arange(len(weights) + 1, dtype=np.uint32)
        by_row = Sums(start, np.tile(places, len(weights)).astype(np.uint32), weights.ravel())
        unpriced = self.unwatched.unpriced
        unit_bus = np.where(unpriced[grid.generators.bus] == 0, grid.generators.bus, len(unpriced))
        return Watch(unit_bus.astype(np.uint32), by_row, unpriced, sums.zone.astype(np.uint32))

    @contextmanager
    def work_space(self) -> Iterator[tuple[State, Block]]:
        """One thread's. No answer depends on what it was last used for."""
        try:
            space = self._spare.pop()
        except IndexError:
            space = (
                layout.new_state(self.conditions),
                layout.new_block(self.conditions, self.checks[0]),
            )
        yield space
        self._spare.append(space)


@dataclass(frozen=True, eq=False)
class Solver:
    """The warm start of every scenario near `typical`."""

    laid_out: LaidOut
    tableau: Tableau
    typical: Scenarios
    is_as_asked: bool
    """False if every basis that it was offered was singular."""

    @classmethod
    def at(cls, laid_out: LaidOut, typical: Scenarios, *bases: Positions) -> "Solver":
        """At the first of the bases that is regular; each covers the first labels of the pool."""
        pool, conditions = laid_out.pool, laid_out.conditions
        for basis in bases:
            if tableau := conditions.tableau(extended(basis[None], pool)[0], typical):
                return cls(laid_out, tableau, typical, True)
        tableau = conditions.tableau(pool.active.regular(pool.problem), typical)
        assert tableau is not None, "one free column an island is never singular"
        return cls(laid_out, tableau, typical, False)

    @property
    def pool(self) -> Pool:
        return self.laid_out.pool

    @cached_property
    def basis(self) -> Positions:
        return self.tableau.basis[: len(self.pool.labels)].astype(np.int16)

    def on(self, laid_out: LaidOut) -> "Solver":
        """At the same basis, in a pool that may have grown."""
        return self if laid_out is self.laid_out else Solver.at(laid_out, self.typical, self.basis)

    def run(
        self,
        scenarios: Scenarios,
        which: Indices,
        guess: Positions,
        answers: Answers,
        repairs: bool,
    ) -> Trace:
        """Answers rows `which` of the scenarios. `guess` covers the first labels of the pool."""
        if not len(curved := self.laid_out.curved):
            return self._run(scenarios, which, guess, answers, repairs)
        factors = self.pool.curves[curved].factors(scenarios.values[which])
        _, firsts, group = np.unique(factors, axis=0, return_index=True, return_inverse=True)
        traces = []
        for number, first in enumerate(firsts):
            rows, solver = np.flatnonzero(group == number), self
            curvature = factors[first] * self.pool.curves.curvature[curved]
            if not np.array_equal(curvature, self.tableau.curvature[curved]):
                typical = replace(self.typical, values=scenarios.values[which[first]][None])
                solver = Solver.at(self.laid_out, typical, self.basis)
            traces.append(solver._run(scenarios, which[rows], guess[rows], answers, repairs))
        order = np.argsort(np.argsort(group, kind="stable"))
        return Trace(*(np.concatenate(parts)[order] for parts in zip(*traces, strict=True)))

    def _run(
        self,
        scenarios: Scenarios,
        which: Indices,
        guess: Positions,
        answers: Answers,
        repairs: bool,
    ) -> Trace:
        laid_out, count, ramps = self.laid_out, len(which), scenarios.ramps or _NO_RAMPS
        prices, levels, excess = np.empty((3, count, len(self.pool.rows)))
        trace = Trace(
            np.empty((count, len(self.pool.labels)), dtype=np.int16),
            prices,
            levels,
            excess,
            np.empty(count, dtype=np.int64),
            np.empty(count, dtype=bool),
        )
        # Any other type or layout, or a read-only array, would compile the kernel again.
        values, from_mw, reach_mw = (
            np.require(each, np.float64, ["C", "W"])
            for each in (scenarios.values, ramps.from_mw, ramps.reach_mw)
        )
        guess = np.require(guess, np.int16, ["C", "W"])
        batch = Batch(values, which, guess, from_mw, reach_mw, repairs)
        watch = laid_out.watch if answers.watched.shape[1] else laid_out.unwatched
        stairs, (flow, pooled, outside) = laid_out.conditions.staircases, laid_out.checks
        with laid_out.work_space() as (state, block):
            clear_batch(
                stairs,
                self.tableau,
                flow,
                pooled,
                outside,
                watch,
                state,
                block,
                batch,
                answers,
                trace,
            )
        return trace


def extended(positions: Positions, pool: Pool) -> Positions:
    """Positions, shaped (scenarios, labels), in a pool that has since grown."""
    if positions.shape[1] == len(pool.labels):
        return positions
    added = np.tile(pool.active.positions[positions.shape[1] :], (len(positions), 1))
    return np.hstack([positions, added]).astype(np.int16)
