"""The compiled loop over scenarios: guess, reduced system, repair, certificate."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix
from pima_core.clearing.kernel.certificate import Answers, Block, certify, new_block, set_limits
from pima_core.clearing.kernel.power_flow import PowerFlow
from pima_core.clearing.kernel.reduced import (
    State,
    add_effects,
    factorise,
    new_state,
    place,
    solve,
    violation,
)
from pima_core.clearing.kernel.repair import FEASIBLE, repair
from pima_core.clearing.kernel.simd import LANES, filled, load, store
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.problem.ties import LARGEST_NUDGE
from pima_core.clearing.solver.active_set import WIDEST_MW
from pima_core.clearing.solver.checklist import Outside, Pooled, outside_of, pool_flow, pooled_of
from pima_core.clearing.solver.pool import Pool
from pima_core.clearing.solver.tableau import Tableau, tableau_at
from pima_core.compiled import announce_compiling, kernel, named_for_sources, step

_ATTEMPTS = 3
_ASTRAY = 1e-9


class Trace(NamedTuple):
    """What the search found, for each scenario of one run in order."""

    positions: Positions
    shadow_prices: Matrix
    """Of the pool's monitored rows."""
    pivots: Indices
    sound: Mask
    """The repair ended; or, without repair, the guess was not singular."""


@dataclass(frozen=True, eq=False)
class Solver:
    """A pool and its anchor, ready for any number of batches on any thread."""

    pool: Pool
    tableau: Tableau

    @classmethod
    def at(cls, pool: Pool, positions: Positions) -> "Solver | None":
        """None where the active set is singular."""
        tableau = tableau_at(pool, positions)
        return None if tableau is None else cls(pool, tableau)

    @cached_property
    def checklist(self) -> tuple[PowerFlow, Pooled, Outside]:
        return pool_flow(self.pool), pooled_of(self.pool), outside_of(self.pool)

    def run(
        self, values: Matrix, which: Indices, guess: Positions, answers: Answers, repairs: bool
    ) -> Trace:
        """Answers rows `which` of `values`. `guess` covers the first labels of the pool."""
        flow, pooled, outside = self.checklist
        trace = Trace(
            np.empty((len(which), len(pooled.family)), dtype=np.int16),
            np.empty((len(which), len(pooled.limits))),
            np.empty(len(which), dtype=np.int64),
            np.empty(len(which), dtype=bool),
        )
        inputs = values.shape[1], self.tableau.gathering.shape[1]
        work = new_state(self.tableau), new_block(flow, pooled, outside, *inputs)
        batch = _Batch(values, which, np.ascontiguousarray(guess, dtype=np.int16), repairs)
        _clear(self.tableau, flow, pooled, outside, *work, batch, answers, trace)
        return trace


class _Batch(NamedTuple):
    values: Matrix
    which: Indices
    guess: Positions
    repairs: bool


@kernel
@named_for_sources(Path(__file__).parent.parent)
def _clear(
    tableau: Tableau,
    flow: PowerFlow,
    pooled: Pooled,
    outside: Outside,
    state: State,
    block: Block,
    batch: _Batch,
    answers: Answers,
    trace: Trace,
) -> None:
    for first in range(0, len(batch.which), LANES):
        _read_block(batch, block, first)
        set_limits(pooled, block)
        _gather_loads(tableau, block)
        for lane in range(min(LANES, len(batch.which) - first)):
            _take_scenario(tableau, pooled, state, block, lane)
            _take_guess(tableau, pooled, state, batch.guess[first + lane])
            pivots, sound, nudge = _search(tableau, state, batch.repairs)
            trace.pivots[first + lane], trace.sound[first + lane] = pivots, sound
            _record(tableau, pooled, state, nudge, block, lane, trace, first + lane)
        _fill_last_lanes(block, len(batch.which) - first)
        certify(flow, pooled, outside, block, answers)


announce_compiling(_clear, "Compiling the solver for this machine: half a minute, this once.")


@step
def _read_block(batch: _Batch, block: Block, first: int) -> None:
    """A last block that is short repeats its last scenario."""
    for lane in range(LANES):
        scenario = batch.which[min(first + lane, len(batch.which) - 1)]
        block.scenario[lane] = scenario
        for column in range(len(block.values)):
            block.values[column, lane] = batch.values[scenario, column]


@step
def _gather_loads(tableau: Tableau, block: Block) -> None:
    """loads = gathering · (the load columns − their forecast)."""
    for k in range(len(block.loads)):
        store(block.loads, (k, 0), filled(0.0))
    for row in range(len(tableau.load_columns)):
        column = tableau.load_columns[row]
        change = load(block.values, (column, 0)) - tableau.forecast[column]
        for k in range(len(block.loads)):
            gathered = load(block.loads, (k, 0)) + tableau.gathering[row, k] * change
            store(block.loads, (k, 0), gathered)


@step
def _fill_last_lanes(block: Block, used: int) -> None:
    for lane in range(used, LANES):
        for label in range(len(block.answer)):
            block.answer[label, lane] = block.answer[label, used - 1]


@step
def _take_scenario(tableau: Tableau, pooled: Pooled, state: State, block: Block, lane: int) -> None:
    """Sets the scenario's staircases, and its solution on the anchor's active set."""
    count = 0
    for label in pooled.moved:
        floor = max(block.floor[label, lane], -WIDEST_MW)
        ceiling = min(block.ceiling[label, lane], WIDEST_MW)
        for k in range(pooled.segments[label] + 1):
            state.corners[label, 2 * k + 1] = min(max(pooled.levels[label, k], floor), ceiling)
        place(tableau, state, label, state.position[label])
        given = tableau.anchor[label] + 1
        state.picks[count] = label
        state.weights[count] = state.corners[label, given] - tableau.corners[label, given]
        count += state.weights[count] != 0.0
    for k in range(len(block.loads)):
        state.picks[count], state.weights[count] = len(tableau.anchor) + k, block.loads[k, lane]
        count += 1
    add_effects(state.base, tableau.base, tableau.effects, state.picks, state.weights, count)


@step
def _take_guess(tableau: Tableau, pooled: Pooled, state: State, guess: Positions) -> None:
    """A position that the staircase lacks, or that has no end, gives way to the anchor's."""
    for label in range(len(tableau.anchor)):
        position = guess[label] if label < len(guess) else tableau.anchor[label]
        if position != state.position[label]:
            exists = 0 <= position <= 2 * pooled.segments[label]
            if not (exists and abs(state.corners[label, position + 1]) < HUGE / 2):
                position = tableau.anchor[label]
            place(tableau, state, label, position)


@step
def _search(tableau: Tableau, state: State, repairs: bool) -> tuple[int, bool, float]:
    """Leaves the answer in `state`. Gives the pivots, whether it is sound, and its nudge.

    The active set is found under the tie rule and then solved without it, unless that would carry
    the answer out of range. A repair gathers rounding, so one that was long or has drifted is
    checked from a fresh inverse.
    """
    pivots, most_steps = 0, 100 + 10 * len(tableau.anchor)
    for attempt in range(_ATTEMPTS + 1):
        size, regular = factorise(tableau, state)
        solve(tableau, state, size, 1.0 if repairs else 0.0)
        if not repairs:
            return 0, regular, 0.0
        steps = 0
        if violation(state) > FEASIBLE:
            if attempt == _ATTEMPTS:
                break
            size, steps = repair(tableau, state, size, most_steps)
            pivots += steps
            state.low[len(tableau.anchor)] = -HUGE
        if size < 0:
            continue
        astray = solve(tableau, state, size, 0.0)
        if steps == 0 or attempt == _ATTEMPTS - 1 or (steps < 50 and astray < _ASTRAY):
            if violation(state) < 1.5 * LARGEST_NUDGE:
                return pivots, True, 0.0
            solve(tableau, state, size, 1.0)
            if violation(state) < LARGEST_NUDGE:
                return pivots, True, 1.0
    return pivots, False, 1.0


@step
def _record(
    tableau: Tableau,
    pooled: Pooled,
    state: State,
    nudge: float,
    block: Block,
    lane: int,
    trace: Trace,
    row: int,
) -> None:
    """Hands the columns' levels and the rows' prices to the certificate."""
    for label in range(len(tableau.anchor)):
        position = state.position[label]
        trace.positions[row, label] = position
        is_given = (position & 1) == tableau.is_row[label]
        block.answer[label, lane] = state.given[label] if is_given else state.solved[label]
    if nudge:
        for label in range(len(tableau.anchor)):
            if (state.position[label] & 1) == tableau.is_row[label]:
                block.answer[label, lane] += tableau.nudges[label, state.position[label] + 1]
    for k in range(len(pooled.limits)):
        trace.shadow_prices[row, k] = block.answer[pooled.limits[k], lane]
