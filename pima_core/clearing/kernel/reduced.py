"""The reduced system of one scenario: one unknown for each label that differs from the anchor.

A label is *exchanged* when it is free but held at the anchor, or the reverse. What the anchor gave
it is then *moving*, and what the anchor solved for is *fixed*.
"""

from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.kernel.simd import (
    LANES,
    aligned,
    filled,
    larger,
    largest,
    load,
    store,
    total,
)
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.solver.tableau import RUN, Tableau
from pima_core.compiled import step

SINGULAR = 1e-9
"""A smaller pivot is taken for rounding."""


class State(NamedTuple):
    """One thread's work space. The vectors follow the tableau's."""

    corners: Matrix
    position: Indices
    given: Vector
    low: Vector
    """With `high`, where the solved quantity must lie, tie rule included."""
    high: Vector
    base: Vector
    """The scenario's solution on the anchor's active set."""
    solved: Vector
    rate: Vector
    cover: Vector
    inverse: Matrix
    """Change in each moving quantity per change in each fixed one; zero past the last column."""
    moving: Indices
    fixed: Indices
    picks: Indices
    weights: Vector
    gaps: Vector


def new_state(tableau: Tableau) -> State:
    """At the anchor."""
    count, (causes, width) = len(tableau.anchor), tableau.effects.shape
    given, low, high, base, solved, rate, cover, gaps = aligned(8, width)
    moving, fixed, picks = np.zeros((3, causes), dtype=np.int64)
    low[:], high[:] = -HUGE, HUGE
    first = np.arange(count) * tableau.corners.shape[1] + tableau.anchor
    corners, nudges = tableau.corners.ravel(), tableau.nudges.ravel()
    low[:count] = corners[first] + nudges[first]
    given[:count] = corners[first + 1]
    high[:count] = corners[first + 2] + nudges[first + 2]
    # An odd number of cache lines a row keeps a column from falling into one cache set.
    inverse, weights = aligned(count + 1, width + LANES), aligned(causes)
    labels = tableau.corners.copy(), tableau.anchor.copy(), given, low, high
    return State(*labels, base, solved, rate, cover, inverse, moving, fixed, picks, weights, gaps)


@step
def place(tableau: Tableau, state: State, label: int, position: int) -> None:
    """Puts a label at a position of its staircase."""
    corners, nudges = state.corners, tableau.nudges
    state.position[label] = position
    state.low[label] = corners[label, position] + nudges[label, position]
    state.given[label] = corners[label, position + 1]
    state.high[label] = corners[label, position + 2] + nudges[label, position + 2]


@step
def is_exchanged(tableau: Tableau, state: State, label: int) -> bool:
    return bool((state.position[label] ^ tableau.anchor[label]) & 1)


@step
def add_effects(
    into: Vector, start: Vector, effects: Matrix, picks: Indices, weights: Vector, count: int
) -> None:
    """into = start + Σₖ weights[k] · effects[picks[k]], summed in registers."""
    for at in range(0, len(into), RUN):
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
def factorise(tableau: Tableau, state: State) -> tuple[int, bool]:
    """Inverts the reduced system; gives its size, and whether the active set was regular.

    Where it is singular, the labels that depend on others go back to the anchor. The conditions
    are monotone, so those that are left form a regular system.
    """
    regular = True
    while True:
        size = 0
        for label in range(len(tableau.anchor)):
            state.picks[size] = label
            size += is_exchanged(tableau, state, label)
        if _invert(tableau, state, size):
            return size, regular
        regular = False


@step
def _invert(tableau: Tableau, state: State, size: int) -> bool:
    table, labels = state.inverse, state.picks
    for row in range(size):
        store(table, (row, size // LANES * LANES), filled(0.0))
        state.moving[row] = -1
        for column in range(size):
            table[row, column] = tableau.effects[labels[column], labels[row]]
    regular = True
    for column in range(size):
        best, pivot = -1, SINGULAR
        for row in range(size):
            magnitude = abs(table[row, column]) if state.moving[row] < 0 else 0.0
            if magnitude > pivot:
                best, pivot = row, magnitude
        if best < 0:
            place(tableau, state, labels[column], tableau.anchor[labels[column]])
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
def solve(tableau: Tableau, state: State, size: int, nudge: float) -> float:
    """Fills `solved` for the present active set. `nudge` is 1 to apply the tie rule, or 0.

    Gives the most by which the inverse's rounding has left a fixed quantity astray.
    """
    solved, anchor, nudges = state.solved, tableau.anchor, tableau.nudges
    for at in range(0, len(solved), LANES):
        store(solved, at, load(state.base, at) + nudge * load(tableau.nudged_by, at))
    count = 0
    for label in range(len(anchor)):
        here, there = state.position[label] + 1, anchor[label] + 1
        if here != there and not is_exchanged(tableau, state, label):
            change = state.corners[label, here] - state.corners[label, there]
            state.picks[count] = label
            state.weights[count] = change + nudge * (nudges[label, here] - nudges[label, there])
            count += 1
    add_effects(solved, solved, tableau.effects, state.picks, state.weights, count)

    _gaps(tableau, state, size, nudge)
    respond(state, size)
    add_effects(solved, solved, tableau.effects, state.moving, state.weights, size)
    astray = _gaps(tableau, state, size, nudge)
    for k in range(size):
        label = state.moving[k]
        start = state.corners[label, anchor[label] + 1] + nudge * nudges[label, anchor[label] + 1]
        solved[label] = start + state.weights[k]
    return astray


@step
def _gaps(tableau: Tableau, state: State, size: int, nudge: float) -> float:
    """Fills in how far each fixed quantity is from its place, and gives the farthest."""
    farthest = 0.0
    for k in range(size):
        label = state.fixed[k]
        wanted = state.given[label] + nudge * tableau.nudges[label, state.position[label] + 1]
        state.gaps[k] = wanted - state.solved[label]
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
