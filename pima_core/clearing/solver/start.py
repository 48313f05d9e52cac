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
from pima_core.clearing.solver.warm import LaidOut, Solver, extended
from pima_core.grid.scenarios import Ramps, Scenarios

Guess = Callable[[Matrix], Positions]
"""From scenario values to the positions of the first labels of a pool."""


@dataclass(frozen=True, eq=False)
class Start:
    """Clearing never changes a start. It gives a new one, whose pool may have grown."""

    last: Solver
    laid_out: LaidOut
    """That solver's pool, or a larger one."""
    guess: Guess | None = None

    @classmethod
    def of(
        cls, pool: Pool, typical: Scenarios, basis: Positions, guess: Guess | None = None
    ) -> "Start":
        """A basis that is singular here only guides the search for the typical scenario's own."""
        laid_out = LaidOut(pool)
        start = cls(Solver.at(laid_out, typical, basis), laid_out, guess)
        return start if start.last.is_as_asked else start.around(typical, basis)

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
        return cls.of(pool, forecast, pool.active.positions, guess)

    @classmethod
    def cold(cls, problem: Problem, scenarios: Scenarios) -> "Start":
        """At the optimum of the scenarios' mean; for one scenario, at its merit order."""
        mean = scenarios.mean()
        pool = Pool.of(problem, merit_order(problem, mean))
        pool = pool.joined_by(pool.out_of_reach(scenarios.ramps))
        start = cls.of(pool, mean, pool.active.positions)
        return start if len(scenarios) == 1 else start.around(mean)

    @cached_property
    def solver(self) -> Solver:
        """Made when first needed, as the last batch's growth never is."""
        return self.last.on(self.laid_out)

    @property
    def pool(self) -> Pool:
        return self.laid_out.pool

    @property
    def problem(self) -> Problem:
        return self.pool.problem

    @property
    def active(self) -> ActiveSet:
        """The pool, at the basis."""
        return replace(self.pool.active, positions=extended(self.last.basis[None], self.pool)[0])

    def grown_to(self, laid_out: LaidOut) -> "Start":
        """At the same basis."""
        return self if laid_out is self.laid_out else Start(self.last, laid_out, self.guess)

    def reaching(self, ramps: Ramps | None) -> "Start":
        """With the units that the ramps move from their rest in the pool."""
        moved = self.pool.out_of_reach(ramps)
        return self.grown_to(self.laid_out.joined_by(moved)) if len(moved) else self

    def around(self, typical: Scenarios, guess: Positions | None = None) -> "Start":
        """With the optimum of one scenario as its basis, where that has one."""
        solver = self.reaching(typical.ramps).solver
        buffer = ResultBuffer.blank(self.problem, typical, "direct", Outputs(by_bus=False))
        guesses = no_guesses if guess is None else lambda _: guess[None]
        laid_out = Search(buffer, guesses, falls_back=False).clear(solver)
        optimum = [
            each.positions[0]
            for each in buffer.findings
            if each.kept[0] and each.positions is not None
        ]
        return Start(Solver.at(laid_out, typical, *optimum, solver.basis), laid_out, self.guess)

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
