"""The one solution from which a fixed commitment's dispatch and prices are read."""

import numpy as np

from pima_core.arrays import Mask
from pima_core.commitment.branching import branch_and_bound
from pima_core.commitment.losses import settle_losses
from pima_core.commitment.model import CommitmentProgram
from pima_core.commitment.program import ABSENT, Setting, Solution

LOSS_ROUNDS = 16
MODE_GAP = 1e-5
MODE_NODES = 200
"""Nodes and not seconds, so that a commitment always gets the same prices."""
_TIE_PER_MWH = 1e-3


def best_dispatch(model: CommitmentProgram, gap: float) -> Solution:
    """Losses settled, each store going one way at a time, and any surplus where it is made."""
    on, discharging = model.fleet.must_be_on, _best_modes(model, min(gap, MODE_GAP))
    solution = settle_losses(model, lambda: model.solve_whole(on, discharging), LOSS_ROUNDS)
    if any(hour.has_surplus(solution) for hour in model.security):
        return _with_surplus_where_made(model, solution)
    return solution


def _best_modes(model: CommitmentProgram, gap: float) -> Mask | None:
    """Which hours the stores discharge in; None where keeping them to one way costs nothing."""
    if not len(model.modes):
        return None
    on, either = model.fleet.must_be_on, np.ones(len(model.modes), dtype=bool)
    bound, best = settle_losses(model, model.solve, 1).cost, model.solve_whole(on)
    if best.cost - bound <= max(gap * abs(bound), 1e-6):
        return None
    settings: dict[str, Setting] = {"mip_rel_gap": gap, "mip_max_nodes": MODE_NODES}
    size = None
    # Branch and bound cannot add network rows, so it runs again if its answer called for some.
    while size != model.program.size:
        size = model.program.size
        found = branch_and_bound(
            model.program, model.modes, (~either, either), best, settings, lambda cost, bound: None
        )
        best = model.solve_whole(on, found.values)
    return best.at(model.modes) > 0.5


def _with_surplus_where_made(model: CommitmentProgram, solution: Solution) -> Solution:
    """Breaks the tie between buses, by a small charge on a surplus beyond what its bus makes.

    The prices stay those of `solution`: any optimal duals go with any optimal dispatch.
    """
    program = model.program
    slack = np.array([hour.slack[1] for hour in model.security])
    made = np.array(
        [np.maximum([solution.at(h.supply), h.fixed_mw], 0.0).sum(axis=0) for h in model.security]
    )
    beyond = program.add_columns(_TIE_PER_MWH, 0.0, np.inf, slack != ABSENT)
    program.require(slack != ABSENT, [(slack, 1), (beyond, -1)], -np.inf, made)
    program.set_bounds(model.modes, solution.at(model.modes), solution.at(model.modes))
    moved = model.solve()
    dearer = moved.cost - _TIE_PER_MWH * moved.at(beyond).sum() - solution.cost
    values = moved.values if dearer <= 1e-6 + 1e-12 * abs(solution.cost) else solution.values
    rows, columns = program.size
    padded = (
        np.pad(each, (0, n - len(each))) for each, n in ((values, columns), (solution.duals, rows))
    )
    return Solution(solution.cost, *padded)
