"""The reduced KKT system of one scenario: one unknown for each label that differs from the basis.

A label is *exchanged* when it is free but held in the basis, or the reverse. What the basis gave it
is then *moving*, and what the basis solved for is *fixed*. With E for the tableau's effects and X
for the exchanged labels,

    E[X, X]ᵀ · (change in the moving quantities) = (the fixed ones' places) − base[X]

This is the Schur-complement update of a fixed basis, as active-set solvers use it.
"""

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.arrays import Staircases, State, Tableau
from pima_core.clearing.kernel.placing import move_to
from pima_core.clearing.kernel.simd import (
    LANES,
    bits_above,
    filled,
    larger,
    largest,
    load,
    lowest_bit,
    store,
    total,
)
from pima_core.compiled import step

RUN = 4 * LANES
"""Vectors are padded to a multiple of this, which fills the registers without spilling any."""
SINGULAR = 1e-9
"""A smaller pivot is taken for rounding: shift factors are of order 1, and good to about 1e-12."""


@step
def tau_of(stairs: Staircases) -> int:
    """The place after the labels and their padding."""
    return len(stairs.depth) * LANES


@step
def add_effects(
    into: Vector, start: Vector, effects: Matrix, picks: Indices, weights: Vector, count: int
) -> None:
    """into = start + Σₖ weights[k] · effects[picks[k]], summed in registers."""
    for at in range(0, effects.shape[1], RUN):
        first, second = load(start, at), load(start, at + LANES)
        third, fourth = load(start, at + 2 * LANES), load(start, at + 3 * LANES)
        for k in range(count):
            row, weight = picks[k], weights[k]
            first = first + weight * load(effects, (row, at))
            second = second + weight * load(effects, (row, at + LANES))
            third = third + weight * load(effects, (row, at + 2 * LANES))
            fourth = fourth + weight * load(effects, (row, at + 3 * LANES))
        store(into, at, first)
        store(into, at + LANES, second)
        store(into, at + 2 * LANES, third)
        store(into, at + 3 * LANES, fourth)


@step
def exchange(table: Matrix, rows: int, columns: int, row: int, column: int) -> None:
    """A Gauss-Jordan step: the quantities of one row and one column change places."""
    scale = -1.0 / table[row, column]
    table[row, column] = -1.0
    for at in range(0, columns, LANES):
        store(table, (row, at), scale * load(table, (row, at)))
    for other in range(rows):
        weight = table[other, column]
        if other != row and weight != 0.0:
            for at in range(0, columns, LANES):
                store(
                    table, (other, at), load(table, (other, at)) + weight * load(table, (row, at))
                )
            table[other, column] = -weight * scale


@step
def factorise(stairs: Staircases, tableau: Tableau, state: State) -> tuple[int, bool]:
    """Inverts the reduced system; gives its size, and whether the active set was regular.

    Where it is singular, the labels that depend on others go back to the basis. The conditions
    are monotone, so those that are left form a regular system.
    """
    regular = True
    while True:
        size = 0
        for at in range(0, tau_of(stairs), LANES):
            bits = bits_above(load(state.exchanged, at), 0.5)
            while bits:
                state.picks[size] = at + lowest_bit(bits)
                size, bits = size + 1, bits & (bits - 1)
        if _invert(stairs, tableau, state, size):
            return size, regular
        regular = False


@step
def _invert(stairs: Staircases, tableau: Tableau, state: State, size: int) -> bool:
    """Gauss-Jordan elimination with partial pivoting, in place."""
    table, labels = state.inverse, state.picks
    for row in range(size):
        store(table, (row, size // LANES * LANES), filled(0.0))
        state.moving[row] = -1
    for column in range(size):
        effects = tableau.effects[labels[column]]
        for row in range(size):
            table[row, column] = effects[labels[row]]
    regular = True
    for column in range(size):
        best, pivot = -1, SINGULAR
        for row in range(size):
            magnitude = abs(table[row, column]) if state.moving[row] < 0 else 0.0
            if magnitude > pivot:
                best, pivot = row, magnitude
        if best < 0:
            move_to(stairs, tableau, state, labels[column], tableau.basis[labels[column]])
            regular = False
        else:
            exchange(table, size, size, best, column)
            state.moving[best], state.fixed[column] = labels[column], labels[best]
    return regular


@step
def respond(state: State, size: int) -> None:
    """weights = inverse · gaps."""
    for row in range(size):
        sums = filled(0.0)
        for at in range(0, size, LANES):
            sums = sums + load(state.inverse, (row, at)) * load(state.gaps, at)
        state.weights[row] = total(sums)


@step
def apply_changes(stairs: Staircases, tableau: Tableau, state: State, count: int) -> None:
    """Takes into `base` every given quantity that has changed, after `count` causes already picked.

    Under ramps hundreds of held units change at once. It is then cheaper to add up what they do to
    the rows, and to apply that: the effects of such causes have the rank of the binding rows.
    """
    for at in range(0, tau_of(stairs), LANES):
        change = load(state.given, at) - load(state.applied, at)
        bits = bits_above(abs(change) * (1.0 - load(state.exchanged, at)), 0.0)
        while bits:
            label, bits = at + lowest_bit(bits), bits & (bits - 1)
            state.picks[count] = label
            state.weights[count] = state.given[label] - state.applied[label]
            state.applied[label] = state.given[label]
            count += 1
    width, rows = tableau.effects.shape[1], tableau.coupling.shape[1]
    if count * (width - rows) > (tableau.binding_rows + LANES) * width:
        count = _through_rows(tableau, state, tau_of(stairs), count)
    if count:
        add_effects(state.base, state.base, tableau.effects, state.picks, state.weights, count)


@step
def _through_rows(tableau: Tableau, state: State, tau: int, count: int) -> int:
    """Replaces the picked causes that act through rows. Moving a binding row's level by δ is the
    same as moving its limit by −δ."""
    picks, weights, left = state.picks, state.weights, 0
    add_effects(state.row_levels, state.no_levels, tableau.coupling, picks, weights, count)
    for k in range(count):
        cause = picks[k]
        if not tableau.by_rows[cause]:
            picks[left], weights[left] = cause, weights[k]
            left += 1
        elif cause < tau:
            state.base[cause] -= tableau.curvature[cause] * weights[k]
    for slot in range(tableau.binding_rows):
        picks[left], weights[left] = tableau.rows[slot], -state.row_levels[slot]
        left += weights[left] != 0.0
    for slot in range(tableau.binding_rows, len(tableau.rows)):
        state.base[tableau.rows[slot]] += state.row_levels[slot]
    return left


@step
def solve(stairs: Staircases, tableau: Tableau, state: State, size: int, nudge: float) -> float:
    """Fills `solved` for the present active set. `nudge` is 1 to apply the tie rule, or 0.

    Gives the most by which the inverse's rounding has left a fixed quantity astray.
    """
    apply_changes(stairs, tableau, state, 0)
    solved = state.solved
    for at in range(0, len(solved), LANES):
        store(solved, at, load(state.base, at) + nudge * load(tableau.nudged_by, at))
    if nudge:
        _apply_nudges(stairs, tableau, state)
    _gaps(state, size, nudge)
    respond(state, size)
    add_effects(solved, solved, tableau.effects, state.moving, state.weights, size)
    astray = _gaps(state, size, nudge)
    for k in range(size):
        label = state.moving[k]
        solved[label] = state.applied[label] + nudge * tableau.given_nudge[label] + state.weights[k]
    return astray


@step
def _apply_nudges(stairs: Staircases, tableau: Tableau, state: State) -> None:
    """For the labels whose given quantity is nudged otherwise than in the basis."""
    count = 0
    for at in range(0, tau_of(stairs), LANES):
        change = load(state.given_nudge, at) - load(tableau.given_nudge, at)
        bits = bits_above(abs(change) * (1.0 - load(state.exchanged, at)), 0.0)
        while bits:
            label, bits = at + lowest_bit(bits), bits & (bits - 1)
            state.picks[count] = label
            state.weights[count] = state.given_nudge[label] - tableau.given_nudge[label]
            count += 1
    if count:
        add_effects(state.solved, state.solved, tableau.effects, state.picks, state.weights, count)


@step
def _gaps(state: State, size: int, nudge: float) -> float:
    """Fills in how far each fixed quantity is from its place, and gives the farthest."""
    farthest = 0.0
    for k in range(size):
        label = state.fixed[k]
        state.gaps[k] = state.given[label] + nudge * state.given_nudge[label] - state.solved[label]
        farthest = max(farthest, abs(state.gaps[k]))
    return farthest


@step
def violation(state: State) -> float:
    """How far the worst solved quantity is outside its range."""
    worst = filled(0.0)
    for at in range(0, len(state.solved), LANES):
        solved = load(state.solved, at)
        worst = larger(worst, larger(load(state.low, at) - solved, solved - load(state.high, at)))
    return largest(worst)
