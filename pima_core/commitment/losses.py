"""Finds the flows at which to linearise each hour's losses: those that the dispatch then has.

This is the fixed-point iteration f⁰ ← f⁰ + step · (f − f⁰), with the equations of `grid.losses`.
A linear program's answer jumps when losses change the merit order, so an undamped step can swing
for ever between two dispatches. An hour's step is therefore halved each time that it swings.
"""

from collections.abc import Callable

import numpy as np

from pima_core.arrays import Matrix, Vector
from pima_core.commitment.model import CommitmentProgram
from pima_core.commitment.program import Solution

SETTLED = 1e-5
"""A move of the flows by less than this share changes no price by a hundredth of a cent."""


def settle_losses(model: CommitmentProgram, solve: Callable[[], Solution], rounds: int) -> Solution:
    """The answer of `solve` once the losses fit its flows, or after so many further solves."""
    solution = solve()
    if (at := model.linearised_at_mw) is None:
        return solution
    given = [grid.branches.resistance_per_mw for grid in model.hours]
    weight = np.abs([np.zeros(at.shape[1]) if each is None else each for each in given])

    def inner(one: Matrix, other: Matrix) -> Vector:
        return np.asarray((weight * one * other).sum(axis=1))

    step, last = np.ones(len(at)), np.zeros_like(at)
    for _ in range(rounds):
        flow = model.flow_mw(solution)
        miss = flow - at
        # Turning back is no swing if the miss has at least halved.
        step[(inner(miss, last) < 0) & (4 * inner(miss, miss) > inner(last, last))] /= 2
        moving = step**2 * inner(miss, miss) > SETTLED**2 * inner(flow, flow)
        if not moving.any():
            break
        at, last = at + (step * moving)[:, None] * miss, miss
        model.linearise_at(at)
        solution = solve()
    return solution
