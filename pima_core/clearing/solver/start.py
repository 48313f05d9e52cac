"""Where the search begins: a warm start, found cold or handed on by a model or an earlier batch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pima_core.arrays import Matrix
from pima_core.clearing.buffer import Outputs, ResultBuffer
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.solver.active_set import ActiveSet, merit_order
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.search import Search, no_guesses
from pima_core.clearing.solver.warm import Solver, extended
from pima_core.grid.scenarios import Ramps, Scenarios

Guess = Callable[[Matrix], Positions]
"""From scenario values to the positions of the first labels of a pool."""


@dataclass(frozen=True, eq=False)
class Start:
    """Clearing never changes a start. It gives a new one, whose pool may have grown."""

    last: Solver
    pool: Pool
    """That solver's, or a larger one."""
    guess: Guess | None = None

    @classmethod
    def at(cls, problem: Problem, active: ActiveSet, guess: Guess | None = None) -> "Start":
        """At an active set, which may come from another period or topology of the same grid."""
        if not (kept := active.suits(problem)).all():
            active, guess = (
                ActiveSet(active.pool[kept], active.positions[kept], active.resting),
                None,
            )
        forecast = Scenarios(problem.mapping.names, problem.forecast[None])
        pool = Pool.of(problem, active)
        start = cls(Solver.at(pool, forecast, pool.active.positions), pool, guess)
        return start if start.last.is_as_asked else start.around(forecast, pool.active.positions)

    @classmethod
    def cold(cls, problem: Problem, scenarios: Scenarios) -> "Start":
        """At the optimum of the scenarios' mean; for one scenario, at its merit order."""
        mean = scenarios.mean()
        pool = Pool.of(problem, merit_order(problem, mean))
        pool = pool.joined_by(pool.out_of_reach(scenarios.ramps))
        start = cls(Solver.at(pool, mean, pool.active.positions), pool)
        return start if len(scenarios) == 1 else start.around(mean)

    @cached_property
    def solver(self) -> Solver:
        """Made when first needed, as the last batch's growth never is."""
        return self.last.on(self.pool)

    @property
    def problem(self) -> Problem:
        return self.pool.problem

    @property
    def active(self) -> ActiveSet:
        """The pool, at the basis."""
        return replace(self.pool.active, positions=extended(self.last.basis[None], self.pool)[0])

    def grown_to(self, pool: Pool) -> "Start":
        """At the same basis."""
        return self if pool is self.pool else Start(self.last, pool, self.guess)

    def reaching(self, ramps: Ramps | None) -> "Start":
        """With the units that the ramps move from their rest in the pool."""
        moved = self.pool.out_of_reach(ramps)
        return self.grown_to(self.pool.joined_by(moved)) if len(moved) else self

    def around(self, typical: Scenarios, guess: Positions | None = None) -> "Start":
        """With the optimum of one scenario as its basis, where that has one."""
        solver = self.reaching(typical.ramps).solver
        buffer = ResultBuffer.blank(self.problem, typical, "direct", Outputs(by_bus=False))
        guesses = no_guesses if guess is None else lambda _: guess[None]
        pool = Search(buffer, guesses, falls_back=False).clear(solver)
        optimum = [
            each.positions[0]
            for each in buffer.findings
            if each.kept[0] and each.positions is not None
        ]
        laid_out = solver.laid_out if pool is solver.pool else pool
        return Start(Solver.at(laid_out, typical, *optimum, solver.basis), pool, self.guess)

    def clear(self, buffer: ResultBuffer, threads: int = 1, repairs: bool = True) -> "Start":
        """Fills the buffer. Without `repairs` this is the paper's method, which takes its guess on
        trust: the certificate only marks the answer."""
        values, guess, start = (
            buffer.scenarios.values,
            self.guess,
            self.reaching(buffer.scenarios.ramps),
        )
        guesses = (
            no_guesses if guess is None else lambda rows: guess(values[rows[0] : rows[-1] + 1])
        )
        search = Search(buffer, guesses, threads, repairs)
        if repairs:
            return start.grown_to(search.clear(start.solver))
        search.first_try(np.arange(len(values)), start.solver)
        return start
