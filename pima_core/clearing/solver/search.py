"""Clears a batch on the fast path, growing the pool until every scenario is certified."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix
from pima_core.clearing.buffer import ResultBuffer
from pima_core.clearing.kernel.arrays import Total
from pima_core.clearing.kernel.certificate import TOLERANCE
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.reference.fallback import fall_back
from pima_core.clearing.result import Finding
from pima_core.clearing.solver.after_outage import outage_excess
from pima_core.clearing.solver.infeasible import island_causes, overload_cause, proves_infeasible
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.violated import violated_labels
from pima_core.clearing.solver.warm import LaidOut, Solver, extended

CHUNK = 512
"""Scenarios are dealt to threads in runs of this length, however many threads there are."""
STAGES = (32, 32 + 2 * CHUNK)
"""The first few go first: a label that the pool lacks is then found before the many are cleared."""
_MOST_ROUNDS = 200
_IDLE_ROUNDS = 2
"""With nothing to add to the pool, a scenario is tried from its own basis, then from one that is
never singular, and then given up."""

Guesses = Callable[[Indices], Positions]
"""From a run of a batch's rows to the positions of the first labels of a pool."""


def no_guesses(which: Indices) -> Positions:
    """Every scenario starts at the basis."""
    return np.empty((len(which), 0), dtype=np.int16)


class _Pending(NamedTuple):
    """Scenarios that are not yet certified, and where their last search ended."""

    scenarios: Indices
    positions: Positions
    row_prices: Matrix
    sound: Mask

    def where(self, chosen: Mask | slice) -> "_Pending":
        scenarios, positions, row_prices, sound = self
        return _Pending(scenarios[chosen], positions[chosen], row_prices[chosen], sound[chosen])


@dataclass(frozen=True, eq=False)
class Search:
    """Fills a buffer. No answer depends on the number of threads, by as much as a bit."""

    buffer: ResultBuffer
    guesses: Guesses = no_guesses
    threads: int = 1
    repairs: bool = True
    falls_back: bool = True

    def clear(self, solver: Solver, stages: tuple[int, ...] = STAGES) -> LaidOut:
        """Every scenario ends certified, infeasible, or in the hands of the general solver.

        Gives the pool as it has grown.
        """
        buffer, count, pool = self.buffer, len(self.buffer.scenarios), solver.laid_out
        for first, last in pairwise(sorted({0, count, *(min(end, count) for end in stages)})):
            solver = solver.on(pool)
            pending = self.first_try(np.arange(first, last), solver)
            for start in range(0, len(pending.scenarios), CHUNK):
                pool = self._settle(pending.where(slice(start, start + CHUNK)), solver, pool)
        buffer.path[(buffer.pivots > 0) & (buffer.path == "direct")] = "repaired"
        return pool

    def first_try(self, which: Indices, solver: Solver) -> _Pending:
        """Clears a run of scenarios from their guesses.

        These are all made first: threads that wait on JAX in turn end up sharing a core.
        """
        guesses = self.guesses(which)

        def attempt(chunk: Indices) -> tuple[Finding, _Pending]:
            return self._try(solver, chunk, _rows(guesses, chunk - which[0]))

        chunks = [which[start : start + CHUNK] for start in range(0, len(which), CHUNK)]
        findings, pending = zip(*_in_threads(attempt, chunks, self.threads), strict=True)
        self.buffer.findings.extend(findings)
        return _Pending(*(np.concatenate(parts) for parts in zip(*pending, strict=True)))

    def _try(self, solver: Solver, which: Indices, guess: Positions) -> tuple[Finding, _Pending]:
        buffer, pool, answers = self.buffer, solver.pool, self.buffer.answers
        trace = solver.run(buffer.scenarios, which, guess, answers, self.repairs)
        error, excess = answers.totals[Total.ERROR], answers.totals[Total.EXCESS]
        if buffer.problem.rules.contingencies:
            values, flows = _rows(buffer.scenarios.values, which), _rows(answers.flow, which)
            excess[which] = np.maximum(excess[which], outage_excess(pool, values, flows)[0])
        # A label that is just at the point of moving must join, for the tie rule to reach it.
        margin = -TOLERANCE if self.repairs else TOLERANCE
        done = trace.sound & (error[which] <= TOLERANCE) & (excess[which] < margin)
        buffer.certified[which] = done
        buffer.pivots[which] += trace.pivots
        by_row = pool.labels[pool.rows], trace.row_prices, trace.row_levels, trace.row_excess
        kept = done | (not self.repairs)
        return (
            Finding(buffer.problem, which, kept, *by_row, pool.labels, trace.positions),
            _Pending(which, trace.positions, trace.row_prices, trace.sound).where(~done),
        )

    def _settle(self, pending: _Pending, solver: Solver, pool: LaidOut) -> LaidOut:
        """Finishes some scenarios in a buffer of their own, which has every price and flow."""
        part = self.buffer.part(pending.scenarios, by_bus=True)
        search = Search(part, falls_back=self.falls_back)
        found, again = search._try(solver, np.arange(len(part.scenarios)), pending.positions)
        part.findings.append(found)
        pool = search._grow(again, solver, pool)
        self.buffer.take(part, pending.scenarios)
        return pool

    def _grow(self, pending: _Pending, solver: Solver, laid_out: LaidOut) -> LaidOut:
        """Each round adds the violated labels, and takes the first pending scenario as its basis.

        The pool that is laid out may already be larger than the solver's.
        """
        buffer, answers, idle_rounds = self.buffer, self.buffer.answers, 0
        pending = self._without_unbalanced(pending)
        for _ in range(_MOST_ROUNDS):
            pending = self._without_overloaded(pending, solver.pool)
            if idle_rounds == _IDLE_ROUNDS:
                self._give_up(pending.where(slice(1)), solver.pool)
                pending, idle_rounds = pending.where(slice(1, None)), 0
            if not len(which := pending.scenarios):
                return laid_out
            scenarios, pool = buffer.scenarios.picked(which), laid_out.pool
            lacking = violated_labels(pool, scenarios, answers.lmp[which], answers.flow[which])
            laid_out = laid_out.joined_by(lacking)
            idle_rounds = idle_rounds + 1 if laid_out.pool is pool else 0

            guess = extended(pending.positions, laid_out.pool)
            if idle_rounds == _IDLE_ROUNDS:
                guess[0] = pool.active.regular(buffer.problem)
            solver = Solver.at(laid_out, scenarios.rows(0, 1), guess[0], solver.basis)
            answers.at_buses[which] = 0.0
            found, pending = self._try(solver, which, guess)
            buffer.findings.append(found)
            idle_rounds *= not found.kept[0]
        self._give_up(pending, solver.pool)
        return laid_out

    def _without_unbalanced(self, pending: _Pending) -> _Pending:
        buffer, which = self.buffer, pending.scenarios
        suspects = np.flatnonzero(~(buffer.answers.totals[Total.ERROR, which] <= TOLERANCE))
        if not len(suspects):
            return pending
        causes = island_causes(buffer.problem, buffer.scenarios.picked(which[suspects]))
        for row, cause in causes.items():
            buffer.leave_unanswered(which[suspects[row]], cause)
        return pending.where(~np.isin(np.arange(len(which)), suspects[list(causes)]))

    def _without_overloaded(self, pending: _Pending, pool: Pool) -> _Pending:
        """Settles the scenarios that lack no label, and yet pay to pass a hard limit."""
        buffer, answers, problem = self.buffer, self.buffer.answers, self.buffer.problem
        settled = pending.sound & (answers.totals[Total.EXCESS, pending.scenarios] < -TOLERANCE)
        if not settled.any():
            return pending
        energy = answers.lmp[np.ix_(pending.scenarios, problem.network.reference)]
        dearest = np.abs(np.hstack([energy, pending.row_prices])).max(axis=1)
        settled &= dearest > problem.overload_per_mwh / 2
        for row in np.flatnonzero(settled):
            scenario = pending.scenarios[row]
            one, prices = buffer.scenarios.rows(scenario, scenario + 1), pending.row_prices[row]
            if (cause := self._overload(pool, scenario)) is None:
                settled[row] = False
            elif proves_infeasible(problem, one, energy[row], pool.labels[pool.rows], prices):
                buffer.leave_unanswered(scenario, cause)
            else:
                self._give_up(pending.where(slice(row, row + 1)), pool)
        return pending.where(~settled)

    def _overload(self, pool: Pool, scenario: int) -> str | None:
        values, levels = self.buffer.scenarios.values[scenario], self.buffer.levels(scenario)
        return overload_cause(pool.problem, values, levels, pool.labels[pool.rows])

    def _give_up(self, pending: _Pending, pool: Pool) -> None:
        if not self.falls_back:
            return
        for scenario, sound in zip(pending.scenarios, pending.sound, strict=True):
            fall_back(self.buffer, scenario, self._overload(pool, scenario) if sound else None)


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
