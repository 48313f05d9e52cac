"""The fixed rule that chooses among optima: a perturbation of the problem, in the simplex's manner.

The search solves a slightly nudged problem, whose optimum is unique: every offer is a little
dearer, every limit a little wider and every island's demand a little higher, each by an amount
that depends on its label alone. The answer is then worked out for the true problem, on the active
set that was found.
"""

from typing import NamedTuple

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.curves import Curves
from pima_core.clearing.problem.labels import Family, is_row, split
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.problem.stairs import HUGE

LARGEST_NUDGE = 2e-5
"""In MW and in $/MWh: a fifth of the certificate's tolerance."""
_SMALLEST_PRICE_NUDGE = 2e-8
"""Well above the rounding of a price, and so is the gap between two labels' nudges."""
_PRICE_SHARE = 2e-7
_LIMIT_MW = 4e-6
_BALANCE_MW = 1e-5
"""More than a limit is widened, so that the price at a corner is that of the next MW."""


class Nudges(NamedTuple):
    """What the rule adds to the levels and to the prices of some staircases."""

    levels: Matrix
    prices: Matrix


def nudges(problem: Problem, labels: Indices, curves: Curves) -> Nudges:
    """They are the same in every scenario."""
    family, index = split(labels)
    rank, forecast = _rank(family, index)[:, None], curves.stairs(problem.forecast).prices
    is_limit = (is_row(labels) & (family != Family.BALANCE))[:, None]

    offered = np.abs(problem.column_stairs.prices[problem.columns.family(Family.UNIT), 0])
    typical = float(np.median(offered[offered > 0])) if offered.any() else 10.0
    size = _PRICE_SHARE * np.maximum(np.abs(forecast[:, :1]), typical)
    prices = rank * np.clip(size, _SMALLEST_PRICE_NUDGE, LARGEST_NUDGE)
    prices = np.where(is_limit, np.sign(forecast), 1.0) * (forecast < HUGE) * prices

    is_upper = np.arange(curves.levels.shape[1]) >= curves.first_upper[:, None]
    levels = is_limit * np.where(is_upper, 1.0, -1.0) * (1.0 + rank) * _LIMIT_MW / 2
    balance = family == Family.BALANCE
    levels[balance] = (1.0 + rank[balance]) * _BALANCE_MW / 2
    # The added demand must be met even in an island with nothing left to give.
    levels[(family == Family.SHED) & np.isin(index, problem.network.reference), 1:] = LARGEST_NUDGE
    return Nudges(levels, prices)


def _rank(family: Indices, index: Indices) -> Vector:
    """Numbers in (0, 1) that stay far apart for neighbours, and obey no simple sum.

    Multiples of the golden ratio are the most evenly spread, but ranks a + d = b + c would tie in
    a grid whose lines are all alike; the power breaks that.
    """
    spread = ((index + 1) * 0.6180339887498949 + family * 0.4142135623730951) % 1.0
    return np.asarray(spread**1.1)
