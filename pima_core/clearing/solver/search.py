"""Clears a batch on the fast path, growing the pool until every scenario is certified."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix
from pima_core.clearing.kernel.batch import Solver
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.reference.fallback import fall_back
from pima_core.clearing.result import Finding, Result
from pima_core.clearing.solver.active_set import ActiveSet, merit_order
from pima_core.clearing.solver.after_outage import outage_excess
from pima_core.clearing.solver.infeasible import is_proven_infeasible, island_causes, overload_cause
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.sheet import Sheet
from pima_core.clearing.solver.wanted import wanted_labels
from pima_core.grid.scenarios import ColumnMap, Scenarios

CHUNK = 512
"""Scenarios are dealt to threads in runs of this length, however many threads there are."""
_STAGES = (0, 32, 32 + 2 * CHUNK)
"""The first few go first: a label that the pool lacks is then found before the many are cleared."""
_MOST_ROUNDS = 200

Guess = Callable[[Matrix], Positions]
"""From scenario values to the positions of the first labels of a pool."""


def _no_guess(values: Matrix) -> Positions:
    return np.empty((len(values), 0), dtype=np.int16)


@dataclass(frozen=True, eq=False)
class Start:
    """Where the search begins, for one set of scenario columns. Clearing never changes it."""

    solver: Solver
    guess: Guess = _no_guess

    @classmethod
    def at(
        cls, problem: Problem, columns: ColumnMap, active: ActiveSet, guess: Guess = _no_guess
    ) -> "Start | None":
        """None if the active set is singular in this problem."""
        pool = Pool.of(problem, columns, active)
        solver = Solver.at(pool, pool.active.positions)
        return None if solver is None else cls(solver, guess)

    @classmethod
    def cold(cls, problem: Problem, columns: ColumnMap, values: Matrix) -> "Start":
        """At the merit order of the mean of `values`."""
        mean = values.mean(axis=0, keepdims=True)
        (floor,), (ceiling,) = columns.limits_mw(mean)
        active = merit_order(problem, columns.load_mw(mean)[0], floor, ceiling)
        start = cls.at(problem, columns, active)
        assert start is not None, "one marginal column an island is never singular"
        return start

    @classmethod
    def for_batch(cls, problem: Problem, columns: ColumnMap, scenarios: Scenarios) -> "Start":
        """With no model to go by."""
        if len(scenarios) == 1:
            return cls.cold(problem, columns, scenarios.values)
        return cls.central(problem, columns, scenarios)

    @classmethod
    def central(cls, problem: Problem, columns: ColumnMap, scenarios: Scenarios) -> "Start":
        """At the optimum of the mean of `scenarios`, where that has one."""
        start = cls.cold(problem, columns, scenarios.values)
        mean = Scenarios(scenarios.columns, scenarios.values.mean(axis=0, keepdims=True))
        sheet = Sheet.blank(problem, columns, mean, "direct")
        pool = _Search(sheet, start, falls_back=False).clear_stage(np.arange(1), start.solver).pool
        for found in sheet.findings:
            if found.kept[0] and found.positions is not None:
                pool = replace(pool, active=replace(pool.active, positions=found.positions[0]))
        return cls(Solver.at(pool, pool.active.positions) or start.solver)


def clear_certified(start: Start, scenarios: Scenarios, threads: int) -> Result:
    """Every scenario ends certified, infeasible, or in the hands of the general solver."""
    pool, solver = start.solver.pool, start.solver
    sheet = Sheet.blank(pool.problem, pool.columns, scenarios, "direct")
    search = _Search(sheet, start, threads)
    for first, last in pairwise(np.unique(np.minimum([*_STAGES, len(scenarios)], len(scenarios)))):
        solver = search.clear_stage(np.arange(first, last), solver, last < len(scenarios))
    sheet.path[(sheet.pivots > 0) & (sheet.path == "direct")] = "repaired"
    return sheet.result()


def clear_once(start: Start, scenarios: Scenarios, threads: int) -> Result:
    """The paper's method: one guess and one linear system. The certificate only marks it."""
    pool = start.solver.pool
    sheet = Sheet.blank(pool.problem, pool.columns, scenarios, "paper")
    _Search(sheet, start, threads, repairs=False).first_try(np.arange(len(scenarios)), start.solver)
    return sheet.result()


class _Pending(NamedTuple):
    """Scenarios that are not yet certified, and where their last search ended."""

    scenarios: Indices
    positions: Positions
    shadow_prices: Matrix
    sound: Mask

    def where(self, chosen: Mask | slice) -> "_Pending":
        scenarios, positions, shadow_prices, sound = self
        return _Pending(scenarios[chosen], positions[chosen], shadow_prices[chosen], sound[chosen])


@dataclass(frozen=True, eq=False)
class _Search:
    sheet: Sheet
    start: Start
    threads: int = 1
    repairs: bool = True
    falls_back: bool = True

    def clear_stage(self, which: Indices, solver: Solver, more_follow: bool = True) -> Solver:
        """Gives the solver for the next stage: the same anchor, and the pool as it has grown."""
        pending, pool = self.first_try(which, solver), solver.pool
        for first in range(0, len(pending.scenarios), CHUNK):
            pool = self._settle(pending.where(slice(first, first + CHUNK)), solver, pool)
        if pool is solver.pool or not more_follow:
            return solver
        return Solver.at(pool, pool.active.positions) or solver

    def first_try(self, which: Indices, solver: Solver) -> _Pending:
        """Clears a run of scenarios from their guesses.

        These are all made first: threads that wait on JAX in turn end up sharing a core.
        """
        guesses = self.start.guess(_rows(self.sheet.scenarios.values, which))

        def attempt(chunk: Indices) -> tuple[Finding, _Pending]:
            return self._try(solver, chunk, _rows(guesses, chunk - which[0]))

        chunks = np.split(which, range(CHUNK, len(which), CHUNK))
        findings, pending = zip(*_in_threads(attempt, chunks, self.threads), strict=True)
        self.sheet.findings.extend(findings)
        return _Pending(*(np.concatenate(parts) for parts in zip(*pending, strict=True)))

    def _try(self, solver: Solver, which: Indices, guess: Positions) -> tuple[Finding, _Pending]:
        sheet, answers = self.sheet, self.sheet.answers
        trace = solver.run(sheet.scenarios.values, which, guess, answers, self.repairs)
        if sheet.problem.rules.contingencies:
            excess = outage_excess(solver.pool, _rows(answers.flow, which))[0]
            answers.excess[which] = np.maximum(answers.excess[which], excess)
        margin = -TOLERANCE if self.repairs else TOLERANCE
        done = trace.sound & (answers.error[which] <= TOLERANCE) & (answers.excess[which] < margin)
        sheet.certified[which] = done
        sheet.pivots[which] += trace.pivots
        kept = done | (not self.repairs)
        return (
            Finding(which, kept, solver.pool.labels, trace.shadow_prices, trace.positions),
            _Pending(which, trace.positions, trace.shadow_prices, trace.sound).where(~done),
        )

    def _settle(self, pending: _Pending, solver: Solver, pool: Pool) -> Pool:
        """Each round adds the wanted labels, and anchors at the first scenario still pending.

        `pool` may already be larger than the solver's. The result is larger still.
        """
        answers, idle_rounds = self.sheet.answers, 0
        pending = self._without_unbalanced(pending)
        for _ in range(_MOST_ROUNDS):
            pending = self._without_overloaded(pending, solver.pool)
            if idle_rounds == 2:
                self._give_up(pending.where(slice(1)), solver.pool)
                pending, idle_rounds = pending.where(slice(1, None)), 0
            if not len(which := pending.scenarios):
                return pool
            wanted = wanted_labels(pool, answers.lmp[which], answers.flow[which])
            pool = pool.joined_by(wanted) if len(wanted) else pool
            idle_rounds = 0 if len(wanted) else idle_rounds + 1

            guess = _extended(pending.positions, pool)
            anchors = (guess[0], _extended(solver.tableau.anchor[None], pool)[0])
            solver = next(filter(None, (Solver.at(pool, anchor) for anchor in anchors)), solver)
            answers.shed[which] = 0.0
            found, pending = self._try(solver, which, guess)
            self.sheet.findings.append(found)
            idle_rounds *= not found.kept[0]
        self._give_up(pending, solver.pool)
        return pool

    def _without_unbalanced(self, pending: _Pending) -> _Pending:
        sheet, which = self.sheet, pending.scenarios
        causes = island_causes(sheet.problem, sheet.columns, sheet.scenarios.values[which])
        for row, cause in causes.items():
            sheet.leave_unanswered(which[row], cause)
        return pending.where(~np.isin(np.arange(len(which)), list(causes)))

    def _without_overloaded(self, pending: _Pending, pool: Pool) -> _Pending:
        """Settles the scenarios that want no label, and yet pay to pass a hard limit."""
        sheet, answers = self.sheet, self.sheet.answers
        settled = pending.sound & (answers.excess[pending.scenarios] < -TOLERANCE)
        energy = answers.lmp[np.ix_(pending.scenarios, sheet.problem.network.reference)]
        dearest = np.abs(np.hstack([energy, pending.shadow_prices])).max(axis=1)
        settled &= dearest > sheet.problem.overload_per_mwh / 2
        for row in np.flatnonzero(settled):
            scenario = pending.scenarios[row]
            values, cause = sheet.scenarios.values[scenario], self._overload(pool, scenario)
            if cause is None:
                settled[row] = False
            elif is_proven_infeasible(
                pool, values, answers.lmp[scenario], pending.shadow_prices[row]
            ):
                sheet.leave_unanswered(scenario, cause)
            else:
                self._give_up(pending.where(slice(row, row + 1)), pool)
        return pending.where(~settled)

    def _overload(self, pool: Pool, scenario: int) -> str | None:
        answers, values = self.sheet.answers, self.sheet.scenarios.values[scenario]
        return overload_cause(pool, values, answers.unit_mw[scenario], answers.shed[scenario])

    def _give_up(self, pending: _Pending, pool: Pool) -> None:
        if not self.falls_back:
            return
        for scenario, sound in zip(pending.scenarios, pending.sound, strict=True):
            fall_back(self.sheet, scenario, self._overload(pool, scenario) if sound else None)


def _extended(positions: Positions | Indices, pool: Pool) -> Positions:
    """Positions in a pool that has since grown."""
    added = np.tile(pool.active.positions[positions.shape[1] :], (len(positions), 1))
    return np.hstack([positions, added]).astype(np.int16)


def _rows(array: np.ndarray, which: Indices) -> np.ndarray:
    """Without a copy where the rows are a run."""
    is_run = which[-1] - which[0] == len(which) - 1
    return array[which[0] : which[-1] + 1] if is_run else array[which]


def _in_threads(
    work: Callable[[Indices], tuple[Finding, _Pending]], chunks: list[Indices], threads: int
) -> Iterator[tuple[Finding, _Pending]]:
    if threads == 1 or len(chunks) == 1:
        yield from map(work, chunks)
    else:
        with ThreadPoolExecutor(threads) as executor:
            yield from executor.map(work, chunks)
