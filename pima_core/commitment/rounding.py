"""A commitment that every unit can follow, from a fractional one."""

from collections.abc import Callable

import numpy as np

from pima_core.arrays import Mask, Matrix
from pima_core.commitment.fleet import Fleet
from pima_core.commitment.model import CommitmentProgram
from pima_core.commitment.program import InfeasibleError, Solution
from pima_core.commitment.schedule import switches

WHOLE = 1e-5
"""A commitment this near to 0 or 1 is not fractional."""
DIVE_STEPS = 60
DIVE_SHARE = 0.8
"""Each step switches on whatever has this share of the largest fraction."""
DEAR_STEP = 0.002
"""A step that adds more than this share to the cost is also tried the other way."""


def dive(model: CommitmentProgram, solution: Solution, time_left_s: Callable[[], float]) -> Matrix:
    """Switches on the units that are nearest to on, and solves again, until none is in part."""
    bounds = model.fleet.must_be_on, model.fleet.may_be_on
    for _ in range(DIVE_STEPS):
        share = solution.at(model.units.on)
        fractional = (share > WHOLE) & (share < 1 - WHOLE)
        if not fractional.any() or not time_left_s():
            break
        chosen = fractional & (share >= DIVE_SHARE * share[fractional].max())
        tried = []
        for lower, upper in [(bounds[0] | chosen, bounds[1]), (bounds[0], bounds[1] & ~chosen)]:
            try:
                tried.append((model.solve_within(lower, upper), (lower, upper)))
            except InfeasibleError:
                continue
            if tried[-1][0].cost - solution.cost <= DEAR_STEP * abs(solution.cost):
                break
        if not tried:
            break
        solution, bounds = min(tried, key=lambda each: each[0].cost)
    return solution.at(model.units.on)


def rounded(model: CommitmentProgram, share: Matrix) -> tuple[Mask, Solution]:
    """A schedule, dispatched. Fractions round up, unless that makes more power than is wanted."""
    tried = []
    for threshold in (WHOLE, 0.5, 1 - WHOLE):
        on = _repaired(share > threshold, model.fleet)
        solution = model.solve_whole(on)
        tried.append((on, solution))
        if not any(hour.has_surplus(solution) for hour in model.security):
            break
    return min(tried, key=lambda each: each[1].cost)


def _repaired(wanted: Mask, fleet: Fleet) -> Mask:
    """The wanted hours on, and as many more as minimum up and down times call for."""
    on = (wanted | fleet.must_be_on) & fleet.may_be_on
    was_on = on[0] ^ np.logical_or(*switches(on[:1], fleet.state))[0]
    started = np.full(on.shape[1], -np.inf)
    stopped = np.full(on.shape[1], -np.inf)
    hours = np.arange(len(on))[:, None]
    for hour in range(len(on)):
        soon = (hours > hour) & (hours < hour + fleet.min_down_h)
        owed = (hour - started < fleet.min_up_h) | (on & soon).any(axis=0)
        on[hour] |= was_on & owed & fleet.may_be_on[hour]
        # After a stop that an outage forced, the unit still has to rest.
        on[hour] &= was_on | (hour - stopped >= fleet.min_down_h)
        started[on[hour] & ~was_on] = hour
        stopped[was_on & ~on[hour]] = hour
        was_on = on[hour]
    return on
