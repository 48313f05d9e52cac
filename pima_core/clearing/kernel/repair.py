"""Mends a wrong active set by Lemke's method.

The scenario is first shifted, by `cover` times τ, to one for which the guess is optimal. Then τ is
driven to zero. Whenever a label reaches a corner of its staircase it steps past it, and its
other quantity is driven next. Every point on the way is the optimum of some scenario between the
two, so the walk ends after about as many steps as the guess has errors.

τ has the place after the last label in every vector.
"""

from pima_core.arrays import Indices
from pima_core.clearing.kernel.reduced import (
    State,
    add_effects,
    exchange,
    is_exchanged,
    place,
    respond,
    violation,
)
from pima_core.clearing.kernel.simd import (
    LANES,
    filled,
    larger,
    largest,
    load,
    smaller,
    store,
    where_above,
)
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.tableau import Tableau
from pima_core.compiled import step

FEASIBLE = 1e-10
"""How far outside its range a quantity may be and count as inside."""
_STILL = 1e-11
"""A smaller rate is taken for rounding."""
_ENDLESS = 1e15


@step
def repair(tableau: Tableau, state: State, size: int, most_steps: int) -> tuple[int, int]:
    """Gives the reduced system's new size, or −1 if the walk stalled, and the steps taken."""
    tau = len(tableau.anchor)
    _cover(tableau, state)
    driven, direction, drives_moving = tau, -1.0, True
    for steps in range(most_steps):
        _rates(tableau, state, size, driven, drives_moving, direction)
        blocker, distance = _first_blocked(state, tau)
        if blocker < 0:
            return -1, steps
        for at in range(0, len(state.solved), LANES):
            store(state.solved, at, load(state.solved, at) + distance * load(state.rate, at))
        if blocker != driven:
            size = _pivot(tableau, state, size, driven, drives_moving, direction, blocker)
        if blocker == tau:
            return size, steps
        direction = 1.0 if state.rate[blocker] > 0 else -1.0
        place(tableau, state, blocker, state.position[blocker] + int(direction))
        state.solved[blocker] = state.low[blocker] if direction > 0 else state.high[blocker]
        driven, drives_moving = blocker, is_exchanged(tableau, state, blocker)
    return -1, most_steps


@step
def _cover(tableau: Tableau, state: State) -> None:
    """Moves each quantity that is out of range to inside it, and records the shift that does so."""
    tau, count, worst = len(tableau.anchor), 0, violation(state)
    for at in range(0, len(state.cover), LANES):
        store(state.cover, at, filled(0.0))
    for label in range(tau):
        solved, low, high = state.solved[label], state.low[label], state.high[label]
        outside = max(low - solved, solved - high)
        if outside > FEASIBLE:
            # Unequal depths, or all the labels would reach their corners at the same τ.
            depth = min(outside, high - low) * (0.1 + 0.4 * (label * 0.6180339887 % 1.0))
            state.solved[label] = low + depth if solved < low else high - depth
            if is_exchanged(tableau, state, label):
                state.picks[count], state.weights[count] = (
                    label,
                    (solved - state.solved[label]) / worst,
                )
                count += 1
            else:
                state.cover[label] = (state.solved[label] - solved) / worst
    add_effects(state.cover, state.cover, tableau.effects, state.picks, state.weights, count)
    state.solved[tau], state.low[tau] = worst, 0.0


@step
def _effect(tableau: Tableau, state: State, cause: int, label: int) -> float:
    is_tau = cause == len(tableau.anchor)
    return float(state.cover[label] if is_tau else tableau.effects[cause, label])


@step
def _rates(
    tableau: Tableau, state: State, size: int, driven: int, drives_moving: bool, direction: float
) -> None:
    """Fills `rate` for a unit step of the driven quantity, and `weights` for the moving ones."""
    tau, weights, count = len(tableau.anchor), state.weights, size
    if drives_moving:
        for k in range(size):
            state.gaps[k] = -direction * _effect(tableau, state, driven, state.fixed[k])
        respond(state, size)
        state.moving[size], weights[size] = driven, direction
        count += 1
    else:
        column = _find(state.fixed, driven)
        for k in range(size):
            weights[k] = direction * state.inverse[k, column]

    slot = _find(state.moving, tau)
    tau_rate = weights[slot]
    for at in range(0, len(state.rate), LANES):
        store(state.rate, at, tau_rate * load(state.cover, at))
    weights[slot] = 0.0
    add_effects(state.rate, state.rate, tableau.effects, state.moving, weights, count)
    weights[slot] = tau_rate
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
        if largest(abs(rate) * horizon - room) < 0.0:
            continue
        for label in range(at, at + LANES):
            speed, value = abs(state.rate[label]), state.solved[label]
            left = state.high[label] - value if state.rate[label] > 0 else value - state.low[label]
            if speed > fastest and left <= speed * horizon:
                blocker, fastest, distance = label, speed, max(left, 0.0) / speed
    return blocker, distance


@step
def _pivot(
    tableau: Tableau,
    state: State,
    size: int,
    driven: int,
    drives_moving: bool,
    direction: float,
    blocker: int,
) -> int:
    """Updates the inverse: the driven quantity becomes an unknown, and the blocked one is given."""
    table, rows, columns = state.inverse, size, size
    blocks_moving = blocker == len(tableau.anchor) or is_exchanged(tableau, state, blocker)
    if drives_moving:
        for k in range(size):
            if size % LANES == 0:
                store(table, (k, size), filled(0.0))
            table[k, size] = direction * state.weights[k]
        columns += 1
    if not blocks_moving:
        _add_row(tableau, state, size, columns, blocker)
        if drives_moving:
            table[size, size] += _effect(tableau, state, driven, blocker)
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
def _add_row(tableau: Tableau, state: State, size: int, columns: int, label: int) -> None:
    """How a label's solved quantity follows the fixed ones, by way of the moving ones."""
    for k in range(size):
        state.gaps[k] = _effect(tableau, state, state.moving[k], label)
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
