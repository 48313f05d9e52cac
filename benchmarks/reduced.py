"""The smallest programme that gives some known answers: what the warm peers are handed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.clearing.problem.labels import Family, labels_of
from pima_core.clearing.problem.stairs import HUGE
from pima_core.clearing.result import Result

Cases = Sequence[tuple[Result, Indices]]
"""Some rows of some results, on one network with one island and no reserves or losses."""


@dataclass(frozen=True)
class Reduced:
    """Minimise ½ xᵀ diag(curvature) x + pricesᵀ x + constant; bounds are on x, then `rows` · x.

    There is a variable for each segment of an offer that is ever within a unit's limits, for each
    bus that ever sheds, and for each step of overload on a line that ever has one. The rows are the
    balance and the lines that ever bind. All but `curvature` and `rows` are by case.
    """

    curvature: Vector
    rows: Matrix
    prices: Matrix
    constant: Vector
    lower: Matrix
    upper: Matrix
    cost: Vector
    """The known answers'."""
    repriced: Mask
    """The prices are not those of the case before."""

    @classmethod
    def of(cls, cases: Cases) -> "Reduced":
        first = cases[0][0].problem
        bound = [(r.binding, np.isin(r.binding.scenario, which)) for r, which in cases]
        lines = np.unique(np.concatenate([each.row[own] for each, own in bound]))
        overloaded = np.concatenate(
            [each.row[own & (each.violation_mw > 0)] for each, own in bound]
        )
        soft = np.flatnonzero(np.isin(lines, overloaded))
        at_buses = np.any([(r.levels(which) != 0).any(axis=0) for r, which in cases], axis=0)
        columns = np.flatnonzero(at_buses | (np.arange(len(at_buses)) < len(first.unit_curves)))
        factors = np.vstack([np.ones(len(first.grid.buses)), first.rows.shift_factors(lines)])

        parts = [_case(r, row, columns, lines, factors) for r, which in cases for row in which]
        widest = max(part[0].shape[1] for part in parts)
        width, price = (
            np.array([np.pad(p[k], ((0, 0), (0, widest - p[k].shape[1]))) for p in parts])
            for k in (0, 1)
        )
        curvature, coupling, constant, low, high = (
            np.array([p[k] for p in parts]) for k in range(2, 7)
        )
        column, segment = np.nonzero((width > 0).any(axis=0))
        used = (width > 0)[:, column, segment]
        # A segment out of reach keeps the price that it last had, so that prices seldom change.
        last = np.maximum.accumulate(
            np.where(used, np.arange(len(used))[:, None], used.argmax(axis=0))
        )
        price = np.take_along_axis(price[:, column, segment], last, axis=0)
        weights = coupling[np.abs(coupling[:, 0]).argmax(axis=0), :, np.arange(len(columns))].T

        starts, penalties = np.array(first.flow_limits.steps).reshape(-1, 2).T
        overloads = np.hstack(
            [sign * np.eye(len(factors))[:, 1 + soft].repeat(len(starts), 1) for sign in (1, -1)]
        )
        step_mw, step_price = (
            np.tile(each, (len(parts), 2 * len(soft)))
            for each in (np.diff(starts, append=1e6), penalties)
        )
        prices = np.hstack([price, step_price])
        start = np.array([p[7] for p in parts])[:, column] * (curvature.max(axis=0)[column] > 0)
        moved, curved = start @ weights[:, column].T, curvature.max(axis=0)[column]
        return cls(
            np.r_[curved, np.zeros(overloads.shape[1])],
            np.ascontiguousarray(np.hstack([weights[:, column], overloads])),
            prices,
            constant - (price * start + curved / 2 * start**2).sum(axis=1),
            np.hstack([start, 0 * step_mw, low + moved]),
            np.hstack([start + width[:, column, segment], step_mw, high + moved]),
            np.concatenate([result.cost[which] for result, which in cases]),
            np.r_[False, (prices[1:] != prices[:-1]).any(axis=1)],
        )


def _case(result: Result, row: int, columns: Indices, lines: Indices, factors: Matrix) -> tuple:
    """Each segment's width and price, and all else with every column at its floor."""
    problem, one = result.problem, result.scenarios.rows(row, row + 1)
    values, curves, ends = (
        one.values[0],
        problem.columns.curves[columns],
        problem.columns.ends[columns],
    )
    (floor,), (ceiling,) = problem.column_limits(one, columns)
    stairs, coupling = curves.stairs(values, (floor, np.minimum(ceiling, 1e6))), ends.worth(factors)
    level = coupling @ floor - factors @ problem.demand.at(values)
    level[1:] += problem.rows.offset_mw(lines)
    limits = problem.curves(labels_of(Family.LIMIT, lines))
    low, high = (np.r_[0.0, limit.at(values)] - level for limit in (limits.lower, limits.upper))
    prices, constant = (
        np.where(stairs.prices < HUGE, stairs.prices, 0.0),
        curves.column_cost(values, floor).sum(),
    )
    return np.diff(stairs.levels), prices, stairs.curvature, coupling, constant, low, high, floor
