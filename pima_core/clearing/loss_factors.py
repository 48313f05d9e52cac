"""Finds the flows at which a grid's losses are linearised: a fixed point of its own clearing."""

from dataclasses import replace

import numpy as np

from pima_core.clearing.problem.statement import problem_of
from pima_core.clearing.solver.start import Start
from pima_core.clearing.stream import Stream
from pima_core.errors import InputError
from pima_core.grid.losses import linearised
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios

_MOST_ROUNDS = 40
_SETTLED_MW = 1e-3


def with_losses(grid: Grid, rules: Rules) -> Grid:
    """Clears the grid as it stands, moves the flows part of the way to the answer's, and repeats.

    With linear offers the dispatch can flip between two units for ever, so the step is halved
    whenever it turns back. Any flows give a true problem: settling only makes its losses the
    nearest to the grid's. A grid that cannot be cleared keeps the last flows that could be.
    """
    resistance = grid.branches.resistance_per_mw
    if resistance is None or not resistance[grid.live_branches].any():
        raise InputError(f"{grid.name}: losses were asked for, but no branch has a resistance.")
    flow, last = np.zeros((2, len(grid.branches)))
    share, start = 1.0, None
    for _ in range(_MOST_ROUNDS):
        problem = problem_of(replace(grid, losses=linearised(grid, flow)), rules)
        stream = Stream(problem, start and Start.at(problem, start.active))
        step = stream.clear(Scenarios.forecast()).flow[0] - flow
        if not share * np.abs(step).max(initial=0.0) > _SETTLED_MW:
            break
        share /= 2 if step @ last < 0 else 1
        flow, last, start = flow + share * step, step, stream.start
    return replace(grid, losses=linearised(grid, flow))
