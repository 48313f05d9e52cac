"""Rows of MATPOWER's cost tables as offers."""

from itertools import pairwise

import numpy as np

from pima_core.arrays import Mask, Vector
from pima_core.errors import InputError
from pima_core.formats.matpower.case import MAX_MAGNITUDE, Case
from pima_core.grid.offer import Offer

ROUNDING_PER_H = 0.01
ROUNDING_SHARE = 1e-4
"""A curve counts as convex if it bulges by no more than the larger of these two, the second
as a share of the cost there."""

_PIECEWISE, _POLYNOMIAL = 1, 2


class _BadCost(Exception):
    """The rest of a sentence about a unit."""


def read_offers(case: Case, name: str, used: Mask, min_mw: Vector, max_mw: Vector) -> list[Offer]:
    """One for each unit. A second set of rows prices reactive power, and has no effect here."""
    if not len(used):
        return []
    if not case.has(name):
        raise InputError(
            f"{case.path}: there is no {case.prefix}{name}, so there are no costs to dispatch by. "
            "Add a row for each generator; from pandapower, export a net that has costs with "
            'to_mpc(net, file, init="flat", mode="opf").'
        )
    table = case.table(name)
    if len(table) not in (len(used), 2 * len(used)):
        raise InputError(
            f"{case.path}: {case.prefix}{name} has {len(table)} rows for {len(used)} units. Give "
            "each one row, in the same order."
        )
    offers = []
    for row, numbers in enumerate(table[: len(used)].tolist()):
        try:
            offers.append(_offer(numbers, float(min_mw[row]), float(max_mw[row])))
        except _BadCost as error:
            if used[row]:
                raise case.fault(name, row, str(error)) from None
            offers.append(Offer())
    return offers


def _offer(row: list[float], min_mw: float, max_mw: float) -> Offer:
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise _BadCost("has no cost model. Start its row with 1 (piecewise) or 2 (polynomial).")
    needed = row[3] * (2 if row[0] == _PIECEWISE else 1)
    if not 0 <= needed <= len(row) - 4 or row[3] % 1:
        raise _BadCost(
            f"has NCOST = {row[3]:g}, which does not fit the {len(row) - 4} numbers after it. "
            "Count the coefficients, or the points of a piecewise cost."
        )
    numbers = row[4 : 4 + int(needed)]
    if not all(abs(number) <= MAX_MAGNITUDE for number in numbers):
        raise _BadCost("has a cost that is not a usable number. Replace it.")
    if row[0] == _PIECEWISE:
        return _piecewise(list(zip(numbers[::2], numbers[1::2], strict=True)))
    return _polynomial(numbers, min_mw, max_mw)


def _polynomial(coefficients: list[float], min_mw: float, max_mw: float) -> Offer:
    *higher, quadratic, linear, fixed = [0.0, 0.0, 0.0, *coefficients]
    if any(higher):
        raise _BadCost("has a cost of degree 3 or more. Give a quadratic or a piecewise one.")
    if quadratic >= 0:
        return Offer((linear,), (), quadratic, fixed)
    middle = (min_mw + max_mw) / 2
    bulge = -quadratic * (max_mw - middle) ** 2
    if not _is_rounding(bulge, fixed + (linear + quadratic * middle) * middle):
        raise _BadCost(
            f"has a cost that is not convex: its quadratic term is {quadratic:g}. Give 0 or more."
        )
    # The chord between the two limits.
    return Offer((linear + 2 * quadratic * middle,), (), 0.0, fixed - quadratic * min_mw * max_mw)


def _piecewise(points: list[tuple[float, float]]) -> Offer:
    """MATPOWER takes the highest of the segments' lines, each running on without end."""
    points = [
        point for point, before in zip(points, [None, *points], strict=False) if point != before
    ]
    if len(points) < 2:
        return Offer(fixed_per_h=points[0][1] if points else 0.0)
    lines = []
    for (mw, cost), (next_mw, next_cost) in pairwise(points):
        if next_mw <= mw or abs(next_cost - cost) > MAX_MAGNITUDE * (next_mw - mw):
            raise _BadCost(
                f"has cost points that do not rise in MW: {next_mw:g} follows {mw:g}. Put them in "
                "order, and check NCOST."
            )
        price = (next_cost - cost) / (next_mw - mw)
        lines.append((price, cost - price * mw))
    if any(after[0] < before[0] for before, after in pairwise(lines)):
        _refuse_bulge(points)

    # The highest of a set of lines is the lower hull of their (price, −intercept) points.
    by_price = dict(sorted((round(price, 11), fixed) for price, fixed in lines))
    highest = _lower_hull([(price, -fixed) for price, fixed in by_price.items()])
    breaks = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(highest)]
    return Offer(tuple(price for price, _ in highest), tuple(breaks), 0.0, -highest[0][1])


def _refuse_bulge(points: list[tuple[float, float]]) -> None:
    hull = np.array(_lower_hull(points))
    for mw, cost in points:
        if not _is_rounding(cost - np.interp(mw, hull[:, 0], hull[:, 1]), cost):
            raise _BadCost(
                f"has a cost that is not convex: its price falls past {mw:g} MW. Make each segment "
                "at least as steep as the one before."
            )


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Of points that rise in their first coordinate."""
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) / (x1 - x0) < (y - y1) / (x - x1):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def _is_rounding(bulge_per_h: float, cost_per_h: float) -> bool:
    return bulge_per_h <= max(ROUNDING_PER_H, ROUNDING_SHARE * abs(cost_per_h))
