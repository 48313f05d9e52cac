"""Mends a wrong active set by Lemke's method for linear complementarity problems (LCP).

The scenario is first shifted, by a covering vector times τ, to one for which the guess is optimal:

    solved(τ) = base + effects · (change in what is given) + τ · cover

Then τ is driven to zero. Whenever a label reaches a corner of its staircase it steps past it, and
its other quantity is driven next: the complementary pivot rule. Every point on the way is the
optimum of some scenario between the two, so the walk ends after about as many steps as the guess
has errors. See R. W. Cottle, J.-S. Pang and R. E. Stone, The Linear Complementarity Problem, §4.4.
"""

from pima_core.arrays import Indices
from pima_core.clearing.kernel.arrays import Staircases, State, Tableau
from pima_core.clearing.kernel.placing import move_to
from pima_core.clearing.kernel.reduced import add_effects, exchange, respond, tau_of, violation
from pima_core.clearing.kernel.simd import (
    LANES,
    bits_above,
    filled,
    larger,
    largest,
    load,
    lowest_bit,
    smaller,
    store,
    where_above,
)
from pima_core.clearing.problem.stairs import HUGE
from pima_core.compiled import step

FEASIBLE = 1e-10
"""A quantity this far outside its range counts as inside. It is less than nudges differ by."""
STALLED = -1
"""In place of the reduced system's size."""
_STILL = 1e-11
"""A smaller rate is taken for rounding."""
_ENDLESS = 1e15
"""A step this long ends only at a corner that stands for infinity."""


@step
def repair(
    stairs: Staircases, tableau: Tableau, state: State, size: int, most_steps: int
) -> tuple[int, int]:
    """Gives the reduced system's new size, or `STALLED`, and the steps taken."""
    tau = tau_of(stairs)
    _cover(tableau, state, tau)
    driven, direction, drives_moving = tau, -1.0, True
    for steps in range(most_steps):
        _rates(tableau, state, tau, size, driven, drives_moving, direction)
        blocker, distance = _first_blocked(state, tau)
        if blocker < 0:
            # A ray. Every limit is elastic, so only rounding can lead to one.
            return STALLED, steps
        for at in range(0, len(state.solved), LANES):
            store(state.solved, at, load(state.solved, at) + distance * load(state.rate, at))
        # A label that crosses its own segment meets no other, and the inverse stays as it is.
        if blocker != driven:
            size = pivot(tableau, state, tau, size, driven, drives_moving, direction, blocker)
        if blocker == tau:
            return size, steps
        direction = 1.0 if state.rate[blocker] > 0 else -1.0
        # What was given is solved for from here on, and starts where it stood.
        state.solved[blocker] = state.given[blocker] + state.given_nudge[blocker]
        beyond = state.above[blocker] if direction > 0 else state.below[blocker]
        move_to(stairs, tableau, state, blocker, beyond)
        driven, drives_moving = blocker, state.exchanged[blocker] > 0
    return STALLED, most_steps


@step
def _cover(tableau: Tableau, state: State, tau: int) -> None:
    """Moves each quantity that is out of range to inside it, and records the shift that does so."""
    count, worst = 0, violation(state)
    for at in range(0, len(state.cover), LANES):
        store(state.cover, at, filled(0.0))
        lanes = load(state.solved, at)
        bits = bits_above(
            larger(load(state.low, at) - lanes, lanes - load(state.high, at)), FEASIBLE
        )
        while bits:
            label, bits = at + lowest_bit(bits), bits & (bits - 1)
            solved, low, high = state.solved[label], state.low[label], state.high[label]
            # Unequal depths, or all the labels would reach their corners at the same τ.
            share = 0.1 + 0.4 * (label * 0.6180339887 % 1.0)
            depth = share * min(max(low - solved, solved - high), high - low)
            state.solved[label] = low + depth if solved < low else high - depth
            if state.exchanged[label]:
                state.picks[count] = label
                state.weights[count] = (solved - state.solved[label]) / worst
                count += 1
            else:
                state.cover[label] = (state.solved[label] - solved) / worst
    add_effects(state.cover, state.cover, tableau.effects, state.picks, state.weights, count)
    state.solved[tau], state.low[tau] = worst, 0.0


@step
def _effect(tableau: Tableau, state: State, tau: int, cause: int, label: int) -> float:
    return float(state.cover[label] if cause == tau else tableau.effects[cause, label])


@step
def _rates(
    tableau: Tableau,
    state: State,
    tau: int,
    size: int,
    driven: int,
    drives_moving: bool,
    direction: float,
) -> None:
    """Fills `rate` for a unit step of the driven quantity, and `weights` for the moving ones."""
    weights, count = state.weights, size
    if drives_moving:
        for k in range(size):
            state.gaps[k] = -direction * _effect(tableau, state, tau, driven, state.fixed[k])
        respond(state, size)
        state.moving[size], weights[size] = driven, direction
        count += 1
    else:
        column = _find(state.fixed, driven)
        for k in range(size):
            weights[k] = direction * state.inverse[k, column]

    # τ's own row of the effects is zeros: the cover stands for it.
    tau_rate = weights[_find(state.moving, tau)]
    for at in range(0, len(state.rate), LANES):
        store(state.rate, at, tau_rate * load(state.cover, at))
    add_effects(state.rate, state.rate, tableau.effects, state.moving, weights, count)
    for k in range(size):
        state.rate[state.moving[k]] = weights[k]
    state.rate[driven] = direction


@step
def _first_blocked(state: State, tau: int) -> tuple[int, float]:
    """Harris's ratio test: of the labels that reach a corner at about the same time, the fastest.

    Gives −1 if nothing ever does.
    """
    soonest = filled(HUGE)
    for at in range(0, len(state.rate), LANES):
        rate, solved = load(state.rate, at), load(state.solved, at)
        room = where_above(rate, 0.0, load(state.high, at) - solved, solved - load(state.low, at))
        time = (larger(room, 0.0) + FEASIBLE) / larger(abs(rate), _STILL)
        soonest = smaller(soonest, where_above(abs(rate), _STILL, time, HUGE))
    horizon = -largest(0.0 - soonest) * (1.0 + 1e-14)
    if not horizon < _ENDLESS:
        return -1, 0.0
    if state.rate[tau] < -_STILL and state.solved[tau] <= -state.rate[tau] * horizon:
        return tau, max(state.solved[tau], 0.0) / -state.rate[tau]

    blocker, fastest, distance = -1, _STILL, 0.0
    for at in range(0, len(state.rate), LANES):
        rate, solved = load(state.rate, at), load(state.solved, at)
        room = where_above(rate, 0.0, load(state.high, at) - solved, solved - load(state.low, at))
        bits = ~bits_above(room, abs(rate) * horizon) & bits_above(abs(rate), _STILL)
        while bits:
            label, bits = at + lowest_bit(bits), bits & (bits - 1)
            speed, value = abs(state.rate[label]), state.solved[label]
            left = state.high[label] - value if state.rate[label] > 0 else value - state.low[label]
            if speed > fastest:
                blocker, fastest, distance = label, speed, max(left, 0.0) / speed
    return blocker, distance


@step
def pivot(
    tableau: Tableau,
    state: State,
    tau: int,
    size: int,
    driven: int,
    drives_moving: bool,
    direction: float,
    blocker: int,
) -> int:
    """Updates the inverse: the driven quantity becomes an unknown, and the blocked one is given.

    The inverse is first bordered with whichever of the two it lacks. After one Gauss-Jordan step,
    whichever is back as the basis had it is dropped. Gives the new size.
    """
    table, rows, columns = state.inverse, size, size
    blocks_moving = blocker == tau or state.exchanged[blocker] > 0
    if drives_moving:
        for k in range(size):
            if size % LANES == 0:
                store(table, (k, size), filled(0.0))
            table[k, size] = direction * state.weights[k]
        columns += 1
    if not blocks_moving:
        _add_row(tableau, state, tau, size, columns, blocker)
        if drives_moving:
            table[size, size] += _effect(tableau, state, tau, driven, blocker)
        rows += 1

    row = _find(state.moving, blocker) if blocks_moving else size
    column = size if drives_moving else _find(state.fixed, driven)
    exchange(table, rows, columns, row, column)
    state.moving[row], state.fixed[column] = driven, blocker
    if not drives_moving:
        rows -= 1
        state.moving[row] = state.moving[rows]
        for at in range(0, columns, LANES):
            store(table, (row, at), load(table, (rows, at)))
    if blocks_moving:
        state.fixed[column] = state.fixed[columns - 1]
        for k in range(rows):
            table[k, column] = table[k, columns - 1]
            table[k, columns - 1] = 0.0
    return rows


@step
def _add_row(tableau: Tableau, state: State, tau: int, size: int, columns: int, label: int) -> None:
    """How a label's solved quantity follows the fixed ones, by way of the moving ones."""
    for k in range(size):
        state.gaps[k] = _effect(tableau, state, tau, state.moving[k], label)
    for at in range(0, columns, LANES):
        sums = filled(0.0)
        for k in range(size):
            sums = sums + state.gaps[k] * load(state.inverse, (k, at))
        store(state.inverse, (size, at), sums)


@step
def _find(labels: Indices, label: int) -> int:
    at = 0
    while labels[at] != label:
        at += 1
    return at
