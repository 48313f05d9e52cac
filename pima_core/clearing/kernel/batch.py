"""The compiled loop over scenarios: guess, reduced system, repair, certificate."""

from pathlib import Path

from pima_core.clearing.kernel.arrays import (
    Answers,
    Batch,
    Block,
    Outside,
    Pooled,
    Positions,
    PowerFlow,
    Staircases,
    State,
    Tableau,
    Trace,
    Watch,
)
from pima_core.clearing.kernel.certificate import certify_pool
from pima_core.clearing.kernel.limits import clear_ramps, set_limits
from pima_core.clearing.kernel.outside import certify_outside
from pima_core.clearing.kernel.placing import move_to, place, position_by_price
from pima_core.clearing.kernel.reduced import apply_changes, factorise, solve, tau_of, violation
from pima_core.clearing.kernel.repair import FEASIBLE, STALLED, repair
from pima_core.clearing.kernel.simd import (
    LANES,
    bits_above,
    filled,
    larger,
    load,
    lowest_bit,
    smaller,
    store,
    transposed,
    where_above,
)
from pima_core.clearing.kernel.writing import write_answers
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.problem.ties import LARGEST_NUDGE
from pima_core.compiled import announce_compiling, kernel, named_for_sources, step

_REPAIRS = 3
"""Each starts from a fresh inverse, and from where the one before ended."""
_SHORT_REPAIR = 50
_FAR = 1e6
_ASTRAY = 1e-9
"""After a short repair from nearer than `_FAR`, whose inverse is this exact, rounding cannot have
outweighed a nudge."""
_FLOOR, _CEILING, _FACTOR, _ANSWER = (k * LANES for k in range(4))
"""The first rows of each part of `Block.by_scenario`."""


@kernel
@named_for_sources(Path(__file__).parent)
def clear_batch(
    stairs: Staircases,
    tableau: Tableau,
    flow: PowerFlow,
    pooled: Pooled,
    outside: Outside,
    watch: Watch,
    state: State,
    block: Block,
    batch: Batch,
    answers: Answers,
    trace: Trace,
) -> None:
    """Searches for each scenario's active set, and certifies them eight at a time."""
    clear_ramps(block)
    for first in range(0, len(batch.which), LANES):
        used = min(LANES, len(batch.which) - first)
        _read_block(batch, block, first)
        set_limits(pooled, batch, block)
        _gather_loads(tableau, block)
        _by_scenario(block)
        for lane in range(used):
            row = first + lane
            _take_scenario(stairs, tableau, state, block, lane, batch.guess[row])
            pivots, sound, nudge = _search(stairs, tableau, state, batch.repairs)
            trace.pivots[row], trace.sound[row] = pivots, sound
            _record(stairs, state, nudge, block, lane)
            _record_positions(stairs, state, len(batch.from_mw) > 0, trace.positions[row])
        _by_label(block, used)
        certify_pool(flow, pooled, outside, block, trace, first)
        certify_outside(flow, outside, watch, batch, block, answers)
        write_answers(flow, pooled, outside, watch, block, answers)


announce_compiling(clear_batch, "Compiling the solver for this machine: under a minute, this once.")


@step
def _read_block(batch: Batch, block: Block, first: int) -> None:
    """A last block that is short repeats its last scenario."""
    for lane in range(LANES):
        scenario = batch.which[min(first + lane, len(batch.which) - 1)]
        block.scenario[lane] = scenario
        for column in range(len(block.values)):
            block.values[column, lane] = batch.values[scenario, column]


@step
def _gather_loads(tableau: Tableau, block: Block) -> None:
    """loads = gathering · (the load columns − their values in the tableau)."""
    for k in range(len(block.loads)):
        store(block.loads, (k, 0), filled(0.0))
    for row in range(len(tableau.load_columns)):
        column = tableau.load_columns[row]
        change = load(block.values, (column, 0)) - tableau.values[column]
        for k in range(len(block.loads)):
            gathered = load(block.loads, (k, 0)) + tableau.gathering[row, k] * change
            store(block.loads, (k, 0), gathered)


@step
def _by_scenario(block: Block) -> None:
    for part, by_label in enumerate((block.floor, block.ceiling, block.factor)):
        for at in range(0, len(by_label), LANES):
            rows = transposed(by_label, (at, 0))
            for lane in range(LANES):
                store(block.by_scenario, (part * LANES + lane, at), rows[lane])


@step
def _by_label(block: Block, used: int) -> None:
    """Hands the columns' levels and the rows' prices to the certificate."""
    for at in range(0, len(block.answer), LANES):
        for lane in range(used, LANES):
            last = load(block.by_scenario, (_ANSWER + used - 1, at))
            store(block.by_scenario, (_ANSWER + lane, at), last)
        rows = transposed(block.by_scenario, (_ANSWER, at))
        for k in range(LANES):
            store(block.answer, (at + k, 0), rows[k])


@step
def _take_scenario(
    stairs: Staircases, tableau: Tableau, state: State, block: Block, lane: int, guess: Positions
) -> None:
    """Puts every label where the guess says, and solves the scenario on the basis."""
    tau = tau_of(stairs)
    for at in range(0, len(state.base), LANES):
        store(state.position, at, load(tableau.basis, at))
        store(state.applied, at, load(tableau.given, at))
        store(state.base, at, load(tableau.base, at))
    for label in range(len(guess)):
        state.position[label] = guess[label]
    for at in range(0, tau, LANES):
        store(state.lower, at, load(block.by_scenario, (_FLOOR + lane, at)))
        store(state.upper, at, load(block.by_scenario, (_CEILING + lane, at)))
        store(state.factor, at, load(block.by_scenario, (_FACTOR + lane, at)))
        position = smaller(load(state.position, at), 2.0 * load(stairs.segments, at))
        store(state.position, at, where_above(0.0, position, load(tableau.basis, at), position))
        place(stairs, tableau, state, at)
        # A position beyond a limit that the label does not have gives way to the basis's.
        beyond = larger(load(state.low, at), 0.0 - load(state.high, at))
        bits = bits_above(larger(abs(load(state.given, at)), beyond), HUGE / 2)
        while bits:
            label, bits = at + lowest_bit(bits), bits & (bits - 1)
            move_to(stairs, tableau, state, label, tableau.basis[label])
    for k in range(len(block.loads)):
        state.picks[k], state.weights[k] = tau + 1 + k, block.loads[k, lane]
    apply_changes(stairs, tableau, state, len(block.loads))


@step
def _search(
    stairs: Staircases, tableau: Tableau, state: State, repairs: bool
) -> tuple[int, bool, float]:
    """Leaves the answer in `state`. Gives the pivots, whether it is sound, and the nudge used.

    The active set is found under the tie rule and then solved without it, unless that would carry
    the answer out of range.
    """
    pivots, tau = 0, tau_of(stairs)
    for attempt in range(_REPAIRS + 1):
        size, regular = factorise(stairs, tableau, state)
        solve(stairs, tableau, state, size, 1.0 if repairs else 0.0)
        if not repairs:
            return 0, regular, 0.0
        steps, worst = 0, violation(state)
        if worst > FEASIBLE:
            if attempt == _REPAIRS:
                break
            size, steps = repair(stairs, tableau, state, size, 100 + 10 * tau)
            pivots += steps
            state.low[tau] = -HUGE
        if size == STALLED:
            continue
        astray = solve(stairs, tableau, state, size, 0.0)
        # A repair gathers rounding. One that was long, came far or has drifted is checked afresh.
        is_exact = steps == 0 or (steps < _SHORT_REPAIR and worst < _FAR and astray < _ASTRAY)
        if is_exact or attempt == _REPAIRS - 1:
            if violation(state) < 1.5 * LARGEST_NUDGE:
                return pivots, True, 0.0
            solve(stairs, tableau, state, size, 1.0)
            if violation(state) < LARGEST_NUDGE:
                return pivots, True, 1.0
    return pivots, False, 1.0


@step
def _record(stairs: Staircases, state: State, nudge: float, block: Block, lane: int) -> None:
    """A column's level is given where it is held, and a row's price where it is free."""
    for at in range(0, tau_of(stairs), LANES):
        is_row = smaller(load(stairs.first_upper, at), 1.0)
        given = load(state.given, at) + nudge * load(state.given_nudge, at)
        answer = where_above(abs(load(state.free, at) - is_row), 0.5, load(state.solved, at), given)
        store(block.by_scenario, (_ANSWER + lane, at), answer)


@step
def _record_positions(stairs: Staircases, state: State, ramped: bool, positions: Positions) -> None:
    for at in range(0, tau_of(stairs) * ramped, LANES):
        store(state.position, at, position_by_price(stairs, state, at))
    for label in range(len(positions)):
        positions[label] = state.position[label]
