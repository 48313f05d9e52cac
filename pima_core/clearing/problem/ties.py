"""The fixed rule that chooses among optima.

The search solves a slightly nudged problem, whose optimum is unique: every offer is a little
dearer, every limit a little wider and every island's demand a little higher, each by an amount
that depends on its label alone. The answer is then worked out for the true problem, on the active
set that was found.
"""

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.labels import Family, split
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE, Stairs, interleaved

LARGEST_NUDGE = 2e-5
"""In MW and in $/MWh."""
_SMALLEST_PRICE_NUDGE = 2e-8
_PRICE_SHARE = 2e-7
_LIMIT_MW = 4e-6
_BALANCE_MW = 1e-5


def nudges(problem: Problem, labels: Indices, stairs: Stairs) -> Matrix:
    """What the rule adds to each corner of each staircase."""
    family, index = split(labels)
    rank = _rank(family, index)[:, None]
    is_limit = (family == Family.LIMIT)[:, None]

    offered = np.abs(problem.unit_stairs.prices[problem.live_units, 0])
    typical = float(np.median(offered[offered > 0])) if offered.any() else 10.0
    size = _PRICE_SHARE * np.maximum(np.abs(stairs.prices[:, :1]), typical)
    prices = rank * np.clip(size, _SMALLEST_PRICE_NUDGE, LARGEST_NUDGE)
    prices = np.where(is_limit, np.sign(stairs.prices), stairs.prices < HUGE) * prices

    upper_half = 2 * np.arange(stairs.levels.shape[1]) > problem.slack_position
    levels = is_limit * np.where(upper_half, 1.0, -1.0) * (1.0 + rank) * _LIMIT_MW / 2
    balance = family == Family.BALANCE
    levels[balance] = (1.0 + rank[balance]) * _BALANCE_MW / 2
    # The added demand must be met even in an island with nothing left to give.
    levels[(family == Family.SHED) & np.isin(index, problem.network.reference), 1:] = LARGEST_NUDGE
    return interleaved(levels, prices, 0.0)


def _rank(family: Indices, index: Indices) -> Vector:
    """Numbers in (0, 1) that stay far apart for neighbours, and obey no simple sum.

    Multiples of the golden ratio are the most evenly spread, but ranks a + d = b + c would tie in
    a grid whose lines are all alike; the power breaks that.
    """
    spread = ((index + 1) * 0.6180339887498949 + family * 0.4142135623730951) % 1.0
    return np.asarray(spread**1.1)
